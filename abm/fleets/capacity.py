"""Fleets whose size changes: its ceiling, and which single vessels come and go.

N = size x the given vessels stays a real number, and round(N) single vessels share its effort. The
last one stays on while N is above 0, so that a fleet which has dwindled can see when to return.
Those that have earned least in the year leave, and an entrant copies a random incumbent.
The ops stand in `DISPLACE`, since quota markets run `POLICY` again to look ahead.

A fleet with entry that a licence cap of 0 has emptied starts again with one vessel, or with 1% of
its effort if it has no number of vessels. One without entry returns to its given size.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from fishdown.abm.engine.arrays import Arrays
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.vessels import at_sea
from fishdown.abm.fleets.vessels.at_sea import EARNED
from fishdown.abm.fleets.vessels.placing import count_to_share
from fishdown.abm.scenario.fleets import Fleet
from fishdown.abm.scenario.timeline import SLACK
from fishdown.core.compiled.arrays import Array, Index, fill, index
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.compiled.random import fold, stream, uniform
from fishdown.core.compiled.ranking import rank_lowest

UNLIMITED = 1e100

_FOUNDERS = 0.01
"""The share of its given effort that stands for one vessel, in a fleet with no number of them."""


@jit
def new_year(now: Array, step: Index, dt: float, per_year: float) -> bool:
    """Return whether a year has ended since the last step began."""
    year = math.floor((now[0] + SLACK * dt) / per_year)
    return bool(step[0] > 0 and year > math.floor((now[0] - dt + SLACK * dt) / per_year))


@kernel
def lift_ceiling(ceiling: Array, size: Array, most: float, given: int) -> None:
    """Lift last step's caps. A fleet without entry goes back to its `given` size."""
    fill(ceiling, most)
    if given:
        fill(size, 1.0)


@kernel
def start_afresh(size: Array, ceiling: Array, founders: float) -> None:
    """Give a fleet that a cap has emptied its first entrants, once there is room."""
    for l in range(len(size)):
        if size[l] == 0.0:
            size[l] = min(founders, ceiling[l])


@kernel
def tally_earnings(
    tally: Array, vessel_accounts: Array, quota_income: Array, number: Index, dt: float
) -> None:
    """Add the step to each vessel's earnings in the year. Quota it owns would pay it ashore too."""
    for r in range(len(number)):
        for v in range(number[r]):
            tally[r, v] += dt * (vessel_accounts[r, v, EARNED] - quota_income[r, v])


@kernel
def turn_over(
    transfers: Index,
    moved: Index,
    number: Index,
    size: Array,
    tally: Array,
    order: Index,
    leaving: Index,
    vessels: int,
    patches: int,
    keys: Index,
    draws: int,
    step: Index,
) -> None:
    """Bring the number of vessels to round(N), and list the (berth, berth it takes after).

    The last vessels move into the berths of those that leave. With no incumbent left, entrants
    copy the last vessel to have held the first berth.
    """
    for r in range(len(number)):
        old, exact = number[r], size[r * patches] * vessels
        new = max(int(min(exact + 0.5, len(order))), 1) if exact > 0.0 else 0
        number[r], moved[r] = new, max(new - old, 0)
        key = fold(fold(keys[r], draws), step[0])
        for v in range(old, new):
            transfers[r, v - old, 0], transfers[r, v - old, 1] = v, int(uniform(key, v) * old)
        if new < old:
            rank_lowest(tally[r], order, old, old - new)
            for i in range(old):
                leaving[order[i]] = i >= new
            last = old
            for v in range(new):
                if leaving[v]:
                    last -= 1
                    while leaving[last]:
                        last -= 1
                    transfers[r, moved[r], 0], transfers[r, moved[r], 1] = v, last
                    moved[r] += 1


@kernel
def hand_over(belonging: Any, transfers: Index, moved: Index) -> None:
    """Copy the [run, vessel, column] rows of the vessels that enter or change berth."""
    for r in range(len(moved)):
        for i in range(moved[r]):
            for c in range(belonging.shape[2]):
                belonging[r, transfers[r, i, 0], c] = belonging[r, transfers[r, i, 1], c]


@kernel
def recount(
    count: Array,
    share: Array,
    option: Index,
    number: Index,
    tally: Array,
    now: Array,
    step: Index,
    dt: float,
    per_year: float,
) -> None:
    """Count the vessels in each option, and at new year clear their earnings."""
    held = count.reshape(-1)
    fill(held, 0.0)
    for r in range(len(option)):
        for v in range(number[r]):
            held[option[r, v]] += 1.0
    count_to_share(count, share, number)
    if new_year(now, step, dt, per_year):
        fill(tally.reshape(-1), 0.0)


def wire_ceiling(
    block: Block, fleet: Fleet, most: float = UNLIMITED, *, entry: bool = False
) -> Arrays:
    """Add `ceiling`, the greatest size allowed in the step, to a fleet's arrays. Caps lower it."""
    scope = block.of_fleet(fleet)
    if "ceiling" not in scope:
        scope.add(ceiling=block.lanes() + most, entry=entry)
        block.add(Phase.DISPLACE, lift_ceiling, scope, most=most, given=not entry)
        if block.individual(fleet):
            # First, so that a quota market finds the accounts that it must charge.
            block.when_wired.insert(0, lambda: _wire_turnover(block, fleet))
        if entry and not block.mean_field:
            founders = 1 / fleet.vessels if fleet.vessels else _FOUNDERS
            afresh = partial(block.add, Phase.DISPLACE, start_afresh, scope, founders=founders)
            block.when_wired.insert(0, afresh)  # after the caps, and before the vessels turn over
    return scope


def _wire_turnover(block: Block, fleet: Fleet) -> None:
    of_fleet = at_sea.wire_vessel_accounts(block, fleet)
    runs, berths = of_fleet["option"].shape
    block.each_step.update((Phase.CATCH, Phase.VESSELS))
    tally = block.remember(f"{fleet.key}.tally", np.zeros((runs, berths)))
    of_fleet.setdefault("quota_income", np.zeros((runs, berths)))
    scope = of_fleet | {
        "tally": tally,
        "transfers": np.zeros((runs, berths, 2), dtype=np.int64),
        "moved": index([0] * runs),
        "per_year": block.plan.timeline.per_year,
    }
    block.add(Phase.LEARN, tally_earnings, scope)
    order, leaving = np.zeros((2, berths), dtype=np.int64)
    block.add(
        Phase.DISPLACE,
        turn_over,
        scope,
        order=order,
        leaving=leaving,
        vessels=fleet.vessels,
        draws=stream(f"entry.{fleet.name}"),
    )
    for belonging in (*of_fleet["belongings"], tally):
        if belonging.size:
            block.add(
                Phase.DISPLACE, hand_over, scope, belonging=belonging.reshape(runs, berths, -1)
            )
    block.add(Phase.DISPLACE, recount, scope)
