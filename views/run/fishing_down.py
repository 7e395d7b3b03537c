"""Fishing down the food web, as a run's record shows it: in words, and as one figure."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fishdown.abm.indicators.fishing_down import transfer_efficiency
from fishdown.abm.indicators.metrics import mean
from fishdown.analysis.attribution import split
from fishdown.analysis.fishing_down import decompose, fishing_in_balance
from fishdown.core.compiled.arrays import Array
from fishdown.views.common.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fishdown.views.common.style import Chart

_NEGLIGIBLE = 0.005
_DEEP = 0.1
_CAUSES = {
    "predators_lost": "smaller catches of predators",
    "prey_added": "larger catches of prey",
    "predators_added": "larger catches of predators",
    "prey_lost": "smaller catches of prey",
    "within_species": "changes within species",
}
_TWINS = {"fixed fleets": "--", "and no schedules": ":"}
_NAMES = {"predators_lost": " (fishing down the web)", "prey_added": " (fishing through the web)"}


@dataclass(frozen=True)
class Diagnosis:
    """How the mean trophic level of the catch changed between two rows, and why.

    Attributes:
        causes: The change, by what happened to the catches of predators and prey.
        balance: [run, time] of the fishing-in-balance index.
        levels: [run then its twins, replicate, time] of the level, once the fall is `explained`.
    """

    first: float
    last: float
    causes: dict[str, float]
    balance: Array
    catch: Array
    rows: tuple[int, int]
    time: float
    levels: Array | None = None

    @property
    def falls(self) -> bool:
        """Whether the level falls by enough to be spoken of."""
        return self.last < self.first and not self._level

    @property
    def parts(self) -> dict[str, float]:
        """The change by adaptation, schedules and ecology; nothing if it was not explained."""
        first, last = self.rows
        return {} if self.levels is None else split(self.levels[..., first : last + 1])

    @property
    def _level(self) -> bool:
        return (
            abs(self.last - self.first) < _NEGLIGIBLE or f"{self.first:.2f}" == f"{self.last:.2f}"
        )

    def explained(self, record: Record, twins: Array) -> "Diagnosis":
        """Return it with [twin, replicate, time] of the level, on the run's first replicates."""
        run = record.paths("trophic_level")[None, : twins.shape[1]]
        return replace(self, levels=np.concatenate([run, twins]))

    def sentences(self) -> list[str]:
        """Return the change, the catches that make it, and its causes."""
        if self.levels is None:
            return [self._change()]
        if np.isnan(sum(self.parts.values())):
            return [self._change(), "Its cause is not known, as the twins of this run blow up."]
        runs = self.levels.shape[1]
        some = f" in the first {runs} replicates" * (runs < len(self.catch))
        adaptation, schedules, ecology = (f"{round(v, 2) + 0.0:+.2f}" for v in self.parts.values())
        return [
            self._change(),
            f"Of that change{some}, {adaptation} is due to the fleets' adaptation, {schedules} to "
            f"schedules and dated rules, and {ecology} to ecology alone.",
        ]

    def _change(self) -> str:
        change = self.last - self.first
        if self._level:
            return f"The trophic level of the catch ends where it began, at {self.last:.2f}."
        cause = max(self.causes, key=lambda name: self.causes[name] * change)
        return (
            f"The trophic level of the catch {'falls' if change < 0 else 'rises'} from "
            f"{self.first:.2f} to {self.last:.2f} by time {self.time:g}; the largest part, "
            f"{self.causes[cause]:+.2g}, comes from {_CAUSES[cause]}{_NAMES.get(cause, '')}."
        )


def diagnose(record: Record) -> Diagnosis | None:
    """Return the diagnosis, if species with trophic levels are caught at two times or more."""
    species = record.family("trophic_level")
    if not species:
        return None
    catch = np.array([record.paths(f"catch.{name}") for name in species])
    level = np.nan_to_num([record.paths(name) for name in species.values()])
    fished = np.flatnonzero(catch.sum(axis=(0, 1)) > 0)
    if len(fished) < 2:
        return None
    course = (catch * level).sum(axis=(0, 1))[fished] / catch.sum(axis=(0, 1))[fished]
    fall = course[0] - course.min()
    # Comparing the two ends would hide a fall that is later undone.
    recovers = fall > _DEEP and course[-1] - course.min() > fall / 2
    ends = fished[[0, course.argmin() if recovers else -1]]
    pooled, weighted = catch[..., ends].sum(axis=1), (catch * level)[..., ends].sum(axis=1)
    first, last = weighted.sum(axis=0) / pooled.sum(axis=0)
    causes = decompose(pooled, weighted / np.where(pooled > 0, pooled, np.nan))
    total, efficiency = catch.sum(axis=0), transfer_efficiency(record.plan)
    balance = fishing_in_balance(total, record.paths("trophic_level"), efficiency)
    return Diagnosis(first, last, causes, balance, total, (ends[0], ends[1]), record.times[ends[1]])


def fishing_down_charts(record: Record, found: Diagnosis | None) -> dict[str, "Chart"]:
    """Return the figure of the diagnosis, if there is one."""
    from fishdown.views.common.style import PALETTE, Chart, fan, panels

    if found is None:
        return {}
    paths = {"Trophic level of the catch": record.paths("trophic_level")}
    if "mean_size" in record.series:
        paths["Mean size of the catch"] = record.paths("mean_size")
    paths["Fishing-in-balance index"] = found.balance

    def draw() -> "Figure":
        figure, axes = panels(len(paths) + 2 + bool(found.parts), 3, 2.5)
        for panel, (title, values) in zip(axes, paths.items(), strict=False):
            fan(panel, record.times, values, PALETTE[0])
            panel.set(title=title, xlabel=record.time_label)
        balance, against, by_catch, *by_cause = axes[len(paths) - 1 :]
        balance.axhline(0, color="#888888", linewidth=0.6)
        _level_against_catch(record, found, against)
        _bars(by_catch, found.causes, f"Change in level: {found.last - found.first:+.2f}")
        if found.levels is not None:
            _bars(by_cause[0], found.parts, "The same, by cause")
            for twin, (label, dashes) in zip(found.levels[1:], _TWINS.items(), strict=True):
                axes[0].plot(record.times, mean(twin.T), dashes, color="#555555", label=label)
            axes[0].legend()
        return figure

    caption = (
        "The fishing-in-balance index falls below 0 when the catch is less than its trophic level "
        "would allow, at a transfer "
        f"efficiency of {transfer_efficiency(record.plan):g}. The bars add up to the change from "
        f"the first catch to time {found.time:g}, over all replicates."
    )
    if found.parts:
        caption += (
            " The grey lines repeat the run on the same random draws: dashed with fleets that "
            "never move their effort, and dotted with no schedules or dated rules either. "
            "Adaptation is the gap from the run to the dashed line, schedules the gap between the "
            "grey lines, and ecology the change in the dotted one. Another order would give "
            "another split."
        )
    return {"fishing-down": Chart("Fishing down the food web", caption, draw)}


def _bars(axes: "Axes", parts: dict[str, float], title: str) -> None:
    from fishdown.views.common.style import PALETTE

    labels, sizes = [name.replace("_", " ") for name in parts], list(parts.values())
    axes.barh(labels, sizes, color=[PALETTE[5 if size < 0 else 0] for size in sizes])
    axes.axvline(0, color="#888888", linewidth=0.6)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=4)
    axes.set_title(title)


def _level_against_catch(record: Record, found: Diagnosis, axes: "Axes") -> None:
    from fishdown.views.common.style import PALETTE, short_ticks

    fished = found.catch.sum(axis=0) > 0
    catch = found.catch[:, fished].mean(axis=0)
    level = np.nan_to_num(found.catch * record.paths("trophic_level"))[:, fished].mean(0) / catch
    axes.plot(catch, level, color=PALETTE[0], linewidth=1.2)
    for at, label, colour in ((0, "first", PALETTE[2]), (-1, "last", PALETTE[5])):
        axes.plot(catch[at], level[at], "o", color=colour, label=label)
    axes.set(title="Level against catch", xlabel=record.heading("Catch", "catch"), xmargin=0.06)
    short_ticks(axes.xaxis)
    axes.legend()
