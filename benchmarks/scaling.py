"""How time and memory grow with vessels and patches: explore-exploit-imitate under an ITQ.

Each size runs in its own process, so that the peak of resident memory is its own.
"""

import json
import resource
import subprocess
import sys

from benchmarks.harness import Row, require, timed
from fishdown import Scenario
from fishdown.abm.engine import Engine
from fishdown.abm.recorder import Request

MEMORY = 2e9
YEARS = 2


def fishery(rows: int, columns: int) -> Scenario:
    """Return `fishing-front` on a sea of one size, with ten vessels a patch and a binding quota."""
    patches = rows * columns
    return Scenario.read("fishing-front").with_values(
        {
            "time.end": YEARS,
            "seascape.shape": [rows, columns],
            "seascape.spacing": 200 / patches**0.5,
            "seascape.ports.harbour": [rows / 2, -1],
            "fleets.coastal.vessels": 10 * patches,
            "fleets.coastal.effort": patches / 4,
            "fleets.coastal.trips.fuel": 0.002 / 40,  # each vessel has a fortieth of the effort
            "policy.quota": {"kind": "itq", "quota": {"stock": 10.0 * patches}},
        }
    )


def _run(rows: int, columns: int) -> dict[str, float]:
    scenario = fishery(rows, columns)
    # Samples of equal length: the best of short ones would catch a shared machine's fast moments.
    runs = range(10_000 // (rows * columns))
    job = Request(series=["catch"])
    seconds, (outcome, *_) = timed(lambda: [Engine(scenario, job).run() for _ in runs])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": seconds / len(runs),
        "bytes": peak * (1 if sys.platform == "darwin" else 1024),
        "catch": float(outcome.series[0, 0, 0, :-1].mean()) / (rows * columns),
    }


def measure() -> list[Row]:
    """Time 100,000 vessels on 10,000 patches against a tenth of each."""
    command = [sys.executable, "-m", "benchmarks.scaling"]
    small, large = (
        json.loads(subprocess.run([*command, *shape], check=True, stdout=subprocess.PIPE).stdout)
        for shape in (("25", "40"), ("100", "100"))
    )
    require(all(9 < run["catch"] < 11 for run in (small, large)), "the quota did not bind")
    if large["bytes"] >= MEMORY:
        raise SystemExit(f"100,000 vessels took {large['bytes'] / 1e9:.2f} GB, over the aim of 2")
    name, baseline = "100,000 vessels under an ITQ", "12 x a tenth of the vessels and patches"
    note = f"peak memory {large['bytes'] / 1e9:.2f} GB, of 2 allowed"
    return [Row(name, baseline, 12 * small["seconds"], large["seconds"], 1, note)]


if __name__ == "__main__":
    sys.stdout.write(json.dumps(_run(*map(int, sys.argv[1:]))))
