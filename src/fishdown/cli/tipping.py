"""`fishdown tipping`."""

from typing import Annotated

from typer import Option

from fishdown.cli import app as shared
from fishdown.cli.equilibria import Budget


@shared.app.command()
def tipping(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=LOW:HIGH",
            help="By default the first fleet's effort. A second key maps the regimes.",
        ),
    ] = None,
    at: Annotated[
        float | None, Option(metavar="TIME", help="Hold schedules and policy as at this time.")
    ] = None,
    no_simulate: Annotated[
        bool, Option("--no-simulate", help="Skip the cycles and the sweep up and down.")
    ] = False,
    budget: Budget = 1.0,
    set: shared.Set = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Follow the steady states as a value changes, and find the tipping points."""
    from fishdown.api.tipping import tipping as find

    shared.claim(out, overwrite)
    ranges = shared.read_pairs(vary, "--vary")
    result = find(
        scenario,
        ranges,
        at=at,
        simulate=not no_simulate,
        budget=budget,
        set=shared.read_settings(set),
    )
    shared.deliver(result, out, overwrite, no_report, json)
