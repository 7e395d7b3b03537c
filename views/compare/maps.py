"""Maps of what a scenario changes: effort, stocks and profit, less the baseline's."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fishdown.core.compiled.arrays import Array
from fishdown.views.common.labels import name_of, per_area
from fishdown.views.common.maps import (
    MapRow,
    annotate,
    colour_bar,
    draw_map,
    map_shape,
    outline_dashed,
    scale,
)
from fishdown.views.common.record import Record
from fishdown.views.common.style import WIDTH, Chart, panels, short_ticks
from fishdown.views.compare.comparison import Comparison

_COLUMNS = 3
_UNITS = {"Effort": "effort/time", "Profit": "money/time", "Biomass": "biomass"}
_HATCHED: Any = {"fill": False, "hatch": "//", "color": "#BBBBBB", "linewidth": 0, "zorder": 0.5}
_HEADROOM = 1.4
"""Keeps an even change off the darkest colours, on which outlines are lost."""

Layers = dict[str, tuple[Array, Any]]
"""By title: a value for each patch, and which patches are closed."""


def difference_maps(comparison: Comparison) -> dict[str, Chart]:
    """Return a chart for each scenario that has the baseline's patches, by file name."""
    charts = {}
    for place, name in enumerate(comparison.mapped, 1):
        times = comparison.map_times
        caption = (
            f"The change from the baseline to {name}, per unit area, averaged over replicates and "
            f"{comparison.baseline.time_label} {times[0]:g} to {times[-1]:g}. Green is more and "
            f"brown is less. Solid outlines are closed in {name}, and dashed ones in the baseline. "
            "Triangles are ports. A fleet's fixed costs are spread in proportion to its effort."
        )
        charts["maps" if place == 1 else f"maps-{place}"] = Chart(
            f"Where effort, fish and profit go: {name}", caption, partial(_draw, comparison, name)
        )
    return charts


def _layers(comparison: Comparison, record: Record) -> Layers:
    base, area = comparison.baseline, record.plan.sea.area
    effort, closed = comparison.frames(record, "effort"), comparison.closed(record)
    if "profit" in record.fields:
        profit = comparison.frames(record, "profit").mean(axis=0) / area
    else:  # a result of the first release
        profit = (effort * comparison.frames(record, "payoff")).mean(axis=0) / area
    spent = effort.mean(axis=0) / area
    metiers = {fleet.name: fleet.metiers for fleet in record.plan.fleets.all}
    names = [f.name for f in base.mapped_fleets(len(base.plan.fleets.all)) if f.name in metiers]
    fleets = {}
    if len(names) not in (1, _COLUMNS) and not base.plan.mapped(names):
        fleets["all fleets"] = slice(None)
        names = names[: _COLUMNS - 1]
    fleets |= {name_of(base.plan, name): metiers[name] for name in names}
    layers: Layers = {}
    for title, values in (("Effort", spent), ("Profit", profit)):
        for label, rows in fleets.items():
            layers[f"{title}: {label}"] = values[rows].sum(axis=0), closed[rows].any(axis=0)
    biomass = record.fields["biomass"].sel(time=comparison.map_times).mean("time")
    shut = closed.any(axis=0) & ~closed.any(axis=0).all()
    for group, species in base.mapped_species(_COLUMNS).items():
        if set(species) <= set(biomass["species"].to_numpy()):
            layers[f"Biomass: {group}"] = biomass.sel(species=species).to_numpy().sum(axis=0), shut
    return layers


def _draw(comparison: Comparison, name: str) -> Figure:
    sea = comparison.plan.sea
    before, after = (
        _layers(comparison, r) for r in (comparison.baseline, comparison.records[name])
    )
    titles = [title for title in after if title in before]
    columns = 2 if len(titles) == 4 else _COLUMNS
    line = sea.grid is not None and min(sea.grid.shape) == 1
    shape = 0.8 if line else map_shape(sea)
    maps: list[tuple[Any, Any]] = []
    figure, axes = panels(max(len(titles), 1), columns, 0.7 * WIDTH / columns * shape + 0.7)
    for panel, title in zip(axes, titles, strict=False):
        (old, was_shut), (new, shut) = before[title], after[title]
        change, closed = new - old, shut | was_shut
        unit = per_area(comparison.plan, _UNITS[title.partition(":")[0]])
        panel.set_title(title)
        if line:
            panel.bar(range(sea.patches), change, color=np.where(change < 0, "#8C510A", "#01665E"))
            for patch in np.flatnonzero(shut):
                panel.axvspan(patch - 0.5, patch + 0.5, color="#EEEEEE", linewidth=0, zorder=0)
            for patch in np.flatnonzero(was_shut):
                panel.axvspan(patch - 0.5, patch + 0.5, **_HATCHED)
            hatched = ",\nhatched if closed in the baseline" * bool(was_shut.any())
            panel.set(xlabel=f"patch (grey if closed{hatched})", ylabel=unit)
            panel.locator_params(axis="x", integer=True)
            short_ticks(panel.yaxis)
            continue
        # What leaves a closure would dwarf where it goes, so the open grounds set that scale.
        emptied = closed if not title.startswith("Biomass") and change[~closed].any() else None
        norm = scale(MapRow(title, _HEADROOM * change, closed=emptied, signed=True))
        drawn = draw_map(panel, sea, change, "BrBG", norm, shut, name_ports=not maps)
        if (was_shut != shut).any() and was_shut.any():
            outline_dashed(panel, sea, was_shut)
        colour_bar(figure, drawn, panel, unit, shrink=0.8, extend="both")
        maps.append((panel, closed))
    owners = [
        (owner, np.any([layers[title][1] for title in titles], axis=0))
        for owner, layers in (("the baseline", before), (name, after))
    ]
    plans = [comparison.plan, comparison.records[name].plan]
    annotate(figure, plans, maps, owners if owners[0][1].any() else ())
    return figure
