"""Reads `[fleets]`. A métier's own keys come first, then its fleet's, then `[prices]`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fishdown.abm.engine.layout import Layout
from fishdown.abm.fleets.behaviours.base import BEHAVIOURS, Behaviour
from fishdown.abm.scenario.fleet_tables import (
    FLEET_ROLES,
    METIER_ROLES,
    PAIR_ROLES,
    FleetTable,
    Metier,
    Trips,
)
from fishdown.abm.scenario.fleets import DEFAULT_VESSELS, Fleet, Fleets
from fishdown.abm.scenario.traits import Traits
from fishdown.abm.seascapes.base import Sea
from fishdown.core.compiled.arrays import Array, index
from fishdown.core.errors import InputError, suggest
from fishdown.core.schema import Path, named
from fishdown.core.values import Cell, Reader, gap, leaves
from fishdown.ecosystems.base import Gear

Given = dict[str, dict[Path, Cell]]
"""For each role, the cells that one table gives, by their names."""

_LEVELS = {"fleet": FLEET_ROLES, "metier": METIER_ROLES, "pair": PAIR_ROLES}


class _Read(NamedTuple):
    """A métier: its cells by role, the rows that it catches, and where its discards go."""

    label: str
    gear: str | None
    cells: dict[str, list[Cell]]
    rows: list[int]
    fate: Mapping[int, float]


def read_fleets(plan: Layout) -> list[Behaviour]:
    """Set a plan's `fleets`, add their parameters, and return their behaviours."""
    reader = _FleetReader(plan)
    tables = named(plan.document.fleets, "fleets")
    behaviours = [reader.read(name, table) for name, table in tables.items()]
    for role, cells in reader.cells.items():
        plan.parameters.add(role, cells)
    plan.parameters.add_blank("pair.landing_tax", len(reader.pair_metier))
    plan.parameters.add_blank("metier.effort_tax", len(reader.keys))
    plan.fleets = Fleets(
        reader.fleets,
        reader.keys,
        reader.labels,
        index([fleet.number for fleet in reader.fleets for _ in fleet.metier_names]),
        index(reader.pair_metier),
        index(reader.pair_component),
        reader.fates,
        {f.name: f.vessels or 0 for f in reader.fleets if f.behaviour.single_vessels},
    )
    plan.random |= any(behaviour.in_python for behaviour in behaviours)
    return behaviours


class _FleetReader:
    def __init__(self, plan: Layout) -> None:
        self._plan, self._parameters = plan, plan.parameters
        self._paths = list(plan.dynamics.bodies)
        self._rows = {path: row for row, path in enumerate(self._paths)}
        self._fish = plan.parameters.reader.axes["fish"]
        rule = Metier.parameters()["prices"]
        self._prices = plan.parameters.reader.given(plan.document.prices, ("prices",), rule)
        self.cells: dict[str, list[Cell]] = {
            f"{level}.{name}": [] for level, names in _LEVELS.items() for name in names
        }
        self.fleets: list[Fleet] = []
        self.keys, self.labels = list[str](), list[str]()
        self.pair_metier, self.pair_component = list[int](), list[int]()
        self.fates: list[tuple[int, int, float]] = []

    def read(self, name: str, keys: dict[str, Any]) -> Behaviour:
        key, sea, reader = ("fleets", name), self._plan.sea, self._parameters.reader
        table, behaviour = _split(keys, f"fleets.{name}")
        self._parameters.declare(behaviour, key)
        for role in FLEET_ROLES:
            (cell,) = self._parameters.read(table, key, role)
            exponent = role.endswith("_exponent") and not cell.given
            self.cells[f"fleet.{role}"].append(replace(cell, level=1.0) if exponent else cell)
        trips = None if table.trips is None else Trips.read(table.trips, f"fleets.{name}.trips")
        if trips:
            self._parameters.declare(trips, (*key, "trips"))
        first_metier, first_pair = len(self.keys), len(self.pair_metier)
        # A variant with another effort, or another fleet changed, has the same thousands of cells.
        written = (
            {k: v for k, v in keys.items() if k not in FLEET_ROLES},
            self._plan.document.prices,
        )
        metiers = reader.once((key, "metiers"), written, partial(self._read_metiers, table, key))
        for metier_name, metier in metiers.items():
            self._add_metier(f"{name}.{metier_name}", metier)
        fleet = Fleet(
            name,
            len(self.fleets),
            table,
            behaviour,
            tuple(metiers),
            slice(first_metier, len(self.keys)),
            slice(first_pair, len(self.pair_metier)),
            _distance(table, f"fleets.{name}", sea),
            trips,
            Traits(table, f"fleets.{name}.traits", sea, reader.files),
            tuple(metier.gear for metier in metiers.values()),
        )
        self._review(fleet)
        behaviour.review(fleet, sea, reader.files)
        self.fleets.append(fleet)
        return behaviour

    def _read_metiers(self, table: FleetTable, key: Path, reader: Reader) -> dict[str, _Read]:
        metiers, shared = self._metiers(table, key), _given(reader, table, key, PAIR_ROLES)
        for role in table.model_fields_set.intersection(METIER_ROLES):
            rule = replace(Metier.parameters()[role], by=("metier",))
            shared[role] = reader.along(metier=metiers).given(table.given(role), (*key, role), rule)
        return {
            name: self._read_metier(reader, metier, (*key, "metiers", name), shared, table)
            for name, metier in metiers.items()
        }

    def _metiers(self, table: FleetTable, key: Path) -> dict[str, Metier]:
        where = ".".join(key)
        written = {
            name: Metier.read(given, f"{where}.metiers.{name}")
            for name, given in named(table.metiers, f"{where}.metiers").items()
        }
        if table.targets is None:
            return written or {"main": Metier()}
        species = self._parameters.reader.axes["species"]
        targets = list(species) if table.targets == "all" else table.targets
        for name in [*targets, *written]:
            if name not in species:
                raise InputError(
                    f"{where} targets the unknown species {name}. {suggest(name, species)}"
                )
        if not targets:
            raise InputError(f'{where}.targets is empty; name species, or write "all"')
        return {name: Metier() for name in targets} | written

    def _read_metier(
        self, reader: Reader, metier: Metier, key: Path, shared: Given, table: FleetTable
    ) -> _Read:
        given, rules = _given(reader, metier, key, METIER_ROLES + PAIR_ROLES), Metier.parameters()
        cells = {}
        for role in METIER_ROLES:
            cell = given[role].get(()) or shared.get(role, {}).get(key[-1:])
            cells[f"metier.{role}"] = [cell or gap((*key, role), (), rules[role])]
        owner = key if metier.gear else key[:2]
        gear = self._gear(metier.gear or table.gear, owner)
        last: Given = {"prices": self._prices, "kept": {}}
        for role in ("catchability", "discarded"):
            levels = {self._paths[row]: level for row, level in getattr(gear, role).items()}
            last[role] = {n: Cell((*owner, role), n, rules[role], v) for n, v in levels.items()}
        inherited = [shared["catchability"], last["catchability"]]
        if table.targets is not None:
            classes = [(key[-1], *rest) for rest in leaves(self._fish[key[-1]])]
            inherited = [{n: part[n] for n in classes if n in part} for part in inherited]
        caught = sorted(set(given["catchability"]).union(*inherited), key=self._rows.__getitem__)
        if not caught:
            where = ".".join(key if table.metiers else key[:2])
            example = next(iter(self._parameters.reader.axes["species"]), "cod")
            raise InputError(
                f"{where}.catchability is missing; add it, as in {{ {example} = 0.1 }}"
            )
        for role in PAIR_ROLES:
            first, second, third, here = given[role], shared[role], last[role], (*key, role)
            cells[f"pair.{role}"] = [
                first.get(n) or second.get(n) or third.get(n) or gap(here, n, rules[role])
                for n in caught
            ]
        rows = [self._rows[path] for path in caught]
        return _Read(metier.label or key[-1], metier.gear or table.gear, cells, rows, gear.fate)

    def _add_metier(self, key: str, metier: _Read) -> None:
        for role, cells in metier.cells.items():
            self.cells[role] += cells
        pairs = range(len(self.pair_metier), len(self.pair_metier) + len(metier.rows))
        self.fates += [(pair, *fate) for pair in pairs for fate in metier.fate.items()]
        self.pair_metier += [len(self.keys)] * len(metier.rows)
        self.pair_component += metier.rows
        self.keys.append(key)
        self.labels.append(metier.label)

    def _gear(self, name: str | None, key: Path) -> Gear:
        if name is not None and name not in self._plan.dynamics.gears:
            raise InputError(
                f"{'.'.join(key)}.gear is {name}, which is not in ecosystem.gears. "
                + suggest(name, self._plan.dynamics.gears)
            )
        return Gear({}, {}, {}) if name is None else self._plan.dynamics.gears[name]

    def _review(self, fleet: Fleet) -> None:
        """Refuse shares that leave no effort anywhere, and note what the user may not expect."""
        shares = self.cells["metier.share"][fleet.metiers]
        total = sum(float(np.sum(cell.level)) for cell in shares if cell.given)
        if all(cell.given for cell in shares) and total == 0:
            raise InputError(f"{fleet.key} has a share of 0 in every métier; make one more than 0")
        prices = self.cells["pair.prices"][fleet.pairs]
        if unpriced := dict.fromkeys(cell.names[0] for cell in prices if not cell.given):
            self._plan.notes.append(
                f"{fleet.key} catches {', '.join(unpriced)} with no price in [prices], so at 0"
            )
        if fleet.behaviour.adapts and len(shares) * self._plan.sea.patches == 1:
            self._plan.notes.append(
                f"{fleet.key} adapts but has only one option; give it more métiers or patches"
            )
        if fleet.behaviour.single_vessels and not (fleet.table.vessels or fleet.traits.vessels):
            self._plan.notes.append(
                f"{fleet.key}.vessels is not given, so it has {DEFAULT_VESSELS}"
            )


def _given(reader: Reader, table: Metier, key: Path, roles: tuple[str, ...]) -> Given:
    rules = Metier.parameters()
    return {role: reader.given(table.given(role), (*key, role), rules[role]) for role in roles}


def _split(given: dict[str, Any], key: str) -> tuple[FleetTable, Behaviour]:
    """Part a fleet's keys from its behaviour's. Other behaviours' keys may stand, unused."""
    kind = BEHAVIOURS.find(given.get("behaviour", "fixed"), f"{key}.behaviour")
    others = [name for other in BEHAVIOURS.values() for name in other.known_keys()]
    table = FleetTable.read(given, key, [n for n in others if n not in FleetTable.known_keys()])
    behaviour = kind.read({name: given[name] for name in given.keys() & kind.known_keys()}, key)
    behaviour.check(key)
    return table, behaviour


def _distance(table: FleetTable, key: str, sea: Sea) -> Array:
    if table.port is not None and table.port not in sea.ports:
        raise InputError(
            f"{key}.port is {table.port}, which is not in seascape.ports. "
            + suggest(table.port, sea.ports)
        )
    ports = [sea.ports[table.port]] if table.port else list(sea.ports.values())
    if not ports:
        for name in table.model_fields_set & {"travel_cost", "reach", "trips"}:
            raise InputError(
                f"{key}.{name} needs a port; add ports = {{ harbour = 0 }} to [seascape]"
            )
        return np.zeros(sea.patches)
    distance = np.min([port.distance for port in ports], axis=0)
    if not np.isfinite(distance).all():
        patch = int(np.argmax(distance))
        raise InputError(f"{key} cannot reach patch {patch} from its port; link it to the others")
    return distance
