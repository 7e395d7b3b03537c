"""Rpath's layout: one table of groups and fleets, and one of diets (Lucey et al. 2020)."""

import math
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from fishdown.calibration.importers.ecopath.model import DETRITUS, FLEET, Model
from fishdown.calibration.importers.ecopath.tables import EcopathTable, Names
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.ecosystems.mass_balance import DIET_SLACK

_COLUMNS = {
    "biomass": ("Biomass", 0.0, math.inf),
    "pb": ("PB", 0.0, math.inf),
    "qb": ("QB", 0.0, math.inf),
    "ee": ("EE", 0.0, math.inf),
    "pq": ("ProdCons", 0.0, math.inf),
    "accumulation": ("BioAcc", -math.inf, math.inf),
    "unassimilated": ("Unassim", 0.0, 1.0),
    "inflow": ("DetInput", 0.0, math.inf),
}


def read_rpath(base: EcopathTable, diets: EcopathTable) -> Model:
    """Read the two tables. After its named columns, the first has fates, landings and discards."""
    notes = [*base.notes, *diets.notes]
    headings = ", ".join(["Group", "Type", *(name for name, _, _ in _COLUMNS.values())])
    place = partial(base.require_column, remedy=f"Rpath's table starts with {headings}")
    places = {key: place(heading) for key, (heading, _, _) in _COLUMNS.items()}
    name_at, type_at = place("Group"), place("Type")
    base = _groups_only(base, name_at, notes)
    row_labels, types = base.texts(name_at), base.cells(type_at, 0.0, FLEET)
    for label, line, kind in zip(row_labels, base.lines, types, strict=True):
        if kind not in range(FLEET + 1) and not 0 < kind < 1:
            raise InputError(
                f"{base.name}, line {line}: {shown(label)} has the Type "
                f"{shown(base.rows[base.lines.index(line)][type_at])}, which is not a type. Give "
                "0 for a consumer, up to 1 for a producer, 2 for detritus or 3 for a fleet"
            )
    group = types < FLEET
    labels, pools, fleets = (
        [label for label, chosen in zip(row_labels, rows, strict=True) if chosen]
        for rows in (group, types == DETRITUS, ~group)
    )
    for chosen, rows in ((labels, group), (fleets, ~group)):
        base.check_labels(chosen, np.array(base.lines)[rows].tolist())
    known = {name_at, type_at, *places.values()}
    rest = [i for i, heading in enumerate(base.labels) if i not in known and (i or heading)]
    blocks = _blocks(base, rest, pools, fleets, notes)
    for column in (column for block in blocks for column in block if column < max(known)):
        raise InputError(
            f"{base.name} has the column {shown(base.labels[column])} out of place. Rpath's layout "
            "goes by position: put fates, landings and discards after DetInput, in that order"
        )

    def matrix(columns: list[int], most: float) -> Array:
        values = [base.cells(column, 0.0, most) for column in columns]
        return np.nan_to_num(np.reshape(values, (len(columns), len(row_labels)))).T

    fate = matrix(blocks[0], 1.0)
    landings, discards = [matrix(block, math.inf)[group] for block in blocks[1:]]
    inputs = {key: base.cells(at, *_COLUMNS[key][1:])[group] for key, at in places.items()}
    numbers = [str(i + 1) for i in range(len(labels))]
    diet, inputs["imported"] = diets.read_diet(labels, numbers, notes)
    kinds = types[group].astype(int)
    model = Model(
        labels, kinds, inputs, diet, fate[group], fleets, landings, discards, fate[~group], notes
    )
    _share_production(model, np.where(types < 1, types, 0.0)[group])
    return model


def _share_production(model: Model, autotrophy: Array) -> None:
    """Scale the diet of a partial producer to the share that it does not produce, as Rpath does."""
    model.inputs["autotrophy"] = autotrophy
    sums = model.diet_sums()
    miss = np.abs(sums + autotrophy - 1)
    scaled = (autotrophy > 0) & (miss < np.abs(sums - 1)) & (miss <= DIET_SLACK)
    factor = np.where(scaled, 1.0, 1 - autotrophy)
    model.diet *= factor
    model.inputs["imported"] *= factor
    model.note((autotrophy > 0) & ~scaled, "As in Rpath, the diet is scaled by 1 - Type for {}.")
    model.note(
        scaled, "The diet already sums to 1 - Type, and is not scaled again as in rpath(), for {}."
    )


def _groups_only(base: EcopathTable, name_at: int, notes: list[str]) -> EcopathTable:
    """Drop totals, and rows that hold one cell, such as a footnote."""
    kept = [
        i
        for i, row in enumerate(base.rows)
        if sum(map(bool, row)) > 1 and row[name_at].casefold() not in ("sum", "total")
    ]
    for i in sorted(set(range(len(base.rows))) - set(kept)):
        label = base.rows[i][name_at] or max(base.rows[i])
        notes.append(f"The row {shown(label)} is not a group, and is left out.")
    return base.only(kept)


def _blocks(
    base: EcopathTable,
    rest: list[int],
    pools: Sequence[str],
    fleets: Sequence[str],
    notes: list[str],
) -> tuple[list[int], list[int], list[int]]:
    """Return the columns of fates, landings and discards: by name if all fit, or else by place."""
    first, second = len(pools), len(pools) + len(fleets)
    needed, named = second + len(fleets), {}
    pool_names, fleet_names = Names(pools), Names(fleets)
    for column in rest:
        heading = base.labels[column]
        discarding = re.sub(r"(?i)[\W_]+(disc(ards?)?|1)$", "", heading)
        candidates = (
            (0, pool_names.find(heading)),
            (first, fleet_names.find(heading)),
            (second, fleet_names.find(discarding)),
            (second, fleet_names.find(heading)),
        )
        free = [start + i for start, i in candidates if i is not None and start + i not in named]
        if free:
            named[free[0]] = column
    if len(named) == needed:
        columns = [named[i] for i in range(needed)]
    else:
        columns = rest if len(rest) == needed else [i for i in rest if not base.is_remarks(i)]
    spare = [column for column in rest if column not in columns]
    if len(columns) != needed or any(base.has_numbers(i) for i in spare):
        raise InputError(
            f"{base.name} has {len(rest)} columns after DetInput, and needs {needed}: a fate for "
            f"each of {first} detritus groups, then landings for each of {len(fleets)} fleets, "
            "then their discards. Check those columns, and the rows of Type 2 and 3"
        )
    notes += [base.unused_note(column) for column in spare]
    return columns[:first], columns[first:second], columns[second:]
