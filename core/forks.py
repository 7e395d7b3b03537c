"""Shares a few slow jobs in Python among copies of this process, where copying it is safe."""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import BinaryIO, NoReturn, TypeVar

from fishdown.core.program import program

Answer = TypeVar("Answer")

_MOST_JOBS = 256
"""A job's ticket is one byte."""


def in_forks(jobs: Sequence[Callable[[], Answer]]) -> list[Answer]:
    """Return each job's answer, which must be small. A job must be safe to do twice.

    One that fails or warns in a copy is done again here, so that it does so in the usual way.
    """
    # A copy has none of the other threads, and macOS's own libraries do not survive a fork.
    safe = program.owns_process and sys.platform == "linux" and threading.active_count() == 1
    copies = min(program.spare_cores(), len(jobs) - 1) if safe else 0
    answers = _share(jobs[:_MOST_JOBS], copies) if copies > 0 else {}
    return [answers[i] if i in answers else job() for i, job in enumerate(jobs)]


def _share(jobs: Sequence[Callable[[], Answer]], copies: int) -> dict[int, Answer]:
    with ExitStack() as stack:
        tickets, issue = _pipe(stack)
        issue.write(bytes(range(len(jobs))))
        issue.close()
        replies = []
        gc.freeze()  # or a collection would touch, and so copy, every page
        stack.callback(gc.unfreeze)
        with suppress(OSError), warnings.catch_warnings():
            # Python sees the idle threads of BLAS and Arrow, both of which prepare for a fork.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            for _ in range(copies):
                reply, send = _pipe(stack)
                if not (copy := os.fork()):
                    _work(jobs, tickets, send)
                stack.callback(_end, copy)
                send.close()
                replies.append(reply)
        answers = dict(_answers(jobs, tickets))
        for reply in replies:
            with suppress(EOFError, pickle.UnpicklingError):
                while True:
                    answers.update([pickle.load(reply)])
        return answers


def _pipe(stack: ExitStack) -> tuple[BinaryIO, BinaryIO]:
    read, write = os.pipe()
    return stack.enter_context(os.fdopen(read, "rb")), stack.enter_context(os.fdopen(write, "wb"))


def _answers(
    jobs: Sequence[Callable[[], Answer]], tickets: BinaryIO
) -> Iterator[tuple[int, Answer]]:
    while ticket := os.read(tickets.fileno(), 1):
        yield ticket[0], jobs[ticket[0]]()


class _GiveUp(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        os._exit(1)


def _work(jobs: Sequence[Callable[[], Answer]], tickets: BinaryIO, send: BinaryIO) -> NoReturn:
    try:
        logging.getLogger().handlers = [_GiveUp(logging.WARNING)]
        warnings.showwarning = lambda *_, **__: os._exit(1)
        for answer in _answers(jobs, tickets):
            pickle.dump(answer, send)
            send.flush()
    finally:
        os._exit(0)  # nothing that the original will tidy up or print may be done here too


def _end(copy: int) -> None:
    with suppress(OSError):
        os.kill(copy, signal.SIGKILL)
        os.waitpid(copy, 0)
