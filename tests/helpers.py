"""Scenarios and shortcuts that many tests share."""

from pathlib import Path

import pytest

from fishdown import Scenario
from fishdown.abm.batch.engine import Engine
from fishdown.abm.indicators.recorder import Request

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
STATE = ["biomass.prey", "biomass.predator", "share.coastal.prey"]

# The published parameter sets of Tromeur (2018, chapter V), as changes to `adaptive-harvest`.
SETS = {
    "smooth": {},
    "speed": {"ecosystem.m": 0.1},
    "bistable": {
        "ecosystem.K": 2.0,
        "ecosystem.mu": 0.8,
        "ecosystem.gamma": 1.5,
        "prices.predator": 3.0,
        "fleets.coastal.metiers.prey.catchability.prey": 0.4,
        "fleets.coastal.metiers.predator.catchability.predator": 0.2,
    },
    "holling": {
        "ecosystem.K": 1.5,
        "ecosystem.m": 0.2,
        "ecosystem.response": "holling2",
        "ecosystem.N0": 0.4,
    },
}


def harvest(name="smooth", start=(0.5, 0.5, 0.5), end=50.0, step=0.5, more=None, **fleet):
    """Return the predator-prey fishery from (prey, predator, share on prey), with fleet keys."""
    return Scenario.read("adaptive-harvest").with_values(
        {
            **SETS[name],
            "time": {"end": end, "step": step},
            "ecosystem.initial": {"prey": start[0], "predator": start[1]},
            "fleets.coastal.metiers.prey.share": start[2],
            "fleets.coastal.metiers.predator.share": 1 - start[2],
            **{f"fleets.coastal.{key}": value for key, value in fleet.items()},
            **(more or {}),
        }
    )


def stock(end=10, more=None, **fleet):
    """Return one logistic stock: r = 0.5, K = 1000, q = 0.005, p = 2, c = 2.5, effort 50."""
    values = {f"fleets.coastal.{key}": value for key, value in fleet.items()}
    return Scenario.read("schaefer").with_values({"time.end": end, **values, **(more or {})})


CONTINUOUS = {"ecosystem.continuous": True, "time.step": 0.25}


def series(scenario, names, **options):
    """Return [indicator, replicate, time], recording nothing else."""
    return Engine(Scenario.read(scenario), Request(series=names)).run(**options).series[:, 0]


def outside_data(name):
    """Return a path among the third-party test files, or skip the test if they are absent."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} comes from another project and is not distributed with fishdown")
    return path


def link_gulf_of_maine(folder):
    """Link the real files of the Gulf of Maine into a folder, under the manual's names."""
    files = {"sst.nc": "observed/sst.mon.ltm.1981-2010.nc", "tows.csv": "observed/survey_tows.csv"}
    files |= {n: f"seascape/{n}" for n in ("elevation.asc", "ports.csv", "closed_areas.geojson")}
    for name, path in files.items():
        Path(folder, name).symlink_to(outside_data(path))
