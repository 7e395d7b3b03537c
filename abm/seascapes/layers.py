"""The one reader of rasters: ESRI ASCII grids and GeoTIFF, from bytes in memory."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishdown.abm.seascapes import projections
from fishdown.abm.seascapes.projections import DEGREES, RADIUS
from fishdown.core.arrays import Array, Index
from fishdown.core.errors import InputError, shown
from fishdown.core.files import Files
from fishdown.core.limits import require_memory
from fishdown.core.tables import decode

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEADER = re.compile(
    r"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)[ \t]+(\S+)", re.I
)
_BYTES_A_CELL = 200


@dataclass(frozen=True)
class Layer:
    """A raster with its north row first. Cells with no data are NaN, and no system is ``""``."""

    name: str
    values: Array
    west: float
    north: float
    dx: float
    dy: float
    system: str = ""

    def edges(self) -> tuple[Array, Array]:
        """Return the x of the columns' edges and the y of the rows'."""
        rows, columns = self.values.shape
        x, y = (
            self.west + self.dx * np.arange(columns + 1),
            self.north - self.dy * np.arange(rows + 1),
        )
        return x, np.clip(y, -90, 90) if self.system == DEGREES else y

    def place(self, row: Any, column: Any) -> tuple[Array, Array]:
        """Return the x and y of the centres of cells."""
        return self.west + self.dx * (column + 0.5), self.north - self.dy * (row + 0.5)

    def locate(self, x: Array, y: Array) -> tuple[Index, Index, Any]:
        """Return the row and column of points, and whether each is on the raster."""
        rows, columns = self.values.shape
        if self.system == DEGREES:
            x = np.where(abs(x) <= 360, x + projections.turns(x, self.edges()[0].mean()), x)
        row, column = (self.north - y) / self.dy, (x - self.west) / self.dx
        on = (row >= 0) & (row <= rows) & (column >= 0) & (column <= columns)
        row, column = np.clip(row, 0, rows - 1), np.clip(column, 0, columns - 1)
        return row.astype(np.int64), column.astype(np.int64), on

    def corners(self) -> Array:
        """Return [row, column, 3]: the corners of the cells in space, in km."""
        x, y = np.meshgrid(*self.edges())
        return projections.in_space(x, y, self.system)

    def areas(self, corners: Array) -> Array:
        """Return each cell's area in km2. In degrees it is R^2 dlon (sin north - sin south)."""
        if self.system == DEGREES:
            strips = -np.diff(np.sin(np.radians(self.edges()[1]))) * np.radians(self.dx) * RADIUS**2
            return np.broadcast_to(strips[:, None], self.values.shape)
        diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
        return np.linalg.norm(np.cross(*diagonals), axis=-1) / 2


def read_layer(files: Files, file: Any, system: str = "") -> Layer:
    """Read a raster. A `system` that is given overrides the file's own."""
    name, data, beside = files.unpack(file, (".asc", ".tif", ".tiff", ".txt"))
    layer = _geotiff(data, name) if data[:4] in _TIFF else _ascii(data, name)
    described = layer.system or decode(beside.get(".prj", b""), name).strip()
    if not system and described:
        system = projections.described_system(described, name)
    return replace(layer, system=system)


def _ascii(data: bytes, name: str) -> Layer:
    text = "" if b"\0\0" in data[:200] else decode(data, name)
    words, at = {}, 0
    while found := _HEADER.match(text, at):
        words[found[1].lower()], at = found[2], found.end()
    if not words:
        raise InputError(f"{name} is not an ESRI ASCII grid or a GeoTIFF; export it as one")
    body = text[at:]
    if re.search(r",\d+,|,\d+\.|\.\d+,|,\s", body):
        raise InputError(f"{name} has commas between its values; separate them with spaces")
    header = dict(zip(words, _numbers(" ".join(words.values()), name), strict=True))

    def entry(*keys: str) -> float:
        for key in keys:
            if np.isfinite(header.get(key, np.nan)):
                return header[key]
        raise InputError(f"{name} has no {keys[0]} in its header; add it")

    rows, columns = int(entry("nrows")), int(entry("ncols"))
    dx, dy = entry("cellsize", "dx"), entry("cellsize", "dy")
    if min(rows, columns, dx, dy) <= 0:
        raise InputError(f"{name} needs nrows, ncols and cellsize to be more than 0")
    values = _numbers(body, name)
    if values.size != rows * columns:
        raise InputError(
            f"{name} has {values.size:,} values, and its header says {rows} rows of {columns}; "
            "correct nrows and ncols, or export it again"
        )
    require_memory(values.size * _BYTES_A_CELL, f"crop or resample {name}")
    blank = np.isclose(values, header.get("nodata_value", -9999), rtol=1e-6, atol=0)
    values[blank | np.isinf(values)] = np.nan
    west = entry("xllcorner", "xllcenter") - dx / 2 * ("xllcorner" not in header)
    south = entry("yllcorner", "yllcenter") - dy / 2 * ("yllcorner" not in header)
    return Layer(name, values.reshape(rows, columns), west, south + rows * dy, dx, dy)


def _numbers(text: str, name: str) -> Array:
    try:
        return np.array(text.replace(",", ".").replace("\u2212", "-").split(), dtype=float)
    except ValueError as error:
        word = str(error).rpartition(": ")[2].strip("'")
        raise InputError(f"{name} has {shown(word)}, which is not a number; correct it") from None


def _geotiff(data: bytes, name: str) -> Layer:
    rasterio = projections.library("rasterio", f"reading {name}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # One driver, on bytes: no other format can point GDAL at a path or an address.
            with rasterio.MemoryFile(data) as memory, memory.open(driver="GTiff") as image:
                at = image.transform
                if at.is_identity or at.b or at.d or at.a <= 0:
                    raise InputError(
                        f"{name} has no coordinates, or is rotated; export it as a GeoTIFF with "
                        "north up"
                    )
                if image.count > 1:
                    raise InputError(f"{name} has {image.count} bands; export the one to be used")
                require_memory(
                    image.width * image.height * _BYTES_A_CELL, f"crop or resample {name}"
                )
                values = image.read(1, masked=True).astype(float).filled(np.nan)
                values = values * image.scales[0] + image.offsets[0]
                described = image.crs.to_wkt() if image.crs else ""
    except rasterio.errors.RasterioError:
        raise InputError(f"{name} is a damaged GeoTIFF; export it again") from None
    values[np.isinf(values)] = np.nan
    north = max(at.f, at.f + at.e * len(values))
    return Layer(
        name, values[::-1] if at.e > 0 else values, at.c, north, at.a, abs(at.e), described
    )
