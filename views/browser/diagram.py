"""The bifurcation diagram of a small scenario, found in the background."""

from concurrent.futures import Future
from threading import Thread
from typing import NamedTuple

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.core.errors import ComputationError, InputError

Branch = list[tuple[float, float, bool]]

_MOST_VARIABLES = 12


class Bifurcation(NamedTuple):
    """The steady states of an indicator along a key, as (x, y, stable), and the present point."""

    key: str
    indicator: str
    branches: list[Branch]
    x: float
    y: float


def start_diagram(plan: Plan, key: str) -> "Future[tuple[str, list[Branch]] | None]":
    """Start to follow the steady states along a slider. It yields None unless some are bistable."""
    future: Future[tuple[str, list[Branch]] | None] = Future()

    def work() -> None:
        try:
            future.set_result(_follow(plan, key))
        except (InputError, ComputationError):  # such as seasons that the equations cannot average
            future.set_result(None)
        except Exception as error:
            future.set_exception(error)

    if len(plan.state_names) * plan.sea.patches > _MOST_VARIABLES:
        future.set_result(None)
    else:
        Thread(target=work, name="bifurcation", daemon=True).start()
    return future


def _follow(plan: Plan, key: str) -> tuple[str, list[Branch]] | None:
    from fishdown.analysis import tipping
    from fishdown.analysis.steady.branches import follow

    diagram = follow(tipping.family_of(plan.scenario, key, *plan.sliders[key], None))
    bistable = diagram.ranges(2)
    if not bistable:
        return None
    names = [n for n in tipping.indicators_of(plan) if n.startswith(("biomass.", "cover."))]
    names = [name for name in names if name.split(".")[1] not in ("inside", "outside")]
    rows = tipping.branch_rows(diagram, names)
    low, high = max(bistable, key=lambda ends: ends[1] - ends[0])
    rivals = [row for row in rows if row["stable"] and low <= row["value"] <= high] or rows

    def contrast(name: str) -> float:
        values = np.array([row[name] for row in rivals])
        return float(np.ptp(values) / (np.abs(values).max() or 1.0))

    name = max(names, key=contrast)
    branches: dict[int, Branch] = {}
    for row in rows:
        point = float(row["value"]), row[name], bool(row["stable"])
        branches.setdefault(row["branch"], []).append(point)
    return name, list(branches.values())
