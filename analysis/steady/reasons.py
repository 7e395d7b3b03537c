"""Why a run has no steady state to rest at, in words."""

import numpy as np

from fishdown.analysis.steady.system import System, Values
from fishdown.core.arrays import Array

HUGE = 1e12
"""A variable that has grown to this many times its usual size is taken to have no limit."""

_WATCHED = 200


def runaways(system: System, points: Array) -> set[str]:
    """Return the names of the variables that have grown without limit at any of these points."""
    huge = (points > HUGE * system.scale).any(axis=0)
    return {system.names[i // system.patches] for i in np.flatnonzero(huge)}


def without_limit(names: set[str]) -> str:
    """Return the reason that goes with `runaways`."""
    return f"the stock of {', '.join(sorted(names))} grows without limit" if names else ""


def chatter(system: System, point: Array, values: Values | None) -> str:
    """Return a reason if effort keeps leaving port and going back, and otherwise nothing."""
    fleets = [fleet for fleet in system.plan.fleets.all if fleet.table.stay_in_port]
    sailing = []
    for _ in range(_WATCHED if fleets else 0):
        point = system.simulate(point[None], system.cycle, values)[0]
        sailing.append(system.sailing(point, values))
    for fleet in fleets:
        if (np.diff(np.array(sailing)[:, fleet.metiers], axis=0).sum(axis=0) >= 4).any():
            return (
                f"the grounds of {fleet.name} are fished down to break-even, where its effort "
                f"keeps switching between sea and port ({fleet.key}.stay_in_port)"
            )
    return ""
