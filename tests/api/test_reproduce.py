"""`reproduce`, on its cheapest studies."""

import json

import pandas as pd
import pytest

import fishdown
from fishdown.studies.published import catalogue
from tests.helpers import ROOT

CHEAP = ("risk-aversion", "adaptive-harvest")


@pytest.fixture(scope="module")
def results():
    return {name: fishdown.reproduce(name) for name in CHEAP}


def test_ours_are_the_independent_values(results):
    rows = pd.concat(each.rows for each in results.values()).set_index("name")
    independent = {
        "risk-aversion.john_dory": 4.607e-3,
        "risk-aversion.profit_lost": 100 * (1 - 55.797 / 146.88),
        "risk-aversion.security": 100 * 5000 / 28782,
        "adaptive-harvest.smooth_first_switch": 3 / 17,
        "adaptive-harvest.shift_recovery": 15 / 16,
    }
    assert rows["computed"][list(independent)].to_dict() == pytest.approx(independent, rel=1e-3)
    assert [name.split(".")[1] for name in rows.index[~rows["agrees"]]] == [
        *("john_dory", "morwong", "security", "mirror_dory", "always_more_diversity"),
        *("always_stable", "same_basins"),
    ]
    assert ((rows["reason"] == "") == rows["agrees"]).all()


def test_the_counts_are_in_the_json_the_summary_and_the_report(results, tmp_path):
    result = results["adaptive-harvest"]
    found = {name: (n["agrees"], n["differs"]) for name, n in result.to_dict()["counts"].items()}
    expected = {"independent": (3, 0), "conditional": (3, 2), "formula": (9, 0)}
    assert found == expected | {"fitted": (0, 0), "variant": (0, 0)}
    report = (result.save(tmp_path / "out") / "report.html").read_text("utf-8")
    for text in (" ".join(str(result).split()), report):
        assert (
            "Of 17 published results: 3 in agreement with nothing fitted or assumed; 3 in" in text
        )
        assert "9 matching only a printed formula; 2 different." in text


def test_the_summary_ties_each_row_to_what_it_rests_on(results):
    text = " ".join(str(results["adaptive-harvest"]).split())
    assert "conditional [1]" in text
    assert "[1] Rests on assumed trophic levels of 2 and 3." in text


def test_a_row_that_was_stored_without_a_basis_is_not_called_independent(results):
    new = results["adaptive-harvest"]
    stored = new.to_dict()
    rows = [{key: row[key] for key in row.keys() - {"basis", "variant"}} for row in stored["rows"]]
    old = fishdown.ReproduceResult(new.scenario, stored["studies"], rows, new.tables)
    assert (old.counts["independent"]["agrees"], old.counts["unclassed"]["agrees"]) == (0, 12)
    assert "12 in unclassed agreement" in " ".join(str(old).split())


def test_the_validation_page_has_the_same_verdicts(results):
    page = (ROOT / "docs/reference/validation.md").read_text("utf-8").splitlines()
    verdicts = {row[0]: row[4] for line in page if len(row := line[2:].split(" | ")) > 4}
    for row in pd.concat(each.rows for each in results.values()).itertuples():
        assert (verdicts[row.claim] == "yes") == row.agrees


@pytest.mark.parametrize("name", CHEAP)
def test_a_folder_opens_and_draws_again(results, name, tmp_path):
    result = results[name]
    again = fishdown.load(result.save(tmp_path / "out", report=False))
    assert (again.to_dict(), str(again)) == (result.to_dict(), str(result))
    pd.testing.assert_frame_equal(again.rows, result.rows)
    assert len(pd.read_csv(again.folder / "rows.csv")) == len(result.rows)
    assert (again.save(tmp_path / "drawn") / "report.html").read_text("utf-8").count("<img") == 2
    assert again.plot().axes


def test_a_study_that_fails_loses_no_other(cli, monkeypatch, results):
    def broken(bench):
        raise ZeroDivisionError("no stock")

    for study in catalogue().values():
        if study.source == "tromeur-2018" and study.name != "adaptive-harvest":
            monkeypatch.setattr(study.module, "compute", broken)
    status, out, error = cli("reproduce", "tromeur-2018", "--json", "--threads", 1, "--out", "out")
    assert status == 1
    assert "size-web failed: ZeroDivisionError('no stock')" in error
    rows = json.loads(out, parse_constant=pytest.fail)["rows"]
    kept = [row for row in rows if row["computed"] is not None]
    assert kept == results["adaptive-harvest"].to_dict()["rows"]
    assert not any(
        row["agrees"] or "no stock" not in row["reason"] for row in rows if row not in kept
    )
    opened = fishdown.load("out")
    assert len(opened.failures) == 6
    assert f"{len(rows) - len(kept)} not computed" in " ".join(str(opened).split())
    assert len(list((opened.folder / "figures").iterdir())) == 3


def test_the_names_are_listed(cli, tmp_path):
    listed = json.loads(cli("reproduce", "--list", "--json")[1])["studies"]
    assert [study["name"] for study in listed] == list(catalogue())
    status, _, error = cli("reproduce", "guyana")
    assert status == 2
    for text in (error, cli("reproduce", "--list")[1]):
        assert all(study["name"] in text and study["source"] in text for study in listed)
    assert "threads is 0" in cli("reproduce", "--threads", 0)[2]
    assert not list(tmp_path.iterdir())
