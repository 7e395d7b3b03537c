"""The fitted fishery: its history under each draw, and the scenario that carries those draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.abm.scenario.file import with_files
from fishdown.calibration.calibrate.findings import Findings
from fishdown.calibration.calibrate.history import History
from fishdown.calibration.calibrate.likelihood import Model, read_at
from fishdown.calibration.calibrate.observations import Observed
from fishdown.core.compiled.arrays import Array

_TABLE, _REPLICATES = "uncertainty.csv", 200


def replay(
    history: History, model: Model, draws: Array, found: Findings
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return, for each draw, the catchability that the catches leave, and the final stock."""
    plan, catches = Plan(history.over_data().with_values({"time.record": None})), history.catches
    species = list(plan.dynamics.rows("fish"))
    stocks = ["biomass", *[f"depletion.{species[0]}"] * (len(species) == 1)]
    scalings = [n for n in plan.catalogue.indicators if n.startswith("scaling.observed_")]
    names, none = [*stocks, "catch", "profit", *scalings], np.empty(0)
    series = [*catches, *(Observed(name, name, none, none, none) for name in names)]
    model = replace(model, plan=plan, series=series, maps=())
    paths = model.paths(draws)
    times, by_name = model.times[0], dict(zip(names, paths[len(catches) :], strict=True))
    for catch, path in zip(catches, paths, strict=False):
        if (short := read_at(times, path[:1], catch.times)[0] < 0.999 * catch.values).any():
            found.warnings.append(
                f"The fitted stock cannot supply {catch.name} from {catch.times[short][0]:g}, so "
                "the fit is not to be trusted. Fit its capacity, or widen the ranges."
            )
    if (by_name["profit"][0] < 0).all():
        found.notes.append(
            "At the scenario's prices and costs, the fishery never made a profit. Set your own, in "
            "the units of the data, before you rely on its economics."
        )
    after = {}
    for name in scalings:
        policy = name.split(".")[1]
        last = np.searchsorted(times, plan.instruments[policy].dates()["until"] - 1e-6) - 1
        after[f"policy.{policy}.after"] = np.nan_to_num(by_name[name][:, last], nan=1.0)
    low, high = np.quantile(by_name["biomass"], [0.025, 0.975], axis=0)
    best = {name: by_name[name][0] for name in ("biomass", "catch")}
    found.tables["stock"] = pd.DataFrame({"time": times, **best, "low": low, "high": high})
    return after, {f"final_{name.partition('.')[0]}": by_name[name][:, -1] for name in stocks}


def fitted_scenario(
    history: History, source: str, draws: Mapping[str, Array], found: Findings
) -> Scenario:
    """Return the scenario at the first draw, with a table of them all."""
    values: dict[str, Any] = {key: float(column[0]) for key, column in draws.items()}
    values |= {f"provenance.{key}": f"fitted: to {source}" for key in draws}
    values["description"] = f"Fitted to {source}. Each replicate takes one draw of the parameters."
    if caveats := history.caveats():
        values["notes"] = list(dict.fromkeys(history.scenario.document.get("notes", []) + caveats))
    values["title"] = f"{history.scenario.document.get('title', history.scenario.name)}, fitted"
    scenario = history.scenario.with_values(values | history.future())
    if history.projects:
        found.notes.append(
            f"The fitted scenario replays the data, and from {history.end:g} goes on as the "
            "fishery ended. Its limits, NPV and controls count from there."
        )
    plan = Plan(scenario)
    drawn = {key: column for key, column in draws.items() if plan.parameters.rows(key)}
    if fixed := [key for key in draws if key not in drawn]:
        found.notes.append(f"Later runs hold {', '.join(fixed)} at the estimate.")
    if not drawn:
        return scenario
    table = pd.DataFrame(drawn).rename_axis("draw").to_csv(float_format="%.17g").encode()
    uncertainty = {key: {"table": _TABLE} for key in drawn}
    replicates = max(plan.document.replicates, _REPLICATES)
    return with_files(scenario, {_TABLE: table}, uncertainty=uncertainty, replicates=replicates)
