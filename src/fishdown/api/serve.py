"""`serve`: watch and steer a scenario in a browser."""

import sys
from collections.abc import Mapping
from typing import Any

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.api.results import prepare
from fishdown.views.browser.server import listen, run_server


def serve(
    scenario: Source = "coast",
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    port: int = 8765,
    host: str = "127.0.0.1",
    open: bool = True,
) -> Any:
    """Serve the browser view until interrupted. In Jupyter, return it to display instead.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed; the scenario's own by default.
        port: The port to listen on; 0 takes any free one.
        host: The address to listen on. By default only this machine can connect.
        open: Open the view in the default browser.
    """
    checked = Plan(prepare(scenario, set, seed, None, None, False)).scenario
    if _in_notebook():
        from fishdown.views.browser.notebook import widget

        return widget(checked)
    with listen(host, port) as listener:
        run_server(checked, listener, open)
    return None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
