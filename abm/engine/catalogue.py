"""How indicators are defined, so that a block computes only those that were asked for.

A *measure* is a few numbers per run, mostly sums over patches. An indicator is a weighted sum of
measures, or the ratio of two such sums. A *field* is what stays by patch, for maps.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishdown.abm.engine.phases import Phase
from fishdown.abm.scenario.document import OF_DISTRIBUTION, OF_STATUS
from fishdown.core.compiled.arrays import Array, Index, add_patches, fill, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.tiles import TILE, load, store, tile
from fishdown.core.errors import InputError, suggest

Wiring = Callable[[Any, Array], None]
"""Adds to a `Block` the ops that fill a [row, run] array. The block is built on this module."""


@dataclass(frozen=True, eq=False)
class Measure:
    """Rows of a block's `sums`.

    Attributes:
        rows: Where they stand.
        phase: `STOCKS` are read at the start of a period. `FLOWS` are instantaneous in a
            continuous model, and otherwise the mean over the period.
        wire: Adds its ops.
        needs: The phases that must have run first: `ASSESS`, `CATCH`, `VESSELS` or `LEVELS`.
    """

    rows: range
    phase: Phase
    wire: Wiring
    needs: tuple[Phase, ...] = ()

    def terms(self, rows: Any, weights: Any = 1.0) -> "Terms":
        """Return some of its rows, with a weight for each or one for all."""
        return [(self, rows, weights)] if len(rows) else []


Terms = list[tuple[Measure, Any, Any]]
"""A weighted sum: (measure, a sequence of its rows, their weights)."""


@dataclass(frozen=True)
class Indicator:
    """A named series: the sum of `terms`, over the sum of `per` if given. 0 / 0 is NaN."""

    name: str
    unit: str
    terms: Terms
    per: Terms | None = None


@dataclass(frozen=True)
class Field:
    """Maps by `axis`, one for each label: weighted sums of the rows of one of a block's arrays."""

    name: str
    axis: str
    labels: Sequence[str]
    unit: str
    source: str | Callable[[Any], Array]
    """The array's name, or a function that adds an array and its ops to a block."""
    terms: Sequence[tuple[int, int, float]]
    """(label, row of the source, weight)."""
    phase: Phase = Phase.FLOWS
    needs: tuple[Phase, ...] = ()


class Catalogue:
    """The indicators and fields that a scenario has."""

    def __init__(self) -> None:
        self.indicators: dict[str, Indicator] = {}
        self.fields: list[Field] = []
        self.size = 0

    def measure(self, size: int, phase: Phase, wire: Wiring, *needs: Phase) -> Measure:
        """Return a new measure."""
        self.size += size
        return Measure(range(self.size - size, self.size), phase, wire, needs)

    def total(
        self,
        phase: Phase,
        factors: Mapping[str, Any],
        *needs: Phase,
    ) -> Measure:
        """Return a measure whose rows sum, over patches, products of up to three arrays' rows."""

        def wire(block: Any, out: Array) -> None:
            arrays = [block.arrays[name].reshape(-1, block.width) for name in factors]
            a, b, c = (*arrays, arrays[0], arrays[0])[:3]
            rows = index(np.column_stack(list(factors.values())))
            block.add(phase, sum_products, a=a, b=b, c=c, rows=rows, out=out)

        return self.measure(len(next(iter(factors.values()))), phase, wire, *needs)

    def grouped(
        self, phase: Phase, source: str, groups: Sequence[Sequence[int]], *needs: Phase
    ) -> Measure:
        """Return a measure whose rows sum, over patches, groups of an array's rows."""

        def wire(block: Any, out: Array) -> None:
            rows = index([row for group in groups for row in group])
            ends = index(np.cumsum([0, *map(len, groups)]))
            block.add(phase, sum_groups, source=block.arrays[source], rows=rows, ends=ends, out=out)

        return self.measure(len(groups), phase, wire, *needs)

    def add(self, name: str, unit: str, terms: Terms, per: Terms | None = None) -> None:
        """Add an indicator. Its unit is written in those of `[units]`, as in `money/time`."""
        self.indicators[name] = Indicator(name, unit, terms, per)

    def put_last(self, names: Iterable[str]) -> None:
        """Move these indicators to the end of the list."""
        for name in names:
            self.indicators[name] = self.indicators.pop(name)

    def needs(self, name: str) -> str:
        """Return the setting that would offer an indicator, if it is of a kind that is left out."""
        for kinds, setting in (
            (OF_STATUS, "indicators.status = true"),
            (OF_DISTRIBUTION, "indicators.distribution = true and more than one patch"),
        ):
            if name.partition(".")[0] in kinds and not any(
                known.partition(".")[0] in kinds for known in self.indicators
            ):
                return setting
        return ""

    def find(self, name: str, key: str) -> Indicator:
        """Return the indicator that the user names at `key`."""
        if name not in self.indicators:
            if needs := self.needs(name):
                raise InputError(f"{key} has {name}, which needs {needs}")
            raise InputError(
                f"{key} has {name}, which is not an indicator of this scenario. "
                + suggest(name, self.indicators)
            )
        return self.indicators[name]


@kernel
def sum_products(a: Array, b: Array, c: Array, rows: Index, out: Array, lane_work: Array) -> None:
    """Write the sum over patches of a, a b or a b c, for each list of `rows`."""
    lanes, factors = a.shape[1], rows.shape[1]
    pooled = lanes > out.shape[1]
    if lanes == 1:  # a tile would be all but empty
        for i in range(len(rows)):
            alone = a[rows[i, 0], 0] * (b[rows[i, 1], 0] if factors > 1 else 1.0)
            out[i, 0] = 0.0 + alone * (c[rows[i, 2], 0] if factors > 2 else 1.0)
        return
    for i in range(len(rows)):
        target, place = (lane_work, 0) if pooled else (out, i)
        for l in range(0, 0 if pooled and factors == 1 else lanes, TILE):
            product = load(a, rows[i, 0], l)
            if factors > 1:
                product = product * load(b, rows[i, 1], l)
            if factors > 2:
                product = product * load(c, rows[i, 2], l)
            store(target, place, l, 0.0 + product)  # as a sum would, so never -0
        if pooled:
            fill(out[i], 0.0)
            add_patches(a[rows[i, 0]] if factors == 1 else lane_work[0], out[i])


@kernel
def sum_groups(source: Array, rows: Index, ends: Index, out: Array, lane_work: Array) -> None:
    """Write the sum over patches and over each group, `rows[ends[i] : ends[i + 1]]`."""
    for i in range(len(out)):
        for l in range(0, source.shape[1], TILE):
            total = tile(0.0)
            for k in range(ends[i], ends[i + 1]):
                total = total + load(source, rows[k], l)
            store(lane_work, 0, l, total)
        fill(out[i], 0.0)
        add_patches(lane_work[0], out[i])


@kernel
def sum_species(stocks: Array, members: Index, weights: Array, out: Array) -> None:
    """Add each (species, component) of `members` to its species, with its weight."""
    fill(out.reshape(-1), 0.0)
    for i in range(len(members)):
        total, part, weight = out[members[i, 0]], stocks[members[i, 1]], weights[i]
        for r in range(len(total)):
            total[r] += weight * part[r]
