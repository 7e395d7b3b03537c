"""The age structure of a population that an Ecopath model splits into stanzas.

As in Christensen and Walters (2004), by month of age a, with Z the PB of the stanza:

    W(a) = (1 - exp(-3 K (1 - d) a / 12)) ^ (1 / (1 - d))        weight over its asymptote
    N(a + 1) = N(a) exp(-(Z + accumulation) / 12)                numbers

A stanza's biomass is in step with the sum of N W, and its consumption with that of N W^d.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, suggest
from fishdown.core.schema import Section, named, setting

_OLDEST = 6000
"""The months that are followed, as in Rpath."""


class Stanzas(Section):
    """An `[ecosystem.stanzas.NAME]` table: one population, split by age into several groups."""

    groups: list[str] = setting("its groups, the youngest first", min_length=2)
    ages: list[int] = setting("the age in months at which each group starts")
    leading: str = setting("the group whose biomass and QB give those of the others")
    growth: float = setting("von Bertalanffy's K, per year", gt=0)
    maturity: float = setting("weight at maturity over the asymptotic weight", ge=0, lt=1)
    exponent: float = setting("the power of weight that consumption follows", 2 / 3, gt=0, lt=1)
    accumulation: float = setting("the growth of the whole population, per year", 0.0)
    recruitment_power: float = setting("the power of the eggs that recruits follow", 1.0, ge=0)


@dataclass(frozen=True)
class Population:
    """A table of stanzas, with the place of each of its groups among the living."""

    key: str
    table: Stanzas
    members: list[int]

    @property
    def spans(self) -> list[slice]:
        """The months of each stanza, counted from the first."""
        edges = [age - self.table.ages[0] for age in (*self.table.ages, _OLDEST)]
        return [slice(*ends) for ends in pairwise(edges)]

    def at_age(self, pb: Array) -> tuple[Array, Array]:
        """Return N and W for each month, given PB by living group."""
        own, ages = self.table, np.arange(self.table.ages[0], _OLDEST)
        loss = pb[self.members] + own.accumulation
        if not loss[-1] > 0:
            raise InputError(f"{self.key}.accumulation is below -PB of the oldest group; raise it")
        monthly = np.repeat(loss / 12, [span.stop - span.start for span in self.spans])
        shape = 1 - own.exponent
        weight = (-np.expm1(-own.growth * shape * ages / 4)) ** (1 / shape)
        return np.exp(monthly - np.cumsum(monthly)), weight

    def relative(self, pb: Array) -> tuple[Array, Array]:
        """Return the biomass and QB of each stanza over those of the leading one."""
        numbers, weight = self.at_age(pb)
        biomass, eaten = (
            np.array([(numbers * each)[span].sum() for span in self.spans])
            for each in (weight, weight**self.table.exponent)
        )
        if not (biomass > 1e-200).all():
            raise InputError(f"{self.key} has a group with no biomass; check its ages and PB")
        leading = self.table.groups.index(self.table.leading)
        return biomass / biomass[leading], eaten / biomass / (eaten / biomass)[leading]


def read_populations(tables: Any, consumers: Sequence[str | None]) -> list[Population]:
    """Read `ecosystem.stanzas`. `consumers` has the living groups, with `None` for a producer."""
    found: list[Population] = []
    for name, given in named(tables or {}, "ecosystem.stanzas").items():
        key = f"ecosystem.stanzas.{name}"
        table = Stanzas.read(given, key)
        taken = [group for other in found for group in other.table.groups]
        for group in table.groups:
            if group not in consumers:
                hint = suggest(group, filter(None, consumers))
                raise InputError(f"{key}.groups has {group}, which is not a consumer. {hint}")
            if (taken + table.groups).count(group) > 1:
                raise InputError(f"{key}.groups has {group}, which is already a stanza; remove it")
        if table.leading not in table.groups:
            raise InputError(f"{key}.leading is {table.leading}; it must be one of its groups")
        edges = [-1, *table.ages, _OLDEST]
        if len(table.ages) != len(table.groups) or any(a >= b for a, b in pairwise(edges)):
            raise InputError(
                f"{key}.ages must give one age in months for each group, rising from 0 or more "
                f"to under {_OLDEST}"
            )
        found.append(Population(key, table, [consumers.index(group) for group in table.groups]))
    return found
