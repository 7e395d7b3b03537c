"""mizer's optional tables: which is which, the interaction matrix, the resource and the state."""

import math
from collections.abc import Sequence

import numpy as np

from fishdown.calibration.importers.mizer.gears import CLOCKS
from fishdown.calibration.importers.mizer.species import (
    FROM_ZERO,
    LARGEST,
    POSITIVE,
    Species,
    cells,
    note_unused,
    refuse_w,
)
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.table import Table, slug
from fishdown.ecosystems.size_grid import SizeGrid
from fishdown.ecosystems.size_tables import RESOURCE, read_spectrum

_RESOURCE_KEYS = ("kappa", "lambda", "r_pp", "w_pp_cutoff", "n", "no_w", "max_w", "min_w_pp")


def recognise(tables: Sequence[Table]) -> dict[str, Table]:
    """Return the tables by kind, which their columns tell."""
    sized = [table for table in tables if set(LARGEST) & set(table.columns)]
    species = (sized or tables)[0]
    if not sized or "species" not in species.columns:
        raise InputError(
            f"{species.name} needs the columns species, and w_max, w_inf or l_max. Its headings "
            f"are {', '.join(map(shown, species.labels[:8]))}"
        )
    for label, line in zip(species.texts("species"), species.lines, strict=True):
        if not slug(label):
            raise InputError(f"{species.place(line, 'species')} has no name; add one")
    found, names = {"species": species}, {slug(label) for label in species.texts("species")}
    for table in tables:
        if table is species:
            continue
        if "w" in table.columns:
            refuse_w(species.texts("species"), species.name)
        if (kind := kind_of(table, names)) in found:
            raise InputError(f"{found[kind].name} and {table.name} both give the {kind}; keep one")
        found[kind] = table
    return found


def kind_of(table: Table, names: set[str]) -> str:
    """Return what a table gives, in a model whose species have these names."""
    columns = set(table.columns)
    if "species" in columns and columns & set(LARGEST):
        return "species"
    if {"species", "gear"} <= columns or columns & {"sel_func", "catchability"}:
        table.position("species")
        return "gears"
    if "w" in columns:
        return "state"
    if columns & {*_RESOURCE_KEYS} - {"n", *names}:
        return "resource"
    if columns & {*CLOCKS, "gear"}:
        return "effort"
    if table.columns[0] in ("", "x") and not {slug(row[0]) for row in table.rows} & names:
        numbered = [row[0] for row in table.rows] == [str(i + 1) for i in range(len(names))]
        if not (numbered and names <= columns):
            return "effort"
    if columns & names:
        return "interaction"
    raise InputError(
        f"{table.name} is not a table that is known here. An interaction matrix has the species as "
        "headings; gears have species and gear; effort has year or gear; a state has w; and the "
        "resource has kappa or lambda"
    )


def read_interaction(table: Table, species: list[Species], notes: list[str]) -> bytes:
    """Return the matrix, with predators in rows, in the order of the species."""
    labels = {one.name: one.label for one in species}
    others = [at for at, column in enumerate(table.columns) if column not in labels]
    naming = [at for at in others if at == 0 or slug(table.rows[0][at]) in labels][-1:]
    rows = [slug(row[naming[0] if naming else 0]) for row in table.rows]
    prey = [column for at, column in enumerate(table.columns) if column and at not in naming]
    if not labels.keys() & rows:
        if len(rows) != len(prey):
            raise InputError(
                f"{table.name} has {len(rows)} rows for {len(prey)} species; give one row for each "
                "predator, with its name in the first column"
            )
        rows = prey
        notes.append(
            f"{table.name} does not name its rows, so they are in the order of its columns."
        )
    for at, name in enumerate(rows):
        if name in rows[:at]:
            raise InputError(f"{table.place(table.lines[at])} repeats {name}; remove one row")
    for side, present in (("row", rows), ("column", prey)):
        for name in [name for name in labels if name not in present]:
            raise InputError(
                f"{table.name} has no {side} for {labels[name]}. {suggest(name, present)}"
            )
    if extra := [name for name in dict.fromkeys([*rows, *prey]) if name not in labels]:
        notes.append(f"{table.name} also has {', '.join(extra)}, which the species table lacks.")
    for name in labels:
        table.numbers(name)  # no gaps
    matrix = np.array([cells(table, name, FROM_ZERO) for name in labels]).T
    matrix = matrix[[rows.index(name) for name in labels]]
    if naming and table.columns[naming[0]].startswith("prey"):
        matrix = matrix.T
        notes.append(
            f"The names in {table.name} are headed {shown(table.labels[naming[0]])}, so its rows "
            "are read as prey and its columns as predators. If not, change that to predator."
        )
    return table_file(["species", *labels], zip(labels, *matrix.T, strict=True))


def read_resource(table: Table, notes: list[str]) -> dict[str, float]:
    """Return the keys of the ecosystem that one row of resource and grid parameters gives."""
    if len(table.rows) > 1:
        raise InputError(
            f"{table.name} has {len(table.rows)} rows of resource parameters; keep one"
        )
    given = {key: cells(table, key, POSITIVE)[0] for key in _RESOURCE_KEYS}
    if given["no_w"] % 1 > 0 or given["no_w"] < 11:
        raise InputError(f"{table.name}, column no_w must be a whole number, and 11 or more")
    note_unused(table, _RESOURCE_KEYS, notes)
    return {
        "resource_n" if key == "n" else key: int(value) if key == "no_w" else value
        for key, value in given.items()
        if not math.isnan(value)
    }


def read_state(table: Table, species: list[Species], notes: list[str]) -> bytes:
    """Return the numbers per gram of each species, and of the resource if it is there."""
    names = [one.name for one in species] + [RESOURCE] * (RESOURCE in table.columns)
    w = np.array(table.numbers("w"))
    for name in names:
        read_spectrum(table, name, np.ones(1))
    note_unused(table, ["w", *names], notes)
    return table_file(["w", *names], zip(w, *map(table.numbers, names), strict=True))


def implied_by_state(table: Table, smallest: float) -> dict[str, float]:
    """Return the size grid that a state is on, and the capacity that its smallest bins are at."""
    w = np.array(table.numbers("w"))
    steps, implied = np.diff(np.log(w)), dict[str, float]()
    fish = int((w > 0.99 * smallest).sum())
    if fish > 10 and np.ptp(steps) < 0.02 and abs(w[-fish] / smallest - 1) < 0.01:
        implied |= {"no_w": fish, "max_w": float(w[-1])}
        if fish < len(w):
            implied["min_w_pp"] = float(w[0] * math.exp(steps.mean() / 2))
    if RESOURCE in table.columns and w[0] < 1e-4 * smallest and len(w) > 10:
        first, later = table.numbers(RESOURCE)[0:11:10]
        if first > later > 0:
            slope = math.log(first / later) / math.log(w[10] / w[0])
            implied |= {"lambda": slope, "kappa": float(first * w[0] ** slope)}
    return implied


def note_cut_off(table: Table, species: list[Species], grid: SizeGrid, notes: list[str]) -> None:
    """Name the species of which a state has fish outside their own bins."""
    for one in species:
        biomass = read_spectrum(table, one.name, grid.mass) * grid.mass**2
        kept = biomass[grid.span(one.values["w_min"], one.values["w_max"])].sum()
        if kept < 0.999 * biomass.sum():
            notes.append(
                f"{1 - kept / biomass.sum():.1%} of the biomass of {one.label} in {table.name} is "
                "outside its range of sizes, and is left out."
            )
