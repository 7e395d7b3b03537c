"""`import mizer`: its formats and defaults, and the North Sea against mizer's own results."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishdown
from fishdown import InputError
from fishdown.abm.plan import Plan
from fishdown.core.tables.table import slug
from tests.helpers import DATA, outside_data, series

SAMPLES = {path.stem: path.read_text() for path in sorted((DATA / "mizer").glob("*.csv"))}
ONE = "species,w_max,R_max\nCod,8000,1e8\n"

# biomass, spawners, yield, feeding level, growth, predation, biomass unfished and at double effort
STEADY = {
    "sprat": (405429, 210810, 0, 0.589773, 7.05665, 3.64765, 320931, 470704),
    "sandeel": (5589440, 5378410, 0, 0.612498, 8.19456, 4.44097, 5640310, 5717350),
    "herring": (1467580, 442644, 385527, 0.596148, 42.2862, 4.89423, 1913010, 1467560),
    "plaice": (1404750, 303366, 149531, 0.746082, 55.7064, 5.33073, 1674620, 1198980),
    "cod": (601592, 531537, 268651, 0.912326, 2008.18, 5.07579, 1215510, 431506),
    "saithe": (521379, 327578, 165020, 0.776349, 923.278, 1.77805, 635449, 466446),
}
RECRUITS = (0.990715, 0.999870, 0.991937, 0.0801842, 0.999937, 0.997677)  # as shares of R_max


@pytest.fixture
def imported(tmp_path):
    def read(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return fishdown.import_model("mizer", *(tmp_path / f"{name}.csv" for name in texts))

    return read


def species_table(result):
    table = result.scenario.files.table("species.csv")
    return {key: table.numbers(key, gaps=True) for key in table.columns[2:]}


def north_sea(*names, **keys):
    files = [outside_data(f"north-sea/{name}.csv") for name in (*names, "interaction")]
    return fishdown.import_model("mizer", *files, set=keys)


@pytest.fixture(scope="module")
def steady():
    settings = tomllib.loads(outside_data("north-sea/settings.toml").read_text())["steady"]
    keys = {f"fleets.{slug(gear)}.effort": effort for gear, effort in settings["effort"].items()}
    keys["ecosystem.kernel_cut"] = 3
    return north_sea("steady_species", "steady_gear", "steady_state", **keys)


def test_the_north_sea_history_follows_mizer():
    tables = ("history_species", "history_gear", "history_effort", "history_state_1967")
    result = north_sea(*tables, **{"ecosystem.steps_per_year": 4})
    theirs = pd.read_csv(outside_data("north-sea/history_expected_biomass_t.csv"), index_col=0)
    ours = series(result.scenario, [f"biomass.{slug(name)}" for name in theirs])[:, 0]
    assert_allclose(ours.T, theirs, rtol=1e-3)


def test_the_steady_north_sea_does_not_drift(steady):
    names = [f"biomass.{name}" for name in steady.groups["name"]]
    paths = series(steady.scenario.with_values({"time.end": 100}), names)[:, 0]
    assert np.abs(paths / paths[:, :1] - 1).max() < 1e-6


def test_the_steady_north_sea_has_the_reference_rates(steady):
    result = fishdown.run(steady.scenario, set={"time.end": 0, "ecosystem.spin_up": 0})
    names, given = [f"biomass.{name}" for name in STEADY], steady.groups.set_index("name")
    later = [
        series(steady.scenario.with_values({"fleets.*.multiplier": factor}), names)[:, 0, -1]
        for factor in (0, 2)
    ]
    species = pd.DataFrame(species_table(steady), index=given.index)
    for i, (name, expected) in enumerate(STEADY.items()):
        bins = result.by_size.query(f"species == '{name}'")
        egg, mature = bins.iloc[0], bins[bins["mass"] >= given.loc[name, "w_mat"]].iloc[0]
        totals = [result.final[f"{kind}.{name}"] for kind in ("biomass", "spawners", "catch")]
        rates = [mature["feeding_level"], mature["growth"], egg["predation_mortality"]]
        assert_allclose([*totals, *rates, later[0][i], later[1][i]], expected, rtol=1e-4)
        # At rest, recruits replace the fish that leave the first bin.
        leaving = egg["growth"] / bins["mass"].diff().iloc[1] + rates[2] + species.loc[name, "z0"]
        recruits = leaving * egg["biomass"] * 1e6 / egg["mass"]
        assert recruits / species.loc[name, "r_max"] == pytest.approx(RECRUITS[i], rel=1e-4)


def test_defaults_are_those_that_mizer_derived_for_the_north_sea(imported):
    theirs = pd.read_csv(outside_data("north-sea/history_species.csv"))
    bare = theirs[["species", "w_max", "w_mat", "beta", "sigma", "k_vb", "R_max", "a", "b"]]
    ours = species_table(imported(species=bare.to_csv(), resource="kappa\n9.27e10\n"))
    for key in ("w_min", "w_mat25", "h", "ks", "z0", "gamma", "alpha", "n", "p", "q", "m"):
        assert_allclose(ours[key], theirs[key], rtol=1e-9, err_msg=key)


def test_without_its_state_the_north_sea_starts_near_its_unfished_level():
    groups = north_sea("steady_species", "steady_gear").groups.set_index("name")
    unfished = [row[6] for row in STEADY.values()]
    # Both are long runs without fishing, from different starts, and neither is quite at rest.
    assert_allclose(groups.loc[list(STEADY), "biomass"], unfished, rtol=0.05)


def test_a_species_that_dies_out_before_the_start_is_named(imported):
    result = imported(species="species,w_max,R_max,z0\nCod,8000,1e8,0.1\nLing,900,1e8,9\n")
    assert "next to no spawners of Ling" in " ".join(result.notes)


def test_the_north_sea_on_a_grid_with_adaptive_fleets_and_a_reserve(steady):
    spatial = steady.scenario.with_values(
        {
            "seascape": {"kind": "grid", "shape": [2, 3], "diffusion": 0.1},
            "fleets.*.behaviour": "replicator",
            "policy.reserve": {"kind": "closure", "patches": {"share": 1 / 3}},
            "time.end": 10,
        }
    )
    last = fishdown.run(spatial).fields.isel(time=-1)
    cod, effort = last["biomass"].sel(species="cod"), last["effort"].sel(metier="otter.main")
    assert effort[0] == 0 and cod[0] > 1.2 * cod[2]
    assert effort[1] > 1.02 * effort[2]  # the fleet lines the reserve's edge
    swept = fishdown.sweep(spatial, vary={"policy.reserve.patches.share": [0, 1 / 3]})
    without, protected = swept.to_dict()["rows"]
    assert protected["biomass.cod"] > without["biomass.cod"]
    assert fishdown.viability(spatial).metrics["viability"] == 1
    hard = {"fleets.*.multiplier": 30, "policy.reserve.enabled": False}
    assert fishdown.viability(spatial, set=hard).metrics["viability.ecological"] == 0


def test_the_least_table_gets_defaults_that_give_the_feeding_level(imported):
    result = imported(species=ONE)
    first = {key: values[0] for key, values in species_table(result).items()}
    assert (first["w_mat"], first["h"], first["beta"], first["sigma"]) == (2000, 30, 30, 2)
    assert first["z0"] == pytest.approx(0.6 / 20)
    assert (
        result.scenario.document["fleets"]["knife_edge_gear"]["catchability"]["cod"]["l50"] == 2000
    )
    for words in ("h is 30 for Cod", "a knife edge at w_mat", "so it is 1", "overlap in full"):
        assert words in " ".join(result.notes)
    empty = {"ecosystem.initial.cod": 0, "time.end": 0}
    larva = fishdown.run(result.scenario, set=empty).by_size.iloc[0]
    assert larva["feeding_level"] == pytest.approx(0.6, rel=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "species,w_inf,r_max\nCod,8000,1e8\n",
        "species,l_max,a,b,R_max\nCod,100,0.008,3,1e8\n",
        '"","species","w_max","R_max","h"\n"1","Cod",8000,1e+08,NA\n',
        "species,w_max,R_max,M,K\nCod,8000,1e8,0.2,0.15\n",
    ],
)
def test_other_ways_to_write_the_same_species(imported, text):
    ours, usual = (species_table(imported(species=table)) for table in (text, ONE))
    for key in usual.keys() - {"a"}:
        assert_allclose(ours[key], usual[key], rtol=1e-12)


@pytest.mark.parametrize(
    ("columns", "row", "selectivity"),
    [
        ("knife_edge_size", "knife_edge,300", lambda w, _: w >= 300),
        ("knife_edge_length", "knife_edge_length,40", lambda _, cm: cm >= 40),
        ("l25,l50", "sigmoid_length,30,35", lambda _, cm: 1 / (1 + 3 ** ((35 - cm) / 5))),
        (
            "l25,l50,l50_right,l25_right",
            "double_sigmoid_length,30,35,60,70",
            lambda _, cm: 1 / (1 + 3 ** ((35 - cm) / 5)) / (1 + 3 ** ((cm - 60) / 10)),
        ),
        (
            "sigmoidal_weight,sigmoidal_sigma",
            "sigmoid_weight,500,3",
            lambda w, _: 1 / (1 + (w / 500) ** -3),
        ),
    ],
)
def test_selectivity_given_in_the_species_table(imported, columns, row, selectivity):
    text = f"species,w_max,catchability,sel_func,{columns}\nCod,8000,0.4,{row}\n"
    plan = Plan(imported(species=text).scenario)
    w = np.array([plan.dynamics.components[c].size for c in plan.fleets.pair_component])
    ours = [cell.level for cell in plan.parameters.of("pair.catchability")]
    assert_allclose(ours, 0.4 * selectivity(w, np.cbrt(w / 0.01)), rtol=1e-9)
    assert [fleet.name for fleet in plan.fleets.all] == ["cod"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("interaction", "Silver.sprat,Grey.dab,Coley\n.8,.25,.3\n.35,.9,.45\n.6,.55,.7\n"),
        (
            "interaction",
            "X,Coley,Grey dab,Silver sprat\nGrey dab,.45,.9,.35\nColey,.7,.55,.6\n"
            "Silver sprat,.3,.25,.8\n",
        ),
        ("effort", '"","Trawl","Seine"\n2001,1.25,.5\n2002,1.5,.75\n2003,.85,1\n2004,.6,0\n'),
        ("effort", "gear,2001,2002,2003,2004\nSeine,.5,.75,1,0\nTrawl,1.25,1.5,.85,.6\n"),
        (
            "effort",
            "year,gear,effort\n2001,Seine,.5\n2002,Seine,.75\n2003,Seine,1\n2004,Seine,0\n"
            "2001,Trawl,1.25\n2002,Trawl,1.5\n2003,Trawl,.85\n2004,Trawl,.6\n",
        ),
    ],
)
def test_other_layouts_give_the_same_run(imported, name, text):
    ours, usual = (imported(**tables).scenario for tables in (SAMPLES | {name: text}, SAMPLES))
    assert_allclose(series(ours, ["catch"]), series(usual, ["catch"]), rtol=1e-12)


def test_predators_are_rows_and_effort_can_be_constant(imported):
    plan = Plan(imported(**SAMPLES | {"effort": "gear,effort\nTrawl,2\nSeine,0.1\n"}).scenario)
    (row,) = plan.parameters.rows("ecosystem.interaction.coley.silver_sprat")
    assert plan.parameters.cells[row].level == 0.6
    assert [fleet.table.effort for fleet in plan.fleets.all] == [0.1, 2]


def test_whatever_is_left_out_is_named(imported):
    text = "species,w_max,R_max,E_ext,w_matt,M,pred_kernel_type\nCod,8000,Inf,2,9,0.2,"
    result = imported(species=text + "truncated_lognormal\n")
    for words in ("external food", "w_matt (meant for w_mat?)", "M (a capital)", "has no limit"):
        assert words in " ".join(result.notes)
    assert species_table(result)["kernel_cut"] == [3]
    assert math.isfinite(series(result.scenario, ["biomass"]).sum())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("species", "w_max", "size", "needs the columns species, and w_max"),
        ("species", "Coley", "Grey dab", "line 4: the name .Grey dab. is taken"),
        ("species", "12500", "NA", "line 4 has no largest size"),
        ("species", "85.5", "700", "line 3: w_mat is 700; it must be less than w_max"),
        ("species", "1.7", "-1.7", "line 3, column sigma is -1.7"),
        ("species", "k_vb", "pred_kernel_type", "pred_kernel_type: .0.7. is not supported"),
        ("gears", "Trawl,Coley", "Trawl,Coaly", "line 4 has the unknown species"),
        ("gears", "Trawl,Coley", "Trawl,Grey dab", "a second time"),
        ("gears", ",knife_edge,", ",my_own,", "sel_func: .my_own. is not supported"),
        ("gears", "17.5", "NA", "line 3 has no l25"),
        ("gears", "17.5", "21", "l25 is 21; it must be less than l50"),
        ("interaction", "Coley,0.6", "Ling,0.6", "has no row for Coley"),
        ("interaction", "0.55", "", "line 4, column grey_dab has no value"),
        ("effort", "Seine", "Sein", "unknown gear"),
        ("effort", "2002", "2001", "lines 2 and 3 both have"),
        ("effort", "0.75", "NA", "no effort of Seine for 2002"),
        ("effort", "0.75", "-1", "line 3, column Seine is -1"),
        ("effort", "year,Seine,Trawl", "a,b,c", "not a table that is known"),
    ],
)
def test_bad_tables_are_refused_with_their_place(imported, name, old, new, message):
    with pytest.raises(InputError, match=message):
        imported(**SAMPLES | {name: SAMPLES[name].replace(old, new)})


def test_a_species_named_as_a_heading_or_a_total_is_refused_where_it_would_be_misread(imported):
    with pytest.raises(InputError, match=r"species.csv: the name .W. is taken, as w heads"):
        imported(**{name: text.replace("Coley", "W") for name, text in SAMPLES.items()})
    with pytest.raises(InputError, match=r"species.csv, line 4: .Mean. at the end of the species"):
        imported(species=SAMPLES["species"].replace("Coley", "Mean"))
    result = imported(species="species,w_max\nmean,100\nCod,700\nw,9000\n")
    assert list(result.groups["name"]) == ["mean", "cod", "w"]


PAIR = "species,w_inf,w_mat,k_vb,R_max\nMinnow,40,10,0.8,1e11\nZander,8000,900,0.2,1e8\n"


@pytest.mark.parametrize("heading", ["prey", "Prey \\ Predator", "predator", "Predator/prey", ""])
def test_the_first_heading_says_whether_rows_are_prey(imported, heading):
    result = imported(species=PAIR, matrix=f"{heading},Minnow,Zander\nZander,0,0\nMinnow,0,0.9\n")
    plan, turned = Plan(result.scenario), heading.lower().startswith("prey")
    rows = [
        plan.parameters.rows(f"ecosystem.interaction.{pair}")[0]
        for pair in ("zander.minnow", "minnow.zander")
    ]
    assert [plan.parameters.cells[row].level for row in rows] == ([0.9, 0] if turned else [0, 0.9])
    assert ("rows are read as prey" in " ".join(result.notes)) == turned


def test_effort_by_species_gives_each_its_own_gear(imported):
    effort = ",Minnow,Zander\n2001,0.1,0.4\n2002,0.2,0.5\n2003,0.2,0.6\n"
    scenario = imported(species=PAIR, f=effort).scenario
    assert_allclose(series(scenario, ["effort.zander"]).ravel(), [0.4, 0.5, 0.6])
    assert list(scenario.document["fleets"]["zander"]["catchability"]) == ["zander"]
    with pytest.raises(InputError, match="has no effort for Minnow"):
        imported(species=PAIR, f="year,Zander\n2001,0.4\n")
    with pytest.raises(InputError, match="It is a species; give effort by gear"):
        imported(species=PAIR, gears="gear,species\nNet,Minnow\nNet,Zander\n", f=effort)


def test_a_resource_out_of_balance_is_named(imported):
    bins = fishdown.run(imported(species=PAIR).scenario, set={"time.end": 0}).by_size
    tonnes = bins.pivot(index="mass", columns="species", values="biomass").fillna(0)
    w = tonnes.index.to_numpy()
    at_rest = tonnes.div(w * w * (w[1] / w[0] - 1) / 1e6, axis=0).rename_axis("w")
    assert "balance" not in " ".join(imported(species=PAIR, state=at_rest.to_csv()).notes)
    tuned = at_rest.assign(resource=1e11 * w**-2.05 * (w < 10), minnow=1e3 * at_rest["minnow"])
    note = imported(species=PAIR, state=tuned.to_csv()).notes[0]
    assert "state.csv is out of balance" in note and "model.rds" in note
    finished = "species,w_max,R_max,gamma,h,ks,erepro\nCod,8000,1e8,1e-10,30,4,0.01\n"
    assert "model.rds" in imported(species=finished).notes[0]


def test_the_steady_north_sea_is_in_balance(steady):
    assert "balance" not in " ".join(steady.notes)
