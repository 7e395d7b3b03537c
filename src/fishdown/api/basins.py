"""`basins`: which starts end where, and what it takes to tip a fishery."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Source
from fishdown.analysis.basins.chance import is_random
from fishdown.analysis.basins.survey import survey
from fishdown.analysis.steady.budget import FOR_RUNS, Budget
from fishdown.analysis.steady.sparse import is_costly
from fishdown.analysis.steady.system import System
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import parts
from fishdown.api.unused import NOT_RANDOM
from fishdown.core.errors import InputError, shown
from fishdown.core.limits import require_memory
from fishdown.views.basins.findings import Basins
from fishdown.views.basins.summary import basins_summary
from fishdown.views.common.page import Summary


@command
def basins(
    scenario: Source,
    *,
    axes: Sequence[str] = (),
    samples: int | None = None,
    resolution: int | None = None,
    horizon: float | None = None,
    at: float | None = None,
    budget: float = 1.0,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
) -> "BasinsResult":
    """Find the attractors, their basins, the shocks that tip them and the chance of tipping.

    Random starts draw each stock uniformly, up to twice the larger of its start and its end, and
    draw shares and covers over all that is possible. The six attractors with the largest basins are
    shocked, by falls of up to 99.9% and rises to at least ten times a stock. The size of a combined
    shock is Euclidean: a stock counts as a share of its value, and moving a tenth of a fleet or of
    the seabed counts as 0.1.

    A random run has tipped once the noise-free dynamics from its state lead elsewhere. That is
    checked at 20 times, so a brief crossing can be missed, and only at the horizon on a large
    seascape with one attractor. Single vessels start these runs with no memory.

    A run that rests only because something is at exactly zero is trapped, and counts as tipped. One
    that does not settle, or that the budget does not reach, is unresolved, and counts as neither
    tipped nor safe. Above 150 variables, attractors are told apart by their totals and no saddles
    are sought.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        axes: The starting quantities of the map; by default the two most telling.
        samples: How many random starts to follow: 400, or 16 on a large system.
        resolution: The cells along each side of the map: 60, or 6 on a large system.
        horizon: The time within which tipping by chance counts; the scenario's length by default.
        at: The time at which schedules and policy are held; the start by default.
        budget: The most work to do, as a multiple of the usual limit.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed, of the starts and of the runs; the scenario's own by default.
        replicates: How many random runs to make from each attractor: 200, or 20 if each is slow.
        out: A folder to save the result in.
        overwrite: Replace an earlier result in that folder.
    """
    prepared = prepare(scenario, set, seed, replicates, out, overwrite)
    plan = Plan(prepared)
    timeline = plan.timeline
    for name, count, most in (("samples", samples, 1_000_000), ("resolution", resolution, 1000)):
        if count is not None and not (isinstance(count, Integral) and 2 <= count <= most):
            raise InputError(f"{name} is {shown(count)}; give a whole number from 2 to {most:,}")
    if horizon is None:
        horizon = max(timeline.end - timeline.start, timeline.dt)
    elif not (isinstance(horizon, Real) and 0 < horizon <= 1e8 * timeline.dt):
        raise InputError(f"horizon is {shown(horizon)}; give a time above 0, of 1e8 steps at most")
    if at is not None and not (isinstance(at, Real) and math.isfinite(at)):
        raise InputError(f"at is {shown(at)}; give a finite time")
    system = System(plan, at, Budget(budget))
    points = max(samples or 0, (resolution or 0) ** 2)
    require_memory(8.0 * points * 70 * system.size, "use fewer samples or a lower resolution")
    axes = [axes] if isinstance(axes, str) else list(axes)
    with system.budget.extra(FOR_RUNS if is_costly(system) else 1.0):
        found = survey(system, axes, samples, resolution, horizon, replicates)
    at = timeline.start if at is None else at
    return BasinsResult(prepared, storage.plain({"at": at, **found}))


class BasinsResult(Result):
    """Basins of attraction. Attractors are numbered from 0, and lettered from A in the report.

    Attributes:
        attractors: Each one's `kind`, `state`, range, and `share` of the starts with `interval`.
        smallest_shocks: From each, the smallest tipping shock found in any direction.
        tipping: From each, the `chance` of tipping, its `interval` and its `curve` over time.
        map: The `axes`, their `levels`, and where each cell `leads_to`, as `[y][x]`.
    """

    command = "basins"

    _found: Annotated[Basins, parts(Basins)]

    def __post_init__(self) -> None:
        found = self._found
        self.attractors, self.smallest_shocks = found["attractors"], found["smallest_shocks"]
        self.tipping, self.map = found["tipping"], found["map"]

    @property
    def shocks(self) -> pd.DataFrame:
        """The smallest tipping rise and fall of each quantity alone; NaN where none tips."""
        table = pd.DataFrame(self._found["shocks"])
        return table.astype({c: float for c in ("change", "relative", "leads_to") if c in table})

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        return {} if is_random(self._plan) else dict.fromkeys(("horizon", "replicates"), NOT_RANDOM)

    def _findings(self) -> Basins:
        return self._found

    def _summary(self) -> Summary:
        return basins_summary(self._plan, self._found)

    def _charts(self) -> Charts:
        from fishdown.views.basins.charts import basins_charts

        return basins_charts(self._plan, self._found)

    def _exports(self) -> dict[str, Any]:
        return {"shocks": self.shocks} if self._found["shocks"] else {}
