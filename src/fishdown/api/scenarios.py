"""`list_scenarios` and `new`: find a scenario, and copy it to edit. Neither loads the engine."""

import os
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from fishdown.abm.scenario import Scenario, Source, built_in
from fishdown.core.paths import user_path
from fishdown.core.storage.folders import check_free, publish
from fishdown.views.common.page import basis

if TYPE_CHECKING:
    import pandas as pd


def list_scenarios() -> "pd.DataFrame":
    """Return the built-in scenarios: name, title, ecosystem, and what their values rest on."""
    import pandas as pd

    return pd.DataFrame(built_in_rows())


def built_in_rows() -> list[dict[str, str]]:
    """Return the same as plain rows."""
    documents = {name: Scenario.read(name).document for name in built_in()}
    return [
        {
            "name": name,
            "title": document["title"],
            "ecosystem": document["ecosystem"]["model"],
            "basis": basis(document),
        }
        for name, document in documents.items()
    ]


def new(scenario: Source, folder: str | os.PathLike[str]) -> Path:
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
