"""How time and memory grow with vessels, patches, replicates and steps.

The fishery has explore-exploit-imitate vessels under an ITQ. Each size runs in its own process,
so that the peak of resident memory is its own.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from benchmarks.harness import Row, require, timed
from fishdown import Scenario
from fishdown.abm.engine import Engine
from fishdown.abm.recorder import Request

GROWTH, MEMORY = 12, 4e9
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


def _run(size: Size, runs: int) -> dict[str, float]:
    def job(size: Size) -> float:
        outcome = Engine(fishery(size), Request(series=["catch"]), 1).run()
        return float(outcome.series[0, 0, 0, :-1].mean()) / (size.rows * size.columns)

    job(Size(vessels=100, rows=10, columns=10, steps=13))
    idle = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    catch = job(size)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, _ = timed(lambda: [job(size) for _ in range(runs)], 3)
    return {
        "seconds": seconds / runs,
        "bytes": peak * _BYTES,
        "idle": idle * _BYTES,
        "catch": catch,
    }


def _apart(size: Size, runs: int = 1) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.scaling", json.dumps(asdict(size)), str(runs)]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    require(9 < found["catch"] < 11, f"the quota did not bind for {size}")
    return found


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
    _command(replace(Size(), steps=13))  # compiles, which takes memory of its own
    _apart(replace(Size(), replicates=2))
    # Samples of equal length: the best of short ones would catch a shared machine's fast moments.
    small, rows = _apart(Size(), runs=10), []
    for name, size in LARGER.items():
        large = _apart(size)
        for what, unit in (("seconds", "s"), ("bytes", "GB")):
            scale = 1e-9 if unit == "GB" else 1.0
            note = f"It is {large[what] / small[what]:.2f} times the first."
            if unit == "GB":
                note += f" The job's own part is {(large[what] - large['idle']) / 1e6:.0f} MB."
            allowed, used = GROWTH * small[what] * scale, large[what] * scale
            rows.append(Row(f"10 x {name}", f"{GROWTH} x the first", allowed, used, 1, note, unit))
    seconds, peak = _command(LARGEST)
    name, note = "1,000,000 vessels on 250,000 patches", f"A year took {seconds:.0f} s."
    return [*rows, Row(name, "the memory allowed", MEMORY / 1e9, peak / 1e9, 1, note, "GB")]


if __name__ == "__main__":
    sys.stdout.write(json.dumps(_run(Size(**json.loads(sys.argv[1])), int(sys.argv[2]))))
