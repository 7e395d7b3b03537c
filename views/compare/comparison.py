"""A comparison, in the shape that its figures and summary read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from fishdown.abm.indicators.metrics import discounting
from fishdown.abm.indicators.yearly import GREEN
from fishdown.abm.plan import Plan
from fishdown.analysis.compare.comparison import mismatches, same_sea, stakes
from fishdown.analysis.compare.paired import Difference
from fishdown.core.compiled.arrays import Array
from fishdown.views.common.labels import in_words, limit_label, metric_label, name_of
from fishdown.views.common.record import Record

VERDICTS = {1: "gains", -1: "loses", 0: None}

_MOST_STAKES = 16
_MOST_STOCKS = 6
_HEADLINE = (
    *("viability", "time_in_crisis", "npv", "mean.rent", "mean.catch", "final.catch"),
    *("final.profit", "final.biomass", "extinctions"),
)


@dataclass(frozen=True)
class Comparison:
    """Each scenario's record, metrics and differences, by name. The first is the baseline."""

    records: Mapping[str, Record]
    metrics: Mapping[str, Mapping[str, float]]
    differences: Mapping[str, Mapping[str, Difference]]

    @property
    def baseline(self) -> Record:
        """The record of the baseline."""
        return next(iter(self.records.values()))

    @property
    def plan(self) -> Plan:
        """The plan of the baseline."""
        return self.baseline.plan

    @property
    def others(self) -> list[str]:
        """The names of the scenarios after the baseline."""
        return list(self.records)[1:]

    def shared(self, metric: str) -> bool:
        """Return whether every scenario has a value of this metric."""
        return all(np.isfinite(scores.get(metric, np.nan)) for scores in self.metrics.values())

    def same_limits(self, name: str) -> dict[str, float]:
        """Return a scenario's metrics, less those of limits that are not the baseline's."""
        plan = self.records[name].plan
        theirs = {(limit.name, limit_label(plan, limit)) for limit in plan.constraints}
        ours = {(limit.name, limit_label(self.plan, limit)) for limit in self.plan.constraints}
        other = {f"viability.{constraint}" for constraint, _ in ours ^ theirs}
        return {metric: v for metric, v in self.metrics[name].items() if metric not in other}

    def unit(self, metric: str) -> str:
        """Return the unit of the NPV, or of a statistic of an indicator."""
        return metric_label(self.plan, metric).unit

    def usual_size(self, metric: str) -> float:
        """Return the size of such a metric in the baseline, had no gain cancelled a loss."""
        base = self.baseline
        sizes = np.abs(np.nan_to_num(base.paths(metric.partition(".")[2] or "profit"))).mean(axis=0)
        if metric != "npv":
            return float(sizes.mean())
        terms = discounting(self.plan)
        since = base.times[:-1] - terms["since"]
        weights = np.diff(base.times) * np.exp(-terms["force"] * since.clip(0)) * (since >= 0)
        return float(sizes[:-1] @ weights)

    @cached_property
    def mismatches(self) -> list[str]:
        """What was left out, or is measured differently, in each scenario."""
        return [
            f"{name}: {in_words(self.plan, note, ())}."
            for name in self.others
            for note in mismatches(self.plan, self.records[name].plan)
        ]

    @cached_property
    def headline(self) -> dict[str, str]:
        """The title of each metric that sums up the comparison."""
        limited = all(record.plan.judged for record in self.records.values())
        return {
            metric: str(metric_label(self.plan, metric))
            for metric in _HEADLINE[0 if limited else 2 :]
            if self.shared(metric) or metric == "npv"
        }

    @cached_property
    def assessed(self) -> list[str]:
        """The stocks of the Kobe plot: the largest that have an MSY in every scenario."""
        base = self.baseline
        stocks = [name for name in base.species if self.shared(f"{GREEN}.{name}")]
        ranked = sorted(stocks, key=lambda name: -base.paths(f"biomass.{name}")[0, 0])
        return [name for name in stocks if name in ranked[:_MOST_STOCKS]]

    def stakes(self, *names: str) -> dict[str, dict[str, str]]:
        """Return by label the indicators of each fleet and port that one of these scenarios has."""
        found = stakes(self.plan, {metric for name in names for metric in self.differences[name]})
        labels = [name_of(self.plan, fleet) for fleet in found["fleets"]]
        fleets = {
            label if labels.count(label) == 1 else fleet: indicators
            for label, (fleet, indicators) in zip(labels, found["fleets"].items(), strict=True)
        }
        ports = found["ports"] if len(self.plan.sea.ports) > 1 else {}  # one port is the total
        return fleets | {
            f"port {name_of(self.plan, port)}": indicators for port, indicators in ports.items()
        }

    def largest_stakes(self, *names: str) -> dict[str, dict[str, str]]:
        """Return as many of the `stakes` as can be read: those whose profit changes most."""
        found = self.stakes(*names)

        def change(label: str) -> float:
            changes = (
                self.differences[name].get(f"mean.{found[label]['profit']}") for name in names
            )
            return max(abs(d.difference) for d in changes if d)

        kept = sorted(found, key=change)[-_MOST_STAKES:]
        return {label: stake for label, stake in found.items() if label in kept}

    @cached_property
    def mapped(self) -> list[str]:
        """The scenarios whose maps can be set against the baseline's."""
        sea = self.plan.sea
        return [
            n for n in self.others if sea.patches > 1 and same_sea(sea, self.records[n].plan.sea)
        ]

    @cached_property
    def map_times(self) -> Array:
        """The times that maps are averaged over: the shared ones, from when they first differ."""
        records = [self.baseline, *(self.records[name] for name in self.mapped)]
        times = reduce(np.intersect1d, (record.fields["time"].to_numpy() for record in records))
        differs = np.zeros(len(times), dtype=bool)
        for field in ("biomass", "effort", "payoff"):
            first, *rest = (r.fields[field].sel(time=times).to_numpy().sum(axis=1) for r in records)
            for totals in rest:
                differs |= ~np.isclose(totals, first, rtol=1e-6, atol=0, equal_nan=True).all(axis=1)
        return times[differs.argmax() :]

    def frames(self, record: Record, field: str) -> Array:
        """Return [time, label, patch] of a field at the `map_times`."""
        return record.fields[field].sel(time=self.map_times).to_numpy()

    @property
    def exact(self) -> bool:
        """Whether nothing is random, so that the differences have no intervals."""
        viabilities = (self.differences[name]["viability"] for name in self.others)
        return all(d.low == d.high for d in viabilities if d)

    def closed(self, record: Record) -> Any:
        """Return [métier, patch]: whether it is shut at any of the `map_times`."""
        return (self.frames(record, "open") < 0.5).any(axis=0)

    def newly_closed(self, name: str) -> Any:
        """Return [time, métier of the baseline, patch]: what only this scenario closes.

        A ground counts from when it is first shut to when it last is, open seasons and all.
        """
        record, before = self.records[name], self.frames(self.baseline, "open") < 0.5
        after, keys = self.frames(record, "open") < 0.5, list(record.plan.fleets.metier_keys)
        shut = np.zeros_like(before)
        for m, key in enumerate(self.plan.fleets.metier_keys):
            if key in keys:
                shut[:, m] = after[:, keys.index(key)] & ~before[:, m]
        begun = np.logical_or.accumulate
        return begun(shut) & begun(shut[::-1])[::-1]

    def closure_dates(self, name: str) -> tuple[float, float | None]:
        """Return when a scenario first closes more than the baseline, and any time when it stops.

        Maps may be years apart, so these are the closures' own dates where they fit the maps.
        """
        plan, mapped = self.records[name].plan, self.baseline.fields["time"].to_numpy()
        first, last = self.map_times[self.newly_closed(name).any(axis=(1, 2))][[0, -1]]
        dates = [
            date
            for each in (plan, self.plan)
            for instrument in each.instruments.values()
            if instrument.name == "closure"
            for date in instrument.dates().values()
        ]
        previous = mapped[mapped < first].max(initial=plan.timeline.start)
        since = min((date for date in dates if previous < date <= first), default=first)
        return since, min((date for date in dates if last < date < plan.timeline.end), default=None)
