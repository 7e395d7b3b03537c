"""A scenario run at each of many points, on the same random draws."""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from fishdown.abm.batch.candidates import Families, count
from fishdown.abm.batch.engine import Engine, Outcome, Progress
from fishdown.abm.indicators import metrics
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.analysis.ranges import Points
from fishdown.core.compiled.arrays import Index
from fishdown.core.errors import ComputationError, InputError, blame
from fishdown.core.limits import require_memory
from fishdown.core.storage.journal import Journal

_DRAWN = ("catch", "biomass", "profit", "npv", "viability")
_BATCH_SECONDS = 3.0
_BATCH_NUMBERS = 20_000_000
_BATCH_PLANS = 16
_FIRST_BATCH = 10_000_000
"""The numbers x steps of the first batch, whose time sets the size of the next."""

_BYTES_PER_CELL = 250
"""In the table, the JSON document and its text."""


class Sweep:
    """The rows of a sweep, done and to do. Building it checks every point.

    Args:
        scenario: The fishery.
        points: The values of the varied keys.
        outputs: Indicators (at the end) and metrics to keep; all of them if empty.

    Attributes:
        columns: The metric behind each output.
        drawn: The outputs to draw.
    """

    def __init__(self, scenario: Scenario, points: Points, outputs: Sequence[str] = ()) -> None:
        self.scenario, self.points, self.total = scenario, points, count(points)
        self._order: list[tuple[int, int]] = []
        self._draws: list[tuple[int, int]] = []
        self.columns: dict[str, str] = {}
        digest, constrained = hashlib.sha256(), False
        self._families, self._work = Families(scenario), 1
        for number, family in enumerate(self._families.each(points)):
            plan, columns = family.plan, output_columns(family.plan, outputs)
            self.columns = {n: m for n, m in (self.columns or columns).items() if n in columns}
            self._order += [(number, row) for row in family.members.tolist()]
            self._draws.append((plan.document.seed, plan.document.replicates))
            steps = plan.timeline.last_step + 1
            self._work = max(self._work, plan.numbers_per_run * steps * plan.document.replicates)
            constrained |= plan.judged
            for data in plan.scenario.files.contents.values():
                digest.update(hashlib.sha256(data).digest())
        self.columns = {name: m for name, m in self.columns.items() if name not in points}
        if not self.columns:
            raise InputError("every output is also a varied key; write it as final.NAME")
        usual = [n for n in _DRAWN if n in self.columns and (constrained or n != "viability")]
        self.drawn = list(self.columns) if outputs else usual
        self._metrics = list(dict.fromkeys(self.columns.values()))
        self._replicates = max(replicates for _, replicates in self._draws)
        self._bounded = [
            name
            for name in self.columns
            if name.partition(".")[0] == "viability"
            or (self._replicates > 1 and name in self.drawn)
        ]
        require_memory(
            _BYTES_PER_CELL * self.total * (len(self.columns) + 2 * len(self._bounded)),
            "use fewer points, or keep fewer columns with --output",
        )
        self._digest = digest.digest()
        self._numbers = np.full((self.total, len(self._metrics) + 2 * len(self._bounded)), np.nan)
        self._failures: dict[int, str | None] = {}
        self._journal: Journal | None = None

    @property
    def identity(self) -> bytes:
        """All the input that the rows depend on."""
        job = (self.scenario.document, self.points, self._metrics, self._bounded)
        return repr(job).encode() + self._digest

    @property
    def done(self) -> int:
        """The number of rows that are finished."""
        return len(self._failures)

    def resume(self, journal: Journal) -> None:
        """Take the rows that a journal holds, and write each further row to it."""
        self._journal = journal
        for row, numbers, failure in journal.read():
            self._numbers[row], self._failures[row] = numbers, failure

    def run(self, threads: int | None, scheduler: str | None, progress: Progress | None) -> None:
        """Run the rows that are left, in batches that grow until each takes a few seconds."""
        engine = Engine(self._families, Request(metrics=self._metrics), threads, scheduler)
        if progress:
            progress(self.done / self.total)
        left = [(family, row) for family, row in self._order if row not in self._failures]
        most = max(_BATCH_NUMBERS // (self._replicates * len(self._metrics)), 1)
        # A sweep that can resume starts small, lest a rule in Python make its runs slow.
        first = 1 if self._journal else max(_FIRST_BATCH // self._work, 1)
        for (seed, replicates), group in groupby(left, lambda item: self._draws[item[0]]):
            for rows in _batches(list(group), lambda: engine.threads, first, most):
                engine.run(
                    {key: [values[row] for row in rows] for key, values in self.points.items()},
                    replicates=replicates,
                    seed=seed,
                    progress=partial(_scaled, progress, len(rows) / self.total),
                    allow_failures=True,
                    finished=partial(self._keep, rows),
                )

    def _keep(self, rows: list[int], outcome: Outcome, members: Index) -> None:
        """Keep finished rows. One with a failed replicate has no numbers: they would be biased."""
        failed: dict[int, list[tuple[int, str]]] = {}
        for (member, replicate), why in outcome.failures.items():
            failed.setdefault(member, []).append((replicate, why))
        found, kept = np.empty((len(members), self._numbers.shape[1])), members.tolist()
        found[:, : len(self._metrics)] = metrics.mean(outcome.table[:, members]).T
        for k, name in enumerate(self._bounded):
            metric, at = self.columns[name], len(self._metrics) + 2 * k
            scores = outcome.scores[metric][members]
            found[:, at : at + 2] = [metrics.interval(metric, own) for own in scores]
        reasons: list[str | None] = [None] * len(kept)
        for place in np.flatnonzero(np.isin(members, list(failed))) if failed else ():
            own, replicates = failed[kept[place]], outcome.table.shape[2]
            found[place], (replicate, reason) = np.nan, min(own)
            share = f"{len(own)} of {replicates} replicates failed; in replicate {replicate}, "
            reasons[place] = share * (replicates > 1) + reason
        done = [rows[member] for member in kept]
        if self._journal:
            self._journal.add(list(zip(done, found.tolist(), reasons, strict=True)))
        self._numbers[done] = found
        self._failures.update(zip(done, reasons, strict=True))

    def table(self) -> pd.DataFrame:
        """Return the varied keys, the outputs with their intervals, and why a row failed."""
        if self.done < self.total:
            raise ComputationError(f"only {self.done} of {self.total} rows are done")
        means = dict(zip(self._metrics, self._numbers.T, strict=False))
        bounds = iter(self._numbers.T[len(means) :])
        columns: dict[str, Any] = dict(self.points)
        for name, metric in self.columns.items():
            columns[name] = means[metric]
            if name in self._bounded:
                columns[f"low.{name}"], columns[f"high.{name}"] = next(bounds), next(bounds)
        columns["failure"] = [self._failures[row] for row in range(self.total)]
        return pd.DataFrame(columns)


def output_columns(plan: Plan, outputs: Sequence[str]) -> dict[str, str]:
    """Return the metric behind each output. An indicator stands for its value at the end."""
    indicators = plan.catalogue.indicators
    names = outputs or [*indicators, *metrics.all_metrics(plan)]
    columns = {name: f"final.{name}" if name in indicators else name for name in names}
    with blame(plan.scenario.source):
        for name in outputs:
            metrics.parse_metric(plan, columns[name])
    return columns


def _batches(
    left: list[tuple[int, int]], threads: Callable[[], int], each: int, most: int
) -> Iterator[list[int]]:
    """Yield rows, timing the caller. A batch holds few plans, as each stays in memory."""
    start = 0
    while start < len(left):
        slots = threads()
        batch = left[start : start + min(each * slots, most)]
        rows = [row for family, row in batch if family < batch[0][0] + max(_BATCH_PLANS, 4 * slots)]
        began = time.monotonic()
        yield rows
        start += len(rows)
        pace = _BATCH_SECONDS / max(time.monotonic() - began, 1e-3)
        each = max(int(len(rows) / slots * min(pace, 8)), 1)


def _scaled(progress: Progress | None, weight: float, share: float) -> None:
    if progress:
        progress(weight * share)
