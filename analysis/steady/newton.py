"""Newton's method for steady states, on many starting points at once.

A variable at zero is absent and stays there. The others solve f_i / x_i = 0 in steps relative to
their size. That needs no scaling, cannot slide onto a boundary state, and keeps all positive.
"""

import numpy as np

from fishdown.analysis.steady.system import System, Values
from fishdown.core.arrays import Array

STEP = 1e-6
"""The relative step of central differences. Their error is about 1e-10."""

_ITERATIONS = 60
_CONVERGED = 1e-9
_NUMBERS = 4_000_000


def per_capita(system: System, points: Array, values: Values | None = None) -> Array:
    """Return f / x, with 0 for the absent variables."""
    rates = system.rates(points, values)
    return np.divide(rates, points, out=np.zeros_like(rates), where=points > 0)


def log_jacobians(system: System, points: Array, values: Values | None = None) -> Array:
    """Return [point, i, j] of d(f_i / x_i) / d ln x_j, whose eigenvalues at rest are those of f."""
    count, size = points.shape
    factors = np.concatenate([1 + STEP * np.eye(size), 1 - STEP * np.eye(size)])
    each = {k: np.repeat(np.broadcast_to(v, count), 2 * size) for k, v in (values or {}).items()}
    moved = per_capita(system, (points[:, None] * factors).reshape(-1, size), each)
    up, down = moved.reshape(count, 2, size, size).transpose(1, 0, 3, 2)
    return (up - down) / (2 * STEP)


def solve(system: System, guesses: Array, values: Values | None = None) -> Array:
    """Return the steady state that each guess leads to, or NaN if its members have none."""
    each = {key: np.broadcast_to(given, len(guesses)) for key, given in (values or {}).items()}
    size = max(_NUMBERS // system.size**2, 1)
    parts = [slice(first, first + size) for first in range(0, len(guesses), size)]
    with np.errstate(all="ignore"):
        return np.concatenate(
            [_solve(system, guesses[part], {k: v[part] for k, v in each.items()}) for part in parts]
        )


def _solve(system: System, guesses: Array, values: dict[str, Array]) -> Array:
    points, found = system.tidy(guesses), np.full(guesses.shape, np.nan)
    pending = np.flatnonzero(np.isfinite(points).all(axis=1))
    diagonal = np.arange(system.size)
    for _ in range(_ITERATIONS):
        if not len(pending):
            break
        x, own = points[pending], {key: given[pending] for key, given in values.items()}
        residual, matrix = per_capita(system, x, own), log_jacobians(system, x, own)
        sound = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(residual).all(axis=1)
        matrix[~sound], residual[~sound] = 0.0, 0.0
        # A faint pull keeps the step finite along a line of steady states.
        norm = np.abs(matrix).max(axis=2)
        pull = 1e-9 * np.where(norm > 0, norm, np.abs(residual)) + 1e-300
        matrix[:, diagonal, diagonal] -= np.where(x > 0, pull, 1.0)
        step = -np.linalg.solve(matrix, residual[..., None])[..., 0]
        largest = np.abs(step).max(axis=1)
        speed = norm.max(axis=1, keepdims=True)
        rounding = (np.abs(residual) <= 1e-13 * speed).all(axis=1)
        done = sound & ((largest < _CONVERGED) | rounding)
        found[pending[done]] = (x * (1 + np.where(rounding[:, None], 0.0, step)))[done]
        # Towards a solution below zero the steps grow without limit, and the guess is given up.
        factor = np.where(
            step > -0.9, 1 + np.minimum(step, 9.0), 0.1 * np.exp(np.maximum(step + 0.9, -8))
        )
        points[pending] = system.tidy(x * factor)
        pending = pending[sound & ~done & (step.min(axis=1) > -1e8) & np.isfinite(largest)]
    return found
