"""Reading `docs/reference/validation.md`."""

from tests.helpers import ROOT

DOCS = ROOT / "docs"


def section_of(name):
    """Return a study's part of the validation page, and the cells of its tables."""
    sections = (DOCS / "reference/validation.md").read_text("utf-8").split("\n## ")
    (section,) = [text for text in sections if f"`fishdown reproduce {name}`" in text]
    rows = [line[2:].split(" | ") for line in section.splitlines() if line.startswith("| ")]
    return section, [row for row in rows if row[1] not in ("Published", "---")]


def value_of(cell):
    return float(cell.replace("k", "e3").replace("M", "e6").replace("G", "e9"))
