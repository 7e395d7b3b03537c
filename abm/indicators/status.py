"""Indicators of stock status: biomass and fishing mortality against those of each species' MSY."""

from collections.abc import Callable

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.indicators.community import by_species, copy_rows
from fishdown.core.compiled.arrays import Array, Index, add_patches, fill, index
from fishdown.core.compiled.jit import kernel

AT_MSY = 1e-4
"""A stock within this share of B_MSY is at it: the search is no finer."""

_FEW, _SMALL = 6, 150
"""The most species, and species x components, for which the search is made unasked."""

_AFFORDABLE = 150_000
"""The most species x components x patches x steps in a year that a few searches are made for."""


@kernel
def count_overfished(stock: Array, b_msy: Array, out: Array) -> None:
    """Write how many stocks are below their B_MSY, which is 0 where there is none."""
    fill(out[0], 0.0)
    for s in range(len(stock)):
        for r in range(stock.shape[1]):
            out[0, r] += stock[s, r] < (1.0 - AT_MSY) * b_msy[s, r]


@kernel
def pool_status(stock: Array, b_msy: Array, out: Array) -> None:
    """Write the sum of B / B_MSY - 1, the number of stocks in it, the least B / B_MSY, and 1."""
    fill(out.reshape(-1), 0.0)
    for s in range(len(stock)):
        for r in range(stock.shape[1]):
            if b_msy[s, r] > 0.0:
                ratio = stock[s, r] / b_msy[s, r]
                out[2, r] = min(out[2, r], ratio) if out[3, r] else ratio
                out[0, r] += ratio - 1.0
                out[1, r] += 1.0
                out[3, r] = 1.0


@kernel
def compare_mortality(
    x: Array,
    F: Array,
    f_msy: Array,
    area: Array,
    weight: Array,
    members: Index,
    out: Array,
    lane_work: Array,
    run_work: Array,
) -> None:
    """Write each species' sum of F B over classes and patches, then the same with F_MSY."""
    fill(out.reshape(-1), 0.0)
    biomass, dying, whole = lane_work[0], lane_work[1], run_work[0]
    for i in range(len(members)):
        s, c = members[i, 0], members[i, 1]
        for l in range(len(area)):
            biomass[l] = weight[c] * x[c, l] * area[l]
            dying[l] = F[c, l] * biomass[l]
        add_patches(dying, out[2 * s])
        fill(whole, 0.0)
        add_patches(biomass, whole)
        for r in range(len(whole)):
            out[2 * s + 1, r] += f_msy[c, r] * whole[r]


def stock_weights(plan: Layout) -> Array:
    """Return what a unit of each component adds to its stock: spawners, or else biomass."""
    components = plan.dynamics.components
    weights = np.array([component.weight for component in components], dtype=float)
    for rows in plan.dynamics.rows("fish").values():
        if any(components[row].maturity for row in rows):
            weights[rows] *= [components[row].maturity or 0.0 for row in rows]
    return weights


def add_status(plan: Layout, wanted: bool | None, uniform: Callable[[], bool]) -> None:
    """Add the indicators of stock status, if they are wanted or else cheap."""
    catalogue, fish = plan.catalogue, plan.dynamics.rows("fish")
    if not fish or not (_cheap(plan, uniform) if wanted is None else wanted):
        return
    every = range(len(plan.dynamics.components))
    weights = stock_weights(plan)
    stocks = by_species(
        plan, catalogue.total(Phase.STOCKS, {"x": every, "area": [0] * len(every)}), weights
    )
    members = index([(s, row) for s, rows in enumerate(fish.values()) for row in rows])

    def allocate(block: Block) -> None:
        """Whoever starts the block fills these: see `abm/reference_points/levels.py`."""
        if "b_msy" not in block.arrays:
            block.arrays["b_msy"] = np.zeros((len(fish), block.runs))
            block.allocate("f_msy")

    def wire_levels(block: Block, out: Array) -> None:
        allocate(block)
        block.add(Phase.STOCKS, copy_rows, source=block.arrays["b_msy"], out=out)

    def wire_rates(block: Block, out: Array) -> None:
        allocate(block)
        block.add(Phase.FLOWS, compare_mortality, members=members, out=out)

    def wire_count(block: Block, out: Array) -> None:
        allocate(block)
        block.add(Phase.STOCKS, count_overfished, stock=block.measure(stocks), out=out)

    def wire_pool(block: Block, out: Array) -> None:
        allocate(block)
        block.add(Phase.STOCKS, pool_status, stock=block.measure(stocks), out=out)

    levels = catalogue.measure(len(fish), Phase.STOCKS, wire_levels)
    rates = catalogue.measure(2 * len(fish), Phase.FLOWS, wire_rates)
    for s, name in enumerate(fish):
        catalogue.add(f"b_bmsy.{name}", "", stocks.terms([s]), levels.terms([s]))
    for s, name in enumerate(fish):
        catalogue.add(f"f_fmsy.{name}", "", rates.terms([2 * s]), rates.terms([2 * s + 1]))
    catalogue.add("overfished", "", catalogue.measure(1, Phase.STOCKS, wire_count).terms([0]))
    if len(fish) > 1:
        pooled = catalogue.measure(4, Phase.STOCKS, wire_pool)
        catalogue.add("conservation", "", pooled.terms([0]), pooled.terms([1]))
        catalogue.add("lowest_b_bmsy", "", pooled.terms([2]), pooled.terms([3]))


def affordable(plan: Layout, uniform: bool) -> bool:
    """Return whether one search takes seconds, and not minutes."""
    species, timeline = len(plan.dynamics.rows("fish")), plan.timeline
    size = species * len(plan.dynamics.components) * (1 if uniform else plan.sea.patches)
    small = size * timeline.per_year / timeline.dt <= _AFFORDABLE
    return small and 0 < species <= _FEW and bool(plan.fleets.all)


def _cheap(plan: Layout, uniform: Callable[[], bool]) -> bool:
    species = len(plan.dynamics.rows("fish"))
    small = species <= _FEW and species * len(plan.dynamics.components) <= _SMALL
    # Age classes in continuous time are stiff under the hard fishing that the search tries.
    counted = any(c.kind == "fish" and not c.weight for c in plan.dynamics.components)
    small &= not (counted and plan.dynamics.continuous)
    return small and bool(plan.fleets.all) and (plan.sea.patches == 1 or uniform())
