"""The leading eigenvalues of a large Jacobian, by Arnoldi's method with several shifts.

A first survey covers all frequencies: for a flow it spans the same space as a Cayley transform,
which puts every growing mode outside the unit circle (Meerbergen and Roose 1996). A second looks
at the slow modes. Any rough estimate that might still lead is then refined with a shift beside it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fishdown.analysis.steady.sparse import Sparse
from fishdown.analysis.steady.system import System

_SURVEY, _CLOSE = 50, 24
_REFINEMENTS = 10
_MODES = 8


def leading_eigenvalues(
    system: System, matrix: Sparse, project: Callable[[Any], Any] = lambda vector: vector
) -> Any:
    """Return a few eigenvalues, with the fastest growing; NaN if the search fails.

    `project` keeps vectors within an invariant subspace. Repeated eigenvalues appear once.
    """
    speed, centre = matrix.speed, -1 / system.cycle

    def lead(values: Any) -> Any:
        return values.real if system.flows else np.abs(values - centre) + centre

    def settled(values: Any, errors: Any) -> Any:
        return errors <= 1e-6 * np.abs(values) + 1e-9 * speed

    wide = _ritz(matrix, 0.5 * speed if system.flows else None, _SURVEY, project)
    values, errors = np.concatenate([wide, _ritz(matrix, 0.01 * speed, _CLOSE, project)], axis=1)
    errors = errors.real
    for _ in range(_REFINEMENTS):
        best = lead(values[settled(values, errors)]).max(initial=-np.inf)
        # An estimate as uncertain as it is large says nothing of where to look.
        open_ = ~settled(values, errors) & (errors < 0.3 * np.abs(values) + 0.01 * speed)
        open_ &= lead(values) + errors > best
        if not open_.any():
            break
        chosen = np.flatnonzero(open_)[lead(values[open_]).argmax()]
        value, error = values[chosen], errors[chosen]
        outward = 1.0 if system.flows else np.sign(value - centre)
        shift = value + outward * max(error, 1e-5 * speed)
        near, doubt = _ritz(matrix, shift if shift.imag else shift.real, _CLOSE, project)
        # The closer look supersedes the rough estimates around it.
        reach = max(np.median(np.abs(near - shift)) if len(near) else 0.0, 2 * abs(shift - value))
        kept = settled(values, errors) | (np.abs(values - shift) > reach)
        fresh = settled(near, doubt.real) | (np.abs(near - shift) <= np.abs(near - shift).min())
        values = np.concatenate([values[kept], near[fresh]])
        errors = np.concatenate([errors[kept], doubt.real[fresh]])
    if not np.isfinite(values).all():
        return np.array([complex(np.nan)])
    found: list[complex] = []
    usable = np.flatnonzero(errors <= 1e-3 * np.abs(values) + 1e-7 * speed)
    for i in usable[np.argsort(errors[usable])]:
        apart = 3 * errors[i] + 1e-5 * abs(values[i]) + 1e-8 * speed
        if all(abs(values[i] - other) > apart for other in found):
            found.append(values[i] if values[i].imag > apart else complex(values[i].real))
    upper = np.array(sorted(found, key=lead, reverse=True)[:_MODES] or [complex(np.nan)])
    # A mode that may be growing, and could not be pinned down, must not pass for stability.
    if lead(upper[0]) < 0 and (lead(values) > errors).any():
        return np.array([complex(np.nan)])
    return np.concatenate([upper, upper[upper.imag > 0].conj()])


def _ritz(matrix: Sparse, shift: Any, steps: int, project: Callable[[Any], Any]) -> Any:
    """Return [2, estimate]: eigenvalues in the upper half plane, and their errors.

    ARPACK gives only what has converged, which among crowded modes takes thousands of steps.
    """
    apply = matrix.times if shift is None else matrix.inverse(shift)
    kind = complex if np.iscomplexobj(shift) else float
    basis = np.zeros((steps + 1, matrix.size), dtype=kind)
    small = np.zeros((steps + 1, steps), dtype=kind)
    # The offset gives the smooth modes, which often lead, a fair part in the start.
    start = project(np.random.default_rng(0).normal(0.5, 1.0, matrix.size))
    basis[0] = start / np.linalg.norm(start)
    for k in range(steps):
        vector = project(apply(basis[k]))
        length = np.linalg.norm(vector)
        if not np.isfinite(length):
            return np.array([[np.nan], [np.inf]], dtype=complex)
        for _ in range(2):
            parts = (basis[: k + 1] @ vector.conj()).conj()
            vector = vector - parts @ basis[: k + 1]
            small[: k + 1, k] += parts
        small[k + 1, k] = np.linalg.norm(vector)
        if small[k + 1, k].real <= 1e-8 * length:
            break
        basis[k + 1] = project(vector) / small[k + 1, k]
    values, vectors = np.linalg.eig(small[: k + 1, : k + 1])
    errors = np.abs(small[k + 1, k] * vectors[-1])
    if shift is not None:
        values, errors = shift + 1 / values, errors / np.abs(values) ** 2
    return np.array([values.real + 1j * np.abs(values.imag), errors])
