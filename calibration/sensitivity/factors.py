"""The factors of a sensitivity analysis: what varies, over what range, and which keys it sets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.abm.scenario.parameters import bounds
from fishdown.analysis.ranges import Range, accepts, read_ranges
from fishdown.core.errors import InputError, suggest
from fishdown.core.limits import MAX_CONTROLS
from fishdown.core.values import Cell

SPREAD = 0.2
"""A key with no range goes this share of its value either way."""

_NOT_SCREENED = ("", "constraints", "changes", "tree")


@dataclass(frozen=True)
class Factor:
    """One input of the analysis.

    Attributes:
        key: Its name, a dotted key.
        range: Its values.
        base: Its value in the scenario, or NaN if no one number stands for that.
        cells: If the factor is a multiplier, the numbers that it multiplies, by dotted key.
    """

    key: str
    range: Range
    base: float = math.nan
    cells: Mapping[str, Cell] | None = None

    @property
    def numeric(self) -> bool:
        """Whether its values are numbers, and so have an order."""
        return all(type(value) in (int, float) for value in self.range.values)

    def describe(self) -> dict[str, Any]:
        """Return its range as plain data."""
        span = self.range
        levels = None if span.continuous else span.levels()
        ends = {"low": span.low, "high": span.high, "values": levels, "whole": span.whole}
        return ends | {"base": self.base, "multiplier": self.cells is not None}


def candidates_of(factors: Sequence[Factor], values: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Return, by dotted key, the candidates that stand for each factor's values."""
    candidates: dict[str, Any] = {}
    for factor, column in zip(factors, values, strict=True):
        if factor.cells is None:
            candidates[factor.key] = list(column)
        for key, cell in (factor.cells or {}).items():
            candidates[key] = np.clip(np.multiply.outer(column, cell.level), *bounds(cell))
    return candidates


def read_factors(plan: Plan, vary: Mapping[str, Any]) -> tuple[list[Factor], list[str]]:
    """Return the factors, and notes. With no keys, they are the scenario's own parameters."""
    wanted: dict[str, Any] = {}
    for pattern, given in vary.items():
        keys = _matches(plan, pattern, zeros=given is not None) if "*" in pattern else [pattern]
        wanted |= dict.fromkeys(keys, given)
    wanted = wanted or dict.fromkeys(_default_keys(plan))
    if len(wanted) > MAX_CONTROLS:
        raise InputError(f"there are {len(wanted):,} keys to vary and the limit is {MAX_CONTROLS}")
    for key in wanted.keys() & {"seed", "replicates"}:
        raise InputError(f"{key} cannot vary, as all points share their draws; use --{key}")
    ranges = read_ranges(plan.scenario, {k: v for k, v in wanted.items() if v is not None})
    factors, left = [], []
    notes: list[str] = []
    for key in wanted:
        if key in ranges:
            factors.append(_ranged(plan, key, ranges[key], notes))
        elif factor := _around_current(plan, key):
            if key in vary or factor.key == key or factor.key not in wanted:
                factors.append(factor)
        elif key in vary:
            raise InputError(
                f"{key} has no steady value, other than 0, to vary by {SPREAD:.0%}; "
                f"give a range, as in {key}=0.1:2"
            )
        else:
            left.append(key)
    implied = [f for f in factors if f.key not in vary and f.key not in ranges]
    if not _accepted(plan, implied):
        refused = [factor.key for factor in implied if not _accepted(plan, [factor])]
        factors = [factor for factor in factors if factor.key not in refused]
        left += [key for key in refused if any(c.given for c in plan.parameters.cells_at(key))]
    if left:
        notes.append(
            f"Not varied, as they change over time or cannot move so far: {', '.join(left)}."
        )
    if not factors:
        raise InputError("there is nothing to vary; name a key, as in --vary ecosystem.K=1:2")
    _refuse_overlap(plan, factors)
    return factors, notes


def _accepted(plan: Plan, factors: list[Factor]) -> bool:
    """Return whether the scenario takes these factors at both ends of their ranges."""
    ends = (candidates_of(factors, [[f.range.levels()[end]] for f in factors]) for end in (0, -1))
    return all(accepts(plan.scenario, {k: given[0] for k, given in end.items()}) for end in ends)


def _default_keys(plan: Plan) -> list[str]:
    """The values that the scenario gives, and its model's defaults; not limits or closures."""
    keys = (
        cell.key
        for cell in plan.parameters.cells
        if np.any(cell.level)
        and (cell.given or (cell.key[0] == "ecosystem" and "initial" not in cell.key[-1]))
        and cell.key[0] not in _NOT_SCREENED
        and cell.key[-1] != "closed"
        and not (cell.key[0] == "fleets" and cell.key[-1] == "share")  # they must sum to one
    )
    return list(dict.fromkeys(".".join(key) for key in keys))


def _matches(plan: Plan, pattern: str, zeros: bool) -> list[str]:
    """Return a key for each parameter that matches, or for each cell if the pattern goes so far."""
    depth = pattern.count(".") + 1
    cells = [c for c in plan.parameters.cells_at(pattern) if c.key[0] and c.key[-1] != "closed"]
    keys = [".".join(c.path[: max(depth, len(c.key))]) for c in cells if zeros or np.any(c.level)]
    if not cells and pattern.startswith("fleets.*.") and pattern.count("*") == 1:
        keys = [pattern.replace("*", fleet.name) for fleet in plan.fleets.all]
    if not keys:
        raise InputError(f"{pattern} matches no value of this scenario, other than zeros")
    return list(dict.fromkeys(keys))


def _current_value(plan: Plan, key: str) -> float:
    """Return the one number that a key has, or NaN."""
    if cells := plan.parameters.cells_at(key):
        levels = np.concatenate([np.ravel(cell.level) for cell in cells])
        steady = not np.ptp(levels) and not _changes_over_time(plan, key, cells)
        steady = steady and not _reaches_more_cells(plan, key, cells)
        return float(levels[0]) if steady else math.nan
    value = plan.written(key)
    return float(value) if type(value) in (int, float) else math.nan


def _reaches_more_cells(plan: Plan, key: str, cells: list[Cell]) -> bool:
    """Return whether one number would also reach names that the key now leaves out."""
    if all(".".join(cell.path) == key for cell in cells):
        return False
    try:
        after = Plan(plan.scenario.with_values({key: float(np.max(cells[0].level))}))
    except InputError:
        return False
    return len(after.parameters.rows(key)) > len(cells)


def _changes_over_time(plan: Plan, key: str, cells: list[Cell]) -> bool:
    """Return whether a key has a schedule or a dated change, which setting it would drop."""
    dated = (f"{name.partition('@')[0]}." for name in plan.document.changes if "@" not in key)
    return any(cell.schedule for cell in cells) or any(n.startswith(f"{key}.") for n in dated)


def _ranged(plan: Plan, key: str, span: Range, notes: list[str]) -> Factor:
    if len(span.levels()) < 2:
        raise InputError(f"the range of {key} has one value; give two or more, or use --set")
    factor = Factor(key, span, _current_value(plan, key))
    if math.isnan(factor.base) and factor.numeric and plan.parameters.cells_at(key):
        notes.append(
            f"{key} differs by name, patch or time in the scenario, and its range replaces that "
            "with one number."
        )
    return factor


def _around_current(plan: Plan, key: str) -> Factor | None:
    """Return a factor round the scenario's value. A table or a map is multiplied as a whole."""
    cells, current = plan.parameters.cells_at(key), _current_value(plan, key)
    low, high = sorted((current * (1 - SPREAD), current * (1 + SPREAD)))
    if not cells:
        if math.isnan(current):
            hint = suggest(key, plan.parameters.dotted_keys())
            raise InputError(f"{key} is not a number of this scenario, and has no range. {hint}")
        if not current:
            return None
        span = read_ranges(plan.scenario, {key: (math.floor(low), math.ceil(high))})[key]
        if span.whole and current.is_integer():
            return Factor(key, replace(span, low=max(span.low, min(current, 1.0))), current)
        return Factor(key, Range(low, high), current)
    if _changes_over_time(plan, key, cells):
        path = key.split(".")
        effort = len(path) == 3 and (path[0], path[2]) == ("fleets", "effort")
        return _around_current(plan, f"fleets.{path[1]}.multiplier") if effort else None
    if len({cell.key for cell in cells}) > 1:
        raise InputError(f"{key} holds several parameters; write {key}.* to vary each of them")
    if math.isnan(current):
        scaled = {".".join(cell.path): cell for cell in cells if np.any(cell.level)}
        return Factor(key, Range(1 - SPREAD, 1 + SPREAD), 1.0, scaled)
    least, most = bounds(cells[0])
    low, high = max(float(f"{low:.12g}"), least), min(float(f"{high:.12g}"), most)
    return Factor(key, Range(low, high), current) if low < high else None


def _refuse_overlap(plan: Plan, factors: list[Factor]) -> None:
    """A number that two factors set would obey only the later one."""
    owners: dict[object, Factor] = {}
    for factor in factors:
        for row in (factor.key, *plan.parameters.rows(factor.key)):
            if (other := owners.setdefault(row, factor)) is not factor:
                raise InputError(f"{other.key} and {factor.key} set the same value; drop one")
