"""Write reference/validation.md, reference/gallery.md and their images from `fishdown reproduce`.

`python docs/remake.py` runs every study. Given the folder of a full run, it uses that instead.
It also rewrites the counts in the README.
"""

import re
import shutil
import sys
import tempfile
import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import Image

import fishdown
from fishdown.studies.published import catalogue
from fishdown.views.reproduce.summary import HEADINGS, cells, count_listing
from fishdown.views.reproduce.verdicts import tally

DOCS = Path(__file__).parent
PAGES = DOCS / "reference"
IMAGES = Path("..", "images", "gallery")  # from the pages
MARK = "<!-- Written by docs/remake.py. Edit that, or runs/published/. -->"

VALIDATION = """\
# Validation

{mark}

This page is the output of [`fishdown reproduce`](../reproduce.md), which recomputes the main
results of five sources. Their figures are in the [gallery](gallery.md). In a clone,
`python docs/remake.py` remakes both pages.

{tally}
{counts}
{independent}

![The number of results that agree in each study]({images}/agreement.png)

## How to read it

The sources are modelling studies. A match shows that fishdown computes what they computed, and
not that either describes a real fishery. The models are rebuilt from the printed equations and
tables, without the authors' code.

- Only an **independent** match is evidence that needs no choice of ours. Its values are printed in
  the source or derived from them. A test recomputes each such study with every fitted or assumed
  number of its scenarios cut by 30 to 60%, and fails if one of these rows moves by more than
  numerical error. That test cannot see a reading of the text or a choice of the case to run, so
  the rows that need one name it.
- A **conditional** match holds for the values named under its letter. A **fitted** one is no
  evidence for the model, as a value or a reading was chosen to give it.
- A **formula** row sets our general solvers against a formula or a definition that the source
  prints, or a small example that follows from one by hand. It checks the solvers and no more.
- A **variant** tries a published result again, at the same tolerance, under a change of ours that
  was chosen with the answer in view. It is not counted among the published results.
- A statement is published as true, and ours is followed by the figures that decide it. Where the
  source says only "low" or "near zero", the bound among those figures is ours.
- Tolerances allow for our own sampling and numerical error, and not for the source's. So some
  results differ only because the source rounded them or drew few replicates. The tolerances and
  bounds were set with our results known.
- The rows of a study share one model and often one run, so they are not separate tests. Which
  results to list was our choice, and [some are left out](../reproduce.md).
"""

GALLERY = """\
# Gallery

{mark}

The main figures of five sources, as [`fishdown reproduce`](../reproduce.md) draws them from its own
runs. [Validation](validation.md) sets their numbers beside the published ones. In a clone,
`python docs/remake.py` remakes both pages. The last section shows a built-in scenario of our own.
"""

WARMING = """
## A stock leaves its reserve

`fishdown run warming-coast`

{description} All its values are assumed.

![The stock, the effort and its profitability in four years]({images}/warming-coast-maps.png)

![The stock's centre and range, and the catch by port]({images}/warming-coast-distribution.png)
"""


def keep(figure: Path, name: str) -> None:
    """Put a figure among the gallery's images, in fewer colours."""
    small = Image.open(figure).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    small.save(PAGES / IMAGES / name, optimize=True)


def warming_coast() -> str:
    """Write the images of the last section, and return its text."""
    with tempfile.TemporaryDirectory() as scratch:
        result = fishdown.run("warming-coast", out=Path(scratch, "run"))
        for name in ("maps.png", "distribution.png"):
            keep(Path(scratch, "run", "figures", name), f"warming-coast-{name}")
    description = result.scenario.document["description"]
    return WARMING.format(description=description, images=IMAGES.as_posix())


def heading(study: dict[str, Any]) -> str:
    """Return the start of a study's section."""
    return f"\n## {study['citation']}. {study['title']}\n\n`fishdown reproduce {study['name']}`\n"


def grid(headings: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """Return a table in Markdown."""
    every = [headings, ["---"] * len(headings), *lines]
    return "\n" + "".join(f"| {' | '.join(line)} |\n" for line in every)


def on_the_independent(rows: list[dict[str, Any]]) -> str:
    """Return where the independent matches are, and how many of them are qualitative."""
    matches = [row for row in rows if row["basis"] == "independent" and row["agrees"]]
    studies = Counter(row["study"] for row in matches)
    where = ", ".join(f"{count} in `{name}`" for name, count in studies.items())
    statements = sum(row["published"] is True or row["published"] == 0 for row in matches)
    return (
        f"Of the {len(matches)} independent matches, {statements} are qualitative: a statement, "
        f"or a value of 0. Of all these matches there are {where}, and none in the other studies."
    )


def table(rows: list[dict[str, Any]]) -> str:
    """Return a study's rows and then each variant's, with their reasons and what they rest on."""
    reasons = list(dict.fromkeys(row["reason"] for row in rows if row["reason"]))
    rests = list(dict.fromkeys(row["rests_on"] for row in rows if row["rests_on"]))
    letters = {text: f"({chr(ord('a') + k)})" for k, text in enumerate(rests)}
    tables: dict[str, list[list[str]]] = defaultdict(list)
    for row in rows:
        basis = f"{row['basis']} {letters.get(row['rests_on'], '')}"
        reason = str(reasons.index(row["reason"]) + 1) if row["reason"] else ""
        agrees = "yes" if row["agrees"] else "**no**"
        published, ours, tolerance = cells(row)
        ours += f" ({row['detail']})" if row["detail"] else ""
        line = [row["claim"], published, ours, tolerance, agrees, basis.strip(), reason]
        tables[row["variant"]].append(line)
    blocks = [
        [f"{k}. {reason}" for k, reason in enumerate(reasons, 1)],
        *([f"{letter} Rests on {text}."] for text, letter in letters.items()),
    ]
    below = "".join("\n" + "\n".join(block) + "\n" for block in blocks if block)
    headings = [*HEADINGS, "Agrees", "Basis", "Reason"]
    grids = (
        grid(["Result under a variant" if variant else "Result", *headings], lines)
        for variant, lines in tables.items()
    )
    return "".join(grids) + below


def remake(result: fishdown.ReproduceResult) -> None:
    """Write both pages and their images."""
    if list(result.tables) != list(catalogue()):
        sys.exit(f"The pages need every study. Failed: {result.failures or 'none'}")
    studies, rows = (result.to_dict()[key] for key in ("studies", "rows"))
    shutil.rmtree(PAGES / IMAGES, ignore_errors=True)
    (PAGES / IMAGES).mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        for path in (result.save(Path(scratch, "result")) / "figures").iterdir():
            keep(path, path.name)
    listing = count_listing(rows)
    counts = grid(listing.headings, listing.rows)
    validation = VALIDATION.format(
        mark=MARK,
        tally=tally(rows),
        counts=counts,
        independent=on_the_independent(rows),
        images=IMAGES.as_posix(),
    )
    gallery = GALLERY.format(mark=MARK)
    for study in studies:
        name = study["name"]
        validation += heading(study) + "".join(f"\n{note}\n" for note in study["notes"])
        validation += table([row for row in rows if row["study"] == name])
        gallery += heading(study)
        for figure, chart in catalogue()[name].module.charts(result.tables[name]).items():
            image = f"![{chart.title}]({IMAGES.as_posix()}/{name}-{figure}.png)"
            gallery += f"\n**{chart.title}.** {chart.caption}\n\n{image}\n"
    (PAGES / "validation.md").write_text(validation, encoding="utf-8")
    (PAGES / "gallery.md").write_text(gallery + warming_coast(), encoding="utf-8")
    readme = DOCS.parent / "README.md"
    headline = textwrap.fill(tally(rows), 100)
    text = re.sub(r"^Of \d+ published.*(\n.+)*", headline, readme.read_text("utf-8"), flags=re.M)
    readme.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    remake(fishdown.load(sys.argv[1]) if sys.argv[1:] else fishdown.reproduce(progress=True))
