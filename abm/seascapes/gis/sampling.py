"""What a value `{ raster = ... }` gives in each patch: the mean by area over the patch's cells.

A coarse NetCDF grid is interpolated by default, because a blocky field has all of its gradient on
the edges of the blocks, where fish that follow it would gather. That flattens peaks and hollows.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from fishdown.abm.seascapes.gis import calendars, projections, windows
from fishdown.abm.seascapes.gis.fields import Field
from fishdown.abm.seascapes.gis.layers import Layer, read_values
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.files import DEPTH, Files, Frames
from fishdown.core.limits import require_memory
from fishdown.core.schema import Parameter

Curve = Callable[[Array], Array]

_ANY = Parameter("")
_OF_FIELDS = ("variable", "level", "times", "climatology", "interpolate")
_KEYS = ("raster", "bands", "scale", "missing", *_OF_FIELDS)
_SCHEDULE = ("ramp", "steps", "repeat", "growth", "beyond", "yearly_mean")
_KELVIN = ("k", "kelvin", "degk", "deg_k", "degree_k", "degrees_k", "degrees_kelvin")
_SPEEDS = ("m/s", "m s-1", "m s**-1", "m.s-1", "meter second-1", "meters/second", "m/sec")


class Cells(Protocol):
    """What is needed of a chart."""

    @property
    def layer(self) -> Layer: ...  # noqa: D102
    @property
    def depth(self) -> Array | None: ...  # noqa: D102
    @property
    def cells(self) -> tuple[Any, ...]: ...  # noqa: D102
    def total(self, values: Any) -> Array: ...  # noqa: D102
    def points(self, system: str) -> tuple[Array, Array]: ...  # noqa: D102


def sample(
    chart: Cells, value: Mapping[str, Any], files: Files, curve: Curve | None = None
) -> Array | Frames:
    """Return each patch's mean, or `Frames` of them if the file has a time axis.

    A `curve` is taken of each cell before the mean, so that it does not hang on the grid.
    """
    for key in sorted(value.keys() - {*_KEYS, *_SCHEDULE}):
        raise InputError(f"{key} is not a known key. {suggest(key, (*_KEYS, *_SCHEDULE))}")
    for key in ("climatology", "interpolate"):
        if not isinstance(value.get(key, True), bool):
            raise InputError(f"{key} is {shown(value[key])}; it must be true or false")
    name = value["raster"]
    if name != DEPTH:
        name, source = read_values(files, value, chart.layer)
        if isinstance(source, Field):
            return _of_field(chart, source, name, value, files, curve)
        found = _of_layer(chart, source)
    elif chart.depth is None:
        raise InputError("a habitat raster gives no depth; name a raster file")
    else:
        found = chart.depth[chart.cells]
    for key in (key for key in _OF_FIELDS if key in value):
        raise InputError(f"{name} is one plain map, so {key} does nothing; remove it")
    return _mean(chart, found, name, value, curve)


def _of_layer(chart: Cells, layer: Layer) -> Array:
    row, column, on = layer.locate(*chart.points(layer.system))
    if not on.any():
        raise InputError(
            f"{layer.name} is off the map: it covers {projections.span(*layer.edges())}, "
            f"and the sea {projections.span(*chart.points(layer.system))}. If it has "
            "another projection, put its .prj file beside it"
        )
    return np.where(on, layer.values[row, column], np.nan)


def _mean(
    chart: Cells, found: Array, name: str, value: Mapping[str, Any], curve: Curve | None
) -> Array:
    if curve:
        found = np.where(np.isnan(found), np.nan, curve(found))
    if "bands" in value:
        found = _banded(found, value["bands"])
    found = found * _ANY.check(value.get("scale", 1.0), "scale")
    if "missing" in value:
        found = np.nan_to_num(found, nan=_ANY.check(value["missing"], "missing"))
    known = chart.total(~np.isnan(found))
    if not known.all():
        raise InputError(
            f"{name} has no data in {np.sum(known == 0):,} of {len(known):,} patches; give "
            "their value, as in missing = 0.0"
        )
    # Rounding must not take a mean past its cells, which may stand at a parameter's limit.
    return np.clip(chart.total(np.nan_to_num(found)) / known, np.nanmin(found), np.nanmax(found))


def _banded(found: Array, bands: Any) -> Array:
    pairs = isinstance(bands, list) and all(isinstance(b, list) and len(b) == 2 for b in bands)
    if not bands or not pairs:
        raise InputError(f"bands is {shown(bands)}; it must be pairs, as in [[0, 2.0], [50, 1.0]]")
    starts, levels = np.array([[_ANY.check(n, "bands") for n in band] for band in bands]).T
    if (np.diff(starts) <= 0).any():
        raise InputError("bands must start at rising values; put them in order")
    if len(starts) > 1 and starts[-1] <= 0 and not (found < 0).any():
        raise InputError("bands start below 0, and the map has no such values; depths are positive")
    band = np.maximum(np.searchsorted(starts, found, side="right") - 1, 0)
    return np.where(np.isnan(found), np.nan, levels[band])


def _of_field(
    chart: Cells, field: Field, name: str, value: Mapping[str, Any], files: Files, curve: Any
) -> Array | Frames:
    edges, order, yearly = _times(field, name, value, files)
    patches = len(chart.total(1.0))
    require_memory(
        24 * len(order) * patches, f"raise seascape.coarsen, or keep fewer times of {name}"
    )
    files.note(*field.notes)
    units = field.units.strip().lower()
    if units in _KELVIN and np.fmax.reduce(field.values[0], axis=None) > 200:
        files.note(f"{field.variable} in {name} is in kelvin, so curves on it must be too")
    if units in _SPEEDS and "scale" not in value:
        files.note(f"{field.variable} in {name} is in m/s; scale = 31557.6 gives km a year")
    means = np.empty((len(order), patches))
    for at, found in enumerate(_cells(chart, field, order, name, value, files)):
        means[at] = _mean(chart, found, name, value, curve)
    return means[0] if edges is None else Frames(edges, means, yearly)


def _times(
    field: Field, name: str, value: Mapping[str, Any], files: Files
) -> tuple[Array | None, Index, bool]:
    """Return the edges in time, the map that holds after each, and whether they repeat yearly."""
    count, edges = len(field.values), field.edges
    order: Index = np.arange(count)
    if count == 1:
        for key in value.keys() & {"times", "climatology"}:
            raise InputError(f"{name} has one time only, so {key} does nothing; remove it")
        return None, order, False
    yearly = value.get("climatology", field.yearly and "times" not in value)
    if "times" in value:
        edges = calendars.stated(value["times"], count)
    elif edges is None and yearly:
        edges = np.arange(count + 1) / count
    elif edges is None:
        raise InputError(
            f"{name} has {count} {field.undated}. Say when each starts, as in "
            "times = [2025, 2026, ...], or that they divide a year, with climatology = true"
        )
    if yearly:
        edges, order = calendars.folded(edges, name)
    elif (np.diff(edges) <= 0).any():
        raise InputError(f"{name} has months of no year; remove climatology = false")
    lengths = np.diff(edges)
    if "times" not in value and lengths.max() > 1.9 * np.median(lengths):
        start, end = edges[lengths.argmax() :][:2]
        files.note(f"{name} has a gap in its times, so one map holds from {start:.6g} to {end:.6g}")
    return edges, order, yearly


def _cells(
    chart: Cells, field: Field, order: Index, name: str, value: Mapping[str, Any], files: Files
) -> Iterator[Array]:
    """Yield each map at the chart's cells. Without `missing`, the nearest data fill gaps."""
    from scipy.spatial import KDTree

    system = chart.layer.reach(field.system)[0]
    x, y = chart.points(system)
    centres = np.meshgrid(field.x, field.y) if field.x.ndim == 1 else (field.x, field.y)
    there, here = _in_space(*centres, system), _in_space(x, y, system)
    placed = np.isfinite(there).all(axis=1)
    if field.x.ndim == 1:
        own, on, corners, weights = _on_grid(field, x, y, system)
        smooth = value.get("interpolate", field.variable != "")
        if not _coarser(field, chart):  # so it gives what a plain map of the same cells would
            smooth = False
            if value.get("interpolate"):
                files.note(f"{name} is as fine as the map, so interpolate does nothing")
    else:
        if value.get("interpolate"):
            raise InputError(f"{name} is curvilinear, so it is read by cell; remove interpolate")
        tree, smooth = KDTree(there[placed]), False
        distance, nearest = tree.query(here)
        own = np.flatnonzero(placed)[nearest]
        on = distance <= 0.75 * tree.query(there[own], [min(5, tree.n)])[0][:, 0]
    if not on.any():
        box = x.min(), y.min(), x.max(), y.max()
        raise windows.off_the_map(name, centres[0].ravel()[placed], centres[1].ravel()[placed], box)
    filled, furthest, last = np.zeros(len(x), dtype=bool), 0.0, None
    for time in order:
        values = field.values[time].ravel().astype(float)
        known = placed & ~np.isnan(values)
        gaps, found = ~(on & known[own]), values[own]
        if smooth:
            shares = weights * known[corners]
            steps = np.nan_to_num(values[corners] - found)  # so that an even field stays exact
            found = found + (shares * steps).sum(axis=0) / np.maximum(shares.sum(axis=0), 1e-9)
        if "missing" in value or not known.any():
            found[gaps] = np.nan
        elif gaps.any():
            if last is None or (known != last).any():
                distance, nearest = KDTree(there[known]).query(here[gaps])
                donors, last = np.flatnonzero(known)[nearest], known
                filled, furthest = filled | gaps, max(furthest, distance.max())
            found[gaps] = values[donors]
        yield found
    if filled.any():
        touched = chart.total(filled) > 0
        files.note(
            f"{name} has no data in all or part of {touched.sum():,} of {len(touched):,} patches, "
            f"so the nearest cell with data was used, at most {furthest:,.0f} km away"
        )


def _in_space(x: Array, y: Array, system: str) -> Array:
    """Return [point, 3] in km, with NaN for points that have no place."""
    x, y = np.ravel(x), np.ravel(y)
    points, placed = np.full((len(x), 3), np.nan), np.isfinite(x + y)
    points[placed] = projections.in_space(x[placed], y[placed], system)
    return points


def _on_grid(field: Field, x: Array, y: Array, system: str) -> tuple[Index, Any, Index, Array]:
    """Return the cell of each point, whether it has one, and four cells with bilinear weights."""
    x = projections.nearest(x, (field.x[0] + field.x[-1]) / 2, system)
    own, on, corners, weights = [], True, [], []
    for centres, points in ((field.y, y), (field.x, x)):
        edges, count = windows.edges(centres), len(centres)
        on = on & (points >= edges[0]) & (points <= edges[-1])
        own.append(windows.cell_of(centres, points))
        place = np.interp(points, centres, np.arange(count))
        low = np.minimum(place.astype(np.int64), count - 2)
        corners.append(np.array([low, low + 1]))
        weights.append(np.array([1 - (place - low), place - low]))
    width = len(field.x)
    return (
        own[0] * width + own[1],
        on,
        (corners[0][:, None] * width + corners[1]).reshape(4, -1),
        (weights[0][:, None] * weights[1]).reshape(4, -1),
    )


def _coarser(field: Field, chart: Cells) -> bool:
    west, south, east, north = chart.layer.reach(field.system)[1]
    cell = (east - west) * (north - south) / chart.layer.values.size
    return not field.thinned and bool(
        np.diff(field.x).mean() * np.diff(field.y).mean() > 1.01 * cell
    )
