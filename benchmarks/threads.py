"""A batch of replicates on two cores, against one."""

import time

import numpy as np

import fishdown
from benchmarks.harness import Row, in_turns, require

BATCHES = {"guiana": 1000, "fishing-front": 32}
"""Replicates of a model with one patch, and of one with single vessels on a grid."""


def _row(name: str, replicates: int) -> Row:
    def scores(threads: int) -> np.ndarray:
        return fishdown.run(name, replicates=replicates, threads=threads).scores["npv"].to_numpy()

    require(np.array_equal(scores(1), scores(2)), f"{name} depends on the number of threads")
    one, two = in_turns(lambda: scores(1), lambda: scores(2), clock=time.perf_counter)
    return Row(f"{replicates:,} replicates of {name} on two cores", two, "one core", one)


def measure() -> list[Row]:
    """Time each batch, set-up included."""
    return [_row(name, replicates) for name, replicates in BATCHES.items()]
