"""`equilibria`: the steady states of a scenario, and their stability."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.analysis.steady import portrait
from fishdown.analysis.steady.bands import find_rests
from fishdown.analysis.steady.budget import Budget
from fishdown.analysis.steady.reasons import runaways
from fishdown.analysis.steady.response import describe_response
from fishdown.analysis.steady.search import Search, SteadyState
from fishdown.analysis.steady.system import System
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import parts, table
from fishdown.api.unused import AT_REST
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.views.common.page import Summary
from fishdown.views.equilibria.summary import Equilibria, equilibria_summary
from fishdown.views.export.maps import Maps, steady_maps

_Table = Annotated[pd.DataFrame, table(whole=("state", "path", "patch"))]
_MAPPED = 3


@command
def equilibria(
    scenario: Source = "coast",
    *,
    at: float | None = None,
    budget: float = 1.0,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> "EquilibriaResult":
    """Find the steady states of a scenario without its noise, stable or not.

    Where a stock grows without limit, the rest of the fishery is still analysed. A continuous model
    without seasons gives the same states at any time step. With seasons, a state is a cycle seen at
    its start. Where the age model or a series of maps makes the seasons, its flows are means over
    the cycle.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        at: The time at which schedules and policy are held; the start by default.
        budget: The most work to do, as a multiple of the usual limit.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The seed that the saved scenario keeps. Steady states are free of noise.
        out: A folder to save the result in. Without it nothing is written.
        overwrite: Replace an earlier result in that folder.
    """
    plan = Plan(prepare(scenario, set, seed, None, out, overwrite))
    at = plan.timeline.start if at is None else at
    if isinstance(at, bool | str) or not math.isfinite(at):
        raise InputError(f"at is {at!r}; give a time, such as {plan.timeline.end:g}")
    system = System(plan, float(at), Budget(budget))
    return EquilibriaResult._from_search(system, find_rests(system))


class EquilibriaResult(Result):
    """The steady states of a scenario.

    Attributes:
        equilibria: Each state as in the JSON, stable ones first.
        complete: Whether every set of species, options and fleets was tried.
        ending: Where the scenario's own start leads: steady, cycling, extinct or not converged.
        cycle: If it is cycling, the `period`, and each indicator's `low` and `high`.
        modes: The eigenvalues of each state, or its multipliers if the system is a map.
        paths: Runs from several starts. Path 0 is from the scenario's own.
        maps: The first states by patch, on a seascape.
    """

    command = "equilibria"

    _found: Annotated[Equilibria, parts(Equilibria)]
    modes: _Table
    paths: _Table
    maps: _Table

    def __post_init__(self) -> None:
        self.equilibria, self.complete = self._found["equilibria"], self._found["complete"]
        self.ending, self.cycle = self._found["ending"], self._found["cycle"]

    @cached_property
    def states(self) -> pd.DataFrame:
        """One row for each steady state: its stability, then every indicator."""
        heads = ("stable", "neutral", "return_time", "growth_rate")
        found: list[Mapping[str, Any]] = [*self.equilibria]
        rows = [{key: each[key] for key in heads} | each["state"] for each in found]
        states = pd.DataFrame(rows, columns=None if rows else heads, dtype=float)
        return states.astype({"stable": bool, "neutral": bool}).rename_axis("state")

    @classmethod
    def _from_search(cls, system: System, search: Search) -> Self:
        plan, states, end = system.plan, search.states, search.attractors[0]
        names = list(plan.catalogue.indicators)
        measured = system.measure(np.reshape([s.point for s in states], (-1, system.size)), names)
        cycle = None
        if end.ending == "cycling":
            cycle = {"period": end.period, **system.extent(end.orbit, names)}
        found = {
            "at": system.at,
            "complete": search.complete,
            "out_of_budget": system.budget.cut_short,
            "ending": search.ending,
            "reason": end.reason or None,
            "cycle": cycle,
            "map_step": None if system.flows else system.cycle,
            "equilibria": [
                _describe(system, state, dict(zip(names, row, strict=True)), end.point)
                for state, row in zip(states, measured.tolist(), strict=True)
            ],
        }
        modes = pd.DataFrame(
            [(i, z.real, z.imag) for i, state in enumerate(states) for z in state.stability.modes],
            columns=["state", "real", "imaginary"],
        )
        shown = portrait.state_indicators(system)
        with system.budget.extra(0.15):
            times, runs = portrait.paths(system, search, shown)
        paths = pd.DataFrame(runs.reshape(-1, len(shown)), columns=shown)
        paths.insert(0, "time", np.tile(times, len(runs)))
        paths.insert(0, "path", np.repeat(np.arange(len(runs)), len(times)))
        stable = sum(state.stability.stable or state.stability.neutral for state in states)
        mapped = states[: min(max(stable, 1), _MAPPED)] if system.patches > 1 else []
        maps = [
            pd.DataFrame(
                {"state": i, "patch": range(system.patches), **portrait.maps(system, s.point)}
            )
            for i, s in enumerate(mapped)
        ] or [pd.DataFrame(columns=["state", "patch"])]
        by_patch = pd.concat(maps, ignore_index=True)
        result = cls(plan.scenario, storage.plain(found), modes, paths, by_patch)
        result._plan = plan
        return result

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return {"seed": AT_REST}

    def _findings(self) -> Equilibria:
        return self._found

    def _summary(self) -> Summary:
        return equilibria_summary(self._plan, self._found)

    def _charts(self) -> Charts:
        from fishdown.views.equilibria.charts import equilibria_charts

        return equilibria_charts(self._plan, self._found, self.modes, self.paths, self.maps)

    def _maps(self) -> dict[str, Maps]:
        states = self.maps.groupby("state")
        return {f"state {int(n)}": steady_maps(self._plan, table) for n, table in states}

    def _exports(self) -> dict[str, Any]:
        return {"states": self.states.copy().reset_index()}


def _describe(
    system: System, state: SteadyState, indicators: dict[str, float], end: Array
) -> dict[str, Any]:
    found, band = state.stability, None
    if state.band is not None:
        band = {"attracts": state.attracts, **system.extent(state.band, list(indicators))}
    return {
        "state": indicators,
        "stable": found.stable,
        "return_time": found.return_time,
        "neutral": found.neutral,
        "line": state.on_line,
        "growth_rate": found.leading,
        "absent": list(found.invasion),
        "invaders": {name: r for name, r in found.invasion.items() if r > found.resolution},
        "reached": np.allclose(state.point, end, rtol=1e-5, atol=0),
        "method": state.method,
        "unbounded": sorted(runaways(system, state.point[None])),
        "band": band,
        **describe_response(system, state.point),
    }
