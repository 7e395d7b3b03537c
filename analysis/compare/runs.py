"""The runs of a comparison, one scenario after another, kept so that they are not made twice."""

import io
from dataclasses import dataclass

import numpy as np

from fishdown.abm.batch.engine import Engine, Outcome, Progress
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.core.storage.journal import Journal


@dataclass
class Runs:
    """Runs each scenario on the common executor, unless the journal has its outcome.

    Attributes:
        total: How many scenarios there are.
        done: How many are finished.
        resumed: How many of those came from the journal.
    """

    total: int
    threads: int | None
    scheduler: str | None
    journal: Journal | None
    done: int = 0
    resumed: int = 0

    def next(self, plan: Plan, request: Request, progress: Progress | None) -> Outcome:
        """Return the outcome of the next scenario."""
        name = f"run {self.done}"
        advance = (lambda share: progress(share / self.total)) if progress else None
        if self.journal and (data := self.journal.kept(name)):
            outcome = _unpack(data, plan, request)
            self.resumed += 1
            if advance:
                advance(1.0)
        else:
            outcome = Engine(plan, request, self.threads, self.scheduler).run(progress=advance)
            if self.journal:
                self.journal.keep(name, _pack(outcome))
        self.done += 1
        return outcome


def _pack(outcome: Outcome) -> bytes:
    file, maps = io.BytesIO(), outcome.fields.values()
    np.savez(file, outcome.table, outcome.series, outcome.first_breach, outcome.state, *maps)
    return file.getvalue()


def _unpack(data: bytes, plan: Plan, request: Request) -> Outcome:
    scores, series, first_breach, state, *maps = np.load(io.BytesIO(data)).values()
    fields = dict(zip((field.name for field in plan.catalogue.fields), maps, strict=True))
    return Outcome(plan, request, scores, series, first_breach, fields, state)
