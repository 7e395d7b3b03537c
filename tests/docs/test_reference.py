"""The reference is complete and current, and the manual speaks only of the product."""

import re
import runpy
import tomllib
from types import SimpleNamespace

import pytest

import fishdown
from fishdown.abm.plan import FEATURES, Plan
from fishdown.abm.scenario import built_in
from fishdown.core.schema import Section
from tests.helpers import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


@pytest.fixture(scope="module")
def maker():
    return SimpleNamespace(**runpy.run_path(str(DOCS / "make_reference.py")))


def subclasses(kind):
    return {kind}.union(*map(subclasses, kind.__subclasses__()))


def test_the_reference_is_current(maker):
    pages = {path.name: path.read_text("utf-8") for path in maker.FOLDER.glob("*.md")}
    stored = {name: text for name, text in pages.items() if maker.NOTICE in text}
    assert stored == maker.pages(), "run `python docs/make_reference.py`"


def test_the_python_page_has_every_public_name_and_no_other():
    text = (DOCS / "reference" / "python.md").read_text("utf-8")
    names = re.findall(r"^::: fishdown\.(\w+)$", text, re.MULTILINE)
    assert sorted(names) == sorted(fishdown.__all__)


def test_the_reference_has_every_table_of_a_scenario(maker):
    tables = [fishdown.Ecosystem, *(maker.section_at(path) for _, path, _ in maker.TABLES)]
    tables.append(maker.Stanzas)
    shown = [kind for table in tables for kind in (table, *maker.variants(table).values())]
    homes = ("fishdown.abm", "fishdown.ecosystems")
    every = {kind for kind in subclasses(Section) if kind.__module__.startswith(homes)}
    every -= {fishdown.Indicator, fishdown.Policy, fishdown.VesselRule}  # users extend these
    assert not every - {base for kind in shown for base in kind.__mro__}
    assert set(FEATURES) <= set(re.findall(r"`\[(\w+)", " ".join(t[0] for t in maker.TABLES)))


def test_each_kind_of_indicator_is_described():
    text = (DOCS / "reference" / "indicators.md").read_text("utf-8").split("\n## ")[1]
    names = re.findall(r"`([\w.]+)`", " ".join(re.findall(r"^\|(.*?)\|", text, re.MULTILINE)))
    known = re.compile("|".join(re.sub(r"[A-Z]+", r"[^.]+", re.escape(name)) for name in names))
    for name in built_in():
        indicators = Plan(fishdown.Scenario.read(name)).catalogue.indicators
        assert not [each for each in indicators if not known.fullmatch(each)], name


def test_pages_name_only_extras_that_exist_and_the_citation_has_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"['\"]\.\[(\w+)\]", text)) <= project["optional-dependencies"].keys()
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert links
    assert not [link for link in links if not (ROOT / link).exists()]
