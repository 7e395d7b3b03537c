"""What all benchmarks share."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Row:
    """One comparison. `ratio` is the baseline's seconds over ours, so higher is better."""

    name: str
    baseline: str
    baseline_seconds: float
    seconds: float
    target: float
    note: str = ""
    unit: str = "s"
    """What `seconds` and `baseline_seconds` are in, for the few rows that are not times."""

    @property
    def ratio(self) -> float:
        """How many times faster than the baseline."""
        return self.baseline_seconds / self.seconds


def timed(
    job: Callable[[], Answer], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Answer]:
    """Return the shortest of several times, and the job's answer."""
    times = []
    for _ in range(repeats):
        start = clock()
        answer = job()
        times.append(clock() - start)
    return min(times), answer


def require(agrees: bool, what: str) -> None:
    """Stop if the two sides of a benchmark did not do the same job."""
    if not agrees:
        raise SystemExit(f"The benchmark is void: {what}")


def in_turns(
    *jobs: Callable[[], object], rounds: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Return each job's shortest time. Taking turns, all meet the same moods of the machine."""
    times = [[timed(job, 1, clock)[0] for job in jobs] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]
