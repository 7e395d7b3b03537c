"""Optima at equilibrium, against closed forms and independent computations (Tromeur 2018)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import fishdown
from tests.helpers import ROOT

EFFORT, TRAWLING = "fleets.coastal.effort", "fleets.trawlers.effort"
GUIANA, AUSTRALIA = map(fishdown.Scenario.read, ("guiana-aggregate", "south-east-australia"))
HOLLING = {"ecosystem.m": 0.3, "ecosystem.response": "holling2", "ecosystem.N0": 0.4}


def mixed(r=(1, 2), q=(1, 1), p=(1, 1), cost=0, **ecosystem):
    """Return species that do not interact, with K = r, under one fleet."""
    names = list("abcdef"[: len(r)])
    model = {"model": "community", "species": names, "r": list(r), "K": list(r)}
    fleet = {"effort": 0.3, "catchability": dict(zip(names, q, strict=True)), "cost": cost}
    return {
        "format": 1,
        "time": {"end": 50},
        "ecosystem": model | ecosystem,
        "prices": dict(zip(names, p, strict=True)),
        "fleets": {"coastal": fleet},
    }


def best(scenario, objective, controls=None, candidates=200, **options):
    found = fishdown.optimise(
        scenario, controls, objective, at_equilibrium=True, candidates=candidates, **options
    )
    return found.strategies["best"]


@pytest.mark.parametrize(
    ("scenario", "effort", "profit", "lost"),
    [
        (mixed(), 0.75, 1.125, 0),
        (mixed(q=(2, 1)), 1, 1, 1),  # a lower peak lies at 0.4, beside the status quo
        (mixed(q=(0.5, 1)), 1, 1.25, 0),
        (mixed(p=(1, 2), cost=1), 2 / 3, 4 / 3, 0),
        (mixed(p=(1, 2), cost=0.1), 0.816667, 2.000833, 0),
        (mixed(p=(1, 2), cost=2), 0.5, 0.75, 0),
        (mixed(cost=1), 0.5, 0.5, 0),
        (mixed(form="gompertz"), 1.700634, 1.763773, 0),
        (mixed((1, 2, 10), (1, 1, 1), (16, 4, 0.3)), 27 / 40.6, 27**2 / 81.2, 0),
        (mixed((1, 2, 10), (1, 1, 1), (16, 2, 0.3)), 5, 7.5, 2),
    ],
)
def test_small_mixed_fisheries(scenario, effort, profit, lost):
    found = best(scenario, "profit", {EFFORT: (0.0, 6.0)})
    assert (found.controls[EFFORT], found.metrics["profit"]) == approx((effort, profit), abs=1e-6)
    assert found.metrics["species_lost"] == lost


@settings(max_examples=5)
@given(st.integers(0, 10_000))
@example(3604)  # the highest peak is at a hundredth of the range
def test_the_highest_of_several_peaks_is_found(seed):
    rng = np.random.default_rng(seed)
    r, q, p = rng.uniform(0.1, 1, 5), 10 ** rng.uniform(-1, 1, 5), rng.uniform(1, 5, 5)
    order = np.argsort(-r / q)
    peaks = np.maximum(np.cumsum((p * q * r)[order]) - 0.1, 0) ** 2 / np.cumsum((p * q**2)[order])
    scenario = mixed(r.tolist(), q.tolist(), p.tolist(), 0.1)
    found = best(scenario, "profit", {EFFORT: (0.0, 10.0)}, 400)
    assert found.metrics["profit"] == approx(peaks.max() / 4, rel=1e-6)


def test_msy_and_mey_in_french_guiana_and_the_species_they_lose():
    found = fishdown.optimise(GUIANA, at_equilibrium=True, candidates=200).strategies
    species = pd.read_csv(ROOT / "runs/guiana-aggregate/species.csv")["species"]
    for name, expected, lost in (
        ("status_quo", (12000, 166973, 278628, 0.94347), 2),
        ("msy", (62095.0, 417958, 401068, 0.72983), 4),
        ("mey", (40434.9, 376286, 498694, 0.80772), 3),
    ):
        metrics = [found[name].metrics[key] for key in ("catch", "profit", "shannon")]
        assert [found[name].controls[EFFORT], *metrics] == approx(expected, rel=1e-4)
        assert f"It loses {', '.join(species[:lost])}." in found[name].notes
    deviations = [found["msy"].metrics[f"b_bmsy.{name}"] - 1 for name in species]
    expected = [-1] * 4 + [-0.5921, -0.3436, -0.1010, -0.0628, 0.2492, 0.2689, 0.8351]
    assert deviations == approx(expected, abs=1e-4)


def test_the_sustainable_tax_is_the_slope_of_profit_at_the_limit():
    held = best(GUIANA, "profit", require="lowest_b_bmsy>=1")
    tax = held.metrics[f"marginal.{EFFORT}"]
    assert (held.controls[EFFORT], 7.55 + tax) == approx((3063.80, 36.3547), rel=1e-4)
    taxed = best(GUIANA, "profit", set={"policy.tax": {"kind": "tax", "effort": tax}})
    found = [taxed.controls[EFFORT], *(taxed.metrics[key] for key in ("profit", "taxes"))]
    assert found == approx([3063.80, 15557.9, 88252], rel=1e-4)


@pytest.mark.parametrize(
    ("species", "subsidy", "effort", "survivors", "gains"),
    [
        ("smalltooth_weakfish", 5, 36110.3, 8, (53843, -59548)),
        ("green_weakfish", 50, 5227.60, 11, (289150, -629467)),
        ("acoupa_weakfish", -1, 25041.3, 9, (-282137, 220742)),
    ],
)
def test_price_incentives(species, subsidy, effort, survivors, gains):
    policy = {"policy.price": {"kind": "tax", "landing": {species: -subsidy}}}
    found = best(GUIANA, "profit", set=policy)
    assert found.controls[EFFORT] == approx(effort, rel=1e-4)
    assert (found.metrics["profit"] - 498694, found.metrics["taxes"]) == approx(gains, rel=1e-4)
    assert found.metrics["richness"] == survivors


def test_the_best_gear_is_balanced():
    found = best("guiana-balanced", "catch", candidates=3000)
    r = pd.read_csv(ROOT / "runs/guiana-aggregate/species.csv")["r"].to_numpy()
    assert found.metrics["catch"] == approx(612867, rel=1e-4)
    assert list(found.controls.values()) == approx(r / 2 / 12000, rel=0.01)


@pytest.mark.parametrize(
    ("aversion", "expected", "spared"),
    [
        (0.0, (32655, 146.88e6, 32193e3, 2.9275), 2),
        (5e-5, (28782, 145.84e6, 32057e3, 2.9883), 3),
        (7.9e-4, (14031, 113.62e6, 25233e3, 3.2376), 4),
        (4e-3, (5523.0, 60.399e6, 13359e3, 3.4347), 4),
    ],
)
def test_risk_aversion_spares_slow_species(aversion, expected, spared):
    averse = {"economics.risk_aversion": aversion}
    found = best(AUSTRALIA, "certainty_equivalent", set=averse)
    metrics = [found.metrics[key] for key in ("profit", "catch", "simpson")]
    assert [found.controls[TRAWLING], *metrics] == approx(expected, rel=1e-3)
    assert found.metrics["overfished"] == 8 - spared


@pytest.mark.parametrize(
    ("limit", "aversion", "within"),
    [
        ("b_bmsy.john_dory", 4.607e-3, 1e-3),
        ("b_bmsy.morwong", 2.68e-5, 5e-3),
        ("lowest_b_bmsy", 0.08168, 1e-3),
    ],
)
def test_the_aversion_that_sustains_a_species(limit, aversion, within):
    found = best(AUSTRALIA, "profit", require=f"{limit}>=1")
    assert found.metrics["implied_risk_aversion"] == approx(aversion, rel=within)


@pytest.mark.parametrize(
    ("prey", "more", "msy", "rmy"),
    [
        (0.0, {}, (0.95, 0.14325, 3.6522), (1.49615, 0.09591, 2.4762)),
        (0.2, {}, (1.23171, 0.19746, 11.567), (1.11717, 0.19576, 3.1886)),
        (0.1, HOLLING, (0.69677, 0.11411, 4.2546), (0.71387, 0.11385, 3.9541)),
    ],
)
def test_msy_and_the_fastest_recovery(prey, more, msy, rmy):
    ask = {"set": {"fleets.coastal.catchability.prey": prey, **more}, "require": "species_lost<=0"}
    for objective, expected in (("catch", msy), ("min:return_time", rmy)):
        found = best("yield-resilience", objective, {EFFORT: (0.0, 2.0)}, **ask)
        metrics = [found.metrics[key] for key in ("catch", "return_time")]
        assert [found.controls[EFFORT], *metrics] == approx(expected, rel=1e-3)


def test_an_unstable_optimum_is_said_to_be_and_can_be_ruled_out():
    ask = {
        "controls": {EFFORT: (0.1, 0.8)},
        "set": {"fleets.coastal.catchability.prey": 0.1, **HOLLING},
    }
    cycling = best("yield-resilience", "min:effort.coastal", **ask)
    assert cycling.metrics["stable"] == 0
    assert "unstable" in cycling.notes[0]
    steady = best("yield-resilience", "min:effort.coastal", require="stable>=1", **ask)
    assert steady.controls[EFFORT] == approx(0.27588, rel=1e-3)


@pytest.mark.parametrize(
    ("objective", "exponent", "expected"),
    [
        ("final.catch", 1.0, 0.33324),
        ("final.profit", 1.5, 589.73),
        ("final.shannon", 1.0, 2.2400),
    ],
)
def test_the_best_sizes_to_fish(objective, exponent, expected):
    found = fishdown.optimise(
        "size-harvest", None, objective, set={"prices.exponent": exponent}, candidates=1500
    )
    assert found.metrics[objective] == approx(expected, rel=0.01)
