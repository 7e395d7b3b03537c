"""One patch: the closed forms and trajectories of Tromeur (2018, chapter V)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import fishdown
from tests.helpers import STATE, harvest, series


@pytest.mark.parametrize("step", [0.01, 10.0])
@pytest.mark.parametrize(
    ("name", "effort", "speed", "at_10", "at_50"),
    [
        ("speed", 1.0, 10.0, (0.464923, 0.309226, 0.860267), (0.516952, 0.257868, 0.568086)),
        ("bistable", 1.2, 1.0, (0.434467, 0.387429, 0.447575), (0.357765, 0.402726, 0.453430)),
    ],
)
def test_trajectories_at_any_step(name, effort, speed, at_10, at_50, step):
    scenario = harvest(name, step=step, effort=effort, speed=speed, more={"time.record": 10.0})
    assert_allclose(series(scenario, STATE)[:, 0, [1, 5]].T, [at_10, at_50], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "effort", "share", "state", "level"),
    [
        ("smooth", 0.1, 0.5, (0.583333, 0.347222, 0), 3),
        ("smooth", 0.5, 0.5, (0.55, 0.265, 0.88), 2.0987),
        ("smooth", 1.4, 0.5, (0.5, 0.066667, 1), 2),
        ("bistable", 1.2, 0.01, (0.45, 0.516667, 0), 3),
        ("bistable", 1.2, 0.99, (0.25, 0.263333, 1), 2),
        ("speed", 1.0, 0.5, (0.52, 0.256, 0.576), None),
        ("holling", 1.75, 0.95, (0.259613, 0.177884, 0.958686), None),
    ],
)
def test_equilibria(name, effort, share, state, level):
    scenario = harvest(name, (0.4, 0.3, share), end=10_000.0, step=100.0, effort=effort)
    *reached, trophic_level = series(scenario, [*STATE, "trophic_level"])[:, 0, -1]
    assert_allclose(reached, state, atol=1e-5)
    assert level is None or trophic_level == pytest.approx(level, abs=1e-3)


# The limit cycles by SciPy's LSODA at a tolerance of 1e-10.
@pytest.mark.parametrize(("speed", "extremes"), [(5, (0.2109, 0.2969)), (10, (0.1547, 0.3184))])
def test_fast_fishers_make_the_holling_fishery_cycle(speed, extremes):
    scenario = harvest("holling", (0.25, 0.18, 0.95), 8000.0, 0.2, effort=1.75, speed=speed)
    prey = series(scenario, ["biomass.prey"])[0, 0, -1000:]
    assert_allclose([prey.min(), prey.max()], extremes, atol=2e-3)


def test_effort_swept_up_and_down_traces_a_loop():
    efforts, state, shares = np.arange(0.525, 2.0, 0.05), (0.4, 0.5, 0.0), []
    for effort in [*efforts, *efforts[::-1]]:
        start = (*state[:2], np.clip(state[2], 0.001, 0.999))
        state = series(harvest("bistable", start, 1e4, 1e3, effort=effort), STATE)[:, 0, -1]
        shares.append(state[2])
    up, down = np.array(shares).reshape(2, -1)
    assert efforts[up > 0.5][0] == pytest.approx(1.525)
    assert efforts[::-1][down < 0.5][0] == pytest.approx(0.925)


@given(*[st.floats(0.2, 2.0)] * 5, st.floats(0, 0.1), st.booleans())
def test_any_parameters_follow_scipy(r, K, gamma, effort, speed, eps, holling):
    def rates(t, y):
        N, P, x = y[:3]
        E = effort * (1 + t / 20)
        eaten = gamma * N * P / (N + 0.4 if holling else 1)
        gains = 0.3 * N - 0.1, P - 0.2
        return [
            r * N * (1 - N / K) - eaten - 0.3 * x * E * N,
            0.5 * eaten - 0.3 * P - 0.5 * (1 - x) * E * P,
            speed * E * x * (1 - x) * (gains[0] - gains[1]) + eps * (0.5 - x),
            1.05**-t * E * (x * gains[0] + (1 - x) * gains[1]),
        ]

    values = {
        "r": r,
        "K": K,
        "gamma": gamma,
        "N0": 0.4,
        "response": "holling2" if holling else "linear",
    }
    more = {f"ecosystem.{key}": value for key, value in values.items()} | {
        "economics.discount": 0.05
    }
    ramp = {"ramp": [[0, effort], [20, 2 * effort]]}
    result = fishdown.run(
        harvest(end=20.0, step=2.0, more=more, effort=ramp, speed=speed, exploration=eps)
    )
    exact = solve_ivp(rates, (0, 20), [0.5, 0.5, 0.5, 0], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    # A local error of 1e-7 adds up over some hundred substeps.
    assert_allclose(
        [*(result.final[name] for name in STATE), result.metrics["npv"]], exact, atol=2e-5
    )
