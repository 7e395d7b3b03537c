"""Two species in 40 age classes on 400 patches, under a fleet that follows marginal profit.

This is the kind of job that the R package marlin does. The baselines are NumPy.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

import fishdown
from benchmarks.harness import Row, in_turns, nudged, require
from fishdown import Scenario

SIDE, AGES, YEARS = 20, 40, 100
SPECIES = ("snapper", "grouper")
M, GROWTH, RECRUITS, STEEPNESS, DIFFUSION, PRICE, CATCHABILITY = np.array(
    [(0.2, 0.12), (0.2, 0.1), (1.0, 0.5), (0.8, 0.7), (0.5, 0.2), (1.0, 2.0), (0.2, 0.1)]
)
EFFORT, SPEED, COST, TRAVEL_COST, MATURE = 400.0, 0.005, 0.02, 0.005, 5
STATE = (*(f"final.biomass.{name}" for name in SPECIES), "final.catch")

Mover = Callable[[np.ndarray], np.ndarray]


def _line() -> np.ndarray:
    """Return the rates of diffusion along one side, with closed ends."""
    links = np.eye(SIDE, k=1) + np.eye(SIDE, k=-1)
    return links - np.diag(links.sum(axis=0))


def by_matrix() -> Mover:
    """Move fish by a matrix from each patch to each, as marlin does. It suits any map."""
    years = [np.kron(year, year) for year in (expm(rate * _line()) for rate in DIFFUSION)]
    stacked = np.array(years)
    return lambda numbers: numbers @ stacked


def by_rows_and_columns() -> Mover:
    """Move fish along rows and then columns, which works only on a uniform rectangle."""
    year = np.array([expm(rate * _line()) for rate in DIFFUSION])

    def move(numbers: np.ndarray) -> np.ndarray:
        across = (numbers.reshape(2, -1, SIDE) @ year).reshape(2, AGES, SIDE, SIDE)
        return (year[:, None] @ across).reshape(numbers.shape)

    return move


def with_numpy(mover: Callable[[], Mover]) -> np.ndarray:
    """Return both biomasses and the catch at the end. Arrays are [species, age, patch]."""
    move, age = mover(), np.arange(1, AGES + 1)
    weight = (1 - np.exp(-GROWTH[:, None] * age)) ** 3
    spawning, q = weight * (age >= MATURE), CATCHABILITY[:, None] / (1 + 19.0 ** ((4 - age) / 2))
    unfished = RECRUITS[:, None] * np.exp(-M[:, None] * (age - 1))
    unfished[:, -1] /= 1 - np.exp(-M)
    S0, h, R0 = (spawning * unfished).sum(axis=1)[:, None], STEEPNESS[:, None], RECRUITS[:, None]
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    cost, worth = COST + TRAVEL_COST * np.hypot(row, column), (PRICE[:, None] * q * weight).ravel()
    numbers, share = unfished[:, :, None] * np.ones(SIDE**2), np.full(SIDE**2, 1 / SIDE**2)
    survivors = np.empty_like(numbers)
    for year in range(YEARS + 1):
        if year:
            Z = q[:, :, None] * (EFFORT * share) + M[:, None, None]
            met = numbers * (1 - np.exp(-Z)) / Z  # Baranov's mean, under the present effort
            payoff = worth @ met.reshape(-1, SIDE**2) - cost
            share *= np.exp(SPEED * EFFORT * (payoff - payoff.max()))
            share /= share.sum()
        if year == YEARS:
            break
        np.multiply(q[:, :, None], -EFFORT * share, out=survivors)
        survivors -= M[:, None, None]
        np.exp(survivors, out=survivors)
        survivors *= numbers
        s = (spawning[:, None] @ numbers)[:, 0] / S0
        numbers[:, 0] = R0 * 4 * h * s / (1 - h + (5 * h - 1) * s)
        numbers[:, 1:] = survivors[:, :-1]
        numbers[:, -1] += survivors[:, -1]
        numbers = move(numbers)
    F = q[:, :, None] * (EFFORT * share)
    Z, biomass = F + M[:, None, None], weight[:, :, None] * numbers
    return np.array([*biomass.sum(axis=(1, 2)), (F / Z * -np.expm1(-Z) * biomass).sum()])


def scenario() -> Scenario:
    """Return the same model as a scenario."""

    def each(values: np.ndarray) -> dict[str, float]:
        return dict(zip(SPECIES, values.tolist(), strict=True))

    selection = {"curve": "logistic", "of": "age", "l50": 4, "l95": 6}
    document = {
        "time": {"end": YEARS},
        "ecosystem": {
            "model": "age-structured",
            "species": list(SPECIES),
            "last_age": AGES,
            "linf": 1.0,
            "k": each(GROWTH),
            "weight_a": 1.0,
            "maturity": {"curve": "knife-edge", "of": "age", "l50": MATURE},
            "M": each(M),
            "recruits": each(RECRUITS),
            "steepness": each(STEEPNESS),
        },
        "seascape": {
            "kind": "grid",
            "shape": [SIDE, SIDE],
            "area": 1.0,
            "diffusion": each(DIFFUSION),
            "ports": {"harbour": [0, 0]},
        },
        "prices": each(PRICE),
        "fleets": {
            "line": {
                "behaviour": "replicator",
                "speed": SPEED,
                "effort": EFFORT,
                "cost": COST,
                "travel_cost": TRAVEL_COST,
                "catchability": {
                    name: selection | {"scale": q} for name, q in each(CATCHABILITY).items()
                },
            }
        },
    }
    return Scenario.read(document)


def with_fishdown(fishery: Scenario) -> np.ndarray:
    """Return the same, from a run that records all its indicators and maps."""
    result = fishdown.run(fishery, set={"fleets.line.effort": nudged(EFFORT)}, threads=1)
    return np.array([result.metrics[name] for name in STATE])


def measure() -> list[Row]:
    """Time all on one core, set-up included."""
    fishery = scenario()
    ours = with_fishdown(fishery)
    gap = max(np.abs(with_numpy(m) / ours - 1).max() for m in (by_matrix, by_rows_and_columns))
    require(gap < 1e-5, f"the final states differ by {gap:.1e}")
    general, special, seconds = in_turns(
        lambda: with_numpy(by_matrix),
        lambda: with_numpy(by_rows_and_columns),
        lambda: with_fishdown(fishery),
        rounds=15,
    )
    note = f"Final states differ by {gap:.0e}."
    return [
        Row("age classes", seconds, "NumPy with a movement matrix", general, note),
        Row("age classes", seconds, "NumPy for a uniform rectangle", special, note),
    ]
