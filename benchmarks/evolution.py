"""The jump method against compiled RKF45 at tolerance 1e-6, per unit of evolutionary time."""

import numpy as np

import fishdown
from benchmarks.harness import Row, nudged, require, timed
from fishdown import Scenario
from fishdown.abm.plan import Plan
from fishdown.analysis.evolve.assembly import Lineage, Process, fishing_pattern
from fishdown.analysis.evolve.ecology import (
    BIOMASS,
    SIZE,
    THRESHOLD,
    growth,
    integrate,
    interactions,
    prune,
)
from fishdown.analysis.evolve.fishery import size_rules
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.compiled.jit import kernel

SHORT, LONG, TOLERANCE = 5e6, 1e9, 1e-6

STAGES = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 4, 0, 0, 0, 0],
        [3 / 32, 9 / 32, 0, 0, 0],
        [1932 / 2197, -7200 / 2197, 7296 / 2197, 0, 0],
        [439 / 216, -8, 3680 / 513, -845 / 4104, 0],
        [-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40],
    ]
)
WEIGHTS = np.array([16 / 135, 0, 6656 / 12825, 28561 / 56430, -9 / 50, 2 / 55])
ERRORS = WEIGHTS - [25 / 216, 0, 1408 / 2565, 2197 / 4104, -1 / 5, 0]


@kernel
def rkf45(web: Array, count: Index, rules: Array, span: Array) -> None:
    """Advance by Fehlberg's method. The matrix is rebuilt only when the morphs change."""
    left, h = span[0], 1.0
    while left > 0:
        n = count[0]
        matrix, death = interactions(web, n, rules)
        x, trial, rate, k = web[BIOMASS, :n], np.empty(n), np.empty(n), np.empty((6, n))
        while left > 0 and count[0] == n:
            h = min(h, left)
            for s in range(6):
                for i in range(n):
                    trial[i] = x[i]
                for j in range(s):
                    for i in range(n):
                        trial[i] += h * STAGES[s, j] * k[j, i]
                growth(trial, matrix, death, web, rules, rate)
                for i in range(n):
                    k[s, i] = rate[i] * trial[i]
            error = 1e-10
            for i in range(n):
                change = gap = 0.0
                for s in range(6):
                    change += WEIGHTS[s] * k[s, i]
                    gap += ERRORS[s] * k[s, i]
                trial[i] = x[i] + h * change
                error = max(error, abs(h * gap) / (TOLERANCE * x[i]))
            if error <= 1:
                for i in range(n):
                    x[i] = trial[i]
                left -= h
                prune(web, count, rules[THRESHOLD])
            h *= min(5.0, max(0.2, 0.9 * error**-0.2))


def measure() -> list[Row]:
    """Evolve the web of `fishing-down` both ways on the same draws, on one core."""
    plan = Plan(Scenario.read("fishing-down"))
    sizes = np.array([component.size for component in plan.dynamics.components])
    start = np.array([sizes, [cell.level for cell in plan.parameters.of("ecosystem.initial")]])
    rules, pattern = size_rules(plan), fishing_pattern(0.1, 0.0, sizes)

    def evolve(duration: float, ode: bool) -> Array:
        process = Process(rules, pattern, duration, ode=ode)
        return Lineage(process, start, solver=rkf45 if ode else integrate).evolve()[-1]

    evolve(1.0, ode=True)  # compiles
    baseline, expected = timed(lambda: evolve(SHORT, ode=True), 2)
    answer = evolve(SHORT, ode=False)
    require(np.array_equal(answer[SIZE], expected[SIZE]), "the two webs have different morphs")
    gap = np.abs(answer[BIOMASS] / expected[BIOMASS] - 1).max()
    require(gap < 1e-3, f"the biomasses differ by {gap:.1e}")
    seconds, _ = timed(lambda: fishdown.evolve(duration=nudged(LONG), replicates=1, threads=1))
    note = f"RKF45 is scaled from {SHORT:g} time units, where the webs agree to {gap:.0e}."
    return [Row("evolution", seconds, "compiled RKF45", baseline * LONG / SHORT, note)]
