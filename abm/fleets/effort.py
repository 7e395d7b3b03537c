"""How much effort each option gets.

    effort = given effort x multiplier x size x share x activity

`size` is 1 unless vessels enter and leave. `activity` is 1 unless something keeps effort in port:
each step starts it at 1 in the open options, and rules may then lower it.

With `stay_in_port` in a discrete step, the effort that would pay on today's stocks is tried first,
under any cap or quota, and only what still pays then goes out. A fleet that stays because its own
fishing would make a loss can therefore show a positive payoff: that of its first unit of effort.
"""

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.core.compiled.arrays import Array, Index, copy, fill, index
from fishdown.core.compiled.jit import kernel

EFFORT_ROLES = ("fleet.effort", "fleet.multiplier", "economics.households", "size")
"""What `total_effort` depends on."""


@kernel
def size_fleets(
    total_effort: Array,
    given_effort: Array,
    multiplier: Array,
    size: Array,
    households: Array,
    per_household: Index,
    effort_area: float,
) -> None:
    """Write each fleet's total effort."""
    for f in range(len(total_effort)):
        for l in range(total_effort.shape[1]):
            people = effort_area * (households[l] if per_household[f] else 1.0)
            total_effort[f, l] = given_effort[f, l] * multiplier[f, l] * size[f, l] * people


@kernel
def set_overheads(
    overhead: Array,
    fleet_size: Array,
    per_effort: Array,
    total_effort: Array,
    size: Array,
    fixed_cost: Array,
    multiplier: Array,
    scales_vessels: Index,
) -> None:
    """Write each fleet's size relative to its given vessels, also per effort, and fixed costs."""
    for f in range(len(overhead)):
        for l in range(overhead.shape[1]):
            fleet_size[f, l] = size[f, l] * (multiplier[f, l] if scales_vessels[f] else 1.0)
            overhead[f, l] = fixed_cost[f, l] * fleet_size[f, l]
            per_effort[f, l] = fleet_size[f, l] / total_effort[f, l] if total_effort[f, l] else 0.0


@kernel
def start_size(size: Array) -> None:
    """Start every fleet at its given size."""
    fill(size.reshape(-1), 1.0)


@kernel
def reset_activity(activity: Array, open: Array) -> None:
    """Send all effort to sea, except what has no open option to move to."""
    copy(open.reshape(-1), activity.reshape(-1))


@kernel
def stay_unless_it_pays(activity: Array, payoff: Array) -> None:
    """Keep in port the effort of options that do not pay."""
    for m in range(len(activity)):
        for l in range(activity.shape[1]):
            activity[m, l] = activity[m, l] if payoff[m, l] > 0.0 else 0.0


@kernel
def spread_effort(
    effort: Array, total_effort: Array, share: Array, activity: Array, metier_fleet: Index
) -> None:
    """Write the effort in each option."""
    for m in range(len(effort)):
        f = metier_fleet[m]
        for l in range(effort.shape[1]):
            effort[m, l] = total_effort[f, l] * share[m, l] * activity[m, l]


def restrict(block: Block) -> None:
    """Reset `activity` at each step. Whatever lowers it calls this."""
    if not block.phases[Phase.ACTIVITY]:
        block.add(Phase.ACTIVITY, reset_activity)


def wire(block: Block) -> None:
    """Add the ops that size the fleets and spread their effort."""
    fleets = block.plan.fleets.all
    scope = {
        "effort_area": block.plan.effort_area,
        "per_household": index([fleet.table.per_household for fleet in fleets]),
        "scales_vessels": index([fleet.table.scales == "vessels" for fleet in fleets]),
    }
    block.add(Phase.START, start_size)
    block.add(block.phase_for(*EFFORT_ROLES), size_fleets, scope)
    block.add(block.phase_for("fleet.fixed_cost", *EFFORT_ROLES), set_overheads, scope)
    block.add(Phase.FISH, spread_effort)
    if "size" in block.plan.parameters.moving:  # a licence cap acts after `terms`
        again = [op.bind(block.arrays | scope) for op in (size_fleets, set_overheads)]
        block.when_wired.append(lambda: block.phases[Phase.DISPLACE].extend(again))
    for fleet in fleets:
        if fleet.table.stay_in_port and not block.individual(fleet):
            restrict(block)
            block.each_step.add(Phase.ASSESS)
            block.add(Phase.STAY, stay_unless_it_pays, block.of_fleet(fleet))
