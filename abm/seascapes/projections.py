"""Coordinate systems. Degrees and flat maps need no library; any other goes through rasterio."""

import re
from importlib import import_module
from typing import Any

import numpy as np

from fishdown.core.arrays import Array
from fishdown.core.errors import InputError, shown

RADIUS = 6371.0
"""The radius of the Earth, in km."""

DEGREES = "degrees"
FLAT = {"km": 1.0, "m": 0.001}
"""The km in one unit of a map that is tied to no place on the Earth."""


def library(name: str, purpose: str) -> Any:
    """Import a library of the extra `maps`, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        package = "pyshp" if name == "shapefile" else name.partition(".")[0]
        raise InputError(
            f"{purpose} needs {package}; in fishdown's folder, run pip install '.[maps]'"
        ) from None


def named_system(name: Any, key: str) -> str:
    """Return the system that a scenario or a GeoJSON file names."""
    text = str(name).strip()
    if text in (DEGREES, *FLAT):
        return text
    if re.search(r"CRS:?84$|EPSG:+4326$", text, re.IGNORECASE):
        return DEGREES
    if code := re.search(r"EPSG:(?:[\d.]*:)?(\d{1,7})$", text, re.IGNORECASE):
        return _checked(f"EPSG:{code[1]}", key)
    raise InputError(
        f'{key} is {shown(name)}; it must be "degrees", "km", "m" or a code such as "EPSG:32619"'
    )


def described_system(text: str, name: str) -> str:
    """Return the system in well-known text, as a .prj file holds it."""
    if re.match(r"\s*(GEOGCS|GEOGCRS|Projection\s+GEOGRAPHIC)", text, re.IGNORECASE):
        return DEGREES
    return _checked(text, f"the projection of {name}")


def _checked(system: str, what: str) -> str:
    with library("rasterio", what).Env():
        try:
            parsed = _parse(system)
        except ValueError:
            parsed = None
    if parsed is None or not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f'{what} is not known; give its code, as in crs = "EPSG:32619"')
    return DEGREES if parsed.is_geographic else system


def _parse(system: str) -> Any:
    # Never `from_user_input`, which would open paths and addresses.
    systems = library("rasterio.crs", "a projected map").CRS
    if code := re.fullmatch(r"EPSG:(\d+)", "EPSG:4326" if system == DEGREES else system):
        return systems.from_epsg(int(code[1]))
    return systems.from_wkt(system)


def could_be_degrees(x: Any, y: Any) -> bool:
    """Return whether these numbers lie in the range of longitudes and latitudes."""
    return bool(np.abs(x).max() <= 360.5 and np.abs(y).max() <= 90.5)


def convert(x: Array, y: Array, source: str, target: str) -> tuple[Array, Array]:
    """Return points in another system."""
    if source == target:
        return x, y
    if source in FLAT and target in FLAT:
        return x * FLAT[source] / FLAT[target], y * FLAT[source] / FLAT[target]
    if source in FLAT or target in FLAT:
        raise InputError(
            "a flat map in km or m cannot be matched with places on the Earth; give every file "
            'its projection, as in crs = "EPSG:32619"'
        )
    warp = library("rasterio.warp", "changing projection")
    try:
        with library("rasterio", "changing projection").Env(PROJ_NETWORK="OFF"):
            moved = warp.transform(_parse(source), _parse(target), np.ravel(x), np.ravel(y))
    except Exception as error:  # GDAL's errors have no public base class
        raise InputError(f"the coordinates do not fit the projection ({error}); check it") from None
    return np.reshape(moved[0], np.shape(x)), np.reshape(moved[1], np.shape(y))


def in_space(x: Array, y: Array, system: str) -> Array:
    """Return [..., 3] in km, so that lengths and areas are true in any projection."""
    if system in FLAT:
        return np.stack([x, y, np.zeros_like(x)], axis=-1) * FLAT[system]
    lon, lat = np.radians(convert(x, y, system, DEGREES))
    return RADIUS * np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1
    )


def turns(longitude: Any, centre: float) -> Any:
    """Return the multiple of 360 degrees that brings a longitude nearest to `centre`."""
    return 360.0 * np.round((centre - longitude) / 360.0)


def span(x: Any, y: Any) -> str:
    """Word the extent of some points."""
    return f"x {np.min(x):.7g} to {np.max(x):.7g} and y {np.min(y):.7g} to {np.max(y):.7g}"
