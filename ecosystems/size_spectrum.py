"""Fish that grow through many body masses, by eating smaller fish and a resource.

The model is that of Hartvig et al. (2011), and keys are named as in mizer (Scott et al. 2014).
Mass is in grams, time in years and biomass in tonnes. The share of spare energy put into eggs is

    psi = maturity (w / w_max)^(m - n), and 1 from w_max up
    maturity = 1 / (1 + (w / w_mat)^-u),   u = ln 3 / ln(w_mat / w_mat25)

`spectrum_rates` has the other rates and the step, and `size_tables` reads them from tables.

mizer's Fourier transform wraps the tail of a wide feeding kernel round onto larger prey. That is
not copied here.
"""

import math
from collections.abc import Mapping
from itertools import compress
from typing import ClassVar, Literal

import numpy as np

from fishdown.core.compiled.arrays import Array, index
from fishdown.core.compiled.tiles import TILE
from fishdown.core.errors import InputError, blame
from fishdown.core.schema import Idle, Parameter, Value, parameter, setting
from fishdown.core.values import Reader, Tree
from fishdown.ecosystems import spectrum_rates as rates
from fishdown.ecosystems.base import Component, Dynamics, Ecosystem, idle_species, read_names
from fishdown.ecosystems.size_grid import ROUNDING, SizeGrid
from fishdown.ecosystems.size_tables import (
    OF_FISH,
    OF_RESOURCE,
    RESOURCE,
    along,
    named_table,
    read_kernels,
    read_rates,
    read_spectrum,
)

UNLIMITED = 1e100
USUAL = {"w_min": 1e-3, "beta": 30.0, "sigma": 2.0, "n": 2 / 3, "p": 0.7, "m": 1.0}
USUAL |= {"a": 0.01, "b": 3.0}
"""mizer's defaults, where they are plain numbers."""

_SHAPES = ("w_max", "w_mat", "w_mat25", "q", "kernel_cut", "shepherd_c", *USUAL)
_COLUMNS = (*OF_FISH, *OF_RESOURCE)
_EXPONENTS = {"search": "q", "intake": "n", "metabolism": "p"}
_REPLACED = {
    "q": {"search"},
    "n": {"search", "intake", "psi"},
    "p": {"metabolism"},
    "m": {"psi"},
    "w_mat": {"maturity"},
    "w_mat25": {"maturity"},
}
"""Keys that have no effect on a species whose `size_rates` have all these columns."""

_NEXT_TO_NONE = 1e-150
"""Stands for a rate of 0 that is divided by."""

_SPIN_UP = 100.0
_PROFILES = {
    "feeding_level": "Feeding level",
    "predation_mortality": "Predation mortality (1/year)",
    "growth": "Growth (g/year)",
}

Traits = dict[str, float]


class SizeSpectrum(Ecosystem):
    """Any number of species and one resource, on a logarithmic grid of body mass."""

    name: ClassVar[str] = "size-spectrum"

    species: Value = setting("the species' names, as a list or a table")
    steps_per_year: int = setting("the number of steps in a year", 10, ge=4, le=1000)
    no_w: int = setting("the number of size bins for fish", 100, ge=11, le=1000)
    max_w: float | None = setting("the last bin's mass; the largest w_max if not given", None, gt=0)
    min_w_pp: float = setting("the mass that the resource reaches down to", 1e-12, ge=1e-30)
    w_pp_cutoff: float = setting("the mass at which the resource ends", 10.0, gt=0)
    slope: float = setting("the exponent of the resource's capacity", 2.05, alias="lambda")
    resource_n: float = setting("the resource regrows at r_pp w^(resource_n - 1)", 2 / 3)
    resource_level: float = setting("the trophic level of the resource", 2.0, ge=1)
    w_max: Value = setting("the mass at which growth stops")
    w_mat: Value = setting("the mass at which half are mature; w_max / 4 if not given", None)
    w_mat25: Value = setting(
        "the mass at which a quarter are mature; w_mat / 3^0.1 if not given", None
    )
    w_min: Value = setting("the mass of an egg; 0.001 if not given", None)
    beta: Value = setting("the preferred ratio of predator's to prey's mass; 30 if not given", None)
    sigma: Value = setting(
        "the width of that preference, in natural logarithms; 2 if not given", None
    )
    kernel_cut: Value = setting("how many sigma below it the prey end; no end if not given", None)
    n: Value = setting("the exponent of maximum intake; 2/3 if not given", None)
    p: Value = setting("the exponent of metabolism; 0.7 if not given", None)
    q: Value = setting("the exponent of search; lambda - 2 + n if not given", None)
    m: Value = setting("the exponent of investment in eggs; 1 if not given", None)
    a: Value = setting("a in mass = a length^b; 0.01 if not given", None)
    b: Value = setting("b in mass = a length^b; 3 if not given", None)
    size_rates: Value = setting("a table of rates by species and w, in place of powers of w", None)
    pred_kernel: Value = setting("a table of feeding kernels, in place of beta and sigma", None)
    recruitment: Literal["beverton-holt", "ricker", "shepherd", "constant"] = setting(
        "how recruits follow eggs; ricker peaks at R_max, shepherd is eggs / (1 + (eggs / "
        "R_max)^shepherd_c), and constant is R_max",
        "beverton-holt",
    )
    shepherd_c: Value = setting("the exponent of shepherd recruitment; 1 if not given", None)
    resource_dynamics: Literal["semichemostat", "logistic", "constant"] = setting(
        "how the resource regrows", "semichemostat"
    )
    initial_spectrum: Value = setting("a table of w, and numbers per gram at the start", None)
    spin_up: float | None = setting(
        "years without fishing before the start; 100 by default, or 0 if a start is given",
        None,
        ge=0,
        le=1000,
    )
    initial: Value = parameter(
        "biomass of a bin at the start", None, unit="biomass", minimum=0, by="component"
    )
    gamma: Value = parameter("coefficient of the search rate", minimum=0, by="species")
    h: Value = parameter("coefficient of maximum intake", positive=True, by="species")
    ks: Value = parameter("coefficient of standard metabolism", minimum=0, by="species")
    k: Value = parameter("cost of activity", 0.0, unit="1/time", minimum=0, by="species")
    alpha: Value = parameter("assimilation efficiency", 0.6, minimum=0, maximum=1, by="species")
    z0: Value = parameter("background mortality", unit="1/time", minimum=0, by="species")
    erepro: Value = parameter("reproductive efficiency", 1.0, minimum=0, by="species")
    R_max: Value = parameter("most recruits in a year", UNLIMITED, positive=True, by="species")
    year_class: Value = parameter("factor on recruits, for noise", 1.0, minimum=0, by="species")
    interaction: Value = parameter(
        "overlap of a predator with a prey", 1.0, minimum=0, by=("species", "species")
    )
    interaction_resource: Value = parameter(
        "overlap of a predator with the resource", 1.0, minimum=0, by="species"
    )
    kappa: Value = parameter("coefficient of the resource's capacity", 1e11, minimum=0)
    r_pp: Value = parameter("coefficient of the resource's regrowth", 10.0, positive=True)

    def build(self, reader: Reader) -> Dynamics:
        """Return the bins of each species, and after them those of the resource."""
        labels = read_names(self.species, reader.files, "ecosystem.species")
        if RESOURCE in labels:
            raise InputError(f"ecosystem.species has {RESOURCE}, which this model uses; rename it")
        if self.recruitment == "constant" and self.given("R_max") is None:
            raise InputError("ecosystem.R_max is missing; add it: the constant recruits in a year")
        species = self._traits(reader.along(species=labels))
        grid = self._grid(species)
        spans = {
            name: grid.span(traits["w_min"], traits["w_max"]) for name, traits in species.items()
        }
        spans[RESOURCE] = range(np.searchsorted(grid.mass, self.w_pp_cutoff))
        given, kernels = reader.files.once(
            ("size tables", self.size_rates, self.pred_kernel, list(species), grid),
            lambda files: (
                read_rates(self.size_rates, files, species),
                read_kernels(self.pred_kernel, files, species, grid),
            ),
        )
        components, bodies, guesses = [], [], []
        with np.errstate(all="ignore"):
            for name, traits in species.items():
                w = grid.mass[spans[name]]
                shapes = _shapes(w, traits, _on_bins(given[name], w))
                length = (w / traits["a"]) ** (1 / traits["b"])
                bodies.append(_body(w, shapes, grid.ratio))
                guesses.append(_guess(w, traits))
                if not np.isfinite([*bodies[-1], guesses[-1]]).all():
                    raise InputError(f"the rates of {name} overflow; check its n, p, q and m")
                components += [
                    Component(name, str(j), size=g, maturity=share, label=labels[name], length=cm)
                    for j, (g, share, cm) in enumerate(
                        zip(w, shapes["maturity"], length, strict=True),
                        spans[name].start - grid.below,
                    )
                ]
            w = grid.mass[spans[RESOURCE]]
            shapes = {"capacity": w**-self.slope, "regrowth": w ** (self.resource_n - 1)}
            shapes |= _on_bins(given[RESOURCE], w)
            bodies.append(np.zeros((len(bodies[0]), len(w))))
            guesses.append(shapes["capacity"])
            bodies[-1][rates.SEARCH] = guesses[-1] * _tonnes(w, grid)
            bodies[-1][rates.INTAKE] = np.maximum(shapes["regrowth"], _NEXT_TO_NONE)
            phi = [
                kernels[name]
                if name in kernels
                else grid.feeding_kernel(s["beta"], s["sigma"], s["kernel_cut"])
                for name, s in species.items()
            ]
        if not np.isfinite(bodies[-1]).all():
            raise InputError("the resource overflows; check ecosystem.lambda and resource_n")
        components += [
            Component(RESOURCE, str(j), size=w[j], kind="resource") for j in range(len(w))
        ]
        layout, row = [], 0
        for (name, span), weights in zip(spans.items(), [*phi, np.ones(1)], strict=True):
            if not (felt := np.flatnonzero(weights)).size:
                cause = "pred_kernel" if name in kernels else "beta and sigma"
                raise InputError(f"{name} has no prey on the size grid; check its {cause}")
            layout.append((row, TILE + span.start, TILE + span.stop, felt[0], felt[-1]))
            row += len(span)
        laws = (
            rates.RECRUITMENT.index(self.recruitment),
            rates.RESOURCE_DYNAMICS.index(self.resource_dynamics),
        )
        columns = TILE * (max(len(grid.mass), len(species)) // TILE + 4)
        told = self.initial is not None or self.initial_spectrum is not None
        years = (0.0 if told else _SPIN_UP) if self.spin_up is None else self.spin_up
        return Dynamics(
            components,
            step=rates.step,
            start=rates.start,
            trophic_levels=rates.trophic_levels,
            profile=rates.profile,
            profiles=_PROFILES,
            fixed_step=1.0 / self.steps_per_year,
            spin_up=round(years * self.steps_per_year),
            tables={
                "ratio": grid.ratio,
                "phi": _packed(phi, len(grid.mass)),
                "laws": index(laws),
                "shepherd_c": np.array([traits["shepherd_c"] for traits in species.values()]),
                "tabled": index([[c in given[name] for c in _COLUMNS] for name in spans]),
                "lognormal": index([i for i, name in enumerate(species) if name not in kernels]),
                "bodies": np.hstack([*bodies, np.ones((len(bodies[0]), TILE))]),
                "spans": index(layout),
                "resource_level": self.resource_level,
                "at_start": self._start(reader, grid, spans, guesses),
            },
            scratch={"grid": (rates.PLANES, len(spans), columns), "held": (2, rates.AT_ONCE, row)},
        )

    def idle_keys(self, dynamics: Dynamics, patches: int) -> Idle:
        """Yield the keys whose formulas a table replaces, and those of other laws."""
        *fish, resource = (set(compress(_COLUMNS, row)) for row in dynamics.tables["tabled"])
        for key, columns in _REPLACED.items():
            using = [i for i, tabled in enumerate(fish) if not columns <= tabled]
            yield from idle_species(dynamics, key, using, "size_rates is given")
        for key in ("beta", "sigma", "kernel_cut"):
            using = dynamics.tables["lognormal"].tolist()
            yield from idle_species(dynamics, key, using, "pred_kernel is given")
        if "capacity" in resource and all("search" in tabled for tabled in fish):
            yield "lambda", "size_rates is given"
        if "regrowth" in resource:
            yield "resource_n", "size_rates is given"
        if self.recruitment != "shepherd":
            yield "shepherd_c", f"recruitment is {self.recruitment}"
        if self.recruitment == "constant":
            yield "erepro", "recruitment is constant"
        if self.resource_dynamics == "constant":
            yield "r_pp", "the resource is constant"

    def _traits(self, reader: Reader) -> dict[str, Traits]:
        """Return the numbers that shape each species, with their defaults."""
        rule = Parameter("", positive=True, by=("species",))
        given = {
            key: reader.constants(getattr(self, key), f"ecosystem.{key}", rule, gaps=True)
            for key in _SHAPES
        }
        species = {}
        for i, name in enumerate(reader.axes["species"]):
            traits = USUAL | {k: float(v[i]) for k, v in given.items() if not math.isnan(v[i])}
            if "w_max" not in traits:
                raise InputError(f"ecosystem.w_max.{name} is missing; add its largest mass")
            traits.setdefault("w_mat", traits["w_max"] / 4)
            traits.setdefault("w_mat25", traits["w_mat"] / 3**0.1)
            traits.setdefault("q", self.slope - 2 + traits["n"])
            traits.setdefault("kernel_cut", math.nan)
            traits.setdefault("shepherd_c", 1.0)
            for less, more in (("w_mat", "w_max"), ("w_mat25", "w_mat"), ("w_min", "w_mat")):
                if traits[less] >= traits[more]:
                    raise InputError(
                        f"ecosystem.{less}.{name} is {traits[less]:g}; it must be less than its "
                        f"{more}, {traits[more]:g}"
                    )
            if traits["m"] < traits["n"]:
                raise InputError(f"ecosystem.m.{name} is {traits['m']:g}; it must be its n or more")
            species[name] = traits
        return species

    def _grid(self, species: dict[str, Traits]) -> SizeGrid:
        smallest = min(traits["w_min"] for traits in species.values())
        largest = max(traits["w_max"] for traits in species.values())
        if self.max_w and self.max_w < largest * (1 - ROUNDING):
            raise InputError(
                f"ecosystem.max_w is {self.max_w:g}; it must be the largest w_max, {largest:g}, "
                "or more"
            )
        if self.min_w_pp >= min(smallest, self.w_pp_cutoff):
            raise InputError(
                f"ecosystem.min_w_pp is {self.min_w_pp:g}; it must be less than every w_min, and "
                "than w_pp_cutoff"
            )
        return SizeGrid(smallest, max(largest, self.max_w or 0.0), self.no_w, self.min_w_pp)

    def _start(
        self, reader: Reader, grid: SizeGrid, spans: dict[str, range], guesses: list[Array]
    ) -> Array:
        """Return [fixed, per unit of kappa; component] where `initial` gives nothing."""
        table = None
        if self.initial_spectrum is not None:
            table = named_table(
                self.initial_spectrum, reader.files, "initial_spectrum", ["w", *spans]
            )
        parts = []
        for (name, span), guess in zip(spans.items(), guesses, strict=True):
            w = grid.mass[span]
            if table and (name != RESOURCE or name in table.columns):
                with blame("ecosystem.initial_spectrum"):
                    parts.append(np.outer([1, 0], read_spectrum(table, name, w) * _tonnes(w, grid)))
            else:
                parts.append(np.outer([0, 1], guess * _tonnes(w, grid)))
        if self.initial is None:
            return np.hstack(parts)
        stages: Tree = {
            name: {str(j - (0 if name == RESOURCE else grid.below)): {} for j in span}
            for name, span in spans.items()
        }
        cells = reader.over(component=stages).cells(
            self.initial, ("ecosystem", "initial"), self.parameters()["initial"], gaps=True
        )
        return np.hstack(parts) * [not cell.given for cell in cells]


def _tonnes(w: Array, grid: SizeGrid) -> Array:
    """Return the biomass of bins that hold one individual per gram of body mass."""
    return w * w * (grid.ratio - 1) / rates.GRAMS


def _on_bins(given: Mapping[str, tuple[Array, Array]], w: Array) -> dict[str, Array]:
    return {column: along(*rows, w) for column, rows in given.items()}


def _shapes(w: Array, traits: Traits, given: dict[str, Array]) -> dict[str, Array]:
    """Return how each rate follows mass: as `size_rates` gives it, or else by its formula."""
    steepness = math.log(3) / math.log(traits["w_mat"] / traits["w_mat25"])
    share = 1 / (1 + (w / traits["w_mat"]) ** -steepness)
    mature = given.get("maturity", np.where(share < 1e-8, 0.0, share))
    psi = mature * (w / traits["w_max"]) ** (traits["m"] - traits["n"])
    psi[-1] = 1.0
    usual = {column: w ** traits[key] for column, key in _EXPONENTS.items()}
    usual |= {"mortality": np.ones(len(w)), "ext_encounter": np.zeros(len(w))}
    return usual | {"psi": psi, "maturity": mature} | given


def _body(w: Array, shapes: dict[str, Array], ratio: float) -> Array:
    """Return a species' part of `bodies`: see `spectrum_rates`."""
    psi, numbers = shapes["psi"], rates.GRAMS / w
    eggs, onwards = psi * numbers / (2 * w[0]), (1 - psi) / (w * (ratio - 1))
    feeding = shapes["search"], np.maximum(shapes["intake"], _NEXT_TO_NONE), shapes["metabolism"]
    return np.array(
        [*feeding, w, numbers, eggs, onwards, shapes["mortality"], shapes["ext_encounter"]]
    )


def _packed(phi: list[Array], bins: int) -> Array:
    """Return the feeding kernels as `spectrum_rates` takes them."""
    if all(weights.ndim == 1 for weights in phi):
        packed = np.zeros((len(phi), 2, bins + 2 * TILE))
        for pair, weights in zip(packed, phi, strict=True):
            farthest = np.flatnonzero(weights)[-1]
            pair[0, :bins], pair[1, : farthest + 1] = weights, weights[farthest::-1]
        return packed
    apart = np.maximum(np.subtract.outer(np.arange(bins), np.arange(bins)), 0)
    packed = np.zeros((len(phi), TILE + bins, TILE + bins))
    for square, weights in zip(packed, phi, strict=True):
        square[TILE:, TILE:] = weights[apart] if weights.ndim == 1 else weights
    return packed


def _guess(w: Array, traits: Traits) -> Array:
    """Return mizer's first guess at the numbers per gram, for a kappa of 1."""
    n, q, largest = traits["n"], traits["q"], np.float64(traits["w_max"])
    return np.where(w <= largest, 1e-3 * largest ** (2 * n - q - 1.65) * w ** (-n - 0.35), 0.0)
