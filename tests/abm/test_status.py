"""Stock status against closed forms and the published cases."""

import numpy as np
import pytest

import fishdown
from fishdown import Scenario
from fishdown.abm.engine import Engine
from fishdown.abm.recorder import Request
from tests.helpers import CONTINUOUS, series, stock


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
