"""Calibration finds the values that made the data."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import fishdown
from fishdown import Scenario
from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.columns import meaning
from fishdown.calibration.calibrate.data import Data
from fishdown.calibration.calibrate.observations import Reading
from fishdown.calibration.calibrate.study import Calibration
from fishdown.core.tables.series import open_table
from tests.helpers import STATE, harvest, outside_data, series, stock

TRUTH = {"fleets.coastal.speed": 2.0, "ecosystem.r": 1.3, "ecosystem.m": 0.25}
RANGES = {"fleets.coastal.speed": (0.1, 10), "ecosystem.r": (0.3, 3), "ecosystem.m": (0.05, 1)}
TIMES = np.arange(0.0, 21.0)


def true_path():
    def rates(_, state):
        prey, predator, share = state
        gain = (0.3 * prey - 0.1) - (predator - 0.2)
        return [
            prey * (1.3 * (1 - prey) - 1.2 * predator - 0.15 * share),
            predator * (0.6 * prey - 0.25 - 0.25 * (1 - share)),
            2.0 * 0.5 * share * (1 - share) * gain,
        ]

    return solve_ivp(rates, (0, 20), [0.5, 0.5, 0.5], t_eval=TIMES, rtol=1e-10, atol=1e-12).y


def observed(path, seed, sd=0.05):
    noisy = path * np.random.default_rng(seed).lognormal(0, sd, path.shape)
    return pd.DataFrame({"time": TIMES, **dict(zip(STATE, noisy, strict=True))})


def test_exact_data_give_the_speed_of_adaptation_and_two_rates_exactly():
    found = fishdown.calibrate(harvest(end=20.0, step=1.0), observed(true_path(), 0, 0), RANGES)
    assert found.parameters == pytest.approx(TRUTH, rel=1e-5)


def test_intervals_cover_the_truth_in_88_of_100_data_sets():
    scenario, path, covered = harvest(end=20.0, step=1.0), true_path(), []
    for seed in range(100):
        data = Data.of(open_table(observed(path, seed)))
        study = Calibration(scenario, data, RANGES, Reading(), budget=100, threads=1)
        study.intervals(study.best_fit(lambda _: nullcontext()))
        ends = study.found.intervals
        covered.append([ends[key][0] <= value <= ends[key][1] for key, value in TRUTH.items()])
    assert (np.sum(covered, axis=0) >= 88).all()
    assert np.mean(covered) < 0.99


def test_guianas_growth_rates_and_catchabilities_come_back_from_monthly_catches():
    quiet = Scenario.read("guiana").with_values({"noise.enabled": False, "time.end": 119})
    parameters = Plan(quiet).parameters
    keys = ["ecosystem.r.*", "fleets.canot_creole.catchability.*"]
    cells = [parameters.cells[row] for key in keys for row in parameters.rows(key)]
    rng = np.random.default_rng(0)
    truth = {".".join(c.path): c.level * rng.uniform(0.7, 1.4) for c in cells if c.level}
    names = [n for n in Plan(quiet).catalogue.indicators if n.count(".") == 1 and "catch." in n]
    catches = series(quiet.with_values(truth), names)[:, 0]
    data = pd.DataFrame((catches * rng.lognormal(0, 0.03, catches.shape)).T, columns=names)
    data["date"] = pd.date_range("2011-01-31", periods=120, freq="ME")
    found = fishdown.calibrate(quiet, data, keys, hindcast=0, candidates=500)
    assert found.parameters.keys() == truth.keys()
    inside = [found.intervals[key][0] <= v <= found.intervals[key][1] for key, v in truth.items()]
    assert np.mean(inside) >= 0.8
    assert np.median([abs(found.parameters[key] / v - 1) for key, v in truth.items()]) < 0.05
    assert [row["sigma"] for row in found.series] == pytest.approx([0.03] * len(names), rel=0.25)


def test_moorea_fits_its_survey_better_than_the_reference_fit():
    survey = pd.read_csv(outside_data("moorea/survey.csv")).query("year <= 2016")
    found = fishdown.calibrate("moorea-history", survey)
    assert len(found.series) == 8
    assert np.sqrt(np.mean([row["relative_rms"] ** 2 for row in found.series])) < 0.6268


def test_single_vessels_are_fitted_on_their_mean_over_shared_draws():
    scenario = harvest(end=20.0, step=0.25, behaviour="imitation", vessels=400)
    made = series(scenario.with_values(TRUTH), STATE, replicates=20, seed=99).mean(axis=1)[:, ::4]
    found = fishdown.calibrate(
        scenario, observed(made, 0, 0.01), RANGES, hindcast=0, candidates=100
    )
    assert found.parameters == pytest.approx(TRUTH, rel=0.1)
    assert "mean of 20 runs" in str(found)


def test_observed_effort_drives_a_fit_to_catch_and_only_a_product_is_not_identifiable():
    effort, biomass, catch = np.linspace(10, 90, 20), 1000.0, []
    for e in effort:
        catch.append(0.004 * e * biomass)
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch[-1]
    data = pd.DataFrame({"year": range(2000, 2020), "catch": catch, "effort": effort})
    keys = ["ecosystem.r", "fleets.coastal.catchability"]
    found = fishdown.calibrate(stock(), data, keys, drive="effort")
    assert list(found.parameters.values()) == pytest.approx([0.4, 0.004], rel=1e-6)
    more = fishdown.calibrate(stock(), data, [*keys, "fleets.coastal.multiplier"], drive="effort")
    assert sum("not identifiable" in line for line in more.warnings) == 2


def test_yearly_totals_are_set_beside_a_continuous_models_yearly_means():
    def rates(_, state):
        return [0.4 * state[0] * (1 - state[0] / 1000) - 0.25 * state[0], 0.25 * state[0]]

    landed = solve_ivp(rates, (0, 12), [1000, 0], t_eval=range(13), rtol=1e-10).y[1]
    data = pd.DataFrame({"year": range(2000, 2012), "catch": np.diff(landed)})
    scenario = stock(more={"ecosystem.continuous": True, "time.step": 0.05})
    found = fishdown.calibrate(scenario, data, ["ecosystem.r"], drive="none")
    assert found.parameters["ecosystem.r"] == pytest.approx(0.4, rel=1e-4)


@pytest.mark.parametrize(
    ("heading", "indicator", "relative"),
    [
        ("Hake landings (t)", "catch.hake", False),
        ("SSB_hake", "spawners.hake", False),
        ("catch trawlers", "catch.fleet.trawlers", False),
        ("Effort.Trawlers", "effort.trawlers", False),
        ("hake survey", "biomass.hake", True),
        ("index.spawners.hake", "spawners.hake", True),
        ("CPUE", "biomass", True),
        ("hake", None, None),
        ("cod catch", None, None),
        ("cod cpue", None, None),
        ("effort", None, None),
    ],
)
def test_headings_are_read_only_where_there_is_no_doubt(heading, indicator, relative):
    found = meaning(Plan(Scenario.read("biscay")), heading, [heading])
    assert (found and found.indicator, found and found.relative) == (indicator, relative)
