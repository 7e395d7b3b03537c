"""Bifurcation diagrams, loops and maps of regimes."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fishdown.abm.plan import Plan
from fishdown.views.common.labels import indicator_label, key_label
from fishdown.views.common.style import INK, LIMIT, PALETTE, Chart, panels, short_ticks
from fishdown.views.common.words import duration, number
from fishdown.views.sweep.summary import written
from fishdown.views.tipping.findings import Loop, Tipping, restless, unresolved
from fishdown.views.tipping.happenings import indicator_of, passing, story
from fishdown.views.tipping.summary import KINDS

_ONE, _TWO, _NONE, _UNKNOWN = "#DCEAF4", "#F8DFA8", "#B5E0D2", "#DDDDDD"
_BAND = "#B9D5EA"
_MARKERS = dict(zip(KINDS, "osX^vDP", strict=True))
_PANELS, _MOST_PANELS, _LABELS = 9, 15, 3


def tipping_charts(plan: Plan, found: Tipping, table: pd.DataFrame) -> dict[str, Chart]:
    """Return the diagram, the simulated loop and, for two keys, the map."""
    names = _panels_of(plan, found, table)
    methods = found.get("branch_methods", [])
    charts = {
        "branches": Chart(
            "Steady states",
            "Events are told as the value rises."
            + " Stable states are solid and unstable ones dashed." * (set(methods) != {"runs"})
            + " Each dot is the end of a run; runs find only stable states." * ("runs" in methods)
            + " Two are stable in the yellow range." * bool(found["bistable"])
            + " In the blue band, the cost of switching holds effort." * bool(found.get("bands"))
            + " Nothing is known of the grey range." * bool(unresolved(found)),
            partial(_diagram, plan, found, table, names),
        )
    }
    if found["loop"]:
        hold = found["loop"]["hold"]
        held = f"for {duration(hold, plan.units.time or 'units of time')}" if hold else ""
        charts["loop"] = Chart(
            "A sweep up and down",
            f"Each value is held {held or 'until the run is at rest'}, "
            "after a trace of anything lost is put back.",
            partial(_loop, plan, found, found["loop"], names),
        )
    if found["regimes"]:
        charts["regimes"] = Chart(
            "Regimes",
            "The number of stable steady states, and where they change.",
            partial(_map, plan, found),
        )
    return charts


def _panels_of(plan: Plan, found: Tipping, table: pd.DataFrame) -> list[str]:
    """Return the indicators to draw: what events concern, others that move, and the totals."""
    values = table.iloc[:, 4:]
    moves = values.max() - values.min() > 1e-9 * values.abs().max()  # by more than rounding
    names = [n for n in values.columns if not n.startswith("effort") and moves[n]]
    events = [event for event in found["events"] if event["on_stable_branch"]]
    subjects = [name for event in events for name in event["concerns"]]
    subjects += [turn["metier"] for turn in found.get("turnover", [])]
    concerned = [n for n in dict.fromkeys(indicator_of(plan, s) for s in subjects) if n in values]
    parts = [name for name in names if "." in name and name not in concerned]
    parts = [name for name in parts if name.split(".")[1] not in ("inside", "outside")]
    many = len(parts) + len(concerned) > _PANELS - 3
    totals = [name for name in names if "." not in name and (name != "biomass" or many)]
    shown = concerned[: _MOST_PANELS - len(totals)]
    room = max(_PANELS, -(-(len(shown) + len(totals)) // 3) * 3) - len(shown) - len(totals)
    spread = np.linspace(0, len(parts) - 1, min(room, len(parts))).round().astype(int)
    shown += [parts[i] for i in spread]
    return [*(name for name in values.columns if name in shown), *totals] or [*values.columns[:1]]


def _frame(plan: Plan, found: Tipping, names: list[str]) -> tuple[Figure, list[Axes]]:
    figure, every = panels(len(names), height=2.9)
    for axes, name in zip(every, names, strict=True):
        axes.set_title(str(indicator_label(plan, name)))
        axes.set(xlabel=str(key_label(plan, found["varied"][0])), xlim=found["range"])
        axes.margins(y=0.1)
        short_ticks(axes.yaxis)
        for low, high in found["bistable"]:
            axes.axvspan(low, high, color=_TWO, alpha=0.5, lw=0, label="two stable states")
        for low, high in unresolved(found):
            axes.axvspan(low, high, color=_UNKNOWN, alpha=0.7, lw=0, label="unresolved")
    return figure, every


def _legend(figure: Figure, *every: Axes, more: tuple[Any, ...] = ()) -> Figure:
    handles = [handle for axes in every for handle in axes.get_legend_handles_labels()[0]]
    once = {handle.get_label(): handle for handle in (*more, *handles)}
    if once:
        figure.legend(handles=[*once.values()], loc="outside lower center", ncols=min(len(once), 4))
    return figure


def _diagram(plan: Plan, found: Tipping, table: pd.DataFrame, names: list[str]) -> Figure:
    figure, every = _frame(plan, found, names)
    events = [event for event in found["events"] if event["on_stable_branch"]]
    methods, told = found.get("branch_methods"), story(plan, found)
    for axes, name in zip(every, names, strict=True):
        for _, rows in table.groupby("segment"):
            line = rows["value"], rows[name]
            if methods and methods[rows["branch"].iloc[0]] == "runs":
                axes.plot(*line, "o-", color=PALETTE[0], ms=3, lw=1.2, label="stable, by runs")
            elif rows["stable"].iloc[0]:
                axes.plot(*line, color=PALETTE[0], lw=2, zorder=3, label="stable, by continuation")
            else:
                axes.plot(*line, "--", color="#888888", lw=1, label="unstable")
        if bands := found.get("bands"):
            levels = sorted({band["value"] for band in bands})
            ends = np.array([[b[side][name] for b in bands] for side in ("low", "high")], float)
            width = np.median(np.diff(levels)) if len(levels) > 1 else np.ptp(found["range"]) / 60
            spots = [band["value"] for band in bands]
            axes.bar(spots, ends[1] - ends[0], width, ends[0], color=_BAND, label="band of rest")
            axes.use_sticky_edges = False
        for side in ("least", "greatest") if found["cycles"] else ():
            values, sizes = zip(
                *((c["value"], c[side][name]) for c in found["cycles"]), strict=True
            )
            axes.plot(values, sizes, "o", color=PALETTE[2], ms=3, label="extremes of cycles")
        notes = []
        for event in events:
            if (level := event["state"][name]) is None:
                continue
            about = {indicator_of(plan, concern) for concern in event["concerns"]}
            # An event is told in the panel of what it concerns, or else in the first.
            own = name in about or (name == names[0] and not about & set(names))
            kind, where = event["kind"], (event["value"], level)
            size = 6.5 if own or not about else 3.5
            axes.plot(*where, _MARKERS[kind], color=LIMIT, ms=size, zorder=4, label=KINDS[kind])
            notes += [(event["value"], clause) for each, clause in told if own and each is event]
        for turn in found.get("turnover", []):
            if name == f"share.{turn['metier']}":
                where = turn["value"], turn["share"]
                axes.plot(
                    *where, "o", mfc="white", mec=LIMIT, zorder=4, label="taken up or dropped"
                )
                notes.append((where[0], f"{passing(plan, turn)} near {number(where[0], 2)}"))
        _tell(axes, [text for _, text in sorted(notes)])
    return _legend(figure, *every)


def _tell(axes: Axes, notes: list[str]) -> None:
    """Write a panel's events above its lines."""
    if len(notes) > _LABELS:
        notes[_LABELS - 1 :] = [f"and {len(notes) - _LABELS + 1} more"]
    if notes:
        lines = [line for note in notes for line in textwrap.wrap(note, 44)]
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + (high - low) * 0.09 * len(lines))
        axes.text(
            0.03, 0.98, "\n".join(lines), size=8, color=LIMIT, va="top", transform=axes.transAxes
        )


def _loop(plan: Plan, found: Tipping, loop: Loop, names: list[str]) -> Figure:
    figure, every = _frame(plan, found, names)
    legs = ("up", loop["up"], ">-", PALETTE[5]), ("down", loop["down"], "<-", PALETTE[0])
    for axes, name in zip(every, names, strict=True):
        for leg, levels, style, colour in legs:
            sizes = np.array(levels[name], dtype=float)
            axes.plot(
                loop["values"], sizes, style, color=colour, ms=3.5, lw=1.1, label=f"going {leg}"
            )
    return _legend(figure, every[0])


def _map(plan: Plan, found: Tipping) -> Figure:
    figure, (axes,) = panels(1, height=4.8)
    rows = found["regimes"]
    for y, row in enumerate(rows):
        layers = (
            ([found["range"]], _ONE),
            (row["bistable"], _TWO),
            (restless(row), _NONE),
            (unresolved(row), _UNKNOWN),
        )
        for spans, colour in layers:
            axes.broken_barh([(a, b - a) for a, b in spans], (y - 0.5, 1), color=colour, lw=0)
        for event in row["events"]:
            if event["on_stable_branch"]:
                kind = event["kind"]
                axes.plot(event["value"], y, _MARKERS[kind], color=INK, ms=4, label=KINDS[kind])
    ticks = range(0, len(rows), -(-len(rows) // 12))
    axes.set_yticks(ticks, [written(rows[y]["level"]) for y in ticks])
    across, up = (str(key_label(plan, key)) for key in found["varied"])
    axes.set(xlabel=across, ylabel=up)
    axes.set(xlim=found["range"], ylim=(-0.5, len(rows) - 0.5))
    keys = {"one stable state": _ONE, "two or more": _TWO, "none": _NONE}
    if any(map(unresolved, rows)):
        keys["unresolved"] = _UNKNOWN
    return _legend(figure, axes, more=tuple(Patch(color=c, label=s) for s, c in keys.items()))
