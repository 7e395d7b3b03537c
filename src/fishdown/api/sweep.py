"""`sweep`: run a scenario over a grid or a sample of values."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.batch.engine import check_seed
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.analysis.ranges import grid, latin_hypercube, read_ranges
from fishdown.analysis.sweep import Sweep
from fishdown.api import storage
from fishdown.api.ensemble import over_webs
from fishdown.api.results import Charts, Folder, Result, command, journal_beside, prepare
from fishdown.api.stored import POINTS
from fishdown.core.errors import InputError
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar, say
from fishdown.views.sweep.summary import sweep_summary


@command
@over_webs
def sweep(
    scenario: Source,
    vary: Mapping[str, Any],
    *,
    samples: int | None = None,
    outputs: Sequence[str] = (),
    webs: Any = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "SweepResult | Any":
    """Run a scenario at each point of a grid or a Latin hypercube, on the same random draws.

    All points are checked before any runs. Parameters are the fastest keys to vary, since any other
    key builds the scenario again for each value. A relative limit follows each point's own start.

    Name `outputs` to make a large sweep faster. Without them every indicator is kept, and stock
    status in a fishery of several species needs a search for MSY at each point.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        vary: The range of each dotted key: `(low, high)`, `(low, high, count)`, a list or array
            of values, or text as on the command line.
        samples: Take a Latin hypercube of this many points, and not a grid.
        outputs: The indicators (at the end) and metrics to keep and draw; by default all are kept.
        webs: Evolved webs to take the place of the scenario's own, one by one: a result of
            `evolve`, its folder, a table or a built-in name. It then returns an `EnsembleResult`.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed, of the runs and of the sample; the scenario's own by default.
        replicates: How many runs to make at each point; the scenario's own number by default.
        out: A folder to save the result in. With it, the same call resumes after an interruption.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    scenario = prepare(scenario, set, seed, replicates, out, overwrite)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("a sweep needs a key to vary, as in --vary ecosystem.K=1:2:5")
    ranges = read_ranges(scenario, vary)
    if samples is None:
        points = grid(ranges)
    else:
        points = latin_hypercube(ranges, samples, check_seed(scenario.document.get("seed", 0)))
    job = Sweep(scenario, points, [outputs] if isinstance(outputs, str) else list(outputs))
    journal = None if out is None else journal_beside(out, "sweep", job.identity)
    if journal:
        job.resume(journal)
    resumed = job.done
    if resumed and progress:
        say(f"Resuming: {resumed:,} of {job.total:,} rows are already done.", error=True)
    try:
        with progress_bar("Sweeping", progress) as advance:
            job.run(threads, scheduler, advance)
    finally:
        if journal and progress and 0 < job.done < job.total:
            say(
                f"Stopped with {job.done:,} of {job.total:,} rows kept in {journal.path}. "
                "The same command resumes.",
                error=True,
            )
    result = SweepResult(scenario, job.table(), list(points), job.drawn, samples, resumed)
    result._journal = journal
    return result


class SweepResult(Result):
    """A sweep.

    Attributes:
        rows: One row for each point: the varied keys, each indicator at the end, each metric,
            95% intervals as `low.NAME` and `high.NAME`, and `failure`, the reason if it blew up.
        varied: The varied keys.
        outputs: The columns that are drawn.
        samples: The size of the Latin hypercube, or `None` for a grid.
        resumed: How many rows came from an interrupted sweep.
    """

    command = "sweep"

    rows: Annotated[pd.DataFrame, POINTS]
    varied: list[str]
    outputs: list[str]
    samples: int | None
    resumed: int

    @cached_property
    def _plan(self) -> Plan:
        """The plan of the first point, as the scenario alone may lack a varied key."""
        first = storage.plain(self.rows[self.varied].head(1).to_dict("records")[0])
        try:
            return Plan(self.scenario)
        except InputError:
            return Plan(self.scenario.with_values(first))

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        reasons = super()._unused(given)
        for key in self.varied:
            reasons |= dict.fromkeys((key, f"set {key}"), f"--vary gives every value of {key}")
        if self.samples is not None:  # the sample is drawn from the seed
            return {name: why for name, why in reasons.items() if name not in ("seed", "set seed")}
        return reasons

    def _findings(self) -> dict[str, Any]:
        return {
            "varied": self.varied,
            "outputs": self.outputs,
            "samples": self.samples,
            "resumed": self.resumed,
            "rows": self.rows.to_dict("records"),
        }

    def _summary(self) -> Summary:
        sampled = self.samples is not None
        return sweep_summary(
            self._plan, self.rows, self.varied, self.outputs, sampled, self.resumed
        )

    def _charts(self) -> Charts:
        from fishdown.views.sweep.charts import sweep_charts

        sampled = self.samples is not None
        return sweep_charts(self._plan, self.rows, self.varied, self.outputs, sampled)
