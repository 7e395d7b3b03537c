"""The search for the patches to close.

Few designs are tried in full. Otherwise likely shapes and the effect of closing each patch alone
start a population. Each generation breeds far more designs than it can run, and a regression on
those already run picks the batch (pre-selection; Jin 2011). Nothing depends on the clock.

On a large sea, designs are screened on the first replicates, and the finalists run on all. Among
equal designs the smaller wins.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from fishdown.analysis.optimise.problem import Objective, Requirement, Scores
from fishdown.analysis.optimise.reserves_shapes import Design, Shapes
from fishdown.core.compiled.arrays import Array

_BATCH = 24
_OFFSPRING = 300
_PARENTS = 16
_REMEMBERED = 500
_AT_ONCE = 256
_RIDGE = 1e-4


class ReserveSearch:
    """One search. Every design is kept, so `order` is right whenever it is interrupted.

    Designs rank by their shortfall from the requirements, then by the objective. Among equals, a
    shorter time in crisis and more room to the limits come first if they are scored, and then the
    smaller area.

    Args:
        shapes: The sea and the area budget.
        score: Scores [design, patch].
        objective: What to make best.
        requirements: What the winner must meet.
        seed: Of the search's own draws.
        progress: Told of each further number of designs that were run.
    """

    def __init__(
        self,
        shapes: Shapes,
        score: Callable[[Design], Scores],
        objective: Objective,
        requirements: Sequence[Requirement] = (),
        seed: int = 0,
        progress: Callable[[int], None] | None = None,
    ) -> None:
        self.shapes, self.objective, self.requirements = shapes, objective, requirements
        self._score, self._progress, self._rng = score, progress, np.random.default_rng(seed)
        self.designs: Design = np.empty((0, len(shapes.area)), dtype=bool)
        self.scores: Scores = {}
        self._known: dict[bytes, int] = {}

    def try_designs(self, designs: Iterable[Design], most: int | None = None) -> None:
        """Score the designs that are new, or the first `most` of them."""
        new = self._new(designs)[:most]
        for first in range(0, len(new), _AT_ONCE):
            batch = new[first : first + _AT_ONCE]
            found = self._score(batch)
            scores = {n: np.concatenate([self.scores.get(n, []), found[n]]) for n in found}
            self._known |= {_name(d): len(self.designs) + i for i, d in enumerate(batch)}
            self.designs, self.scores = np.concatenate([self.designs, batch]), scores
            if self._progress:
                self._progress(len(batch))

    def start(self, given: Iterable[Design], layers: Sequence[Array], budget: int) -> None:
        """Spend up to half the budget on no more than must close, given designs and shapes."""
        shapes, nothing = self.shapes, self.shapes.required
        self.try_designs([nothing, *given, *shapes.starts(layers, self._rng)], budget // 4 + 2)
        zone = shapes.zones(max(budget // 5, 1))
        alone = [shapes.fill(np.where(zone == z, 0.0, -np.inf)) for z in range(zone.max() + 1)]
        self.try_designs(alone)
        places = [self._known[_name(design)] for design in alone]
        sizes = (np.array(alone) & shapes.free) @ shapes.area
        ranked = []
        aims: list[Objective | Requirement] = [self.objective, *self.requirements]
        for aim in aims:
            worth = aim.sign * self.scores[aim.metric]
            gain = np.nan_to_num((worth[places] - worth[0]) / np.maximum(sizes, 1e-300))[zone]
            ranked += [shapes.fill(gain, part) for part in (1.0, 0.6, 0.3)]
            ranked.append(shapes.fill(np.where(gain > 0, gain, -np.inf)))
        self.try_designs(ranked, max(budget - len(self.designs), 0))

    def evolve(self, budget: int) -> None:
        """Breed from the best until `budget` designs have been tried, or no new one turns up."""
        rng, size = self._rng, min(max(budget // 16, 4), _BATCH) * max(budget // 2000, 1)
        patches = len(self.shapes.area)
        while (count := min(size, budget - len(self.designs))) > 0:
            order = self.order()
            # Some come from all that were tried, and some from none, to get off a low peak.
            near, far = (
                self._breed(order[:_PARENTS], _OFFSPRING),
                self._breed(order, _OFFSPRING // 2),
            )
            # The best design need not use all of the area, so neither do most of these.
            parts = rng.uniform(0.5, 1.2, _OFFSPRING // 2)
            scattered = (self.shapes.fill(rng.random(patches), part) for part in parts)
            offspring = self._new([*near, *far, *scattered])
            if not len(offspring):
                return
            likely = self._rank(self._predict(offspring, order), offspring)[: count - count // 6]
            self.try_designs([*offspring[likely], *rng.permutation(offspring)], count)

    def order(self) -> Any:
        """Return the places of the designs tried, from best to worst."""
        return self._rank(self.scores, self.designs)

    def shortfall(self, scores: Scores) -> Array:
        """Return how far each design is from meeting the requirements; infinite if it failed."""
        lost = np.where(np.isnan(scores[self.objective.metric]), math.inf, 0.0)
        return sum((need.shortfall(scores) for need in self.requirements), lost)

    def _rank(self, scores: Scores, designs: Design) -> Any:
        shortfall, zero = self.shortfall(scores), np.zeros(len(designs))
        crisis, room = scores.get("time_in_crisis", zero), scores.get("margin", zero)
        worth = self.objective.sign * scores[self.objective.metric]
        # Rounding error must not pass for a gain, or patches that do nothing would be closed.
        digits, power = np.frexp(worth)
        worth = np.ldexp(digits.round(12), power)
        keys = [shortfall, np.where(shortfall > 0, crisis, 0.0), -worth, crisis, -room]
        keys.append((designs @ self.shapes.area).round(12))
        return np.lexsort([np.nan_to_num(key, nan=math.inf) for key in reversed(keys)])

    def _new(self, designs: Iterable[Design]) -> Design:
        new = {name: d for d in designs if (name := _name(d)) not in self._known}
        return np.array(list(new.values()), dtype=bool).reshape(-1, len(self.shapes.area))

    def _breed(self, parents: Any, count: int) -> Design:
        """Return new designs, most of them from the first parents."""
        rng, shapes = self._rng, self.shapes
        pairs = self.designs[parents[(rng.random((count, 2)) ** 3 * len(parents)).astype(int)]]
        return self._new(
            shapes.vary(one, rng) if i % 5 else shapes.cross(one, other, rng)
            for i, (one, other) in enumerate(pairs)
        )

    def _predict(self, offspring: Design, order: Any) -> Scores:
        """Guess the scores of designs by kernel ridge regression on the best and latest tried.

        The kernel has a term for each patch, for its surroundings, and for whether it lies on the
        reserve's edge, across which fish spill; and one for likeness as a whole.
        """
        names, table = list(self.scores), np.column_stack(list(self.scores.values()))
        known = np.union1d(order[: _REMEMBERED - 100], np.arange(len(order))[-100:])
        known = known[np.isfinite(table[known, names.index(self.objective.metric)])]
        if not len(known):
            return {name: np.zeros(len(offspring)) for name in names}
        closed = np.concatenate([self.designs[known], offspring]).astype(float)
        beside = (self.shapes.neighbours @ closed.T).T
        around, edge = (self.shapes.neighbours @ (closed + beside).T).T, closed * (1 - beside)
        totals = np.column_stack([closed @ self.shapes.area, edge @ self.shapes.area])
        kernel = np.zeros((len(closed), len(known)))
        for weight, features in ((1.0, closed), (1.0, around), (0.3, edge), (1.0, totals)):
            centred = features - features[: len(known)].mean(axis=0)
            squares = (centred**2).sum(axis=1)
            products, spread = centred @ centred[: len(known)].T, squares.mean() or 1.0
            apart = squares[:, None] + squares[: len(known)] - 2 * products
            kernel += weight * (products / spread + 5 * np.exp(-apart / (2 * spread)))
        seen = np.nan_to_num(table[known], posinf=0.0, neginf=0.0)
        middle = np.median(seen, axis=0)
        weights = np.linalg.solve(kernel[: len(known)] + _RIDGE * np.eye(len(known)), seen - middle)
        return dict(zip(names, (middle + kernel[len(known) :] @ weights).T, strict=True))


def _name(design: Design) -> bytes:
    return np.packbits(design).tobytes()
