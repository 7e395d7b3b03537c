"""`fishdown basins`."""

from typing import Annotated

from typer import Option

from fishdown.cli import app as shared
from fishdown.cli.equilibria import Budget


@shared.app.command()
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
    at: Annotated[
        float | None, Option(metavar="TIME", help="Hold the rules as they are at this time.")
    ] = None,
    replicates: Annotated[
        int | None, Option(help="Random runs from each attractor; 200 by default.")
    ] = None,
    budget: Budget = 1.0,
    set: shared.Set = None,
    seed: shared.Seed = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Map the basins of attraction, and find the shocks and the chances that tip the fishery."""
    from fishdown.api.basins import basins as find

    shared.claim(out, overwrite)
    result = find(
        scenario,
        axes=axis or (),
        samples=samples,
        resolution=resolution,
        horizon=horizon,
        at=at,
        budget=budget,
        set=shared.read_settings(set),
        seed=seed,
        replicates=replicates,
    )
    shared.deliver(result, out, overwrite, no_report, json)
