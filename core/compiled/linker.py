"""Gives each kernel an address: from the cache if it is there, and else by compiling it.

Our own kernels wait until the first op runs. By then most that a scenario needs are known, and
other processes can compile some of them. A user's kernel is compiled as it is bound, so that its
errors are raised there.
"""

import ctypes
import logging
import threading
from contextlib import closing
from typing import Any

from fishdown.core.compiled import cache as disk
from fishdown.core.compiled.cache import Code, Job
from fishdown.core.compiled.loader import load
from fishdown.core.compiled.workers import can_share, share_out

_log = logging.getLogger("fishdown.compile")
_lock = threading.RLock()
_entries: dict[str, "Entry"] = {}

_FAIL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(lambda _frame: 0)

waiting: dict[str, tuple[Job, "Entry"]] = {}
"""The kernels that are bound and not yet compiled, by key. No op may run while there are any."""


class Entry:
    """Where a kernel's code starts. The address is 0 while it is `waiting`."""

    def __init__(self, address: int = 0) -> None:
        self.address = address
        self._rows: list[Any] = []

    def write_to(self, row: Any) -> None:
        """Put the address at the start of an array, as soon as it is known."""
        with _lock:
            row[0] = self.address
            if not self.address:
                self._rows.append(row)

    def settle(self, address: int) -> None:
        """Take an address, and pass it on."""
        for row in self._rows:
            row[0] = address
        self.address, self._rows = address, []


def entry_for(job: Job) -> Entry:
    """Return a kernel's entry, whose address is known at the latest after `finish`."""
    with _lock:
        if job.key not in _entries:
            code = disk.read(job)
            entry = Entry(load(job, code) if code else 0)
            if not entry.address and can_share(job):
                waiting[job.key] = job, entry
            elif not entry.address:
                _report(1)
                entry.address = _address(job, None)
                _report(0)
            _entries[job.key] = entry
        return _entries[job.key]


def finish() -> None:
    """Compile all the kernels that are waiting."""
    with _lock, closing(share_out([job for job, _ in waiting.values()])) as jobs:
        if waiting:
            _report(len(waiting))
        for job, code in jobs:
            try:
                _settle(job, _address(job, code))
            except Exception:  # its own ops must fail from now on, and no others
                _settle(job, ctypes.cast(_FAIL, ctypes.c_void_p).value or 0)
                raise


def _settle(job: Job, address: int) -> None:
    waiting[job.key][1].settle(address)
    del waiting[job.key]
    _report(len(waiting))


def _report(left: int) -> None:
    _log.info("compiling kernels: %d left", left, extra={"left": left})


def _address(job: Job, shared: Code | None) -> int:
    """Load the code that a worker or another program has made meanwhile, or else compile it."""
    code = shared or disk.read(job)
    if not (address := load(job, code) if code else 0):
        from fishdown.core.compiled import compiler

        address, code = compiler.compile_kernel(job)
    if code:
        disk.write(job, code)
    return address
