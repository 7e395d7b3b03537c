"""`tipping`: follow the steady states as a parameter changes, and find where they tip."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.analysis import tipping as analysis
from fishdown.analysis.ranges import read_range, read_ranges
from fishdown.analysis.steady.budget import Budget
from fishdown.analysis.steady.loops import find_cycles
from fishdown.api import storage
from fishdown.api.ensemble import over_webs
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import Stored, parts
from fishdown.api.unused import AT_REST
from fishdown.core.errors import InputError, shown
from fishdown.views.common.page import Summary
from fishdown.views.tipping.findings import Tipping
from fishdown.views.tipping.summary import tipping_summary

_WHOLE = ("branch", "segment", "stable")
_BRANCHES = Stored(
    lambda saved, name: storage.read_table(saved.folder, name, _WHOLE).astype({"stable": bool}),
    lambda rows, folder, name: storage.write_table(rows.astype({"stable": int}), folder, name),
)


@command
@over_webs
def tipping(
    scenario: Source,
    vary: Mapping[str, Any] | None = None,
    *,
    at: float | None = None,
    simulate: bool = True,
    method: str = "auto",
    budget: float = 1.0,
    webs: Any = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> "TippingResult | Any":
    """Follow the steady states over a range of one key, and locate each change of stability.

    With over five species, options and fleets, only eight unstable branches are started. Runs place
    a jump to within 0.05% of the range, and report only what leaves or enters the whole sea. A
    large seascape whose diagram came from runs is not swept again, so lag is not looked for there.
    Where a switching cost gives a band of rest, the events are those of the band's edges.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        vary: A dotted key with its `(low, high)`; by default the first fleet's effort. A second
            key, with any range that `sweep` takes, maps the regimes.
        at: The time at which to hold schedules and policy; the start by default.
        simulate: Also measure cycles, and sweep up and down to confirm each loop.
        method: `continuation` or `runs`. By default, runs do what continuation cannot.
        budget: The most work to do, as a multiple of the usual limit.
        webs: Evolved webs to take the place of the scenario's own, one by one: a result of
            `evolve`, its folder, a table or a built-in name. It then returns an `EnsembleResult`.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The seed that the saved scenario keeps. Steady states are free of noise.
        out: A folder to save the result in.
        overwrite: Replace an earlier result in that folder.
    """
    prepared = prepare(scenario, set, seed, None, out, overwrite)
    if not isinstance(vary or {}, Mapping) or len(vary or {}) > 2:
        raise InputError("tipping varies one key or two, as in --vary ecosystem.K=1:2")
    if at is not None and not (isinstance(at, int | float) and math.isfinite(at)):
        raise InputError(f"at is {at}; it must be a time, as a finite number")
    if method not in analysis.METHODS:
        raise InputError(f"method is {shown(method)}; give one of {', '.join(analysis.METHODS)}")
    if vary:
        key, *others = vary
        span = read_range(vary[key], key)
        if not span.continuous:
            raise InputError(f"tipping follows {key} through every value; write LOW:HIGH")
        low, high = span.low, span.high
        second = read_ranges(prepared, {other: vary[other] for other in others})
    else:
        (key, low, high), second = analysis.default_range(Plan(prepared)), {}
    work = Budget(budget)
    family = analysis.family_of(prepared, key, low, high, at, work)
    settings = [{other: level} for other, levels in second.items() for level in levels.levels()]
    for setting in settings:
        Plan(prepared.with_values(setting))
    plan, diagram = family.system.plan, analysis.diagram_of(family, method)
    names = analysis.indicators_of(plan)
    regimes = []
    for setting in settings:
        changed = prepared.with_values(setting)
        other = analysis.family_of(changed, key, low, high, at, Budget(budget))
        regime = analysis.diagram_of(other, method)
        regimes.append(
            {"level": next(iter(setting.values())), **analysis.findings_of(regime, names[:1])}
        )
    with work.extra(0.1):
        reason = analysis.reason_for_gaps(diagram)
    with work.extra(0.4):
        cycles = find_cycles(diagram, names) if simulate else []
        cycles += analysis.swept_cycles(diagram, names) if simulate else []
        loop = analysis.loop_of(diagram, names) if simulate else None
    with work.extra(0.4):
        why = analysis.why_bistable(diagram, names)
    rows = analysis.branch_rows(diagram, names)
    record = {
        "varied": [key, *second],
        "range": [low, high],
        "at": plan.timeline.start if at is None else at,
        "mean_field": any(fleet.behaviour.single_vessels for fleet in plan.fleets.all),
        **analysis.findings_of(diagram, names),
        "turnover": analysis.turnover(diagram, rows),
        "why": why,
        "reason": reason,
        "out_of_budget": work.cut_short,
        "cycles": cycles,
        "loop": loop,
        "regimes": regimes,
    }
    columns = ["branch", "segment", "value", "stable", *names]
    branches = pd.DataFrame(rows, columns=columns)
    return TippingResult(prepared, storage.plain(record), branches)


class TippingResult(Result):
    """A bifurcation diagram.

    Attributes:
        status: `complete`, `incomplete` if a branch was lost or a range is unresolved, or
            `not_converged` if nothing was found.
        events: Each with its `kind`, `direction`, `value`, `method` and `on_stable_branch`.
        bistable: Each [low, high] with two or more stable steady states.
        branches: One row for each point: `branch`, `segment`, `value`, `stable` and indicators.
        cycles: The `period` and the `least` and `greatest` of each indicator, at some values.
        loop: The simulated sweep, with its `verdict`.
        regimes: For each `level` of a second key, its own `status`, `events` and `bistable`.
    """

    command = "tipping"

    _found: Annotated[Tipping, parts(Tipping)]
    branches: Annotated[pd.DataFrame, _BRANCHES]

    def __post_init__(self) -> None:
        found = self._found
        self.status, self.events = found["status"], found["events"]
        self.bistable, self.cycles = found["bistable"], found["cycles"]
        self.loop, self.regimes = found["loop"], found["regimes"]

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return {"seed": AT_REST}

    def _findings(self) -> Tipping:
        return self._found

    def _summary(self) -> Summary:
        return tipping_summary(self._plan, self._found)

    def _charts(self) -> Charts:
        from fishdown.views.tipping.charts import tipping_charts

        return tipping_charts(self._plan, self._found, self.branches)
