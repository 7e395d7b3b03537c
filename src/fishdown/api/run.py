"""`run`: simulate a scenario."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np

from fishdown.abm import profiles
from fishdown.abm.batch.engine import Outcome
from fishdown.abm.batch.repeats import run_in_full
from fishdown.abm.indicators import metrics
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source
from fishdown.analysis import attribution
from fishdown.analysis.resolution import Check, Scores, prepare_checks
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.run_tables import TABLES
from fishdown.api.stored import JSON, NUMBERS, Fields, Table, optional
from fishdown.api.unused import NOT_RANDOM
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.paths import user_path
from fishdown.core.storage.folders import write_whole
from fishdown.views.common.checks import GridCheck, StepCheck, with_checks
from fishdown.views.common.page import Summary
from fishdown.views.common.record import Record
from fishdown.views.common.terminal import progress_bar
from fishdown.views.export.maps import Maps, run_maps
from fishdown.views.run.fishing_down import Diagnosis, diagnose
from fishdown.views.run.living_sea import survey_findings, with_places
from fishdown.views.run.summary import run_summary, start_notes, with_attribution

if TYPE_CHECKING:
    import pandas as pd

_TWINNED = 20
"""The replicates on which a report explains fishing down, unless `attribute` asks for all."""


@command
def run(
    scenario: Source = "coast",
    *,
    check_step: bool = False,
    check_grid: bool = False,
    attribute: bool = False,
    maps: str | Sequence[str] = (),
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "RunResult":
    """Simulate a scenario.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        check_step: Repeat the run at half the time step, and say whether the answer moved.
        check_grid: Repeat it on a finer grid, and say the same.
        attribute: Split the change in each indicator into adaptation, schedules and ecology.
        maps: The species and fleets that the report maps; by default the main ones.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed; the scenario's own by default.
        replicates: How many runs to make; the scenario's own number by default.
        out: A folder to save the result in. Without it nothing is written.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    plan = Plan(with_maps(prepare(scenario, set, seed, replicates, out, overwrite), maps))
    checks = prepare_checks({"": plan}, step=check_step, grid=check_grid)
    with progress_bar("Running", progress) as advance:
        outcome = run_in_full(plan, threads, scheduler, advance)
    result = RunResult._from_outcome(outcome)
    if attribute:
        names, runs = list(outcome.request.series), outcome.series.shape[2]
        with progress_bar("Running the twins", progress) as advance:
            held = attribution.twins(plan, names, runs, threads, scheduler, advance)
        paths = np.concatenate([outcome.series[None, : len(names), 0], held]).swapaxes(0, 1)
        result.attribution = dict(zip(names, map(attribution.split, paths), strict=True))
        if "trophic_level" in names:
            result._twin_levels = held[:, names.index("trophic_level")]
    if checks:
        scores = {metric: values[0] for metric, values in outcome.scores.items()}
        run_checks(result, checks, {"": scores}, threads, scheduler, progress)
    return result


def with_maps(scenario: Scenario, maps: str | Sequence[str]) -> Scenario:
    """Return the scenario with these names as its `maps`, or refuse one that it does not have."""
    if not len(maps):
        return scenario
    scenario = scenario.with_values({"maps": [maps] if isinstance(maps, str) else list(maps)})
    plan = Plan(scenario)
    for why in plan.unmapped() if plan.sea.patches > 1 else ():
        raise InputError(f"{scenario.source}: {why}")
    return scenario


def run_checks(
    result: Result,
    checks: list[Check],
    scores: Mapping[str, Scores],
    threads: int | None,
    scheduler: str | None,
    progress: bool,
) -> None:
    """Run the checks, and give the result its `step_check` and `grid_check`."""
    for check in checks:
        with progress_bar(f"Checking the {check.kind}", progress) as advance:
            setattr(result, f"{check.kind}_check", check.run(scores, threads, scheduler, advance))


class RunResult(Result):
    """A simulation.

    Attributes:
        series: One row for each replicate and time, and one column for each indicator.
        fields: What varies by patch, as the mean over replicates.
        metrics: Each metric, as the mean over replicates.
        intervals: The 95% interval of each metric.
        scores: One row for each replicate: NPV, viability, and when each constraint first broke.
        limits: Each constraint's limit at each time.
        step_check: What `check_step` found, or `None` if it was not asked for.
        attribution: The three parts of the change in each indicator, or `None` likewise.
        grid_check: What `check_grid` found, or `None` likewise.
        survey: By species, the curves fitted to tows and the run's correlation with the other
            tows, or `None` if the scenario has no `[survey]`.
    """

    command = "run"

    series: Table
    fields: Fields
    metrics: Annotated[dict[str, float], NUMBERS]
    intervals: Annotated[dict[str, tuple[float, float]], NUMBERS]
    scores: Table
    limits: Table
    step_check: Annotated[StepCheck | None, optional(JSON)] = None
    attribution: Annotated[dict[str, dict[str, float]] | None, optional(NUMBERS)] = None
    grid_check: Annotated[GridCheck | None, optional(JSON)] = None
    survey: Annotated[dict[str, dict[str, Any]] | None, optional(JSON)] = None

    _animated = False

    def __getstate__(self) -> dict[str, Any]:
        """Copy and pickle the tables, and not also what they are made from."""
        kept = {name: value for name, value in vars(self).items() if name != "_outcome"}
        return kept | {name: getattr(self, name) for name in TABLES}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Make a table at its first use, as that can take longer than a small run."""
            if name not in TABLES or "_outcome" not in vars(self):
                return object.__getattribute__(self, name)
            return vars(self).setdefault(name, TABLES[name](self._outcome))

    @property
    def final(self) -> dict[str, float]:
        """Each indicator at the end, as the mean over replicates."""
        return {name: self.metrics[f"final.{name}"] for name in self.series.columns[2:]}

    @cached_property
    def by_size(self) -> "pd.DataFrame":
        """Biomass and rates by body mass, at the first replicate's start and end; or no rows."""
        import pandas as pd

        return pd.DataFrame(profiles.by_size(self._plan))

    def animate(self, path: Folder) -> Path:
        """Write the maps, stocks and catch through time as a GIF, and return its path."""
        from fishdown.views.run.animation import animation

        file = user_path(path)
        if file.suffix.lower() != ".gif":
            raise InputError(f"{file} does not end in .gif; give a name such as run.gif")
        try:
            write_whole(file, animation(self._record))
        except OSError as error:
            raise InputError(f"{file} cannot be written: {error.strerror}") from None
        return file

    @classmethod
    def _from_outcome(cls, outcome: Outcome) -> Self:
        plan, names, scores = outcome.plan, outcome.request.metrics, outcome.table[:, 0]
        means = dict(zip(names, metrics.mean(scores).tolist(), strict=True))
        intervals = metrics.intervals(names, scores)
        later: dict[str, Any] = dict.fromkeys(TABLES)
        result = cls(plan.scenario, metrics=means, intervals=intervals, **later)
        vars(result).update(_plan=plan, _outcome=outcome)
        for name in TABLES:
            delattr(result, name)
        if plan.survey:
            result.survey = storage.plain(survey_findings(result._record))
        return result

    @cached_property
    def _record(self) -> Record:
        return Record(self._plan, self.series, self.limits, self.scores, self.fields)

    @cached_property
    def _twin_levels(self) -> Array:
        """[twin, replicate, time] of the trophic level of the catch, for the report."""
        runs = len(self.scores) if self.attribution else min(len(self.scores), _TWINNED)
        return attribution.twins(self._plan, ["trophic_level"], runs)[:, 0]

    @cached_property
    def _diagnosis(self) -> Diagnosis | None:
        found = diagnose(self._record)
        return found.explained(self._record, self._twin_levels) if found and found.falls else found

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        fixed = given["seed"] is not None and not self._plan.random
        return super()._unused(given) | ({"seed": NOT_RANDOM} if fixed else {})

    def _findings(self) -> dict[str, Any]:
        return {
            "replicates": len(self.scores),
            "final": self.final,
            "metrics": self.metrics,
            "intervals": self.intervals,
            **({"step_check": self.step_check} if self.step_check else {}),
            **({"grid_check": self.grid_check} if self.grid_check else {}),
            **({"attribution": self.attribution} if self.attribution else {}),
            **({"survey": self.survey} if self.survey else {}),
        }

    def _scenario_notes(self) -> list[str]:
        return super()._scenario_notes() + start_notes(self._record)

    def _footer(self) -> str:
        return "The scenario.toml in this folder holds all that is needed to repeat the run."

    def _summary(self) -> Summary:
        summary = run_summary(self._record, self.metrics, self.intervals, self._diagnosis)
        summary = with_places(summary, self._record, self.survey)
        if self.attribution:
            summary = with_attribution(summary, self._record, self.attribution)
        return with_checks(summary, [self._plan], self.step_check, self.grid_check)

    def _charts(self) -> Charts:
        from fishdown.views.run.charts import run_charts
        from fishdown.views.run.living_sea_charts import living_sea_charts
        from fishdown.views.run.size_charts import size_charts

        charts = run_charts(self._record, self._diagnosis) | living_sea_charts(self._record)
        return charts | size_charts(self._plan, self.by_size)

    def _maps(self) -> dict[str, Maps]:
        return {"": run_maps(self._record)}

    def _exports(self) -> dict[str, Any]:
        files: dict[str, Any] = {} if self.by_size.empty else {"by_size": self.by_size}
        if self._animated:
            from fishdown.views.run.animation import animation

            files["animation.gif"] = animation(self._record)
        return files
