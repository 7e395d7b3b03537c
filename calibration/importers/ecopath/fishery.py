"""The fleets of an Ecopath model, with the prices, costs and limits that it does not hold."""

from typing import Any

import numpy as np

from fishdown.calibration.importers.base import FOR_ADAPTING, floor
from fishdown.calibration.importers.ecopath.model import PRODUCER, Model
from fishdown.core.compiled.arrays import Array

COST_SHARE = 0.8
"""A fleet's costs over its sales, in the balanced year."""

FLOOR = 0.5
"""The share of its first value below which a biomass or the catch breaches its limit."""

WATCHED = 6
"""How many groups get a limit: those of which most of the production is caught."""


def describe_fishery(
    model: Model, groups: list[str], gears: list[str], production: Array
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the scenario's tables on people and noise, and their marks of provenance."""
    given = np.full(model.landings.shape, np.nan) if model.prices is None else model.prices
    priced = given > 0
    unpriced = (model.landings * ~priced).sum(axis=1) > 0
    usual = float(np.median(given[priced])) if priced.any() else 1.0
    fleets, provenance = {}, {}
    for g, (name, label) in enumerate(zip(gears, model.fleets, strict=True)):
        sales = model.landings[:, g] @ np.where(priced[:, g], given[:, g], usual)
        fleets[name] = {
            "label": label,
            "gear": name,
            "effort": 1.0,
            "cost": float(f"{model.cost_shares.get(label, COST_SHARE) * sales:.6g}"),
            "behaviour": "fixed",
            "adjustment_time": 2.0,
        }
        provenance[f"fleets.{name}.adjustment_time"] = FOR_ADAPTING
        provenance[f"fleets.{name}.effort"] = "derived: 1 takes the catch of the balanced year"
        if label in model.cost_shares:
            provenance[f"fleets.{name}.cost"] = "derived: the model's share of the fleet's sales"
        if sold := np.flatnonzero(priced[:, g] & (model.landings[:, g] > 0)).tolist():
            fleets[name]["prices"] = {groups[i]: float(given[i, g]) for i in sold}
            provenance[f"fleets.{name}.prices"] = "published"
    tables: dict[str, Any] = {"prices": {"default": usual}, "fleets": fleets} if fleets else {}
    if fleets:
        if unpriced.any():
            whom = model.named(unpriced) if priced.any() else "every group"
            model.notes.append(f"A price of {usual:g} is assumed for {whom}.")
        if uncosted := [label for label in model.fleets if label not in model.cost_shares]:
            whom = f", for {', '.join(uncosted)}" if uncosted != model.fleets else ""
            model.notes.append(
                f"Each fleet's costs are assumed to be {COST_SHARE:.0%} of its sales{whom}."
            )
        tables["economics"] = {"discount": 0.05}
    tables["constraints"] = _limits(model, groups, production)
    if producers := [groups[i] for i in np.flatnonzero(model.kinds == PRODUCER)]:
        keys = [f"ecosystem.productivity.{name}" for name in producers]
        noise = {"enabled": False, "parameter": keys, "law": "lognormal", "sd": 0.1}
        tables["noise"] = {"production": noise}
    return tables, provenance


def _limits(model: Model, groups: list[str], production: Array) -> dict[str, Any]:
    living = np.flatnonzero(~model.dead)
    pressure = (model.landings + model.discards).sum(axis=1)[living] / production[living]
    watched = [living[i] for i in np.argsort(-pressure, kind="stable")[:WATCHED] if pressure[i] > 0]
    limits = {
        f"{groups[i]}_biomass": floor(f"biomass.{groups[i]}", FLOOR, "ecological") for i in watched
    }
    limits = limits or {"biomass": floor("biomass", FLOOR, "ecological")}
    if model.landings.any():
        limits["landings"] = floor("catch", FLOOR, "food")
        limits["profit"] = {"indicator": "profit", "min": 0.0, "group": "economic"}
    model.notes.append("The limits under [constraints] are assumed; replace them with your own.")
    return limits
