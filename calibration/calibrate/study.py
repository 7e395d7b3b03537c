"""From a scenario and data to a fitted scenario."""

import numpy as np
import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.analysis.optimise.job import affordable_candidates, check_candidates
from fishdown.analysis.optimise.study import Announce
from fishdown.calibration.calibrate import checks, draws, estimate
from fishdown.calibration.calibrate.data import Data
from fishdown.calibration.calibrate.derived import reference_points
from fishdown.calibration.calibrate.findings import Findings
from fishdown.calibration.calibrate.fitted import fitted_scenario, replay
from fishdown.calibration.calibrate.history import History
from fishdown.calibration.calibrate.likelihood import Likelihood, Model
from fishdown.calibration.calibrate.maps import leaks
from fishdown.calibration.calibrate.matching import LEFT_OUT
from fishdown.calibration.calibrate.observations import Observations, Reading
from fishdown.calibration.calibrate.profile import profile_ends
from fishdown.calibration.calibrate.unknowns import Unknowns, Wanted, read_wanted
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import FishdownError, InputError

_DRAWS, _SHARED = 1000, 20
"""The draws that are kept, and the least number of runs whose mean is fitted."""

_MOST_PROFILED = 6


class Calibration:
    """One fit. Building it checks all the input, and `run` does the work."""

    def __init__(
        self,
        scenario: Scenario,
        series: Data | None,
        wanted: Wanted,
        reading: Reading,
        replicates: int | None = None,
        budget: int | None = None,
        threads: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        check_candidates(budget)
        plan = Plan(scenario.with_values({"uncertainty": None}))
        by_default = not wanted and reading.drive is None
        wanted, self._seed = read_wanted(plan, wanted), plan.document.seed
        self._data = data = Observations(plan, series, reading, wanted)
        self._plan = plan
        if by_default and not data.maps and "catch" in plan.calibrate.drive and _only_catches(data):
            raise InputError(
                f"{data.name} has catches and nothing to fit them to; add an index (a column "
                "named cpue or index), or effort"
                + "".join(f". {note[:-1]}" for note in data.notes if note.startswith(LEFT_OUT))
            )
        self._history = history = History(plan, data)
        largest = max((catch.values.max() for catch in history.catches), default=0.0)
        over_data = Plan(history.over_data())
        self._unknowns = unknowns = Unknowns(over_data, wanted, largest * plan.timeline.per_year)
        runs = (replicates or max(plan.document.replicates, _SHARED)) if over_data.random else 1
        model = Model(over_data, unknowns, data.fitted, runs, threads, scheduler, data.maps)
        if data.maps:
            model.count_open(data.notes)
        self._likelihood = Likelihood(model, data.fitted, model.maps)
        count, needed = self._likelihood.count, len(wanted) + self._likelihood.nuisance + 1
        if count < needed:
            raise InputError(
                f"{data.name} has {count} values to fit, and at least {needed} are needed; "
                "add data, or fit fewer parameters"
            )
        self._affordable = affordable_candidates(over_data, runs)
        usual = min(600 + 300 * len(wanted), max(self._affordable // 4, 30 + 10 * len(wanted)))
        self._budget, self._budget_ratio = budget or usual, (budget or usual) / usual
        self.found = Findings(drivers=[driver.name for driver in data.drivers])
        self.found.notes = [*data.notes, *history.notes]
        self.found.notes += [f"The fit is to the mean of {runs} runs on shared draws."] * (runs > 1)
        usual_keys = read_wanted(plan, plan.calibrate.fit or wanted)
        if held := [key for key in usual_keys if key not in wanted]:
            self.found.notes.append(f"Held at the scenario's values: {', '.join(held[:8])}.")
        self.found.notes += [
            f"{key} is fitted as one number for all its cells; {key}.* fits each that is given."
            for key in wanted
            if len(np.unique(over_data.parameters.levels(over_data.parameters.rows(key)))) > 1
        ]

    def best_fit(self, announce: Announce) -> estimate.Estimate:
        """Find the best fit."""
        found = self.found
        with announce("Fitting") as progress:
            best = estimate.search(self._likelihood, self._budget, self._seed, progress)
        fit = estimate.appraise(self._likelihood, best)
        found.parameters = {key: values[0] for key, values in self._by_key(best[None]).items()}
        found.ranges = self._by_key(np.outer([0.0, 1.0], np.ones(len(best))))
        return fit

    def intervals(self, fit: estimate.Estimate, sampled: bool = False) -> Array:
        """Find the intervals of the parameters, and return the points at their ends if known.

        Parameters that the data do not fix are warned of.
        """
        size, found, ends = len(fit.point), self.found, fit.interval()
        cheap = size <= _MOST_PROFILED and self._affordable > 200 * size**2
        profiles = cheap and not self._likelihood.model.plan.vessels
        points = profile_ends(self._likelihood, fit) if profiles else None
        doubts = checks.doubts(self._unknowns, fit, points)
        found.warnings += [f"{key} {why}." for key, why in doubts.items()]
        if points is None:
            found.interval_method, found.intervals = "wald", self._by_key(ends)
            return np.empty((0, size))
        profiled = np.diagonal(points, axis1=1, axis2=2)
        found.interval_method, found.intervals = "profile", self._by_key(profiled)
        if not sampled and (np.abs(profiled - ends) > 0.2 * (ends[1] - ends[0]) + 1e-3).any():
            found.notes.append(
                "The likelihood is lopsided, so the draws from its normal approximation are rough. "
                "For projections, sample it with --posterior."
            )
        return points.reshape(-1, size)

    def run(self, announce: Announce, left_out: int | None, posterior: bool) -> Scenario:
        """Fill in `found`, and return the fitted scenario."""
        if not self._unknowns.keys:
            return self._score(left_out)
        likelihood, found, fit = self._likelihood, self.found, self.best_fit(announce)
        count = min(max(int(min(_DRAWS, self._affordable / 4) * self._budget_ratio), 50), _DRAWS)
        with announce("Sampling the posterior" if posterior else "Testing the fit") as progress:
            starts = [fit.point, self._unknowns.today]
            found.hindcast, earlier, cut = checks.hindcast(likelihood, starts, left_out)
            ends = self.intervals(fit, posterior)
            if posterior:
                runs = int(3 * self._affordable * self._budget_ratio)
                ends = np.empty((0, len(fit.point)))
                points, note = draws.posterior(likelihood, fit, _DRAWS, self._seed, runs, progress)
                found.notes.append(note)
                found.interval_method = "posterior"
                found.intervals = self._by_key(np.quantile(points, [0.025, 0.975], axis=0))
            else:
                points = draws.approximate(likelihood, fit, count, self._seed)
                if len(points) < 0.7 * count:
                    found.warnings.append(
                        f"{1 - len(points) / count:.0%} of the draws about the estimate do not fit "
                        "the data, so the rest understate the uncertainty. Use --posterior."
                    )
            self._describe(points[:count], earlier, cut)
            return self._conclude(points, ends)

    def _score(self, left_out: int | None) -> Scenario:
        """Compare the scenario as it stands with the data, and return it."""
        point = estimate.polish(self._likelihood, [self._unknowns.today])
        self.found.hindcast, earlier, cut = checks.hindcast(self._likelihood, [point], left_out)
        self._describe(point[None], earlier, cut)
        return self._history.scenario

    def _describe(self, points: Array, earlier: list[Array], cut: float) -> None:
        self.found.describe_fit(self._likelihood, points, earlier)
        if not self._data.maps:
            return
        self.found.describe_maps(self._likelihood, points[0], earlier, cut)
        since = cut if np.isfinite(cut) else min(maps.times[0] for maps in self._data.maps)
        self.found.warnings += [
            f"{key} is read from years of the data that are scored, so the scores are too good. "
            "Give it earlier years."
            for key in leaks(self._plan, self._data.year_of(since))
        ]

    def _conclude(self, points: Array, ends: Array) -> Scenario:
        """Add what follows from the draws. The ends of the profile widen its intervals."""
        history, found, kept = self._history, self.found, slice(len(points))
        every, values = np.vstack([points, ends]), self._unknowns.values(points)
        if not self._data.all:  # maps of shares say nothing of the size of the stock
            found.tables["draws"] = pd.DataFrame(values)
            return fitted_scenario(history, self._data.name, values, found)
        after, derived = replay(history, self._likelihood.model, every, found)
        drawn = values | {key: by_draw[kept] for key, by_draw in after.items()}
        fitted = fitted_scenario(history, self._data.name, drawn, found)
        try:
            reference, curve = reference_points(fitted, self._unknowns, every, history.end)
        except FishdownError as error:
            found.notes.append(f"No MSY is given: {error}.")
        else:
            if history.catches and len(history.catches) == len(self._data.drivers):
                del reference["effort_msy"]  # with no effort in the data, it has no unit
            found.tables["production"] = pd.DataFrame(curve)
            derived = reference | derived
            derived["final_b_bmsy"] = derived["final_biomass"] / derived["b_msy"]
        for name, by_draw in derived.items():
            reached = np.append(np.quantile(by_draw[kept], [0.025, 0.975]), by_draw[len(points) :])
            found.derived[name], values[name] = float(by_draw[0]), by_draw[kept]
            found.intervals[name] = [float(reached.min()), float(reached.max())]
        found.tables["draws"] = pd.DataFrame(values)
        return fitted

    def _by_key(self, points: Array) -> dict[str, list[float]]:
        return {key: values.tolist() for key, values in self._unknowns.values(points).items()}


def _only_catches(data: Observations) -> bool:
    return all(series.indicator.startswith("catch") and not series.relative for series in data.all)
