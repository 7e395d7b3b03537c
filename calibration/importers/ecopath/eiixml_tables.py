"""The tables in an `.eiixml` file, which is EwE's database with one line of text for each row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from fishdown.calibration.importers.ecopath.tables import UNKNOWN
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.core.names import composed
from fishdown.core.tables.table import read_file

_AGAIN = "export the model again from Ecopath with Ecosim"


@dataclass(frozen=True)
class Rows:
    """One table, with the number of each row. Columns are in lower case, as EwE ignores case."""

    name: str
    rows: dict[int, dict[str, str]]

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        """Return whether the rows have a column."""
        return all(column.casefold() in row for row in self.rows.values())

    def texts(self, column: str) -> list[str]:
        """Return a column that the table must have."""
        if not self.has(column):
            raise InputError(f"{self.name} has no column {column}; {_AGAIN}")
        return [row[column.casefold()] for row in self.rows.values()]

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf) -> Array:
        """Return a column within a range. A blank is NaN, as is a column that a version lacks."""
        values = np.full(len(self), np.nan)
        for at, (number, row) in enumerate(self.rows.items()):
            text = row.get(column.casefold(), "")
            try:
                value = float(text) if text else UNKNOWN
            except ValueError:
                value = math.nan
            if value != UNKNOWN and not (math.isfinite(value) and low <= value <= high):
                rule = f" of {low:g} or more" if high == math.inf else f" from {low:g} to {high:g}"
                raise InputError(
                    f"{self.name}, row {number}, column {column}: {shown(text)} must be a number"
                    f"{rule * (low > -math.inf)}; correct it in Ecopath with Ecosim"
                )
            values[at] = math.nan if value == UNKNOWN else value
        return values

    def where(self, chosen: Sequence[bool] | np.ndarray) -> "Rows":
        """Return some of the rows."""
        pairs = zip(self.rows.items(), chosen, strict=True)
        return replace(self, rows={number: row for (number, row), kept in pairs if kept})

    def matching(self, column: str, key: str) -> "Rows":
        """Return the rows that have this key."""
        return self.where([text == key for text in self.texts(column)])

    def ordered(self, column: str) -> "Rows":
        """Return the rows in the order of a column of numbers."""
        items = list(self.rows.items())
        order = np.argsort(self.numbers(column), kind="stable")
        return replace(self, rows=dict(items[i] for i in order))

    def places(self, column: str) -> dict[str, int]:
        """Return the place of each row by its key."""
        return {key: at for at, key in enumerate(self.texts(column))}

    def matrix(self, values: Array, **axes: Mapping[str, int]) -> Array:
        """Spread one value a row over the places that some columns of keys stand for.

        Rows of a group or fleet that has since been deleted are passed over.
        """
        out = np.full([max(places.values(), default=-1) + 1 for places in axes.values()], np.nan)
        for value, *keys in zip(values, *map(self.texts, axes), strict=True):
            at = [places.get(key, -1) for places, key in zip(axes.values(), keys, strict=True)]
            if min(at) >= 0:
                out[tuple(at)] = value
        return out


class Database:
    """The tables of a file. One that the file lacks is empty."""

    def __init__(self, path: Path) -> None:
        self.path, data = path, read_file(path)
        try:
            root = ElementTree.fromstring(data)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise InputError(f"{path} is not whole XML ({error}); {_AGAIN}") from None
        self._tables = {node.get("Name", "").casefold(): node for node in root.findall("Table")}
        if root.tag != "EwEModel" or not self.count("EcopathGroup"):
            raise InputError(f"{path} holds no Ecopath groups; {_AGAIN}, as .eiixml")

    def count(self, name: str) -> int:
        """Return how many rows a table has, without reading them."""
        return len(self._tables.get(name.casefold(), ()))

    def __getitem__(self, name: str) -> Rows:
        table = Rows(f"{self.path}, table {name}", {})
        if (node := self._tables.get(name.casefold())) is None:
            return table
        columns = [part.partition(":")[0].casefold() for part in node.get("Columns", "").split(",")]
        for number, row in enumerate(node, 1):
            if not (text := (row.text or "").strip()):
                continue
            if len(cells := _cells(composed(text))) != len(columns):
                raise InputError(
                    f"{table.name}, row {number} has {len(cells)} cells for {len(columns)} "
                    f"columns; take any quotation mark out of its text, and {_AGAIN}"
                )
            table.rows[number] = dict(zip(columns, cells, strict=True))
        return table


def _cells(text: str) -> list[str]:
    """Cut a row as EwE does: every quotation mark opens or closes a stretch of plain text."""
    cells = [""]
    for at, piece in enumerate(text.split('"')):
        first, *others = [piece] if at % 2 else piece.split(",")
        cells[-1] += first
        cells += others
    return [cell.strip() for cell in cells]
