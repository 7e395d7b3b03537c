"""The importer, and what it adds to any mizer model: assumed economics and limits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.batch.engine import Engine
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.scenario import Scenario
from fishdown.calibration.importers.base import FOR_ADAPTING, Imported, Importer, assemble, floor
from fishdown.calibration.importers.mizer.draft import Draft
from fishdown.calibration.importers.mizer.from_params import draft_of_params
from fishdown.calibration.importers.mizer.from_tables import draft_of_tables, note_resource
from fishdown.calibration.importers.mizer.params import read_params
from fishdown.calibration.importers.mizer.r_objects import is_r_file
from fishdown.calibration.importers.mizer.species import Species
from fishdown.calibration.importers.mizer.tables import kind_of, recognise
from fishdown.core.errors import InputError, blame
from fishdown.core.tables.series import open_table

_LOST = 1e-8
_PRICE = {"curve": "power", "scale": 300.0, "exponent": 0.25}


class Mizer(Importer):
    """A model that R saved, or its species table with any of its other tables."""

    name: ClassVar[str] = "mizer"
    usage: ClassVar[str] = "MODEL.rds [EFFORT], or SPECIES [INTERACTION GEAR EFFORT STATE RESOURCE]"
    files: ClassVar[tuple[int, int]] = (1, 6)

    def read(self, paths: Sequence[Path]) -> Imported:
        """Return the model, with a fleet for each gear and assumed economics."""
        saved = [path for path in paths if is_r_file(path)]
        tables = [open_table(path) for path in paths if path not in saved]
        if not saved:
            by_kind = recognise(tables)
            draft = draft_of_tables(by_kind)
            note_resource(draft, by_kind, assemble("mizer", _document(draft), draft.files))
            return _imported(draft)
        if len(paths) > 2 or len(saved) > 1 or (tables and kind_of(tables[0], set()) != "effort"):
            raise InputError(
                f"{saved[0].name} is a whole model; give it alone, or with one table of effort"
            )
        with np.errstate(all="ignore"):
            draft = draft_of_params(read_params(saved[0]), tables[0] if tables else None)
        draft.notes += [note for table in tables for note in table.notes if note not in draft.notes]
        with blame(saved[0].name):
            return _imported(draft)


def _document(draft: Draft) -> dict[str, Any]:
    adapting = {"adjustment_time": 2.0, "exploration": 0.01}
    marks = {f"fleets.{name}.{key}": FOR_ADAPTING for key in adapting for name in draft.gears}
    floors = {
        f"spawners_{one.name}": floor(f"spawners.{one.name}", 0.2, "ecological")
        for one in draft.species
    }
    return {
        "title": f"A size spectrum of {len(draft.species)} species, from mizer",
        "units": {"time": "year", "biomass": "t"},
        "time": {**draft.time, "period": 1.0},
        "ecosystem": draft.ecosystem,
        "prices": _PRICE,
        "fleets": {
            name: {"label": gear.label, "effort": gear.effort, **adapting}
            | {"catchability": gear.catchability}
            for name, gear in draft.gears.items()
        },
        "constraints": floors
        | {"profit": {"indicator": "profit", "min": 0.0, "group": "economic"}},
        "provenance": draft.provenance | marks,
    }


def _imported(draft: Draft) -> Imported:
    document, notes = _document(draft), draft.notes
    groups, revenues = _first_run(assemble("mizer", document, draft.files), draft.species)
    total = sum(group["biomass"] for group in groups)
    if lost := [group["label"] for group in groups if group["spawners"] <= _LOST * total]:
        notes.append(
            f"There are next to no spawners of {', '.join(lost)} at the start; check their "
            "R_max and gamma, and the resource's kappa and lambda."
        )
    for name, revenue in revenues.items():
        document["fleets"][name]["cost"] = float(f"{0.5 * revenue:.3g}")
    notes.append(
        "mizer has no economics, so these are assumed: a price of 300 w^0.25 a tonne for fish "
        "of w grams; costs of half each gear's mean revenue; and as limits, spawners above a "
        "fifth of their first level and a total profit of 0 or more."
    )
    lasting = [note for note in notes if note.startswith("Not supported")] + notes[-1:]
    scenario = assemble("mizer", document | {"notes": lasting}, draft.files)
    return Imported(scenario, groups, notes, findings=[draft.finding])


def _first_run(
    scenario: Scenario, species: list[Species]
) -> tuple[list[dict[str, Any]], dict[str, float]]:
    """Return each species at the start, and each fleet's mean revenue for a unit of effort."""
    series = [f"{kind}.{one.name}" for one in species for kind in ("biomass", "spawners")]
    payoffs = {name: f"mean.payoff.{name}.main" for name in scenario.document["fleets"]}
    outcome = Engine(scenario, Request(series, list(payoffs.values())), 1).run()
    first = outcome.series[:, 0, 0, 0].reshape(-1, 2).tolist()
    groups = [
        {"name": one.name, "label": one.label, "biomass": biomass, "spawners": spawners}
        | {key: one.values[key] for key in ("w_mat", "w_max", "h")}
        for one, (biomass, spawners) in zip(species, first, strict=True)
    ]
    return groups, {name: float(outcome.metric(key)[0]) for name, key in payoffs.items()}
