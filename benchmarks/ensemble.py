"""1,000 predator-prey runs with an adaptive fleet, against a loop over SciPy's `solve_ivp`."""

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.harness import Row, require, timed
from fishdown import Scenario
from fishdown.abm.engine import Engine
from fishdown.abm.recorder import Request

EFFORTS = np.linspace(0.1, 1.5, 1000)
END = 100.0
STATE = ("final.biomass.prey", "final.biomass.predator", "final.share.coastal.prey")


def rates(_t: float, y: np.ndarray, effort: float) -> tuple[float, float, float]:
    """Return the rates of `adaptive-harvest`, on plain floats since that is fastest."""
    prey, predator, share = y.tolist()
    gain = (0.3 * prey - 0.1) - (predator - 0.2)
    return (
        prey * (1.0 - prey - 1.2 * predator - 0.3 * share * effort),
        predator * (0.6 * prey - 0.3 - 0.5 * (1.0 - share) * effort),
        effort * share * (1.0 - share) * gain,
    )


def with_scipy(method: str, tolerance: float) -> np.ndarray:
    """Return [state, run] at the end."""
    options = {"method": method, "rtol": tolerance, "atol": tolerance * 1e-3}
    runs = [solve_ivp(rates, (0, END), [0.5, 0.3, 0.5], args=(e,), **options) for e in EFFORTS]
    return np.array([run.y[:, -1] for run in runs]).T


def with_fishdown(tolerance: float) -> np.ndarray:
    """Return the same, from reading the scenario onwards, on one core."""
    values = {"time.end": END, "time.step": END, "time.tolerance": tolerance}
    engine = Engine(
        Scenario.read("adaptive-harvest").with_values(values), Request(metrics=STATE), 1
    )
    outcome = engine.run({"fleets.coastal.effort": EFFORTS})
    return np.array([outcome.metric(name) for name in STATE])


def measure() -> list[Row]:
    """Time SciPy's fastest method among those that reach an error of 1e-6, and ours."""
    exact = with_scipy("DOP853", 1e-12)
    rivals = []
    for method in ("RK45", "DOP853", "LSODA"):
        for tolerance in (1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8):
            if (error := np.abs(with_scipy(method, tolerance) - exact).max()) <= 1e-6:
                seconds, _ = timed(lambda m=method, t=tolerance: with_scipy(m, t), 3)
                rivals.append((seconds, error, method))
                break
    baseline, allowed, method = min(rivals)
    for tolerance in (1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9):
        seconds, answer = timed(lambda t=tolerance: with_fishdown(t), 50)
        if (error := np.abs(answer - exact).max()) <= allowed:
            break
    require(error <= allowed, f"our error of {error:.1e} is above SciPy's {allowed:.1e}")
    note = f"Largest error {error:.1e}; SciPy's {allowed:.1e}."
    return [Row("ensemble", f"a loop over solve_ivp ({method})", baseline, seconds, 100, note)]
