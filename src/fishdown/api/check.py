"""`check`: validate a scenario without running it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fishdown.abm.batch.engine import Engine
from fishdown.abm.batch.repeats import full_request
from fishdown.abm.indicators.metrics import headline_metrics
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source
from fishdown.views.common.page import outline, scenario_notes, title_of


@dataclass(frozen=True)
class Checked:
    """What a valid scenario holds.

    Attributes:
        title: Its title.
        outline: Its ecosystem, patches, fleets and times, in one line.
        notes: What may not be as the user expects.
        indicators: The names that constraints, objectives and results use.
        metrics: Its metrics, apart from the statistics of each indicator.
        values: The key, value, status and source of each number that it gives.
    """

    title: str
    outline: str
    notes: list[str]
    indicators: list[str]
    metrics: list[str]
    values: list[dict[str, Any]]


def check(scenario: Source, *, set: Mapping[str, Any] | None = None) -> Checked:
    """Validate a scenario in full without running it. Bad input raises `InputError`."""
    plan = Plan(Scenario.read(scenario).with_values(set))
    Engine(plan, full_request(plan)).check()
    return Checked(
        title_of(plan),
        outline(plan),
        scenario_notes(plan),
        list(plan.catalogue.indicators),
        headline_metrics(plan),
        plan.provenance.table(plan.scenario.document),
    )
