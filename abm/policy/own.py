"""A policy of the user's own, in plain Python or as a kernel."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.situation import Sight, Situation, as_now, refuse_equations
from fishdown.abm.forcing.scheduling import find_rows
from fishdown.abm.policy import closure
from fishdown.abm.policy.base import Instrument, in_force
from fishdown.abm.scenario.parameters import bounds
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import Kernel, Program, execute, kernel
from fishdown.core.errors import ComputationError, InputError
from fishdown.core.schema import setting

_BAD_ORDER = 4


@dataclass
class Orders:
    """What a policy writes into. An order stands until the policy changes it.

    Attributes:
        allowed: [métier, patch]: the share of an option's effort that may go to sea; 1 at first.
            At 0 the option is closed, and its effort moves to the others.
        values: [control, patch]: the value of each key of `controls`. NaN leaves it as it is.
    """

    allowed: Array
    values: Array

    def __setattr__(self, name: str, given: Any) -> None:
        """Let `orders.allowed = ...` write into the array, as `orders.allowed[:] = ...` does."""
        if name in vars(self):
            vars(self)[name][:] = given
        elif name in ("allowed", "values"):
            vars(self)[name] = given
        else:
            raise AttributeError(f"orders have allowed and values, and no {name}")


@kernel
def while_in_force(
    program: Any, now: Array, frozen: Array, dt: float, start: float, until: float
) -> None:
    """Run a program if the policy is in force."""
    if in_force(now, frozen, dt, start, until):
        execute(program)


@kernel
def set_controls(values: Array, targets: Index, ordered: Array, ranges: Array) -> None:
    """Write each (row, control) that has been given a value, within its parameter's range."""
    for i in range(len(targets)):
        row, order = values[targets[i, 0]], ordered[targets[i, 1]]
        for l in range(len(row)):
            row[l] = (
                row[l] if math.isnan(order[l]) else min(max(order[l], ranges[i, 0]), ranges[i, 1])
            )


@kernel
def close_options(
    open: Array, allowed: Array, covered: Index, failure_code: Index, patches: int
) -> None:
    """Close the options in which nothing is allowed, and stop a run whose orders are not shares."""
    for i in range(len(covered)):
        for l in range(open.shape[1]):
            if allowed[i, l] == 0.0:
                open[covered[i], l] = 0.0
            elif not 0.0 < allowed[i, l] <= 1.0:
                failure_code[l // patches] = failure_code[l // patches] or _BAD_ORDER


@kernel
def hold_back(activity: Array, allowed: Array, covered: Index) -> None:
    """Keep in port the effort that is not allowed."""
    for i in range(len(covered)):
        for l in range(activity.shape[1]):
            activity[covered[i], l] *= allowed[i, l]


class Policy(Instrument):
    """A rule of management. A subclass that sets `name` becomes `kind = "NAME"`.

    Its fields become keys of its `[policy.NAME]` table, beside `from`, `until`, `fleets`, `metiers`
    and `controls`. Write `decide`, or set `kernel`. It sees payoffs, catches and the quota left as
    the last step ended, so they are 0 or missing in the first.

    Attributes:
        kernel: A compiled rule for all runs at once, in place of `decide`. It writes `allowed`
            [métier, lane] and `values` [control, lane]. Besides the arrays that `Situation` lists,
            it can ask for `memory` [remembers, lane] and uniform `draws` [run, patch].
        remembers: How many numbers a kernel keeps for each lane in `memory`. They start at 0.
    """

    kernel: ClassVar[Kernel | None] = None
    remembers: ClassVar[int] = 0

    controls: list[str] = setting("the dotted keys that it may set, such as a quota", [])

    def decide(self, seen: Situation, orders: Orders) -> None:
        """Write into the orders, at the start of each step."""
        raise InputError(f"the policy {type(self).__name__} needs a decide method or a kernel")

    def declare(self, plan: Layout, name: str) -> None:
        """Add its parameters. It may draw random numbers, unless it is a kernel that takes none."""
        super().declare(plan, name)
        plan.random |= not self.kernel or "draws" in self.kernel.arguments

    def targets(self, plan: Layout, name: str) -> Index:
        """Return (row, control) of the parameters that it sets, and let them change in a run."""
        where = f"policy.{name}.controls"
        rows = [find_rows(plan.parameters, key, where) for key in self.controls]
        return index([(row, i) for i, of_key in enumerate(rows) for row in of_key]).reshape(-1, 2)

    def wire(self, block: Block, name: str) -> None:
        """Decide first in each step, and keep to the orders through it."""
        plan, key = block.plan, f"policy.{name}"
        if not block.calm:
            refuse_equations(block, key, self.name, f"set {key}.enabled = false for this analysis")
        covered, patches = self.covered(plan, key), plan.sea.patches
        allowed = block.remember(f"{key}.allowed", block.lanes(len(covered)) + 1.0)
        ordered = block.remember(f"{key}.values", block.lanes(len(self.controls)) + math.nan)
        scope = {"allowed": allowed, "ordered": ordered, "covered": covered}
        block.failures[_BAD_ORDER] = "a policy allowed a share of effort that is not from 0 to 1"
        closure.let_options_close(block)

        def gated(*ops: Any) -> Any:
            return block.bind(while_in_force, self.dates(), program=Program(ops))

        block.phases[Phase.POLICY].append(gated(block.bind(close_options, scope)))
        block.phases[Phase.ACTIVITY].append(gated(block.bind(hold_back, scope)))
        if self.controls:
            targets = self.targets(plan, name)
            ranges = np.array([bounds(plan.parameters.cells[row]) for row in targets[:, 0]])
            setting = block.bind(set_controls, scope, targets=targets, ranges=ranges)
            block.phases[Phase.DRIVE] += [gated(setting)]

        def decide(seen: Situation, run: int) -> None:
            lanes = slice(run * patches, (run + 1) * patches)
            rule: Any = as_now(self, seen)
            if rule.decide(seen, Orders(allowed[:, lanes], ordered[:, lanes])) is not None:
                raise ComputationError(
                    f"the policy {self.name} returns something, which has no effect; write into "
                    "its orders, as in orders.allowed[:] = ..."
                )

        def finish() -> None:
            sight = Sight(block, key, covered)
            if self.kernel:
                memory = block.remember(f"{key}.memory", block.lanes(self.remembers))
                writes = {"allowed": allowed, "values": ordered, "memory": memory}
                ops = sight.of_kernel(self.kernel, writes, patches)
            else:
                ops = sight.of_python(decide, [plan.fleets.metier_keys[m] for m in covered])
            block.each_step.update(sight.needs(self.kernel))
            block.phases[Phase.DRAW].append(gated(*block.ops(Phase.DRIVE), *ops))

        block.when_wired.append(finish)
