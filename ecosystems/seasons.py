"""The year of age-structured stocks in n steps. `cohorts` has the equations that it shares.

In each season fish die and are caught by Baranov's equation, and then move. After the last they
age, and recruits arrive. Those come from the spawners at each species' spawning time, by the law of
recruitment as it was in that season, and with the year's mean M in the unfished spawners.

Where fish grow within the year, the state counts them in units of their weight at its start. So
growth at the rate g only makes the mortality Z - g, and is taken out again as they age.

Selectivity, maturity and prices stay those of the start of the year, as do the unfished level and
B_MSY.
"""

import math

from fishdown.core.compiled.arrays import Array, Index, copy, fill
from fishdown.core.compiled.jit import kernel
from fishdown.ecosystems.cohorts import recruit, survive

BROOD = 8
"""What is kept from spawning to the year's end: the spawners, and seven parameters."""


@kernel
def live_season(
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
    mass: Array,
    mature: Array,
    spawning_time: Array,
    gain: Array,
    step: Index,
    dt: float,
    scratch: Array,
    brood: Array,
) -> None:
    """One season of death and growth. `gain` [season, component] is the rise in ln weight."""
    season, loss = step[0] % len(gain), scratch[0]
    for i in range(len(stocks)):
        wait = spawning_time[i] * len(gain) - season + 1e-9
        spawns, S = 0.0 <= wait < 1.0, brood[i, 0]
        if spawns:
            fill(S, 0.0)
            terms = (recruits, steepness, alpha, beta, b_lim, year_class, settlement)
            for k in range(len(terms)):
                copy(terms[k][i], brood[i, 1 + k])
        for c in range(stocks[i, 0], stocks[i, 1]):
            natural, added, fishing, grown = M[c], added_mortality[c], F[c], gain[season, c]
            for l in range(len(loss)):
                loss[l] = (natural[l] + added[l] + fishing[l]) * dt - grown
            survive(x[c], loss, exposed[c], x_next[c])
            for l in range(len(loss) if spawns and mature[c] > 0.0 else 0):
                alive = x[c, l] * math.exp(-loss[l] * (wait - 1e-9)) if wait > 1e-8 else x[c, l]
                S[l] += mass[c] * mature[c] * alive


@kernel
def end_season(
    x: Array,
    M: Array,
    stocks: Index,
    spawning: Array,
    spawning_time: Array,
    gain: Array,
    plus: int,
    step: Index,
    area: Array,
    patches: int,
    scratch: Array,
    brood: Array,
    mean_M: Array,
    M_varies: Index,
) -> None:
    """Keep the year's mean M. After its last season, age the fish and add the recruits."""
    seasons, season = len(gain), step[0] % len(gain)
    for c in range(len(x) if M_varies[0] else 0):
        mean, now = mean_M[c], M[c]
        for l in range(len(mean)):
            mean[l] = mean[l] + (now[l] - mean[l]) / (season + 1) if season else now[l]
    for i in range(len(stocks) if season == seasons - 1 else 0):
        first, end = stocks[i, 0], stocks[i, 1]
        for c in range(end - 1, first - 1, -1):
            shrink = math.exp(-gain[:, c].sum())
            older, age = x[min(c + 1, end - 1)], x[c]
            if c == end - 1:
                for l in range(len(age)):
                    age[l] *= shrink if plus else 0.0
            else:
                for l in range(len(age)):
                    older[l] += shrink * age[l]
                fill(age, 0.0)
        kept, natural = brood[i], (mean_M if M_varies[0] else M)[first:end]
        copy(kept[0], scratch[0])
        terms = (kept[1], kept[2], kept[3], kept[4], kept[5], kept[6], kept[7])
        eggs = (spawning[first:end], natural, M_varies[0], plus, spawning_time[i])
        recruit(x[first], stocks[i], scratch, *terms, *eggs, area, patches)
