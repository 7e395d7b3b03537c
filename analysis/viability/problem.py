"""What both ways of finding a kernel start from: fixed limits, controls, and ranges of states."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fishdown.abm.block import Block
from fishdown.abm.plan import Plan
from fishdown.abm.recorder import Request
from fishdown.abm.references import fill_references
from fishdown.abm.scenario import Scenario
from fishdown.analysis.ranges import Range, read_range
from fishdown.core.errors import InputError, shown, suggest

if TYPE_CHECKING:
    import xarray as xr

_MULTIPLIERS = "0:2"
_MOST_REPLICATES = 1000


@dataclass(frozen=True)
class Kernel:
    """A kernel: its values on the grid, its JSON, and the scenario that runs under its rule."""

    grid: "xr.Dataset"
    findings: dict[str, Any] = field(default_factory=dict)
    feedback: Scenario | None = None


def with_fixed_limits(plan: Plan) -> Scenario:
    """Return the scenario with no rule, and its relative limits as numbers from its own start.

    Otherwise a depleted starting state would lower its own limit.
    """
    scenario, values = plan.scenario, {}
    if relative := [limit for limit in plan.constraints if limit.relative]:
        runs = min(plan.document.replicates, _MOST_REPLICATES) if plan.sea.patches == 1 else 1
        block = Block(plan, runs, Request([k.table.indicator for k in relative], latest=True))
        block.start(plan.document.seed, range(runs))
        fill_references(block)
        block.advance(plan.timeline.steps_for(0))
        for limit, first in zip(relative, block.recorder.series[0].mean(axis=1), strict=True):
            share = getattr(limit.table, limit.side)["relative"]
            if isinstance(share, Mapping):
                values[limit.key] = {**share, "value": share.get("value", 1.0) * float(first)}
            else:
                values[limit.key] = share * float(first)
    document = {k: v for k, v in scenario.with_values(values).document.items() if k != "feedback"}
    return replace(scenario, document=document)


def default_controls(plan: Plan) -> dict[str, Any]:
    """Return the scenario's own controls, or else each fleet's multiplier."""
    if plan.optimise.controls:
        return dict(plan.optimise.controls)
    return {f"{fleet.key}.multiplier": _MULTIPLIERS for fleet in plan.fleets.all}


def read_states(given: Mapping[str, Any], known: Collection[str]) -> dict[str, Range]:
    """Return the range of each state variable that the user named."""
    ranges = {}
    for name, value in given.items():
        if name not in known:
            raise InputError(
                f"{name} is not a state variable of this kernel. {suggest(name, known)}"
            )
        ranges[name] = own = read_range(value, name)
        marks = own.values or (own.low, own.high)
        numbers = all(isinstance(v, int | float) and not isinstance(v, bool) for v in marks)
        if not numbers or len(set(marks)) < 2 or min(marks) < 0 or not np.isfinite(marks).all():
            raise InputError(
                f"the range of {name} is {shown(value)}; give two or more numbers from 0 up, as "
                f"in {name}=0:1.5:301"
            )
    return ranges


def levels(own: Range, count: int) -> list[Any]:
    """Return a range's values, which number `count` if it does not say."""
    return (replace(own, count=count) if own.continuous else own).levels()


def rounded_up(value: float) -> float:
    """Return a round number a little above a value, for the top of an axis."""
    if not value > 0:
        return 1.0
    unit = 10.0 ** np.floor(np.log10(value)) / 2
    return float(f"{np.ceil(value / unit) * unit:.2g}")
