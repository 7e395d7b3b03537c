"""What Ecopath with Ecosim (EwE) does with its inputs, whichever file they come in."""

from collections.abc import Mapping

import numpy as np

from fishdown.calibration.importers.ecopath.model import CONSUMER, PRODUCER, Model
from fishdown.core.compiled.arrays import Array

VULNERABILITY = 2.0
"""Ecosim's default."""

_NO_HANDLING = 1000.0  # Ecosim's default QBmax/QBo, which stands for no limit
_LEFT_OUT = {  # Ecosim's settings of a group, and the value at which each does nothing
    "foraging": ("foraging-time adjustment", 0.0),
    "risk": ("the effect of predators on foraging time", 0.0),
    "switching": ("prey switching", 0.0),
    "catchability": ("density-dependent catchability", 1.0),
}


def accumulate(model: Model, given: Mapping[str, Array], stanza: np.ndarray) -> None:
    """Join accumulation and net emigration, which the balance treats alike.

    A rate counts only where there is no amount. EwE leaves a stanza's amount out of its EE, since
    its age structure already holds the trend.
    """
    amount, rate, out, out_rate, into = (
        np.nan_to_num(given[key])
        for key in (
            "accumulation",
            "accumulation_rate",
            "emigration",
            "emigration_rate",
            "immigration",
        )
    )
    out_rate = np.where(out == 0, out_rate, 0.0)
    model.rate = np.where(amount == 0, rate, 0.0) + out_rate
    model.inputs["accumulation"] = np.where(stanza, 0.0, amount) + (out - into)
    model.note((out != into) | (out_rate != 0), "Net emigration counts as accumulation for {}.")
    model.note(
        stanza & (amount != 0), "As in EwE, the accumulation of stanzas is not in their EE: {}."
    )


def keep_biomass(model: Model) -> None:
    """Find EE again where nothing else is unknown, as EwE does unless it is told otherwise."""
    inputs = model.inputs
    turns = (inputs["pb"] > 0) | (inputs["pq"] * inputs["qb"] > 0)
    both = ~model.dead & turns & (inputs["biomass"] > 0) & ~np.isnan(inputs["ee"])
    inputs["ee"] = np.where(both, np.nan, inputs["ee"])
    model.note(both, "Both biomass and EE are given for {}. The biomass is kept, and EE is found.")


def set_vulnerabilities(model: Model, values: Array) -> None:
    """Keep those of [prey, predator] that belong to a link. Ecosim has none below 1."""
    model.vulnerability = np.where((model.diet > 0) & (values > 0), np.maximum(values, 1), np.nan)


def set_behaviour(model: Model, settings: Mapping[str, Array]) -> list[str]:
    """Take Ecosim's settings by group, and return the names of those that are left out."""
    eats, blank = model.kinds == CONSUMER, np.full(len(model.labels), np.nan)
    most = settings.get("max_consumption", blank)
    model.refuse(eats & (most > 0) & (most <= 1), "QBmax/QBo must be above 1 for {}; correct it")
    limited = eats & (most > 1) & (most < _NO_HANDLING)
    model.inputs["max_consumption"] = np.where(limited, np.maximum(most, 1.001), np.nan)
    # A producer with the vulnerability v can raise its P/B by a factor of v / (v - 1).
    factor = settings.get("max_production", blank)
    own = (model.kinds == PRODUCER) & (factor > 0) & (factor != 2)
    if own.any():
        v = np.maximum(factor, 1) / np.maximum(factor - 1, 1e-6)
        model.inputs["vulnerability"] = np.where(own, v, VULNERABILITY)
    return [
        name
        for key, (name, idle) in _LEFT_OUT.items()
        if (settings.get(key, blank)[eats] > idle).any()
    ]


def note_survivors(model: Model, dead: Array, thrown: Array) -> None:
    """Name the groups of which not all discards [group, fleet] die."""
    model.note(np.any(dead < thrown, axis=1), "Discards that survive are not counted, for {}.")


def note_left_out(model: Model, source: str, parts: list[str]) -> None:
    """Name what a file holds that the scenario does not."""
    if parts:
        model.notes.append(f"Left out, though {source} holds them: {'; '.join(parts)}.")
