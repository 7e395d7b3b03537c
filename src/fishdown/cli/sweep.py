"""`fishdown sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from fishdown.cli import app as shared


@shared.app.command()
def sweep(
    scenario: shared.ScenarioName,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=RANGE", help="LOW:HIGH, LOW:HIGH:COUNT or A,B,C. Repeat it for more."),
    ] = None,
    samples: Annotated[
        int | None, Option(metavar="N", help="Take a Latin hypercube of N points, not a grid.")
    ] = None,
    output: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Keep and draw only this indicator or metric. Repeatable."),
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
    """Run a grid or a sample of values. If it is interrupted, the same command resumes."""
    from fishdown.api.results import prepare
    from fishdown.api.sweep import run_sweep

    shared.claim(out, overwrite)
    ranges = shared.read_pairs(vary, "--vary")
    prepared = prepare(scenario, shared.read_settings(set), seed, replicates, None, overwrite)
    beside = out.resolve().parent if out else Path("results")
    result = run_sweep(prepared, ranges, samples, output or (), beside, threads, scheduler, True)
    shared.deliver(result, out, overwrite, no_report, json)
