"""The South East Fishery at rest, against the closed forms of Tromeur (2018, chapter IV)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishdown

AT_REST = {"time": {"end": 5000, "record": 5000}, "noise.enabled": False}


@pytest.mark.parametrize(
    ("effort", "profit", "catch", "simpson", "not_overfished"),
    [
        (32655, 146.88e6, 32193e3, 2.9275, 2),
        (28782, 145.84e6, 32057e3, 2.9883, 3),
        (14031, 113.62e6, 25233e3, 3.2376, 4),
        (5523.0, 60.399e6, 13359e3, 3.4347, 4),
        (5000, 55.797e6, 12329e3, 3.4508, 5),
    ],
)
def test_equilibria(effort, profit, catch, simpson, not_overfished):
    values = {**AT_REST, "fleets.trawlers.effort": effort}
    final = fishdown.run("south-east-australia", set=values, replicates=1).final
    assert_allclose(
        [final["profit"], final["catch"], final["simpson"]], [profit, catch, simpson], rtol=1e-3
    )
    status = {name: value * np.e - 1 for name, value in final.items() if "depletion" in name}
    assert sum(value > -1e-9 for value in status.values()) == not_overfished
    assert effort != 32655 or status["depletion.mirror_dory"] == pytest.approx(0.0325, abs=0.001)


def test_profit_varies_with_the_cost_of_effort():
    profit = fishdown.run("south-east-australia").series.groupby("time")["profit"].var().mean()
    assert profit == pytest.approx(390 * 32655**2, rel=0.05)  # 10,000 draws: 1.4% of noise
