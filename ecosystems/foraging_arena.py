"""A balanced Ecopath web, moved by the foraging arena of Ecosim (Walters et al. 1997).

With b the biomass over its balanced value, Q0 the balanced flows and v the vulnerability:

    A_j = v_j b_j / (v_j - 1 + b_j)        Q_ij = Q0_ij b_i A_j       j eats i

At b = 1, under the catch that the web was balanced with, nothing changes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import Kernel
from fishdown.core.compiled.tiles import TILE
from fishdown.core.errors import InputError, suggest
from fishdown.core.schema import Idle, Parameter, Value, check_name, parameter, setting
from fishdown.core.values import Reader
from fishdown.ecosystems import arena_rates, stanza_rates
from fishdown.ecosystems.arena_rates import DEATH, FAECES, GROWTH, LOSS, OUTSIDE, PER_BIOMASS
from fishdown.ecosystems.base import Component, Dynamics, Ecosystem, Gear, read_names
from fishdown.ecosystems.mass_balance import Balance, Web, balance
from fishdown.ecosystems.overlap import rescale_classes, rescale_links
from fishdown.ecosystems.stanza_rates import SHARE, AgeClass, age_classes, stanza_tables
from fishdown.ecosystems.stanzas import read_populations


def _sources(weights: Array) -> Index:
    order = np.argsort(weights.T == 0, axis=1, kind="stable")
    return index(np.c_[np.count_nonzero(weights, axis=0), order])


_POSITIVE, _AMOUNT = Parameter("", positive=True), Parameter("", minimum=0)
_SHARE = Parameter("", minimum=0, maximum=1)
_INPUTS = {
    "biomass": replace(_POSITIVE, by=("group",)),
    "pb": replace(_POSITIVE, by=("group",)),
    "qb": replace(_AMOUNT, by=("living",)),
    "ee": replace(_AMOUNT, by=("living",)),
    "pq": replace(_POSITIVE, by=("living",)),
    "accumulation": Parameter("", by=("living",)),
    "unassimilated": replace(_SHARE, by=("living",)),
    "imported": replace(_SHARE, by=("living",)),
    "autotrophy": replace(_SHARE, by=("living",)),
    "inflow": replace(_AMOUNT, by=("pool",)),
    "diet": replace(_AMOUNT, by=("group", "living")),
    "fate": replace(_SHARE, by=("living", "pool")),
    "pool_fate": replace(_SHARE, by=("pool", "pool")),
    "landings": replace(_AMOUNT, by=("living", "gear")),
    "discards": replace(_AMOUNT, by=("living", "gear")),
    "discard_fate": replace(_SHARE, by=("gear", "pool")),
}
_MAY_BE_UNKNOWN = ("biomass", "pb", "qb", "ee", "pq")
_LINKS = Parameter("", minimum=1, by=("group", "living"))
_INTAKE = Parameter("", minimum=1.001, by=("living",))


class ForagingArena(Ecosystem):
    """The inputs of an Ecopath model. The web is balanced when it is read, and starts there."""

    name: ClassVar[str] = "foraging-arena"

    groups: Value = setting('all groups, as in ["cod", "krill"] or { table = "groups.csv" }')
    producers: list[str] = setting("the groups that are producers", [])
    detritus: list[str] = setting("the groups that are detritus", [])
    gears: list[str] = setting("the gears whose catch the web is balanced with", [])
    biomass: Value = setting("biomass per unit area; or give ee", None)
    pb: Value = setting("production over biomass", None)
    qb: Value = setting("consumption over biomass", None)
    ee: Value = setting("the share of production that is used in the system", None)
    pq: Value = setting("production over consumption, in place of pb or qb", None)
    accumulation: Value = setting("biomass that accumulates or emigrates per unit time", None)
    unassimilated: Value = setting("the share of food that is not assimilated", None)
    imported: Value = setting("the share of the diet that is eaten outside the system", None)
    autotrophy: Value = setting("the share of a consumer's intake that it produces itself", None)
    inflow: Value = setting("detritus from outside the system per unit time", None)
    diet: Value = setting("the share of each prey (row) in each predator's diet (column)")
    fate: Value = setting("the share of each group's waste that goes to each detritus", None)
    pool_fate: Value = setting("the share of uneaten detritus (row) that goes to another", None)
    landings: Value = setting("landings of each group by each gear", None)
    discards: Value = setting("discards of each group by each gear", None)
    discard_fate: Value = setting("the share of a gear's discards that go to each detritus", None)
    stanzas: Value = setting("a table for each population that is split into groups by age", None)
    accumulates: bool = setting("whether accumulation is a trend, as in Ecosim, or a loss", False)
    link_vulnerability: Value = setting(
        "the vulnerability of a prey (row) to a predator (column), in place of the predator's", None
    )
    max_consumption: Value = setting(
        "the most that handling time lets a group eat, over what it eats in the balance; "
        "Ecosim's QBmax/QB0",
        None,
    )
    rebalance: bool | None = setting(
        "whether to keep the balance on a map; by default, if there is a seascape.preference", None
    )

    initial: Value = parameter(
        "density at the start; the balanced one if not given",
        None,
        unit="biomass",
        minimum=0,
        by="component",
    )
    vulnerability: Value = parameter(
        "the most by which a group can multiply the mortality of its prey",
        2.0,
        minimum=1,
        by="living",
    )
    productivity: Value = parameter("factor on production", 1.0, minimum=0, by="living")
    mortality: Value = parameter("factor on other mortality", 1.0, minimum=0, by="living")

    def web(self, reader: Reader) -> tuple[list[str], Web]:
        """Return the names of the groups, the living first, and their inputs."""
        labels = read_names(self.groups, reader.files, "ecosystem.groups")
        for key in ("producers", "detritus"):
            for name in getattr(self, key):
                if name not in labels:
                    hint = suggest(name, labels)
                    raise InputError(f"ecosystem.{key} has the unknown group {name}. {hint}")
        living = [name for name in labels if name not in self.detritus]
        pools = [name for name in labels if name in self.detritus]
        if not living or set(pools) & set(self.producers):
            raise InputError("ecosystem.detritus must leave out the living groups")
        if len({check_name(name, "ecosystem.gears") for name in self.gears}) < len(self.gears):
            raise InputError("ecosystem.gears has a name twice; rename or remove one")
        axes = {"group": living + pools, "living": living, "pool": pools, "gear": self.gears}
        reader, inputs = reader.along(**axes), {}
        for key, rule in _INPUTS.items():
            values = self._numbers(reader, key, rule)
            inputs[key] = values if key in _MAY_BE_UNKNOWN else np.nan_to_num(values)
        producer = np.isin(living, self.producers)
        consumers = [None if name in self.producers else name for name in living]
        populations = read_populations(self.stanzas, consumers)
        named = [labels[name] for name in axes["group"]]
        return axes["group"], Web(named, producer, **inputs, populations=populations)

    def _numbers(self, reader: Reader, key: str, rule: Parameter) -> Array:
        """Return a key's numbers along the axes of its rule, with NaN where it gives none."""
        values, given = (
            np.full([len(reader.axes[axis]) for axis in rule.by], np.nan),
            getattr(self, key),
        )
        if given is not None:
            if not values.size:
                needed = "gears" if "gear" in rule.by and not self.gears else "detritus"
                raise InputError(f"ecosystem.{key} needs names in ecosystem.{needed}; add them")
            values.flat[:] = reader.constants(given, f"ecosystem.{key}", rule, gaps=True)
        return values

    def idle_keys(self, dynamics: Dynamics, patches: int) -> Idle:
        """Yield `pq` if it fills no gap, and the share of faeces if they go nowhere."""
        if not dynamics.tables["fates"].any():
            yield "unassimilated", "no waste goes to detritus"
        if not dynamics.tables["ratio_used"]:
            yield "pq", "pb and qb are given"
        if not dynamics.tables["trending"]:
            yield "accumulates", "no group has an accumulation"
        if not len(dynamics.tables["links"]):
            yield "link_vulnerability", "none of its predators eats that prey"

    def rescaling(self, dynamics: Dynamics, area: Array) -> tuple[list[Kernel], dict[str, Any]]:
        """Return the kernels that keep each flow's total on a map, and what they need."""
        needs = {
            f"balanced_{k}": np.array(dynamics.tables[k], order="C") for k in ("base", "meals")
        }
        shares = {"area_share": area / area.sum(), "ones": np.ones(len(area))}
        kernels = [*_measuring(dynamics.tables), rescale_links]
        if "classes" in dynamics.tables:
            kernels += [*_feeding(dynamics.tables), stanza_rates.age, rescale_classes]
        return kernels, needs | shares | {"partial": np.zeros((1, TILE))}

    def link_factors(self, balanced: Dynamics, rescaled: Dynamics) -> Array:
        """Return [prey, predator]: the factor that each link was given, and 1 where none is."""
        before, after = balanced.tables["meals"], rescaled.tables["meals"]
        return np.divide(after, before, out=np.ones(before.shape), where=before > 0)

    def build(self, reader: Reader) -> Dynamics:
        """Balance the web. Producers that no gear catches, and detritus, cannot be fished."""
        names, web = self.web(reader)
        found, n = balance(web), len(web.producer)
        caught = web.landings + web.discards
        fish = np.r_[~web.producer | caught.any(axis=1), np.zeros(len(names) - n, dtype=bool)]
        if not fish.any():
            raise InputError("the web has only producers and detritus; add a consumer")
        classes = {
            group: own
            for population in web.populations
            for group, own in zip(
                population.members, age_classes(population, found.pb), strict=True
            )
        }
        components: list[Component] = []
        rows = []
        for i, level in enumerate(found.trophic_level.tolist()):
            kind: Any = "fish" if fish[i] else "resource"
            whole = Component(names[i], trophic_level=level, kind=kind, label=web.labels[i])
            parts = list(_split(whole, classes[i])) if i in classes else [whole]
            rows.append(range(len(components), len(components) + len(parts)))
            components += parts

        def by_row(values: Array, first: int = 0) -> dict[int, float]:
            return {r: values[i] for i in np.flatnonzero(values) for r in rows[first + i]}

        thrown = np.divide(web.discards, caught, out=np.zeros_like(caught), where=caught > 0)
        gears = {
            gear: Gear(
                by_row(caught[:, g] / found.biomass[:n]),
                by_row(thrown[:, g]),
                by_row(web.discard_fate[g], n),
            )
            for g, gear in enumerate(self.gears)
        }
        counts, reader = [len(own) for own in rows], reader.along(group=names, living=names[:n])
        own = self._numbers(reader, "link_vulnerability", _LINKS)
        linked = ~np.isnan(own) & (found.eaten > 0)
        most = self._numbers(reader, "max_consumption", _INTAKE)
        tables = _tables(web, found, self.accumulates) | {
            "row": index([own.start for own in rows]),
            "links": index(np.argwhere(linked)),
            "link_vulnerability": own[linked],
            "handling": np.nan_to_num(1 / most),
        }
        tables["turnover"] = np.repeat(tables["turnover"], counts)
        if classes:
            tables |= stanza_tables(web.populations, classes, found.pb, self.accumulates)
            tables["offset"] = np.zeros(len(components))
            for i, parts_of in classes.items():
                tables["turnover"][rows[i]] += [each.pace for each in parts_of] * 2
        rates = [*_measuring(tables), *_feeding(tables), arena_rates.grow]
        return Dynamics(
            components,
            rates=rates + [stanza_rates.age] * bool(classes),
            initial=np.repeat(found.biomass, counts).tolist(),
            jacobian=_jacobian(tables, len(components), list(classes)),
            gears=gears,
            tables=tables,
            work={
                **dict.fromkeys(("b", "threat", "waste"), (len(names),)),
                **dict.fromkeys(("active", "food", "appetite"), (n,)),
                "supply": (len(names) - n,),
                "eggs": (len(web.populations),),
            },
            axes={"living": {name: {} for name in names[:n]}},
        )


def _split(whole: Component, classes: list[AgeClass]) -> Iterator[Component]:
    """Yield a stanza's rows: each class's biomass, and then its numbers, which weigh nothing."""
    for each in classes:
        yield replace(whole, stage=f"month_{each.first}", weight=each.numbers[SHARE])
    for each in classes:
        yield replace(whole, stage=f"numbers_{each.first}", weight=0.0)


def _measuring(tables: Mapping[str, Any]) -> list[Kernel]:
    """Return the kernels that find each group's biomass and activity."""
    aged = "classes" in tables
    return [
        arena_rates.measure,
        *[arena_rates.size_up] * (aged or len(tables["links"]) > 0),
        *[stanza_rates.gather] * aged,
        *[arena_rates.satiate] * bool(tables["handling"].any()),
    ]


def _feeding(tables: Mapping[str, Any]) -> list[Kernel]:
    """Return the kernels that then find each group's food, and the threat to it."""
    return [arena_rates.feed, *[arena_rates.adjust_links] * (len(tables["links"]) > 0)]


def _tables(web: Web, found: Balance, accumulates: bool) -> dict[str, Any]:
    n = len(web.producer)
    biomass, eaten = found.biomass[:n], found.eaten
    intake = biomass * found.qb[:n]
    outside = np.where(web.producer, 1.0, intake * (web.imported + web.autotrophy))
    fed = eaten.sum(axis=0) + outside
    base = np.zeros((6, len(found.biomass)))
    np.divide(1.0, found.biomass, out=base[PER_BIOMASS], where=found.biomass > 0)
    base[OUTSIDE] = np.r_[outside, web.inflow]
    base[GROWTH, :n] = biomass * found.pb[:n] / fed
    base[FAECES, :n] = web.unassimilated * intake / fed
    base[DEATH, :n] = biomass * found.pb[:n] * (1 - found.ee[:n])
    base[LOSS] = np.r_[web.accumulation * (not accumulates), found.supply - eaten[n:].sum(axis=1)]
    weights = {"meals": eaten, "threats": eaten.T, "fates": np.r_[web.fate, web.pool_fate]}
    gaps = np.isnan(web.pb[:n]) | (np.isnan(web.qb) & ~web.producer)
    return {
        "base": base,
        "turnover": np.r_[found.pb[:n], found.supply * base[PER_BIOMASS, n:]],
        "ratio_used": gaps.any(),
        "trending": web.accumulation.any() or any(p.table.accumulation for p in web.populations),
        "menu": eaten / fed,
        **weights,
        **{f"{k}_from": _sources(w) for k, w in weights.items()},
    }


def _jacobian(tables: Mapping[str, Any], rows: int, stanzas: list[int]) -> Array:
    """Return d(dB/dt)/dB in the balance at v = 2, where dA/db = 1/2. Stanzas are left at 0.

    It takes no account of the scenario's own v, so that no run depends on others beside it.
    """
    base, meals = tables["base"], tables["meals"]
    count, n = meals.shape
    eaten = np.zeros((count, count))
    eaten[:n] = meals.T + np.eye(n, count) * (meals.sum(axis=0) + base[OUTSIDE, :n])[:, None] / 2
    found = base[GROWTH, :, None] * eaten
    found[:, :n] -= meals / 2
    dead = np.r_[base[DEATH, :n], base[LOSS, n:]]
    found[n:] += tables["fates"].T @ (base[FAECES, :, None] * eaten + np.diag(dead))
    found = found * base[PER_BIOMASS] - np.diag(tables["turnover"][tables["row"]])
    found[stanzas] = 0.0
    by_row = np.zeros((rows, rows))
    by_row[np.ix_(tables["row"], tables["row"])] = found
    return by_row
