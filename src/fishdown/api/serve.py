"""`serve`: watch and steer a scenario in a browser."""

import sys
from collections.abc import Mapping
from typing import Any

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.api.compare import compare
from fishdown.api.results import prepare
from fishdown.api.unused import no_effect
from fishdown.views.browser.server import listen, run_server
from fishdown.views.common.page import as_note, scenario_notes
from fishdown.views.common.terminal import say

_HOST, _PORT = "127.0.0.1", 8765


def serve(
    scenario: Source = "coast",
    *,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    port: int = _PORT,
    host: str = _HOST,
    open: bool = True,
) -> Any:
    """Serve the browser view until interrupted. In Jupyter, return it to display instead.

    Jupyter's own environment needs `ipyvue<3` and `ipyvuetify<3`. The server keeps about 2 GB of
    visitors' runs, and at most 2,000 of them. The page's address holds the scenario and the seed,
    but not the changes.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed; the scenario's own by default.
        port: The port to listen on; 0 takes any free one.
        host: The address to listen on. By default only this machine can connect.
        open: Open the view in the default browser.
    """
    plan = Plan(prepare(scenario, set, seed, None, None, False))
    checked = plan.scenario
    if _in_notebook():
        from fishdown.views.browser.notebook import widget

        for name, value, default in (("port", port, _PORT), ("host", host, _HOST)):
            if value != default:
                say(as_note(no_effect(name, "a notebook needs no server")), error=True)
        return widget(checked, compare)
    with listen(host, port) as listener:
        for note in scenario_notes(plan):
            say(as_note(note), error=True)
        run_server(checked, listener, open, compare)
    return None


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
