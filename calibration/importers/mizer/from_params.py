"""The ecosystem of a saved `MizerParams`, from the arrays that mizer's `project` uses.

A rate is carried as its coefficient, such as `gamma`, and a column of `size_rates` that is the
array over that coefficient. So their product is the array, and the coefficient can still be varied.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fishdown.calibration.importers.mizer.draft import Draft
from fishdown.calibration.importers.mizer.params import RECRUITMENT, RESOURCE_DYNAMICS, Params
from fishdown.calibration.importers.mizer.params_fishing import add_fishing
from fishdown.calibration.importers.mizer.params_kernels import add_kernels
from fishdown.calibration.importers.mizer.species import Species, refuse_w, species_name
from fishdown.core.compiled.arrays import Array
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.table import Table
from fishdown.ecosystems.size_grid import ROUNDING, SizeGrid
from fishdown.ecosystems.size_spectrum import UNLIMITED
from fishdown.ecosystems.size_tables import OF_FISH, OF_RESOURCE, RESOURCE, along

_RATES = {
    "search": ("search_vol", "gamma"),
    "intake": ("intake_max", "h"),
    "metabolism": ("metab", "ks"),
    "mortality": ("mu_b", "z0"),
    "ext_encounter": ("ext_encounter", ""),
    "psi": ("psi", ""),
    "maturity": ("maturity", ""),
}
"""The slot and the coefficient of each column of `size_rates`."""

_DERIVED = "derived: from the saved model's arrays"


def draft_of_params(params: Params, effort: Table | None) -> Draft:
    """Return the model as it is saved, with the effort of a table if there is one."""
    species: list[Species] = []
    where = f"{params.file}: @species_params"
    refuse_w(params.labels, where)
    listed = {"w_mat": ("w_mat",), "w_max": ("w_max", "w_inf"), "h": ("h",)}
    for i, label in enumerate(params.labels):
        values = {key: float(params.column(*names)[i]) for key, names in listed.items()}
        species.append(Species(species_name(label, species, where), label, where, values))
    kind = "MizerSim" if params.sim.parts else "MizerParams"
    finding = f"Read {params.file} as a {kind}, with its own rates and state."
    draft = Draft(species, [], finding, "published: the saved model")
    if unknown := params.unknown_slots():
        draft.notes.append(f"Not supported, and left out: the slots {', '.join(unknown)}.")
    grid, eggs = _grid(params)
    fish, resource = _state(params)
    spans = [_span(params, i, egg, fish[i]) for i, egg in enumerate(eggs)]
    columns, rows = _sizes(species, grid, spans), list[tuple[Any, ...]]()
    for i, (one, span) in enumerate(zip(species, spans, strict=True)):
        coefficients, shapes = _rates(params, i, span, grid.mass[span])
        for key, value in coefficients.items():
            columns.setdefault(key, []).append(value)
        rows += _rows(one.name, grid.mass[span], shapes)
        if fish[i, : span.start].any():
            draft.notes.append(f"Left out: the start has {one.label} below the size of its eggs.")
    rows += _resource(draft, params, grid, resource)
    header = ["species", "w", *OF_FISH, *OF_RESOURCE]
    draft.attach("size_rates", "size_rates.csv", table_file(header, rows))
    columns |= _plain(params) | _recruitment(draft, params)
    columns |= add_kernels(draft, params, grid, spans)
    draft.attach_species(columns)
    names = [one.name for one in species]
    overlap = params.amounts("interaction", params.array("interaction", len(names), len(names)))
    matrix = ([name, *row] for name, row in zip(names, overlap, strict=True))
    draft.attach("interaction", "interaction.csv", table_file(["species", *names], matrix))
    state = zip(grid.mass, *fish, resource, strict=True)
    draft.attach("initial_spectrum", "state.csv", table_file(["w", *names, RESOURCE], state))
    draft.ecosystem |= {"no_w": grid.bins, "max_w": grid.largest, "min_w_pp": grid.floor}
    for key in (*columns, "no_w", "max_w", "min_w_pp"):
        if key in draft.ecosystem:
            draft.provenance.setdefault(f"ecosystem.{key}", draft.given)
    for key in ("size_rates", "w_min", "w_pp_cutoff", "no_w"):
        draft.provenance[f"ecosystem.{key}"] = _DERIVED
    add_fishing(draft, params, grid, spans, effort)
    return draft


def _grid(params: Params) -> tuple[SizeGrid, list[int]]:
    """Return the grid, whose bins are those of `w_full`, and the bin of each species' eggs."""
    w, full = params.array("w", -1), params.array("w_full", -1)
    below, eggs = len(full) - len(w), params.array("w_min_idx", len(params.labels))
    if below < 1 or not (full > 0).all() or not (np.diff(full) > 0).all():
        raise params.fault("w_full", "must rise, and start below @w")
    if not np.isin(eggs, np.arange(1, len(w))).all():
        raise params.fault("w_min_idx", "is outside the size grid")
    bins = [below + int(egg) - 1 for egg in eggs]
    grid = SizeGrid(float(full[min(bins)]), float(full[-1]), len(full) - min(bins), float(full[0]))
    widths = grid.mass * (grid.ratio - 1)
    own = {"w_full": grid.mass, "w": grid.mass[below:], "dw_full": widths, "dw": widths[below:]}
    for slot, ours in own.items():
        theirs = params.array(slot, -1)
        if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=1e-6, atol=0):
            raise params.fault(slot, "does not rise in one ratio")
    return grid, bins


def _state(params: Params) -> tuple[Array, Array]:
    """Return the first numbers per gram of the fish and the resource, both on the full grid."""
    count, bins, full = len(params.labels), params.bins, len(params.array("w_full", -1))
    if params.sim.parts:
        fish = params.amounts("n", params.array("n", -1, count, bins, of=params.sim)[0])
        resource = params.amounts("n_pp", params.array("n_pp", -1, full, of=params.sim)[0])
    else:
        fish = params.amounts("initial_n", params.array("initial_n", count, bins))
        resource = params.amounts("initial_n_pp", params.array("initial_n_pp", full))
    return params.padded(fish), resource


def _span(params: Params, i: int, egg: int, fish: Array) -> range:
    """Return the bins that a species can reach: up to the first past its fish where none grow."""
    last = max(egg + 1, np.flatnonzero(fish).max(initial=0))
    stops = np.flatnonzero(params.by_bin("psi")[i, last:] > 1 - ROUNDING)
    return range(egg, int(last + stops[0]) + 1 if stops.size else len(fish))


def _sizes(species: list[Species], grid: SizeGrid, spans: list[range]) -> dict[str, list[float]]:
    """Return the masses that give these bins. A species keeps its own `w_max` if that does."""
    smallest, largest = [float(grid.mass[span[0]]) for span in spans], []
    for one, egg, span in zip(species, smallest, spans, strict=True):
        own = one.values["w_max"]
        largest.append(own if grid.span(egg, own) == span else float(grid.mass[span[-1]]))
    return {"w_min": smallest, "w_max": largest}


def _split(w: Array, values: Array, stated: float) -> tuple[float, Array]:
    """Return an array as a coefficient and a shape. With none stated, it is the value at 1 g."""
    if not values.any():
        return 0.0, np.ones(len(values))
    if not 0 < stated < math.inf:
        stated = along(w, values, np.ones(1))[0] or values.max()
    return float(stated), values / stated


def _rates(
    params: Params, i: int, span: range, w: Array
) -> tuple[dict[str, float], dict[str, Array]]:
    """Return a species' coefficients, and its columns of `size_rates`."""
    coefficients, shapes = {}, {}
    for column, (slot, key) in _RATES.items():
        if column == "ext_encounter" and not params.slots.part(slot).numbers.any():
            continue  # which is also a model from before mizer had it
        values = params.by_bin(slot)[i, span]
        if column == "intake":
            values = np.minimum(values, UNLIMITED)  # Inf, for a fish that is never sated
        values = params.amounts(slot, values, params.labels[i])
        if column in ("psi", "maturity"):
            if values.max() > 1 + ROUNDING:
                problem = f"has {values.max():g} for {params.labels[i]}"
                raise params.fault(slot, problem, "it must be 1 or less; correct it in R")
            values = np.where(values > 1 - ROUNDING, 1.0, values)
        if column == "metabolism":
            k = float(params.column("k")[i])
            coefficients["k"] = k if k > 0 and (values >= k * w).all() else 0.0
            values = values - coefficients["k"] * w
        if column == "intake" and not values.any():
            coefficients[key] = 1.0  # as h must be more than 0
        elif key:
            coefficients[key], values = _split(w, values, params.column(key)[i])
        shapes[column] = values
    return coefficients, shapes


def _rows(name: str, w: Array, shapes: dict[str, Array]) -> Iterator[tuple[Any, ...]]:
    columns = [shapes.get(column, np.full(len(w), np.nan)) for column in (*OF_FISH, *OF_RESOURCE)]
    return zip([name] * len(w), w, *columns, strict=True)


def _resource(
    draft: Draft, params: Params, grid: SizeGrid, start: Array
) -> Iterator[tuple[Any, ...]]:
    """Set the resource's keys, and return its rows of `size_rates`."""
    dynamics = RESOURCE_DYNAMICS[params.function("resource_dynamics")]
    keys: dict[str, Any] = {"resource_dynamics": dynamics}
    shapes, held = {}, start > 0
    if dynamics != "constant":
        capacity, rate = (
            params.amounts(s, params.array(s, len(start))) for s in ("cc_pp", "rr_pp")
        )
        held |= capacity > 0
    end = np.flatnonzero(held).max(initial=0) + 1
    if dynamics != "constant":
        for column, key, values in (("capacity", "kappa", capacity), ("regrowth", "r_pp", rate)):
            stated = params.slots.part("resource_params").part(key).numbers
            keys[key], shapes[column] = _split(grid.mass[:end], values[:end], stated.sum())
        if not keys["r_pp"]:  # which must be more than 0
            keys["r_pp"], shapes["regrowth"] = 1.0, np.zeros(end)
    draft.provenance |= {f"ecosystem.{key}": draft.given for key in keys}
    draft.ecosystem |= keys | {"w_pp_cutoff": float(grid.mass[end - 1] * math.sqrt(grid.ratio))}
    return _rows(RESOURCE, grid.mass[: end if shapes else 0], shapes)


def _plain(params: Params) -> dict[str, list[float]]:
    """Return the species parameters that are used as they stand."""
    columns = {
        "alpha": params.needed("alpha"),
        "interaction_resource": params.needed("interaction_resource", "interaction_p"),
    }
    columns |= {key: np.where(params.column(key) > 0, params.column(key), np.nan) for key in "ab"}
    return {key: values.tolist() for key, values in columns.items()}


def _recruitment(draft: Draft, params: Params) -> dict[str, list[float]]:
    """Set the law of recruitment, and return its parameters. `R_max` is the scale of every law."""
    function = params.function("rates_funcs", "RDD")
    if function not in RECRUITMENT:
        raise params.fault("rates_funcs", "has no RDD")
    draft.ecosystem["recruitment"] = RECRUITMENT[function]
    columns = {} if function == "constantRDD" else {"erepro": params.needed("erepro")}
    if function == "BevertonHoltRDD":
        columns["R_max"] = params.needed("R_max", "r_max", most=UNLIMITED)
    elif function == "constantRDD":
        columns["R_max"] = params.needed("constant_reproduction", "constant_recruitment")
    elif function != "noRDD":
        ricker = function == "RickerRDD"
        crowding = math.e * params.needed("ricker_b") if ricker else params.needed("sheperd_b")
        columns["R_max"] = 1 / np.maximum(crowding, 1 / UNLIMITED)
        draft.provenance["ecosystem.R_max"] = f"derived: from the saved model's {function}"
        if not ricker:
            columns["shepherd_c"] = params.needed("sheperd_c")
    if "R_max" in columns:
        columns["R_max"] = np.maximum(columns["R_max"], 1 / UNLIMITED)
    return {key: values.tolist() for key, values in columns.items()}
