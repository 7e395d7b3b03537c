"""Georges Bank for 30 years at twice its effort, against the first release of fishdown.

Each version runs this file in a process of its own, and they take turns.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

GRID = {"seascape": {"kind": "grid", "shape": [20, 20], "diffusion": 0.1}}
ADAPTIVE = {
    "fleets.*.behaviour": "replicator",
    "policy.reserve": {"kind": "closure", "patches": list(range(80))},
}
JOBS = {
    "Georges Bank": ({}, 10),
    "on 400 patches": (GRID, 2),
    "with replicator fleets and a reserve": (GRID | ADAPTIVE, 2),
}


def work(files: list[str]) -> dict[str, tuple[float, list[float]]]:
    """Return each job's shortest time and final biomasses, in whichever version is on the path."""
    import fishdown

    imported, found = fishdown.import_model("ecopath", *files), {}
    for name, (values, repeats) in JOBS.items():
        scenario, times = imported.scenario.with_values({"time.end": 30.0, **values}), []
        for call in range(repeats + 1):
            start, effort = time.process_time(), {"fleets.*.multiplier": 2 + 1e-9 * call}
            result = fishdown.run(scenario, set=effort, threads=1)
            times.append(time.process_time() - start)
        found[name] = min(times), [result.final[f"biomass.{n}"] for n in imported.groups["name"]]
    return found


def measure() -> list:
    """Time both versions, and check that every group ends at the same biomass."""
    from benchmarks.harness import DATA, RELEASE, ROOT, Row, released, require

    files = [DATA / "ecopath" / f"georges_bank_{part}.csv" for part in ("base", "diet")]
    if not all(file.exists() for file in files):
        print(f"foraging_arena: skipped, as Georges Bank is not in {DATA}", file=sys.stderr)
        return []

    def ask(source: Path) -> dict:
        command, path = [sys.executable, "-P", __file__, *files], {"PYTHONPATH": str(source)}
        return json.loads(subprocess.check_output(command, env=os.environ | path))

    with released() as first:
        turns = [(ask(first), ask(ROOT / "src")) for _ in range(3)]
    rows = []
    for name in JOBS:
        theirs, ours = np.min([[side[name][0] for side in turn] for turn in turns], axis=0).tolist()
        gap = np.abs(np.divide(*(side[name][1] for side in turns[0])) - 1).max()
        require(gap < 1e-5, f"{name}: the biomasses differ by {gap:.1e}")
        rows.append(Row(name, ours, f"commit {RELEASE}", theirs, f"They agree to {gap:.0e}."))
    return rows


if __name__ == "__main__":
    print(json.dumps(work(sys.argv[1:])))
