"""Conditioning, against closed forms and plain runs."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fishdown
from fishdown import InputError, Scenario
from fishdown.abm.plan import Plan
from fishdown.analysis.condition.study import condition_on
from tests.abm.test_rebalancing import shelf
from tests.ecosystems.test_seasons import gathering
from tests.ecosystems.test_seasons import stock as aged
from tests.helpers import outside_data, series, stock

TODAY = {"depletion.stock": 0.4, "catch": 150.0, "profit": 60.0}
KEYS = ["ecosystem.K", "fleets.coastal.catchability", "fleets.coastal.cost"]


def coast(**values):
    """Return a stock on six patches, two of them closed, under a fleet that adapts."""
    sea = {"kind": "line", "patches": 6, "diffusion": 0.3, "ports": {"home": 0}}
    keys = {"seascape": sea, "policy.park": {"kind": "closure", "patches": [1, 2]}}
    fleet = {"behaviour": "replicator", "adjustment_time": 1.0, "travel_cost": 0.2}
    return stock(30, keys, **fleet).with_values(values)


@pytest.mark.parametrize("adjust", [KEYS, None])
@pytest.mark.parametrize(("r", "values"), [(0.5, [1250, 0.0075, 6]), (0.8, [781.25, 0.012, 6])])
def test_the_schaefer_table(r, values, adjust):
    result = fishdown.condition(stock(more={"ecosystem.r": r}, effort=40.0), TODAY, adjust)
    assert [result.adjusted[key] for key in KEYS] == pytest.approx(values, rel=1e-5)
    assert result.achieved == pytest.approx(TODAY, rel=1e-5)
    assert_allclose(series(result.scenario, list(TODAY))[:, 0].T, [[0.4, 150, 60]] * 11, rtol=1e-5)


@settings(max_examples=6)
@given(*[st.floats(-4, 4)] * 3, st.floats(0.05, 0.95), st.floats(-2, 0.9))
def test_it_finds_the_closed_form_from_far_away(K, q, cost, depletion, margin):
    guess = dict(zip(KEYS, 10 ** np.array([3 + K, -2 + q, cost]), strict=True))
    targets = {"depletion": depletion, "catch": 150.0, "profit": 300 * margin}
    found = fishdown.condition(stock(more=guess, effort=40.0), targets).adjusted
    F = 0.5 * (1 - depletion)
    exact = [150 / F / depletion, F / 40, 300 * (1 - margin) / 40]
    assert [found[key] for key in KEYS] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"ecosystem.continuous": True, "time.step": 0.5},
        {"fleets.coastal.behaviour": "logit", "fleets.coastal.sensitivity": 1.0},
        {
            "habitat.reef": {
                "recovery": 0.3,
                "damage": 0.002,
                "links": {"K": {"parameter": "ecosystem.K", "effect": -0.5}},
            }
        },
        {"policy.park.effort": "removed"},
        {"fleets.coastal.exploration": 0.1},
        {"market.stock": {"landings": 80.0, "flexibility": 0.4, "smoothing": 3.0}},
        {"noise.r": {"parameter": "ecosystem.r", "sd": 0.1}},
    ],
)
def test_it_starts_with_the_reserve_full_and_has_no_transient(values):
    scenario = fishdown.condition(coast(**values), TODAY).scenario
    result = fishdown.run(scenario, set={"noise": None})
    assert_allclose(
        result.series[list(TODAY)], np.tile([0.4, 150, 60], (len(result.series), 1)), rtol=2e-3
    )
    first = result.fields["biomass"][0, 0].to_numpy()
    assert first[1:3].min() > 1.2 * first[[0, 3, 4, 5]].max()


def test_lifting_the_closure_starts_from_the_same_sea_and_the_fleet_moves_in():
    scenario = fishdown.condition(coast(), TODAY).scenario
    kept, lifted = (fishdown.run(scenario, set={"policy.park.enabled": on}) for on in (True, False))
    assert (kept.fields["biomass"][0] == lifted.fields["biomass"][0]).all()
    assert lifted.fields["share"][-1, 0, 1:3].sum() > 0.3


def test_vessels_start_where_the_fleet_had_settled():
    crew = {"fleets.coastal.behaviour": "imitation", "fleets.coastal.vessels": 4000}
    result = fishdown.condition(coast(**crew), TODAY)
    assert_allclose(
        series(result.scenario, ["depletion.stock", "catch"])[:, 0, 0], [0.4, 150], rtol=2e-3
    )
    assert "mean field" in str(result)


def test_open_access_is_conditioned_with_its_fleet_at_the_size_that_breaks_even():
    scenario = stock(30, {"entry.coastal": {"rate": 0.3}}, vessels=50)
    result = fishdown.condition(scenario, {"depletion": 0.3, "catch": 100.0})
    found = series(result.scenario, ["depletion.stock", "catch", "profit"])[:, 0]
    assert_allclose(found.T, [[0.3, 100, 0]] * 31, rtol=1e-3, atol=0.1)


def test_fishing_mortality_by_age_in_seasons():
    scenario = gathering(**{"time.end": 5, "time.period": None, "indicators.ages.stock": [3, 6]})
    result = fishdown.condition(scenario, {"fishing_mortality": 0.25, "catch": 2.0})
    found = series(result.scenario, ["fishing_mortality.stock", "catch"])[:, 0, :20]
    assert_allclose(found.reshape(2, 5, 4).mean(axis=2).T, [[0.25, 2.0]] * 5, rtol=1e-4)


def test_fishing_mortality_is_a_mean_over_ages_or_catch_over_biomass():
    name = ["fishing_mortality.stock"]
    assert_allclose(series(aged(1, 3, **{"indicators.ages.stock": [2, 5]}), name), 0.3 * 3 / 4)
    assert_allclose(series(stock(discarded=0.3), name), 0.005 * 50)
    with pytest.raises(InputError, match="of ages from 1 to 10"):
        Plan(aged(**{"indicators.ages.stock": [2, 12]}))


def test_the_end_of_a_history():
    effort = {"steps": [[1990, 10.0], [1995, 80.0], [2000, 40.0]]}
    scenario = stock(2005, {"time.start": 2000}, effort=effort)
    found = fishdown.condition(scenario, {"depletion": 0.4, "catch": 150.0}, history=1990).adjusted
    K, q = found["ecosystem.K"], found["fleets.coastal.catchability"]
    B = K * (1 - q * 10 / 0.5)
    for E in [10] * 5 + [80] * 5:
        B += 0.5 * B * (1 - B / K) - q * E * B
    assert [B / K, q * 40 * B] == pytest.approx([0.4, 150], rel=1e-5)


def test_every_form_of_value_is_scaled_and_dated_changes_stay():
    K = {"by_patch": [900.0, 400, 1000, 700, 300, 800]}
    cost = {"ramp": [[0, 2.0], [30, 4.0]]}
    before = coast(**{KEYS[0]: K, KEYS[2]: cost, f"{KEYS[1]}@10": 0.001})
    result = fishdown.condition(before, TODAY)
    document = result.scenario.document
    (capacity,) = Plan(result.scenario).parameters.of(KEYS[0])
    assert_allclose(capacity.level / K["by_patch"], result.adjusted[KEYS[0]])
    assert document["fleets"]["coastal"]["cost"]["ramp"] == cost["ramp"]
    assert document["changes"] == before.document["changes"]


def test_a_policy_keeps_a_value_of_its_own():
    conditioned, found, _ = condition_on(coast(**{"condition.targets": TODAY}))
    subsidy = Plan(conditioned.apply(coast(**{KEYS[2]: 1.0}))).parameters
    assert subsidy.cells_at(KEYS[2])[0].level == 1.0
    assert subsidy.cells_at(KEYS[0])[0].level == found["adjusted"][KEYS[0]]


@pytest.mark.parametrize(
    ("targets", "adjust", "message"),
    [
        ({"catch": 150.0}, KEYS[1], "catch = 150, of which the nearest is 125"),
        (TODAY | {"profit": 400.0}, None, "cannot be met together.*profit = 400"),
        ({"depletion": 0.4}, KEYS[2], "no target moves with fleets.coastal.cost"),
        ({"depleton.stock": 0.4}, None, "Did you mean depletion.stock"),
        ({"depletion": 0.4}, "ecosystem.k", "not a number of this scenario"),
        ({"depletion": -1.0}, None, "more than 0"),
        ({"depletion": "low"}, None, "must be a number"),
        ({"depletion": 0.4, "fishing_mortality": 0.2}, None, "no usual value is left"),
        ({}, None, "there is no target"),
    ],
)
def test_what_cannot_be_done_is_named(targets, adjust, message):
    with pytest.raises(InputError, match=message):
        fishdown.condition(stock(), targets, adjust)


def test_the_saved_folder_is_the_scenario_and_can_be_conditioned_again(cli):
    flags = [f"--target={name}={value}" for name, value in TODAY.items()]
    status, out, _ = cli("condition", "schaefer", *flags, "--out", "today", "--json")
    printed = json.loads(out)
    assert status == 0
    assert series(printed["scenario"], ["catch"])[0, 0, 0] == pytest.approx(150)
    assert fishdown.load("today").adjusted == printed["adjusted"]
    again = fishdown.condition("today", set={"ecosystem.r": 0.8})
    assert again.adjusted["ecosystem.K"] == pytest.approx(781.25, rel=1e-5)
    status, _, err = cli("run", "today", "--set", 'seascape={kind="line", patches=2}')
    assert status == 2 and "has 1 patches and the sea has 2" in err


def test_groundfish_on_seven_targets_stays_for_thirty_years():
    scenario = Scenario.read(outside_data("../cases/groundfish"))
    targets = {"depletion.cod": 0.15, "depletion.haddock": 0.6, "depletion.yellowtail": 0.3}
    targets |= {"catch.cod": 2e4, "catch.haddock": 2.5e4, "catch.yellowtail": 5e3, "profit": 2e7}
    today = fishdown.condition(scenario, targets).scenario
    found = series(today.with_values({"noise": None, "replicates": 1}), list(targets))[:, 0]
    assert found.shape == (7, 31)
    assert_allclose(found.T, np.tile(list(targets.values()), (31, 1)), rtol=1e-3)


def test_a_fleet_with_beliefs_goes_on_through_the_seasons_as_it_was():
    targets = {"depletion.bream": 0.5, "catch.bream": 1500.0, "profit": 1e6}
    today = fishdown.condition("warming-coast", targets).scenario
    found = series(today.with_values({"environment.temperature.change": 0.0}), list(targets))[:, 0]
    assert_allclose(found.T, np.tile(list(targets.values()), (41, 1)), rtol=1e-3)


def test_a_rotation_is_conditioned_on_its_whole_cycle():
    turns = {"kind": "closure", "rotation": [[0, 1], [2, 3], [4, 5]], "period": 2.0}
    scenario = coast(**{"policy.park": turns, "fleets.coastal.behaviour": "fixed"})
    catch = series(fishdown.condition(scenario, TODAY).scenario, ["catch"])[0, 0, :30]
    assert_allclose(catch.reshape(5, 6).mean(axis=1), 150, rtol=1e-4)


def test_a_rebalanced_web_stays_where_it_was_conditioned():
    one_gear = {"fleets.trawlers.behaviour": "fixed", "fleets.seiners.behaviour": "replicator"}
    web = shelf(**one_gear, **{"fleets.seiners.adjustment_time": 1.0})
    assert fishdown.condition(web, {"depletion.herring": 0.5}, "fleets.seiners.effort").drift < 1e-3


def test_only_a_start_that_is_set_after_conditioning_is_noted(tmp_path):
    def noted(scenario):
        return [note for note in Plan(scenario).notes if "start gives the first state" in note]

    marked = coast(**{"ecosystem.initial": 700.0, "provenance.ecosystem": "published: A (2000)"})
    fishdown.condition(marked, {"depletion": 0.6}, out=tmp_path / "today")
    today = Scenario.read(tmp_path / "today")
    again = fishdown.condition(today, {"depletion": 0.7}).scenario
    assert not noted(today) + noted(again)
    source = "A (2000); conditioning replaced it with a stored start"
    assert Plan(again).provenance.of("ecosystem.initial") == ("published", source)
    (note,) = noted(today.with_values({"ecosystem.initial": 300.0}))
    assert note.startswith("ecosystem.initial has no effect")
    assert "start=none" in note


def test_the_summary_says_what_is_held_and_the_help_names_the_targets(cli):
    text = " ".join(str(fishdown.condition(stock(effort=40.0), TODAY)).split())
    assert "rules held as they start, no target moves by more than 0.1%" in text
    assert "Met by adjusting" in text
    assert "fishing_mortality" in cli("condition", "--help")[1]
