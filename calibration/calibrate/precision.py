"""Columns such as `cpue_cv`, which say how precise the values of another are."""

import re

import numpy as np

from fishdown.calibration.calibrate.data import Column, Data
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.tables.table import Table, slug

_AFTER = re.compile(r"(?:(?P<of>.+)_)?(?P<form>cv|se|sd|weight)")
_BEFORE = re.compile(r"(?P<form>cv|se|sd)_(?P<of>.+)")
_SPICT = "stdevfac"


def spread_of(heading: str, table: Table) -> tuple[str, str] | None:
    """Return the heading whose precision a column gives, or "" for all, and in what form."""
    name = slug(heading)
    if name.startswith(_SPICT) and (of := name.replace(_SPICT, "obs")) in table.columns:
        return of, "factor"
    parts = _AFTER.fullmatch(name) or _BEFORE.fullmatch(name)
    if parts and (not parts["of"] or parts["of"] in table.columns):
        return parts["of"] or "", parts["form"]
    return None


def precision(series: Column, data: Data, lognormal: bool, notes: list[str]) -> tuple[Array, float]:
    """Return each value's weight, with a geometric mean of 1, and the least sigma of the series.

    A column on the same lines gives only weights. A file of errors gives their size too.
    """
    sizes = np.maximum(np.abs(series.values), 1e-3 * np.abs(series.values).max())
    if series.errors is not None:
        errors = series.errors if lognormal else series.errors * sizes
        typical = float(np.exp(np.log(errors).mean()))
        return (typical / errors) ** 2, typical
    for other in (other for other in data.series if other.table is series.table):
        of, form = spread_of(other.column, other.table) or (None, "")
        spread = dict(zip(other.lines, other.values, strict=True))
        if other.kind or of not in ("", slug(series.column)):
            continue
        if not spread.keys() & set(series.lines):
            continue
        for line in (line for line in series.lines if not spread.get(line, 0) > 0):
            raise InputError(f"{series.table.place(line, other.column)} needs a number above 0")
        given = np.array([spread[line] for line in series.lines])
        if form == "factor":
            given = 1 / given**2
        elif form != "weight":
            given = given * sizes if form == "cv" else given
            given = 1 / (np.log1p((given / sizes) ** 2) if lognormal else given**2)
        notes.append(f"The values of {series.name} are weighted by {other.column}.")
        return given / np.exp(np.log(given).mean()), 0.0
    return np.ones(len(series.times)), 0.0
