"""Maps of any seascape: grids as images and graphs as graphs, with ports and closures."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fishdown.abm.plan import Plan
from fishdown.abm.seascapes.base import Sea
from fishdown.abm.seascapes.gis.chart import Chart
from fishdown.core.compiled.arrays import Array, Index
from fishdown.views.common import coasts
from fishdown.views.common.closure_names import name_closures
from fishdown.views.common.style import INK, LAND, LIMIT, WIDTH, panels, short_ticks

_MOST_CELLS = 450


@dataclass(frozen=True)
class MapRow:
    """One quantity in several maps on one colour scale. `values` and `closed` are [map, patch]."""

    title: str
    values: Array
    colours: str = "viridis"
    closed: Any = None
    signed: bool = False
    from_zero: bool = True
    unit: str = ""


def scale(row: MapRow) -> Normalize:
    """Return a colour scale from 0, or centred on 0, that a few extreme patches do not stretch."""
    counted = np.isfinite(row.values)
    if not row.from_zero and counted.any():  # such as a temperature, whose 0 means nothing
        return Normalize(row.values[counted].min(), row.values[counted].max())
    if row.signed and row.closed is not None and not row.closed.all():
        counted &= ~row.closed  # what a reserve would pay dwarfs the differences outside it
    sizes = np.abs(row.values[counted])
    top = (np.quantile(sizes, 0.99) or sizes.max() or 1.0) if sizes.size else 1.0
    return Normalize(-top if row.signed else 0.0, top)


def draw_map(
    axes: Axes,
    sea: Sea,
    values: Array,
    colours: str,
    norm: Normalize,
    closed: Any = None,
    name_ports: bool = True,
) -> Any:
    """Draw one value a patch, outline the closed patches, and return what a colour bar needs."""
    axes.set(xticks=[], yticks=[], frame_on=False)
    closed = np.zeros(sea.patches, dtype=bool) if closed is None else closed
    if sea.grid is None:
        pairs = np.stack([sea.position[sea.links.source], sea.position[sea.links.target]], axis=1)
        axes.add_collection(LineCollection(list(pairs), colors="#BBBBBB", linewidths=0.7, zorder=1))
        sizes = np.clip(5000 / sea.patches, 4, 300) * np.sqrt(sea.area / sea.area.mean())
        drawn: Any = axes.scatter(
            sea.position[:, 0],
            sea.position[:, 1],
            c=values,
            s=sizes,
            cmap=colours,
            norm=norm,
            zorder=2,
            edgecolors=[LIMIT if shut else "#888888" for shut in closed],
            linewidths=np.where(closed, 2.0, 0.4).tolist(),
        )
        axes.margins(0.12)
    else:
        cells, (x, y) = drawn_cells(sea), cell_edges(sea)
        drawn = axes.imshow(
            np.where(cells >= 0, values[cells], np.nan),
            cmap=mpl.colormaps[colours].with_extremes(bad=coasts.OPEN_SEA if sea.chart else LAND),
            norm=norm,
            interpolation="nearest",
            extent=(x[0], x[-1], y[-1], y[0]),
        )
        inside = (cells >= 0) & closed[cells]
        axes.add_collection(
            LineCollection(
                _outline(inside, x, y),
                colors=LIMIT,
                linewidths=1.0 if sea.chart else 1.6,
                capstyle="projecting",
                clip_on=bool(sea.chart),
                zorder=3,
            )
        )
        if sea.chart:
            coasts.draw_coast(axes, sea.chart, sea.ports if name_ports else {})
    for port in sea.ports.values():
        axes.plot(
            *port.position,
            "^",
            color="white",
            markeredgecolor=INK,
            markersize=5 if sea.chart else 8,
            clip_on=False,
            zorder=5,
        )
    return drawn


def outline_dashed(axes: Axes, sea: Sea, patches: Any) -> None:
    """Draw a dashed line round some patches of a map."""
    import shapely

    style: Any = {"linestyles": "--", "linewidths": 1.2, "edgecolors": LIMIT, "zorder": 3}
    if sea.grid is None:
        size = 1.8 * np.clip(5000 / sea.patches, 4, 300)
        x, y = sea.position[patches].T
        axes.scatter(x, y, size, facecolors="none", **style)
    else:
        cells = drawn_cells(sea)
        sides = _outline((cells >= 0) & patches[cells], *cell_edges(sea))
        # Dashes start afresh on each line, so the short sides of fine cells would look solid.
        joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(sides))))
        lines = [shapely.get_coordinates(line) for line in joined]
        axes.add_collection(LineCollection(lines, clip_on=bool(sea.chart), **style))


def map_shape(sea: Sea) -> float:
    """Return the height of a map's panel over its width."""
    width, height = np.ptp(sea.position, axis=0) if sea.grid is None else sea.grid.shape[::-1]
    if sea.chart:
        width, height = 1.0, coasts.shape(sea.chart)
    return float(np.clip(height / width, 0.3, 1.1)) if width else 1.0


def colour_bar(figure: Figure, drawn: Any, axes: Any, unit: str, **layout: Any) -> None:
    """Add a colour bar beside some maps, with its unit."""
    bar = figure.colorbar(drawn, ax=axes, **layout)
    bar.outline.set_visible(False)  # type: ignore[operator]
    bar.set_label(textwrap.fill(unit, 26), fontsize=8)
    short_ticks(bar.ax.yaxis)


def annotate(
    figure: Figure,
    plans: Sequence[Plan],
    maps: Sequence[tuple[Axes, Any]],
    owners: Sequence[tuple[str, Any]] = (),
) -> None:
    """Name the closures on maps, each given with its closed patches, and give a grid its scale."""
    sea, unit = plans[0].sea, plans[0].units.distance
    for axes, _ in maps if sea.grid is not None and not sea.chart else ():
        slot: Any = axes.get_subplotspec()
        for axis, outer in ((axes.xaxis, slot.is_last_row()), (axes.yaxis, slot.is_first_col())):
            if outer:
                axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.tick_params(labelsize=7, length=2, pad=1)
        if unit:
            coasts.scale_bar(axes, float(np.ptp(axes.get_xlim())), unit)
    shut = [(axes, closed) for axes, closed in maps if closed is not None]
    name_closures(figure, plans, shut, owners)


def map_figure(
    sea: Sea, rows: Sequence[MapRow], headings: Sequence[str], plan: Plan | None = None
) -> Figure:
    """Return one row of maps for each quantity, with one column for each heading.

    With a `plan`, its closures are named.
    """
    columns = len(headings)
    figure, axes = panels(
        len(rows) * columns,
        columns,
        min(0.86 * WIDTH / columns, 4.5) * map_shape(sea) + (0.3 if sea.chart or plan else 0.1),
    )
    maps = []
    for i, row in enumerate(rows):
        strip, norm = axes[i * columns : (i + 1) * columns], scale(row)
        for j, heading in enumerate(headings):
            closed = None if row.closed is None else row.closed[j]
            drawn = draw_map(strip[j], sea, row.values[j], row.colours, norm, closed, j == 0)
            strip[j].set_title(heading if i == 0 else "")
            strip[j].tick_params(labelleft=j == 0)
            maps.append((strip[j], closed))
        strip[0].set_ylabel(textwrap.fill(row.title, 20), labelpad=10)
        colour_bar(figure, drawn, strip, row.unit, shrink=0.85, aspect=14, pad=0.015)
    if plan:
        annotate(figure, [plan], maps)
    return figure


def history_figure(times: Array, rows: Sequence[MapRow], time_label: str) -> Figure:
    """Return patch against time for each quantity: the map of a line. Values are [time, patch]."""
    figure, axes = panels(len(rows))
    for panel, row in zip(axes, rows, strict=True):
        patches = np.arange(row.values.shape[1])
        drawn = panel.pcolormesh(
            times, patches, row.values.T, cmap=row.colours, norm=scale(row), shading="nearest"
        )
        if row.closed is not None:
            corners = np.asarray(drawn.get_coordinates())
            outline = _outline(row.closed.T, corners[0, :, 0], corners[:, 0, 1])
            panel.add_collection(
                LineCollection(outline, colors=LIMIT, linewidths=1.6, clip_on=False)
            )
        panel.set(title=row.title, xlabel=time_label, ylabel="patch")
        panel.locator_params(axis="y", integer=True)
        colour_bar(figure, drawn, panel, row.unit)
    return figure


def _every(fine: Chart) -> int:
    return min(-(-max(fine.patch.shape) // _MOST_CELLS), fine.coarsen)


def cell_size(chart: Chart) -> float:
    """Return the raster's cells along the side of one that is drawn. Cut patches need finer."""
    return chart.coarsen * (_every(chart.cut) / chart.cut.coarsen if chart.cut else 1)


def drawn_cells(sea: Sea) -> Index:
    """Return [row, column]: the patch to draw in each cell of a map, or -1."""
    assert sea.grid is not None
    if sea.chart and (fine := sea.chart.cut):
        return fine.patch[:: _every(fine), :: _every(fine)]
    return sea.grid


def cell_edges(sea: Sea) -> tuple[Array, Array]:
    """Return the x of the columns' edges and the y of the rows', from the patches' positions."""
    assert sea.grid is not None
    if sea.chart:
        layer, (rows, columns) = sea.chart.layer, drawn_cells(sea).shape
        x, y = (cell_size(sea.chart) * np.arange(count + 1) for count in (columns, rows))
        return layer.west + layer.dx * x, layer.north - layer.dy * y
    cells = np.nonzero(sea.grid >= 0)[::-1]
    steps = [
        (place[cell.argmax()] - place[cell.argmin()]) / np.ptp(cell) if np.ptp(cell) else 0.0
        for cell, place in zip(cells, sea.position.T, strict=True)
    ]
    x, y = (
        place[0] + (step or max(map(abs, steps)) or 1.0) * (np.arange(count + 1) - 0.5 - cell[0])
        for cell, place, step, count in zip(
            cells, sea.position.T, steps, sea.grid.shape[::-1], strict=True
        )
    )
    return x, y


def _outline(inside: Any, x: Array, y: Array) -> Any:
    """Return [side, end, 2]: the sides that part the cells inside from the rest."""
    padded = np.pad(inside, 1)
    i, j = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    across = np.column_stack([x[j], y[i], x[j + 1], y[i]])
    i, j = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    down = np.column_stack([x[j], y[i], x[j], y[i + 1]])
    return np.concatenate([across, down]).reshape(-1, 2, 2)
