"""`fishdown sensitivity`."""

from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared


@shared.command()
def sensitivity(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=RANGE",
            help="LOW:HIGH, LOW:HIGH:COUNT or A,B,C; with no range, 20% either way. A key may "
            "hold *. Repeat it for more. By default, all of the scenario's parameters.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(
            metavar="sobol|morris|one-at-a-time",
            help="Sobol by default, or Morris for a screening of more than 10 keys.",
        ),
    ] = None,
    samples: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Sobol's base sample, Morris's trajectories, or the points of each curve. "
            "By default it depends on the cost of a run.",
        ),
    ] = None,
    output: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An indicator or metric to explain. Repeatable."),
    ] = None,
    **common: Any,
) -> "fishdown.SensitivityResult":
    """Find which values drive a result: Sobol indices, Morris screening, or one at a time."""
    return fishdown.sensitivity(
        scenario, vary, method=method, samples=samples, outputs=output or (), **common
    )
