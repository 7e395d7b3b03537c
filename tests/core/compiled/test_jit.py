import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from fishdown import ComputationError, InputError, kernel
from fishdown.core.compiled.arrays import rank, unrank
from fishdown.core.compiled.exponential import exp
from fishdown.core.compiled.jit import Program, callback, execute
from fishdown.core.compiled.random import fold, normal, uniform


@kernel
def repeat(program, count):
    for _ in range(count):
        execute(program)


@kernel
def scale(x, factor):
    if factor < 0:
        raise ValueError
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[i, j] *= factor


def test_a_program_runs_kernels_and_python_in_order():
    x, seen = np.arange(6.0).reshape(2, 3), []
    repeat(Program([scale.bind(x=x, factor=2.0), callback(lambda: seen.append(x[1, 2]))]), 3)
    assert seen == [10, 20, 40]


def test_exceptions_stop_a_program_and_reach_the_caller():
    x = np.ones((1, 1))
    with pytest.raises(ZeroDivisionError):
        repeat(Program([callback(lambda: 1 / 0), scale.bind(x=x, factor=2.0)]), 3)
    assert x[0, 0] == 1
    with pytest.raises(ComputationError):
        repeat(Program([scale.bind(x=x, factor=-1.0)]), 1)


def test_a_misspelt_argument_is_named():
    with pytest.raises(InputError, match=r"argument factor .* Did you mean factors"):
        scale.bind({"x": np.ones((1, 1)), "factors": 2.0})


def test_the_cache_is_reused_and_never_stale(tmp_path):
    (tmp_path / "main.py").write_text(
        "import logging, numpy, helper\nfrom fishdown import kernel\n"
        "logging.basicConfig(level='INFO')\n"
        "@kernel\ndef f(x):\n    x[0] = helper.g()\n"
        "x = numpy.zeros(1); f(x); print(x[0])\n"
    )

    def run(constant, cache=tmp_path / "cache"):
        (tmp_path / "helper.py").write_text(
            f"from fishdown.core.compiled.jit import jit\n"
            f"C = {constant}\n@jit\ndef g():\n    return C\n"
        )
        environment = {**os.environ, "FISHDOWN_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [sys.executable, tmp_path / "main.py"], env=environment, capture_output=True, text=True
        )
        return float(done.stdout), "compiling" in done.stderr

    assert run(1.0) == (1.0, True)
    assert run(1.0) == (1.0, False)
    assert run(2.0) == (2.0, True)
    for damaged in (tmp_path / "cache").rglob("*.kernel"):
        damaged.write_bytes(b"junk")
    assert run(2.0)[0] == 2.0
    assert run(3.0, cache=tmp_path / "main.py" / "unwritable")[0] == 3.0


@kernel
def draw(flat, bell):
    for stream in range(len(flat)):
        for i in range(flat.shape[1]):
            flat[stream, i] = uniform(fold(7, stream), i)
            bell[stream, i] = normal(fold(8, stream), i)


def test_draws_have_their_laws_and_are_uncorrelated():
    flat, bell = np.zeros((2, 2, 100_000))
    draw(flat, bell)
    assert stats.kstest(flat[0], "uniform").pvalue > 0.01
    assert stats.kstest(bell[0], "norm").pvalue > 0.01
    correlations = np.corrcoef([bell[0, 1:], bell[0, :-1], bell[1, 1:], flat[0, 1:]]) - np.eye(4)
    assert np.abs(correlations).max() < 4 / np.sqrt(100_000)


@kernel
def report(x):
    print("total", np.zeros(2) + x.sum())


def test_a_users_kernel_can_allocate_and_print(capfd):
    report(np.ones(3))
    assert "total [3. 3.]" in capfd.readouterr().out


OWN_KERNELS = """
import sys, numpy as np
from fishdown import kernel
@kernel
def plain(x):
    x.reshape(1, -1)[0, 0] = np.exp(x[1])
x = np.ones(2)
plain(x)
print("numba" in sys.modules)
import numba
@numba.njit
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)
@kernel
def allocating(x):
    x[1] = np.sort(np.arange(3.0) + x[1])[-1] + len({1: 2})
@kernel
def recursive(x):
    x[1] += factorial(3)
@kernel
def in_python(x):
    with numba.objmode(digits="int64"):
        digits = len(repr(10**3))
    x[1] += digits
    print(x)
allocating(x), recursive(x), in_python(x)
"""


def test_any_kernel_runs_in_a_second_process_and_a_plain_one_without_numba(tmp_path):
    def run():
        command = [sys.executable, "-c", OWN_KERNELS]
        environment = os.environ | {"FISHDOWN_CACHE": str(tmp_path)}
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    assert run() == ["True", "[ 2.71828183 14.        ]"]
    assert run() == [str(sys.platform != "linux"), "[ 2.71828183 14.        ]"]


@kernel
def through_integers(x, powers, ranks, back):
    for i in range(len(x)):
        powers[i], ranks[i] = exp(x[i]), rank(x[i])
        back[i] = unrank(ranks[i])


def test_the_vector_exponential_and_ranks_match_numpy():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-708, 709, 9999), rng.normal(size=9999), [0.0, 1e-300]])
    x = np.concatenate([x, [-np.inf, -800.0, 800.0, np.inf, np.nan]])
    powers, ranks, back = np.zeros_like(x), np.zeros(len(x), np.int64), np.zeros_like(x)
    through_integers(x, powers, ranks, back)
    np.testing.assert_array_max_ulp(powers[:-5], np.exp(x[:-5]), 2)
    np.testing.assert_array_equal(powers[-5:], [0, 0, np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(np.argsort(ranks[:-1]), np.argsort(x[:-1]))
    np.testing.assert_array_equal(back, x)
