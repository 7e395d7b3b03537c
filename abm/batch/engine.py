"""The first door to a scenario: advance these candidates x these replicates, and measure them."""

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from fishdown.abm.batch.candidates import Candidates, Families, count
from fishdown.abm.batch.outcome import Outcome, allocate
from fishdown.abm.batch.runner import Runner
from fishdown.abm.batch.tasks import split
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.errors import ComputationError, InputError, blame
from fishdown.core.limits import MAX_REPLICATES, cores

if TYPE_CHECKING:
    from fishdown.abm.batch.cluster import Cluster

__all__ = ["Engine", "Outcome", "Progress", "check_seed", "replicate_numbers"]

Progress = Callable[[float], None]
"""Told of each further share of the job that is done. It is called from worker threads."""


class Engine:
    """Runs batches of one scenario on all cores. Keep it to run more: it reuses its blocks.

    Args:
        scenario: The fishery, or its plan or families if those have been built.
        request: What to record.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, whose workers then run the batches instead.
            The result does not depend on that either.
    """

    def __init__(
        self,
        scenario: Scenario | Plan | Families,
        request: Request,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads is {threads}; it must be 1 or more")
        self.request = request
        self._families = scenario if isinstance(scenario, Families) else Families(scenario)
        self._executor: Runner | Cluster
        if scheduler is None:
            self._executor = Runner(request, threads or cores())
        else:
            from fishdown.abm.batch import cluster

            self._executor = cluster.Cluster(request, scheduler)
        self._local_blocks = 1 if scheduler else self.threads

    @property
    def threads(self) -> int:
        """How many blocks run at once, here or on the cluster."""
        return self._executor.threads

    def run(
        self,
        candidates: Candidates | None = None,
        *,
        replicates: int | range | None = None,
        seed: int | None = None,
        states: Array | None = None,
        progress: Progress | None = None,
        allow_failures: bool = False,
        finished: Callable[[Outcome, Index], None] | None = None,
        as_rows: bool = False,
    ) -> Outcome:
        """Run every candidate on the same replicates.

        Args:
            candidates: Values of dotted keys; the scenario as it stands by default.
            replicates: A count, or a range of replicate numbers; the scenario's own by default.
            seed: The scenario's own by default.
            states: [candidate, row, patch] to start from, laid out as `Outcome.state`.
            progress: See `Progress`.
            allow_failures: Return NaN for a run that blows up, and do not raise.
            finished: Told of candidates as soon as their scores and series are all in.
            as_rows: The candidates are checked arrays for rows of the engine's own plan.
        """
        sort = self._families.own if as_rows else self._families.sort
        families = sort(candidates or {})
        document = families[0].plan.document
        numbers = replicate_numbers(document.replicates if replicates is None else replicates)
        seed = document.seed if seed is None else check_seed(seed)
        threads, total = self.threads, count(candidates or {})
        tasks = [t for family in families for t in split(family, numbers, seed, states, threads)]
        source = self._families.scenario.source
        with blame(source):
            outcome = allocate(self.request, tasks, total, len(numbers), self._local_blocks)
        tally = (lambda runs: progress(runs / total / len(numbers))) if progress else None
        with closing(self._executor.map(tasks, tally)) as parts:
            for task, part in zip(tasks, parts, strict=True):
                if part.failures and not allow_failures:
                    (_, replicate), why = next(iter(part.failures.items()))
                    where = f"in replicate {replicate}, " if len(numbers) > 1 else ""
                    raise ComputationError(f"{source}: {where}{why}")
                outcome.add(task, part)
                if finished and task.columns.stop >= len(numbers):
                    finished(outcome, task.members)
        for maps in outcome.fields.values() if len(numbers) > 1 else ():
            maps /= len(numbers)
        return outcome

    def check(self) -> None:
        """Refuse the scenario as it stands if its record would not fit in memory."""
        family = self._families.sort({})[0]
        replicates, blocks = family.plan.document.replicates, self._local_blocks
        first = next(split(family, range(replicates), 0, None, self.threads))
        with blame(self._families.scenario.source):
            allocate(self.request, [first] * blocks, 1, replicates, blocks)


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
