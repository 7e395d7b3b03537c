"""The ecosystem and gears of mizer's tables, with mizer's defaults for what they leave out."""

import math

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.abm.profiles import by_size
from fishdown.abm.scenario import Scenario
from fishdown.calibration.importers.mizer.draft import Draft
from fishdown.calibration.importers.mizer.gears import COLUMNS, read_gears
from fishdown.calibration.importers.mizer.species import (
    KEYS,
    Species,
    complete_rates,
    complete_sizes,
    note_unused,
    read_species,
)
from fishdown.calibration.importers.mizer.tables import (
    implied_by_state,
    note_cut_off,
    read_interaction,
    read_resource,
    read_state,
)
from fishdown.core.errors import InputError
from fishdown.core.tables.table import Table
from fishdown.ecosystems.size_grid import SizeGrid
from fishdown.ecosystems.size_tables import RESOURCE
from fishdown.ecosystems.spectrum_rates import GRAMS

_SEA = {"kappa": 1e11, "lambda": 2.05, "r_pp": 10.0, "resource_n": 2 / 3, "w_pp_cutoff": 10.0}
_SEA |= {"no_w": 100, "min_w_pp": 1e-12}
_GIVEN = "published: the imported tables"
_OUT_OF_BALANCE = 0.02
_SAVE_IT = (
    "Tables do not hold the resource's capacity and rate by size, which steady() and setResource() "
    'change. For such a model, import the file from saveRDS(params, "model.rds").'
)


def draft_of_tables(tables: dict[str, Table]) -> Draft:
    """Return the model in these tables, which are given by kind."""
    notes = [note for table in tables.values() for note in table.notes]
    species = read_species(tables["species"], () if "gears" in tables else COLUMNS, notes)
    finding = ", ".join(f"{table.name} as the {kind}" for kind, table in tables.items())
    draft = Draft(species, notes, f"Read {finding}.", _GIVEN)
    try:
        with np.errstate(all="ignore"):
            _ecosystem(draft, tables)
    except ArithmeticError:
        raise InputError(
            f"{tables['species'].name}: the default rates overflow; check that masses are in "
            "grams, and the exponents"
        ) from None
    _fishing(draft, tables)
    return draft


def note_resource(draft: Draft, tables: dict[str, Table], scenario: Scenario) -> None:
    """Warn if the given resource is not at rest, or if none is given for a model made in mizer."""
    if "state" in tables and RESOURCE in tables["state"].columns:
        if (gap := _imbalance(scenario)) > _OUT_OF_BALANCE:
            draft.notes.insert(
                0,
                f"The resource in {tables['state'].name} is out of balance: regrowth and predation "
                f"would move it by {gap:.0%}, so this may not be the model that you tuned. "
                f"{_SAVE_IT}",
            )
    elif all({"gamma", "h", "ks", "erepro"} <= one.given for one in draft.species):
        draft.notes.insert(
            0,
            f"{tables['species'].name} seems to come from a finished model, whose resource may be "
            f"out of balance here. {_SAVE_IT}",
        )


def _imbalance(scenario: Scenario) -> float:
    """Return how far the first resource is from rest, as a share of it, by what fish eat of it."""
    sea, start = scenario.document["ecosystem"], scenario.document["time"]["start"]
    plan = Plan(scenario.with_values({"time.end": start, "constraints": None}))
    rows = [row for row in by_size(plan) if row["species"] == RESOURCE]
    w, held, eaten = (
        [row[key] for row in rows] for key in ("mass", "biomass", "predation_mortality")
    )
    capacity = sea["kappa"] * np.power(w, 2 - sea["lambda"]) * (plan.dynamics.tables["ratio"] - 1)
    rest = capacity / GRAMS / (1 + eaten / (sea["r_pp"] * np.power(w, sea["resource_n"] - 1)))
    return float(np.abs(rest - held) @ eaten / (np.maximum(rest, held) @ eaten or 1.0))


def _ecosystem(draft: Draft, tables: dict[str, Table]) -> None:
    species, notes = draft.species, draft.notes
    given = read_resource(tables["resource"], notes) if "resource" in tables else {}
    for one in species:
        complete_sizes(one, (_SEA | given)["resource_n"], notes)
    smallest = min(one.values["w_min"] for one in species)
    largest = max(one.values["w_max"] for one in species)
    implied: dict[str, float] = {}
    if state := tables.get("state"):
        spectrum = read_state(state, species, notes)
        draft.attach("initial_spectrum", "state.csv", spectrum)
        implied = implied_by_state(state, smallest)
        if given.keys() & {"kappa", "lambda"}:
            implied = {k: v for k, v in implied.items() if k not in ("kappa", "lambda")}
        if "kappa" in implied:
            notes.append(
                f"kappa = {implied['kappa']:.5g} and lambda = {implied['lambda']:.5g} are "
                f"estimated from the smallest bins of the resource in {state.name}."
            )
    else:
        notes.append("No state is given, so the run starts after 100 years without fishing.")
    if "lambda" not in given | implied:
        implied |= _slope_of_search(species, notes)
    sea = _SEA | {"max_w": max(one.values["top"] for one in species)} | implied | given
    draft.provenance |= {f"ecosystem.{key}": "derived: from the imported tables" for key in implied}
    draft.provenance |= {f"ecosystem.{key}": _GIVEN for key in given}
    if usual := [key for key in list(_SEA)[:5] if key not in given | implied]:
        listed = ", ".join(f"{key} = {sea[key]:.4g}" for key in usual)
        notes.append(f"The resource has mizer's defaults: {listed}.")
    grid = SizeGrid(smallest, max(largest, sea["max_w"]), int(sea["no_w"]), sea["min_w_pp"])
    if sea["max_w"] <= largest * (1 + 1e-9):
        del sea["max_w"]  # so that the grid follows a change of w_max
    for one in species:
        complete_rates(one, sea, grid)
    if state:
        note_cut_off(state, species, grid, notes)
    draft.ecosystem |= sea
    draft.attach_species({key: [one.values.get(key, math.nan) for one in species] for key in KEYS})
    _mark_defaults(draft)
    if "interaction" in tables:
        matrix = read_interaction(tables["interaction"], species, notes)
        draft.attach("interaction", "interaction.csv", matrix)
    else:
        notes.append("No interaction matrix is given, so all species overlap in full.")


def _slope_of_search(species: list[Species], notes: list[str]) -> dict[str, float]:
    """Return the lambda that a table's own gamma and q were made for: q = lambda - 2 + n."""
    if not all({"gamma", "q"} <= one.given for one in species):
        return {}
    slopes = [2 + one.values["q"] - one.values["n"] for one in species]
    if np.ptp(slopes) > 1e-6:
        return {}
    notes.append(f"lambda = {slopes[0]:.5g} is taken to be 2 + q - n.")
    return {"lambda": slopes[0]}


def _mark_defaults(draft: Draft) -> None:
    species, notes = draft.species, draft.notes
    filled: dict[str, list[str]] = {}
    for key in KEYS:
        lacking = [one.label for one in species if key not in one.given]
        if not lacking:
            draft.provenance[f"ecosystem.{key}"] = _GIVEN
        elif key != "kernel_cut":
            whom = "every species" if len(lacking) == len(species) else ", ".join(lacking)
            filled.setdefault(whom, []).append(key)
            if key in ("gamma", "h", "ks", "z0"):
                draft.provenance[f"ecosystem.{key}"] = (
                    "derived: by mizer's rule, where it was not given"
                )
    notes += [
        f"mizer's defaults give {', '.join(keys)} for {whom}." for whom, keys in filled.items()
    ]
    if blind := [one.label for one in species if not {"h", "age_mat", "k_vb"} & one.given]:
        notes.append(f"With no h, age_mat or k_vb, h is 30 for {', '.join(blind)}.")
    if free := [one.label for one in species if "R_max" not in one.given]:
        notes.append(
            f"With no R_max, recruitment has no limit for {', '.join(free)}; such species often "
            "drive one another out."
        )


def _fishing(draft: Draft, tables: dict[str, Table]) -> None:
    notes = draft.notes
    gears = draft.gears = read_gears(tables.get("gears", tables["species"]), draft.species, notes)
    if "gears" in tables:
        note_unused(tables["gears"], ["species", *COLUMNS], notes)
    if "effort" in tables:
        draft.attach_effort(tables["effort"])
    if idle := [gear.label for gear in gears.values() if gear.effort is None]:
        notes.append(f"No effort is given for {', '.join(idle)}, so it is 1.")
    for name, gear in gears.items():
        if "gears" in tables or "sel_func" in tables["species"].columns:
            draft.provenance[f"fleets.{name}.catchability"] = _GIVEN
        if gear.effort is None:
            gear.effort = 1.0
        else:
            draft.provenance[f"fleets.{name}.effort"] = _GIVEN
