"""A user's own series, from a file or from pandas, checked for what rolling statistics need."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fishdown.core.arrays import Array
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.tables import read_file, read_table, slug

FEWEST_POINTS = 30
_TIMES = ("time", "year", "month", "week", "day", "date")


def read_series(
    data: Any, columns: Sequence[str], until: float | None
) -> tuple[str, Array, dict[str, Array]]:
    """Return the name of the data, its evenly spaced times up to `until`, and each series."""
    from_file = isinstance(data, str | os.PathLike)
    name = Path(data).name if from_file else "the data"
    times, series = _from_file(Path(data), columns) if from_file else _from_pandas(data, columns)
    if not series:
        raise InputError(f"{name} has only times; add a column of values")
    if not np.isfinite(times).all():
        raise InputError(f"{name} has a row with no time; give it one, or remove it")
    order = np.argsort(times, kind="stable")
    order = order[times[order] <= (np.inf if until is None else until)]
    times, series = times[order], {key: values[order] for key, values in series.items()}
    require_length(len(times), name)
    steps = np.diff(times)
    if (steps == 0).any():
        raise InputError(
            f"{name} has time {times[steps.argmin()]:g} twice; keep one row a time, and for "
            "months give one column of dates"
        )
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


def _from_file(path: Path, columns: Sequence[str]) -> tuple[Array, dict[str, Array]]:
    table = read_table(read_file(path), path.name)
    clock = next((name for name in table.columns if name in _TIMES), None)
    if clock is None and len(table.columns) > 1:
        raise InputError(f"{path.name} has no column of times; name one of them time or year")
    if clock is None:  # a blank line is a gap here, and the reader skips those
        times = np.array(table.lines, dtype=float) - table.lines[0]
    elif clock == "date":
        import pandas as pd

        dates = pd.to_datetime(table.texts(clock), format="ISO8601", errors="coerce", utc=True)
        for at in np.flatnonzero(dates.isna()):
            raise InputError(f"{path.name}, line {table.lines[at]}: write the date as 2020-01-31")
        times = _years(dates)
    else:
        times = np.array(table.numbers(clock))
    names = columns or [name for name in table.columns if name and name not in _TIMES]
    return times, {slug(name): np.array(table.numbers(name, gaps=True)) for name in names}


def _from_pandas(data: Any, columns: Sequence[str]) -> tuple[Array, dict[str, Array]]:
    import pandas as pd

    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data is {shown(data)}; give a path, or a pandas series or frame")
    frame = data.rename(columns=str)
    clock = next((name for name in frame if slug(name) in _TIMES), None)
    index = frame.index if clock is None else pd.Index(frame[clock])
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    series = {}
    for name in columns or [name for name in frame if slug(name) not in _TIMES]:
        if name not in frame:
            raise InputError(f"the data has no column {name}. {suggest(name, list(frame))}")
        series[name] = _numbers(frame[name], f"column {name}")
    dated = isinstance(index, pd.DatetimeIndex)
    return _years(index) if dated else _numbers(index, "time"), series


def _numbers(column: Any, name: str) -> Array:
    if column.ndim != 1 or column.dtype.kind not in "iuf":
        raise InputError(f"the data's {name} is not one column of numbers; convert or remove it")
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


def _years(dates: Any) -> Array:
    days = dates.dayofyear - 1 + (dates - dates.normalize()).total_seconds() / 86400
    return np.asarray(dates.year + days / (365 + dates.is_leap_year), dtype=float)
