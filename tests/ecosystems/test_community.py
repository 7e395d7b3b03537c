import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fishdown
from tests.helpers import CONTINUOUS, series, stock


@pytest.mark.parametrize(
    ("values", "biomass"),
    [
        ({}, 500),
        ({"ecosystem.catch": "before"}, (1.5 - 1 / 0.75) / (0.0005 * 0.75)),
        ({"ecosystem.form": "gompertz"}, 1000 * np.exp(-0.5)),
        ({"ecosystem.p": 0.5}, 1000 * 0.75**2),
        (CONTINUOUS, 500),
        ({"ecosystem.K": None, "ecosystem.s": -0.0005, "ecosystem.initial": 10.0}, 500),
    ],
)
def test_one_stock_settles_at_its_closed_form(values, biomass):
    final = fishdown.run(stock(400, values)).final
    assert_allclose([final["biomass"], final["catch"]], [biomass, 0.25 * biomass], rtol=1e-6)
    assert final["depletion.stock"] == pytest.approx(biomass / 1000, rel=1e-6)


@given(st.integers(0, 10**6), st.sampled_from(["before", "beside"]), st.floats(0, 6))
def test_steps_follow_the_plain_equations_and_never_overdraw(seed, catch, effort):
    rng = np.random.default_rng(seed)
    r, x, q = rng.uniform(0.1, 1, (3, 3))
    s = rng.uniform(-0.2, 0.2, (3, 3)) - np.eye(3)
    names = ["a", "b", "c"]
    scenario = {
        "time": {"end": 5},
        "ecosystem": {
            "model": "community",
            "species": names,
            "catch": catch,
            "r": r,
            "s": s,
            "initial": x,
        },
        "fleets": {"f": {"effort": effort, "catchability": q}},
    }
    got = series(scenario, [f"{kind}.{name}" for kind in ("biomass", "catch") for name in names])
    for row in got[:, 0].T:
        there = x if catch == "before" else np.maximum(x * (1 + r + s @ x), 0)
        taken = np.minimum(q * effort * x, there)
        assert_allclose(row, [*x, *taken], atol=1e-12)
        x = there - taken
        x = np.maximum(x * (1 + r + s @ x), 0) if catch == "before" else x


def test_exposure_scales_both_sides_of_predation():
    def ends(s, exposure):
        ecosystem = {
            "species": ["prey", "predator"],
            "r": 0.3,
            "K": 1.0,
            "s": s,
            "exposure": exposure,
        }
        return series(
            {"time": {"end": 9}, "ecosystem": {"model": "community", **ecosystem}}, ["biomass"]
        )

    assert_allclose(ends([[0, -0.1], [0.05, 0]], {"prey": 2.0}), ends([[0, -0.2], [0.1, 0]], 1.0))


def test_diversity_indices_by_hand():
    ecosystem = {
        "model": "community",
        "species": ["a", "b", "c", "d"],
        "r": 0.0,
        "K": 100.0,
        "initial": [60, 30, 9.5, 0.5],
        "size": [0.5, 2, 10, 50],
        "trophic_level": [2.5, 3.2, 4, 4.5],
    }
    fleet = {"effort": 1.0, "catchability": [3 / 60, 6 / 30, 1 / 9.5, 0]}

    def indices(**settings):
        names = ["richness", "trophic_level_stock", "trophic_level", "simpson"]
        scenario = {"time": {"end": 0}, "ecosystem": ecosystem, "fleets": {"f": fleet}}
        return series(scenario | {"indicators": {"lost_below": 1.0, **settings}}, names)[:, 0, 0]

    assert_allclose(indices(), [3, 2.8625, 3.07, 1 - 0.45905], atol=1e-6)
    assert_allclose(
        indices(weights="numbers", simpson="1/D"), [3, 2.587857, 3.07, 1.263862], atol=1e-6
    )
