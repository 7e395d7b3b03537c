"""A yield curve in words."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any, TypedDict

import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.analysis.steady.resting import NOT_FOUND, UNSTABLE
from fishdown.analysis.yields import FACTOR
from fishdown.views.common.labels import Label, key_label, name_of, spell, subject_name
from fishdown.views.common.page import OUT_OF_BUDGET, Listing, Summary, summary_of
from fishdown.views.common.words import amount, capital, counted, listed, number, with_unit

MARKS = {"msy": "MSY", "msy_no_loss": "MSY, no loss", "mey": "MEY", "rmy": "RMY", "today": "Today"}
_UNITS = {
    "effort": "effort/time",
    "yield": "biomass/time",
    "profit": "money/time",
    "return_time": "time",
}
_NEXT_TO_NONE = 1e-4  # of the greatest on the curve; the search nears 0 and does not reach it


Mark = TypedDict(
    "Mark",
    {
        "value": float,
        "effort": float,
        "yield": float,
        "profit": float,
        "return_time": float | Any,  # None unless it is stable
        "state": str,
        "species_lost": list[str],
    },
)


class Loss(TypedDict):
    """Where a species is lost."""

    species: str
    value: float
    effort: float


class Yields(TypedDict):
    """The JSON of `yields`, without its rows.

    A mark may be `None`. `Any` spares a check to those who know that it exists.
    """

    varied: str
    msy: Mark | Any
    msy_no_loss: Mark | Any
    mey: Mark | Any
    rmy: Mark | Any
    today: Mark | Any
    losses: list[Loss]
    entry_held: list[str]
    out_of_budget: bool


def shown_marks(found: Yields) -> dict[str, dict[str, Any]]:
    """Return the reference points that exist, without a second MSY that equals the first."""
    same = found["msy_no_loss"] == found["msy"]
    marks: Mapping[str, Any] = found
    return {n: marks[n] for n in MARKS if marks[n] and not (same and n == "msy_no_loss")}


def yields_summary(plan: Plan, rows: pd.DataFrame, found: Yields) -> Summary:
    """Return the reference points, the losses and the stretches that are not stable."""
    varied, marks = found["varied"], shown_marks(found)
    along = Label("effort factor") if varied == FACTOR else key_label(plan, varied)
    units = {column: spell(plan, unit) for column, unit in _UNITS.items()}
    titles = [with_unit(capital(column.replace("_", " ")), units[column]) for column in units]
    low, high = rows["value"].iloc[[0, -1]]

    def place(mark: dict[str, Any]) -> str:
        if varied != FACTOR:
            return key_label(plan, varied).equal_to(number(mark["value"]))
        effort = amount(mark["effort"], units["effort"])
        return f"effort {effort} ({number(mark['value'])} times today's)"

    findings = []
    for name, what, column in (
        ("msy", "The greatest yield (MSY)", "yield"),
        ("msy_no_loss", "The greatest yield with no further loss of species", "yield"),
        ("mey", "The greatest profit (MEY)", "profit"),
        ("rmy", "The shortest return time (RMY)", "return_time"),
    ):
        if mark := marks.get(name):
            lost = len(mark["species_lost"])
            idle = name == "rmy" and all(
                mark[size] <= _NEXT_TO_NONE * rows[size].max() for size in ("effort", "yield")
            )
            findings.append(
                f"{what} is {amount(mark[column], units[column])}, at {place(mark)}"
                + bool(lost) * f", with {counted(lost, 'species', 'species')} lost"
                + "."
                + idle * " That means not fishing: the stocks return fastest when left alone."
                + (mark["value"] in (low, high)) * " That is an end of the range."
                + (mark["state"] == UNSTABLE) * " The fishery cycles round that state."
            )
    if "rmy" not in marks:
        findings.append("No state with the most species is stable, so there is no RMY.")
    stories = {
        UNSTABLE: "the fishery cycles round its steady state, and its mean yield may differ",
        NOT_FOUND: "no steady state was found, so a better point may lie there",
    }
    for state, stretch in groupby(zip(rows["state"], rows["value"], strict=True), lambda r: r[0]):
        values = [number(value) for _, value in stretch]
        if state in stories:
            ends = " to ".join(dict.fromkeys([values[0], values[-1]]))
            findings.append(f"At {along.phrase} of about {ends}, {stories[state]}.")
    findings += [OUT_OF_BUDGET] * found["out_of_budget"]
    columns = ("value", "effort", "yield", "profit", "return_time")
    listings = [
        Listing(
            "Reference points",
            ["", str(along), *titles, "Lost"],
            [
                [MARKS[name], *(number(m[c], 4) for c in columns), str(len(m["species_lost"]))]
                for name, m in marks.items()
            ],
        )
    ]
    if losses := found["losses"]:
        lines = [
            [name_of(plan, m["species"]), number(m["value"], 4), number(m["effort"], 4)]
            for m in losses
        ]
        listings.append(Listing("Where species are lost", ["", str(along), titles[0]], lines))
    notes = ["These are noise-free steady states, with rules and schedules as at the start."]
    if any(fleet.behaviour.single_vessels for fleet in plan.fleets.all):
        notes.append("Single vessels are analysed through their mean field.")
    if held := found["entry_held"]:
        fleets = listed([subject_name(plan, name) for name in held])
        notes.append(f"Entry and exit are off for {fleets}: they would undo the factor.")
    return summary_of(plan, findings, listings, notes)
