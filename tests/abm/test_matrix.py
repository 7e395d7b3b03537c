"""Every ecosystem, on one patch and on a grid, under every kind of behaviour."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishdown
from fishdown import Scenario
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import built_in
from fishdown.ecosystems.base import ECOSYSTEMS

GRID = {"kind": "grid", "shape": [2, 3], "diffusion": 0.05}


@cache
def on_one_patch(name):
    """Return a short run of a built-in scenario, whose first patch stands for the whole sea."""
    plan = Plan(Scenario.read(name))
    kept = {key: value for key, value in plan.scenario.document.items() if key != "policy"}
    values = {"time.end": plan.timeline.start + 6 * plan.timeline.period, "time.record": None}
    cells = [cell for cell in plan.parameters.cells if cell.key[0] not in ("policy", "seascape")]
    for key in dict.fromkeys(cell.key for cell in cells if np.ndim(cell.level)):
        values[".".join(key)] = None
        values |= {
            ".".join(c.path): np.ravel(c.level)[0] for c in cells if c.key == key and c.given
        }
    values |= {f"{source.key}.patches": "shared" for source in plan.noise if not source.paths}
    for fleet in plan.fleets.all:
        values |= {
            f"{fleet.key}.{key}": None
            for key in ("port", "travel_cost", "reach", "trips", "traits")
        }
    return replace(plan.scenario, document=kept).with_values({**values, "seascape": None})


def test_the_built_in_scenarios_cover_every_ecosystem():
    own = {name for name, model in ECOSYSTEMS.items() if model.__module__.startswith("fishdown.")}
    assert {Scenario.read(name).document["ecosystem"]["model"] for name in built_in()} == own


@pytest.mark.parametrize("behaviour", ["fixed", "replicator", "imitation"])
@pytest.mark.parametrize("name", built_in())
def test_invariants_hold_and_a_uniform_grid_is_one_patch(name, behaviour):
    scenario = on_one_patch(name)
    plan = Plan(scenario)
    keys = {"behaviour": behaviour, "adjustment_time": 20 * plan.timeline.period, "vessels": 60}
    values = {
        f"{fleet.key}.{key}": value for fleet in plan.fleets.all for key, value in keys.items()
    }
    alone, grid = (
        fishdown.run(scenario, set={**values, "seascape": sea}, replicates=1)
        for sea in (None, GRID)
    )
    for result in (alone, grid):
        for field in ("biomass", "catch", "effort", "share"):
            assert (result.fields[field] >= 0).all()
        for fleet in plan.fleets.all:
            assert_allclose(result.fields["share"][:, fleet.metiers].sum(["metier", "patch"]), 1)
        assert np.isfinite(result.metrics["npv"])
    if behaviour != "imitation":
        same = [column for column in alone.series if not column.startswith("distance")]
        scale = alone.series[same].abs().max().fillna(1) + 1e-300
        assert_allclose(grid.series[same] / scale, alone.series[same] / scale, atol=1e-7)
