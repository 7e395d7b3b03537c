"""`import_model`: turn another tool's files into a scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from fishdown.api import storage
from fishdown.api.check import check
from fishdown.api.inputs import Inputs
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import Saved, Stored, from_json, numbers, parts
from fishdown.calibration.importers.base import IMPORTERS, Imported
from fishdown.core.errors import InputError, shown
from fishdown.core.paths import user_path
from fishdown.views.common.page import Summary
from fishdown.views.import_model.summary import import_summary


@command
def import_model(
    kind: str,
    *files: str | os.PathLike[str],
    set: Mapping[str, Any] | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> "ImportResult":
    """Turn another tool's model into a scenario, and check it.

    Args:
        kind: The tool: `ecopath` or `mizer`.
        files: Its files, or for `ecopath` their folder.
        set: Values of dotted keys to change in the scenario.
        out: A folder to save the scenario and its report in.
        overwrite: Replace an earlier result in that folder.
    """
    importer = IMPORTERS.find(kind.casefold() if isinstance(kind, str) else kind, "the kind")()
    least, most = importer.files
    if not least <= len(files) <= most:
        raise InputError(
            f"import {importer.name} takes the files {importer.usage}, and got {len(files)}"
        )
    for file in files:
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"{shown(file)} is not a path; give each file as its own argument")
    paths = [user_path(file) for file in files]
    imported = importer.read(paths)
    scenario = prepare(imported.scenario, set, None, None, out, overwrite)
    check(scenario)
    result = ImportResult(scenario, importer.name, replace(imported, scenario=scenario))
    result._inputs = Inputs.of(imported.sources or paths)
    return result


def _read_links(saved: Saved, _: str) -> list[tuple[str, str, float]]:
    links = storage.read_table(saved.folder, "imported-links").to_numpy()
    return [(str(prey), str(eater), share) for prey, eater, share in links]


_IMPORTED = parts(
    Imported,
    scenario=Stored(lambda saved, _: saved.scenario),
    groups=from_json(lambda groups: list(numbers(groups))),
    links=Stored(_read_links),
    sources=Stored(lambda saved, _: []),
)


class ImportResult(Result):
    """A model from another tool. Pass its `scenario` to any other function.

    Attributes:
        kind: The tool that it came from.
        groups: One row for each group or species, as the files give it.
        links: One row for each `prey` of each `predator`, with its `share` of the diet.
        notes: Whatever was not supported, or was given a default.
    """

    command = "import"

    kind: str
    _imported: Annotated[Imported, _IMPORTED]

    def __post_init__(self) -> None:
        self.notes, self.groups = self._imported.notes, pd.DataFrame(self._imported.groups)
        self.links = pd.DataFrame(self._imported.links, columns=["prey", "predator", "share"])

    def _publish(self, folder: Folder | None, overwrite: bool, report: bool) -> Path:
        self.folder = None  # so that run.json names the scenario beside it, wherever it is moved
        return super()._publish(folder, overwrite, report)

    def _findings(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "scenario": (self.folder or Path()) / "scenario.toml",
            "findings": self._imported.findings,
            "notes": self.notes,
            "groups": self._imported.groups,
        }

    def _summary(self) -> Summary:
        return import_summary(self._plan, self._imported)

    def _charts(self) -> Charts:
        from fishdown.views.import_model.charts import import_charts

        return import_charts(self._plan, self._imported)

    def _exports(self) -> dict[str, Any]:
        return {"imported-groups": self.groups, "imported-links": self.links}
