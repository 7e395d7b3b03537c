"""Computes and keeps what was asked for: series, metrics and maps. Nothing else is measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fishdown.abm.engine import clock, mean_flows
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.catalogue import Indicator
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.indicators import metrics
from fishdown.abm.indicators.constraints import judge, note_margins, viability_parts
from fishdown.abm.indicators.fishery import read_first_patch
from fishdown.abm.indicators.yearly import Years, yearly_metrics
from fishdown.core.compiled.arrays import Array, Index, copy, fill, index, zeros
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.tiles import TILE, load, store, tile

_MAX_FRAMES = 100
_MAP_NUMBERS = 12_000_000


@dataclass(frozen=True)
class Request:
    """What to record.

    Attributes:
        series: Indicators to keep at each recorded time.
        metrics: Metrics to score each run by.
        limits: Keep the constraints' limits at each recorded time, after the series.
        fields: Keep maps, at up to 101 of the recorded times and fewer on large seascapes.
        state: Keep the state at the end.
        latest: Keep only the latest row and map, for a caller that reads them as it goes.
        hold: Record a twin instead. With `shares`, its fleets keep their first shares. With
            `schedules`, its schedules and dated rules also stay as they start. With `time`, only
            those do.
    """

    series: Sequence[str] = ()
    metrics: Sequence[str] = ()
    limits: bool = False
    fields: bool = False
    state: bool = False
    latest: bool = False
    hold: Literal["", "shares", "schedules", "time"] = ""


def frame_rows(plan: Layout) -> int:
    """Return the number of rows between maps."""
    timeline = plan.timeline
    # Profit is not counted, since that would move the times that large seas are mapped at.
    maps = sum(len(field.labels) for field in plan.catalogue.fields if field.name != "profit")
    numbers = maps * plan.sea.patches
    frames = min(max(_MAP_NUMBERS // numbers, 1), _MAX_FRAMES)
    return timeline.record_rows * max(
        math.ceil((timeline.kept(timeline.record_rows) - 1) / frames), 1
    )


def _find(plan: Layout, name: str) -> Indicator:
    """Return an indicator. Quota leases join a fleet's profit only here, to stay out of rent."""
    indicator = plan.catalogue.find(name, "the request")
    kind, _, fleet = name.partition(".")
    leases = plan.catalogue.indicators.get(f"quota_income.{fleet}") if kind == "profit" else None
    return replace(indicator, terms=indicator.terms + leases.terms) if leases else indicator


@kernel
def average_flows(sums: Array, flows: Index, running: Array, flags: Index, samples: int) -> None:
    """Add up flows through a period, and at its last step replace them by their mean."""
    if sums.shape[1] == 1:  # one run is a loop over flows
        for i in range(len(flows)):
            running[i, 0] = (0.0 if flags[clock.OPENS] else running[i, 0]) + sums[flows[i], 0]
        for i in range(len(flows) if flags[clock.CLOSES] else 0):
            sums[flows[i], 0] = running[i, 0] / samples
        return
    for i in range(len(flows)):
        row, total = sums[flows[i]], running[i]
        if flags[clock.OPENS]:
            fill(total, 0.0)
        for r in range(len(row)):
            total[r] += row[r]
        if flags[clock.CLOSES]:
            for r in range(len(row)):
                row[r] = total[r] / samples


@kernel
def combine(
    sums: Array, starts: Index, rows: Index, weights: Array, current: Array, run_work: Array
) -> None:
    """Write each indicator. Its terms run from `starts[i, 0]`, and any divisor's from `[i, 1]`."""
    divisor = run_work[0]
    for i in range(len(starts)):
        for part in range(1 + (starts[i, 2] >= 0)):
            out, place = (run_work, 0) if part else (current, i)
            if len(divisor) == 1:  # a tile would be all but empty
                alone = 0.0
                for term in range(starts[i, part], starts[i, part + 1]):
                    alone += weights[term] * sums[rows[term], 0]
                out[place, 0] = alone
                continue
            for r in range(0, len(divisor), TILE):
                total = tile(0.0)
                for term in range(starts[i, part], starts[i, part + 1]):
                    total = total + weights[term] * load(sums, rows[term], r)
                store(out, place, r, total)
        if starts[i, 2] >= 0:
            for r in range(len(divisor)):
                current[i, r] = current[i, r] / divisor[r] if divisor[r] != 0.0 else math.nan


@kernel
def keep_row(
    current: Array, kept: Index, series: Array, row: Index, every: int, last_row: int
) -> None:
    """Copy some indicators into the series [time, indicator, run], if this row is one to keep."""
    if row[0] % every == 0 or row[0] == last_row:
        slot = series[((row[0] + every - 1) // every) % len(series)]
        for i in range(len(kept)):
            copy(current[kept[i]], slot[i])


@kernel
def keep_map(
    source: Array,
    terms: Index,
    weights: Array,
    frames: Array,
    row: Index,
    flags: Index,
    clears: int,
    every: int,
    last_row: int,
) -> None:
    """Add each (label, row of the source) to the map [time, label, lane], if one is due."""
    if row[0] % every == 0 or row[0] == last_row:
        frame = frames[((row[0] + every - 1) // every) % len(frames)]
        if flags[clears]:
            fill(frame.reshape(-1), 0.0)
        for i in range(len(terms)):
            target, part, weight = frame[terms[i, 0]], source[terms[i, 1]], weights[i]
            for l in range(len(target)):
                target[l] += weight * part[l]


class Recorder:
    """The part of a block that measures it.

    Attributes:
        names: The indicators that it computes.
        current: [indicator, then limit; run]: the latest row that was measured.
        series: [time, requested indicator, then limit; run].
        frames: For each field, [time, label, lane].
        first_breach: [limit, run]: the time of the first breach, or infinity.
        crisis: [run]: the time for which some limit has been broken.
    """

    def __init__(self, block: Block, request: Request) -> None:
        self._block, self._request = block, request
        plan, timeline = block.plan, block.plan.timeline
        self._parsed = metrics.parse_metrics(plan, request.metrics)
        kinds = {kind for kind, _ in self._parsed.values()}
        judged = bool(plan.constraints) and (
            request.limits or bool(kinds & {"viability", "time_in_crisis", "margin"})
        )
        self._limits = plan.constraints if judged else []
        self._applying = {k for k, limit in enumerate(self._limits) if limit.applies(timeline)}
        over_time = (*metrics.STATISTICS[1:], metrics.CERTAIN)
        followed = [name for kind, name in self._parsed.values() if kind in over_time]
        self._followed = {name: i for i, name in enumerate(dict.fromkeys(followed))}
        wanted = [*request.series, *(name for _, name in self._parsed.values() if name)]
        wanted += [limit.table.indicator for limit in self._limits]
        yearly = {m: read for m, read in yearly_metrics(plan).items() if m in self._parsed}
        wanted += [name for read in yearly.values() for name in read]
        self.names = {name: i for i, name in enumerate(dict.fromkeys(wanted))}
        self.current = block.remember(
            "current", zeros(len(self.names) + len(self._limits), block.runs)
        )
        self._sort_metrics()
        self._wire_indicators([_find(plan, name) for name in self.names])
        self._wire_limits()
        self._wire_statistics()
        self._years = Years(block, yearly, self.current, self.names) if yearly else None
        if "npv" in kinds:
            self._wire_npv()
        self._wire_series()
        self.frames: dict[str, Array] = {}
        if request.fields:
            self._wire_fields()
        every_row = judged or followed or yearly or ("npv" in kinds and not timeline.continuous)
        recorded = request.series or request.fields
        self.measured_rows = (
            1 if every_row else timeline.record_rows if recorded else timeline.last_row + 1
        )

    def scores(self) -> Array:
        """Return [metric, run] of the requested metrics, over the rows so far."""
        parts = viability_parts(self._limits)
        statistics = self._statistics() if self._followed else {}
        scores = np.empty((len(self._parsed), self._block.runs))
        for kind, (places, rows) in self._by_statistic.items():
            scores[places] = (self.current if kind == "final" else statistics[kind])[rows]
        for place, metric, kind in self._others:
            score = scores[place]
            if kind == "viability":
                held = np.isinf(self.first_breach[parts[metric]]).all(axis=0)
                untested = parts[metric] and self._applying.isdisjoint(parts[metric])
                score[:] = math.nan if untested else held
            elif kind == "time_in_crisis":
                score[:] = self.crisis
            elif kind == "margin" and not self._applying:
                score[:] = math.nan
            elif kind == "margin":
                score[:] = (self._room / np.where(self._size > 0, self._size, 1.0)).min(axis=0)
            elif kind == "npv":
                score[:] = self._npv()
            elif self._years:
                score[:] = self._years.score(metric)
        return scores

    def _sort_metrics(self) -> None:
        """Group the statistics of indicators, of which there can be thousands, by their kind."""
        found: dict[str, list[tuple[int, int]]] = {}
        self._others = []
        for place, (metric, (kind, name)) in enumerate(self._parsed.items()):
            if name is None or kind == "npv":
                self._others.append((place, metric, kind))
            else:
                rows = self.names if kind == "final" else self._followed
                found.setdefault(kind, []).append((place, rows[name]))
        self._by_statistic = {kind: index(pairs).T for kind, pairs in found.items()}

    def _statistics(self) -> dict[str, Array]:
        count, mean, squares = self._moments
        aversion = self._block.plan.economics.risk_aversion
        with np.errstate(invalid="ignore"):
            values = {
                "mean": mean,
                "min": self._least,
                "max": self._most,
                "sd": np.sqrt(squares / count),
                metrics.CERTAIN: mean - aversion / 2 * squares / count,
            }
        return {kind: np.where(count > 0, value, np.nan) for kind, value in values.items()}

    def _wire_indicators(self, indicators: list[Indicator]) -> None:
        block, timeline, sums = self._block, self._block.plan.timeline, self._block.arrays["sums"]
        parts = [part for i in indicators for part in (i.terms, i.per or [])]
        terms = [term for part in parts for term in part]
        ends = np.cumsum([0, *(sum(len(rows) for _, rows, _ in part) for part in parts)])
        divided = [indicator.per is not None for indicator in indicators]
        starts = np.column_stack([ends[:-1:2], ends[1::2], np.where(divided, ends[2::2], -1)])
        rows, weights, first = np.empty(ends[-1], dtype=np.int64), np.empty(ends[-1]), 0
        for measure, of_measure, factors in terms:
            block.measure(measure)
            span = slice(first, first + len(of_measure))
            first = span.stop
            rows[span], weights[span] = of_measure, factors
            rows[span] += measure.rows.start
        flows = [
            row
            for measure in block.measures
            if measure.phase == Phase.FLOWS
            for row in measure.rows
        ]
        if flows and timeline.continuous and not timeline.instant:
            each = [(i, row, 1.0) for i, row in enumerate(flows)]
            means = mean_flows.wire(block, "flows", sums, each, sums, flows)
            block.phases[Phase.RECORD].append(means)
        elif flows and not timeline.continuous and timeline.period_steps > 1:
            running = block.remember("running", np.zeros((len(flows), block.runs)))
            block.add(
                Phase.FLOWS,
                average_flows,
                flows=index(flows),
                running=running,
                samples=timeline.period_steps,
            )
        if indicators:
            block.add(
                Phase.RECORD,
                combine,
                starts=index(starts),
                current=self.current,
                rows=rows,
                weights=weights,
            )

    def _wire_limits(self) -> None:
        block, timeline, count = self._block, self._block.plan.timeline, len(self._limits)
        self.first_breach = block.remember("first_breach", np.full((count, block.runs), math.inf))
        self.crisis = block.remember("crisis", np.zeros(block.runs))
        if not count:
            return
        limits = self.current[len(self.names) :]
        block.add(
            Phase.STOCKS,
            read_first_patch,
            source=block.role("limits"),
            rows=index(range(count)),
            out=limits,
        )
        scope = {
            "current": self.current,
            "limits": limits,
            "tested": index([self.names[limit.table.indicator] for limit in self._limits]),
            "rules": np.array([limit.rule(timeline.dt) for limit in self._limits]),
        }
        block.add(
            Phase.RECORD,
            judge,
            scope,
            period=timeline.period,
            reference=block.remember("reference", np.zeros_like(limits)),
            first_breach=self.first_breach,
            crisis=self.crisis,
            breached=np.zeros(block.runs),
        )
        if "margin" in self._parsed:
            self._room = block.remember("room", np.full_like(limits, math.inf))
            self._size = block.remember("room_size", np.zeros_like(limits))
            block.add(Phase.RECORD, note_margins, scope, least=self._room, size=self._size)

    def _wire_statistics(self) -> None:
        block, shape = self._block, (len(self._followed), self._block.runs)
        self._moments = block.remember("moments", np.zeros((3, *shape)))
        self._least = block.remember("least", np.full(shape, math.inf))
        self._most = block.remember("most", np.full(shape, -math.inf))
        if self._followed:
            block.add(
                Phase.RECORD,
                metrics.summarise,
                current=self.current,
                moments=self._moments,
                followed=index([self.names[name or ""] for name in self._followed]),
                least=self._least,
                most=self._most,
            )

    def _wire_npv(self) -> None:
        block, plan = self._block, self._block.plan
        self._earned = self.current[self.names[metrics.npv_indicator(plan)]]
        self._present = block.remember("present", np.zeros(block.runs))
        if plan.timeline.continuous:
            block.tally_rows.append(plan.state_rows["worth"].start)
            block.each_stage.add(Phase.EARN)
            rate = metrics.discount_rate
            block.add(Phase.ADAPT, rate, metrics.discounting(plan), until=plan.timeline.end)
            if plan.economics.terminal and not plan.timeline.instant:
                # What goes on for ever is the profit at the end, and not the next period's mean.
                self._earned = block.remember("last_profit", block.lanes(1))
                block.add(
                    Phase.STOCKS,
                    rate,
                    dworth=self._earned,
                    since=-math.inf,
                    until=math.inf,
                    force=0.0,
                )
        else:
            block.add(
                Phase.RECORD,
                metrics.discount_row,
                metrics.discounting(plan),
                present=self._present,
                profit=self._earned,
                period=plan.timeline.period,
            )

    def _npv(self) -> Array:
        block = self._block
        integral, earned = (
            lanes.reshape(block.runs, -1).cumsum(axis=1)[:, -1]
            for lanes in (block.arrays["worth"], self._earned)
        )
        return self._present + integral + metrics.terminal_weight(block.plan) * earned

    def _wire_series(self) -> None:
        block, request, timeline = self._block, self._request, self._block.plan.timeline
        kept = [self.names[name] for name in request.series]
        if request.limits:
            kept += range(len(self.names), len(self.current))
        times = 1 if request.latest else timeline.kept(timeline.record_rows)
        self.series = np.zeros((times if kept else 0, len(kept), block.runs))
        if kept:
            scope = {"current": self.current, "series": self.series, "every": timeline.record_rows}
            block.add(Phase.RECORD, keep_row, scope, kept=index(kept))

    def _wire_fields(self) -> None:
        block, plan, timeline = self._block, self._block.plan, self._block.plan.timeline
        every = timeline.record_rows if self._request.latest else frame_rows(plan)
        times = 1 if self._request.latest else timeline.kept(every)
        for field in plan.catalogue.fields:
            block.each_row.update(field.needs)
            self.frames[field.name] = frames = block.lanes(times, len(field.labels))
            phase, terms, samples = field.phase, list(field.terms), 1
            source = field.source
            lanes = block.arrays[source] if isinstance(source, str) else source(block)
            if phase == Phase.FLOWS and not timeline.continuous:
                samples = timeline.period_steps
            elif phase == Phase.FLOWS and not timeline.instant:
                rows, means = list(range(len(field.labels))), block.lanes(len(field.labels))
                closing = mean_flows.wire(block, field.name, lanes, terms, means, rows, every)
                block.phases[Phase.RECORD].append(closing)
                phase, lanes, terms = Phase.RECORD, means, [(row, row, 1.0) for row in rows]
            block.add(
                phase,
                keep_map,
                source=lanes,
                frames=frames,
                every=every,
                terms=index([term[:2] for term in terms]).reshape(-1, 2),
                weights=np.array([term[2] for term in terms], dtype=float) / samples,
                clears=clock.CLOSES if phase == Phase.RECORD else clock.OPENS,
            )
