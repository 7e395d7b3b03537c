"""A scenario set to the years of the data, with observed catch and effort driving it."""

import math
from typing import Any

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.abm.scenario.timeline import SLACK
from fishdown.calibration.calibrate.observations import Observations, Observed
from fishdown.core.errors import InputError


class History:
    """The run that is fitted.

    Attributes:
        scenario: The fishery over the data, and over any time after them that it had.
        end: The first row after the data.
        projects: Whether the scenario's own span of time was put after the data.
        catches: The observed catches that drive it.
    """

    def __init__(self, plan: Plan, data: Observations) -> None:
        self._plan, self._data, timeline = plan, data, plan.timeline
        self.notes: list[str] = []
        self.catches = [series for series in data.drivers if series.indicator.startswith("catch")]
        times = [part.times for part in data.all] + [maps.times for maps in data.maps]
        first, last = min(own[0] for own in times), max(own[-1] for own in times)
        stays = timeline.start <= first <= timeline.end and not data.drivers
        self.start = float(timeline.start if stays else first)
        if self.start != timeline.start:
            self.notes.append(
                f"The run starts at {self.start:g}, with the data, from the state that the "
                f"scenario gives for {timeline.start:g}. Its other dates stay as they are."
            )
        self._span = data.span if data.all else self._span_of_maps()
        self.period = self._span or timeline.period
        values = self._time_values() | self._driving_values()
        # A survey late in the last year of catches must not add a year that nothing drives.
        reach = 2e3 * SLACK * self.period if data.drivers else self.period
        ends = [last + reach, *(self._until(series) for series in data.drivers)]
        self.end = self._row_after(max(ends + [maps.ends[-1] for maps in data.maps]))
        self.notes += [
            f"{driver.name} ends at {self._until(driver):g}, before the other data do. From then "
            "on, the fit takes the scenario's own fishing; to avoid that, fill in the later values."
            for driver in self.catches
            if last >= self._until(driver)
        ]
        self.projects = last > timeline.end or first < timeline.start
        end = self.end + timeline.end - timeline.start if self.projects else timeline.end
        values["time.end"] = self._row_after(end)
        dropped = ["uncertainty", *["calibrate.maps"] * bool(data.maps)]
        self.scenario = plan.scenario.with_values(values | dict.fromkeys(dropped))

    def over_data(self) -> Scenario:
        """Return the scenario up to the end of the data, keeping no more rows than they need."""
        times = np.concatenate([[self.end], *(series.times for series in self._data.all)])
        rows = (times - self.start) / self.period
        aligned = np.allclose(rows, rows.round(), rtol=0, atol=1e-4)
        every = (
            math.gcd(*rows[1:].round().astype(int).tolist())
            if aligned and not self._data.maps
            else 1
        )
        return self.scenario.with_values(
            {"time.end": self.end, "time.record": max(every, 1) * self.period}
        )

    def future(self) -> dict[str, Any]:
        """Return the keys that make limits, NPV and controls count from the end of the data."""
        if not self.projects:
            return {}
        document = self._plan.scenario.document
        values = {f"constraints.{name}.from": self.end for name in document.get("constraints", {})}
        return values | {"economics.from": self.end, "optimise.periods": [self.end]}

    def caveats(self) -> list[str]:
        """Return what later users of the fit must know: catches alone give effort no unit."""
        if not self.catches or any(s.indicator.startswith("effort") for s in self._data.all):
            return []
        fleets = self.scenario.document["fleets"]
        effort = next(iter(fleets.values())).get("effort")
        if len(fleets) == 1 and isinstance(effort, int | float):
            return [
                f"The data had no effort, so an effort of {effort:g}, at the catchability of the "
                "fit, stands for the fishing at their end, and cost is per unit of that. To fish "
                f"more or less, change fleets.{next(iter(fleets))}.multiplier."
            ]
        return [
            "The data had no effort, so a fleet's effort stands for its fishing at their end, and "
            "cost is per unit of that. To fish more or less, change its multiplier."
        ]

    def _span_of_maps(self) -> float | None:
        """Return the longest period of whole steps, up to a year, that the maps are made of."""
        timeline = self._plan.timeline
        edges = np.concatenate([[*maps.times, *maps.ends] for maps in self._data.maps])
        steps = np.append(edges - self.start, max(timeline.per_year, timeline.dt)) / timeline.dt
        if not np.allclose(steps, steps.round(), rtol=0, atol=1e-3):
            return None
        return timeline.dt * math.gcd(*steps.round().astype(int).tolist())

    def _row_after(self, time: float) -> float:
        rows = math.ceil((time - self.start) / self.period - 1e3 * SLACK)
        return round(self.start + rows * self.period, 10)

    def _time_values(self) -> dict[str, Any]:
        values: dict[str, Any] = {"time.start": self.start}
        timeline = self._plan.timeline
        if self._span and (self.period != timeline.period or timeline.instant):
            values |= {"time.period": self.period, "time.record": None, "time.flows": "mean"}
        return values

    def _until(self, driver: Observed) -> float:
        step = np.diff(driver.times).min() if len(driver.times) > 1 else self.period
        return round(float(driver.times[-1] + step), 8)

    def _driving_values(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for driver in self._data.drivers:
            if driver.times[0] > self.start:
                raise InputError(
                    f"{self._data.name}: {driver.name} drives the run, but starts at "
                    f"{driver.times[0]:g} and the other data at {self.start:g}; fill in the "
                    "earlier values, or remove the earlier rows"
                )
            steps = {"steps": np.column_stack([driver.times, driver.values])}
            kind, _, of = driver.indicator.partition(".")
            if kind == "effort":
                values[key := f"fleets.{of}.effort"] = steps
            else:
                table: dict[str, Any] = {"kind": "landings", "until": self._until(driver)}
                if (name := of.removeprefix("fleet.")) != of:
                    table |= {"fleets": [name], "total": steps}
                else:
                    table |= {"catch": {of: steps}} if of else {"total": steps}
                values[key := f"policy.observed_{name or 'catch'}"] = table
            values[f"provenance.{key}"] = f"derived: the observations in {self._data.name}"
        drives = [driver.indicator for driver in self._data.drivers]
        if len(set(drives)) < len(drives):
            raise InputError(f"{self._data.name} has two columns for one catch or effort; keep one")
        return values
