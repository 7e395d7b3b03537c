"""`early-warnings`: look for signs that a shift is coming, and say how far to trust them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd

from fishdown.abm.batch.engine import check_seed
from fishdown.abm.plan import Plan
from fishdown.analysis.early_warnings.evidence import Evidence, Settings
from fishdown.analysis.early_warnings.observed import read_series
from fishdown.analysis.early_warnings.study import in_data, in_runs
from fishdown.api.inputs import Inputs
from fishdown.api.results import Charts, Folder, Result, command, heading, prepare
from fishdown.api.run import RunResult
from fishdown.api.stored import Table, parts
from fishdown.core.errors import InputError
from fishdown.core.paths import expanded
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.early_warnings.summary import Facts, warning_summary


@command
def early_warnings(
    scenario: Any = None,
    *,
    data: Any = None,
    indicators: Sequence[str] = (),
    until: float | None = None,
    window: float = 0.5,
    bandwidth: float = 0.1,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "EarlyWarningsResult":
    """Test for rising variance, autocorrelation and spatial correlation before a shift.

    The statistics stop at the shift, or before nine tenths of the runs begin to shift. Each sign is
    tested on its own, so among many some will warn by chance. Spatial correlation needs an
    indicator with a map, four patches or more, and noise that is independent between patches. Data
    whose level moves by a quarter or more, and whose noise moves with it, are tested as logarithms.

    Args:
        scenario: A scenario as for `run`, a `RunResult`, or a pandas series or frame;
            `early-warning` by default.
        data: Your own series in place of a scenario: a path, or a pandas series or frame.
        indicators: The indicators or columns to test; by default biomass, or every column.
        until: The last time to use; by default the shift is looked for.
        window: The rolling window, as a share of the series that is used.
        bandwidth: The sd of the detrending kernel, as a share of the same.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed, of the runs or of the surrogates.
        replicates: How many runs to make; the scenario's own number by default.
        out: A folder to save the result in. Without it nothing is written.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    settings = Settings(until, window, bandwidth)
    names = [indicators] if isinstance(indicators, str) else list(indicators)
    if data is None and isinstance(scenario, pd.Series | pd.DataFrame):
        scenario, data = None, scenario
    notes: list[str] = []
    if data is None:
        source = scenario.scenario if isinstance(scenario, RunResult) else scenario
        source = "early-warning" if source is None else source
        prepared, name = prepare(source, set, seed, replicates, out, overwrite), None
        with progress_bar("Running", progress) as advance:
            evidence = in_runs(Plan(prepared), names, settings, threads, scheduler, advance)
    else:
        if scenario is not None or set or replicates is not None:
            raise InputError("--data takes no scenario, --set or --replicates; give one or other")
        data = expanded(data)
        name, times, series = read_series(data, names, until, notes)
        seed = check_seed(0 if seed is None else seed)
        prepared = prepare(
            heading(f"Early warnings in {name}", name), None, seed, None, out, overwrite
        )
        evidence = in_data(times, series, settings, seed)
    facts = Facts(
        data=name,
        until=evidence.until,
        shift=evidence.shift,
        replicates=len(evidence.replicates),
        controls=evidence.controls,
        window=window,
        bandwidth=bandwidth,
        method=evidence.method,
        notes=notes + evidence.notes,
    )
    if course := evidence.course:
        facts["untold"], facts["events"] = course.untold, course.events
        rates = zip(course.times, course.rates, strict=True)
        facts["recovery"] = [{"time": time, "rate": rate} for time, rate in rates]
    result = EarlyWarningsResult(prepared, pd.DataFrame(evidence.trends), *_tables(evidence), facts)
    result._inputs = Inputs.of([] if data is None else [data])
    return result


def _tables(evidence: Evidence) -> tuple[pd.DataFrame, pd.DataFrame]:
    series, bands = [], []
    for (name, statistic), (times, runs, control) in evidence.paths.items():
        key = {"indicator": name, "statistic": statistic}
        where = {
            "replicate": np.repeat(evidence.replicates, len(times)),
            "time": np.tile(times, len(runs)),
        }
        series.append(pd.DataFrame({**key, **where, "value": runs.ravel()}))
        low, median, high = np.quantile(control, [0.025, 0.5, 0.975], axis=0)
        band = {"time": times[: len(low)], "low": low, "median": median, "high": high}
        bands.append(pd.DataFrame(key | band))
    return pd.concat(series, ignore_index=True), pd.concat(bands, ignore_index=True)


class EarlyWarningsResult(Result):
    """A search for early warnings.

    Attributes:
        trends: One row for each indicator and statistic: `tau`, `p_value`, `threshold`,
            `hit_rate` and `false_alarm_rate`.
        series: Each indicator (as the statistic `value`) and its statistics, by replicate and time.
        control: The median and 95% band of the same in the control.
        until: The last time that was used.
        shift: How that was chosen: `given`, `found`, or `none` if no shift was found.
        events: What a scenario's equations cross on the way, each with `kind`, `time` and
            `concerns`.
        recovery: The `rate` at which the stable state of each `time` recovers, as far as the
            equations could be followed. It is empty for data.
    """

    command = "early-warnings"

    trends: Table
    series: Table
    control: Table
    _facts: Annotated[Facts, parts(Facts)]

    def __post_init__(self) -> None:
        self.until, self.shift = self._facts["until"], self._facts["shift"]
        self.events = self._facts.get("events", [])
        self.recovery = pd.DataFrame(
            self._facts.get("recovery", []), columns=["time", "rate"], dtype=float
        )

    @property
    def _fishery(self) -> Plan | None:
        return self._plan if self._facts["data"] is None else None

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        if self._fishery:
            return super()._unused(given)
        return dict.fromkeys(("threads", "scheduler"), "--data runs no scenario")

    def _findings(self) -> dict[str, Any]:
        facts = {key: value for key, value in self._facts.items() if key != "notes"}
        return {**facts, "trends": self.trends.to_dict("records")}

    def _scenario_notes(self) -> list[str]:
        # Its own notes share the key `notes`, which `_findings` would take from the scenario's.
        own = [note.removesuffix(".") for note in self._facts.get("notes", [])]
        return list(dict.fromkeys([*own, *super()._scenario_notes()]))

    def _summary(self) -> Summary:
        return warning_summary(self._fishery, self._facts, self.trends.to_dict("records"))

    def _charts(self) -> Charts:
        from fishdown.views.early_warnings.charts import warning_charts

        return warning_charts(
            self._fishery, self.trends, self.series, self.control, self.recovery, self.until
        )
