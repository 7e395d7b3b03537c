"""Exponential stages for the few rows that turn over much faster than the rest, such as plankton.

An explicit substep is stable only if it is shorter than the fastest turnover, however slowly the
states change. These rows are therefore split as dy/dt = L y + N, with a fixed matrix L near their
Jacobian, and the part in L is solved exactly (Hochbruck and Ostermann 2010). In L's eigenvectors,

    Y_i - y_0 = h sum_j a_ij(h lambda) N_j        N_j = f(Y_j) - lambda (Y_j - y_0)

Each a_ij is a sum of the functions phi_k that is Cash and Karp's own weight at lambda = 0, so the
other rows share the same stages. The pair has order four for any L, and keeps every steady state.
A poor L costs substeps and not accuracy. Lanes where such a row is nearly gone stay explicit.
"""

import cmath
import math
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array, Index, copy, fill, index, zeros
from fishdown.core.compiled.integrate import DOUBT, TABLEAU
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, store, tile

_FAST, _WORTHWHILE, _MOST = 3.0, 6.0, 16
"""A row is fast above this many turnovers a step. One must pass the second, and these are taken."""

_PRESENT = 1e-3
"""The share of its usual size below which a fast row is left to the explicit stages."""

_CAUTION = 10.0
"""The factor on the estimated error, since stiff rows lose an order that the estimate misses."""

_ENDS = np.array([sum(row) for row in TABLEAU])
_DOUBT = np.array(DOUBT)


def _phi_weights() -> Array:
    """Return [stage, slope, k]: the weight of phi_(k+1) in each a_ij.

    They integrate the polynomial through some earlier slopes exactly. The second slope is only of
    first order, and so is passed over where there are others.
    """
    nodes, found = np.r_[0.0, _ENDS], np.zeros((6, 6, 5))
    for stage, row in enumerate(TABLEAU):
        used = [j for j in range(stage + 1) if j != 1 or stage == 1]
        orders = np.arange(len(used))
        factorials = np.cumprod(np.r_[1, 1 + orders])
        powers = nodes[used] ** orders[:, None] / factorials[:-1, None]
        weights = np.linalg.inv(powers) * _ENDS[stage] ** (orders + 1)
        found[stage, used, : len(used)] = weights
        found[stage, : len(row), 0] += row
        found[stage, used, 0] -= weights @ (1 / factorials[1:])
    return found


_PHI_WEIGHTS = _phi_weights()


def fast_part(jacobian: Array, usual: Array, dt: float, runs: int, lanes: int) -> dict[str, Any]:
    """Return the arguments of both kernels for the rows that need them, or none if none do."""
    turnovers = -np.diag(jacobian) * dt
    rows = np.sort([i for i in np.argsort(-turnovers)[:_MOST] if turnovers[i] > _FAST])
    if not turnovers.max() > _WORTHWHILE:
        return {}
    size = usual[rows]
    rates, vectors = np.linalg.eig(jacobian[np.ix_(rows, rows)] * size / size[:, None])
    if np.linalg.cond(vectors) > 1e6:
        return {}
    kept = rates.imag >= 0  # of a conjugate pair, one stands for both
    inwards = (np.linalg.inv(vectors) / size)[kept]
    outwards = (size[:, None] * vectors * np.where(rates.imag > 0, 2, 1))[:, kept]
    parts = 2 * len(inwards)
    return {
        "fast_rows": index(rows),
        "least": _PRESENT * size,
        "rates": np.column_stack([rates.real, rates.imag])[kept],
        "inwards": np.stack([inwards.real, inwards.imag], axis=1).reshape(parts, -1),
        "outwards": np.stack([outwards.real, -outwards.imag], axis=2).reshape(-1, parts),
        "weights": zeros(7 * 6 * parts, runs),
        "weighed_for": np.full(runs, math.nan),
        "before": zeros(len(rows), lanes),
        "taken": zeros(lanes),
        "forcing": zeros(6 * parts, lanes),
        "moved": zeros(2 * parts, lanes),
        "sums": zeros(2, lanes),
        "phi": np.zeros(5, dtype=complex),
    }


@kernel
def hold_fast_rows(
    state: Array,
    slope: Array,
    stage_now: Index,
    tried: Array,
    fast_rows: Index,
    least: Array,
    rates: Array,
    inwards: Array,
    weights: Array,
    weighed_for: Array,
    before: Array,
    taken: Array,
    forcing: Array,
    moved: Array,
    phi: Any,
) -> None:
    """Work out where this stage takes the fast rows, and hide their slopes from the integrator.

    Modes are pairs of rows, real and imaginary. `moved` has Y - y_0, and at the end its error too.
    """
    now, parts, lanes = stage_now[0], len(inwards), len(taken)
    if now == 0:
        fill(taken, 1.0)
        fill(moved.reshape(-1), 0.0)
        for i in range(len(fast_rows)):
            copy(state[fast_rows[i]], before[i])
            for l in range(lanes):
                taken[l] = taken[l] if before[i, l] > least[i] else 0.0
        for r in range(len(tried)):
            if tried[r] != weighed_for[r]:
                weighed_for[r] = tried[r]
                _weigh(rates, tried[r], weights, r, phi)
    for m in range(0, parts, 2):
        real, imaginary = rates[m // 2]
        for l in range(0, lanes, TILE):
            u, v = load(moved, m, l), load(moved, m + 1, l)
            u, v = imaginary * v - real * u, 0.0 - real * v - imaginary * u
            for i in range(len(fast_rows)):
                f = load(slope, fast_rows[i], l)
                u, v = u + inwards[m, i] * f, v + inwards[m + 1, i] * f
            store(forcing, now * parts + m, l, u)
            store(forcing, now * parts + m + 1, l, v)
    # With one patch a tile holds several runs. Otherwise it may spill into a run not yet done.
    patches = lanes // len(tried)
    span = lanes if patches == 1 else patches
    for row in range(now, now + 1 + (now == 5)):
        for first in range(0, lanes, span):
            r = first // patches
            for m in range(0, parts, 2):
                for l in range(first, first + span, TILE):
                    u = v = tile(0.0)
                    for j in range(now + 1):
                        at = (row * 6 + j) * parts + m
                        if patches == 1:
                            a, b = load(weights, at, l), load(weights, at + 1, l)
                        else:
                            a, b = tile(weights[at, r]), tile(weights[at + 1, r])
                        p, q = load(forcing, j * parts + m, l), load(forcing, j * parts + m + 1, l)
                        u, v = u + (a * p - b * q), v + (a * q + b * p)
                    store(moved, (row - now) * parts + m, l, u)
                    store(moved, (row - now) * parts + m + 1, l, v)
    for i in fast_rows:
        for l in range(lanes):
            slope[i, l] = 0.0 if taken[l] > 0.0 else slope[i, l]


@kernel
def move_fast_rows(
    state: Array,
    stage_now: Index,
    tolerance: float,
    further: Array,
    fast_rows: Index,
    outwards: Array,
    before: Array,
    taken: Array,
    moved: Array,
    sums: Array,
) -> None:
    """Write the fast rows, and at the last stage each run's error in units of the tolerance."""
    parts, last, patches = outwards.shape[1], stage_now[0] == 5, len(taken) // len(further)
    fill(further, 0.0)
    for i in range(len(fast_rows)):
        for kind in range(1 + last):
            for l in range(0, len(taken), TILE):
                total = tile(0.0)
                for m in range(parts):
                    total = total + outwards[i, m] * load(moved, kind * parts + m, l)
                store(sums, kind, l, total)
        y = state[fast_rows[i]]
        for l in range(len(y)):
            y[l] = before[i, l] + sums[0, l] if taken[l] > 0.0 else y[l]
        for l in range(len(y) if last else 0):
            miss = _CAUTION * abs(sums[1, l]) / (tolerance * max(before[i, l], y[l]))
            miss = miss if (y[l] > 0.0) & (miss < 1e100) else 1e100
            sums[1, l] = miss if taken[l] > 0.0 else 0.0
        for r in range(len(further) if last else 0):
            for l in range(r * patches, (r + 1) * patches):
                further[r] = max(further[r], sums[1, l])


@jit
def _weigh(rates: Array, h: float, weights: Array, run: int, phi: Any) -> None:
    """Write h a_ij for each stage and mode of one run, and then the weights of the error."""
    parts = 2 * len(rates)
    for m in range(len(rates)):
        for row in range(7):
            if row < 6:
                _find_phi(complex(rates[m, 0], rates[m, 1]) * (h * _ENDS[row]), phi)
            for j in range(6):
                weight = _DOUBT[j] * phi[0] if row == 6 else 0j
                for k in range(5 if row < 6 else 0):
                    weight += _PHI_WEIGHTS[row, j, k] * phi[k]
                at = (row * 6 + j) * parts + 2 * m
                weights[at, run], weights[at + 1, run] = h * weight.real, h * weight.imag


@jit
def _find_phi(z: complex, phi: Any) -> None:
    """Write phi_1 to phi_5, where phi_0 = exp(z) and phi_k = z phi_(k+1) + 1 / k!."""
    value, term = 1.0 + 0j, 1.0
    if z.real**2 + z.imag**2 > 1.0:
        value, inverse = cmath.exp(z), z.conjugate() * (1.0 / (z.real**2 + z.imag**2))
        for k in range(5):
            phi[k] = value = (value - term) * inverse
            term /= k + 1
        return
    for k in range(18, 0, -1):  # the series, since that recurrence would cancel
        if k <= 5:
            phi[k - 1] = value * (1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120)[k - 1]
        value = 1.0 + value * z * (1.0 / k)
