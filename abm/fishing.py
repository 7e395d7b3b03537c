"""From shares of effort to fishing mortality, catch, profit and payoff.

An option (a métier in a patch) with effort density e, on stock density B, has per unit area

    catch  = q B^a e^b
    profit = sum over species of value catch - outlay e
    payoff = b sum over species of value q B^a e^(b-1) - outlay

where a unit of catch is worth `value` to the owners, and a unit of effort costs them `outlay`:

    value  = (1 - discarded) ((1 - crew) (1 - levy) uplift (1 - kept) price - landing cost)
    outlay = (1 - crew) (cost + travel - (1 - levy) other income)

The payoff is the marginal profitability: what one more unit of effort earns at today's stocks
(Tromeur 2018, chapters III and V). The average payoff drops the factor b.
"""

from typing import TYPE_CHECKING

import numpy as np

from fishdown.core.arrays import Array, Index, fill, index
from fishdown.core.integrate import NEGLIGIBLE
from fishdown.core.jit import kernel

if TYPE_CHECKING:
    from fishdown.abm.block import Block

MONEY_ROLES = (
    *("pair.prices", "pair.discarded", "pair.kept"),
    *("metier.cost", "metier.other_income", "metier.crew_share"),
    *("fleet.uplift", "fleet.levy", "fleet.landing_cost", "fleet.travel_cost"),
)
"""What `value` and `outlay` depend on."""

EFFORT_ROLES = ("fleet.effort", "fleet.multiplier", "economics.households")
"""What `total_effort` depends on."""

_SCARCE = 1e-4
"""Below this share of its starting density, a stock's catch falls in step with it whatever `a` is.

Otherwise a < 1 would put an unbounded mortality on the last fish.
"""


@kernel
def set_terms(
    value: Array,
    outlay: Array,
    prices: Array,
    discarded: Array,
    kept: Array,
    cost: Array,
    other_income: Array,
    crew_share: Array,
    uplift: Array,
    levy: Array,
    landing_cost: Array,
    travel_cost: Array,
    distance: Array,
    metier_fleet: Index,
    pair_metier: Index,
) -> None:
    """Write what the owners keep from a unit of catch, and pay for a unit of effort."""
    for j in range(len(value)):
        m = pair_metier[j]
        f = metier_fleet[m]
        for l in range(value.shape[1]):
            sales = (1.0 - levy[f, l]) * uplift[f, l] * (1.0 - kept[j, l]) * prices[j, l]
            net = (1.0 - crew_share[m, l]) * sales - landing_cost[f, l]
            value[j, l] = (1.0 - discarded[j, l]) * net
    for m in range(len(outlay)):
        f = metier_fleet[m]
        for l in range(outlay.shape[1]):
            running = cost[m, l] + travel_cost[f, l] * distance[f, l]
            income = (1.0 - levy[f, l]) * other_income[m, l]
            outlay[m, l] = (1.0 - crew_share[m, l]) * (running - income)


@kernel
def size_fleets(
    total_effort: Array,
    given_effort: Array,
    multiplier: Array,
    households: Array,
    per_household: Index,
) -> None:
    """Write each fleet's total effort."""
    for f in range(len(total_effort)):
        for l in range(total_effort.shape[1]):
            people = households[l] if per_household[f] else 1.0
            total_effort[f, l] = given_effort[f, l] * multiplier[f, l] * people


@kernel
def spread_effort(
    effort: Array, total_effort: Array, share: Array, activity: Array, metier_fleet: Index
) -> None:
    """Write the effort in each option."""
    for m in range(len(effort)):
        f = metier_fleet[m]
        for l in range(effort.shape[1]):
            effort[m, l] = total_effort[f, l] * share[m, l] * activity[m, l]


@kernel
def bend_catchability(
    q: Array,
    catchability: Array,
    x: Array,
    effort: Array,
    total_effort: Array,
    per_area: Array,
    stock_exponent: Array,
    effort_exponent: Array,
    negligible: Array,
    weight: Array,
    kin: Index,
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
            bent = catchability[j, l]
            if stock_exponent[f, l] != 1.0:
                stock = scarce = 0.0
                for c in range(kin[pair_component[j], 0], kin[pair_component[j], 1]):
                    stock += weight[c] * x[c, l]
                    scarce += weight[c] * negligible[c, l]
                bent *= max(stock, scarce * (_SCARCE / NEGLIGIBLE)) ** (stock_exponent[f, l] - 1.0)
            if effort_exponent[f, l] != 1.0:
                least = max(grain[f] * total_effort[f, l], 1e-30)
                bent *= (max(effort[m, l], least) * per_area[l]) ** (effort_exponent[f, l] - 1.0)
            q[j, l] = bent


@kernel
def set_mortality(
    F: Array,
    q: Array,
    effort: Array,
    per_area: Array,
    pair_metier: Index,
    pair_component: Index,
    leads: Index,
) -> None:
    """Write F = sum of q e. The pair that `leads` its component starts the sum."""
    for j in range(len(q)):
        m, c = pair_metier[j], pair_component[j]
        if leads[j]:
            for l in range(F.shape[1]):
                F[c, l] = q[j, l] * effort[m, l] * per_area[l]
        else:
            for l in range(F.shape[1]):
                F[c, l] += q[j, l] * effort[m, l] * per_area[l]


@kernel
def remove_catch(x: Array, dx: Array, F: Array, fished: Index) -> None:
    """Take F x off the rates of change."""
    for c in fished:
        for l in range(x.shape[1]):
            dx[c, l] -= F[c, l] * x[c, l]


@kernel
def set_payoff(
    payoff: Array,
    value: Array,
    outlay: Array,
    q: Array,
    x: Array,
    weight: Array,
    effort_exponent: Array,
    marginal: Index,
    metier_fleet: Index,
    first_pair: Index,
    pair_component: Index,
) -> None:
    """Write the payoff of each option, in money per unit effort."""
    lanes = payoff.shape[1]
    for m in range(len(payoff)):
        f = metier_fleet[m]
        for j in range(first_pair[m], first_pair[m + 1]):
            c = pair_component[j]
            w = weight[c]
            if j == first_pair[m] and not marginal[f]:
                for l in range(lanes):
                    payoff[m, l] = value[j, l] * q[j, l] * w * x[c, l] - outlay[m, l]
                continue
            if j == first_pair[m]:
                for l in range(lanes):
                    payoff[m, l] = -outlay[m, l]
            if marginal[f]:
                for l in range(lanes):
                    payoff[m, l] += effort_exponent[f, l] * value[j, l] * q[j, l] * w * x[c, l]
            else:
                for l in range(lanes):
                    payoff[m, l] += value[j, l] * q[j, l] * w * x[c, l]


@kernel
def settle_accounts(
    caught: Array,
    earnings: Array,
    value: Array,
    outlay: Array,
    q: Array,
    effort: Array,
    exposed: Array,
    weight: Array,
    first_pair: Index,
    pair_component: Index,
) -> None:
    """Write each pair's catch and each option's profit before fixed costs, per unit time."""
    lanes = caught.shape[1]
    for m in range(len(earnings)):
        fill(earnings[m], 0.0)
        for j in range(first_pair[m], first_pair[m + 1]):
            c = pair_component[j]
            w = weight[c]
            for l in range(lanes):
                caught[j, l] = q[j, l] * effort[m, l] * exposed[c, l] * w
            for l in range(lanes):
                earnings[m, l] += value[j, l] * caught[j, l]
        for l in range(lanes):
            earnings[m, l] -= outlay[m, l] * effort[m, l]


@kernel
def land(landed: Array, caught: Array, discarded: Array) -> None:
    """Write the catch less the discards."""
    for j in range(len(landed)):
        for l in range(landed.shape[1]):
            landed[j, l] = caught[j, l] * (1.0 - discarded[j, l])


@kernel
def set_overheads(
    overhead: Array, fleet_size: Array, fixed_cost: Array, multiplier: Array, scales_vessels: Index
) -> None:
    """Write each fleet's size relative to its given vessels, and its fixed costs at that size."""
    for f in range(len(overhead)):
        for l in range(overhead.shape[1]):
            fleet_size[f, l] = multiplier[f, l] if scales_vessels[f] else 1.0
            overhead[f, l] = fixed_cost[f, l] * fleet_size[f, l]


def wire(block: "Block") -> None:
    """Add the arrays and ops that turn the fleets' shares into mortality, catch and money."""
    plan = block.plan
    fleets, parameters = plan.fleets, plan.parameters
    count, metiers, pairs = len(fleets.all), len(fleets.metier_fleet), len(fleets.pair_metier)
    bent = parameters.given("fleet.stock_exponent", "fleet.effort_exponent")
    fished, leaders = np.unique(fleets.pair_component, return_index=True)
    for role in parameters.roles:
        level, _, name = role.partition(".")
        if level in ("fleet", "metier", "pair"):
            block.arrays[f"given_{name}" if name in ("effort", "share") else name] = block.role(
                role
            )
    block.arrays.update(
        {name: block.lanes(count) for name in ("total_effort", "overhead", "fleet_size")},
        **{name: block.lanes(metiers) for name in ("effort", "payoff", "outlay", "earnings")},
        **{name: block.lanes(pairs) for name in ("value", "caught")},
        **{name: block.lanes(metiers) + 1.0 for name in ("open", "activity")},
        q=block.lanes(pairs) if bent else block.role("pair.catchability"),
        distance=np.tile(
            np.reshape([f.distance for f in fleets.all], (count, plan.sea.patches)), block.runs
        ),
        metier_fleet=fleets.metier_fleet,
        pair_metier=fleets.pair_metier,
        pair_component=fleets.pair_component,
        first_pair=index(np.searchsorted(fleets.pair_metier, np.arange(metiers + 1))),
        marginal=index([bent and fleet.marginal for fleet in fleets.all]),
    )
    block.arrays["households"] = block.role("economics.households")
    block.add(block.phase_for(*MONEY_ROLES), set_terms)
    block.add(
        block.phase_for(*EFFORT_ROLES),
        size_fleets,
        per_household=index([fleet.table.per_household for fleet in fleets.all]),
    )
    block.add(
        block.phase_for("fleet.fixed_cost", "fleet.multiplier"),
        set_overheads,
        scales_vessels=index([fleet.table.scales == "vessels" for fleet in fleets.all]),
    )
    block.add("fish", spread_effort)
    if bent:
        block.mortality_moves = block.payoff_needs_effort = True
        species = plan.dynamics.rows("fish", "resource", "cover", "memory")
        kin = [species[component.species] for component in plan.dynamics.components]
        grain = [1 / (f.vessels or 1) if f.behaviour.single_vessels else 1e-12 for f in fleets.all]
        block.add(
            "fish",
            bend_catchability,
            kin=index([(rows[0], rows[-1] + 1) for rows in kin]),
            grain=np.array(grain),
        )
    block.add("fish", set_mortality, leads=index(np.isin(np.arange(pairs), leaders)))
    block.add("assess", set_payoff)
    block.add("catch", settle_accounts)
    block.arrays["landed"] = block.arrays["caught"]
    if parameters.given("pair.discarded"):
        block.arrays["landed"] = block.lanes(pairs)
        block.add("catch", land)
    if plan.dynamics.continuous:
        block.add("rates", remove_catch, fished=index(fished))
