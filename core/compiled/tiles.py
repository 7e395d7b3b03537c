"""Tiles: some neighbouring lanes of a row, as one value that stays in the processor's registers.

A sum over many rows, written as one lane loop for each row, goes to memory and back at every
term. Written on tiles it does so once:

    for l in range(0, lanes, TILE):
        total = tile(0.0)
        for i in rows:
            total = total + weight[i] * load(source, i, l)
        store(out, 0, l, total)

Tiles have `+`, `-`, `*` and `/`, with one another and with floats. Each lane gets exactly the
arithmetic of the plain loop. Lanes past the end of a row are neither read nor written.
"""

from typing import Any

from fishdown.core.compiled.jit import Intrinsic, jit

TILE = 32

_CODE = "fishdown.core.compiled.tile_code"
tile = Intrinsic(_CODE, "tile")
load = Intrinsic(_CODE, "load")
whole = Intrinsic(_CODE, "whole")
store = Intrinsic(_CODE, "store")
slide = Intrinsic(_CODE, "slide")
positive_part = Intrinsic(_CODE, "positive_part")


@jit
def read(array: Any, row: int, lane: int, varies: int) -> Any:
    """Load a tile. Unless the array `varies` between lanes, only one number need be fetched."""
    return load(array, row, lane) if varies else tile(array[row, 0])
