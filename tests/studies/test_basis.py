"""A row's basis follows from the provenance of the values that move it."""

import inspect
import zlib
from types import SimpleNamespace

import numpy as np
import pytest

import fishdown
from fishdown import Scenario
from fishdown.studies.published import Claim, catalogue
from fishdown.studies.runner import StudyRunner
from fishdown.views.reproduce.verdicts import tally
from tests.helpers import ROOT
from tests.studies.page import DOCS, section_of, value_of

WITH_INDEPENDENT_ROWS = [
    name
    for name, study in catalogue().items()
    if any(claim.basis == "independent" for claim in study.claims.values())
]
MUST_MOVE = {
    "biscay": {"fitted_npv_gillnetters", "mid_year_npv_gillnetters"},
    "multispecies-yield": {"survivors_status_quo", "lost_mmey", "mmey_gain", "subsidy"},
    "adaptive-harvest": {"shift_saddle"},
}
"""Rows that show the test at work: each would fail it if it were called independent."""


def scaled(key, value):
    """Return the key and value that cut a number, a list, a ramp or a column. A 0 is moved too."""
    factor = 0.4 + 0.3 * zlib.crc32(key.encode()) / 2**32
    match value:
        case {"table": _}:
            return f"{key}.scale", factor * value.get("scale", 1)
        case {"ramp": points}:
            return key, value | {"ramp": [[time, factor * level] for time, level in points]}
    return key, np.where(np.equal(value, 0), factor / 10, np.multiply(value, factor)).tolist()


def unsettled(scenario):
    """Return a scenario with each fitted or assumed number cut by its own 30 to 60%."""
    ours = [
        row for row in fishdown.check(scenario).values if row["status"] in ("fitted", "assumed")
    ]
    return scenario.with_values(dict(scaled(row["key"], row["value"]) for row in ours))


def on_unsettled(function):
    """Return a public function that first unsettles its scenario, with its `set` applied."""

    def call(*values, **named):
        bound = inspect.signature(function).bind(*values, **named)
        bound.apply_defaults()
        given = bound.arguments
        scenario = Scenario.read(given["scenario"]).with_values(given["set"])
        given.update(scenario=unsettled(scenario), set=None)
        return function(*bound.args, **bound.kwargs)

    return call


def shows(cell, value):
    """Return whether a cell of the page shows this value, or this statement and its figures."""
    if isinstance(value, tuple):
        return cell == f"{str(bool(value[0])).lower()} ({value[1]})"
    return value == pytest.approx(value_of(cell), rel=1e-3, abs=1e-6)  # the page has four digits


@pytest.mark.parametrize("name", WITH_INDEPENDENT_ROWS)
def test_no_fitted_or_assumed_value_moves_an_independent_row(name, monkeypatch):
    """If one does, give the row a `rests_on` in `runs/published/`."""
    for public in set(fishdown.__all__) - {"check"}:
        own = getattr(fishdown, public)
        if inspect.isfunction(own) and {"scenario", "set"} <= {*inspect.signature(own).parameters}:
            monkeypatch.setattr(fishdown, public, on_unsettled(own))
    reader = SimpleNamespace(read=lambda source: unsettled(Scenario.read(source)))
    monkeypatch.setattr(fishdown, "Scenario", reader)  # a study may also read a value itself
    claims, values = catalogue()[name].claims, StudyRunner(threads=1).findings(name).values
    page = dict(zip(claims, section_of(name)[1], strict=True))
    moved = {key: values[key] for key, cells in page.items() if not shows(cells[2], values[key])}
    assert {key: moved[key] for key in moved if claims[key].basis == "independent"} == {}
    assert moved.keys() >= MUST_MOVE.get(name, set())


@pytest.mark.parametrize(
    ("given", "basis"),
    [
        ({}, "independent"),
        ({"rests_on": "a start"}, "conditional"),
        ({"rests_on": "a start", "formula": True}, "formula"),
        ({"rests_on": "a start", "fitted": True}, "fitted"),
        ({"rests_on": "a start", "fitted": True, "variant": "Ours"}, "variant"),
    ],
)
def test_the_basis_of_a_claim(given, basis):
    assert Claim("", **given).basis == basis


def test_a_variant_is_held_to_the_published_value_and_counted_apart():
    claims = catalogue()["biscay"].claims
    printed, reading = claims["npv_gillnetters"], claims["mid_year_npv_gillnetters"]
    assert reading.accepted == printed.accepted
    assert (printed.basis, reading.basis, reading.fitted) == ("independent", "variant", True)


def test_the_readme_and_the_page_count_the_rows_of_the_page():
    rows = [
        {"basis": claim.basis, "agrees": cells[4] == "yes", "computed": 0} | vars(claim)
        for name, study in catalogue().items()
        for claim, cells in zip(study.claims.values(), section_of(name)[1], strict=True)
    ]
    once = sum(not row["variant"] for row in rows)
    assert once < len(rows)
    assert tally(rows).startswith(f"Of {once} published results")
    for path in (ROOT / "README.md", DOCS / "reference/validation.md"):
        assert tally(rows) in " ".join(path.read_text("utf-8").split())
