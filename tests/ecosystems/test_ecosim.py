"""What the foraging arena takes from Ecosim, against Rpath's results and the plain equations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fishdown
from fishdown.abm.equations import Equations
from fishdown.abm.plan import Plan
from tests.helpers import outside_data, series

GROUPS = ["young", "old", "bleak", "algae", "mud", "silt"]
PIKE = {"groups": ["young", "old"], "ages": [0, 24], "leading": "old", "growth": 0.25}
PIKE |= {"maturity": 0.2}
LAKE = {
    "time": {"end": 30.0, "step": 1.0},
    "ecosystem": {
        "model": "foraging-arena",
        "groups": GROUPS,
        "producers": ["algae"],
        "detritus": ["mud", "silt"],
        "gears": ["fine", "coarse"],
        "biomass": {"old": 1.0, "bleak": 10.0, "algae": 20.0, "mud": 100.0, "silt": 50.0},
        "pb": {"young": 1.2, "old": 0.5, "bleak": 1.0, "algae": 50.0},
        "qb": {"old": 3.0, "bleak": 8.0},
        "unassimilated": 0.2,
        "diet": {
            "young": {"old": 0.01},
            "bleak": {"young": 0.6, "old": 0.99},
            "algae": {"young": 0.4, "bleak": 0.7},
            "mud": {"bleak": 0.3},
        },
        "fate": {name: {"mud": 1.0} for name in GROUPS[:4]},
        "landings": {"young": {"fine": 0.02}, "old": {"coarse": 0.15}},
        "stanzas": {"pike": PIKE},
    },
    "fleets": {name: {"gear": name, "effort": 1.0} for name in ("fine", "coarse")},
}
NAMES = [f"biomass.{name}" for name in GROUPS]
APART = {"ecosystem.stanzas": {}, "ecosystem.biomass.young": 0.15, "ecosystem.qb.young": 7.0}


def lake(**values):
    return fishdown.Scenario.read(LAKE).with_values(values)


def path(**values):
    return series(lake(**values), NAMES)[:, 0]


@pytest.mark.parametrize("web", ["georges_bank", "eastern_bering_sea"])
def test_real_webs_follow_rpath(web):
    files = [outside_data(f"ecopath/{web}_{part}.csv") for part in ("base", "diet", "ecosim")]
    imported, theirs = fishdown.import_model("ecopath", *files[:2]), pd.read_csv(files[2])
    values = {"ecosystem.accumulates": True, "time.end": 30.0, "fleets.*.effort": 2.0}
    names = [f"biomass.{name}" for name in imported.groups["name"][: len(theirs)]]
    ours = series(imported.scenario.with_values(values), names)[:, 0, -1]
    assert_allclose(ours, theirs["end"], rtol=5e-3)


def plain_rates(b, v, most, effort=(1.0, 1.0), passed=0.0):
    """Return dB/dt of the lake without stanzas, with v by [prey, predator]."""
    B0, PB = np.array([0.15, 1, 10, 20, 100, 50]), np.array([1.2, 0.5, 1, 50])
    diet = np.zeros((6, 4))
    diet[[0, 2, 2, 3, 3, 4], [1, 0, 1, 0, 2, 2]] = 0.01, 0.6, 0.99, 0.4, 0.7, 0.3
    C0, caught = B0[:4] * [7, 3, 8, 0], np.array([0.02, 0.15, 0, 0])
    Q0 = diet * C0
    Q = Q0 * b[:, None] * v * b[:4] / (v - 1 + b[:4]) * most / (most - 1 + b @ diet)
    fed = np.r_[Q.sum(axis=0)[:3] / C0[:3], 2 * b[3] / (1 + b[3])]
    dead = B0[:4] * PB - Q0.sum(axis=1)[:4] - caught
    surplus = (dead + 0.2 * C0).sum() - Q0[4].sum()
    living = B0[:4] * PB * fed - b[:4] * (dead + caught * [*effort, 0, 0])
    mud = (dead * b[:4] + 0.2 * C0 * fed).sum() - b[4] * surplus
    return np.r_[living, mud, passed * surplus * (b[4] - b[5])] - Q.sum(axis=1), B0


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_links_handling_and_flows_between_pools_give_the_plain_rates(seed):
    rng = np.random.default_rng(seed)
    v, most, b = np.full((6, 4), 2.0), 1.1 + rng.lognormal(size=4), rng.lognormal(size=(33, 6))
    v[2, 1], v[3, 2], v[4, 2] = 1 + rng.lognormal(size=3)
    own = {"bleak": {"old": v[2, 1]}, "algae": {"bleak": v[3, 2]}, "mud": {"bleak": v[4, 2]}}
    values = {"link_vulnerability": own, "max_consumption": most.tolist()}
    values |= {"pool_fate": {"mud": {"silt": 0.4}}}
    plan = Plan(lake(**APART, **{f"ecosystem.{key}": value for key, value in values.items()}))
    expected, B0 = plain_rates(b[-1], v, most, passed=0.4)
    rates = Equations(plan, 33)((b * B0)[:, :, None])
    assert_allclose(rates[-1, :, 0], expected, rtol=1e-9)
    assert_array_equal(rates[-1:], Equations(plan, 1)((b * B0)[-1:, :, None]))


def test_a_partial_producer_lives_on_when_its_prey_is_gone():
    """With b = 0 for its prey, it keeps the share a of its production: b* = 2 a - 1 at v = 2."""
    web = {"model": "foraging-arena", "groups": ["coral", "algae"], "producers": ["algae"]}
    web |= {"biomass": 20.0, "pb": [1.0, 50.0], "qb": {"coral": 4.0}, "autotrophy": {"coral": 0.8}}
    web |= {"diet": {"algae": {"coral": 0.2}}, "initial": {"algae": 0.0}}
    reef = fishdown.Scenario.read({"time": {"end": 100.0, "step": 100.0}, "ecosystem": web})
    assert series(reef, ["biomass.coral"])[0, 0, -1] == pytest.approx(20 * 0.6, rel=1e-6)
    assert Plan(reef).dynamics.components[0].trophic_level == pytest.approx(1.2)


def monthly_ecosim(effort, years=30, power=1.0):
    """Return b of the lake by year, with the pike in months of age as Ecosim has them."""
    age = np.arange(600)
    young, W = age < 24, (1 - np.exp(-0.25 * age / 12)) ** 3
    N = np.exp(-np.cumsum(np.r_[0, np.where(young, 1.2, 0.5)[:-1]]) / 12)

    def sums(values):
        return np.array([values[young].sum(), values[~young].sum()])

    mass0, pred0 = sums(N * W), sums(N * W ** (2 / 3))
    eggs0, alpha = (N * np.maximum(W - 0.2, 0)).sum(), np.r_[W[1:], W[-1]] - (1 - 0.75 / 12) * W
    B0 = np.r_[mass0 / mass0[1], 10, 20, 100]
    C0, PB = np.r_[3 * pred0 / pred0[1], 80, 0], np.array([1.2, 0.5, 1, 50])
    diet = np.zeros((5, 4))
    diet[[0, 2, 2, 3, 3, 4], [1, 0, 1, 0, 2, 2]] = 0.01, 0.6, 0.99, 0.4, 0.7, 0.3
    Q0, caught = diet * C0, np.array([0.02, 0.15, 0, 0])
    dead = B0[:4] * PB - Q0.sum(axis=1)[:4] - caught
    surplus, b, found = (dead + 0.2 * C0).sum() - Q0[4].sum(), np.ones(5), []
    for month in range(12 * years + 1):
        b[:2], pred = sums(N * W) / mass0, sums(N * W ** (2 / 3)) / pred0
        found += [b.copy()] * (month % 12 == 0)
        for _ in range(20):  # the other groups, by short Euler steps
            size = np.r_[pred, b[2:4]]
            A = 2 * size / (1 + size)
            fed = np.r_[(b @ diet * A)[:3], A[3]]
            Z = (Q0 @ A + np.r_[dead + caught * [*effort, 0, 0], surplus]) / B0
            gain = np.r_[PB * fed, (dead * b[:4] + 0.2 * C0 * fed).sum() / 100]
            b[2:] += (gain - Z * b)[2:] / 240
        N = N * np.exp(-np.where(young, Z[0], Z[1]) / 12)
        W = (1 - 0.75 / 12) * W + alpha * np.where(young, *(fed[:2] / pred))
        N, W = np.r_[0, N[:-1]], np.r_[0, W[:-1]]
        N[0] = ((N * np.maximum(W - 0.2, 0)).sum() / eggs0) ** power
    return np.array(found).T, B0


def test_the_young_stanza_is_worked_out_and_the_web_stays_at_rest():
    ours = path(**{"ecosystem.pool_fate.mud.silt": 0.5})
    assert ours[0, 0] == pytest.approx(monthly_ecosim((1, 1), 0)[1][0], rel=1e-8)
    assert_allclose(ours, ours[:, :1] * np.ones(31), rtol=1e-9)


@pytest.mark.parametrize(
    ("effort", "power"), [((3.0, 1.0), 1.0), ((1.0, 2.0), 1.0), ((0.0, 0.0), 1.0), ((2, 2), 0.5)]
)
def test_stanzas_follow_months_of_age(effort, power):
    values = {"fleets.fine.effort": float(effort[0]), "fleets.coarse.effort": float(effort[1])}
    ours = path(**values, **{"ecosystem.stanzas.pike.recruitment_power": power})[:5]
    theirs = monthly_ecosim(effort, power=power)[0]
    error = np.abs(ours / ours[:, :1] / theirs - 1).max()
    # Classes of age are first-order: a tenth of the largest change is what their width allows.
    assert error < 0.1 * np.abs(np.log(theirs)).max()


def test_fishing_the_young_lowers_the_adults_later():
    young, old = (lambda found: found / found[:, :1])(path(**{"fleets.fine.effort": 4.0}))[:2]
    assert young[1] < old[1] and old[15] < 0.97
    assert 1 - old[1] < 0.1 * (1 - old[15])  # the young take two years to grow up
    apart = path(**APART, **{"fleets.fine.effort": 4.0})[1]
    assert apart[15] / apart[0] > 0.97


def test_accumulation_of_a_population_is_a_loss_or_a_trend():
    values = {"ecosystem.stanzas.pike.accumulation": 0.05, "time.step": 0.01, "time.end": 0.01}
    assert_allclose(np.diff(np.log(path(**values)[:2])), 0, atol=1e-12)
    trend = np.diff(np.log(path(**values, **{"ecosystem.accumulates": True})[:2])) / 0.01
    assert_allclose(trend, 0.05, rtol=0.01)


def test_one_number_starts_a_stanza_at_that_biomass():
    assert path(**{"ecosystem.initial.old": 0.4})[1, 0] == pytest.approx(0.4)


def test_a_web_with_all_of_them_keeps_its_balance_on_a_map():
    sea = {"kind": "line", "patches": 4, "diffusion": 2.0}
    sea["preference"] = {"old": {"by_patch": [1, 2, 3, 4]}, "bleak": {"by_patch": [3, 3, 2, 1]}}
    values = {"ecosystem.link_vulnerability.bleak.old": 5.0, "ecosystem.max_consumption": 3.0}
    values |= {"seascape": sea, "ecosystem.pool_fate.mud.silt": 0.5}
    apart = path(**values, **APART)
    assert_allclose(apart, apart[:, :1] * np.ones(31), rtol=1e-3)
    aged = path(**values)
    assert_allclose(aged, aged[:, :1] * np.ones(31), rtol=1e-3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("stanzas.pike.groups", ["young", "algae"], "algae, which is not a consumer"),
        ("stanzas.pike.groups", ["old", "old"], "already a stanza"),
        ("stanzas.pike.ages", [24, 0], "pike.ages must give one age in months for each group"),
        ("stanzas.pike.leading", "young", "the leading stanza young has no biomass"),
        ("stanzas.pike.accumulation", -0.6, "below -PB of the oldest group"),
        ("stanzas.pike.maturity", 1.5, "pike.maturity has 1.5"),
        ("link_vulnerability.bleak.old", 0.5, "it must be 1 or more"),
        ("pool_fate", {"mud": {"silt": 1.0}, "silt": {"mud": 1.0}}, "never leaves"),
    ],
)
def test_bad_input(key, value, message):
    with pytest.raises(fishdown.InputError, match=message):
        Plan(lake(**{f"ecosystem.{key}": value}))
