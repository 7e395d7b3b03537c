"""The catch equation, and the fishing mortality that follows from it.

    catch = q E B        F = sum over métiers of q E / area

E is a métier's effort in a patch, and B the density of the stock. Where catch is not proportional
to both, q stands for catchability x B^(a-1) (E / area)^(b-1).

With a < 1, mortality would grow without limit as the stock vanished. So below 1e-4 of its starting
density, the catch falls in proportion to the stock again.
"""

from typing import Any

from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.compiled.integrate import SCARCE
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, read, store, tile

_LAST_FISH = 1e-4
"""Below this share of its starting density, a stock's catch falls in step with it whatever `a` is.

Otherwise a < 1 would put an unbounded mortality on the last fish.
"""


@jit
def catch_rate(q: Any, effort: Any, density: Any, weight: float) -> Any:
    """Return q E B in biomass per unit time, where a unit of the density has this weight."""
    return q * effort * density * weight


@kernel
def adjust_catchability(
    q: Array,
    catchability: Array,
    x: Array,
    effort: Array,
    total_effort: Array,
    per_area: Array,
    stock_exponent: Array,
    effort_exponent: Array,
    scarce: Array,
    weight: Array,
    species_rows: Index,
    grain: Array,
    metier_fleet: Index,
    pair_metier: Index,
    pair_component: Index,
) -> None:
    """Write q B^(a-1) e^(b-1), with B the biomass of the whole species.

    An empty option counts as holding one `grain` of its fleet, so that its payoff is finite.
    """
    for j in range(len(q)):
        m = pair_metier[j]
        f = metier_fleet[m]
        for l in range(q.shape[1]):
            q[j, l] = catchability[j, l]
            if stock_exponent[f, l] != 1.0:
                stock = few = 0.0
                for c in range(
                    species_rows[pair_component[j], 0], species_rows[pair_component[j], 1]
                ):
                    stock += weight[c] * x[c, l]
                    few += weight[c] * scarce[c, l]
                q[j, l] *= max(stock, few * (_LAST_FISH / SCARCE)) ** (stock_exponent[f, l] - 1.0)
            if effort_exponent[f, l] != 1.0:
                least = max(grain[f] * total_effort[f, l], 1e-30)
                q[j, l] *= (max(effort[m, l], least) * per_area[l]) ** (effort_exponent[f, l] - 1.0)


@kernel
def set_mortality(
    F: Array,
    q: Array,
    power: Array,
    per_area: Array,
    pair_metier: Index,
    fished: Index,
    by_component: Index,
    ends: Index,
    q_varies: Index,
) -> None:
    """Write F = sum of q e. The pairs of `fished[i]` are `by_component[ends[i] : ends[i + 1]]`."""
    areas, by_lane = per_area.reshape(1, -1), q_varies[0]
    if F.shape[1] == 1:  # a tile would be all but empty
        for i in range(len(fished)):
            alone = 0.0
            for j in by_component[ends[i] : ends[i + 1]]:
                alone += q[j, 0] * power[pair_metier[j], 0] * per_area[0]
            F[fished[i], 0] = alone
        return
    for i in range(len(fished)):
        for l in range(0, F.shape[1], TILE):
            total, spread = tile(0.0), load(areas, 0, l)
            for k in range(ends[i], ends[i + 1]):
                j = by_component[k]
                total = total + read(q, j, l, by_lane) * load(power, pair_metier[j], l) * spread
            store(F, fished[i], l, total)


@kernel
def remove_catch(x: Array, dx: Array, F: Array, fished: Index) -> None:
    """Take F x off the rates of change."""
    for c in fished:
        for l in range(x.shape[1]):
            dx[c, l] -= F[c, l] * x[c, l]


@kernel
def return_discards(
    x: Array,
    dx: Array,
    q: Array,
    power: Array,
    per_area: Array,
    discarded: Array,
    weight: Array,
    pair_metier: Index,
    pair_component: Index,
    routes: Index,
    fates: Array,
) -> None:
    """Add a share of a pair's discards to a row, for each (pair, row) of `routes`."""
    for k in range(len(routes)):
        j, row = routes[k, 0], routes[k, 1]
        m, c = pair_metier[j], pair_component[j]
        share = fates[k] * weight[c]
        for l in range(x.shape[1]):
            dx[row, l] += share * discarded[j, l] * q[j, l] * power[m, l] * per_area[l] * x[c, l]
