"""`viability`: how surely a fishery keeps to its limits, and from which states it can."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.indicators.constraints import viability_parts
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source
from fishdown.analysis.optimise.limits import require_limits
from fishdown.analysis.viability.paths import Paths, follow
from fishdown.analysis.viability.problem import Kernel, with_limits_of_today
from fishdown.analysis.viability.study import KernelOptions, find_kernel
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import (
    JSON,
    NUMBERS,
    POINTS,
    Saved,
    Stored,
    optional,
    parts,
    table,
    write_any,
)
from fishdown.api.sweep import sweep
from fishdown.api.unused import NOT_RANDOM
from fishdown.core.errors import InputError
from fishdown.core.paths import user_path
from fishdown.core.storage.folders import Later
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.viability.summary import viability_summary


@command
def viability(
    scenario: Source,
    vary: Mapping[str, Any] | None = None,
    *,
    kernel: bool = False,
    controls: Mapping[str, Any] | None = None,
    states: Mapping[str, Any] | None = None,
    confidence: float = 0.9,
    period: float | None = None,
    draws: int | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "ViabilityResult":
    """Measure how surely a scenario meets all its constraints at all times.

    The kernel is where the best probability of viability reaches `confidence`, or 0.5 if nothing is
    random. By default its grid runs from 0 to a little above what runs reach, and a range with no
    count is as fine as a fixed budget of work allows. There is a decision in each period, or at
    most 120 of them in continuous time. The kernel's edge blurs most over many short decisions on a
    coarse grid.

    Among equally viable controls, the rule takes the one with the shortest crisis, then the one
    that does best at the neighbouring states, and then the one nearest the status quo.

    For a sampled lower bound, the starts run from 0.1 to 1.5 times the scenario's own biomass.
    `states` may instead scale the total `biomass`, or up to three of `biomass.SPECIES`.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        vary: The ranges of one or two dotted keys to map the probability over, as for `sweep`.
        kernel: Also find the viability kernel, the best feedback rule and the minimal time of
            crisis; with more than three state variables, a sampled lower bound.
        controls: The range of each key that the kernel's rule may set. By default those of the
            scenario's `[optimise]` table, or each fleet's multiplier from 0 to 2.
        states: The kernel's grid, as in `{"biomass.stock": (0, 1.5, 301)}`.
        confidence: The probability that counts as viable.
        period: The time between the rule's decisions.
        draws: How many outcomes stand for continuous noise at each decision; 16 by default.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed; the scenario's own by default.
        replicates: How many runs to make; the scenario's own number by default.
        out: A folder to save the result in. With it, a map resumes after an interruption.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to make the runs on its workers instead.
        progress: Show a progress bar.
    """
    scenario = prepare(scenario, set, seed, replicates, out, overwrite)
    options = KernelOptions.read(kernel, controls, states, period, draws)
    plan = Plan(scenario)
    require_limits(plan)
    if not isinstance(confidence, int | float) or not 0 < confidence <= 1:
        raise InputError(f"confidence is {confidence}; it must be more than 0 and at most 1")
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError('vary takes a range for each key, as in {"KEY": (0, 2, 21)}')
    if vary and len(vary) > 2:
        raise InputError(f"a map takes one or two keys, not {len(vary)}; use sweep for more")
    found = rows = journal = None
    mapped, notes = with_limits_of_today(scenario, vary) if vary else (scenario, [])
    if options:
        with progress_bar("Finding the kernel", progress) as advance:
            found = find_kernel(plan, options, confidence, threads, scheduler, advance)
    if vary:
        outputs = [*viability_parts(plan.constraints), "time_in_crisis", "npv"]
        swept = sweep(
            mapped,
            vary,
            outputs=outputs,
            out=None if out is None else Later(user_path(out)),
            overwrite=overwrite,
            threads=threads,
            scheduler=scheduler,
            progress=progress,
        )
        rows, journal = swept.rows, swept._journal
    with progress_bar("Running", progress) as advance:
        paths = follow(plan, threads, scheduler, advance)
    result = ViabilityResult(scenario, paths, confidence, rows, list(vary or ()), found, notes)
    result._plan, result._journal = plan, journal
    return result


def _read_kernel(saved: Saved, name: str) -> Kernel:
    findings = saved.record[name]
    grid = storage.read_table(saved.folder, name).set_index(list(findings["start"])).to_xarray()
    feedback = Scenario.read(saved.folder / "feedback") if "feedback" in findings else None
    return Kernel(grid, findings, feedback)


def _write_kernel(kernel: Kernel, folder: Path, name: str) -> None:
    storage.write_table(kernel.grid.to_dataframe().reset_index(), folder, name)
    if kernel.feedback:
        write_any(kernel.feedback, folder, "feedback")


_PATHS = parts(Paths, metrics=NUMBERS, intervals=NUMBERS, scores=table(), envelopes=table())


class ViabilityResult(Result):
    """The viability of a scenario.

    Attributes:
        metrics: The probability and its parts, the time in crisis and the NPV, as it stands.
        intervals: The 95% interval of each: Wilson's for a probability.
        scores: One row for each replicate, with the time at which each constraint first broke.
        envelopes: For each constraint and time, the spread of its indicator, and its limits.
        confidence: The probability that counts as viable.
        rows: The map, with one row for each point, or `None`.
        varied: The keys of the map.
        kernel: On the grid of states at the first date: the best `viability`, the minimal
            `time_in_crisis`, and each control's best value; or `None`.
        feedback: The scenario under the best feedback rule, or `None`.
    """

    command = "viability"

    _paths: Annotated[Paths, _PATHS]
    confidence: float
    rows: Annotated[pd.DataFrame | None, optional(POINTS)]
    varied: Annotated[list[str], optional(JSON, list)]
    _kernel: Annotated[Kernel | None, optional(Stored(_read_kernel, _write_kernel))]
    _notes: Annotated[list[str], optional(JSON, list)]

    def __post_init__(self) -> None:
        self.metrics, self.intervals = self._paths.metrics, self._paths.intervals
        self.scores, self.envelopes = self._paths.scores, self._paths.envelopes
        self.kernel = self._kernel.grid if self._kernel else None
        self.feedback = self._kernel.feedback if self._kernel else None

    @property
    def failures(self) -> pd.DataFrame:
        """Each constraint: on what share of paths it fails, and fails first, and when."""
        return pd.DataFrame(self._paths.failures())

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        # A kernel is found on this machine, and may be sampled from the seed.
        if self._kernel:
            return {}
        fixed = given["seed"] is not None and not self.varied and not self._plan.random
        return super()._unused(given) | ({"seed": NOT_RANDOM} if fixed else {})

    def _findings(self) -> dict[str, Any]:
        findings = {
            "replicates": len(self.scores),
            "confidence": self.confidence,
            "metrics": self.metrics,
            "intervals": self.intervals,
            "failures": self._paths.failures(),
            "notes": self._notes,
        }
        if self.rows is not None:
            findings |= {"varied": self.varied, "rows": self.rows.to_dict("records")}
        return findings | ({"kernel": self._kernel.findings} if self._kernel else {})

    def _summary(self) -> Summary:
        return viability_summary(
            self._plan,
            self._paths,
            self.confidence,
            self.rows,
            self.varied,
            self._kernel,
            self._notes,
        )

    def _charts(self) -> Charts:
        from fishdown.views.viability.charts import map_charts, path_charts
        from fishdown.views.viability.kernel_charts import kernel_charts

        charts = kernel_charts(self._plan, self._kernel) if self._kernel else {}
        if self.rows is not None:
            charts |= map_charts(self._plan, self.rows, self.varied, self.confidence)
        return charts | path_charts(self._plan, self._paths)

    def _exports(self) -> dict[str, Any]:
        return {"failures": self.failures}
