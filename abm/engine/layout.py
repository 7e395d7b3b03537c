"""A scenario laid out for the engine: what its parts read, and what they add to."""

from collections.abc import Collection
from functools import cached_property
from math import remainder
from typing import Any

from fishdown.abm.engine.catalogue import Catalogue
from fishdown.abm.scenario.document import Document, Economics, Units
from fishdown.abm.scenario.file import Scenario
from fishdown.abm.scenario.fleets import Fleets
from fishdown.abm.scenario.limits import Limit
from fishdown.abm.scenario.parameters import Parameters
from fishdown.abm.scenario.timeline import SLACK, Timeline
from fishdown.abm.seascapes.base import Sea
from fishdown.core.compiled.arrays import Array
from fishdown.ecosystems.base import Dynamics


class Layout:
    """Everything that is the same in all the runs of a scenario. `Plan` fills it in."""

    document: Document
    economics: Economics
    units: Units
    sea: Sea
    dynamics: Dynamics
    timeline: Timeline
    parameters: Parameters
    fleets: Fleets
    constraints: list[Limit]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.catalogue = scenario, Catalogue()
        self._notes: list[str] = []
        self.state_names: list[str] = []
        self.state_rows: dict[str, slice] = {}
        self.parts: dict[str, object] = {}
        """The instruments, by name. A part finds the others of its kind with `parts_of`."""
        self.changes: list[tuple[float, int, int]] = []
        """In order of date: from each time, one row of the parameters follows another."""
        self.effort_area = 1.0
        """What each fleet's effort is multiplied by: the sea's area, in a rebalanced web."""
        self.random = False
        """Whether any part draws random numbers."""

    @property
    def notes(self) -> list[str]:
        """What the user may not expect, such as a default that was applied."""
        return self._notes

    def parts_of(self, kind: type) -> dict[str, Any]:
        """Return the instruments of one kind, by name."""
        return {name: part for name, part in self.parts.items() if isinstance(part, kind)}

    def written(self, key: str) -> Any:
        """Return what the scenario's file has at a dotted key, or `None`."""
        value: Any = self.scenario.document
        for name in key.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def reserve(self, name: str, rows: list[str]) -> None:
        """Add named rows to the state. A block has them as `NAME`, and their rates as `dNAME`."""
        self.state_rows[name] = slice(len(self.state_names), len(self.state_names) + len(rows))
        self.state_names += rows

    def change_dates(self, rows: Collection[int]) -> list[float]:
        """Return the times at which any of these rows of the parameters changes."""
        return [date for date, target, _ in self.changes if target in rows]

    @cached_property
    def labels(self) -> dict[str, str]:
        """What people call each species, fleet and `FLEET.METIER`."""
        species = {c.species: c.label or c.species for c in self.dynamics.components}
        fleets = {fleet.name: fleet.table.label or fleet.name for fleet in self.fleets.all}
        metiers = zip(self.fleets.metier_keys, self.fleets.metier_labels, strict=True)
        return species | fleets | dict(metiers)

    @cached_property
    def levels(self) -> Array:
        """[row, patch]: every parameter before schedules and noise."""
        return self.parameters.levels()

    @property
    def seasons(self) -> set[float]:
        """The lengths of the cycles that the ecosystem and the maps go round while time is held."""
        dt, cycles = self.timeline.dt, {self.dynamics.seasons * self.timeline.dt}
        for row in self.parameters.driven:
            if (schedule := self.parameters.cells[row].schedule) and (maps := schedule.maps):
                cycle = maps.cycle
                if cycle and not (maps.form == "mean" and abs(remainder(dt, cycle)) < SLACK * dt):
                    cycles.add(cycle)
        return cycles - {dt}

    @property
    def cycles(self) -> set[float]:
        """Those, and the lengths of the schedules that repeat."""
        schedules = (self.parameters.cells[row].schedule for row in self.parameters.driven)
        return self.seasons | {s.repeat for s in schedules if s and s.repeat}

    @property
    def mobile_rows(self) -> list[int]:
        """The rows of the state that `seascape.diffusion` runs along."""
        return [row for rows in self.dynamics.rows("fish", "resource").values() for row in rows]

    def living_rows(self) -> dict[str, list[int]]:
        """Return the rows of the state of each species, cover and habitat."""
        known = {name: [*rows] for name, rows in self.dynamics.rows("fish", "resource").items()}
        for field in (field for field in self.catalogue.fields if field.name == "cover"):
            for label, row, _ in field.terms:
                known.setdefault(field.labels[label], []).append(row)
        return known

    @property
    def vessels(self) -> int:
        """The number of vessels that are simulated one by one."""
        return sum(self.fleets.berths.values())

    @property
    def numbers_per_run(self) -> int:
        """Roughly how many numbers one run holds, scratch space included."""
        options, pairs = len(self.fleets.metier_fleet), len(self.fleets.pair_metier)
        rows = (
            2 * len(self.parameters.cells) + 13 * len(self.state_names) + 10 * options + 3 * pairs
        )
        return (rows + 30) * self.sea.patches + 28 * self.vessels
