"""Loads machine code into this process. It avoids importing Numba, which takes most of a second."""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

from fishdown.core.compiled.cache import Code, Job


def load(job: Job, code: Code) -> int:
    """Return the address of a kernel's entry, or 0 if it calls a function that is not to be had."""
    from llvmlite import binding

    engine = _engine()
    # Off Linux, Numba also supplies parts of the C library, which `needs` may not list.
    if sys.platform != "linux" or not all(map(binding.address_of_symbol, code.needs)):
        from fishdown.core.compiled import compiler

        compiler.start_runtime()
        if not all(map(binding.address_of_symbol, code.needs)):
            return 0  # LLVM would end the process. Compiling imports whatever defines it.
    engine.add_object_file(binding.ObjectFileRef.from_data(code.machine))
    engine.finalize_object()
    return engine.get_function_address(job.symbol)


@cache
def _engine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    if sys.platform == "linux":
        # The two that our kernels call. Code that needs another, as to allocate, imports Numba.
        reshape = _c_functions("_helperlib").get("attempt_nocopy_reshape")
        release = _c_functions("core.runtime._nrt_python").get("MemInfo_call_dtor")
        if reshape and release:
            binding.add_symbol("numba_attempt_nocopy_reshape", reshape)
            binding.add_symbol("NRT_MemInfo_call_dtor", release)
    machine = target.create_target_machine(jit=True)
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def _c_functions(extension: str) -> dict[str, int]:
    """Return the addresses of the functions in one of Numba's C extensions, opened by itself."""
    name, package = f"numba.{extension}", find_spec("numba")
    if name in sys.modules:
        return sys.modules[name].c_helpers
    roots = package.submodule_search_locations if package else None
    folders = ["/".join([root, *extension.split(".")[:-1]]) for root in roots or ()]
    if not (spec := PathFinder.find_spec(name, folders)):
        return {}
    module = module_from_spec(spec)
    sys.modules.pop(name, None)  # so that Numba, if it is needed later, imports it as usual
    return getattr(module, "c_helpers", {})
