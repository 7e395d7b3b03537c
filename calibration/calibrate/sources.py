"""From the files and frames of `--data` to one set of series."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.data import Data
from fishdown.calibration.calibrate.layouts import cmsy, jabba, spict
from fishdown.core.errors import InputError, few
from fishdown.core.tables.dates import clock_columns
from fishdown.core.tables.own_times import own_clocks
from fishdown.core.tables.series import open_table, upright
from fishdown.core.tables.table import Table, slug


def read_data(
    plan: Plan,
    sources: Sequence[Any],
    stock: str | None = None,
    named: Mapping[str, str] | None = None,
) -> Data:
    """Return the series of these files or frames.

    Args:
        plan: The scenario. A layout says what its columns are only if that has one stock.
        sources: Paths, and pandas series or frames.
        stock: The stock whose rows are kept.
        named: The indicator of each column that the user names.
    """
    tables, named = _tables(sources), named or {}
    if stock is not None:
        tables = cmsy.of_stock(tables, stock)
    alone = len(plan.dynamics.rows("fish")) == 1
    files = [_read(plan, table, named, alone) for table in tables]
    if len(files) == 1:
        return files[0]
    return _joined(jabba.read(plan, files, named, alone), few(table.name for table in tables))


def _tables(sources: Sequence[Any]) -> list[Table]:
    tables: dict[Any, Table] = {}
    for number, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            path = Path(source)
            tables[path.resolve()] = cmsy.without_margin(path) or open_table(path)
        else:
            table = open_table(source)
            tables[number] = replace(table, name=f"table {number}") if sources[1:] else table
    return [_first_as_years(table) if len(tables) > 1 else table for table in tables.values()]


def _first_as_years(table: Table) -> Table:
    """Name the years of a table that has them first under some other heading, as JABBA allows."""
    years = all(re.fullmatch(r"(1[89]|20)\d\d", text) for text in table.texts(0))
    if not years or clock_columns(upright(table)) or own_clocks(table):
        return table
    return replace(table, labels=["year", *table.labels[1:]])


def _read(plan: Plan, table: Table, named: Collection[str], alone: bool) -> Data:
    if own_clocks(table):
        return spict.read(plan, table, alone)
    if alone and cmsy.recognises(table):
        return cmsy.read(plan, table, named)
    return Data.of(table)


def _joined(files: list[Data], name: str) -> Data:
    """Return the series of all files. A heading that several have takes its file's name."""
    clocks = {file.clock: file for file in files}
    if len(clocks) > 1:
        for file in (file for file in files if file.clock != "year"):
            if "year" not in clocks or min(own.times[0] for own in file.series) < 1800:
                other = next(other for other in files if other.clock != file.clock)
                raise InputError(
                    f"{file.name} counts in {file.clock} and {other.name} in {other.clock}; "
                    "give all files the same column of times"
                )
    counts = Counter(name for file in files for name in {slug(own.name) for own in file.series})
    series = [
        replace(own, name=f"{own.name} ({file.name})") if counts[slug(own.name)] > 1 else own
        for file in files
        for own in file.series
    ]
    notes = [note for file in files for note in file.notes]
    dating = tuple(column for file in files for column in file.dating)
    return Data(name, "year" if "year" in clocks else files[0].clock, series, notes, dating)
