"""The commands, and their result folders."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import fishdown
from fishdown.api import storage
from tests.helpers import stock


def test_list_new_check_and_run(cli):
    status, out, _ = cli("list", "--json")
    assert status == 0
    assert {"coast", "guiana"} <= {row["name"] for row in json.loads(out)["scenarios"]}
    for name in ("guiana", "marine-reserve"):
        assert cli("new", name, name + " copy")[0] == 0
        assert "is valid" in cli("check", f"{name} copy/scenario.toml")[1]
    assert cli("new", "coast", "guiana copy")[0] == 2
    status, out, _ = cli(
        "run", "marine-reserve copy", "--set", "time.end=3000", "--set", "ecosystem.response=linear"
    )
    assert status == 0
    assert "Viable" in out
    assert "0.0343" in out
    assert len(list(Path("results").glob("*/report.html"))) == 1


def test_json_is_all_that_standard_output_holds(tmp_path):
    command = [sys.executable, "-m", "fishdown", "run", "schaefer", "--json", "--no-report"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    document = json.loads(done.stdout, parse_constant=pytest.fail)
    assert document["final"]["biomass"] == pytest.approx(500, rel=1e-5)
    assert document["intervals"]["npv"] == [None, None]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "guyana"], 2, "Did you mean guiana?"),
        (["run", "schaefer", "--set", "K"], 2, "write KEY=VALUE"),
        (["run", "schaefer", "--replicates", "0"], 2, "replicates has 0"),
        (["run", "schaefer", "--seed", "-1"], 2, "seed has -1"),
        (["run", "schaefer", "--set", "ecosystem.s=1"], 1, "stock grew without limit"),
    ],
)
def test_errors_have_their_status_and_leave_nothing(cli, arguments, status, message):
    got, out, error = cli(*arguments)
    assert (got, out) == (status, "")
    assert message in error
    assert not list(Path().iterdir())


@pytest.mark.parametrize("largest", [10, 10**6])
def test_a_folder_opens_as_it_was_saved(tmp_path, monkeypatch, largest):
    monkeypatch.setattr(storage, "LARGEST_CSV", largest)
    result = fishdown.run("guiana", set={"time.end": 30}, replicates=3, seed=9)
    folder = result.save(tmp_path / "out", report=False)
    assert (folder / ("series.parquet" if largest == 10 else "series.csv")).exists()
    loaded = fishdown.load(folder)
    for name in ("series", "scores", "limits"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_exact=True
        )
    xr.testing.assert_equal(loaded.fields, result.fields)
    assert loaded.to_dict() == result.to_dict()
    assert str(loaded) == str(result)
    assert len(loaded.plot("stocks").axes) == 13


def test_an_earlier_result_is_never_replaced_unasked(cli):
    command = ("run", "schaefer", "--no-report", "--out", "out")
    assert cli(*command, "--seed", 1)[0] == 0
    assert cli(*command, "--seed", 2)[0] == 2
    assert fishdown.load("out").to_dict()["seed"] == 1
    assert cli(*command, "--seed", 3, "--overwrite")[0] == 0
    assert fishdown.load("out").to_dict()["seed"] == 3
    Path("out/run.json").unlink()
    assert cli(*command, "--overwrite")[0] == 2


def test_a_failed_save_leaves_the_earlier_result_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    fishdown.run(stock(), seed=1).save(tmp_path / "out", report=False)
    monkeypatch.setattr(storage, "write_fields", full_disk)
    with pytest.raises(fishdown.ComputationError, match="No space left"):
        fishdown.run(stock(), seed=2).save(tmp_path / "out", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert fishdown.load(tmp_path / "out").to_dict()["seed"] == 1


def test_users_text_stays_text(cli, tmp_path):
    title = "<script>alert(1)</script> [bold]$x^$ {{ 7*7 }}"
    label = "fleets.coastal.label=$\\frac{$"
    _, out, _ = cli(
        "run", "marine-reserve", "--set", f"title={title}", "--set", label, "--out", "out"
    )
    page = Path("out/report.html").read_text()
    assert title in out
    assert "<script>" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; [bold]$x^$ {{ 7*7 }}" in page
    frame = pd.DataFrame({"name": ["=SUM(A1)", "'=x", "plain"], "value": [-1.0, 2.0, 3.0]})
    storage.write_table(frame, tmp_path, "t")
    assert '"\'=SUM(A1)"' in (tmp_path / "t.csv").read_text()
    pd.testing.assert_frame_equal(storage.read_table(tmp_path, "t"), frame)


def test_a_sea_with_no_fleets_is_saved_and_loaded(tmp_path):
    result = fishdown.run(stock(3, {"fleets": {}}), out=tmp_path / "out")
    xr.testing.assert_equal(fishdown.load(tmp_path / "out").fields, result.fields)
