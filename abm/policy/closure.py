"""Closures: options that may not be fished. Their effort is displaced, not removed."""

from typing import TYPE_CHECKING, ClassVar

from fishdown.abm.effort import restrict
from fishdown.abm.policy.base import Instrument, in_force
from fishdown.core.arrays import Array, Index, fill
from fishdown.core.jit import kernel
from fishdown.core.schema import Parameter, Value, setting
from fishdown.core.values import Cell

if TYPE_CHECKING:
    from fishdown.abm.block import Block
    from fishdown.abm.plan import Plan

_MASK = Parameter("1 in the patches that are closed", minimum=0, maximum=1)


@kernel
def open_all(open: Array) -> None:
    """Open every option, before the closures in force shut theirs."""
    fill(open.reshape(-1), 1.0)


@kernel
def close(
    open: Array,
    closed: Array,
    covered: Index,
    now: Array,
    frozen: Array,
    dt: float,
    start: float,
    until: float,
) -> None:
    """Shut the covered métiers in the closed patches."""
    if in_force(now, frozen, dt, start, until):
        for m in covered:
            for l in range(len(closed)):
                open[m, l] = 0.0 if closed[l] > 0.5 else open[m, l]


class Closure(Instrument):
    """A reserve, or a closure to some fleets or métiers."""

    name: ClassVar[str] = "closure"

    patches: Value = setting(
        'patch numbers, "all", or on a grid { rows = [first, last], columns = [first, last] }'
    )

    def declare(self, plan: "Plan", name: str) -> None:
        """Add the closed patches as the row `policy.NAME.closed`, which can differ between runs."""
        super().declare(plan, name)
        mask = plan.sea.select(self.patches, f"policy.{name}.patches", plan.scenario.files)
        cell = Cell(("policy", name, "closed"), (), _MASK, mask)
        plan.parameters.add(f"policy.{name}.closed", [cell], ())

    def wire(self, block: "Block", name: str) -> None:
        """Shut the options at each step."""
        if not block.closures:
            block.closures = True
            block.add("start", open_all)
            block.add("policy", open_all)
            restrict(block)
        key = f"policy.{name}"
        own = block.parameters_of(key) | self.dates()
        block.add("policy", close, own, covered=self.covered(block.plan, key))
