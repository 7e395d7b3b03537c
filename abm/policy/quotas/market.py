"""The quota market of each step: the bids, what is awarded, and who pays whom.

A bidder is a single vessel where vessels are individual, and otherwise an option. It bids the
profit and landings that it expects in the step. The step's allowance is the quota that is
left over the open steps that are left. Fleets choose where to fish at the last step's prices.

In a continuous ecosystem, bids ignore the fall in the stock within a step. Later steps make up the
shortfall, and the last leaves a little unused. A vessel pays price x (its landings - its share of
all landings), so payments sum to zero.
"""

import math
from typing import Any

import numpy as np

from fishdown.abm.fleets.vessels.at_sea import EARNED, PAYOFF, SKILL, WORKED, quota_dues
from fishdown.abm.policy.base import in_force
from fishdown.abm.policy.quotas.auction import clear
from fishdown.abm.policy.quotas.pools import LEFT, LIVE, OPENING, OVERBOOKED, PRICE, STEPS_LEFT
from fishdown.abm.scenario.traits import QUOTA as HOLDING
from fishdown.core.compiled.arrays import Array, Index, add_patches, fill
from fishdown.core.compiled.jit import execute, jit, kernel


@jit
def _is_open(open: Array, metiers: Index, r: int, patches: int) -> bool:
    for m in metiers:
        for l in range(r * patches, (r + 1) * patches):
            if open[m, l] > 0.0:
                return True
    return False


@kernel
def count_open_steps(
    account: Array,
    pool_flags: Index,
    open: Array,
    metiers: Index,
    closures: Any,
    step: Index,
    now: Array,
    frozen: Array,
    dt: float,
    start: float,
    until: float,
    every: int,
    patches: int,
) -> None:
    """Write the open steps left in the period. At its start, the closures are run ahead."""
    ahead = account[STEPS_LEFT]
    if pool_flags[OPENING]:
        today, time = step[0], now[0]
        fill(ahead, 1.0)
        for k in range(every - 1 - today % every, -1, -1):  # backwards, to end on today's closures
            step[0], now[0] = today + k, time + k * dt
            execute(closures)
            for r in range(len(ahead) if in_force(now, frozen, dt, start, until) else 0):
                ahead[r] += _is_open(open, metiers, r, patches)
    for r in range(len(ahead)):
        ahead[r] -= _is_open(open, metiers, r, patches)


@kernel
def waive_charges(quota_cost: Array) -> None:
    """Take the price of quota out of the payoffs, so that bids are free of it."""
    fill(quota_cost.reshape(-1), 0.0)


@kernel
def expect_landings(
    yields: Array,
    ruled: Index,
    traded: Index,
    status: Index,
    members: Index,
    first: Index,
    q: Array,
    exposed: Array,
    weight: Array,
    discarded: Array,
    pair_metier: Index,
    pair_component: Index,
) -> None:
    """Write [market, métier, lane] landings per unit of fishing, and the métiers that must bid."""
    fill(yields.reshape(-1), 0.0)
    for m in range(len(ruled)):
        ruled[m] = 0
    for s in range(len(traded)):
        p = traded[s]
        for j in members[first[p] : first[p + 1] if status[p, LIVE] else first[p]]:
            m, c = pair_metier[j], pair_component[j]
            ruled[m] = 1
            for l in range(q.shape[1]):
                caught = q[j, l] * weight[c] * max(exposed[c, l], 0.0)
                yields[s, m, l] += caught * (1.0 - discarded[j, l])


@kernel
def grandfather(
    holdings: Array,
    given: Index,
    yields: Array,
    total_effort: Array,
    share: Array,
    metier_fleet: Index,
    patches: int,
) -> None:
    """Share quota that has no owners yet by what each fleet would land: [market, fleet, run]."""
    for s in range(len(holdings)):
        for r in range(0 if given[s] else holdings.shape[2]):
            total = 0.0
            for f in range(holdings.shape[1]):
                total += holdings[s, f, r]
            if total > 0.0:
                continue
            for m in range(len(share)):
                for l in range(r * patches, (r + 1) * patches):
                    catch = total_effort[metier_fleet[m], l] * share[m, l] * yields[s, m, l]
                    holdings[s, metier_fleet[m], r] += catch
                    total += catch
            for f in range(holdings.shape[1] if total > 0.0 else 0):
                holdings[s, f, r] /= total


@kernel
def options_bid(
    bids: Array,
    seat: int,
    offset: int,
    ruled: Index,
    yields: Array,
    payoff: Array,
    skill: Array,
    share: Array,
    activity: Array,
    total_effort: Array,
    patches: int,
) -> None:
    """Write one fleet's `bids` [run, seat, profit then landings], per unit time."""
    for r in range(len(bids)):
        for m in range(len(share)):
            for z in range(patches):
                l, bid = r * patches + z, bids[r, seat + m * patches + z]
                effort = total_effort[l] * share[m, l] * activity[m, l] * ruled[offset + m]
                bid[0] = effort * payoff[m, l]
                for s in range(len(yields)):
                    bid[1 + s] = effort * skill[m, l] * yields[s, offset + m, l]


@kernel
def vessels_bid(
    bids: Array,
    seat: int,
    offset: int,
    ruled: Index,
    yields: Array,
    option: Index,
    number: Index,
    voyage: Array,
    active: Array,
    activity: Array,
    total_effort: Array,
) -> None:
    """Write the `bids` of one fleet's single vessels."""
    lanes = len(total_effort)
    for r in range(len(bids)):
        for v in range(number[r]):
            m, l, bid = option[r, v] // lanes, option[r, v] % lanes, bids[r, seat + v]
            effort = total_effort[l] / number[r] * activity[m, l] * active[r, v] * ruled[offset + m]
            bid[0] = effort * voyage[r, v, PAYOFF]
            for s in range(len(yields)):
                bid[1 + s] = effort * voyage[r, v, SKILL] * yields[s, offset + m, l]
        for v in range(number[r], option.shape[1]):
            bids[r, seat + v, 0] = 0.0


@kernel
def clear_markets(
    awards: Array, bids: Array, ledger: Array, status: Index, traded: Index, dt: float
) -> None:
    """Write `awards` [run, seat], the share of its bid that each gets, and the prices."""
    seats, size = bids.shape[1], len(traded)
    margin, need, part = np.empty(seats), np.empty((seats, size)), np.empty(seats)
    allowance, price, who = np.empty(size), np.empty(size), np.empty(seats, np.int64)
    for r in range(len(bids)):
        count = 0
        for i in range(seats):
            awards[r, i] = 0.0
            if 0.0 < bids[r, i, 0] < math.inf:
                who[count], margin[count] = i, bids[r, i, 0]
                for s in range(size):
                    need[count, s] = bids[r, i, 1 + s]
                count += 1
        for s in range(size):
            account = ledger[traded[s]]
            pace = account[LEFT, r] / (max(account[STEPS_LEFT, r], 1.0) * dt)
            pace *= 1.0 + account[OVERBOOKED, r]
            allowance[s] = pace if status[traded[s], LIVE] else math.inf
        clear(margin[:count], need[:count], allowance, part[:count], price)
        for k in range(count):
            awards[r, who[k]] = part[k]
        for s in range(size):
            ledger[traded[s], PRICE, r] = price[s]


@kernel
def set_charges(
    quota_cost: Array,
    charge: Array,
    ledger: Array,
    traded: Index,
    members: Index,
    first: Index,
    discarded: Array,
    yields: Array,
    patches: int,
) -> None:
    """Write what the quota costs for a unit of each pair's catch, and of each option's fishing."""
    fill(charge.reshape(-1), 0.0)
    for s in range(len(traded)):
        p = traded[s]
        for r in range(ledger.shape[2]):
            price = ledger[p, PRICE, r]
            for j in members[first[p] : first[p + 1]]:
                for l in range(r * patches, (r + 1) * patches):
                    quota_cost[j, l] += price * (1.0 - discarded[j, l])
            for m in range(len(charge)):
                for l in range(r * patches, (r + 1) * patches):
                    charge[m, l] += price * yields[s, m, l]


@kernel
def award_options(
    activity: Array, awards: Array, seat: int, offset: int, ruled: Index, patches: int
) -> None:
    """Lower the activity of one fleet's options to what they were awarded."""
    for m in range(len(activity)):
        for r in range(len(awards) if ruled[offset + m] else 0):
            for z in range(patches):
                activity[m, r * patches + z] *= awards[r, seat + m * patches + z]


@kernel
def award_vessels(
    active: Array,
    voyage: Array,
    awards: Array,
    seat: int,
    offset: int,
    ruled: Index,
    charge: Array,
    option: Index,
    number: Index,
) -> None:
    """Lower each vessel's activity to what it was awarded, and its payoff by the cost of quota."""
    lanes = charge.shape[1]
    for r in range(len(option)):
        for v in range(number[r]):
            m, l = offset + option[r, v] // lanes, option[r, v] % lanes
            if ruled[m]:
                active[r, v] *= awards[r, seat + v]
                voyage[r, v, PAYOFF] -= voyage[r, v, SKILL] * charge[m, l]


@kernel
def settle_leases(
    income: Array,
    bill: Array,
    holdings: Array,
    ledger: Array,
    traded: Index,
    members: Index,
    first: Index,
    landed: Array,
    pair_metier: Index,
    metier_fleet: Index,
    run_work: Array,
) -> None:
    """Write [fleet, run]: what each fleet earns from its quota, and pays for its landings."""
    fill(income.reshape(-1), 0.0)
    fill(bill.reshape(-1), 0.0)
    catch = run_work[0]
    for s in range(len(traded)):
        p = traded[s]
        for j in members[first[p] : first[p + 1]]:
            fill(catch, 0.0)
            add_patches(landed[j], catch)
            for r in range(len(catch)):
                paid = ledger[p, PRICE, r] * catch[r]
                bill[metier_fleet[pair_metier[j]], r] += paid
                for f in range(len(income)):
                    income[f, r] += holdings[s, f, r] * paid


@kernel
def charge_vessels(
    vessel_accounts: Array,
    quota_income: Array,
    income: Array,
    voyage: Array,
    traits: Array,
    option: Index,
    number: Index,
    quota_cost: Array,
    caught: Array,
    power: Array,
    pairs: Index,
    dues: Array,
) -> None:
    """Take from each vessel's earnings the quota that it used, and add its part of the income."""
    quota_dues(dues, quota_cost, caught, power, pairs)
    for r in range(len(option)):
        held = 0.0
        for v in range(number[r]):
            held += traits[r, v, HOLDING]
        for v in range(number[r]):
            part = traits[r, v, HOLDING] / held if held > 0.0 else 1.0 / number[r]
            quota_income[r, v] = part * income[r]
            paid = vessel_accounts[r, v, WORKED] * voyage[r, v, SKILL] * dues[option[r, v]]
            vessel_accounts[r, v, EARNED] += quota_income[r, v] - paid
