"""An Ecopath model, from Rpath or from Ecopath with Ecosim, as a `foraging-arena` scenario."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fishdown.calibration.importers.base import Imported, Importer, assemble
from fishdown.calibration.importers.ecopath.balancing import Solved, balance_model
from fishdown.calibration.importers.ecopath.conventions import VULNERABILITY
from fishdown.calibration.importers.ecopath.ecosystem import describe_ecosystem, names_of
from fishdown.calibration.importers.ecopath.eiixml import read_eiixml
from fishdown.calibration.importers.ecopath.files import Sorted, sort_files
from fishdown.calibration.importers.ecopath.fishery import describe_fishery
from fishdown.calibration.importers.ecopath.grids import read_grids
from fishdown.calibration.importers.ecopath.model import Model
from fishdown.calibration.importers.ecopath.rpath import read_rpath
from fishdown.calibration.importers.ecopath.rpath_stanzas import add_stanzas
from fishdown.core.errors import InputError, blame
from fishdown.core.tables.table import slug
from fishdown.ecosystems.foraging_arena import ForagingArena


class Ecopath(Importer):
    """Rpath's tables, or the grids or the XML that Ecopath with Ecosim exports."""

    name: ClassVar[str] = "ecopath"
    usage: ClassVar[str] = "FOLDER, MODEL.eiixml or BASE DIET [MORE...]"
    files: ClassVar[tuple[int, int]] = (1, 200)

    def read(self, paths: Sequence[Path]) -> Imported:
        """Read and balance the web, and give it fleets, prices and limits."""
        files = sort_files(paths)
        model = _read(files)
        with blame(str(files.base)):
            _refuse_unsupported(model)
            _drop_idle(model)
            found = balance_model(model)
        groups, gears = names_of(model)
        ecosystem, tables = describe_ecosystem(model)
        fishery, provenance = describe_fishery(model, groups, gears, found.biomass * found.pb)
        assumed = ["vulnerability"] * (model.vulnerability is None) + model.assumed
        provenance |= {f"ecosystem.{key}": "assumed" for key in assumed}
        sources = [files.base, *(files.paths[kind] for kind in files.paths if kind == "diet")]
        notes = [*_dynamics(model), *model.notes]
        document = {
            "title": f"Ecopath model {files.base.stem}",
            "notes": notes,
            "units": {"time": "year", "biomass": "t"},
            "time": {"end": 50.0, "step": 0.25, "record": 1.0},
            "ecosystem": {"model": ForagingArena.name, **ecosystem},
            **fishery,
            "provenance": {
                "ecosystem": f"published: {', '.join(path.name for path in sources)}",
                **provenance,
            },
        }
        links = [
            (groups[i], groups[j], float(model.diet[i, j])) for i, j in np.argwhere(model.diet)
        ]
        return Imported(
            assemble(slug(files.base.stem) or self.name, document, tables),
            _rows(model, groups, found),
            [*notes, *files.notes],
            links,
            _findings(model, found),
            list(files.paths.values()),
        )


def _read(files: Sorted) -> Model:
    tables = files.tables
    if "eiixml" in files.paths:
        return read_eiixml(files.base, files.scenario, tables.get("estimates"))
    if "rpath" not in tables:
        return read_grids(tables)
    model = read_rpath(tables["rpath"], tables["diet"])
    add_stanzas(model, tables.get("stanzas"), tables.get("stanza groups"))
    return model


def _refuse_unsupported(model: Model) -> None:
    dead, inputs = model.dead, model.inputs
    caught = (model.landings + model.discards).any(axis=1)
    model.refuse(dead & caught, "catches of detritus are not supported: {}. Set them to 0")
    model.refuse(
        dead & (model.diet_sums() > 0),
        "detritus cannot eat: {}. Remove the diet, or correct the type",
    )
    if dead.all():
        raise InputError("the model has no living groups; check its types")
    model.refuse(~dead & (inputs["inflow"] > 0), "only detritus takes a detritus import, not {}")
    empty = ~dead & (inputs["biomass"] == 0)
    model.refuse(empty, "the biomass is 0 for {}; leave an unknown one blank")
    kept = dead & (np.nan_to_num(inputs["accumulation"]) != 0)
    kept[dead] |= model.fate[dead].diagonal() > 0
    model.note(kept, "What is not eaten of {} leaves, and does not pile up.")


def _drop_idle(model: Model) -> None:
    active = (model.landings + model.discards).any(axis=0)
    if idle := [model.fleets[g] for g in np.flatnonzero(~active)]:
        model.notes.append(f"Fleets with no catch are left out: {', '.join(idle)}.")
    model.fleets = [model.fleets[g] for g in np.flatnonzero(active)]
    model.landings, model.discards = model.landings[:, active], model.discards[:, active]
    model.discard_fate = model.discard_fate[active]
    model.prices = None if model.prices is None else model.prices[:, active]


def _dynamics(model: Model) -> list[str]:
    """Return the notes on what moves the web away from its balance."""
    notes = []
    if model.vulnerability is None:
        notes.append(f"The files hold no vulnerabilities, so {VULNERABILITY:g} is assumed.")
    if species := ", ".join(population.label for population in model.populations):
        notes.append(f"The young grow into the adults in the stanzas of {species}.")
    return notes


def _rows(model: Model, groups: list[str], found: Solved) -> list[dict[str, Any]]:
    columns = {key: getattr(found, key) for key in ("biomass", "ee", "trophic_level", "pb", "qb")}
    columns |= {"landings": model.landings.sum(axis=1), "discards": model.discards.sum(axis=1)}
    return [
        {"name": name, "label": label, "type": ("consumer", "producer", "detritus")[kind]}
        | {key: float(values[i]) for key, values in columns.items()}
        for i, (name, label, kind) in enumerate(zip(groups, model.labels, model.kinds, strict=True))
    ]


def _findings(model: Model, found: Solved) -> list[str]:
    findings, landings = ["The web is balanced."], model.landings.sum(axis=1)
    if landed := landings.sum():
        level = landings @ found.trophic_level / landed
        findings.append(f"It lands {landed:.4g} a year, at a mean trophic level of {level:.3f}.")
    return findings
