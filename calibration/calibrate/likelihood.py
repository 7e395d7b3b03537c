"""How well runs follow the observations: the observation-error model of Polacheck et al. (1993).

For each series, with y observed, m modelled and w each value's precision:

    lognormal   d = ln y - ln(q m)            normal   d = y - q m
    sigma^2 = mean(w d^2)                     nll = weight n (ln sigma + ln(2 pi) / 2 + 1 / 2)

q is 1, or for a relative index the value that makes sigma least. Pooled series share one sigma,
as a share of each one's mean, which is least squares on the scaled series. No sigma is below the
standard errors that a file states. Maps add the terms of `multinomial.py`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishdown.abm.batch.engine import Engine, Outcome
from fishdown.abm.batch.outcome import recorded_numbers
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.maps import Mapped
from fishdown.calibration.calibrate.multinomial import MapErrors
from fishdown.calibration.calibrate.observations import Observed
from fishdown.calibration.calibrate.unknowns import Unknowns
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError

_FEW = 6
"""A series with fewer values borrows the error of the longest, or it could be fitted exactly."""

_FLOOR = 1e-6
"""A lost stock counts as this share of its series' greatest value, so that it has a logarithm."""

_EXACT = 1e-8
"""The least relative error that a series is taken to have: the engine's own."""

_NUMBERS = 20_000_000


@dataclass
class Model:
    """Gives, for many points at once, the mean over shared draws of the observed indicators."""

    plan: Plan
    unknowns: Unknowns
    series: Sequence[Observed]
    replicates: int
    threads: int | None
    scheduler: str | None
    maps: Sequence[Mapped] = ()

    def __post_init__(self) -> None:
        whole_sea = [observed.indicator for observed in self.series if observed.patch is None]
        fields = bool(self.maps) or len(whole_sea) < len(self.series)
        request = Request(list(dict.fromkeys(whole_sea)), fields=fields)
        self._engine = Engine(self.plan.scenario, request, self.threads, self.scheduler)
        self.at_once = max(_NUMBERS // (recorded_numbers(self.plan, request) * self.replicates), 1)
        self.times: list[Array] = []
        """The times of each series' path, known after the first call."""

    def paths(self, points: Array) -> list[Array]:
        """Return each series as [point, recorded time], then maps; NaN where a run failed."""
        firsts = range(0, len(points), self.at_once)
        parts = [self._run(points[first : first + self.at_once]) for first in firsts]
        return [np.concatenate(chunks) for chunks in zip(*parts, strict=True)]

    def _run(self, points: Array) -> list[Array]:
        values = self.unknowns.values(points)
        outcome = self._engine.run(values, replicates=self.replicates, allow_failures=True)
        sound = np.ones((len(points), 1))
        sound[[candidate for candidate, _ in outcome.failures]] = np.nan
        labels = {field.name: list(field.labels) for field in outcome.plan.catalogue.fields}
        self.times = [
            outcome.times if s.patch is None else outcome.frame_times for s in self.series
        ]
        paths = []
        for observed in self.series:
            if observed.patch is None:
                paths.append(outcome.indicator(observed.indicator).mean(axis=1))
            else:
                kind, _, label = observed.indicator.partition(".")
                row = labels[kind].index(label)
                paths.append(outcome.fields[kind][:, :, row, observed.patch] * sound)
        return paths + [_over(outcome, m.field, m.rows, m) * sound[:, None] for m in self.maps]

    def count_open(self, notes: list[str]) -> None:
        """Say of each map which patches count, from a run, and drop those with nothing there."""
        outcome = self._engine.run(replicates=self.replicates, allow_failures=True)
        every, timeline = range(len(self.plan.fleets.metier_keys)), self.plan.timeline
        if (gap := np.diff(outcome.frame_times).max(initial=0)) > 1.01 * timeline.period:
            notes.append(
                f"The run keeps one map in {gap / timeline.period:.0f}, which stands for those "
                "after it. To compare them all, start it nearer the data, or use fewer years."
            )
        found = []
        for maps in self.maps:
            if maps.tows is None:
                rows = maps.rows if maps.field == "effort" else list(every)
                counted = ~(_over(outcome, "open", rows, maps)[0] <= 1e-6)
            else:
                counted = maps.tows > 0
            used = (maps.values * counted).any(axis=1) & (counted.sum(axis=1) > 1)
            if not used.any():
                raise InputError(
                    f"{maps.source} has no {maps.name} in the open patches to compare; check its "
                    "column, and the scenario's closures"
                )
            if not used.all():
                times = ", ".join(f"{time:g}" for time in maps.times[~used][:8])
                notes.append(f"Left out, with nothing to compare: {maps.name} at {times}.")
            found.append(replace(maps, counted=counted).only(used))
        self.maps = found

    def at(self, points: Array, series: Sequence[Observed]) -> list[Array]:
        """Return [point, value] at these series' times, and then [point, map, patch] of maps."""
        paths, wanted = self.paths(points), (observed.times for observed in series)
        return [*map(read_at, self.times, paths, wanted), *paths[len(self.series) :]]


def _over(outcome: Outcome, field: str, rows: list[int], maps: Mapped) -> Array:
    """Return [point, map, patch]: some rows of a field added up, as a mean over each map's time."""
    edges = np.append(outcome.frame_times, np.inf)
    weights = np.diff(np.clip(edges, maps.times[:, None], maps.ends[:, None]))
    return weights / weights.sum(axis=1, keepdims=True) @ outcome.fields[field][:, :, rows].sum(2)


def read_at(times: Array, paths: Array, wanted: Array) -> Array:
    """Return [point, time] at other times, by straight lines between rows."""
    place = np.interp(wanted, times, np.arange(len(times))).round(6)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    return paths[:, below] + (place - below) * (paths[:, above] - paths[:, below])


@dataclass(frozen=True)
class Misfit:
    """The errors of many points.

    Attributes:
        residuals: [point, value]: sqrt(w) d of all series; a normal d is over its series' size.
            Those of the maps follow.
        steady: The same, with an even variance where that of the residuals is not.
        sigma: [point, series and then maps], likewise.
        q: [point, series].
        nll: [point]: the negative log-likelihood, or infinity where a run failed.
    """

    residuals: Array
    steady: Array
    sigma: Array
    q: Array
    nll: Array


class Likelihood:
    """The misfit of a model's points to some series and maps.

    Attributes:
        series_of: For each residual, the place of its series.
        sizes: For each series, what its errors are divided by.
        count: How many independent values there are.
    """

    def __init__(
        self, model: Model, series: Sequence[Observed], maps: Sequence[Mapped] = ()
    ) -> None:
        self.model, self.series = model, series
        self.maps = [MapErrors(own, model.plan.sea) for own in maps]
        self.counts = counts = np.array([len(observed.times) for observed in series], dtype=int)
        self._of = np.repeat(np.arange(len(series)), counts)
        sizes = [*counts, *(errors.size for errors in self.maps)]
        self.series_of = np.repeat(np.arange(len(sizes)), sizes)
        self.weights = np.array([s.weight for s in series] + [own.weight for own in maps])
        self.count = len(self._of) + sum(max(e.count, 0) for e in self.maps if e.maps.weight)
        self.sizes = np.array(
            [1.0 if s.lognormal or not s.values.any() else np.abs(s.values).mean() for s in series]
        )
        group = np.array([-1 if s.error == "pooled" else i for i, s in enumerate(series)])
        group = np.where(counts < _FEW, group[counts.argmax()] if series else 0, group)
        shared = group[self._of, None] == group
        self._pooling = shared / shared.sum(axis=0)
        self._least = np.maximum([s.least_sigma for s in series] / self.sizes, _EXACT)
        self.nuisance = sum(observed.relative for observed in series if len(observed.times))
        """How many catchabilities are estimated beside the parameters."""

    def __call__(self, points: Array) -> Misfit:
        """Run these points, and return their errors."""
        with np.errstate(all="ignore"):
            modelled, count = self.model.at(points, self.series), len(self.series)
            residuals, sigma, q, nll = self._of_series(modelled[:count], len(points))
            parts = [(residuals, residuals, sigma)]
            for errors, maps in zip(self.maps, modelled[count:], strict=False):
                deviances, steady, spread, own = errors(maps)
                parts.append((deviances, steady, spread[:, None]))
                nll = nll + errors.maps.weight * own
        residuals, steady, sigma = map(np.hstack, zip(*parts, strict=True))
        return Misfit(residuals, steady, sigma, q, np.where(np.isfinite(nll), nll, np.inf))

    def nll(self, points: Array) -> Array:
        """Return the negative log-likelihood alone, of more points than their residuals allow."""
        size = self.model.at_once if self.maps else len(points)
        return np.concatenate([self(points[i : i + size]).nll for i in range(0, len(points), size)])

    def settle(self, point: Array) -> bool:
        """Estimate the maps' dispersions at a point, and return whether they moved."""
        modelled = self.model.at(point[None], self.series)[len(self.series) :] if self.maps else []
        factors = [errors.settle(maps) for errors, maps in zip(self.maps, modelled, strict=True)]
        return any(abs(factor - 1) > 0.02 for factor in factors)

    def _of_series(self, modelled: list[Array], points: int) -> tuple[Array, Array, Array, Array]:
        if not modelled:
            none = np.empty((points, 0))
            return none, none, none, np.zeros(points)
        errors, qs = zip(*map(_errors, self.series, modelled), strict=True)
        of = self._of
        residuals = np.hstack(errors) / self.sizes[of]
        variance = np.maximum(residuals**2 @ self._pooling, self._least**2)
        each = np.log(2 * math.pi * variance * self.sizes**2)[:, of]
        nll = (each + residuals**2 / variance[:, of]) @ self.weights[of] / 2
        return residuals, np.sqrt(variance), np.column_stack(qs), nll


def _errors(observed: Observed, modelled: Array) -> tuple[Array, Array]:
    """Return sqrt(w) d [point, value], and q [point]."""
    w, q = observed.weights, np.ones(len(modelled))
    if not len(w):
        return modelled, q * (np.nan if observed.relative else 1.0)
    if observed.lognormal:
        top = modelled.max(axis=1, keepdims=True) if observed.relative else observed.values.max()
        d = np.log(observed.values) - np.log(np.maximum(modelled, _FLOOR * top))
        q = np.exp(d @ w / w.sum()) if observed.relative else q
        return np.sqrt(w) * (d - np.log(q)[:, None]), q
    q = modelled @ (w * observed.values) / (modelled**2 @ w) if observed.relative else q
    return np.sqrt(w) * (observed.values - q[:, None] * modelled), q
