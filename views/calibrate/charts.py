"""The figures of a fit."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.findings import Findings
from fishdown.views.calibrate.maps import map_charts
from fishdown.views.common.labels import indicator_label, label_of, spell
from fishdown.views.common.page import time_label
from fishdown.views.common.style import INK, LIMIT, PALETTE, Chart, panels, short_ticks
from fishdown.views.common.words import with_unit

_MOST_SERIES, _MOST_PAIRED = 24, 4


def calibrate_charts(plan: Plan, found: Findings) -> dict[str, Chart]:
    """Return the charts that suit this fit, by file name."""
    first = f" The first {_MOST_SERIES} series are shown." * (len(found.series) > _MOST_SERIES)
    band = "The band holds 95% of the draws of the parameters, with no observation error."
    sampled = found.interval_method == "posterior"
    charts = {
        "fit": Chart("Observed and fitted", band + first, partial(_fit, plan, found)),
        "residuals": Chart(
            "Residuals",
            "In standard deviations. Streaks and trends show what the model misses." + first,
            partial(_residuals, plan, found),
        ),
        "stock": Chart(
            "The stock",
            "Biomass under the fit" + ", and the steady catch that each biomass allows."
            if "production" in found.tables
            else "Biomass under the fit.",
            partial(_stock, plan, found),
        ),
        "parameters": Chart(
            "What the data allow",
            "Draws from the " + ("posterior." if sampled else "normal approximation."),
            partial(_draws if len(found.parameters) <= _MOST_PAIRED else _intervals, plan, found),
        ),
    }
    needs = {"fit": "fit", "residuals": "fit", "stock": "stock", "parameters": "draws"}
    charts = {name: chart for name, chart in charts.items() if needs[name] in found.tables}
    charts = map_charts(plan, found) | charts
    if found.hindcast:
        caption = "Fitted again without the shaded times. The naive forecast is the last value."
        charts["hindcast"] = Chart("Hindcast", caption + first, partial(_hindcast, plan, found))
    return charts


def _each(
    plan: Plan, found: Findings, scaled: bool = True
) -> tuple[Figure, Iterator[tuple[Axes, Any]]]:
    groups = list(found.tables["fit"].groupby("series", sort=False))[:_MOST_SERIES]
    figure, axes = panels(
        len(groups), 3 if len(groups) in (5, 6, 9) else 4, 2.5 + (len(groups) == 1)
    )
    series = {row["name"]: row for row in found.series}
    for panel, (name, rows) in zip(axes, groups, strict=True):
        row = series[str(name)]
        label = indicator_label(plan, row["indicator"])
        # An index has a scale of its own, and a residual has none.
        unit = label.unit * (scaled and row["q"] is None)
        title = with_unit(label.text if name == row["indicator"] else str(name), unit)
        panel.set(title=title, xmargin=0.02)
        _time_axis(plan, panel, rows["time"])
        short_ticks(panel.yaxis)
    return figure, zip(axes, (rows for _, rows in groups), strict=True)


def _time_axis(plan: Plan, axes: Axes, times: Any) -> None:
    """Label time with whole numbers, where the span holds two."""
    axes.set_xlabel(time_label(plan))
    axes.locator_params(axis="x", integer=bool(np.ptp(times) >= 2), nbins=5, steps=[1, 2, 5, 10])


def _observed(axes: Axes, rows: Any) -> None:
    size = 16 if len(rows) < 60 else 4
    axes.scatter(rows["time"], rows["observed"], s=size, color=INK, label="observed", linewidth=0)


def _fit(plan: Plan, found: Findings) -> Figure:
    figure, each = _each(plan, found)
    for axes, rows in each:
        _observed(axes, rows)
        axes.fill_between(rows["time"], rows["low"], rows["high"], alpha=0.25, linewidth=0)
        axes.plot(rows["time"], rows["fitted"], color=PALETTE[0], label="fitted")
    figure.axes[0].legend()
    return figure


def _residuals(plan: Plan, found: Findings) -> Figure:
    figure, each = _each(plan, found, scaled=False)
    for axes, rows in each:
        axes.axhline(0, color="#888888", linewidth=0.8)
        axes.vlines(rows["time"], 0, rows["residual"], linewidth=2.5 if len(rows) < 60 else 0.6)
    return figure


def _hindcast(plan: Plan, found: Findings) -> Figure:
    figure, each = _each(plan, found)
    cut = found.hindcast[0]["from"]
    for axes, rows in each:
        kept, later = rows[rows["time"] < cut], rows[rows["time"] >= cut]
        _observed(axes, rows)
        axes.plot(rows["time"], rows["hindcast"], color=PALETTE[0], label="model")
        if len(kept) and len(later):
            ends = [kept["time"].iloc[-1], later["time"].iloc[-1]]
            axes.axvspan((ends[0] + cut) / 2, ends[1], color="#EEEEEE", zorder=0)
            axes.plot(ends, [kept["observed"].iloc[-1]] * 2, "--", color=PALETTE[1], label="naive")
    figure.axes[0].legend()
    return figure


def _stock(plan: Plan, found: Findings) -> Figure:
    curve, rows = found.tables.get("production"), found.tables["stock"]
    figure, axes = panels(1 + (curve is not None), height=3.3)
    biomass = with_unit("Biomass", plan.units.biomass)
    axes[0].fill_between(rows["time"], rows["low"], rows["high"], alpha=0.25, linewidth=0)
    axes[0].plot(rows["time"], rows["biomass"], color=PALETTE[0])
    axes[0].set(title=biomass, ylim=(0, None))
    _time_axis(plan, axes[0], rows["time"])
    if curve is not None:
        axes[0].axhline(found.derived["b_msy"], color=LIMIT, linestyle="--", label="at MSY")
        axes[1].plot(curve["biomass"], curve["catch"], label="steady catch")
        axes[1].plot(rows["biomass"][:-1], rows["catch"][:-1], ".-", lw=0.7, label="history")
        axes[1].scatter(
            found.derived["b_msy"], found.derived["msy"], color=LIMIT, label="MSY", zorder=3
        )
        catch = with_unit("Catch", spell(plan, "biomass/time"))
        axes[1].set(title=catch, xlabel=biomass, xlim=(0, None), ylim=(0, None))
        short_ticks(axes[1].xaxis)
        for panel in axes:
            panel.legend()
    for panel in axes:
        short_ticks(panel.yaxis)
    return figure


def _draws(plan: Plan, found: Findings) -> Figure:
    draws = found.tables["draws"]
    alone = [name for name in (*found.parameters, "msy") if name in draws]
    alone = [name for name in alone if np.isfinite(draws[name]).all()]
    pairs = list(combinations(found.parameters, 2))
    figure, axes = panels(len(alone) + len(pairs), 4)
    for panel, name in zip(axes, alone, strict=False):
        low, high = draws[name].quantile([0.002, 0.998])
        reach = max(1e-6 * abs(high), 1e-300) * (high - low < 1e-6 * abs(high) or low == high)
        panel.hist(draws[name], bins=30, range=(low - reach, high + reach), alpha=0.6)
        panel.axvline(draws[name][0], color=LIMIT)
        panel.set(xlabel=str(label_of(plan, name)), yticks=[])
    for panel, (x, y) in zip(axes[len(alone) :], pairs, strict=True):
        panel.scatter(draws[x], draws[y], s=5, alpha=0.35, linewidth=0)
        panel.scatter(draws[x][0], draws[y][0], color=LIMIT)
        panel.set(xlabel=str(label_of(plan, x)), ylabel=str(label_of(plan, y)), xmargin=0.05)
        short_ticks(panel.yaxis)
    for panel in axes:
        short_ticks(panel.xaxis)
        panel.locator_params(axis="x", nbins=4)
    return figure


def _intervals(plan: Plan, found: Findings) -> Figure:
    keys = list(found.parameters)
    figure, (axes,) = panels(1, height=1.0 + 0.17 * len(keys))
    for row, key in enumerate(keys):
        marks = np.array([*found.ranges[key], *found.intervals[key], found.parameters[key]])
        marks = np.log(marks) if marks[0] > 0 else marks
        low, high, best = (marks[2:] - marks[0]) / (marks[1] - marks[0])
        axes.plot([low, high], [row, row], color=PALETTE[0])
        axes.scatter(best, row, s=14, color=LIMIT, zorder=3, clip_on=False)
    axes.set_yticks(range(len(keys)), [label_of(plan, key).text for key in keys], fontsize=8)
    axes.set(xlim=(0, 1), ylim=(len(keys) - 0.5, -0.5), xlabel="estimate and interval in its range")
    return figure
