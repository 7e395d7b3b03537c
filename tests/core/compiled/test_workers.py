import sys
import threading
from contextlib import closing

import numpy as np
import psutil
import pytest
from numba.core.errors import TypingError

from fishdown import ComputationError, kernel
from fishdown.core.compiled import cache, linker, loader, workers
from fishdown.core.compiled.cache import Job
from fishdown.core.compiled.jit import Op, Program
from fishdown.core.compiled.linker import Entry
from fishdown.core.compiled.random import replicate_keys

WHOLE = np.dtype(np.int64).char


def job_for(element):
    return Job.of(replicate_keys.function, (("q", 0), (element, 1), (WHOLE, 1)))


@pytest.fixture
def one_worker(monkeypatch):
    """Leave every job to one worker."""
    take, caller = workers._take, threading.current_thread()
    monkeypatch.setattr(workers, "_worker_count", lambda _: 1)
    monkeypatch.setattr(
        workers, "_take", lambda jobs: None if threading.current_thread() is caller else take(jobs)
    )


def children():
    return {child.pid for child in psutil.Process().children()}


def test_a_workers_code_runs_here_and_stale_code_is_handed_back(one_worker):
    before, job = children(), job_for(WHOLE)
    edited = job._replace(key="edited", size=0)
    done = dict(workers.share_out([edited, job]))
    assert done[edited] is None
    assert children() == before

    numbers, expected, keys = np.arange(4), np.zeros(4, np.int64), np.zeros(4, np.int64)
    replicate_keys(7, numbers, expected)
    frame = list(bound(numbers, keys).frame)
    Op(Entry(loader.load(job, done[job])), frame, None)()
    np.testing.assert_array_equal(keys, expected)


@pytest.mark.parametrize("broken", ["executable", "path"])
def test_workers_that_do_not_start_cost_only_time(monkeypatch, tmp_path, broken):
    monkeypatch.setattr(workers, "_worker_count", lambda _: 2)
    (tmp_path / "fishdown.py").write_text("raise ImportError")
    wrong = {"executable": str(tmp_path / "python"), "path": [str(tmp_path), *sys.path]}
    monkeypatch.setattr(sys, broken, wrong[broken])
    jobs = [job_for(element) for element in "bhi"]
    assert sorted(workers.share_out(jobs)) == sorted((job, None) for job in jobs)


def test_stopping_early_leaves_no_process(monkeypatch):
    monkeypatch.setattr(workers, "_worker_count", lambda _: 2)
    before = children()
    with closing(workers.share_out([job_for(element) for element in "bhi"])) as jobs:
        next(jobs)
        assert len(children() - before) == 2
    assert children() == before


def test_only_our_own_kernels_are_shared():
    @kernel
    def own(x):
        x[0] = 1

    assert workers.can_share(job_for(WHOLE))
    assert not workers.can_share(Job.of(own.function, (("d", 1),)))


def bound(numbers, keys):
    return replicate_keys.bind(dict(zip(replicate_keys.arguments, (7, numbers, keys), strict=True)))


def test_a_program_gets_the_address_of_a_kernel_that_was_waiting(monkeypatch, tmp_path):
    monkeypatch.setenv("FISHDOWN_CACHE", str(tmp_path))
    op = bound(np.arange(4, dtype=np.int16), np.zeros(4, np.int64))
    program = Program([op])
    assert linker.waiting and not program.table[0, 0]
    op()
    assert program.table[0, 0] == op.entry.address > 0
    assert cache.read(job_for("h"))


def test_a_kernel_that_cannot_be_compiled_stops_no_other():
    keys = np.zeros(4, np.int64)
    wrong, right = bound(1.5, keys), bound(np.arange(4), keys)
    with pytest.raises(TypingError):
        wrong()
    with pytest.raises(ComputationError):
        wrong()
    right()
    assert keys.all()
