"""What a preference that changes each month costs, against plain diffusion on 10,000 patches."""

import numpy as np

import fishdown
from benchmarks.harness import Row, in_turns, nudged, require
from fishdown import Scenario

SIDE, YEARS = 100, 10
STOCKS = {
    "age classes": {
        **{"model": "age-structured", "seasons": 12, "last_age": 10, "linf": 1.0, "k": 0.3},
        **{"weight_a": 1.0, "maturity": 1.0, "M": 0.2, "steepness": 0.7, "recruits": 1.0},
    },
    "one continuous stock": {"model": "community", "continuous": True, "r": 0.5, "K": 1.0},
}


def fishery(ecosystem: dict, preference: object) -> Scenario:
    """Return a fishery in monthly steps, whose fish cross about ten patches in a year."""
    sea = {"kind": "grid", "shape": [SIDE, SIDE], "diffusion": 25.0, "preference": preference}
    north = np.repeat(np.linspace(0.5, 1.5, SIDE), SIDE) / SIDE**2
    return Scenario.read(
        {
            "time": {"end": YEARS, "step": 1 / 12, "period": 1.0},
            "ecosystem": ecosystem,
            "seascape": sea,
            "prices": 1.0,
            "fleets": {"trawl": {"effort": 1.0, "catchability": 0.2, "share": north}},
            "indicators": {"status": False},
        }
    )


def months(sd: float) -> dict:
    """Return a band of preferred water that goes north and south with the months."""
    row = np.repeat(np.arange(SIDE), SIDE)
    centres = SIDE * (0.5 + 0.3 * np.sin(2 * np.pi * np.arange(12) / 12))
    maps = np.exp(-0.5 * ((row - centres[:, None]) / sd) ** 2)
    return {"steps": [[month / 12, one] for month, one in enumerate(maps)], "repeat": 1.0}


def measure() -> list[Row]:
    """Time `fishdown.run`, with a new effort at each call."""
    rows = []
    for name, ecosystem in STOCKS.items():
        plain, even, moving = (fishery(ecosystem, h) for h in (None, months(1e12), months(20.0)))
        ends = [fishdown.run(one).series["biomass"].iloc[-1] for one in (plain, even, moving)]
        require(abs(ends[1] / ends[0] - 1) < 1e-6, "an even preference is not plain diffusion")

        def run(scenario: Scenario) -> None:
            fishdown.run(scenario, set={"fleets.trawl.effort": nudged(1.0)})

        even_sea, seconds = in_turns(lambda s=plain: run(s), lambda s=moving: run(s))
        rows.append(Row(f"a monthly preference, {name}", seconds, "plain diffusion", even_sea))
    return rows
