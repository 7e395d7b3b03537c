"""Compiled kernels, and programs made of them.

A *kernel* is a Numba function of plain arrays and numbers that returns nothing. Binding it to its
arguments gives an *op*: the address of its code and of a frame that points at the arrays. A
*program* is a list of ops, which a kernel can `execute` without returning to Python. So Python
assembles a time step from just the parts that a scenario uses, each kernel is compiled and cached
alone, and a user's own kernel runs as fast as ours. Ops run without the interpreter lock.
"""

import ctypes
import inspect
import struct
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from fishdown.core.compiled.cache import Job, Kinds, file_hash
from fishdown.core.compiled.linker import Entry, entry_for, finish, waiting
from fishdown.core.errors import ComputationError, InputError, suggest

Function = TypeVar("Function", bound=Callable[..., Any])

_Native = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_WHOLE = (int, np.integer, np.bool_)
_raised = threading.local()


class _Helper:
    """Stands for a Numba function, so that Numba is imported only if a caller must be compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *values: Any, **named: Any) -> Any:
        return self.py_func(*values, **named)

    @cached_property
    def _compiled(self) -> Any:
        from fishdown.core.compiled import compiler

        return compiler.dispatcher(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        return self._compiled._numba_type_


def jit(function: Function) -> Function:
    """Make a helper that kernels can call. It is compiled into, and cached with, each caller."""
    return cast(Function, _Helper(function))


class Intrinsic:
    """Stands likewise for a Numba intrinsic, which writes instructions, in another module."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self.name = module, name

    def __call__(self, *values: Any) -> Any:
        """Refuse to run in Python."""
        raise TypeError(f"{self.name} can be called only in a kernel")

    def __repr__(self) -> str:
        """Return what pins down its instructions, for the fingerprint of a caller."""
        ours = self.module.startswith("fishdown.")
        return f"{self.module}.{self.name} {file_hash(self.module) if ours else ''}"

    @cached_property
    def _numba_type_(self) -> Any:
        from fishdown.core.compiled import compiler

        return compiler.type_of(getattr(import_module(self.module), self.name))


class Op:
    """Native code bound to its arguments. Call it to run it."""

    def __init__(self, entry: Entry, frame: list[int], owners: object) -> None:
        self.entry = entry
        self.frame = (ctypes.c_int64 * len(frame))()
        self.frame[:] = frame  # type: ignore[assignment]
        self._owners = owners  # the frame holds bare pointers into these

    def __call__(self) -> None:
        """Run once, and raise whatever Python code inside it raised."""
        if waiting:  # this op, or one in a program of its own, may still lack its code
            finish()
        if not _Native(self.entry.address)(self.frame):
            error, _raised.error = getattr(_raised, "error", None), None
            raise error or ComputationError("a compiled function raised an exception")


class Program:
    """Ops in order. A kernel receives it as an array to pass to `execute`."""

    def __init__(self, ops: Iterable[Op]) -> None:
        self.ops = list(ops)
        pairs = [(op.entry.address, ctypes.addressof(op.frame)) for op in self.ops]
        self.table = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        for i, (address, _) in enumerate(pairs):
            if not address:
                self.ops[i].entry.write_to(self.table[i])

    def __call__(self) -> None:
        """Run every op once."""
        for op in self.ops:
            op()


class Kernel:
    """A compiled function of arrays and numbers that writes its results into its arguments.

    Use `kernel` as a decorator. Arguments are bound by name, and their types are taken from what
    is bound: C-ordered arrays, integers, floats and programs.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self.arguments = tuple(inspect.signature(function).parameters)
        self._entries: dict[Kinds, Entry] = {}

    def bind(self, scope: Mapping[str, Any] | None = None, /, **given: Any) -> Op:
        """Return an op whose arguments come from `given`, or else from `scope`."""
        scope = scope or {}
        kinds, frame, owners = [], [], []
        for name in self.arguments:
            if name not in given and name not in scope:
                raise InputError(
                    f"{self.function.__name__}() has an argument {name} that nothing supplies. "
                    + suggest(name, [*given, *scope])
                )
            value = given[name] if name in given else scope[name]
            kind, words = _pack(name, value)
            kinds.append(kind)
            frame += words
            owners.append(value)
        return Op(self._entry(tuple(kinds)), frame, owners)

    def __call__(self, *values: Any, **named: Any) -> None:
        """Run once from Python."""
        self.bind(dict(zip(self.arguments, values, strict=False)), **named)()

    def _entry(self, kinds: Kinds) -> Entry:
        if kinds not in self._entries:
            self._entries[kinds] = entry_for(Job.of(self.function, kinds))
        return self._entries[kinds]


kernel = Kernel


def callback(function: Callable[[], None]) -> Op:
    """Return an op that calls plain Python. An exception stops the program and is raised again."""

    def enter(_frame: int) -> int:
        try:
            function()
        except BaseException as error:
            _raised.error = error
            return 0
        return 1

    pointer = _Native(enter)
    return Op(Entry(ctypes.cast(pointer, ctypes.c_void_p).value or 0), [], pointer)


def address(array: Any) -> int:
    """Return where a C-ordered array starts in memory."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # a third of the other's time
    except (TypeError, ValueError):  # it is read-only or empty
        return array.ctypes.data


def _pack(name: str, value: Any) -> tuple[tuple[str, int], list[int]]:
    """Return an argument's type (element, dimensions) and its words in the frame."""
    if isinstance(value, np.ndarray):
        if not value.ndim or not value.flags.c_contiguous:
            raise TypeError(f"the argument {name} must be a C-ordered array")
        return (value.dtype.char, value.ndim), [address(value), *value.shape]
    if isinstance(value, Program):
        return _pack(name, value.table)
    if isinstance(value, _WHOLE):
        return ("q", 0), [int(value)]
    return ("d", 0), list(struct.unpack("q", struct.pack("d", value)))


_call = Intrinsic("fishdown.core.compiled.compiler", "call")


@jit
def execute(program: Any) -> None:
    """Run a program from inside a kernel."""
    for i in range(len(program)):
        if _call(program[i, 0], program[i, 1]) == 0:
            raise RuntimeError
