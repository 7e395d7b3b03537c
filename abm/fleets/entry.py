"""The `[entry]` tables: fleets grow while they gain and shrink while they lose (Smith 1968).

    yearly       N <- N exp(eta (R - C) / (R + C))
    continuous   dE/dt = eta E pibar,  pibar = (R - C) / E       (Tromeur 2018, chapter I)

R is sales less landing tax and all quota used at its price, and C is every other cost. The mean
field of the yearly rule is dN/dt = eta N (R - C) / (R + C) a year.
"""

import math
from typing import Any, ClassVar, Literal

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets import accounts, capacity
from fishdown.abm.fleets.capacity import new_year
from fishdown.abm.fleets.shares import pool_patches
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.compiled.arrays import Array, Index, fill
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.errors import InputError
from fishdown.core.limits import MAX_VESSELS
from fishdown.core.schema import Section, Value, named, parameter, setting

_ROOM = 10
"""Single vessels have berths for this many times their starting number, unless told otherwise."""

_BRAKE = 10.0
"""In continuous time a fleet closes on its ceiling by at most so many factors e in a step."""


class EntryTable(Section):
    """One `[entry.FLEET]` table."""

    rule: Literal["yearly", "continuous"] = setting("when vessels enter and leave", "yearly")
    rate: Value = parameter(
        "eta: a pure number if yearly, and per (payoff time) if continuous; the continuous rule "
        "has no default",
        0.2,
        minimum=0,
        by_patch=False,
    )
    max_vessels: int | None = setting(
        "the most vessels it can have; with single vessels, 10 times the start if not given",
        None,
        ge=1,
        le=MAX_VESSELS,
    )


@jit
def _margin(income: float, costs: float) -> float:
    income, costs = max(income, 0.0), max(costs, 0.0)
    return (income - costs) / (income + costs) if income + costs > 0.0 else 0.0


@kernel
def draw_up(
    ledger: Array,
    sales: Array,
    earnings: Array,
    overhead: Array,
    landed: Array,
    landing_tax: Array,
    caught: Array,
    quota_cost: Array,
    pairs: Index,
    run_work: Array,
) -> None:
    """Write a fleet's R and C per unit time, in every lane of their run."""
    income, costs = ledger[0], ledger[1]
    fill(ledger.reshape(-1), 0.0)
    for m in range(len(sales)):
        for l in range(len(income)):
            income[l] += sales[m, l]
            costs[l] += sales[m, l] - earnings[m, l]
    for j in range(pairs[0], pairs[-1]):
        for l in range(len(income)):
            tax = landing_tax[j, l] * landed[j, l]
            income[l] -= tax + quota_cost[j, l] * caught[j, l]
            costs[l] -= tax
    pool_patches(income, run_work[0])
    pool_patches(costs, run_work[0])
    for l in range(len(costs)):
        costs[l] += overhead[l]


@kernel
def add_to_year(year: Array, ledger: Array, dt: float) -> None:
    """Add a step's R and C to the year's."""
    for i in range(2):
        for l in range(year.shape[1]):
            year[i, l] += dt * ledger[i, l]


@kernel
def enter_yearly(
    size: Array,
    year: Array,
    rate: Array,
    most: float,
    now: Array,
    step: Index,
    dt: float,
    per_year: float,
) -> None:
    """At new year, change the size by the year's accounts, and clear them."""
    if new_year(now, step, dt, per_year):
        years = max(dt / per_year, 1.0)
        for l in range(len(size)):
            growth = years * rate[l] * _margin(year[0, l], year[1, l])
            size[l] = min(size[l] * math.exp(min(growth, 100.0)), most)
            year[0, l] = year[1, l] = 0.0


@kernel
def enter_steadily(
    size: Array,
    dsize: Array,
    ledger: Array,
    total_effort: Array,
    rate: Array,
    ceiling: Array,
    yearly: int,
    stepwise: int,
    dt: float,
    per_year: float,
) -> None:
    """Write the size's rate of change, or if `stepwise` solve a step with the payoff held."""
    for l in range(len(size)):
        if yearly:
            growth = rate[l] * _margin(ledger[0, l], ledger[1, l]) / per_year
        else:
            gain = ledger[0, l] - ledger[1, l]
            growth = rate[l] * gain / total_effort[l] if total_effort[l] else 0.0
        if stepwise:
            size[l] = min(size[l] * math.exp(min(growth * dt, 100.0)), ceiling[l])
        else:
            dsize[l] = min(size[l] * growth, (ceiling[l] - size[l]) * _BRAKE / dt)


class Entry(Feature):
    """The fleets that vessels enter and leave."""

    name: ClassVar[str] = "entry"

    def __init__(self, table: Any, plan: Layout) -> None:
        self._rules: dict[int, tuple[EntryTable, float]] = {}
        written = plan.scenario.document.get("fleets", {})
        running = [fleet.name for fleet in plan.fleets.all]
        for name, given in named(table, "entry").items():
            key = f"entry.{name}"
            entry = EntryTable.read(given, key)
            if name in written and name not in running:
                continue
            fleet = plan.fleets.find(name, "entry")
            if entry.rule == "continuous" and "rate" not in entry.model_fields_set:
                raise InputError(
                    f"{key}.rate is missing; under the continuous rule it has units, so give it, "
                    "as in rate = 0.1"
                )
            plan.parameters.declare(entry, ("entry", name))
            self._rules[fleet.number] = entry, _greatest_size(entry, fleet, plan)
            plan.parameters.moving.add("size")
            if entry.rule == "yearly":
                plan.reserve(
                    f"{key}.year", [f"the year's {n} of {name}" for n in ("sales", "costs")]
                )

    def wire(self, block: Block) -> None:
        """Add each fleet's accounts, and the rule that follows them."""
        plan, arrays = block.plan, block.arrays
        continuous = plan.dynamics.continuous
        if not self._rules:
            return
        (block.each_stage if continuous else block.each_step).add(Phase.CATCH)
        if block.mean_field and not continuous:  # the map has no accounts of its own
            block.phases[Phase.GROW] += block.ops(Phase.CATCH)
        phase = Phase.ADAPT if continuous else Phase.SETTLE
        sales = accounts.wire_sales(block, phase)
        for number, (entry, most) in self._rules.items():
            fleet = plan.fleets.all[number]
            key, yearly = f"entry.{fleet.name}", entry.rule == "yearly"
            scope = capacity.wire_ceiling(block, fleet, most, entry=True) | block.parameters_of(key)
            scope.update(
                ledger=block.lanes(2),
                sales=sales[fleet.metiers],
                pairs=arrays["first_pair"][fleet.metiers.start : fleet.metiers.stop + 1],
                per_year=plan.timeline.per_year,
            )
            if yearly and not block.mean_field:
                year = arrays[f"{key}.year"]
                block.add(Phase.DRAW, enter_yearly, scope, year=year, most=most)
                if continuous:
                    rows = plan.state_rows[f"{key}.year"]
                    block.tally_rows += range(rows.start, rows.stop)
                    block.add(phase, draw_up, scope, ledger=arrays[f"d{key}.year"])
                else:
                    block.add(phase, draw_up, scope)
                    block.add(phase, add_to_year, scope, year=year)
                continue
            block.free("size", slice(number, number + 1))
            block.each_stage.add(Phase.DRIVE)
            block.add(phase, draw_up, scope)
            block.add(phase, enter_steadily, scope, yearly=yearly, stepwise=not continuous)


def _greatest_size(entry: EntryTable, fleet: Fleet, plan: Layout) -> float:
    """Return the limit on a fleet's size, and make berths for its single vessels."""
    key, most = f"entry.{fleet.name}.max_vessels", entry.max_vessels
    if not fleet.vessels:
        if most:
            raise InputError(f"{key} needs {fleet.key}.vessels; add the number at the start")
        return capacity.UNLIMITED
    if most and most < fleet.vessels:
        raise InputError(
            f"{key} is {most}; it must be {fleet.key}.vessels ({fleet.vessels}) or more"
        )
    if fleet.behaviour.single_vessels:
        if not most:
            most = min(_ROOM * fleet.vessels, MAX_VESSELS)
            plan.notes.append(f"{key} is not given, so entry stops at {most:,} vessels")
        plan.fleets.berths[fleet.name] = most
    return most / fleet.vessels if most else capacity.UNLIMITED
