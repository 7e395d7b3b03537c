"""What a result says, as data that both the terminal and the HTML report can show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fishdown.abm.scenario.provenance import STATUSES, Provenance
from fishdown.views.common.labels import indicator_label, name_of
from fishdown.views.common.words import counted, with_unit

if TYPE_CHECKING:  # `list` shows a summary without loading the engine
    from fishdown.abm.plan import Plan

OUT_OF_BUDGET = "The work budget ran out, so something may be missing; raise --budget to go on."


@dataclass(frozen=True)
class Listing:
    """A small table of text. The first `labels` columns are set left, and the rest right."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


@dataclass(frozen=True)
class Summary:
    """A result in words: a title, a line on what was run, findings, tables and caveats."""

    title: str
    subtitle: str = ""
    findings: Sequence[str] = ()
    listings: Sequence[Listing] = ()
    notes: Sequence[str] = ()


def summary_of(
    plan: Plan,
    findings: Sequence[str],
    listings: Sequence[Listing],
    notes: Sequence[str] = (),
    detail: str = "",
) -> Summary:
    """Return a summary under a scenario's title and outline, which ends with its caveats."""
    subtitle = outline(plan) + detail
    return Summary(title_of(plan), subtitle, findings, listings, [*notes, *caveats(plan)])


def title_of(plan: Plan) -> str:
    """Return a scenario's title, or else its name."""
    return plan.document.title or plan.scenario.name


def time_label(plan: Plan) -> str:
    """Return the label of a time axis."""
    return plan.units.time or "time"


def heading(plan: Plan, title: str, indicator: str) -> str:
    """Return a title with an indicator's unit."""
    return with_unit(title, indicator_label(plan, indicator).unit)


def outline(plan: Plan) -> str:
    """Return one line on what a scenario holds."""
    timeline, species = plan.timeline, len(plan.dynamics.rows("fish"))
    parts = [
        f"{plan.ecosystem.name.replace('_', ' ')} with {species} species",
        counted(plan.sea.patches, "patch", "patches"),
        counted(len(plan.fleets.all), "fleet"),
        f"{time_label(plan)} {timeline.start:g} to {timeline.end:g}",
    ]
    return ", ".join(parts)


def basis(document: dict[str, Any]) -> str:
    """Return how many of a scenario's values are published, derived, fitted and assumed."""
    values = Provenance(document.get("provenance", {})).table(document)
    counts = Counter(row["status"] for row in values)
    return ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])


def later_policy(plan: Plan, at: float) -> list[str]:
    """Return a note on the instruments that a steady state at this time leaves out."""
    starts = {name: instrument.dates()["start"] for name, instrument in plan.instruments.items()}
    later = {name: start for name, start in starts.items() if at < start <= plan.timeline.end}
    if not later:
        return []
    names = ", ".join(name_of(plan, name) for name in later)
    return [f"Not yet in force, and so left out: {names}. Use --at {max(later.values()):g}."]


def port_rule(plan: Plan) -> list[str]:
    """Return a note on the fleets whose catch goes to ports only by their being nearest."""
    homeless = [
        name_of(plan, fleet.name)
        for fleet in plan.fleets.all
        if not fleet.table.port and not (fleet.behaviour.single_vessels and fleet.traits.has_ports)
    ]
    if len(plan.sea.ports) < 2 or not homeless:
        return []
    return [
        f"No home port is given for {', '.join(homeless)}, so the catch and profit of each patch "
        "count for the nearest port. That describes the grounds near a port, not what is landed "
        "there; fleets.NAME.port sets a home port."
    ]


def every_limit(plan: Plan) -> str:
    """Return the limits that a verdict covers: one that was never in force is not called met."""
    whole = all(limit.applies(plan.timeline) for limit in plan.constraints)
    return "every limit" if whole else "every limit in force"


def caveats(plan: Plan) -> list[str]:
    """Return what the scenario's values rest on, and its author's caveats."""
    return [f"Values: {basis(plan.scenario.document)}.", *plan.document.notes]


def scenario_notes(plan: Plan) -> list[str]:
    """Return what may not be as the user expects. Every result adds these to its summary."""
    return list(dict.fromkeys(plan.notes))


def as_note(text: str) -> str:
    """Write a note as it is shown."""
    return f"Note: {text}."
