"""Runs that lose no resilience, to judge the signs against.

They are runs of the scenario itself on other draws. After each record, every run is drawn towards
the mean of its group by the recovery rate that has been lost since the start.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fishdown.abm.batch.outcome import recorded_numbers
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.abm.reference_points.levels import fill_references
from fishdown.abm.scenario import Scenario
from fishdown.abm.simulation import Simulation
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import ComputationError
from fishdown.core.limits import require_memory


def steadied(
    plan: Plan, request: Request, numbers: range, rates: Array
) -> tuple[Array, Mapping[str, Array]]:
    """Run the scenario itself, and give back to it the recovery rate that it loses.

    After each record, the distance of each run's state from the mean of the runs is multiplied by
    exp(-(first rate - rate) x time between records), if below 1. That adds the lost rate to every
    mode, and leaves the trend, the noise and what the indicators measure as they are.

    Args:
        plan: The scenario.
        request: What to record.
        numbers: The replicates to run. There must be enough of them to have a steady mean.
        rates: The recovery rate per unit time at each record, up to the last that is wanted.

    Returns:
        [indicator, run, time], and for each field [run, time, label, patch].
    """
    timeline, runs = plan.timeline, len(numbers)
    size = plan.numbers_per_run + 2 * recorded_numbers(plan, request)
    require_memory(8.0 * runs * size, "use fewer patches or vessels, or a longer time.record")
    block, drawn = Simulation(plan, runs, request), plan.uncertainty.of(list(numbers))
    block.start(plan.document.seed, list(numbers), plan.parameters.settings(drawn))
    fill_references(block, drawn)
    kept = np.exp(np.minimum(rates - rates[0], 0.0) * timeline.record_rows * timeline.period)
    series, state = np.empty((len(rates), len(request.series), runs)), block.state
    by_run = state.reshape(len(state), runs, -1)
    for i, factor in enumerate(kept):
        row = i * timeline.record_rows
        block.advance(row * timeline.period_steps)
        # A row is recorded in the step that follows it, which must not yet feel the pull.
        before = block.snapshot() if factor < 1 else None
        block.advance(timeline.steps_for(row))
        series[i] = block.recorder.series[i]
        for run, why in block.failed().items():
            raise ComputationError(f"{plan.scenario.source}: in control run {numbers[run]}, {why}")
        if before is not None:
            block.restore(before)
            free = by_run[block.free_rows]
            by_run[block.free_rows] = factor * free + (1 - factor) * free.mean(1, keepdims=True)
    fields = {
        name: np.moveaxis(frames.reshape(*frames.shape[:2], runs, -1), 2, 0)
        for name, frames in block.recorder.frames.items()
    }
    return series.transpose(1, 2, 0), fields


def held(plan: Plan, request: Request) -> tuple[Scenario, Request]:
    """Return what runs the scenario with its schedules held at their start. Seasons go on."""
    start, values = plan.timeline.start, dict[str, Any]()
    for cell in plan.parameters.cells:
        schedule = cell.schedule
        if not schedule or cell.key[0] == "changes" or (schedule.repeat and not schedule.growth):
            continue
        if schedule.maps or schedule.responses:  # which no plain value can stand for
            request = replace(request, hold="time")
            continue
        level, season = np.asarray(cell.level), {}
        if schedule.repeat:
            knots = list(zip(schedule.times, schedule.values, strict=True))
            season = {"ramp" if schedule.linear else "steps": knots, "repeat": schedule.repeat}
        elif schedule.times and schedule.linear:
            level = level * np.interp(start, schedule.times, schedule.values)
        elif schedule.times:
            passed = int(np.searchsorted(schedule.times, start, side="right"))
            level = level * schedule.values[max(passed - 1, 0)]
        form = {"by_patch" if level.ndim else "value": level, **season}
        values[".".join(cell.path)] = form if level.ndim or season else float(level)
    for entry, value in plan.document.changes.items():
        values[entry] = value if float(entry.partition("@")[2]) <= start else None
    return plan.scenario.with_values(values), request
