"""From a scenario and a sheet of data to a fitted scenario, with all that is known of the fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.analysis.comparison import is_random
from fishdown.analysis.strategy.job import affordable_candidates
from fishdown.analysis.strategy.study import Announce
from fishdown.calibration import checks, draws, estimate
from fishdown.calibration.derived import reference_points
from fishdown.calibration.history import History
from fishdown.calibration.likelihood import Likelihood, Model, read_at
from fishdown.calibration.observations import Observations, Observed, Reading
from fishdown.calibration.unknowns import Unknowns, Wanted, read_wanted
from fishdown.core.arrays import Array
from fishdown.core.errors import FishdownError, InputError
from fishdown.core.files import Files
from fishdown.core.limits import MAX_CANDIDATES
from fishdown.core.series import Sheet

DRAWS = "uncertainty.csv"
_DRAWS, _REPLICATES, _SHARED = 1000, 200, 20
"""The draws that are kept; the replicates of a fitted scenario; the least shared by noisy runs."""


@dataclass
class Findings:
    """All that a calibration found: see `fishdown.CalibrateResult`."""

    parameters: dict[str, float] = field(default_factory=dict)
    derived: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, Any] = field(default_factory=dict)
    ranges: dict[str, Any] = field(default_factory=dict)
    nll: float = np.nan
    aic: float = np.nan
    series: list[dict[str, Any]] = field(default_factory=list)
    hindcast: list[dict[str, Any]] = field(default_factory=list)
    drivers: list[str] = field(default_factory=list)
    posterior: bool = False
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


class Calibration:
    """One fit. Building it checks all the input, and `run` does the work."""

    def __init__(
        self,
        scenario: Scenario,
        sheet: Sheet,
        wanted: Wanted,
        reading: Reading,
        replicates: int | None,
        budget: int | None,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        if budget is not None and not 10 <= budget <= MAX_CANDIDATES:
            raise InputError(f"budget is {budget}; it must be from 10 to {MAX_CANDIDATES:,}")
        plan = Plan(scenario.with_values({"uncertainty": None}))
        wanted, self._seed = read_wanted(plan, wanted), plan.document.seed
        self._data = data = Observations(plan, sheet, reading, wanted)
        self._history = history = History(plan, data)
        self._catches = [own for own in data.drivers if own.indicator.startswith("catch")]
        largest = max((own.values.max() for own in self._catches), default=0.0)
        staged = Plan(history.over_data())
        self._unknowns = Unknowns(staged, wanted, largest * plan.timeline.per_year)
        shared = replicates or max(plan.document.replicates, _SHARED)
        self._shared = shared if is_random(staged) else 1
        self._model = partial(
            Model,
            unknowns=self._unknowns,
            replicates=self._shared,
            threads=threads,
            scheduler=scheduler,
        )
        self._likelihood = Likelihood(self._model(staged.scenario, series=data.fitted), data.fitted)
        count, needed = len(self._likelihood.owner), len(wanted) + self._likelihood.nuisance + 1
        if count < needed:
            raise InputError(
                f"{data.name} has {count} values to fit, and at least {needed} are needed; "
                "add data, or fit fewer parameters"
            )
        self._affordable = affordable_candidates(staged, self._shared)
        usual = min(600 + 300 * len(wanted), max(self._affordable // 4, 30 + 10 * len(wanted)))
        self._budget, self._more = budget or usual, (budget or usual) / usual
        self.found = Findings(drivers=[own.name for own in data.drivers])
        self.found.notes = [*data.notes, *history.notes]
        if self._shared > 1:
            self.found.notes.append(
                f"The fit is to the mean of {self._shared} runs on shared draws."
            )

    def run(self, announce: Announce, left_out: int | None, posterior: bool) -> Scenario:
        """Fill in `found`, and return the fitted scenario."""
        likelihood, found = self._likelihood, self.found
        with announce("Fitting") as progress:
            best = estimate.search(likelihood, self._budget, self._seed, progress)
            fit = estimate.appraise(likelihood, best)
            starts = [best, self._unknowns.today]
            found.hindcast, earlier = checks.hindcast(likelihood, starts, left_out)
        count = min(_DRAWS, max(self._affordable // 4, 50))
        if posterior:
            with announce("Sampling the posterior") as progress:
                runs = int(3 * self._affordable * self._more)
                points, notes = draws.posterior(likelihood, fit, _DRAWS, self._seed, runs, progress)
            ends = np.quantile(points, [0.025, 0.975], axis=0)
        else:
            points, notes = draws.approximate(likelihood, fit, count, self._seed)
            ends = fit.interval()
        (found.notes if posterior else found.warnings).extend(notes)
        values, found.posterior = self._unknowns.values(points), posterior
        found.parameters = {key: float(own[0]) for key, own in values.items()}
        found.intervals = {key: own.tolist() for key, own in self._unknowns.values(ends).items()}
        cube = np.outer([0.0, 1.0], np.ones(len(best)))
        found.ranges = {key: own.tolist() for key, own in self._unknowns.values(cube).items()}
        found.warnings += [f"{k} {why}." for k, why in checks.doubts(self._unknowns, fit).items()]
        self._describe_fit(points[:count], earlier)
        after, derived = self._replay(points)
        fitted = self._fitted(values | after)
        derived = self._reference_points(fitted, points, derived)
        for name, own in derived.items():
            found.derived[name] = float(own[0])
            found.intervals[name] = np.quantile(own, [0.025, 0.975]).tolist()
        found.tables["draws"] = pd.DataFrame(values | derived)
        return fitted

    def _describe_fit(self, points: Array, earlier: list[Array]) -> None:
        """Add each series' errors, and a table of observed and fitted values."""
        likelihood, found = self._likelihood, self.found
        misfit, modelled = likelihood(points), likelihood.model.at(points, likelihood.series)
        found.nll = float(misfit.nll[0])
        found.aic = 2 * (found.nll + points.shape[1] + likelihood.nuisance + len(modelled))
        tables = []
        for i, own in enumerate(likelihood.series):
            paths = modelled[i] * misfit.q[:, i, None]
            residuals = misfit.residuals[0, likelihood.owner == i] / misfit.sigma[0, i]
            lag, size = checks.autocorrelation(residuals), np.abs(own.values).mean() or np.nan
            found.series.append(
                {"name": own.name, "indicator": own.indicator, "patch": own.patch}
                | {"values": len(own.times), "error": "lognormal" if own.lognormal else "normal"}
                | {"sigma": float(misfit.sigma[0, i] * likelihood.sizes[i])}
                | {"q": float(misfit.q[0, i]) if own.relative else None, "autocorrelation": lag}
                | {"relative_rms": float(np.sqrt(np.mean((paths[0] - own.values) ** 2)) / size)}
            )
            low, high = np.quantile(paths, [0.025, 0.975], axis=0)
            columns = {"series": own.name, "time": own.times, "observed": own.values}
            columns |= {"fitted": paths[0], "low": low, "high": high, "residual": residuals}
            tables.append(pd.DataFrame(columns | {"hindcast": earlier[i] if earlier else np.nan}))
        found.tables["fit"] = pd.concat(tables, ignore_index=True)
        runs = [
            row["name"]
            for row, sigma in zip(found.series, misfit.sigma[0], strict=True)
            if row["autocorrelation"] > 2.5 / row["values"] ** 0.5 and sigma > 1e-5
        ]
        if runs:
            found.warnings.append(
                f"The residuals of {', '.join(runs[:4])}{' and others' * (len(runs) > 4)} run in "
                "streaks, so the model misses something and the intervals are too narrow."
            )

    def _replay(self, points: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return, for each draw, the catchability that the catches leave, and the final stocks."""
        history, plan = self._history, self._likelihood.model.plan
        known, species = plan.catalogue.indicators, list(plan.dynamics.rows("fish"))
        scalings = [name for name in known if name.startswith("scaling.observed_")]
        names = ["biomass", *[f"depletion.{species[0]}"] * (len(species) == 1)]
        stocks, names = names, [*names, "catch", *scalings]
        none = np.empty(0)
        series = [*self._catches, *(Observed(name, name, none, none, none) for name in names)]
        model = self._model(plan.scenario.with_values({"time.record": None}), series=series)
        paths = model.paths(points)
        times, by_name = model.times[0], dict(zip(names, paths[len(self._catches) :], strict=True))
        for own, path in zip(self._catches, paths, strict=False):
            landed = read_at(times, path[:1], own.times)[0]
            for time in own.times[landed < 0.999 * own.values][:1]:
                self.found.warnings.append(
                    f"The fitted stock cannot supply {own.name} from {time:g}, so the fit is not "
                    "to be trusted. Fit its capacity, or widen the ranges."
                )
        after = {}
        for name in scalings:
            policy = name.split(".")[1]
            last = np.searchsorted(times, (plan.instruments[policy].until or 0) - 1e-6) - 1
            after[f"policy.{policy}.after"] = np.nan_to_num(by_name[name][:, last], nan=1.0)
        low, high = np.quantile(by_name["biomass"], [0.025, 0.975], axis=0)
        stock = {"time": times, "biomass": by_name["biomass"][0], "low": low, "high": high}
        self.found.tables["stock"] = pd.DataFrame(stock | {"catch": by_name["catch"][0]})
        final = {n.partition(".")[0]: by_name[n][:, -1] for n in stocks}
        return after, {f"final_{name}": own for name, own in final.items()}

    def _fitted(self, values: Mapping[str, Array]) -> Scenario:
        """Return the scenario at the estimate, with a table of the draws."""
        history, plan = self._history, self._likelihood.model.plan
        best: dict[str, Any] = {key: float(own[0]) for key, own in values.items()}
        marks = {f"provenance.{key}": f"fitted: to {self._data.name}" for key in values}
        scenario = history.scenario.with_values(best | marks | history.future())
        if history.projects:
            self.found.notes.append(
                f"The fitted scenario replays the data, and from {history.end:g} goes on as the "
                "fishery ended. Its limits, NPV and controls count from there. Prices, costs and "
                "limits that were not fitted are still the scenario's own: check their units."
            )
        rows = Plan(scenario).parameters.rows
        drawn = {key: own for key, own in values.items() if rows(key)}
        if fixed := [key for key in values if key not in drawn]:
            self.found.notes.append(f"Later runs hold {', '.join(fixed)} at the estimate.")
        if not drawn:
            return scenario
        table = pd.DataFrame(drawn).rename_axis("draw").to_csv(float_format="%.17g").encode()
        document = scenario.document | {
            "uncertainty": {key: {"table": DRAWS} for key in drawn},
            "replicates": max(plan.document.replicates, _REPLICATES),
        }
        return replace(
            scenario, document=document, files=Files(scenario.files.contents | {DRAWS: table})
        )

    def _reference_points(
        self, fitted: Scenario, points: Array, final: dict[str, Array]
    ) -> dict[str, Array]:
        try:
            marks, curve = reference_points(fitted, self._unknowns, points, self._history.end)
        except FishdownError as error:
            self.found.notes.append(f"No MSY is given: {error}.")
            return final
        if self._catches and len(self._catches) == len(self._data.drivers):
            del marks["effort_msy"]  # with no effort in the data, it has no unit
        self.found.tables["production"] = pd.DataFrame(curve)
        return marks | final | {"final_b_bmsy": final["final_biomass"] / marks["b_msy"]}
