"""Programs written against a release keep working, and what it stored still opens."""

import json

import numpy as np
import pytest
from matplotlib import pyplot

import fishdown
from tests.release.surface import COMMANDS, STORED, arguments, pinned, surface

PUBLIC = pinned()
HINT = "add it with `python -m tests.release.surface`, if it is meant to last"


def keys(document, above=""):
    """Return the path of every key of a JSON document. The rows of a list count as one."""
    if isinstance(document, list):
        return {path for item in document for path in keys(item, above)}
    if not isinstance(document, dict):
        return set()
    return {p for k, v in document.items() for p in (f"{above}/{k}", *keys(v, f"{above}/{k}"))}


def test_public_names_signatures_flags_and_keys_are_those_that_were_pinned():
    now = surface()
    for holder in now.keys() | {own for own in PUBLIC if not own.startswith("attributes")}:
        pinned, present = set(PUBLIC.get(holder, ())), set(now.get(holder, ()))
        assert not pinned - present, f"{holder} has lost something that was released"
        assert not present - pinned, f"{holder} has something new: {HINT}"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_result_of_format_1_opens_whole(name):
    stored = json.loads((STORED / name / "run.json").read_text())
    result = fishdown.load(STORED / name)
    assert all(hasattr(result, own) for own in PUBLIC[f"attributes {name}"])
    now = result.to_dict()
    for key in stored.keys() - {"format", "versions", "files", "checksums", "scenario"}:
        assert now[key] == stored[key], key
    assert str(result)
    pyplot.close(result.plot())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_still_prints_its_json_keys(name, cli, tmp_path, monkeypatch):
    stored = json.loads((STORED / name / "run.json").read_text())
    del stored["format"], stored["versions"], stored["files"]
    stored.pop("checksums", None)
    monkeypatch.chdir(STORED)
    status, out, err = cli(*arguments(name, tmp_path / "again"))
    assert status == 0, err
    assert not keys(stored) - keys(json.loads(out))


def test_a_scenario_of_format_1_gives_the_numbers_that_it_gave():
    stored = fishdown.load(STORED / "run")
    for scenario in (STORED / "scenario", STORED / "run"):
        named = fishdown.run(scenario, set={"indicators.inside": "named"}).series
        again = named[stored.series.columns]
        np.testing.assert_allclose(again, stored.series, rtol=1e-5, atol=1e-9)
        # A corrected result: by default, the reserve counts as inside only from its first year.
        differs = (fishdown.run(scenario).series.fillna(0) != named.fillna(0)).to_numpy()
        assert (named["time"][differs.any(axis=1)] < 2002).all()
        assert all("side" in name for name in named.columns[differs.any(axis=0)])
