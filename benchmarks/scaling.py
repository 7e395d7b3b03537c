"""How time and memory grow with vessels, patches, replicates and steps.

The fishery has explore-exploit-imitate vessels under an ITQ.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import fishdown
from benchmarks.harness import Row, in_turns, nudged, require
from fishdown import Scenario

_BYTES = 1 if sys.platform == "darwin" else 1024  # the unit of ru_maxrss


@dataclass(frozen=True)
class Size:
    """The size of a job. A step is a week."""

    vessels: int = 10_000
    rows: int = 25
    columns: int = 40
    replicates: int = 1
    steps: int = 104


LARGER = {
    "vessels": Size(vessels=100_000),
    "patches": Size(rows=100, columns=100),
    "replicates": Size(replicates=10),
    "steps": Size(steps=1040),
    "vessels and patches": Size(vessels=100_000, rows=100, columns=100),
}
LARGEST = Size(vessels=1_000_000, rows=500, columns=500, steps=52)


def fishery(size: Size) -> Scenario:
    """Return `fishing-front` on a sea of one size, with a binding quota of 10 a patch."""
    patches = size.rows * size.columns
    return Scenario.read("fishing-front").with_values(
        {
            "replicates": size.replicates,
            "time.end": size.steps / 52,
            "seascape.shape": [size.rows, size.columns],
            "seascape.spacing": 200 / patches**0.5,
            "seascape.ports.harbour": [size.rows / 2, -1],
            "fleets.coastal.vessels": size.vessels,
            "fleets.coastal.effort": patches / 4,
            "fleets.coastal.trips.fuel": 0.002 * patches / 4 / size.vessels,  # as each one's effort
            "policy.quota": {"kind": "itq", "quota": {"stock": 10.0 * patches}},
        }
    )


def _run(size: Size, times: int = 1) -> None:
    for _ in range(times):
        effort = {"fleets.coastal.effort": nudged(size.rows * size.columns / 4)}
        series = fishdown.run(fishery(size), set=effort, threads=1).series
        catch = series["catch"][series["time"] < series["time"].max()].mean()
        catch /= size.rows * size.columns
        require(9 < catch < 11, f"the quota did not bind for {size}")


def _memory(size: Size) -> float:
    """Return the most that a job allocates, in MB. The libraries' own 200 would hide its growth."""
    tracemalloc.start()
    _run(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _command(size: Size) -> tuple[float, float]:
    """Return the time and peak memory of `fishdown run`, with its result folder and report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fishdown", "run", fishery(size).write(Path(folder))]
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as child:
            _, _, usage = os.wait4(child.pid, 0)
        require(any(Path(folder).glob("results/*/report.html")), f"{size} gave no report")
        return time.perf_counter() - start, usage.ru_maxrss * _BYTES


def measure() -> list[Row]:
    """Measure ten times each dimension against the first size, and then the largest run."""
    _run(Size())
    _command(Size(steps=13))  # compiles, which takes memory of its own
    # Samples of equal length: the best of short ones would catch a shared machine's fast moments.
    jobs = [partial(_run, Size(), 10), *(partial(_run, size) for size in LARGER.values())]
    ten, *times = in_turns(*jobs, rounds=3)
    rows, room = [], _memory(Size())
    for (name, size), seconds in zip(LARGER.items(), times, strict=True):
        for first, used, unit in ((ten / 10, seconds, "s"), (room, _memory(size), "MB")):
            rows.append(Row(f"10 x {name}", used, "ten times the first size", 10 * first, "", unit))
    seconds, peak = _command(LARGEST)
    name, note = "1,000,000 vessels on 250,000 patches", f"A year took {seconds:.0f} s."
    return [*rows, Row(name, peak / 1e9, note=note, unit="GB")]
