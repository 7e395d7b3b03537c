"""Diffusion and drift of stocks along the links of a seascape.

    dx_z/dt = (D / a_z) sum over y of (k_yz x_y - k_zy x_z)
            + (v / a_z) sum over y of (c_yz x_y - c_zy x_z)

with a the areas, k the links' weights, v the `drift` and c the weights of the currents.
In a system of differential equations, moderate movement
is part of the system. Fast movement, and any in a stepped model, follows each step as the exact
solution of this equation, which is positive, conserving and stable at any rate.
`rectangle` does that faster on an even grid, and `steering` does it where preferences or changing
currents alter the weights.
"""

import math

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.movement import migration, steering
from fishdown.abm.movement.exchange import SPARE, exchange, lattice, pack, uniformise
from fishdown.abm.movement.rectangle import as_rectangle, mix_rectangle
from fishdown.abm.seascapes.base import Links
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import kernel

MODERATE = 25.0
"""Movement is moderate if stocks leave no patch more than this many times in a step."""


@kernel
def diffuse(
    x: Array,
    dx: Array,
    diffusion: Array,
    drift: Array,
    rows: Index,
    bands: Index,
    inflow: Array,
    outflow: Array,
    drift_bands: Index,
    drift_inflow: Array,
    drift_outflow: Array,
    fast: float,
    fastest: float,
    swiftest: float,
) -> None:
    """Add movement to the rates of change, where stocks leave no patch faster than `fast`."""
    patches = len(outflow)
    for i in range(len(rows)):
        for l in range(0, x.shape[1], patches):
            if 0.0 < diffusion[i, l] * fastest + drift[i, l] * swiftest <= fast:
                stock, change = x[rows[i], l : l + patches], dx[rows[i], l : l + patches]
                exchange(stock, change, diffusion[i, l], bands, inflow, outflow)
                if swiftest > 0.0:
                    exchange(stock, change, drift[i, l], drift_bands, drift_inflow, drift_outflow)


@kernel
def mark_spreading(spreads: Array, diffusion: Array, drift: Array, rows: Index) -> None:
    """Tell the integrator which stocks flow between patches."""
    for i in range(len(rows)):
        for l in range(spreads.shape[1]):
            spreads[rows[i], l] = diffusion[i, l] > 0.0 or drift[i, l] > 0.0


@kernel
def mix(
    x: Array,
    diffusion: Array,
    drift: Array,
    rows: Index,
    bands: Index,
    inflow: Array,
    outflow: Array,
    drift_bands: Index,
    drift_inflow: Array,
    drift_outflow: Array,
    fast: float,
    fastest: float,
    swiftest: float,
    dt: float,
    tolerance: float,
    scratch: Array,
    offsets: Index,
    diagonals: Array,
    stencil: Array,
    stencil_rates: Array,
) -> None:
    """Move stocks for a whole step, where they leave a patch at a rate above `fast`.

    `stencil` keeps the diagonals of a jump for the rates in `stencil_rates`.
    """
    patches = len(outflow)
    for i in range(len(rows)):
        for l in range(0, x.shape[1], patches):
            pace = diffusion[i, l] * fastest + drift[i, l] * swiftest
            if pace <= fast:
                continue
            pace *= SPARE
            mean, spread, carried = pace * dt, diffusion[i, l] / pace, drift[i, l] / pace
            if spread != stencil_rates[0] or carried != stencil_rates[1]:
                stencil_rates[0], stencil_rates[1] = spread, carried
                for d in range(len(offsets)):
                    stays = 1.0 if offsets[d] == 0 else 0.0
                    for z in range(patches):
                        moves = spread * diagonals[0, d, z] + carried * diagonals[1, d, z]
                        stencil[d, z] = stays + moves
            uniformise(
                x[rows[i], l : l + patches],
                mean,
                tolerance,
                scratch,
                offsets,
                stencil,
                spread,
                bands,
                inflow,
                outflow,
                carried,
                drift_bands,
                drift_inflow,
                drift_outflow,
            )


def wire(block: Block) -> None:
    """Add movement to a block: migration, and then diffusion and drift together."""
    migration.wire(block)
    plan, sea = block.plan, block.plan.sea
    currents = sea.currents or (sea.connectivity if plan.dynamics.continuous else None)
    if not currents and not (
        sea.links.weight.any() and plan.parameters.given("seascape.diffusion")
    ):
        return
    still = Links(index([]), index([]), np.zeros(0), np.zeros(0))
    grid = lattice(sea.area, sea.links, currents or still)
    banded = block.smooth or not len(grid["offsets"])
    packed, carried = (pack(links, sea.area, banded) for links in (sea.links, currents or still))
    fast = MODERATE / plan.timeline.dt if block.smooth else 0.0
    scope = {
        **packed,
        **{f"drift_{name}": array for name, array in carried.items()},
        "fastest": float(packed["outflow"].max()),
        "swiftest": float(carried["outflow"].max()),
        "drift": block.role(migration.DRIFT),
        "diffusion": block.role("seascape.diffusion"),
        "rows": index(plan.mobile_rows),
        "fast": math.inf if block.mean_field and block.smooth else fast,
    }
    if block.smooth:
        block.add(block.phase_for("seascape.diffusion", migration.DRIFT), mark_spreading, scope)
    if sea.sides or plan.parameters.given(steering.PREFERENCE):
        steering.wire(block, scope, currents or still)
        return
    if block.smooth:
        block.add(Phase.RATES, diffuse, scope)
    if not currents and (even := as_rectangle(grid["offsets"], grid["diagonals"][0])):
        block.add(Phase.MOVE, mix_rectangle, scope, **even)
    else:
        block.add(Phase.MOVE, mix, scope, **grid)
