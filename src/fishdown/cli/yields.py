"""`fishdown yields`."""

from typing import Annotated

from typer import Option

from fishdown.cli import app as shared
from fishdown.cli.equilibria import Budget


@shared.app.command()
def yields(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=RANGE", help="What to vary; by default a factor on all effort."),
    ] = None,
    budget: Budget = 1.0,
    set: shared.Set = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Trace the fishery at rest against effort: MSY, MEY and the most resilient yield."""
    from fishdown.api.yields import yields as trace

    shared.claim(out, overwrite)
    ranges = shared.read_pairs(vary, "--vary") or None
    result = trace(scenario, ranges, budget=budget, set=shared.read_settings(set))
    shared.deliver(result, out, overwrite, no_report, json)
