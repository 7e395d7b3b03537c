"""Single vessels that copy more successful peers: pairwise proportional imitation (Schlag 1998).

In a time dt each vessel explores with probability eps dt, or picks a peer and takes its option
with probability G E dt max(pi_peer - pi_own, 0). The mean of this is the replicator equation.
Vessels that differ judge both options by their own prospects.

If those probabilities could pass 1, vessels revise in several shorter rounds. A vessel whose option
closes copies one on an open option.
"""

import math
from typing import ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.behaviours.replicator import Replicator
from fishdown.abm.fleets.behaviours.switching import Switching, is_held
from fishdown.abm.fleets.vessels import placing
from fishdown.abm.fleets.vessels.at_sea import vessel_prospect
from fishdown.abm.fleets.vessels.placing import any_open_option, count_to_share
from fishdown.abm.fleets.vessels.voyages import (
    FLEET_DISTANCE,
    FUEL,
    GROSS,
    OUTLAY,
    OWNED,
    RUNNING,
    SPEED,
    TRAVEL_COST,
    VESSEL_EFFORT,
)
from fishdown.abm.scenario.fleets import Fleet
from fishdown.abm.scenario.traits import COST, POWER
from fishdown.core.compiled.arrays import Array, Index, rank, unrank
from fishdown.core.compiled.jit import Intrinsic, jit, kernel
from fishdown.core.compiled.random import fold, uniform

trailing_zeros = Intrinsic("numba.cpython.unsafe.numbers", "trailing_zeros")

_MAX_ROUNDS = 100_000
TOO_HASTY = 2


@kernel
def bound_gains(
    widest: Array,
    traits: Array,
    number: Index,
    offers: Array,
    boats: Array,
    open: Array,
    farthest: float,
    patches: int,
) -> None:
    """Write a gain that no vessel of a run can see between two open options.

    At best a vessel only fishes, at its port. At worst it only steams, to the farthest patch.
    """
    for r in range(len(widest)):
        power, cheap, dear = 0.0, math.inf, 0.0
        for trait in traits[r, : number[r]]:
            power = max(power, trait[POWER])
            cheap, dear = min(cheap, trait[COST]), max(dear, trait[COST])
        low, high = math.inf, -math.inf
        for m in range(len(open) if number[r] else 0):
            for l in range(r * patches, (r + 1) * patches):
                if open[m, l] > 0.0:
                    offer, boat = offers[m * len(boats) + l], boats[l]
                    fuel = boat[FUEL] * boat[SPEED] / boat[VESSEL_EFFORT] if boat[FUEL] else 0.0
                    travel = offer[OWNED] * (fuel + boat[TRAVEL_COST] * farthest)
                    base = offer[OWNED] * boat[TRAVEL_COST] * offer[FLEET_DISTANCE] - offer[OUTLAY]
                    gross = power * offer[GROSS]
                    high = max(high, base + max(gross, 0.0) - offer[RUNNING] * (cheap - 1.0))
                    low = min(low, base + min(gross, 0.0) - offer[RUNNING] * (dear - 1.0) - travel)
        widest[r] = max(high - low, 0.0)


@jit
def _payoff_range(payoff: Array, open: Array, first: int, patches: int) -> tuple[float, float]:
    """Return the least and greatest payoff of a run's open options, by ranks for speed."""
    bottom, top = rank(-math.inf), rank(math.inf)
    lowest, highest = top, bottom
    for m in range(len(payoff)):
        offered, allowed = payoff[m, first:], open[m, first:]
        for z in range(patches):
            order, counts = rank(offered[z]), (allowed[z] > 0.0) & (offered[z] == offered[z])
            lowest = min(lowest, order if counts else top)
            highest = max(highest, order if counts else bottom)
    return unrank(lowest), unrank(highest)


@jit
def _draw_below(key: int, vessels: int, chance: float, drawn: Index) -> int:
    """List the vessels whose draw is below a chance, 64 at a time, and return their number."""
    count = 0
    for group in range(0, vessels, 64):
        marks = np.int64(0)
        for bit in range(64):
            marks |= np.int64(uniform(key, group + bit) < chance) << bit
        while marks:
            drawn[count] = v = group + trailing_zeros(marks)
            count += v < vessels
            marks &= marks - 1
    return count


@kernel
def imitate(
    option: Index,
    number: Index,
    count: Array,
    share: Array,
    payoff: Array,
    open: Array,
    cumulative_weights: Array,
    pace: Array,
    exploration: Array,
    keys: Index,
    source: int,
    step: Index,
    dt: float,
    adapting: Array,
    patches: int,
    moves: Index,
    failure_code: Index,
    differ: int,
    widest: Array,
    traits: Array,
    offers: Array,
    boats: Array,
    routes: Array,
    sticky: int,
    switching_cost: Array,
    switching_wait: Array,
    free_at: Array,
    now: Array,
) -> None:
    """Let all vessels revise at once, in as many rounds as keep every probability below 1."""
    pays, held, lanes = payoff.reshape(-1), count.reshape(-1), payoff.shape[1]
    for r in range(len(option)):
        if adapting[0] == 0.0 or failure_code[r] or cumulative_weights[r, -1] == 0.0:
            continue
        n, first = number[r], r * patches
        low, high = _payoff_range(payoff, open, first, patches)
        most = dt * (exploration[first] + pace[first] * (widest[r] if differ else high - low))
        if not most <= _MAX_ROUNDS:
            failure_code[r] = TOO_HASTY
            continue
        rounds = math.ceil(most)
        for turn in range(rounds):
            key = fold(fold(fold(keys[r], source), step[0]), turn)
            explores, copies = dt / rounds * exploration[first], dt / rounds * pace[first]
            moved = _draw_below(key, n, most / rounds, moves[0])  # few get as far as a peer
            for i in range(moved):
                v = moves[0, i]
                present, chance, draw = option[r, v], uniform(key, v), uniform(key, n + v)
                if chance < explores:
                    moves[1, i] = any_open_option(cumulative_weights, r, patches, draw)
                else:
                    peer = option[r, int(draw * n)]
                    gain = pays[peer] - pays[present]
                    if differ:
                        gain = vessel_prospect(offers, boats, routes, traits[r, v], peer)[0]
                        gain -= vessel_prospect(offers, boats, routes, traits[r, v], present)[0]
                    if sticky and peer // lanes != present // lanes:
                        gain -= switching_cost[first]
                    moves[1, i] = peer if chance - explores < copies * gain else present
            for i in range(moved if sticky else 0):
                v = moves[0, i]
                if moves[1, i] // lanes != option[r, v] // lanes:
                    if is_held(free_at[r, v], now[0], dt):
                        moves[1, i] = option[r, v]
                    else:
                        free_at[r, v] = now[0] + switching_wait[first]
            for i in range(moved):
                held[option[r, moves[0, i]]] -= 1.0
                held[moves[1, i]] += 1.0
                option[r, moves[0, i]] = moves[1, i]
    count_to_share(count, share, number)


class Imitation(Replicator, Switching):
    """A fleet of `vessels` vessels, each with one option and an equal part of the effort."""

    name: ClassVar[str] = "imitation"
    single_vessels: ClassVar[bool] = True
    smooth: ClassVar[bool] = False
    mean_field_note: ClassVar[str] = (
        "its vessels are replaced by the replicator equation, which is the mean of many vessels "
        "that are alike and need not wait to change métier"
    )

    def wire(self, block: Block, fleet: Fleet) -> None:
        """Revise before each step. The mean field is the replicator equation."""
        if block.mean_field:
            super().wire(block, fleet)
            return
        scope = placing.wire(block, fleet)
        self.wire_pace(block, fleet, scope)
        block.each_step.add(Phase.ASSESS)
        block.failures[TOO_HASTY] = (
            "vessels would have to revise their choice over 100,000 times in one step; lower "
            "their speed or shorten time.step"
        )
        self.wire_switching(block, fleet, scope)
        differ, widest = bool(fleet.table.traits), np.zeros(block.runs)
        if differ:
            farthest = scope["routes"][np.isfinite(scope["routes"])].max()
            block.add(Phase.CHOOSE, bound_gains, scope, widest=widest, farthest=farthest)
        unused = {name: np.zeros((0, 0)) for name in ("offers", "boats", "routes")}
        block.add(
            Phase.CHOOSE,
            imitate,
            unused | {"traits": np.zeros((0, 0, 0))} | scope,
            differ=differ,
            widest=widest,
            sticky=block.plan.parameters.given(
                *(f"{fleet.key}.{n}" for n in Switching.parameters())
            ),
        )
