"""Single vessels that copy more successful peers: pairwise proportional imitation (Schlag 1998).

In a time dt each vessel explores with probability eps dt, or picks a peer and takes its option
with probability G E dt max(pi_peer - pi_own, 0). The mean of this is the replicator equation.
"""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fishdown.abm.behaviours import vessels
from fishdown.abm.behaviours.replicator import Replicator
from fishdown.abm.behaviours.vessels import any_open_option, count_to_share
from fishdown.core.arrays import Array, Index
from fishdown.core.jit import kernel
from fishdown.core.random import fold, uniform

if TYPE_CHECKING:
    from fishdown.abm.block import Block
    from fishdown.abm.fleets import Fleet

_MAX_ROUNDS = 100_000
TOO_HASTY = 2


@kernel
def imitate(
    option: Index,
    number: Index,
    count: Array,
    share: Array,
    payoff: Array,
    open: Array,
    ladder: Array,
    pace: Array,
    exploration: Array,
    keys: Index,
    source: int,
    step: Index,
    dt: float,
    adapting: Array,
    patches: int,
    moves: Index,
    chance: Array,
    stalled: Index,
) -> None:
    """Let all vessels revise at once, in as many rounds as keep every probability below 1."""
    pays, held = payoff.reshape(-1), count.reshape(-1)
    for r in range(len(option)):
        if adapting[0] == 0.0 or stalled[r] or ladder[r, -1] == 0.0:
            continue
        n, first = number[r], r * patches
        low, high = math.inf, -math.inf
        for m in range(len(payoff)):
            offered, allowed = payoff[m, first:], open[m, first:]
            for z in range(patches):
                if allowed[z] > 0.0:
                    low, high = min(low, offered[z]), max(high, offered[z])
        most = dt * (exploration[first] + pace[first] * (high - low))
        if not most <= _MAX_ROUNDS:
            stalled[r] = TOO_HASTY
            continue
        rounds = math.ceil(most)
        for turn in range(rounds):
            key = fold(fold(fold(keys[r], source), step[0]), turn)
            explores, copies = dt / rounds * exploration[first], dt / rounds * pace[first]
            for v in range(n):
                chance[v] = uniform(key, v)
            moved, limit = 0, most / rounds
            for v in range(n):  # listing without a branch: few vessels get as far as a peer
                moves[0, moved] = v
                moved += chance[v] < limit
            for i in range(moved):
                v = moves[0, i]
                own, draw = option[r, v], uniform(key, n + v)
                if chance[v] < explores:
                    moves[1, i] = any_open_option(ladder, r, patches, draw)
                else:
                    peer = option[r, int(draw * n)]
                    gain = pays[peer] - pays[own]
                    moves[1, i] = peer if chance[v] - explores < copies * gain else own
            for i in range(moved):
                held[option[r, moves[0, i]]] -= 1.0
                held[moves[1, i]] += 1.0
                option[r, moves[0, i]] = moves[1, i]
    count_to_share(count, share, number)


class Imitation(Replicator):
    """A fleet of `vessels` equal vessels, each with one option and an equal part of the effort."""

    name: ClassVar[str] = "imitation"
    single_vessels: ClassVar[bool] = True
    smooth: ClassVar[bool] = False

    def wire(self, block: "Block", fleet: "Fleet") -> None:
        """Revise before each step. The mean field is the replicator equation."""
        if block.mean_field:
            super().wire(block, fleet)
            return
        own = vessels.wire(block, fleet)
        self.wire_pace(block, fleet, own)
        block.each_step.add("assess")
        block.failures[TOO_HASTY] = (
            "vessels would have to revise their choice over 100,000 times in one step; lower "
            "their speed or shorten time.step"
        )
        block.add("choose", imitate, own, chance=np.zeros(own["option"].shape[1]))
