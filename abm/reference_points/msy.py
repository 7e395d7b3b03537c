"""Each species' maximum sustainable yield, found by fishing the scenario's own ecosystem.

One species' mortality is scaled, with the fleets' selectivity and evenly over the sea, while the
others stay at their starting mortality. Every trial runs from the scenario's start until its mean
yield is steady. Grids in ln F close in on the greatest yield, and a quartic places it.
"""

import math
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander
from numpy.typing import NDArray

from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.catch import remove_catch
from fishdown.abm.indicators.status import stock_weights
from fishdown.abm.plan import Plan
from fishdown.abm.reference_points.unfished import DOUBLINGS, whole_turn, without_people
from fishdown.abm.simulation import Simulation
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import kernel

_GRID = np.arange(-4, 5)
_CENTRE = 0.02
"""The yearly mortality in the middle of the first grid, which spans 8e-5 to 5."""

_ROUNDS = [(math.log(4) / 4**i, steady) for i, steady in enumerate((1e-2, 1e-3, 1e-4, 1e-7))]
"""The spacing of each grid in ln F, and how steady its yields must be."""

_SHIFTS = 2
"""How often a grid may move on because its best point is at one end."""

_LANES = 160
"""The most lanes that candidates fill together. All wait for the slowest to settle."""

_QUARTIC = np.linalg.inv(polyvander(np.arange(5.0) - 2, 4))
"""From five neighbours of a grid to the coefficients of the quartic through them."""

_plain: WeakKeyDictionary[Plan, Plan] = WeakKeyDictionary()


@kernel
def add_up(x: Array, exposed: Array, totals: Array, step: Index, seasons: int) -> None:
    """Add the densities on which fishing acted to their totals, and those that end each cycle."""
    counts = seasons if (step[0] + 1) % seasons == 0 else 0
    for c in range(len(x)):
        for l in range(x.shape[1]):
            totals[0, c, l] += counts * x[c, l]
            totals[1, c, l] += exposed[c, l]


class _Trials(Simulation):
    """An ecosystem with no fleets, under whatever mortality is written in `F`."""

    def _wire_parts(self) -> None:
        super()._wire_parts()
        dynamics = self.plan.dynamics
        self.totals = self.lanes(2, len(dynamics.components))
        self.add(Phase.SETTLE, add_up, totals=self.totals, seasons=dynamics.seasons)
        if dynamics.continuous:
            fish = [row for rows in dynamics.rows("fish").values() for row in rows]
            self.add(Phase.RATES, remove_catch, fished=index(fish))


def starting_mortality(plan: Plan, values: Mapping[str, Array], count: int) -> tuple[Array, Array]:
    """Return the mean mortality at the start and the selectivity, each [candidate, component].

    A species that can be caught but is not yet has the selectivity of its summed catchabilities.
    """
    if plan not in _plain:
        # Every behaviour starts from the same shares, and a fixed fleet needs nothing else for it.
        fixed = {f"{fleet.key}.behaviour": "fixed" for fleet in plan.fleets.all}
        unused = dict.fromkeys(("constraints", "changes", "noise", "sliders", "uncertainty"))
        _plain[plan] = Plan(plan.scenario.with_values(fixed | unused))
    plan = _plain[plan]
    block = Simulation(plan, count)
    block.start(0, [0] * count, plan.parameters.settings(values))
    block.run(Phase.FISH)
    catchability = np.zeros_like(block.arrays["F"])
    np.add.at(catchability, plan.fleets.pair_component, block.role("pair.catchability"))
    share = plan.sea.area / plan.sea.area.sum()
    mortality, gear = (
        (lanes.reshape(len(lanes), count, -1) * share).sum(axis=2).T
        for lanes in (block.arrays["F"], catchability)
    )
    selectivity = np.zeros_like(mortality)
    for rows in plan.dynamics.rows("fish").values():
        pattern = np.where(
            mortality[:, rows].any(axis=1)[:, None], mortality[:, rows], gear[:, rows]
        )
        selectivity[:, rows] = pattern / np.maximum(pattern.max(axis=1)[:, None], 1e-300)
    return mortality, selectivity


class Search:
    """Finds the reference points of `count` candidates at a time, all species in one block.

    Species that are `independent` can be tried `together`, in the same runs. Arrays have the axes
    [component, candidate, species, trial], or the last few of them.
    """

    def __init__(self, plan: Plan, patchy: bool, together: bool = False, most: int = 1) -> None:
        self._alone, self._window = without_people(plan, patchy)
        self._fish = list(plan.dynamics.rows("fish").values())
        # In continuous time they would share their substeps, and so move one another's last digits.
        self._together = together and not plan.dynamics.continuous
        runs = (1 if self._together else len(self._fish)) * len(_GRID)
        self.count = min(max(_LANES // (runs * self._alone.sea.patches), 1), most)
        self._block = _Trials(self._alone, self.count * runs)
        self._block.hold_rules()
        self._area = self._alone.sea.area * (plan.sea.area.sum() / self._alone.sea.area.sum())
        self._of_species = np.zeros((len(plan.dynamics.components), 1, len(self._fish), 1), bool)
        for s, rows in enumerate(self._fish):
            self._of_species[rows, 0, s] = True
        self._weights = stock_weights(plan)[:, None, None, None]

    def find(
        self, nature: Mapping[str, Array], mortality: Array, selectivity: Array
    ) -> list[tuple[Array, Array]]:
        """Return each candidate's B_MSY by species and F_MSY by component; 0 where there is none.

        The arguments are by candidate, and then by patch or component.
        """
        sought = np.column_stack([selectivity[:, rows].any(axis=1) for rows in self._fish])
        centre = np.full(sought.shape, math.log(_CENTRE / self._alone.timeline.per_year))
        chosen, others = selectivity.T[..., None, None], mortality.T[..., None, None]
        for spacing, steady in _ROUNDS:
            for _ in range(_SHIFTS + 1):
                grid = centre[..., None] + spacing * _GRID
                rates = np.where(self._of_species, chosen * np.exp(grid), others)
                yields, stocks = self._settle(nature, rates, steady, sought)
                best = yields.argmax(axis=-1)
                sought &= yields.max(axis=-1) > 0
                at_end = sought & (np.abs(_GRID[best]) == _GRID[-1])
                if not at_end.any():
                    break
                centre = centre + np.where(at_end, spacing * _GRID[best] / 2, 0.0)
            sought &= ~at_end
            centre = np.take_along_axis(grid, best[..., None], axis=-1)[..., 0]
        b_msy, f_msy = np.zeros(sought.shape), np.zeros(mortality.shape)
        for i, s in np.argwhere(sought):
            rows = self._fish[s]
            log_rate, b_msy[i, s] = _summit(grid[i, s], yields[i, s], stocks[i, s])
            f_msy[i, rows] = selectivity[i, rows] * math.exp(log_rate)
        return list(zip(b_msy, f_msy, strict=True))

    def independent(self) -> bool:
        """Return whether fishing any species, lightly or hard, leaves the others as they were."""
        block, mortality = self._block, _CENTRE * 2.0**_GRID / self._alone.timeline.per_year
        block.start(0, [0] * block.runs)
        rates = np.where(self._of_species, 0.0, 4 * mortality)
        block.arrays["F"][:] = np.repeat(rates.reshape(len(rates), -1), len(self._area), axis=1)
        block.totals.fill(0.0)
        block.advance(self._window)
        totals = block.totals[0].reshape(*rates.shape, -1)[self._of_species[..., 0]]
        return block.sound.all() and np.allclose(totals, totals[:, :1], 1e-8, 0)

    def _settle(
        self, nature: Mapping[str, Array], rates: Array, steady: float, sought: NDArray[np.bool]
    ) -> Array:
        """Return the mean yields and stocks under these rates."""
        block, arrays = self._block, self._block.arrays
        rows, each = self._alone.parameters.rows, block.runs // self.count
        settings = [(rows(key), np.repeat(v, each, axis=0)) for key, v in nature.items()]
        block.start(0, [0] * block.runs, settings)
        fished = (rates * self._of_species).sum(axis=2, keepdims=True) if self._together else rates
        arrays["F"][:] = np.repeat(fished.reshape(len(rates), -1), len(self._area), axis=1)
        caught = rates * arrays["weight"][:, None, None, None]
        found, peak = np.zeros((2, *rates.shape[1:])), np.zeros(sought.shape)
        settled, turn = ~sought, whole_turn(self._alone, self._alone.timeline.period_steps)
        for doubling in range(DOUBLINGS + 1):
            stop = self._window << doubling
            steps = turn * max((stop - block.step) // 2 // turn, 1)
            block.advance(stop - steps)
            block.totals.fill(0.0)
            block.advance(stop)
            totals = (block.totals.reshape(2, *fished.shape, -1) * self._area).sum(axis=-1)
            sound = self._of_species & block.sound.reshape(fished.shape[1:])
            parts = np.broadcast_arrays(totals[1] * caught, totals[0] * self._weights)
            now = np.where(sound, parts, 0.0).sum(axis=1) / steps
            peak = np.maximum(peak, now[1].max(axis=-1))
            gone = now[1].max(axis=-1) <= 1e-9 * peak
            now[:, gone] = 0.0
            near = np.abs(np.arange(len(_GRID)) - now[0].argmax(axis=-1)[..., None]) <= 2
            change = (np.abs(now[0] - found[0]) * near).max(axis=-1)
            found = np.where(settled[..., None], found, now)
            settled = settled | gone | (change <= steady * now[0].max(axis=-1))
            if settled.all():
                break
        return found


def _summit(grid: Array, yields: Array, stocks: Array) -> tuple[float, float]:
    """Return ln F and the stock at the greatest yield, which is not at an end of the grid."""
    best = int(yields.argmax())
    first = min(max(best - 2, 0), len(grid) - 5)
    near = slice(first, first + 5)
    if yields[near].min() < 0.8 * yields[best]:  # the edge of a collapse, which no curve fits
        return grid[best], stocks[best]
    curve, top = _QUARTIC @ yields[near], float(best - first - 2)
    for reach in (1.0, 0.01):  # to a ten-thousandth of the grid's spacing
        places = top + reach * np.linspace(-1, 1, 201)
        top = places[polyval(places, curve).argmax()]
    stock = float(polyval(top, _QUARTIC @ stocks[near]))
    return grid[first + 2] + top * (grid[1] - grid[0]), stock
