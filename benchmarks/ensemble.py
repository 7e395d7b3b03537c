"""1,000 predator-prey runs with an adaptive fleet, against a loop over SciPy's `solve_ivp`."""

import time

import numpy as np
from scipy.integrate import solve_ivp

import fishdown
from benchmarks.harness import Row, in_turns, nudged, require, timed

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


def with_fishdown(tolerance: float, outputs: tuple[str, ...] = STATE) -> np.ndarray:
    """Return [state, run] at the end, from a sweep on one core."""
    values = {"time.end": END, "time.step": END, "time.tolerance": tolerance}
    vary = {"fleets.coastal.effort": EFFORTS * (1 + (nudged(1.0) - 1) / 1000)}
    result = fishdown.sweep("adaptive-harvest", vary, outputs=outputs, set=values, threads=1)
    return result.rows[[*STATE]].to_numpy().T


def measure() -> list[Row]:
    """Time SciPy's fastest method among those that reach an error of 1e-6, and ours."""
    exact = with_scipy("DOP853", 1e-12)
    rivals = []
    for method in ("RK45", "DOP853", "LSODA"):
        for tolerance in (1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8):
            seconds, answer = timed(
                lambda m=method, t=tolerance: with_scipy(m, t), 1, time.process_time
            )
            if (error := np.abs(answer - exact).max()) <= 1e-6:
                rivals.append((seconds, error, method, tolerance))
                break
    _, allowed, method, theirs = min(rivals)
    for ours in np.geomspace(1e-5, 1e-9, 25).tolist():
        if (error := np.abs(with_fishdown(ours) - exact).max()) <= allowed:
            break
    require(error <= allowed, f"our error of {error:.1e} is above SciPy's {allowed:.1e}")
    turns = [
        [*in_turns(lambda: with_scipy(method, theirs), rounds=1), *in_turns(job, rounds=30)]
        for job in [lambda: with_fishdown(ours)] * 4
    ]
    baseline, seconds = np.min(turns, axis=0).tolist()
    (everything,) = in_turns(lambda: with_fishdown(ours, ()), rounds=2)
    rival = f"a loop over solve_ivp ({method})"
    note = f"Largest error {error:.1e}; SciPy's {allowed:.1e}."
    searches = "Stock status needs two MSY searches for each run."
    return [
        Row("ensemble, final state only", seconds, rival, baseline, note),
        Row("ensemble, every output", everything, rival, baseline, searches),
    ]
