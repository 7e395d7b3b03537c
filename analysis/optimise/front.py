"""The Pareto front of several objectives: the candidates that no other beats on all of them.

Each objective's own optimum is found first. Those searches seed NSGA-II (Deb et al. 2002), and
local steps then push the front outwards and fill its gaps. Each generation is one batch, and a
search that is run again asks for the same candidates in the same order.

The search is a heuristic, so the true front may lie further out. That of `yield-resilience` follows
a sharp ridge: over ten seeds its yield is up to 1.3% below the closed form, and up to 0.25% with
30,000 candidates.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fishdown.analysis.optimise.problem import Controls, Objective, Requirement, Scorer, Scores
from fishdown.analysis.optimise.search import Search
from fishdown.core.compiled.arrays import Array, Index

_STARTS = 250
"""The most points of the front that polishing steps from."""

_ENDS, _EVOLVING = 0.3, 0.3
"""The shares of the budget for the single objectives and for NSGA-II. The rest polishes."""

_POPULATION, _BATCH = 150, 300
_DIGITS = 9
"""Scores that agree to so many digits are equal: the rest is rounding."""


class Front:
    """One search for a front. Every candidate is kept, so `found` is right at any interruption.

    The arguments are those of `Search`, with several objectives. With `generations` it is NSGA-II
    alone, from a random population, as many published fronts were found.
    """

    def __init__(
        self,
        controls: Controls,
        score: Scorer,
        objectives: Sequence[Objective],
        requirements: Sequence[Requirement],
        budget: int,
        seed: int = 0,
        progress: Callable[[float], None] | None = None,
        generations: int | None = None,
    ) -> None:
        self.controls, self.objectives, self.requirements = controls, objectives, requirements
        self.budget, self._seed, self._generations = budget, seed, generations

        def counted(candidates: Any) -> Scores:
            scores = score(candidates)
            if progress:
                progress(len(scores[objectives[0].metric]) / budget)
            return scores

        search = partial(Search, controls, counted, requirements=requirements, seed=seed)
        each = max(int(_ENDS * self.budget / len(objectives)), 8)
        self._ends = [search(objective, budget=each) for objective in objectives]
        self._between = search(objectives[0], budget=budget)

    @property
    def tried(self) -> int:
        """How many candidates have been scored."""
        return sum(len(search.points) for search in (*self._ends, self._between))

    def run(self) -> None:
        """Search until the budget is spent, or every candidate has been tried."""
        if math.prod(self.controls.levels()) <= self.budget:
            self._between.run()
            return
        if self._generations:
            shape = self.budget // self._generations, len(self.controls)
            first = np.random.default_rng(self._seed).spawn(1)[0].random(shape)
            self._evolve(first, len(first), self._generations)
            return
        for search in self._ends:
            search.run()
        size = int(min(max(self.budget / 30, 8), _POPULATION))
        self._evolve(self._founders(size), size, max(int(_EVOLVING * self.budget / size), 2))
        self._polish()

    def found(self, most: int) -> tuple[dict[str, list[Any]], Scores]:
        """Return the front's controls and scores, by the first objective; empty if none qualify."""
        points, scores = self._everything()
        kept = self._front(points, scores, most)
        kept = kept[np.argsort(scores[self.objectives[0].metric][kept], kind="stable")]
        return self.controls.values(points[kept]), {n: column[kept] for n, column in scores.items()}

    def leader(self) -> dict[str, Any]:
        """Return the controls of the compromise so far, if there is one."""
        if not self.tried:
            return {}
        chosen, scores = self.found(_STARTS)
        return {key: values[self.picks(scores)[-1]] for key, values in chosen.items() if values}

    def picks(self, scores: Scores) -> list[int]:
        """Return each objective's best row, then the one that gives up least of any one's range."""
        costs = self._judge(scores)[0]
        return [*costs.argmin(axis=0).tolist(), int(_scaled(costs).max(axis=1).argmin())]

    def _everything(self) -> tuple[Array, Scores]:
        searches = [search for search in (*self._ends, self._between) if len(search.points)]
        scores = {n: np.concatenate([s.scores[n] for s in searches]) for n in searches[0].scores}
        return np.concatenate([search.points for search in searches]), scores

    def _judge(self, scores: Scores) -> tuple[Array, Array]:
        """Return [candidate, objective] of costs to minimise, and each candidate's shortfall."""
        costs = np.column_stack([_cost(aim, scores[aim.metric]) for aim in self.objectives])
        known = np.isfinite(costs).all(axis=1)
        shortfall = sum(
            (need.shortfall(scores) for need in self.requirements), np.where(known, 0.0, math.inf)
        )
        return np.where(np.reshape(known, (-1, 1)), costs, 0.0), shortfall

    def _front(self, points: Array, scores: Scores, most: int) -> Index:
        """Return unbeaten candidates, evenly spread. Of equals, the nearest to the status quo."""
        costs, shortfall = self._judge(scores)
        sound = np.flatnonzero(shortfall == 0)
        nearest = np.linalg.norm(points[sound] - self.controls.point_of_today(), axis=1)
        sound = sound[np.argsort(nearest, kind="stable")]
        best = sound[non_dominated(_rounded(costs[sound]))]
        return best[spread_out(costs[best], most)]

    def _founders(self, size: int) -> Array:
        """Return the front so far, made up to a population with other candidates."""
        points, scores = self._everything()
        others = np.random.default_rng(self._seed).permutation(len(points))
        others = others[np.argsort(self._judge(scores)[1][others], kind="stable")]
        first = list(dict.fromkeys([*self._front(points, scores, size), *others[:size]]))[:size]
        return points[first]

    def _evolve(self, first: Array, size: int, generations: int) -> None:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.config import Config
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        Config.warnings["not_compiled"] = False  # it would print into a JSON document
        search, judge = self._between, self._judge

        class Batched(Problem):
            def _evaluate(self, x: Array, out: dict[str, Array], *_: Any, **__: Any) -> None:
                places = search.try_points(x)
                costs, shortfall = judge({n: column[places] for n, column in search.scores.items()})
                out["F"], out["G"] = costs, np.minimum(shortfall, 1e100)

        shape = {"n_var": len(self.controls), "n_obj": len(self.objectives), "n_ieq_constr": 1}
        minimize(
            Batched(xl=0.0, xu=1.0, **shape),
            NSGA2(pop_size=size, sampling=first),
            ("n_gen", generations),
            seed=self._seed % 2**32,
        )

    def _polish(self) -> None:
        """Step from points of the front: towards or away from neighbours, and along the axes."""
        rng = np.random.default_rng(self._seed)
        count, size = int(min(max(self.budget / 30, 8), _BATCH)), len(self.controls)
        for _ in range(2 * self.budget // count):
            points, scores = self._everything()
            front = self._front(points, scores, _STARTS)
            if self.tried >= self.budget or not len(front):
                return
            places, points = _scaled(self._judge(scores)[0][front]), points[front]
            who = rng.integers(len(front), size=count)
            apart = np.linalg.norm(places[who, None] - places, axis=2)
            ranks = (len(front) ** rng.random(count)).astype(int).clip(max=len(front) - 1)
            other = points[np.argsort(apart, kind="stable")[np.arange(count), ranks]]
            here, way = points[who], other - points[who]
            along = way * rng.uniform(-1.0, 1.0, (count, 1))
            # A step in proportion to the control finds what lies close to the end of a wide range.
            reach = np.where(rng.random((count, 1)) < 0.5, np.linalg.norm(here, axis=1)[:, None], 1)
            reach = reach * 10 ** rng.uniform(-2.5, -0.3, (count, 1))
            chosen = rng.random((count, size)) < min(1.5 / size, 1.0)
            aside = reach * chosen * rng.normal(size=(count, size))
            # The front may follow a narrow ridge, which a straight step leaves by a little.
            slight = np.linalg.norm(way, axis=1)[:, None] * 10 ** rng.uniform(-3, 0, (count, 1))
            askew = along + slight * chosen * rng.normal(size=(count, size))
            kind = rng.integers(5, size=(count, 1))
            moves = np.select([kind == 0, kind == 1, kind < 4], [along, way * chosen, aside], askew)
            self._between.try_points(here + moves)


def non_dominated(costs: Array) -> Index:
    """Return the rows of [row, objective] that no other beats, sorted. Of equal rows, the first."""
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    # Ranks stand in for the costs, as an infinite cost crashes pymoo's compiled sorting.
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in costs.T])
    distinct, first = np.unique(ranks, axis=0, return_index=True)
    return first[find_non_dominated(distinct)]


def spread_out(costs: Array, most: int) -> Index:
    """Return up to `most` rows: each objective's best, then always the farthest from the rest."""
    if len(costs) <= most:
        return np.arange(len(costs))
    places, nearest = _scaled(costs), np.full(len(costs), math.inf)
    chosen = list(dict.fromkeys(costs.argmin(axis=0)))
    for i in range(most):
        if i == len(chosen):
            chosen.append(nearest.argmax())
        nearest = np.minimum(nearest, np.abs(places - places[chosen[i]]).sum(axis=1))
    return np.unique(chosen)


def _cost(objective: Objective, values: Array) -> Array:
    """Return values to minimise. Return time has no bound, so its inverse, resilience, is used."""
    return -objective.sign * (-1 / values if objective.metric.endswith("return_time") else values)


def _scaled(costs: Array) -> Array:
    """Return each cost as a share of its range."""
    gaps = costs - costs.min(axis=0)
    return gaps / np.maximum(gaps.max(axis=0), 1e-300)


def _rounded(costs: Array) -> Array:
    mantissa, exponent = np.frexp(costs)
    return np.ldexp(mantissa.round(_DIGITS), exponent)
