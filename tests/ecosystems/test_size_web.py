import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishdown
from tests.helpers import DATA

WEBS = DATA / "size-web"


def fished_web(name, catchability=1.0, effort=0.1, exponent=1.0):
    web = pd.read_csv(WEBS / f"web_{name}.csv")
    return {
        "time": {"end": 1000.0, "step": 10.0},
        "ecosystem": {
            "model": "size-web",
            "size": web["size"][1:].tolist(),
            "initial": web["biomass"].tolist(),
            "sigma_p": {"a": 1.1, "b": 1.7}[name],
        },
        "prices": {"curve": "power", "offset": 1.0, "exponent": exponent},
        "fleets": {"all": {"effort": effort, "catchability": catchability, "cost": 1.0}},
    }


@pytest.mark.parametrize(
    ("name", "expected"),
    [("a", (4.337226, 0.1665005, 1.998506)), ("b", (8.531492, 0.1501559, 1.937422))],
)
def test_each_web_rests_at_its_equilibrium(name, expected):
    final = fishdown.run(fished_web(name), set={"time.tolerance": 1e-9}).final
    assert_allclose(
        [final["biomass.resource"], final["catch"], final["shannon"]], expected, rtol=1e-6
    )
    web = pd.read_csv(WEBS / f"web_{name}.csv")[1:]
    level = np.average(web["trophic_level"], weights=web["biomass"])
    assert final["trophic_level"] == pytest.approx(level, rel=1e-6)
    assert final["mean_size"] == pytest.approx(np.average(web["size"], weights=web["biomass"]))


@pytest.mark.parametrize("row", pd.read_csv(WEBS / "harvest_expected.csv").to_dict("records"))
def test_linear_harvest_patterns(row):
    size = pd.read_csv(WEBS / f"web_{row['web']}.csv")["size"].to_numpy()[1:]
    q = 1 + row["slope"] * (2 * size - size[-1] - size[0]) / (size[-1] - size[0])
    final = fishdown.run(fished_web(row["web"], q.clip(0), row["effort"])).final
    assert_allclose(
        [final["catch"], final["shannon"]], [row["yield_t1000"], row["shannon_t1000"]], rtol=1e-3
    )


@pytest.mark.parametrize(
    ("run", "name"), [("base", "fishing-down"), ("rigid", "fishing-down-rigid")]
)
def test_fishing_down(run, name):
    expected = pd.read_csv(WEBS / "fishing_down_expected.csv").query("run == @run")
    rows = fishdown.run(name).series.set_index("time").loc[expected["time"]]
    top = ["m10", "m11", "m12"]
    assert_allclose(rows["trophic_level"], expected["mtl"], atol=0.01)
    assert_allclose(sum(rows[f"share.coastal.{m}"] for m in top), expected["share_top3"], atol=0.01)
    assert_allclose(rows["catch"], expected["yield"], rtol=0.03)
    assert_allclose(rows["profit"], expected["profit"], rtol=0.03)
    assert_allclose(
        sum(rows[f"biomass.{m}"] for m in top), expected["biomass_top3"], rtol=0.03, atol=1e-5
    )
    assert rows["richness"].tolist() == expected["morphs"].tolist()


def test_a_rigid_fleet_loses_the_three_largest_morphs_for_good():
    result = fishdown.run("fishing-down-rigid", set={"time.record": 1.0})
    rows = result.series.set_index("time")
    lost = [rows.index[rows[f"biomass.m{i}"] == 0][0] for i in (12, 11, 10)]
    assert_allclose(lost, [633, 818, 1005], atol=10)
    assert result.metrics["extinctions"] == 3
    held = fishdown.run("fishing-down-rigid", set={"fleets.coastal.effort": 0.2}).final
    assert held["trophic_level"] == pytest.approx(2.610, abs=0.01)
    assert held["profit"] == pytest.approx(255.6, rel=0.03)


def test_a_morph_can_spread_into_an_empty_patch_at_any_step():
    web = fished_web("a")
    web["ecosystem"]["initial"][-1] = [0.019, 0.0]
    web["seascape"] = {"kind": "line", "patches": 2, "diffusion": 1e-4}
    ends = [
        fishdown.run(web, set={"time": {"end": 50.0, "step": step}}).fields["biomass"][-1, -1, 1]
        for step in (0.05, 5.0)
    ]
    assert ends[0] > 1e-5
    assert_allclose(*ends, rtol=1e-4)
