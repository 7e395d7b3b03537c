"""`import ecopath` on what Ecopath with Ecosim exports: folders of grids, and `.eiixml`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishdown
from tests.helpers import DATA, outside_data

CASES, LAKE = DATA / "ecopath-cases", DATA / "ecopath" / "Lake.eiixml"
BASIC = "Basic input", "Diet composition"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(*files, **options):
    return fishdown.import_model("ecopath", *files, **options)


def case(name, *grids):
    return imported(*(CASES / name / f"{grid}.csv" for grid in grids))


def column(result, key):
    return result.groups.set_index("label")[key]


def said(result):
    return " ".join(result.notes)


@pytest.fixture
def pond(tmp_path):
    """Return a function that imports a folder of grids, after adding or changing some."""
    folder = tmp_path / "pond"
    folder.mkdir()
    for grid in (*BASIC, "Landings"):
        shutil.copy(CASES / "ewe-fleet-units" / f"{grid}.csv", folder / f"Catch price-{grid}.csv")

    def read(**grids):
        for grid, text in grids.items():
            path = folder / f"Catch price-{grid.replace('_', ' ')}.csv"
            if text is None:
                path.unlink()
            elif isinstance(text, tuple):
                assert text[0] in path.read_text("utf-8")
                path.write_text(path.read_text("utf-8").replace(*text), "utf-8")
            else:
                path.write_text(text, "utf-8")
        return imported(folder)

    return read


def bleak(value, total=""):
    return (
        f",Group name,Nets{total and ',Total'}\n1,Pike,0{total and ',0'}\n2,Bleak,{value}{total}\n"
    )


@pytest.mark.parametrize("grid", ["Catch", "Landings", "trimmed landings"])
def test_totals_are_not_fleets(grid):
    result = case("ewe-catch-grid", *BASIC, grid)
    assert list(result.scenario.document["fleets"]) == ["nets"]
    assert_allclose(result.groups[["landings", "ee"]][:2], [[0.1, 0.2], [2, 0.5]])


@pytest.mark.parametrize("name", ["ewe-fleet-units", "ewe-two-price-files"])
def test_units_are_not_part_of_a_fleets_name_and_the_order_of_files_is_free(name):
    result = imported(CASES / name)
    assert result.scenario.document["fleets"]["nets"]["prices"] == {"pike": 7, "bleak": 2}
    assert_allclose(result.groups["ee"][:2], [0.2, 0.5])
    assert ("Non-market price.csv" in said(result)) == (name == "ewe-two-price-files")
    listed = imported(*sorted((CASES / name).iterdir(), reverse=True))
    assert listed.scenario.document == result.scenario.document


def test_other_brackets_are_part_of_a_fleets_name(pond):
    result = pond(Landings=("Nets (", "Nets (inshore/offshore) ("))
    assert list(result.scenario.document["fleets"]) == ["nets_inshore_offshore"]


def test_accumulation_is_not_in_the_ee_of_a_stanza():
    result = imported(CASES / "ewe-stanza-accumulation")
    assert_allclose(result.groups["ee"][:2], [0.3, 0.4])
    assert "differs from the file's" not in said(result)


def test_basic_estimates_alone_balance_and_say_what_that_took():
    alone = case("ewe-estimates-unassimilated", "Basic estimates", "Diet composition")
    both = imported(CASES / "ewe-estimates-unassimilated")
    assert [column(each, "ee")["Mud"] for each in (alone, both)] == pytest.approx([5 / 6] * 2)
    assert "Add Basic input" in said(alone)
    assert "Add Basic input" not in said(both)


def test_an_assumption_that_breaks_the_balance_takes_the_blame(pond):
    folder = Path(shutil.copytree(CASES / "ewe-estimates-unassimilated", "worms"))
    (folder / "Basic estimates.csv").unlink()
    basic = folder / "Basic input.csv"
    basic.write_text(basic.read_text("utf-8").replace("0.5", ""), "utf-8")
    with pytest.raises(fishdown.InputError, match=r"Mud \(1.11.*share of 0.2") as error:
        imported(folder)
    assert "raise their" not in str(error.value)
    with pytest.raises(fishdown.InputError, match=r"all discards die.*Discard mortality rate"):
        pond(Discards=bleak(6))
    with pytest.raises(fishdown.InputError, match="assumed no landings"):
        pond(Discards=None, Landings=None, Basic_input=("Pike,1,1,0.5,3,,", "Pike,1,,0.5,3,0.2,"))


def test_a_model_that_does_not_balance_keeps_the_blame(pond):
    with pytest.raises(fishdown.InputError, match=r"above 1 for Bleak \(5\).*raise their biomass"):
        pond(Basic_input=("Bleak,1,10,", "Bleak,1,1,"))


@pytest.mark.parametrize(
    "grids",
    [
        {"Discards": bleak(6), "Discard_mortality_rate": bleak(0.25)},
        {"Discards": bleak(6), "Discard_mortality": bleak(1.5, ",1.5")},
        {"Discards": bleak(6), "Catch": bleak(3.5).replace("Pike,0", "Pike,0.1")},
        {"Catch": bleak(3.5).replace("Pike,0", "Pike,0.1")},
        {"Discards": bleak(1.5), "Landings": None, "Catch": bleak(3.5)},
    ],
)
def test_only_dead_discards_count(grids, pond):
    found = pond(**grids).groups.set_index("label").loc["Bleak"]
    assert [found["landings"], found["discards"], found["ee"]] == pytest.approx([2, 1.5, 0.65])


def test_grids_that_are_not_read_are_named_and_not_kept(pond, tmp_path):
    diets = (CASES / "ewe-fleet-units" / "Diet composition.csv").read_text("utf-8")
    result = pond(
        Predation_mortality_rates=diets,
        Discard_survival=bleak(4),
        catch_by_year="year,catch\n2000,1\n",
        empty="",
        Assignments=",Group name,Biomass,Production / biomass,Diet\n1,Pike,1,2,3\n",
    )
    assert_allclose(result.groups["ee"][:2], [0.2, 0.5])
    assert all(name in result.notes[-1] for name in ("Predation", "survival", "by year", "empty"))
    result.save(tmp_path / "out", report=False)
    assert len(list((tmp_path / "out" / "inputs").iterdir())) == 3
    assert imported(tmp_path / "out" / "inputs").scenario.document == result.scenario.document


def test_ecosims_grids_give_vulnerabilities_and_handling_times(pond):
    result = pond(
        Vulnerabilities=",Prey \\ predator,1,2\n1,Pike,,\n2,Bleak,7,\n3,Algae,9,2\n4,Mud,,\n",
        Group_info=",Group name,Feeding time adjust rate [0.1],QBmax/QBo (for handling time) [>1]\n"
        "1,Pike,0,4\n2,Bleak,0.5,1000\n",
    )
    assert result.scenario.files.data("link_vulnerability.csv") == b"prey,pike\nbleak,7\n"
    table = pd.read_csv(result.save("out", report=False) / "groups.csv")
    assert_allclose(table["max_consumption"][:2], [4, np.nan])
    assert "holds them: foraging-time adjustment." in said(result)


@pytest.mark.parametrize("rate", [0.1, -0.6])
def test_a_rate_of_accumulation_needs_no_biomass(rate, pond):
    ee = 0.7 if rate > 0 else 0.9
    result = pond(
        Basic_input=("Bleak,1,10,1,8,,", f"Bleak,1,,1,8,{ee},"),
        Other_production=f",Group name,Biomass accumulation rate (/year)\n2,Bleak,{rate}\n",
    )
    assert column(result, "biomass")["Bleak"] == pytest.approx(5 / (ee - rate))
    assert "--set ecosystem.accumulates=true" in said(result)
    assert "accumulates" not in result.scenario.document["ecosystem"]


def test_a_blank_pb_is_found_from_the_biomass_and_ee(pond):
    result = pond(Basic_input=("Bleak,1,10,1,8,,", "Bleak,1,10,,8,0.25,"))
    assert column(result, "pb")["Bleak"] == pytest.approx(2)


def test_the_north_sea_balances_to_its_own_estimates():
    path = outside_data("ecopath/ewe-north-sea/North_Sea-Basic_estimates.csv")
    theirs = pd.read_csv(path, index_col=1).dropna(subset="Trophic level")
    result = imported(path.parent)
    assert len(result.scenario.document["fleets"]) == 12
    assert_allclose(column(result, "biomass"), theirs["Biomass (t/km²)"], rtol=1e-5)
    assert_allclose(column(result, "trophic_level"), theirs["Trophic level"], rtol=1e-5)
    miss = (column(result, "ee") - theirs["Ecotrophic Efficiency"]).abs()
    assert miss[:-3].max() < 1e-5
    assert miss[-3:].max() < 1e-4  # detritus, whose fates were not exported and are fitted


def test_an_eiixml_gives_the_web_its_fleets_and_its_stanzas():
    result = imported(LAKE)
    assert list(result.groups["label"]) == [
        "Pike, young",
        "Pike, old",
        "Bleak",
        "Algae",
        "Scum",
        "Mud",
    ]
    # Bleak: 0.7 and 2.7 are eaten, 1.5 landed, and a quarter of 2 dies.
    assert column(result, "biomass")["Bleak"] == pytest.approx(5.4 / 0.54)
    assert column(result, "ee")["Pike, old"] == pytest.approx(0.2)
    scum = 0.12 + 0.14 + 0.4 + 0.6 + 4.6 + 16 + 940
    assert column(result, "ee")["Mud"] == pytest.approx(20 / (scum / 2 + 0.5))
    document = result.scenario.document
    assert document["fleets"]["nets"]["cost"] == pytest.approx(0.6 * (0.7 + 3))
    assert document["ecosystem"]["stanzas"]["pike"] == {
        "groups": ["pike_young", "pike_old"],
        "ages": [0, 24],
        "leading": "pike_old",
        "growth": 0.25,
        "maturity": 0.2,
        "accumulation": -0.05,
        "recruitment_power": 1,
    }
    final = fishdown.run(result.scenario, set={"time.end": 3.0}).final
    assert final["biomass.pike_old"] == pytest.approx(1, rel=1e-6)


def test_the_last_ecosim_scenario_is_taken_unless_another_is_named():
    fitted, plain = imported(LAKE), imported(f"{LAKE}#plain")
    links = fitted.scenario.files.data("link_vulnerability.csv")
    assert links == b"prey,pike_old,bleak\nbleak,5,\nalgae,,1.5\n"
    table = pd.read_csv(fitted.save("out", report=False) / "groups.csv", index_col=0)
    assert table["max_consumption"].dropna().to_dict() == {"pike_old": 3}
    assert table["vulnerability"]["algae"] == 1.5  # whose P/B can then treble
    assert "holds them: prey switching; time series." in said(fitted)
    assert "holds them: time series." in said(plain)
    assert (
        not {"link_vulnerability", "max_consumption"} & plain.scenario.document["ecosystem"].keys()
    )
    with pytest.raises(fishdown.InputError, match=r"not a scenario.*Fitted"):
        imported(f"{LAKE}#Fited")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</EwEModel>", "", "is not whole XML"),
        ('"EcopathGroup"', '"Groups"', "holds no Ecopath groups"),
        ("0.25,2,4,3", "25,2,4,3", "EcopathCatch, row 2, column DiscardMortality.*from 0 to 1"),
        ("0,0.9,2,3", "0,x,2,3", 'row 2, column Diet: "x" must be a number'),
        ("10,4,Nets", "10,4,Ne,ts", "EcopathFleet, row 1 has 7 cells for 6 columns"),
        ("GroupName:", "Name:", "has no column GroupName"),
    ],
)
def test_a_damaged_eiixml_is_named(old, new, message):
    Path("lake.eiixml").write_text(LAKE.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(fishdown.InputError, match=message):
        imported("lake.eiixml")


def test_the_gulf_of_alaska_imports_and_stays_at_rest():
    result = imported(outside_data("ecopath/western_gulf_of_alaska.eiixml"), out="goa")
    assert len(result.groups) == 87
    assert len(result.scenario.document["ecosystem"]["stanzas"]) == 9
    final = fishdown.run("goa", set={"time.end": 2.0}).final
    ends = [final[f"biomass.{name}"] for name in result.groups["name"]]
    assert_allclose(ends, result.groups["biomass"], rtol=1e-6)
