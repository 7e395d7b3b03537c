"""Pools of quota: what each allows in a period, and what is left of it.

All pools are in one `ledger` [pool, column, run]. Periods count from `time.start`.

A quota is read when its period opens, and a limit that starts within a period has the whole quota
for the rest of it. A métier's own `discarded` catch does not count.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

from fishdown.abm.policy.base import in_force
from fishdown.core.compiled.arrays import Array, Index, add_patches, copy, fill
from fishdown.core.compiled.jit import jit, kernel

QUOTA, USED, LEFT, ADVICE, FACTOR, PRICE, STEPS_LEFT, SHUT, LAST_USED, LAST_SEASON = range(10)
"""Columns of `ledger`. `FACTOR` is the share of the step for which the pool lasts, `SHUT` the
steps lost so far in the period, and the last two describe the latest period that has ended."""

OVERBOOKED = 10
"""The share by which a market sells more than its allowance, as bids overstate landings."""

COLUMNS = 11

LIVE, OPENING, ENDED = range(3)
"""Columns of `status` [pool, column]: in force; in its period's first step; past a whole period."""


@dataclass(frozen=True, eq=False)
class Pool:
    """One instrument's limit on one species.

    Attributes:
        policy: The instrument's name.
        species: The species' name.
        position: Its place among the species.
        pairs: The (métier, component) pairs whose landings count.
        steps: The steps in a period.
        stretch: The factor on `quota`, where a year is no whole number of steps.
        fixed: Whether `quota` is given for it.
        rule: What its control rule surveys, if it has one.
        start: The time at which it takes effect.
        until: The time at which it is lifted.
        discard: Whether the excess is discarded.
        traded: Whether it has a market.
        shares: Each fleet's share of it, if they are given.
    """

    policy: str
    species: str
    position: int
    pairs: Index
    steps: int
    stretch: float
    fixed: bool
    rule: Literal["biomass", "spawners"] | None
    start: float
    until: float
    discard: bool = False
    traded: bool = False
    shares: Array | None = None

    def dates(self) -> dict[str, Any]:
        """Return the arguments that place a step in the pool's periods."""
        return {"start": self.start, "until": self.until, "every": self.steps}


@kernel
def read_calendar(
    pool_flags: Index,
    step: Index,
    now: Array,
    frozen: Array,
    dt: float,
    start: float,
    until: float,
    every: int,
    mean_field: int,
) -> None:
    """Write one pool's `status`. The mean field has no past, so each of its steps opens a pool."""
    live = in_force(now, frozen, dt, start, until)
    pool_flags[OPENING] = live and (
        mean_field != 0 or pool_flags[LIVE] == 0 or step[0] % every == 0
    )
    pool_flags[LIVE] = live


@kernel
def open_pool(
    account: Array,
    pool_flags: Index,
    quota: Array,
    fixed: int,
    ruled: int,
    stretch: float,
    portion: float,
    patches: int,
) -> None:
    """Fill a pool at the start of a period, with a `portion` of the quota."""
    for r in range(account.shape[1]):
        if pool_flags[OPENING]:
            allowed = quota[r * patches] * stretch if fixed else math.inf
            account[QUOTA, r] = min(allowed, account[ADVICE, r]) if ruled else allowed
            account[LEFT, r], account[USED, r] = account[QUOTA, r] * portion, 0.0
        account[OVERBOOKED, r] = 0.0
        spent = pool_flags[LIVE] != 0 and account[LEFT, r] <= 0.0
        account[FACTOR, r] = 0.0 if spent else 1.0


@kernel
def count_landings(taken: Array, landed: Array, members: Index, first: Index, dt: float) -> None:
    """Write [pool, run]: what the step lands at the present rates."""
    for p in range(len(taken)):
        fill(taken[p], 0.0)
        for j in members[first[p] : first[p + 1]]:
            add_patches(landed[j], taken[p])
        for r in range(taken.shape[1]):
            taken[p, r] *= dt


@kernel
def landing_rates(
    slope: Array, tallies: Index, landed: Array, members: Index, first: Index
) -> None:
    """Write the rate of each pool's tally."""
    for p in range(len(tallies)):
        rate = slope[tallies[p]]
        fill(rate, 0.0)
        for j in members[first[p] : first[p + 1]]:
            for l in range(len(rate)):
                rate[l] += landed[j, l]


@kernel
def empty_tallies(taken: Array, state: Array, tallies: Index) -> None:
    """Write [pool, run]: what the step has landed. The tallies start again from 0."""
    for p in range(len(tallies)):
        fill(taken[p], 0.0)
        add_patches(state[tallies[p]], taken[p])
        fill(state[tallies[p]], 0.0)


@jit
def uptake(used: float, allowed: float) -> float:
    """Return the share of a quota that was landed. All of a quota of 0 counts as used."""
    return used / allowed if allowed > 0.0 else 1.0


@kernel
def draw_down(ledger: Array, status: Index, taken: Array, periods: Index, step: Index) -> None:
    """Take the step's landings out of the pools, and sum up a period that ends."""
    for p in range(len(ledger)):
        account, ends = ledger[p], (step[0] + 1) % periods[p] == 0
        if status[p, LIVE]:
            for r in range(account.shape[1]):
                account[USED, r] += taken[p, r]
                left = max(account[LEFT, r] - taken[p, r], 0.0)
                account[LEFT, r] = left if account[FACTOR, r] == 1.0 else 0.0
                account[SHUT, r] += 1.0 - account[FACTOR, r]
                if ends:
                    account[LAST_USED, r] = uptake(account[USED, r], account[QUOTA, r])
                    account[LAST_SEASON, r] = 1.0 - account[SHUT, r] / periods[p]
                    account[SHUT, r] = 0.0
            status[p, ENDED] = status[p, ENDED] != 0 or ends


@kernel
def copy_array(source: Array, target: Array) -> None:
    """Copy one flat array."""
    copy(source, target)


@kernel
def count_left(ledger: Array, status: Index, species: Index, left: Array) -> None:
    """Write [species, run]: what is left in its tightest pool that is in force, or infinity."""
    fill(left.reshape(-1), math.inf)
    for p in range(len(ledger)):
        for r in range(left.shape[1] if status[p, LIVE] else 0):
            left[species[p], r] = min(left[species[p], r], ledger[p, LEFT, r])
