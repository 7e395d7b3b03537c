"""Yield curves, against closed forms and independent computations of the published cases."""

import json

import numpy as np
import pytest
from pytest import approx

import fishdown
from fishdown import InputError, Scenario, yields
from fishdown.analysis.steady.resting import Resting

HOLLING = {"ecosystem.m": 0.3, "ecosystem.response": "holling2", "ecosystem.N0": 0.4}


def web(prey, predator, more):
    catchability = {"prey": prey, "predator": predator}
    return yields("yield-resilience", set={"fleets.coastal.catchability": catchability, **more})


def triple(mark):
    return mark["effort"], mark["yield"], mark["return_time"]


@pytest.mark.parametrize(
    ("prey", "predator", "more", "lost", "msy", "rmy"),
    [
        (0, 0.5, {}, 1.9, (0.95, 0.14325, 3.6522), (1.49615, 0.09591, 2.4762)),
        (0, 0.5, {"ecosystem.m": 0.75}, 0.6, (0.3, 0.014286, 5.1591), (0.19615, 0.01257, 2.4762)),
        (0.1, 0.5, {}, 1.57025, (1.07692, 0.16752, 3.2892), (1.27918, 0.16161, 2.8394)),
        (0.2, 0.5, {}, 1.33803, (1.23171, 0.19746, 11.567), (1.11717, 0.19576, 3.1886)),
        (0.1, 0.7, {}, 1.18012, (0.74155, 0.16008, 3.3921), (0.95320, 0.14704, 2.7371)),
        (0, 0.5, HOLLING, 0.9, (0.64286, 0.08820, 6.0345), (0.74466, 0.07948, 3.7898)),
        (0.1, 0.5, HOLLING, 0.8607, (0.69677, 0.11411, 4.2546), (0.71387, 0.11385, 3.9541)),
        (0.1, 0, HOLLING, 8.4, (8.4,), (8.12949, 0.13007, 13.135)),
    ],
)
def test_yield_against_resilience(prey, predator, more, lost, msy, rmy):
    result = web(prey, predator, more)
    assert result.losses[0]["species"] == "predator"
    assert result.losses[0]["effort"] == approx(lost, rel=1e-3)
    assert triple(result.msy_no_loss)[: len(msy)] == approx(msy, rel=1e-3)
    assert triple(result.rmy) == approx(rmy, rel=1e-3)


def test_a_flat_return_time_gives_its_greatest_yield():
    result = web(0.1, 0, {})
    assert "not fishing" not in " ".join(str(result).split())
    assert triple(result.rmy)[::2] == approx((8.82086, 21), rel=1e-3)
    assert result.losses[0]["effort"] == approx(9.04762, rel=1e-5)


def test_cycles_stop_at_the_hopf_point():
    resting = Resting(Scenario.read("yield-resilience").with_values(HOLLING))
    rest = resting(
        {"fleets.coastal.catchability.prey": [0.1] * 2, "fleets.coastal.effort": [0.2757, 0.2761]}
    )
    assert list(rest.state) == ["unstable", "stable"]


def pair(q=(1, 1), p=(1, 1), cost=0, **ecosystem):
    model = {"model": "community", "species": ["a", "b"], "r": [1, 2], "K": [1, 2]}
    return {
        "format": 1,
        "time": {"end": 50},
        "ecosystem": model | ecosystem,
        "prices": dict(zip("ab", p, strict=True)),
        "fleets": {
            "all": {"effort": 0.3, "catchability": dict(zip("ab", q, strict=True)), "cost": cost}
        },
    }


@pytest.mark.parametrize(
    ("scenario", "effort", "best"),
    [
        (pair(), 0.75, 1.125),
        (pair(q=(2, 1)), 1, 1),
        (pair(q=(0.5, 1)), 1, 1.25),
        (pair(p=(1, 2), cost=1), 2 / 3, 4 / 3),
        (pair(p=(1, 2), cost=0.1), 0.816667, 2.000833),
        (pair(p=(1, 2), cost=2), 0.5, 0.75),
        (pair(cost=1), 0.5, 0.5),
        (pair(form="gompertz"), 1.700634, 1.763773),
    ],
)
def test_two_species(scenario, effort, best):
    result = yields(scenario)
    mark, name = (
        (result.mey, "profit") if scenario["fleets"]["all"]["cost"] else (result.msy, "yield")
    )
    assert (mark["effort"], mark[name]) == approx((effort, best), abs=1e-6)


def test_french_guiana_and_its_folder(tmp_path):
    result = yields("guiana-aggregate", out=tmp_path / "out")
    for mark, expected, lost in (
        (result.today, (12000, 166973, 278628), 2),
        (result.msy, (62095.0, 417958, 401068), 4),
        (result.mey, (40434.9, 376286, 498694), 3),
    ):
        assert (mark["effort"], mark["yield"], mark["profit"]) == approx(expected, rel=1e-4)
        assert len(mark["species_lost"]) == lost
    assert result.losses[0]["effort"] == approx(0.0194 / 3.166e-6, rel=1e-5)
    again = fishdown.load(tmp_path / "out")
    assert json.dumps(again.to_dict()) == json.dumps(result.to_dict())
    assert str(again) == str(result)
    assert "That means not fishing" in " ".join(str(result).split())


def test_habitat_damage_lowers_msy():
    msy = yields("habitat-gears", set={"fleets.coastal.metiers.trap.enabled": False}).msy
    assert (msy["effort"], msy["yield"]) == approx((0.736237, 0.082053), rel=1e-4)


def test_risk_neutral_mey_of_gompertz_stocks():
    result = yields("south-east-australia")
    row = result.rows.set_index("value").loc[result.mey["value"]]
    found = list(row[["effort", "profit", "yield", "simpson"]])
    assert found == approx([32655, 146.88e6, 32193e3, 2.9275], rel=1e-3)


def test_random_candidates_rest_where_the_closed_form_says():
    rng = np.random.default_rng(1)
    r, effort = rng.uniform(0.002, 1, 300), rng.uniform(0, 200, 300)
    resting = Resting(Scenario.read("schaefer"), ["biomass"])
    rest = resting({"ecosystem.r": r, "fleets.coastal.effort": effort})
    growth = r - 0.005 * effort
    assert rest.indicators["biomass"] == approx(1000 * np.maximum(growth, 0) / r, rel=1e-6)
    assert rest.indicators["return_time"] == approx(-1 / np.log(1 - abs(growth)), rel=1e-4)


@pytest.mark.parametrize(
    "vary", [{"ecosystem.k": "1:2"}, {"ecosystem.K": "a,b"}, {"effort_factor": "-1:2"}, {}]
)
def test_bad_ranges_are_refused(vary):
    with pytest.raises(InputError):
        yields("schaefer", vary)
