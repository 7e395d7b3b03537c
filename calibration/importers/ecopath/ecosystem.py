"""A model's keys and tables in the `foraging-arena` ecosystem."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fishdown.calibration.importers.ecopath.conventions import VULNERABILITY
from fishdown.calibration.importers.ecopath.model import PRODUCER, Model
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.schema import RESERVED
from fishdown.core.table_values import KEY_COLUMNS
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.table import slug

_SIGNS = {"<": " under ", "≤": " to ", ">": " over ", "≥": " from ", "+": " plus "}


def names_of(model: Model) -> tuple[list[str], list[str]]:
    """Return the names of the groups and of the gears."""
    names = _names([*model.labels, *model.fleets])
    return names[: len(model.labels)], names[len(model.labels) :]


def _names(labels: Iterable[str]) -> list[str]:
    """Return a name for each label, unlike the others and unlike any keyword."""
    names: list[str] = []
    taken = {*RESERVED, *KEY_COLUMNS, "group", "prey", "gear"}
    for label in labels:
        name = stem = slug(label.translate(str.maketrans(_SIGNS))) or "group"
        copy = 1
        while name in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name)
        names.append(name)
    return names


def describe_ecosystem(model: Model) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the keys of the ecosystem and its tables, which leave out what is blank or 0."""
    dead, (groups, gears) = model.dead, names_of(model)
    pools = [groups[i] for i in np.flatnonzero(dead)]
    keys: dict[str, Any] = {
        "groups": {"table": "groups.csv"},
        "producers": [groups[i] for i in np.flatnonzero(model.kinds == PRODUCER)],
        "detritus": pools,
        "gears": gears,
    }
    columns = {}
    for key, given in model.inputs.items():
        applies = True if key in ("biomass", "pb") else dead if key == "inflow" else ~dead
        values = np.where(applies & ((given != 0) | (key == "ee")), given, np.nan)
        if not np.isnan(values).all():
            columns[key], keys[key] = values, {"table": "groups.csv"}
    rows = zip(groups, model.labels, *columns.values(), strict=True)
    tables = {"groups.csv": table_file(["group", "label", *columns], rows)}

    def add(key: str, corner: str, down: list[str], across: list[str], values: Array) -> None:
        if values.any():
            cells = np.where(values != 0, values, np.nan)[:, values.any(axis=0)]
            header = [corner, *(across[j] for j in np.flatnonzero(values.any(axis=0)))]
            lines = ([down[i], *cells[i]] for i in np.flatnonzero(values.any(axis=1)))
            tables[f"{key}.csv"], keys[key] = table_file(header, lines), {"table": f"{key}.csv"}

    if not model.diet.any():
        raise InputError("no group eats another; check the diet table")
    add("diet", "prey", groups, groups, model.diet)
    add("fate", "group", groups, pools, model.fate * ~dead[:, None])
    add("pool_fate", "group", pools, pools, model.fate[dead] * (1 - np.eye(len(pools))))
    add("landings", "group", groups, gears, model.landings)
    add("discards", "group", groups, gears, model.discards)
    add("discard_fate", "gear", gears, pools, model.discard_fate)
    if model.vulnerability is not None:
        own = np.where(model.vulnerability == VULNERABILITY, 0, np.nan_to_num(model.vulnerability))
        add("link_vulnerability", "prey", groups, groups, own)
    keys.setdefault("vulnerability", VULNERABILITY)
    species = _names(population.label for population in model.populations)
    for name, population in zip(species, model.populations, strict=True):
        keys.setdefault("stanzas", {})[name] = {
            "groups": [groups[i] for i in population.groups],
            "ages": population.ages,
            "leading": groups[population.leading],
        } | {key: value for key, value in population.numbers.items() if not math.isnan(value)}
    return keys, tables
