"""EwE's grids with a column for each fleet or detritus group: catches, prices and fates."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fishdown.calibration.importers.ecopath.conventions import note_survivors
from fishdown.calibration.importers.ecopath.model import Model, either
from fishdown.calibration.importers.ecopath.tables import TOTALS, EcopathTable, Names
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.tables.table import slug

_UNIT = re.compile(  # as in (t/km²/year) or (EUR/biomass), but not (inshore/offshore)
    r"(?i)\s*[(\[\uff08](proportion|[^()\[\]\uff08]*/\s*"
    r"(k?m\^?[²2]?|year|yr|day|biomass|t|kg|tonnes?)\b[^()\[\]]*)[)\]\uff09]$"
)
_BY_FLEET = ("landings", "catch", "discards", "dead discards", "discard mortality", "prices")
_ROUNDING = 1e-5  # of a catch; EwE writes seven digits


@dataclass(frozen=True)
class _Grid:
    """The columns of a grid by heading, without units or totals, and with its rows in order."""

    name: str
    columns: dict[str, Array]

    @classmethod
    def read(
        cls, table: EcopathTable, rows: Sequence[str], notes: list[str], most: float, what: str
    ) -> "_Grid":
        notes += table.notes
        at, names = table.name_column(), Names(rows)
        headings = {i: _UNIT.sub("", table.labels[i]) for i in range(at + 1, len(table.labels))}
        places = [i for i, heading in headings.items() if slug(heading) not in TOTALS]
        notes += [table.unused_note(i) for i in places if table.is_remarks(i)]
        places = [i for i in places if not table.is_remarks(i)]
        places = places or [i for i in headings if slug(headings[i]).startswith("total")]
        if not places or len({headings[i] for i in places}) < len(places):
            raise InputError(f"{table.name} needs one column for each fleet or detritus group")
        kept = [
            i
            for i, row in enumerate(table.rows)
            if names.find(row[at]) is not None
            or slug(_UNIT.sub("", row[at])) not in (*TOTALS, "trophic_level")
        ]
        table = table.only(kept)
        values = table.by_row(np.array([table.cells(i, 0.0, most) for i in places]), names, what)
        return cls(table.name, {headings[i]: own for i, own in zip(places, values, strict=True)})

    def arranged(self, columns: Sequence[str], what: str) -> Array:
        """Return [row, column], with the columns in this order."""
        count, names = len(next(iter(self.columns.values()))), Names(columns)
        out = np.full((count, len(columns)), np.nan)
        for heading, values in self.columns.items():
            out[:, names.require(heading, f"{self.name}, in the header", what)] = values
        return out


def has_total(table: EcopathTable) -> bool:
    """Return whether a grid adds up its fleets, as one of amounts does and one of shares cannot."""
    return any(slug(_UNIT.sub("", label)) in TOTALS for label in table.labels)


def add_fleets(model: Model, tables: Mapping[str, EcopathTable]) -> None:
    """Give the model its fleets, with their landings, dead discards and prices."""
    grids = {}
    for kind in (kind for kind in _BY_FLEET if kind in tables):
        most = 1.0 if kind == "discard mortality" else math.inf
        grids[kind] = _Grid.read(tables[kind], model.labels, model.notes, most, "group")
    model.fleets = next((list(grid.columns) for grid in grids.values()), [])
    given = {kind: grid.arranged(model.fleets, "fleet") for kind, grid in grids.items()}
    model.prices = given.pop("prices", None)
    mortality = given.pop("discard mortality", None)
    amounts = {kind: np.nan_to_num(values) for kind, values in given.items()}
    model.discards = _dead_discards(model, amounts, mortality)
    if "landings" in amounts:
        model.landings = amounts["landings"]
    elif "catch" in amounts:
        model.landings = _rest(amounts["catch"], model.discards)
    else:
        model.landings = np.zeros(model.discards.shape)
        model.notes.append("No Landings file was given, so nothing is landed.")
        model.lacking["landings"] = "no landings, which Landings or Catch gives"
    if "catch" in amounts:
        miss = np.abs(model.landings + model.discards - amounts["catch"]) > 1e-3 * amounts["catch"]
        model.note(
            np.any(miss, axis=1), "Landings and dead discards do not add up to Catch for {}."
        )


def _rest(catch: Array, part: Array) -> Array:
    return np.where(catch - part > _ROUNDING * catch, catch - part, 0.0)


def _dead_discards(model: Model, amounts: Mapping[str, Array], mortality: Array | None) -> Array:
    """Discards counts the survivors too. Catch is the landings and the dead discards."""
    thrown = amounts.get("discards")
    if thrown is not None and mortality is not None:
        dead = thrown * either(mortality, 1.0)
    elif "dead discards" in amounts:
        dead = amounts["dead discards"]
    elif "landings" in amounts and "catch" in amounts:
        dead = _rest(amounts["catch"], amounts["landings"])
        if thrown is not None:
            dead = np.where(thrown - dead > _ROUNDING * amounts["catch"], dead, thrown)
    elif thrown is not None:
        dead = thrown
        if dead.any():
            model.notes.append("No Discard mortality rate file was given, so all discards die.")
            model.lacking["discard mortality"] = (
                "that all discards die, where Discard mortality rate gives the share"
            )
    else:
        if amounts:
            fate = "the whole catch is landed" if "catch" in amounts else "nothing is discarded"
            model.notes.append(f"No Discards file was given, so {fate}.")
        model.lacking["discards"] = "no discards, which Discards gives"
        return np.zeros((len(model.labels), len(model.fleets)))
    if thrown is not None:
        note_survivors(model, dead, thrown)
    return dead


def add_fates(model: Model, tables: Mapping[str, EcopathTable]) -> None:
    """Give the model the fates of its waste and of its discards."""
    pools = [model.labels[i] for i in np.flatnonzero(model.dead)]

    def fates(kind: str, rows: list[str], what: str) -> Array:
        if kind not in tables or not rows:
            return np.zeros((len(rows), len(pools)))
        grid = _Grid.read(tables[kind], rows, model.notes, 1.0, what)
        return np.nan_to_num(grid.arranged(pools, "detritus group"))

    model.fate = fates("detritus fate", model.labels, "group")
    model.discard_fate = fates("discard fate", model.fleets, "fleet")
    if "detritus fate" not in tables and pools:
        model.fate[~model.dead, 0] = 1.0
        model.assumed.append("fate")
        if pools[1:]:
            model.lacking["fate"] = "no flows between detritus groups, which Detritus fate gives"
    if "discard fate" not in tables and model.discards.any():
        model.lacking["discard fate"] = "that discards leave, where Discard fate says where they go"
