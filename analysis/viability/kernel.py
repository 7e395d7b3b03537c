"""The viability kernel, the best feedback rule and the minimal time of crisis of a scenario."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishdown.abm.batch.candidates import check_values
from fishdown.abm.batch.engine import Progress
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.abm.scenario.file import with_files
from fishdown.analysis.optimise.problem import Controls
from fishdown.analysis.ranges import Range, is_number
from fishdown.analysis.viability import probe
from fishdown.analysis.viability.problem import Kernel, levels, read_states, rounded_up
from fishdown.analysis.viability.programme import Solution, grid_points, solve
from fishdown.analysis.viability.stages import Space, Stages, stage_steps
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, blame
from fishdown.core.limits import MAX_KERNEL_MOVES, MAX_KERNEL_WORK, require_memory

METHOD = "dynamic programming"

_POINTS = {1: 1001, 2: 101, 3: 31}
_CHOICES = {1: 201, 2: 41, 3: 21}
"""The most values that a default grid gives each state variable, and all controls together."""
_WORK = 2e8
"""What a default grid may cost, in steps of a discrete model."""
_TOLERANCE = 1e-5
"""Of the integrator, at the tightest: the grid's own error is far greater."""
_FILE = "feedback-rule.csv"


def programmed_kernel(
    scenario: Scenario,
    space: Space,
    controls: Controls,
    states: Mapping[str, Any],
    period: float | None,
    draws: int,
    threads: int,
    progress: Progress | None,
) -> Kernel:
    """Solve a scenario whose limits are fixed."""
    import xarray as xr
    from scipy.interpolate import interpn

    given, keys = Plan(scenario), list(controls.ranges)
    steps = stage_steps(given, period)
    doubts = probe.doubts_about_noise(given, steps)
    white = {f"{n.key}.autocorrelation": 0.0 for n in given.noise if not n.paths}
    white["time.tolerance"] = max(given.timeline.tolerance, _TOLERANCE)
    plan, names = Plan(scenario.with_values(white)), [v.name for v in space.variables]
    ranges = read_states(states, names)
    coarse = _choices(plan, controls, 3)
    stages = Stages(plan, space, keys, steps, draws)
    if len(ranges) < len(names):
        ranges = _default_ranges(stages, coarse) | ranges
    ends = np.array([np.sort(levels(ranges[name], 2))[[0, -1]] for name in names], dtype=float)
    trial = _choices(plan, controls, max(round(1000 ** (1 / len(keys))), 2))
    repeats = probe.repeats(stages, ends, trial)
    if probe.remembers(stages, ends, trial):
        doubts.append(
            "the fishery remembers more than these state variables (quota that is left, a past "
            "survey or the fleets' beliefs, say), and that memory was held at the scenario's own"
        )
    axes, choices = _grids(stages, [ranges[name] for name in names], controls, repeats)
    solution = solve(stages, axes, choices, repeats, threads, progress)

    start = np.clip(stages.start, ends[:, 0], ends[:, 1])
    if not np.allclose(start, stages.start):
        doubts.append("the scenario starts outside the grid, and was read at its edge")
    possible = space.possible(grid_points(axes)).reshape(solution.viability.shape)
    fields = {
        "viability": solution.viability,
        "time_in_crisis": solution.crisis,
        "today": solution.today,
    }
    fields |= zip(keys, choices[:, solution.choices[0]].reshape(-1, *possible.shape), strict=True)
    grid = xr.Dataset(
        {name: (names, np.where(possible, values, np.nan)) for name, values in fields.items()},
        dict(zip(names, axes, strict=True)),
    )
    outcomes = max(len(chances.weights) for chances in stages.chances)
    findings = {
        "method": METHOD,
        "controls": {key: np.unique(row) for key, row in zip(keys, choices, strict=True)},
        "period": round(steps * plan.timeline.dt, 10),
        "outcomes": outcomes,
        "random": outcomes > 1,
        "start": dict(zip(names, stages.start.tolist(), strict=True)),
        "viability": float(interpn(axes, solution.viability, start)[0]),
        "time_in_crisis": float(interpn(axes, solution.crisis, start)[0]),
        "approximations": doubts,
    }
    smooth = not any(span.values or span.whole for span in controls.ranges.values())
    rule = {"table": _FILE, "period": findings["period"], "interpolate": smooth}
    text = _rule_table(stages, solution, axes, choices, ["time", *names, *keys])
    return Kernel(grid, findings, with_files(scenario, {_FILE: text}, feedback=rule))


def _choices(plan: Plan, controls: Controls, count: int) -> Array:
    """Return [control, choice], from the nearest to the status quo, and then the lowest."""
    values = {key: levels(span, count) for key, span in controls.ranges.items()}
    for key, options in values.items():
        changeable = "@" not in key and plan.parameters.rows(key)
        if not changeable or key.startswith("constraints") or not all(map(is_number, options)):
            Plan(plan.scenario.with_values({key: options[0]}))  # a misspelt key gets its suggestion
            raise InputError(
                f"{key} is not a number that a feedback rule can change during a run; give "
                "another with --control, such as fleets.NAME.multiplier=0:2"
            )
        with blame(plan.scenario.source):
            check_values(plan, key, np.array(options, dtype=float))
    _require_size(math.prod(map(len, values.values())), 1)
    choices = grid_points(list(values.values()))
    distance, total = controls.distances(dict(zip(values, choices.tolist(), strict=True)))
    return np.ascontiguousarray(choices[:, np.lexsort([total, distance.round(12)])])


def _default_ranges(stages: Stages, choices: Array) -> dict[str, Range]:
    """Return ranges from 0 to the whole of a pool, or to a little more than any run reaches."""
    tops = [rounded_up(1.1 * most) for most in probe.reach(stages, choices)]
    for pool in stages.space.pools:
        for member in pool.members:
            tops[member] = pool.whole
    return {v.name: Range(0.0, top) for v, top in zip(stages.space.variables, tops, strict=True)}


def _grids(
    stages: Stages, ranges: list[Range], controls: Controls, repeats: list[bool]
) -> tuple[list[Array], Array]:
    """Return the axes and the choices. Those with no count are as fine as `_WORK` allows."""
    outcomes = [len(chances.weights) for chances in stages.chances]
    step = stages.steps * (40 if stages.plan.timeline.continuous else 1) + 1
    cost = sum(
        n * (2 ** len(ranges) / 8 + step * (not same))
        for n, same in zip(outcomes, repeats, strict=True)
    )
    for fineness in 0.9 ** np.arange(40):
        points = max(round((_POINTS[len(ranges)] - 1) * fineness / 5) * 5, 10) + 1
        each = (_CHOICES[len(ranges)] * 3 ** (len(controls) - 1) * fineness) ** (1 / len(controls))
        each = max(round(each / 10) * 10 if each > 15 else round(each / 2) * 2, 2) + 1
        axes = [np.unique(np.array(levels(span, points), dtype=float)) for span in ranges]
        sizes = [*map(len, axes), *(len(levels(span, each)) for span in controls.ranges.values())]
        if math.prod(sizes) * cost <= _WORK and math.prod(sizes) * max(outcomes) <= 5e6:
            break
    moves = math.prod(sizes) * max(outcomes)
    _require_size(moves, math.prod(sizes) * cost)
    require_memory(
        16.0 * moves * (len(axes) + 2) + 16.0 * len(stages) * math.prod(map(len, axes)),
        "use fewer values of --state and --control",
    )
    return axes, _choices(stages.plan, controls, each)


def _require_size(moves: float, work: float) -> None:
    if moves > MAX_KERNEL_MOVES or work > MAX_KERNEL_WORK:
        raise InputError(
            f"this kernel needs {moves:,.0f} moves a decision (states x controls x draws) and "
            f"{work:,.0f} steps in all, and the limits are {MAX_KERNEL_MOVES:,} and "
            f"{MAX_KERNEL_WORK:,}; use fewer values of --state and --control, or a longer --period"
        )


def _rule_table(
    stages: Stages, solution: Solution, axes: list[Array], choices: Array, header: list[str]
) -> bytes:
    """Return the rule as CSV: the whole grid at the first time, and after that only the changes."""
    import pandas as pd

    stage, point = np.nonzero(np.diff(solution.choices, axis=0, prepend=-1))
    columns = [stages.times[stage], *grid_points(axes)[:, point]]
    columns += list(choices[:, solution.choices[stage, point]])
    table = pd.DataFrame(dict(zip(header, columns, strict=True)))
    return str(table.to_csv(index=False, lineterminator="\n")).encode()
