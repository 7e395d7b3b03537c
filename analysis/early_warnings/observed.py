"""A user's own series, from a file or from pandas, checked for what rolling statistics need."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, suggest
from fishdown.core.tables.dates import clock_columns
from fishdown.core.tables.own_times import with_own_times
from fishdown.core.tables.series import Sheet, open_table, read_sheet
from fishdown.core.tables.table import Table, slug

FEWEST_POINTS = 30


def read_series(
    data: Any, columns: Sequence[str], until: float | None, notes: list[str] | None = None
) -> tuple[str, Array, dict[str, Array]]:
    """Return the name of the data, its evenly spaced times up to `until`, and each series.

    `notes` is told what was assumed or left out in reading the table.
    """
    sheet = read_sheet(_timed(open_table(data)))
    if notes is not None:
        notes += sheet.notes
    name, kept = sheet.name, sheet.times <= (np.inf if until is None else until)
    times = sheet.times[kept]
    series = {key: values[kept] for key, values in _chosen(sheet, columns).items()}
    require_length(len(times), name)
    steps = np.diff(times)
    usual = np.median(steps)
    for at in np.flatnonzero(np.abs(steps - usual) > 0.15 * usual):  # months differ by a tenth
        raise InputError(
            f"{name} has uneven times: {times[at]:g} is followed by {times[at + 1]:g}, and the "
            f"usual step is {usual:g}. Keep an evenly spaced stretch, or average to a longer step"
        )
    for key, values in series.items():
        if len(gaps := times[~np.isfinite(values)]):
            listed = ", ".join(f"{time:g}" for time in gaps[:5]) + ", ..." * (len(gaps) > 5)
            raise InputError(
                f"{name} has no value of {key} at time {listed}. Keep a stretch without gaps, or "
                "average to a longer step: filling gaps would itself raise the autocorrelation"
            )
    return name, times, series


def require_length(count: int, name: str) -> None:
    """Refuse a series that is too short for a trend in a rolling statistic."""
    if count < FEWEST_POINTS:
        raise InputError(
            f"{name} is too short: {count} points can be used, and {FEWEST_POINTS} are needed; "
            "give a longer series or a later --until"
        )


def _timed(table: Table) -> Table:
    """Give a lone column its lines as times: a blank line is a gap, and the reader skips those."""
    if len(table.columns) > 1:
        return table if clock_columns(table) else with_own_times(table)
    rows = [[str(n - table.lines[0]), *row] for n, row in zip(table.lines, table.rows, strict=True)]
    return replace(table, labels=["time", *table.labels], rows=rows)


def _chosen(sheet: Sheet, columns: Sequence[str]) -> dict[str, Array]:
    """Return the series that were asked for, or all, at every time of the sheet. Gaps are NaN."""
    chosen, unmet = {}, set(map(slug, columns))
    for series in sheet.series:
        key = ".".join(map(slug, filter(None, [*series.short.split("."), series.patch])))
        spellings = {slug(text) for text in (key, series.name, series.column)}
        if not columns or spellings & set(map(slug, columns)):
            unmet -= spellings
            chosen[key] = np.full(len(sheet.times), np.nan)
            chosen[key][np.searchsorted(sheet.times, series.times)] = series.values
    for name in (name for name in columns if slug(name) in unmet):
        hint = suggest(name, [series.short for series in sheet.series])
        raise InputError(f"{sheet.name} has no column {name} with numbers. {hint}")
    return chosen
