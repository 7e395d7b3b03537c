"""Finds the values that meet a scenario's targets, and the state that goes with them.

Each trial runs the scenario from its own start, without noise and with schedules and policy held,
until the stocks rest. A large or continuous system gets a fixed amount of work instead. The solver
works on the logarithms of the values, first without the targets in money and then with them. If
that fails, it starts again from lighter and harder fishing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from fishdown.abm import past
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.abm.scenario.file import with_files
from fishdown.analysis.condition.solve import FAR, MET, Search
from fishdown.analysis.condition.unknowns import Unknown, refuse_overlap, unknown, usual
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, blame
from fishdown.core.limits import cores

_TABLE = "start.csv"
_YEARS = 30
_RESTLESS = 1e-3
_SCAN = math.log(4) * np.array([-1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -8, 8, -10, 10])


class Conditioning(TypedDict):
    """What conditioning found, as in its JSON.

    Attributes:
        targets: What was asked, by indicator.
        achieved: The same in the first row of the conditioned scenario.
        adjusted: Each value that was adjusted; for one that is not a single number, its factor.
        former: The same before.
        factors: Those of them that are factors.
        chosen: The value that was chosen for each target, if none were named.
        drift: The most that a target other than 0 moves along the path, as a share of it.
        notes: What a reader should know.
    """

    targets: dict[str, float]
    achieved: dict[str, float]
    adjusted: dict[str, float]
    former: dict[str, float]
    factors: list[str]
    chosen: dict[str, str]
    drift: float | None
    notes: list[str]


@dataclass(frozen=True)
class Conditioned:
    """What makes a scenario start at its targets.

    Attributes:
        before: The scenario as it was given.
        values: What was written into it, by dotted key.
        table: The state that it starts in, as the table of `start`.
        superseded: The provenance of each key that this state takes the place of.
    """

    before: Scenario
    values: dict[str, Any]
    table: bytes
    superseded: dict[str, str] = field(default_factory=dict)

    def apply(self, scenario: Scenario) -> Scenario:
        """Give a scenario the values and the start, except values that it has made its own."""

        def unchanged(key: str) -> bool:
            return bool(_written(scenario.document, key) == _written(self.before.document, key))

        kept = {key: value for key, value in self.values.items() if unchanged(key)}
        whole = (key.removesuffix(".scale").removesuffix(".value") for key in kept)
        marks = {f"provenance.{key}": "fitted: by conditioning" for key in whole}
        marks |= {f"provenance.{k}": mark for k, mark in self.superseded.items() if unchanged(k)}
        scenario = _with(scenario, kept | marks)
        return with_files(scenario, {_TABLE: self.table}, start={"table": _TABLE})


def _written(table: Any, key: str) -> Any:
    """Return what a document has at a dotted key, or the value that covers it."""
    for name in key.split("."):
        if isinstance(table, dict) and name not in table and "default" in table:
            table = table["default"]
        elif isinstance(table, dict) and name in table:
            table = table[name]
        elif isinstance(table, dict) and name in ("scale", "value"):
            return None
    return table


def _with(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """Set values, and keep the dated changes that setting them would drop."""
    changed = scenario.with_values(values)
    dated = {key: scenario.document[key] for key in ("changes",) if key in scenario.document}
    return replace(changed, document=changed.document | dated)


def _targets(plan: Plan) -> dict[str, float]:
    """Return the targets by their indicators. With one species, its name may be left out."""
    species, found = list(plan.dynamics.rows("fish")), {}
    for name, value in plan.condition.by_indicator.items():
        if len(species) == 1 and name not in plan.catalogue.indicators:
            name = (
                f"{name}.{species[0]}"
                if f"{name}.{species[0]}" in plan.catalogue.indicators
                else name
            )
        plan.catalogue.find(name, "a target")
        if value <= 0 and name.partition(".")[0] in (
            "depletion",
            "catch",
            "biomass",
            "fishing_mortality",
        ):
            raise InputError(f"the target {name} is {value:g}; it must be more than 0")
        found[name] = value
    return found


class _Problem:
    """The residuals of the targets: in logarithms, or for money in units of the target."""

    def __init__(self, plan: Plan, unknowns: list[Unknown], tick: Callable[[], None]) -> None:
        self.plan, self.unknowns, self._tick = plan, unknowns, tick
        self.targets = _targets(plan)
        self._wanted = np.array(list(self.targets.values()))
        self.signed = np.array(
            [
                v <= 0 or "money" in plan.catalogue.indicators[n].unit
                for n, v in self.targets.items()
            ]
        )
        self._found: dict[tuple[float, ...], past.Today] = {}
        first = np.nan_to_num(self.today(np.zeros(len(unknowns))).values)
        nil = np.abs(self._wanted) <= 1e-9 * np.abs(first)
        self._sizes = np.where(nil, np.abs(first) / 10, np.abs(self._wanted))
        self._sizes[self._sizes == 0] = 1.0

    def values(self, x: Array) -> dict[str, Any]:
        return {
            k: v for one, at in zip(self.unknowns, x, strict=True) for k, v in one.at(at).items()
        }

    def today(self, x: Array) -> past.Today:
        if tuple(x) not in self._found:
            plan = Plan(_with(self.plan.scenario, self.values(x)))
            self._found[tuple(x)] = past.find_today(
                plan, list(self.targets), plan.condition.history
            )
            self._tick()
        return self._found[tuple(x)]

    def __call__(self, x: Array) -> Array:
        try:
            found = self.today(x).values
        except InputError:  # a value that the scenario cannot take
            return np.full(len(self._wanted), FAR)
        with np.errstate(all="ignore"):
            plain = (found - self._wanted) / self._sizes
            logs = np.clip(np.log(found / self._wanted), -FAR, FAR)
        return np.nan_to_num(np.where(self.signed, plain, logs), nan=-FAR)


def unknowns_of(plan: Plan) -> tuple[dict[str, Unknown], list[Unknown]]:
    """Return the value chosen for each target if none are named, and all that are adjusted."""
    if not (targets := _targets(plan)):
        raise InputError("there is no target; give one, as in --target depletion.cod=0.15")
    chosen = {} if plan.condition.adjust else usual(plan, list(targets))
    unknowns = [*chosen.values(), *(unknown(plan, key) for key in plan.condition.adjust)]
    refuse_overlap(unknowns)
    return chosen, unknowns


def condition_on(
    scenario: Scenario, threads: int | None = None, progress: Callable[[float], None] | None = None
) -> tuple[Conditioned, Conditioning, pd.DataFrame]:
    """Meet the targets of a scenario's `[condition]`, or say which cannot be met.

    The table has the targets' indicators over the next years, with no noise and the rules held.
    """
    plan, left = Plan(scenario.with_values({"start": None})), [1.0]

    def tick() -> None:
        left[0] *= 0.95
        if progress:
            progress(left[0] / 19)

    with blame(scenario.source):
        targets = _targets(plan)
        chosen, unknowns = unknowns_of(plan)
        problem = _Problem(plan, unknowns, tick)
        search = _solve(problem, threads or cores())
        x = search.best
        if not search.met:
            raise InputError(_shortfall(problem, search))
    today = problem.today(x)
    conditioned = Conditioned(scenario, problem.values(x), past.as_table(plan, *today.state))
    after = Plan(conditioned.apply(scenario))
    times, path = past.path_from(after, list(targets), None, _YEARS * plan.timeline.per_year)
    table = pd.DataFrame({"time": times, **dict(zip(targets, path, strict=True))})
    moves = [(table[name] / value - 1).abs().max() for name, value in targets.items() if value]
    found = Conditioning(
        targets=targets,
        achieved=dict(zip(targets, path[:, 0].tolist(), strict=True)),
        adjusted=_shown(unknowns, x),
        former=_shown(unknowns, 0 * x),
        factors=[one.name for one in unknowns if one.is_factor],
        chosen={name: one.name for name, one in chosen.items()},
        drift=float(max(moves)) if moves else None,
        notes=_notes(plan, today, search),
    )
    return replace(conditioned, superseded=past.superseded(after)), found, table


def _solve(problem: _Problem, threads: int) -> Search:
    """Descend from the scenario's values, and failing that from lighter or harder fishing."""
    search = Search(problem, np.array([one.bounds for one in problem.unknowns]).T, threads)
    start = search.inside(np.zeros(len(problem.unknowns)))
    of_fish = 1.0 - problem.signed

    def descend(point: Array) -> None:
        # Profit is a small difference of large sums, and misleads until the fish are right.
        point = search.descend(point, of_fish, 0.05)
        sums = np.abs(search.differences(point)).max(axis=1)
        search.descend(point, np.where(problem.signed, 1 / np.maximum(sums, 1.0), 1.0))

    if np.abs(search.at([start]) * of_fish).max() < FAR / 2:
        descend(start)
    if not search.met:
        along = np.array([one.presses for one in problem.unknowns], dtype=float)
        along = along if along.any() else 1.0 - np.array([u.from_zero for u in problem.unknowns])
        starts = [search.inside(start + size * along) for size in _SCAN]
        for i in np.argsort(
            np.linalg.norm(search.at(starts) * (of_fish if of_fish.any() else 1), axis=1),
            kind="stable",
        )[:3]:
            if not search.met:
                descend(starts[i])
    return search


def _shown(unknowns: list[Unknown], x: Array) -> dict[str, float]:
    return {
        one.name: math.exp(at) if one.is_factor else next(iter(one.at(at).values()))
        for one, at in zip(unknowns, x, strict=True)
    }


def _shortfall(problem: _Problem, search: Search) -> str:
    x = search.best
    (residuals,), names = search.at([x]), [one.name for one in problem.unknowns]
    today = problem.today(x)
    nearest = today.values
    missed = [
        f"{name} = {wanted:.6g}, of which the nearest is {found:.4g}"
        for (name, wanted), found, off in zip(
            problem.targets.items(), nearest, residuals, strict=True
        )
        if abs(off) >= MET
    ]
    effects = np.abs(search.jacobian).max(axis=0) if search.jacobian.size else np.ones(len(names))
    idle = [name for name, effect in zip(names, effects, strict=True) if effect < 1e-5]
    values = ", ".join(f"{k} = {v:.4g}" for k, v in _shown(problem.unknowns, x).items())
    why = f" There no target moves with {', '.join(idle)}." * bool(idle)
    if today.restless > _RESTLESS:
        why += " There the fishery cycles, and does not come to rest."
    return (
        f"these targets cannot be met together: {'; '.join(missed)}. That is at {values}.{why} "
        "Change the targets, or adjust other values with --adjust"
    )


def _notes(plan: Plan, today: past.Today, search: Search) -> list[str]:
    notes, jacobian = [], search.jacobian
    if jacobian.size and np.linalg.matrix_rank(jacobian, tol=1e-4) < len(jacobian.T):
        notes.append(
            "The targets do not fix the adjusted values, so others would meet them too. Give more "
            "targets, or adjust fewer values."
        )
    if today.restless > _RESTLESS:
        notes.append(
            f"The fishery does not come to rest: {today.restless:.1%} of a stock still moved at "
            "the end of the search. The targets are met at one moment of its course."
        )
    if past.averaged(plan):
        notes.append(
            "Single vessels were replaced by their mean field, so their runs scatter round the "
            "targets, and may lie off them where vessels differ or are few."
        )
    if plan.noise or "shocks" in plan.features or plan.uncertainty.draws:
        notes.append("The targets are met without noise, shocks or draws of parameters.")
    return notes
