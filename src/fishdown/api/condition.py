"""`condition`: tune a scenario to today's fishery, and start it there."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.scenario import Source
from fishdown.analysis.condition.study import Conditioning, condition_on
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import parts, table
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.condition.summary import condition_summary


@command
def condition(
    scenario: Source,
    targets: Mapping[str, float] | None = None,
    adjust: str | Sequence[str] | None = None,
    *,
    history: float | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> "ConditionResult":
    """Find the values at which a fishery meets today's depletion, catch, F and profit.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        targets: The value of some indicators at `time.start`, as in `{"depletion.cod": 0.15}`.
            By default they are those of the `[condition]` table.
        adjust: The dotted keys to adjust; by default the usual one for each target.
        history: A time before the start, from which the scenario's schedules and dated rules lead
            up to it. Without it, the fishery starts at rest.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The seed that the conditioned scenario keeps. Conditioning is free of noise.
        replicates: The replicates that it keeps.
        out: A folder to save the result in. It is the conditioned scenario too.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        progress: Show a progress bar.
    """
    prepared = prepare(scenario, set, seed, replicates, out, overwrite)
    keys: dict[str, Any] = {"targets": targets, "adjust": None} if targets else {}
    keys |= {"adjust": [adjust] if isinstance(adjust, str) else list(adjust)} if adjust else {}
    keys |= {} if history is None else {"history": history}
    prepared = prepared.with_values({f"condition.{key}": value for key, value in keys.items()})
    with progress_bar("Conditioning", progress) as advance:
        conditioned, found, path = condition_on(prepared, threads, advance)
    return ConditionResult(conditioned.apply(prepared), path, storage.plain(found))


class ConditionResult(Result):
    """A conditioning. Its `scenario` has the adjusted values, and starts in the state they give.

    Attributes:
        targets: What was asked, by indicator.
        achieved: The same in the scenario's first row.
        adjusted: The new value of each adjusted key. For a curve, a raster or a table it is the
            `scale`, and for several numbers that move together it is their common factor.
        drift: The most that a target moves in 30 years with nothing changed, as a share of it.
        path: Those 30 years.
    """

    command = "condition"

    path: Annotated[pd.DataFrame, table(whole=())]
    _found: Annotated[Conditioning, parts(Conditioning)]

    def __post_init__(self) -> None:
        found = self._found
        self.targets, self.achieved = found["targets"], found["achieved"]
        self.adjusted, self.drift = found["adjusted"], found["drift"]

    def _findings(self) -> dict[str, Any]:
        return {"scenario": (self.folder or Path()) / "scenario.toml", **self._found}

    def _summary(self) -> Summary:
        return condition_summary(self._plan, self._found, self.path)

    def _charts(self) -> Charts:
        from fishdown.views.condition.charts import condition_charts

        return condition_charts(self._plan, self.targets, self.path)
