"""The rates and the step of a size spectrum (Hartvig et al. 2011), in the scheme of mizer.

The state B is the biomass of each bin, in tonnes. With N = 10^6 B / w the number of fish in it,

    food   = interaction_resource B_resource + sum over prey of interaction B
    E      = gamma w^q sum over smaller bins of phi 10^6 food + E_ext  encounter, g/year
    f      = E / (E + h w^n)                                         feeding level
    e      = max(alpha f h w^n - ks w^p - k w, 0);  g = (1 - psi) e  growth, g/year
    risk   = sum over larger bins of phi (1 - f) gamma w^q N         from one species, 1/year
    eggs   = erepro / (2 w_egg) sum of psi e N
    N'     = (N + dt arrivals) / (1 + dt (g / dw + z0 + sum of interaction risk + F))

Arrivals are recruits in the first bin, and otherwise N' g / dw of the bin below.

Lanes are taken one at a time, and vectors run along the size axis, so one run is as fast as many.
`grid` holds [plane, species then the resource, column]: a column is a bin of the full size grid,
with a margin of zeros on both sides. `spans` says where each species lies in it and in the state.
`phi` holds each feeding kernel by bins apart, and again from the farthest prey back; then zeros.
If a kernel depends on more than the ratio of masses, `phi` has instead a row of weights by column
for each column of a predator, and the sums are plain loops.
"""

import math
from typing import Any

from fishdown.core.compiled.arrays import Array, Index, copy, fill
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, positive_part, slide, store, tile

GRAMS = 1e6
"""In a tonne."""

ROW, FIRST, END, NEAREST, FARTHEST = range(5)
"""Of `spans`: the first row of the state, the columns, and how many bins below it the prey lie."""

SEARCH, INTAKE, UPKEEP, MASS, PER_TONNE, TO_EGGS, TO_NEXT_BIN, DEATH, OTHER_FOOD = range(9)
"""Rows of `bodies`, by component. For the resource, SEARCH is capacity and INTAKE regrowth.

A tile may run on past a species, where there is no stock; so a tile of ones follows the last.
"""

STOCK, FOOD, SEEN, FED, ENERGY, HUNGER, RISK, EATEN, FISH_FOOD, EATERS = range(PLANES := 10)
"""Planes of `grid`."""

RECRUITMENT = ("beverton-holt", "ricker", "shepherd", "constant")
RESOURCE_DYNAMICS = ("semichemostat", "logistic", "constant")
BEVERTON_HOLT, RICKER, SHEPHERD = range(3)
SEMICHEMOSTAT, LOGISTIC = range(2)

AT_ONCE = 8
"""How many lanes are fetched together, so that memory is read in whole cache lines."""


@jit
def _row(grid: Array, plane: int, spans: Index, i: int) -> Array:
    return grid[plane, i, spans[i, FIRST] : spans[i, END]]


@jit
def _of_species(by_component: Array, spans: Index, i: int) -> Array:
    return by_component[spans[i, ROW] : spans[i, ROW] + spans[i, END] - spans[i, FIRST]]


@jit
def _by_both_sizes(phi: Array) -> bool:
    return phi.shape[1] > 2


@jit
def _correlate(weights: Array, count: int, source: Array, i: int, at: int) -> Any:
    """Return the sum of `count` or up to a tile more weights, times the tiles from `at` on.

    Tiles that start 8 apart share most of their registers, so one load serves four terms.
    """
    total = tile(0.0)
    for offset in range(8 if count > 0 else 0):
        here = load(source, i, at + offset)
        for m in range(offset, count, TILE):
            ahead, terms = load(source, i, at + m + TILE), weights[m:]
            near = terms[0] * here + terms[8] * slide(here, ahead, 8)
            far = terms[16] * slide(here, ahead, 16) + terms[24] * slide(here, ahead, 24)
            total, here = total + (near + far), ahead
    return total


@jit
def _encounter(
    state: Array, l: int, theta: Array, theta_resource: Array, phi: Array, spans: Index, grid: Array
) -> None:
    """Write SEEN, the food within each bin's feeding kernel."""
    count = len(phi)
    stock, food, seen = grid[STOCK], grid[FOOD], grid[SEEN]
    for i in range(count + 1):
        copy(_of_species(state, spans, i), _row(grid, STOCK, spans, i))
    for i in range(count):
        for k in range(TILE, phi.shape[1] if _by_both_sizes(phi) else spans[i, END], TILE):
            total = theta_resource[i, l] * load(stock, count, k)
            for s in range(count):
                if spans[s, FIRST] - TILE < k < spans[s, END]:
                    total = total + theta[i, s, l] * load(stock, s, k)
            store(food, i, k, total)
    if _by_both_sizes(phi):
        for i in range(count):
            for j in range(spans[i, FIRST], spans[i, END]):
                met = 0.0
                for k in range(TILE, phi.shape[1]):
                    met += phi[i, j, k] * food[i, k]
                seen[i, j] = met
        return
    for i in range(count):
        for j in range(spans[i, FIRST], spans[i, END], TILE):
            farthest = min(spans[i, FARTHEST], j)
            weights, terms = (
                phi[i, 1, spans[i, FARTHEST] - farthest :],
                farthest - spans[i, NEAREST],
            )
            store(seen, i, j, _correlate(weights, terms + 1, food, i, j - farthest))


@jit
def _feed(
    i: int,
    gamma: float,
    h: float,
    alpha: float,
    ks: float,
    k: float,
    bodies: Array,
    spans: Index,
    grid: Array,
) -> None:
    """Write one species' feeding level, its energy for growth and eggs, and its unsated search."""
    for j in range(spans[i, FIRST], spans[i, END], TILE):
        c = spans[i, ROW] + j - spans[i, FIRST]
        search, intake = gamma * load(bodies, SEARCH, c), h * load(bodies, INTAKE, c)
        met = GRAMS * search * load(grid[SEEN], i, j) + load(bodies, OTHER_FOOD, c)
        fed, numbers = met / (met + intake), load(bodies, PER_TONNE, c) * load(grid[STOCK], i, j)
        costs = ks * load(bodies, UPKEEP, c) + k * load(bodies, MASS, c)
        store(grid[FED], i, j, fed)
        store(grid[ENERGY], i, j, positive_part(alpha * fed * intake - costs))
        store(grid[HUNGER], i, j, (1.0 - fed) * search * numbers)


@jit
def _predation(
    l: int, theta: Array, theta_resource: Array, phi: Array, spans: Index, grid: Array
) -> None:
    """Write EATEN, the mortality from predation of each bin of fish and resource."""
    count = len(phi)
    hunger, risk, eaten = grid[HUNGER], grid[RISK], grid[EATEN]
    for i in range(count):
        if _by_both_sizes(phi):
            fill(risk[i], 0.0)
            for j in range(spans[i, FIRST], spans[i, END]):
                for k in range(TILE, phi.shape[1]):
                    risk[i, k] += phi[i, j, k] * hunger[i, j]
            continue
        for k in range(TILE, spans[i, END], TILE):
            nearest = max(spans[i, NEAREST], spans[i, FIRST] - k - TILE + 1)
            terms = min(spans[i, FARTHEST] + 1, spans[i, END] - k) - nearest
            store(risk, i, k, _correlate(phi[i, 0, nearest:], terms, hunger, i, k + nearest))
    for s in range(count + 1):
        for k in range(spans[s, FIRST] // TILE * TILE, spans[s, END], TILE):
            total = tile(0.0)
            for i in range(count):
                overlap = theta[i, s, l] if s < count else theta_resource[i, l]
                total = total + overlap * load(risk, i, k)
            store(eaten, s, k, total)


@jit
def _recruits(law: int, eggs: float, R_max: float, c: float, year_class: float) -> float:
    if law == BEVERTON_HOLT:
        return year_class * eggs / (1.0 + eggs / R_max)
    if law == RICKER:  # whose peak is R_max
        return year_class * eggs * math.exp(-eggs / (math.e * R_max))
    if law == SHEPHERD:
        return year_class * eggs / (1.0 + (eggs / R_max) ** c)
    return year_class * R_max


@jit
def _grow(
    i: int,
    F: Array,
    z0: float,
    dt: float,
    ratio: float,
    bodies: Array,
    spans: Index,
    grid: Array,
) -> float:
    """Return one species' eggs, before `erepro`, and write what stays in each bin and moves up.

    Those shares go to FED and SEEN, and a margin of ENERGY is scratch.
    """
    spawned = tile(0.0)
    for j in range(spans[i, FIRST], spans[i, END], TILE):
        c, energy = spans[i, ROW] + j - spans[i, FIRST], load(grid[ENERGY], i, j)
        onwards = dt * load(bodies, TO_NEXT_BIN, c) * energy
        deaths = z0 * load(bodies, DEATH, c) + load(grid[EATEN], i, j) + load(F, 0, c)
        staying = 1.0 / (1.0 + onwards + dt * deaths)
        store(grid[FED], i, j, staying)
        store(grid[SEEN], i, j, ratio * onwards * staying)
        spawned = spawned + load(bodies, TO_EGGS, c) * energy * load(grid[STOCK], i, j)
    store(grid[ENERGY], i, 0, spawned)
    return grid[ENERGY, i, :TILE].sum()


@jit
def _advance(
    i: int, recruits: float, dt: float, bodies: Array, spans: Index, grid: Array, new: Array
) -> None:
    """Advance one species by the implicit upwind scheme, with the shares from `_grow`."""
    stock = _row(grid, STOCK, spans, i)
    stays, leaves = _row(grid, FED, spans, i), _row(grid, SEEN, spans, i)
    arrives = dt * recruits / bodies[PER_TONNE, spans[i, ROW]]
    for j in range(len(stock)):
        held = stock[j] + arrives
        new[j], arrives = held * stays[j], held * leaves[j]


@jit
def _regrow(
    law: int,
    kappa: float,
    r_pp: float,
    dt: float,
    bodies: Array,
    spans: Index,
    grid: Array,
    new: Array,
) -> None:
    """Advance the resource exactly. A constant one is left as it is."""
    i = len(spans) - 1
    stock, eaten = _row(grid, STOCK, spans, i), _row(grid, EATEN, spans, i)
    capacity, regrowth = (
        _of_species(bodies[SEARCH], spans, i),
        _of_species(bodies[INTAKE], spans, i),
    )
    for j in range(len(new) if law == LOGISTIC else 0):
        rate, room = r_pp * regrowth[j], kappa * capacity[j]
        net = rate - eaten[j]
        span = -math.expm1(-abs(net) * dt) / abs(net) if net else dt
        crowding = rate * span * stock[j] / room if room > 0.0 else math.inf
        if stock[j] > 0.0:  # written so that no exponent is positive
            decay = math.exp(-abs(net) * dt)
            new[j] = (
                stock[j] / (decay + crowding) if net > 0.0 else stock[j] * decay / (1.0 + crowding)
            )
    if law != SEMICHEMOSTAT:
        return
    for j in range(len(new)):
        new[j] = kappa * capacity[j] / (1.0 + eaten[j] / (r_pp * regrowth[j]))
    for j in range(len(new)):
        pace = dt * (r_pp * regrowth[j] + eaten[j])
        if pace < 50.0:  # faster bins are at rest to the last digit
            new[j] += (stock[j] - new[j]) * math.exp(-pace)


@jit
def _fetch(source: Array, first: int, held: Array) -> None:
    """Copy some lanes of [component, lane] into [lane, component]."""
    if source.shape[1] == 1:
        copy(source.reshape(-1), held[0])
        return
    for c in range(len(source)):
        lanes = source[c, first : first + AT_ONCE]
        for b in range(len(lanes)):
            held[b, c] = lanes[b]


@jit
def _put(held: Array, first: int, target: Array) -> None:
    """Undo `_fetch`."""
    if target.shape[1] == 1:
        copy(held[0], target.reshape(-1))
        return
    for c in range(len(target)):
        lanes = target[c, first : first + AT_ONCE]
        for b in range(len(lanes)):
            lanes[b] = held[b, c]


@kernel
def step(
    x: Array,
    F: Array,
    x_next: Array,
    exposed: Array,
    dt: float,
    gamma: Array,
    h: Array,
    alpha: Array,
    ks: Array,
    k: Array,
    z0: Array,
    erepro: Array,
    R_max: Array,
    year_class: Array,
    kappa: Array,
    r_pp: Array,
    interaction: Array,
    interaction_resource: Array,
    laws: Index,
    shepherd_c: Array,
    ratio: float,
    phi: Array,
    bodies: Array,
    spans: Index,
    grid: Array,
    held: Array,
) -> None:
    """Find every rate from the state at the start, then advance the fish and the resource."""
    count, lanes = len(phi), x.shape[1]
    for first in range(0, lanes, AT_ONCE):
        _fetch(x, first, held[0])
        _fetch(F, first, held[1])
        for l in range(first, min(first + AT_ONCE, lanes)):
            state, F_lane = held[0, l - first], held[1, l - first :]
            _encounter(state, l, interaction, interaction_resource, phi, spans, grid)
            for i in range(count):
                _feed(i, gamma[i, l], h[i, l], alpha[i, l], ks[i, l], k[i, l], bodies, spans, grid)
            _predation(l, interaction, interaction_resource, phi, spans, grid)
            for i in range(count):
                eggs = erepro[i, l] * _grow(i, F_lane, z0[i, l], dt, ratio, bodies, spans, grid)
                young = _recruits(laws[0], eggs, R_max[i, l], shepherd_c[i], year_class[i, l])
                _advance(i, young, dt, bodies, spans, grid, _of_species(state, spans, i))
            resource = _of_species(state, spans, count)
            _regrow(laws[1], kappa[l], r_pp[l], dt, bodies, spans, grid, resource)
        _put(held[0], first, x_next)
    copy(x_next.reshape(-1), exposed.reshape(-1))  # an implicit step kills at the new density


@kernel
def start(x: Array, kappa: Array, at_start: Array) -> None:
    """Fill the bins that `initial` left out, with [fixed, per unit of kappa; component]."""
    for c in range(len(x)):
        for l in range(x.shape[1]):
            if x[c, l] == 0.0:
                x[c, l] = at_start[0, c] + at_start[1, c] * kappa[l]


@kernel
def trophic_levels(
    x: Array,
    level: Array,
    interaction: Array,
    interaction_resource: Array,
    resource_level: float,
    phi: Array,
    spans: Index,
    grid: Array,
    held: Array,
) -> None:
    """Write 1 plus the mean level of each bin's food. Prey are smaller, so one pass up will do."""
    count, lanes = len(phi), x.shape[1]
    stock, seen, fish_food = grid[STOCK], grid[SEEN], grid[FISH_FOOD]
    lowest, highest = spans[:count, FIRST].min(), spans[:count, END].max()
    eaters = grid[EATERS]  # `interaction` by prey, and in the last row each predator's total
    above = fish_food[count]  # by species: biomass x levels above the resource, in one bin
    for first in range(0, lanes, AT_ONCE):
        _fetch(x, first, held[0])
        for l in range(first, min(first + AT_ONCE, lanes)):
            levels = held[1, l - first]
            _encounter(held[0, l - first], l, interaction, interaction_resource, phi, spans, grid)
            fill(fish_food.reshape(-1), 0.0)
            fill(levels, resource_level)
            for s in range(count):
                for i in range(count):
                    eaters[s, i] = interaction[i, s, l]
            for j in range(lowest, highest):
                for s in range(count):
                    steps = 1.0 + (fish_food[s, j] / seen[s, j] if seen[s, j] > 0.0 else 0.0)
                    above[s] = 0.0
                    if spans[s, FIRST] <= j < spans[s, END]:
                        above[s] = steps * stock[s, j]
                        levels[spans[s, ROW] + j - spans[s, FIRST]] += steps
                for i in range(0, count, TILE):
                    totals = tile(0.0)
                    for s in range(count):
                        totals = totals + load(eaters, s, i) * above[s]
                    store(eaters, count, i, totals)
                for i in range(count):
                    total = eaters[count, i]
                    if _by_both_sizes(phi):
                        for d in range(j + 1, spans[i, END]):
                            fish_food[i, d] += phi[i, d, j] * total
                        continue
                    for d in range(j, spans[i, END], TILE):
                        more = load(phi[i], 0, d - j) * total
                        store(fish_food, i, d, load(fish_food, i, d) + more)
        _put(held[1], first, level)


@kernel
def profile(
    x: Array,
    by_size: Array,
    gamma: Array,
    h: Array,
    alpha: Array,
    ks: Array,
    k: Array,
    interaction: Array,
    interaction_resource: Array,
    ratio: float,
    phi: Array,
    bodies: Array,
    spans: Index,
    grid: Array,
    held: Array,
) -> None:
    """Write the feeding level, predation mortality and growth of each bin."""
    count, state = len(phi), held[0, 0]
    for l in range(x.shape[1]):
        for c in range(len(x)):
            state[c] = x[c, l]
        _encounter(state, l, interaction, interaction_resource, phi, spans, grid)
        for i in range(count):
            _feed(i, gamma[i, l], h[i, l], alpha[i, l], ks[i, l], k[i, l], bodies, spans, grid)
        _predation(l, interaction, interaction_resource, phi, spans, grid)
        for i in range(count + 1):
            for j in range(spans[i, FIRST], spans[i, END]):
                c = spans[i, ROW] + j - spans[i, FIRST]
                growth = bodies[TO_NEXT_BIN, c] * (ratio - 1.0) * bodies[MASS, c]
                by_size[0, c, l] = grid[FED, i, j] if i < count else math.nan
                by_size[1, c, l] = grid[EATEN, i, j]
                by_size[2, c, l] = growth * grid[ENERGY, i, j] if i < count else math.nan
