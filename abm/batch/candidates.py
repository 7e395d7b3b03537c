"""Candidates: parameter sets to run on one scenario, sorted into those that can share a plan."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.errors import InputError, blame

Candidates = Mapping[str, Sequence[Any] | Array]
"""For each dotted key, its value in each candidate. An array [candidate, patch] varies by patch."""

_PLANS_KEPT = 16


@dataclass(frozen=True)
class Family:
    """Candidates that differ only in rows of the parameter table, and so share compiled blocks."""

    plan: Plan
    members: Index
    values: dict[str, Array]


def count(candidates: Candidates) -> int:
    """Return the number of candidates."""
    lengths = {len(values) for values in candidates.values()} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(f"each of {', '.join(candidates)} needs one value for every candidate")
    return lengths.pop()


class Families:
    """Sorts candidates into families, and keeps the plans so that a search builds each once.

    A key that is a row of the parameter table costs nothing to vary. Any other key, such as
    `seascape.shape` or `fleets.NAME.behaviour`, needs a plan for each of its values.
    """

    def __init__(self, scenario: Scenario | Plan) -> None:
        self.scenario = scenario.scenario if isinstance(scenario, Plan) else scenario
        self._plans: dict[str, Plan] = {"[]": scenario} if isinstance(scenario, Plan) else {}

    def _plan_of(self, candidates: Candidates, member: int, shape: str) -> Plan:
        """Return the plan for one candidate, or an earlier one with the same keys and shape."""
        name = f"{[(key, getattr(v, 'ndim', 1)) for key, v in candidates.items()]}{shape}"
        if name not in self._plans:
            if len(self._plans) >= _PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
            values = {key: v[member] for key, v in candidates.items() if not _is_mask(key)}
            self._plans[name] = Plan(self.scenario.with_values(values))
        return self._plans[name]

    def sort(self, candidates: Candidates) -> list[Family]:
        """Return the families, with every value checked."""
        return list(self.each(candidates))

    def own(self, candidates: Candidates) -> list[Family]:
        """Return one family on the plan of the scenario as it stands."""
        values = {key: np.asarray(given) for key, given in candidates.items()}
        return [Family(self._plan_of({}, 0, ""), index(range(count(candidates))), values)]

    def each(self, candidates: Candidates) -> Iterator[Family]:
        """Yield the families one by one, so that their plans need not all be held."""
        numbers = {key: _numbers(values) for key, values in candidates.items()}
        total = count(candidates)
        plan = self._plan_of(candidates, 0, "")
        rows = {k: v for k, v in numbers.items() if v is not None and plan.is_row(k)}
        shaping = [key for key in candidates if key not in rows]
        groups: dict[str, list[int]] = {}
        for member in range(total) if shaping else ():
            groups.setdefault(
                pickle.dumps([candidates[k][member] for k in shaping]).hex(), []
            ).append(member)
        for shape, members in (groups or {"": list(range(total))}).items():
            plan = self._plan_of(candidates, members[0], shape)
            values = {key: given[members] for key, given in rows.items()}
            with blame(self.scenario.source):
                for key, given in values.items():
                    check_values(plan, key, given)
            yield Family(plan, index(members), values)


def check_values(plan: Plan, key: str, values: Array) -> None:
    """Refuse values [candidate] or [candidate, patch] that the parameter may not take."""
    rules = {plan.parameters.cells[row].rule for row in plan.parameters.rows(key)}
    for rule in rules:
        for extreme in (values.min(), values.max()):
            rule.check(float(extreme), key)
        if values.ndim > 1 and (not rule.by_patch or values.shape[1] != plan.sea.patches):
            raise InputError(f"{key} takes one number" + rule.by_patch * ", or one for each patch")


def _is_mask(key: str) -> bool:
    """`policy.NAME.closed` is a row that a file writes as a list of patches instead.

    A tree's options are such rows too.
    """
    return key.startswith("tree.option.") or (key.startswith("policy.") and key.endswith(".closed"))


def _numbers(values: Sequence[Any] | Array) -> Array | None:
    """Return plain numbers as an array. Only an array can hold values by patch."""
    if isinstance(values, np.ndarray):
        return values.astype(float) if values.dtype.kind in "fiu" else None
    kinds = set(map(type, values))
    plain = bool not in kinds and all(issubclass(k, int | float | np.number) for k in kinds)
    return np.array(values, dtype=float) if plain else None
