"""The foraging arena against SciPy on the plain equations, and its gears and parameters."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import fishdown
from fishdown.abm.equations import Equations
from fishdown.abm.plan import Plan
from tests.ecosystems.arena_equations import Arena
from tests.helpers import DATA, series

FILES = DATA / "ecopath" / "base.csv", DATA / "ecopath" / "diet.csv"


@cache
def gulf():
    imported = fishdown.import_model("ecopath", *FILES)
    return imported.scenario, [f"biomass.{name}" for name in imported.groups["name"]]


@cache
def plain():
    return Arena(*map(pd.read_csv, FILES))


def with_vulnerability(v):
    plain().v = v
    return plain()


@pytest.mark.parametrize(("v", "effort"), [(2.0, (3.0, 0.0)), (1.2, (0.5, 2.0)), (8.0, (1.5, 1.0))])
def test_it_follows_scipy_with_discards_imports_and_accumulation(v, effort):
    scenario, names = gulf()
    values = {"fleets.trawl.effort": effort[0], "fleets.purse_seine.effort": effort[1]}
    values |= {"ecosystem.vulnerability": v, "time.end": 10.0}
    ours = series(scenario.with_values(values), names)[:, 0, -1]
    web = with_vulnerability(v)
    options = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-13, "args": (np.array(effort),)}
    theirs = solve_ivp(web.rates, (0, 10), np.ones(9), **options).y[:, -1] * web.B0
    assert_allclose(ours, theirs, rtol=1e-5)  # a hundred times the tolerance of a substep


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([2, 33]))
def test_rates_are_the_plain_ones_and_do_not_depend_on_the_width_of_a_block(seed, width):
    rng, plan = np.random.default_rng(seed), Plan(gulf()[0])
    web, b = with_vulnerability(1 + rng.lognormal(size=7)), rng.lognormal(size=(width, 9))
    values = {f"ecosystem.vulnerability.{n[8:]}": v for n, v in zip(gulf()[1], web.v, strict=False)}
    wide, narrow = Equations(plan, width), Equations(plan, 1)
    wide.set(values)
    narrow.set(values)
    points = (b * web.B0)[:, :, None]
    rates = wide(points)
    assert_array_equal(rates[-1:], narrow(points[-1:]))
    assert_allclose(rates[-1, :, 0], web.rates(0, b[-1], np.ones(2)) * web.B0, rtol=1e-9)


CHAIN = {
    "time": {"end": 200.0, "step": 200.0},
    "ecosystem": {
        "model": "foraging-arena",
        "groups": ["grazer", "kelp"],
        "producers": ["kelp"],
        "biomass": {"grazer": 1.0, "kelp": 10.0},
        "pb": {"grazer": 1.0, "kelp": 2.0},
        "qb": {"grazer": 5.0},
        "diet": {"kelp": {"grazer": 1.0}},
    },
}


def test_productivity_and_mortality_give_the_closed_form():
    # Without grazers, p 20 v b / (v - 1 + b) = m 15 b.
    values = {"initial.grazer": 0.0, "productivity.kelp": 1.5, "mortality.kelp": 0.8}
    final = fishdown.run(CHAIN, set={f"ecosystem.{k}": v for k, v in values.items()}).final
    assert final["biomass.kelp"] == pytest.approx(10 * (1.5 * 20 * 2 / (0.8 * 15) - 1), rel=1e-6)


def test_a_changed_input_is_balanced_again_and_the_fleets_follow():
    scenario, names = gulf()
    changed = scenario.with_values({"ecosystem.biomass.sardine": 12.0, "time.end": 3.0})
    paths = series(changed, [*names, "catch.sardine", "discards.sardine"])[:, 0]
    assert_allclose(paths / paths[:, :1], 1, atol=1e-7)
    assert_allclose(paths[[3, -2, -1], 0], [12.0, 2.6, 0.15])


def test_a_harvested_producer_is_fished_and_a_given_catchability_overrules_the_gear():
    values = {
        "ecosystem.gears": ["rake"],
        "ecosystem.landings": {"kelp": {"rake": 2.0}, "grazer": {"rake": 0.1}},
        "fleets.rakers": {"gear": "rake", "effort": 1.0, "catchability": {"grazer": 0.3}},
        "time.end": 0.0,
    }
    first = fishdown.run(CHAIN, set=values).final
    assert [first["catch.kelp"], first["catch.grazer"]] == pytest.approx([2.0, 0.3])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fleets.seiners.gear": "siene"}, "fleets.seiners.gear is siene.*Did you mean seine"),
        ({"ecosystem.vulnerability": 0.5}, "must be 1 or more"),
        ({"ecosystem.pb.herring": 0.3}, "EE is above 1 for Herring"),
        ({"ecosystem.producers": ["algae"]}, "unknown group algae"),
        ({"ecosystem.gears": []}, "landings needs names in ecosystem.gears"),
    ],
)
def test_bad_input(values, message):
    with pytest.raises(fishdown.InputError, match=message):
        fishdown.check("shelf-web", set=values)


def test_the_shelf_web_shows_what_it_says():
    rows = fishdown.run("shelf-web").series
    ratio = rows.iloc[-1] / rows.iloc[0]
    assert ratio["biomass.herring"] < 0.5
    assert ratio["biomass.seals"] < 0.7
    assert ratio["share.trawlers.shrimp"] > 1.3
    rigid = fishdown.run("shelf-web", set={"fleets.trawlers.behaviour": "fixed"}).final
    assert rigid["biomass.cod"] < 0.8 * rows["biomass.cod"][0] < 0.8 * rows["biomass.cod"].iloc[-1]
