"""Single vessels on their own terms: whether each goes out, what it adds up to, and what it earns.

Arrays are [run, vessel]. `voyage` holds the payoff, skill, extra cost and distance of the option
that a vessel has chosen, and `active` the share of the step that it spends at sea.

The recorded payoff of an option is the mean over its vessels at sea. Where there are none, it is
that of a vessel with factors of 1 from the nearest port.
"""

import numpy as np

from fishdown.abm.engine.arrays import Arrays
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.vessels import voyages
from fishdown.abm.fleets.vessels.voyages import prospect
from fishdown.abm.scenario.fleets import Fleet
from fishdown.abm.scenario.traits import COST, HOLD, PORT, POWER, TRAITS
from fishdown.core.compiled.arrays import Array, Index, fill
from fishdown.core.compiled.jit import callback, jit, kernel

PAYOFF, SKILL, EXTRA, DISTANCE = range(4)
"""Columns of `voyage`."""

WORKED, LANDED, EARNED = range(3)
"""Columns of `vessel_accounts`."""


@jit
def vessel_prospect(
    offers: Array, boats: Array, routes: Array, trait: Array, option: int
) -> tuple[float, float, float, float]:
    """Return a `voyage` row for any option, to the vessel with this row of `traits`."""
    far = routes[int(trait[PORT]), option % routes.shape[1]]
    payoff, skill, extra = prospect(
        offers, boats, option, far, trait[COST], trait[POWER], trait[HOLD]
    )
    return payoff, skill, extra, far


@jit
def quota_dues(dues: Array, quota_cost: Array, caught: Array, power: Array, pairs: Index) -> None:
    """Write what each of a fleet's options pays for quota, per unit of the effort that catches."""
    lanes = power.shape[1]
    for m in range(len(power)):
        for l in range(lanes):
            due = 0.0
            for j in range(pairs[m], pairs[m + 1]):
                due += quota_cost[j, l] * caught[j, l]
            dues[m * lanes + l] = due / power[m, l] if power[m, l] > 0.0 else 0.0


@kernel
def set_sail(
    voyage: Array,
    active: Array,
    option: Index,
    number: Index,
    traits: Array,
    offers: Array,
    boats: Array,
    routes: Array,
    choosy: int,
) -> None:
    """Write each vessel's voyage. It goes out, unless it is `choosy` and would lose money."""
    for r in range(len(option)):
        for v in range(number[r]):
            seen = vessel_prospect(offers, boats, routes, traits[r, v], option[r, v])
            for column in range(4):
                voyage[r, v, column] = seen[column]
            active[r, v] = 0.0 if choosy and not seen[PAYOFF] > 0.0 else 1.0


@kernel
def lie_in_port(turnout: Array) -> None:
    """Count no vessel as at sea, so that none is crowded."""
    fill(turnout.reshape(-1), 0.0)


@kernel
def count_at_sea(
    turnout: Array,
    skill: Array,
    extra: Array,
    mean_distance: Array,
    count: Array,
    voyage: Array,
    active: Array,
    option: Index,
    number: Index,
) -> None:
    """Sum the vessels at sea into their options."""
    out, able, dear, far = (
        turnout.reshape(-1),
        skill.reshape(-1),
        extra.reshape(-1),
        mean_distance.reshape(-1),
    )
    for sums in (out, able, dear, far):
        fill(sums, 0.0)
    for r in range(len(option)):
        for v in range(number[r]):
            at, part = option[r, v], active[r, v]
            out[at] += part
            able[at] += part * voyage[r, v, SKILL]
            dear[at] += part * voyage[r, v, EXTRA]
            far[at] += part * voyage[r, v, DISTANCE]
    held = count.reshape(-1)
    for at in range(len(out)):
        each = 1.0 / out[at] if out[at] > 0.0 else 0.0
        able[at], dear[at], far[at] = able[at] * each, dear[at] * each, far[at] * each
        out[at] /= max(held[at], 1.0)


@kernel
def keep_vessel_accounts(
    vessel_accounts: Array,
    voyage: Array,
    active: Array,
    option: Index,
    number: Index,
    activity: Array,
    earnings: Array,
    effort: Array,
    power: Array,
    spent: Array,
    outlay: Array,
    landed: Array,
    total_effort: Array,
    pairs: Index,
    takings: Array,
) -> None:
    """Write each vessel's effort, landings and earnings per unit time, before fixed costs.

    They add up to the fleet's. The catch of an option is shared in proportion to catching power.
    """
    lanes = len(total_effort)
    for m in range(len(earnings)):
        for l in range(lanes):
            fish = 0.0
            for j in range(pairs[m], pairs[m + 1]):
                fish += landed[j, l]
            each = 1.0 / power[m, l] if power[m, l] > 0.0 else 0.0
            taking = takings[m * lanes + l]
            taking[0], taking[1] = activity[m, l] * total_effort[l], fish * each
            taking[2], taking[3] = (
                (earnings[m, l] + spent[m, l] * effort[m, l]) * each,
                outlay[m, l],
            )
    for r in range(len(option)):
        for v in range(number[r]):
            taking, skill = takings[option[r, v]], voyage[r, v, SKILL]
            worked = active[r, v] * taking[0] / number[r]
            vessel_accounts[r, v, WORKED], vessel_accounts[r, v, LANDED] = (
                worked,
                worked * skill * taking[1],
            )
            vessel_accounts[r, v, EARNED] = worked * (
                skill * taking[2] - taking[3] - voyage[r, v, EXTRA]
            )


def wire(block: Block, fleet: Fleet) -> None:
    """Add the going out of a fleet of single vessels, if they differ or learn."""
    if block.individual(fleet):
        scope = _wire_vessels(block, fleet)
        block.add(Phase.STAY, set_sail, scope, choosy=fleet.table.stay_in_port)
        block.add(Phase.AT_SEA, count_at_sea, scope)
        if not block.plan.dynamics.continuous:
            block.add(Phase.UNFISHED, lie_in_port, scope)


def wire_vessel_accounts(block: Block, fleet: Fleet) -> Arrays:
    """Add `vessel_accounts` to a fleet of single vessels, to be filled in the phase `VESSELS`."""
    scope = block.of_fleet(fleet)
    if "vessel_accounts" not in scope:
        if not block.individual(fleet):
            if "offers" not in scope:
                voyages.wire_offers(block, fleet, Phase.VESSELS)
            block.add(Phase.VESSELS, set_sail, _wire_vessels(block, fleet), choosy=False)
        scope["vessel_accounts"] = block.remember(
            f"{fleet.key}.vessel_accounts", np.zeros((*scope["option"].shape, 3))
        )
        block.add(
            Phase.VESSELS, keep_vessel_accounts, scope, takings=np.zeros((scope["share"].size, 4))
        )
    return scope


def _wire_vessels(block: Block, fleet: Fleet) -> Arrays:
    scope, ports = block.of_fleet(fleet), block.plan.sea.ports.values()
    shape = scope["option"].shape
    scope.add(
        traits=block.remember(f"{fleet.key}.traits", np.zeros((*shape, len(TRAITS)))),
        voyage=np.zeros((*shape, 4)),
        active=np.zeros(shape),
        routes=np.array([*(port.distance for port in ports), fleet.distance]),
    )
    scope["belongings"].append(scope["traits"])

    def draw() -> None:
        for traits, key in zip(scope["traits"], block.arrays["keys"].tolist(), strict=True):
            traits[: fleet.vessels] = fleet.traits.draw(fleet.vessels or 0, key)

    block.phases[Phase.START].append(callback(draw))
    return scope
