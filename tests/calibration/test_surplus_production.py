"""Fits of one stock, against the same likelihood in plain NumPy and against real series."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fishdown
from fishdown import InputError
from fishdown.cli import main
from tests.helpers import outside_data

YEARS = np.arange(1980, 2005)
CATCH = np.interp(YEARS, [1980, 1990, 1994, 2004], [200, 1150, 300, 500]).round()


def biomass(r, K):
    path = [K]
    for catch in CATCH[:-1]:
        path.append(max(path[-1] * (1 + r * (1 - path[-1] / K)) - catch, 1e-6 * K))
    return np.array(path)


CPUE = 0.002 * biomass(0.35, 7000) * np.random.default_rng(3).lognormal(0, 0.1, len(YEARS))
DATA = pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue": CPUE})


def nll(r, K, kept=slice(None)):
    d = np.log(CPUE / biomass(r, K))[kept]
    return len(d) * (np.log(d.std()) + np.log(2 * np.pi) / 2 + 0.5)


def least(kept=slice(None)):
    options = {"xatol": 1e-9, "fatol": 1e-12}
    found = optimize.minimize(
        lambda x: nll(*np.exp(x), kept), np.log([0.35, 7000]), method="Nelder-Mead", options=options
    )
    return np.exp(found.x)


@pytest.fixture(scope="module")
def fit():
    return fishdown.calibrate("schaefer", DATA)


def test_the_estimate_is_the_least_of_the_plain_likelihood(fit):
    r, K = least()
    assert list(fit.parameters.values()) == pytest.approx([r, K], rel=1e-5)
    assert fit.nll == pytest.approx(nll(r, K), abs=1e-8)
    assert fit.derived["msy"] == pytest.approx(r * K / 4, rel=1e-5)
    assert fit.derived["b_msy"] == pytest.approx(K / 2, rel=1e-3)
    assert fit.series[0]["q"] == pytest.approx(np.exp(np.log(CPUE / biomass(r, K)).mean()), 1e-5)
    assert not fit.warnings


def test_intervals_end_where_the_profile_has_risen_by_students_t(fit):
    rise = 25 * np.log1p(stats.t.ppf(0.975, 22) ** 2 / 22)
    for r in fit.intervals["ecosystem.r"]:
        profile = min(nll(r, K) for K in np.linspace(5000, 10_000, 5001))
        assert 2 * (profile - fit.nll) == pytest.approx(rise, rel=0.05)


def test_the_hindcast_knows_nothing_of_the_years_left_out(fit):
    r, K = least(slice(20))
    predicted = biomass(r, K) * np.exp(np.log(CPUE / biomass(r, K))[:20].mean())
    (row,) = fit.hindcast
    assert row["from"] == 2000
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean((predicted - CPUE)[20:] ** 2)), rel=1e-3)
    assert row["naive_rmse"] == pytest.approx(np.sqrt(np.mean((CPUE[19] - CPUE[20:]) ** 2)))


def test_the_posterior_is_that_of_a_grid():
    found = fishdown.calibrate("schaefer", DATA, posterior=True, hindcast=0)
    rs, Ks = np.geomspace(0.2, 0.6, 70), np.geomspace(4500, 11_000, 400)
    density = np.exp(found.nll - np.array([[nll(r, K) for K in Ks] for r in rs])).sum(axis=1)
    below = (density.cumsum() - density / 2) / density.sum()
    expected = np.interp([0.025, 0.975], below, rs)
    assert found.intervals["ecosystem.r"] == pytest.approx(expected, rel=0.03)


def test_the_fitted_scenario_replays_history_and_carries_the_draws_forward(fit, tmp_path):
    folder = fit.save(tmp_path / "fit")
    again = fishdown.load(folder)
    assert again.to_dict() == fit.to_dict()
    assert str(again) == str(fit)
    rows = fishdown.run(folder, replicates=30).series
    first = rows[rows["replicate"] == 0].set_index("time")
    np.testing.assert_allclose(first.loc[YEARS, "biomass"], biomass(*fit.parameters.values()))
    rate = first["catch"] / first["biomass"]
    assert rate[2030] == pytest.approx(rate[2004])
    starts = rows.loc[rows["time"] == 1980, "biomass"]
    np.testing.assert_allclose(starts, fit.draws["ecosystem.K"][:30])
    limit = {"constraints.stock_safe.min": fit.derived["final_depletion"]}
    assert 0.2 < fishdown.viability(folder, set=limit).metrics["viability.stock_safe"] < 0.8
    best = fishdown.optimise(folder, objective="final.catch", candidates=60, replicates=20)
    assert list(best.controls) == ["fleets.coastal.multiplier@2005"]
    assert best.intervals["final.catch"][0] < best.intervals["final.catch"][1]


def test_effort_does_as_well_as_an_index(fit):
    data = DATA.assign(effort=CATCH / CPUE).drop(columns="cpue")
    found = fishdown.calibrate("schaefer", data, hindcast=0)
    assert found.parameters == pytest.approx(fit.parameters, rel=1e-5)
    at_msy = found.derived["f_msy"] * data["effort"].iloc[-1] * biomass(*least())[-1] / CATCH[-1]
    assert found.derived["effort_msy"] == pytest.approx(at_msy, rel=1e-3)


def test_a_total_beside_its_parts_does_not_drive_twice(fit):
    found = fishdown.calibrate("schaefer", DATA.assign(**{"catch.stock": CATCH}), hindcast=0)
    assert found.parameters == pytest.approx(fit.parameters)
    assert "catch is left out" in " ".join(found.notes)


def test_gaps_and_weights_leave_values_out_or_count_them_less():
    kept = np.arange(25) % 4 != 1
    expected = pytest.approx(least(kept), rel=1e-3)
    gaps = fishdown.calibrate("schaefer", DATA.assign(cpue=np.where(kept, CPUE, np.nan)))
    assert list(gaps.parameters.values()) == expected
    light = fishdown.calibrate("schaefer", DATA.assign(cpue_weight=np.where(kept, 1, 1e-9)))
    assert list(light.parameters.values()) == expected
    other = DATA.assign(survey=np.linspace(9, 1, 25))
    slight = fishdown.calibrate("schaefer", other, weights={"survey": 1e-9})
    assert list(slight.parameters.values()) == pytest.approx(least(), rel=1e-3)


def test_normal_errors_give_least_squares():
    def fitted(_, r, K, q):
        return q * biomass(r, K)

    expected, _ = optimize.curve_fit(fitted, YEARS, CPUE, [0.35, 7000, 0.002])
    found = fishdown.calibrate("schaefer", DATA, error="normal")
    assert [*found.parameters.values(), found.series[0]["q"]] == pytest.approx(expected, rel=1e-4)


def test_bounds_and_parameters_that_the_data_cannot_see_are_named():
    keys = {"ecosystem.r": (0.01, 0.2), "ecosystem.K": None, "prices.stock": None}
    warnings = " ".join(fishdown.calibrate("schaefer", DATA, keys).warnings)
    assert "ecosystem.r is on its upper bound" in warnings
    assert "prices.stock is not identifiable" in warnings
    assert "ecosystem.K is" not in warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(catch=CATCH * np.where(YEARS == 1983, -1, 1)), "line 5, column catch"),
        (lambda d: d.assign(year=np.minimum(YEARS, 2003)), "lines 25 and 26 both have catch"),
        (lambda d: d[d["year"] != 1990], "no value between 1989 and 1991"),
        (lambda d: d.assign(cpue=np.where(YEARS == 1981, 0, CPUE)), "line 3, column cpue"),
        (lambda d: d.set_index("year").head(3), "at least 4"),
        (lambda d: d.drop(columns="cpue"), "nothing to fit"),
    ],
)
def test_bad_data_are_named(change, message):
    with pytest.raises(InputError, match=message):
        fishdown.calibrate("schaefer", change(DATA))


def test_the_command_needs_no_flag_but_the_data(fit, tmp_path, capsys):
    DATA.rename(columns={"catch": "Landings (t)"}).to_csv(tmp_path / "cod.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "calibrate",
                "schaefer",
                "--data",
                f"{tmp_path}/cod.csv",
                "--out",
                f"{tmp_path}/fit",
                "--json",
            ]
        )
    printed = json.loads(capsys.readouterr().out)
    assert printed["parameters"] == pytest.approx(fit.parameters)
    assert printed["intervals"]["msy"][0] < printed["derived"]["msy"]


@pytest.mark.parametrize(
    "name",
    ["albacore_schaefer", "albacore_fox", "albacore_p2", "yellowfin_schaefer", "yellowfin_fox"],
)
def test_real_series_give_the_reference_estimates(name):
    case = json.loads(outside_data("catch-effort/expected.json").read_text())[name]
    shape = {0: {"ecosystem.form": "gompertz"}, 1: {}, 2: {"ecosystem.p": 2.0}}[case["p"]]
    keys = ["ecosystem.r", "ecosystem.K", *["ecosystem.initial"] * case["free_B0"]]
    data = outside_data(f"catch-effort/{case['file']}")
    found = fishdown.calibrate("schaefer", data, keys, set=shape, hindcast=0)
    ours = dict(zip(("r", "K", "B0"), found.parameters.values(), strict=False))
    ours |= {"MSY": found.derived["msy"], "final_depletion": found.derived["final_depletion"]}
    ours |= {key: found.series[0][key] for key in ("q", "sigma")}
    assert ours == pytest.approx({key: case["computed"][key] for key in ours}, rel=0.005)
    assert found.nll == pytest.approx(case["computed"]["nll"], abs=0.001)


@pytest.mark.parametrize("posterior", [False, True])
def test_a_profile_that_runs_to_a_bound_is_not_identifiable(posterior):
    keys = ["ecosystem.r", "ecosystem.K", "ecosystem.initial"]
    data = outside_data("catch-effort/yellowfin.csv")
    found = fishdown.calibrate(
        "schaefer", data, keys, hindcast=0, posterior=posterior, candidates=300
    )
    assert "ecosystem.r is not identifiable" in " ".join(found.warnings)


def test_a_narrow_range_does_not_make_a_good_fit_unidentifiable(fit):
    r, (low, high) = fit.parameters["ecosystem.r"], fit.intervals["ecosystem.r"]
    for span in ((0.98 * low, 1.02 * high), (0.97 * r, 2.0)):
        keys = {"ecosystem.r": span, "ecosystem.K": None}
        warnings = fishdown.calibrate("schaefer", DATA, keys, hindcast=0).warnings
        assert "identifiable" not in " ".join(warnings)
