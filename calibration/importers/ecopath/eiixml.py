"""A whole model as Ecopath with Ecosim saves it in XML, with one of its Ecosim scenarios."""

from pathlib import Path

import numpy as np

from fishdown.calibration.importers.ecopath import conventions
from fishdown.calibration.importers.ecopath.eiixml_tables import Database, Rows
from fishdown.calibration.importers.ecopath.grids import fill_gaps, read_estimates
from fishdown.calibration.importers.ecopath.model import DETRITUS, Model, Population, either
from fishdown.calibration.importers.ecopath.tables import EcopathTable, Names
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.ecosystems.mass_balance import DIET_SLACK

_INPUTS = {
    "biomass": "Biomass",  # over the whole area, and not that of the habitat
    "pb": "ProdBiom",
    "qb": "ConsBiom",
    "ee": "EcoEfficiency",
    "pq": "ProdCons",
    "unassimilated": "Unassim",
    "imported": "ImpVar",
    "inflow": "DtImports",
}
_OTHER = {
    "accumulation": "BiomAcc",
    "accumulation_rate": "BiomAccRate",
    "emigration": "Emigration",
    "emigration_rate": "EmigRate",
    "immigration": "Immigration",
}
_STANZA = {"maturity": "WmatWinf", "accumulation": "BABsplit", "recruitment_power": "RecPower"}
_BEHAVIOUR = {
    "max_production": "Pbmaxs",
    "max_consumption": "CmCo",
    "foraging": "FtimeAdjust",
    "risk": "RiskTime",
    "switching": "SwitchPower",
    "catchability": "QmQo",
}
_LEFT_OUT = {  # tables that have rows only if the model uses them
    "EcosimShapeMediation": "mediation",
    "EcosimShapeTime": "forcing functions",
    "EcosimShapeEggProd": "forcing of egg production",
    "EcosimScenarioCapacityDrivers": "responses to the environment",
    "EcosimTimeSeries": "time series",
    "EcospaceScenario": "Ecospace scenarios",
    "EcotracerScenario": "Ecotracer scenarios",
    "EcopathGroupPedigree": "pedigree",
}


def read_eiixml(path: Path, scenario: str, estimates: EcopathTable | None) -> Model:
    """Read a model with the named Ecosim scenario, or else with the one that was saved last."""
    tables = Database(path)
    groups = tables["EcopathGroup"].ordered("Sequence")
    model = _web(tables, groups)
    _add_fleets(model, tables, groups.places("GroupID"))
    stanza = _add_stanzas(model, tables, groups)
    other = {key: groups.numbers(column) for key, column in _OTHER.items()}
    if estimates:
        found = read_estimates(estimates, model.labels, model.notes)
        other["accumulation"] = either(found["accumulation"], other["accumulation"])
        model.published = {key: found[key] for key in ("biomass", "ee")}
        fill_gaps(model.inputs, found)
    conventions.accumulate(model, other, stanza)
    conventions.keep_biomass(model)
    left = _add_ecosim(model, tables, groups.places("GroupID"), scenario)
    conventions.note_left_out(model, path.name, left + _left_out(tables, groups))
    return model


def _known(values: Array) -> Array:
    """EwE takes any negative input for an unknown one."""
    return np.where(values < 0, np.nan, values)


def _labels(rows: Rows, column: str) -> list[str]:
    labels = rows.texts(column)
    for number, label in zip(rows.rows, labels, strict=True):
        if not label:
            raise InputError(f"{rows.name}, row {number} has no {column}; name it in EwE")
    return labels


def _web(tables: Database, groups: Rows) -> Model:
    labels, places = _labels(groups, "GroupName"), groups.places("GroupID")
    types = groups.numbers("Type", 0, DETRITUS)
    for row in np.flatnonzero(np.isnan(types)):
        raise InputError(f"{groups.name} has no Type for {labels[row]}; give it one in EwE")
    kinds = np.where(types > 1, DETRITUS, types).astype(int)
    inputs = {key: _known(groups.numbers(column)) for key, column in _INPUTS.items()}
    inputs["ee"] = either(inputs["ee"], 1 - _known(groups.numbers("OtherMort")))
    # The file keeps numbers that EwE does not use, such as the diet of a former consumer.
    eats, dead = types < 1, kinds == DETRITUS
    inputs["imported"] = np.where(eats, np.nan_to_num(inputs["imported"]), 0.0)
    inputs["inflow"] = np.where(dead, inputs["inflow"], np.nan)
    inputs["biomass"][inputs["biomass"] == 0] = np.nan
    links = tables["EcopathDietComp"]
    diet, fate = (
        np.nan_to_num(links.matrix(links.numbers(column, 0, 1.001), PreyID=places, PredID=places))
        for column in ("Diet", "DetritusFate")
    )
    none = np.zeros((len(labels), 0))
    model = Model(labels, kinds, inputs, diet * eats, fate.T[:, dead], [], none, none, none, [])
    # EwE's balance takes a diet as it is. One that sums to 1 leaves no share to produce.
    partial, sums = eats & (types > 0), model.diet_sums()
    whole = np.abs(sums - 1) <= np.minimum(np.abs(sums + types - 1), DIET_SLACK)
    inputs["autotrophy"] = np.where(partial & ~whole, types, 0.0)
    model.note(partial & whole, "Partial producers whose diet sums to 1 are consumers here: {}.")
    return model


def _add_fleets(model: Model, tables: Database, groups: dict[str, int]) -> None:
    fleets, catch = tables["EcopathFleet"].ordered("Sequence"), tables["EcopathCatch"]
    model.fleets, places = _labels(fleets, "FleetName"), fleets.places("FleetID")

    def by_fleet(rows: Rows, column: str, most: float = np.inf) -> Array:
        values = rows.matrix(rows.numbers(column, 0, most), GroupID=groups, FleetID=places)
        return np.nan_to_num(values)

    model.landings, model.prices = by_fleet(catch, "Landing"), by_fleet(catch, "Price")
    model.discards = thrown = by_fleet(catch, "Discards")
    if catch.has("DiscardMortality"):
        model.discards = thrown * by_fleet(catch, "DiscardMortality", 1.0)
    conventions.note_survivors(model, model.discards, thrown)
    model.discard_fate = by_fleet(tables["EcopathDiscardFate"], "DiscardFate", 1.001)[model.dead].T
    costs = [fleets.numbers(f"{part}Cost") for part in ("Fixed", "Variable", "Sailing")]
    shares = zip(model.fleets, np.nansum(costs, axis=0) / 100, strict=True)
    model.cost_shares = {label: float(share) for label, share in shares if share > 0}


def _add_stanzas(model: Model, tables: Database, groups: Rows) -> np.ndarray:
    """Join the stanzas of each species, and return which groups are stanzas."""
    species, stages = tables["Stanza"], tables["StanzaLifeStage"].ordered("AgeStart")
    places, growth = groups.places("GroupID"), groups.numbers("vbK")
    stages = stages.where([key in places for key in stages.texts("GroupID")])
    stanza, pb = np.zeros(len(places), dtype=bool), model.inputs["pb"]
    numbers = {key: species.numbers(column) for key, column in _STANZA.items()}
    leads, labels = species.numbers("LeadingLifeStage"), species.texts("StanzaName")
    for key, at in species.places("StanzaID").items():
        own = stages.matching("StanzaID", key)
        members = [places[group] for group in own.texts("GroupID")]
        stanza[members] = True
        pb[members] = np.where(pb[members] > 0, pb[members], _known(own.numbers("Mortality")))
        if len(members) < 2:
            continue
        leading = members[int(leads[at]) - 1 if 1 <= leads[at] <= len(members) else -1]
        ages = np.nan_to_num(own.numbers("AgeStart", 0)).astype(int).tolist()
        k = next((k for k in growth[[leading, *members]] if k > 0), np.nan)
        given = {"growth": float(k)} | {name: float(values[at]) for name, values in numbers.items()}
        if k > 0 and 0 <= given["maturity"] < 1 and len(set(ages)) == len(ages):
            model.populations.append(Population(labels[at], members, ages, leading, given))
        else:
            model.notes.append(
                f"{labels[at]} lacks usable ages, growth or maturity, so its stanzas are "
                "separate groups, and none grows into the next."
            )
    return stanza


def _add_ecosim(model: Model, tables: Database, groups: dict[str, int], wanted: str) -> list[str]:
    """Take a scenario's vulnerabilities and handling times, and return what it leaves out."""
    scenarios = tables["EcosimScenario"].ordered("LastSaved")
    names = scenarios.texts("ScenarioName")
    if not names and not wanted:
        return []
    at = Names(names).require(wanted, str(tables.path), "scenario") if wanted else len(names) - 1
    key = scenarios.texts("ScenarioID")[at]
    others = ", ".join(name for i, name in enumerate(names) if i != at)
    choice = f" For another ({others}), import {tables.path.name}#NAME." if others else ""
    model.notes.append(
        f"Vulnerabilities and handling times are those of the Ecosim scenario {shown(names[at])}."
        + choice
    )
    own = tables["EcosimScenarioGroup"].matching("ScenarioID", key)
    # Each scenario has its own keys for the groups.
    pairs = zip(own.texts("GroupID"), own.texts("EcopathGroupID"), strict=True)
    places = {"": len(groups) - 1} | {key: groups[group] for key, group in pairs if group in groups}
    links = tables["EcosimScenarioForcingMatrix"].matching("ScenarioID", key)
    values = links.matrix(links.numbers("vulnerability"), PreyID=places, PredID=places)
    conventions.set_vulnerabilities(model, values)
    settings = {
        name: own.matrix(own.numbers(column), EcopathGroupID=groups)
        for name, column in _BEHAVIOUR.items()
    }
    return conventions.set_behaviour(model, settings)


def _left_out(tables: Database, groups: Rows) -> list[str]:
    efforts = (shape.split() for shape in tables["EcosimShapeFishRate"].texts("zScale"))
    species, spawning = tables["Stanza"], tables["StanzaLifeStage"].numbers("SpawnProp")
    held = {
        "effort over time": any(len(set(effort) - {"1"}) > 0 for effort in efforts),
        "the share of each stanza that spawns": ((spawning > 0) & (spawning < 1)).any(),
        "fixed fecundity": species.has("FixedFecundity")
        and not {"True", "1"}.isdisjoint(species.texts("FixedFecundity")),
        "non-market prices": (groups.numbers("NonMarketValue") > 0).any(),
    }
    held |= {name: tables.count(table) > 0 for table, name in _LEFT_OUT.items()}
    return [name for name, there in held.items() if there]
