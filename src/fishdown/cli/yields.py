"""`fishdown yields`."""

from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared


@shared.command("replicates", "threads", "scheduler")
def yields(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=RANGE", help="What to vary; by default a factor on all effort."),
    ] = None,
    budget: shared.Budget = 1.0,
    **common: Any,
) -> "fishdown.YieldsResult":
    """Trace the fishery at rest against effort: MSY, MEY and the most resilient yield."""
    return fishdown.yields(
        scenario, shared.read_pairs(vary, "--vary") or None, budget=budget, **common
    )
