"""Differences between two scenarios that were run on the same draws, with 95% intervals.

Tango, T. (1998). Equivalence test and confidence interval for the difference in proportions for the
paired-sample design. Statistics in Medicine 17, 891-908.
"""

import math
from typing import NamedTuple

import numpy as np

from fishdown.abm.indicators import metrics
from fishdown.core.compiled.arrays import Array

_Z95 = 1.959963984540054
_ROUNDING = 1e-6
"""A change below this share of the baseline may be the integrator's, and earns no verdict."""


class Difference(NamedTuple):
    """A metric in the baseline, the mean of its paired differences, and their interval."""

    baseline: float
    difference: float
    low: float
    high: float

    @property
    def moved(self) -> bool:
        """Whether the difference is more than rounding."""
        return abs(self.difference) > _ROUNDING * abs(self.baseline)

    @property
    def sign(self) -> int:
        """1 or -1 where the interval excludes 0, and otherwise 0."""
        return int(self.low > 0) - int(self.high < 0) if self.moved else 0


def paired(metric: str, baseline: Array, scores: Array, *, exact: bool = False) -> Difference:
    """Return the difference of [replicate] scores, over the replicates in which both are known.

    A mean has Student's paired interval and a probability has Tango's. Where nothing is random,
    the difference is `exact` and is its own interval.
    """
    with np.errstate(invalid="ignore"):  # the margin is infinite where no limit ever applies
        gaps = scores - baseline
    level, gap = float(metrics.mean(baseline)), float(metrics.mean(gaps))
    known = int((~np.isnan(gaps)).sum())
    if exact or not known:
        return Difference(level, gap, gap, gap)
    if metric.partition(".")[0] == "viability":
        return Difference(level, gap, *tango(int((gaps > 0).sum()), int((gaps < 0).sum()), known))
    low, high = metrics.interval(metric, gaps)
    return Difference(level, gap, float(low), float(high))


def tango(won: int, lost: int, pairs: int) -> tuple[float, float]:
    """Return the score interval of a difference between paired proportions (Tango 1998).

    It holds each d with |won - lost - n d| <= z sqrt(n (2 q + d (1 - d))), where q is the likeliest
    probability of a lost pair given d. It excludes 0 exactly when McNemar's test rejects.
    """

    def holds(d: float) -> bool:
        b = (2 * pairs - won + lost) * d - won - lost
        q = (math.sqrt(max(b * b + 8 * pairs * lost * d * (1 - d), 0.0)) - b) / (4 * pairs)
        return (won - lost - pairs * d) ** 2 <= _Z95**2 * pairs * (2 * q + d * (1 - d))

    def edge(outside: float) -> float:
        inside = (won - lost) / pairs
        for _ in range(60):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds(middle) else (inside, middle)
        return inside

    return edge(-1.0), edge(1.0)
