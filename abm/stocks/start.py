"""The key `start`: a table of the whole state to begin from, as `fishdown condition` writes it.

It has a row for each patch. Its columns are `patch`, then `stock.NAME` for each part of the
ecosystem, `cover.NAME` for each habitat, `share.FLEET.METIER` for the fleets that adapt,
`belief.FLEET.METIER` for those that follow beliefs, and `size.FLEET` for those with entry.
`market.NAME.PLACE` has the smoothed landings of each species in a market.
What it leaves out starts as the scenario says.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.compiled.arrays import Array, Index, copy, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.errors import InputError, blame
from fishdown.core.files import Files
from fishdown.core.schema import Idle, Section, named, setting

_FOOTHOLD = 1e-6
"""The share of even effort that is left in an option which a fleet has given up."""

SUPERSEDED = "conditioning replaced it with a stored start"
"""Ends the provenance of such a key. Setting the key drops its provenance, and so this mark."""


class StartTable(Section):
    """The `[start]` table."""

    table: str = setting("a file with the state of each patch, as `fishdown condition` writes it")


def columns(plan: Layout) -> dict[str, int]:
    """Return the row of the state that each column stands for."""
    rows, fleets = plan.state_rows, plan.fleets
    found = {f"stock.{name}": row for row, name in enumerate(plan.dynamics.names, rows["x"].start)}
    for h, name in enumerate(named(plan.written("habitat") or {}, "habitat")):
        found[f"cover.{name}"] = rows["habitat"].start + h
    for m, key in enumerate(fleets.metier_keys):
        if fleets.all[fleets.metier_fleet[m]].behaviour.adapts:
            found[f"share.{key}"] = rows["share"].start + m
    for name in named(plan.written("entry") or {}, "entry"):
        found[f"size.{name}"] = rows["size"].start + fleets.find(name, "entry").number
    for key in (key for key in rows if key.startswith("market.")):
        found |= {f"{key}.{i}": row for i, row in enumerate(range(rows[key].start, rows[key].stop))}
    return found


def beliefs_of(block: Block, fleet: Fleet) -> Array | None:
    """Return [métier, lane]: the payoffs that a whole fleet believes in, if it has such beliefs."""
    return block.arrays.get(f"{fleet.key}.beliefs")


def as_table(plan: Layout, state: Array, beliefs: Mapping[str, Array]) -> bytes:
    """Return a state [row, patch] as such a table. Only closed options have a share of 0."""
    even = plan.sea.area / plan.sea.area.sum()
    maps = {name: state[row] for name, row in columns(plan).items()}
    for name in (name for name in maps if name.startswith("share.")):
        maps[name] = np.where(maps[name] > 0, np.maximum(maps[name], _FOOTHOLD * even), 0.0)
    for fleet in plan.fleets.all:
        keys = plan.fleets.metier_keys[fleet.metiers]
        maps |= {
            f"belief.{k}": row for k, row in zip(keys, beliefs.get(fleet.name, ()), strict=False)
        }
    cells = [[f"{n:.12e}" if n == n else "NA" for n in row] for row in maps.values()]
    lines = [",".join([str(z), *of]) for z, of in enumerate(zip(*cells, strict=True))]
    return "\n".join([",".join(["patch", *maps]), *lines, ""]).encode("utf-8-sig")


def _read(files: Files, name: Any) -> dict[str, Array]:
    table = files.table(name)
    if table.numbers("patch") != list(range(len(table.rows))):
        raise InputError(f"{table.name} must have its patches in order, from 0")
    found = {}
    for i, label in enumerate(table.labels):
        believed = label.startswith("belief.")
        numbers = found[label] = np.array(table.numbers(i, gaps=believed))
        if not believed and numbers.min() < 0:
            raise InputError(f"{table.place(table.lines[numbers.argmin()], label)} is below 0")
    return {label: numbers for label, numbers in found.items() if label.lower() != "patch"}


@kernel
def write_state(state: Array, rows: Index, maps: Array) -> None:
    """Give each run these maps."""
    patches = maps.shape[1]
    for i in range(len(rows)):
        for first in range(0, state.shape[1], patches):
            copy(maps[i], state[rows[i], first : first + patches])


class Start(Feature):
    """A stored state. A fleet tries the options that were closed in it, as when they reopen."""

    name: ClassVar[str] = "start"

    def __init__(self, table: Any, plan: Layout) -> None:
        name, known = StartTable.read(table, "start").table, columns(plan)
        with blame("start"):
            maps = plan.parameters.reader.files.once(("start", name), lambda f: _read(f, name))
        if (patches := len(next(iter(maps.values()), ()))) != plan.sea.patches:
            raise InputError(
                f"start: {name} has {patches:,} patches and the sea has {plan.sea.patches:,}; run "
                "fishdown condition again on this sea, or remove start with --set start=none"
            )
        stocks = {column for column in (*maps, *known) if column.startswith("stock.")}
        for column in sorted(stocks - (maps.keys() & known.keys())):
            raise InputError(
                f"start: {name} {'has' if column in maps else 'lacks'} the column {column}, so it "
                "is of another ecosystem; run fishdown condition again, or remove start"
            )
        # A variant may have dropped a fleet, a habitat or a market.
        kinds = ("share", "belief", "size", "cover", "market")
        for column in (c for c in maps if c not in known and c.partition(".")[0] not in kinds):
            raise InputError(f"start: {name} has the unknown column {column}; remove it")
        self._maps = {known[c]: m for c, m in maps.items() if c in known and c[:6] != "share."}
        self._beliefs = {
            c.removeprefix("belief."): m for c, m in maps.items() if c[:7] == "belief."
        }
        self._placed = [
            fleet.key for fleet in plan.fleets.all if self._place(plan, fleet, maps, known)
        ]

    @staticmethod
    def _place(plan: Layout, fleet: Fleet, maps: dict[str, Array], known: dict[str, int]) -> bool:
        names = [f"share.{key}" for key in plan.fleets.metier_keys[fleet.metiers]]
        if not all(name in known for name in names) or not any(name in maps for name in names):
            return False
        parameters, area = plan.parameters, plan.sea.area
        shares = np.array([maps.get(name, 0 * area) for name in names])
        seed = parameters.of("fleet.reopen_share")[fleet.number].level * area / area.sum()
        shares = np.where(shares > 0, shares, seed / len(names))
        first = parameters.roles["metier.share"][0].start + fleet.metiers.start
        for row, share in enumerate(shares / (shares.sum() or 1.0), first):
            cell = parameters.cells[row]
            parameters.cells[row] = replace(cell, level=share, schedule=None, given=True)
        return True

    def replaced_keys(self, plan: Layout) -> list[str]:
        """Return the written keys that would have set the start."""
        keys = [key for key in plan.parameters.dotted_keys() if key.startswith("ecosystem.initial")]
        for cell in plan.parameters.of("metier.share"):
            keys += [".".join(cell.key)] * (".".join(cell.key[:2]) in self._placed)
        return [key for key in dict.fromkeys(keys) if plan.written(key) is not None]

    def idle_keys(self, plan: Layout) -> Idle:
        """Yield those keys, except any that conditioning replaced and nobody has set since."""
        marks = plan.document.provenance
        for key in self.replaced_keys(plan):
            own = [key, *(name for name in marks if name.startswith(f"{key}."))]
            if not all(str(marks.get(name)).endswith(SUPERSEDED) for name in own):
                yield key, "start gives the first state (start=none removes that stored state)"

    def wire(self, block: Block) -> None:
        """Write the stocks, covers, sizes and beliefs over what the other parts have started."""

        def believe() -> None:
            for fleet in block.plan.fleets.all:
                keys = block.plan.fleets.metier_keys[fleet.metiers]
                known = {m: self._beliefs[k] for m, k in enumerate(keys) if k in self._beliefs}
                if known and (held := beliefs_of(block, fleet)) is not None:
                    rows, maps = index(list(known)), np.array(list(known.values()))
                    block.add(Phase.START, write_state, state=held, rows=rows, maps=maps)

        block.when_wired.append(believe)
        maps = np.array(list(self._maps.values()))
        block.add(Phase.START, write_state, rows=index(list(self._maps)), maps=maps)
