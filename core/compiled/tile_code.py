"""The instructions behind each operation of `tiles.py`. Only compiling imports this."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fishdown.core.compiled.tiles import TILE

_WORD, _HALF = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), TILE)
_MASK = ir.VectorType(ir.IntType(1), TILE)


class _Tile(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fishdown.Tile")


_TILE = _Tile()


@register_model(_Tile)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.VectorType(value.type, TILE)(ir.Undefined)
    first = builder.insert_element(blank, value, _HALF(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_HALF, TILE)(None))


def _locate(context: Any, builder: Any, kind: Any, args: Any) -> tuple[Any, Any, Any]:
    """Return the address of (array, row, lane), whether a whole tile is there, and which lanes."""
    array = context.make_array(kind)(context, builder, args[0])
    lanes = builder.extract_value(array.shape, 1)
    address = builder.gep(array.data, [builder.add(builder.mul(args[1], lanes), args[2])])
    left = builder.sub(lanes, args[2])
    places = ir.VectorType(_HALF, TILE)([_HALF(i) for i in range(TILE)])
    mask = builder.icmp_signed("<", places, _spread(builder, builder.trunc(left, _HALF)))
    full = builder.icmp_signed(">=", left, _WORD(TILE))
    return builder.bitcast(address, _VECTOR.as_pointer()), full, mask


def _masked(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    name = f"llvm.masked.{name}.v{TILE}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _is_table(kind: Any) -> bool:
    return kind == types.float64[:, ::1]


@intrinsic
def tile(_typing: Any, _value: Any) -> Any:
    """Return a tile with one number in every lane."""
    return _TILE(types.float64), lambda _context, builder, _kinds, args: _spread(builder, args[0])


@intrinsic
def load(_typing: Any, array: Any, _row: Any, _lane: Any) -> Any:
    """Return the tile of [row, lane] that starts at this lane."""

    def generate(context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
        address, full, mask = _locate(context, builder, array, args)
        loaded = cgutils.alloca_once(builder, _VECTOR)
        with builder.if_else(full, likely=True) as (inside, at_end):
            with inside:
                builder.store(builder.load(address, align=8), loaded)
            with at_end:
                part = _masked(builder, "load", _VECTOR, address, _HALF(8), mask, _VECTOR(None))
                builder.store(part, loaded)
        return builder.load(loaded)

    return (_TILE(array, types.int64, types.int64), generate) if _is_table(array) else None


@intrinsic
def whole(_typing: Any, array: Any, _row: Any, _lane: Any) -> Any:
    """Load a tile that is known to end within its row."""

    def generate(context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
        return builder.load(_locate(context, builder, array, args)[0], align=8)

    return (_TILE(array, types.int64, types.int64), generate) if _is_table(array) else None


@intrinsic
def store(_typing: Any, array: Any, _row: Any, _lane: Any, _value: Any) -> Any:
    """Write a tile into [row, lane], from this lane on."""

    def generate(context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
        address, full, mask = _locate(context, builder, array, args)
        with builder.if_else(full, likely=True) as (inside, at_end):
            with inside:
                builder.store(args[3], address, align=8)
            with at_end:
                _masked(builder, "store", ir.VoidType(), args[3], address, _HALF(8), mask)
        return context.get_dummy_value()

    return (
        (types.void(array, types.int64, types.int64, _TILE), generate) if _is_table(array) else None
    )


@intrinsic(prefer_literal=True)
def slide(_typing: Any, _first: Any, _second: Any, by: Any) -> Any:
    """Return the tile that starts a constant number of lanes into two neighbouring tiles."""

    def generate(_context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
        places = [_HALF(by.literal_value + i) for i in range(TILE)]
        return builder.shuffle_vector(args[0], args[1], ir.VectorType(_HALF, TILE)(places))

    return (_TILE(_TILE, _TILE, by), generate) if isinstance(by, types.IntegerLiteral) else None


@intrinsic
def positive_part(_typing: Any, _value: Any) -> Any:
    """Return a tile with 0 in place of its negative numbers."""

    def generate(_context: Any, builder: Any, _kinds: Any, args: Any) -> Any:
        zero = _VECTOR(None)
        return builder.select(builder.fcmp_ordered("<", args[0], zero), zero, args[0])

    return _TILE(_TILE), generate


def _define(symbol: Any, instruction: str) -> None:
    pairs = [(_TILE, _TILE), (_TILE, types.float64), (types.float64, _TILE)]
    type_callable(symbol)(lambda _context: lambda a, b: _TILE if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(symbol, *pair)(
            lambda _context, builder, _kinds, args: getattr(builder, instruction)(
                *(_spread(builder, arg) for arg in args)
            )
        )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
