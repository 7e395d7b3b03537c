"""What a batch recorded, and the memory that it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fishdown.abm.batch.tasks import Part, Task
from fishdown.abm.indicators import metrics
from fishdown.abm.indicators.recorder import Request, frame_rows
from fishdown.abm.plan import Plan
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.limits import require_memory


@dataclass
class Outcome:
    """What a batch recorded. A failed run is NaN throughout.

    Attributes:
        plan: The plan of the first candidate.
        request: What was asked for.
        table: [metric, candidate, replicate]. `scores` has the same by name.
        series: [indicator, then limit; candidate, replicate, time].
        first_breach: [limit, candidate, replicate]: a time, or infinity.
        fields: For each field, [candidate, time, label, patch]: the mean over replicates.
        state: [candidate, replicate, row, patch] at the end.
        failures: Why each failed (candidate, replicate) stopped.
    """

    plan: Plan
    request: Request
    table: Array
    series: Array
    first_breach: Array
    fields: dict[str, Array]
    state: Array
    failures: dict[tuple[int, int], str] = field(default_factory=dict)

    @cached_property
    def scores(self) -> dict[str, Array]:
        """For each metric, [candidate, replicate]."""
        return dict(zip(_metrics(self.request), self.table, strict=True))

    @property
    def times(self) -> Array:
        """The times of the series."""
        timeline = self.plan.timeline
        return timeline.time_of(timeline.rows(timeline.record_rows))

    @property
    def frame_times(self) -> Array:
        """The times of the fields."""
        return self.plan.timeline.time_of(self.plan.timeline.rows(frame_rows(self.plan)))

    def indicator(self, name: str) -> Array:
        """Return one series, as [candidate, replicate, time]."""
        return self.series[list(self.request.series).index(name)]

    def metric(self, name: str) -> Array:
        """Return a metric for each candidate: the mean of its scores over replicates."""
        return metrics.mean(self.scores[name])

    def add(self, task: Task, part: Part) -> None:
        """Put a task's part in place. Maps are summed one replicate at a time, in order."""
        place = (task.members, task.columns)
        self.table[:, *place] = part.scores
        if part.series is not None:
            self.series[:, *place] = part.series
        if part.first_breach is not None:
            self.first_breach[:, *place] = part.first_breach
        if part.state is not None:
            self.state[place] = part.state
        for name, frames in part.maps.items():
            if len(self.fields[name]) == self.table.shape[2] == 1:  # large maps are slow to copy
                self.fields[name] = frames[None, :, :, 0, 0]
                continue
            for position, member in enumerate(task.members):
                for replicate in range(frames.shape[3]):
                    self.fields[name][member] += frames[:, :, position, replicate]
        self.failures.update(part.failures)


def allocate(
    request: Request, tasks: Sequence[Task], total: int, replicates: int, at_once: int
) -> Outcome:
    """Return an empty outcome, or refuse one that would not fit beside `at_once` blocks."""
    layouts = {plan: _layout(plan, request) for plan in {task.plan for task in tasks}}
    if len(set(layouts.values())) > 1:
        raise InputError("candidates that differ in times, patches or limits cannot share a record")
    plan = tasks[0].plan
    columns, times, limits, maps, state = layouts[plan]
    kept = columns * times + len(request.metrics) + limits + math.prod(state)
    mapped = sum(math.prod(shape) for _, shape in maps)
    working = max(
        task.runs * (task.plan.numbers_per_run + 2 * (columns * times + mapped)) for task in tasks
    )
    require_memory(
        8.0 * (total * (2 * replicates * kept + mapped) + min(at_once, len(tasks)) * working),
        "use fewer replicates, patches or vessels, or keep fewer rows with time.record",
    )
    return Outcome(
        plan,
        request,
        np.empty((len(_metrics(request)), total, replicates)),
        np.empty((columns, total, replicates, times)),
        np.empty((limits, total, replicates)),
        {name: np.zeros((total, *shape)) for name, shape in maps},
        np.empty((total, replicates, *state)),
    )


def _metrics(request: Request) -> dict[str, None]:
    return dict.fromkeys(request.metrics)


def recorded_numbers(plan: Plan, request: Request) -> int:
    """Return how many numbers one run records."""
    columns, times, limits, maps, state = _layout(plan, request)
    mapped = sum(math.prod(shape) for _, shape in maps)
    return columns * times + len(request.metrics) + limits + math.prod(state) + mapped


def _layout(
    plan: Plan, request: Request
) -> tuple[int, int, int, tuple[tuple[str, tuple[int, ...]], ...], tuple[int, ...]]:
    """Return the columns, times and limits of a record, and the shapes of its maps and state."""
    timeline, patches = plan.timeline, plan.sea.patches
    limits = len(plan.constraints) if request.limits else 0
    columns = len(request.series) + limits
    fields = plan.catalogue.fields if request.fields else []
    maps = tuple(
        (f.name, (timeline.kept(frame_rows(plan)), len(f.labels), patches)) for f in fields
    )
    state = (len(plan.state_names), patches) if request.state else (0, 0)
    return columns, timeline.kept(timeline.record_rows) if columns else 0, limits, maps, state
