"""The tables of published values, the studies' imports, and the pages made from them."""

import ast
import math
import re
import sys

import pytest

import fishdown
from fishdown.studies.published import Claim, catalogue
from fishdown.studies.runner import StudyRunner, both, rising, same
from fishdown.views.common.words import number
from tests.helpers import ROOT
from tests.studies.page import DOCS, section_of, value_of

FINDINGS = StudyRunner().findings
MODULES = sorted((ROOT / "src/fishdown/studies").glob("*.py"))
CLAIMS = [claim for study in catalogue().values() for claim in study.claims.values()]


@pytest.mark.parametrize(
    ("published", "tolerance", "inside", "outside"),
    [
        (True, "exact", [True], [False]),
        (8, "exact", [8.0], [8.000001]),
        (1, "0.01", [0.99, 1.01], [0.9899, 1.0101]),
        (-200, "1.5%", [-203, -197], [-203.1, -196.9, 200]),
        (60, "at least", [60, 1e9], [59.9]),
        (60, "at most", [60, -1e9], [60.1]),
        (2030, "2028 to 2039", [2028, 2039], [2027, 2040]),
    ],
)
def test_tolerances(published, tolerance, inside, outside):
    claim = Claim("", published, tolerance)
    assert all(map(claim.agrees, inside))
    assert not any(map(claim.agrees, [*outside, math.nan]))


def test_statements_can_be_false():
    assert both(rising(1, 2, 3), same(["a_b"], ["a_b"])) == (True, "1 < 2 < 3; a b")
    assert both(rising(1, 2), rising(1, 3, 2)) == (False, "1 < 2; 1 < 3 > 2")
    assert not any(holds for holds, _ in (rising(1, 1), rising(1, math.nan), same(["a"], "ab")))


def test_every_source_has_its_studies():
    sources = {study.source for study in catalogue().values()}
    assert sources == {"doyen-2012", "cisse-2015", "doyen-2017", "tromeur-2018", "lagarde-2022"}
    assert not sources & catalogue().keys()
    computing = {path.stem for path in MODULES if "\ndef compute(" in path.read_text("utf-8")}
    assert computing == {study.module.__name__.split(".")[-1] for study in catalogue().values()}


def test_each_range_holds_its_published_value_and_each_fit_is_named():
    ranges = [(c.published, c.tolerance.split(" to ")) for c in CLAIMS if " to " in c.tolerance]
    assert ranges
    assert all(float(low) <= published <= float(high) for published, (low, high) in ranges)
    assert all(claim.rests_on for claim in CLAIMS if claim.fitted)
    assert all(c.tolerance == "exact" for c in CLAIMS if isinstance(c.published, bool))


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.stem)
def test_a_study_uses_nothing_private_but_the_chart_style(path):
    others = {*sys.stdlib_module_names, "matplotlib", "numpy", "pandas", "scipy"}
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module] if hasattr(node, "module") else [n.name for n in node.names]
            allowed = r"fishdown\.(studies\.\w+|views\.common\.style)" + "|fishdown" * (
                isinstance(node, ast.Import)
            )
            assert all(n.split(".")[0] in others or re.fullmatch(allowed, n) for n in names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "fishdown" or node.attr in fishdown.__all__


# The fronts of 72 webs take minutes, so test_size_fronts.py runs that study on two.
@pytest.mark.parametrize("name", [name for name in catalogue() if name != "size-fronts"])
def test_a_recomputed_study_gives_what_the_pages_show(name, monkeypatch):
    """If a result was meant to change, run `python docs/remake.py`."""
    # A study that builds on others takes what the tests before it have computed.
    monkeypatch.setattr(StudyRunner, "findings", lambda _, study: FINDINGS(study))
    result = fishdown.reproduce(name)
    assert result.failures == {}
    section, page = section_of(name)
    for row, cells in zip(result.to_dict()["rows"], page, strict=True):
        claim, published, ours, tolerance, agrees, basis = cells[:6]
        assert (claim, agrees == "yes") == (row["claim"], row["agrees"])
        assert basis.split()[0] == row["basis"]
        assert not row["rests_on"] or f" Rests on {row['rests_on']}.\n" in section
        assert row["agrees"] or f". {row['reason']}\n" in section
        assert row["reason"] != "The cause is not known."
        if row["published"] is True:
            assert (published, ours.split()[0]) == ("true", str(row["computed"]).lower()), claim
        else:
            assert (published, tolerance) == (number(row["published"], 4), row["tolerance"])
            # The page has four digits, and a value that should be 0 is the solver's rounding.
            assert row["computed"] == pytest.approx(value_of(ours), rel=1e-3, abs=1e-6), claim
    (study,) = result.to_dict()["studies"]
    assert all(note in section for note in study["notes"])
    charts = catalogue()[name].module.charts(result.tables[name])
    assert charts
    for chart in charts:
        assert result.plot(f"{name}-{chart}").axes
        assert (DOCS / f"images/gallery/{name}-{chart}.png").exists()


def test_the_pages_link_every_image_of_the_gallery():
    pages = [(DOCS / f"reference/{n}.md").read_text("utf-8") for n in ("validation", "gallery")]
    linked = set(re.findall(r"\]\(\.\./(images/.*?)\)", "".join(pages)))
    images = list((DOCS / "images/gallery").iterdir())
    assert {DOCS / name for name in linked} == set(images)
    assert sum(image.stat().st_size for image in images) < 2e6
