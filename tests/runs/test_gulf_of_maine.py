"""The Gulf of Maine example on the real files, and its scores in `docs/observed-maps.md`."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fishdown
from fishdown import Scenario
from fishdown.abm.plan import Plan
from tests.helpers import ROOT, link_gulf_of_maine

PAGE = (ROOT / "docs" / "observed-maps.md").read_text("utf-8")
TEXT = (ROOT / "docs" / "examples" / "observed" / "groundfish.toml").read_text("utf-8")
STOCKS = ("cod", "haddock", "yellowtail")
DEPTH = {"curve": "fitted", "of": "depth"}
SEASONAL = {
    "environment.temperature.value.yearly_mean": False,
    "survey.columns.temperature": "surface_temp_c",
}
ROWS = {
    "No preference": {"seascape.preference": None, "ecosystem.settlement": None},
    "Depth alone": {"seascape.preference": DEPTH, "ecosystem.settlement": DEPTH},
    "Depth, seasonal": SEASONAL,
    "Depth, yearly": {},
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gulf")
    link_gulf_of_maine(folder)
    (folder / "scenario.toml").write_text(TEXT, "utf-8")
    return Scenario.read(folder)


@pytest.fixture(scope="module")
def run(scenario):
    return cache(lambda row: fishdown.run(scenario, set=ROWS[row]))


def is_printed(row, scores):
    (line,) = (line for line in PAGE.splitlines() if line.startswith(f"| {row}"))
    printed = [float(number) for number in re.findall(r"-?\d\.\d\d", line)]
    return np.ravel(scores) == pytest.approx(printed, abs=0.0051)  # they have two decimals


@pytest.mark.parametrize("row", ROWS)
def test_the_scores_are_those_of_the_page(row, run):
    found = run(row).survey
    assert is_printed(
        row, [[found[s]["correlation"], found[s]["rank_correlation"]] for s in STOCKS]
    )
    notes = " ".join(run(row).to_dict()["notes"])
    assert ("haddock to temperature has two peaks" in notes) == (
        SEASONAL.keys() <= ROWS[row].keys()
    )


def test_the_earlier_tows_alone_score_as_the_page_says(scenario):
    tows = Plan(scenario).survey.tows
    means = pd.DataFrame(tows.catch).groupby([tows.patch, tows.time >= 2016]).mean()
    pairs = [means[stock].unstack().dropna() for stock in STOCKS]
    assert is_printed(
        "Earlier tows", [[p.corr(m).iloc[0, 1] for m in ("pearson", "spearman")] for p in pairs]
    )


def test_thirty_years_of_seasons_in_which_warming_moves_every_stock(scenario, run):
    assert len(TEXT.splitlines()) < 80
    warmed = run("Depth, yearly")
    steady = fishdown.run(scenario, set={"environment.temperature.change": 0.0})
    assert warmed.series["time"].tolist() == list(range(2010, 2041))
    for result, shifts in ((warmed, [86, 58, 76]), (steady, [8, 2, 14])):
        assert [round(result.final[f"centre_shift.{stock}"]) for stock in STOCKS] == shifts
    for name in (f"centre_{way}.{stock}" for way in ("north", "east") for stock in STOCKS):
        assert warmed.final[name] > max(warmed.series[name][0], steady.final[name])
