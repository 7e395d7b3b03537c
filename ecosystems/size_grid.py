"""The bins of a size spectrum, and what is laid out on them. Mass is in grams."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError

ROUNDING = 1e-9
"""Masses closer than this share are the same mass."""

_MOST_BINS = 5000
_UNFELT = 1e-12
"""The share of its peak below which a feeding kernel is left out of the sums."""


@dataclass(frozen=True)
class SizeGrid:
    """`bins` bins in one ratio from `smallest` to `largest`, continued down to reach `floor`."""

    smallest: float
    largest: float
    bins: int
    floor: float

    def __post_init__(self) -> None:
        if self.bins + self.below > _MOST_BINS:
            raise InputError(
                f"the size grid has over {_MOST_BINS:,} bins; raise ecosystem.min_w_pp or lower "
                "ecosystem.no_w"
            )

    @property
    def ratio(self) -> float:
        """Of each bin's mass to that of the one below."""
        return math.exp((math.log(self.largest) - math.log(self.smallest)) / (self.bins - 1))

    @property
    def below(self) -> int:
        """The number of bins that are too small for fish."""
        span = math.log(self.smallest) - math.log(self.floor)
        return max(math.ceil(span / math.log(self.ratio) - 1e-6), 0)

    @cached_property
    def mass(self) -> Array:
        """The left edge of every bin, at which its rates are found."""
        mass = self.smallest * self.ratio ** np.arange(-self.below, self.bins, dtype=float)
        mass[-1] = self.largest
        return mass

    def span(self, w_min: float, w_max: float) -> range:
        """Return a species' bins: from the one that holds its eggs to the first at `w_max`."""
        first = np.searchsorted(self.mass, w_min * (1 + ROUNDING), side="right") - 1
        return range(int(first), int(np.searchsorted(self.mass, w_max * (1 - ROUNDING))) + 1)

    def feeding_kernel(self, beta: float, sigma: float, cut: float) -> Array:
        """Return exp(-z^2 / 2), z = ln(mass ratio / beta) / sigma, by bins from predator to prey.

        It is 0 for a fish's own bin, and past z = `cut` unless that is NaN.
        """
        z = (np.arange(len(self.mass)) * math.log(self.ratio) - math.log(beta)) / sigma
        phi = np.exp(-0.5 * z**2)
        phi[0] = 0.0
        return np.where(z > cut, 0.0, without_unfelt(phi))


def without_unfelt(phi: Array) -> Array:
    """Return a feeding kernel with 0 where it is too small to count."""
    return np.where(phi < _UNFELT * phi.max(), 0.0, phi)
