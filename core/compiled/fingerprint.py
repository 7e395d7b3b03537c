"""A description of a function that changes whenever its code does.

Numba's own cache looks only at the file that holds a function, so it misses an edit to a helper
or a constant elsewhere. The fingerprint follows everything that a kernel refers to.
"""

import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Their code changes only with their versions, which the cache takes into account.
_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}


def fingerprint(function: Any) -> str:
    """Return text that pins down a function's code, and every function and constant it uses."""
    return "\0".join(_describe(function, (), set()))


def _describe(thing: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Yield text that pins down `thing`, of which the caller may use the attributes `names`."""
    if hasattr(thing, "py_func") and not isinstance(thing, ModuleType):
        yield repr(sorted(getattr(thing, "targetoptions", {}).items()))
        thing = thing.py_func
    if isinstance(thing, FunctionType):
        yield thing.__qualname__
        if thing not in seen:
            seen.add(thing)
            used = tuple(_names(thing.__code__))
            closed = [cell.cell_contents for cell in thing.__closure__ or ()]
            found = [thing.__globals__[name] for name in used if name in thing.__globals__]
            for part in (thing.__code__, thing.__defaults__, *closed, *found):
                yield from _describe(part, used, seen)
    elif isinstance(thing, CodeType):
        yield f"{thing.co_code.hex()}{thing.co_names}{thing.co_varnames}"
        yield from _describe(thing.co_consts, names, seen)
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        if thing.__name__.partition(".")[0] not in _LIBRARIES and (thing, names) not in seen:
            seen.add((thing, names))
            for name in names:
                yield from _describe(vars(thing).get(name), names, seen)
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _describe(item, names, seen)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}{thing.tobytes().hex()}"
    else:
        yield repr(thing)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
