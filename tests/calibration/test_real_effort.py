"""The manual's table of skill on real effort is what the commands in its examples give."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import ROOT, link_gulf_of_maine, outside_data

PAGE = (ROOT / "docs" / "observed-maps.md").read_text("utf-8")
EXAMPLES = ROOT / "docs" / "examples" / "observed"
ROWS = {"scallop": "Scallops", "gulf": "Gulf of Maine", "phoenix": "Phoenix Islands"}
COLUMNS = {"model": 0, "even": 3, "last": 4}
# The correlation and the log score, which the page compares only in words.
OTHERS = {
    "scallop": {"model": (0.350, 0.906), "even": (0.087, 0.0), "last": (0.233, -3.331)},
    "gulf": {"even": (0.196, 0.0), "last": (0.726, 0.201)},
    "phoenix": {"model": (0.746, 0.454), "even": (0.135, 0.0), "last": (0.666, 0.266)},
}
SCORES = ["overlap", "r", "log_score"]
FILES = ("scallop_effort.csv", "gulf_of_maine_effort.csv", "phoenix_effort.csv")


@pytest.fixture
def skill(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    link_gulf_of_maine(".")
    for name in (*FILES, "phoenix_closure.geojson"):
        Path(name).symlink_to(outside_data(f"observed/{name}"))

    def run(words):
        status, out, err = cli(*words, "--json", "--no-report", "--out", "fit")
        assert status == 0, err
        rows = pd.DataFrame(json.loads(out)["skill"])
        return rows[rows["held_out"]].groupby("predictor")[SCORES].mean()

    return run


def printed(case, predictor):
    cells = re.search(rf"^\| {ROWS[case]} .*?\|(.*)\|$", PAGE, re.MULTILINE)[1].split("|")
    return pytest.approx([float(cells[COLUMNS[predictor]]), *OTHERS[case][predictor]], abs=2e-3)


@pytest.mark.parametrize("case", ["scallop", "phoenix"])
def test_a_fitted_replicator_and_both_baselines(case, skill):
    command = re.search(r"fishdown (calibrate .*)", (EXAMPLES / f"{case}.toml").read_text("utf-8"))
    found = skill([*shlex.split(command[1]), "--candidates", "30"])
    for predictor in COLUMNS:
        assert found.loc[predictor].tolist() == printed(case, predictor)
    if case == "phoenix":  # as found apart from fishdown, over the cells with any effort
        later = pd.read_csv("fit/shares.csv").query("`from` == 2015 and observed + last > 0")
        assert found.loc["last", "overlap"] == pytest.approx(0.644, abs=5e-4)
        assert np.corrcoef(later["observed"], later["last"])[0, 1] == pytest.approx(0.6, abs=5e-4)


def test_the_baselines_of_the_gulf_of_maine(skill):
    found = skill(["calibrate", "gulf.toml"])
    for predictor in ("even", "last"):
        assert found.loc[predictor].tolist() == printed("gulf", predictor)
