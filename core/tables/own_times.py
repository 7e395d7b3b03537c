"""Series that have times of their own, as in `year.index1, index1` or SPiCT's `timeI, obsI`."""

import re
from collections.abc import Iterable
from dataclasses import replace

from fishdown.core.errors import InputError
from fishdown.core.tables.dates import clock_columns, read_clock, read_times
from fishdown.core.tables.numerals import Number, is_missing, readings
from fishdown.core.tables.series import only_numbers_rows, without_footers
from fishdown.core.tables.table import Table

_CLOCKS = ("time", "year", "yr", "date")
_SPICT = re.compile(r"obs(?P<own>(?P<kind>[cie])_?\d*|.+)")
_CALENDAR = re.compile(r"(?<!\d)(1[89]|2[01])\d\d(?!\d)")


def own_clocks(table: Table) -> dict[str, str]:
    """Return, for each column that has one, the column of its own times."""
    found = {}
    for name in filter(None, table.columns):
        spict = _SPICT.fullmatch(name)
        exact = [f"time{part}" for part in spict.groups() if part] if spict else []
        loose = [n for c in _CLOCKS for n in (f"{c}_{name}", f"{name}_{c}", f"{c}{name}")]
        for clock in (n for n in (*exact, *loose) if n in table.columns):
            if clock in exact or _holds_dates(table, clock):  # and is no catch per year
                found[name] = clock
                break
    return found


def with_own_times(table: Table) -> Table:
    """Return a table with one column of times, in which such series have rows of their own."""
    clocks = own_clocks(table)
    counted = "time" in table.columns and table.texts("time") == [*map(str, range(len(table.rows)))]
    rest = table.without([*clocks.values(), *["time"] * counted])  # the index of a frame
    shared = clock_columns(rest)
    if not clocks or (not shared and [*{*clocks.values()}] == clock_columns(table)):
        return table
    table = without_footers(table, (shared or [*clocks.values()])[0])
    names = [n for n in rest.columns if n not in shared and not only_numbers_rows(table, n)]
    texts = [name for name in names if name not in clocks and not table.is_numeric(name)]
    usual = "" if shared else next(iter(clocks.values()))
    clock_of = {name: clocks.get(_owner(name, clocks), usual) for name in names}
    unit, rows, lines = "year", list[list[str]](), []
    for clock in dict.fromkeys(clock_of[name] for name in names if name not in texts):
        own = [name for name in names if clock_of[name] == clock and name not in texts]
        values = [name for name in own if name in clocks] or own
        cells = zip(*map(table.texts, values), strict=True)
        part = table.only(at for at, row in enumerate(cells) if not all(map(is_missing, row)))
        if not part.rows:
            continue
        if clock:
            times = _times(part, clock, values[0])
        else:
            read = read_clock(part, shared)
            unit, times = read.unit, [Number(repr(time)) for time in read.times]
            texts = [name for name in texts if name not in read.columns]
        blank = [""] * len(part.rows)
        columns = [part.texts(name) if name in own or name in texts else blank for name in names]
        rows += map(list, zip(times, *columns, strict=True))
        lines += part.lines
    if not rows:
        raise InputError(f"{table.name} has no numbers beside its times; add a column of values")
    labels = [unit, *(table.labels[table.position(name)] for name in names)]
    return replace(table, labels=labels, rows=rows, lines=lines)


def _holds_dates(table: Table, column: str) -> bool:
    def is_date(text: str) -> bool:
        numbers = readings(text).values()
        return any(1800 <= n < 2200 for n in numbers) if numbers else bool(_CALENDAR.search(text))

    filled = [text for text in table.texts(column) if not is_missing(text)]
    return 4 * sum(map(is_date, filled)) >= 3 * len(filled)


def _owner(column: str, timed: Iterable[str]) -> str:
    """Return the series whose times a column shares: `index1` for `index1_cv`, or itself."""
    name = f"_{re.sub('^stdevfac', 'obs', column)}_"
    return max((own for own in timed if f"_{own}_" in name), key=len, default="")


def _times(table: Table, clock: str, series: str) -> list[str]:
    """Return a column of times as numbers. Those typed so stay, as they show the decimal mark."""
    label, of = (table.labels[table.position(name)] for name in (clock, series))
    for line, text in zip(table.lines, table.texts(clock), strict=True):
        if is_missing(text):
            raise InputError(f"{table.place(line, label)} is empty; give the time of its {of}")
    times, dated = read_times(table, label, exact=True)
    return [Number(repr(time)) for time in times] if dated else table.texts(clock)
