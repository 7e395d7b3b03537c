"""The manual stays short enough to read, and its site lists every page."""

import re

from tests.helpers import ROOT

DOCS = ROOT / "docs"


def test_the_readme_and_the_guides_come_to_at_most_25000_words():
    guides = [page for page in DOCS.rglob("*.md") if DOCS / "reference" not in page.parents]
    words = {page: len(page.read_text("utf-8").split()) for page in (ROOT / "README.md", *guides)}
    assert sum(words.values()) <= 25_000, words


def test_the_site_lists_every_page_once():
    listed = re.findall(r"\S+\.md$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(p.relative_to(DOCS).as_posix() for p in DOCS.rglob("*.md"))
