"""The gears and effort of a saved `MizerParams` or `MizerSim`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from fishdown.calibration.importers.mizer.draft import Draft
from fishdown.calibration.importers.mizer.gears import Gear, selectivity_curve
from fishdown.calibration.importers.mizer.params import Params
from fishdown.core.compiled.arrays import Array
from fishdown.core.curves import size_curve
from fishdown.core.errors import InputError
from fishdown.core.schema import check_name
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.table import Table, read_table, slug
from fishdown.ecosystems.size_grid import SizeGrid
from fishdown.ecosystems.size_spectrum import USUAL


def add_fishing(
    draft: Draft, params: Params, grid: SizeGrid, spans: list[range], effort: Table | None
) -> None:
    """Give the draft its gears, with the effort of the table, the `MizerSim` or the model."""
    slot = params.slots.part("catchability")
    labels = next((names.texts for names in slot.attribute("dimnames").parts.values()), [])
    if not slot.numbers.size:
        draft.notes.append("The model has no gears, so the scenario has no fleets.")
        return
    sizes = len(labels), len(spans)
    scales = params.amounts("catchability", params.array("catchability", *sizes))
    selected = params.padded(params.array("selectivity", *sizes, params.bins))
    for label, by_species, by_size in zip(labels, scales, selected, strict=True):
        name = check_name(slug(label) or label, f"{params.file}: @catchability")
        if name in draft.gears:
            problem = f"has the gears {draft.gears[name].label} and {label}"
            raise params.fault("catchability", problem, "rename one of them in R")
        gear = draft.gears[name] = Gear(label)
        for i, (one, span) in enumerate(zip(draft.species, spans, strict=True)):
            if by_species[i] and params.amounts("selectivity", by_size[i, span], one.label).any():
                curve = _curve(params, label, i, grid.mass[span], by_size[i, span])
                gear.catchability[one.name] = curve | {"scale": float(by_species[i])}
        if not gear.catchability:
            gear.catchability[draft.species[0].name] = 0.0
            draft.notes.append(f"The gear {label} catches nothing.")
        draft.provenance |= {f"fleets.{name}.{k}": draft.given for k in ("catchability", "effort")}
    if params.sim.parts:
        _effort_of_sim(draft, params, labels)
    else:
        _initial_effort(draft, params, labels)
    if effort:
        draft.attach_effort(effort)
    if not any(gear.effort for gear in draft.gears.values()):
        draft.notes.append(
            "The model's effort is 0, so nothing is caught. Give one with --set "
            "fleets.GEAR.effort=1, or in a table after the model's file."
        )


def _curve(params: Params, gear: str, i: int, w: Array, selected: Array) -> dict[str, Any]:
    """Return the curve that `gear_params` names if it gives this selectivity, or else points."""
    table = params.slots.part("gear_params")
    pairs = list(zip(table.part("gear").texts, table.part("species").texts, strict=False))
    a, b = (params.column(key)[i] if params.column(key)[i] > 0 else USUAL[key] for key in "ab")
    with suppress(InputError, ValueError, IndexError):  # no such row, or a function of the user's
        row = pairs.index((gear, params.labels[i]))
        given = {k: float(v.numbers[row]) for k, v in table.parts.items() if v.numbers.size}
        curve = selectivity_curve(table.part("sel_func").texts[row], given, "")
        ours = [size_curve(curve, {"mass": g, "length": (g / a) ** (1 / b)}, "") for g in w]
        if np.allclose(ours, selected, rtol=1e-9, atol=1e-12):
            return curve
    kept = np.ones(len(w), bool)
    kept[1:-1] = (selected[1:-1] != selected[:-2]) | (selected[1:-1] != selected[2:])
    points = np.transpose([w[kept], selected[kept]]).tolist()
    return {"curve": "points", "of": "mass", "points": points}


def _initial_effort(draft: Draft, params: Params, labels: list[str]) -> None:
    slot = params.slots.part("initial_effort")
    efforts = params.amounts("initial_effort", slot.numbers.ravel()).tolist()
    named = dict(zip(slot.attribute("names").texts or labels, efforts, strict=False))
    for gear in draft.gears.values():
        if efforts and gear.label not in named:
            raise params.fault("initial_effort", f"has no value for the gear {gear.label}")
        gear.effort = named.get(gear.label, 0.0)


def _effort_of_sim(draft: Draft, params: Params, labels: list[str]) -> None:
    """Take the times and the effort of a simulation, and its step if it records one."""
    efforts = params.amounts("effort", params.array("effort", -1, len(labels), of=params.sim))
    names = [part.texts for part in params.sim.part("effort").attribute("dimnames").parts.values()]
    try:
        times = [float(time) for time in names[0]]
        rows = list(zip(times, *efforts.T, strict=True))
    except (IndexError, ValueError):
        raise params.fault("effort", "does not name its times") from None
    data = table_file(["time", *(names[-1] or labels)], rows)
    draft.attach_effort(read_table(data, f"{params.file}: @effort"))
    if (efforts == efforts[0]).all():
        del draft.files["effort.csv"]
        for label, effort in zip(names[-1] or labels, efforts[0].tolist(), strict=True):
            draft.gears[slug(label)].effort = effort
    draft.notes.append("The run has the first state, the times and the effort of the MizerSim.")
    settings = params.sim.part("sim_params")
    dt = settings.part("dt").numbers
    if dt.size == 1 and 1e-3 <= dt[0] <= 0.25 and math.isclose(1 / dt[0], round(1 / dt[0])):
        draft.ecosystem["steps_per_year"] = round(1 / dt[0])
        draft.provenance["ecosystem.steps_per_year"] = draft.given
    else:
        draft.notes.append(
            "It takes 10 steps a year; for another dt, set ecosystem.steps_per_year."
        )
    if (method := "".join(settings.part("method").texts)) not in ("", "euler"):
        draft.notes.append(f"Not supported: the method {method}. Steps are those of euler.")
