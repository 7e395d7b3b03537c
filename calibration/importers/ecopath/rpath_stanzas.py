"""Rpath's two tables of stanzas: one row for each stanza, and one for each species."""

import math

import numpy as np

from fishdown.calibration.importers.ecopath.model import Model, Population, either
from fishdown.calibration.importers.ecopath.tables import EcopathTable, Names
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.core.tables.numerals import is_missing

_NUMBERS = {  # ecopath_matlab, which also writes these tables, spells VBGF as VGBF
    "growth": ("VBGF_Ksp", "VGBF_Ksp"),
    "maturity": ("Wmat",),
    "exponent": ("VBGF_d", "VGBF_d"),
    "accumulation": ("BAB",),
    "recruitment_power": ("RecPower",),
}
_NEEDED = ("growth", "maturity")


def add_stanzas(model: Model, stanzas: EcopathTable | None, species: EcopathTable | None) -> None:
    """Join the stanzas of each species, or say which table it would take."""
    if stanzas is None or species is None:
        tables = {"stanzas.csv (stindiv)": stanzas, "stanza_groups.csv (stgroups)": species}
        missing = " and ".join(name for name, table in tables.items() if table is None)
        model.lacking["stanzas"] = f"For a young stanza, add Rpath's {missing}"
        if stanzas or species:
            model.notes.append(
                f"Without Rpath's {missing}, the stanzas are separate groups, and none grows into "
                "the next."
            )
        return
    model.notes += [*stanzas.notes, *species.notes]
    owners, first = (
        stanzas.cells(stanzas.require_column(name)) for name in ("StGroupNum", "First")
    )
    labels, names = stanzas.texts(stanzas.require_column("Group")), Names(model.labels)
    leads = [text.casefold() for text in stanzas.texts(stanzas.require_column("Leading"))]
    keys = species.cells(species.require_column("StGroupNum")).tolist()
    places: dict[int, int] = {}
    for row, label in enumerate(labels):
        if is_missing(label) and math.isnan(first[row]):  # what Rpath writes if it has no stanzas
            continue
        where = stanzas.place(stanzas.lines[row])
        if (place := names.require(label, where)) in places.values():
            raise InputError(f"{where} repeats {shown(label)}; remove one row")
        if math.isnan(first[row]):
            raise InputError(f"{where} has no First; give the stanza's first age in months")
        if keys.count(owners[row]) != 1:
            raise InputError(
                f"{where}: its StGroupNum must be that of one row of {species.name}; correct it"
            )
        places[row] = place
    _take_mortality(model, stanzas, places)
    numbers, titles = _numbers(species), species.texts(species.require_column("StanzaGroup"))
    for at, key in enumerate(keys):
        rows = sorted((r for r in places if owners[r] == key), key=lambda r: first[r])
        if len(rows) < 2:
            continue
        for needed in (name for name in _NEEDED if math.isnan(numbers[name][at])):
            where = species.place(species.lines[at])
            raise InputError(f"{where} has no {_NUMBERS[needed][0]}; give it")
        leading = [r for r in rows if leads[r] in ("true", "t", "1")]
        leading = leading or [r for r in rows if model.inputs["biomass"][places[r]] > 0] or rows
        own = {name: float(values[at]) for name, values in numbers.items()}
        groups, ages = [places[r] for r in rows], [round(first[r]) for r in rows]
        model.populations.append(Population(titles[at], groups, ages, places[leading[-1]], own))


def _numbers(species: EcopathTable) -> dict[str, Array]:
    return {
        key: species.cells(
            species.require_column(*headings), -math.inf if key == "accumulation" else 0.0
        )
        for key, headings in _NUMBERS.items()
        if key in _NEEDED or species.find_column(*headings) is not None
    }


def _take_mortality(model: Model, stanzas: EcopathTable, places: dict[int, int]) -> None:
    """Let Z stand for a blank PB. The two are one number here."""
    z = np.full(len(model.labels), np.nan)
    z[list(places.values())] = stanzas.cells(stanzas.require_column("Z"))[list(places)]
    pb = model.inputs["pb"] = either(model.inputs["pb"], z)
    model.note(np.abs(z - pb) > 1e-3 * pb, "Z differs from PB, which is used in its place, for {}.")
