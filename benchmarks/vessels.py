"""10,000 imitating vessels on a 50 x 50 grid, against plain Mesa and a loop in Numba."""

import time

import mesa
import numba
import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalVonNeumannGrid

import fishdown
from benchmarks.harness import Row, in_turns, nudged, require, timed
from fishdown import Scenario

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


@numba.njit(fastmath=True, inline="always")
def _rates(prey: float, predator: float, F0: float, F1: float) -> tuple[float, float]:
    return prey * (1.0 - prey - 1.2 * predator - F0), predator * (0.6 * prey - 0.3 - F1)


@numba.njit(inline="always")
def _draw(counter: int) -> float:
    """Return a uniform number by SplitMix64, which is several times faster than `np.random`."""
    z = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@numba.njit(fastmath=True, error_model="numpy")
def with_numba() -> np.ndarray:
    """Return the same from a loop that is written for this one model and these numbers."""
    cells, q = SIDE * SIDE, CATCHABILITY.ravel() * (EFFORT / VESSELS * SIDE**2)
    worth, cost = (PRICE * CATCHABILITY).ravel(), COST.ravel()
    x, grown = np.empty((2, cells)), np.empty((2, cells))
    x[0], x[1] = 0.5, 0.3
    option = np.array([v % 2 * cells + v // 2 % cells for v in range(VESSELS)])
    count, payoff = np.full(2 * cells, VESSELS / 2 / cells), np.empty(2 * cells)
    before, edged = option.copy(), np.empty((SIDE + 2, SIDE + 2))
    for step in range(STEPS):
        for s in range(2):
            for z in range(cells):
                payoff[s * cells + z] = worth[s] * x[s, z] - cost[s]
        for v in range(VESSELS):
            before[v] = option[v]
        for v in range(VESSELS):
            counter = 2 * (step * VESSELS + v) + 1
            chance, pick = _draw(counter) - EXPLORATION * DT, _draw(counter + 1)
            own, peer = before[v], before[np.uint64(pick * VESSELS)]
            if chance < 0.0:
                peer = int(pick * 2 * cells)
            elif chance >= SPEED * EFFORT * DT * (payoff[np.uint64(peer)] - payoff[np.uint64(own)]):
                continue
            option[v] = peer
            count[own] -= 1.0
            count[peer] += 1.0
        on_prey, on_predator = count[:cells], count[cells:]
        for z in range(cells):
            N, P, F0, F1 = x[0, z], x[1, z], q[0] * on_prey[z], q[1] * on_predator[z]
            a0, a1 = _rates(N, P, F0, F1)
            b0, b1 = _rates(N + DT / 2 * a0, P + DT / 2 * a1, F0, F1)
            c0, c1 = _rates(N + DT / 2 * b0, P + DT / 2 * b1, F0, F1)
            d0, d1 = _rates(N + DT * c0, P + DT * c1, F0, F1)
            grown[0, z] = N + DT / 6 * (a0 + 2 * b0 + 2 * c0 + d0)
            grown[1, z] = P + DT / 6 * (a1 + 2 * b1 + 2 * c1 + d1)
        for s in range(2):
            for i in range(SIDE + 2):
                source, line = grown[s, min(max(i - 1, 0), SIDE - 1) * SIDE :], edged[i]
                for j in range(SIDE):
                    line[j + 1] = source[j]
                line[0], line[-1] = line[1], line[-2]
            for i in range(SIDE):
                up, line, down, out = edged[i], edged[i + 1], edged[i + 2], x[s, i * SIDE :]
                for j in range(SIDE):
                    around = up[j + 1] + down[j + 1] + line[j] + line[j + 2]
                    out[j] = line[j + 1] + DT * DIFFUSION * (around - 4 * line[j + 1])
    return np.array([x[0].mean(), x[1].mean(), count[:cells].sum() / VESSELS])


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


def with_run(fishery: Scenario) -> np.ndarray:
    """Return the same, from a run that records all its indicators and maps."""
    result = fishdown.run(fishery, set={"fleets.coastal.effort": nudged(EFFORT)}, threads=1)
    return np.array([result.metrics[name] for name in STATE])


def with_sweep(fishery: Scenario) -> np.ndarray:
    """Return the same, from a sweep of one point that keeps no more than the baselines do."""
    vary = {"fleets.coastal.effort": [nudged(EFFORT)]}
    return fishdown.sweep(fishery, vary, outputs=STATE, threads=1).rows[[*STATE]].to_numpy()[0]


def measure() -> list[Row]:
    """Time all, set-up included, and check that they agree within the vessels' own noise."""
    fishery = scenario()
    plain, expected = timed(with_mesa, 3, time.process_time)
    answers = (with_numba(), with_run(fishery), with_sweep(fishery))
    gap = np.abs(np.array(answers) - expected).max()
    require(gap < 0.02, f"the final states differ by {gap:.3f}")
    loop, whole, bare = in_turns(
        with_numba, lambda: with_run(fishery), lambda: with_sweep(fishery), rounds=20
    )
    note = f"Final states differ by {gap:.4f}."
    return [
        Row("vessels, recording everything", whole, "plain Mesa", plain, note),
        Row("vessels, final state only", bare, "plain Mesa", plain, note),
        Row("vessels, final state only", bare, "a single-purpose Numba loop", loop, note),
    ]
