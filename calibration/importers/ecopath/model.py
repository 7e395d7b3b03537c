"""The record that every reader of an Ecopath model fills."""

from dataclasses import dataclass, field

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError

CONSUMER, PRODUCER, DETRITUS, FLEET = range(4)


@dataclass(frozen=True)
class Population:
    """A species in several stanzas.

    Attributes:
        groups: The places of its stanzas, youngest first.
        ages: The age in months at which each starts.
        leading: The place of the group from which the others are worked out.
        numbers: Its growth and recruitment, by key of `ecosystem.stanzas.NAME`. NaN is a blank.
    """

    label: str
    groups: list[int]
    ages: list[int]
    leading: int
    numbers: dict[str, float]


@dataclass
class Model:
    """An Ecopath model as its files give it, with groups in their order. NaN is a blank.

    Attributes:
        kinds: Whether each group is a consumer, a producer or detritus.
        inputs: One number a group, by key of the `foraging-arena` ecosystem.
        diet: [prey, predator]; `vulnerability` likewise.
        fate: [group, pool]. The row of a pool is the fate of what is not eaten of it.
        landings: [group, fleet]; `prices` likewise, and `discards`, which are the dead ones.
        discard_fate: [fleet, pool].
        cost_shares: Each fleet's costs over its sales, by its label.
        rate: Accumulation and emigration that are given per unit of biomass.
        published: The `biomass` and `ee` that Ecopath found, where the files hold them.
        assumed: The keys of the ecosystem that were given a default.
        lacking: For each input that no file gives, what was assumed and which file would give it.
    """

    labels: list[str]
    kinds: np.ndarray
    inputs: dict[str, Array]
    diet: Array
    fate: Array
    fleets: list[str]
    landings: Array
    discards: Array
    discard_fate: Array
    notes: list[str]
    prices: Array | None = None
    cost_shares: dict[str, float] = field(default_factory=dict)
    rate: Array | float = 0.0
    vulnerability: Array | None = None
    populations: list[Population] = field(default_factory=list)
    published: dict[str, Array] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    lacking: dict[str, str] = field(default_factory=dict)

    @property
    def dead(self) -> np.ndarray:
        """Which groups are detritus."""
        return self.kinds == DETRITUS

    def named(self, chosen: np.ndarray) -> str:
        """Return the labels of some groups."""
        return ", ".join(self.labels[i] for i in np.flatnonzero(chosen))

    def note(self, chosen: np.ndarray, text: str) -> None:
        """Add a note if any group is chosen. Their labels stand for the `{}` in the text."""
        if chosen.any():
            self.notes.append(text.format(self.named(chosen)))

    def refuse(self, chosen: np.ndarray, text: str) -> None:
        """Raise an error if any group is chosen, worded in the same way."""
        if chosen.any():
            raise InputError(text.format(self.named(chosen)))

    def diet_sums(self) -> Array:
        """Return the sum of each group's diet, with its imports."""
        total: Array = self.diet.sum(axis=0) + np.nan_to_num(self.inputs["imported"])
        return total


def either(first: Array, second: Array | float) -> Array:
    """Return the first numbers, with the second in their blanks."""
    return np.where(np.isnan(first), second, first)
