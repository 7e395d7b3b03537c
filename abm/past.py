"""How a fishery came to be as it is at `time.start`: by rest under its rules, or by a history.

Noise and shocks are left out, and single vessels are replaced by their mean field.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.policy.closure import Closure
from fishdown.abm.policy.removal import whole_shares
from fishdown.abm.reference_points.levels import fill_references
from fishdown.abm.scenario.timeline import SLACK, whole_multiple
from fishdown.abm.simulation import Simulation
from fishdown.abm.stocks.start import SUPERSEDED, Start, beliefs_of, columns
from fishdown.abm.stocks.start import as_table as as_table
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError

_CHUNKS = 60
_STILL = 1e-7
_WORK = 1e8
"""The most numbers of the state, times steps, that a search for rest goes through."""

_CONTINUOUS = 30
"""What a continuous step costs beside a discrete one."""


class _Calm(Simulation):
    calm = True


class State(NamedTuple):
    """[row, patch] of the state, and [métier, patch] of what each `logit` fleet believes."""

    rows: Array
    beliefs: dict[str, Array]


@dataclass(frozen=True)
class Today:
    """The state at `time.start`, with the indicators of its first row.

    Attributes:
        state: The state.
        values: One for each indicator; NaN if the run failed.
        restless: The share of some species' biomass that still moved at the end of the search.
    """

    state: State
    values: Array
    restless: float


def _year_steps(plan: Plan) -> int:
    """Return the steps over which flows are steady at rest: a row, or whole years and cycles."""
    timeline = plan.timeline
    year = timeline.per_year / timeline.dt
    steps = [round(year)] if plan.instruments and abs(year - round(year)) < SLACK * year else []
    steps += [max(round(cycle / timeline.dt), 1) for cycle in plan.cycles]
    for closure in plan.parts_of(Closure).values():
        turn = (closure.period or 0.0) * len(closure.rotation or ())
        steps += [max(round(turn / timeline.dt), 1)] if turn else []
    return math.lcm(*steps) if steps else timeline.period_steps


def averaged(plan: Plan) -> bool:
    """Return whether it has single vessels to replace. A user's own rule has no mean field."""
    return bool(plan.vessels) and not any(rule.in_python for rule in plan.behaviours)


def _block(plan: Plan, request: Request, rows: int, steps: int, begin: float) -> Simulation:
    """Return one calm run of so many rows, each of so many steps."""
    timeline, twin = plan.timeline, copy.copy(plan)
    twin.timeline = replace(
        timeline,
        start=begin,
        period_steps=steps,
        last_row=rows,
        record_rows=1 if request.series else rows,
        instant=timeline.instant and steps == timeline.period_steps and not plan.cycles,
        grown_from=timeline.start,
    )
    return _Calm(twin, 1, request, mean_field=averaged(plan))


def _begin(block: Simulation, state: State | None, held_at: float | None) -> None:
    block.arrays["frozen"][0] = math.nan if held_at is None else held_at
    block.start(0, [0], state=state.rows if state else None)
    for fleet in block.plan.fleets.all:
        if state and (held := beliefs_of(block, fleet)) is not None:
            held[:] = state.beliefs[fleet.name]
    fill_references(block)


def find_today(plan: Plan, indicators: Sequence[str], history: float | None = None) -> Today:
    """Run a scenario to rest under the rules of its start, or of `history` and on from there."""
    timeline, steps = plan.timeline, _year_steps(plan)
    if history is not None and history >= timeline.start:
        raise InputError(
            f"history is {history:g}; it must be before time.start, {timeline.start:g}"
        )
    since, row = timeline.start if history is None else history, steps * timeline.dt
    span = max(20 * timeline.per_year, (timeline.end - timeline.start) / 5)
    chunk = math.ceil(span / row)
    block = _block(plan, Request(), chunk * _CHUNKS + 1, steps, since)
    _begin(block, None, since)
    living = [np.array(rows) for rows in plan.living_rows().values()]
    peak, moved = np.zeros(len(living)), math.inf
    cost = block.state.size * chunk * steps * (_CONTINUOUS if timeline.continuous else 1)
    for done in range(1, min(max(int(_WORK / cost), 3), _CHUNKS) + 1):
        before = block.state.copy()
        block.advance(done * chunk * steps)
        block.read_start()  # as the conditioned scenario will, which starts here
        now = np.array([block.state[rows].sum(axis=0) @ plan.sea.area for rows in living])
        gone = np.abs(block.state - before) @ plan.sea.area
        peak = np.maximum(peak, now)
        moved = max(
            gone[rows].sum() / max(n, 1e-6 * p, 1e-300)
            for rows, n, p in zip(living, now, peak, strict=True)
        )
        if not moved > _STILL or not block.sound.all():
            break
    state = _kept(block)
    if history is not None and block.sound.all():
        rows = whole_multiple(timeline.start - since, row, "time.start - history", "a row's time")
        block = _block(plan, Request(), rows + 1, steps, since)
        _begin(block, state, None)
        block.advance(rows * steps)
        state = _kept(block)
    values = path_from(plan, indicators, state, 0)[1][:, 0] if block.sound.all() else math.nan
    return Today(state, np.broadcast_to(values, len(indicators)), float(moved))


def _kept(block: Simulation) -> State:
    """Return the state, less what only adds up over a run. It takes the block one step on."""
    plan, rows, beliefs = block.plan, np.zeros_like(block.state), {}
    stored = list(columns(plan).values())
    rows[plan.state_rows["size"]], rows[stored] = block.arrays["size"], block.state[stored]
    shares = rows[plan.state_rows["share"]]
    for fleet in plan.fleets.all:
        shares[fleet.metiers] = whole_shares(block, fleet)
        if (held := beliefs_of(block, fleet)) is not None:
            beliefs[fleet.name] = np.where(block.of_fleet(fleet)["open"] > 0, held, np.nan)
    # No fleet chooses in a run's first step, so it starts with what it would have chosen then.
    block.advance(block.step + 1)
    for fleet in plan.fleets.all:
        if not (plan.timeline.continuous and (fleet.behaviour.smooth or block.mean_field)):
            shares[fleet.metiers] = whole_shares(block, fleet)
    return State(rows, beliefs)


def path_from(
    plan: Plan, indicators: Sequence[str], state: State | None, span: float
) -> tuple[Array, Array]:
    """Return times, and [indicator, time] from a state, under the rules of `time.start`."""
    timeline, steps = plan.timeline, _year_steps(plan)
    rows = math.floor(span / (steps * timeline.dt) + SLACK)
    block = _block(plan, Request(series=indicators), rows, steps, timeline.start)
    _begin(block, state, timeline.start)
    block.advance(block.plan.timeline.steps_for(rows))
    series = np.where(block.sound.all(), block.recorder.series[:, :, 0].T, np.nan)
    return block.plan.timeline.time_of(np.arange(rows + 1)), series


def superseded(plan: Plan) -> dict[str, str]:
    """Return the provenance of the keys that a stored start replaces, with a word of that."""
    start, marks = plan.features["start"], {}
    assert isinstance(start, Start)
    for key in start.replaced_keys(plan):
        for name in (key, *(n for n in plan.document.provenance if n.startswith(f"{key}."))):
            status, source = plan.provenance.of(name)
            source = source.removesuffix(SUPERSEDED).removesuffix("; ")
            marks[name] = f"{status}: {'; '.join(filter(None, (source, SUPERSEDED)))}"
    return marks
