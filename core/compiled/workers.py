"""Compiles on the other cores. Numba holds the interpreter lock, so that takes other processes.

They are fresh interpreters that run this file. Unlike those of `multiprocessing`, they neither
run the user's script again nor inherit its threads, and a daemon, such as a Dask worker, may start
them. They only save time: whatever one fails to do is handed back.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import psutil

from fishdown.core.compiled.cache import Code, Job
from fishdown.core.program import program

_JOBS_EACH = 10
"""Fewer kernels would not repay the second that a worker takes to start."""

_MOST = 5
"""With more, all would only wait for the largest kernel."""

Done = tuple[Job, Code | None]


def can_share(job: Job) -> bool:
    """Return whether a kernel is one of ours, which another process can import by its name."""
    module, name = str(job.function.__module__), job.function.__name__
    found = getattr(sys.modules.get(module), name, None)
    return module.startswith("fishdown.") and getattr(found, "function", None) is job.function


def share_out(jobs: list[Job]) -> Generator[Done, None, None]:
    """Yield each job once: with its code, or with `None` for the caller to compile it.

    Closing the generator ends the workers.
    """
    queue = deque(sorted(jobs, key=lambda job: job.size))  # the largest is taken first
    done: SimpleQueue[Done] = SimpleQueue()
    workers: list[Any] = []
    try:
        with suppress(OSError, RuntimeError):  # no more processes or threads are allowed
            for _ in range(_worker_count(len(jobs))):
                workers.append(_start())
                threading.Thread(target=_feed, args=(workers[-1], queue, done), daemon=True).start()
        for _ in jobs:
            own = _take(queue) if done.empty() else None
            yield (own, None) if own else done.get()
    finally:
        queue.clear()
        for worker in workers:
            worker.kill()
            worker.wait()


def _worker_count(jobs: int) -> int:
    # In a frozen or embedding program, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return min(program.spare_cores(), jobs // _JOBS_EACH, _MOST) if is_python else 0


def _start() -> Any:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(path) for path in sys.path if path)},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _take(queue: deque[Job]) -> Job | None:
    try:
        return queue.pop()
    except IndexError:
        return None


def _feed(worker: Any, queue: deque[Job], done: SimpleQueue[Done]) -> None:
    """Give a worker one job after another, until there are none or it fails."""
    with suppress(Exception), worker.stdin, worker.stdout:
        pickle.load(worker.stdout)  # no job waits for a worker that is slow to start
        while job := _take(queue):
            code = None
            try:
                _send((job.function.__module__, job.function.__name__, job.kinds), worker.stdin)
                key, compiled = pickle.load(worker.stdout)
                code = compiled if key == job.key else None  # the source may have been edited
            finally:
                done.put((job, code))


def _send(message: Any, pipe: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _follow(parent: int) -> None:
    """End with the parent, which may be killed while a large kernel is being compiled here."""
    with suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(0)


def _work(parent: int) -> None:
    """Answer each request with the key and the code of its kernel, until the pipes close."""
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may get among the answers
    gc.set_threshold(200_000, 50, 100)  # compiling makes many objects and little garbage
    from fishdown.core.compiled import compiler

    compiler.start_runtime()
    _send(None, answers)
    while True:
        module, name, kinds = pickle.load(sys.stdin.buffer)
        job = Job.of(getattr(import_module(module), name).function, kinds)
        _send((job.key, compiler.compile_kernel(job)[1]), answers)


if __name__ == "__main__":
    _work(int(sys.argv[1]))
