"""Values that follow body size, such as prices and selectivity."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.schema import Parameter


def power(size: float, exponent: float, offset: float = 0.0) -> float:
    """Return (offset + size)^exponent, the price law of Tromeur (2018, chapter VII)."""
    return math.pow(offset + size, exponent)


def logistic(size: float, l50: float, l95: float) -> float:
    """Return 1 / (1 + exp(-ln 19 (size - l50) / (l95 - l50))). It falls if l95 is below l50."""
    if l50 == l95:
        raise InputError('l50 and l95 are equal; part them, or use curve = "knife-edge"')
    logit = math.log(19.0) * (size - l50) / (l95 - l50)
    return math.exp(min(logit, 0.0)) / (1.0 + math.exp(-abs(logit)))


def log_logistic(size: float, l50: float, l95: float) -> float:
    """Return the logistic curve in the logarithm of size."""
    return logistic(math.log(size), math.log(l50), math.log(l95))


def double_logistic(
    size: float, l50: float, l95: float, l50_right: float, l95_right: float
) -> float:
    """Return the product of a rising and a falling logistic curve."""
    return logistic(size, l50, l95) * logistic(size, l50_right, l95_right)


def knife_edge(size: float, l50: float) -> float:
    """Return 1 from l50 up, and 0 below."""
    return float(size >= l50)


def dome(size: float, mode: float, sd: float) -> float:
    """Return exp(-(size - mode)^2 / (2 sd^2)), the shape of a gill net's selectivity."""
    Parameter("", positive=True).check(sd, "sd")
    return math.exp(-0.5 * ((size - mode) / sd) ** 2)


CURVES: dict[str, Callable[..., float]] = {
    "power": power,
    "logistic": logistic,
    "log-logistic": log_logistic,
    "double-logistic": double_logistic,
    "knife-edge": knife_edge,
    "dome": dome,
}

_ARGUMENTS = {
    name: list(inspect.signature(curve).parameters.values())[1:] for name, curve in CURVES.items()
}
_MEASURES = ("length", "mass", "age")


def size_curve(form: Mapping[str, Any], body: Mapping[str, float], where: str) -> float:
    """Return `scale` (1 by default) times the curve that `form` names, for one body.

    `of` picks what the curve follows: by default mass for `power`, and length for the others.
    """
    name = form["curve"]
    if not isinstance(name, str) or name not in CURVES:
        raise InputError(f"{where}.curve is {shown(name)}. {suggest(name, CURVES)}")
    size = _measure(form.get("of", "mass" if name == "power" else "length"), body, where)
    arguments = _ARGUMENTS[name]
    known = ["curve", "of", "scale", *(argument.name for argument in arguments)]
    for key in form.keys() - known:
        raise InputError(f"{where} has the unknown key {key}. {suggest(key, known)}")
    for argument in arguments:
        if argument.default is argument.empty and argument.name not in form:
            raise InputError(f"{where} is a {name} curve, so it needs {argument.name}; add it")
    numbers = {k: Parameter("").check(form[k], f"{where}.{k}") for k in known[2:] if k in form}
    try:
        return numbers.pop("scale", 1.0) * CURVES[name](size, **numbers)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except (ArithmeticError, ValueError):
        raise InputError(f"{where}: the curve has no value at size {size:g}; check it") from None


def _measure(name: Any, body: Mapping[str, float], where: str) -> float:
    if name not in _MEASURES:
        raise InputError(f"{where}.of is {shown(name)}. {suggest(name, _MEASURES)}")
    known = [measure for measure in _MEASURES if not math.isnan(body.get(measure, math.nan))]
    if not known:
        raise InputError(f"{where} follows body size, which is not known for it; give a number")
    if name not in known:
        others = " or ".join(f'of = "{measure}"' for measure in known)
        raise InputError(f"{where} follows {name}, which is not known for it; add {others}")
    return body[name]
