"""Series through time from a user's table, whether it is wide, long, or has its years across."""

import math
import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fishdown.core.arrays import Array
from fishdown.core.dates import month_number, read_times
from fishdown.core.errors import InputError, shown
from fishdown.core.tables import Table, read_file, read_table, slug

_CLOCKS = ("time", "t", "date", "year", "years", "yr", "month", "week", "day", "period", "season")
_KEYS = ("series", "indicator", "variable", "name", "type", "species", "stock", "fleet", "metier")
_VALUES = ("value", "values", "observed", "obs")
_FOOTERS = ("total", "totals", "sum", "mean", "average")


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
    """

    name: str
    column: str
    patch: str | None
    times: Array
    values: Array
    lines: tuple[int, ...]


@dataclass(frozen=True)
class Sheet:
    """All the series of a table.

    Attributes:
        name: The file's name, for messages.
        clock: The name of its column of times, or `year` if that held dates.
        series: In the order of the file.
        notes: What was left out.
    """

    name: str
    clock: str
    series: list[Series]
    notes: list[str] = field(default_factory=list)

    def place(self, series: Series, at: int) -> str:
        """Return where one value stands, for a message."""
        return f"{self.name}, line {series.lines[at]}, column {series.column}"


def open_table(data: Any) -> Table:
    """Return the table at a path, or a pandas series or frame as one."""
    if isinstance(data, str | os.PathLike):
        return read_table(read_file(Path(data)), Path(data).name)
    import pandas as pd

    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is {shown(data)}; give a path, or a pandas series or frame")
    if not any(slug(str(name)) in _CLOCKS for name in data):
        data = data.rename_axis([name or "time" for name in data.index.names]).reset_index()
    return read_table(data.to_csv(index=False, na_rep="NA").encode(), "the data")


def read_sheet(table: Table) -> Sheet:
    """Return every series of a table. A time that one of them has twice is refused."""
    notes: list[str] = []
    table = _without_footer(_upright(table), notes)
    clocks, times, clock = _clock(table)
    others = [column for column in table.columns if column and column not in clocks]
    keys = _key_columns(table, others, times, notes)
    rows = [tuple(row[table.position(key)] for key in keys) for row in table.rows]
    groups: dict[tuple[str, ...], list[int]] = {}
    for at, row in enumerate(rows):
        groups.setdefault(tuple(map(slug, row)), []).append(at)
    series = []
    for column in (own for own in others if own not in keys and table.is_numeric(own)):
        numbers, label = table.numbers(column, gaps=True), table.labels[table.position(column)]
        for members in groups.values():
            filled = sorted(
                (i for i in members if not math.isnan(numbers[i])), key=times.__getitem__
            )
            if not filled:
                continue
            own = dict(zip(keys, rows[filled[0]], strict=True))
            patch = own.pop("patch", None)
            name = ".".join(filter(None, [label * (column not in _VALUES), *own.values()])) or label
            _refuse_repeats(table, name, clock, [(times[i], table.lines[i]) for i in filled])
            series.append(
                Series(
                    name,
                    label,
                    patch,
                    np.array([times[i] for i in filled]),
                    np.array([numbers[i] for i in filled]),
                    tuple(table.lines[i] for i in filled),
                )
            )
    if not series:
        raise InputError(f"{table.name} has only times; add a column of values")
    return Sheet(table.name, clock, series, notes)


def _upright(table: Table) -> Table:
    """Turn a table whose headings are years into a long one."""
    years = [i for i, text in enumerate(table.labels) if re.fullmatch(r"[XxYy]?\d{4}(\.0)?", text)]
    if len(years) < 3:
        return table
    keys = [i for i in range(len(table.labels)) if i not in years]
    labels = [table.labels[i] for i in keys]
    labels = ["series" if slug(text) in ("", *_CLOCKS) else text for text in labels]
    rows = [
        [table.labels[year].lstrip("XxYy"), *(row[i] for i in keys), row[year]]
        for row in table.rows
        for year in years
    ]
    lines = [line for line in table.lines for _ in years]
    return replace(table, labels=["year", *labels, "value"], rows=rows, lines=lines)


def _without_footer(table: Table, notes: list[str]) -> Table:
    kept = len(table.rows)
    while kept > 1 and slug(table.rows[kept - 1][0]) in _FOOTERS and table.columns[0] in _CLOCKS:
        kept -= 1
        notes.append(f"Line {table.lines[kept]}, {table.rows[kept][0]}, is left out.")
    return replace(table, rows=table.rows[:kept], lines=table.lines[:kept])


def _clock(table: Table) -> tuple[list[str], list[float], str]:
    """Return the columns that tell the time, each row's time, and the name of its unit."""
    clocks = [name for name in _CLOCKS if name in table.columns]
    clocks = clocks or [name for name in table.columns if "year" in name.split("_")[:2]][:1]
    if not clocks:
        raise InputError(
            f"{table.name} has no column of times; name one of them year or time. "
            f"Its headings are {', '.join(map(shown, table.labels[:8]))}"
        )
    times, dated = read_times(table, clocks[0])
    yearly = dated or clocks[0] in ("years", "yr") or "year" in clocks[0].split("_")
    if yearly and not dated and "month" in clocks:
        for at, text in enumerate(table.texts("month")):
            if (month := month_number(text)) is None:
                raise InputError(
                    f"{table.name}, line {table.lines[at]}, column month: {shown(text)} is not a "
                    "month; write 1 to 12"
                )
            times[at] += (month - 1) / 12
    return clocks, times, "year" if yearly else clocks[0]


def _key_columns(
    table: Table, others: list[str], times: list[float], notes: list[str]
) -> list[str]:
    """Return the columns that say what a row is about. Other text is a remark, and left out."""
    texts = [column for column in others if column == "patch" or not table.is_numeric(column)]
    keys = [column for column in texts if column in (*_KEYS, "patch")]

    def distinct(columns: list[str]) -> int:
        return len(set(zip(times, *(map(slug, table.texts(own)) for own in columns), strict=True)))

    for column in (own for own in texts if own not in keys):
        if distinct([*keys, column]) > 1.2 * distinct(keys):  # a remark may part two repeats
            keys.append(column)
        else:
            notes.append(f"The column {column} holds text, and is left out.")
    return keys


def _refuse_repeats(table: Table, name: str, clock: str, rows: list[tuple[float, int]]) -> None:
    for (time, line), (later, other) in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        if time == later:
            raise InputError(
                f"{table.name}, lines {line} and {other} both have {name} for {clock} {time:g}; "
                "remove one, or add them up"
            )
