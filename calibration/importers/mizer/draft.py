"""What is gathered from a mizer model's files, before it becomes a scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fishdown.calibration.importers.mizer.gears import CLOCKS, Gear, read_effort, read_steady_effort
from fishdown.calibration.importers.mizer.species import Species
from fishdown.core.errors import InputError, shown
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.table import Table, read_table

YEARS = 50


@dataclass
class Draft:
    """The parts of a scenario. `given` is the provenance of a value that the files hold."""

    species: list[Species]
    notes: list[str]
    finding: str
    given: str
    ecosystem: dict[str, Any] = field(
        default_factory=lambda: {
            "model": "size-spectrum",
            "species": {"table": "species.csv"},
            "steps_per_year": 10,
        }
    )
    gears: dict[str, Gear] = field(default_factory=dict)
    time: dict[str, float] = field(default_factory=lambda: {"start": 0.0, "end": float(YEARS)})
    provenance: dict[str, str] = field(
        default_factory=lambda: {"ecosystem": "assumed: mizer's default"}
    )
    files: dict[str, bytes] = field(default_factory=dict)

    def attach(self, key: str, file: str, data: bytes) -> None:
        """Keep a file, with the key of the ecosystem that reads it."""
        self.files[file], self.provenance[f"ecosystem.{key}"] = data, self.given
        self.ecosystem[key] = {"table": file}

    def attach_species(self, columns: Mapping[str, Sequence[float]]) -> None:
        """Keep the table of species, with a key for each column that has a value."""
        columns = {key: values for key, values in columns.items() if not np.isnan(values).all()}
        names = ([one.name for one in self.species], [one.label for one in self.species])
        rows = zip(*names, *columns.values(), strict=True)
        self.files["species.csv"] = table_file(["species", "label", *columns], rows)
        kept = read_table(self.files["species.csv"], "species.csv").without_totals()
        for one in self.species[len(kept.rows) :]:
            raise InputError(
                f"{one.where}: {shown(one.label)} at the end of the species is taken for a row "
                "that sums up the others; remove it, or if it is a species rename it"
            )
        self.ecosystem |= {key: {"table": "species.csv", "column": key} for key in columns}

    def attach_effort(self, table: Table) -> None:
        """Give the gears a table's effort. If it has times, they start and end the run."""
        columns = set(table.columns)
        if "gear" in columns and columns & {"effort", "initial_effort"} and not columns & CLOCKS:
            read_steady_effort(table, self.gears, self.notes)
            return
        times, self.files["effort.csv"] = read_effort(table, self.gears, "effort.csv", self.notes)
        years = math.ceil(times[-1] - times[0]) or YEARS
        self.time = {"start": times[0], "end": times[0] + years}
