"""The unfished level of each species, which `depletion` is measured against.

It is the mean biomass that the ecosystem settles to from the scenario's own start, with no
fleets, noise or shocks and with schedules held at their first values. A species that dies out
there, or grows without limit, has none.

The run starts at 50 years, and doubles until the mean is steady, at most eight times.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import NATURE, Plan
from fishdown.abm.rebalancing import hasten
from fishdown.abm.simulation import Simulation
from fishdown.core.compiled.arrays import Array

DOUBLINGS = 8
_SETTLED = 1e-7
_SETTLED_WEB = 1e-3
"""For a whole web on a map, whose runs are costly. It bounds the change since half the time."""

_GONE = 1e-9
_RUNAWAY = 10.0
"""A species that still grows by this factor in the last and longest window has no level."""


@runtime_checkable
class PartlyNatural(Protocol):
    """A natural feature whose table may also refer to fleets, prices or policy."""

    def without_people(self, plan: Plan, nature: Collection[str]) -> dict[str, Any]:
        """Return its table for a scenario that has only the tables in `nature`."""


class _Hastened(Simulation):
    """A web whose groups all move at one pace, so that whales settle as soon as plankton."""

    def __init__(self, plan: Plan, runs: int, request: Request, pace: Array) -> None:
        self._pace = pace
        super().__init__(plan, runs, request, mean_field=True)

    def _wire_parts(self) -> None:
        super()._wire_parts()
        hasten(self, self._pace)


def unfished_biomass(plan: Plan, values: Mapping[str, Array], count: int) -> Array:
    """Return [species, candidate] for `count` candidates with these values of nature's keys."""
    alone, window = without_people(plan, any(np.ndim(v) > 1 for v in values.values()))
    species = list(plan.dynamics.rows("fish"))
    request = Request(metrics=[f"mean.biomass.{name}" for name in species])
    block: Simulation
    if plan.rest and not plan.cycles:
        block, steady = _Hastened(alone, count, request, plan.rest.pace), _SETTLED_WEB
    else:
        block, steady = Simulation(alone, count, request), _SETTLED_WEB if plan.rest else _SETTLED
    block.hold_rules()
    block.start(0, [0] * count, alone.parameters.settings(values))
    level = peak = np.zeros((len(species), count))
    settled = np.zeros(count, dtype=bool)
    for doubling in range(DOUBLINGS + 1):
        block.memory("moments").fill(0.0)
        block.advance(window << doubling)
        mean = block.recorder.scores()
        peak = np.where(settled, peak, np.maximum(peak, mean))
        still = (np.abs(mean - level) <= steady * mean) | (mean <= _GONE * peak)
        rising = ~settled & (mean > _RUNAWAY * level)
        level = np.where(settled, level, mean)  # a run that has settled ignores its neighbours
        settled |= still.all(axis=0)
        if settled.all():
            break
    level = np.where((level > _GONE * peak) & ~rising & block.sound, level, 0.0)
    return level * (plan.sea.area.sum() / alone.sea.area.sum())


def without_people(plan: Plan, patchy: bool) -> tuple[Plan, int]:
    """Return the ecosystem alone, on one patch if all are alike, and a first window in steps."""
    timeline = plan.timeline
    span = 50 * timeline.per_year  # not the run's own length, on which no level should depend
    dt = max(timeline.dt, span / 200) if timeline.continuous and not plan.seasons else timeline.dt
    period_steps = 1 if timeline.continuous else timeline.period_steps
    if plan.dynamics.seasons > 1:  # its stocks are counted at the start of each year
        period_steps = plan.dynamics.seasons
    turn = whole_turn(plan, period_steps)
    window = turn * min(max(round(span / dt / turn), 1), 2000)
    document = {key: plan.tables[key] for key in NATURE if key in plan.tables}
    for name, feature in plan.features.items():
        if isinstance(feature, PartlyNatural):
            document[name] = feature.without_people(plan, NATURE)
    if plan.uniform() and not patchy:
        document.pop("seascape", None)
    document["time"] = {
        "start": timeline.start,
        "end": timeline.start + dt * (window << DOUBLINGS),
        "step": dt,
        "period": dt * period_steps,
        "per_year": timeline.per_year,
        "tolerance": timeline.tolerance / 100 if timeline.tolerance > 1e-11 else 1e-13,
    }
    return Plan(replace(plan.scenario, document=document), plan), window


def whole_turn(plan: Plan, period_steps: int) -> int:
    """Return the fewest steps that hold whole periods and whole cycles of the seasons."""
    steps = (max(round(cycle / plan.timeline.dt), 1) for cycle in plan.seasons)
    return math.lcm(period_steps, *steps)
