"""Observed landings that drive a run: catchability is scaled until the fleets land just that.

In continuous time, and where catch is linear in mortality, one scaling is exact. Otherwise, as
under Baranov's equation, the step is repeated with factor' = factor x wanted / landed.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.indicators.fishery import per_run
from fishdown.abm.policy.base import Instrument, in_force
from fishdown.abm.scenario.timeline import SLACK
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import Program, execute, kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Idle, Value, parameter

_TRIALS, _TOLERANCE = 200, 1e-11

_HARDEST = 20.0
"""The greatest mortality that is asked for: per step, or in continuous time per year."""


@kernel
def restart_scaling(
    catchability: Array,
    scaling: Array,
    values: Array,
    rows: Index,
    pairs: Index,
    first: Index,
    dates: Array,
    now: Array,
    frozen: Array,
    dt: float,
) -> None:
    """Start each group's factor at 1, or once its series has ended at its row `after`."""
    for g in range(len(scaling)):
        ended = not math.isnan(frozen[0]) or now[0] + SLACK * dt >= dates[g, 1]
        for l in range(scaling.shape[1]):
            scaling[g, l] = values[rows[g, 1], l] if ended else 1.0
        for j in pairs[first[g] : first[g + 1] if ended else first[g]]:
            for l in range(scaling.shape[1]):
                catchability[j, l] *= scaling[g, l]


@kernel
def match_landings(
    catchability: Array,
    scaling: Array,
    values: Array,
    rows: Index,
    pairs: Index,
    first: Index,
    dates: Array,
    now: Array,
    frozen: Array,
    dt: float,
    q: Array,
    power: Array,
    per_area: Array,
    exposed: Array,
    weight: Array,
    discarded: Array,
    pair_metier: Index,
    pair_component: Index,
    patches: int,
    hardest: float,
    trial: Any,
) -> None:
    """Scale each group's catchability until it lands what is wanted, or can fish no harder."""
    if not math.isnan(frozen[0]):
        return
    for _ in range(_TRIALS):
        execute(trial)
        changed = 0
        for g in range(len(scaling)):
            if not in_force(now, frozen, dt, dates[g, 0], dates[g, 1]):
                continue
            members = pairs[first[g] : first[g + 1]]
            for start in range(0, scaling.shape[1], patches):
                landed = mortality = 0.0
                for j in members:
                    c = pair_component[j]
                    for l in range(start, start + patches):
                        applied = q[j, l] * power[pair_metier[j], l]
                        landed += applied * exposed[c, l] * weight[c] * (1.0 - discarded[j, l])
                        mortality = max(mortality, applied * per_area[l])
                if not landed > 0.0:
                    continue
                ratio = min(values[rows[g, 0], start] / landed, hardest / mortality)
                if abs(ratio - 1.0) > _TOLERANCE:
                    changed += 1
                    for l in range(start, start + patches):
                        scaling[g, l] *= ratio
                        for j in members:
                            catchability[j, l] *= ratio
        if changed == 0:
            return
    execute(trial)


@dataclass(frozen=True)
class Group:
    """Pairs of métier and component that share one series, and the rows of its two parameters."""

    name: str
    pairs: Index
    rows: tuple[int, int]
    dates: tuple[float, float]


class Landings(Instrument):
    """A series of landings. Steady-state analyses see the fishery as the series leaves it."""

    name: ClassVar[str] = "landings"

    catch: Value = parameter(
        "landings of each species",
        None,
        unit="biomass/time",
        minimum=0,
        by="species",
        by_patch=False,
    )
    total: Value = parameter(
        "landings of all species together", None, unit="biomass/time", minimum=0, by_patch=False
    )
    after: Value = parameter(
        "the factor on catchability from `until` on; analyses of equilibria use it too",
        1.0,
        minimum=0,
        by_patch=False,
    )

    def declare(self, plan: Layout, name: str) -> None:
        """Let catchability change, and add the indicator of its factor."""
        key = f"policy.{name}"
        if (self.catch is None) == (self.total is None):
            raise InputError(f"{key} needs either catch, by species, or total")
        super().declare(plan, name)
        if not self.groups(plan, name):
            raise InputError(f"{key} names no species that its fleets catch; name one they do")
        if name == list(plan.parts_of(Landings))[-1]:
            groups = _all_groups(plan)
            pairs = np.concatenate([group.pairs for group in groups])
            if len(set(pairs.tolist())) < len(pairs):
                raise InputError(f"{key} sets a catch that another series sets too; keep one")
            plan.parameters.drive("pair.catchability", pairs)
            factors = per_run(plan, "scaling", len(groups))
            for g, group in enumerate(groups):
                plan.catalogue.add(f"scaling.{group.name}", "", factors.terms([g]))

    def idle_keys(self, plan: Layout, name: str) -> Idle:
        """Yield `after` too, if the run never gets there. Steady states still use it."""
        yield from super().idle_keys(plan, name)
        if self.until is None:
            yield "after", f"policy.{name} has no until; only steady states use it"

    def groups(self, plan: Layout, name: str) -> list[Group]:
        """Return a group for the total, or for each species that has a series and is caught."""
        key, fleets, parameters = f"policy.{name}", plan.fleets, plan.parameters
        covered = np.isin(fleets.pair_metier, self.covered(plan, key))
        start, until = self.dates().values()
        total, catch, after = (
            parameters.roles[f"{key}.{part}"][0].start for part in ("total", "catch", "after")
        )
        members = {name: (covered, total)} if self.total is not None else {}
        for i, (species, rows) in enumerate(plan.dynamics.rows("fish").items()):
            if parameters.cells[catch + i].given:
                counted = covered & np.isin(fleets.pair_component, rows)
                members[f"{name}.{species}"] = counted, catch + i
        return [
            Group(label, np.flatnonzero(counted), (row, after), (start, until))
            for label, (counted, row) in members.items()
            if counted.any()
        ]

    def wire(self, block: Block, name: str) -> None:
        """Wire all series at once, since in a discrete step each bears on the others."""
        plan, groups = block.plan, _all_groups(block.plan)
        if name != next(iter(plan.parts_of(Landings))):
            return
        block.arrays["scaling"] = block.lanes(len(groups))
        scope = {
            "rows": index([group.rows for group in groups]),
            "pairs": index(np.concatenate([group.pairs for group in groups])),
            "first": index(np.cumsum([0, *(len(group.pairs) for group in groups)])),
            "dates": np.array([group.dates for group in groups]),
        }
        block.add(Phase.DRIVE, restart_scaling, scope)
        block.each_stage.add(Phase.DRIVE)
        continuous, timeline = plan.dynamics.continuous, plan.timeline
        hardest = _HARDEST / (timeline.per_year if continuous else timeline.dt)

        def finish() -> None:
            trial = Program(
                block.ops(Phase.FISH) if continuous else block.ops(Phase.FISH, Phase.GROW)
            )
            block.add(Phase.FISH, match_landings, scope, hardest=hardest, trial=trial)

        block.when_wired.append(finish)


def _all_groups(plan: Layout) -> list[Group]:
    series = plan.parts_of(Landings).items()
    return [group for name, landings in series for group in landings.groups(plan, name)]
