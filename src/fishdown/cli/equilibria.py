"""`fishdown equilibria`."""

from typing import Annotated

import typer

import fishdown
from fishdown.cli import app as shared

At = Annotated[
    float | None,
    typer.Option(
        metavar="TIME", help="Hold schedules and policy as they are then; by default at the start."
    ),
]
Budget = Annotated[
    float, typer.Option(metavar="TIMES", help="The most work to do, as a multiple of the usual.")
]


@shared.app.command()
def equilibria(
    scenario: shared.ScenarioName = "coast",
    at: At = None,
    budget: Budget = 1.0,
    set: shared.Set = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Find the steady states, their stability, and what could invade them."""
    shared.claim(out, overwrite)
    result = fishdown.equilibria(scenario, at=at, budget=budget, set=shared.read_settings(set))
    shared.deliver(result, out, overwrite, no_report, json)
