"""Closures: options that may not be fished, for good, for a season of each year, or in turn.

A poacher's expected fine is charged like a tax on effort, so it counts in `taxes` and not against
`rent`, and a crew on shares bears its part.
"""

import math
from typing import Any, ClassVar, Literal

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.effort import restrict
from fishdown.abm.indicators.closures import add_closures
from fishdown.abm.policy import removal
from fishdown.abm.policy.base import Instrument, in_force
from fishdown.abm.scenario.timeline import SLACK
from fishdown.abm.seascapes import extent
from fishdown.core.compiled.arrays import Array, Index, fill, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Idle, Parameter, Value, parameter, setting
from fishdown.core.values import Cell

_MASK = Parameter("1 in the patches that are closed", minimum=0, maximum=1)


@kernel
def open_all(open: Array) -> None:
    """Open every option, before the closures in force shut theirs."""
    fill(open.reshape(-1), 1.0)


@kernel
def unmark(marks: Array) -> None:
    """Clear an array that the closures in force then mark."""
    fill(marks.reshape(-1), 0.0)


@kernel
def find_shut(
    shut: Array,
    closed: Array,
    groups: Array,
    first_turn: float,
    turn: float,
    window: Array,
    year: float,
    now: Array,
    frozen: Array,
    dt: float,
    start: float,
    until: float,
) -> None:
    """Write the share of this step for which each lane is shut: 0 or 1, unless it is an average.

    `window` is the (start, length) of the season, as fractions of a year.
    """
    time = now[0] + SLACK * dt
    if not in_force(now, frozen, dt, start, until) or (time / year - window[0]) % 1.0 > window[1]:
        fill(shut, 0.0)
        return
    group = groups[math.floor((time - first_turn) / turn) % len(groups)]
    for first in range(0, len(shut), len(group)):
        for z in range(len(group)):
            shut[first + z] = group[z] if closed[first + z] > 0.5 else 0.0


@kernel
def mark(marks: Array, shut: Array, covered: Index, value: float) -> None:
    """Write a value for the covered métiers in the lanes that are shut."""
    for m in covered:
        for l in range(len(shut)):
            marks[m, l] = value if shut[l] > 0.0 else marks[m, l]


@kernel
def rest(activity: Array, shut: Array, covered: Index) -> None:
    """Keep effort in port for the share of the time that its option is shut."""
    for m in covered:
        for l in range(len(shut)):
            activity[m, l] *= 1.0 - shut[l]


@kernel
def levy_fines(
    effort_tax: Array, shut: Array, detection: Array, fine: Array, poaching: Index
) -> None:
    """Charge poachers their expected fine on each unit of effort inside."""
    for m in poaching:
        for l in range(len(shut)):
            effort_tax[m, l] += shut[l] * detection[l] * fine[l]


class Closure(Instrument):
    """A reserve, or a closure to some fleets or métiers, in some seasons or by rotation."""

    name: ClassVar[str] = "closure"

    patches: Value = setting('patch numbers, "all", or a form such as { share = 0.25 }', None)
    season: list[float] | None = setting(
        "[start, end] of the closed season, as fractions of the year; it may wrap over new "
        "year, and closes the steps that start in it",
        None,
        min_length=2,
        max_length=2,
    )
    rotation: list[Any] | None = setting(
        "groups of patches that are closed in turn; the first closes at `from`, or else at "
        "time.start",
        None,
        min_length=2,
    )
    period: float | None = setting("the time for which each group is closed", None, gt=0)
    effort: Literal["displaced", "removed"] = setting(
        "what becomes of the effort that was there", "displaced"
    )
    poachers: list[str] = setting("the fleets that ignore it", [])
    detection: Value = parameter(
        "times that a unit of effort inside is caught", None, unit="1/effort", minimum=0
    )
    fine: Value = parameter("what a poacher pays each time", None, unit="money", minimum=0)

    def declare(self, plan: Layout, name: str) -> None:
        """Add the closed patches as the row `policy.NAME.closed`, which can differ between runs."""
        super().declare(plan, name)
        key = f"policy.{name}"
        groups = self._groups(plan, key)
        self._check_season(plan, key)
        cell = Cell(("policy", name, "closed"), (), _MASK, groups.max(axis=0))
        plan.parameters.add(f"{key}.closed", [cell], ())
        if self.rotation:
            cells = [Cell(("",), (), _MASK, group, given=False) for group in groups]
            plan.parameters.add(f"{key}.groups", cells)
        for part in ("detection", "fine") if self.poachers else ():
            if getattr(self, part) is None:
                raise InputError(f"{key} has poachers, so it needs {part}; add it, even if 0")
        plan.parameters.drive("metier.effort_tax", self._poaching(plan, key))
        closures = plan.parts_of(Closure)
        if name == list(closures)[-1]:  # by now all have their patches
            spans = {n: (c.dates()["start"], c.dates()["until"]) for n, c in closures.items()}
            add_closures(plan, spans, any(c.poachers for c in closures.values()))

    def idle_keys(self, plan: Layout, name: str) -> Idle:
        """Yield the terms of poaching too, if nobody poaches."""
        yield from super().idle_keys(plan, name)
        for part in () if self.poachers else ("detection", "fine"):
            yield part, "the closure has no poachers"

    def wire(self, block: Block, name: str) -> None:
        """Shut the options at each step, and fine those who fish there all the same."""
        plan, key = block.plan, f"policy.{name}"
        let_options_close(block)
        poaching = self._poaching(plan, key)
        scope = block.parameters_of(key) | self.dates() | self._calendar(block, name)
        scope.update(shut=block.lanes(), covered=np.setdiff1d(self.covered(plan, key), poaching))
        block.add(Phase.DRIVE if self.poachers else Phase.POLICY, find_shut, scope)
        if self.poachers:
            block.add(Phase.DRIVE, levy_fines, scope, poaching=poaching)
            poached = block.arrays["poached"]
            block.add(Phase.POLICY, mark, scope, marks=poached, covered=poaching, value=1.0)
        if self._averaged(block):
            block.add(Phase.ACTIVITY, rest, scope)
            return
        block.add(Phase.POLICY, mark, scope, marks=block.arrays["open"], value=0.0)
        if self.effort == "removed":
            block.add(Phase.POLICY, mark, scope, marks=block.arrays["barred"], value=1.0)

    @property
    def _periodic(self) -> bool:
        return bool(self.season or self.rotation)

    def _groups(self, plan: Layout, key: str) -> Array:
        """Return [turn, patch]: 1 where it is closed."""
        if self.rotation is None:
            if self.period is not None:
                raise InputError(f"{key}.period needs rotation; add the groups of patches")
            if self.patches is None and self.season is None:
                raise InputError(
                    f'{key}.patches is missing; add it: patch numbers, "all", or {{ share = 0.25 }}'
                )
            patches = "all" if self.patches is None else self.patches
            return extent.select(plan.sea, plan.parameters.reader.files, patches, f"{key}.patches")[
                None
            ]
        if self.patches is not None:
            raise InputError(f"{key} has both patches and rotation; remove one")
        if self.period is None:
            raise InputError(f"{key}.period is missing; add the time that each group is closed")
        if self.period < plan.timeline.dt * (1 - SLACK):
            raise InputError(
                f"{key}.period is {self.period:g}; it must be a step ({plan.timeline.dt:g}) or more"
            )
        return np.array(
            [
                extent.select(plan.sea, plan.parameters.reader.files, group, f"{key}.rotation")
                for group in self.rotation
            ]
        )

    def _window(self) -> tuple[float, float]:
        """Return the start and the length of the season, in years."""
        start, end = self.season or (0.0, 1.0)
        return start, end - start + (end < start)

    def _check_season(self, plan: Layout, key: str) -> None:
        if self.season is None:
            return
        if not all(0 <= end <= 1 for end in self.season):
            raise InputError(
                f"{key}.season is {self.season}; it must be fractions of the year from 0 to 1, "
                "as in [0, 0.25] for the first quarter"
            )
        step, length = plan.timeline.dt / plan.timeline.per_year, self._window()[1]
        if 0 < length < 1 and min(length, 1 - length) < step * (1 - 1e-3):
            raise InputError(
                f"{key}.season closes {length:.3g} of the year, which steps of {step:.3g} of a "
                "year cannot follow; shorten time.step, or check time.per_year"
            )

    def _poaching(self, plan: Layout, key: str) -> Index:
        """Return the covered métiers of the fleets that ignore it."""
        covered, found = self.covered(plan, key).tolist(), set()
        for name in self.poachers:
            number = plan.fleets.find(name, f"{key}.poachers").number
            of_fleet = {m for m in covered if plan.fleets.metier_fleet[m] == number}
            if not of_fleet:
                raise InputError(
                    f"{key}.poachers has {name}, which the closure does not cover; "
                    f"add it to {key}.fleets or {key}.metiers"
                )
            found |= of_fleet
        return index(sorted(found))

    def _averaged(self, block: Block) -> bool:
        """Return whether the equations take its average. Those that have a year follow a season."""
        followed = not self.rotation and block.plan.timeline.per_year in block.plan.seasons
        return block.mean_field and self._periodic and not (followed or block.calm)

    def _calendar(self, block: Block, name: str) -> dict[str, Any]:
        """Return the arguments of `find_shut` that say when. The equations take the average."""
        plan, window = block.plan, self._window()
        groups = np.ones((1, plan.sea.patches))
        if self.rotation:
            groups = np.array([cell.level for cell in plan.parameters.of(f"policy.{name}.groups")])
        if self._averaged(block):
            self._check_average(plan, name)
            groups, window = groups.mean(axis=0, keepdims=True) * window[1], (0.0, 1.0)
        return {
            "groups": groups,
            "window": np.array(window, dtype=float),
            "year": plan.timeline.per_year,
            "first_turn": plan.timeline.start if self.start is None else self.start,
            "turn": self.period or math.inf,
        }

    def _check_average(self, plan: Layout, name: str) -> None:
        """Refuse a closure whose average is more than a cut in the effort of each option."""
        key = f"policy.{name}"
        covered = set(self.covered(plan, key).tolist())
        adapts = any(plan.fleets.all[plan.fleets.metier_fleet[m]].behaviour.adapts for m in covered)
        (mask,) = plan.parameters.of(f"{key}.closed")
        total = not self.rotation and self.metiers is None and bool(np.all(mask.level))
        if not total and (adapts or self.effort == "displaced"):
            reason = "it moves effort back and forth"
        elif any(
            other != name and closure._periodic and covered & set(closure.covered(plan, key))
            for other, closure in plan.parts_of(Closure).items()
        ):
            reason = "another closure comes and goes on the same métiers"
        else:
            return
        raise InputError(
            f"{key} comes and goes, and has no average in the equations because {reason}; "
            f"set {key}.enabled = false for this analysis, or simulate it"
        )


def let_options_close(block: Block) -> None:
    """Add what all closures share: `open`, and the options that are `poached` or `barred`."""
    if block.closures:
        return
    plan = block.plan
    block.closures = True
    block.add(Phase.START, open_all)
    block.add(Phase.POLICY, open_all)
    restrict(block)
    closures = plan.parts_of(Closure)
    removed = {
        int(plan.fleets.metier_fleet[m])
        for name, closure in closures.items()
        if closure.effort == "removed"
        for m in closure.covered(plan, f"policy.{name}")
    }
    for name, used in (
        ("poached", any(c.poachers for c in closures.values())),
        ("barred", removed),
    ):
        if used:
            block.arrays[name] = np.zeros_like(block.arrays["open"])
            block.add(Phase.POLICY, unmark, marks=block.arrays[name])
    for number in sorted(removed):
        removal.wire(block, plan.fleets.all[number])
