"""Turns a kernel into machine code. Numba is slow to import, and is needed only here."""

import re
from itertools import count
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from fishdown.core.compiled.cache import Code, Job, Kinds

_WORD = ir.IntType(64)

# Python objects, and functions that Numba links late, have other addresses in another process.
_OF_THIS_PROCESS = re.compile(r"^ .*@\"?(_ZN08NumbaEnv|numba\.dynamic|\.numba\.unresolved)", re.M)


def dispatcher(function: Any) -> Any:
    """Return the Numba function that kernels call in place of a helper."""
    return numba.njit(
        function,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def type_of(function: Any) -> Any:
    """Return the type of a Numba function or intrinsic, even one that was just imported."""
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(function)


@global_compiler_lock
def start_runtime() -> None:
    """Make Numba's own C functions, such as its allocator, known to the linker."""
    cpu_target.target_context.refresh()
    rtsys.initialize(cpu_target.target_context)


@global_compiler_lock
def compile_kernel(job: Job) -> tuple[int, Code | None]:
    """Return the address of a kernel's entry, and its code if another process could run that."""
    start_runtime()
    context, kinds = cpu_target.target_context, _numba_types(job.kinds)
    library = _Library(context.codegen(), job.symbol)
    library.enable_object_caching()
    with context.push_code_library(library):
        body = _build(context, library, job.function, kinds)
        library.add_ir_module(_entry(context, job.symbol, body, kinds))
    address = library.get_pointer_to_function(job.symbol)
    if _OF_THIS_PROCESS.search(library.get_llvm_str()):
        return address, None
    needs = [f.name for f in library.symbols() if f.is_declaration]
    return address, Code([n for n in needs if not n.startswith("llvm.")], library.machine_code())


class _Library(codegen.JITCodeLibrary):
    """A kernel with all that it calls. Only its entry, which has its name, is seen from outside."""

    def symbols(self) -> list[Any]:
        return [*self._final_module.functions, *self._final_module.global_variables]

    def machine_code(self) -> bytes:
        return self._get_compiled_object()

    def _optimize_final_module(self) -> None:
        # Numba numbers its functions afresh in each process, so their names could clash.
        for symbol in self.symbols():
            shared = symbol.name == self.name or symbol.name.startswith(("_ZN08NumbaEnv", "llvm."))
            if not (symbol.is_declaration or shared):
                symbol.linkage = "internal"
        super()._optimize_final_module()


def _numba_types(kinds: Kinds) -> tuple[Any, ...]:
    scalars = [(numba.from_dtype(np.dtype(element)), axes) for element, axes in kinds]
    return tuple(numba.types.Array(one, axes, "C") if axes else one for one, axes in scalars)


def _build(context: Any, library: Any, body: Any, kinds: tuple[Any, ...]) -> Any:
    """Compile `body` so that the library's entry can call it."""
    if not str(body.__module__).startswith("fishdown.") or "print" in body.__code__.co_names:
        # It may call back into Python, which only Numba's usual, slower route provides for.
        helper = dispatcher(body)
        helper.compile(kinds)
        library.add_linking_library(helper.overloads[kinds].library)
        return helper.overloads[kinds]
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = flags.forceinline = True
    flags.error_model = "numpy"
    # In the entry's own library, its machine code is optimised and written only once.
    return compiler.compile_extra(
        context.typing_context, context, body, kinds, None, flags, {}, library=library
    )


def _entry(context: Any, name: str, body: Any, kinds: tuple[Any, ...]) -> Any:
    """Return a module whose function calls `body` on a frame. It gives 0 if that raised, or 1."""
    module = context.create_module(name)
    entry = ir.Function(module, ir.FunctionType(_WORD, [_WORD.as_pointer()]), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    values = _unpack(context, builder, entry.args[0], kinds)
    status, _ = context.call_internal_no_propagate(builder, body.fndesc, body.signature, values)
    builder.ret(builder.zext(builder.not_(status.is_error), _WORD))
    return module


def _unpack(context: Any, builder: Any, frame: Any, kinds: tuple[Any, ...]) -> list[Any]:
    """Read a frame back into the arguments that `Kernel.bind` wrote."""
    words = (builder.load(builder.gep(frame, [_WORD(i)])) for i in count())
    values = []
    for kind in kinds:
        if not isinstance(kind, numba.types.Array):
            values.append(builder.bitcast(next(words), context.get_value_type(kind)))
            continue
        element = context.get_data_type(kind.dtype)
        data = builder.inttoptr(next(words), element.as_pointer())
        shape = [next(words) for _ in range(kind.ndim)]
        strides = [_WORD(context.get_abi_sizeof(element))]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        values.append(array._getvalue())
    return values


@intrinsic
def call(_typing: Any, address: Any, frame: Any) -> Any:
    """Run the op at an address on a frame, and return its status."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        entry = builder.inttoptr(args[0], ir.FunctionType(_WORD, [_WORD]).as_pointer())
        return builder.call(entry, [args[1]])

    return numba.int64(address, frame), generate
