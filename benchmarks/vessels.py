"""10,000 imitating vessels on a 50 x 50 grid, against plain Mesa with one object per vessel."""

import mesa
import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalVonNeumannGrid

from benchmarks.harness import Row, require, timed
from fishdown import Scenario
from fishdown.abm.engine import Engine
from fishdown.abm.recorder import Request

SIDE, VESSELS, STEPS, DT = 50, 10_000, 200, 0.1
EFFORT, SPEED, EXPLORATION, DIFFUSION = 1.0, 1.0, 0.01, 0.1
CATCHABILITY, PRICE, COST = (
    np.array(pair)[:, None, None] for pair in ((0.3, 0.5), (1, 2), (0.1, 0.2))
)
STATE = ("final.biomass.prey", "final.biomass.predator", "final.share.coastal.prey")


class Vessel(CellAgent):
    """A vessel with a cell and a target species."""

    def __init__(self, model: "Fishery", cell: object, target: int) -> None:
        super().__init__(model)
        self.cell, self.target = cell, target

    def decide(self) -> None:
        """Explore, or copy a peer that earns more."""
        model, draw = self.model, self.random.random()
        self.plan = None
        if draw < EXPLORATION * DT:
            self.plan = self.random.choice(model.cells), self.random.randrange(2)
            return
        peer = self.random.choice(model.vessels)
        (x, y), (own_x, own_y) = peer.cell.coordinate, self.cell.coordinate
        gain = model.payoff[peer.target][x][y] - model.payoff[self.target][own_x][own_y]
        if draw - EXPLORATION * DT < SPEED * EFFORT * DT * gain:
            self.plan = peer.cell, peer.target

    def move(self) -> None:
        """Take up the option that was chosen."""
        if self.plan:
            self.model.count[self.target, *self.cell.coordinate] -= 1
            self.cell, self.target = self.plan
            self.model.count[self.target, *self.cell.coordinate] += 1


class Fishery(mesa.Model):
    """The same model as a Mesa user would write it: agents as objects, and stocks in NumPy."""

    def __init__(self) -> None:
        super().__init__(rng=0)
        self.grid = OrthogonalVonNeumannGrid((SIDE, SIDE), torus=False, random=self.random)
        self.cells = list(self.grid.all_cells)
        self.stocks = np.array([0.5, 0.3])[:, None, None] * np.ones((SIDE, SIDE))
        self.vessels = [Vessel(self, self.cells[v // 2 % SIDE**2], v % 2) for v in range(VESSELS)]
        self.count = np.full((2, SIDE, SIDE), VESSELS / 2 / SIDE**2)

    def step(self) -> None:
        """Let the vessels revise, then grow (Runge-Kutta 4) and diffuse the stocks."""
        self.payoff = (PRICE * CATCHABILITY * self.stocks - COST).tolist()
        self.agents.do("decide")
        self.agents.do("move")
        mortality = CATCHABILITY * self.count * (EFFORT / VESSELS * SIDE**2)

        def rates(x: np.ndarray) -> np.ndarray:
            return x * (np.array([1.0 - x[0] - 1.2 * x[1], 0.6 * x[0] - 0.3]) - mortality)

        x = self.stocks
        a = rates(x)
        b = rates(x + DT / 2 * a)
        c = rates(x + DT / 2 * b)
        x = x + DT / 6 * (a + 2 * b + 2 * c + rates(x + DT * c))
        p = np.pad(x, ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = p[:, :-2, 1:-1] + p[:, 2:, 1:-1] + p[:, 1:-1, :-2] + p[:, 1:-1, 2:]
        self.stocks = x + DT * DIFFUSION * (around - 4 * x)


def with_mesa() -> np.ndarray:
    """Return the mean stocks and the share on prey at the end."""
    model = Fishery()
    for _ in range(STEPS):
        model.step()
    return np.array([*model.stocks.mean(axis=(1, 2)), model.count[0].sum() / VESSELS])


def scenario() -> Scenario:
    """Return the same model as a scenario."""
    fleet = {
        "behaviour": "imitation",
        "vessels": VESSELS,
        "effort": EFFORT,
        "exploration": EXPLORATION,
    }
    return Scenario.read("adaptive-harvest").with_values(
        {
            "time": {"end": STEPS * DT, "step": DT, "tolerance": 1e-4},
            "seascape": {"kind": "grid", "shape": [SIDE, SIDE], "diffusion": DIFFUSION},
            **{f"fleets.coastal.{key}": value for key, value in fleet.items()},
        }
    )


def with_fishdown() -> np.ndarray:
    """Return the same, from reading the scenario onwards, on one core."""
    outcome = Engine(scenario(), Request(metrics=STATE), 1).run()
    return np.array([outcome.metric(name)[0] for name in STATE])


def measure() -> list[Row]:
    """Time both, set-up included, and check that they agree within the vessels' own noise."""
    baseline, expected = timed(with_mesa, 3)
    seconds, answer = timed(with_fishdown, 10)
    gap = np.abs(answer - expected).max()
    require(gap < 0.02, f"the final states differ by {gap:.3f}")
    return [
        Row("vessels", "plain Mesa", baseline, seconds, 100, f"Final states differ by {gap:.4f}.")
    ]
