"""One run of the North Sea size spectrum from 1967 to 2010, on one core, against NumPy.

The tables are mizer's and are not distributed with fishdown. They are looked for where the tests
look for them.
"""

import sys
import tomllib
from functools import partial

import numpy as np
import pandas as pd
from scipy import fft
from scipy.linalg.blas import dtbsv

import fishdown
from benchmarks.harness import DATA, Row, in_turns, nudged, require

FOLDER = DATA / "north-sea"
TABLES = ("species", "gear", "effort", "state_1967")


class WithNumpy:
    """The model on [species, bin] arrays, with no Python loop but that over steps."""

    def __init__(self, method: str) -> None:
        species, gear, effort, state = (pd.read_csv(FOLDER / f"history_{n}.csv") for n in TABLES)
        sea = tomllib.loads((FOLDER / "settings.toml").read_text())["history"]
        s = {key: species[key].to_numpy()[:, None] for key in species}
        self.bins, self.full, self.dt = bins, full, _ = sea["n_bins"], sea["n_bins_full"], sea["dt"]
        ratio = (sea["w_max"] / sea["w_min"]) ** (1 / (bins - 1))
        w_full = sea["w_min"] * ratio ** np.arange(bins - full, bins)
        w_full[-1] = sea["w_max"]
        w = w_full[-bins:]
        self.dw, self.grams = w * (ratio - 1), w_full**2 * (ratio - 1)
        self.search, self.intake = s["gamma"] * w ** s["q"], s["h"] * w ** s["n"]
        self.assimilated, self.upkeep = s["alpha"] * self.intake, s["ks"] * w ** s["p"]
        mature = 1 / (1 + (w / s["w_mat"]) ** (-np.log(3) / np.log(s["w_mat"] / s["w_mat25"])))
        mature[mature < 1e-8] = 0
        psi = np.where(w < s["w_max"], mature * (w / s["w_max"]) ** (s["m"] - s["n"]), 1)
        self.to_eggs = psi * self.dw * s["erepro"] / (2 * s["w_min"])
        self.onwards, self.z0, self.most = (1 - psi) * self.dt, s["z0"], s["R_max"][:, 0]
        self.regrowth = sea["r_pp"] * w_full ** (sea["n"] - 1)
        capacity = sea["kappa"] * w_full ** -sea["lambda"] * (w_full < sea["w_pp_cutoff"])
        self.supply = self.regrowth * capacity
        l25, l50, q = (gear[key].to_numpy()[:, None] for key in ("l25", "l50", "catchability"))
        length = (w / s["a"]) ** (1 / s["b"])
        self.catchability = q / (1 + np.exp(np.log(3) * (l50 - length) / (l50 - l25)))
        self.effort = effort.to_numpy()[:, 1:, None]
        self.theta = pd.read_csv(FOLDER / "interaction.csv", index_col=0).to_numpy()
        self.start = state.to_numpy()[-bins:, 2:].T.copy(), state["resource"].to_numpy()
        phi = np.exp(-0.5 * (np.log(ratio ** np.arange(full) / s["beta"]) / s["sigma"]) ** 2)
        phi[:, 0] = 0
        self.by_fft = method == "FFT"
        if self.by_fft:
            self.padded = fft.next_fast_len(full + bins, real=True)
            self.down = fft.rfft(phi, self.padded)
            self.up = self.down.conj() * np.exp(
                -2j * np.pi * (full - bins) * np.arange(self.down.shape[1]) / self.padded
            )
        else:
            apart = np.arange(full - bins, full)[:, None] - np.arange(full)
            self.kernel = np.ascontiguousarray(np.where(phi > 1e-100, phi, 0)[:, apart.clip(0)])

    def seen(self, food: np.ndarray) -> np.ndarray:
        """Return the food within each predator bin's kernel."""
        if self.by_fft:
            return fft.irfft(fft.rfft(food, self.padded) * self.down, self.padded)[
                :, self.full - self.bins : self.full
            ]
        return (self.kernel @ food[:, :, None])[:, :, 0]

    def risk(self, hunger: np.ndarray) -> np.ndarray:
        """Return each species' predation rate on each prey bin."""
        if self.by_fft:
            return fft.irfft(fft.rfft(hunger, self.padded) * self.up, self.padded)[:, : self.full]
        return (hunger[:, None] @ self.kernel)[:, 0]

    def run(self) -> np.ndarray:
        """Return [species, year] of biomass in tonnes."""
        (N, R), bins, dt, dw = self.start, self.bins, self.dt, self.dw
        bands = np.zeros((N.size, 2))
        diagonal, below = (bands[:, k].reshape(N.shape) for k in range(2))
        biomass = [N @ self.grams[-bins:]]
        for effort in self.effort[:-1]:
            other = 1 + dt * (self.z0 + effort * self.catchability)
            for _ in range(round(1 / dt)):
                food = np.tile(R, (len(N), 1))
                food[:, -bins:] += self.theta @ N
                met = self.search * self.seen(food * self.grams)
                fed = met / (met + self.intake)
                energy = np.maximum(fed * self.assimilated - self.upkeep, 0)
                risk = self.risk((1 - fed) * self.search * N * dw)
                eggs = (self.to_eggs * energy * N).sum(axis=1)
                pace = self.regrowth + risk.sum(axis=0)
                rest = self.supply / pace
                R = rest + (R - rest) * np.exp(-dt * pace)
                growth = self.onwards * energy
                diagonal[:] = other + growth / dw + dt * (self.theta.T @ risk[:, -bins:])
                below[:, :-1] = -growth[:, :-1] / dw[1:]
                N = N.copy()
                N[:, 0] += eggs / (1 + eggs / self.most) * dt / dw[0]
                N = dtbsv(1, bands.T, N.ravel(), lower=1, overwrite_x=1).reshape(N.shape)
            biomass.append(N @ self.grams[-bins:])
        return np.array(biomass).T / 1e6


def measure() -> list[Row]:
    """Time the faster of two NumPy versions, and ours. Both record each species' yearly biomass."""
    if not FOLDER.is_dir():
        print(f"size_spectrum: skipped, as mizer's tables are not in {FOLDER}", file=sys.stderr)
        return []
    files = [FOLDER / "interaction.csv", *(FOLDER / f"history_{name}.csv" for name in TABLES)]
    keys = {"steps_per_year": 4, "kappa": 9.27e10, "lambda": 2.05}
    imported = fishdown.import_model(
        "mizer", *files, set={f"ecosystem.{key}": value for key, value in keys.items()}
    )
    names = [f"biomass.{name}" for name in imported.groups["name"]]

    def run_with(key: str, value: float) -> np.ndarray:
        result = fishdown.run(imported.scenario, set={key: nudged(value)}, threads=1)
        return result.series[names].to_numpy().T

    changes = {"fleets.cod.multiplier": 1.0, "ecosystem.kappa": keys["kappa"]}
    methods = ("FFT", "matrix products")
    ours = fishdown.run(imported.scenario).series[names].to_numpy().T
    error = max(np.abs(WithNumpy(method).run() / ours - 1).max() for method in methods)
    require(error < 1e-8, f"the biomasses differ by {error:.1e}")
    rivals = [lambda method=method: WithNumpy(method).run() for method in methods]
    rows = []
    for key, value in changes.items():
        seconds, *theirs = in_turns(partial(run_with, key, value), *rivals, rounds=15)
        baseline, method = min(zip(theirs, methods, strict=True))
        name, note = f"North Sea, with a new {key}", f"They agree to {error:.0e}."
        rows.append(Row(name, seconds, f"NumPy with {method}", baseline, note))
    return rows
