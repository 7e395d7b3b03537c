"""The catch file of CMSY and CMSY++: `Stock, yr, ct, bt`, with many stocks one below another."""

import math
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.columns import meaning
from fishdown.calibration.calibrate.data import Data
from fishdown.calibration.calibrate.precision import spread_of
from fishdown.core.errors import InputError, few, shown, suggest
from fishdown.core.tables.dates import clock_columns, read_clock
from fishdown.core.tables.layout import without_comments
from fishdown.core.tables.numerals import is_missing
from fishdown.core.tables.series import without_footers
from fishdown.core.tables.table import Table, read_file, read_records, slug

_KINDS = {"ct": "catch", "bt": "index"}
_HEADER = {"stock", "yr", "ct"}


def recognises(table: Table) -> bool:
    """Return whether a table has this layout."""
    columns = set(table.columns)
    return columns >= _HEADER or (columns >= set(_KINDS) and bool(clock_columns(table)))


def without_margin(path: Path) -> Table | None:
    """Return such a file if it has workings under empty headings, as CMSY's own do, less those."""
    notes: list[str] = []
    delimiter, records = read_records(read_file(path), path.name, notes)
    tops = (at for at, (_, cells) in enumerate(records[:20]) if set(map(slug, cells)) >= _HEADER)
    if (top := next(tops, None)) is None:
        return None
    header = records[top][1]
    body, _ = without_comments(records[top + 1 :])
    named = [at for at, label in enumerate(header) if label]
    margin = {at for _, cells in body for at, cell in enumerate(cells) if cell} - {0, *named}
    # A row that is longer than the header may have a comma in a name or a number.
    if not margin or (delimiter and max(margin) >= len(header)):
        return None
    rows = {n: [cells[at] if at < len(cells) else "" for at in named] for n, cells in body}
    rows = {line: row for line, row in rows.items() if any(row)}
    notes.append(f"The cells of {path.name} that have no heading are left out.")
    labels = [header[at] for at in named]
    return Table(path.name, labels, [*rows.values()], [*rows], delimiter, tuple(notes))


def of_stock(tables: list[Table], stock: str) -> list[Table]:
    """Return the tables with only this stock's rows, in those that have a column `stock`."""
    if not any("stock" in table.columns for table in tables):
        raise InputError(
            f"--stock has {shown(stock)}, but there is no column named stock in "
            f"{few(table.name for table in tables)}; leave --stock out"
        )
    return [_rows_of(table, stock) if "stock" in table.columns else table for table in tables]


def _rows_of(table: Table, stock: str) -> Table:
    texts = table.texts("stock")
    stocks = [name for name in dict.fromkeys(texts) if name]
    same = [stock] if stock in stocks else [name for name in stocks if slug(name) == slug(stock)]
    if not same:
        near = [name for name in stocks if slug(stock) in slug(name)]
        near = near or get_close_matches(stock, stocks)
        hint = f"Did you mean {few(near)}?" if near else suggest(stock, stocks, most=5)
        raise InputError(f"{table.name} has no stock {shown(stock)}. {hint}")
    if blank := [str(line) for line, text in zip(table.lines, texts, strict=True) if not text]:
        table = table.noting(f"Left out, as they name no stock: line {few(blank)} of {table.name}.")
    return table.only(at for at, text in enumerate(texts) if text in same)


def read(plan: Plan, table: Table, named: Collection[str]) -> Data:
    """Return the catch and the index of the table's one stock."""
    table = without_footers(table, clock_columns(table)[0])
    stocks = {slug(n): n for n in table.texts("stock") if n} if "stock" in table.columns else {}
    if len(stocks) > 1:
        if any(slug(name).removeprefix("ct_") in stocks for name in named):
            return Data.of(table)  # the user places each stock's columns, as in ct.cod=catch
        raise InputError(
            f"{table.name} has {len(stocks):,} stocks: {few(stocks.values())}. Choose one, as in "
            f'--stock "{next(iter(stocks.values()))}"'
        )
    data = Data.of(_with_catches(_without_extras(plan, table, named)))
    series = [replace(own, kind=_KINDS.get(slug(own.column), "")) for own in data.series]
    return replace(data, series=series)


def _without_extras(plan: Plan, table: Table, named: Collection[str]) -> Table:
    """Leave out the further columns that say nothing to a fit, whatever their cells hold."""
    asked = {slug(part) for name in named for part in (name, name.partition(".")[0])}
    used = {"", "stock", "quarter", *_KINDS, *clock_columns(table), *asked}
    extras = {
        name: label
        for name, label in zip(table.columns, table.labels, strict=True)
        if name not in used and not (spread_of(label, table) or meaning(plan, label, table.labels))
    }
    note = f"Left out of {table.name}: {few(extras.values())}. To use one, name it with --column."
    return table.without(extras).noting(*[note] * bool(extras))


def _with_catches(table: Table) -> Table:
    """Keep the years from the first catch on. As in CMSY++, a `bt` of 0 is a gap."""
    if "bt" not in table.columns:
        return table
    at, index = table.position("bt"), table.numbers("bt", gaps=True)
    if 0 in index:
        rows = [
            [*row[:at], "", *row[at + 1 :]] if value == 0 else row
            for row, value in zip(table.rows, index, strict=True)
        ]
        table = replace(table, rows=rows).noting(f"A bt of 0 in {table.name} is taken as a gap.")
    years = read_clock(table, clock_columns(table)).times
    catches = zip(years, table.texts("ct"), strict=True)
    first = min((year for year, text in catches if not is_missing(text)), default=-math.inf)
    if any(year < first and value > 0 for year, value in zip(years, index, strict=True)):
        table = table.noting(f"Left out of {table.name}: bt before the first catch, in {first:g}.")
    return table.only(row for row, year in enumerate(years) if year >= first)
