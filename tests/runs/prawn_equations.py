"""The prawn fishery's weekly equations in plain NumPy, on the tables in their own units."""

import numpy as np
import pandas as pd

from tests.helpers import DATA

SPECIES = ["grooved", "brown", "endeavour"]
LENGTHS = np.arange(15, 56)
TABLES = DATA / "northern-prawn"
species, growth, weeks = (pd.read_csv(TABLES / f"{n}.csv") for n in ("species", "growth", "weeks"))


def logistic(half):
    return 1 / (1 + np.exp(-(LENGTHS - np.asarray(half)[:, None]) / 2))


def year(x, recruits, vessels):
    """Return x [species, sex, length] a year on, the spawning index and the catch (kg)."""
    linf, k, a, b = growth.iloc[:, 2:].to_numpy().T.reshape(4, 3, 2, 1)
    grown = LENGTHS + np.maximum(linf - LENGTHS, 0) * (1 - np.exp(-k))
    moves = np.maximum(1 - abs(grown[..., None] - LENGTHS), 0)
    q = species[["q_grooved_strategy", "q_brown_strategy"]].to_numpy()
    spawned, catch = np.zeros(3), np.zeros_like(x)
    for week in weeks.to_numpy():
        days, entering, spawning, available = np.split(week[1:], [2, 5, 8])
        F = ((vessels * available * (q @ days))[:, None] * logistic(species.select_l50_mm))[:, None]
        Z = F + species.m_per_week.to_numpy()[:, None, None]
        mean = x * (1 - np.exp(-Z)) / Z
        catch += a * LENGTHS**b / 1000 * F * mean
        spawned += spawning / 52 * (logistic(species.mature_l50_mm) * mean[:, 0]).sum(axis=1)
        x = np.einsum("isl,islm->ism", x * np.exp(-Z), moves)
        x[:, :, 0] += (0.5 * recruits * entering)[:, None]
    return x, spawned, catch


def spin_up():
    """Return what `year` gives for 2010: the tenth year from an empty sea, with 52 vessels."""
    x = np.zeros((3, 2, len(LENGTHS)))
    for _ in range(10):
        x, spawned, catch = year(x, species.recruits_2010.to_numpy(), 52)
    return x, spawned, catch
