"""`yields`: yield, profit and return time at rest, against effort."""

from collections.abc import Mapping
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.scenario import Source
from fishdown.analysis.ranges import read_range
from fishdown.analysis.steady.budget import Budget
from fishdown.analysis.yields import FACTOR, YieldCurve
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import Stored, json_rows, parts, write_any
from fishdown.api.unused import AT_REST
from fishdown.core.errors import InputError
from fishdown.views.common.page import Summary
from fishdown.views.yields.summary import Yields, yields_summary


@command
def yields(
    scenario: Source,
    vary: Mapping[str, Any] | None = None,
    *,
    budget: float = 1.0,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> "YieldsResult":
    """Trace the fishery at rest against effort, and find MSY, MEY and the most resilient yield.

    Entry and exit are off while `effort_factor` varies, as they would undo it. A range is searched
    between its grid points, and a list of values is not. A peak narrower than a hundredth of the
    range can be missed. A large seascape starts from nine values, and closes in on the peaks while
    the budget lasts.

    With seasons, catch and profit are means over a whole cycle, and stocks are those at its start.
    A scenario in which a stock always grows without limit is refused: use `sweep` for it.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        vary: One dotted key, or `effort_factor`, with its range. By default a common factor on
            every fleet's effort goes from 0 to where the yield is spent.
        budget: The most work to do, as a multiple of the usual limit.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The seed that the saved scenario keeps. Steady states are free of noise.
        out: A folder to save the result in.
        overwrite: Replace an earlier result in that folder.
    """
    prepared = prepare(scenario, set, seed, None, out, overwrite)
    key, span = FACTOR, None
    if vary is not None:
        if not isinstance(vary, Mapping) or len(vary) != 1:
            raise InputError("a yield curve varies one key, as in --vary effort_factor=0:3")
        [(key, given)] = vary.items()
        span = read_range(given, key)
        if not all(type(v) in (int, float) and abs(v) < 1e300 for v in span.values):
            raise InputError(f"the range of {key} must hold only finite numbers")
    curve = YieldCurve(prepared, key, Budget(budget))
    rows, marks = curve.trace(span)
    found = storage.plain(
        {"varied": key, **marks, "entry_held": curve.held, "out_of_budget": curve.budget.cut_short}
    )
    return YieldsResult(prepared, rows, found)


class YieldsResult(Result):
    """A yield curve.

    Each reference point is a dictionary of `value`, `effort`, `yield`, `profit`, `return_time`,
    `state` and `species_lost`, or `None` if there is no such point.

    Attributes:
        rows: One row for each value, with the reference points among them.
        varied: The varied key.
        msy: The greatest yield.
        msy_no_loss: The greatest yield that keeps as many species as any value does.
        mey: The greatest profit.
        rmy: The shortest return time that keeps as many species as any value does.
        today: The scenario as it stands.
        losses: The `species`, `value` and `effort` of each loss, in order.
    """

    command = "yields"

    rows: Annotated[pd.DataFrame, Stored(json_rows("state"), write_any)]
    _found: Annotated[Yields, parts(Yields)]

    def __post_init__(self) -> None:
        found = self._found
        self.varied, self.today, self.losses = found["varied"], found["today"], found["losses"]
        self.msy, self.msy_no_loss = found["msy"], found["msy_no_loss"]
        self.mey, self.rmy = found["mey"], found["rmy"]

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return {"seed": AT_REST}

    def _findings(self) -> dict[str, Any]:
        return {**self._found, "rows": self.rows.to_dict("records")}

    def _summary(self) -> Summary:
        return yields_summary(self._plan, self.rows, self._found)

    def _charts(self) -> Charts:
        from fishdown.views.yields.charts import yields_charts

        return yields_charts(self._plan, self.rows, self._found)
