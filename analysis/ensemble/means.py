"""Means over webs, with their 95% intervals.

An interval is Student's, or Wilson's for a share of the webs. In a sweep every web has the same
random draws, so the interval shows how webs differ, and not the error of too few replicates.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishdown.abm.indicators.metrics import interval
from fishdown.core.compiled.arrays import Array

SHARES = ("feasible", "stable", "complete", "bistable")
"""The columns that are 0 or 1 in a web, so that their mean is a share of the webs."""


def groups(rows: pd.DataFrame, by: Sequence[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield the values of these columns, and the rows that have them. A value may be a list."""
    labels = [repr(values) for values in rows[list(by)].to_numpy(object).tolist()]
    for _, group in rows.groupby(np.array(labels), sort=False) if labels else ():
        yield {key: group[key].iloc[0] for key in by}, group


def mean_over_webs(rows: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Return, for each value of `by`, each column's mean with `low.NAME` and `high.NAME`.

    An interval is Student's, or Wilson's for a share. A web with no value is left out of that
    column, and `webs` counts those that have any.
    """
    names = [
        name
        for name in rows.select_dtypes("number")
        if name not in by and not name.startswith(("low.", "high."))
    ]
    means = []
    for point, group in groups(rows, by):
        table = group[names].to_numpy(float)
        known = np.isfinite(table)
        mean = point | {"webs": int(known.any(axis=1).sum())}
        for name, column, kept in zip(names, table.T, known.T, strict=True):
            mean[name] = column[kept].mean() if kept.any() else np.nan
            ends = interval("viability" if name in SHARES else name, column[kept])
            mean[f"low.{name}"], mean[f"high.{name}"] = ends
        means.append(mean)
    return pd.DataFrame(means)


def mean_curves(
    rows: pd.DataFrame, by: Sequence[str], x: str, names: Sequence[str], grid: Array
) -> pd.DataFrame:
    """Return the mean over webs of curves against `x`, each read at `grid` on straight lines."""
    curves = []
    for point, curve in groups(rows.dropna(subset=[x, *names]), ["web", *by]):
        order = np.argsort(curve[x].to_numpy(), kind="stable")
        read = {n: np.interp(grid, *(curve[c].to_numpy()[order] for c in (x, n))) for n in names}
        curves.append(pd.DataFrame({**point, x: grid, **read}))
    return mean_over_webs(pd.concat(curves), [*by, x]) if curves else pd.DataFrame()


def scaled(values: pd.Series) -> pd.Series:
    """Return values from 0 at the least to 1 at the greatest; NaN if they are all the same."""
    return (values - values.min()) / ((values.max() - values.min()) or np.nan)
