"""Keeps the flows of a foraging arena as they were balanced, wherever on a map its groups live.

    Q_ij(z) = Q0_ij b_i(z) A_j(z) / mean(b_i A_j)

with means over area. Producers and imported food are divided by mean(A_j). Where `productivity`
or `mortality` differs between patches, the total is what its mean would give.
"""

from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, store, tile
from fishdown.ecosystems.arena_rates import (
    DEATH,
    GROWTH,
    LOSS,
    OUTSIDE,
    PER_BIOMASS,
    link_share,
    weigh,
)
from fishdown.ecosystems.stanza_rates import AGEING, ANABOLISM, BALANCED, POPULATION, TREND

MOST = 100.0
"""The greatest factor on a link. Groups that meet less than that cannot keep their balance."""


@jit
def _mean(first: Array, second: Array, share: Array) -> float:
    total = 0.0
    for z in range(len(share)):
        total += share[z] * first[z] * second[z]
    return total


@kernel
def rescale_links(
    links: Index,
    link_vulnerability: Array,
    vulnerability: Array,
    productivity: Array,
    mortality: Array,
    base: Array,
    meals: Array,
    meals_from: Index,
    threats: Array,
    balanced_base: Array,
    balanced_meals: Array,
    b: Array,
    appetite: Array,
    active: Array,
    food: Array,
    threat: Array,
    area_share: Array,
    ones: Array,
    partial: Array,
) -> None:
    """Rewrite the web's tables for the present maps of its one run."""
    patches, living = b.shape[1], len(active)
    for i in range(len(b)):
        for z in range(patches):
            threat[i, z] = b[i, z] * area_share[z]
    for j in range(living):
        for k in range(1, meals_from[j, 0] + 1):
            i, total = meals_from[j, k], tile(0.0)
            for z in range(0, patches, TILE):
                total = total + load(threat, i, z) * load(active, j, z)
            store(partial, 0, 0, total)
            meals[i, j] = threats[j, i] = balanced_meals[i, j] / max(partial.sum(), 1.0 / MOST)
        base[OUTSIDE, j] = balanced_base[OUTSIDE, j] / _mean(active[j], ones, area_share)
    weigh(meals, meals_from, b, food)
    for k in range(len(links)):
        i, j, own, met = links[k, 0], links[k, 1], link_vulnerability[k], 0.0
        for z in range(patches):
            met += (
                threat[i, z] * active[j, z] * link_share(appetite[j, z], vulnerability[j, z], own)
            )
        usual = meals[i, j]
        meals[i, j] = threats[j, i] = flow = balanced_meals[i, j] / max(met, 1.0 / MOST)
        for z in range(patches):
            share = link_share(appetite[j, z], vulnerability[j, z], own)
            food[j, z] += (flow * share - usual) * b[i, z]
    for j in range(living):
        for z in range(patches):
            food[j, z] = active[j, z] * (food[j, z] + base[OUTSIDE, j])
        for row, factor, flow in ((GROWTH, productivity[j], food[j]), (DEATH, mortality[j], b[j])):
            even = _mean(factor, ones, area_share) * _mean(flow, ones, area_share)
            met = _mean(factor, flow, area_share)
            base[row, j] = balanced_base[row, j] * (even / met if met > even / MOST else 1.0)


@kernel
def rescale_classes(
    x: Array,
    dx: Array,
    row: Index,
    productivity: Array,
    mortality: Array,
    balanced_base: Array,
    balanced_meals: Array,
    stanza_places: Index,
    stanza_rules: Array,
    classes: Array,
    offset: Array,
    area_share: Array,
    ones: Array,
) -> None:
    """Offset each class of a stanza, so that its total changes as it would in an even sea.

    The links keep a stanza's whole food and mortality, but its classes each have their own map.
    """
    for s in range(len(stanza_places)):
        i, first, count, population = stanza_places[s]
        dead = _mean(mortality[i], ones, area_share) * balanced_base[DEATH, i]
        losses = balanced_meals[i].sum() + dead + balanced_base[LOSS, i]
        even = stanza_rules[s, BALANCED] + stanza_rules[s, TREND]
        even -= losses * balanced_base[PER_BIOMASS, i]
        better = _mean(productivity[i], ones, area_share) - 1.0
        youngest = s == 0 or stanza_places[s - 1, POPULATION] != population
        for k in range(2 * count):
            r, fed = row[i] + k, classes[first + k, ANABOLISM] if k < count else 0.0
            fed += classes[first, AGEING] if youngest and k == 0 else 0.0
            rate = _mean(dx[r], ones, area_share) / max(_mean(x[r], ones, area_share), 1e-300)
            offset[r] += rate - even - fed * better
