"""The yearly step of age-structured stocks, and the equilibrium that they can start from.

    Z_a = M_a + F_a,   catch_a = N_a F_a (1 - exp(-Z_a)) / Z_a          (Baranov)
    N'_(a+1) = N_a exp(-Z_a), and a plus group keeps its own survivors
    N'_first = R(S),   S = sum over ages of maturity x weight x N, at the start of the year

A row of `stocks` is one species: its first row of `x`, the row after its last, its law of
recruitment, and whether its larvae are pooled.
"""

import math

from fishdown.core.compiled.arrays import Array, Index, fill
from fishdown.core.compiled.exponential import exp
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, read, store
from fishdown.ecosystems.recruitment import STEEP_BEVERTON_HOLT, TWO_BRANCH, recruited, sustained

_HARDEST_FISHING = 10.0
_HALVINGS = 55


@jit
def _per_recruit(
    worth: Array, M: Array, lane: int, F: float, chosen: Array, plus: int, when: float
) -> float:
    """Return the sum over ages of `worth` x the survivors of one recruit, under M + F chosen.

    They are counted `when` this share of the year has gone.
    """
    total, alive = 0.0, 1.0
    for a in range(len(worth)):
        survival = math.exp(-M[a, lane] - F * chosen[a])
        counted = alive * survival**when if when > 0.0 else alive
        total += worth[a] * counted / (1.0 - survival if plus and a == len(worth) - 1 else 1.0)
        alive *= survival
    return total


@jit
def _pool(density: Array, area: Array, patches: int) -> None:
    """Replace each patch's density by the mean over its run's area."""
    for first in range(0, len(density), patches):
        total = whole = 0.0
        for l in range(first, first + patches):
            total += area[l] * density[l]
            whole += area[l]
        fill(density[first : first + patches], total / whole)


@jit
def _settle(quality: Array, pooled: int, area: Array, patches: int, share: Array) -> None:
    """Write each patch's density of settlers over the mean density."""
    for l in range(len(share)):
        share[l] = quality[l] if pooled else 1.0
    if pooled:
        _pool(share, area, patches)
        for l in range(len(share)):
            share[l] = quality[l] / share[l] if share[l] > 0.0 else 0.0


@jit
def survive(alive: Array, mortality: Array, exposed: Array, survivors: Array) -> None:
    """Write one age's mean numbers over a step of this mortality, and its numbers at the end."""
    for l in range(len(alive)):
        Z, N = mortality[l], alive[l]
        survival = exp(-Z)
        mean = (1.0 - survival) / Z if abs(Z) > 1e-4 else 1.0 - Z * (0.5 - Z * (1.0 / 6.0))
        exposed[l], survivors[l] = mean * N, survival * N


@jit
def recruit(
    youngest: Array,
    stock: Index,
    scratch: Array,
    recruits: Array,
    steepness: Array,
    alpha: Array,
    beta: Array,
    b_lim: Array,
    year_class: Array,
    settlement: Array,
    spawning: Array,
    M: Array,
    M_varies: int,
    plus: int,
    when: float,
    area: Array,
    patches: int,
) -> None:
    """Add one species' recruits to its first age. Its spawners are in `scratch[0]`."""
    S, S0, share, law, pooled = scratch[0], scratch[1], scratch[2], stock[2], stock[3]
    _settle(settlement, pooled, area, patches, share)
    fill(S0, 0.0)
    if law >= STEEP_BEVERTON_HOLT:
        phi0 = 0.0
        for l in range(len(S)):
            changed = l == 0
            for a in range(len(M) if l and M_varies else 0):
                changed |= M[a, l] != M[a, l - 1]
            if changed:  # lanes that share their mortality share the exponentials
                phi0 = _per_recruit(spawning, M, l, 0.0, spawning, plus, when)
            S0[l] = share[l] * recruits[l] * phi0
    if pooled:
        _pool(S, area, patches)
        _pool(S0, area, patches)
    for l in range(len(S)):
        R = recruited(law, S[l], S0[l], recruits[l], steepness[l], alpha[l], beta[l], b_lim[l])
        luck = 1.0 if law == TWO_BRANCH and S[l] < b_lim[l] else year_class[l]
        youngest[l] += share[l] * luck * R


@kernel
def step(
    x: Array,
    F: Array,
    x_next: Array,
    exposed: Array,
    M: Array,
    added_mortality: Array,
    recruits: Array,
    steepness: Array,
    alpha: Array,
    beta: Array,
    b_lim: Array,
    year_class: Array,
    settlement: Array,
    stocks: Index,
    spawning: Array,
    plus: int,
    area: Array,
    patches: int,
    scratch: Array,
    M_varies: Index,
    added_mortality_varies: Index,
) -> None:
    """One year: spawning, then death and ageing, then the recruits arrive."""
    lanes = x.shape[1]
    for i in range(len(stocks)):
        first, end = stocks[i, 0], stocks[i, 1]
        fill(scratch[0], 0.0)
        fill(x_next[first], 0.0)
        for c in range(first, end):
            for l in range(0, lanes, TILE):
                natural = read(M, c, l, M_varies[0])
                natural = natural + read(added_mortality, c, l, added_mortality_varies[0])
                store(scratch, 1, l, natural + load(F, c, l))
                store(scratch, 0, l, load(scratch, 0, l) + spawning[c] * load(x, c, l))
            survive(x[c], scratch[1], exposed[c], x_next[c + 1] if c < end - 1 else scratch[2])
        for l in range(lanes if plus else 0):
            x_next[end - 1, l] += scratch[2, l]
        terms = (recruits[i], steepness[i], alpha[i], beta[i], b_lim[i], year_class[i])
        eggs, sea = (spawning[first:end], M[first:end], M_varies[0], plus, 0.0), (area, patches)
        recruit(x_next[first], stocks[i], scratch, *terms, settlement[i], *eggs, *sea)


@kernel
def start_at_equilibrium(
    x: Array,
    M: Array,
    recruits: Array,
    steepness: Array,
    alpha: Array,
    beta: Array,
    b_lim: Array,
    settlement: Array,
    initial_depletion: Array,
    stocks: Index,
    unset: Index,
    mass: Array,
    spawning: Array,
    spawning_time: Array,
    mature: Array,
    plus: int,
    area: Array,
    patches: int,
    scratch: Array,
) -> None:
    """Start the species that have no `initial` at a share of their unfished biomass.

    The ages are those that steady fishing of the mature fish would leave at that share, so a
    depleted stock lacks old fish. Where no such fishing gives the share, the nearest is scaled.
    """
    share = scratch[0]
    for i in unset:
        first, end, law = stocks[i, 0], stocks[i, 1], stocks[i, 2]
        w, eggs, chosen, natural = (
            mass[first:end],
            spawning[first:end],
            mature[first:end],
            M[first:end],
        )
        _settle(settlement[i], stocks[i, 3], area, patches, share)
        F = wanted = per_recruit = 0.0
        terms = (recruits[i], steepness[i], b_lim[i], alpha[i], beta[i], initial_depletion[i])
        for l in range(x.shape[1]):
            changed = l == 0
            for term in terms:
                changed |= term[l] != term[l - 1]
            for c in range(first, end):
                changed |= M[c, l] != M[c, l - 1]
            if changed:  # lanes that are alike share the search
                R0, h, limit = recruits[i, l], steepness[i, l], b_lim[i, l]
                a, b = alpha[i, l], beta[i, l]
                phi0 = _per_recruit(eggs, natural, l, 0.0, chosen, plus, spawning_time[i])
                wanted = initial_depletion[i, l] * sustained(law, phi0, phi0, R0, h, a, b, limit)
                wanted *= _per_recruit(w, natural, l, 0.0, chosen, plus, 0.0)
                F, too_hard = 0.0, _HARDEST_FISHING
                for _ in range(_HALVINGS if initial_depletion[i, l] < 1.0 else 0):
                    trial = 0.5 * (F + too_hard)
                    phi = _per_recruit(eggs, natural, l, trial, chosen, plus, spawning_time[i])
                    R = sustained(law, phi, phi0, R0, h, a, b, limit)
                    if R * _per_recruit(w, natural, l, trial, chosen, plus, 0.0) > wanted:
                        F = trial
                    else:
                        too_hard = trial
                per_recruit = _per_recruit(w, natural, l, F, chosen, plus, 0.0)
            alive = share[l] * wanted / per_recruit
            for c in range(first, end):
                survival = math.exp(-M[c, l] - F * mature[c])
                x[c, l] = alive / (1.0 - survival) if plus and c == end - 1 else alive
                alive *= survival
