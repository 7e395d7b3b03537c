"""What all benchmarks share."""

import io
import math
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TypeVar

Answer = TypeVar("Answer")

RELEASE = "bc5db2b"
"""The commit of the first release, which some benchmarks take as their baseline."""

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
"""Other people's files, which are not distributed. A benchmark is skipped without them."""

_calls = count(1)


@dataclass(frozen=True)
class Row:
    """One measurement, with its baseline if it has one."""

    name: str
    seconds: float
    baseline: str = ""
    baseline_seconds: float = math.nan
    note: str = ""
    unit: str = "s"
    """What `seconds` and `baseline_seconds` are in, for the few rows that are not times."""

    @property
    def ratio(self) -> float:
        """How many times faster than the baseline."""
        return self.baseline_seconds / self.seconds

    def __str__(self) -> str:
        against = f", against {self.baseline_seconds:.3g} for {self.baseline}: {self.ratio:.3g} x"
        measured = f"{self.name}: {self.seconds:.3g} {self.unit}"
        return f"{measured}{against * bool(self.baseline)}. {self.note}".rstrip()


def nudged(value: float) -> float:
    """Return nearly this value, and never the same twice, so that no call repeats another."""
    return value * (1 + 1e-9 * next(_calls))


@contextmanager
def released() -> Iterator[Path]:
    """Yield the folder to put on `PYTHONPATH` to run the first release."""
    packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder, "src")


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
