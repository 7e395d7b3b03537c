"""The engine's rules: batches, seeds, invariants and failures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fishdown
from fishdown import ComputationError, Scenario
from fishdown.abm.batch.engine import Engine
from fishdown.abm.batch.repeats import full_request
from fishdown.abm.equations import Equations
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.simulation import Simulation
from tests.helpers import CONTINUOUS, STATE, harvest, series, stock

BUSY = Scenario.read("coast").with_values(
    {
        "time.end": 20.0,
        "seascape.shape": [2, 3],
        "policy.reserve": {"kind": "closure", "patches": [1], "from": 5.0, "until": 12.0},
        "fleets.netters.behaviour": "imitation",
        "fleets.netters.vessels": 40,
        "noise.plankton.patches": "independent",
    }
)
GUIANA = Scenario.read("guiana").with_values({"time.end": 36, "time.period": 12.0})


@pytest.mark.parametrize("scenario", [BUSY, GUIANA])
def test_the_seed_alone_fixes_the_result(scenario):
    one, two = (fishdown.run(scenario, replicates=13, threads=n) for n in (1, 2))
    assert one.series.equals(two.series)
    assert one.fields.identical(two.fields)
    assert one.to_dict() == two.to_dict()
    alone = fishdown.run(scenario, replicates=1)
    assert alone.series.equals(one.series[: len(alone.series)])
    assert alone.scores["npv"][0] == one.scores["npv"][0]
    assert one.scores["npv"].nunique() == 13
    assert fishdown.run(scenario, replicates=1, seed=1).metrics["npv"] != alone.metrics["npv"]


@pytest.mark.parametrize(
    ("scenario", "candidates"),
    [
        (BUSY, {"fleets.trawlers.effort": [0.1, 0.5, 2.0], "ecosystem.I": [8.0, 10.0, 12.0]}),
        (BUSY, {"ecosystem.sigma_p": [1.1, 1.3, 1.1], "prices.m12": [1, 2, 3]}),
        (
            BUSY,
            {"ecosystem.I": np.linspace(5, 15, 12).reshape(2, 6), "seascape.diffusion": [0, 90]},
        ),
        (
            BUSY,
            {"fleets.netters.behaviour": ["fixed", "replicator"], "fleets.netters.cost@8": [0, 1]},
        ),
        (GUIANA, {"ecosystem.r.snooks": [0.01, 0.05], "noise.growth_rate.sd": [0.01, 0.1]}),
    ],
)
def test_a_batch_of_candidates_equals_separate_runs(scenario, candidates):
    first = scenario.with_values({key: given[0] for key, given in candidates.items()})
    request = full_request(Plan(first))
    engine = Engine(scenario, request)
    engine.run(candidates, replicates=3, seed=5)  # reused blocks must keep nothing of this
    batch = engine.run(candidates, replicates=3)
    for i in range(batch.series.shape[1]):
        values = {key: given[i] for key, given in candidates.items()}
        single = Engine(scenario.with_values(values), request).run(replicates=3)
        assert_allclose(batch.series[:, i], single.series[:, 0], rtol=1e-7)
        assert_array_equal(batch.indicator("catch")[i], single.indicator("catch")[0])
        assert_array_equal(batch.scores["npv"][i], single.scores["npv"][0])


def test_asking_for_less_changes_no_bit():
    everything = fishdown.run(BUSY, replicates=2)
    outcome = Engine(BUSY, Request(metrics=["final.catch"])).run(replicates=2)
    assert outcome.metric("final.catch")[0] == everything.final["catch"]


def test_a_snapshot_holds_everything():
    plan = Plan(BUSY)
    first, second = (Simulation(plan, 2, full_request(plan)) for _ in range(2))
    for block in (first, second):
        block.start(0, [0, 1])
    first.advance(7)
    second.restore(first.snapshot())
    for block in (first, second):
        block.advance(21)
    assert_array_equal(first.recorder.scores(), second.recorder.scores())


def test_a_run_continues_from_given_states():
    engine = Engine(harvest(end=10.0), Request(STATE, state=True))
    later = engine.run(states=engine.run().state[:, 0])
    assert_allclose(
        later.series[:, 0, 0, -1], series(harvest(end=20.0), STATE)[:, 0, -1], rtol=1e-6
    )


@given(
    st.sampled_from(["adaptive-harvest", "schaefer", "fishing-down"]),
    st.sampled_from(["fixed", "replicator", "imitation"]),
    st.floats(-2, 2.5),
    st.floats(-2, 4),
    st.floats(0.3, 1.2),
)
def test_numerics_invent_nothing(name, behaviour, effort, diffusion, exponent):
    values = {
        "time": {"end": 12.0, "step": 1.0},
        "seascape": {
            "kind": "grid",
            "shape": [2, 2],
            "area": [0.1, 0.2, 0.3, 0.4],
            "diffusion": 10**diffusion,
        },
        "policy.shut": {"kind": "closure", "patches": [2], "from": 3.0, "until": 8.0},
        "fleets.coastal.effort": 10**effort * (10 if name == "schaefer" else 0.1),
        "fleets.coastal.behaviour": behaviour,
        "fleets.coastal.adjustment_time": 2.0,
        "fleets.coastal.stock_exponent": exponent,
    }
    result = fishdown.run(name, set=values)
    assert result.fields["biomass"].min() >= 0
    assert result.fields["share"].min() >= 0
    assert_allclose(result.fields["share"].sum(["metier", "patch"]), 1, rtol=1e-12)
    assert not result.fields["catch"][3:8, :, 2].any()
    if name == "schaefer":
        density = result.fields["biomass"].to_numpy()
        grown = density * (1.5 - density / 2000) * result.fields["area"].to_numpy()
        assert (result.fields["catch"] <= grown * (1 + 1e-12)).all()
        left = (grown - result.fields["catch"].to_numpy()).sum(axis=(1, 2))
        assert_allclose(result.series["biomass"][1:], left[:-1], atol=1e-9)


@pytest.mark.parametrize("more", [{}, CONTINUOUS])
def test_a_run_that_blows_up_names_the_component_and_time(more):
    values = {
        "ecosystem.K": None,
        "ecosystem.initial": 1.0,
        "seascape": {"kind": "line", "patches": 3},
        **more,
    }
    scenario = stock(100, values | {"ecosystem.s": {"by_patch": [-1.0, 1.0, -1.0]}})
    with pytest.raises(ComputationError, match=r"stock .* in patch 1 at time \d"):
        fishdown.run(scenario)
    engine = Engine(
        stock(100, values | {"ecosystem.s": -1.0}), Request(metrics=["final.biomass"]), 1
    )
    outcome = engine.run({"ecosystem.s": [-1.0, 1.0, -0.5]}, allow_failures=True)
    assert_allclose(outcome.metric("final.biomass"), [0.25, np.nan, 0.5], rtol=1e-6)
    assert list(outcome.failures) == [(1, 0)]


@pytest.mark.parametrize("behaviour", ["replicator", "imitation"])
def test_the_equations_are_the_plain_ones_with_schedules_frozen(behaviour):
    scenario = harvest(effort={"ramp": [[0, 0.0], [10, 2.0]]}, behaviour=behaviour, vessels=5)
    equations = Equations(Plan(scenario), at=4.0, indicators=["catch"])
    point = np.array([0.6, 0.2, 0.3, 0.7]).reshape(1, 4, 1)
    drift = 0.8 * 0.3 * 0.7 * (0.08 - 0.0)
    expected = [
        0.6 * (0.4 - 0.24 - 0.3 * 0.3 * 0.8),
        0.2 * (0.36 - 0.3 - 0.5 * 0.7 * 0.8),
        drift,
        -drift,
    ]
    assert_allclose(equations(point).ravel(), expected)
    assert equations.measure(point)[0, 0] == pytest.approx(0.8 * (0.09 * 0.6 + 0.35 * 0.2))


def test_the_equations_of_a_discrete_model_are_its_map():
    equations = Equations(Plan(stock()), points=2)
    equations.set({"fleets.coastal.effort": np.array([0.0, 50.0])})
    assert_allclose(equations(np.full((2, 1, 1), 400.0)).ravel(), [520, 420])
