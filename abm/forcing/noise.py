"""The `[noise]` table: random variation on any parameter.

Each stream holds a deviate z of variance 1, renewed every `period`:

    z' = rho z + sqrt(1 - rho^2) n        n standard normal, or uniform on +-sqrt(3)

and a parameter becomes p + sd z, p (1 + sd z) if `relative`, or p exp(sd z - sd^2 / 2).
Under the law of rare events it becomes p + size, or p (1 + size), while Phi(z) < probability.
A table gives z itself, as one path for each replicate.
"""

import math
from typing import Any, Literal

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.forcing.noise_paths import Paths, follow_paths, read_paths
from fishdown.abm.forcing.scheduling import always_zero, find_rows
from fishdown.abm.scenario.parameters import Parameters
from fishdown.abm.scenario.timeline import Timeline, whole_multiple
from fishdown.core.compiled.arrays import Array, Index, index, to_lanes
from fishdown.core.compiled.jit import kernel
from fishdown.core.compiled.random import fold, normal, stream, uniform
from fishdown.core.errors import InputError, shown
from fishdown.core.schema import Idle, Section, Value, named, require_table, setting
from fishdown.core.schema import parameter as number

_KEPT_DRAWS = 4_000_000
"""Up to this many draws are kept, so that the next candidate need not make them again."""


class Source(Section):
    """The keys of every `[noise.NAME]` table."""

    parameter: str | list[str] = setting("the dotted key or keys that vary; a part may be *")
    law: Literal["normal", "lognormal", "uniform", "event", "table"] = setting(
        "the distribution", "normal"
    )
    relative: bool = setting("whether sd or size is a share of the value", False)
    autocorrelation: Value = number("correlation between periods", 0.0, minimum=-1, maximum=1)
    period: float | None = setting("time between draws; 1, or the step if longer", None, gt=0)
    species: Literal["independent", "shared"] = setting("draws across species", "independent")
    patches: Literal["independent", "shared"] = setting("draws across patches", "shared")


class NoiseSource(Source):
    """Variation in every period."""

    sd: Value = number("standard deviation", minimum=0)


class EventSource(Source):
    """Rare events, such as cyclones. Between them the parameter keeps its own value."""

    probability: Value = number("chance of an event in each period", minimum=0, maximum=1)
    size: Value = number("what an event adds to the parameter")


class TableSource(Source):
    """Given paths, such as the members of a climate ensemble."""

    table: str = setting(
        "a file with a column of times, then one column for each path; a value holds until the "
        "next time, and the times must cover the run"
    )
    scale: Value = number("what multiplies the table's values", 1.0)


@kernel
def draw(
    step: Index, every: int, keys: Index, streams: Index, flat: int, draws: Array, drawn: Index
) -> None:
    """Fill this period's slot of `draws` [slot, stream, run or lane], unless it is filled."""
    period = step[0] // every
    slot = period % len(drawn)
    if drawn[slot] == period:
        return
    drawn[slot] = period
    width = draws.shape[2] // len(keys)
    for s in range(len(streams)):
        for r in range(len(keys)):
            key = fold(fold(keys[r], streams[s]), period)
            for z in range(width):
                value = math.sqrt(12.0) * (uniform(key, z) - 0.5) if flat else normal(key, z)
                draws[slot, s, r * width + z] = value


@kernel
def renew(
    step: Index, every: int, draws: Array, autocorrelation: Array, deviate: Array, fresh: Array
) -> None:
    """At the start of a period, move each deviate on. The first is a plain draw."""
    if step[0] % every:
        return
    slot = (step[0] // every) % len(draws)
    correlated = 0
    for l in range(len(fresh)):
        correlated += autocorrelation[l] != 0.0
    for s in range(len(deviate)):
        if not correlated:
            to_lanes(draws[slot, s], deviate[s])
            continue
        to_lanes(draws[slot, s], fresh)
        for l in range(len(fresh)):
            rho = autocorrelation[l] if step[0] > 0 else 0.0
            deviate[s, l] = rho * deviate[s, l] + math.sqrt(1.0 - rho * rho) * fresh[l]


@kernel
def exponentiate(deviate: Array, sd: Array, factor: Array) -> None:
    """Turn deviates into lognormal factors of mean 1."""
    for s in range(len(deviate)):
        for l in range(len(sd)):
            same = l > 0 and deviate[s, l] == deviate[s, l - 1] and sd[l] == sd[l - 1]
            if same:  # patches that share a draw share the costly exponential
                factor[s, l] = factor[s, l - 1]
            else:
                factor[s, l] = math.exp(sd[l] * (deviate[s, l] - 0.5 * sd[l]))


@kernel
def strike(deviate: Array, probability: Array, factor: Array) -> None:
    """Write 1 where a normal deviate lies in its lower tail of this probability, and else 0."""
    for s in range(len(deviate)):
        for l in range(len(probability)):
            below = 0.5 * math.erfc(-deviate[s, l] / math.sqrt(2.0))
            factor[s, l] = 1.0 if below < probability[l] else 0.0


@kernel
def multiply(values: Array, targets: Index, factor: Array) -> None:
    """Multiply each (row, stream) by its factor."""
    for i in range(len(targets)):
        row, by = values[targets[i, 0]], factor[targets[i, 1]]
        for l in range(len(row)):
            row[l] *= by[l]


@kernel
def perturb(values: Array, targets: Index, deviate: Array, sd: Array, relative: int) -> None:
    """Add sd z to each (row, stream), or sd z times its value."""
    for i in range(len(targets)):
        row, z = values[targets[i, 0]], deviate[targets[i, 1]]
        for l in range(len(row)):
            row[l] += sd[l] * z[l] * (row[l] if relative else 1.0)


class Noise:
    """One source of noise, tied to the rows that it moves."""

    def __init__(self, name: str, table: Any, parameters: Parameters, timeline: Timeline) -> None:
        self.key = f"noise.{name}"
        law = table.get("law")
        kind = EventSource if law == "event" else TableSource if law == "table" else NoiseSource
        if kind is not TableSource and "table" in table:
            raise InputError(f'{self.key}.table is for given paths; add law = "table"')
        if kind is NoiseSource and "probability" in table:
            raise InputError(f'{self.key}.probability is for rare events; add law = "event"')
        self.source = source = kind.read(table, self.key)
        self.paths = None
        if isinstance(source, TableSource):
            for key in sorted({"autocorrelation", "period", "species", "patches"} & table.keys()):
                raise InputError(f"{self.key}.{key} has no effect on a table's paths; remove it")
            self.paths = read_paths(
                parameters.reader.files.data(source.table), source.table, self.key
            )
            parameters.reader.files.note(*self.paths.notes)
        keys = [source.parameter] if isinstance(source.parameter, str) else source.parameter
        rows = {row for key in keys for row in find_rows(parameters, key, f"{self.key}.parameter")}
        parameters.declare(source, ("noise", name))
        self.every = max(round(1.0 / timeline.dt), 1)
        if source.period:
            self.every = whole_multiple(
                source.period, timeline.dt, f"{self.key}.period", "time.step"
            )
        groups = {
            row: "".join(parameters.cells[row].names[:1]) if source.species == "independent" else ""
            for row in sorted(rows)
        }
        names = list(dict.fromkeys(groups.values()))
        self._streams = index([stream(f"{self.key}.{group}") for group in names])
        self._targets = index([(row, names.index(group)) for row, group in groups.items()])
        self._targets = self._targets.reshape(-1, 2)

    def rows(self) -> list[Index]:
        """Return, for each of its independent streams, the rows that it moves."""
        rows, streams = self._targets.T
        return [rows[streams == s] for s in range(len(self._streams))]

    def idle_keys(self, plan: Layout) -> Idle:
        """Yield the source itself, if it cannot move its parameter."""
        scales = self.source.relative or self.source.law == "lognormal"
        if scales and always_zero(plan, self._targets[:, 0].tolist()):
            yield self.key, "it multiplies a parameter that is 0"

    def wire(self, block: Block) -> None:
        """Add the draws, and their effect on the parameters."""
        source, timeline, count = self.source, block.plan.timeline, len(self._streams)
        if self.paths:
            self._wire_paths(block, self.paths)
            return
        width = block.width if source.patches == "independent" else block.runs
        slots = timeline.steps_for(timeline.last_row) // self.every + 1
        if not block.reused or slots * count * width > _KEPT_DRAWS:
            slots = 1
        scope = block.parameters_of(self.key) | {
            "every": self.every,
            "draws": np.zeros((slots, count, width)),
            "deviate": block.remember(f"{self.key}.deviate", block.lanes(count)),
            # Neutral until the first draw, so that the starting state is free of noise.
            "factor": block.remember(
                f"{self.key}.factor", block.lanes(count) + (source.law == "lognormal")
            ),
            "targets": self._targets,
        }
        drawn = np.full(slots, -1)
        block.arrays[f"{self.key}.draws"], block.arrays[f"{self.key}.drawn"] = scope["draws"], drawn
        block.on_new_draws.append(lambda: drawn.fill(-1))
        block.add(
            Phase.DRAW,
            draw,
            scope,
            streams=self._streams,
            flat=source.law == "uniform",
            drawn=drawn,
        )
        block.add(Phase.DRAW, renew, scope, fresh=block.lanes())
        if source.law == "lognormal":
            block.add(Phase.DRAW, exponentiate, scope)
            block.add(Phase.DRIVE, multiply, scope)
        elif source.law == "event":
            block.add(Phase.DRAW, strike, scope)
            happening = {"deviate": scope["factor"], "sd": scope["size"]}
            block.add(Phase.DRIVE, perturb, scope | happening, relative=source.relative)
        else:
            block.add(Phase.DRIVE, perturb, scope, relative=source.relative)

    def draw_count(self, block: Block) -> int:
        """Return how many draws one run takes in a period."""
        return int(block.arrays[f"{self.key}.draws"].size) // block.runs

    def impose(self, block: Block, values: Array) -> None:
        """Give a block [draw, run] for the period that now starts, in place of its own draws."""
        draws = block.arrays[f"{self.key}.draws"][0]
        draws[:] = (
            values.reshape(len(draws), -1, block.runs).transpose(0, 2, 1).reshape(draws.shape)
        )
        block.arrays[f"{self.key}.drawn"][0] = block.arrays["step"][0] // self.every

    def _wire_paths(self, block: Block, paths: Paths) -> None:
        scope = {
            "deviate": block.remember(f"{self.key}.deviate", block.lanes(1)),
            "targets": self._targets * index([1, 0]),
            "sd": block.role(f"{self.key}.scale"),
        }
        block.add(Phase.DRAW, follow_paths, scope, dates=paths.times, paths=paths.values)
        block.add(Phase.DRIVE, perturb, scope, relative=self.source.relative)


def read_noise(table: Any, parameters: Parameters, timeline: Timeline) -> list[Noise]:
    """Return the sources of noise, all checked; none if `noise.enabled` is false."""
    tables = require_table(table, "noise")
    enabled = tables.pop("enabled", True)
    if not isinstance(enabled, bool):
        raise InputError(f"noise.enabled is {shown(enabled)}; it must be true or false")
    quiet = set(parameters.driven)
    sources = [Noise(n, t, parameters, timeline) for n, t in named(tables, "noise").items()]
    if not enabled:
        parameters.driven.intersection_update(quiet)
        return []
    for source in (source for source in sources if source.every == 1):
        parameters.restless.update(row for rows in source.rows() for row in rows.tolist())
    for paths in (source.paths for source in sources if source.paths):
        paths.check_covers(timeline)
    return sources
