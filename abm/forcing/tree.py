"""The `[tree]` table: a two-stage scenario tree (Cissé et al. 2015).

With `branches` = K, replicate r belongs to branch r mod K. Before `time` it has every random draw
of that branch's first replicate, and from then on its own. At `time` each run takes the `controls`
of one branch: with `states`, the branch whose state is nearest to its own, and otherwise its own
branch. Either way the choice rests on the past alone.

In measuring which is nearest, each state variable is divided by its standard deviation across
branches, and those that do not vary are skipped. In a table of noise, the first K columns are the
histories, and column r is read only from `time` on. Analyses without noise are on no branch, and
use the mean of the branches' controls.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.forcing.scheduling import find_rows
from fishdown.abm.scenario.branches import TreeTable, varies
from fishdown.abm.scenario.timeline import whole_multiple
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.random import fold
from fishdown.core.errors import InputError, suggest
from fishdown.core.values import Cell


@kernel
def share_draws(
    step: Index,
    fork: int,
    branches: int,
    seed: Index,
    numbers: Index,
    keys: Index,
    replicates: Index,
    stage: Index,
    afresh: int,
) -> None:
    """Give each run its branch's draws before step `fork`, and its own from then on."""
    now = 1 if step[0] < fork else 2
    if afresh or stage[0] != now:
        stage[0] = now
        for r in range(len(keys)):
            replicates[r] = numbers[r] % branches if now == 1 else numbers[r]
            keys[r] = fold(fold(0, seed[0]), replicates[r])


@kernel
def keep_branch(step: Index, fork: int, numbers: Index, branches: int, branch: Index) -> None:
    """At step `fork`, put each run on the branch whose draws it had."""
    if step[0] == fork:
        for r in range(len(branch)):
            branch[r] = numbers[r] % branches


@kernel
def nearest_branch(
    step: Index,
    fork: int,
    state: Array,
    places: Index,
    marks: Array,
    spread: Array,
    patches: int,
    branch: Index,
) -> None:
    """At step `fork`, put each run on the first of the nearest branches.

    A place is (row of the state, patch). `marks` is [branch, place].
    """
    if step[0] != fork:
        return
    for r in range(len(branch)):
        least = math.inf
        for b in range(len(marks)):
            distance = 0.0
            for i in range(len(places)):
                gap = (state[places[i, 0], r * patches + places[i, 1]] - marks[b, i]) / spread[i]
                distance += gap * gap
            if distance < least:
                least, branch[r] = distance, b


@kernel
def follow_branch(
    step: Index, fork: int, branch: Index, options: Array, taken: Array, patches: int
) -> None:
    """From step `fork`, copy each run's branch of `options` [branch, control, lane]."""
    if step[0] < fork:
        return
    for c in range(len(taken)):
        for r in range(len(branch)):
            for l in range(r * patches, (r + 1) * patches):
                taken[c, l] = options[branch[r], c, l]


class Tree(Feature):
    """Shared first-stage draws, and second-stage controls by branch."""

    name: ClassVar[str] = "tree"
    by_chance: ClassVar[bool] = True

    def __init__(self, table: Any, plan: Layout) -> None:
        self.table = given = TreeTable.read(table, "tree")
        timeline = plan.timeline
        if not timeline.start < given.time <= timeline.end:
            raise InputError(
                f"tree.time is {given.time:g}; it must be later than time.start "
                f"({timeline.start:g}) and no later than time.end ({timeline.end:g})"
            )
        self._fork = timeline.period_steps * whole_multiple(
            given.time - timeline.start, timeline.period, "tree.time - time.start", "time.period"
        )
        if given.branches is None and given.states is None:
            raise InputError("tree needs branches, as in branches = 10, or [tree.states]")
        lengths = {len(v) for v in (*given.controls.values(), *(given.states or {}).values())}
        lengths |= {given.branches} if given.branches else set()
        if len(lengths) > 1 or 0 in lengths:
            raise InputError(
                "tree.controls and tree.states need one value for each branch in every list, but "
                f"the numbers of branches are {' and '.join(map(str, sorted(lengths)))}"
            )
        self._count = lengths.pop() if lengths else 1
        plan.random |= bool(given.branches)
        self._read_states(plan)

    def _read_states(self, plan: Layout) -> None:
        places, marks, patches = [], [], plan.sea.patches
        for name, given in (self.table.states or {}).items():
            if name not in plan.state_names:
                raise InputError(
                    f"tree.states has {name}, which is not a state variable of this scenario. "
                    + suggest(name, plan.state_names)
                )
            try:
                states = np.array(given, dtype=float).reshape(self._count, patches)
            except (TypeError, ValueError, OverflowError):
                states = np.array(math.nan)
            if not np.isfinite(states).all():
                each = "a number" if patches == 1 else f"a list of {patches} numbers, by patch,"
                raise InputError(f"tree.states needs {each} for each branch of {name}")
            for patch in np.flatnonzero(varies(states)):
                places.append((plan.state_names.index(name), patch))
                marks.append(states[:, patch])
        self._places = index(places).reshape(-1, 2)
        self._marks = np.ascontiguousarray(np.reshape(marks, (-1, self._count)).T, dtype=float)

    def changes(self, plan: Layout) -> Sequence[tuple[float, int, int]]:
        """Make each control follow a row that holds the value of the run's branch."""
        parameters, controls = plan.parameters, self.table.controls
        targets = [find_rows(parameters, key, "tree.controls") for key in controls]
        rules = [parameters.cells[rows[0]].rule.for_one_number() for rows in targets]
        options = [
            Cell(("tree", "option"), (str(b), str(c)), rule, rule.check(values[b], f"tree: {key}"))
            for b in range(self._count)
            for c, ((key, values), rule) in enumerate(zip(controls.items(), rules, strict=True))
        ]
        parameters.add("tree.option", options, (self._count, len(controls)))
        first = len(parameters.cells)
        # The noise-free equations are on no branch, and keep these means.
        means = zip(rules, controls.values(), strict=True)
        parameters.add("tree.taken", [Cell(("",), (), r, float(np.mean(v))) for r, v in means])
        return [(self.table.time, row, first + c) for c, rows in enumerate(targets) for row in rows]

    def wire(self, block: Block) -> None:
        """Add the shared draws before all others, and the choice of branch."""
        if block.mean_field:
            return
        scope: dict[str, Any] = {"fork": self._fork, "branches": self._count}
        if self.table.branches:
            stage = index([0])
            for phase in (Phase.PREPARE, Phase.DRAW):
                op = share_draws.bind(
                    block.arrays, **scope, stage=stage, afresh=phase == Phase.PREPARE
                )
                block.phases[phase].insert(0, op)
        if not self.table.controls:
            return
        scope["branch"] = block.remember("tree.branch", index([0] * block.runs))
        if self.table.states is None:
            block.add(Phase.DRAW, keep_branch, scope)
        else:
            marks, spread = self._marks, self._marks.std(axis=0)
            block.add(
                Phase.DRAW, nearest_branch, scope, places=self._places, marks=marks, spread=spread
            )
        options, taken = block.role("tree.option"), block.role("tree.taken")
        block.add(Phase.DRAW, follow_branch, scope, options=options, taken=taken)
