"""The self-contained HTML report of any result."""

import base64
import re
from collections.abc import Mapping
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib import rcParams

from fishdown.abm.plan import Plan
from fishdown.core.forks import in_forks
from fishdown.views.common.labels import key_label
from fishdown.views.common.page import Summary
from fishdown.views.common.style import Chart, styled

_TYPED = re.compile(
    r"((?<![\w-])--[a-z][a-z-]*|\[[a-z][\w.]*\]"
    r"|(?<![\w.])(?:inputs/)?[a-z][a-z0-9]+(?:[._][\w*@-]+)+(?:=[^\s,;)]*[^\s,;.)])?)"
)
"""What a reader would type, and so is set as code: flags, tables, files and keys."""


def write_report(
    folder: Path, plan: Plan | None, summary: Summary, charts: Mapping[str, Chart], footer: str
) -> None:
    """Write `report.html`, and each figure as `figures/NAME.png`. The first leads the page."""
    (folder / "figures").mkdir()
    paths = [folder / "figures" / f"{name}.png" for name in charts]
    drawn = list(zip(charts.values(), paths, strict=True))
    widths = in_forks([partial(_save, chart, path) for chart, path in drawn])
    figures = [
        {"chart": chart, "image": _encoded(path), "width": 100 * widths[place], "place": place}
        for place, (chart, path) in enumerate(drawn)
    ]
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    values = plan.provenance.table(plan.scenario.document) if plan else []
    page = template.render(
        summary=summary,
        description=plan.document.description if plan else "",
        figures=figures,
        footer=footer,
        split=_TYPED.split,
        values=[
            {**row, "value": _written(row["value"]), "label": key_label(plan, row["key"])}
            for row in values
            if plan
        ],
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _save(chart: Chart, path: Path) -> float:
    """Write a chart as a PNG file, and return its width in inches."""
    with styled():
        figure = chart.draw()
        figure.set_dpi(rcParams["savefig.dpi"])  # or long labels outgrow their margins
        if engine := figure.get_layout_engine():
            engine.execute(figure)  # savefig would draw everything twice to do this
            figure.set_layout_engine(None)
        figure.savefig(path, pil_kwargs={"compress_level": 3})
    return figure.get_figwidth()


def _encoded(path: Path) -> str:
    return base64.b64encode(path.read_bytes()).decode()


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_written(item)}" for key, item in value.items())
    text = str(value)
    return text if len(text) <= 70 else text[:67] + "..."
