"""What a reader of a fit should be warned of, and how well the fit predicts years left out."""

from typing import Any

import numpy as np

from fishdown.calibration.calibrate.estimate import Estimate, polish
from fishdown.calibration.calibrate.likelihood import Likelihood
from fishdown.calibration.calibrate.unknowns import Unknowns
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError

_ON_BOUND, _UNFIXED = 1e-3, 0.2
"""Shares of a range: how near counts as its end, and a standard error that says nothing."""

_WIDE, _FOLD = 0.25, 3.0
"""An interval is wide above this share of a plain range, or this ratio on a log scale."""


def doubts(unknowns: Unknowns, estimate: Estimate, ends: Array | None) -> dict[str, str]:
    """Return, for each parameter that is on a bound or not identifiable, which and why.

    `ends` are those of `profile_ends`. Without them, the standard errors must do.
    """
    spread = np.sqrt(np.diag(estimate.covariance))
    correlation = np.abs(estimate.covariance / np.outer(spread, spread)) - np.eye(len(spread))
    found = {}
    for i, key in enumerate(unknowns.keys):
        if spread[i] > _UNFIXED if ends is None else _is_open(unknowns, estimate, ends[:, i], i):
            other = int(correlation[i].argmax())
            why = "the data say too little of it"
            if correlation[i, other] > 0.95:
                why = f"it trades off against {unknowns.keys[other]}"
            found[key] = f"is not identifiable: {why}. Fix it, or add other data"
        if min(estimate.point[i], 1 - estimate.point[i]) < _ON_BOUND:
            lower = estimate.point[i] < 0.5
            side, bounds = ("lower", unknowns.low) if lower else ("upper", unknowns.high)
            rest = f"and {found[key]}" if key in found else "so widen its range or doubt the fit"
            found[key] = f"is on its {side} bound, {bounds[i]:.4g}, {rest}"
    return found


def _is_open(unknowns: Unknowns, estimate: Estimate, ends: Array, key: int) -> bool:
    """Return whether the ranges, and not the data, end a key's profile interval.

    That is so if it fills its range. It is also so if it is wide, and at one of its two `ends` this
    key is on a bound, or another has been pushed to one.
    """
    bounded = np.minimum(ends, 1 - ends) < _ON_BOUND
    pushed = bounded & (np.abs(ends - estimate.point) > _ON_BOUND)
    share = ends[1, key] - ends[0, key]
    low, high = unknowns.values(ends)[unknowns.keys[key]]
    wide = high > _FOLD * low if unknowns.low[key] > 0 else share > _WIDE
    return bool(share > 1 - 2 * _ON_BOUND or (wide and (bounded[:, key].any() or pushed.any())))


def autocorrelation(residuals: Array) -> float:
    """Return the correlation of each residual with the next, about 0, so that a bias counts too."""
    total = residuals @ residuals
    return float(residuals[1:] @ residuals[:-1] / total) if len(residuals) > 4 and total else np.nan


def hindcast(
    likelihood: Likelihood, starts: list[Array], left_out: int | None
) -> tuple[list[dict[str, Any]], list[Array], float]:
    """Fit again without the last times, and predict them beside the last value that was kept.

    Returns a row for each series, that fit's value at every observation and in every map, and the
    first time left out. `ratio` is the model's root mean square error over the naive one's, so that
    below 1 the model wins.
    """
    series, model = likelihood.series, likelihood.model
    times = np.unique(
        np.concatenate([part.times for part in series] + [m.times for m in model.maps])
    )
    count = max(len(times) // 5, bool(model.maps)) if left_out is None else left_out
    cut = times[-count] if 0 < count < len(times) else -np.inf
    for maps in model.maps:  # a map that reaches into the times left out is one of them
        cut = maps.times[maps.ends > cut + 1e-9].min(initial=cut)
    earlier = Likelihood(
        model, [part.before(cut) for part in series], [m.only(m.times < cut) for m in model.maps]
    )
    if earlier.count <= len(starts[0]) + earlier.nuisance + 1:
        if left_out:
            raise InputError(f"hindcast is {left_out}, of {len(times)} times; leave out fewer")
        return [], [], np.inf
    point = polish(earlier, starts)[None]
    modelled = model.at(point, series)
    paths = [q * values[0] for q, values in zip(earlier(point).q[0], modelled, strict=False)]
    rows = []
    for observed, path, kept in zip(series, paths, earlier.counts, strict=True):
        if 0 < kept < len(observed.times):
            later = observed.values[kept:]
            ours, naive = (
                float(np.sqrt(np.mean((guess - later) ** 2)))
                for guess in (path[kept:], observed.values[kept - 1])
            )
            row = {"series": observed.name, "from": float(cut), "values": len(later), "rmse": ours}
            rows.append(row | {"naive_rmse": naive, "ratio": ours / naive if naive else np.nan})
    return rows, paths + [maps[0] for maps in modelled[len(series) :]], float(cut)
