"""`[bycatch]` and `[side_stocks]`: what effort takes of things that the ecosystem does not hold.

With E the effort of each métier and e its density,

    bycatch    = factor sum of rate E
    side catch = biomass min(sum of q e, 1)        per unit area, shared in proportion to q e

as for the sea snakes and banana prawns of Doyen et al. (2017). The cap is our own.
"""

from typing import Any, ClassVar

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.vessels.voyages import OUTLAY
from fishdown.core.compiled.arrays import Array, Index, fill
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Section, Value, named, parameter
from fishdown.core.values import Tree


class BycatchTable(Section):
    """One `[bycatch.NAME]` table."""

    rate: Value = parameter("catch per unit effort, by fleet or métier", minimum=0, by="metier")
    factor: Value = parameter("factor on every rate", 1.0, minimum=0)


class SideStockTable(Section):
    """One `[side_stocks.NAME]` table."""

    biomass: Value = parameter("density on offer in a unit of time", unit="biomass", minimum=0)
    catchability: Value = parameter(
        "share taken per unit of effort density, by fleet or métier", minimum=0, by="metier"
    )
    price: Value = parameter("its price", unit="money/biomass")


@kernel
def share_out(
    taken: Array,
    catchability: Array,
    biomass: Array,
    effort: Array,
    per_area: Array,
    wanted: Array,
) -> None:
    """Write each option's catch per unit effort, lowered where the stock would run out."""
    fill(wanted, 0.0)
    for m in range(len(effort)):
        for l in range(len(wanted)):
            wanted[l] += catchability[m, l] * effort[m, l] * per_area[l]
    for m in range(len(effort)):
        for l in range(len(wanted)):
            taken[m, l] = catchability[m, l] * biomass[l] / max(wanted[l], 1.0)


@kernel
def value_catch(
    proceeds: Array,
    taken: Array,
    price: Array,
    crew_share: Array,
    levy: Array,
    uplift: Array,
    landing_cost: Array,
    metier_fleet: Index,
) -> None:
    """Write what the owners keep from the catch of a unit of effort."""
    for m in range(len(proceeds)):
        f = metier_fleet[m]
        for l in range(len(price)):
            kept = (1.0 - crew_share[m, l]) * (1.0 - levy[f, l]) * uplift[f, l] * price[l]
            proceeds[m, l] = (kept - landing_cost[f, l]) * taken[m, l]


@kernel
def sell(money: Array, proceeds: Array, amount: Array) -> None:
    """Add to `money` what the catch of an `amount` of effort is worth."""
    for m in range(len(money)):
        for l in range(money.shape[1]):
            money[m, l] += proceeds[m, l] * amount[m, l]


@kernel
def add_to_offers(offers: Array, proceeds: Array) -> None:
    """Let single vessels count it too, as coming off their outlay."""
    each = proceeds.reshape(-1)
    for option in range(len(offers)):
        offers[option, OUTLAY] -= each[option]


class Bycatch(Feature):
    """Unwanted catch in proportion to effort. It earns nothing and depletes nothing."""

    name: ClassVar[str] = "bycatch"

    def __init__(self, table: Any, plan: Layout) -> None:
        self._keys = _declare(self.name, BycatchTable, table, plan)
        metiers = range(len(plan.fleets.metier_keys))
        for key in self._keys:
            factors = {
                "effort": metiers,
                f"{key}.rate": metiers,
                f"{key}.factor": [0] * len(metiers),
            }
            plan.catalogue.add(key, "", plan.catalogue.total(Phase.FLOWS, factors).terms(metiers))

    def wire(self, block: Block) -> None:
        """Show the rates to the indicators. There is nothing else to compute."""
        for role in (f"{key}.{name}" for key in self._keys for name in BycatchTable.parameters()):
            block.arrays[role] = block.role(role)


class SideStocks(Feature):
    """Stocks that are sold, but whose biomass does not depend on past fishing."""

    name: ClassVar[str] = "side_stocks"

    def __init__(self, table: Any, plan: Layout) -> None:
        self._keys = _declare(self.name, SideStockTable, table, plan)
        metiers = range(len(plan.fleets.metier_keys))
        for key in self._keys:
            caught = plan.catalogue.total(Phase.FLOWS, {"effort": metiers, key: metiers})
            name = f"side_catch.{key.partition('.')[2]}"
            plan.catalogue.add(name, "biomass/time", caught.terms(metiers))

    def wire(self, block: Block) -> None:
        """Add each stock's catch, and its worth to the payoffs and the earnings."""
        arrays, metiers = block.arrays, len(block.plan.fleets.metier_keys)
        for key in self._keys:
            block.payoff_needs_effort = True
            arrays[key] = block.lanes(metiers)
            scope = block.parameters_of(key) | {"taken": arrays[key]}
            scope["proceeds"] = proceeds = block.lanes(metiers)
            block.add(
                Phase.FISH,
                share_out,
                scope,
                catchability=scope["catchability"],
                wanted=block.lanes(),
            )
            block.add(Phase.FISH, value_catch, scope)
            for fleet in filter(block.individual, block.plan.fleets.all):
                block.add(
                    Phase.ASSESS,
                    add_to_offers,
                    block.of_fleet(fleet),
                    proceeds=proceeds[fleet.metiers],
                )
            block.add(
                Phase.ASSESS, sell, scope, money=arrays["payoff"], amount=block.lanes(metiers) + 1
            )
            for phase in (Phase.CATCH, Phase.EARN):
                block.add(phase, sell, scope, money=arrays["earnings"], amount=arrays["effort"])


def _declare(feature: str, kind: type[Section], tables: Any, plan: Layout) -> list[str]:
    """Add the parameters of each named table, and return its key. A métier left out takes none."""
    tree: Tree = {
        fleet.name: {name: {} for name in fleet.metier_names} for fleet in plan.fleets.all
    }
    reader = plan.parameters.reader.over(metier=tree)
    keys = []
    for name, table in named(tables, feature).items():
        keys.append(key := f"{feature}.{name}")
        section = kind.read(table, key)
        if not tree:
            raise InputError(f"{key} needs a fleet; add one, or set {key}.enabled to false")
        for part, rule in section.parameters().items():
            cells = reader.cells(
                section.given(part), (feature, name, part), rule, gaps=bool(rule.by)
            )
            plan.parameters.add(f"{key}.{part}", cells, None if rule.by else ())
    return keys
