"""mizer's gears as fleets: their catchability and selectivity by species, and their effort."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fishdown.calibration.importers.mizer.species import (
    FROM_ZERO,
    Species,
    cells,
    note_unused,
    words,
)
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.schema import check_name
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.series import read_sheet
from fishdown.core.tables.table import Table, slug

_NEEDS = {
    "knife_edge": ("knife_edge_size",),
    "knife_edge_length": ("knife_edge_length",),
    "sigmoid_length": ("l25", "l50"),
    "double_sigmoid_length": ("l25", "l50", "l50_right", "l25_right"),
    "sigmoid_weight": ("sigmoidal_weight", "sigmoidal_sigma"),
}
_NUMBERS = ("catchability", "initial_effort", *dict.fromkeys(sum(_NEEDS.values(), ())))
COLUMNS = ("gear", "sel_func", *_NUMBERS)
"""What a gear table has beside `species`. The species table may have them in its place."""

CLOCKS = {"year", "time", "t", "date"}
"""The headings of the times in a table of effort."""

_TO_95 = math.log(19) / math.log(3)
"""A logistic curve's distance from 50% to 95%, over that from 25% to 50%."""


@dataclass
class Gear:
    """A gear's catchability by species, as curves, and its effort if that is known."""

    label: str
    catchability: dict[str, Any] = field(default_factory=dict)
    effort: Any = None
    species: dict[str, str] = field(default_factory=dict)
    """The labels of what it catches, by name, if the tables name no gear."""


def read_gears(table: Table, species: list[Species], notes: list[str]) -> dict[str, Gear]:
    """Return the gears of a gear table, or of the species table, with mizer's defaults."""
    by_name = {one.name: one for one in species}
    named = bool({"gear", "sel_func"} & set(table.columns))
    columns = {key: cells(table, key, FROM_ZERO) for key in _NUMBERS}
    texts = zip(*(words(table, key) for key in ("species", "gear", "sel_func")), strict=True)
    gears: dict[str, Gear] = {}
    assumed: dict[str, list[str]] = {}
    for i, (caught, label, shape) in enumerate(texts):
        where = table.place(table.lines[i])
        if (target := by_name.get(slug(caught))) is None:
            hint = suggest(caught, [one.label for one in species])
            raise InputError(f"{where} has the unknown species {shown(caught)}. {hint}")
        label = label or (target.label if named else "knife_edge_gear")
        gear = gears.setdefault(check_name(slug(label) or label, where), Gear(label))
        if target.name in gear.catchability:
            raise InputError(f"{where} has {label} on {caught} a second time; remove one row")
        given = {key: numbers[i] for key, numbers in columns.items() if not math.isnan(numbers[i])}
        shape = slug(shape) or "knife_edge"
        if shape == "knife_edge" and "knife_edge_size" not in given:
            given["knife_edge_size"] = target.values["w_mat"]
            assumed.setdefault("a knife edge at w_mat", []).append(target.label)
            if unread := [key for key in given if key not in (*_NEEDS[shape], *_NUMBERS[:2])]:
                notes.append(f"{where}: {', '.join(unread)} not used, for want of a sel_func.")
        if "catchability" not in given:
            assumed.setdefault("a catchability of 1", []).append(target.label)
        curve = selectivity_curve(shape, given, where)
        gear.catchability[target.name] = curve | {"scale": given.get("catchability", 1.0)}
        if not named:
            gear.species[target.name] = target.label
        if "initial_effort" in given:
            if gear.effort not in (None, given["initial_effort"]):
                raise InputError(f"{where} gives {label} a second initial_effort; keep one")
            gear.effort = given["initial_effort"]
    for default, labels in assumed.items():
        whom = "every species" if len(labels) == len(table.rows) else ", ".join(labels)
        notes.append(f"As in mizer, the gear has {default} for {whom}.")
    return gears


def selectivity_curve(shape: str, given: dict[str, float], where: str) -> dict[str, Any]:
    """Return the curve for one of mizer's `sel_func` and its parameters."""
    if shape not in _NEEDS:
        raise InputError(
            f"{where}, column sel_func: {shown(shape)} is not supported. {suggest(shape, _NEEDS)}"
        )
    for key in _NEEDS[shape]:
        if key not in given:
            raise InputError(f"{where} has no {key}, which {shape} needs; add it")
    if shape == "knife_edge":
        return {"curve": "knife-edge", "of": "mass", "l50": given["knife_edge_size"]}
    if shape == "knife_edge_length":
        return {"curve": "knife-edge", "l50": given[shape]}
    if shape == "sigmoid_weight":
        half, steepness = given["sigmoidal_weight"], given["sigmoidal_sigma"]
        if not (half > 0 and steepness > 0.01):
            raise InputError(f"{where}: sigmoidal_weight must pass 0, and sigmoidal_sigma 0.01")
        most = half * 19 ** (1 / steepness)
        return {"curve": "log-logistic", "of": "mass", "l50": half, "l95": most}
    curve: dict[str, Any] = {"curve": "double-logistic" if "double" in shape else "logistic"}
    for side in ("", "_right")[: len(_NEEDS[shape]) // 2]:
        quarter, half = given[f"l25{side}"], given[f"l50{side}"]
        if not (half < quarter if side else quarter < half):
            raise InputError(
                f"{where}: l25{side} is {quarter:g}; it must be {'more' if side else 'less'} than "
                f"l50{side}, {half:g}"
            )
        curve |= {f"l50{side}": half, f"l95{side}": half + _TO_95 * (half - quarter)}
    return curve


def read_steady_effort(table: Table, gears: dict[str, Gear], notes: list[str]) -> None:
    """Give the gears their effort from a table of `gear` and `effort`."""
    column = "effort" if "effort" in table.columns else "initial_effort"
    labels, efforts = table.texts("gear"), cells(table, column, FROM_ZERO)
    _match_efforts(table, labels, gears, notes)
    for label, effort, line in zip(labels, efforts, table.lines, strict=True):
        if math.isnan(effort):
            raise InputError(f"{table.place(line, column)} has no value; add it")
        gears[slug(label)].effort = effort
    note_unused(table, ["gear", column], notes)


def read_effort(
    table: Table, gears: dict[str, Gear], file: str, notes: list[str]
) -> tuple[list[float], bytes]:
    """Return the times of a table of effort by time and gear, and that table as the `file`."""
    if table.columns[0] in ("", "x") and not {"year", "time"} & set(table.columns):
        table = replace(table, labels=["time", *table.labels[1:]])  # R's row names
    labels = ["fleet" if column == "gear" else column for column in table.columns]
    if "fleet" in labels:
        table = replace(table, labels=["value" if label == "effort" else label for label in labels])
    sheet = read_sheet(table)
    notes += [note for note in sheet.notes if note not in notes]
    _match_efforts(table, [series.name for series in sheet.series], gears, notes)
    times = sorted({time for series in sheet.series for time in series.times.tolist()})
    for series in sheet.series:
        for time in sorted(set(times) - set(series.times)):
            raise InputError(
                f"{table.name} has no effort of {series.name} for {time:g}; add it, even if it is 0"
            )
        for at in np.flatnonzero(series.values < 0).tolist():
            FROM_ZERO.check(float(series.values[at]), sheet.place(series, at))
        gears[slug(series.name)].effort = {"table": file, "column": f"effort_{slug(series.name)}"}
    header = ["year", *(f"effort_{slug(series.name)}" for series in sheet.series)]
    rows = zip(times, *(series.values for series in sheet.series), strict=True)
    return times, table_file(header, rows)


def _match_efforts(
    table: Table, labels: list[str], gears: dict[str, Gear], notes: list[str]
) -> None:
    """Require one effort for each gear. Effort by species gives each its own, if none is named."""
    names, first = [slug(label) for label in labels], next(iter(gears.values()), Gear(""))
    if first.species.keys() & names:
        gears.clear()
        gears |= {n: Gear(label, {n: first.catchability[n]}) for n, label in first.species.items()}
        notes.append(f"{table.name} gives effort by species, so each species has its own gear.")
    for at, (name, label) in enumerate(zip(names, labels, strict=True)):
        if name not in gears:
            hint = suggest(label, [gear.label for gear in gears.values()])
            if any(name in gear.catchability for gear in gears.values()):
                hint = (
                    "It is a species; give effort by gear, or a gear of that name to each species."
                )
            raise InputError(f"{table.name} has the unknown gear {shown(label)}. {hint}")
        if name in names[:at]:
            raise InputError(f"{table.name} has {label} twice; remove one")
    if missing := [gear.label for name, gear in gears.items() if name not in names]:
        raise InputError(
            f"{table.name} has no effort for {', '.join(missing)}; add it, even if it is 0"
        )
