"""`FisheryModel`: any scenario as a Mesa model, stepped by the same kernels as a batch run."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import mesa
import numpy as np
from mesa.discrete_space import Cell, Network, OrthogonalVonNeumannGrid

from fishdown.abm.agents import FleetAgent, VesselAgent
from fishdown.abm.block import Block
from fishdown.abm.candidates import check_values
from fishdown.abm.engine import check_seed
from fishdown.abm.metrics import headline_metrics
from fishdown.abm.plan import Plan
from fishdown.abm.recorder import Request
from fishdown.abm.references import fill_references
from fishdown.abm.scenario import Scenario, Source
from fishdown.core.arrays import Array, Index
from fishdown.core.errors import ComputationError, InputError, suggest
from fishdown.core.limits import require_memory

_BYTES_PER_OBJECT = 1500


class _Patch(Cell):
    """A network's cell that can hold the fields, which the slots of Mesa's own cannot."""


class FisheryModel(mesa.Model):
    """One replicate of a scenario. Each `step()` moves to the next recorded time.

    Args:
        scenario: A built-in name, a path, a dictionary or a `Scenario`.
        set: Values of dotted keys.
        seed: The random seed; the scenario's own by default.
        replicate: Which replicate of a batch run this is.
        rng: The seed, under the name that newer versions of Mesa pass.
        **kwargs: More dotted keys, as `mesa.batch_run` passes them.

    Attributes:
        now: The time of the current row.
        indicators: Every indicator at that time.
        fields: `biomass`, `catch` [species, patch] and `effort`, `share`, `payoff`, `open`
            [métier, patch] at that time.
        grid: A Mesa grid, or a Mesa network for a graph. Each field is a property layer (on a
            network, an attribute of the cells) such as `biomass_prey` or `effort_coastal_prey`.
        cells: The cell of each patch.
        fleets: The fleet agents, by name.
        datacollector: Collects `time` and every indicator, and each fleet's accounts.
    """

    def __init__(
        self,
        scenario: Source = "coast",
        set: Mapping[str, Any] | None = None,
        seed: int | None = None,
        replicate: int = 0,
        rng: int | None = None,
        **kwargs: Any,
    ) -> None:
        plan = Plan(Scenario.read(scenario).with_values({**(set or {}), **kwargs}))
        seed = check_seed(next(s for s in (seed, rng, plan.document.seed) if s is not None))
        self._begin(plan, seed, replicate)
        self._mirror()

    def _begin(self, plan: Plan, seed: int, replicate: int) -> None:
        single = [fleet for fleet in plan.fleets.all if fleet.behaviour.single_vessels]
        objects = plan.sea.patches + sum(fleet.vessels or 0 for fleet in single)
        require_memory(
            8 * plan.numbers_per_run + _BYTES_PER_OBJECT * objects, "use fewer patches or vessels"
        )
        super().__init__(rng=seed)
        # Mesa 3.5 has a scenario of its own, which SolaraViz would pass for ours on a reset.
        self._scenario = None
        self.plan = plan
        self._names = list(plan.catalogue.indicators)
        request = Request(
            self._names, headline_metrics(plan), limits=True, fields=True, latest=True
        )
        self._block = block = self._new_block(request)
        drawn = plan.uncertainty.of([replicate])
        block.start(seed, [replicate], plan.parameters.settings(drawn))
        fill_references(block, drawn)
        self._row = 0
        self.fields: dict[str, Array] = {
            n: frames[0] for n, frames in block.recorder.frames.items()
        }
        self.fleets = {fleet.name: FleetAgent(self, fleet) for fleet in plan.fleets.all}
        self._mirrored = False
        self.datacollector = mesa.DataCollector(
            model_reporters={"time": "now", **{n: partial(_report, n) for n in self._names}},
            agenttype_reporters={FleetAgent: {n: n for n in ("name", "effort", "catch", "profit")}},
        )
        self._complete_row()

    def _new_block(self, request: Request) -> Block:
        return Block(self.plan, 1, request)

    @property
    def grid(self) -> Any:
        """A Mesa grid, or a Mesa network for a graph."""
        self._mirror()
        return self._grid

    @property
    def cells(self) -> list[Any]:
        """The cell of each patch."""
        self._mirror()
        return self._cells

    def step(self) -> None:
        """Advance to the next recorded time. A step from the end only sets `running` to false."""
        timeline = self.plan.timeline
        # Not at the last row itself: Mesa 3.3's batch_run reports the row before the last step.
        self.running = self._row < timeline.last_row
        if self.running:
            self._row = min(self._row + timeline.record_rows, timeline.last_row)
            self._complete_row()

    def set_parameter(self, key: str, value: float | Array) -> None:
        """Change a parameter from the next step on, to one number or one for each patch."""
        rows = self.plan.parameters.rows(key)
        if not rows:
            hint = suggest(key, self.plan.parameters.dotted_keys())
            raise InputError(f"{key} is not a parameter that can change during a run. {hint}")
        values = np.array([value], dtype=float)
        check_values(self.plan, key, values)
        self.plan.changes.overrule(self._block, rows, self.next_time)
        self._block.set(rows, values)

    @property
    def next_time(self) -> float:
        """The time at which the next step starts, and so the date of a change that is made now."""
        timeline = self.plan.timeline
        return round(timeline.start + self._block.step * timeline.dt, 10)

    def vessel_patches(self, fleet: str) -> Index:
        """Return the patch of each vessel of a fleet of single vessels."""
        number = int(self._block.memory(f"fleets.{fleet}.number")[0])
        options: Index = self._block.memory(f"fleets.{fleet}.option")[0]
        return options[:number] % self.plan.sea.patches

    @property
    def metrics(self) -> dict[str, float]:
        """NPV, viability, time in crisis and extinctions of the run so far."""
        scores = self._block.recorder.scores()[:, 0].tolist()
        return dict(zip(headline_metrics(self.plan), scores, strict=True))

    def _build_space(self) -> None:
        sea = self.plan.sea
        self._layers = {
            re.sub(r"\W", "_", f"{field.name}_{label}"): self.fields[field.name][i]
            for field in self.plan.catalogue.fields
            for i, label in enumerate(field.labels)
        }
        if sea.grid is None:
            self._grid: Any = Network(sea.graph(), random=self.random, cell_klass=_Patch)
            self._cells = [self._grid[patch] for patch in range(sea.patches)]
            return
        self._grid = OrthogonalVonNeumannGrid(sea.grid.shape[::-1], torus=False, random=self.random)
        rows, columns = np.nonzero(sea.grid >= 0)
        self._places = columns, rows  # Mesa's cells are (x, y)
        self._cells = [
            self._grid[place] for place in zip(columns.tolist(), rows.tolist(), strict=True)
        ]
        for name in self._layers:
            self._grid.create_property_layer(name, default_value=0.0, dtype=float).data[:] = np.nan

    def _mirror(self) -> None:
        """Make Mesa's cells and vessels, once. From then on each step updates them."""
        if self._mirrored:
            return
        self._mirrored = True
        self._build_space()
        self._crews: dict[str, tuple[list[VesselAgent], Index]] = {
            name: ([], np.full(berths, -1)) for name, berths in self.plan.fleets.berths.items()
        }
        self._show()

    def _show_vessels(self, name: str) -> None:
        """Keep one agent for each vessel that exists, in the cell where it fishes."""
        vessels, shown = self._crews[name]
        options = self._block.memory(f"fleets.{name}.option")[0]
        patches = self.vessel_patches(name)
        number = len(patches)
        while len(vessels) > number:
            vessels.pop().remove()
        shown[len(vessels) :] = -1
        for v in range(len(vessels), number):
            vessels.append(VesselAgent(self, self.fleets[name], options, v))
        for v in np.flatnonzero(patches != shown[:number]).tolist():
            vessels[v].cell = self._cells[patches[v]]
        shown[:number] = patches

    def _complete_row(self) -> None:
        block, timeline = self._block, self.plan.timeline
        block.advance(timeline.steps_for(self._row))
        for why in block.failed().values():
            self.running = False
            raise ComputationError(f"{self.plan.scenario.source}: {why}")
        self.now = float(timeline.time_of(self._row))
        self.indicators = dict(
            zip(self._names, block.recorder.series[0, :, 0].tolist(), strict=False)
        )
        if self._mirrored:
            self._show()
        self.datacollector.collect(self)

    def _show(self) -> None:
        for name, values in self._layers.items():
            if self.plan.sea.grid is None:
                for cell, value in zip(self.cells, values.tolist(), strict=True):
                    setattr(cell, name, value)
            else:
                getattr(self.grid, name).data[self._places] = values
        for name in self._crews:
            self._show_vessels(name)


def _report(name: str, model: FisheryModel) -> float:
    return model.indicators[name]
