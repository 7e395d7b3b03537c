"""Kinds of figure that several studies share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishdown.views.common.style import INK, LIMIT, PALETTE, panels, radar_axes, short_ticks


def grid(
    rows: Mapping[str, str], columns: Mapping[Any, str], height: float = 1.6
) -> tuple[Figure, dict[tuple[str, Any], Axes]]:
    """Return a panel for each row and column, by their keys. A row shares its scale."""
    figure, flat = panels(len(rows) * len(columns), len(columns), height)
    keys = [(row, column) for row in rows for column in columns]
    axes, first = dict(zip(keys, flat, strict=True)), next(iter(columns))
    for (row, column), panel in axes.items():
        if column == first:
            panel.set_ylabel(rows[row])
            short_ticks(panel.yaxis)
        else:
            panel.sharey(axes[row, first])
            panel.tick_params(labelleft=False)
        if row == next(iter(rows)):
            panel.set_title(columns[column])
        panel.tick_params(labelbottom=row == list(rows)[-1])
    return figure, axes


def envelopes(table: pd.DataFrame, titles: Mapping[str, str], middle: str = "median") -> Figure:
    """Draw the spread of each indicator under each `strategy`, with any `limit` in red."""
    figure, axes = grid(titles, {name: name for name in table["strategy"].unique()}, 1.35)
    for key, rows in table.groupby(["indicator", "strategy"]):
        panel, time = axes[key], rows["time"]
        panel.fill_between(time, rows["low"], rows["high"], color=PALETTE[0], alpha=0.2, lw=0)
        panel.plot(time, rows[["least", "greatest"]], ":", color=PALETTE[0], linewidth=0.8)
        panel.plot(time, rows[middle], color=PALETTE[0])
        if "limit" in rows:
            panel.plot(time, rows["limit"], "--", color=LIMIT, linewidth=1)
        panel.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    return figure


def radar_area(spokes: pd.DataFrame) -> pd.Series:
    """Return the area of each row's polygon, with one evenly spaced spoke for each column."""
    sine = np.sin(2 * np.pi / spokes.shape[1])
    return 0.5 * sine * (spokes * np.roll(spokes, 1, axis=1)).sum(axis=1)


def radar(figure: Figure, plain: Axes, spokes: pd.DataFrame) -> None:
    """Put in the place of a panel a radar chart, from 0 to 1, with a polygon for each row."""
    axes, angles = radar_axes(figure, plain, list(spokes.columns))
    for (name, row), colour in zip(spokes.iterrows(), PALETTE, strict=False):
        closed = [*row, row.iloc[0]]
        axes.plot(angles, closed, "o-", color=colour, markersize=3, label=name, clip_on=False)
        axes.fill(angles, closed, color=colour, alpha=0.07)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower left", ncols=len(spokes))


def point(axes: Axes, x: float, y: float, label: str, offset: tuple[int, int] = (5, 4)) -> None:
    """Mark and name a point. The offset of the name is in points."""
    axes.plot(x, y, "o", color="white", markeredgecolor=INK, markersize=6, clip_on=False, zorder=4)
    axes.annotate(
        label,
        (x, y),
        xytext=offset,
        textcoords="offset points",
        horizontalalignment="left" if offset[0] >= 0 else "right",
        fontsize=8.5,
        bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1},
    )


def bars(axes: Axes, table: pd.DataFrame) -> None:
    """Draw a group of level bars for each row, with a bar for each column."""
    places, count = np.arange(len(table)), table.shape[1]
    for k, name in enumerate(table):
        shift = 0.8 * ((k + 0.5) / count - 0.5)
        axes.barh(places + shift, table[name], 0.8 / count, label=name)
    axes.set_yticks(places, [str(name).replace("_", " ") for name in table.index])
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set(ylim=(len(table) - 0.5, -0.5), xmargin=0.05)
    axes.legend()


def log_scale(axes: Axes, sides: str) -> None:
    """Make the `x` or `y` axis, or both, logarithmic."""
    for side in sides:
        axes.set(**{f"{side}scale": "log"})
        axis = getattr(axes, f"{side}axis")
        axis.set_major_formatter("{x:g}")  # the shared style does not typeset powers of ten
        axis.set_minor_formatter("")
