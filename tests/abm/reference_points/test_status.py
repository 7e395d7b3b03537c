"""Stock status against closed forms and the published cases."""

import numpy as np
import pandas as pd
import pytest

import fishdown
from fishdown import Scenario
from fishdown.abm.batch.engine import Engine
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.reference_points.msy import Search, starting_mortality
from tests.helpers import CONTINUOUS, ROOT, outside_data, series, stock


@pytest.mark.parametrize("more", [{}, CONTINUOUS])
def test_a_logistic_stock_is_measured_against_half_its_capacity(more):
    b, status, f = series(stock(more=more), ["biomass", *_names(stock())])
    np.testing.assert_allclose(status, b / 500, rtol=5e-5)
    np.testing.assert_allclose(f, 1, rtol=5e-5)


def _names(scenario):
    names = fishdown.abm.plan.Plan(scenario).catalogue.indicators
    return [name for name in names if name.startswith(("b_bmsy", "f_fmsy"))]


def test_reference_points_follow_each_candidate_alone():
    request = Request(series=_names(stock())[1:])
    together = Engine(stock(), request).run({"ecosystem.r": np.array([0.1, 0.9])}).series
    alone = Engine(stock(), request).run({"ecosystem.r": np.array([0.9])}).series
    np.testing.assert_allclose(together[0, :, 0, 0], [5, 0.5 / 0.9], rtol=5e-5)
    np.testing.assert_array_equal(together[:, 1], alone[:, 0])


def test_a_gompertz_stock_is_measured_against_its_capacity_over_e():
    names = ["b_bmsy.ling", "depletion.ling", "b_bmsy.john_dory", "depletion.john_dory"]
    found = series("south-east-australia", names, replicates=1)
    np.testing.assert_allclose(found[::2], found[1::2] * np.e, rtol=1e-4)


@pytest.mark.parametrize(("effort", "spared"), [(32655, 2), (28782, 3), (14031, 4), (5000, 5)])
def test_stocks_not_overfished_in_south_east_australia(effort, spared):
    values = {"fleets.trawlers.effort": effort, "time.end": 3000}
    scenario = Scenario.read("south-east-australia").with_values(values)
    assert 8 - series(scenario, ["overfished"], replicates=1)[0, 0, -1] == spared


def test_a_stock_that_no_gear_catches_has_no_status():
    scenario = stock(catchability=0.0)
    found = series(scenario, ["overfished", *_names(scenario)])
    assert not found[0].any()
    assert np.isnan(found[1:]).all()


@pytest.mark.parametrize("p", [0.2, 1.0, 3.0])
def test_a_pella_tomlinson_stock_has_its_textbook_level(p):
    scenario = stock(more={**CONTINUOUS, "ecosystem.p": p})
    b, status = series(scenario, ["biomass", _names(scenario)[0]])
    np.testing.assert_allclose(b / status, 1000 * (1 + p) ** (-1 / p), rtol=1e-4)


def test_an_age_structured_stock_yields_most_at_its_reference_points():
    values = {"noise.enabled": False, "time.end": 400, "policy": {}}
    scenario = Scenario.read("life-history").with_values(values)
    effort = 4500 / series(scenario, ["f_fmsy.cod"], replicates=1)[0, 0, 0]
    engine = Engine(scenario, Request(series=["catch", "b_bmsy.cod"]))
    efforts = {"fleets.trawlers.effort": effort * np.array([0.998, 1, 1.002])}
    catch, status = engine.run(efforts, replicates=1).series[:, :, 0, -1]
    assert catch.argmax() == 1
    assert status[1] == pytest.approx(1, rel=1e-4)


def test_slow_stocks_caught_together_follow_the_closed_form():
    species = pd.read_csv(ROOT / "runs/guiana/species.csv", index_col="species")
    rates = species["r"][species["r"] > 0].iloc[:4]
    names = list(rates.index)
    scenario = Scenario.read(
        {
            "time": {"end": 30000, "per_year": 12},
            "ecosystem": {"model": "community", "species": names, "r": dict(rates), "K": 1.0},
            "prices": 1.0,
            "fleets": {"boats": {"effort": 1.0, "catchability": 0.011}},
            "indicators": {"status": True},
        }
    )
    found = series(scenario, ["overfished", *(f"b_bmsy.{name}" for name in names)])[:, 0, -1]
    np.testing.assert_allclose(found[1:], np.maximum(2 - 0.022 / rates, 0), atol=1e-4)
    assert found[0] == 2


# Tromeur (2018, chapter III), at the efforts of the greatest total yield and profit.
DEVIATIONS = {
    62095.0: [-1, -1, -1, -1, -0.5921, -0.3436, -0.1010, -0.0628, 0.2492, 0.2689, 0.8351],
    40434.9: [-1, -1, -1, -0.6174, -0.0367, 0.1251, 0.2831, 0.3079, 0.5111, 0.5239, 0.8926],
}


@pytest.mark.parametrize(("effort", "deviations"), DEVIATIONS.items())
def test_deviations_from_msy_in_french_guiana(effort, deviations):
    table = pd.read_csv(outside_data("guiana/aggregate_fleet.csv"), index_col="species")
    r, s, q = (table[name] for name in ("r_per_month", "s_per_kg_month", "q_per_hour"))
    names = list(table.index)
    scenario = Scenario.read(
        {
            "time": {"end": 30000, "per_year": 12},
            "ecosystem": {"model": "community", "species": names, "r": dict(r), "K": dict(r / s)},
            "prices": 1.0,
            "fleets": {"boats": {"effort": effort, "catchability": dict(q)}},
            "indicators": {"status": True},
        }
    )
    found = series(scenario, ["overfished", *(f"b_bmsy.{name}" for name in names)])[:, 0, -1]
    np.testing.assert_allclose(found[1:] - 1, deviations, atol=1e-4)
    assert found[0] == sum(deviation < 0 for deviation in deviations)


def test_draws_of_a_behaviour_leave_the_reference_points_alone():
    fleet = {"behaviour": "logit", "sensitivity": 2.0}
    drawn = stock(more={"uncertainty": {"fleets.coastal.sensitivity": [1.0, 3.0]}}, **fleet)
    assert (series(drawn, ["b_bmsy.stock"]) == series(stock(), ["b_bmsy.stock"])).all()


def test_a_species_that_grows_without_limit_has_no_unfished_level():
    found = series("moorea", ["depletion.corallivores", "depletion.piscivores"])[:, 0, 0]
    assert np.isnan(found).tolist() == [True, False]


def test_candidates_that_are_searched_together_get_the_levels_of_their_own_searches():
    plan = Plan(Scenario.read("adaptive-harvest"))
    efforts = {"fleets.coastal.effort": np.array([0.1, 0.7, 1.5])}
    nature = {"ecosystem.K": np.array([1.0, 0.4, 2.0])}
    mortality, selectivity = starting_mortality(plan, efforts, 3)
    together = Search(plan, False, most=3).find(nature, mortality, selectivity)
    for i, found in enumerate(together):
        own = {key: values[[i]] for key, values in nature.items()}
        (alone,) = Search(plan, False).find(own, mortality[[i]], selectivity[[i]])
        assert all(map(np.array_equal, found, alone)) and found[0].any()
