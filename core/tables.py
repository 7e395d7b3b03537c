"""The one reader of users' tables, for files as spreadsheets really save them."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.limits import MAX_FILE_BYTES
from fishdown.core.workbooks import UNCALCULATED, Number, is_workbook, sheet_rows, split_sheet

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "."}
_COMMENT = re.compile(r"```|#(?!N/A|[A-Z]+(/0)?[!?])")  # but not a spreadsheet's #REF!
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_ASCII = {0x2212: ord("-"), **{0xFEE0 + code: code for code in range(33, 127)}}  # full-width forms
_SWAP_MARKS = str.maketrans(".,", ",.")


def slug(label: str) -> str:
    """Turn a label into a name: lower case, with no dots, spaces or punctuation."""
    plain = unicodedata.normalize("NFKC", label).casefold()
    return re.sub(r"\W+", "_", plain).strip("_")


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


def decode(data: bytes, name: str) -> str:
    """Return the text of a file in UTF-8, UTF-16 or the Windows code page, with Unix line ends."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file; save it as plain text in UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@dataclass(frozen=True)
class Table:
    """A header and rows of text, with the line of each row. A workbook has no delimiter."""

    name: str
    labels: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    @cached_property
    def columns(self) -> list[str]:
        """The header, as names."""
        return [slug(label) for label in self.labels]

    def place(self, line: int, column: str = "") -> str:
        """Return where a line or a cell stands, for a message."""
        where = f"{self.name}, {'line' if self.delimiter else 'row'} {line}"
        return f"{where}, column {column}" if column else where

    def position(self, column: str | int) -> int:
        """Return where a column stands. A number is that place itself."""
        if isinstance(column, int):
            return column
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
        for text, line in zip(self.texts(column), self.lines, strict=True):
            where = self.place(line, heading)
            if text == UNCALCULATED:
                raise InputError(
                    f"{where} has a formula but not its value; open the file in a spreadsheet "
                    "program and save it"
                )
            if text.casefold() in _MISSING:
                if not gaps:
                    raise InputError(f"{where} has no value; give a number")
                numbers.append(math.nan)
                continue
            readings = _readings(text)
            if len(set(readings.values())) > 1 and self._decimal_mark is None:
                raise InputError(
                    f"{where}: {shown(text)} could be {readings['.']:g} or {readings[',']:g}; "
                    "save the table without thousands separators, and with decimal points"
                )
            number = readings.get(self._decimal_mark or "", next(iter(readings.values()), math.nan))
            if not math.isfinite(number):
                raise InputError(f"{where}: {shown(text)} is not a number; correct it")
            numbers.append(number)
        return numbers

    def is_numeric(self, column: str) -> bool:
        """Return whether most of a column's filled cells are numbers."""
        filled = [text for text in self.texts(column) if text.casefold() not in _MISSING]
        return 2 * sum(bool(_readings(text)) for text in filled) >= len(filled)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the unambiguous cells use, or failing those the delimiter implies."""
        sure = Counter(
            next(iter(readings))
            for row in self.rows
            for cell in row
            if ("," in cell or "." in cell) and not isinstance(cell, Number)
            if len(readings := _readings(cell)) == 1
        )
        if sure:
            return sure.most_common(1)[0][0]
        commas = any("," in cell and _readings(cell) for row in self.rows for cell in row)
        return "." if self.delimiter == "," and not commas else None


def _readings(text: str) -> dict[str, float]:
    """Return the number that a cell means under each decimal mark that makes sense of it."""
    if isinstance(text, Number):
        return {".": float(text)}
    plain = text.translate(_ASCII)
    bare = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))", "", plain)
    spellings = {".": bare, ",": bare.translate(_SWAP_MARKS)}
    return {
        mark: float(spelling.replace(",", ""))
        for mark, spelling in spellings.items()
        if _PLAIN.fullmatch(spelling) or _GROUPED.fullmatch(spelling)
    }


def read_table(data: bytes, name: str, *, repeats: bool = False) -> Table:
    """Read delimited text or a workbook, skipping titles, comments and blank rows.

    With `repeats`, columns may share a name, and the caller reads them by place.
    """
    if is_workbook(data):
        delimiter = ""
        records = [row for row in sheet_rows(data, name) if not _COMMENT.match(row[1][0])]
    else:
        delimiter, records = _delimited(decode(data, name), name)
    if len(records) < 2:
        raise InputError(f"{name} needs a header row and at least one row of values")
    widest = max(len(cells) for _, cells in records)
    used = [i for i in range(widest) if any(i < len(cells) and cells[i] for _, cells in records)]
    records = [(n, [cells[i] if i < len(cells) else "" for i in used]) for n, cells in records]
    filled = [sum(map(bool, cells)) for _, cells in records]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    if 2 * max(filled) > len(used):  # the rows of a sparse matrix are as empty as a title
        usual = max(usual, len(used) // 2 + 1)
    # A matrix may leave its corner empty, so its header can be one cell short.
    top = next(
        i
        for i, count in enumerate(filled)
        if count >= usual or (count == usual - 1 > 0 and not records[i][1][0])
    )
    header = records[top][1]
    body = [(line, cells) for line, cells in records[top + 1 :] if cells != header]
    for line, cells in body:
        if any(cell and not label for cell, label in zip(cells[1:], header[1:], strict=True)):
            raise InputError(
                f"{name}, line {line} has more cells than the header has names; name every "
                f"column, and put quotation marks round text that holds {shown(delimiter)}"
            )
    table = Table(name, header, [c for _, c in body], [n for n, _ in body], delimiter)
    for column, count in Counter(table.columns).items():
        if column and count > 1 and not repeats:
            raise InputError(f"{name} has {count} columns named {column}; rename or remove one")
    if not body:
        raise InputError(f"{name} has no rows below its header")
    return table


def _delimited(text: str, name: str) -> tuple[str, list[tuple[int, list[str]]]]:
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = "\n" + text[declared.end() :]
    sample = text[:50_000]
    delimiter = declared[1] if declared else max("\t;|,", key=lambda d: _regularity(sample, d))
    try:
        return delimiter, _records(text, delimiter)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name} is not a table: {error}. Check its quotation marks") from None


def _records(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    return [(line, cells) for line, cells in rows if any(cells) and not _COMMENT.match(cells[0])]


def _regularity(text: str, delimiter: str) -> int:
    """Count the rows that this delimiter cuts into the same number of cells, two or more."""
    try:
        widths = Counter(len(cells) for _, cells in _records(text, delimiter) if len(cells) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)
