"""Ranges of a key's values, as every command takes them, and the grids and samples they span.

LOW:HIGH          (low, high)              any value between
LOW:HIGH:COUNT    (low, high, count)       evenly spaced values, with both ends
A,B,C             a list or an array       these values: numbers, text, true or false
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.core.limits import MAX_SWEEP_ROWS
from fishdown.core.typed import read_value

DEFAULT_COUNT = 11
"""The number of values that a grid takes from LOW:HIGH."""

_FORMS = "write LOW:HIGH, LOW:HIGH:COUNT or A,B,C"

Points = dict[str, list[Any]]
"""For each key, its value at each point."""


@dataclass(frozen=True)
class Range:
    """Listed `values`, or else the numbers from `low` to `high`: all of them, or `count`."""

    low: float = math.nan
    high: float = math.nan
    count: int | None = None
    values: tuple[Any, ...] = ()
    whole: bool = False

    @property
    def continuous(self) -> bool:
        """Whether it is a plain LOW:HIGH."""
        return not self.values and self.count is None

    def levels(self) -> list[Any]:
        """Return the values that a grid takes."""
        return list(self._levels)

    @cached_property
    def _levels(self) -> list[Any]:
        if self.values:
            return [int(value) for value in self.values] if self.whole else list(self.values)
        # Exact fractions give 0.3 where floats would give 0.30000000000000004.
        low, high, count = Fraction(str(self.low)), Fraction(str(self.high)), self.count
        gaps = (count or DEFAULT_COUNT) - 1
        exact = (low + (high - low) * i / gaps for i in range(gaps + 1))
        return list(dict.fromkeys(map(round if self.whole else float, exact)))

    def at(self, shares: Array) -> list[Any]:
        """Return the values at these quantiles, each from 0 up to but not including 1."""
        if not self.continuous:
            levels = self.levels()
            return [levels[int(share * len(levels))] for share in shares]
        if self.whole:
            return [int(self.low) + int(share * (self.high - self.low + 1)) for share in shares]
        return (self.low + shares * (self.high - self.low)).tolist()


def read_range(given: Any, key: str) -> Range:
    """Return the range that a user gave for a key, as text or as a Python value."""
    if isinstance(given, str):
        items = _items(given)
        if len(items) == 1 and ":" in given and given.strip()[0] not in "\"'[{":
            return _interval([read_value(part) for part in given.split(":")], given, key)
        if ends := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(?:-|\.\.|to)\s*(\d+(?:\.\d+)?)\s*", given):
            raise InputError(f"the range of {key} is {shown(given)}; write {ends[1]}:{ends[2]}")
        if not all(item.strip() for item in items):
            raise InputError(f"the range of {key} is {shown(given)}, with a gap; {_FORMS}")
        values = [read_value(item) for item in items]
    elif isinstance(given, tuple) and len(given) in (2, 3) and all(map(is_number, given)):
        return _interval(list(given), given, key)
    elif isinstance(given, Mapping) or not np.iterable(given):
        raise InputError(f"the range of {key} is {shown(given)}; give (low, high) or a list")
    elif isinstance(given, range) and given[MAX_SWEEP_ROWS:]:
        raise InputError(f"the range of {key} has more than {MAX_SWEEP_ROWS:,} values; use fewer")
    elif isinstance(given, np.ndarray) and given.dtype.kind in "fiub":
        values = given.tolist()
    else:
        values = [v.tolist() if isinstance(v, np.ndarray | np.generic) else v for v in given]
    if not values or any(isinstance(v, float) and math.isnan(v) for v in values):
        raise InputError(f"the range of {key} is {shown(given)}, with a value missing; {_FORMS}")
    return Range(values=tuple({repr(value): value for value in values}.values()))


def read_ranges(scenario: Scenario, given: Mapping[str, Any]) -> dict[str, Range]:
    """Return each key's range. It is `whole` where the scenario takes no fraction for that key."""
    ranges = {key: read_range(value, key) for key, value in given.items()}
    first = {key: span.values[0] if span.values else span.low for key, span in ranges.items()}
    first = {key: int(value) if _is_whole(value) else value for key, value in first.items()}
    marks = {key: span.values or (span.low, span.high) for key, span in ranges.items()}
    trials = {key: min(ends) + 0.37 for key, ends in marks.items() if all(map(_is_whole, ends))}
    if len(trials) > 1 and accepts(scenario, first | trials):  # one plan, and not one for each
        return ranges
    for key, fraction in trials.items():
        if not accepts(scenario, first | {key: fraction}):
            ranges[key] = replace(ranges[key], whole=True)
    return ranges


def grid(ranges: Mapping[str, Range]) -> Points:
    """Return every combination of the levels. The last key changes fastest."""
    levels = {key: span.levels() for key, span in ranges.items()}
    shape = [len(values) for values in levels.values()]
    if math.prod(shape) > MAX_SWEEP_ROWS:
        raise InputError(
            f"this grid has {math.prod(shape):,} points and the limit is {MAX_SWEEP_ROWS:,}; "
            "use fewer values, or sample it with --samples"
        )
    places = np.unravel_index(np.arange(math.prod(shape)), shape)
    return {
        key: [levels[key][i] for i in row.tolist()] for key, row in zip(levels, places, strict=True)
    }


def latin_hypercube(ranges: Mapping[str, Range], samples: int, seed: int) -> Points:
    """Return points that fall once in each of `samples` equal parts of every range."""
    if not _is_whole(samples) or not 1 <= samples <= MAX_SWEEP_ROWS:
        raise InputError(f"samples is {samples}; it must be from 1 to {MAX_SWEEP_ROWS:,}")
    from scipy.stats import qmc

    shares = qmc.LatinHypercube(len(ranges), seed=seed).random(int(samples))
    shares = np.minimum(shares, np.nextafter(1.0, 0.0))
    return {key: ranges[key].at(column) for key, column in zip(ranges, shares.T, strict=True)}


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotation marks."""
    items, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return items


def _interval(parts: list[Any], given: Any, key: str) -> Range:
    head = f"the range of {key} is {shown(given)}"
    if len(parts) > 3 or not all(is_number(part) and abs(part) < 1e300 for part in parts):
        raise InputError(f"{head}; {_FORMS}, with finite numbers")
    low, high, *count = parts
    if low >= high:
        raise InputError(f"{head}; LOW must be less than HIGH")
    if count and not (_is_whole(count[0]) and 2 <= count[0] <= MAX_SWEEP_ROWS):
        raise InputError(
            f"{head}; its third part is the number of values, from 2 to {MAX_SWEEP_ROWS:,}, "
            "and not a step" + isinstance(given, tuple) * ". For three values, give a list"
        )
    return Range(float(low), float(high), int(count[0]) if count else None)


def is_number(value: Any) -> bool:
    """Return whether a value is a number, which true and false are not."""
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    return is_number(value) and abs(value) < 2**63 and value == int(value)


def accepts(scenario: Scenario, values: Mapping[str, Any]) -> bool:
    """Return whether the scenario is valid with these values."""
    try:
        Plan(scenario.with_values(values))
    except InputError:
        return False
    return True
