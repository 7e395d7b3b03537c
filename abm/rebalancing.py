"""Brings a balanced web to rest on a map, with its totals, diets and catches as they were.

Groups that prefer different waters meet more or less than the balance assumes, and so do fleets
and their catch. The web is therefore run with every link and catchability rescaled at each
instant, until the maps are still. Those factors are then frozen, and the scenario starts there.

Only the state of rest matters, so each group's time is stretched until all move at one pace.

The rest is that of the balanced effort, with no policy, in the climate of `time.start`, and under
the yearly mean of each seasonal parameter. Adaptive fleets and habitats start on their settled
maps, whatever `share` and `initial` say of the patches.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fishdown.abm.engine import step
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.stocks import growth
from fishdown.abm.wiring import Parts, wire_parts
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import Kernel, Program, kernel
from fishdown.core.errors import InputError
from fishdown.ecosystems.base import Dynamics

TABLES = ("ecosystem", "seascape", "environment", "habitat", "trends", "prices", "fleets", "market")
"""The tables that the state of rest depends on. Policy and all that is dated come after it."""

_SIZES = ("effort", "multiplier")
_PACE, _SPAN, _ROUNDS = 3.0, 25.0, 80
_STILL, _OFF = 1e-4, 1e-3
_LARGE = 3.0
_FOOTHOLD = 1e-4
"""A fleet keeps this share of even effort in the patches it has left, so that it can return."""


@runtime_checkable
class Balanced(Protocol):
    """An ecosystem balanced as one patch. Its table `turnover` has each row's loss rate."""

    rebalance: bool | None

    def rescaling(self, dynamics: Dynamics, area: Array) -> tuple[list[Kernel], dict[str, Any]]:
        """Return kernels that rewrite its tables for the present maps, and what they need."""

    def link_factors(self, balanced: Dynamics, rescaled: Dynamics) -> Array:
        """Return [prey, predator]: the factor that each link was given."""


@dataclass(frozen=True)
class Rest:
    """The rescaled web, the factor on each pair's catchability, and [row, patch] of the state.

    `pace` is what stretches each row's time.
    """

    dynamics: Dynamics
    pace: Array
    factors: Array
    state: Mapping[str, Array]
    notes: list[str]


def wanted(ecosystem: object, plan: Layout) -> bool:
    """Return whether the scenario asks for it: by its key, or else by giving a preference."""
    if not isinstance(ecosystem, Balanced):
        return False
    preferring = plan.written("seascape.preference") is not None
    return preferring if ecosystem.rebalance is None else ecosystem.rebalance


def depends_on(key: str) -> bool:
    """Return whether a dotted key changes the state of rest."""
    path = key.split(".")
    return "@" not in key and path[0] in TABLES and not (path[0] == "fleets" and path[-1] in _SIZES)


def as_balanced(plan: Layout, document: Mapping[str, Any]) -> dict[str, Any]:
    """Return the scenario's `TABLES`, with the effort that takes each gear's balanced catch."""
    timeline = plan.timeline
    kept = {key: document[key] for key in TABLES if key in document}
    kept["ecosystem"] = {k: v for k, v in kept["ecosystem"].items() if k != "initial"}
    users = Counter(gear for fleet in plan.fleets.all for gear in fleet.gears)
    kept["fleets"] = dict(kept.get("fleets", {}))
    for fleet in plan.fleets.all:
        effort = sum(1 / users[gear] for gear in fleet.gears if gear)
        written = plan.parameters.of("fleet.effort")[fleet.number].largest
        if written > 0.5 * plan.effort_area * effort > 50:
            raise InputError(
                f"{fleet.key}.effort is {written:,.6g}, but in a rebalanced web it is counted per "
                f"unit of area; write {effort:g} for the catch of the balance"
            )
        sized = {"effort": float(effort), "multiplier": 1.0, "per_household": False}
        kept["fleets"][fleet.name] = kept["fleets"][fleet.name] | sized
    span = {"start": timeline.start, "end": timeline.start, "step": timeline.dt}
    return kept | {"time": span | {"per_year": timeline.per_year, "tolerance": 1e-6}}


@kernel
def rescale_catchability(
    catchability: Array,
    x: Array,
    share: Array,
    area_share: Array,
    pairs: Index,
    pair_metier: Index,
    pair_component: Index,
    factors: Array,
) -> None:
    """Multiply each pair's catchability by its mean stock over the stock that its effort meets."""
    for j in pairs:
        stock, effort, mean, met, spent = x[pair_component[j]], share[pair_metier[j]], 0.0, 0.0, 0.0
        for z in range(len(stock)):
            mean += area_share[z] * stock[z]
            met += effort[z] * stock[z]
            spent += effort[z]
        factors[j] = mean * spent / met if met > 0.0 else 1.0
        for z in range(len(stock)):
            catchability[j, z] *= factors[j]


@kernel
def hold_totals(x: Array, dx: Array, area_share: Array, trend: Array) -> None:
    """Take out of each row the `trend` of its total."""
    for c in range(len(x)):
        total = change = 0.0
        for z in range(len(area_share)):
            total += area_share[z] * x[c, z]
            change += area_share[z] * dx[c, z]
        trend[c] = change / total if total > 0.0 else 0.0
        for z in range(len(area_share)):
            dx[c, z] -= trend[c] * x[c, z]


@kernel
def stretch_time(dx: Array, pace: Array) -> None:
    """Multiply each row's rate of change by its pace, which moves no state of rest."""
    for c in range(len(dx)):
        for l in range(dx.shape[1]):
            dx[c, l] *= pace[c]


def hasten(block: Block, pace: Array) -> None:
    """Stretch the time of each row of a block's ecosystem."""
    block.add(Phase.ADAPT, stretch_time, pace=pace)
    block.stretched = True


def _of_gears(plan: Layout) -> list[int]:
    """Return the pairs whose catchability is their gear's own."""
    fleets, found = plan.fleets, []
    gears = [gear for fleet in fleets.all for gear in fleet.gears]
    for j, cell in enumerate(plan.parameters.of("pair.catchability")):
        if (gear := gears[fleets.pair_metier[j]]) and not (cell.patchy or cell.schedule):
            own = plan.dynamics.gears[gear].catchability.get(fleets.pair_component[j])
            found += [j] if cell.level == own else []
    return found


def _average_seasons(block: Block) -> None:
    """Hold each parameter that has seasons, or follows an environment, at its mean."""
    plan, arrays, dt = block.plan, block.arrays, block.plan.timeline.dt
    schedules = {row: plan.parameters.cells[row].schedule for row in plan.parameters.driven}
    cycle = max(plan.cycles, default=0.0)
    rows = [
        row
        for row, s in schedules.items()
        if s
        and (
            s.repeat
            or s.maps
            or any(c.of in (plan.written("environment") or ()) for c in s.responses)
        )
    ]
    total, steps = np.zeros((len(rows), block.width)), round(cycle / dt)
    for _ in growth.through_seasons(block, steps):
        total += arrays["values"][rows]
    for row, values in zip(rows if steps else (), total, strict=False):
        block.set([row], values[None] / steps)


def find_rest(plan: Layout, parts: Parts, ecosystem: Balanced) -> Rest:
    """Run the plan of `as_balanced` until its maps are still. It changes that plan."""
    balanced, sea, pairs = plan.dynamics, plan.sea, _of_gears(plan)
    tables = {name: np.array(table, order="C")[()] for name, table in balanced.tables.items()}
    plan.dynamics = replace(balanced, tables=tables)
    plan.parameters.drive("pair.catchability", pairs)
    block = Block(plan, 1, mean_field=True, reused=False)
    factors, trend = np.ones(len(plan.fleets.pair_metier)), np.zeros(len(balanced.components))
    scope = {"area_share": sea.area / sea.area.sum(), "factors": factors, "trend": trend}
    wire_parts(block, parts)
    for finish in block.when_wired:
        finish()
    block.each_stage.add(Phase.DRIVE)
    block.add(Phase.DRIVE, rescale_catchability, scope, pairs=index(pairs))
    rescale, needs = ecosystem.rescaling(balanced, sea.area)
    arguments = growth.scope(block) | needs
    block.phases[Phase.RATES][:0] = [each.bind(arguments) for each in rescale]
    leaving, rate = (
        np.bincount(sea.links.source, sea.links.weight, sea.patches),
        tables["turnover"].copy(),
    )
    rate[plan.mobile_rows] += (leaving / sea.area).max() * np.array(
        [2 * cell.largest for cell in plan.parameters.of("seascape.diffusion")]
    )
    per_year = plan.timeline.per_year
    pace = _PACE / per_year / np.maximum(rate, 1e-12)
    block.add(Phase.ADAPT, hold_totals, scope)
    # Each métier keeps its part of the effort, as the balance has it, and only its map moves.
    shares, by_metier = block.arrays["share"], np.zeros(len(plan.fleets.metier_keys))
    block.add(
        Phase.ADAPT,
        hold_totals,
        scope,
        x=shares,
        dx=block.arrays["dshare"],
        area_share=np.ones(sea.patches),
        trend=by_metier,
    )
    hasten(block, pace)
    block.arrays["frozen"][0] = plan.timeline.start
    block.start(0, [0])
    _average_seasons(block)
    first, x = block.arrays["share"].sum(axis=1), block.arrays["x"]
    onwards = step.integration(block, dt=_SPAN * per_year)
    program = Program([*step.decisions(block), onwards, *block.ops(Phase.SETTLE)])
    for _ in range(_ROUNDS):
        before = x.copy()
        program()
        if block.arrays["failure_code"].any() or not np.isfinite(x).all():
            raise InputError(
                "the web cannot be brought to rest on this map; let its groups overlap more, with "
                "a floor on their preferences, or set ecosystem.rebalance = false"
            )
        moved = (np.abs(x - before) @ sea.area / np.maximum(x @ sea.area, 1e-300)).max()
        if moved < _STILL:
            break
    Program(step.derivative(block))()
    state = {
        name: block.arrays[name].copy()
        for name in ("x", "share", "habitat")
        if name in block.arrays
    }
    spent = state["share"].sum(axis=1, keepdims=True)
    spread = state["share"] / np.maximum(spent, 1e-300) + _FOOTHOLD * scope["area_share"]
    state["share"] = first[:, None] * spread / spread.sum(axis=1, keepdims=True)
    links = ecosystem.link_factors(balanced, plan.dynamics)
    notes = [*_factor_notes(plan, links, factors), *_drift_notes(plan, trend * per_year, moved)]
    return Rest(plan.dynamics, pace, factors, state, notes)


def _factor_notes(plan: Layout, links: Array, factors: Array) -> Iterator[str]:
    labels = [plan.labels[component.species] for component in plan.dynamics.components]
    groups = [plan.labels[name] for name in plan.dynamics.all_axes["component"]]
    yield (
        "The web was rebalanced on the map, and effort is counted per unit of area. The largest "
        f"factor is {links.max():.3g} on a link, and {factors.max(initial=1):.3g} on a catchability"
    )
    yield (
        "Each value of nature, prices and fleets other than effort is part of that balance. To see "
        "what a change of one does to the same web, date it, as in KEY@TIME=VALUE"
    )
    fleets = plan.fleets
    large = [(links[i, j], groups[j], groups[i]) for i, j in np.argwhere(links > _LARGE)]
    for j in np.flatnonzero(factors > _LARGE):
        fleet = fleets.all[fleets.metier_fleet[fleets.pair_metier[j]]]
        large.append((factors[j], plan.labels[fleet.name], labels[fleets.pair_component[j]]))
    named = [f"{eater} and {prey} ({f:.3g})" for f, eater, prey in sorted(large, reverse=True)]
    if named:
        yield (
            f"{len(named)} of the links and catches need a factor above {_LARGE:g}, as the two "
            f"hardly meet: {', '.join(named[:4])}. Check their preferences"
        )


def _drift_notes(plan: Layout, trend: Array, moved: float) -> Iterator[str]:
    if off := [c for c in np.argsort(-np.abs(trend)) if abs(trend[c]) > _OFF]:
        names = [plan.labels[plan.dynamics.components[c].species] for c in off]
        yield (
            f"{len(set(names))} of the groups start out of balance, led by {names[0]} at "
            f"{trend[off[0]]:+.2%} a year. A gear may have no fleet, productivity or mortality may "
            "not average 1, or groups may hardly meet"
        )
    if moved > _OFF:
        yield (
            f"The maps did not come to rest: a group still moved {moved:.1%} of its biomass in the "
            "last round, so totals may drift. Slower fleets or more diffusion may settle it"
        )


def start_at(rest: Rest, plan: Layout) -> None:
    """Give a plan the rescaled web and catchabilities, and its start where none is written."""
    parameters, cells = plan.parameters, plan.parameters.cells
    plan.notes.extend(rest.notes)
    first = parameters.roles["pair.catchability"][0].start
    for j in _of_gears(plan):
        cells[first + j] = replace(cells[first + j], level=cells[first + j].level * rest.factors[j])
    plan.dynamics = rest.dynamics
    for row, x in enumerate(rest.state["x"], parameters.roles["ecosystem.initial"][0].start):
        cell = cells[row]
        if not cell.patchy:  # one number is the mean, and the map is that of the rest
            mean = x @ plan.sea.area / plan.sea.area.sum()
            cells[row] = replace(cell, level=x * (cell.level / mean if mean else 0.0))
    first = parameters.roles["metier.share"][0].start
    for fleet in plan.fleets.all:
        rows = range(first + fleet.metiers.start, first + fleet.metiers.stop)
        if fleet.behaviour.adapts and any(fleet.gears) and not plan.written("start"):
            for row, share in zip(rows, rest.state["share"][fleet.metiers], strict=True):
                cells[row] = replace(cells[row], level=share, schedule=None, given=True)
    covers = [
        role
        for role in parameters.roles
        if role.startswith("habitat.") and role.endswith(".initial")
    ]
    for role, cover in zip(covers, rest.state.get("habitat", ()), strict=True):
        row = parameters.roles[role][0].start
        cells[row] = replace(cells[row], level=cover)
