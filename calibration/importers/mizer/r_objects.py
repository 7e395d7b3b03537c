"""Files that R saved, read as plain data. Functions and environments in them are never opened."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.tables.table import read_file

_SUFFIXES = (".rds", ".rda", ".rdata")
_STARTS = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh", b"X\n\0", b"RDX")
_ZSTD = b"\x28\xb5\x2f\xfd"


class RValue:
    """One R object. What it does not hold is empty: a function has no numbers, texts or parts."""

    def __init__(self, node: Any = None) -> None:
        node = _followed(node)
        self._node, self._kind = node, "NILVALUE" if node is None else node.info.type.name

    @property
    def is_function(self) -> bool:
        """Whether it is code."""
        return self._kind in ("CLO", "BUILTIN", "SPECIAL")

    @cached_property
    def _attributes(self) -> dict[str, "RValue"]:
        return dict(_pairs(self._node and self._node.attributes))

    def attribute(self, name: str) -> "RValue":
        """Return an attribute, or R's NULL."""
        return self._attributes.get(name, NULL)

    @cached_property
    def parts(self) -> dict[str, "RValue"]:
        """The slots of an object, the columns of a data frame or the items of a list, by name."""
        if self._kind == "S4":
            return {name: slot for name, slot in self._attributes.items() if name != "class"}
        if self._kind == "LIST":
            return dict(_pairs(self._node))
        if self._kind != "VEC":
            return {}
        names = dict(enumerate(self.attribute("names").texts))
        return {names.get(i) or f"[[{i + 1}]]": RValue(n) for i, n in enumerate(self._node.value)}

    def part(self, *names: str) -> "RValue":
        """Return the first of these parts that it has, or R's NULL."""
        return next((self.parts[name] for name in names if name in self.parts), NULL)

    @cached_property
    def numbers(self) -> Array:
        """Its numbers in the shape of its `dim`, with NaN for NA."""
        if self._kind not in ("LGL", "INT", "REAL", "CPLX"):
            return np.zeros(0)
        flat = np.ma.asarray(self._node.value).astype(complex if self._kind == "CPLX" else float)
        shape = self.attribute("dim").numbers.astype(int).tolist()
        fits = shape and min(shape) >= 0 and np.prod(shape) == flat.size
        return np.ma.filled(flat, np.nan).reshape(shape if fits else -1, order="F")

    @cached_property
    def texts(self) -> list[str]:
        """Its strings, or a factor's levels or its numbers as text, with nothing for NA."""
        if self._kind == "STR":
            return [_text(item) for item in self._node.value]
        if not self.numbers.size:
            return []
        levels: dict[float, str] = dict(enumerate(self.attribute("levels").texts, 1))
        return [
            "" if np.isnan(number) else levels.get(number, f"{number:.15g}")
            for number in self.numbers.ravel().tolist()
        ]


def _followed(node: Any) -> Any:
    return node.referenced_object if node is not None and node.info.type.name == "REF" else node


def _text(node: Any) -> str:
    try:
        return (node.value or b"").decode()
    except UnicodeDecodeError:  # from R on Windows, before 4.2
        return node.value.decode("cp1252", errors="replace")


def _pairs(node: Any) -> Iterator[tuple[str, RValue]]:
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield _text(_followed(node.tag).value), RValue(node.value[0])
        node = node.value[1]


NULL = RValue()


def is_r_file(path: Path) -> bool:
    """Return whether a file has the name or the first bytes of one that R saved."""
    return path.suffix.lower() in _SUFFIXES or read_file(path).startswith(_STARTS)


def read_r_file(path: Path) -> RValue:
    """Return the object of an `.rds` file, or the named objects of an `.RData` file as a list."""
    from rdata.parser import parse_data

    data = read_file(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            return RValue(parse_data(data).object)
    except Exception:  # the parser has no error of its own, and fails in many ways
        fault = "is compressed with zstd" if data.startswith(_ZSTD) else "cannot be read as R data"
        raise InputError(
            f'{path.name} {fault}; in R, save the model alone with saveRDS(params, "model.rds")'
        ) from None
