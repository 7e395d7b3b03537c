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


CURVES: dict[str, Callable[..., float]] = {"power": power}


def size_curve(form: Mapping[str, Any], size: float | None, where: str) -> float:
    """Return `scale` (1 by default) times the curve that `form` names, at one body size."""
    name = form["curve"]
    if not isinstance(name, str) or name not in CURVES:
        raise InputError(f"{where}.curve is {shown(name)}. {suggest(name, CURVES)}")
    if size is None or math.isnan(size):
        raise InputError(f"{where} follows body size, which is not known for it; give a number")
    _, *arguments = inspect.signature(CURVES[name]).parameters.values()
    known = ["curve", "scale", *(argument.name for argument in arguments)]
    for key in form.keys() - known:
        raise InputError(f"{where} has the unknown key {key}. {suggest(key, known)}")
    for argument in arguments:
        if argument.default is argument.empty and argument.name not in form:
            raise InputError(f"{where} is a {name} curve, so it needs {argument.name}; add it")
    numbers = {k: Parameter("").check(v, f"{where}.{k}") for k, v in form.items() if k != "curve"}
    try:
        return numbers.pop("scale", 1.0) * CURVES[name](size, **numbers)
    except (ArithmeticError, ValueError):
        raise InputError(f"{where}: the curve has no value at size {size:g}; check it") from None
