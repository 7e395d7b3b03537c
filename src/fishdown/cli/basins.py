"""`fishdown basins`."""

from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared


@shared.command("replicates", "threads", "scheduler")
def basins(
    scenario: shared.ScenarioName,
    axis: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A starting quantity of the map. Give it twice, for x and y."),
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="How many random starts.")] = None,
    resolution: Annotated[int | None, Option(metavar="N", help="Cells along the map.")] = None,
    horizon: Annotated[
        float | None, Option(metavar="TIME", help="The time within which chance tipping counts.")
    ] = None,
    at: shared.At = None,
    replicates: Annotated[
        int | None, Option(help="Random runs from each attractor; 200 by default.")
    ] = None,
    budget: shared.Budget = 1.0,
    **common: Any,
) -> "fishdown.BasinsResult":
    """Map the basins of attraction, and find the shocks and the chances that tip the fishery."""
    return fishdown.basins(
        scenario,
        axes=axis or (),
        samples=samples,
        resolution=resolution,
        horizon=horizon,
        at=at,
        budget=budget,
        replicates=replicates,
        **common,
    )
