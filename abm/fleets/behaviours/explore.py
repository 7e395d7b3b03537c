"""Single vessels that explore, exploit and imitate their friends (after Bailey et al. 2019).

A vessel has a home option and remembers what it earned there, per unit of effort. Each step it
tries an option near home at random, or else the home of a friend who remembers more, or else goes
home. It adopts a trial only if that beat what it remembers. All choose from the same snapshot.

A vessel that stayed in port scores the payoff that it expected. If its home closes, it moves to the
nearest open patch, in its own métier if it can, and forgets. The mean field is the replicator, with
G E = 1 / (the mean running cost x one year).
"""

import math
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets import shares
from fishdown.abm.fleets.behaviours import surroundings
from fishdown.abm.fleets.behaviours.friends import Friends
from fishdown.abm.fleets.behaviours.replicator import wire_payoff_scale, wire_selection
from fishdown.abm.fleets.behaviours.surroundings import option_nearby
from fishdown.abm.fleets.behaviours.switching import Switching, is_held
from fishdown.abm.fleets.vessels import at_sea, placing
from fishdown.abm.fleets.vessels.at_sea import EARNED, PAYOFF, SKILL, WORKED, quota_dues
from fishdown.abm.fleets.vessels.placing import any_open_option
from fishdown.abm.scenario.fleets import Fleet
from fishdown.abm.seascapes.base import Sea
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.random import fold, uniform
from fishdown.core.files import Files
from fishdown.core.schema import Idle, Value, parameter, setting


@kernel
def settle_homes(
    option: Index,
    home: Index,
    number: Index,
    open: Array,
    cumulative_weights: Array,
    keys: Index,
    source: int,
    adapting: Array,
    patches: int,
) -> None:
    """In the first step, deal the starting options out as homes, in random order."""
    allowed = open.reshape(-1)
    for r in range(0 if adapting[0] else len(option)):
        n, key = number[r], fold(keys[r], source + 3)
        for v in range(n):
            other = v + int(uniform(key, v) * (n - v))
            option[r, v], option[r, other] = option[r, other], option[r, v]
            if allowed[option[r, v]] == 0.0 and cumulative_weights[r, -1] > 0.0:
                option[r, v] = any_open_option(cumulative_weights, r, patches, uniform(key, n + v))
            home[r, v] = option[r, v]


@kernel
def pick_grounds(
    option: Index,
    home: Index,
    remembered: Array,
    free_at: Array,
    number: Index,
    node: Index,
    heard: Array,
    moves: Index,
    first_friend: Index,
    friend: Index,
    first_near: Index,
    near: Index,
    room: Array,
    open: Array,
    cumulative_weights: Array,
    trial_probability: Array,
    switching_cost: Array,
    switching_wait: Array,
    keys: Index,
    source: int,
    step: Index,
    now: Array,
    dt: float,
    adapting: Array,
    patches: int,
) -> None:
    """Let each vessel explore, imitate or go home."""
    lanes, allowed = open.shape[1], open.reshape(-1)
    for r in range(len(option) if adapting[0] else 0):
        n, first = number[r], r * patches
        if n == 0 or cumulative_weights[r, -1] == 0.0:
            continue
        # Friends and grounds lie anywhere in memory. Separate passes with few branches let the
        # processor fetch many at once, which keeps the time per vessel level in a large fleet.
        for place in range(len(heard)):  # another vessel stands in for a friend who has left
            v = place if place < n else place % n
            heard[place, 0], heard[place, 1] = remembered[r, v], home[r, v]
        for v in range(n - 1, -1, -1):
            heard[node[r, v], 0], heard[node[r, v], 1] = remembered[r, v], home[r, v]
        key, trials = fold(fold(keys[r], source), step[0]), 0
        for v in range(n):
            best, tip, in_metier = remembered[r, v], float(home[r, v]), home[r, v] // lanes * lanes
            for link in range(first_friend[r, node[r, v]], first_friend[r, node[r, v] + 1]):
                seen, there = heard[friend[r, link], 0], heard[friend[r, link], 1]
                seen -= switching_cost[first] * ((there < in_metier) | (there >= in_metier + lanes))
                tip, best = there if seen > best else tip, max(best, seen)
            moves[0, v], moves[1, trials] = int(tip), v
            trials += uniform(key, v) < trial_probability[first]
        for v in moves[1, :trials]:
            moves[0, v] = option_nearby(open, first_near, near, room, home[r, v], fold(key, n + v))
        for v in range(n):
            base, target = home[r, v], moves[0, v]
            last = option[r, v]
            if target // lanes != last // lanes:
                held = is_held(free_at[r, v], now[0], dt)
                if held and base // lanes == last // lanes:
                    target = base
                elif held and allowed[last]:
                    target = last
                else:
                    free_at[r, v] = now[0] + switching_wait[first]
            option[r, v] = target


@kernel
def score_trips(
    score: Array,
    vessel_accounts: Array,
    voyage: Array,
    option: Index,
    number: Index,
    quota_cost: Array,
    caught: Array,
    power: Array,
    pairs: Index,
    dues: Array,
) -> None:
    """Write each vessel's profit per unit of effort, net of quota; its payoff if it stayed in."""
    quota_dues(dues, quota_cost, caught, power, pairs)
    for r in range(len(option)):
        for v in range(number[r]):
            score[r, v] = voyage[r, v, PAYOFF]
            if vessel_accounts[r, v, WORKED] > 0.0:
                earned = vessel_accounts[r, v, EARNED] / vessel_accounts[r, v, WORKED]
                score[r, v] = earned - voyage[r, v, SKILL] * dues[option[r, v]]


@kernel
def learn(
    home: Index,
    remembered: Array,
    score: Array,
    option: Index,
    number: Index,
    open: Array,
    switching_cost: Array,
    patches: int,
) -> None:
    """Remember what home paid, and adopt a trial that beat it."""
    lanes, allowed = open.shape[1], open.reshape(-1)
    for r in range(len(option)):
        for v in range(number[r]):
            at, base = option[r, v], home[r, v]
            toll = switching_cost[r * patches] if at // lanes != base // lanes else 0.0
            if allowed[at] and (at == base or score[r, v] - toll > remembered[r, v]):
                home[r, v] = at
                remembered[r, v] = -math.inf if math.isnan(score[r, v]) else score[r, v]


@kernel
def pace_by_cost(pace: Array, payoff_scale: Array, year: float) -> None:
    """Write the pace at which a gain of one running cost multiplies the odds by e in a year."""
    for l in range(len(pace)):
        pace[l] = 1.0 / (payoff_scale[l] * year)


class ExploreExploitImitate(Switching):
    """Vessels that know only their own earnings and their friends'."""

    name: ClassVar[str] = "explore-exploit-imitate"
    single_vessels: ClassVar[bool] = True
    learns: ClassVar[bool] = True
    per_step: ClassVar[bool] = True
    mean_field_note: ClassVar[str] = (
        "explore-exploit-imitate has no closed mean field, so the replicator equation stands in, "
        "at which a gain of one running cost multiplies the odds by e in a year. Its equilibria "
        "are those that the vessels seek, less the effort spent on trials; its stability and "
        "return times need not be theirs"
    )

    trial_probability: Value = parameter(
        "chance in each step of trying an option near home",
        0.2,
        minimum=0,
        maximum=1,
        by_patch=False,
    )
    trial_range: Any = setting(
        "how many cells or links from home a trial goes, or how far, as { distance = 30.0 }", 2
    )
    friends: Any = setting("the number of random friends, or a table that describes a network", 2)

    def review(self, fleet: Fleet, sea: Sea, files: Files) -> None:
        """Refuse a network that does not fit the fleet, or a range too wide to list."""
        Friends(self.friends, fleet, files)
        key = f"{fleet.key}.trial_range"
        reach = surroundings.read_range(self.trial_range, key)
        alone = np.diff(surroundings.within(sea, reach, key)[0]) == 1
        if isinstance(reach, surroundings.Distance) and alone.mean() > 0.5 and sea.patches > 1:
            files.note(
                f"{key} reaches no other patch from {alone.sum():,} of {sea.patches:,} patches, "
                "so vessels there try no other ground; raise it, or use a finer grid"
            )

    def idle_keys(self, fleet: Fleet) -> Idle:
        """Yield the keys of other kinds of network too."""
        yield from super().idle_keys(fleet)
        network = self.friends if isinstance(self.friends, dict) else {}
        if network.get("kind") != "small-world":
            yield "friends.rewiring", "the network is not a small world"
        given = network.keys() & {"edges", "table"}
        if given and network.get("kind", "graph") == "graph":
            yield "friends.count", "the network is given"
        else:
            yield from ((f"friends.{key}", 'it needs kind = "graph"') for key in given)

    def wire(self, block: Block, fleet: Fleet) -> None:
        """Choose before each step, and learn after it."""
        if block.mean_field:
            scope = shares.wire_adaptive(block, fleet)
            scope.add(pace=block.lanes(), exploration=block.lanes())
            phase = block.phase_for("metier.cost")
            wire_payoff_scale(block, fleet, phase)
            block.add(phase, pace_by_cost, scope, year=float(block.plan.timeline.per_year))
            wire_selection(block, fleet, scope)
            return
        scope = placing.wire(block, fleet, follow_peers=False)
        shape = scope["option"].shape
        scope.add(
            home=block.remember(f"{fleet.key}.home", np.zeros(shape, dtype=np.int64)),
            remembered=block.remember(f"{fleet.key}.remembered", np.full(shape, -np.inf)),
            score=np.zeros(shape),
        )
        scope["belongings"].extend([scope["home"], scope["remembered"]])
        self.wire_switching(block, fleet, scope)
        Friends(self.friends, fleet, block.plan.scenario.files).wire(block, fleet)
        at_sea.wire_vessel_accounts(block, fleet)
        block.each_step |= {Phase.ASSESS, Phase.CATCH, Phase.VESSELS}
        block.add(Phase.CHOOSE, settle_homes, scope)
        reach = surroundings.read_range(self.trial_range, f"{fleet.key}.trial_range")
        surroundings.wire(block, fleet, reach)
        block.add(Phase.CHOOSE, pick_grounds, scope)
        block.add(Phase.CHOOSE, placing.recount, scope)
        block.add(Phase.VESSELS, score_trips, scope, dues=np.zeros(scope["share"].size))
        block.add(Phase.LEARN, learn, scope)
