"""A management strategy evaluation on the Gulf of Maine: one core, two, and two Dask workers.

Three age-structured stocks follow depth and the month's temperature, in four seasons a year for 30
years. Four policies are compared under three operating models, in 100 replicates each.
"""

import sys
import time

import numpy as np

import fishdown
from benchmarks.harness import DATA, Row, nudged, require

SCENARIO = DATA.parent / "cases" / "groundfish" / "scenario.toml"
LEASES = {"file": str(DATA / "observed" / "wind_leases.geojson")}
WARMTH = {"cod": 8.0, "haddock": 9.0, "yellowtail": 10.0}
LIVING_SEA = {
    "ecosystem.seasons": 4,
    "time.period": 1.0,
    "environment.temperature": {
        "value": {"raster": str(DATA / "observed" / "sst.mon.ltm.1981-2010.nc"), "variable": "sst"},
        "change": {"ramp": [[2025, 0.0], [2055, 1.5]]},
    },
    "seascape.preference": {
        name: {
            **{"curve": "dome", "of": "temperature", "mode": best, "sd": 5.0},
            "factor": {"curve": "dome", "of": "depth", "mode": 90.0, "sd": 80.0},
        }
        for name, best in WARMTH.items()
    },
}
POLICIES = {
    "lift": {"policy.closures.enabled": False},
    "move": {"policy.closures.patches": {"max_depth": 60}},
    "wind": {"policy.wind": {"kind": "closure", "patches": LEASES}},
}
MODELS = {"base": {}, "flat": {"ecosystem.steepness": 0.6}, "settled": {"seascape.diffusion": 30.0}}


def job(replicates: int = 100, **where: object) -> tuple[float, np.ndarray]:
    """Return the wall-clock time, and the NPV of each policy in each model."""
    # A new label makes it a new sea, whose unfished levels and MSY must be found again.
    values = LIVING_SEA | {"environment.temperature.label": f"temperature {nudged(1.0)}"}
    start = time.perf_counter()
    result = fishdown.compare(
        SCENARIO, variants=POLICIES, models=MODELS, set=values, replicates=replicates, **where
    )
    npv = [row["metrics"]["npv"] for row in result.to_dict()["table"]]
    return time.perf_counter() - start, np.array(npv)


def measure() -> list[Row]:
    """Time the job in the three ways, which must agree to the last bit."""
    if not SCENARIO.exists():
        print(f"gulf_of_maine: skipped, as its files are not in {DATA}", file=sys.stderr)
        return []
    from distributed import LocalCluster

    job(2)  # compiles
    (one, expected), two = job(threads=1), job(threads=2)
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        dask = job(scheduler=cluster.scheduler_address)
    rows = [Row("Gulf of Maine, one core", one)]
    for name, (seconds, npv) in {"two cores": two, "two Dask workers": dask}.items():
        require(np.array_equal(npv, expected), f"the result differs on {name}")
        rows.append(Row(f"Gulf of Maine, {name}", seconds, "one core", one))
    return rows
