"""`list_scenarios`, `new` and `check`: find a scenario, copy it to edit, and validate it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishdown.abm.batch.engine import Engine
from fishdown.abm.batch.repeats import full_request
from fishdown.abm.indicators.metrics import headline_metrics
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source, built_in
from fishdown.api.results import Folder
from fishdown.core.paths import user_path
from fishdown.core.storage.folders import check_free, publish
from fishdown.views.common.page import basis, outline, scenario_notes, title_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Checked:
    """What a valid scenario holds.

    Attributes:
        title: Its title.
        outline: Its ecosystem, patches, fleets and times, in one line.
        notes: What may not be as the user expects.
        indicators: The names that constraints, objectives and results use.
        metrics: Its metrics, apart from the statistics of each indicator.
        values: The key, value, status and source of each number that it gives.
    """

    title: str
    outline: str
    notes: list[str]
    indicators: list[str]
    metrics: list[str]
    values: list[dict[str, Any]]


def list_scenarios() -> "pd.DataFrame":
    """Return the built-in scenarios: name, title, ecosystem, and what their values rest on."""
    import pandas as pd

    plans = {name: Plan(Scenario.read(name)) for name in built_in()}
    rows = [(name, p.document.title, p.ecosystem.name, basis(p)) for name, p in plans.items()]
    return pd.DataFrame(rows, columns=["name", "title", "ecosystem", "basis"])


def new(scenario: Source, folder: Folder) -> Path:
    """Copy a scenario and its tables into a new folder, and return the path of its file."""
    copied = Scenario.read(scenario)
    folder = user_path(folder, "the folder")
    check_free(folder)
    original = built_in().get(scenario) if isinstance(scenario, str) else None

    def write(draft: Path) -> None:
        path = copied.write(draft)
        if original:  # keep its comments and layout, with every table beside it
            text = re.sub(r'"\.\./[\w-]+/', '"', original.read_text(encoding="utf-8"))
            if tomllib.loads(text).get("extends") is None:
                path.write_text(text, encoding="utf-8")

    return publish(folder, write) / "scenario.toml"


def check(scenario: Source, *, set: Mapping[str, Any] | None = None) -> Checked:
    """Validate a scenario in full without running it. Bad input raises `InputError`."""
    plan = Plan(Scenario.read(scenario).with_values(set))
    Engine(plan, full_request(plan)).check()
    return Checked(
        title_of(plan),
        outline(plan),
        scenario_notes(plan),
        list(plan.catalogue.indicators),
        headline_metrics(plan),
        plan.provenance.table(plan.scenario.document),
    )
