"""`FisheryModel`: any scenario as a Mesa model, stepped by the same kernels as a batch run."""

import copy
import itertools
import warnings
from collections.abc import Mapping
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, Self

import mesa
import numpy as np

from fishdown.abm.agents import RETIRE, EngineAgent, FleetAgent, VesselAgent
from fishdown.abm.batch.candidates import check_values
from fishdown.abm.indicators.metrics import headline_metrics
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.mesa_batch import BatchRun, choose_draws
from fishdown.abm.plan import Plan
from fishdown.abm.read_only import CHANGE_THE_FISHERY, Guarded, Readings, ReadOnlyError, read_only
from fishdown.abm.reference_points.levels import fill_references
from fishdown.abm.scenario import Scenario, Source
from fishdown.abm.simulation import Simulation
from fishdown.abm.space import build_space
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.errors import ComputationError, InputError, suggest
from fishdown.core.limits import require_memory
from fishdown.core.names import is_mark

_BYTES_PER_OBJECT = 1500
_ADVICE = {
    **dict.fromkeys(("fields", "indicators", "metrics"), CHANGE_THE_FISHERY),
    **dict.fromkeys(("now", "next_time"), "move on in time with model.step()"),
    **dict.fromkeys(("plan", "fleets", "grid", "cells"), "build a model of another scenario"),
}


class FisheryModel(Guarded, mesa.Model):
    """One replicate of a scenario. Each `step()` moves to the next recorded time.

    Fields, layers, fleets and vessels are read-only, and a write raises an `InputError` that says
    what to do instead. The grid's x runs east and its y north. Under entry or a licence cap an
    agent stands for a berth, and the last vessels move into the berths of those that leave.

    In `mesa.batch_run`, iterations are successive replicates of the scenario's seed, unless a seed
    is given, which fixes the run. From Mesa 3.4, give seeds as `rng=[...]`, since a `"seed"` among
    the parameters does not reach other processes. In its rows `catch` and `profit` are totals, and
    a fleet's are `catch.fleet.NAME` and `profit.NAME`.

    `copy.deepcopy` and `pickle` work at any step, and the copy goes on to the same numbers. A
    pickle can be read only by the release that wrote it.

    Args:
        scenario: A built-in name, a path, a dictionary or a `Scenario`.
        set: Values of dotted keys.
        seed: The random seed; the scenario's own by default. It may be text, as from an input box.
        replicate: Which replicate of `fishdown.run` this is. With no seed, each iteration of
            `mesa.batch_run` is the next replicate.
        rng: The seed, under the name that newer versions of Mesa pass, or a NumPy generator.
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
        notes: What you may not expect of the scenario. Each is also given as a warning.
    """

    plan: Plan
    now: float
    indicators: dict[str, float]
    fleets: dict[str, FleetAgent]

    def __init__(
        self,
        scenario: Source = "coast",
        set: Mapping[str, Any] | None = None,
        seed: int | str | None = None,
        replicate: int = 0,
        rng: int | np.random.Generator | None = None,
        **kwargs: Any,
    ) -> None:
        plan = Plan(Scenario.read(scenario).with_values({**(set or {}), **kwargs}))
        run = BatchRun.current()
        seed, replicate = choose_draws(seed, rng, replicate, plan.document.seed, run)
        self._begin(plan, seed, replicate, by_fleet=run is None)
        self._mirror()
        for note in self.notes:
            warnings.warn(f"{plan.scenario.source}: {note}", stacklevel=2)

    def _begin(self, plan: Plan, seed: int, replicate: int, by_fleet: bool = True) -> None:
        single = [fleet for fleet in plan.fleets.all if fleet.behaviour.single_vessels]
        objects = plan.sea.patches + sum(fleet.vessels or 0 for fleet in single)
        require_memory(
            8 * plan.numbers_per_run + _BYTES_PER_OBJECT * objects, "use fewer patches or vessels"
        )
        # Users' agents draw from Mesa's generators, which must differ between replicates too.
        super().__init__(rng=np.random.default_rng([seed, replicate]) if replicate else seed)
        # Mesa 3.5 has a scenario of its own, which SolaraViz would pass for ours on a reset.
        self._scenario = None
        self.__dict__["plan"] = plan
        self._draws = seed, replicate
        self.notes = list(plan.notes)
        self._names = list(plan.catalogue.indicators)
        request = Request(
            self._names, headline_metrics(plan), limits=True, fields=True, latest=True
        )
        self._block = block = self._new_block(request)
        drawn = plan.uncertainty.of([replicate])
        block.start(seed, [replicate], plan.parameters.settings(drawn))
        fill_references(block, drawn)
        self._row = 0
        fleets = {fleet.name: FleetAgent(self, fleet) for fleet in plan.fleets.all}
        self.__dict__["fleets"] = Readings(fleets)
        self._mirrored = False
        # From Mesa 3.4.1, batch_run would give a row to each fleet and write these over the totals.
        accounts = {name: attrgetter(name) for name in ("name", "effort", "catch", "profit")}
        self.datacollector = mesa.DataCollector(
            model_reporters={"time": "now", **{n: partial(_report, n) for n in self._names}},
            agenttype_reporters={FleetAgent: accounts} if by_fleet else None,
        )
        self.datacollector._validated = True  # Mesa 3.4.1 and 3.4.2 wrongly refuse a partial
        self._complete_row()

    def _new_block(self, request: Request) -> Simulation:
        return Simulation(self.plan, 1, request)

    def _advice(self, name: str) -> str | None:
        return _ADVICE.get(name)

    @cached_property
    def fields(self) -> dict[str, Array]:
        """Each field at this time. The arrays follow the run, so copy one to keep it."""
        frames = self._block.recorder.frames
        return Readings({name: read_only(values[0]) for name, values in frames.items()})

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
        """Change a parameter from the next step on, to one number or one for each patch.

        The value replaces any schedule and past `[changes]`. Later changes still apply.
        """
        rows = self.plan.parameters.rows(key)
        if not rows:
            hint = suggest(key, self.plan.parameters.dotted_keys())
            raise InputError(f"{key} is not a parameter that can change during a run. {hint}")
        values = np.array([value], dtype=float)
        check_values(self.plan, key, values)
        self._block.overrule(rows, self.next_time)
        self._block.set(rows, values)

    @property
    def next_time(self) -> float:
        """The time at which the next step starts, and so the date of a change that is made now."""
        timeline = self.plan.timeline
        return round(timeline.start + self._block.step * timeline.dt, 10)

    def vessel_patches(self, fleet: str) -> Index:
        """Return the patch of each vessel of a fleet of single vessels."""
        number = int(self._block.memory(f"fleets.{fleet}.number")[0])
        return self._options(fleet)[:number] % self.plan.sea.patches

    def _options(self, fleet: str) -> Index:
        return self._block.memory(f"fleets.{fleet}.option")[0]

    @property
    def metrics(self) -> dict[str, float]:
        """NPV, viability, time in crisis and extinctions of the run so far."""
        scores = self._block.recorder.scores()[:, 0].tolist()
        return dict(zip(headline_metrics(self.plan), scores, strict=True))

    def register_agent(self, agent: mesa.Agent) -> None:
        """Add an agent to the model."""
        super().register_agent(agent)
        self._last_id = agent.unique_id

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Take one of the user's agents out of the model. Fleets and vessels refuse."""
        if isinstance(agent, EngineAgent):
            agent.remove()
        super().deregister_agent(agent)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "fields"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if hasattr(mesa.Agent, "_ids"):  # before 3.4.2, Mesa counts agents outside the model
            mesa.Agent._ids[self] = itertools.count(state.get("_last_id", 0) + 1)

    def __copy__(self) -> Self:
        """Return a deep copy, since a shallow one would step this model and not itself."""
        return copy.deepcopy(self)

    def _mirror(self) -> None:
        """Make Mesa's cells and vessels, once. From then on each step updates them."""
        if self._mirrored:
            return
        self._mirrored = True
        self._layers = _name_layers(self.plan)
        self._grid = build_space(self.plan.sea, list(self._layers), self.random)
        self._cells = self._grid.patch_cells()
        self._vessel_agents: dict[str, tuple[list[VesselAgent], Index]] = {
            name: ([], np.full(berths, -1)) for name, berths in self.plan.fleets.berths.items()
        }
        self._show()

    def _show_vessels(self, name: str) -> None:
        """Keep one agent for each vessel that exists, in the cell where it fishes."""
        vessels, shown = self._vessel_agents[name]
        patches = self.vessel_patches(name)
        number = len(patches)
        while len(vessels) > number:
            vessels[-1]._show_in(None)
            super().deregister_agent(vessels.pop())
        shown[len(vessels) :] = -1
        for v in range(len(vessels), number):
            vessels.append(VesselAgent(self, self.fleets[name], v))
        for v in np.flatnonzero(patches != shown[:number]).tolist():
            vessels[v]._show_in(self._cells[patches[v]])
        shown[:number] = patches

    def _complete_row(self) -> None:
        block, timeline = self._block, self.plan.timeline
        if self._mirrored:
            self._require_agents()
        block.advance(timeline.steps_for(self._row))
        for why in block.failed().values():
            self.running = False
            raise ComputationError(f"{self.plan.scenario.source}: {why}")
        values = dict(zip(self._names, block.recorder.series[0, :, 0].tolist(), strict=False))
        self.__dict__.update(now=float(timeline.time_of(self._row)), indicators=Readings(values))
        if self._mirrored:
            self._show()
        self.datacollector.collect(self)

    def _require_agents(self) -> None:
        """Refuse to go on if fleets or vessels were taken out of `agents`, which cannot refuse."""
        vessels = (agents for agents, _ in self._vessel_agents.values())
        if not {*self.agents}.issuperset(itertools.chain(self.fleets.values(), *vessels)):
            self.running = False
            raise ReadOnlyError(f"a fleet or a vessel was taken out of model.agents; {RETIRE}")

    def _show(self) -> None:
        for name, (field, row) in self._layers.items():
            self._grid.show(name, self.fields[field][row])
        for name in self._vessel_agents:
            self._show_vessels(name)


def _name_layers(plan: Plan) -> dict[str, tuple[str, int]]:
    """Return the field and the row that each layer shows."""
    layers: dict[str, tuple[str, int]] = {}
    for field in plan.catalogue.fields:
        for row, label in enumerate(field.labels):
            name = "".join(c if c.isalnum() or is_mark(c) else "_" for c in f"{field.name}_{label}")
            while name in layers:  # as for the métiers a.b_c and a_b.c
                name += "_"
            layers[name] = field.name, row
    return layers


def _report(name: str, model: FisheryModel) -> float:
    return model.indicators[name]
