"""What feeds the detritus, when EwE's Detritus fate or Basic input was not exported."""

import numpy as np

from fishdown.calibration.importers.ecopath.model import Model
from fishdown.core.compiled.arrays import Array

_MISSING = "No Detritus fate file was given, so"


def complete_supply(model: Model, waste: Array, eaten: Array) -> None:
    """Assume what no file gives, from each living group's waste and what is eaten of each pool."""
    if "fate" in model.assumed:
        _assume_fates(model, waste.sum(), eaten)
    if "inflow" in model.lacking:
        _assume_inflow(model, waste, eaten)


def _assume_inflow(model: Model, waste: Array, eaten: Array) -> None:
    """Make up the supply of a pool that EwE balanced, and that our assumptions leave short."""
    dead, ee = model.dead, model.published["ee"][model.dead]
    inflow = np.nan_to_num(model.inputs["inflow"])
    supply = inflow[dead] + waste @ model.fate[~dead]
    supply += model.discards.sum(axis=0) @ model.discard_fate
    passing = model.fate[dead] * (1 - np.eye(len(eaten)))
    own = supply
    for _ in eaten:
        supply = own + np.maximum(supply - eaten, 0) @ passing
    short = np.zeros(len(dead), dtype=bool)
    short[dead] = low = (eaten > supply * (1 + 1e-6)) & (ee > 0) & (ee <= 1)
    if low.any():
        inflow[short] += eaten[low] / ee[low] - supply[low]
        model.inputs["inflow"] = inflow
        model.assumed.append("inflow")
    model.note(
        short,
        "Basic estimates has no unassimilated shares or imports of detritus, and the assumed ones "
        "feed {} too little. An import is assumed that gives the file's EE. Add Basic input for "
        "the real values.",
    )


def _assume_fates(model: Model, waste: float, eaten: Array) -> None:
    if _fit_estimates(model, waste, eaten):
        model.note(model.dead, f"{_MISSING} fates are fitted to the EE in Basic estimates of {{}}.")
        return
    if eaten.any():
        model.fate[~model.dead] = eaten / eaten.sum()
    where = "the detritus groups in step with what is eaten of each" if len(eaten) > 1 else "{}"
    model.note(model.dead, f"{_MISSING} all waste goes to {where}.")


def _fit_estimates(model: Model, waste: float, eaten: Array) -> bool:
    """Find fates that give each pool its published EE, and return whether there are any.

    That takes Basic input too, or the fates would only make up for its missing values.
    """
    dead = model.dead
    if "inflow" in model.lacking or not model.published or len(eaten) < 2 or waste <= 0:
        return False
    ee, inflow = model.published["ee"][dead], np.nan_to_num(model.inputs["inflow"][dead])
    if not ((ee > 0) & (ee <= 1) & (eaten > 0)).all():
        return False
    supply, thrown = eaten / ee, model.discards.sum(axis=0)
    discard_fate = model.discard_fate.copy()
    named = np.flatnonzero(["discard" in model.labels[i].casefold() for i in np.flatnonzero(dead)])
    if guessed := "discard fate" in model.lacking and len(named) == 1:
        discard_fate[:, named] = np.clip((supply - inflow)[named] / thrown.sum(), 0, 1)
    wanted = np.maximum(supply - inflow - thrown @ discard_fate, 0)
    # If waste is not enough, the pools that live on imports and discards pass on what is left.
    fed = wanted > 1e-3 * supply
    spare = np.where(fed, 0.0, supply - eaten)
    short = wanted[fed].sum() - waste
    if not fed.any() or short > spare.sum() + 1e-3 * waste:
        return False
    shares = wanted * fed / max(wanted[fed].sum(), waste)
    model.fate[~dead], model.discard_fate = shares, discard_fate
    if short > 1e-5 * waste and spare.any():
        model.fate[dead] = np.outer(~fed, shares) * min(short / spare.sum(), 1)
        model.assumed.append("pool_fate")
    if guessed:
        del model.lacking["discard fate"]
        if discard_fate.any():
            model.assumed.append("discard_fate")
        pool = model.labels[np.flatnonzero(dead)[named[0]]]
        model.notes.append(f"No Discard fate file was given, so discards go to {pool}.")
    return True
