"""Series through time from a user's table, whether it is wide, long, or has its years across."""

import math
import os
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.core.tables.dates import CLOCKS, YEARS, clock_columns, read_clock
from fishdown.core.tables.numerals import is_missing
from fishdown.core.tables.table import TOTALS, Table, read_file, read_table, slug, table_of_text

_KEYS = ("series", "indicator", "variable", "name", "type", "species", "stock", "fleet", "metier")
_VALUES = ("value", "values", "observed", "obs")
_ROW_NUMBERS = ("", "x", "index", "id", "no", "row", "unnamed_0")
_YEAR = re.compile(r"[XxYy]?([12]\d{3})(?:\.0)?|\[([12]\d{3})\]|([12]\d{3}-\d\d-\d\d)", re.ASCII)


@dataclass(frozen=True)
class Series:
    """The filled cells of one column, or in a long table of those rows that share their keys.

    Attributes:
        name: The heading, then the keys, as typed and joined by dots.
        column: The heading.
        patch: What the column `patch` has for it, if there is one.
        times: In order.
        values: One for each time.
        lines: The line of the file that each came from.
        short: The name without the keys that every row shares.
    """

    name: str
    column: str
    patch: str | None
    times: Array
    values: Array
    lines: tuple[int, ...]
    short: str


@dataclass(frozen=True)
class Sheet:
    """All the series of a table.

    Attributes:
        table: What they were read from.
        clock: The name of its column of times, or `year` if that held dates.
        series: In the order of the file.
        times: Of all the rows, filled or not: in order, and each once.
        notes: What was left out.
    """

    table: Table
    clock: str
    series: list[Series]
    times: Array
    notes: list[str]

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self.table.name

    def place(self, series: Series, at: int) -> str:
        """Return where one value stands, for a message."""
        return self.table.place(series.lines[at], series.column)


def open_table(data: Any) -> Table:
    """Return the table at a path, or a pandas series or frame as one."""
    if isinstance(data, str | os.PathLike):
        return read_table(read_file(Path(data)), Path(data).name)
    import pandas as pd

    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is {shown(data)}; give a path, or a pandas series or frame")
    if data.columns.nlevels > 1:
        data = data.set_axis([".".join(map(str, parts)) for parts in data.columns], axis=1)
    levels = [str(name or "") for name in data.index.names]
    timed = any(slug(str(name)) in CLOCKS for name in (*levels, *data))
    levels = [name or ("" if timed else "time") for name in levels]
    indexed = any(levels) and not set(levels) & set(map(str, data))
    text = data.to_csv(index=indexed, index_label=levels if indexed else None, na_rep="NA")
    return table_of_text(text, "the data")


def read_sheet(table: Table) -> Sheet:
    """Return every series of a table. A time that one of them has twice is refused."""
    table = _with_times(upright(table))
    clock = read_clock(table, clock_columns(table))
    times, notes = clock.times, list(table.notes)
    others = [name for name in table.columns if name not in clock.columns]
    others = [name for name in others if not only_numbers_rows(table, name)]
    keys = _key_columns(table, others, times)
    numeric = [column for column in others if column not in keys and _holds_values(table, column)]
    for column in (name for name in others if name not in (*keys, *numeric)):
        notes.append(f"The column {column} of {table.name} holds text, and is left out.")
    for column in (name for name in numeric if name != slug(name) and slug(name) in numeric):
        raise InputError(
            f"{table.name} has the series {slug(column)} and {column}, which differ only in case; "
            "rename or remove one"
        )
    texts = {key: table.texts(key) for key in keys}
    varying = [key for key in keys if key != "patch" and len(set(map(slug, texts[key]))) > 1]
    groups: dict[tuple[str, ...], list[int]] = {}
    for at in sorted(range(len(times)), key=times.__getitem__):
        groups.setdefault(tuple(slug(texts[key][at]) for key in keys), []).append(at)
    series = []
    for column in numeric:
        numbers, label = table.numbers(column, gaps=True), table.labels[table.position(column)]
        for members in sorted(groups.values(), key=min):
            if not (filled := [at for at in members if not math.isnan(numbers[at])]):
                continue
            row_keys = {key: texts[key][filled[0]] for key in keys}
            patch, heading = row_keys.pop("patch", None), label * (column not in _VALUES)
            name = ".".join(filter(None, [heading, *row_keys.values()])) or label
            short = ".".join(filter(None, [heading, *(row_keys[key] for key in varying)])) or name
            for one, other in pairwise(filled):
                if times[one] == times[other]:
                    fix = "remove one, or add them up"
                    if "replicate" in table.columns:
                        fix = "keep the rows of one replicate"
                    raise InputError(
                        f"{table.name}, lines {table.lines[one]} and {table.lines[other]} both "
                        f"have {name} for {clock.unit} {times[one]:g}; {fix}"
                    )
            at_times = np.array([times[at] for at in filled])
            values = np.array([numbers[at] for at in filled])
            lines = tuple(table.lines[at] for at in filled)
            series.append(Series(name, label, patch, at_times, values, lines, short))
    if not series:
        raise InputError(f"{table.name} has no numbers beside its times; add a column of values")
    return Sheet(table, clock.unit, series, np.unique(times), notes)


def upright(table: Table) -> Table:
    """Turn a table whose headings are years into a long one. Any other stays as it is."""
    found = {at: _YEAR.fullmatch(text) for at, text in enumerate(table.labels)}
    years = {at: "".join(year.groups("")) for at, year in found.items() if year}
    timed = any(  # the headings then number vessels or areas
        name in CLOCKS and re.search(r"\d", table.texts(name)[0]) for name in table.columns
    )
    if len(years) < 2 or timed:
        return table
    keys = [at for at, name in enumerate(table.columns) if at not in years and name not in TOTALS]
    for at in (at for at in keys if min(years) < at and re.search(r"\d{4}", table.labels[at])):
        raise InputError(f"{table.name} has the heading {shown(table.labels[at])}; write a year")
    labels = ["series" if table.columns[at] in ("", *CLOCKS) else table.labels[at] for at in keys]
    rows = [
        [year, *(row[key] for key in keys), row[at]]
        for row in table.rows
        for at, year in years.items()
    ]
    lines = [line for line in table.lines for _ in years]
    return replace(table, labels=["year", *labels, "value"], rows=rows, lines=lines)


def _with_times(table: Table) -> Table:
    """Return the table with a named column of times, and without rows that are for no time."""
    if table.columns[0] in ("", "x") and not clock_columns(table):  # row names, from R or pandas
        first = table.rows[0][0]
        if re.match(r"[12]\d{3}", first) and table.rows[-1][0] != str(len(table.rows)):
            table = replace(table, labels=[YEARS[0], *table.labels[1:]])
    if not (clocks := clock_columns(table)):
        raise InputError(
            f"{table.name} has no column of times; name one of them year or time. "
            f"Its headings are {', '.join(map(shown, table.labels[:8]))}"
        )
    return without_footers(table, clocks[0])


def without_footers(table: Table, clock: str) -> Table:
    """Leave out totals, wherever they stand, and footnotes below the last row."""
    at, count = table.position(clock), len(table.rows)

    def is_total(row: list[str]) -> bool:
        word = slug(row[at] or next(filter(None, row), ""))
        return word in TOTALS or word.partition("_")[0] in TOTALS

    def is_footnote(row: list[str]) -> bool:
        return not any(row[1:]) and bool(re.search(r"[^\W\d]{2}.*\W.*[^\W\d]{2}|:", row[0]))

    while count and (is_footnote(table.rows[count - 1]) or is_total(table.rows[count - 1])):
        count -= 1
    kept = {row for row in range(count) if not is_total(table.rows[row])}
    if not kept or len(kept) == len(table.rows):
        return table
    left = dict.fromkeys(str(line) for row, line in enumerate(table.lines) if row not in kept)
    note = f"Left out, as totals or footnotes: line {', '.join(left)} of {table.name}."
    return table.only(sorted(kept)).noting(note)


def only_numbers_rows(table: Table, column: str) -> bool:
    """Return whether a column has no heading, or only numbers the rows."""
    if not column or column not in _ROW_NUMBERS:
        return not column
    counts = [str(number) for number in range(len(table.rows) + 1)]
    return table.texts(column) in (counts[1:], counts[:-1])


def _holds_values(table: Table, column: str) -> bool:
    """Return whether a column is meant for numbers, even if typed as `12 t`, which is refused."""
    filled = [text for text in table.texts(column) if not is_missing(text)]
    amount = re.compile(r"[<>~$\u20ac\u00a3]? ?-?\d[\d.,]*(%|\*| \S{1,8}|t|kg)?|#\S+[!?]")
    amounts = sum(bool(amount.fullmatch(text)) for text in filled)
    return 2 * amounts > len(filled) or table.is_numeric(column)


def _key_columns(table: Table, others: list[str], times: list[float]) -> list[str]:
    """Return the columns that say what a row is about. Other text is a remark."""
    texts = [column for column in others if column == "patch" or not _holds_values(table, column)]
    keys = [column for column in texts if column in (*_KEYS, "patch")]

    def distinct(columns: list[str]) -> int:
        cells = (map(slug, table.texts(name)) for name in columns)
        return len(set(zip(times, *cells, strict=True)))

    coded = [name for name in others if name in _KEYS and all(map(str.isdigit, table.texts(name)))]
    for column in dict.fromkeys(name for name in (*texts, *coded) if name not in keys):
        if distinct([*keys, column]) > 1.2 * distinct(keys):  # a remark may part two repeats
            keys.append(column)
    return keys
