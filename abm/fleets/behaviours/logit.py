"""Choice by random utility (McFadden 1974), on beliefs that follow the payoffs with a lag.

    U_o <- U_o + (1 - 0.5^(dt/h)) (pi_o - U_o)        P_o in proportion to a_o exp(beta U_o / c)

c is the running cost, and a the area of the patch, so that splitting a patch changes nothing.
Beliefs start at the payoffs, and are frozen where options are closed. With `grounds`, a_o is also
multiplied by a power of the effort that the fleet is used to spending there.
"""

import math
from typing import Any, ClassVar, Literal

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets import shares
from fishdown.abm.fleets.behaviours import logit_vessels
from fishdown.abm.fleets.behaviours.replicator import wire_payoff_scale
from fishdown.abm.fleets.behaviours.switching import Switching
from fishdown.abm.fleets.vessels import placing
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.compiled.arrays import Array
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Idle, Value, parameter, setting

_UNTRIED = 0.01
"""What keeps a patch that the fleet never fished among its options."""

HALF_LIFE = 0.1
"""In years, where none is given."""


@kernel
def set_keenness(
    keenness: Array,
    forgetting: Array,
    sensitivity: Array,
    payoff_scale: Array,
    half_life: Array,
    usual: float,
) -> None:
    """Write beta / c, and the rate ln 2 / h at which beliefs fade."""
    for l in range(len(keenness)):
        keenness[l] = sensitivity[l] / payoff_scale[l]
        forgetting[l] = math.log(2.0) / (half_life[l] if half_life[l] > 0.0 else usual)


@kernel
def believe(belief: Array, seen: Array, open: Array, forgetting: Array, dt: float) -> None:
    """Move beliefs [option, column] towards what is seen. A NaN is a belief not yet formed."""
    lanes = len(forgetting)
    for l in range(lanes):
        weight = -math.expm1(-dt * forgetting[l])
        for m in range(len(open)):
            held, now = belief[m * lanes + l], seen[m * lanes + l]
            for column in range(len(held)):
                if math.isnan(held[column]):
                    held[column] = now[column]
                elif open[m, l] > 0.0:
                    held[column] += weight * (now[column] - held[column])


@jit
def _odds(
    out: Array, worth: Array, open: Array, room: Array, keen: float, first: int, patches: int
) -> bool:
    """Write P over one run's lanes, and return whether any option is open."""
    best, total, last = -math.inf, 0.0, first + patches
    for m in range(len(out)):
        for l in range(first, last):
            if open[m, l] > 0.0:
                best = max(best, worth[m, l])
    if best == -math.inf:
        return False
    for m in range(len(out)):
        for l in range(first, last):
            odds = math.exp(keen * (worth[m, l] - best)) if open[m, l] > 0.0 else 0.0
            out[m, l] = room[l] * odds
            total += out[m, l]
    for m in range(len(out)):
        for l in range(first, last):
            out[m, l] /= total
    return True


@kernel
def take_odds(
    share: Array,
    belief: Array,
    open: Array,
    room: Array,
    keenness: Array,
    adapting: Array,
    patches: int,
) -> None:
    """Take P as the shares. With nothing open they stay as they were."""
    for first in range(0, len(keenness) if adapting[0] else 0, patches):
        _odds(share, belief, open, room, keenness[first], first, patches)


@kernel
def near_odds(
    out: Array,
    share: Array,
    payoff: Array,
    open: Array,
    room: Array,
    odds: Array,
    keenness: Array,
    forgetting: Array,
    span: float,
    patches: int,
) -> None:
    """Write the rate at which shares near P(payoff), or with a `span` the shares after it."""
    for first in range(0, len(keenness), patches):
        any_open = _odds(odds, payoff, open, room, keenness[first], first, patches)
        weight = -math.expm1(-span * forgetting[first]) if span else forgetting[first]
        for m in range(len(share)):
            for l in range(first, first + patches):
                change = weight * (odds[m, l] - share[m, l]) if any_open else 0.0
                out[m, l] = share[m, l] + change if span else change


@kernel
def weigh_by_habit(
    room: Array, usual: Array, grounds: Array, habit: Array, area: Array, patches: int
) -> None:
    """Write each patch's weight in the odds: a (g + 0.01)^habit, with g its relative density."""
    for first in range(0, len(room), patches):
        effort = whole = 0.0
        for l in range(first, first + patches):
            effort, whole = effort + grounds[l], whole + area[l]
        for l in range(first, first + patches):
            density = grounds[l] / area[l] * whole / effort if effort > 0.0 else 1.0
            room[l] = usual[l] * (density + _UNTRIED) ** habit[l]


class Logit(Switching):
    """A fleet takes P as its shares, or with `chooser = "vessel"` each vessel draws from it."""

    name: ClassVar[str] = "logit"
    mean_field_note: ClassVar[str] = (
        "its shares move towards the logit of today's payoffs at the rate at which beliefs fade. "
        "For vessels that are alike and change métier freely, equilibria and their stability are "
        "those of the full rule; paths far from them are not"
    )

    chooser: Literal["fleet", "vessel"] = setting("who chooses: the fleet or each vessel", "fleet")
    sensitivity: Value = parameter(
        "beta: the log odds that a gain of one running cost brings", 5.0, minimum=0, by_patch=False
    )
    half_life: Value = parameter(
        "half-life of beliefs; a tenth of a year if not given",
        None,
        unit="time",
        positive=True,
        by_patch=False,
    )
    grounds: Value = parameter(
        "the effort that it is used to spending in each patch", None, minimum=0
    )
    habit: Value = parameter(
        "the power of that effort, per unit of area, in the odds; they are multiplied by (g + "
        "0.01)^habit, where g is that density over its mean",
        1.0,
        minimum=0,
        maximum=10,
        by_patch=False,
    )

    @property
    def single_vessels(self) -> bool:  # type: ignore[override]
        """Whether each vessel draws its own option."""
        return self.chooser == "vessel"

    @property
    def learns(self) -> bool:  # type: ignore[override]
        """Single vessels weigh their own prospects."""
        return self.single_vessels

    def check(self, key: str) -> None:
        """Refuse grounds that are no map."""
        if isinstance(self.grounds, int | float):
            raise InputError(
                f"{key}.grounds is one number; give a value by patch, or a map of effort"
            )

    def idle_keys(self, fleet: Fleet) -> Idle:
        """Yield `reopen_share` too, since the shares are found afresh at each step."""
        yield from super().idle_keys(fleet)
        yield "reopen_share", f"the behaviour is {self.name}"
        if self.grounds is None:
            yield "habit", "the fleet has no grounds"

    def wire(self, block: Block, fleet: Fleet) -> None:
        """Update beliefs and choose before each step."""
        apart = block.individual(fleet)
        scope = (
            placing.wire(block, fleet, follow_peers=False)
            if apart
            else shares.wire_adaptive(block, fleet)
        )
        room = np.tile(block.plan.sea.relative_area, block.runs)
        scope.add(keenness=block.lanes(), forgetting=block.lanes(), room=room)
        if self.grounds is not None:
            phase = block.phase_for(f"{fleet.key}.habit", f"{fleet.key}.grounds")
            block.add(phase, weigh_by_habit, scope, usual=room.copy())
        roles = (f"{fleet.key}.sensitivity", f"{fleet.key}.half_life", "metier.cost")
        phase = block.phase_for(*roles)
        wire_payoff_scale(block, fleet, phase)
        block.add(phase, set_keenness, scope, usual=HALF_LIFE * block.plan.timeline.per_year)
        if block.mean_field:
            _wire_mean_field(block, fleet, scope)
            return
        seen = scope["offers"] if apart else scope["payoff"].reshape(-1, 1)
        belief = block.remember(f"{fleet.key}.belief", np.full_like(seen, np.nan))
        block.each_step.add(Phase.ASSESS)
        block.add(Phase.CHOOSE, believe, scope, belief=belief, seen=seen)
        if apart:
            self.wire_switching(block, fleet, scope)
            logit_vessels.wire(block, scope, belief)
        else:
            by_option = block.arrays[f"{fleet.key}.beliefs"] = belief.reshape(scope["share"].shape)
            block.add(Phase.CHOOSE, take_odds, scope, belief=by_option)


def _wire_mean_field(block: Block, fleet: Fleet, scope: dict[str, Any]) -> None:
    block.free("share", fleet.metiers)
    odds = np.zeros_like(scope["share"])
    if block.plan.dynamics.continuous:
        block.mortality_moves = True
        block.each_stage.add(Phase.ASSESS)
        block.add(Phase.ADAPT, near_odds, scope, out=scope["dshare"], odds=odds, span=0.0)
    else:
        block.each_step.add(Phase.ASSESS)
        block.add(
            Phase.CHOOSE, near_odds, scope, out=scope["share"], odds=odds, span=block.arrays["dt"]
        )
