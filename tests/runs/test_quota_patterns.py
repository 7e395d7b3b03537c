"""The patterns that catch limits must give, on the scenarios that users can run."""

import numpy as np
import pytest

from fishdown import Scenario
from tests.helpers import series

YIELD = 117.1875
NO_ENTRY = {"entry.coastal.enabled": False}
approx = pytest.approx


def late(name, indicators, values=None, years=100):
    """Return the mean of each indicator over the last years, week by week."""
    weekly = {"time.period": None, "time.flows": None}
    scenario = Scenario.read(name).with_values({**weekly, **(values or {})})
    return series(scenario, indicators)[:, 0, -52 * years - 1 : -1].mean(axis=1)


def late_fleet(name, indicators):
    """Return the mean number of vessels, read from their fixed cost of 1, then the indicators."""
    revenue, effort, profit, *rest = late(
        name, ["revenue", "effort.coastal", "profit", *indicators]
    )
    return [revenue - 1.5 * effort - profit, *rest]


def fleet(vessels):
    return {f"fleets.coastal.{key}": vessels for key in ("vessels", "effort", "fixed_cost")}


def test_a_tac_with_entry_gives_a_race():
    names = ["season.stock", "rent", "catch", "quota_used.stock"]
    entered, season, rent, catch, used = late_fleet("race-to-fish", names)
    rent -= 2 * (catch - used * YIELD)  # rates at the start of each week overstate the landings
    vessels = (2 - 1.5 / (0.005 * 625)) * YIELD
    assert entered == approx(vessels, rel=0.01)
    assert season == approx(YIELD / (0.005 * vessels * 625), rel=0.02)
    assert abs(rent) < 0.5


def test_an_itq_has_no_race():
    names = ["season.stock", "effort.coastal", "quota_price.stock"]
    season, effort, price = late("tradable-quota", names, NO_ENTRY | fleet(75))
    assert season == approx(1, abs=1e-3)
    assert effort / 75 == approx(0.5, rel=0.01) and price == approx(1.52, rel=0.01)


def test_an_itq_sheds_capacity():
    assert late_fleet("tradable-quota", ["rent"]) == approx([37.5, 140.6], rel=0.03)


def test_a_control_rule_holds_the_stock_where_growth_meets_its_rate():
    biomass, catch = late("control-rule", ["biomass", "catch"], {"noise.enabled": False}, 10)
    assert biomass == approx(418.2, rel=0.01) and catch == approx(121.6, rel=0.01)


def test_survey_errors_lower_the_yield():
    (catch,) = late("control-rule", ["catch"], {"time.end": 20_000}, 19_900)
    assert catch == approx(117.9, rel=0.02) and catch < 120.5


@pytest.mark.parametrize(("kind", "running_cost"), [("itq", 37.25), ("tac", 56.25)])
def test_an_itq_favours_cheap_vessels(kind, running_cost):
    # One yearly step takes its catch from the stock as it stands, at 625.
    values = {
        "time": {"end": 2},
        "ecosystem.continuous": False,
        "ecosystem.initial": 625.0,
        "policy.limit.kind": kind,
        "fleets.coastal.behaviour": "imitation",
        "fleets.coastal.speed": 0.0,
        "fleets.coastal.traits.cost": {"law": "even", "low": 0.5 / 1.5, "high": 2.5 / 1.5},
    }
    scenario = Scenario.read("tradable-quota").with_values(NO_ENTRY | fleet(75) | values)
    biomass, catch, profit = series(scenario, ["biomass", "catch", "profit"])[:, 0]
    assert biomass == approx(625) and catch == approx(YIELD)
    assert 2 * catch - 75 - profit == approx(running_cost, rel=1e-3)
    if kind == "itq":
        assert series(scenario, ["quota_price.stock"]) == approx(1.52)


def test_a_choke_species_takes_all_the_rent():
    names = ["quota_price.target", "quota_price.bycatch", "catch.target", "catch.bycatch"]
    names += ["binding.quotas.target", "binding.quotas.bycatch", "quota_used.target"]
    expected = np.array([0, 1.5, 350 / 3, 50, 0, 1, 350 / 3 / 450])
    for row in series("choke-species", names)[:, 0].T:
        assert row == approx(expected)


def test_yearly_rows_show_the_quota_and_no_rent_whatever_is_recorded():
    catch, rent, _ = series("race-to-fish", ["catch", "rent", "payoff.coastal.main"])[:, 0]
    assert catch[-1] == approx(YIELD, rel=1e-4)
    assert abs(rent[-1]) < 0.5
    assert (series("race-to-fish", ["biomass", "catch"])[1, 0] == catch).all()
    quiet = Scenario.read("race-to-fish").with_values({"time.record": 100.0})
    assert (series(quiet, ["catch"])[0, 0] == catch[::100]).all()
