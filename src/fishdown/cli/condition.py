"""`fishdown condition`."""

from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared


@shared.command("scheduler")
def condition(
    scenario: shared.ScenarioName,
    target: Annotated[
        list[str] | None,
        Option(
            metavar="INDICATOR=VALUE",
            help="What is known of today, such as depletion (biomass over unfished), catch, "
            "fishing_mortality or profit. Repeat it for more.",
        ),
    ] = None,
    adjust: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="A value to find; by default the usual one for each target."),
    ] = None,
    history: Annotated[
        float | None,
        Option(metavar="TIME", help="Run the scenario's history from then, and not start at rest."),
    ] = None,
    **common: Any,
) -> "fishdown.ConditionResult":
    """Tune a scenario to today's depletion, catch, F and profit, and start it there."""
    targets = shared.read_settings(target, "--target")
    return fishdown.condition(scenario, targets, adjust, history=history, **common)
