"""The Ecopath balance (Christensen and Pauly 1992), solved as Rpath does (Lucey et al. 2020).

    B_i PB_i EE_i = Y_i + BA_i + sum_j B_j QB_j DC_ij

Biomass B is per unit area, PB and QB are production and consumption over biomass, EE is the share
of production that is used in the system, Y the catch, BA the accumulation and DC the diets.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.ecosystems.stanzas import Population

DETRITUS_TURNOVER = 0.5
"""PB of a detritus pool that has neither it nor a biomass, per year, as in Rpath."""

DIET_SLACK = 0.05
"""How far from 1 a diet may sum. Published diets are rounded, and are never rescaled."""

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Web:
    """The inputs, by group: living groups first, then detritus. NaN is an unknown.

    Attributes:
        labels: The names of the groups, for messages.
        producer: Whether each living group is a producer.
        pq: Production over consumption, which stands in for a missing `pb` or `qb`.
        unassimilated: The share of food that becomes detritus.
        imported: The share of the diet that is eaten outside the system.
        autotrophy: The share of a consumer's intake that is its own primary production.
        inflow: Detritus from outside the system.
        diet: [prey, living predator].
        fate: [living group, pool]. Where dead matter and faeces go; the rest leaves.
        pool_fate: [pool, pool]. Likewise where what is not eaten of a pool goes.
        landings: [living group, gear].
        discards: [living group, gear].
        discard_fate: [gear, pool].
        populations: The groups that are stanzas of one population.
    """

    labels: list[str]
    producer: np.ndarray
    biomass: Array
    pb: Array
    qb: Array
    ee: Array
    pq: Array
    accumulation: Array
    unassimilated: Array
    imported: Array
    autotrophy: Array
    inflow: Array
    diet: Array
    fate: Array
    pool_fate: Array
    landings: Array
    discards: Array
    discard_fate: Array
    populations: Sequence[Population] = ()

    def refuse(self, wrong: np.ndarray, message: str, values: Array | None = None) -> None:
        """Raise an error if any group is `wrong`, with their names and values in place of {}."""
        if wrong.any():
            names = (
                self.labels[i] + ("" if values is None else f" ({values[i]:.7g})")
                for i in np.flatnonzero(wrong)
            )
            raise InputError(message.format(", ".join(names)))


@dataclass(frozen=True)
class Balance:
    """A balanced web, by group.

    Attributes:
        eaten: [prey, living predator]. The flow between them.
        supply: What flows into each detritus pool.
    """

    biomass: Array
    pb: Array
    qb: Array
    ee: Array
    trophic_level: Array
    eaten: Array
    supply: Array


def balance(web: Web) -> Balance:
    """Solve for each group's missing biomass or EE, or say which groups do not balance."""
    n = len(web.producer)
    with np.errstate(all="ignore"):
        web = _with_stanzas(web)
        pb, qb = _turnover(web)
        _check(web)
        biomass, ee = _solve(web, pb, qb)
        eaten = web.diet * (biomass * qb)
        waste = biomass * (pb * (1 - ee) + web.unassimilated * qb)
        supply = web.inflow + waste @ web.fate + web.discards.sum(axis=0) @ web.discard_fate
        used = eaten[n:].sum(axis=1)
        supply = _passed_on(web, supply, used)
        ee = np.r_[ee, np.where(used > 0, used / supply, 0.0)]
        over = ~(ee <= 1 + _ROUNDING)
        over[n:] &= ~over[:n].any()  # the supply of detritus means little until the living balance
        web.refuse(
            over,
            "the web is not balanced: EE is above 1 for {}. More is eaten and caught than is "
            "produced; raise their biomass or PB, or lower their catch or their share of diets",
            ee,
        )
        turnover = np.where(np.isnan(web.pb[n:]), DETRITUS_TURNOVER, web.pb[n:])
        pools = np.where(np.isnan(web.biomass[n:]), supply / turnover, web.biomass[n:])
        turnover = np.where(pools > 0, supply / pools, turnover)
    return Balance(
        np.r_[biomass, pools],
        np.r_[pb, turnover],
        np.r_[qb, np.zeros(len(pools))],
        ee,
        _trophic_levels(web),
        eaten,
        supply,
    )


def _with_stanzas(web: Web) -> Web:
    """Fill the blank biomass and QB of each stanza from those of its leading one."""
    biomass, qb, n = web.biomass.copy(), web.qb.copy(), len(web.producer)
    pb = np.where(np.isnan(web.pb[:n]), web.pq * qb, web.pb[:n])
    for population in web.populations:
        own, members = population.table, np.array(population.members)
        leading = members[own.groups.index(own.leading)]
        web.refuse(
            np.isin(range(n), members) & ~(pb > 0), "PB is missing for the stanza {}; add it"
        )
        mass, intake = population.relative(pb)
        blank = np.isnan(biomass[members]) & np.isnan(web.ee[members])
        if blank.any() and np.isnan(biomass[leading]):
            raise InputError(
                f"the leading stanza {web.labels[leading]} has no biomass; give it, so that those "
                "of the other stanzas can be worked out"
            )
        biomass[members[blank]] = biomass[leading] * mass[blank]
        eats = pb[leading] / web.pq[leading] if np.isnan(qb[leading]) else qb[leading]
        blank = np.isnan(qb[members]) & np.isnan(web.pq[members])
        qb[members[blank]] = eats * intake[blank]
    return replace(web, biomass=biomass, qb=qb)


def _passed_on(web: Web, supply: Array, used: Array) -> Array:
    """Return the supply of each pool with what the others pass on: S = S0 + (S - used) fate."""
    if not web.pool_fate.any():
        return supply
    if np.abs(np.linalg.eigvals(web.pool_fate)).max() > 1 - _ROUNDING:
        raise InputError(
            "detritus goes round between its pools and never leaves; correct its fates"
        )
    passing = np.eye(len(supply)) - web.pool_fate.T
    return np.linalg.solve(passing, supply - used @ web.pool_fate).astype(np.float64)


def _turnover(web: Web) -> tuple[Array, Array]:
    """Return PB and QB of the living groups."""
    given = web.pb[: len(web.producer)]
    pb = np.where(np.isnan(given), web.pq * web.qb, given)
    qb = np.where(web.producer, 0.0, np.where(np.isnan(web.qb), given / web.pq, web.qb))
    web.refuse(~(pb > 0), "PB is missing for {}; give it, or QB and their ratio")
    web.refuse(
        ~web.producer & ~((qb > 0) & np.isfinite(qb)),
        "QB is missing for {}; give it, or the ratio of production to consumption",
    )
    return pb, qb


def _check(web: Web) -> None:
    known = ~np.isnan(web.biomass[: len(web.producer)]), ~np.isnan(web.ee)
    web.refuse(
        known[0] & known[1], "both biomass and EE are given for {}; leave one blank, to be found"
    )
    web.refuse(~known[0] & ~known[1], "neither biomass nor EE is given for {}; give one of them")
    inside = web.diet.sum(axis=0)
    total = inside + web.imported + web.autotrophy
    web.refuse(
        web.producer & (total > 0),
        "a producer cannot eat: {}. Remove the diet, or make it a consumer with some autotrophy",
    )
    web.refuse(
        ~web.producer & (np.abs(total - 1) > DIET_SLACK + _ROUNDING),
        "the diet does not sum to 1 for {}; correct its shares, imports and autotrophy included",
        total,
    )
    fates = np.r_[web.fate, web.pool_fate].sum(axis=1)
    web.refuse(fates > 1.001, "the detritus fates sum to over 1 for {}; correct them", fates)
    if (web.discard_fate.sum(axis=1) > 1.001).any():
        raise InputError("the fates of a gear's discards sum to over 1; correct them")


def _solve(web: Web, pb: Array, qb: Array) -> tuple[Array, Array]:
    """Return the biomass and EE of the living groups. Only unknown biomasses are coupled."""
    n = len(pb)
    biomass, unknown = np.nan_to_num(web.biomass[:n]), np.isnan(web.biomass[:n])
    removed = (web.landings + web.discards).sum(axis=1) + web.accumulation
    appetite = web.diet[:n] * qb
    matrix = (np.diag(pb * np.nan_to_num(web.ee)) - appetite)[np.ix_(unknown, unknown)]
    fix = "Give a biomass in place of the EE"
    try:
        biomass[unknown] = np.linalg.solve(matrix, (removed + appetite @ biomass)[unknown])
    except np.linalg.LinAlgError:
        web.refuse(unknown, "the web is not balanced: no biomass can be found for {}. " + fix)
    web.refuse(
        ~((biomass > 0) & np.isfinite(biomass)),
        "the web is not balanced: the biomass is not above 0 for {}. Nothing eats or catches "
        "the group, or its own kind eat more of it than it produces. " + fix,
        biomass,
    )
    ee = np.where(unknown, web.ee, (removed + appetite @ biomass) / (biomass * pb))
    web.refuse(
        ee < -_ROUNDING,
        "the web is not balanced: EE is below 0 for {}. Its biomass falls faster than it is "
        "eaten and caught; raise its accumulation",
        ee,
    )
    return biomass, ee


def _trophic_levels(web: Web) -> Array:
    """TL_j = 1 + sum_i TL_i DC_ij / (1 - imported_j). Autotrophy counts as level 0."""
    count, n = web.diet.shape
    matrix = np.eye(count)
    matrix[:n] -= (web.diet / np.where(web.imported < 1, 1 - web.imported, 1.0)).T
    fed = np.r_[(web.diet.sum(axis=0) == 0) | (web.autotrophy > 0), np.ones(count - n, dtype=bool)]
    for _ in range(n):
        fed[:n] |= fed @ web.diet > 0
    message = "no chain of prey leads from {} to a producer or detritus; correct the diets"
    web.refuse(~fed, message)
    try:
        levels = np.linalg.solve(matrix, np.ones(count))
    except np.linalg.LinAlgError:
        levels = np.zeros(count)
    web.refuse(levels < 1 - _ROUNDING, "{} feed almost only on one another; correct the diets")
    return levels.astype(np.float64)
