"""Indicators of what is in the sea: biomass, cover, depletion, diversity and trophic level."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.catalogue import Field, Measure, sum_species
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.core.compiled.arrays import Array, Index, copy, fill, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Parameter, Section, Value, setting

_LOST_SHARE = 0.001


class IndicatorSettings(Section):
    """The `[indicators]` table."""

    weights: Literal["biomass", "numbers"] = setting(
        "what simpson, shannon and trophic_level_stock weigh species by", "biomass"
    )
    simpson: Literal["1-D", "1/D", "D"] = setting("the form of Simpson's index", "1-D")
    lost_below: Value = setting("the biomass below which a species counts as lost", None)
    lost_share: float | None = setting(
        "the same as a share of its first biomass: 0.001, unless the model has a threshold",
        None,
        ge=0,
        le=1,
    )
    inside: Literal["in force", "named"] = setting(
        "which closures biomass.inside and the like count", "in force"
    )
    own: dict[str, Any] = setting("indicators that you have written, by name", {})
    ages: dict[str, Any] = setting("[first, last] age of fishing_mortality, by species", {})
    status: bool | None = setting(
        "whether to offer b_bmsy, f_fmsy and overfished; by default, in small scenarios", None
    )
    distribution: bool | None = setting(
        "whether to offer centres and ranges; by default, with an environment or a preference", None
    )


@kernel
def count_species(
    biomass: Array, floors: Array, lost_share: float, first: Array, step: Index, out: Array
) -> None:
    """Write how many species are at or above their floor, and how many fell below it."""
    if step[0] == 0:
        copy(biomass.reshape(-1), first.reshape(-1))
    fill(out.reshape(-1), 0.0)
    for s in range(len(biomass)):
        share, least = (lost_share, 1e-300) if math.isnan(floors[s]) else (0.0, floors[s])
        for r in range(biomass.shape[1]):
            floor = max(share * first[s, r], least, 1e-300)
            out[0, r] += biomass[s, r] >= floor
            out[1, r] += biomass[s, r] < floor <= first[s, r]


@kernel
def diversity(abundance: Array, out: Array) -> None:
    """Write Simpson's D = sum of s^2, Shannon's -sum of s ln s, and 1; or 0s in an empty sea."""
    for r in range(abundance.shape[1]):
        total = simpson = shannon = 0.0
        for s in range(len(abundance)):
            total += abundance[s, r]
        for s in range(len(abundance)):
            if abundance[s, r] > 1e-290 * total:
                share = abundance[s, r] / total
                simpson += share * share
                shannon -= share * math.log(share)
        out[0, r], out[1, r], out[2, r] = simpson, shannon, total > 0.0


@kernel
def copy_rows(source: Array, out: Array) -> None:
    """Copy an array of the same shape."""
    copy(source.reshape(-1), out.reshape(-1))


def add_community(plan: Layout, settings: IndicatorSettings) -> None:
    """Add the indicators and fields of the ecosystem to the plan's catalogue."""
    catalogue, dynamics = plan.catalogue, plan.dynamics
    components, fish = dynamics.components, dynamics.rows("fish")
    every, area = range(len(components)), [0] * len(components)
    mass = np.array([component.weight for component in components])
    stocks = catalogue.total(Phase.STOCKS, {"x": every, "area": area})
    fish_rows = [row for rows in fish.values() for row in rows]
    living = dynamics.rows("fish", "resource")
    catalogue.add("biomass", "biomass", stocks.terms(fish_rows, mass[fish_rows]))
    for species, rows in living.items():
        catalogue.add(f"biomass.{species}", "biomass", stocks.terms(rows, mass[rows]))
    maturity = np.array([component.maturity for component in components], dtype=float)
    spawning, counted = mass * np.nan_to_num(maturity), (~np.isnan(maturity)).tolist()
    for species, rows in fish.items():
        if any(counted[rows[0] : rows[-1] + 1]):
            catalogue.add(f"spawners.{species}", "biomass", stocks.terms(rows, spawning[rows]))
    unfished = catalogue.measure(len(fish), Phase.STOCKS, _wire_unfished)
    for s, (species, rows) in enumerate(fish.items()):
        catalogue.add(
            f"depletion.{species}", "", stocks.terms(rows, mass[rows]), unfished.terms([s])
        )
    abundance = mass / _body_mass(plan) if settings.weights == "numbers" else mass
    _add_diversity(
        plan, settings, by_species(plan, stocks, mass), by_species(plan, stocks, abundance)
    )
    if known := levelled_rows(plan):
        factors = {"x": every, "area": area, "level": every}
        levels = catalogue.total(Phase.STOCKS, factors, Phase.LEVELS)
        weights = abundance[known]
        catalogue.add(
            "trophic_level_stock", "", levels.terms(known, weights), stocks.terms(known, weights)
        )
    masses = mass.tolist()
    terms = [(s, row, masses[row]) for s, rows in enumerate(living.values()) for row in rows]
    catalogue.fields.append(Field("biomass", "species", list(living), "", "x", terms, Phase.STOCKS))
    add_covers(plan, dynamics.rows("cover"))
    if flows := dynamics.flows:  # those that the ecosystem offers, such as a spawning index
        factors = {"exposed": list(flows.values()), "area": [0] * len(flows)}
        totals = catalogue.total(Phase.FLOWS, factors)
        for row, name in enumerate(flows):
            catalogue.add(name, "", totals.terms([row]))


def add_covers(plan: Layout, covers: Mapping[str, Sequence[int]]) -> None:
    """Add the mean over the sea's area, and the map, of covers held in these rows of the state."""
    catalogue, fields = plan.catalogue, plan.catalogue.fields
    labels: list[str] = []
    terms: list[tuple[int, int, float]] = []
    for earlier in [field for field in fields if field.name == "cover"]:
        labels, terms = list(earlier.labels), list(earlier.terms)
        fields.remove(earlier)
    for name, rows in covers.items():
        covered = catalogue.total(Phase.STOCKS, {"state": rows, "area": [0] * len(rows)})
        weights = [1 / plan.sea.area.sum()] * len(rows)
        catalogue.add(f"cover.{name}", "", covered.terms(range(len(rows)), weights))
        terms += [(len(labels), row, 1.0) for row in rows]
        labels.append(name)
    if labels:
        fields.append(Field("cover", "habitat", labels, "", "state", terms, Phase.STOCKS))


def levelled_rows(plan: Layout) -> list[int]:
    """Return the fish whose trophic level is known."""
    return [
        row
        for row, component in enumerate(plan.dynamics.components)
        if component.kind == "fish"
        and (plan.dynamics.trophic_levels or not math.isnan(component.trophic_level))
    ]


def _wire_unfished(block: Block, out: Array) -> None:
    """Whoever starts the block fills `unfished` [species, run], if it is there."""
    block.arrays["unfished"] = np.zeros_like(out)
    block.add(Phase.STOCKS, copy_rows, source=block.arrays["unfished"], out=out)


def _body_mass(plan: Layout) -> Array:
    for component in plan.dynamics.components:
        if component.kind == "fish" and not component.size > 0:
            raise InputError(
                f'indicators.weights = "numbers" needs the body size of {component.species}; add it'
            )
    return np.array([component.size for component in plan.dynamics.components])


def by_species(plan: Layout, stocks: Measure, weights: Array) -> Measure:
    """Return the weighted sum of each species' components."""
    fish = plan.dynamics.rows("fish")

    def wire(block: Block, out: Array) -> None:
        members = index([(s, row) for s, rows in enumerate(fish.values()) for row in rows])
        scope = {"stocks": block.measure(stocks), "weights": weights[members[:, 1]]}
        block.add(Phase.STOCKS, sum_species, scope, members=members, out=out)

    return plan.catalogue.measure(len(fish), Phase.STOCKS, wire)


def loss_floors(plan: Layout, settings: IndicatorSettings) -> tuple[Array, float]:
    """Return the biomass below which each species is lost, and for NaN the share of its first."""
    rule = Parameter("", minimum=0, by=("species",))
    floors = plan.parameters.reader.constants(
        settings.lost_below, "indicators.lost_below", rule, gaps=True
    )
    share = settings.lost_share
    if share is None:
        share = 0.0 if plan.dynamics.threshold else _LOST_SHARE
    return floors, share


def _add_diversity(
    plan: Layout, settings: IndicatorSettings, biomass: Measure, abundance: Measure
) -> None:
    catalogue, (floors, share) = plan.catalogue, loss_floors(plan, settings)

    def wire_counts(block: Block, out: Array) -> None:
        scope: dict[str, Any] = {"biomass": block.measure(biomass), "floors": floors}
        first = block.remember("first_biomass", np.zeros_like(scope["biomass"]))
        block.add(Phase.STOCKS, count_species, scope, lost_share=share, first=first, out=out)

    def wire_indices(block: Block, out: Array) -> None:
        block.add(Phase.STOCKS, diversity, abundance=block.measure(abundance), out=out)

    counts = catalogue.measure(2, Phase.STOCKS, wire_counts)
    catalogue.add("richness", "", counts.terms([0]))
    catalogue.add("species_lost", "", counts.terms([1]))
    indices = catalogue.measure(3, Phase.STOCKS, wire_indices)
    dominance, one = indices.terms([0]), indices.terms([2])
    forms = {
        "1-D": (one + indices.terms([0], [-1]), one),
        "1/D": (one, dominance),
        "D": (dominance, one),
    }
    catalogue.add("simpson", "", *forms[settings.simpson])
    catalogue.add("shannon", "", indices.terms([1]), one)
