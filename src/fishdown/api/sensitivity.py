"""`sensitivity`: find which values drive a result."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.scenario import Source
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import Saved, Stored, json_rows, parts, write_any, write_mixed
from fishdown.api.unused import NOT_RANDOM
from fishdown.calibration.sensitivity.study import Findings, SensitivityAnalysis
from fishdown.core.errors import InputError, shown
from fishdown.core.typed import read_pairs
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.sensitivity.summary import sensitivity_summary


@command
def sensitivity(
    scenario: Source,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    method: str | None = None,
    samples: int | None = None,
    outputs: Sequence[str] = (),
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "SensitivityResult":
    """Find how much each of some keys moves a scenario's results, on the same random draws.

    With no range, a key that holds a table or a map is multiplied as a whole: `ecosystem.r` is one
    factor for all species, and `ecosystem.r.*` is one for each. With a range, one number replaces
    the key's table or schedule. A screening varies a scheduled effort through its `multiplier`. It
    leaves out other scheduled keys, limits, starting shares and settings such as
    `economics.discount`, unless you name them. A relative limit follows each point's own start, so
    give the limit as a number to hold it fixed.

    For k keys and a sample of N, Sobol runs N (k + 2) points, or N (2k + 2) with pairs, after N is
    raised to a power of 2. Morris runs N (k + 1). The default N is the largest that is estimated to
    take about 12 seconds of one core. The estimate comes from the scenario's size, so every machine
    makes the same choice.

    A small Sobol index may be estimated below 0. A Morris effect is the change in the output over
    two thirds of the range, scaled to the whole range. An elasticity is a central difference of 1%
    either way, or 10% with single vessels. Viability, time in crisis and extinctions move in jumps,
    and have no elasticity.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        vary: The range of each dotted key, as for `sweep`, or a list of `KEY` and `KEY=RANGE`.
            A key with no range (`None`) goes 20% either way, and a `*` stands for each key that
            it matches. By default, all of the scenario's own parameters.
        method: `"sobol"`, `"morris"` or `"one-at-a-time"`. By default Sobol, or Morris for a
            screening of more than 10 keys.
        samples: Sobol's base sample, Morris's trajectories, or the points of each curve. By
            default it depends on the cost of a run.
        outputs: Indicators (at the end) and metrics; by default NPV, viability, biomass and catch.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed, of the runs and of the sample; the scenario's own by default.
        replicates: How many runs to make at each point. By default the scenario's own number, or
            fewer if they are costly.
        out: A folder to save the result in.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    prepared = prepare(scenario, set, seed, replicates, out, overwrite)
    names = [outputs] if isinstance(outputs, str) else list(outputs)
    keep_replicates = replicates is not None or "replicates" in (set or {})
    study = SensitivityAnalysis(prepared, _wanted(vary), method, samples, names, keep_replicates)
    with progress_bar(f"Running {study.size.points:,} points", progress) as advance:
        found = study.run(threads, scheduler, advance)
    return SensitivityResult(study.scenario, found)


def _wanted(vary: Any) -> dict[str, Any]:
    """Return each key with its range, or with `None`."""
    texts = [vary] if isinstance(vary, str) else () if vary is None else vary
    if not isinstance(texts, Mapping | Sequence) or not all(isinstance(t, str) for t in texts):
        raise InputError(f'vary is {shown(vary)}; write it as in {{"ecosystem.K": (1, 2)}}')
    return dict(vary) if isinstance(vary, Mapping) else read_pairs(texts, "--vary", bare=True)


def _read_rows(saved: Saved, name: str) -> pd.DataFrame:
    rows = storage.read_table(saved.folder, name, whole=())
    rows["failure"] = [why if isinstance(why, str) and why else None for why in rows["failure"]]
    return rows


_FINDINGS = parts(
    Findings,
    rows=Stored(_read_rows, write_mixed),
    indices=Stored(json_rows("output", "key"), write_any),
    interactions=Stored(json_rows("output", "key", "other")),
)


class SensitivityResult(Result):
    """A sensitivity analysis.

    Attributes:
        indices: One row for each output and key. Sobol: `first_order` and `total`. Morris: `mu`,
            `mu_star` and `sigma`. One at a time: `base`, `at_low`, `at_high`, `least`, `most`,
            `swing` and `elasticity`. 95% intervals are `low.NAME` and `high.NAME`.
        interactions: Sobol's `second_order` index of each `key` and `other`, if there are few.
        rows: Each point that was run, its outputs, and `failure`, the reason if it blew up.
        ranges: Each key's range, its `base` in the scenario, and whether it is a `multiplier`.
        outputs: The indicators and metrics.
        method: The method that was used.
        samples: The size of its sample.
        notes: What weakens the indices, and defaults that were applied.
    """

    command = "sensitivity"

    _found: Annotated[Findings, _FINDINGS]

    def __post_init__(self) -> None:
        found = self._found
        self.indices, self.interactions, self.rows = found.indices, found.interactions, found.rows
        self.ranges, self.outputs, self.notes = found.ranges, found.outputs, found.notes
        self.method, self.samples = found.method, found.samples

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        reasons = super()._unused(given)
        curves = self.method == "one-at-a-time" and given["seed"] is not None
        if curves and not self._plan.random:
            reasons["seed"] = NOT_RANDOM
        return reasons

    def _findings(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "samples": self.samples,
            "replicates": self._plan.document.replicates,
            "points": len(self.rows),
            "failed": int(self.rows["failure"].notna().sum()),
            "ranges": self.ranges,
            "outputs": self.outputs,
            "indices": self.indices.to_dict("records"),
            "interactions": self.interactions.to_dict("records"),
            "notes": self.notes,
        }

    def _summary(self) -> Summary:
        return sensitivity_summary(self._plan, self._found)

    def _charts(self) -> Charts:
        from fishdown.views.sensitivity.charts import sensitivity_charts

        return sensitivity_charts(self._plan, self._found)

    def _exports(self) -> dict[str, Any]:
        return {"interactions": self.interactions} if len(self.interactions) else {}
