"""Candidate plans for `guiana`, against NumPy vectorised over 100 paths."""

from collections.abc import Callable, Iterator
from importlib.resources import files
from itertools import count

import numpy as np
import pandas as pd

import fishdown
from benchmarks.harness import Row, in_turns, require
from fishdown import Scenario
from fishdown.core.compiled.arrays import Array
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.random import fold, normal, replicate_keys, stream

PATHS, MONTHS, SWITCH, CANDIDATES = 100, 360, 180, 120
SCENARIO = Scenario.read("guiana")
FLEETS = SCENARIO.document["fleets"]
METRICS = ("npv", "viability")

Scorer = Callable[[Array], tuple[float, float]]


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(files("fishdown.runs") / "guiana" / name, index_col=0, comment="#")


@kernel
def _draw(keys: Array, streams: Array, out: Array) -> None:
    for month in range(len(out)):
        for species in range(len(streams)):
            for path in range(len(keys)):
                out[month, species, path] = normal(
                    fold(fold(keys[path], streams[species]), month), 0
                )


def draws(species: list[str]) -> Array:
    """Return [month, species, path] of the normal deviates that fishdown draws."""
    keys, out = np.zeros(PATHS, dtype=np.int64), np.zeros((MONTHS, len(species), PATHS))
    replicate_keys(0, np.arange(PATHS), keys)
    _draw(keys, np.array([stream(f"noise.growth_rate.{name}") for name in species]), out)
    return out


def numpy_scorers() -> tuple[Scorer, Scorer]:
    """Return two ways to score [period, fleet] of effort by its mean NPV and its viability.

    The first is vectorised over paths. The second steps only the stocks, and then does the accounts
    of all months at once, which it can because these fleets never respond to them.
    """
    species = _table("species.csv")
    s = _table("interactions.csv").fillna(0.0).to_numpy()
    q, price = (
        _table(name)[list(FLEETS)].fillna(0.0).to_numpy().T
        for name in ("catchability.csv", "prices.csv")
    )
    cost, fixed, crew = (
        np.array([fleet[key] for fleet in FLEETS.values()])
        for key in ("cost", "fixed_cost", "crew_share")
    )
    initial, r, level, lost = (
        species[[key]].to_numpy() for key in ("initial", "r", "trophic_level", "lost_below")
    )
    growth = 1.0 + r + 0.0301 * draws(list(species.index))
    months = np.arange(MONTHS)
    demand = 116926.222246 * 1.03 ** (months[:, None] / 12)
    discount = 1.03 ** (-months / 12)
    discount[-1] /= 1.03 ** (1 / 12) - 1
    stocks, left = np.empty((MONTHS + 1, len(r), PATHS)), np.empty((len(r), PATHS))
    stocks[0] = initial

    def periods(efforts: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield the months, the share that escapes, the weights of sums over species, and costs."""
        for effort, span in zip(efforts, (slice(0, SWITCH), slice(SWITCH, MONTHS)), strict=True):
            mortality, kept = effort @ q, (1.0 - crew) * effort
            weights = np.vstack([kept[:, None] * price * q, mortality, level.T - 3.95])
            escape = np.repeat(1.0 - mortality[:, None], PATHS, axis=1)
            yield span, escape, weights, (kept * cost + fixed)[:, None]

    def grow(t: int, escape: Array) -> None:
        np.multiply(stocks[t], escape, out=left)
        new = np.dot(s, left, out=stocks[t + 1])
        new += growth[t]
        new *= left
        np.maximum(new, 0.0, out=new)

    def by_month(efforts: Array) -> tuple[float, float]:
        npv, viable = 0.0, np.ones(PATHS, dtype=bool)
        for span, escape, weights, costs in periods(efforts):
            for t in range(span.start, span.stop):
                sums = weights @ stocks[t]
                profit = sums[:4] - costs
                npv += discount[t] * profit.sum()
                rich = (stocks[t] >= lost).sum(axis=0) >= 10
                viable &= rich & (sums[5] >= 0) & (sums[4] >= demand[t]) & (profit >= 0).all(axis=0)
                grow(t, escape)
        return npv / PATHS, viable.mean()

    def all_months(efforts: Array) -> tuple[float, float]:
        npv, viable = 0.0, np.ones(PATHS, dtype=bool)
        for span, escape, weights, costs in periods(efforts):
            for t in range(span.start, span.stop):
                grow(t, escape)
            sums = weights @ stocks[span]
            profit = sums[:, :4] - costs
            npv += discount[span] @ profit.sum(axis=(1, 2))
            rich = (stocks[span] >= lost).sum(axis=1, dtype=np.int8) >= 10
            met = rich & (sums[:, 5] >= 0) & (sums[:, 4] >= demand[span])
            viable &= met.all(axis=0) & (profit >= 0).all(axis=(0, 1))
        return npv / PATHS, viable.mean()

    return by_month, all_months


def measure() -> list[Row]:
    """Time a sweep over efforts around a viable plan, and NumPy on the same plans and noise."""
    viable = np.array([[4968, 14184, 1728, 3120], [11178, 21276, 5184, 3900]], dtype=float)
    keys = [f"fleets.{fleet}.effort@{date}" for date in (0, SWITCH) for fleet in FLEETS]
    seeds = count()

    def with_fishdown() -> pd.DataFrame:
        width = 0.3 + 1e-6 * next(seeds)
        ends = np.outer(viable, [1 - width, 1 + width]).tolist()
        vary = dict(zip(keys, map(tuple, ends), strict=True))
        options = {"samples": CANDIDATES, "outputs": METRICS, "replicates": PATHS, "seed": 0}
        return fishdown.sweep(SCENARIO, vary, threads=1, **options).rows

    rows = with_fishdown()
    efforts = rows[keys].to_numpy().reshape(-1, *viable.shape)
    jobs = [lambda score=score: [score(own) for own in efforts] for score in numpy_scorers()]
    for job in jobs:
        require(np.allclose(job(), rows[[*METRICS]], 1e-9, 0), "the NPVs or viabilities differ")
    by_month, all_months, seconds = in_turns(*jobs, with_fishdown)
    return [
        Row(f"{CANDIDATES} plans", seconds, f"NumPy over {axes}", baseline)
        for axes, baseline in (("paths", by_month), ("paths and months", all_months))
    ]
