"""The one reader of users' tables, for files as spreadsheets really save them."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import charset_normalizer

from fishdown.core.errors import InputError, few, shown, suggest
from fishdown.core.limits import MAX_FILE_BYTES
from fishdown.core.names import composed, is_symbol
from fishdown.core.names import slug as slug
from fishdown.core.tables.formulas import unguarded
from fishdown.core.tables.layout import Records, cut, header_at, holds_units, without_comments
from fishdown.core.tables.numerals import decimal_marks, is_missing, readings
from fishdown.core.tables.workbooks import UNCALCULATED, is_workbook, sheet_rows, split_sheet

TOTALS = ("total", "totals", "grand_total", "subtotal", "sum", "mean", "average")
"""What a row or column that sums up the others is called."""

_DEGREES = {"lon", "long", "lng", "longitude", "lat", "latitude"}
_ENCODINGS = {"utf_8": "UTF-8", "utf_16": "UTF-16", "cp1252": "Windows-1252"}


def read_file(path: Path) -> bytes:
    """Return a file's bytes, or say why it cannot be read. `#SHEET` may follow a workbook."""
    path = Path(split_sheet(str(path))[0])
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if not path.is_file():
            near = [other.name for other in path.parent.glob("*") if other.suffix == path.suffix]
            hint = suggest(path.name, near) if near else "Check its name and folder."
            raise InputError(f"there is no file {path}. {hint}")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 10**6} MB a file")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def decode(data: bytes, name: str, notes: list[str] | None = None) -> str:
    """Return the text of a file, with Unix line ends. `notes` is told if it is not in UTF-8."""
    found = charset_normalizer.from_bytes(data, cp_isolation=["utf_8", "utf_16", "cp1252"]).best()
    if found is None or "\0" in str(found):
        raise InputError(
            f"{name} is not a text file in UTF-8, UTF-16 or Windows-1252; save it as plain text in "
            'UTF-8, which a spreadsheet calls "CSV UTF-8"'
        )
    if found.encoding != "utf_8" and notes is not None:
        notes.append(
            f"{name} is read as {_ENCODINGS[found.encoding]}; if names look wrong, save it in "
            'UTF-8 with a byte order mark, which a spreadsheet calls "CSV UTF-8".'
        )
    return str(found).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@dataclass(frozen=True)
class Table:
    """A header and rows of text, with the line of each row. A workbook has no delimiter."""

    name: str
    labels: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    notes: tuple[str, ...] = ()
    """Sentences, each with the file's name, on how it was read and what was left out."""

    @cached_property
    def columns(self) -> list[str]:
        """The header, as names. A symbol keeps its capital where `K` stands beside `k`."""
        names = [slug(label) for label in self.labels]
        pairs = list(zip(names, self.labels, strict=True))
        small = {name for name, label in pairs if is_symbol(name) and label[0].islower()}
        return [n.capitalize() if n in small and label[0].isupper() else n for n, label in pairs]

    def place(self, line: int, column: str = "") -> str:
        """Return where a line or a cell stands, for a message."""
        where = f"{self.name}, {'line' if self.delimiter else 'row'} {line}"
        return f"{where}, column {column}" if column else where

    def position(self, column: str | int) -> int:
        """Return where a column stands. A number is that place itself."""
        if isinstance(column, int):
            return column
        if column[:1].isupper() and slug(column).capitalize() in self.columns:
            return self.columns.index(slug(column).capitalize())
        if slug(column) not in self.columns:
            raise InputError(f"{self.name} has no column {column}. {suggest(column, self.columns)}")
        return self.columns.index(slug(column))

    def texts(self, column: str | int) -> list[str]:
        """Return a column as it was typed."""
        at = self.position(column)
        return [row[at] for row in self.rows]

    def numbers(self, column: str | int, *, gaps: bool = False) -> list[float]:
        """Return a column as numbers. With `gaps`, an empty or NA cell gives NaN."""
        numbers, heading = [], self.labels[column] if isinstance(column, int) else column
        texts = self.texts(column)
        for text, line in zip(texts, self.lines, strict=True):
            found = {} if is_missing(text) else readings(text)
            if len(set(found.values())) > 1:
                if (mark := self._decimal_mark(self.position(column), found)) is None:
                    raise InputError(
                        f"{self.place(line, heading)}: {shown(text)} could be {found['.']:g} or "
                        f"{found[',']:g}; save the table without thousands separators, and with "
                        "decimal points"
                    )
                found = {mark: found[mark]}
            number = next(iter(found.values()), math.nan)
            if not math.isfinite(number) and not (gaps and is_missing(text)):
                raise InputError(self.place(line, heading) + _fault(text))
            numbers.append(number)
        return numbers

    def is_numeric(self, column: str | int) -> bool:
        """Return whether most of a column's filled cells are numbers."""
        if column not in self._numeric:  # each parameter that reads the table asks again
            filled = [text for text in self.texts(column) if not is_missing(text)]
            self._numeric[column] = 2 * sum(bool(readings(text)) for text in filled) >= len(filled)
        return self._numeric[column]

    @cached_property
    def _numeric(self) -> dict[str | int, bool]:
        return {}

    def only(self, kept: Iterable[int]) -> Self:
        """Return the table with these rows."""
        kept = list(kept)
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def without(self, columns: Iterable[str]) -> "Table":
        """Return the table less these columns."""
        left = set(columns)
        kept = [at for at, name in enumerate(self.columns) if name not in left]
        rows = [[row[at] for at in kept] for row in self.rows]
        return replace(self, labels=[self.labels[at] for at in kept], rows=rows)

    def noting(self, *notes: str) -> "Table":
        """Return the table with these notes too."""
        return replace(self, notes=(*self.notes, *notes))

    def without_totals(self) -> "Table":
        """Return the table less its last rows, if they are named as totals or means, and are."""
        count = len(self.rows)
        while count > 2 and slug(next(filter(None, self.rows[count - 1]), "")) in TOTALS:
            count -= 1
        kept = self.only(range(count))
        for at, cell in enumerate(self.rows[count] if count < len(self.rows) else ()):
            try:
                above = [own for own in kept.numbers(at, gaps=True) if not math.isnan(own)]
            except InputError:  # a column of text
                continue
            for number in readings(cell).values() if above else ():
                if any(math.isclose(number * n, sum(above), rel_tol=0.01) for n in (1, len(above))):
                    lines = ", ".join(map(str, self.lines[count:]))
                    return kept.noting(f"Left out, as totals: line {lines} of {self.name}.")
        return self

    def _decimal_mark(self, at: int, found: dict[str, float]) -> str | None:
        """Return the mark that the sure cells of a column use, or else those of the table."""
        if self.columns[at].partition("_")[0] in _DEGREES and min(map(abs, found.values())) <= 360:
            return min(found, key=lambda mark: abs(found[mark]))  # no angle runs to thousands
        if len(self._marks) == 2:
            marks = self._column_marks[at]
            return next(iter(marks)) if len(marks) == 1 else None
        return next(iter(self._marks), None)

    @cached_property
    def _column_marks(self) -> list[set[str]]:
        return [decimal_marks(column) for column in zip(*self.rows, strict=True)]

    @cached_property
    def _marks(self) -> set[str]:
        """The marks of the unambiguous cells, or failing those the one the delimiter implies."""
        if sure := set().union(*self._column_marks):
            return sure
        commas = any("," in cell and readings(cell) for row in self.rows for cell in row)
        return {"."} if self.delimiter in (",", " ") and not commas else set()


def _fault(text: str) -> str:
    if text == UNCALCULATED:
        return " has a formula but not its value; open the file in a spreadsheet and save it"
    if is_missing(text):
        return " has no value; give a number"
    return f": {shown(text)} is not a number; correct it"


def read_table(data: bytes, name: str, *, repeats: bool = False) -> Table:
    """Read delimited text or a workbook, skipping titles, comments and blank rows.

    With `repeats`, columns may share a name, and the caller reads them by place.
    """
    notes: list[str] = []
    return _table(name, *read_records(data, name, notes), repeats).noting(*notes)


def read_records(data: bytes, name: str, notes: list[str]) -> tuple[str, Records]:
    """Return a file's delimiter, and the cells of each line before any is taken for a header."""
    if is_workbook(data):
        return "", sheet_rows(data, name)
    return cut(composed(decode(data, name, notes)), name)


def table_of_text(text: str, name: str) -> Table:
    """Read delimited text that was never in a file."""
    return _table(name, *cut(composed(text), name), repeats=False)


def _table(name: str, delimiter: str, records: Records, repeats: bool) -> Table:
    records, commented = without_comments(records)
    if len(records) < 2:
        raise InputError(f"{name} needs a header row and at least one row of values")
    used = sorted({at for _, cells in records for at, cell in enumerate(cells) if cell})
    rows = [[cells[at] if at < len(cells) else "" for at in used] for _, cells in records]
    rows = [list(map(unguarded, row)) if "'" in "".join(row) else row for row in rows]
    top = header_at(rows)
    header = rows[top]
    table = Table(name, header, rows, [line for line, _ in records], delimiter)
    table = table.only(at for at in range(top + 1, len(rows)) if rows[at] != header)
    if hidden := [str(line) for line in commented if line > records[top][0]]:
        table = table.noting(
            f"Left out, as comments that look like rows: line {few(hidden, 10)} of {name}. "
            "To use one, remove its #."
        )
    if not table.rows:
        raise InputError(f"{name} has no rows below its header")
    for line, cells in zip(table.lines, table.rows, strict=True):
        if any(cell and not label for cell, label in zip(cells[1:], header[1:], strict=True)):
            quote = f", and put quotation marks round cells that hold {shown(delimiter)}"
            raise InputError(
                f"{table.place(line)} has more cells than the header has names; name every "
                f"column{quote if delimiter else ''}"
            )
    for column, count in Counter(table.columns).items():
        if column and count > 1 and not repeats:
            typed = (h for h, c in zip(header, table.columns, strict=True) if c == column)
            raise InputError(
                f"{name} has {count} columns named {column} ({', '.join(map(shown, typed))}); "
                "rename or remove one"
            )
    if holds_units(header, table.rows):
        note = (
            f"Line {table.lines[0]} of {name} holds units, and is left out. Nothing is converted."
        )
        table = table.only(range(1, len(table.rows))).noting(note)
    unnamed = [at for at, column in enumerate(table.columns) if not column]
    if unnamed and not any(header[at] or row[at] for at in unnamed for row in table.rows):
        return table.without([""])  # only a title reached them
    return table
