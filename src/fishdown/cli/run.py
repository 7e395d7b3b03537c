"""`fishdown run`."""

from typing import Annotated

import typer

import fishdown
from fishdown.cli import app as shared


@shared.app.command()
def run(
    scenario: shared.ScenarioName = "coast",
    set: shared.Set = None,
    seed: shared.Seed = None,
    replicates: shared.Replicates = None,
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    animate: Annotated[
        bool, typer.Option("--animate", help="Also save the run as animation.gif.")
    ] = False,
    json: shared.Json = False,
) -> None:
    """Simulate a scenario, and save its series, maps and report."""
    shared.claim(out, overwrite)
    values = shared.read_settings(set)
    result = fishdown.run(
        scenario,
        set=values,
        seed=seed,
        replicates=replicates,
        threads=threads,
        scheduler=scheduler,
        progress=True,
    )
    shared.deliver(result, out, overwrite, no_report, json)
    if animate and result.folder:
        from fishdown.views.terminal import say

        path = result.animate(result.folder / "animation.gif")
        say(f"Animation: {path}", "bold", error=json)
