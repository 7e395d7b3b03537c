"""A rule of the user's own for single vessels, in plain Python or as a kernel."""

from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.behaviours.base import Behaviour
from fishdown.abm.fleets.situation import Sight, Situation, as_now, refuse_equations
from fishdown.abm.fleets.vessels import at_sea, placing
from fishdown.abm.scenario.fleets import Fleet
from fishdown.abm.scenario.traits import COST, PORT, POWER
from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.compiled.jit import Kernel, kernel
from fishdown.core.errors import ComputationError, InputError

_NO_SUCH_OPTION = 3


@kernel
def read_places(
    option: Index,
    number: Index,
    traits: Array,
    vessel_accounts: Array,
    share: Array,
    patches: int,
    places: Index,
    facts: Array,
) -> None:
    """Write each vessel's métier, patch and port, and its cost, power, landings and earnings."""
    for r in range(len(option)):
        for v in range(number[r]):
            places[0, r, v], places[1, r, v] = (
                option[r, v] // share.shape[1],
                option[r, v] % patches,
            )
            places[2, r, v] = int(traits[r, v, PORT])
            facts[0, r, v], facts[1, r, v] = traits[r, v, COST], traits[r, v, POWER]
            facts[2, r, v] = vessel_accounts[r, v, at_sea.LANDED]
            facts[3, r, v] = vessel_accounts[r, v, at_sea.EARNED]


@kernel
def take_places(
    option: Index, number: Index, open: Array, patches: int, places: Index, failure_code: Index
) -> None:
    """Move each vessel to the option that it chose, unless that is closed."""
    for r in range(len(option)):
        for v in range(number[r]):
            metier, patch = places[0, r, v], places[1, r, v]
            if not (0 <= metier < len(open) and 0 <= patch < patches):
                failure_code[r] = failure_code[r] or _NO_SUCH_OPTION
            elif open[metier, r * patches + patch] > 0.0:
                option[r, v] = metier * open.shape[1] + r * patches + patch


class VesselRule(Behaviour):
    """How single vessels choose. A subclass that sets `name` becomes `behaviour = "NAME"`.

    Its fields become keys of the fleet's table. Write `choose`, or set `kernel`.

    Attributes:
        kernel: A compiled rule for all runs at once, in place of `choose`. It rewrites `metier`
            and `patch` [run, vessel]. Besides the arrays that `Situation` lists, it can ask for
            the `number` [run] of vessels, `routes` [port, patch], `memory` [run, vessel,
            remembers], and by [run, vessel] for `port`, `cost`, `catchability`, `landed`, `earned`
            and uniform `draws`.
        remembers: How many numbers each vessel keeps in its `memory`. They start at 0.
    """

    single_vessels: ClassVar[bool] = True
    learns: ClassVar[bool] = True
    kernel: ClassVar[Kernel | None] = None
    remembers: ClassVar[int] = 0

    @property
    def in_python(self) -> bool:
        """Whether it is a user's, so that its parameters reach it alone."""
        return True

    def choose(self, seen: Situation) -> Any:
        """Return each vessel's métier and its patch. One that picks a closed option stays put."""
        raise InputError(f"the rule {type(self).__name__} needs a choose method or a kernel")

    def wire(self, block: Block, fleet: Fleet) -> None:
        """Let the vessels choose before each step."""
        refuse_equations(
            block, fleet.key, self.name, 'use behaviour = "replicator" for this analysis'
        )
        scope = placing.wire(block, fleet)
        at_sea.wire_vessel_accounts(block, fleet)
        shape, sight = (
            scope["option"].shape,
            Sight(block, fleet.key, range(fleet.metiers.start, fleet.metiers.stop)),
        )
        memory = block.remember(f"{fleet.key}.memory", np.zeros((*shape, self.remembers)))
        block.arrays[f"{fleet.key}.memory"] = memory
        scope["belongings"].append(memory)
        places, facts = np.zeros((3, *shape), dtype=np.int64), np.zeros((4, *shape))

        def decide(seen: Situation, run: int) -> None:
            count = scope["number"][run]
            try:
                metier, patch = as_now(self, seen).choose(seen)
                for row, chosen in zip(places, (metier, patch), strict=False):
                    np.copyto(row[run, :count], chosen, casting="same_kind")
            except (TypeError, ValueError) as error:
                if error.__traceback__ and error.__traceback__.tb_next:
                    raise  # it is of the rule's own code
                raise ComputationError(
                    f"the rule {self.name} must return a métier and a patch, as whole numbers, "
                    f"for each of {count} vessels; at time {seen.time:g} it did not"
                ) from None

        if self.kernel:
            given = dict(zip(("metier", "patch", "port"), places, strict=True))
            given |= dict(zip(("cost", "catchability", "landed", "earned"), facts, strict=True))
            given |= {"memory": memory, "number": scope["number"], "routes": scope["routes"]}
            choosing = sight.of_kernel(self.kernel, given, shape[1])
        else:
            choosing = sight.of_python(decide, fleet.metier_names)
        block.failures[_NO_SUCH_OPTION] = (
            "a vessel rule chose a métier or a patch that is not there"
        )
        block.each_step.update({Phase.CATCH, Phase.VESSELS, *sight.needs(self.kernel)})
        block.add(Phase.CHOOSE, read_places, scope, places=places, facts=facts)
        block.phases[Phase.CHOOSE] += choosing
        block.add(Phase.CHOOSE, take_places, scope, places=places)
        block.add(Phase.CHOOSE, placing.recount, scope)
