"""The integrator that all continuous-time models share.

It is the fifth-order Runge-Kutta pair of Cash and Karp (1990). Each run takes as many substeps as
its own error needs, so a long `time.step` costs no accuracy and no run depends on its neighbours.
"""

import math
from typing import Any

import numpy as np

from fishdown.core.arrays import Array, Index, copy, fill, rank, to_lanes, unrank
from fishdown.core.jit import execute, jit, kernel

MAX_SUBSTEPS = 200_000
"""Attempts within one step, after which a run counts as failed."""

NEGLIGIBLE = 1e-6
"""Below this share of its starting value, a state's error is held in absolute terms."""

VANISHED = 1e-200
"""Smaller values become 0. Arithmetic on the subnormal numbers below is many times slower."""

_NODES = (0.0, 0.2, 0.3, 0.6, 1.0, 0.875)
_HUGE = 1e100


@kernel
def integrate(
    state: Array,
    slope: Array,
    rows: Index,
    checked: int,
    negligible: Array,
    derivative: Any,
    now: Array,
    time: Array,
    dt: float,
    tolerance: float,
    stride: Array,
    stages: Array,
    lane_work: Array,
    run_work: Array,
    stalled: Index,
) -> None:
    """Advance `rows` of `state` from `now[0]` by `dt`.

    Args:
        state: [row, lane]. `derivative` reads it and `time`, and writes `slope`.
        slope: [row, lane].
        rows: The rows that change.
        checked: How many of them are held non-negative and within tolerance. The rest are sums.
        negligible: [row, lane]. The error is relative to the value plus this.
        derivative: The program that gives the rates of change.
        now: The time at the start of the step.
        time: [run]. The time of the stage being evaluated.
        dt: The length of the step.
        tolerance: The relative error allowed in a substep.
        stride: [run]. The substep to try first, kept from step to step.
        stages: [len(rows), 6, lane]. Scratch.
        lane_work: [2, lane]. Scratch.
        run_work: [3, run]. Scratch.
        stalled: [run]. Set to 1 where the step could not be finished; such a run is left alone.
    """
    h, error = lane_work[0], lane_work[1]
    left, tried, worst = run_work[0], run_work[1], run_work[2]
    runs = len(left)
    patches = len(h) // runs
    for r in range(runs):
        left[r] = 0.0 if stalled[r] else dt
    for _ in range(MAX_SUBSTEPS):
        for r in range(runs):
            tried[r] = left[r] / max(np.ceil(left[r] / stride[r]), 1.0)
        to_lanes(tried, h)
        fill(error, 0.0)
        for stage in range(6):
            node, end = _NODES[stage], now[0] + dt
            for r in range(runs):
                time[r] = end - left[r] + node * tried[r]
            execute(derivative)
            for i in range(len(rows)):
                row = rows[i]
                if stage < 5:
                    _stage(stage, state[row], slope[row], stages[i], h)
                else:
                    limit = tolerance if i < checked else math.inf
                    _finish(state[row], slope[row], stages[i], h, negligible[row], limit, error)
        _worst(error, worst)
        for r in range(runs):
            if worst[r] > 1.0:
                _undo(state, stages, rows, r * patches, patches)
        for r in range(runs):
            # The fourth root is cheaper than the fifth, and controls the step as well.
            factor = min(max(0.9 / math.sqrt(math.sqrt(worst[r])), 0.1), 4.0)
            stride[r] = min(tried[r] * factor, 2.0 * dt) if tried[r] > 0.0 else stride[r]
        unfinished = 0
        for r in range(runs):
            left[r] -= tried[r] if worst[r] <= 1.0 else 0.0
            unfinished += left[r] > 0.0
        for r in range(runs):
            if stride[r] < 1e-13 * dt and left[r] > 0.0:
                stalled[r], left[r] = 1, 0.0
        if unfinished == 0:
            return
    for r in range(runs):
        if left[r] > 0.0:
            stalled[r] = 1


@jit
def _stage(stage: int, y: Array, f: Array, k: Array, h: Array) -> None:
    """Keep this stage's slope `f`, and move `y` to the next stage. `k[0]` is the starting value."""
    y0, k1, k2, k3, k4, k5 = k[0], k[1], k[2], k[3], k[4], k[5]
    if stage == 0:
        for l in range(len(y)):
            start, a = y[l], f[l]
            y0[l], k1[l] = start, a
            y[l] = start + h[l] * (0.2 * a)
    elif stage == 1:
        for l in range(len(y)):
            k2[l] = a = f[l]
            y[l] = y0[l] + h[l] * (3 / 40 * k1[l] + 9 / 40 * a)
    elif stage == 2:
        for l in range(len(y)):
            k3[l] = a = f[l]
            y[l] = y0[l] + h[l] * (0.3 * k1[l] - 0.9 * k2[l] + 1.2 * a)
    elif stage == 3:
        for l in range(len(y)):
            k4[l] = a = f[l]
            y[l] = y0[l] + h[l] * (-11 / 54 * k1[l] + 2.5 * k2[l] - 70 / 27 * k3[l] + 35 / 27 * a)
    else:
        for l in range(len(y)):
            k5[l] = a = f[l]
            early = 1631 / 55296 * k1[l] + 175 / 512 * k2[l] + 575 / 13824 * k3[l]
            y[l] = y0[l] + h[l] * (early + 44275 / 110592 * k4[l] + 253 / 4096 * a)


@jit
def _finish(
    y: Array, k6: Array, k: Array, h: Array, negligible: Array, tolerance: float, error: Array
) -> None:
    """Write the fifth-order result, and raise `error` to this row's, in units of the tolerance."""
    y0, k1, k3, k4, k5 = k[0], k[1], k[3], k[4], k[5]
    checked = tolerance < math.inf
    for l in range(len(y)):
        mean = 37 / 378 * k1[l] + 250 / 621 * k3[l] + 125 / 594 * k4[l] + 512 / 1771 * k6[l]
        new = y0[l] + h[l] * mean
        gap = (
            -277 / 64512 * k1[l]
            + 6925 / 370944 * k3[l]
            - 6925 / 202752 * k4[l]
            - 277 / 14336 * k5[l]
            + 277 / 7084 * k6[l]
        )
        miss = abs(h[l] * gap) + max(-new, 0.0)  # going below zero is an error too
        miss /= tolerance * (max(y0[l], new) + negligible[l])
        miss = miss if miss < _HUGE else _HUGE  # NaN too
        error[l] = max(error[l], miss if checked else 0.0)
        y[l] = new if new > VANISHED or not checked else 0.0


@jit
def _undo(state: Array, stages: Array, rows: Index, first: int, patches: int) -> None:
    for i in range(len(rows)):
        for l in range(first, first + patches):
            state[rows[i], l] = stages[i, 0, l]


@jit
def _worst(error: Array, worst: Array) -> None:
    patches = len(error) // len(worst)
    if patches == 1:
        copy(error, worst)
        return
    for r in range(len(worst)):
        own = error[r * patches : (r + 1) * patches]
        most = 0
        for z in range(patches):
            most = max(most, rank(own[z]))
        worst[r] = unrank(most)
