"""The `[shocks]` tables: storms, die-offs and spills, which take a share of stocks or cover.

    x <- x (1 - loss) factor

A shock falls due at given times, or at the end of each period with some probability. It strikes
after the first step that ends at or after that time. Draws are numbered by period and not by step.
"""

import math
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.scenario.timeline import SLACK
from fishdown.abm.seascapes import extent
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.random import fold, stream, uniform
from fishdown.core.errors import InputError, suggest
from fishdown.core.schema import Section, Value, named, parameter, setting

_MOST_A_STEP = 1000


class Shock(Section):
    """One `[shocks.NAME]` table."""

    species: list[str] = setting("the species, covers or habitats that it strikes", min_length=1)
    loss: Value = parameter("the share that is lost", 0.0, minimum=0, maximum=1)
    factor: Value = parameter("what multiplies them; noise on it is process error", 1.0, minimum=0)
    at: list[float] | None = setting(
        "the times at which it strikes; or else give probability, period or both", None
    )
    probability: Value = parameter(
        "the chance that it strikes in a period", None, minimum=0, maximum=1, by_patch=False
    )
    period: float | None = setting("the time between chances; 1 if not given", None, gt=0)
    patches: Value = setting("the patches that it strikes, written as for a closure", "all")


@kernel
def count_dated(hits: Array, steps: Index, step: Index) -> None:
    """Write how many of the dates fall in this step."""
    count = 0
    for due in steps:
        count += due == step[0]
    for r in range(len(hits)):
        hits[r] = count


@kernel
def count_periodic(
    hits: Array,
    step: Index,
    periods_a_step: float,
    certain: int,
    probability: Array,
    keys: Index,
    source: int,
    patches: int,
) -> None:
    """Write how many of the periods that end in this step bring a shock to each run."""
    first = math.floor((step[0] + SLACK) * periods_a_step)
    last = math.floor((step[0] + 1 + SLACK) * periods_a_step)
    for r in range(len(hits)):
        hits[r] = 0.0
        for period in range(first, last):
            if certain or uniform(fold(keys[r], source), period) < probability[r * patches]:
                hits[r] += 1.0


@kernel
def strike(
    state: Array, rows: Index, hits: Array, loss: Array, factor: Array, reach: Array, tally: Array
) -> None:
    """Take the loss from these rows, once for each hit. `reach` is 1 in the patches struck."""
    patches = len(reach)
    for r in range(len(hits)):
        tally[r] += hits[r]
        for _ in range(int(hits[r])):
            for row in rows:
                for z in range(patches):
                    l = r * patches + z
                    state[row, l] *= (1.0 - reach[z] * loss[l]) * (
                        1.0 + reach[z] * (factor[l] - 1.0)
                    )


class Shocks(Feature):
    """Every shock of a scenario."""

    name: ClassVar[str] = "shocks"
    by_chance: ClassVar[bool] = True

    def __init__(self, table: Any, plan: Layout) -> None:
        self._shocks: dict[str, tuple[Shock, Index, Array]] = {}
        known = plan.living_rows()
        for name, given in named(table, "shocks").items():
            key = f"shocks.{name}"
            shock = Shock.read(given, key)
            if not {"loss", "factor"} & shock.model_fields_set:
                raise InputError(f"{key}.loss is missing; add it: the share that is lost")
            _check_times(shock, key, plan)
            for species in (species for species in shock.species if species not in known):
                raise InputError(
                    f"{key}.species has {species}, which is not a species, cover or habitat of "
                    f"this scenario. {suggest(species, known)}"
                )
            plan.random |= shock.at is None
            plan.parameters.declare(shock, ("shocks", name))
            rows = index(sorted({row for species in shock.species for row in known[species]}))
            reach = extent.select(
                plan.sea, plan.parameters.reader.files, shock.patches, f"{key}.patches"
            )
            self._shocks[key] = shock, rows, reach

    def wire(self, block: Block) -> None:
        """Add the shocks, except to the noise-free equations."""
        plan, timeline = block.plan, block.plan.timeline
        for key, (shock, rows, reach) in () if block.mean_field else self._shocks.items():
            scope = block.parameters_of(key) | {"hits": np.zeros(block.runs)}
            if shock.at is not None:
                ends = np.ceil((np.array(shock.at) - timeline.start) / timeline.dt - SLACK)
                block.add(Phase.SHOCK, count_dated, scope, steps=index(np.clip(ends, 1, 1e15) - 1))
            elif shock.probability is None or plan.document.noise.get("enabled", True):
                block.add(
                    Phase.SHOCK,
                    count_periodic,
                    scope,
                    periods_a_step=timeline.dt / (shock.period or 1.0),
                    certain=shock.probability is None,
                    source=stream(key),
                )
            else:
                continue
            tally = block.arrays[f"struck.{key}"] = np.zeros(block.runs)  # for a view to mark them
            block.add(Phase.SHOCK, strike, scope, rows=rows, reach=reach, tally=tally)
            block.shocks_vary |= plan.parameters.vary(
                f"{key}.loss", f"{key}.factor", f"{key}.probability"
            )


def _check_times(shock: Shock, key: str, plan: Layout) -> None:
    timeline = plan.timeline
    if (shock.at is None) == (shock.probability is None and shock.period is None):
        raise InputError(
            f"{key} needs either at, as in at = [10, 25], or probability or period, as in "
            "probability = 0.1"
        )
    if shock.at and min(shock.at) > timeline.end:
        plan.notes.append(f"{key} never strikes, as the run ends at {timeline.end:g}")
    elif shock.at and max(shock.at) > timeline.end:
        plan.notes.append(f"{key}.at has {max(shock.at):g}, but the run ends at {timeline.end:g}")
    elif shock.at is None and (shock.period or 1.0) > timeline.end - timeline.start:
        plan.notes.append(f"{key} never strikes, as its period is longer than the run")
    if shock.at and min(shock.at) <= timeline.start:
        raise InputError(
            f"{key}.at has {min(shock.at):g}; it must be later than time.start "
            f"({timeline.start:g}). For a loss before then, lower the initial values"
        )
    if shock.at is None and (shock.period or 1.0) * _MOST_A_STEP < timeline.dt:
        raise InputError(
            f"{key}.period is {shock.period or 1:g}; with this time.step it must be "
            f"{timeline.dt / _MOST_A_STEP:g} or more"
        )
