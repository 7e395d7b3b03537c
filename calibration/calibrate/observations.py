"""A user's series tied to a scenario: which indicator each is, at what times, and in what role."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.data import Column, Data
from fishdown.calibration.calibrate.maps import Mapped, read_maps
from fishdown.calibration.calibrate.matching import find, match
from fishdown.calibration.calibrate.precision import precision
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.tables.table import slug

LAWS = ("lognormal", "normal", "pooled")
BY_PATCH = ("biomass", "cover", "catch")
"""The indicators that can be observed patch by patch, for one species or cover."""

_SIGNED = ("profit", "payoff", "cash", "rent", "quota_income")


@dataclass(frozen=True, eq=False)
class Observed:
    """One series, in the scenario's own time.

    Attributes:
        name: Its heading in the data.
        indicator: What it measures.
        times: In order.
        values: One for each time. Flows are per unit of the scenario's time.
        weights: Each value's precision, with a geometric mean of 1.
        patch: Where it was measured, if not over the whole sea.
        relative: Whether it has a catchability of its own.
        error: One of `LAWS`. Pooled errors are normal, and one share of each series' mean.
        weight: The factor on its log-likelihood.
        least_sigma: The error that the data state for a value of weight 1, or 0.
    """

    name: str
    indicator: str
    times: Array
    values: Array
    weights: Array
    patch: int | None = None
    relative: bool = False
    error: str = "lognormal"
    weight: float = 1.0
    least_sigma: float = 0.0

    @property
    def lognormal(self) -> bool:
        """Whether its errors multiply."""
        return self.error == "lognormal"

    def before(self, time: float) -> "Observed":
        """Return the part that comes before a time."""
        kept = self.times < time
        columns = {name: getattr(self, name)[kept] for name in ("times", "values", "weights")}
        return replace(self, **columns)


@dataclass(frozen=True)
class Reading:
    """What the user said of the columns: see `fishdown.calibrate`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    relative: Sequence[str] = ()
    drive: Sequence[str] | None = None
    error: str | Mapping[str, str] | None = None
    weights: Mapping[str, Any] = field(default_factory=dict)


class Observations:
    """The series of the data, sorted into those that drive the run and those that it is fitted to.

    Args:
        plan: The scenario.
        data: The series, if there are any besides the maps of `calibrate.maps`.
        reading: What the user said of its columns.
        fitted: The keys to be estimated. An effort that is among them does not drive.

    Attributes:
        maps: The observed maps, in the scenario's own time.
        span: With calendar times, the time that a flow is the total of. Otherwise flows are rates.
    """

    def __init__(
        self, plan: Plan, data: Data | None, reading: Reading, fitted: Collection[str]
    ) -> None:
        self._plan, self.notes = plan, list(data.notes if data else ())
        self.maps = read_maps(plan, self.notes)
        names = [*([data.name] if data else []), *(maps.source for maps in self.maps)]
        self.name = ", ".join(dict.fromkeys(names))
        self.span: float | None = None
        self.drivers, self.fitted = list[Observed](), list[Observed]()
        self._first_year = min((m.times[0] for m in self.maps if m.calendar), default=math.inf)
        weights = dict(reading.weights)
        self.maps = [replace(m, weight=_weight(m.name, weights.pop(m.name, 1))) for m in self.maps]
        self._reading = replace(reading, weights=weights)
        if data:
            self._read_series(data, fitted)
        else:
            self._refuse_columns()
        self.maps = list(map(self._in_time, self.maps))

    def _refuse_columns(self) -> None:
        reading = self._reading
        for name in reading.weights:
            hint = suggest(name, [maps.name for maps in self.maps])
            raise InputError(f"--weight has {name}, which is not a map. {hint}")
        flags = {"column": reading.columns, "relative": reading.relative, "error": reading.error}
        for flag in (flag for flag, given in (flags | {"drive": reading.drive}).items() if given):
            raise InputError(
                f"--{flag} is for the series of --data; name a map's column as in "
                """--map 'effort={ table = "logbook.csv", total = "hours" }'"""
            )

    def _in_time(self, maps: Mapped) -> Mapped:
        """Return maps in the scenario's time. Unless that is years, the first date is its start."""
        timeline, spans = self._plan.timeline, np.array([maps.times, maps.ends])
        if maps.calendar and timeline.per_year != 1:
            spans = timeline.start + timeline.per_year * (spans - self._first_year)
            note = f"The year {self._first_year:g} of the data is time {timeline.start:g}."
            self.notes += [note] * (note not in self.notes)
        if (shortest := np.diff(spans, axis=0).min()) < 0.99 * timeline.dt:
            raise InputError(
                f"a map of {maps.name} covers {shortest:g}, less than the scenario's step of "
                f"{timeline.dt:g}; give it a longer period"
            )
        times, ends = spans.round(8)
        return replace(maps, times=times, ends=ends, calendar=False)

    def year_of(self, time: float) -> float:
        """Return a time of the scenario as the maps' files have it."""
        timeline = self._plan.timeline
        if timeline.per_year == 1 or math.isinf(self._first_year):
            return time
        return self._first_year + (time - timeline.start) / timeline.per_year

    def _read_series(self, data: Data, fitted: Collection[str]) -> None:
        self._data, plan, reading = data, self._plan, self._reading
        self._meanings = match(plan, data, reading.columns, reading.relative, self.notes)
        self._origin, self._time_scale, self._first = self._clock()
        drivers = self._without_sums(self._drivers(fitted))
        self.drivers = [self._observed(i, drives=True) for i in drivers]
        self.fitted = [self._observed(i) for i in self._meanings if i not in drivers]
        laws = reading.error if isinstance(reading.error, Mapping) else {}
        for flag, names in (("weight", reading.weights), ("error", laws)) if self.fitted else ():
            self.notes += [
                f"--{flag} has no effect on {name}, which drives the run and is not fitted."
                for name in names
                if set(self._find(name, flag)) <= set(drivers)
            ]
        self.fitted = [series for series in self.fitted if series.weight > 0] or self._catch_rates()

    @property
    def all(self) -> list[Observed]:
        """Every series that is used."""
        return self.drivers + self.fitted

    def _find(self, name: str, flag: str) -> list[int]:
        return find(self._data, name, flag, self._meanings)

    def _is_flow(self, i: int) -> bool:
        return self._plan.catalogue.indicators[self._meanings[i].indicator].unit.endswith("/time")

    def _clock(self) -> tuple[float, float, float]:
        """Return a, b and c, such that the scenario's time is a + b (the data's time - c)."""
        plan, clock, every = self._plan, self._data.clock, self._data.series
        timeline, unit = plan.timeline, slug(plan.units.time).removesuffix("s")
        if clock != "year" and not (clock == "month" and unit not in ("", "month")):
            return 0.0, 1.0, 0.0
        time_scale = timeline.per_year / (12 if clock == "month" else 1)
        flows = [every[i] for i in self._meanings if self._is_flow(i)]
        if flows:
            steps = np.concatenate([[1.0], *(np.diff(flow.times) for flow in flows)])
            self.span = timeline.dt * round(steps.min() * time_scale / timeline.dt)
            if not self.span:
                raise InputError(
                    f"{self.name} has {flows[0].name} more often than the scenario's step of "
                    f"{timeline.dt:g}; add it up by step"
                )
        if time_scale == 1 and clock == "year":
            return 0.0, 1.0, 0.0
        first = min(every[i].times[0] for i in self._meanings)
        if clock == "year":
            first = self._first_year = min(first, self._first_year)
        self.notes.append(f"The {clock} {first:g} of the data is time {timeline.start:g}.")
        return timeline.start, time_scale, first

    def _drivers(self, fitted: Collection[str]) -> list[int]:
        meanings, plan = self._meanings, self._plan
        possible = {
            i: kind
            for i, meaning in meanings.items()
            if (kind := meaning.indicator.partition(".")[0]) in ("catch", "effort")
            if meaning.indicator != "effort.inside"
            if not meaning.relative and self._data.series[i].patch is None
        }
        if (asked := self._reading.drive) is not None:
            chosen = [i for n in asked if n != "none" for i in self._find(n, "drive")]
            for i in set(chosen) - possible.keys():
                name = self._data.series[i].name
                raise InputError(f"{name} is no catch or effort, so cannot drive")
            return sorted(set(chosen))
        others = [meaning for i, meaning in meanings.items() if i not in possible]
        indexed = bool(others) and all(meaning.relative for meaning in others)
        several = len(set(possible.values())) + len(others) > 1
        fixed = not plan.instruments and "entry" not in plan.features
        drives = {
            "catch": indexed or (several and "catch" in plan.calibrate.drive),
            "effort": (fixed or indexed or "effort" in plan.calibrate.drive)
            and (others or self.maps or "catch" in possible.values())
            and not any(key.endswith((".effort", ".multiplier")) for key in fitted),
        }
        return [i for i, kind in possible.items() if drives[kind]]

    def _without_sums(self, drivers: list[int]) -> list[int]:
        """Return the drivers with each catch once: by species, or else by fleet, or else in all."""
        names = {i: self._meanings[i].indicator for i in drivers}
        ranks = {
            i: 2 if name == "catch" else int(name.startswith("catch.fleet."))
            for i, name in names.items()
            if name.startswith("catch")
        }
        sums = [i for i, rank in ranks.items() if rank > min(ranks.values())]
        for i in sums:
            self.notes.append(f"{self._data.series[i].name} is left out, as finer catches drive.")
            del self._meanings[i]
        return [i for i in drivers if i not in sums]

    def _observed(self, i: int, drives: bool = False) -> Observed:
        series, meaning = self._data.series[i], self._meanings[i]
        kind = meaning.indicator.partition(".")[0]
        for at in np.flatnonzero(series.values < 0) if kind not in _SIGNED else ():
            raise InputError(
                f"{series.place(int(at))}: {kind} cannot be negative, as "
                f"{series.values[at]:g} is; correct it, or if it marks a gap leave the cell empty"
            )
        times = np.round(self._origin + self._time_scale * (series.times - self._first), 8)
        values = series.values / (self.span if self.span and self._is_flow(i) else 1.0)
        name = series.name if series.patch is None else f"{series.name}, {series.patch}"
        observed = Observed(name, meaning.indicator, times, values, np.ones(len(times)))
        if drives:
            self._refuse_gaps(series)
            return observed
        law = self._law(i)
        weights, least = precision(series, self._data, law == "lognormal", self.notes)
        return replace(
            observed,
            weights=weights,
            least_sigma=least,
            patch=self._patch(series, meaning.indicator),
            relative=meaning.relative,
            error=law,
            weight=self._weight(i),
        )

    def _refuse_gaps(self, series: Column) -> None:
        steps = np.diff(series.times)
        for at in np.flatnonzero(steps > 1.5 * steps.min(initial=math.inf)):
            raise InputError(
                f"{series.place(int(at))}: {series.name} drives the run, but has no "
                f"value between {series.times[at]:g} and {series.times[at + 1]:g}; fill the gap, "
                "with 0 if there was no fishing"
            )

    def _law(self, i: int) -> str:
        series, given = self._data.series[i], self._reading.error or self._plan.calibrate.error
        if isinstance(given, Mapping):
            laws = [law for n, law in given.items() if i in self._find(n, "error")]
            given = laws[-1] if laws else None
        if given not in (None, *LAWS):
            raise InputError(f"error is {shown(given)}; it must be lognormal, normal or pooled")
        if given in (None, "lognormal") and (series.values <= 0).any():
            if given or self._meanings[i].relative:
                place = series.place(int(series.values.argmin()))
                raise InputError(
                    f"{place}: a lognormal error needs a value above 0; leave the cell empty if it "
                    "is a gap, or use --error normal"
                )
            return "normal"
        return given or "lognormal"

    def _weight(self, i: int) -> float:
        weight = 1.0
        for name, given in self._reading.weights.items():
            checked = _weight(name, given)
            weight = checked if i in self._find(name, "weight") else weight
        return weight

    def _patch(self, series: Column, indicator: str) -> int | None:
        if series.patch is None:
            return None
        count = self._plan.sea.patches
        names = list(dict.fromkeys(slug(other.patch or "") for other in self._data.series))
        if count == len(names) == 1:
            return None
        kind, _, label = indicator.partition(".")
        maps = {field.name: field.labels for field in self._plan.catalogue.fields}
        if kind not in BY_PATCH or label not in maps.get(kind, ()):
            raise InputError(
                f"{self.name} has {series.name} by patch, but only one species' biomass or catch, "
                "or a cover, can be; give it for the whole sea"
            )
        if re.fullmatch(r"\d{1,9}", series.patch, re.ASCII) and int(series.patch) < count:
            return int(series.patch)
        if len(names) != count or any(name.isdigit() for name in names):
            raise InputError(
                f"{series.table.place(series.lines[0], 'patch')} has {shown(series.patch)}; "
                f"write its number, from 0 to {count - 1}"
            )
        order = f"Patches are taken in the order of the file: {', '.join(names)}."
        self.notes += [order] * (order not in self.notes)
        return names.index(slug(series.patch))

    def _catch_rates(self) -> list[Observed]:
        """Return catch per unit effort as an index, where both drive and nothing else is given."""
        catches = [driver for driver in self.drivers if driver.indicator.startswith("catch")]
        efforts = [driver for driver in self.drivers if driver not in catches]
        rates = []
        for catch in catches:
            _, _, of = catch.indicator.partition(".")
            fleet = of.removeprefix("fleet.") if of.startswith("fleet.") else None
            for effort in efforts if fleet or len(efforts) == 1 else ():
                times, i, j = np.intersect1d(catch.times, effort.times, return_indices=True)
                kept = (catch.values[i] > 0) & (effort.values[j] > 0)
                if kept.any() and fleet in (None, effort.indicator.partition(".")[2]):
                    stock = f"biomass.{of}" if of and not fleet else "biomass"
                    rate = catch.values[i][kept] / effort.values[j][kept]
                    name, even = f"{catch.name} / {effort.name}", np.ones(len(rate))
                    given = self._reading.error or self._plan.calibrate.error
                    law = str(given) if given in LAWS else "lognormal"
                    rates.append(Observed(name, stock, times[kept], rate, even, None, True, law))
        if not (rates or self.maps):
            raise InputError(
                f"{self.name} has nothing to fit besides what drives the run; add an index (a "
                "column named cpue or index), or effort"
            )
        return rates


def _weight(name: str, given: Any) -> float:
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if not (is_number and 0 <= given < 1e9):
        raise InputError(f"the weight of {name} is {shown(given)}; it must be 0 or more")
    return float(given)
