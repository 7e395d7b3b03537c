"""The tables of Rpath and of Ecopath with Ecosim, and the names in them."""

import math
import re
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Self

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.tables.table import Table, read_file, read_table, slug

UNKNOWN = -9999.0
"""How Ecopath with Ecosim stores a blank."""

_IMPORT = ("import", "imports", "imported")
TOTALS = ("sum", "total", "total_catch", "totalcatch", "1_sum", "export")
"""Rows and columns that only add up the others, or hold what is left of 1."""


def squeezed(label: str) -> str:
    """Return a label's letters and digits, which survive R's renaming of columns."""
    return slug(label).replace("_", "")


class Names:
    """Finds labels however they are spelt, but keeps `Hake <25` apart from `Hake >25`."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = labels
        self._places: dict[tuple[int, str], list[int]] = {}
        for i, label in enumerate(labels):
            for spelling in self._spellings(label):
                self._places.setdefault(spelling, []).append(i)

    @staticmethod
    def _spellings(label: str) -> list[tuple[int, str]]:
        bare = squeezed(label)
        plain = "".join(label.casefold().split())
        return list(enumerate((plain, bare, re.sub(r"^x(?=\d)", "", bare))))

    def find(self, label: str) -> int | None:
        """Return the place of the one label that fits."""
        for spelling in self._spellings(label):
            if spelling[1] and len(places := self._places.get(spelling, [])) == 1:
                return places[0]
        return None

    def require(self, label: str, where: str, what: str = "group") -> int:
        """Return the same, or say that there is none."""
        if (place := self.find(label)) is None:
            hint = suggest(label, self.labels)
            raise InputError(f"{where}: {shown(label)} is not a {what} of the model. {hint}")
        return place


class EcopathTable(Table):
    """A table that is read by place, since columns such as landings and discards share names."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the table in a file."""
        table = read_table(read_file(path), str(path), repeats=True)
        return cls(**{part.name: getattr(table, part.name) for part in fields(table) if part.init})

    def cells(self, column: int, low: float = 0.0, high: float = math.inf) -> Array:
        """Return a column of numbers within a range. Blanks are NaN."""
        values = np.array(self.numbers(column, gaps=True))
        values[values == UNKNOWN] = np.nan
        for row in np.flatnonzero((values < low) | (values > high)):
            rule = f"{low:g} or more" if high == math.inf else f"between {low:g} and {high:g}"
            raise InputError(
                f"{self.name}, line {self.lines[row]}, column {self.labels[column]}: "
                f"{self.rows[row][column]} must be {rule}; correct it"
            )
        return values

    def find_column(self, *headings: str) -> int | None:
        """Return the column with one of these headings, less any units in brackets."""
        bare = [squeezed(re.sub(r"[(\[\uff08].*", "", label)) for label in self.labels]
        for heading in map(squeezed, headings):
            if bare.count(heading) > 1:
                label = self.labels[bare.index(heading)]
                raise InputError(f"{self.name} has two columns named {label}; remove one")
            if heading in bare:
                return bare.index(heading)
        return None

    def require_column(self, *headings: str, remedy: str = "add it, as Rpath writes it") -> int:
        """Return the same, or say that there is none."""
        if (place := self.find_column(*headings)) is None:
            raise InputError(f"{self.name} has no column {headings[0]}; {remedy}")
        return place

    def name_column(self) -> int:
        """Return the column that names the rows. A column of their numbers may stand before it."""
        first = [row[0] for row in self.rows]
        numbers = sum(bool(re.fullmatch(r"(\d[\d.,eE+]*)?", cell)) for cell in first)
        return int(2 * numbers > len(first) and len(self.labels) > 1)

    def has_numbers(self, column: int) -> bool:
        """Return whether any cell of a column looks like a number."""
        return any(re.fullmatch(r"[-+]?[\d.,]*\d([eE].*)?", cell) for cell in self.texts(column))

    def is_remarks(self, column: int) -> bool:
        """Return whether a column holds words and no numbers."""
        words = {cell.casefold() for cell in self.texts(column)} - {"", "na", "nan", "n/a", "-"}
        return bool(words) and not self.has_numbers(column)

    def unused_note(self, column: int) -> str:
        """Return the note on a column that is not read."""
        return f"The column {shown(self.labels[column])} of {Path(self.name).name} is not used."

    def check_labels(self, labels: Sequence[str], lines: Sequence[int]) -> None:
        """Refuse a row with no name, or with that of an earlier one."""
        seen = set()
        for label, line in zip(labels, lines, strict=True):
            key = "".join(label.casefold().split())
            if not key or key in seen:
                fault = f"repeats the name {shown(label)}" if key else "has no name"
                raise InputError(f"{self.name}, line {line} {fault}; correct or remove it")
            seen.add(key)

    def by_row(self, values: Array, names: Names, what: str = "group") -> Array:
        """Return [column, row of the table] as [column, name], passing over totals and headings."""
        at = self.name_column()
        out, seen = np.full((len(values), len(names.labels)), np.nan), set()
        for row, line, numbers in zip(self.rows, self.lines, values.T, strict=True):
            label = row[at] or row[0]
            if np.isnan(numbers).all() or (names.find(label) is None and slug(label) in TOTALS):
                continue
            place = names.require(label, f"{self.name}, line {line}", what)
            if place in seen:
                raise InputError(f"{self.name}, line {line} repeats {shown(label)}; remove one row")
            seen.add(place)
            out[:, place] = numbers
        return out

    def by_link(
        self, labels: Sequence[str], numbers: Sequence[str], notes: list[str]
    ) -> tuple[Array, list[str]]:
        """Return a table [prey, predator], and its prey: the groups, and then the imports.

        Columns are headed by the predators' names, or by their `numbers`.
        """
        at, names = self.name_column(), Names(labels)
        numbered = dict(zip(numbers, labels, strict=True))
        if at:  # the table's own numbers count, should it come from another version of the model
            numbered |= {row[0]: row[1] for row in self.rows if row[0]}
        predators: dict[int, int] = {}
        for column in range(at + 1, len(self.labels)):
            heading = self.labels[column]
            number = re.fullmatch(r"[xX]?(\d+)([.,]0+)?", heading)
            if names.find(heading) is None:
                if slug(heading) in TOTALS:
                    continue
                if not number and not self.has_numbers(column):
                    notes.append(self.unused_note(column))
                    continue
                heading = numbered.get(number[1], heading) if number else heading
            predator = names.require(heading, f"{self.name}, in the header")
            if predator in predators:
                raise InputError(f"{self.name} has two columns for {labels[predator]}; remove one")
            predators[predator] = column
        if not predators:
            raise InputError(f"{self.name} has no predators; give a table with one a column")
        imports = (label for row in self.rows if slug(label := row[at] or row[0]) in _IMPORT)
        outside = next((label for label in imports if names.find(label) is None), "Import")
        prey = [*labels, outside]
        cells = np.array([self.cells(column, -math.inf) for column in predators.values()])
        links = np.full((len(prey), len(labels)), np.nan)
        links[:, list(predators)] = self.by_row(cells, Names(prey)).T
        return links, prey

    def read_diet(
        self, labels: Sequence[str], numbers: Sequence[str], notes: list[str]
    ) -> tuple[Array, Array]:
        """Return the diets [prey, predator] and the imported shares."""
        links, prey_labels = self.by_link(labels, numbers, notes)
        diet = np.nan_to_num(links)
        for prey, predator in np.argwhere((diet < 0) | (diet > 1.001)):
            raise InputError(
                f"{self.name}: {prey_labels[prey]} is {diet[prey, predator]:g} of the diet of "
                f"{labels[predator]}; give shares between 0 and 1"
            )
        return diet[:-1], np.minimum(diet[-1], 1.0)
