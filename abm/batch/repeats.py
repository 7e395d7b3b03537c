"""A run that differs from the last one only in some numbers, on the blocks that the last one wired.

Wiring a large scenario costs more than running it, and scripts often call `run` in a loop. The new
scenario is still read and checked in full, and the result is that of new blocks to the last bit.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fishdown.abm.batch.engine import Engine, Outcome, Progress
from fishdown.abm.batch.outcome import recorded_numbers
from fishdown.abm.indicators import metrics
from fishdown.abm.indicators.recorder import Request
from fishdown.abm.plan import Plan
from fishdown.core.compiled.arrays import Array
from fishdown.core.files import signature

_KEPT_NUMBERS = 10_000_000
"""The size of the largest job whose blocks are kept. Wiring is a small part of any larger one."""

_ASIDE = ("provenance", "seed")
"""Keys that no block is built on."""

_last: list[tuple[Plan, int | None, Engine, bytes]] = []
"""The plan, threads and engine, and the document as it then was, since a user can edit it."""


def full_request(plan: Plan) -> Request:
    """Return the request for everything that a scenario can record."""
    return Request(
        list(plan.catalogue.indicators), metrics.all_metrics(plan), limits=True, fields=True
    )


def run_in_full(
    plan: Plan, threads: int | None, scheduler: str | None, progress: Progress | None
) -> Outcome:
    """Run a plan and record everything."""
    values = None
    try:
        first, cores, engine, written = _last.pop()  # so that no other thread uses it meanwhile
    except IndexError:
        pass
    else:
        if cores == threads and scheduler is None and written == signature(first.scenario.document):
            values = _new_rows(first, plan)
    if values is None:
        first, values, engine = plan, {}, Engine(plan, full_request(plan), threads, scheduler)
        written = signature(plan.scenario.document)
    outcome = engine.run(values, seed=plan.document.seed, progress=progress, as_rows=True)
    size = plan.numbers_per_run + recorded_numbers(plan, engine.request)
    if scheduler is None and size * plan.document.replicates <= _KEPT_NUMBERS and _all_ours(plan):
        _last[:] = [(first, threads, engine, written)]
    return replace(outcome, plan=plan)


def _all_ours(plan: Plan) -> bool:
    """Return whether no part is other people's code, which may have state or be redefined."""
    parts = (plan.ecosystem, *plan.behaviours, *plan.instruments.values())
    ours = all(type(part).__module__.startswith("fishdown.") for part in parts)
    return ours and plan.written("indicators.own") is None


def _new_rows(first: Plan, plan: Plan) -> dict[str, Array] | None:
    """Return the values that turn the first plan into this one, or `None` if none do."""
    old, new, parameters = first.scenario, plan.scenario, first.parameters
    if (old.source, old.files.contents) != (new.source, new.files.contents) or not _all_ours(plan):
        return None
    values: dict[str, Array] = {}
    for key, was, now in _differences(old.document, new.document):
        if key.partition(".")[0] in _ASIDE:
            continue
        if not {type(was), type(now)} <= {int, float} or not first.is_row(key):
            return None
        values[key] = np.array([float(now)])
    rows = [row for key in values for row in parameters.rows(key)]
    if values and (first.uncertainty.draws or first.changes or parameters.driven & set(rows)):
        return None
    # Nothing else may have followed from these numbers, as a rate may follow from a time.
    expected = {row: value[0] for key, value in values.items() for row in parameters.rows(key)}
    same = len(plan.parameters.cells) == len(parameters.cells) and all(
        _equal(now.level, expected.get(row, was.level))
        for row, (was, now) in enumerate(zip(parameters.cells, plan.parameters.cells, strict=True))
        if now is not was or row in expected
    )
    indicators = list(plan.catalogue.indicators) == list(first.catalogue.indicators)
    return values if same and indicators else None


def _equal(a: float | Array, b: float | Array) -> bool:
    return a == b if isinstance(a, float) and isinstance(b, float) else np.array_equal(a, b)


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield each dotted key at which two documents differ, with both values."""
    if old is new:
        return
    tables = isinstance(old, Mapping) and isinstance(new, Mapping)
    if tables and (list(old) == list(new) or not key):  # the order of fleets or rules counts
        for name in old.keys() | new.keys():
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif signature(old) != signature(new):
        yield key, old, new
