"""`fishdown viability`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishdown.cli import app as shared


@shared.app.command()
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
    set: shared.Set = None,
    seed: shared.Seed = None,
    replicates: shared.Replicates = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Measure how surely every limit holds, which fails first, and from where all can hold."""
    from fishdown.analysis.viability.study import KernelOptions
    from fishdown.api.results import prepare
    from fishdown.api.viability import assess

    shared.claim(out, overwrite)
    ranges = shared.read_pairs(vary, "--vary")
    controls, states = shared.read_pairs(control, "--control"), shared.read_pairs(state, "--state")
    options = KernelOptions.read(kernel, controls, states, period, draws)
    prepared = prepare(scenario, shared.read_settings(set), seed, replicates, None, overwrite)
    beside = out.resolve().parent if out else Path("results")
    result = assess(prepared, ranges, options, confidence, beside, threads, scheduler, True)
    shared.deliver(result, out, overwrite, no_report, json)
