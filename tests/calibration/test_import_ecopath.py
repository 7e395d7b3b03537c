"""`import ecopath`, on a made-up web in both layouts, and on Georges Bank and the Bering Sea."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import fishdown
from fishdown.cli.app import app
from tests.ecosystems.arena_equations import Arena
from tests.helpers import DATA, outside_data

FILES = DATA / "ecopath"
RPATH = FILES / "base.csv", FILES / "diet.csv"
GRIDS = ("Basic input", "Diet composition", "Landings", "Discards", "Detritus fate")
EWE = [FILES / f"Gulf-{grid}.csv" for grid in (*GRIDS, "Discard fate", "Other production")]
NUMBERS = ["biomass", "ee", "trophic_level", "landings", "discards"]


@cache
def real(web):
    files = (outside_data(f"ecopath/{web}_{part}.csv") for part in ("base", "diet"))
    return fishdown.import_model("ecopath", *files)


def edited(folder, files, *changes):
    """Import copies of some files, with each (file number, old, new) made."""
    texts = [file.read_text() for file in files]
    for number, old, new in changes:
        assert old in texts[number]
        texts[number] = texts[number].replace(old, new)
    for file, text in zip(files, texts, strict=True):
        (folder / file.name).write_text(text, encoding="utf-8")
    return fishdown.import_model("ecopath", *(folder / file.name for file in files))


def test_the_balance_is_that_of_the_plain_equations():
    groups = fishdown.import_model("ecopath", *RPATH).groups
    plain = Arena(*map(pd.read_csv, RPATH))
    assert groups["label"].tolist() == plain.labels
    assert groups["name"].tolist()[1:3] == ["hake_over_25_cm", "hake_under_25_cm"]
    assert_allclose(groups["biomass"], plain.B0, rtol=1e-12)
    assert_allclose(groups["ee"], plain.EE, rtol=1e-12, atol=1e-15)
    assert groups["trophic_level"][5] == pytest.approx(1.95 / 0.95)  # 5% cannibal, else grazer


def test_both_layouts_give_the_same_web_and_the_same_run():
    results = [fishdown.import_model("ecopath", *files) for files in (RPATH, EWE)]
    assert_allclose(*(result.groups[NUMBERS] for result in results), rtol=1e-12)
    values = {"fleets.trawl.multiplier": 2.0, "time.end": 2.0}
    first, second = (fishdown.run(result.scenario, set=values).final for result in results)
    assert first["biomass.offal"] == pytest.approx(second["biomass.offal"], rel=1e-6)
    notes = " ".join(results[1].notes)
    for said in ("stanzas of Hake are separate groups", "emigration", "whole area for Hake >"):
        assert said in notes


def test_basic_estimates_are_balanced_again_and_missing_catches_show(tmp_path):
    groups = fishdown.import_model("ecopath", *RPATH).groups
    headings = {
        "label": "Group name",
        "trophic_level": "Trophic level",
        "biomass": "Biomass (t/km^2)",
        "pb": "Production / biomass (/year)",
        "qb": "Consumption / biomass (/year)",
        "ee": "Ecotrophic Efficiency",
    }
    table = groups[list(headings)].rename(columns=headings).set_axis(range(1, 10))
    table.iloc[7:, 3:] = np.nan
    table.to_csv(tmp_path / "estimates.csv")
    whole = fishdown.import_model("ecopath", tmp_path / "estimates.csv", *EWE[1:])
    assert_allclose(whole.groups["ee"][:7], groups["ee"][:7], atol=1e-12)
    assert "default, 0.2, for every consumer" in " ".join(whole.notes)
    assert "differs from the file's" not in " ".join(whole.notes)
    partial = edited(tmp_path, [tmp_path / "estimates.csv", *EWE[1:]], (2, "0.1,2.5", "0.1,1.5"))
    assert "by over 0.01 for Sardine." in " ".join(partial.notes)


def test_two_grids_are_enough_and_what_is_missing_is_said():
    result = fishdown.import_model("ecopath", *EWE[:2])
    notes = " ".join(result.notes)
    assert "nothing is landed" in notes
    assert "in step with what is eaten of each" in notes
    assert result.groups["ee"][7] == pytest.approx(result.groups["ee"][8], rel=0.02)  # but inflow
    assert fishdown.run(result.scenario, set={"time.end": 1.0}).metrics["viability"] == 1


def test_with_real_areas_an_effort_of_the_total_area_keeps_the_balance():
    sea = {"kind": "line", "patches": 2, "area": [30.0, 70.0]}
    values = {"seascape": sea, "fleets.*.effort": 100.0, "time.end": 2.0}
    final = fishdown.run(fishdown.import_model("ecopath", *RPATH).scenario, set=values).final
    assert [final["catch"], final["biomass.sardine"]] == pytest.approx([330, 900])


def test_prices_are_by_fleet_and_costs_follow_them():
    result = fishdown.import_model("ecopath", *EWE, FILES / "Gulf-Off-vessel price.csv")
    assert "A price of 2.1 is assumed for Crabs." in result.notes
    first = fishdown.run(result.scenario, set={"time.end": 0.0}).final
    assert first["profit.purse_seine"] == pytest.approx(0.2 * 2.5 * 1.2)
    assert first["profit.trawl"] == pytest.approx(0.2 * (2.7 + 0.15 + 0.08 + 0.42))


@pytest.mark.parametrize(
    "change",
    [
        (0, "Detritus,Offal,Trawl,Purse seine,Trawl,Purse seine", "f1,f2,l1,l2,d1,d2"),
        (0, "Trawl,Purse seine\n", "Trawl.disc,Purse.seine.disc\n"),
        (0, ",,", ",NA,"),
        (0, "Group,", "A made-up gulf\n\nGroup,"),
        (1, "Group,", "Diets,,,,,,,\nPrey,"),
        (1, "Sardine", "SARDINE "),
        (1, ",", ";"),
    ],
)
def test_other_ways_to_save_it_give_the_same_web(change, tmp_path):
    clean = fishdown.import_model("ecopath", *RPATH).groups
    assert edited(tmp_path, RPATH, change).groups.equals(clean)


def test_row_numbers_and_the_order_of_rows_and_columns_do_not_matter(tmp_path):
    base, diet = (pd.read_csv(file) for file in RPATH)
    base.iloc[::-1].to_csv(tmp_path / "base.csv")
    diet.iloc[::-1, [0, 7, 3, 2, 1, 6, 5, 4]].to_csv(tmp_path / "diet.csv")
    turned = fishdown.import_model("ecopath", tmp_path / "base.csv", tmp_path / "diet.csv")
    clean = fishdown.import_model("ecopath", *RPATH)
    assert_allclose(turned.groups[NUMBERS][::-1], clean.groups[NUMBERS], rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ((0, "Sardine,0,9,", "Sardine,0,3,"), r"not balanced: EE is above 1 for Sardine \(2\."),
        ((0, "Detritus,2,120,,,,,0,0,15,0,0,0", "Detritus,2,120,,,,,0,0,15,0,0,1"), "catches of"),
        ((0, "0.2,0.8,,", "0.2,0.1,,"), r"EE is above 1 for Offal"),
        ((0, "0,9,1.3,9,,", "0,9,1.3,9,0.5,"), "both biomass and EE are given for Sardine"),
        ((0, "0,9,1.3,9,,", "0,,1.3,9,,"), "neither biomass nor EE is given for Sardine"),
        ((0, "0,9,1.3,9,,", "0,9,,9,,"), "PB is missing for Sardine"),
        ((0, "0,9,1.3,9,,", "0,9,1.3,,,"), "QB is missing for Sardine"),
        ((0, "Sardine,0,9,", "Sardine,0,0,"), "biomass is 0 for Sardine"),
        ((0, "Sardine,0,9,", "Sardine,0,-9,"), "line 5, column Biomass: -9 must be 0 or more"),
        ((0, "Sardine,0,9,", "Sardine,0,9t,"), 'line 5, column Biomass: "9t" is not a number'),
        ((0, "Sardine,0,", "Sardine,1.5,"), "line 5.*Sardine.*which is not a type"),
        ((0, "Sardine,0,", "Crabs,0,"), 'line 6 repeats the name "Crabs"'),
        ((0, "Purse seine,3,,,,,,,,,0,0.5,,,,\n", ""), "6 columns after DetInput, and needs 4"),
        ((0, "ProdCons", "Ratio"), "no column ProdCons"),
        ((1, "Crabs,,0.2,0.1,,0.04", "Crabs,,0.2,0.1,,0.2"), r"sum to 1 for Crabs \(1.16\)"),
        ((1, "Sardine,0.6", "Sardine,60"), "Sardine is 60 of the diet of Seabirds"),
        ((1, "Sardine,0.6", "Sardina,0.6"), 'line 5: "Sardina" is not a group.*mean Sardine'),
        ((1, "Offal,", "Crabs,"), 'line 10 repeats "Crabs"'),
        ((1, "0.79,0.1,", "0.79,0.1,1"), "a producer cannot eat: Phyto"),
        ((0, "Crabs,0,,2,,0.8,", "Crabs,0,,2,,0.1,"), "biomass is not above 0 for Crabs"),
    ],
)
def test_bad_input_is_named(change, message, tmp_path):
    with pytest.raises(fishdown.InputError, match=message):
        edited(tmp_path, RPATH, change)


def test_landings_and_discards_out_of_place_are_not_taken_for_each_other(tmp_path):
    rows = (",".join(line.split(",")[::-1]) for line in RPATH[0].read_text().splitlines())
    (tmp_path / "base.csv").write_text("\n".join(rows))
    with pytest.raises(fishdown.InputError, match="out of place"):
        fishdown.import_model("ecopath", tmp_path / "base.csv", RPATH[1])


def test_files_that_cannot_be_used_are_named(tmp_path):
    for name in ("more.csv", "pedigree.csv"):
        (tmp_path / name).write_text("a,b\n1,2\n")
    for files, message in (
        (RPATH[:1], "needs a table of diets"),
        (RPATH[1:], "no table of groups"),
        ([FILES], "several models in Lake.eiixml, base.csv, Gulf-Basic input.csv"),
        ([tmp_path], "no table of groups"),
        ([tmp_path / "Gulf.ewemdb"], "export the model as .eiixml"),
        ((*RPATH, EWE[2]), "takes no file of landings"),
        ((*EWE, tmp_path / "more.csv"), "does not say what it holds"),
    ):
        with pytest.raises(fishdown.InputError, match=message):
            fishdown.import_model("ecopath", *files)
    notes = fishdown.import_model("ecopath", *RPATH, tmp_path / "pedigree.csv").notes
    assert "These files were not read: pedigree.csv." in notes


def test_the_command_writes_a_scenario_that_runs_and_a_result_that_loads(tmp_path):
    out = tmp_path / "gulf"
    run = CliRunner().invoke(app, ["import", "ecopath", *map(str, RPATH), "--json", "--out", out])
    record = json.loads(run.stdout)
    assert {"label", "biomass", "ee", "trophic_level"} <= record["groups"][0].keys()
    assert fishdown.check(record["scenario"]).notes == []
    assert fishdown.run(record["scenario"], set={"time.end": 5.0}).metrics["viability"] == 1
    assert (out / "report.html").read_text().count("<img") == 2
    loaded = fishdown.load(out)
    assert loaded.to_dict()["groups"] == record["groups"]
    assert len(loaded.links) == 18


def test_odd_names_stay_text(tmp_path):
    changes = [(i, *pair) for i in (0, 1) for pair in (("Sardine", "=1+1"), ("Crabs", "Year"))]
    result = edited(tmp_path, RPATH, *changes)
    assert result.groups["label"].tolist()[3:5] == ["=1+1", "Year"]
    assert b",'=1+1," in result.scenario.files.data("groups.csv")
    assert_allclose(result.groups["ee"], fishdown.import_model("ecopath", *RPATH).groups["ee"])


@pytest.mark.parametrize(
    ("web", "landed_level", "pools"),
    [("georges_bank", 3.693879, [0.906180]), ("eastern_bering_sea", 3.613296, [0.8743, 0.92057])],
)
def test_published_webs_balance_and_stay_at_rest(web, landed_level, pools):
    groups = real(web).groups.set_index("label")
    expected = pd.read_csv(outside_data(f"ecopath/{web}_expected.csv"), index_col=0)
    for ours, theirs in (("biomass", "Biomass"), ("ee", "EE"), ("trophic_level", "TL")):
        known = expected[theirs][expected["Type"] < 3].dropna()
        assert len(known) >= len(groups) - 2
        assert_allclose(groups[ours][known.index], known, rtol=1e-6)
    assert_allclose(groups["ee"][-len(pools) :], pools, atol=1e-5)
    series = fishdown.run(real(web).scenario).series
    assert series["trophic_level"][0] == pytest.approx(landed_level, abs=1e-6)
    drift = series[[f"biomass.{name}" for name in groups["name"]]] / groups["biomass"].to_numpy()
    assert_allclose(drift, 1, atol=1e-6)


@pytest.mark.parametrize(
    ("web", "expected"),
    [
        (
            "georges_bank",
            {
                "cod": (3.83943, 0.31982),
                "haddock": (1.40911, 0.69712),
                "smpelagics": (0.89932, 1.09906),
            },
        ),
        (
            "eastern_bering_sea",
            {"walleye_pollock": (1.11456, 0.89715), "pacific_cod": (1.84133, 0.55565)},
        ),
    ],
)
def test_published_webs_with_no_fishing_and_with_twice_as_much(web, expected):
    start = real(web).groups.set_index("name")["biomass"]
    rows = fishdown.sweep(real(web).scenario, {"fleets.*.multiplier": [0.0, 2.0]}).rows
    for name, ratios in expected.items():  # the references have five decimals
        assert_allclose(rows[f"biomass.{name}"] / start[name], ratios, rtol=2e-5)


@pytest.mark.parametrize("web", ["made up", "georges_bank"])
def test_a_few_keys_make_its_fleets_adaptive_and_spatial(web):
    imported = fishdown.import_model("ecopath", *RPATH) if web == "made up" else real(web)
    fish, fleet = ("hake_over_25_cm", "trawl") if web == "made up" else ("cod", "largemesh")
    scenario = imported.scenario.with_values(
        {
            "seascape": {"kind": "grid", "shape": [1, 4], "diffusion": 0.5},
            "fleets.*.behaviour": "replicator",
            "policy.reserve": {"kind": "closure", "patches": [0]},
            "time.end": 4.0,
        }
    )
    fields = fishdown.run(scenario).fields.isel(time=-1)
    stock = fields["biomass"].sel(species=fish).to_numpy()
    effort = fields["effort"].sel(metier=f"{fleet}.main").to_numpy()
    assert stock[0] > stock[1] > stock[3]
    assert effort[0] == 0
    assert effort[1] > 1.02 * effort[3]  # it fishes the line
    noisy = {"noise.production.enabled": True}
    assert 0 <= fishdown.viability(scenario, set=noisy, replicates=2).metrics["viability"] <= 1
