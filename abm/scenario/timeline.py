"""The `[time]` table: steps, the periods that indicators cover, and the rows that are kept."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fishdown.core.compiled.arrays import Array, Index
from fishdown.core.errors import InputError
from fishdown.core.limits import MAX_STEPS
from fishdown.core.schema import Section, setting
from fishdown.ecosystems.base import Dynamics

SLACK = 1e-7
"""Times closer than this share of a step are the same time."""


class Time(Section):
    """The `[time]` table."""

    start: float = setting("the time of the first row", 0.0)
    end: float = setting("the time of the last row")
    step: float | None = setting("the time step; a discrete model has its own", None, gt=0)
    period: float | None = setting("the time that a row covers; the step if not given", None, gt=0)
    record: float | None = setting(
        "the time between rows that are kept; constraints and metrics still use every row",
        None,
        gt=0,
    )
    flows: Literal["instant", "mean"] = setting(
        "whether a continuous model's flows are rates at a time or means over the period", "instant"
    )
    per_year: float = setting("units of time in a year", 1.0, gt=0)
    tolerance: float = setting("relative error allowed in a substep", 1e-7, ge=1e-13, le=1e-2)


@dataclass(frozen=True)
class Timeline:
    """Step k runs from `start + k dt`. Row i covers the period from step `i * period_steps`."""

    start: float
    dt: float
    period_steps: int
    last_row: int
    record_rows: int
    per_year: float
    tolerance: float
    continuous: bool
    instant: bool
    """Whether flows are rates at each row's time, and not means over its period."""
    grown_from: float | None = None
    """The time from which `growth` counts, in a history that leads up to it."""

    @classmethod
    def build(cls, time: Time, dynamics: Dynamics) -> "Timeline":
        """Check that the times fit one another and the ecosystem."""
        fixed = dynamics.fixed_step
        if fixed and time.step and abs(time.step - fixed) > SLACK * fixed:
            raise InputError(
                f"time.step is {time.step:g}, but a step of {fixed:g} is part of this ecosystem's "
                "equations; remove time.step"
            )
        dt = fixed or time.step
        if dt is None:
            raise InputError("time.step is missing; add the time step, as in step = 0.1")
        if time.end < time.start:
            raise InputError(f"time.end is {time.end:g}; it must be {time.start:g} or later")
        period = time.period or dt
        if (time.end - time.start + period) / dt > MAX_STEPS:
            raise InputError(
                f"time.end is {time.end:g}, over the limit of {MAX_STEPS:,} steps of {dt:g}; "
                "shorten the run or lengthen time.step"
            )
        unit = "time.period" if time.period else "time.step"
        return cls(
            time.start,
            dt,
            whole_multiple(period, dt, "time.period", "time.step"),
            whole_multiple(time.end - time.start, period, "time.end - time.start", unit, least=0),
            # A longer step than the scenario was written for keeps every row.
            whole_multiple(max(time.record or period, period), period, "time.record", unit),
            time.per_year,
            time.tolerance,
            dynamics.continuous,
            dynamics.continuous and time.flows == "instant",
        )

    @property
    def period(self) -> float:
        """The time that one row covers."""
        return self.dt * self.period_steps

    @property
    def last_step(self) -> int:
        """The step that starts at the end time."""
        return self.last_row * self.period_steps

    @property
    def end(self) -> float:
        """The time of the last row."""
        return float(self.time_of(self.last_row))

    def steps_for(self, row: int) -> int:
        """Return how many steps complete a row. Mean flows need its whole period."""
        return row * self.period_steps + (1 if self.instant else self.period_steps)

    def kept(self, every: int) -> int:
        """Return how many rows are kept when every so many are, and the last."""
        return -(-self.last_row // every) + 1

    def rows(self, every: int) -> Index:
        """Return those rows."""
        return np.minimum(np.arange(self.kept(every)) * every, self.last_row)

    def time_of(self, rows: Index | int) -> Array:
        """Return the times of rows, without the rounding error of their products."""
        return np.round(self.start + np.asarray(rows) * self.period, 10)


def whole_multiple(length: float, unit: float, key: str, unit_key: str, least: int = 1) -> int:
    """Return `length / unit`, or refuse it if it is not whole."""
    count = round(min(length / unit, 1e15))
    if count < least or abs(length / unit - count) > 1e-5 * max(1.0, count) ** 0.5:
        raise InputError(
            f"{key} is {length:g}; it must be a whole number of times {unit_key} ({unit:g}), "
            f"such as {max(count, 1) * unit:g}"
        )
    return count
