"""Catch, profit and payoff.

An option (a métier in a patch) with effort density e, on stock density B, has per unit area

    catch  = q B^a e^b
    profit = sum over species of value catch - outlay e
    payoff = b sum over species of value q B^a e^(b-1) - outlay

where a unit of catch is worth `value` to the owners, and a unit of effort costs them `outlay`:

    value  = (1 - discarded) ((1 - crew) ((1 - levy) uplift (1 - kept) price - tax) - landing cost)
    outlay = (1 - crew) (cost + travel + tax - (1 - levy) other income)

The payoff is the marginal profitability: what one more unit of effort earns (Tromeur 2018, chapters
III and V). The average payoff drops the factor b. In both, as in the catch, B is `exposed`: today's
density in continuous time, and in a discrete step the density that the gear meets over it. Quota
counts in the payoff at its price, as `quota_cost`, but not in profit: what one vessel pays another
receives.
"""

from typing import Any

import numpy as np

from fishdown.abm.engine import unchanged
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.catch import catch_rate
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.tiles import TILE, load, read, store, tile

MONEY_ROLES = (
    *("pair.prices", "pair.discarded", "pair.kept"),
    *("metier.cost", "metier.other_income", "metier.crew_share"),
    *("fleet.uplift", "fleet.levy", "fleet.landing_cost", "fleet.travel_cost"),
    *("pair.landing_tax", "metier.effort_tax"),
)
"""What `value` and `outlay` depend on."""


@kernel
def set_value(
    value: Array,
    prices: Array,
    discarded: Array,
    kept: Array,
    crew_share: Array,
    uplift: Array,
    levy: Array,
    landing_cost: Array,
    landing_tax: Array,
    metier_fleet: Index,
    pair_metier: Index,
    kept_varies: Index,
    discarded_varies: Index,
    taxed: int,
) -> None:
    """Write what the owners keep from a unit of catch."""
    for j in range(len(value)):
        m = pair_metier[j]
        f = metier_fleet[m]
        for l in range(0, value.shape[1], TILE):
            sold = (1.0 - load(levy, f, l)) * load(uplift, f, l)
            sales = sold * (1.0 - read(kept, j, l, kept_varies[0])) * load(prices, j, l)
            net = (1.0 - load(crew_share, m, l)) * (sales - read(landing_tax, j, l, taxed))
            net = net - load(landing_cost, f, l)
            store(value, j, l, (1.0 - read(discarded, j, l, discarded_varies[0])) * net)


@kernel
def set_outlay(
    outlay: Array,
    cost: Array,
    other_income: Array,
    crew_share: Array,
    levy: Array,
    travel_cost: Array,
    distance: Array,
    effort_tax: Array,
    metier_fleet: Index,
) -> None:
    """Write what the owners pay for a unit of effort."""
    for m in range(len(outlay)):
        f = metier_fleet[m]
        for l in range(outlay.shape[1]):
            running = cost[m, l] + travel_cost[f, l] * distance[f, l] + effort_tax[m, l]
            income = (1.0 - levy[f, l]) * other_income[m, l]
            outlay[m, l] = (1.0 - crew_share[m, l]) * (running - income)


@jit
def _takings(
    total: Any,
    first: int,
    end: int,
    value: Array,
    quota_cost: Array,
    q: Array,
    exposed: Array,
    weight: Array,
    pair_component: Index,
    l: int,
    q_by_lane: int,
    value_by_lane: int,
    priced: int,
) -> Any:
    """Add to a tile what a unit of effort takes: the sum of value q B over some pairs."""
    if not (q_by_lane or value_by_lane or priced):  # one product of tiles, in place of three
        for j in range(first, end):
            c = pair_component[j]
            total = total + value[j, 0] * q[j, 0] * weight[c] * load(exposed, c, l)
        return total
    for j in range(first, end):
        c, net = pair_component[j], read(value, j, l, value_by_lane)
        if priced:
            net = net - load(quota_cost, j, l)
        total = total + net * read(q, j, l, q_by_lane) * weight[c] * load(exposed, c, l)
    return total


@jit
def _takings_alone(
    total: float,
    first: int,
    end: int,
    value: Array,
    quota_cost: Array,
    q: Array,
    exposed: Array,
    weight: Array,
    pair_component: Index,
    priced: int,
) -> float:
    """Do the same where there is one lane."""
    for j in range(first, end):
        c, net = pair_component[j], value[j, 0] - (quota_cost[j, 0] if priced else 0.0)
        total += net * q[j, 0] * weight[c] * exposed[c, 0]
    return total


@kernel
def set_payoff(
    payoff: Array,
    value: Array,
    quota_cost: Array,
    outlay: Array,
    q: Array,
    exposed: Array,
    weight: Array,
    effort_exponent: Array,
    marginal: Index,
    metier_fleet: Index,
    first_pair: Index,
    pair_component: Index,
    q_varies: Index,
    value_varies: Index,
    priced: Index,
) -> None:
    """Write the payoff of each option, in money per unit effort."""
    lanes, by_lane = payoff.shape[1], (q_varies[0], value_varies[0], priced[0])
    terms = value, quota_cost, q, exposed, weight, pair_component
    for m in range(len(payoff)):
        first, end = first_pair[m], first_pair[m + 1]
        if lanes == 1:  # a tile would be all but empty
            payoff[m, 0] = _takings_alone(0.0 - outlay[m, 0], first, end, *terms, priced[0])
        for l in range(0, lanes if lanes > 1 else 0, TILE):
            store(payoff, m, l, _takings(0.0 - load(outlay, m, l), first, end, *terms, l, *by_lane))
        if marginal[metier_fleet[m]]:
            b = effort_exponent[metier_fleet[m]]
            for l in range(lanes):
                payoff[m, l] = b[l] * (payoff[m, l] + outlay[m, l]) - outlay[m, l]


@kernel
def settle_accounts(
    caught: Array,
    earnings: Array,
    value: Array,
    spent: Array,
    q: Array,
    effort: Array,
    power: Array,
    exposed: Array,
    weight: Array,
    first_pair: Index,
    pair_component: Index,
    q_varies: Index,
    value_varies: Index,
) -> None:
    """Write each pair's catch and each option's profit before fixed costs, per unit time."""
    q_by_lane, value_by_lane = q_varies[0], value_varies[0]
    for m in range(len(earnings)):
        if earnings.shape[1] == 1:  # a tile would be all but empty
            alone = 0.0
            for j in range(first_pair[m], first_pair[m + 1]):
                c = pair_component[j]
                caught[j, 0] = catch_rate(q[j, 0], power[m, 0], exposed[c, 0], weight[c])
                alone += value[j, 0] * caught[j, 0]
            earnings[m, 0] = alone - spent[m, 0] * effort[m, 0]
            continue
        for l in range(0, earnings.shape[1], TILE):
            income, E = tile(0.0), load(power, m, l)
            for j in range(first_pair[m], first_pair[m + 1]):
                c = pair_component[j]
                catch = catch_rate(read(q, j, l, q_by_lane), E, load(exposed, c, l), weight[c])
                store(caught, j, l, catch)
                income = income + read(value, j, l, value_by_lane) * catch
            costs = load(spent, m, l) * load(effort, m, l)
            store(earnings, m, l, income - costs)


@kernel
def earn(
    earnings: Array,
    value: Array,
    spent: Array,
    q: Array,
    effort: Array,
    power: Array,
    exposed: Array,
    weight: Array,
    first_pair: Index,
    pair_component: Index,
    q_varies: Index,
    value_varies: Index,
) -> None:
    """Write the same profit without the catches, which is several times faster."""
    lanes, terms = earnings.shape[1], (value, value, q, exposed, weight, pair_component)
    for m in range(len(earnings)):
        first, end = first_pair[m], first_pair[m + 1]
        if lanes == 1:
            taken = _takings_alone(0.0, first, end, *terms, 0)
            earnings[m, 0] = taken * power[m, 0] - spent[m, 0] * effort[m, 0]
        for l in range(0, lanes if lanes > 1 else 0, TILE):
            takings = _takings(tile(0.0), first, end, *terms, l, q_varies[0], value_varies[0], 0)
            costs = load(spent, m, l) * load(effort, m, l)
            store(earnings, m, l, takings * load(power, m, l) - costs)


@kernel
def land(landed: Array, caught: Array, discarded: Array, discarded_varies: Index) -> None:
    """Write the catch less the discards."""
    for j in range(len(landed)):
        for l in range(0, landed.shape[1], TILE):
            dumped = read(discarded, j, l, discarded_varies[0])
            store(landed, j, l, load(caught, j, l) * (1.0 - dumped))


@kernel
def add_up_sales(
    sales: Array,
    landed: Array,
    prices: Array,
    kept: Array,
    uplift: Array,
    other_income: Array,
    effort: Array,
    metier_fleet: Index,
    first_pair: Index,
) -> None:
    """Write each option's gross income per unit time."""
    for m in range(len(sales)):
        f = metier_fleet[m]
        for l in range(sales.shape[1]):
            sales[m, l] = other_income[m, l] * effort[m, l]
        for j in range(first_pair[m], first_pair[m + 1]):
            for l in range(sales.shape[1]):
                sales[m, l] += uplift[f, l] * (1.0 - kept[j, l]) * prices[j, l] * landed[j, l]


@kernel
def add_side_sales(
    sales: Array, taken: Array, price: Array, uplift: Array, effort: Array, metier_fleet: Index
) -> None:
    """Add the sales of a side stock, of which a unit of effort has `taken` so much."""
    for m in range(len(sales)):
        for l in range(len(price)):
            sales[m, l] += uplift[metier_fleet[m], l] * price[l] * taken[m, l] * effort[m, l]


def wire_sales(block: Block, phase: Phase) -> Array:
    """Return [métier, lane] of gross income, to be filled in a phase that follows `catch`."""
    sales = np.zeros_like(block.arrays["effort"])
    block.add(phase, add_up_sales, sales=sales)
    for key in [key for key in block.arrays if key.startswith("side_stocks.")]:
        price = block.role(f"{key}.price")
        block.add(phase, add_side_sales, sales=sales, taken=block.arrays[key], price=price)
    return sales


def wire(block: Block) -> None:
    """Add the arrays and ops that give payoffs, catch and earnings."""
    fleets, parameters, arrays = block.plan.fleets, block.plan.parameters, block.arrays
    crowded = parameters.given("fleet.effort_exponent")
    phase = block.phase_for(*MONEY_ROLES)
    for name in ("kept", "discarded"):
        moves = parameters.vary(f"pair.{name}")
        arrays[f"{name}_varies"] = unchanged.varies(block, arrays[name], moves)
    arrays["taxed"] = parameters.vary("pair.landing_tax")
    money = [block.bind(set_value), block.bind(set_outlay)]
    traded = arrays["prices"] is not arrays["given_prices"]  # a market writes `value` too
    if phase == Phase.TERMS and not traded:
        rows = unchanged.driven_rows(block, *MONEY_ROLES)
        if len(rows) < 2 * len(arrays["value"]) and not unchanged.restless(block, rows):
            money = [unchanged.on_change(block, arrays["values"], rows, *money)]
    block.phases[phase] += money
    arrays["value_varies"] = unchanged.varies(
        block, arrays["value"], traded or phase == Phase.TERMS
    )
    arrays["priced"] = index([0])
    marginal = index([crowded and fleet.marginal for fleet in fleets.all])
    block.add(Phase.ASSESS, set_payoff, marginal=marginal)
    block.add(Phase.CATCH, settle_accounts)
    block.when_wired.append(lambda: _wire_earnings(block))
    if arrays["landed"] is not arrays["caught"]:
        block.add(Phase.CATCH, land)


def _wire_earnings(block: Block) -> None:
    if Phase.EARN in block.each_stage and Phase.CATCH not in block.each_stage:
        block.phases[Phase.EARN].insert(0, block.bind(earn))
