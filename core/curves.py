"""Curves, by which a value follows body size, an environment, depth or habitat cover.

A curve's value is `scale` x max(curve, `floor`). Python and kernels share its formula.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.compiled.jit import jit, kernel
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.schema import Parameter

CURVES = {
    "power": ("exponent", "offset"),
    "logistic": ("l50", "l95"),
    "log-logistic": ("l50", "l95"),
    "double-logistic": ("l50", "l95", "l50_right", "l95_right"),
    "knife-edge": ("l50",),
    "dome": ("mode", "sd"),
    "trapezoid": ("least", "low", "high", "greatest"),
    "q10": ("q10", "reference"),
    "arrhenius": ("energy", "reference"),
    "points": ("points",),
}
"""The keys of each curve, in the order in which `_height` takes their numbers."""

_POWER, _LOGISTIC, _LOG, _DOUBLE, _KNIFE_EDGE, _DOME, _TRAPEZOID, _Q10, _ARRHENIUS = range(9)

MEASURES = ("length", "mass", "age")
"""What a curve can follow in a body."""

_ANY = Parameter("")
_BOLTZMANN = 8.617333262e-5  # eV/K
_FREEZING = 273.15  # K


@jit
def _logistic(x: float, l50: float, l95: float) -> float:
    logit = math.log(19.0) * (x - l50) / (l95 - l50)
    return math.exp(min(logit, 0.0)) / (1.0 + math.exp(-abs(logit)))


@jit
def _height(kind: int, x: float, n: Any) -> float:
    """Return a curve at x. Temperatures are in °C.

    power       (offset + x)^exponent, the price law of Tromeur (2018, chapter VII)
    logistic    1 / (1 + exp(-ln 19 (x - l50) / (l95 - l50))); or that in ln x; or two multiplied
    dome        exp(-(x - mode)^2 / (2 sd^2))
    trapezoid   0 outside least..greatest and 1 from low to high, as in AquaMaps and Ecospace
    q10         q10^((x - reference) / 10)
    arrhenius   exp(energy / k (1 / reference - 1 / x)) in kelvins and eV (Gillooly et al. 2001)
    points      straight lines between the points, and level outside them
    """
    if kind == _POWER:
        return math.pow(n[1] + x, n[0])
    if kind == _LOGISTIC:
        return _logistic(x, n[0], n[1])
    if kind == _LOG:
        return _logistic(math.log(x), math.log(n[0]), math.log(n[1]))
    if kind == _DOUBLE:
        return _logistic(x, n[0], n[1]) * _logistic(x, n[2], n[3])
    if kind == _KNIFE_EDGE:
        return 1.0 if x >= n[0] else 0.0
    if kind == _DOME:
        return math.exp(-0.5 * ((x - n[0]) / n[1]) ** 2)
    if kind == _TRAPEZOID:
        if x < n[1]:
            return (x - n[0]) / (n[1] - n[0]) if x > n[0] else 0.0
        if x > n[2]:
            return (n[3] - x) / (n[3] - n[2]) if x < n[3] else 0.0
        return 1.0
    if kind == _Q10:
        return math.pow(n[0], (x - n[1]) / 10.0)
    if kind == _ARRHENIUS:
        return math.exp(n[0] / _BOLTZMANN * (1.0 / (n[1] + _FREEZING) - 1.0 / (x + _FREEZING)))
    if x <= n[0]:
        return n[1]
    for i in range(2, len(n), 2):
        if x < n[i]:
            return n[i - 1] + (x - n[i - 2]) / (n[i] - n[i - 2]) * (n[i + 1] - n[i - 1])
    return n[len(n) - 1]


@kernel
def respond(source: Array, factor: Array, kind: int, numbers: Array, floor: float) -> None:
    """Write a curve of each source, and the floor where it is lower or has no value."""
    for l in range(len(source)):
        if l > 0 and source[l] == source[l - 1]:
            factor[l] = factor[l - 1]
        else:
            height = _height(kind, source[l], numbers)
            factor[l] = height if height > floor else floor


@dataclass(frozen=True)
class Curve:
    """A checked curve, without its scale. `of` names what it follows."""

    of: str
    kind: int
    numbers: tuple[float, ...]
    floor: float

    @property
    def arguments(self) -> dict[str, Any]:
        """What `respond` needs to know of it."""
        return {"kind": self.kind, "numbers": np.array(self.numbers), "floor": self.floor}

    def __call__(self, values: Array) -> Array:
        """Return its height at each of a row of values."""
        heights = np.empty(len(values))
        respond(np.array(values, dtype=float), heights, **self.arguments)
        return heights


def read_curve(
    form: Mapping[str, Any], where: str, fields: Collection[str] = ()
) -> tuple[float, Curve]:
    """Return a curve's scale and the curve. It follows a body's measure, or one of `fields`.

    By default `power` follows mass, and the others length. Points are scaled to a peak of 1.
    """
    name = form["curve"]
    if name == "fitted":  # a plan writes those out, if it has tows
        raise InputError(f"{where} is fitted, which needs tows; add a [survey] table")
    if not isinstance(name, str) or name not in CURVES:
        raise InputError(f"{where}.curve is {shown(name)}. {suggest(name, CURVES)}")
    of = form.get("of", "mass" if name == "power" else "length")
    if of not in (followed := (*MEASURES, *fields)):
        raise InputError(
            f"{where}.of is {shown(of)}, which is not a measure of the body, an [environment], a "
            f"[habitat] or the depth of a map. {suggest(of, followed)}"
        )
    known = ["curve", "of", "scale", "floor", *CURVES[name]]
    for key in form.keys() - known:
        raise InputError(f"{where} has the unknown key {key}. {suggest(key, known)}")
    given = {"offset": 0.0, "scale": 1.0, "floor": 0.0, **form}
    for key in CURVES[name]:
        if key not in given:
            raise InputError(f"{where} is a {name} curve, so it needs {key}; add it")
    n = {k: _ANY.check(given[k], f"{where}.{k}") for k in known[2:] if k != "points"}
    scale, floor = n.pop("scale"), n.pop("floor")
    if name != "points":
        _check_shape(name, n, where)
        return scale, Curve(of, list(CURVES).index(name), tuple(n.values()), floor)
    points = _points(form["points"], f"{where}.points")
    peak = float(np.abs(points[:, 1]).max()) or 1.0
    floor = floor if "floor" in form else min(float(points[:, 1].min()), 0.0)
    numbers = tuple((points / [1.0, peak]).ravel().tolist())
    return scale * peak, Curve(of, len(CURVES) - 1, numbers, floor / peak)


def _check_shape(name: str, n: Mapping[str, float], where: str) -> None:
    for end in ("", "_right"):
        if f"l95{end}" in n and n[f"l50{end}"] == n[f"l95{end}"]:
            raise InputError(
                f'{where}: l50 and l95 are equal; part them, or use curve = "knife-edge"'
            )
    for key in ("l50", "l95") if name == "log-logistic" else n.keys() & {"sd", "q10"}:
        Parameter("", positive=True).check(n[key], f"{where}: {key}")
    if name == "trapezoid" and any(b < a for a, b in pairwise(n.values())):
        raise InputError(f"{where} needs least, low, high and greatest in rising order")
    if name == "arrhenius":
        Parameter("", minimum=-100, maximum=100).check(n["reference"], f"{where}.reference, in °C,")
        Parameter("", minimum=-10, maximum=10).check(n["energy"], f"{where}.energy, in eV,")


def _points(given: Any, where: str) -> Array:
    pairs = isinstance(given, list) and all(isinstance(p, list) and len(p) == 2 for p in given)
    if not pairs or len(given) < 2:
        raise InputError(
            f"{where} is {shown(given)}; it must be two or more pairs, as in [[0, 0.1], [50, 1.0]]"
        )
    points = np.array([[_ANY.check(number, where) for number in point] for point in given])
    if (np.diff(points[:, 0]) < 0).any():
        raise InputError(f"{where} must be in rising order of each pair's first number")
    return points


def size_curve(form: Mapping[str, Any], body: Mapping[str, float], where: str) -> float:
    """Return the value of the curve that `form` names, for one body."""
    scale, curve = read_curve(form, where)
    known = [measure for measure in MEASURES if not math.isnan(body.get(measure, math.nan))]
    if not known:
        raise InputError(
            f"{where} follows body size, which is not known for it; give a number, or name an "
            "environment with `of`"
        )
    if curve.of not in known:
        others = " or ".join(f'of = "{measure}"' for measure in known)
        raise InputError(f"{where} follows {curve.of}, which is not known for it; add {others}")
    size = body[curve.of]
    try:
        height = _height(curve.kind, size, curve.numbers)
    except (ArithmeticError, ValueError):
        raise InputError(f"{where}: the curve has no value at size {size:g}; check it") from None
    return scale * (max(height, curve.floor) if "floor" in form else height)
