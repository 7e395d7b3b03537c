"""The machine code of kernels on disk: one file each, named after all that shaped its code."""

import hashlib
import os
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from platformdirs import user_cache_path

from fishdown.core.compiled.fingerprint import fingerprint
from fishdown.core.paths import user_path
from fishdown.core.storage.folders import write_whole

Kinds = tuple[tuple[str, int], ...]
"""The element and the number of axes of each argument."""


class Job(NamedTuple):
    """A kernel for one set of argument types.

    `key` is its name in the cache, and `size` grows with the time that it takes to compile.
    """

    function: Callable[..., None]
    kinds: Kinds
    key: str
    size: int

    @classmethod
    def of(cls, function: Callable[..., None], kinds: Kinds) -> Self:
        """Return the job for a function as it now stands."""
        text = f"{_toolchain()}{kinds}{fingerprint(function)}"
        return cls(function, kinds, hashlib.sha256(text.encode()).hexdigest()[:24], len(text))

    @property
    def symbol(self) -> str:
        """The name of its entry in the machine code."""
        return f"kernel_{self.key}"


class Code(NamedTuple):
    """An object file, and the names of the outside functions that it calls."""

    needs: list[str]
    machine: bytes


def read(job: Job) -> Code | None:
    """Return a kernel's code, unless it is absent or damaged: a wrong byte could miscalculate."""
    try:
        checksum, _, rest = _file(job).read_bytes().partition(b"\n")
    except OSError:
        return None
    needs, _, machine = rest.partition(b"\n")
    return Code(needs.decode().split(), machine) if checksum == _checksum(job, rest) else None


def write(job: Job, code: Code) -> None:
    """Keep a kernel's code. A cache that cannot be written costs time, and not the result."""
    rest = " ".join(code.needs).encode() + b"\n" + code.machine
    with suppress(OSError):
        write_whole(_file(job), _checksum(job, rest) + b"\n" + rest)


@cache
def file_hash(module: str) -> str:
    """Return a hash of a module's source, without importing it."""
    spec = find_spec(module)
    assert spec and spec.origin
    return hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()


def _file(job: Job) -> Path:
    root = os.environ.get("FISHDOWN_CACHE") or user_cache_path("fishdown")
    return user_path(root) / f"{job.key}.kernel"


def _checksum(job: Job, data: bytes) -> bytes:
    return f"{job.key} {zlib.crc32(data):08x}".encode()


@cache
def _toolchain() -> str:
    """Return all but the kernel itself that its machine code depends on."""
    import llvmlite
    from llvmlite import binding

    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        processor.append(binding.get_host_cpu_features().flatten())
    versions = (sys.version, numba_version(), llvmlite.__version__, np.__version__)
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return f"{processor}{versions}{settings}{file_hash('fishdown.core.compiled.compiler')}"


@cache
def numba_version() -> str:
    """Return the version of Numba, without importing it."""
    from importlib.metadata import version

    return version("numba")
