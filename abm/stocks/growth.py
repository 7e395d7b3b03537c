"""Joins an ecosystem's kernels to a block, and guards the stocks that they produce."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fishdown.abm.engine import unchanged
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.failures import UNBOUNDED
from fishdown.abm.engine.phases import Phase
from fishdown.abm.stocks import spin_up
from fishdown.core.compiled.arrays import Array, Index, copy, zeros
from fishdown.core.compiled.integrate import VANISHED
from fishdown.core.compiled.jit import callback, kernel


@kernel
def begin(x: Array, initial: Array) -> None:
    """Start from `ecosystem.initial`."""
    copy(initial.reshape(-1), x.reshape(-1))


@kernel
def meet_whole_stock(x: Array, exposed: Array) -> None:
    """Take today's stocks as those that the gear meets, until a step has been tried."""
    copy(x.reshape(-1), exposed.reshape(-1))


@kernel
def commit(x: Array, x_next: Array, failure_code: Index, patches: int) -> None:
    """Take a discrete step's result, and stop any run in which it is not a finite number."""
    wild, now, later = 0, x.reshape(-1), x_next.reshape(-1)
    for i in range(len(now)):
        new = later[i]
        wild += not abs(new) < UNBOUNDED
        now[i] = 0.0 if -UNBOUNDED < new < VANISHED else new
    if wild:
        for c in range(len(x)):
            for l in range(x.shape[1]):
                if not abs(x[c, l]) < UNBOUNDED and failure_code[l // patches] == 0:
                    failure_code[l // patches] = 1


@kernel
def cull(x: Array, threshold: float, rate: Array, rows: Index, patches: int) -> None:
    """Remove what has fallen below the threshold: patch by patch, or everywhere if it moves.

    Otherwise the trickle into an empty patch would be removed at each step, and the more so the
    shorter the step.
    """
    for i in range(len(rows)):
        row = x[rows[i]]
        scarce = 0
        for l in range(len(row)):
            scarce += 0.0 < row[l] < threshold
        for first in range(0, len(row) if scarce else 0, patches):
            most = 0.0
            for l in range(first, first + patches if rate[i, first] > 0.0 else first):
                most = max(most, row[l])
            for l in range(first, first + patches if most < threshold else first):
                row[l] = 0.0 if row[l] < threshold else row[l]


def scope(block: Block) -> dict[str, Any]:
    """Return the arguments that an ecosystem's kernels may ask for, and nothing of the fleets."""
    dynamics = block.plan.dynamics
    shared = ("x", "dx", "F", "x_next", "exposed", "level", "time", "dt", "step", "area", "patches")
    return {
        **{name: block.arrays[name] for name in shared},
        **block.parameters_of("ecosystem"),
        **{
            name: np.ascontiguousarray(table) if np.ndim(table) else table
            for name, table in dynamics.tables.items()
        },
        **{name: block.lanes(*shape) for name, shape in dynamics.work.items()},
        **{name: zeros(*shape) for name, shape in dynamics.scratch.items()},
    }


def through_seasons(block: Block, steps: int) -> Iterator[int]:
    """Drive the parameters to each of the first steps. It goes backwards, to end at the start."""
    timeline, arrays = block.plan.timeline, block.arrays
    for step in reversed(range(steps)):
        arrays["now"][0] = arrays["time"][:] = timeline.start + step * timeline.dt
        block.run(Phase.DRIVE)
        yield step


def _first_means(block: Block) -> dict[str, Array]:
    """Return the first cycle's mean of each parameter that a model carries as `mean_NAME`."""
    plan, now = block.plan, block.parameters_of("ecosystem")
    names = [n for n in now if f"mean_{n}" in plan.dynamics.carried]
    means = {n: np.zeros_like(now[n]) for n in names if plan.parameters.vary(f"ecosystem.{n}")}

    def average() -> None:
        seasons = plan.dynamics.seasons
        for season in through_seasons(block, seasons):
            for name, mean in means.items():
                mean[:] = (0.0 if season == seasons - 1 else mean) + now[name] / seasons

    if means:
        block.phases[Phase.START].append(callback(average))
    return means


def wire(block: Block) -> None:
    """Add the ecosystem's start, its rates or its step, and what it does after movement."""
    dynamics, arrays = block.plan.dynamics, block.arrays
    components = dynamics.components
    block.allocate("F", "x_next", "level")
    block.allocate_or_alias("exposed", not dynamics.continuous, "x")
    arrays["weight"] = np.array([component.weight for component in components], dtype=float)
    arrays["level"][:] = np.nan_to_num([[c.trophic_level] for c in components])
    arguments = scope(block)
    for name, shape in dynamics.carried.items():
        arguments[name] = block.remember(f"ecosystem.{name}", block.lanes(*shape))
    rates = dynamics.rates if isinstance(dynamics.rates, Sequence) else [dynamics.rates]
    kernels = filter(None, (*rates, dynamics.step, dynamics.settle))
    for name in (name for function in kernels for name in function.arguments):
        if (parameter := name.removesuffix("_varies")) in arguments and name not in arguments:
            moves = block.plan.parameters.vary(f"ecosystem.{parameter}")
            arguments[name] = unchanged.varies(block, arguments[parameter], moves)
    block.free("x")
    block.add(Phase.START, begin, initial=arguments["initial"])
    if dynamics.start:
        block.phases[Phase.START].append(dynamics.start.bind(arguments | _first_means(block)))
    for phase, function in (
        *((Phase.RATES, function) for function in rates),
        (Phase.GROW, dynamics.step),
        (Phase.SETTLE, dynamics.settle),
        (Phase.LEVELS, dynamics.trophic_levels),
    ):
        if function:
            block.phases[phase].append(function.bind(arguments))
    if dynamics.spin_up:
        spin_up.wire(block, arguments)
    if not dynamics.continuous:
        block.add(Phase.UNFISHED, meet_whole_stock)
        block.add(Phase.COMMIT, commit)
    if dynamics.threshold:
        rows = np.array(block.plan.mobile_rows)
        block.add(
            Phase.SETTLE,
            cull,
            threshold=dynamics.threshold,
            rows=rows,
            rate=block.role("seascape.diffusion"),
        )
