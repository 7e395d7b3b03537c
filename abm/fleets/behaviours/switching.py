"""What holds effort to its métier: a cost of changing, and a wait between a vessel's changes.

The cost is in the units of the payoff. It comes off the gain that is seen in another métier, and is
not charged to the accounts. For a whole fleet, the replicator's pi_o - mean pi becomes

    g_o = sum over p of x_p (max(pi_o - pi_p - s, 0) - max(pi_p - pi_o - s, 0))

with s = 0 where the options o and p are of one métier. This is the mean of many imitating vessels.

Such a fleet stops wherever payoffs differ by less than s, so without exploration its states of rest
form a band. The cost does not deter random trials. The wait does, but a closure overrules it.
"""

from typing import Any

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.behaviours.base import Behaviour
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.compiled.arrays import Array, Index, fill
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.schema import Idle, Value, parameter


@jit
def is_held(free_at: float, now: float, dt: float) -> bool:
    """Return whether a vessel must still keep its métier. Rounding in the clock does not count."""
    return now + 1e-6 * dt < free_at


@jit
def _add_gains_over(
    gain: Array, pays: Array, held: Array, order: Index, cost: float, sign: float, sums: Array
) -> None:
    """Add what each option wins from the worse ones of other métiers, in one pass up `order`.

    With `sign` -1 and the order reversed, this takes off what it loses to the better ones. `sums`
    has the shares and earnings of those passed so far, by métier and then for all.
    """
    patches, behind = len(pays) // (len(sums) - 1), 0
    fill(sums.reshape(-1), 0.0)
    for o in order:
        while sign * (pays[o] - pays[order[behind]]) > cost:
            p, behind = order[behind], behind + 1
            for row in (p // patches, len(sums) - 1):
                sums[row, 0] += held[p]
                sums[row, 1] += held[p] * pays[p]
        others, earned = (
            sums[-1, 0] - sums[o // patches, 0],
            sums[-1, 1] - sums[o // patches, 1],
        )
        gain[o] += others * (pays[o] - sign * cost) - earned


@kernel
def net_gains(
    gains: Array,
    payoff: Array,
    share: Array,
    switching_cost: Array,
    favour: Array,
    stickiness: Array,
    patches: int,
    options: Array,
    sums: Array,
) -> None:
    """Write g. Sorting the payoffs spares a sum over all pairs. The last two are scratch."""
    pays, held, gain = options[0], options[1], options[2]
    for first in range(0, payoff.shape[1], patches):
        for m in range(len(payoff)):
            within = earned = 0.0
            for z in range(patches):
                o = m * patches + z
                pays[o] = payoff[m, first + z] + favour[m] * switching_cost[first]
                held[o] = share[m, first + z]
                within, earned = within + held[o], earned + held[o] * pays[o]
            for o in range(m * patches, (m + 1) * patches):
                gain[o] = within * pays[o] - earned
        cost = stickiness[0] * switching_cost[first]
        if cost > 0.0:
            order = np.argsort(pays)
            _add_gains_over(gain, pays, held, order, cost, 1.0, sums)
            _add_gains_over(gain, pays, held, order[::-1], cost, -1.0, sums)
        for o in range(len(gain)):
            gains[o // patches, first + o % patches] = gain[o] if cost > 0.0 else pays[o]


def wire_gains(block: Block, fleet: Fleet, phase: Phase) -> Array:
    """Return [métier, lane] of what a whole fleet follows: its payoffs, or g if switching costs."""
    scope, metiers = block.of_fleet(fleet), len(fleet.metier_names)
    if metiers == 1 or not block.plan.parameters.given(f"{fleet.key}.switching_cost"):
        return scope["payoff"]
    scope.add(favour=np.zeros(metiers), stickiness=np.ones(1))
    gains, options = block.lanes(metiers), np.zeros((3, metiers * block.plan.sea.patches))
    block.add(
        phase, net_gains, scope, gains=gains, options=options, sums=np.zeros((metiers + 1, 2))
    )
    return gains


class SwitchingCost(Behaviour):
    """The key that the replicator shares with the behaviours of single vessels."""

    switching_cost: Value = parameter(
        "what comes off the payoff that is seen in another métier",
        0.0,
        unit="money/effort",
        minimum=0,
        by_patch=False,
    )

    def idle_keys(self, fleet: Fleet) -> Idle:
        """Yield it as well, if there is no other métier."""
        yield from super().idle_keys(fleet)
        if len(fleet.metier_names) == 1:
            yield "switching_cost", "the fleet has one métier"


class Switching(SwitchingCost):
    """The keys that all behaviours of single vessels share."""

    switching_wait: Value = parameter(
        "least time between a vessel's changes of métier",
        0.0,
        unit="time",
        minimum=0,
        by_patch=False,
    )

    def idle_keys(self, fleet: Fleet) -> Idle:
        """Yield these two as well, unless single vessels have métiers to change between."""
        yield from super().idle_keys(fleet)
        for key in Switching.parameters():
            if not self.single_vessels:
                yield key, 'it needs chooser = "vessel"'
            elif len(fleet.metier_names) == 1:
                yield key, "the fleet has one métier"

    def wire_switching(self, block: Block, fleet: Fleet, scope: dict[str, Any]) -> None:
        """Add `free_at` [run, vessel], the time from which each may change its métier."""
        free_at = np.full(scope["option"].shape, -np.inf)
        scope["free_at"] = block.remember(f"{fleet.key}.free_at", free_at)
        scope["belongings"].append(free_at)
