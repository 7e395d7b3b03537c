"""The first door to a scenario: advance these candidates x these replicates, and measure them."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from fishdown.abm import metrics
from fishdown.abm.block import Block
from fishdown.abm.candidates import Candidates, Families, Family, count
from fishdown.abm.plan import Plan
from fishdown.abm.recorder import Request, frame_rows
from fishdown.abm.scenario import Scenario
from fishdown.abm.unfished import NATURE, unfished_biomass
from fishdown.core.arrays import Array, Index
from fishdown.core.errors import ComputationError, InputError, blame
from fishdown.core.limits import MAX_REPLICATES, cores, require_memory

Progress = Callable[[float], None]
"""Told of each further share of the job that is done. It is called from worker threads."""

_BLOCK_NUMBERS = 60_000
"""The size of a block that stays in the processor's cache."""

_LANES = 64
"""The fewest lanes that make good use of vector instructions."""

_WORK_PER_CALL = 30_000_000
"""Numbers touched between two looks at progress and at Ctrl-C."""


@dataclass
class Outcome:
    """What a batch recorded. A failed run is NaN throughout.

    Attributes:
        plan: The plan of the first candidate.
        request: What was asked for.
        scores: For each metric, [candidate, replicate].
        series: [indicator, then limit; candidate, replicate, time].
        first_breach: [limit, candidate, replicate]: a time, or infinity.
        fields: For each field, [candidate, time, label, patch]: the mean over replicates.
        state: [candidate, replicate, row, patch] at the end.
        failures: Why each failed (candidate, replicate) stopped.
    """

    plan: Plan
    request: Request
    scores: dict[str, Array]
    series: Array
    first_breach: Array
    fields: dict[str, Array]
    state: Array
    failures: dict[tuple[int, int], str] = field(default_factory=dict)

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


@dataclass(frozen=True)
class _Task:
    """One block's worth of runs: some members of a family x some replicates."""

    family: Family
    members: slice
    replicates: slice


class Engine:
    """Runs batches of one scenario on all cores. Keep it to run more: it reuses its blocks.

    Args:
        scenario: The fishery.
        request: What to record.
        threads: How many cores to use; all by default. The result does not depend on it.
    """

    def __init__(self, scenario: Scenario, request: Request, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads is {threads}; it must be 1 or more")
        self.request, self.threads = request, threads or cores()
        self._families = Families(scenario)
        self._idle: list[Block] = []
        self._lock = threading.Lock()

    def run(
        self,
        candidates: Candidates | None = None,
        *,
        replicates: int | range | None = None,
        seed: int | None = None,
        states: Array | None = None,
        progress: Progress | None = None,
        allow_failures: bool = False,
    ) -> Outcome:
        """Run every candidate on the same replicates.

        Args:
            candidates: Values of dotted keys; the scenario as it stands by default.
            replicates: A count, or a range of replicate numbers; the scenario's own by default.
            seed: The scenario's own by default.
            states: [candidate, row, patch] to start from, laid out as `Outcome.state`.
            progress: See `Progress`.
            allow_failures: Return NaN for a run that blows up, and do not raise.
        """
        families = self._families.sort(candidates or {})
        document = families[0].plan.document
        numbers = replicate_numbers(document.replicates if replicates is None else replicates)
        seed = document.seed if seed is None else check_seed(seed)
        tasks = [task for family in families for task in self._split(family, len(numbers))]
        with blame(self._families.scenario.source):
            outcome = self._allocate(families, count(candidates or {}), len(numbers), tasks)
        job = _Job(self, outcome, numbers, seed, states, progress)
        if len(tasks) == 1 or self.threads == 1:
            job.gather(tasks, map(job.run, tasks), allow_failures)
            return outcome
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                job.gather(tasks, pool.map(job.run, tasks), allow_failures)
            finally:
                job.cancelled.set()
        return outcome

    def check(self) -> None:
        """Refuse the scenario as it stands if its record would not fit in memory."""
        families = self._families.sort({})
        replicates = families[0].plan.document.replicates
        with blame(self._families.scenario.source):
            self._allocate(
                families, 1, replicates, [next(self._split(families[0], replicates))] * self.threads
            )

    def _split(self, family: Family, replicates: int) -> Iterator[_Task]:
        """Cut a family into blocks. Blocks in a row share replicates, and so their draws."""
        members = len(family.members)
        plan = family.plan
        runs = max(_BLOCK_NUMBERS // plan.numbers_per_run, _LANES // plan.sea.patches)
        runs = max(min(runs, math.ceil(members * replicates / self.threads)), 1)
        across = _even_part(replicates, runs, self.threads if members == 1 else 1)
        down = _even_part(members, max(runs // across, 1), self.threads)
        for first in range(0, replicates, across):
            for member in range(0, members, down):
                yield _Task(family, slice(member, member + down), slice(first, first + across))

    def _allocate(
        self, families: list[Family], total: int, replicates: int, tasks: list[_Task]
    ) -> Outcome:
        request, plan = self.request, families[0].plan
        layouts = {_layout(family.plan, request) for family in families}
        if len(layouts) > 1:
            raise InputError(
                "candidates that differ in times, patches or limits cannot share a record"
            )
        columns, times, limits, maps, state = layouts.pop()
        kept = columns * times + len(request.metrics) + limits + math.prod(state)
        mapped = sum(math.prod(shape) for _, shape in maps)
        working = max(
            len(task.family.members[task.members])
            * len(range(replicates)[task.replicates])
            * (task.family.plan.numbers_per_run + columns * times + 2 * mapped)
            for task in tasks
        )
        require_memory(
            8.0
            * (total * (2 * replicates * kept + mapped) + min(self.threads, len(tasks)) * working),
            "use fewer replicates, patches or vessels, or keep fewer rows with time.record",
        )
        return Outcome(
            plan,
            request,
            {name: np.empty((total, replicates)) for name in request.metrics},
            np.empty((columns, total, replicates, times)),
            np.empty((limits, total, replicates)),
            {name: np.zeros((total, *shape)) for name, shape in maps},
            np.empty((total, replicates, *state)),
        )

    def borrow(self, plan: Plan, runs: int, reused: bool) -> Block:
        """Return an idle block of this size, or a new one."""
        with self._lock:
            for block in reversed(self._idle):
                if block.plan is plan and block.runs == runs:
                    self._idle.remove(block)
                    return block
        with blame(plan.scenario.source):
            return Block(plan, runs, self.request, reused=reused)

    def give_back(self, block: Block) -> None:
        """Keep a block for the next task, and let the oldest go."""
        with self._lock:
            self._idle = [*self._idle, block][-2 * self.threads :]


class _Job:
    """One call of `Engine.run`."""

    def __init__(
        self,
        engine: Engine,
        outcome: Outcome,
        replicates: range,
        seed: int,
        states: Array | None,
        progress: Progress | None,
    ) -> None:
        self.engine, self.outcome, self.replicates = engine, outcome, replicates
        self.seed, self.states, self.progress = seed, states, progress
        self.cancelled = threading.Event()
        self._unfished: dict[tuple[int, int], Array] = {}

    def run(self, task: _Task) -> tuple[dict[str, Array], dict[tuple[int, int], str]]:
        """Run one block, write its part of the outcome, and return its maps and failures."""
        if self.cancelled.is_set():
            return {}, {}
        family, outcome = task.family, self.outcome
        members, numbers = family.members[task.members], self.replicates[task.replicates]
        shape = (len(members), len(numbers))
        block = self.engine.borrow(family.plan, math.prod(shape), reused=len(family.values) > 0)
        self._start(block, task, members, numbers)
        timeline = family.plan.timeline
        self._advance(block, timeline.last_step)
        state = block.arrays["state"].copy() if outcome.request.state else None
        self._advance(block, timeline.steps_for(timeline.last_row))
        recorder, failed = block.recorder, block.failed()
        sound = np.where(block.arrays["stalled"] == 0, 1.0, np.nan)
        place = (members, task.replicates)
        for name, scores in zip(outcome.scores, recorder.scores() * sound, strict=True):
            outcome.scores[name][place] = scores.reshape(shape)
        if outcome.series.size:
            series = (recorder.series * sound if failed else recorder.series).transpose(1, 2, 0)
            outcome.series[:, *place] = series.reshape(len(series), *shape, -1)
        if len(outcome.first_breach):
            outcome.first_breach[:, *place] = (recorder.first_breach * sound).reshape(-1, *shape)
        if state is not None:
            by_run = state.reshape(len(state), *shape, -1) * sound.reshape(*shape, 1)
            outcome.state[place] = by_run.transpose(1, 2, 0, 3)
        maps = {
            name: frames.reshape(*frames.shape[:2], *shape, family.plan.sea.patches).copy()
            for name, frames in recorder.frames.items()
        }
        self.engine.give_back(block)
        return maps, {
            (int(members[run // shape[1]]), numbers[run % shape[1]]): why
            for run, why in failed.items()
        }

    def gather(
        self,
        tasks: Sequence[_Task],
        results: Iterator[tuple[dict[str, Array], dict[tuple[int, int], str]]],
        allow_failures: bool,
    ) -> None:
        """Add up the maps in the order of the replicates, so that the threads leave no trace."""
        outcome = self.outcome
        for task, (maps, failures) in zip(tasks, results, strict=True):
            outcome.failures.update(failures)
            if failures and not allow_failures:
                (_, replicate), why = next(iter(failures.items()))
                where = f"in replicate {replicate}, " if len(self.replicates) > 1 else ""
                raise ComputationError(f"{outcome.plan.scenario.source}: {where}{why}")
            for name, frames in maps.items():
                for position, member in enumerate(task.family.members[task.members]):
                    for replicate in range(frames.shape[3]):
                        outcome.fields[name][member] += frames[:, :, position, replicate]
        for total in outcome.fields.values():
            total /= len(self.replicates)

    def _start(self, block: Block, task: _Task, members: Index, numbers: range) -> None:
        plan = block.plan
        values = {key: given[task.members] for key, given in task.family.values.items()}
        state = None
        if self.states is not None:
            state = np.repeat(self.states[members], len(numbers), axis=0).transpose(1, 0, 2)
            state = state.reshape(len(state), -1)
        settings = [
            (plan.parameters.rows(key), np.repeat(given, len(numbers), axis=0))
            for key, given in values.items()
        ]
        block.start(self.seed, np.tile(numbers, len(members)).tolist(), settings, state)
        if "unfished" in block.arrays:
            natural = {
                key: v
                for key, v in values.items()
                if key.split(".")[0] in NATURE and "@" not in key
            }
            name = (id(plan), task.members.start if natural else -1)
            if name not in self._unfished:
                self._unfished[name] = unfished_biomass(
                    plan, natural, len(members) if natural else 1
                )
            levels = self._unfished[name]
            block.arrays["unfished"][:] = np.repeat(levels, block.runs // levels.shape[1], axis=1)

    def _advance(self, block: Block, stop: int) -> None:
        timeline = block.plan.timeline
        chunk = max(_WORK_PER_CALL // (block.plan.numbers_per_run * block.runs), 1)
        runs = math.prod(self.outcome.state.shape[:2])
        worth = block.runs / runs / timeline.steps_for(timeline.last_row)
        while block.step < stop and not self.cancelled.is_set():
            steps = min(chunk, stop - block.step)
            block.advance(block.step + steps)
            if self.progress:
                self.progress(steps * worth)


def replicate_numbers(replicates: int | range) -> range:
    """Return the replicates to run, or refuse a count that is out of range."""
    numbers = replicates if isinstance(replicates, range) else range(replicates)
    if not numbers or numbers[-1] >= numbers[0] + MAX_REPLICATES:
        raise InputError(f"replicates is {replicates}; it must be from 1 to {MAX_REPLICATES:,}")
    return numbers


def check_seed(seed: int) -> int:
    """Return a seed, or refuse it."""
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {seed}; it must be a whole number from 0 to 2**63 - 1")
    return int(seed)


def _even_part(total: int, most: int, threads: int) -> int:
    """Return the size of equal parts, `most` at the largest, that keep all threads busy."""
    parts = math.ceil(total / most)
    if parts > 1:
        parts = math.ceil(parts / threads) * threads
    return math.ceil(total / parts)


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
