"""Fills in the levels that a block's indicators are measured against: unfished, and at MSY."""

import hashlib
import pickle
from collections.abc import Mapping
from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np

from fishdown.abm.plan import NATURE, Plan
from fishdown.abm.reference_points.msy import Search, starting_mortality
from fishdown.abm.reference_points.unfished import unfished_biomass
from fishdown.abm.scenario.gathering import references
from fishdown.abm.simulation import Simulation
from fishdown.core.compiled.arrays import Array
from fishdown.core.files import Files, signature

_LEVELS_KEPT = 8192


def fill_references(block: Simulation, values: Mapping[str, Array] | None = None) -> None:
    """Give a block the reference levels that it needs, if any.

    Args:
        block: Its runs are shared equally among the candidates, in their order.
        values: The candidates' values of dotted keys, each [candidate] or [candidate, patch].
    """
    plan, arrays, values = block.plan, block.arrays, values or {}
    nature = {k: v for k, v in values.items() if k.split(".")[0] in NATURE and "@" not in k}
    if "unfished" not in arrays and "b_msy" not in arrays:
        return
    known = _levels(plan)
    if len(known) >= _LEVELS_KEPT:
        known.clear()
    levels = {}
    if "unfished" in arrays:
        if (unfished := known.get(name := _name(nature))) is None:
            unfished = known[name] = unfished_biomass(plan, nature, _count(nature))
        levels["unfished"] = unfished
    if "b_msy" in arrays:
        levels["b_msy"], levels["f_msy"] = _at_msy(plan, values, nature, known)
    for key, level in levels.items():
        arrays[key][:] = np.repeat(level, block.runs // level.shape[1], axis=1)


def _levels(plan: Plan) -> dict[bytes, Any]:
    """Return the levels found so far, for all variants of a scenario that differ only in people."""
    files = plan.scenario.files
    tables = [plan.tables.get(key) for key in (*NATURE, "time")]
    nature = signature(("levels", plan.ecosystem.cache_identity(files), tables))

    def shared(_: Files) -> dict[bytes, Any]:
        """A policy may bring a file of its own, such as the outline of a closure."""
        return _levels_of(_name([nature, *(_name(files.data(n)) for n in references(tables))]))

    return files.once(nature, shared)


@lru_cache(maxsize=16)
def _levels_of(_nature: bytes) -> dict[bytes, Any]:
    return {}


def _at_msy(
    plan: Plan, values: Mapping[str, Array], nature: Mapping[str, Array], known: dict[bytes, Any]
) -> list[Array]:
    mortality, selectivity = starting_mortality(plan, values, _count(values))
    alone: bool | None = len(plan.dynamics.rows("fish")) == 1
    if not alone and not nature:
        with known.setdefault(b"lock", Lock()):
            if (alone := known.get(b"independent")) is None:
                alone = known[b"independent"] = Search(plan, False).independent()
    if alone:
        mortality[:] = 0.0  # with no others that matter, every effort shares one search
    selectivity, names = selectivity.round(12), []
    for i, fishing in enumerate(zip(mortality, selectivity, strict=True)):
        names.append(_name(({key: given[i : i + 1] for key, given in nature.items()}, fishing)))
    with known.setdefault(b"lock" + _name(names), Lock()):  # threads wait for the same search
        found = {name: known.get(name) for name in names}
        if left := list({name: i for i, name in enumerate(names) if found[name] is None}.values()):
            patchy = any(np.ndim(v) > 1 for v in nature.values())
            search = Search(plan, patchy, bool(alone), len(left))
            for first in range(0, len(left), search.count):
                some = np.resize(left[first : first + search.count], search.count)
                candidates = {key: given[some] for key, given in nature.items()}
                points = search.find(candidates, mortality[some], selectivity[some])
                for i, own in zip(some, points, strict=True):
                    found[names[i]] = known[names[i]] = own
    return [np.column_stack(part) for part in zip(*map(found.__getitem__, names), strict=True)]


def _count(values: Mapping[str, Array]) -> int:
    return max(map(len, values.values()), default=1)


def _name(inputs: Any) -> bytes:
    return hashlib.sha256(pickle.dumps(inputs)).digest()
