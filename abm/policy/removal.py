"""Effort that a closure removes: what it finds in the closed options stays in port.

Shares still sum to 1 over the open options, so the removal is a cut in their `activity`.

A fixed fleet loses what it would have put in the closed options. A fleet that adapts loses the
share that was there when they closed, until they reopen.
"""

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets import shares
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.compiled.arrays import Array
from fishdown.core.compiled.jit import kernel


@kernel
def withdraw(withdrawn: Array, working: Array, barred: Array, share: Array, patches: int) -> None:
    """Lay up the effort of options as they close, and release it as they reopen.

    `withdrawn` is a share of the fleet's whole effort, or -1 in an option that is not barred.
    """
    for r in range(len(working)):
        lanes = range(r * patches, (r + 1) * patches)
        before = after = 1.0
        for m in range(len(share)):
            for l in lanes:
                before -= max(withdrawn[m, l], 0.0)
        for m in range(len(share)):
            for l in lanes:
                if barred[m, l] == 0.0:
                    withdrawn[m, l] = -1.0
                    continue
                if withdrawn[m, l] < 0.0:
                    withdrawn[m, l] = share[m, l] * max(before, 0.0)
                after -= withdrawn[m, l]
        working[r] = max(after, 0.0)


@kernel
def idle_fleet(activity: Array, working: Array, patches: int) -> None:
    """Leave at sea the share of each run's fleet that is still working."""
    for m in range(len(activity)):
        for l in range(activity.shape[1]):
            activity[m, l] *= working[l // patches]


@kernel
def idle_metiers(
    activity: Array, usual: Array, share: Array, barred: Array, patches: int, left: Array
) -> None:
    """Take from each métier of a fixed fleet what it would have put in the barred options.

    What is left of a métier with nowhere to go is displaced to the others, as their shares are.
    """
    for first in range(0, share.shape[1], patches):
        lanes = range(first, first + patches)
        homeless = 0.0
        for m in range(len(share)):
            left[m, 0] = left[m, 1] = 0.0
            for l in lanes:
                left[m, 0] += usual[m, l] * (1.0 - barred[m, l])
                left[m, 1] += share[m, l]
            homeless += left[m, 0] if left[m, 1] == 0.0 else 0.0
        for m in range(len(share)):
            if left[m, 1] > 0.0:
                for l in lanes:
                    activity[m, l] *= min(left[m, 0] / left[m, 1] + homeless, 1.0)


def wire(block: Block, fleet: Fleet) -> None:
    """Add the ops that keep a fleet's removed effort in port. They read the array `barred`."""
    barred = block.arrays["barred"][fleet.metiers]
    if fleet.behaviour.adapts:
        scope = block.of_fleet(fleet) | {
            "barred": barred,
            "withdrawn": block.remember(f"{fleet.key}.withdrawn", np.full_like(barred, -1.0)),
            "working": np.ones(block.runs),
        }
        block.arrays[f"{fleet.key}.withdrawn"] = scope["withdrawn"]
        block.add(Phase.DISPLACE, withdraw, scope)  # before the behaviour moves any share
        block.add(Phase.ACTIVITY, idle_fleet, scope)
    else:
        scope, usual = shares.wire_start(block, fleet), np.zeros_like(barred)
        block.add(Phase.DISPLACE, shares.allot, scope, share=usual, open=np.ones_like(barred))
        left = np.zeros((len(barred), 2))
        block.add(Phase.ACTIVITY, idle_metiers, scope, usual=usual, barred=barred, left=left)


def whole_shares(block: Block, fleet: Fleet) -> Array:
    """Return one run's shares with the removed effort back where it was, as a run starts."""
    removed = np.maximum(block.arrays.get(f"{fleet.key}.withdrawn", 0.0), 0.0)
    return removed + block.of_fleet(fleet)["share"] * max(1 - removed.sum(), 0.0)
