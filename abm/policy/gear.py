"""Rules on the size of the catch: a mesh that lets fish through, and a landing size.

A class is undersized if its mean size is. If two landing sizes cover a class, the first one's
mortality holds.
"""

import math
from typing import ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.policy.base import Instrument, in_force
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError
from fishdown.core.schema import Value, parameter


@kernel
def change_mesh(
    catchability: Array,
    selectivity: Array,
    replaces: Array,
    pairs: Index,
    now: Array,
    frozen: Array,
    dt: float,
    start: float,
    until: float,
) -> None:
    """Multiply the catchability of each (pair, class) by the new selectivity over the old."""
    if in_force(now, frozen, dt, start, until):
        for i in range(len(pairs)):
            q, new, old = catchability[pairs[i, 0]], selectivity[pairs[i, 1]], replaces[pairs[i, 1]]
            for l in range(len(q)):
                q[l] = q[l] / old[l] * new[l] if old[l] > 0.0 else 0.0


@kernel
def throw_back(
    catchability: Array,
    discarded: Array,
    least: Array,
    mortality: Array,
    pairs: Index,
    sizes: Array,
    now: Array,
    frozen: Array,
    dt: float,
    start: float,
    until: float,
) -> None:
    """Discard each (pair, species) that is too small. Those that survive count as never caught."""
    if in_force(now, frozen, dt, start, until):
        for i in range(len(pairs)):
            j, s = pairs[i, 0], pairs[i, 1]
            for l in range(discarded.shape[1]):
                if sizes[i] < least[s, l] and discarded[j, l] < 1.0:  # not thrown back already
                    catchability[j, l] *= mortality[s, l]
                    discarded[j, l] = 1.0


def _caught(plan: Layout, metiers: Index) -> list[tuple[int, int]]:
    """Return each (pair, component) of these métiers."""
    fleets = plan.fleets
    pairs = np.flatnonzero(np.isin(fleets.pair_metier, metiers))
    return [(int(j), int(fleets.pair_component[j])) for j in pairs]


class Mesh(Instrument):
    """A change of selectivity: q becomes q S_new / S_old in each size or age class."""

    name: ClassVar[str] = "mesh"

    selectivity: Value = parameter(
        "the share of each class that the new gear retains", None, minimum=0, by="fish"
    )
    replaces: Value = parameter(
        "the selectivity that catchability already holds", 1.0, minimum=0, by="fish"
    )

    def declare(self, plan: Layout, name: str) -> None:
        """Mark the catchabilities that it changes."""
        key = f"policy.{name}"
        if self.selectivity is None:
            raise InputError(
                f"{key}.selectivity is missing; add it, "
                'as in { curve = "logistic", l50 = 27, l95 = 32 }'
            )
        super().declare(plan, name)
        pairs = self._pairs(plan, key)
        new, old = (plan.parameters.of(f"{key}.{part}") for part in ("selectivity", "replaces"))
        for _, i in pairs:
            if np.any((np.asarray(old[i].level) == 0) & (np.asarray(new[i].level) > 0)):
                raise InputError(
                    f"{'.'.join(old[i].path)} is 0, so the catchability under the new gear is not "
                    "known; take the old curve out of catchability, and give it as an earlier mesh"
                )
        if not len(pairs):
            plan.notes.append(f"{key} covers nothing that its fleets catch")
        plan.parameters.drive("pair.catchability", pairs[:, 0])

    def wire(self, block: Block, name: str) -> None:
        """Change the catchabilities whenever they are read."""
        key = f"policy.{name}"
        scope = block.parameters_of(key) | self.dates()
        block.add(Phase.DRIVE, change_mesh, scope, pairs=self._pairs(block.plan, key))

    def _pairs(self, plan: Layout, key: str) -> Index:
        fish = [row for rows in plan.dynamics.rows("fish").values() for row in rows]
        place = {row: i for i, row in enumerate(fish)}
        cells = plan.parameters.of(f"{key}.selectivity")
        pairs = [(j, place[c]) for j, c in _caught(plan, self.covered(plan, key))]
        return index([(j, i) for j, i in pairs if cells[i].given]).reshape(-1, 2)


class LandingSize(Instrument):
    """Fish below a length or mass earn nothing, and a share of those that are caught dies."""

    name: ClassVar[str] = "landing-size"

    length: Value = parameter("the least length that may be landed", None, minimum=0, by="species")
    mass: Value = parameter("the least body mass that may be landed", None, minimum=0, by="species")
    mortality: Value = parameter(
        "the share of the fish thrown back that dies", 1.0, minimum=0, maximum=1, by="species"
    )

    def declare(self, plan: Layout, name: str) -> None:
        """Check that the sizes are known, and mark what it changes."""
        key = f"policy.{name}"
        if (self.length is None) == (self.mass is None):
            raise InputError(f"{key} needs one of length and mass, as in length = 27")
        super().declare(plan, name)
        pairs, _ = self._pairs(plan, key)
        if not len(pairs):
            plan.notes.append(f"{key} covers nothing that its fleets catch")
        for role in ("pair.catchability", "pair.discarded"):
            plan.parameters.drive(role, pairs[:, 0])

    def wire(self, block: Block, name: str) -> None:
        """Change catchabilities and discards whenever they are read."""
        key = f"policy.{name}"
        scope = block.parameters_of(key) | self.dates()
        pairs, sizes = self._pairs(block.plan, key)
        block.add(
            Phase.DRIVE, throw_back, scope, least=scope[self._measure], pairs=pairs, sizes=sizes
        )

    @property
    def _measure(self) -> str:
        return "length" if self.mass is None else "mass"

    def _pairs(self, plan: Layout, key: str) -> tuple[Index, Array]:
        """Return each (pair, species) that has a landing size, and the size of its fish."""
        species, measure = list(plan.dynamics.rows("fish")), self._measure
        cells = plan.parameters.of(f"{key}.{measure}")
        pairs, sizes = [], []
        for j, c in _caught(plan, self.covered(plan, key)):
            component = plan.dynamics.components[c]
            s, body = species.index(component.species), component.body
            if not cells[s].given:
                continue
            if math.isnan(body[measure]):
                other = "mass" if measure == "length" else "length"
                fix = "name only species that have one, or use a model with body sizes"
                raise InputError(
                    f"{key}.{measure} covers {component.species}, whose {measure} is not known; "
                    + (fix if math.isnan(body[other]) else f"give {other} in its place")
                )
            pairs.append((j, s))
            sizes.append(body[measure])
        return index(pairs).reshape(-1, 2), np.array(sizes, dtype=float)
