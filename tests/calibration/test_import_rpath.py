"""`import ecopath` on Rpath's stanzas, partial producers and flows between detritus pools."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fishdown
from tests.helpers import DATA, outside_data

CASES = DATA / "ecopath-cases"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(*files):
    return fishdown.import_model("ecopath", *files)


def copied(name, *changes):
    """Copy a case to the folder `web`, with each (file, old, new) made."""
    folder = Path(shutil.copytree(CASES / name, "web"))
    for file, old, new in changes:
        text = (folder / f"{file}.csv").read_text()
        assert old in text
        (folder / f"{file}.csv").write_text(text.replace(old, new))
    return folder


def test_one_table_of_stanzas_finds_the_other_or_names_it():
    folder = copied("rpath-juvenile-blank")
    files = [folder / f"{name}.csv" for name in ("base", "diet", "stanzas")]
    result = imported(*files)
    assert result.groups["biomass"][0] == pytest.approx(0.126, rel=0.05)  # a rough sum by hand
    assert "stanza_groups.csv was read too" in result.notes[-1]
    with pytest.raises(fishdown.InputError, match=r"Young pike.*stanzas.csv.*stanza_groups.csv"):
        imported(*files[:2])
    (folder / "stanza_groups.csv").unlink()
    with pytest.raises(fishdown.InputError, match=r"Young pike.*add Rpath's stanza_groups.csv"):
        imported(*files)


def test_values_that_are_given_are_kept():
    result = imported(CASES / "rpath-two-stanza-files")
    assert_allclose(result.groups["ee"][1:3], [0.2, 0.37])
    assert sum("stanza" in note for note in result.notes) == 1


def test_the_blank_tables_of_a_web_with_no_stanzas_are_passed_over():
    folder = copied("rpath-mixotroph")
    (folder / "stanzas.csv").write_text("StGroupNum,Group,First,Z,Leading\nNA,NA,NA,NA,NA\n")
    (folder / "stanza_groups.csv").write_text("StGroupNum,StanzaGroup,VBGF_Ksp,Wmat\nNA,NA,NA,NA\n")
    (folder / "ped.csv").write_text("Group,B,PB,QB,Diet\nParrot,1,1,1,1\n")
    (folder / "diet.csv").rename(folder / "DC.csv")
    assert "stanzas" not in imported(folder).scenario.document["ecosystem"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("stanzas", "Old pike", "Old pyke"), 'stanzas.csv, line 3: "Old pyke" is not a group'),
        (("stanzas", "1,2,2,", "2,2,2,"), "line 3: its StGroupNum must be"),
        (("stanzas", "pike,24", "pike,NA"), "line 3 has no First"),
        (("stanza_groups", "0.25", "NA"), "stanza_groups.csv, line 2 has no VBGF_Ksp"),
        (("stanza_groups", "Wmat", "W"), "has no column Wmat"),
    ],
)
def test_bad_stanzas_are_named(change, message):
    with pytest.raises(fishdown.InputError, match=message):
        imported(copied("rpath-juvenile-blank", change))


@pytest.mark.parametrize("share", ["1", "0.5"])
def test_a_partial_producer_eats_its_share(share):
    result = imported(copied("rpath-mixotroph", ("diet", "Algae,0.5,1", f"Algae,0.5,{share}")))
    assert_allclose(result.groups["ee"][1:3], [0.25, (5 + 40) / 1000])


def test_what_is_not_eaten_of_one_pool_goes_to_another():
    files = [DATA / "ecopath" / name for name in ("base.csv", "diet.csv")]
    before = imported(*files).groups.set_index("name")
    text = files[0].read_text().replace("Offal,2,,4,,,,0,0,0,0", "Offal,2,,4,,,,0,0,0,1")
    Path("base.csv").write_text(text)
    after = imported("base.csv", files[1]).groups.set_index("name")
    supply = [groups["biomass"] * groups["pb"] for groups in (before, after)]
    passed = supply[0]["offal"] * (1 - before["ee"]["offal"])
    assert supply[1]["detritus"] - supply[0]["detritus"] == pytest.approx(passed)


def test_rpaths_own_web_with_stanzas():
    path = outside_data("ecopath/stanzas/expected.csv")
    groups = imported(path.parent).groups.set_index("label")
    expected = pd.read_csv(path, index_col=0)
    assert len(expected) == len(groups) - 2  # all but detritus
    for ours, theirs in (
        ("biomass", "Biomass"),
        ("qb", "QB"),
        ("ee", "EE"),
        ("trophic_level", "TL"),
    ):
        assert_allclose(groups[ours][expected.index], expected[theirs], rtol=1e-4)
