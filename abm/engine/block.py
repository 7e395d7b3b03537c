"""A block of runs: the arrays that hold them, and the ops that parts have added to each phase."""

import builtins
import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from fishdown.abm.engine.arrays import OF_BLOCK, OF_FLEET, Arrays, WiringError
from fishdown.abm.engine.catalogue import Measure
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.compiled.arrays import Array, index, zeros
from fishdown.core.compiled.integrate import SCARCE
from fishdown.core.compiled.jit import Kernel, Op
from fishdown.core.compiled.random import replicate_keys

Memory = TypeVar("Memory")

Setting = tuple[Sequence[int], Array]
"""Rows of `values`, and what to put in each of them: [run], or [run, patch]."""


class Block:
    """Runs of one plan that differ in their parameter values and their random draws.

    It knows no part. `Simulation` has each of them add its arrays and ops.

    Args:
        plan: The checked scenario.
        runs: How many runs it holds.
        mean_field: Replace single vessels by their mean, as analyses of the equations need.
        reused: It will run many candidates on the same draws, so keep the draws.

    Attributes:
        each_step: Which of `ASSESS`, `CATCH` and `VESSELS` every step needs.
        each_stage: Which of `DRIVE`, `ASSESS`, `CATCH` and `EARN` the differential equations need.
        each_row: Which of those, and of `LEVELS`, must run before a row is measured.
        closures: Whether options can close.
        mortality_moves: Whether fishing mortality changes within a continuous step.
        payoff_needs_effort: Whether payoffs depend on effort, as under crowding.
        shocks_vary: Whether a shock has parameters that must be read at the end of the step.
        free_rows: The rows of `state` that the model's equations move.
        tally_rows: The rows of `state` that only add up a rate.
        failures: The reason for each code above 1 that a kernel may write in `failure_code`.
        when_wired: The wiring of parts that repeat other parts' ops, and so must follow them all.
    """

    calm = False
    """Whether it runs in real time but leaves out all chance."""

    stretched = False
    """Whether each row's time is stretched, so that the ecosystem's Jacobian does not hold."""

    def __init__(self, plan: Layout, runs: int, mean_field: bool, reused: bool) -> None:
        self.plan, self.runs, self.width = plan, runs, runs * plan.sea.patches
        self.mean_field, self.reused = mean_field, reused
        self.phases: dict[Phase, list[Op]] = {phase: [] for phase in Phase}
        self.each_step, self.each_stage, self.each_row = (set[Phase]() for _ in range(3))
        self.closures = self.mortality_moves = self.payoff_needs_effort = self.shocks_vary = False
        self.free_rows: list[int] = []
        self.tally_rows: list[int] = []
        self.failures: dict[int, str] = {}
        self.on_new_draws: list[Callable[[], None]] = []
        self.when_wired: list[Callable[[], None]] = []
        self.measures: dict[Measure, Array] = {}
        self.driven_places = {row: i for i, row in enumerate(sorted(plan.parameters.driven))}
        self._of_fleet: dict[str, Arrays] = {}
        self._memory: dict[str, Any] = {}
        self._blank: dict[str, Any] = {}
        self._written: builtins.set[int] | None = None
        self.sizes = {
            "lane": self.width,
            "run": runs,
            "row": len(plan.state_names),
            "component": len(plan.dynamics.components),
            "fleet": len(plan.fleets.all),
            "metier": len(plan.fleets.metier_fleet),
            "pair": len(plan.fleets.pair_metier),
        }
        self.arrays = Arrays(dict(OF_BLOCK), self.sizes)
        self._allocate()

    # What parts use to wire themselves in.

    def lanes(self, *shape: int) -> Array:
        """Return a new array of zeros with this shape, then the lane."""
        return zeros(*shape, self.width)

    def allocate(self, *names: str, value: float = 0.0, kept: bool = False) -> None:
        """Add declared arrays, filled with a value. Those `kept` carry over between steps."""
        for name in names:
            array = self.arrays[name] = zeros(*(self.sizes[axis] for axis in OF_BLOCK[name].axes))
            array += value
            if kept:
                self.remember(name, array)

    def allocate_or_alias(self, name: str, differs: bool, other: str) -> None:
        """Add a declared array if it `differs` from another, and else a second name for that."""
        if differs:
            self.allocate(name)
        else:
            self.arrays[name] = self.arrays[other]

    def role(self, name: str) -> Array:
        """Return the rows of `values` that play one role."""
        rows, shape = self.plan.parameters.roles[name]
        return self.arrays["values"][rows].reshape(*shape, self.width)

    def parameters_of(self, key: str) -> dict[str, Any]:
        """Return the parameters of the section at a dotted key, by name."""
        return {name: self.role(f"{key}.{name}") for name in self.plan.parameters.names_in(key)}

    def of_fleet(self, fleet: Fleet) -> Arrays:
        """Return one fleet's rows of the arrays, its parameters, and what parts have added."""
        if fleet.name not in self._of_fleet:
            rows = {("fleet", "lane"): fleet.number, ("metier", "lane"): fleet.metiers}
            views = {} if fleet.behaviour.in_python else self.parameters_of(fleet.key)
            for name, declared in self.arrays.declared.items():
                if declared.axes in rows and name in self.arrays:
                    views[name] = self.arrays[name][rows[declared.axes]]
            self._of_fleet[fleet.name] = Arrays(OF_FLEET, self.sizes, **views)
        return self._of_fleet[fleet.name]

    def individual(self, fleet: Fleet) -> bool:
        """Return whether a fleet's vessels go to sea one by one, each on its own terms."""
        differ = (
            fleet.table.traits or fleet.behaviour.learns or "size" in self.plan.parameters.moving
        )
        return bool(differ) and fleet.behaviour.single_vessels and not self.mean_field

    def bind(self, kernel: Kernel, scope: Mapping[str, Any] | None = None, /, **given: Any) -> Op:
        """Return an op whose arguments come from `given`, then `scope`, then the shared arrays.

        Only `given` may put another array in the place of a shared one, so no clash goes unseen.
        """
        for name in given.keys() - kernel.arguments:
            raise WiringError(f"{kernel.function.__name__}() has no argument {name}")
        for name in kernel.arguments:
            if scope and name in scope and name not in given:
                if self.arrays.is_replaced(name, scope[name]):
                    raise WiringError(f"{kernel.function.__name__}() is offered two arrays {name}")
                given[name] = scope[name]
        return kernel.bind(self.arrays, **given)

    def add(
        self, phase: Phase, kernel: Kernel, scope: Mapping[str, Any] | None = None, /, **given: Any
    ) -> None:
        """Bind a kernel, and add it to a phase."""
        if phase not in self.phases:
            raise WiringError(f"{phase!r} is not a member of Phase")
        self.phases[phase].append(self.bind(kernel, scope, **given))

    def ops(self, *phases: Phase) -> list[Op]:
        """Return the ops of these phases, in order."""
        return [op for phase in phases for op in self.phases[phase]]

    def phase_for(self, *roles: str) -> Phase:
        """Return the phase for an op that depends on these roles alone."""
        return Phase.TERMS if self.plan.parameters.vary(*roles) else Phase.REFRESH

    def measure(self, measure: Measure) -> Array:
        """Return a measure's [row, run] array, adding its ops if this is its first use."""
        if measure not in self.measures:
            out = self.arrays["sums"][measure.rows.start : measure.rows.stop]
            self.measures[measure] = out
            self.each_row.update(measure.needs)
            if len(out):
                measure.wire(self, out)
        return self.measures[measure]

    def remember(self, name: str, memory: Memory) -> Memory:
        """Register what carries over between steps. An array restarts filled as it is now."""
        if name in self._memory:
            raise WiringError(f"two things are remembered as {name}; rename one")
        self._memory[name] = memory
        if isinstance(memory, np.ndarray) and memory.size:
            self._blank[name] = memory.flat[0]
        return memory

    def memory(self, name: str) -> Any:
        """Return what was registered under a name."""
        return self._memory[name]

    def free(self, name: str, part: slice = slice(None)) -> None:
        """Declare rows of the state as variables of the model's equations."""
        self.free_rows += range(len(self.plan.state_names))[self.plan.state_rows[name]][part]

    @property
    def smooth(self) -> bool:
        """Whether the whole fishery is one system of differential equations."""
        fleets = self.plan.fleets.all
        stepwise = not self.mean_field and not all(fleet.behaviour.smooth for fleet in fleets)
        return self.plan.dynamics.continuous and not stepwise

    # Starting, and changing course.

    def start(
        self,
        seed: int,
        replicates: Sequence[int],
        settings: Sequence[Setting] = (),
        state: Array | None = None,
    ) -> None:
        """Go to the start time, with each run's replicate number, values and [row, lane] state."""
        arrays = self.arrays
        for name, value in self._blank.items():
            self._memory[name].fill(value)
        self._use_draws(seed, replicates)
        # A search starts a block thousands of times, and changes only a few of its many rows.
        # Those that are driven are rebuilt from `base`.
        rows = slice(None) if self._written is None else list(self._written)
        shape, levels = (-1, self.runs, self.plan.sea.patches), self.plan.levels
        arrays["values"].reshape(shape)[rows] = levels[rows, None]
        arrays["base"].reshape(shape)[:] = levels[arrays["driven"], None]
        self._written = set() if self.reused else None
        arrays["spans"][:], arrays["forms"][:] = arrays["given.spans"], arrays["given.forms"]
        for setting in settings:
            self._write(*setting)
        self.run(Phase.DRIVE, Phase.PREPARE, Phase.DRIVE, Phase.START)
        if state is not None:
            arrays["state"][:] = state
        self._find_scarce()
        self.run(Phase.DRIVE, Phase.REFRESH, Phase.TERMS)
        self.read_start()

    def read_start(self) -> None:
        """Measure what the fleets take their bearings from, such as their first revenue."""
        if self.phases[Phase.READY]:
            self.run(Phase.FISH, Phase.READY, Phase.REFRESH)

    def run(self, *phases: Phase) -> None:
        """Run the ops of these phases once, from Python."""
        for op in self.ops(*phases):
            op()

    def set(self, rows: Sequence[int], values: Array) -> None:
        """Change parameters from now on, in place of any schedule that they had."""
        self._write(rows, values)
        self.run(Phase.REFRESH)

    def snapshot(self) -> dict[str, Any]:
        """Return a copy of everything that carries over between steps."""
        return copy.deepcopy(self._memory)

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Go back to a snapshot of this block, or of another with the same plan and runs."""
        for name, memory in self._memory.items():
            memory[:] = copy.deepcopy(snapshot[name])
        self.run(Phase.REFRESH)

    def _use_draws(self, seed: int, replicates: Sequence[int]) -> None:
        arrays, numbers = self.arrays, index(replicates)
        if seed != arrays["seed"][0] or (numbers != arrays["numbers"]).any():
            arrays["seed"][0] = seed
            arrays["numbers"][:] = arrays["replicates"][:] = numbers
            replicate_keys(seed, numbers, arrays["keys"])
            for forget in self.on_new_draws:
                forget()

    def _allocate(self) -> None:
        plan, timeline, arrays = self.plan, self.plan.timeline, self.arrays
        self.allocate("state", "scarce", "depth", kept=True)
        self.allocate("time", value=timeline.start, kept=True)
        self.allocate("stride", value=timeline.dt, kept=True)
        self.allocate("slope", "spreads", "stage_weight")
        area = np.tile(plan.sea.area, self.runs)
        arrays.add(
            step=self.remember("step", index([0])),
            now=self.remember("now", np.full(1, timeline.start)),
            failure_code=self.remember("failure_code", index([0] * self.runs)),
            failure_record=self.remember("failure_record", np.zeros((self.runs, 5))),
            sums=self.remember("sums", zeros(plan.catalogue.size, self.runs)),
            values=self.lanes(len(plan.parameters.cells)),
            **{name: index([0] * self.runs) for name in ("keys", "numbers", "replicates")},
            seed=index([-1]),
            stop=index([0]),
            row=index([0]),
            flags=index([0] * 4),
            adapting=np.ones(1),
            frozen=np.full(1, math.nan),
            area=area,
            per_area=1.0 / area,
            lane_work=self.lanes(2),
            run_work=np.zeros((1, self.runs)),
            patches=plan.sea.patches,
            dt=timeline.dt,
            origin=timeline.start,
            tolerance=timeline.tolerance,
            period_steps=timeline.period_steps,
            last_row=timeline.last_row,
            share_depth=arrays["depth"][plan.state_rows["share"]],
        )
        for name, rows in plan.state_rows.items():
            arrays[name], arrays[f"d{name}"] = arrays["state"][rows], arrays["slope"][rows]

    def _write(self, rows: Sequence[int], values: Array) -> None:
        arrays, lanes = self.arrays, np.empty((self.runs, self.plan.sea.patches))
        lanes[:] = np.asarray(values).reshape(len(values), -1)
        for row in rows:
            arrays["values"][row] = lanes.ravel()
        if self._written is not None:
            self._written.update(rows)
        if driven := [self.driven_places[row] for row in rows if row in self.driven_places]:
            arrays["base"][driven] = lanes.ravel()
            arrays["spans"][driven], arrays["forms"][driven] = 0, 0

    def _find_scarce(self) -> None:
        """Set the size below which each state is scarce, from the start of its own run."""
        arrays, sea = self.arrays, self.plan.sea
        rows = self.plan.state_rows
        peaks = arrays["x"].reshape(-1, self.runs, sea.patches).max(axis=2)
        largest = peaks.max(axis=0)
        peaks = np.where(peaks > 0, peaks, np.where(largest > 0, largest, 1.0))
        arrays["scarce"][self.free_rows] = SCARCE
        arrays["scarce"][rows["x"]] = SCARCE * np.repeat(peaks, sea.patches, axis=1)
        arrays["scarce"][rows["share"]] = SCARCE * arrays["area"] / sea.area.sum()
