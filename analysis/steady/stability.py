"""Whether a steady state is stable: among what is present, and against what is absent."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishdown.analysis.steady.newton import log_jacobians
from fishdown.analysis.steady.system import System, Values
from fishdown.core.arrays import Array

_TRACE = 1e-12
"""The size at which an absent variable is tried, relative to its usual one."""

_NEUTRAL = 1e-8
"""Growth this small, relative to the fastest mode, cannot be told from zero."""


@dataclass(frozen=True)
class Stability:
    """The modes of a steady state.

    Attributes:
        modes: Eigenvalues among the variables that are present, or a map's multipliers. The
            direction that would change a sum of shares is left out.
        growth: The rate at which each mode grows, per unit time, in falling order like `modes`.
        invasion: The rate at which each absent unit would grow when rare, by name.
    """

    modes: Any
    growth: Array
    invasion: dict[str, float]
    resolution: float

    @property
    def leading(self) -> float:
        """The greatest rate of growth of any disturbance."""
        return max([*self.growth[:1].tolist(), *self.invasion.values()], default=-math.inf)

    @property
    def stable(self) -> bool:
        """Whether every small disturbance dies away."""
        return self.leading < -self.resolution

    @property
    def neutral(self) -> bool:
        """Whether the slowest disturbance neither grows nor dies, as on a line of steady states."""
        return abs(self.leading) <= self.resolution

    @property
    def return_time(self) -> float:
        """The time in which the slowest disturbance shrinks by a factor e; NaN unless stable."""
        return -1 / self.leading if self.stable else math.nan


def growth_rates(system: System, eigenvalues: Any) -> tuple[Any, Array]:
    """Return the modes and their growth per unit time, from eigenvalues of `System.rates`."""
    if system.flows:
        return eigenvalues, eigenvalues.real
    multipliers = 1 + system.cycle * eigenvalues
    return multipliers, np.log(np.maximum(np.abs(multipliers), 1e-300)) / system.cycle


def stability(system: System, point: Array, values: Values | None = None) -> Stability:
    """Return the stability of a steady state."""
    matrix = log_jacobians(system, point[None], values)[0]
    kept = point > 0
    for members in system.simplices:
        # The largest share makes up for the others, so that their sum stays 1.
        largest = members[point[members].argmax()]
        matrix[:, members] -= np.outer(matrix[:, largest], point[members] / point[largest])
        kept[largest] = False
    eigenvalues = np.linalg.eigvals(matrix[np.ix_(kept, kept)])
    modes, growth = growth_rates(system, eigenvalues)
    order = np.argsort(-growth, kind="stable")
    resolution = _NEUTRAL * max(np.abs(eigenvalues).max(initial=0.0), 1e-6)
    return Stability(modes[order], growth[order], invasion_rates(system, point, values), resolution)


def invasion_rates(system: System, point: Array, values: Values | None = None) -> dict[str, float]:
    """Return the growth rate, when rare, of each unit that is absent."""
    absent = [unit for unit in system.units if not point[unit.members].any()]
    members = [unit.members[system.allowed[unit.members]] for unit in absent]
    # Rare units do not affect one another, so each trial holds one variable of every unit.
    trials = np.tile(point, (max(map(len, members), default=0), 1))
    for own in members:
        trials[np.arange(len(own)), own] = _TRACE * system.scale[own]
    rates = system.rates(trials, values)
    found = {}
    for unit, own in zip(absent, members, strict=True):
        matrix = rates[: len(own), own].T / (_TRACE * system.scale[own])
        found[unit.name] = float(growth_rates(system, np.linalg.eigvals(matrix))[1].max())
    return found
