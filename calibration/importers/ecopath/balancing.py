"""Balancing an imported web: what must be found first, and whose fault a failure is."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fishdown.calibration.importers.ecopath.detritus import complete_supply
from fishdown.calibration.importers.ecopath.ecosystem import describe_ecosystem, names_of
from fishdown.calibration.importers.ecopath.model import CONSUMER, PRODUCER, Model, either
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.files import Files
from fishdown.core.values import Reader
from fishdown.ecosystems.foraging_arena import ForagingArena
from fishdown.ecosystems.mass_balance import DETRITUS_TURNOVER, balance

_PLENTY = 1e30
_SUPPLY = ("unassimilated", "inflow", "fate", "discards", "discard fate")
"""What the supply of detritus rests on, by key of `Model.lacking`."""


@dataclass(frozen=True)
class Solved:
    """A balanced web, with the groups in the order of the model. `eaten` is by prey."""

    biomass: Array
    ee: Array
    trophic_level: Array
    pb: Array
    qb: Array
    eaten: Array


def balance_model(model: Model) -> Solved:
    """Complete the inputs, balance the web, and note what a modeller would want to check."""
    try:
        _find_turnover(model)
        _apply_rates(model)
        if "fate" in model.assumed or "inflow" in model.lacking:
            living = _living(model)
            faeces = np.nan_to_num(model.inputs["unassimilated"]) * living.qb
            waste = living.biomass * (living.pb * (1 - living.ee) + faeces)
            complete_supply(model, waste[~model.dead], living.eaten[model.dead])
        found = _solve(model)
    except InputError as error:
        raise InputError(_explain(model, str(error))) from None
    _note_balance(model, found)
    return found


def _solve(model: Model) -> Solved:
    keys, tables = describe_ecosystem(model)
    order, web = ForagingArena.read(keys, "ecosystem").web(Reader(Files(tables)))
    found, rows = balance(web), [order.index(name) for name in names_of(model)[0]]
    columns = [found.biomass, found.ee, found.trophic_level, found.pb, found.qb]
    return Solved(*(column[rows] for column in [*columns, found.eaten.sum(axis=1)]))


def _living(model: Model, **inputs: Array) -> Solved:
    """Balance the living groups alone, with other inputs, by making detritus plentiful."""
    plenty = {"inflow": np.where(model.dead, _PLENTY, np.nan)}
    return _solve(replace(model, inputs=model.inputs | inputs | plenty))


def _find_turnover(model: Model) -> None:
    """Find a blank PB from the biomass and EE. Its product with EE does not depend on it."""
    given = model.inputs
    fed = (model.kinds == PRODUCER) | ((given["qb"] > 0) & np.isnan(given["pq"]))
    blank = fed & np.isnan(given["pb"]) & (given["biomass"] > 0) & (given["ee"] > 0)
    if blank.any():
        ee = np.where(blank, np.nan, given["ee"])
        trial = replace(model, inputs=given | {"pb": np.where(blank, 1e9, given["pb"]), "ee": ee})
        _apply_rates(trial)
        found = _living(trial)
        given["pb"] = np.divide(
            found.pb * found.ee, given["ee"], out=given["pb"].copy(), where=blank
        )
        given["ee"] = ee
        model.note(blank, "PB is found from the biomass and EE of {}.")


def _apply_rates(model: Model) -> None:
    """Turn rates of accumulation into amounts. A rate r takes r / PB of the EE."""
    given, rate = model.inputs, np.where(model.dead, 0.0, model.rate)
    amount, biomass = np.nan_to_num(given["accumulation"]), given["biomass"]
    if (unknown := (rate != 0) & np.isnan(biomass)).any():
        pb = either(given["pb"], given["pq"] * given["qb"])
        ee = given["ee"] - np.divide(rate, pb, out=np.zeros(len(pb)), where=unknown & (pb > 0))
        model.refuse(ee < 0, "accumulation and emigration exceed the production of {}; lower them")
        # A falling biomass can ask for an EE above 1, so the same product is given as a PB.
        turnover = np.where(unknown, pb * ee, given["pb"])
        qb = np.where(unknown, either(given["qb"], pb / given["pq"]), given["qb"])
        known = amount + rate * np.nan_to_num(biomass)
        ee = np.where(unknown & ~np.isnan(ee), 1.0, ee)
        biomass = _living(model, accumulation=known, ee=ee, pb=turnover, qb=qb).biomass
    if rate.any():
        given["accumulation"] = amount + np.where(rate != 0, rate * biomass, 0.0)
    model.rate = 0.0


def _balances(model: Model, **inputs: Array) -> bool:
    try:
        _living(model, **inputs)
    except InputError:
        return False
    return True


def _explain(model: Model, message: str) -> str:
    """Return why a web did not balance. Each assumption is tried as the cause."""
    if "neither biomass nor EE" in message and "stanzas" in model.lacking:
        return f"{message}. {model.lacking['stanzas']}"
    if "not balanced" not in message:
        return message
    caught = np.fmax(model.inputs["accumulation"], 0) + 1e-12  # the least that a catch would do
    causes: tuple[str, ...] = ()
    if _balances(model):
        causes = _SUPPLY
    elif _balances(model, accumulation=caught):
        causes = ("landings", "discards", "other production")
    elif _balances(replace(model, discards=0 * model.discards)):
        causes = ("discard mortality",)
    if not model.lacking.keys() & causes and model.published:
        causes = () if (model.published["ee"] > 1).any() else ("other production",)
    if assumed := "; ".join(model.lacking[key] for key in causes if key in model.lacking):
        fault = re.sub(r"(?s)(?<=\d\))\. [^()]*$", "", message).replace(
            "the web is not balanced: ", ""
        )
        return (
            f"the web does not balance with what had to be assumed: {fault}. The model may be "
            f"sound. We assumed {assumed}. Export that from Ecopath with Ecosim, and import it too"
        )
    if "other production" in model.lacking and not _balances(model):
        return f"{message}. But check first what was assumed: {model.lacking['other production']}"
    return message


def _note_balance(model: Model, found: Solved) -> None:
    inputs, eats = model.inputs, model.kinds == CONSUMER
    if "discard fate" in model.lacking:
        model.notes.append("No Discard fate file was given, so discards leave the system.")
    model.note(
        model.dead & ~(inputs["biomass"] > 0) & ~(inputs["pb"] > 0),
        f"With no biomass or PB, detritus turns over {DETRITUS_TURNOVER} times a year: {{}}.",
    )
    model.note(
        ~model.dead & (np.nan_to_num(inputs["accumulation"]) != 0),
        "Accumulation is kept as a loss per unit of biomass, so the web starts at rest: {}. "
        "`--set ecosystem.accumulates=true` gives Ecosim's trend.",
    )
    autotrophy = inputs.get("autotrophy", np.zeros(len(eats)))
    uneven = np.abs(model.diet_sums() + autotrophy - 1) > 1.0001e-3
    model.note(eats & uneven, "Diets that miss 1 by over 0.001 are kept as they are: {}.")
    assimilated = found.qb * (1 + 1e-9 - np.nan_to_num(inputs["unassimilated"]))
    starved = eats & (autotrophy == 0) & (found.pb > assimilated)
    model.note(starved, "Production and faeces exceed food, so respiration is negative, for {}.")
    if model.published:
        check = " Check that all catches, migrations and fates were given."
        model.note(
            np.abs(found.ee - model.published["ee"]) > 0.01,
            "EE was found again, and differs from the file's by over 0.01 for {}." + check,
        )
        model.note(
            ~model.dead
            & (np.abs(found.biomass - model.published["biomass"]) > found.biomass / 100),
            "The biomass was found again, and differs from the file's by over 1% for {}." + check,
        )
