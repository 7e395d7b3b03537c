"""The integrator that all continuous-time models share.

It is the fifth-order Runge-Kutta pair of Cash and Karp (1990). Each run takes as many substeps as
its own error needs, so a long `time.step` costs no accuracy and no run depends on its neighbours.

The error is relative however small a state gets. Where y is scarce, the same stages also integrate
d ln y / dt = f / y, which follows a crash or a recovery in far fewer substeps. A state that would
fall below `VANISHED` stays there, and its `depth`, ln(y / VANISHED), goes on falling in its place.
"""

import math
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array, Index, copy, fill, rank, to_lanes, unrank
from fishdown.core.compiled.exponential import exp
from fishdown.core.compiled.jit import execute, jit, kernel

MAX_SUBSTEPS = 200_000
"""Attempts within one step, after which a run counts as failed."""

SCARCE = 1e-6
"""Below this share of its starting value, a state is followed in logarithms."""

VANISHED = 1e-200
"""The least value that a state holds. Arithmetic on subnormal numbers is many times slower."""

BURIED = 1e3 * VANISHED
"""A `depth` counts only under a value below this. Whatever lifts a state higher has replaced it."""

_NODES = (0.0, 0.2, 0.3, 0.6, 1.0, 0.875)
_WEIGHTS = (37 / 378, 0.0, 250 / 621, 125 / 594, 0.0, 512 / 1771)
TABLEAU = (
    (0.2,),
    (3 / 40, 9 / 40),
    (0.3, -0.9, 1.2),
    (-11 / 54, 2.5, -70 / 27, 35 / 27),
    (1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096),
    _WEIGHTS,
)
"""Butcher's rows: the weights of the slopes from the start to each stage, and to the end."""

DOUBT = (-277 / 64512, 0.0, 6925 / 370944, -6925 / 202752, -277 / 14336, 277 / 7084)
"""The fifth-order weights less the fourth-order ones."""

_THIRD, _FOURTH, _FIFTH, _SIXTH = TABLEAU[1:5]
_HUGE = 1e100


@kernel
def integrate(
    state: Array,
    slope: Array,
    depth: Array,
    rows: Index,
    checked: int,
    scarce: Array,
    spreads: Array,
    derivative: Any,
    sample: Any,
    conclude: Any,
    hold: Any,
    release: Any,
    stage_now: Index,
    stage_weight: Array,
    now: Array,
    time: Array,
    dt: float,
    tolerance: float,
    patches: int,
    stride: Array,
    stages: Array,
    lane_work: Array,
    run_work: Array,
    failure_code: Index,
) -> None:
    """Advance `rows` of `state` from `now[0]` by `dt`.

    Args:
        state: [row, lane]. `derivative` reads it and `time`, and writes `slope`.
        slope: [row, lane].
        depth: [row, lane]. How far below `VANISHED` a state lies, in natural logarithms.
        rows: The rows that change.
        checked: How many of them are held non-negative and within tolerance. The rest are sums.
        scarce: [row, lane]. The value below which a state is followed in logarithms.
        spreads: [row, lane]. 1 where a state flows between the patches of its run, and else 0.
        derivative: The program that gives the rates of change.
        sample: A program to run at the stages, for other integrals over the step.
        conclude: A program to run after each substep that was tried.
        hold: A program to run before the rows move on from each stage. See `stiff`.
        release: One to run after that.
        stage_now: For those two, the number of the stage.
        stage_weight: [run]. For `sample`, the time that the stage stands for. For `conclude`, 1 if
            the substep was accepted and else 0.
        now: The time at the start of the step.
        time: [run]. The time of the stage being evaluated.
        dt: The length of the step.
        tolerance: The relative error allowed in a substep.
        patches: The number of patches. A run has more lanes if its rows are laid end to end.
        stride: [run]. The substep to try first, kept from step to step.
        stages: [len(rows), 6, lane]. Scratch.
        lane_work: [3, lane]. Scratch.
        run_work: [4, run]. Scratch. Row 1 has the substep, and `release` may put an error in row 3.
        failure_code: [run]. Set to 1 where a step could not be finished; that run is left alone.
    """
    h, error, slack = lane_work[0], lane_work[1], lane_work[2]
    left, tried, worst = run_work[0], run_work[1], run_work[2]
    runs = len(left)
    lanes = len(h) // runs
    for r in range(runs):
        left[r] = 0.0 if failure_code[r] else dt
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
            if len(sample) and _WEIGHTS[stage] > 0.0:
                for r in range(runs):
                    stage_weight[r] = _WEIGHTS[stage] * tried[r]
                execute(sample)
            stage_now[0] = stage
            execute(hold)
            for i in range(len(rows)):
                row, k = rows[i], stages[i]
                if stage < 5:
                    _stage(stage, state[row], slope[row], k, h)
                    continue
                limit = tolerance if i < checked else math.inf
                if _finish(state[row], slope[row], k, h, scarce[row], limit, error):
                    _find_slack(slack, k[0], spreads[row], patches)
                    y, deep = state[row], depth[row]
                    if _finish_scarce(y, deep, slope[row], k, h, scarce[row], slack, limit, dt):
                        _bury(y, deep, h)
                    for l in range(len(error)):
                        error[l] = max(error[l], slack[l])
            execute(release)
        _worst(error, worst)
        for r in range(runs):
            worst[r] = max(worst[r], run_work[3, r])
            if worst[r] > 1.0:
                _undo(state, depth, scarce, stages, rows, checked, r * lanes, lanes)
        if len(sample):
            for r in range(runs):
                stage_weight[r] = worst[r] <= 1.0 and tried[r] > 0.0
            execute(conclude)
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
                failure_code[r], left[r] = 1, 0.0
        if unfinished == 0:
            return
    for r in range(runs):
        if left[r] > 0.0:
            failure_code[r] = 1


@jit
def _to_third(k1: float, k2: float) -> float:
    return _THIRD[0] * k1 + _THIRD[1] * k2


@jit
def _to_fourth(k1: float, k2: float, k3: float) -> float:
    return _FOURTH[0] * k1 + _FOURTH[1] * k2 + _FOURTH[2] * k3


@jit
def _to_fifth(k1: float, k2: float, k3: float, k4: float) -> float:
    return _FIFTH[0] * k1 + _FIFTH[1] * k2 + _FIFTH[2] * k3 + _FIFTH[3] * k4


@jit
def _to_sixth(k1: float, k2: float, k3: float, k4: float, k5: float) -> float:
    early = _SIXTH[0] * k1 + _SIXTH[1] * k2 + _SIXTH[2] * k3
    return early + _SIXTH[3] * k4 + _SIXTH[4] * k5


@jit
def _to_end(k1: float, k3: float, k4: float, k6: float) -> float:
    return _WEIGHTS[0] * k1 + _WEIGHTS[2] * k3 + _WEIGHTS[3] * k4 + _WEIGHTS[5] * k6


@jit
def _doubt(k1: float, k3: float, k4: float, k5: float, k6: float) -> float:
    """Return the fifth-order mean slope less the fourth-order one."""
    early = DOUBT[0] * k1 + DOUBT[2] * k3 + DOUBT[3] * k4
    return early + DOUBT[4] * k5 + DOUBT[5] * k6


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
            y[l] = y0[l] + h[l] * _to_third(k1[l], a)
    elif stage == 2:
        for l in range(len(y)):
            k3[l] = a = f[l]
            y[l] = y0[l] + h[l] * _to_fourth(k1[l], k2[l], a)
    elif stage == 3:
        for l in range(len(y)):
            k4[l] = a = f[l]
            y[l] = y0[l] + h[l] * _to_fifth(k1[l], k2[l], k3[l], a)
    else:
        for l in range(len(y)):
            k5[l] = a = f[l]
            y[l] = y0[l] + h[l] * _to_sixth(k1[l], k2[l], k3[l], k4[l], a)


@jit
def _finish(
    y: Array, k6: Array, k: Array, h: Array, scarce: Array, tolerance: float, error: Array
) -> bool:
    """Write the fifth-order result, and raise `error` to this row's, in units of the tolerance.

    Return whether any lane is scarce.
    """
    y0, k1, k3, k4, k5 = k[0], k[1], k[3], k[4], k[5]
    checked, found = tolerance < math.inf, 0
    for l in range(len(y)):
        new = y0[l] + h[l] * _to_end(k1[l], k3[l], k4[l], k6[l])
        miss = abs(h[l] * _doubt(k1[l], k3[l], k4[l], k5[l], k6[l]))
        miss += max(-new, 0.0)  # going below zero is an error too
        miss /= tolerance * (max(y0[l], new) + scarce[l])
        miss = miss if miss < _HUGE else _HUGE  # NaN too
        error[l] = max(error[l], miss if checked else 0.0)
        y[l] = new if new >= VANISHED or not checked else 0.0
        found += (y0[l] > 0.0) & (y0[l] < scarce[l])
    return checked and found > 0


@jit
def _find_slack(slack: Array, y0: Array, spreads: Array, patches: int) -> None:
    """Write what is added to a scarce value before its error is weighed.

    The thin edge of a stock that spreads is made by inflow, so its error is weighed against the
    stock's densest patch. Following each trace of it would take endless substeps.
    """
    fill(slack, 0.0)
    for first in range(0, len(y0) if patches > 1 else 0, patches):
        if spreads[first] > 0.0:
            fill(slack[first : first + patches], SCARCE * _greatest(y0[first : first + patches]))


@jit
def _finish_scarce(
    y: Array,
    depth: Array,
    k6: Array,
    k: Array,
    h: Array,
    scarce: Array,
    slack: Array,
    tolerance: float,
    dt: float,
) -> bool:
    """Finish the scarce lanes again: in logarithms if that is accurate, and else as they were.

    `slack` is replaced by their errors, and `k[2]` by the old depths. Return whether any lane
    needs `_bury`.
    """
    found = 0
    for l in range(len(y)):
        y0, k1, k2, k3, k4, k5, step = k[0, l], k[1, l], k[2, l], k[3, l], k[4, l], k[5, l], h[l]
        g1 = k1 / y0
        g3 = k3 / (y0 + step * _to_third(k1, k2))
        g4 = k4 / (y0 + step * _to_fourth(k1, k2, k3))
        g5 = k5 / (y0 + step * _to_fifth(k1, k2, k3, k4))
        g6 = k6[l] / (y0 + step * _to_sixth(k1, k2, k3, k4, k5))
        growth = step * _to_end(g1, g3, g4, g6)
        buried, was = y0 < BURIED, depth[l]
        # Past a factor e, the stages are too rough for the catch and for the other states.
        change = max(was + growth, 0.0) if buried else growth
        by_logarithm = abs(step * _doubt(g1, g3, g4, g5, g6)) / tolerance + change**4
        new = y0 + step * _to_end(k1, k3, k4, k6[l])
        plain = abs(step * _doubt(k1, k3, k4, k5, k6[l])) + max(-new, 0.0)
        plain /= tolerance * (max(y0, new) + slack[l])
        miss = by_logarithm if by_logarithm < plain else plain
        sunk = was if buried and new < BURIED else 0.0
        if by_logarithm <= 1.0:
            new, sunk = (y0, was + growth) if buried else (y0 * exp(growth), 0.0)
        counts = (y0 > 0.0) & (y0 < scarce[l]) & (step > 0.0)
        # A state that reaches 0 in a finite time has no logarithm to follow there.
        slack[l] = miss if counts & (step > 1e-9 * dt) & (miss < _HUGE) else 0.0
        new = max(new, 0.0) if counts else y[l]
        sunk = sunk if counts else was
        y[l], depth[l], k[2, l] = new, sunk, was
        found += counts & (new < BURIED) & ((new != VANISHED) | (sunk > 0.0))
    return found > 0


@jit
def _bury(y: Array, depth: Array, h: Array) -> None:
    """Put what lies below `VANISHED` in the depth, and what has risen above it in the value."""
    for l in range(len(y)):
        if 0.0 < y[l] < BURIED and (y[l] != VANISHED or depth[l] > 0.0) and h[l] > 0.0:
            height = depth[l] + math.log(y[l] / VANISHED)
            y[l], depth[l] = VANISHED * math.exp(max(height, 0.0)), min(height, 0.0)


@jit
def _undo(
    state: Array,
    depth: Array,
    scarce: Array,
    stages: Array,
    rows: Index,
    checked: int,
    first: int,
    lanes: int,
) -> None:
    for i in range(len(rows)):
        row = rows[i]
        for l in range(first, first + lanes):
            state[row, l] = y0 = stages[i, 0, l]
            if 0.0 < y0 < scarce[row, l] and i < checked:
                depth[row, l] = stages[i, 2, l]


@jit
def _greatest(values: Array) -> float:
    most = 0
    for z in range(len(values)):
        most = max(most, rank(values[z]))
    return unrank(most)


@jit
def _worst(error: Array, worst: Array) -> None:
    lanes = len(error) // len(worst)
    if lanes == 1:
        copy(error, worst)
        return
    for r in range(len(worst)):
        worst[r] = _greatest(error[r * lanes : (r + 1) * lanes])
