"""`import mizer MODEL.rds`: made-up models against plain equations, and real ones against mizer."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fishdown
from fishdown import InputError
from fishdown.abm.plan import Plan
from tests.calibration.mizer_model import (
    GEARS,
    SPECIES,
    R,
    full_kernel,
    made_up,
    project,
    rds,
    s4,
    transforms,
    workspace,
)
from tests.helpers import DATA, outside_data, series

MODEL = made_up()
W, FULL = MODEL["w"], MODEL["w_full"]
STOCKS = [f"biomass.{name}" for name in ("silver_sprat", "grey_dab", "coley", "resource")]
REAL = ("north_sea_steady", "trait")
ON_A_MAP = {
    "seascape": {"kind": "grid", "shape": [2, 3], "diffusion": 0.1},
    "fleets.*.behaviour": "replicator",
    "policy.reserve": {"kind": "closure", "patches": {"share": 1 / 3}},
    "time.end": 10,
}


@pytest.fixture
def imported(tmp_path):
    def read(content, name="model.rds", *others):
        data = rds(s4(MODEL | content)) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(data)
        return fishdown.import_model("mizer", tmp_path / name, *others)

    return read


def stocks(result, end=3, **keys):
    return series(result.scenario.with_values({"time.end": end, **keys}), STOCKS)[:, 0]


def species(**columns):
    return {"species_params": MODEL["species_params"] | columns}


def law(name, **columns):
    return {"rates_funcs": {"RDD": name}, **species(**columns)}


def by_hand(kernel):
    return {"pred_kernel": R(kernel, comment="set manually")}


def real(name):
    return fishdown.import_model("mizer", outside_data(f"mizer-params/{name}.rds"))


RATIOS = FULL / FULL[0]
CHANGES = {
    "as it is": {},
    "no limit": law("noRDD"),
    "ricker": law("RickerRDD", ricker_b=[1e-14, 1e-13, 0]),
    "shepherd": law("SheperdRDD", sheperd_b=[1e-13, 1e-12, 1e-11], sheperd_c=[0.5, 1, 2]),
    "logistic": {"resource_dynamics": "resource_logistic"},
    "constant resource": {"resource_dynamics": "resource_constant", "cc_pp": 0 * FULL},
    "no regrowth": {"rr_pp": MODEL["rr_pp"] * (FULL < 0.1)},
    "community": law("constantRDD", constant_reproduction=[1e12, 1e11, 0], w_mat=[np.nan] * 3)
    | {"psi": 0 * MODEL["psi"], "metab": 0 * MODEL["metab"], "maturity": 0 * MODEL["psi"]},
    "never sated": {"intake_max": MODEL["intake_max"] * [[1], [np.inf], [1]]},
    "box kernel": transforms(1.0 * (RATIOS > [[20], [30], [5]]) * (RATIOS < 3000)),
    "full kernel by ratio": by_hand(2 * full_kernel(MODEL)),
    "full kernel": by_hand(full_kernel(MODEL) * (1 + FULL**0.2)),
    "larger prey": by_hand(full_kernel(MODEL) + 0.01 * (abs(np.log(W[:, None] / FULL)) < 2)),
}


@pytest.mark.parametrize("name", REAL)
def test_a_real_model_follows_mizer_for_twenty_years(name):
    result, expected = real(name), pd.read_csv(outside_data(f"mizer-params/{name}_expected.csv"))
    names = [f"biomass.{own}" for own in result.groups["name"]]
    for multiplier, theirs in expected.groupby("multiplier"):
        keys = {"fleets.*.multiplier": float(multiplier), "time.end": 20}
        grams = 1e6 * series(result.scenario.with_values(keys), names)[:, 0]
        assert_allclose(grams[:, 0], theirs["start_g"], rtol=1e-9)
        assert_allclose(grams[:, -1], theirs["year_20_g"], rtol=1e-4)


@pytest.mark.parametrize("name", [*REAL, "made up"])
def test_it_runs_on_a_map_with_adaptive_fleets(name, imported):
    spatial = (real(name) if name in REAL else imported({})).scenario.with_values(ON_A_MAP)
    last = fishdown.run(spatial).fields.isel(time=-1)
    effort = last["effort"].isel(metier=-1).to_numpy()
    assert np.isfinite(last["biomass"]).all() and effort[0] == 0
    assert effort[1] > 1.01 * effort[2]  # the fleet lines the reserve's edge


@pytest.mark.parametrize("change", CHANGES)
def test_it_follows_the_plain_equations(imported, change):
    result = imported(CHANGES[change])
    expected = project(MODEL | CHANGES[change], [[0.7, 0.4]] * 3)
    assert_allclose(stocks(result), expected, rtol=1e-8)
    assert not [note for note in Plan(result.scenario).notes if "no effect" in note]


def test_a_full_kernel_gives_the_trophic_levels_of_the_same_kernel_by_ratio(imported):
    nearly = full_kernel(MODEL) * (1 + 1e-7 * (FULL > 1))
    one, other = (imported(change).scenario for change in (by_hand(nearly), {}))
    assert "w" in one.files.table("pred_kernel.csv").columns
    levels = [series(s.with_values({"time.end": 1}), ["trophic_level_stock"]) for s in (one, other)]
    assert_allclose(*levels, rtol=1e-6)


def test_coefficients_and_curves_keep_their_meaning(imported):
    result = imported({})
    keys = {"ecosystem.kappa": 2e11, "ecosystem.h.coley": 50, "ecosystem.beta.grey_dab": 80}
    doubled = {"cc_pp": 2 * MODEL["cc_pp"], "intake_max": MODEL["intake_max"] * [[1], [1], [2]]}
    assert_allclose(stocks(result, **keys), project(MODEL | doubled, [[0.7, 0.4]] * 3), rtol=1e-8)
    assert result.scenario.document["fleets"]["seine"]["catchability"]["silver_sprat"]["l50"] == 10
    notes = Plan(result.scenario.with_values({"ecosystem.p": 0.8})).notes
    assert "ecosystem.p has no effect, as size_rates is given" in " ".join(notes)


def test_other_ways_to_save_the_same_model(imported):
    plain, usual = rds(s4(MODEL)), stocks(imported({}))
    renamed = {"w_max": "w_inf", "R_max": "r_max", "interaction_resource": "interaction_p"}
    old = {renamed.get(key, key): value for key, value in MODEL["species_params"].items()}
    old["species"] = R(np.int32([3, 2, 1]), levels=SPECIES[::-1], **{"class": "factor"})
    for content, name in (
        (gzip.compress(plain), "model"),
        (bz2.compress(plain), "model.RDS"),
        (workspace(year=2020.0, params=s4(MODEL)), "work.RData"),
        (lzma.compress(workspace(all={"best": s4(MODEL)})), "work.rda"),
        (rds(R(MODEL, **{"class": "MizerParams"})), "list.rds"),
        ({"species_params": old}, "old.rds"),
    ):
        assert_array_equal(stocks(imported(content, name)), usual)
    written_by_r = fishdown.import_model("mizer", DATA / "mizer" / "model.rds")
    assert_allclose(stocks(written_by_r), usual, rtol=1e-9)


def test_a_simulation_brings_its_first_state_and_its_effort(imported):
    efforts = np.array([[0.1, 1], [0.5, 0], [2, 0.3], [2, 0.3]])
    fish, times = 2 * MODEL["initial_n"], ["2001", "2002", "2003", "2004"]
    sim = {"params": s4(MODEL), "n": np.array([fish, fish / 7, fish, fish])}
    sim |= {"n_pp": np.array([MODEL["initial_n_pp"]] * 4)}
    sim |= {"effort": R(efforts, dimnames={"time": times, "gear": GEARS})}
    ours = series(imported(rds(s4(sim, "MizerSim"))).scenario, STOCKS)[:, 0]
    assert_allclose(ours, project(MODEL | {"initial_n": fish}, efforts[:3]), rtol=1e-8)


def test_a_table_gives_the_effort_and_no_other_table_is_taken(imported):
    result = imported({}, "model.rds", DATA / "mizer" / "effort.csv")
    efforts = pd.read_csv(DATA / "mizer" / "effort.csv")[GEARS].to_numpy()
    assert_allclose(series(result.scenario, STOCKS)[:, 0], project(MODEL, efforts[:-1]), rtol=1e-8)
    with pytest.raises(InputError, match="is a whole model"):
        imported({}, "model.rds", DATA / "mizer" / "gears.csv")


def test_no_effort_an_idle_gear_and_an_unknown_slot_are_noted(imported):
    idle = {"initial_effort": [0.0, 0.0], "selectivity": MODEL["selectivity"] * [[[0]], [[1]]]}
    notes = " ".join(imported(idle | {"tides": 1.0}).notes)
    for words in ("effort is 0", "Seine catches nothing", "left out: the slots tides"):
        assert words in notes


def test_the_saved_folder_runs(cli, tmp_path):
    folder = tmp_path / "sea"
    assert (
        cli("import", "mizer", DATA / "mizer" / "model.rds", "--out", folder, "--no-report")[0] == 0
    )
    final = fishdown.run(folder, set={"time.end": 3}).final
    assert_allclose([final[n] for n in STOCKS], project(MODEL, [[0.7, 0.4]] * 3)[:, -1], rtol=1e-8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"rates_funcs": {"Mort": "warmMort"}}, "the rate function warmMort for Mort"),
        (law("myRDD"), "the rate function myRDD for RDD"),
        ({"resource_dynamics": "blooms"}, "the resource dynamics blooms"),
        ({"other_dynamics": {"carrion": "rot"}}, r"the component carrion \(@other_dynamics"),
        ({"other_mort": {"seals": "bite"}}, "the component seals"),
        ({"extensions": R("1.0", names="therMizer")}, "the extension therMizer"),
        (rds(s4(MODEL, "mizerShelf")), "the class mizerShelf"),
        ({"ext_diffusion": MODEL["psi"]}, "diffusion in size"),
        ({"second_order_w": {"flux": "van_leer", "bin_average": False}}, "second-order"),
        ({"ft_pred_kernel_p": 2 * MODEL["ft_pred_kernel_p"]}, "does not mirror"),
        ({"mu_b": -MODEL["mu_b"]}, "@mu_b has -0.* for Silver sprat"),
        ({"psi": 2 * MODEL["psi"]}, "@psi has .*; it must be 1 or less"),
        ({"metab": MODEL["metab"][:2]}, "@metab does not fit"),
        ({"w": W + 1}, "@w does not rise in one ratio"),
        ({"w_min_idx": [1.0, 0, 1]}, "@w_min_idx is outside"),
        (species(erepro=[1, np.nan, 1]), r"erepro has NA for Grey dab"),
        (law("RickerRDD"), r"ricker_b has NA"),
        (species(species=["Cod", "cod", "Ling"]), "the name .cod. is taken"),
        (species(species=["Cod", "w", "Ling"]), "the name .w. is taken, as w heads the masses"),
        (species(species=["Cod", "Ling", "mean"]), ".mean. at the end of the species"),
        (rds(s4({k: v for k, v in MODEL.items() if k != "rates_funcs"})), "before mizer 2.0"),
        (workspace(a=s4(MODEL), b=s4(MODEL)), r"holds 2 models \(a, b\)"),
        (rds(MODEL["species_params"]), "holds no MizerParams"),
        (rds(s4(MODEL))[:5000], "cannot be read as R data"),
        (b"", "cannot be read as R data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_followed_is_named_and_refused(imported, content, message):
    with pytest.raises(InputError, match=f"^model.rds.*{message}"):
        imported(content)
