"""Metrics: the numbers that sum up a run, and their intervals over replicates.

Viability and its parts, time in crisis and NPV follow Doyen et al. (2017).
"""

import math
from collections.abc import Iterable

import numpy as np

from fishdown.abm.engine.layout import Layout
from fishdown.abm.indicators.constraints import viability_parts
from fishdown.abm.indicators.yearly import GREEN, VARIABILITY, yearly_metrics
from fishdown.abm.scenario.timeline import SLACK
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError, suggest

STATISTICS = ("final", "mean", "min", "max", "sd")
CERTAIN = "certainty_equivalent"
"""Mean profit less `economics.risk_aversion` times half its variance (Tromeur 2018, chapter IV)."""

_Z95 = 1.959963984540054
_HARMS = {
    *("time_in_crisis", "extinctions", VARIABILITY, "sd", "species_lost", "overfished", "f_fmsy"),
    *("fishing_mortality", "discards", "bycatch", "poaching", "gini", "distance"),
}


def headline_metrics(plan: Layout) -> list[str]:
    """Return the metrics that are not a statistic of one indicator."""
    return ["npv", *viability_parts(plan.constraints), "time_in_crisis", "extinctions"]


def all_metrics(plan: Layout) -> list[str]:
    """Return every metric of a scenario."""
    indicators = plan.catalogue.indicators
    statistics = [f"{s}.{name}" for s in STATISTICS for name in indicators]
    others = ["margin"] * bool(plan.constraints) + [CERTAIN] * bool(plan.economics.risk_aversion)
    return [*headline_metrics(plan), *others, *yearly_metrics(plan), *statistics]


def less_is_better(metric: str) -> bool:
    """Return whether a metric measures a harm. Of any other, more counts as better."""
    kind, _, indicator = metric.partition(".")
    return kind in _HARMS or (kind in STATISTICS and indicator.partition(".")[0] in _HARMS)


def npv_indicator(plan: Layout) -> str:
    """Return the indicator whose present value is the NPV."""
    return "cash" if "cash" in plan.catalogue.indicators else "profit"


def parse_metrics(plan: Layout, wanted: Iterable[str]) -> dict[str, tuple[str, str | None]]:
    """Parse many metrics at once."""
    yearly = {name: (name.partition(".")[0], None) for name in yearly_metrics(plan)}
    return {metric: yearly.get(metric) or parse_metric(plan, metric) for metric in wanted}


def parse_metric(plan: Layout, metric: str) -> tuple[str, str | None]:
    """Return a metric's kind (a statistic, or its own first word) and its indicator."""
    kind, _, indicator = metric.partition(".")
    if metric == "extinctions":
        return "final", "species_lost"
    if metric == CERTAIN:
        return kind, "profit"
    if kind in STATISTICS and indicator in plan.catalogue.indicators:
        return kind, indicator
    if metric in headline_metrics(plan) or (metric == "margin" and plan.constraints):
        return kind, npv_indicator(plan) if kind == "npv" else None
    needs = plan.catalogue.needs(indicator if kind in STATISTICS else metric)
    if kind in (VARIABILITY, GREEN):
        if metric in (yearly := yearly_metrics(plan)):
            return kind, None
        needs = plan.catalogue.needs("overfished") if kind == GREEN else ""
        if not needs and kind not in yearly:
            needs = "a run of two years or more, with a time.period of a year or less"
    if needs:
        raise InputError(f"{metric} is not a metric of this scenario: it needs {needs}")
    known = [f"{s}.{metric}" for s in ("mean", "final") if metric in plan.catalogue.indicators]
    hint = f"Write {' or '.join(known)}." if known else suggest(metric, all_metrics(plan))
    raise InputError(f"{metric} is not a metric of this scenario. {hint}")


@kernel
def summarise(current: Array, followed: Index, moments: Array, least: Array, most: Array) -> None:
    """Add a row to each indicator's count, mean and sum of squares (Welford), passing over NaN."""
    for i in range(len(followed)):
        value, count, mean, squares = (
            current[followed[i]],
            moments[0, i],
            moments[1, i],
            moments[2, i],
        )
        for r in range(len(value)):
            known = value[r] == value[r]
            count[r] += known
            gap = value[r] - mean[r] if known else 0.0
            move = gap / max(count[r], 1.0)
            mean[r] += move
            squares[r] += gap * (gap - move)
        for r in range(len(value)):
            least[i, r] = value[r] if value[r] < least[i, r] else least[i, r]
            most[i, r] = value[r] if value[r] > most[i, r] else most[i, r]


@kernel
def discount_row(
    profit: Array,
    present: Array,
    row: Index,
    origin: float,
    period: float,
    since: float,
    force: float,
) -> None:
    """Add a period's discounted profit to the NPV of a discrete model."""
    age = origin + row[0] * period - since
    if age > -SLACK * period:
        weight = period * math.exp(-force * age)
        for r in range(len(present)):
            present[r] += weight * profit[r]


@kernel
def discount_rate(
    dworth: Array,
    earnings: Array,
    overhead: Array,
    households: Array,
    time: Array,
    now: Array,
    dt: float,
    since: float,
    until: float,
    force: float,
    patches: int,
) -> None:
    """Write the discounted rate of profit, whose integral is the NPV of a continuous model."""
    rate = dworth[0]
    for l in range(len(rate)):
        rate[l] = 0.0
    if not since <= now[0] + SLACK * dt < until:
        return
    for m in range(len(earnings)):
        for l in range(len(rate)):
            rate[l] += earnings[m, l]
    for r in range(len(time)):
        for f in range(len(overhead)):
            rate[r * patches] -= overhead[f, r * patches]
        weight = math.exp(-force * (time[r] - since)) if force != 0.0 else 1.0
        weight /= households[r * patches]
        for l in range(r * patches, (r + 1) * patches):
            rate[l] *= weight


def discounting(plan: Layout) -> dict[str, float]:
    """Return the time that the NPV is discounted to, and the discount rate per unit time."""
    economics, timeline = plan.economics, plan.timeline
    return {
        "since": timeline.start if economics.start is None else economics.start,
        "force": math.log1p(economics.discount) / timeline.per_year,
    }


def terminal_weight(plan: Layout) -> float:
    """Return what the last row's profit adds to the NPV when it goes on for ever.

    In discrete time the last term P / (1 + g)^T becomes P / (g (1 + g)^T), as in Cissé et al.
    (2015), with g the discount rate per period.
    """
    if not plan.economics.terminal:
        return 0.0
    timeline, (since, force) = plan.timeline, discounting(plan).values()
    weight = math.exp(-force * (timeline.end - since))
    if timeline.continuous:
        return weight / force
    return weight * timeline.period * (1 / math.expm1(force * timeline.period) - 1)


def mean(scores: Array) -> Array:
    """Return the mean over the last axis, passing over NaN; NaN if there is nothing else."""
    known = ~np.isnan(scores)
    with np.errstate(invalid="ignore"):
        return np.where(known, scores, 0.0).sum(axis=-1) / known.sum(axis=-1)


def intervals(names: Iterable[str], table: Array) -> dict[str, tuple[float, float]]:
    """Return the interval of each metric, from [metric, replicate]."""
    if table.shape[1] > 1:
        return {name: interval(name, scores) for name, scores in zip(names, table, strict=True)}
    found = dict.fromkeys(names, (math.nan, math.nan))
    chances = ((i, name) for i, name in enumerate(found) if name.startswith("viability"))
    return found | {name: interval(name, table[i]) for i, name in chances}


def interval(metric: str, scores: Array) -> tuple[float, float]:
    """Return a metric's 95% interval: Wilson's for a probability, Student's for a mean."""
    probability = metric.partition(".")[0] == "viability"
    if len(scores) < 2 and not probability:
        return math.nan, math.nan
    scores = scores[np.isfinite(scores)]
    n = len(scores)
    if n and probability:
        p, spread = scores.mean(), _Z95**2 / n
        half = math.sqrt(spread * p * (1 - p) + spread**2 / 4)
        low, high = ((p + spread / 2 + sign * half) / (1 + spread) for sign in (-1, 1))
        return (0.0 if p == 0 else low), (1.0 if p == 1 else high)
    if n < 2:
        return math.nan, math.nan
    from scipy.special import stdtrit

    half = stdtrit(n - 1, 0.975) * scores.std(ddof=1) / math.sqrt(n)
    return scores.mean() - half, scores.mean() + half
