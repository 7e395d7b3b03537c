"""The one reader of polygons: GeoJSON and shapefiles, from bytes in memory."""

import io
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishdown.abm.seascapes import projections
from fishdown.core.arrays import Array
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.files import Files
from fishdown.core.tables import decode, slug


@dataclass(frozen=True)
class Shape:
    """One feature: its attributes, and its polygons, each a list of rings of [x, y]."""

    attributes: dict[str, str]
    polygons: list[list[Array]]

    @property
    def name(self) -> str:
        """Its `name`, or failing that its first attribute."""
        return self.attributes.get("name") or next(iter(self.attributes.values()), "")

    def holds(self, x: Array, y: Array) -> Any:
        """Return which points are inside, by the even-odd rule, which leaves out holes."""
        order = np.argsort(y, kind="stable")
        x, y = x[order], y[order]
        inside = np.zeros(len(x), dtype=bool)
        for rings in self.polygons:
            odd = np.zeros(len(x), dtype=bool)
            for ring in rings:
                level = np.searchsorted(y, ring[:, 1])
                for i in np.flatnonzero(level != np.roll(level, 1)):
                    (x0, y0), (x1, y1) = ring[i - 1], ring[i]
                    between = slice(*sorted((level[i - 1], level[i])))
                    odd[between] ^= x[between] < x0 + (y[between] - y0) * (x1 - x0) / (y1 - y0)
            inside[order] |= odd
        return inside


def read_shapes(files: Files, file: Any, system: str = "") -> tuple[str, list[Shape], str]:
    """Return a file's name, its shapes, and their system: the one given, its own, or ``""``."""
    name, data, beside = files.unpack(file, (".shp", ".geojson", ".json"))
    if name.lower().endswith(".shp"):
        features = _shapefile(name, data, beside)
        if not system and (described := decode(beside.get(".prj", b""), name).strip()):
            system = projections.described_system(described, name)
        return name, [_shape(feature, name) for feature in features], system
    text = decode(data, name)
    try:
        document = json.loads(text)
        features = document.get("features", [document])
        declared = (document.get("crs") or {}).get("properties", {}).get("name")
        features = list(features)
    except (ValueError, AttributeError, TypeError, RecursionError) as error:
        where = f" (line {error.lineno}: {error.msg})" if hasattr(error, "lineno") else ""  # type: ignore[union-attr]
        raise InputError(f"{name} is not GeoJSON or a shapefile{where}; export it as one") from None
    if declared and not system:
        system = projections.named_system(declared, f"the crs of {name}")
    return name, [_shape(feature, name) for feature in features], system


def pick(shapes: list[Shape], names: Any, file: str) -> list[Shape]:
    """Return the shapes with these names, or else with them as the value of any attribute."""
    picked = []
    for name in names if isinstance(names, list) else [names]:
        wanted = slug(str(name))
        found = [shape for shape in shapes if slug(shape.name) == wanted] or [
            shape for shape in shapes if wanted in map(slug, shape.attributes.values())
        ]
        if not found:
            known = [shape.name for shape in shapes if shape.name]
            raise InputError(f"{file} has no shape named {shown(name)}. {suggest(name, known)}")
        picked += found
    return picked


def _shapefile(name: str, data: bytes, beside: dict[str, bytes]) -> list[Any]:
    shapefile = projections.library("shapefile", f"reading {name}")
    parts = {
        part: io.BytesIO(beside[f".{part}"]) for part in ("shx", "dbf") if f".{part}" in beside
    }
    try:
        # Latin-1 keeps the bytes, whose encoding `decode` then finds.
        reader = shapefile.Reader(shp=io.BytesIO(data), encoding="latin-1", **parts)
        shapes = [s.__geo_interface__ if s.points else None for s in reader.iterShapes()]
        records: list[Any] = [
            reader.record(i) if "dbf" in parts else {} for i in range(len(shapes))
        ]
        return [
            {"geometry": shape, "properties": _attributes(record, name) if record else {}}
            for shape, record in zip(shapes, records, strict=True)
            if record is not None
        ]
    except Exception:  # pyshp lets errors of every kind through
        raise InputError(f"{name} is a damaged shapefile; export it again") from None


def _attributes(record: Any, name: str) -> dict[str, Any]:
    return {
        key: decode(value.encode("latin-1"), name) if isinstance(value, str) else value
        for key, value in record.as_dict().items()
    }


def _shape(feature: Any, name: str) -> Shape:
    try:
        attributes = (feature.get("properties") or {}).items()
        polygons = [
            [np.array([point[:2] for point in ring], dtype=float) for ring in rings]
            for rings in _polygons(feature.get("geometry", feature))
            if rings
        ]
        sound = all(r.shape[1] == 2 and np.isfinite(r).all() for rings in polygons for r in rings)
    except (AttributeError, KeyError, TypeError, ValueError, IndexError):
        sound = False
    if not sound:
        raise InputError(f"{name} has a shape whose corners are not pairs [x, y]; export it again")
    return Shape({slug(key): str(v) for key, v in attributes if v is not None}, polygons)


def _polygons(geometry: Any) -> list[Any]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        return [rings for part in geometry["geometries"] for rings in _polygons(part)]
    if kind == "MultiPolygon":
        return geometry["coordinates"]
    return [geometry["coordinates"]] if kind == "Polygon" else []
