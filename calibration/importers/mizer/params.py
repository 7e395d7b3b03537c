"""A saved `MizerParams`: finding it in a file, its checked arrays, and what is refused."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from fishdown.calibration.importers.mizer.r_objects import NULL, RValue, read_r_file
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, few

RECRUITMENT = {
    "BevertonHoltRDD": "beverton-holt",
    "noRDD": "beverton-holt",
    "RickerRDD": "ricker",
    "SheperdRDD": "shepherd",
    "constantRDD": "constant",
}
RESOURCE_DYNAMICS = {f"resource_{name}": name for name in ("semichemostat", "logistic", "constant")}
"""mizer's own functions, with their names in the ecosystem."""

_COMPONENTS = ("other_dynamics", "other_encounter", "other_mort", "other_pred_mort")
_KNOWN = {
    *("w", "dw", "w_full", "dw_full", "w_min_idx", "maturity", "psi", "intake_max", "search_vol"),
    *("metab", "mu_b", "ext_encounter", "ext_diffusion", "diffusion", "use_predation_diffusion"),
    *("pred_kernel", "ft_pred_kernel_e", "ft_pred_kernel_p", "ft_pred_kernel_d", "ft_mask"),
    *("rr_pp", "cc_pp", "resource_dynamics", "resource_params", "rates_funcs", "second_order_w"),
    *("initial_n", "initial_n_pp", "initial_n_other", "initial_effort", "other_params"),
    *("species_params", "given_species_params", "gear_params", "interaction", "selectivity"),
    *("catchability", "extensions", "metadata", "mizer_version", "time_created", "time_modified"),
    *("sc", "A", "linecolour", "linetype", "comment", "convergence", *_COMPONENTS),
}
_TOOLS = {"mizer", "mizerExperimental"}
"""Packages that leave the equations as they are."""

_UPGRADE = "in R, pass the model through validParams() and save it again"
_NAMED = 4


@dataclass(frozen=True)
class Params:
    """A model's slots, and the `MizerSim` that held it, if one did."""

    file: str
    slots: RValue
    sim: RValue = NULL

    @cached_property
    def labels(self) -> list[str]:
        """The species."""
        return self.slots.part("species_params").part("species").texts

    def fault(self, slot: str, problem: str, fix: str = _UPGRADE) -> InputError:
        """Return the error for a slot that cannot be used."""
        return InputError(f"{self.file}: @{slot} {problem}; {fix}")

    def array(self, slot: str, *shape: int, of: RValue | None = None) -> Array:
        """Return a slot's numbers, which must have this shape. A length of -1 is any length."""
        values = (of or self.slots).part(slot).numbers
        fits = values.ndim == len(shape) and all(
            wanted in (-1, length) for wanted, length in zip(shape, values.shape, strict=True)
        )
        if not (fits and values.size):
            raise self.fault(slot, "does not fit the model" if values.size else "is missing")
        return values

    def by_bin(self, slot: str) -> Array:
        """Return a slot by species and size, on the full grid."""
        return self.padded(self.array(slot, len(self.labels), self.bins))

    @property
    def bins(self) -> int:
        """The number of sizes that fish can have."""
        return len(self.array("w", -1))

    def padded(self, values: Array, axis: int = -1) -> Array:
        """Return values by those sizes on the full grid, with zeros below them."""
        below = [(0, 0)] * values.ndim
        below[axis] = len(self.array("w_full", -1)) - self.bins, 0
        return np.pad(values, below)

    def amounts(self, slot: str, values: Array, whose: str = "") -> Array:
        """Return values of a slot, which must be finite and 0 or more."""
        if (faults := ~np.isfinite(values) | (values < 0)).any():
            problem = f"has {values[faults][0]:g}".replace("nan", "NA") + f" for {whose}" * bool(
                whose
            )
            raise self.fault(slot, problem, "it must be a number, 0 or more; correct it in R")
        return values

    def column(self, *names: str) -> Array:
        """Return a species parameter by the first of its names, or NaN."""
        values = self.slots.part("species_params").part(*names).numbers
        return values if values.shape == (len(self.labels),) else np.full(len(self.labels), np.nan)

    def needed(self, *names: str, most: float = np.inf) -> Array:
        """Return a species parameter that every species must have, cut to `most`."""
        values = np.minimum(self.column(*names), most)
        for label, value in zip(self.labels, values, strict=True):
            self.amounts(f"species_params${names[0]}", np.array([value]), label)
        return values

    def function(self, *path: str) -> str:
        """Return the name of the function in a slot, or in one of its items."""
        value = self.slots
        for name in path:
            value = value.part(name)
        return "written in R" if value.is_function else "".join(value.texts[:1])

    def unknown_slots(self) -> list[str]:
        """Return the slots that no version of mizer known here has."""
        return [slot for slot in self.slots.parts if slot not in _KNOWN]


def read_params(path: Path) -> Params:
    """Return the one model in a file, or say why it cannot be followed."""
    found = dict(_models(read_r_file(path), "", 2))
    if not found:
        raise InputError(
            f"{path.name} holds no MizerParams or MizerSim; save one with saveRDS(), or save "
            "tables with write.csv()"
        )
    if len(found) > 1:
        raise InputError(
            f"{path.name} holds {len(found)} models ({few(found, _NAMED)}); save the one "
            "that you want with saveRDS()"
        )
    (model,) = found.values()
    held = "params" in model.parts
    params = Params(path.name, model.part("params"), model) if held else Params(path.name, model)
    if not {"rates_funcs", "resource_dynamics"} <= params.slots.parts.keys():
        raise InputError(f"{path.name} is from before mizer 2.0; {_UPGRADE}")
    if not params.labels:
        raise params.fault("species_params", "has no species")
    if foreign := list(_foreign(params)):
        raise InputError(
            f"{path.name} uses what fishdown cannot follow: {few(foreign, _NAMED, '; ')}. "
            "In R, save a copy of the model that has mizer's defaults there"
        )
    return params


def _models(value: RValue, name: str, depth: int) -> Iterator[tuple[str, RValue]]:
    def is_model(one: RValue) -> bool:
        return {"species_params", "w_full"} <= one.parts.keys()

    if is_model(value) or (is_model(value.part("params")) and "n_pp" in value.parts):
        yield name, value
    elif depth:
        for key, part in value.parts.items():
            yield from _models(part, f"{name}${key}".removeprefix("$"), depth - 1)


def _foreign(params: Params) -> Iterator[str]:
    """Yield whatever would make mizer's `project` use other equations."""
    slots = params.slots
    for rate in slots.part("rates_funcs").parts:
        own = params.function("rates_funcs", rate)
        if own not in (RECRUITMENT if rate == "RDD" else [f"mizer{rate}"]):
            yield f"the rate function {own} for {rate} (@rates_funcs)"
    if (own := params.function("resource_dynamics")) not in RESOURCE_DYNAMICS:
        yield f"the resource dynamics {own} (@resource_dynamics)"
    for slot in _COMPONENTS:
        yield from (f"the component {name} (@{slot})" for name in slots.part(slot).parts)
    extensions = slots.part("extensions")
    for name in extensions.attribute("names").texts or extensions.texts:
        if name not in _TOOLS:
            yield f"the extension {name} (@extensions)"
    for name in slots.attribute("class").texts:
        if name not in ("MizerParams", "list", *_TOOLS):
            yield f"the class {name}"
    for slot in ("ext_diffusion", "diffusion", "use_predation_diffusion"):
        if slots.part(slot).numbers.any():
            yield f"diffusion in size (@{slot})"
    scheme = slots.part("second_order_w")
    for choice in scheme.parts.values() or [scheme]:
        if set(choice.texts) - {"0", "upwind"}:
            yield "the second-order scheme (@second_order_w)"
            break
