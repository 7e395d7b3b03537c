"""Stanzas in motion: the young grow into the adults, and the adults spawn the young.

This is Ecosim's model of numbers and weight at age (Walters et al. 2008), with classes of age in
place of its months. With n and y the numbers and biomass of a class over their balanced values:

    dn_k/dt = (n_(k-1) - n_k) / T_k - (Z - Z0) n_k
    dy_k/dt = (y_(k-1) - y_k) / T_k - (Z - Z0) y_k + g_k (f n_k - y_k)

T is the time spent in the class, g its anabolism over its weight, Z the stanza's mortality and f
its food over its appetite, relative to the balance. Appetite is in step with the sum of N W^d.
Recruits are in step with (the sum of N (W - W_mat)) ^ recruitment_power.

The state holds y and n times the stanza's balanced biomass. So one number for all its rows is a
stanza of that biomass with the balanced ages.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array, Index, fill, index
from fishdown.core.compiled.jit import kernel
from fishdown.ecosystems.arena_rates import DEATH, GROWTH, LOSS, OUTSIDE, PER_BIOMASS, activity
from fishdown.ecosystems.stanzas import Population

_DEATHS = 1 / 3
"""The balanced mortality over one class. The error of a response is about in step with it."""

_MOST, _FEWEST = 12, 3
"""The classes of a stanza."""

_YOUNGER = 0.9
"""The share of the oldest stanza's biomass that is younger than its plus group."""

_LAST_RECRUITS = 1e-100
"""The fewest recruits of a living population. The integrator follows still smaller states one by
one, and so would lose the proportions between classes."""

# The columns of the tables `classes` and `stanza_rules`, and then of `stanza_places`.
SHARE, MEAL, AGEING, ANABOLISM, MATURE, UNRIPE = range(6)
EXPONENT, POWER, BALANCED, TREND = range(4)
GROUP, FIRST, COUNT, POPULATION = range(4)


@dataclass(frozen=True)
class AgeClass:
    """The months from `first` of one stanza, with their row of the table `classes`."""

    first: int
    numbers: list[float]

    @property
    def pace(self) -> float:
        """The rate at which it ages and grows, per year."""
        return self.numbers[AGEING] + self.numbers[ANABOLISM]


def age_classes(population: Population, pb: Array) -> Iterator[list[AgeClass]]:
    """Yield the classes of each stanza of a population."""
    own = population.table
    numbers, weight = population.at_age(pb)
    months, biomass = np.arange(len(weight)), numbers * weight
    eaten, ripe = numbers * weight**own.exponent, weight > own.maturity
    eggs = max((numbers * (weight - own.maturity))[ripe].sum(), 1e-300)
    for group, span in zip(population.members, population.spans, strict=True):
        loss, oldest = (pb[group] + own.accumulation) / 12, group == population.members[-1]
        end = span.stop
        if oldest:
            younger = np.cumsum(biomass[span]) / biomass[span].sum()
            end = span.start + max(int(np.searchsorted(younger, _YOUNGER)), 1)
        count = np.clip(np.ceil(loss * (end - span.start) / _DEATHS), _FEWEST, _MOST)
        edges = np.unique(np.linspace(span.start, end, int(count) + 1).round().astype(int))
        # Fish weigh nothing in their first month, so it cannot be a class alone.
        starts = [span.start, *(e for e in edges[1 : None if oldest else -1] if weight[e - 1] > 0)]

        def total(values: Array, starts: list[int] = starts, stop: int = span.stop) -> Array:
            return np.add.reduceat(values[:stop], starts)

        mass = np.maximum(total(biomass), 1e-300)
        # Each class stands at its mean age, but a stanza's mortality acts up to its very end.
        reached = total(biomass * (months + 0.5)) / mass
        reached[-1] = reached[-1] if oldest else span.stop
        stay = np.clip(np.diff(reached, prepend=span.start), 0.5, 1 / loss if loss > 0 else None)
        columns = (
            mass / mass.sum(),
            total(eaten) / eaten[span].sum(),
            12 / stay,
            3 * own.growth * total(eaten) / mass,
            total(biomass * ripe) / eggs,
            total(numbers * ripe) * own.maturity / eggs,
        )
        firsts = np.add(starts, own.ages[0]).tolist()
        yield [AgeClass(a, row) for a, row in zip(firsts, np.c_[columns].tolist(), strict=True)]


def stanza_tables(
    populations: Sequence[Population], classes: dict[int, list[AgeClass]], pb: Array, trend: bool
) -> dict[str, Any]:
    """Return the tables of the two kernels. `classes` is by group, the youngest first."""
    places, rules, first = [], [], 0
    for p, population in enumerate(populations):
        own = population.table
        for group in population.members:
            places.append((group, first, len(classes[group]), p))
            rules.append((own.exponent, own.recruitment_power, pb[group], own.accumulation * trend))
            first += len(classes[group])
    return {
        "stanza_places": index(places),
        "stanza_rules": np.array(rules),
        "classes": np.array([each.numbers for group, *_ in places for each in classes[group]]),
    }


@kernel
def gather(
    x: Array,
    row: Index,
    vulnerability: Array,
    base: Array,
    stanza_places: Index,
    stanza_rules: Array,
    classes: Array,
    b: Array,
    appetite: Array,
    active: Array,
    eggs: Array,
) -> None:
    """Sum the classes into each stanza's biomass and appetite, and each population's eggs."""
    fill(eggs.reshape(-1), 0.0)
    for s in range(len(stanza_places)):
        i, first, count, population = stanza_places[s]
        scale, exponent = base[PER_BIOMASS, i], stanza_rules[s, EXPONENT]
        fill(b[i], 0.0)
        fill(appetite[i], 0.0)
        for k in range(count):
            own, mass, heads = classes[first + k], x[row[i] + k], x[row[i] + count + k]
            for l in range(x.shape[1]):
                y, n = mass[l] * scale, max(heads[l] * scale, 1e-300)
                b[i, l] += own[SHARE] * y
                appetite[i, l] += own[MEAL] * n * (max(y, 0.0) / n) ** exponent
                eggs[population, l] += max(own[MATURE] * y - own[UNRIPE] * n, 0.0)
        for l in range(x.shape[1]):
            active[i, l] = activity(appetite[i, l], vulnerability[i, l])


@kernel
def age(
    x: Array,
    dx: Array,
    row: Index,
    productivity: Array,
    mortality: Array,
    base: Array,
    stanza_places: Index,
    stanza_rules: Array,
    classes: Array,
    offset: Array,
    appetite: Array,
    active: Array,
    food: Array,
    threat: Array,
    eggs: Array,
) -> None:
    """Write the rates of every class, in place of those of its stanza as a whole.

    `offset` is a further loss rate by row, which only a web that was rebalanced on a map has.
    """
    for s in range(len(stanza_places)):
        i, first, count, population = stanza_places[s]
        rules, scale, at = stanza_rules[s], base[PER_BIOMASS, i], row[i]
        youngest = s == 0 or stanza_places[s - 1, POPULATION] != population
        younger, before = stanza_places[max(s - 1, 0), GROUP], stanza_places[max(s - 1, 0), COUNT]
        grown_up, per_food = base[PER_BIOMASS, younger] / scale, base[GROWTH, i] * scale
        for l in range(x.shape[1]):
            eaten = productivity[i, l] * active[i, l] * (food[i, l] + base[OUTSIDE, i])
            fed = eaten * per_food / (rules[BALANCED] * appetite[i, l] + 1e-300)
            losses = threat[i, l] + mortality[i, l] * base[DEATH, i] + base[LOSS, i]
            more = losses * scale - rules[BALANCED] - rules[TREND]
            if youngest:
                last = _LAST_RECRUITS if appetite[i, l] > 0.0 else 0.0
                n_in = max(eggs[population, l] ** rules[POWER], last) / scale
                y_in = fed * n_in
            else:
                y_in = x[row[younger] + before - 1, l] * grown_up
                n_in = x[row[younger] + 2 * before - 1, l] * grown_up
            for k in range(count):
                own, y, n = classes[first + k], x[at + k, l], x[at + count + k, l]
                growth = own[ANABOLISM] * (fed * n - y)
                dx[at + k, l] = own[AGEING] * (y_in - y) - (more + offset[at + k]) * y + growth
                lost = (more + offset[at + count + k]) * n
                dx[at + count + k, l] = own[AGEING] * (n_in - n) - lost
                y_in, n_in = y, n
