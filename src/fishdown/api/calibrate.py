"""`calibrate`: fit a scenario's parameters to observed series and maps."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.api.inputs import Inputs
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import JSON, listed_tables, optional, parts
from fishdown.api.unused import NOT_RANDOM
from fishdown.calibration.calibrate.findings import Findings
from fishdown.calibration.calibrate.maps import with_maps
from fishdown.calibration.calibrate.observations import Reading
from fishdown.calibration.calibrate.sources import read_data
from fishdown.calibration.calibrate.study import Calibration
from fishdown.core.errors import InputError
from fishdown.core.paths import expanded
from fishdown.views.calibrate.summary import calibrate_summary
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.export.maps import Maps, share_maps

_LATER = optional(JSON, list)
_FINDINGS = parts(Findings, maps=_LATER, skill=_LATER, tables=listed_tables())


@command
def calibrate(
    scenario: Source,
    data: Any,
    fit: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    maps: Any = None,
    stock: str | None = None,
    columns: Mapping[str, str] | None = None,
    drive: str | Sequence[str] | None = None,
    relative: str | Sequence[str] = (),
    error: str | Mapping[str, str] | None = None,
    weights: Mapping[str, float] | None = None,
    hindcast: int | None = None,
    posterior: bool = False,
    candidates: int | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "CalibrateResult":
    """Estimate parameters from series or maps, and return the fitted scenario.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        data: A CSV or Excel file, or a pandas frame, with a column of times; or `None` with maps.
            Or a list of them, such as JABBA's catches, indices and standard errors.
        fit: The dotted keys to estimate, each with its `(low, high)` or `None`. A `*` in a key fits
            every value that it matches. By default they are those of the `[calibrate]` table.
            With maps and no keys, or `"none"`, the scenario is scored as it stands.
        maps: A file or frame of observed effort by place and time. Or a dictionary from names such
            as `"effort.trawl"`, `"catch.cod"` and `"biomass.cod"` to a file, a frame, a form such
            as `{"table": "logbook.csv", "total": "hours"}`, or a list of those.
        stock: The stock to fit, where the data have several in a column `stock`, as CMSY's do.
        columns: The indicator of each column whose heading does not say, or `"none"`.
        drive: The catches and efforts that drive the run, and are not fitted; or `"none"`.
        relative: The columns that are only proportional to their indicator.
        error: `"lognormal"`, `"normal"` or `"pooled"`, for all columns or by column. Pooled
            columns share one error, as a share of each one's mean.
        weights: A factor on the log-likelihood of some columns or maps.
        hindcast: How many of the last times to leave out and predict; a fifth by default.
        posterior: Sample the posterior, for the intervals and the draws.
        candidates: About how many candidates the global search tries.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed, of the runs and of the search; the scenario's own by default.
        replicates: How many runs each candidate gets, if anything is random.
        out: A folder to save the result in.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    prepared = prepare(scenario, set, seed, replicates, out, overwrite)
    if hindcast is not None and hindcast < 0:
        raise InputError(f"hindcast is {hindcast}; give how many times to leave out, or 0")
    reading = Reading(
        columns or {},
        [relative] if isinstance(relative, str) else relative,
        [drive] if isinstance(drive, str) else drive,
        error,
        weights or {},
    )
    given = data if isinstance(data, list | tuple) else [] if data is None else [data]
    prepared, sources = with_maps(prepared, maps), list(map(expanded, given))
    plan = Plan(prepared)
    if not sources and not plan.calibrate.maps:
        raise InputError("there is nothing to compare with; add --data FILE or --map FILE")
    series = read_data(plan, sources, stock, reading.columns) if sources else None
    inputs = Inputs.of(sources, prepared)
    study = Calibration(prepared, series, fit, reading, replicates, candidates, threads, scheduler)
    fitted = study.run(partial(progress_bar, shown=progress), hindcast, posterior)
    result = CalibrateResult(fitted, study.found)
    result._inputs = inputs
    return result


class CalibrateResult(Result):
    """A fit. Its `scenario` is the fitted one, in which each replicate takes one of the draws.

    Attributes:
        parameters: The estimate of each key.
        derived: `msy`, `b_msy`, `f_msy`, `effort_msy`, and the stock at the end of the data.
        intervals: The 95% interval of each of those.
        nll: The negative log-likelihood.
        warnings: Why the fit may mislead.
        notes: How the data were read, and what else a reader should know.
        series: For each fitted series, its indicator, error, catchability and misfit.
        hindcast: For each, the error on the times left out, beside that of a naive forecast.
        fit: One row for each observation, with the fitted value, its band and the residual.
        draws: One row for each draw of the parameters. The first is the estimate.
        maps: For each mapped quantity, its total, what was left out, and its dispersion.
        skill: One row for each observed map and predictor: `model`, `even` or `last`.
        shares: One row for each observed map and patch, with the shares of each predictor.
    """

    command = "calibrate"

    _found: Annotated[Findings, _FINDINGS]

    def __post_init__(self) -> None:
        found = self._found
        self.parameters, self.derived = found.parameters, found.derived
        self.intervals, self.nll, self.warnings = found.intervals, found.nll, found.warnings
        self.series, self.hindcast, self.notes = found.series, found.hindcast, found.notes
        self.fit, self.draws, self.shares = (
            found.tables.get(name, pd.DataFrame()) for name in ("fit", "draws", "shares")
        )
        self.maps, self.skill = found.maps, pd.DataFrame(found.skill)

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        fixed = (
            given["replicates"] is not None
            and not Plan(self._inputs.scenario or self.scenario).random
        )
        unused = super()._unused(given) | ({"replicates": NOT_RANDOM} if fixed else {})
        unused |= {} if self._inputs.files else {"stock": "there are no series"}
        searching = () if self.parameters else ("posterior", "candidates")
        return unused | dict.fromkeys(searching, "nothing is fitted")

    def _findings(self) -> dict[str, Any]:
        return vars(self._found) | {"tables": [*self._found.tables]}

    def _summary(self) -> Summary:
        return calibrate_summary(self._plan, self._found)

    def _maps(self) -> dict[str, Maps]:
        shares = self._found.tables.get("shares")
        return {} if shares is None else {"": share_maps(self._plan, shares)}

    def _charts(self) -> Charts:
        from fishdown.views.calibrate.charts import calibrate_charts

        return calibrate_charts(self._plan, self._found)
