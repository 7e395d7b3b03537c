"""Exponential stages for fast rows, against SciPy and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp

import fishdown
from fishdown.abm.batch.engine import Engine
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.simulation import Simulation
from fishdown.core.compiled import stiff
from fishdown.core.compiled.integrate import TABLEAU

NAMES = ["biomass.fish", "biomass.copepods", "biomass.diatoms"]
CHAIN = {
    "time": {"end": 10.0, "step": 0.5},
    "ecosystem": {
        "model": "foraging-arena",
        "groups": ["fish", "copepods", "diatoms"],
        "producers": ["diatoms"],
        "biomass": [5.0, 2.0, 4.0],
        "pb": [0.5, 80.0, 300.0],
        "qb": {"fish": 4.0, "copepods": 300.0},
        "diet": {"copepods": {"fish": 1.0}, "diatoms": {"copepods": 1.0}},
    },
    "fleets": {"nets": {"effort": 1.0, "catchability": {"fish": 0.2}}},
    "indicators": {"status": False},
}


def chain(**values):
    return fishdown.Scenario.read(CHAIN).with_values(values)


def with_scipy(v, start):
    def rates(_t, b):
        fish, copepods, diatoms = v * b / (v - 1 + b)
        return [
            0.5 * fish * b[1] - 0.7 * b[0],
            80 * copepods * b[2] - b[1] * (10 * fish + 70),
            300 * diatoms - b[2] * (150 * copepods + 150),
        ]

    times = np.arange(21) / 2
    found = solve_ivp(rates, (0, 10), start, "Radau", times, rtol=1e-11, atol=1e-14).y
    return found * np.array([[5.0], [2.0], [4.0]])


def test_the_weights_are_cash_and_karps_where_nothing_is_fast():
    at_zero = stiff._PHI_WEIGHTS @ [1 / math.factorial(k) for k in range(1, 6)]
    for found, row in zip(at_zero, TABLEAU, strict=True):
        assert_allclose(found, np.pad(row, (0, 6 - len(row))), atol=1e-12)


@pytest.mark.parametrize("z", [1e-9, -0.7 + 0.6j, -1.01, -3 + 2j, -400])
def test_phi_is_its_integral(z):
    found = np.zeros(5, dtype=complex)
    stiff._find_phi.py_func(complex(z), found)
    for k in range(5):
        area = quad(lambda s, k=k: np.exp((1 - s) * z) * s**k, 0, 1, complex_func=True)[0]
        assert found[k] == pytest.approx(area / math.factorial(k), rel=1e-9)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(1.2, 5.0), st.sampled_from([1.0, 0.3, 3.0, 1e-5]))
def test_a_web_follows_scipy_however_far_it_is_from_its_jacobian(v, copepods):
    scenario = chain(**{"ecosystem.vulnerability": v, "ecosystem.initial.copepods": 2 * copepods})
    ours = Engine(scenario, Request(NAMES)).run().series[:, 0, 0]
    assert_allclose(ours, with_scipy(v, [1.0, copepods, 1.0]), rtol=1e-5)


def test_substeps_outgrow_the_plankton():
    block = Simulation(Plan(chain()), 1)
    block.start(0, [0])
    block.advance(20)
    assert block.arrays["stride"][0] > 5 * 3.7 / 150  # the explicit method's limit of stability


def test_an_absent_fast_group_stays_absent():
    ours = Engine(chain(**{"ecosystem.initial.copepods": 0.0}), Request(NAMES)).run().series
    assert not ours[1].any() and ours[2, 0, 0, -1] == pytest.approx(4 * 3.0)


@pytest.mark.parametrize("patches", [1, 3])
def test_a_run_does_not_depend_on_its_neighbours(patches):
    sea = {"kind": "line", "patches": patches, "diffusion": 0.5}
    scenario = chain(**{"seascape": sea, "fleets.nets.share": list(range(1, patches + 1))})
    engine, efforts = Engine(scenario, Request(NAMES), 1), np.linspace(0, 6, 40)
    together = engine.run({"fleets.nets.effort": efforts}).series
    for i in (0, 33):
        assert_array_equal(
            together[:, [i]], engine.run({"fleets.nets.effort": efforts[[i]]}).series
        )
