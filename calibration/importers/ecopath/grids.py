"""The grids that Ecopath with Ecosim (EwE 6) exports, one a file: groups, diets and Ecosim's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fishdown.calibration.importers.ecopath import conventions
from fishdown.calibration.importers.ecopath.fleet_grids import add_fates, add_fleets
from fishdown.calibration.importers.ecopath.model import CONSUMER, DETRITUS, PRODUCER, Model, either
from fishdown.calibration.importers.ecopath.tables import EcopathTable, Names, squeezed
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError

UNASSIMILATED = 0.2
"""EwE's default share of food that is not assimilated."""

_ANY = (-math.inf, math.inf)
_BASIC = {  # the headings of each column, less units, spaces and punctuation
    "area": ("habarea", "habitatarea"),
    "density": ("biomassinhabitatarea", "biomassinhabarea"),
    "biomass": ("biomass", "b"),
    "z": ("totalmortality", "z"),
    "pb": ("productionbiomass", "pb"),
    "qb": ("consumptionbiomass", "qb"),
    "ee": ("ecotrophicefficiency", "ee"),
    "other": ("othermortality",),
    "pq": ("productionconsumption", "pq"),
    "unassimilated": ("unassimconsumption", "unassimilatedconsumption", "unassimil", "unassim"),
    "inflow": ("detritusimport",),
    "level": ("trophiclevel", "tl"),
}
_OTHER = {
    "accumulation": ("biomassaccumulation", "ba"),
    "accumulation_rate": ("biomassaccumulationrate", "barate"),
    "emigration": ("emigration",),
    "emigration_rate": ("emigrationrate",),
    "immigration": ("immigration",),
}
_GROUP_INFO = {  # how the headings of Ecosim's Group info start
    "max_production": "maxrelpb",
    "max_consumption": "qbmax",
    "foraging": "feedingtimeadjust",
    "risk": "predatoreffect",
    "switching": "switchingpower",
    "catchability": "densitydep",
}
_RANGES = dict.fromkeys(("area", "other", "unassimilated"), (0.0, 1.0))
_RANGES |= {"accumulation": _ANY, "accumulation_rate": _ANY}


def basic_kind(table: EcopathTable) -> str | None:
    """Return `input` for Basic input, `estimates` for Basic estimates, or else nothing."""
    has = {key for key, names in _BASIC.items() if table.find_column(*names) is not None}
    if "pb" not in has or not {"density", "biomass"} & has:
        return None
    return "estimates" if "level" in has or {"density", "biomass"} <= has else "input"


@dataclass(frozen=True)
class _Groups:
    """Basic input or Basic estimates: each group's label, number and values, blank or not."""

    labels: list[str]
    numbers: list[str]
    values: dict[str, Array]
    species: list[str]
    stanza: np.ndarray

    @classmethod
    def read(cls, table: EcopathTable, notes: list[str]) -> "_Groups":
        notes += table.notes
        at = table.find_column("groupname", "group", "name")
        at = table.name_column() if at is None else at
        given = _columns(table, _BASIC | _OTHER, at, notes)
        # A row with no number and no values heads the stanzas of a species.
        empty = np.all(np.isnan(list(given.values())), axis=0)
        heads = [i for i, row in enumerate(table.rows) if at and empty[i] and not row[0].isdigit()]
        rows = [i for i in range(len(table.rows)) if i not in heads]
        labels = [table.rows[i][at] for i in rows]
        table.check_labels(labels, [table.lines[i] for i in rows])
        numbers = [table.rows[i][0] if at else str(k + 1) for k, i in enumerate(rows)]
        blank = np.full(len(rows), np.nan)
        values = {key: given[key][rows] if key in given else blank for key in _BASIC | _OTHER}
        stanza = np.isnan(values["pb"]) & (values["z"] > 0)
        values["pb"] = either(values["pb"], values["z"])
        values["area"] = either(values["area"], 1.0)
        values["biomass"] = either(values["biomass"], values["density"] * values["area"])
        values["ee"] = either(values["ee"], 1 - values["other"])
        species = [table.rows[i][at] for i in heads if table.rows[i][at]]
        return cls(labels, numbers, values, species, stanza)


def read_grids(grids: Mapping[str, EcopathTable]) -> Model:
    """Read Basic input or Basic estimates, Diet composition, and other grids by their kind."""
    notes: list[str] = []
    groups = _Groups.read(grids.get("input") or grids["estimates"], notes)
    labels, given = groups.labels, groups.values
    notes += grids["diet"].notes
    diet, imported = grids["diet"].read_diet(labels, groups.numbers, notes)
    eats = (diet.sum(axis=0) + imported > 0) | (given["qb"] > 0)
    inputs = {key: given[key] for key in ("qb", "pq", "unassimilated", "inflow", "pb")}
    inputs |= {"imported": imported, "biomass": given["biomass"], "ee": given["ee"]}
    if "input" in grids and "estimates" in grids:
        found = read_estimates(grids["estimates"], labels, notes)
        given |= {key: either(given[key], found[key]) for key in _OTHER}
        fill_gaps(inputs, found)
    else:
        found = {} if "input" in grids else dict(given)
    # Only detritus has no PB. A producer that lacks one has other inputs, or stands above one.
    last = np.flatnonzero(eats | (inputs["pb"] > 0)).max(initial=-1)
    kinds = np.select([eats, np.arange(len(labels)) > last], [CONSUMER, DETRITUS], PRODUCER)
    none = np.zeros((len(labels), 0))
    model = Model(labels, kinds, inputs, diet, none, [], none, none, none, notes)
    model.published = {key: found[key] for key in ("biomass", "ee") if found}
    if "input" in grids:
        conventions.keep_biomass(model)
    else:
        inputs["ee"] = np.where(inputs["biomass"] > 0, np.nan, inputs["ee"])
        model.lacking["inflow"] = "no import of detritus, which Basic input gives"
    if groups.species or groups.stanza.any():
        notes.append(
            f"The grids hold no ages or growth, so the stanzas of "
            f"{', '.join(groups.species) or model.named(groups.stanza)} are separate groups, and "
            "none grows into the next. The model's .eiixml file would join them."
        )
    model.note(model.dead, "Read as detritus, for having no diet and no PB: {}.")
    model.note(given["area"] < 1, "Biomass is spread over the whole area for {}.")
    _assume_unassimilated(model)
    conventions.accumulate(model, given | _other_production(model, grids), groups.stanza)
    add_fleets(model, grids)
    add_fates(model, grids)
    _add_ecosim(model, grids, groups.numbers)
    return model


def read_estimates(table: EcopathTable, labels: list[str], notes: list[str]) -> dict[str, Array]:
    """Return the values of Basic estimates, in the order of these groups."""
    found = _Groups.read(table, notes)
    names = Names(found.labels)
    rows = [names.find(label) for label in labels]
    if None in rows or len(found.labels) != len(labels):
        raise InputError(
            f"{table.name} has other groups than the model; export it again, or leave it out"
        )
    return {key: values[np.array(rows)] for key, values in found.values.items()}


def fill_gaps(inputs: dict[str, Array], found: Mapping[str, Array]) -> None:
    """Take EwE's estimates where it found something other than a biomass or an EE."""
    no_pb, no_qb, no_pq = (np.isnan(inputs[key]) for key in ("pb", "qb", "pq"))
    inputs["pb"] = np.where(no_pb & (no_qb | no_pq), found["pb"], inputs["pb"])
    inputs["qb"] = np.where(no_qb & (no_pb | no_pq), found["qb"], inputs["qb"])
    neither = np.isnan(inputs["biomass"]) & np.isnan(inputs["ee"])
    inputs["biomass"] = np.where(neither, found["biomass"], inputs["biomass"])
    inputs["ee"] = np.where(inputs["biomass"] > 0, np.nan, inputs["ee"])


def _columns(
    table: EcopathTable, headings: dict[str, tuple[str, ...]], at: int, notes: list[str]
) -> dict[str, Array]:
    """Return the known columns of a table, and name the others."""
    places = {key: table.find_column(*names) for key, names in headings.items()}
    others = (i for i in range(len(table.labels)) if i not in (0, at, *places.values()))
    notes += [table.unused_note(i) for i in others if any(table.texts(i))]
    return {
        key: table.cells(place, *_RANGES.get(key, (0.0, math.inf)))
        for key, place in places.items()
        if place is not None
    }


def _assume_unassimilated(model: Model) -> None:
    eats, given = model.kinds == CONSUMER, model.inputs["unassimilated"]
    if (blank := eats & np.isnan(given)).any():
        model.inputs["unassimilated"] = np.where(blank, UNASSIMILATED, given)
        model.assumed.append("unassimilated")
        whom = "every consumer" if (blank == eats).all() else model.named(blank)
        model.notes.append(f"Unassimilated food is EwE's default, {UNASSIMILATED}, for {whom}.")
        model.lacking["unassimilated"] = (
            f"an unassimilated share of {UNASSIMILATED}, where Basic input gives the real one"
        )


def _other_production(model: Model, grids: Mapping[str, EcopathTable]) -> dict[str, Array]:
    if (table := grids.get("other production")) is None:
        what = "migration" if "estimates" in grids else "migration or accumulation"
        model.lacking["other production"] = f"no {what}, which Other production gives"
        return {}
    model.notes += table.notes
    if not (other := _columns(table, _OTHER, table.name_column(), model.notes)):
        raise InputError(f"{table.name} has no column of migration or biomass accumulation")
    values = table.by_row(np.array(list(other.values())), Names(model.labels))
    return dict(zip(other, values, strict=True))


def _add_ecosim(model: Model, grids: Mapping[str, EcopathTable], numbers: list[str]) -> None:
    if table := grids.get("vulnerabilities"):
        model.notes += table.notes
        links, _ = table.by_link(model.labels, numbers, model.notes)
        conventions.set_vulnerabilities(model, links[:-1])
    if table := grids.get("group info"):
        model.notes += table.notes
        columns = {
            key: table.cells(at, -math.inf)
            for key, start in _GROUP_INFO.items()
            for at, label in enumerate(table.labels)
            if squeezed(label).startswith(start)
        }
        if not columns:
            raise InputError(f"{table.name} has no column of Ecosim's Group info; leave it out")
        values = table.by_row(np.array(list(columns.values())), Names(model.labels))
        left = conventions.set_behaviour(model, dict(zip(columns, values, strict=True)))
        conventions.note_left_out(model, Path(table.name).name, left)
