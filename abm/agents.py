"""Mesa agents for fleets and vessels. They hold no state: each is a view on the engine's arrays."""

from typing import TYPE_CHECKING

import mesa
from mesa.discrete_space import CellAgent

from fishdown.abm.fleets import Fleet
from fishdown.core.arrays import Array

if TYPE_CHECKING:
    from fishdown.abm.model import FisheryModel


class FleetAgent(mesa.Agent):
    """One fleet. Arrays are [métier, patch], as they were at `model.now`."""

    def __init__(self, model: "FisheryModel", fleet: Fleet) -> None:
        super().__init__(model)
        self._fleet = fleet
        self.name = fleet.name
        self.metiers = fleet.metier_names

    @property
    def shares(self) -> Array:
        """The share of its effort in each option."""
        return self.model.fields["share"][self._fleet.metiers]

    @property
    def payoffs(self) -> Array:
        """The marginal profitability of each option."""
        return self.model.fields["payoff"][self._fleet.metiers]

    @property
    def effort(self) -> float:
        """Its effort per unit time."""
        return self.model.indicators[f"effort.{self.name}"]

    @property
    def catch(self) -> float:
        """Its landings per unit time."""
        return self.model.indicators[f"catch.fleet.{self.name}"]

    @property
    def profit(self) -> float:
        """Its profit per unit time."""
        return self.model.indicators[f"profit.{self.name}"]


class VesselAgent(CellAgent):
    """One vessel of a fleet of single vessels. Its `cell` is the patch where it last fished."""

    def __init__(
        self, model: "FisheryModel", fleet: FleetAgent, options: Array, number: int
    ) -> None:
        super().__init__(model)
        self.fleet, self._options, self._number = fleet, options, number

    @property
    def patch(self) -> int:
        """The patch where it fishes."""
        return int(self._options[self._number]) % self.fleet.shares.shape[1]

    @property
    def metier(self) -> str:
        """The métier that it uses."""
        return self.fleet.metiers[int(self._options[self._number]) // self.fleet.shares.shape[1]]

    @property
    def payoff(self) -> float:
        """What a unit of its effort earns."""
        return float(self.fleet.payoffs.flat[self._options[self._number]])
