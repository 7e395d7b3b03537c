"""A food web in which body size decides who eats whom (Tromeur 2018, chapter VII).

Row 0 is the basal resource. Morph i has size x_i, and with phi the normal density:

    g_ij = gamma0 phi(ln(x_i / x_j) - d, sigma_p) exposure_j     i eats j, if x_i > x_j
    a_ij = alpha0 phi(ln(x_i / x_j), sigma_c)                    morphs of like size compete
    f_i = f0 x_i^-0.25        m_i = m0 x_i^-0.25

A morph that diffuses is lost only when it is below the threshold in every patch. Otherwise its
spread into an empty patch would depend on the time step.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from fishdown.core.compiled.arrays import Array, fill
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Idle, Parameter, Value, parameter, setting
from fishdown.core.values import Reader
from fishdown.ecosystems.base import Component, Dynamics, Ecosystem, idle_species, read_names


@kernel
def rates(
    x: Array,
    dx: Array,
    I: Array,
    e: Array,
    v: Array,
    m0: Array,
    f0: Array,
    gamma0: Array,
    alpha0: Array,
    exposure: Array,
    attack: Array,
    overlap: Array,
    allometry: Array,
    sums: Array,
) -> None:
    """Rates of the morphs N_i and the resource N_0, in biomass per unit time.

    r_i = f_i sum_j g_ij N_j - m_i - sum_j a_ij N_j - sum_j g_ji N_j        dN_i/dt = r_i N_i
    dN_0/dt = I - e N_0 - U + v (U - sum_i r_i N_i)                         U = N_0 sum_i g_i0 N_i
    """
    n, lanes = x.shape
    food, threat, rivals, uptake, made = sums[0], sums[1], sums[2], sums[3], sums[4]
    fill(uptake, 0.0)
    fill(made, 0.0)
    for i in range(1, n):
        fill(threat, 0.0)
        fill(rivals, 0.0)
        grazing = attack[i, 0]
        for l in range(lanes):
            food[l] = grazing * x[0, l]
            uptake[l] += gamma0[l] * food[l] * x[i, l]
        for j in range(1, n):
            eats, eaten, competes = attack[i, j], attack[j, i], overlap[i, j]
            if eats > 0.0:
                for l in range(lanes):
                    food[l] += eats * exposure[j - 1, l] * x[j, l]
                    rivals[l] += competes * x[j, l]
            else:
                for l in range(lanes):
                    threat[l] += eaten * x[j, l]
                    rivals[l] += competes * x[j, l]
        scale = allometry[i]
        for l in range(lanes):
            food[l] = scale * (f0[l] * gamma0[l] * food[l] - m0[l])
        for l in range(lanes):
            loss = alpha0[l] * rivals[l] + gamma0[l] * exposure[i - 1, l] * threat[l]
            dx[i, l] = x[i, l] * (food[l] - loss)
        for l in range(lanes):
            made[l] += dx[i, l]
    for l in range(lanes):
        dx[0, l] = I[l] - e[l] * x[0, l] - uptake[l] + v[l] * (uptake[l] - made[l])


@kernel
def trophic_levels(
    x: Array, level: Array, exposure: Array, attack: Array, by_size: Array, sums: Array
) -> None:
    """T_0 = 1 and T_i = 1 + sum_j g_ij N_j T_j / sum_j g_ij N_j, from the smallest morph up."""
    lanes = x.shape[1]
    food, weighted = sums[0], sums[1]
    fill(level[0], 1.0)
    for i in by_size:
        for l in range(lanes):
            food[l] = weighted[l] = attack[i, 0] * x[0, l]
        for j in range(1, len(x)):
            eats = attack[i, j]
            if eats > 0.0:
                for l in range(lanes):
                    meal = eats * exposure[j - 1, l] * x[j, l]
                    food[l] += meal
                    weighted[l] += meal * level[j, l]
        for l in range(lanes):
            level[i, l] = 1.0 + (weighted[l] / food[l] if food[l] > 0.0 else 1.0)


def _bell(z: Array, width: float) -> Array:
    return np.exp(-(z**2) / (2 * width**2)) / (width * math.sqrt(2 * math.pi))


class SizeRules(NamedTuple):
    """The numbers that give the rates of a morph of any size, and so of any mutant."""

    resource_size: float
    sigma_p: float
    sigma_c: float
    d: float
    threshold: float
    I: float
    e: float
    v: float
    m0: float
    f0: float
    gamma0: float
    alpha0: float
    exposure: float

    def attacks(self, sizes: Array) -> Array:
        """Return g_ij among these sizes, of which the first is the resource's."""
        gap = np.log(sizes[:, None] / sizes)
        attack = self.gamma0 * np.where(gap > 0, _bell(gap - self.d, self.sigma_p), 0.0)
        attack[:, 1:] *= self.exposure
        return attack


class SizeWeb(Ecosystem):
    """Morphs of fixed sizes on a basal resource. Units are arbitrary; defaults are the thesis's."""

    name: ClassVar[str] = "size-web"

    size: Value = setting("body sizes: a list (named m1, m2, ...), by name, or a table")
    resource_size: float = setting("body size of the resource", 1.0, gt=0)
    sigma_p: float = setting("width of the feeding kernel, in log size", gt=0)
    sigma_c: float = setting("width of the competition kernel, in log size", 0.3, gt=0)
    d: float = setting("log of the preferred ratio of predator size to prey size", 3.0)
    threshold: float = setting("density below which a morph is lost", 1e-6, ge=0)
    I: Value = parameter("inflow of the resource", 10.0, unit="biomass/time", minimum=0)
    e: Value = parameter("loss rate of the resource", 0.01, unit="1/time", minimum=0)
    v: Value = parameter("share of dead matter that is recycled", 0.5, minimum=0, maximum=1)
    m0: Value = parameter("death rate at size 1", 0.1, unit="1/time", minimum=0)
    f0: Value = parameter("conversion efficiency at size 1", 0.3, minimum=0)
    gamma0: Value = parameter("scale of attack rates", 10.0, minimum=0)
    alpha0: Value = parameter("scale of competition", 1.0, minimum=0)
    exposure: Value = parameter("factor on attacks on a morph", 1.0, minimum=0, by="species")

    def morphs(self, reader: Reader) -> dict[str, float]:
        """Return each morph's size. A row for the resource in their table is passed over."""
        if isinstance(self.size, list) and self.size:
            names = [f"m{i + 1}" for i in range(len(self.size))]
        elif isinstance(self.size, Mapping) and self.size:
            listed = self.size if "table" in self.size else list(self.size)
            names = list(read_names(listed, reader.files, "ecosystem.size"))
        else:
            raise InputError("ecosystem.size must give each morph's size, as in [15.0, 60.0]")
        rule = Parameter("body size", positive=True, by=("species",))
        sizes = reader.along(species=names).constants(self.size, "ecosystem.size", rule)
        return {name: size for name, size in zip(names, sizes, strict=True) if name != "resource"}

    def size_rules(self, reader: Reader) -> SizeRules:
        """Return the rules that mutants inherit. An ecosystem with this method can evolve."""
        numbers, declared = {}, self.parameters()
        for name in SizeRules._fields:
            value = getattr(self, name)
            if name in declared:
                value, *others = set(reader.constants(value, f"ecosystem.{name}", declared[name]))
                if others:
                    raise InputError(
                        f"ecosystem.{name} differs between morphs, so a mutant has no value; "
                        "give one number"
                    )
            numbers[name] = float(value)
        return SizeRules(**numbers)

    def build(self, reader: Reader) -> Dynamics:
        """Return the resource and morphs, with their feeding and competition kernels."""
        morphs = self.morphs(reader)
        sizes = np.array([self.resource_size, *morphs.values()])
        if len(sizes) < 2 or sizes[1:].min() <= sizes[0]:
            raise InputError(
                f"ecosystem.size needs morphs that are all larger than the resource ({sizes[0]:g})"
            )
        gap = np.log(sizes[:, None] / sizes)
        return Dynamics(
            [
                Component("resource", size=sizes[0], trophic_level=1.0, kind="resource"),
                *(Component(name, size=size) for name, size in morphs.items()),
            ],
            rates=rates,
            trophic_levels=trophic_levels,
            threshold=self.threshold,
            tables={
                "attack": np.where(gap > 0, _bell(gap - self.d, self.sigma_p), 0.0),
                "overlap": _bell(gap, self.sigma_c),
                "allometry": sizes**-0.25,
                "by_size": 1 + np.argsort(sizes[1:]),
            },
            work={"sums": (5,)},
        )

    def idle_keys(self, dynamics: Dynamics, patches: int) -> Idle:
        """Yield the exposure of the largest morph."""
        eaten = np.flatnonzero(dynamics.tables["attack"][:, 1:].any(axis=0))
        yield from idle_species(dynamics, "exposure", eaten, "nothing eats it")
