"""Whether an answer hangs on the time step or the grid: the same runs on a finer one.

The answer of one scenario is its metrics. That of several is how each differs from the first.

An indicator's change is a share of its largest size in the run, so a stock near zero raises no
alarm. That of the NPV is a share of its own size, and that of time in crisis of the run's length.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishdown.abm.batch.engine import Engine, Progress
from fishdown.abm.indicators import metrics
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.analysis import refining
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import ComputationError, blame

THRESHOLD = 0.01
"""The answer has moved if a metric changes by more than this share of its scale."""

DIFFERENCE_THRESHOLD = 0.1
"""A comparison has moved if a difference changes by more than this share of itself."""

FEWEST_REPLICATES = 20
"""A random scenario gets at least this many, to tell a change from chance."""

_FALSE_ALARMS = 0.01  # the chance that noise alone moves any of the metrics
_LISTED = 5
_NOTHING = 1e-9  # an indicator that never exceeds this is rounding
# A difference counts as at least this share of its metric's scale. NPV's is the usual decision.
_LEAST_DIFFERENCE, _LEAST_WORTH = 1e-2, 1e-4

Scores = dict[str, Array]
"""By metric: [replicate]."""


def halved(plan: Plan) -> Plan | None:
    """Return the plan at half the step with the same rows and noise, or `None` if discrete."""
    timeline = plan.timeline
    if not timeline.continuous or plan.dynamics.fixed_step:
        return None
    values = {"time.step": timeline.dt / 2, "time.period": timeline.period}
    values |= {f"{n.key}.period": n.every * timeline.dt for n in plan.noise if not n.paths}
    with blame("at half the step"):
        return Plan(plan.scenario.with_values(values))


@dataclass(frozen=True)
class Check:
    """Scenarios and their finer twins, made before anything runs so that a refusal is at once.

    Attributes:
        kind: `step` or `grid`.
        plans: By name, the baseline first.
        twins: Those of them that have a twin.
        about: What the finding says of the two resolutions.
        column: Its name for a value in the twin.
        unlike: The starts of indicators that mean something else in a twin.
    """

    kind: str
    plans: Mapping[str, Plan]
    twins: Mapping[str, Plan]
    about: dict[str, Any]
    column: str
    unlike: tuple[str, ...] = ()

    def run(
        self,
        scores: Mapping[str, Scores],
        threads: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> dict[str, Any]:
        """Run the twins, and return the finding. `scores` has every metric of every plan.

        The `verdict` is `moved` if some answer changed by more than the threshold, and by more
        than chance explains; `steady` if none can have; and `unclear` if chance hides which.
        """
        threshold = DIFFERENCE_THRESHOLD if len(self.plans) > 1 else THRESHOLD
        found = {"verdict": "discrete", **self.about, "threshold": threshold}
        found |= {"replicates": 0, "changes": [], "failure": None}
        if not self.twins:
            return found
        random = any(plan.random for plan in self.plans.values())
        replicates = next(iter(self.plans.values())).document.replicates
        found["replicates"] = count = max(replicates, FEWEST_REPLICATES) if random else 1
        again = self.plans if count > replicates else {}
        runs = len(again) + len(self.twins)
        advance = (lambda share: progress(share / runs)) if progress else None

        def score(name: str, plan: Plan) -> Scores:
            engine = Engine(plan.scenario, Request(metrics=list(scores[name])), threads, scheduler)
            outcome = engine.run(replicates=count, progress=advance)
            return {metric: values[0] for metric, values in outcome.scores.items()}

        try:
            before = {**scores, **{name: score(name, plan) for name, plan in again.items()}}
            after = before | {name: score(name, plan) for name, plan in self.twins.items()}
        except ComputationError as error:  # the result itself is still worth keeping
            return found | {"verdict": "unclear", "failure": str(error)}
        changes = self._changes(before, after, count, random)
        moved = [row for row in changes if row["low"] > threshold]
        unclear = any(row["high"] > threshold for row in changes)
        verdict = "moved" if moved else "unclear" if unclear else "steady"
        size = "high" if verdict == "unclear" else "change"
        distinct: dict[tuple[float, float], dict[str, Any]] = {}
        for row in sorted(moved or changes, key=lambda row: -row[size]):
            distinct.setdefault((row["value"], row[self.column]), row)  # one fleet is the total too
        listed = [*distinct.values()][:_LISTED]
        listed += [r for r in changes if "name" in r and r["metric"] == "npv" and r not in listed]
        return found | {"verdict": verdict, "changes": listed}

    def _changes(
        self, before: Mapping[str, Scores], after: Mapping[str, Scores], count: int, random: bool
    ) -> list[dict[str, Any]]:
        """Return the size of each answer's mean paired change over its scale, and its interval.

        The intervals are Student's, widened for the number of answers (Bonferroni).
        """
        from scipy.special import stdtrit

        first, *others = self.plans
        answers, rows = [], []
        for name in others or [first]:
            for metric, scale in _scales(self.plans[name], before[name], after[name]).items():
                if metric not in before[first] or metric.partition(".")[2].startswith(self.unlike):
                    continue
                old, new = (
                    run[name][metric][:count] - (run[first][metric][:count] if others else 0.0)
                    for run in (before, after)
                )
                size = scale
                if others:  # the smaller difference, so that steady holds of either
                    least = scale * (_LEAST_WORTH if metric == "npv" else _LEAST_DIFFERENCE)
                    size = max(least, min(abs(float(metrics.mean(gaps))) for gaps in (old, new)))
                answers.append(({"name": name} if others else {}, metric, old, new, size))
        for whose, metric, old, new, scale in answers:
            gaps = new - old
            gaps = gaps[np.isfinite(gaps)] / scale
            if len(gaps) < 1 + random:
                continue
            change, half = abs(float(gaps.mean())), 0.0
            if random:
                factor = stdtrit(len(gaps) - 1, 1 - _FALSE_ALARMS / (2 * len(answers)))
                half = float(factor * gaps.std(ddof=1)) / math.sqrt(len(gaps))
            rows.append(
                {
                    **whose,
                    "metric": metric,
                    "value": float(metrics.mean(old)),
                    self.column: float(metrics.mean(new)),
                    "change": change,
                    "low": max(change - half, 0.0),
                    "high": change + half,
                }
            )
        return rows


def prepare_checks(plans: Mapping[str, Plan], *, step: bool, grid: bool) -> list[Check]:
    """Return the checks that were asked for, or refuse scenarios that cannot have them."""
    (first, baseline), checks = next(iter(plans.items())), []
    if step:
        twins = {name: twin for name, plan in plans.items() if (twin := halved(plan))}
        stepped = plans[next(iter(twins), first)]
        checks.append(Check("step", plans, twins, {"step": stepped.timeline.dt}, "at_half_step"))
    if grid:
        twins = {name: refining.regridded(plan) for name, plan in plans.items()}
        about = refining.describe(baseline, twins[first])
        unlike = () if baseline.sea.chart else refining.FROM_THE_CORNER
        checks.append(Check("grid", plans, twins, about, "on_other_grid", unlike))
    return checks


def _scales(plan: Plan, *runs: Scores) -> dict[str, float]:
    """Return what each change is a share of, so that a stock near zero raises no alarm."""

    def size(*names: str) -> float:
        means = [float(metrics.mean(np.abs(run[name]))) for run in runs for name in names]
        return max(filter(math.isfinite, means), default=0.0)

    timeline = plan.timeline
    scales = dict.fromkeys(metrics.headline_metrics(plan), 1.0)
    scales |= {"npv": size("npv"), "time_in_crisis": timeline.end - timeline.start}
    for name in plan.catalogue.indicators:
        scales[f"final.{name}"] = scales[f"mean.{name}"] = size(f"min.{name}", f"max.{name}")
    return {name: scale for name, scale in scales.items() if scale > _NOTHING}
