"""Diffusion on an even rectangle, against the matrix exponential."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fishdown
from fishdown.abm.movement.exchange import lattice
from fishdown.abm.movement.rectangle import as_rectangle, mix_rectangle
from fishdown.abm.plan import Plan


def rectangle(seascape):
    sea = Plan(fishdown.Scenario.read("schaefer").with_values({"seascape": seascape})).sea
    grid = lattice(sea.area, sea.links)
    return as_rectangle(grid["offsets"], grid["diagonals"][0])


def line(size):
    links = np.eye(size, k=1) + np.eye(size, k=-1)
    return links - np.diag(links.sum(axis=0))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(16, 70), st.floats(-4, 3.5))
@example(2, 16, 6.0)
def test_it_is_the_exponential_and_conserves_each_stock(rows, columns, log_rate):
    even = rectangle({"kind": "grid", "shape": [rows, columns]})
    rates, patches = 10**log_rate * np.array([[1, 1], [1, 0.5], [0, 2]]), rows * columns
    start = np.random.default_rng(0).lognormal(sigma=3, size=(3, 2, rows, columns))
    x, diffusion = start.reshape(3, -1).copy(), np.repeat(rates, patches, axis=1)
    mix_rectangle(x, diffusion, np.arange(3), 0.0, 1.0, 0.5, 1e-7, **even)
    for (c, run), rate in np.ndenumerate(0.5 * rates):
        down, across = (
            expm(rate * even["down"] * line(rows)),
            expm(rate * even["across"] * line(columns)),
        )
        found = x.reshape(start.shape)[c, run]
        assert_allclose(found, down @ start[c, run] @ across, atol=1e-7 * start.max())
        assert found.min() > 0 and found.sum() == pytest.approx(start[c, run].sum(), rel=1e-12)


def test_uneven_seas_are_left_to_the_general_method():
    assert rectangle({"kind": "grid", "shape": [4, 8]})
    assert not rectangle({"kind": "grid", "shape": [8, 4]})
    assert not rectangle({"kind": "grid", "shape": [4, 8], "area": list(range(1, 33))})
