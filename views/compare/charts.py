"""The figures of a comparison. A scenario has the same colour in all of them."""

import textwrap
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishdown.analysis.compare.paired import Difference
from fishdown.views.common.labels import indicator_label, name_of
from fishdown.views.common.page import port_rule
from fishdown.views.common.style import (
    LIMIT,
    PALETTE,
    Chart,
    colours,
    fan,
    panels,
    radar_axes,
    short_ticks,
)
from fishdown.views.common.words import amount
from fishdown.views.compare import kobe
from fishdown.views.compare.comparison import Comparison
from fishdown.views.compare.maps import difference_maps

_DOTS = "Bars are paired 95% intervals, and a dot is filled where its interval excludes 0."
_MOST_BANDS = 3
_MOST_SPOKES = 8


def compare_charts(comparison: Comparison) -> dict[str, Chart]:
    """Return the charts that suit this comparison, by file name."""
    caption = band_caption(comparison)
    caption += " The baseline's limits are dashed." * bool(comparison.plan.constraints)
    charts = {
        "trajectories": Chart("Side by side", caption.strip(), partial(_trajectories, comparison))
    }
    if not comparison.others:
        return charts
    charts |= difference_maps(comparison)
    dots = "A dot is filled where there is a difference." if comparison.exact else _DOTS
    if comparison.stakes(*comparison.others):
        charts["winners"] = Chart(
            "Winners and losers",
            " ".join([f"Change from the baseline. {dots}", *port_rule(comparison.plan)]),
            partial(_winners, comparison),
        )
    charts["differences"] = Chart(
        "Differences from the baseline", dots, partial(_differences, comparison)
    )
    if len(_spokes(comparison)) >= 3:
        caption = (
            "Farther out is better. The rim is the best scenario's value, which is written beside "
            "it. The centre is 0, or lies below the worst value if that is negative."
        )
        charts["radar"] = Chart("Trade-offs", caption, partial(_radar, comparison))
    if stocks := comparison.assessed:
        charts["kobe"] = kobe_chart({"": comparison}, stocks)
    return charts


def kobe_chart(models: Mapping[str, Comparison], stocks: list[str]) -> Chart:
    """Return the Kobe plot of these stocks, with a column for each of several models."""

    def draw() -> Figure:
        first, count = next(iter(models.values())), len(models)
        columns = count if count > 1 else 3
        figure, axes = panels(len(stocks) * count, columns, 3.0 if len(stocks) > 1 else 3.8)
        for row, stock in enumerate(stocks):
            beside = axes[row * count : (row + 1) * count]
            for panel, (model, comparison) in zip(beside, models.items(), strict=True):
                kobe.draw_kobe(panel, comparison.records, stock, policy_colours(first))
                panel.set_title(
                    textwrap.fill(name_of(first.plan, stock) + f": {model}" * bool(model), 36)
                )
            kobe.frame_kobe(beside)
        legend(figure, first, list(first.records))
        return figure

    return Chart("Kobe plot", kobe.CAPTION, draw)


def band_caption(comparison: Comparison) -> str:
    """Return what the lines and bands of `draw_paths` are."""
    held = "50% and 95%" if len(comparison.records) <= _MOST_BANDS else "the middle 50%"
    several = len(comparison.baseline.scores) > 1
    return f"Lines are medians. Bands hold {held} of the replicates." * several


def draw_paths(axes: Axes, comparison: Comparison, indicator: str) -> None:
    """Draw an indicator over time under each scenario."""
    crowded = len(comparison.records) > _MOST_BANDS
    for name, colour in policy_colours(comparison).items():
        record = comparison.records[name]
        fan(axes, record.times, record.paths(indicator), colour, crowded=crowded)
    whole = bool((comparison.baseline.times % 1 == 0).all())
    axes.locator_params(axis="x", integer=whole, nbins=5)


def policy_colours(comparison: Comparison) -> dict[str, Any]:
    """Return the colour of each scenario."""
    first, *others = comparison.records
    shades = PALETTE if len(others) < len(PALETTE) else colours(len(others) + 1)
    return {first: PALETTE[-1], **dict(zip(others, shades, strict=False))}


def legend(figure: Figure, comparison: Comparison, names: list[str]) -> None:
    """Name the colours of these scenarios, above the panels."""
    shades = policy_colours(comparison)
    lines = [Line2D([], [], color=shades[name], linewidth=3) for name in names]
    labels = [" " + textwrap.fill(name, 40) for name in names]  # a leading _ would hide one
    figure.legend(lines, labels, loc="outside upper right", ncols=min(len(names), 4))


def _trajectories(comparison: Comparison) -> Figure:
    base, plan = comparison.baseline, comparison.plan
    titles = {"biomass": "Biomass", "catch": "Catch", "profit": "Profit"}
    fleets = plan.fleets.all
    for fleet in fleets[:3] if len(fleets) > 1 else ():
        titles[f"profit.{fleet.name}"] = f"Profit: {name_of(plan, fleet.name)}"
    for limit in base.limits_by_failure[:2]:
        indicator = next(k.table.indicator for k in plan.constraints if k.name == limit)
        titles.setdefault(indicator, indicator_label(plan, indicator).text)
    for fleet in fleets[:3]:
        titles[f"effort.{fleet.name}"] = f"Effort: {name_of(plan, fleet.name)}"
    for fleet in fleets[:3]:
        titles[f"distance.{fleet.name}"] = f"From port: {name_of(plan, fleet.name)}"
    if len(base.species) > 1:
        titles["trophic_level"] = "Trophic level of the catch"
        titles |= {f"biomass.{n}": f"Biomass: {name_of(plan, n)}" for n in reversed(base.species)}
    shown = [
        indicator
        for place, indicator in enumerate(titles)
        if comparison.shared(f"mean.{indicator}")
        and (
            place < 3 or any(d[f"mean.{indicator}"].moved for d in comparison.differences.values())
        )
    ][:9]
    shown = shown if len(shown) < 6 else shown[: len(shown) // 3 * 3]
    figure, axes = panels(len(shown), height=2.4)
    for panel, indicator in zip(axes, shown, strict=True):
        draw_paths(panel, comparison, indicator)
        panel.set_title(base.heading(titles[indicator], indicator))
        for bound in (k for k in plan.constraints if k.table.indicator == indicator):
            level = base.limits[f"{bound.name}.{bound.side}"]
            panel.plot(base.times, level, "--", color=LIMIT, linewidth=1.2)
    for panel in axes[-axes[0].get_gridspec().ncols :]:  # type: ignore[union-attr]
        panel.set_xlabel(base.time_label)
    legend(figure, comparison, list(comparison.records))
    return figure


def _dot(axes: Axes, place: float, d: Difference, colour: Any) -> None:
    axes.plot([d.low, d.high], [place, place], color=colour, linewidth=2)
    axes.plot(d.difference, place, "o", color=colour, markerfacecolor=colour if d.sign else "white")


def _frame(axes: Axes, title: str, labels: list[str], named: bool) -> None:
    """Finish a panel of dots, which has a line for each label and is centred on no change."""
    reach = 1.15 * max(map(abs, axes.get_xlim()))
    axes.axvline(0, color="#888888", linewidth=0.8, zorder=0)
    axes.set(title=textwrap.fill(title, 32), xlim=(-reach, reach), ylim=(len(labels) - 0.5, -0.5))
    axes.set_yticks(range(len(labels)), [textwrap.fill(text, 26) * named for text in labels])
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color="#EEEEEE")
    axes.set_axisbelow(True)
    axes.spines["left"].set_visible(False)
    short_ticks(axes.xaxis)
    axes.locator_params(axis="x", nbins=4, prune="both")


def _differences(comparison: Comparison) -> Figure:
    others, shades = comparison.others, policy_colours(comparison)
    figure, axes = panels(len(comparison.headline), height=0.85 + 0.28 * len(others))
    for panel, (metric, title) in zip(axes, comparison.headline.items(), strict=True):
        for place, name in enumerate(others):
            _dot(panel, place, comparison.differences[name][metric], shades[name])
        _frame(panel, title, others, panel.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    return figure


def _winners(comparison: Comparison) -> Figure:
    others, shades = comparison.others, policy_colours(comparison)
    stakes = comparison.largest_stakes(*others)
    parts = [(when, what) for what in ("profit", "catch") for when in ("mean", "final")]
    figure, axes = panels(4, 4, 1.4 + len(stakes) * min(0.2 + 0.1 * len(others), 0.8))
    for panel, (when, what) in zip(axes, parts, strict=True):
        for place, indicators in enumerate(stakes.values()):
            for k, name in enumerate(others):
                if d := comparison.differences[name].get(f"{when}.{indicators[what]}"):
                    _dot(panel, place + 0.7 * ((k + 0.5) / len(others) - 0.5), d, shades[name])
        title = comparison.baseline.heading(f"{when.capitalize()} {what}", what)
        _frame(panel, title, list(stakes), panel is axes[0])
    legend(figure, comparison, others)
    return figure


def _spokes(comparison: Comparison) -> dict[str, str]:
    """Return the title of each metric of the radar chart. More of each is better."""
    plan = comparison.plan
    titles = {"viability": "Viability"} if "viability" in comparison.headline else {}
    titles |= {"npv": "NPV", "mean.catch": "Mean catch", "final.biomass": "Final biomass"}
    if len(comparison.baseline.species) > 1:
        titles["final.shannon"] = "Final diversity"
        titles["final.trophic_level"] = "Final trophic level of the catch"
    for fleet in plan.fleets.all if len(plan.fleets.all) > 1 else ():
        titles[f"mean.profit.{fleet.name}"] = f"Profit: {name_of(plan, fleet.name)}"
    titles["min.biomass"] = "Lowest biomass"
    told = [
        metric
        for metric in titles
        if comparison.shared(metric)
        and any(scores[metric] for scores in comparison.metrics.values())
    ]
    return {metric: titles[metric] for metric in told[:_MOST_SPOKES]}


def _radar(comparison: Comparison) -> Figure:
    spokes = _spokes(comparison)
    values = np.array(
        [[scores[metric] for metric in spokes] for scores in comparison.metrics.values()]
    )
    best, centre = values.max(axis=0), 1.25 * np.minimum(values.min(axis=0), 0)
    labels = [
        f"{textwrap.fill(title, 20)}\n{amount(top, comparison.unit(metric))}"
        for (metric, title), top in zip(spokes.items(), best, strict=True)
    ]
    figure, (plain,) = panels(1, height=5.0)
    axes, angles = radar_axes(figure, plain, labels)
    axes.tick_params(axis="x", pad=10)
    for radii, colour in zip(
        (values - centre) / (best - centre), policy_colours(comparison).values(), strict=True
    ):
        axes.plot(angles, [*radii, radii[0]], "o-", color=colour, markersize=4, clip_on=False)
        axes.fill(angles, [*radii, radii[0]], color=colour, alpha=0.07)
    legend(figure, comparison, list(comparison.records))
    return figure
