"""Candidates scored where they come to rest."""

from collections.abc import Mapping, Sequence
from typing import Any

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.analysis.steady.resting import STABLE, Resting
from fishdown.analysis.strategy.problem import Scorer, Scores
from fishdown.core.errors import InputError, suggest


def at_rest(scenario: Scenario, names: Sequence[str]) -> Scorer:
    """Return a scorer of indicators at equilibrium, where `final.X` and `mean.X` are X."""
    plan = Plan(scenario)
    indicators = {name: _indicator(plan, name) for name in names}
    resting = Resting(scenario, list(indicators.values()))

    def score(candidates: Mapping[str, Sequence[Any]]) -> Scores:
        found = resting(candidates).indicators
        return {name: found[indicator] for name, indicator in indicators.items()}

    return score


def describe_rest(scenario: Scenario, names: Sequence[str]) -> tuple[dict[str, float], list[str]]:
    """Return every indicator at equilibrium, `names` among them, and what to say of that state."""
    plan = Plan(scenario)
    rest = Resting(scenario, list(plan.catalogue.indicators))({})
    found = {name: float(values[0]) for name, values in rest.indicators.items()}
    notes = [] if rest.state[0] == STABLE else [f"Its steady state is {rest.state[0]}."]
    return found | {name: found[_indicator(plan, name)] for name in names}, notes


def _indicator(plan: Plan, name: str) -> str:
    known = [*plan.catalogue.indicators, "return_time"]
    kind, _, rest = name.partition(".")
    indicator = rest if kind in ("final", "mean", "min", "max") and name not in known else name
    if indicator not in known:
        raise InputError(f"{name} has no value at equilibrium. {suggest(indicator, known)}")
    return indicator
