"""Diffusion over a step on an even rectangle of patches, as one matrix for each direction.

There the flows along rows and along columns commute, so exp(Q t) is the product of two propagators
on a line. The classes of a species share them, and their cost does not grow with the rate.
"""

import math
from typing import Any

import numpy as np

from fishdown.abm.movement.exchange import SPARE
from fishdown.core.compiled.arrays import Array, Index, fill, zeros
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, store, tile, whole

_NARROWEST, _LONGEST = 8, 512


def as_rectangle(offsets: Index, diagonals: Array) -> dict[str, Any]:
    """Return what `mix_rectangle` needs, if a lattice's one flow is even and has closed edges."""
    patches = diagonals.shape[1]
    columns = int(offsets[-1]) if len(offsets) == 5 else patches
    rows = patches // columns
    if sorted(offsets) != sorted({0, 1, -1} | ({columns, -columns} if rows > 1 else set())):
        return {}
    if rows * columns != patches or columns < _NARROWEST or max(rows, columns) > _LONGEST:
        return {}
    flows = dict(zip(offsets, diagonals, strict=True))
    row, column = divmod(np.arange(patches), columns)
    across, down = float(flows[1][0]), float(flows[columns][0]) if rows > 1 else 0.0
    even = {1: across * (column < columns - 1), -1: across * (column > 0)}
    even |= {columns: down * (row < rows - 1), -columns: down * (row > 0)} if rows > 1 else {}
    if not all(np.allclose(flows[offset], flow, 1e-12, 0) for offset, flow in even.items()):
        return {}
    width = -(-columns // TILE) * TILE
    return {
        "across": across,
        "down": down,
        "along_row": zeros(columns, width),
        "along_column": zeros(rows, rows),
        "halfway": zeros(rows, width),
        "walk": zeros(3, max(rows, columns) + 1),
    }


@kernel
def mix_rectangle(
    x: Array,
    diffusion: Array,
    rows: Index,
    fast: float,
    fastest: float,
    dt: float,
    tolerance: float,
    across: float,
    down: float,
    along_row: Array,
    along_column: Array,
    halfway: Array,
    walk: Array,
) -> None:
    """Move stocks for a whole step, where they leave a patch at a rate above `fast`."""
    height, width = along_column.shape[1], len(along_row)
    known, wide, tall = 0.0, 0, 0
    for first in range(0, x.shape[1], height * width):
        for c in range(len(rows)):
            rate = diffusion[c, first]
            if rate * fastest <= fast:
                continue
            if rate != known:
                known = rate
                wide = _propagate(rate * across * dt, tolerance, walk, width, along_row)
                tall = _propagate(rate * down * dt, tolerance, walk, height, along_column)
            stock = x[rows[c], first : first + height * width].reshape(height, width)
            # Two rows at a time share their loads. An odd last one is its own partner.
            for i in range(0, height, 2):
                j = min(i + 1, height - 1)
                for z in range(0, width, TILE):
                    a = b = tile(0.0)
                    for k in range(max(z - wide, 0), min(z + TILE + wide, width)):
                        weights = whole(along_row, k, z)
                        a, b = a + stock[i, k] * weights, b + stock[j, k] * weights
                    store(halfway, i, z, a)
                    store(halfway, j, z, b)
            for i in range(0, height, 2):
                j = min(i + 1, height - 1)
                for z in range(0, width, TILE):
                    a = b = tile(0.0)
                    for k in range(max(i - tall, 0), min(j + 1 + tall, height)):
                        moved = whole(halfway, k, z)
                        a, b = a + along_column[i, k] * moved, b + along_column[j, k] * moved
                    store(stock, i, z, a)
                    store(stock, j, z, b)


@jit
def _propagate(crossings: float, tolerance: float, walk: Array, size: int, out: Array) -> int:
    """Write the propagator of a line of `size` patches, and return how far it reaches.

    By the method of images it is g(i - k) + g(i + k + 1), with g a random walk on a ring of twice
    that size. g is summed by uniformisation, so that it is positive and conserves the stock.
    """
    mean = 2.0 * SPARE * crossings
    old, new, g = walk[0], walk[1], walk[2]
    fill(walk.reshape(-1), 0.0)
    old[0], tail, jumps, log_chance = 1.0, 1.0, 0, -mean
    if crossings > 4.0 * size * size:  # the slowest unevenness is down to e^-39
        fill(g, 0.5 / size)
        tail, jumps = 0.0, size
    while tail > 0.0:
        chance = math.exp(log_chance)
        if tail - chance < 0.01 * tolerance * min(mean, 1.0) or jumps > 2.0 * mean + 50.0:
            chance = tail
        tail -= chance
        for d in range(min(jumps + 2, size + 1)):
            g[d] += chance * old[d]
            around = old[abs(d - 1)] + old[size - abs(size - d - 1)]
            new[d] = (1.0 - 1.0 / SPARE) * old[d] + 0.5 / SPARE * around
        old, new, jumps = new, old, jumps + 1
        log_chance += math.log(mean / jumps)
    reach = min(jumps, size)
    while 1 < reach < size and g[reach] < 0.1 * tolerance * min(mean, 1.0):
        g[reach - 1], g[reach] = g[reach - 1] + g[reach], 0.0  # the thinnest edge stops short
        reach -= 1
    for i in range(size):
        for k in range(size):
            out[i, k] = g[abs(i - k)] + g[size - abs(size - i - k - 1)]
    return reach
