"""JABBA's files: catches by fleet, indices, and the standard errors of the indices' logarithms.

Each has the years and then columns with any names. JABBA calls them `catchNAME.csv`,
`cpueNAME.csv` and `seNAME.csv`, and takes them in that order.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.columns import describes, is_catch, is_index, meaning
from fishdown.calibration.calibrate.data import Column, Data
from fishdown.core.errors import InputError, few
from fishdown.core.tables.dates import clock_columns
from fishdown.core.tables.table import TOTALS, slug

_ERROR = r"(?:log_?)?(?:se|cv|sd|sigma|stderr|error)s?\d*"
_ROLES = {
    "catch": re.compile(r"(?<![^_])(catch(?!_rate|_per)|landing)"),
    "index": re.compile(r"cpue|lpue|index|indices|survey|catch_rate|catch_per"),
}


def read(plan: Plan, files: list[Data], named: Mapping[str, str], alone: bool) -> list[Data]:
    """Return the files with the errors on their indices and, for one stock, each in its role."""
    left, weighted = dict(enumerate(files)), set()
    for at in reversed(range(len(files))):
        if (of := _indices_of(at, left)) is not None:
            left[of] = _with_errors(left[of], left.pop(at))
            weighted.add(of)
    if not alone:
        return list(left.values())
    catches = [at for at, file in left.items() if _holds_catches(file)]
    first = min(left)
    unknown = not (first in weighted or _role(left[first]) or _meanings(plan, left[first]))
    if not catches and unknown and len(left) > 1:
        catches = [first]
    for at, file in left.items():
        if at in catches:
            left[at] = _as_catches(plan, file, named)
        elif at in weighted or _role(file) == "index":
            left[at] = _as_indices(plan, file, bool(catches))
        elif catches and all(_meanings(plan, file)):
            left[at] = _as_indices(plan, file, True)
    return list(left.values())


def _words(file: Data) -> str:
    """Return the name of a file, or of its sheet, with `seSWO` as two words."""
    name = re.sub(r"\.\w+$", "", file.name.rpartition("#")[2])
    return slug(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def _role(file: Data) -> str:
    """Return `catch` or `index`, if the file's name says one of them."""
    found = [role for role, pattern in _ROLES.items() if pattern.search(_words(file))]
    return found[0] if len(found) == 1 else ""


def _says_error(name: str) -> bool:
    return any(re.fullmatch(_ERROR, word) for word in name.split("_"))


def _headings(file: Data) -> list[str]:
    """Return the names of a file's series, with those that are empty, as places count."""
    table = file.series[0].table
    if any(series.short != series.column for series in file.series):
        return [slug(series.short) for series in file.series]
    clocks = clock_columns(table)
    return [n for n in table.columns if n and n not in clocks and table.is_numeric(n)]


def _meanings(plan: Plan, file: Data) -> list[bool]:
    """Return, for each heading that names an indicator, whether it is an index."""
    names = [series.short for series in file.series]
    return [found.relative for name in names if (found := meaning(plan, name, names))]


def _holds_catches(file: Data) -> bool:
    if role := _role(file):
        return role == "catch"
    names = [series.short for series in file.series]
    return any(map(is_catch, names)) or any(own.kind == "catch" for own in file.series)


def _indices_of(at: int, files: dict[int, Data]) -> int | None:
    """Return the file whose errors this one holds, if it does."""
    file, headings = files[at], _headings(files[at])
    # Errors follow their indices.
    others = sorted(files.keys() - {at}, key=lambda n: (n > at, abs(n - at)))
    indices = [n for n in others if not _holds_catches(files[n])]
    twins = [n for n in indices if set(_headings(files[n])) == set(headings)]
    alike = [n for n in others if set(map(_bare, headings)) <= set(_headings(files[n]))]
    small = bool(np.median(np.concatenate([series.values for series in file.series])) < 1)
    if _is_named_for_errors(file, small) or (alike and all(map(_says_error, headings))):
        as_wide = [n for n in indices if len(_headings(files[n])) == len(headings)]
        if found := twins or alike or as_wide:
            return found[0]
        raise InputError(
            f"{file.name} holds standard errors, but no other file has its indices, "
            f"{few(series.short for series in file.series)}; give the file of indices too, with "
            "the same columns"
        )
    twins = [n for n in twins if not _says_error(_words(files[n]))]
    if not twins or not small or _role(file) or _holds_catches(file):
        return None
    if any(map(is_index, headings)) and not _words(file).startswith(("se", "table_")):
        raise InputError(
            f"{file.name} has the same columns as {files[twins[0]].name}; put se in its name if "
            "it holds their standard errors, or index if it holds other indices"
        )
    return twins[0]


def _is_named_for_errors(file: Data, small: bool) -> bool:
    """SE is also a point of the compass, so among other words it counts only with small values."""
    name = _words(file)
    if any(all(re.fullmatch(_ERROR, n) for n in names) for names in ([name], _headings(file))):
        return True
    compass = file.name.startswith("SE") and _role(file) == "index"
    return small and _says_error(name) and not compass and not _holds_catches(file)


def _bare(heading: str) -> str:
    """Return the name of an index from that of its errors, as `north` from `north_se`."""
    return "_".join(word for word in heading.split("_") if not re.fullmatch(_ERROR, word))


def _with_errors(indices: Data, errors: Data) -> Data:
    """Give each index its errors: by name or else, as JABBA does, by place."""
    ours, theirs = _headings(indices), _headings(errors)
    names = next((own for own in (theirs, [*map(_bare, theirs)]) if set(own) <= set(ours)), ours)
    owners = dict(zip(theirs, names, strict=True))
    given = {owners.get(slug(series.short)): series for series in errors.series}
    series, filled = [], []
    for index in indices.series:
        if (own := given.get(slug(index.short))) is None:
            series.append(index)
            continue
        for at in np.flatnonzero(own.values < 0):
            raise InputError(
                f"{own.place(int(at))}: a standard error cannot be negative; correct it, or if "
                "it marks a gap leave the cell empty"
            )
        by_time = dict(zip(own.times, own.values, strict=True))
        values = np.array([by_time.get(t, by_time.get(t // 1, 0.0)) for t in index.times])
        if values.any() and not values.all():
            filled.append(index.name)
            values[values == 0] = np.median(values[values > 0])
        series.append(replace(index, errors=values if values.any() else None))
    if not (weighted := [own.name for own in series if own.errors is not None]):
        raise InputError(
            f"{errors.name} has no standard error above 0 for any value of {indices.name}; "
            "give them for the same years, or leave the file out"
        )
    notes = [f"The standard errors in {errors.name} weight {few(weighted)}."]
    if filled:
        notes.append(f"Where it has none for a value of {few(filled)}, the index's median is used.")
    if plain := [own.name for own in series if own.errors is None]:
        notes.append(f"It has none for {few(plain)}.")
    return replace(indices, series=series, notes=[*indices.notes, *errors.notes, " ".join(notes)])


def _as_indices(plan: Plan, file: Data, caught: bool) -> Data:
    """Take every column as an index, but for efforts, intervals, and catches not given before."""
    names = [series.short for series in file.series]

    def is_other(name: str) -> bool:
        found = meaning(plan, name, names) if len(name) > 1 else None
        kinds = ("effort",) if caught else ("effort", "catch")
        return describes(name, names) or bool(found and found.indicator.startswith(kinds))

    series = [s if s.kind or is_other(s.short) else replace(s, kind="index") for s in file.series]
    return replace(file, series=series)


def _as_catches(plan: Plan, file: Data, named: Mapping[str, str]) -> Data:
    """Add up the catches of fleets that the scenario does not know, or take their total."""
    names, asked = [series.short for series in file.series], set(map(slug, named))

    def is_part(series: Column) -> bool:
        name = series.short
        if series.kind or series.patch or {slug(name), slug(series.name)} & asked:
            return False
        found = meaning(plan, name, names) if len(name) > 1 else None
        if found or describes(name, names):
            return bool(found and found.indicator == "catch")
        return is_catch(name) or _role(file) == "catch" or not any(map(is_catch, names))

    parts = list(filter(is_part, file.series))
    rest = [series for series in file.series if not is_part(series)]
    if not parts or "catch" in named.values():
        return file
    whole = [own for own in parts if slug(own.short) in (*TOTALS[:3], "catch", "total_catch")]
    if whole or len(parts) == 1:
        total = (whole or parts)[0]
        others = [own.name for own in parts if own is not total]
        notes = [f"The catch is {total.name} in {file.name}, without {few(others)}."] * bool(others)
    else:
        total = _sum(parts)
        notes = [f"The catch is the sum of {few(own.name for own in parts)} in {file.name}."]
    return replace(file, series=[replace(total, kind="catch"), *rest], notes=file.notes + notes)


def _sum(parts: list[Column]) -> Column:
    """Return the total of some catches. A fleet with an empty cell caught nothing."""
    lines = {time: line for own in parts for time, line in zip(own.times, own.lines, strict=True)}
    times = np.array(sorted(lines))
    values = np.zeros(len(times))
    for own in parts:
        for at in np.flatnonzero(own.values < 0):
            raise InputError(f"{own.place(int(at))}: a catch cannot be negative; correct it")
        values[np.searchsorted(times, own.times)] += own.values
    placed = tuple(lines[time] for time in times)
    return Column("catch", "", None, times, values, placed, "catch", parts[0].table)
