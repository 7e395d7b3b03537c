"""`fishdown viability`."""

from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared


@shared.command()
def viability(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=RANGE", help="Map the probability over this key. Give one or two."),
    ] = None,
    kernel: Annotated[
        bool, Option("--kernel", help="Find the viability kernel and the best feedback rule.")
    ] = False,
    control: Annotated[
        list[str] | None,
        Option(metavar="KEY=RANGE", help="What the rule may set; the scenario's by default."),
    ] = None,
    state: Annotated[
        list[str] | None,
        Option(metavar="NAME=RANGE", help="The kernel's grid, as in biomass.stock=0:1.5:301."),
    ] = None,
    confidence: Annotated[float, Option(help="The probability that counts as viable.")] = 0.9,
    period: Annotated[
        float | None, Option(metavar="TIME", help="The time between the rule's decisions.")
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Outcomes of continuous noise a decision; 16.")
    ] = None,
    **common: Any,
) -> "fishdown.ViabilityResult":
    """Measure how surely every limit holds, which fails first, and from where all can hold."""
    return fishdown.viability(
        scenario,
        shared.read_pairs(vary, "--vary"),
        kernel=kernel,
        controls=shared.read_pairs(control, "--control"),
        states=shared.read_pairs(state, "--state"),
        confidence=confidence,
        period=period,
        draws=draws,
        **common,
    )
