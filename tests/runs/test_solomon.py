"""The Solomon Islands, against an independent computation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishdown

PLAN = {"cucumber": (0.3, 0.6), "reef": (5.5, 3), "tuna": (11.5, 18)}


@pytest.mark.parametrize(
    ("plan", "ends", "npv", "margins", "broken", "remaining"),
    [
        (
            {},
            [(3.4508, 31.7141), (1.2283, 7.7525)],
            17106.5,
            (-0.9998, -0.0370, -0.4151, -0.8351),
            (2019, 2031, 2032, 2011),
            (0.0000, 0.0008, 0.0124, 0.0123, 0.2818, 0.0902, 0.4222, 1.0263),
        ),
        (
            PLAN,
            [(7.0892, 51.2364), (5.9741, 48.3355)],
            44835.6,
            (2.5652, 0.0315, 1.8448, 0.0284),
            (np.nan,) * 4,
            (1.0568, 0.8704, 1.0819, 1.0017, 1.1170, 1.0617, 1.1796, 0.5834),
        ),
    ],
)
def test_the_status_quo_and_a_viable_plan(plan, ends, npv, margins, broken, remaining):
    values = {
        f"fleets.{fleet}.effort@{week}": hours
        for fleet, both in plan.items()
        for week, hours in zip((364, 1300), both, strict=True)
    }
    result = fishdown.run("solomon", set=values)
    rows, stocks = result.series[364:], result.series.filter(like="biomass.")
    assert result.series["simpson"][0] == pytest.approx(0.700650, abs=1e-6)
    assert_allclose(rows[["food", "cash"]].iloc[[0, -1]], ends, rtol=1e-4)
    assert result.metrics["npv"] == pytest.approx(npv, rel=1e-4)
    least = rows[["simpson", "food", "cash"]].min() / [0.9 * 0.700650, 2.1, 47]
    scarcest = (stocks[364:] / stocks.iloc[0]).min(axis=None) / 0.1
    assert_allclose(np.array([scarcest, *least]) - 1, margins, atol=2e-4)
    assert_allclose(2004 + result.scores.filter(like="first_breach").iloc[0] // 52, broken)
    assert_allclose(stocks.iloc[-1] / stocks.iloc[0], remaining, atol=2e-4)
