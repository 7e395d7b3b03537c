"""Figures of an imported model."""

import math
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishdown.abm.plan import Plan
from fishdown.calibration.importers.base import Imported
from fishdown.views.common.style import INK, PALETTE, WIDTH, Chart, panels
from fishdown.views.common.words import with_unit

_FISHED, _UNFISHED = PALETTE[1], PALETTE[0]
_LEAST_SHARE = 0.02
_CROWD = 25


def import_charts(plan: Plan, imported: Imported) -> dict[str, Chart]:
    """Return the web, if its trophic levels are known, and the biomass of each group."""
    groups, components = imported.groups, plan.dynamics.components
    fished = {components[row].species for row in plan.fleets.pair_component}
    paint = [_FISHED if group["name"] in fished else _UNFISHED for group in groups]
    biomass = np.array([group["biomass"] for group in groups], dtype=float)
    levels = np.array([group.get("trophic_level", math.nan) for group in groups], dtype=float)
    labels = [_short(group["label"]) for group in groups]

    def key(axes: Any) -> None:
        kinds = {"fished": _FISHED, "not fished": _UNFISHED}
        dots = [Line2D([], [], marker="o", ls="", color=c, label=n) for n, c in kinds.items()]
        axes.legend(handles=dots, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)

    def web() -> Figure:
        figure, (axes,) = panels(1, height=min(4.0 + 0.07 * len(groups), 10.0))
        figure.set_figwidth(WIDTH)
        heights = _heights(levels, levels)
        across = _spread(heights)
        at = {group["name"]: (x, y) for group, x, y in zip(groups, across, heights, strict=True)}
        links = [link for link in imported.links if link[2] >= _LEAST_SHARE]
        shares = np.array([share for _, _, share in links])
        lines = LineCollection(
            [(at[prey], at[predator]) for prey, predator, _ in links],
            linewidths=0.3 + 2.0 * shares,
            colors=[(0.4, 0.45, 0.5, min(0.12 + 0.4 * share, 1.0)) for share in shares],
        )
        axes.add_collection(lines)
        radii = 4.0 + 20.0 * (biomass / (biomass.max() or 1.0)) ** 0.2
        axes.scatter(across, heights, radii**2, paint, edgecolors="white", zorder=3)
        halo = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.6}
        for label, place, radius in zip(labels, at.values(), radii, strict=True):
            axes.annotate(
                label,
                place,
                (0, radius / 2 + 2),
                textcoords="offset points",
                ha="center",
                fontsize=7.5 if len(groups) > _CROWD else 9,
                color=INK,
                bbox=halo,
            )
        axes.set(xlim=(-0.04, 1.04), xticks=[], ylabel="Trophic level", ymargin=0.06)
        if len(groups) > _CROWD:
            ticks = np.arange(1, levels.max(), 0.5)
            axes.set_yticks(_heights(ticks, levels), [f"{tick:g}" for tick in ticks])
        axes.spines["bottom"].set_visible(False)
        key(axes)
        return figure

    def stocks() -> Figure:
        figure, (axes,) = panels(1, height=1.3 + 0.16 * len(groups))
        order = np.argsort(biomass)
        axes.scatter(biomass[order], range(len(order)), 30, [paint[i] for i in order], zorder=3)
        axes.set_yticks(range(len(order)), [labels[i] for i in order], fontsize=8)
        axes.set(xlabel=with_unit("Biomass", plan.units.biomass), ylim=(-1, len(order)))
        axes.set(xscale="log" if biomass.min() > 0 else "linear", xmargin=0.05)
        axes.grid(color="#e6e6e6")
        key(axes)
        return figure

    charts = {"biomass": Chart("Biomass", "Each group at the start.", stocks)}
    if np.isnan(levels).any():
        return charts
    caption = (
        "Larger dots have more biomass. Lines join predators to the prey that make up "
        f"{_LEAST_SHARE:.0%} or more of their diet, and are thicker for larger shares."
    ) + " The axis is stretched where groups crowd." * (len(groups) > _CROWD)
    return {"web": Chart("The food web", caption, web), **charts}


def _short(label: str) -> str:
    return label if len(label) <= 28 else label[:27] + "…"


def _heights(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return where trophic levels stand on the page. In a large web, mostly by their rank."""
    if len(levels) <= _CROWD:
        return values
    known = np.unique(levels.round(6))
    even = np.linspace(known[0], known[-1], len(known))
    return np.asarray(0.25 * values + 0.75 * np.interp(values, known, even))


def _spread(levels: np.ndarray) -> np.ndarray:
    """Return places from 0 to 1 across the page, far apart for groups of like level."""
    across = np.zeros(len(levels))
    order = np.argsort(levels, kind="stable")
    placed: list[int] = []
    slots = np.linspace(0.03, 0.97, 95)
    height = max(np.ptp(levels), 1.0)
    for _, tied in groupby(order, key=lambda i: round(levels[i], 6)):
        peers = list(tied)
        for k, i in enumerate(peers):
            if not placed or len(peers) > 8 or levels[i] == levels.min():
                across[i] = (k + 1) / (len(peers) + 1)
            else:
                # A label is wide and low, so a gap in level counts for more than one across.
                rise = 2.5 * (levels[i] - levels[placed]) / height
                room = np.hypot(slots[:, None] - across[placed], rise).min(axis=1)
                across[i] = slots[np.argmax(room * (1 - 1.2 * (slots - 0.5) ** 2))]
            placed.append(i)
    return across
