"""The `[market]` tables: prices that fall as more of a species is landed.

    isoelastic   price = listed price (L / L0)^-f
    linear       price = listed price (1 - f (L / L0 - 1))

L is the landings per unit time of all fleets, and f the price flexibility at L0. The price follows
the landings of the same instant, so there is no delay. With `smoothing` tau it follows S instead,
where dS/dt = (L - S) / tau.

Species that buyers substitute for one another form a basket U, with an elasticity sigma
(Cissé et al. 2015, note 9). With theta each one's share of the value at L0,

    U / U0 = (sum of theta (L / L0)^rho)^(1 / rho)        rho = 1 - 1 / sigma
    price  = listed price (L / L0)^(-1 / sigma) (U / U0)^(1 / sigma - f)

A fleet with `stay_in_port` goes out or stays as a whole, so there may be no price that clears the
market within a step. That is why landings are then smoothed by default.
"""

import math
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.accounts import set_value
from fishdown.abm.fleets.shares import pool_patches
from fishdown.core.compiled.arrays import Array, Index, copy, fill, index
from fishdown.core.compiled.jit import Op, kernel
from fishdown.core.errors import InputError, suggest
from fishdown.core.schema import Idle, Section, Value, named, parameter, setting

_SMOOTHING_YEARS = 0.25


class MarketTable(Section):
    """One `[market.SPECIES]` table."""

    landings: Value = parameter(
        "the landings that fetch the listed price",
        unit="biomass/time",
        positive=True,
        by_patch=False,
    )
    flexibility: Value = parameter(
        "per cent by which the price falls when landings rise by 1%", minimum=0, by_patch=False
    )
    demand: Literal["isoelastic", "linear"] = setting("the shape of the curve", "isoelastic")
    max_factor: Value = parameter(
        "the highest price, over the listed one", 10.0, minimum=1, by_patch=False
    )
    smoothing: float | None = setting(
        "the time over which landings are averaged; with stay_in_port, by default a quarter of "
        "a year or four steps, whichever is longer",
        None,
        ge=0,
    )


class Basket(MarketTable):
    """One `[market.NAME]` table that has `species`."""

    species: list[str] = setting("the species that buyers substitute for one another")
    substitution: Value = parameter(
        "elasticity of substitution between them", positive=True, by_patch=False
    )
    landings: Value = parameter(
        "the landings of each that fetch the listed prices",
        unit="biomass/time",
        positive=True,
        by="member",
        by_patch=False,
    )
    demand: Literal["isoelastic"] = setting("the shape of the curve", "isoelastic")


class _Goods(NamedTuple):
    """A market, with the pairs that land each of its species."""

    table: MarketTable
    sold: list[Index]
    smoothing: float


@kernel
def add_up_supply(
    supply: Array,
    sold: Index,
    q: Array,
    power: Array,
    stock: Array,
    F: Array,
    held: float,
    discarded: Array,
    weight: Array,
    pair_metier: Index,
    pair_component: Index,
    run_work: Array,
) -> None:
    """Write a run's landings in all its lanes, from a stock that is fished for a time `held`."""
    fill(supply, 0.0)
    for j in sold:
        m, c = pair_metier[j], pair_component[j]
        for l in range(len(supply)):
            loss = F[c, l] * held
            mean = stock[c, l] * (-math.expm1(-loss) / loss if loss > 0.0 else 1.0)
            supply[l] += q[j, l] * power[m, l] * mean * weight[c] * (1.0 - discarded[j, l])
    pool_patches(supply, run_work[0])


@kernel
def demand_curve(
    factor: Array, supply: Array, landings: Array, flexibility: Array, linear: int, patches: int
) -> None:
    """Write the factor on one species' price, in each run's first lane."""
    for l in range(0, supply.shape[1], patches):
        glut, f = max(supply[0, l], 0.0) / landings[l], flexibility[l]
        factor[0, l] = max(1.0 - f * (glut - 1.0), 0.0) if linear else max(glut, 1e-300) ** -f


@kernel
def mean_price(mean: Array, listed: Array, sold: Index, patches: int) -> None:
    """Write a species' mean listed price over pairs and patches, in each run's first lane."""
    for first in range(0, len(mean), patches):
        mean[first] = 0.0
        for j in sold:
            for l in range(first, first + patches):
                mean[first] += max(listed[j, l], 0.0) / (len(sold) * patches)


@kernel
def basket_demand(
    factor: Array,
    supply: Array,
    landings: Array,
    usual_price: Array,
    flexibility: Array,
    substitution: Array,
    patches: int,
) -> None:
    """Write the factor on each species' price. Logarithms keep it finite for any sigma."""
    for l in range(0, supply.shape[1], patches):
        log_glut, rho = factor[:, l], 1.0 - 1.0 / substitution[l]
        spending, top = 0.0, -math.inf
        for i in range(len(supply)):
            log_glut[i] = math.log(max(supply[i, l] / landings[i, l], 1e-300))
            spending += usual_price[i, l] * landings[i, l]
            top = max(top, rho * log_glut[i]) if usual_price[i, l] > 0.0 else top
        total = 0.0
        for i in range(len(supply)):
            if usual_price[i, l] > 0.0:
                theta = usual_price[i, l] * landings[i, l] / spending
                total += theta * (math.expm1(rho * log_glut[i] - top) if rho else log_glut[i])
        log_basket = (top + math.log1p(total)) / rho if rho and spending else total
        for i in range(len(supply)):
            relative = (log_basket - log_glut[i]) / substitution[l]
            factor[i, l] = math.exp(relative - flexibility[l] * log_basket)


@kernel
def set_price(
    prices: Array, listed: Array, sold: Index, factor: Array, max_factor: Array, patches: int
) -> None:
    """Write the price of the pairs that land a species."""
    for first in range(0, len(factor), patches):
        capped = min(factor[first], max_factor[first])
        for j in sold:
            for l in range(first, first + patches):
                prices[j, l] = listed[j, l] * capped


@kernel
def copy_rows(source: Array, target: Array) -> None:
    """Copy one array into another."""
    copy(source.reshape(-1), target.reshape(-1))


@kernel
def follow_supply(target: Array, usual: Array, supply: Array, speed: float, keeps: float) -> None:
    """Write the rate of change of the smoothed landings, or if it `keeps` them their next value."""
    for l in range(len(usual)):
        target[l] = keeps * usual[l] + speed * (supply[l] - usual[l])


class Market(Feature):
    """The species whose prices depend on their landings."""

    name: ClassVar[str] = "market"

    def __init__(self, table: Any, plan: Layout) -> None:
        self._markets: dict[str, _Goods] = {}
        fish, fleets, catalogue = plan.dynamics.rows("fish"), plan.fleets, plan.catalogue
        for name, given in named(table, "market").items():
            key = f"market.{name}"
            basket = Basket.read(given, key) if {"species", "substitution"} & set(given) else None
            members = _members(plan, basket, name)
            market = basket or MarketTable.read(given, key)
            plan.parameters.declare(market, ("market", name), member=members)
            sold = [index(np.flatnonzero(np.isin(fleets.pair_component, fish[s]))) for s in members]
            sellers = set(fleets.metier_fleet[fleets.pair_metier[np.concatenate(sold)]].tolist())
            smoothing = market.smoothing or 0.0
            # All-or-nothing going out has no price that clears within a step.
            if market.smoothing is None and any(fleets.all[f].table.stay_in_port for f in sellers):
                smoothing = max(_SMOOTHING_YEARS * plan.timeline.per_year, 4 * plan.timeline.dt)
                plan.notes.append(
                    f"{key}.smoothing is not given, and a fleet may idle; it is {smoothing:g}"
                )
            if smoothing:
                plan.reserve(key, [f"the smoothed landings of {species}" for species in members])
            self._markets[key] = _Goods(market, sold, smoothing)
            for species, pairs in zip(members, sold, strict=True):
                sales = catalogue.total(
                    Phase.FLOWS, {"landed": pairs, "prices": pairs}, Phase.CATCH
                )
                landed = catalogue.indicators[f"catch.{species}"].terms
                terms = sales.terms(range(len(pairs)))
                catalogue.add(f"price.{species}", "money/biomass", terms, landed)

    def idle_keys(self, plan: Layout) -> Idle:
        """Yield the markets to which nothing is sold."""
        for key, goods in self._markets.items():
            if not any(map(len, goods.sold)):
                yield key, "no fleet catches that species"

    def wire(self, block: Block) -> None:
        """Set prices once effort is known, and in discrete time again once the catch is."""
        arrays, continuous = block.arrays, block.plan.dynamics.continuous
        if arrays["prices"] is arrays["given_prices"]:
            return
        block.payoff_needs_effort = block.mortality_moves = True
        block.add(Phase.FISH, copy_rows, source=arrays["given_prices"], target=arrays["prices"])
        phases = (Phase.FISH,) if continuous else (Phase.FISH, Phase.GROW)
        for key, goods in self._markets.items():
            supply, held = block.lanes(len(goods.sold)), 0.0 if continuous else arrays["dt"]
            for row, sold in zip(supply, goods.sold, strict=True):
                scope = {"supply": row, "sold": sold}
                if continuous or not goods.smoothing:
                    block.add(Phase.FISH, add_up_supply, scope, stock=arrays["x"], held=held)
                if not continuous:
                    block.add(Phase.GROW, add_up_supply, scope, stock=arrays["exposed"], held=0.0)
            if goods.smoothing:
                _wire_smoothing(block, key, supply.reshape(-1), goods.smoothing)
                block.phases[Phase.FISH] += _pricing(block, key, goods, arrays[key])
            for phase in () if goods.smoothing else phases:
                block.phases[phase] += _pricing(block, key, goods, supply)
        for phase in phases:
            block.add(phase, set_value)


def _members(plan: Layout, basket: Basket | None, name: str) -> list[str]:
    """Return a market's species, none of which may be in an earlier one."""
    members, where = (basket.species, f"market.{name}.species") if basket else ([name], "market")
    if basket and len(set(members)) < max(len(members), 2):
        raise InputError(f"{where} must name two species or more, each once")
    fish = plan.dynamics.rows("fish")
    for species in members:
        if species not in fish:
            raise InputError(f"{where} has the unknown species {species}. {suggest(species, fish)}")
        if f"price.{species}" in plan.catalogue.indicators:
            raise InputError(f"{where} has {species}, which is in another market; keep it in one")
    return members


def _pricing(block: Block, key: str, goods: _Goods, supply: Array) -> list[Op]:
    """Return the ops that turn [species, lane] of landings into prices."""
    factors, means = block.lanes(2, len(supply))
    scope = block.parameters_of(key) | {"supply": supply, "listed": block.arrays["given_prices"]}
    if isinstance(goods.table, Basket):
        each = zip(means, goods.sold, strict=True)
        ops = [block.bind(mean_price, scope, mean=mean, sold=sold) for mean, sold in each]
        ops.append(block.bind(basket_demand, scope, factor=factors, usual_price=means))
    else:
        linear = goods.table.demand == "linear"
        ops = [block.bind(demand_curve, scope, factor=factors, linear=linear)]
    each = zip(factors, goods.sold, strict=True)
    return ops + [block.bind(set_price, scope, factor=row, sold=sold) for row, sold in each]


def _wire_smoothing(block: Block, key: str, supply: Array, time: float) -> None:
    usual = block.arrays[key].reshape(-1)
    block.free(key)
    block.add(Phase.START, copy_rows, source=block.role(f"{key}.landings"), target=usual)
    scope = {"usual": usual, "supply": supply}
    if block.plan.dynamics.continuous:
        slope = block.arrays[f"d{key}"].reshape(-1)
        block.add(Phase.ADAPT, follow_supply, scope, target=slope, speed=1 / time, keeps=0.0)
    else:
        speed = -math.expm1(-block.arrays["dt"] / time)
        block.add(Phase.SETTLE, follow_supply, scope, target=usual, speed=speed, keeps=1.0)
