"""`optimise`: the best strategy by any metric, or the trade-off between several."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property, partial
from typing import Annotated, Any

import pandas as pd

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source
from fishdown.abm.seascapes.gis.outlines import dissolved
from fishdown.analysis.optimise.job import Job, Strategy
from fishdown.analysis.optimise.question import Question
from fishdown.analysis.optimise.study import Findings, Optimisation
from fishdown.api.ensemble import over_webs
from fishdown.api.results import Charts, Folder, Result, command, journal_beside, prepare
from fishdown.api.stored import Saved, Stored, as_text, listed_tables, numbers, parts, write_mixed
from fishdown.api.unused import AT_REST, NOT_RANDOM
from fishdown.core.errors import ComputationError, InputError
from fishdown.core.storage.folders import publish
from fishdown.core.storage.journal import Journal
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar, say
from fishdown.views.export.maps import Maps, reserve_layers
from fishdown.views.optimise.summary import optimise_summary


@command
@over_webs
def optimise(
    scenario: Source,
    controls: Mapping[str, Any] | None = None,
    objective: str | Sequence[str] = (),
    *,
    require: str | Sequence[str] = (),
    at_equilibrium: bool = False,
    periods: Any = None,
    reserve: float | None = None,
    closure: str | None = None,
    keep_open: Any = None,
    must_close: Any = None,
    tree: float | None = None,
    branches: str | Sequence[int] | None = None,
    confidence: float | None = None,
    ties: str | None = None,
    candidates: int | None = None,
    generations: int | None = None,
    webs: Any = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "OptimiseResult | Any":
    """Search for the best values of some controls, and test them on fresh draws.

    A control that ends in `.*` is one control for each species. An indicator as an objective stands
    for its final value, and `min.catch` seeks the best worst year. By default a search tries 1,000
    candidates and 800 more for each control, or fewer if runs are costly. The test on fresh draws
    has 20 times the search's replicates, up to 2,000 but never fewer than the search had.

    A front keeps up to 500 evenly spread points, or 100 with noise. They are chosen on the search's
    own scores, so on fresh draws one may beat another.

    A reserve has one objective, and cannot be combined with `controls`, `periods`, `ties` or
    `tree`. It redraws the scenario's one closure of part of the sea that has no season or rotation,
    or else adds `policy.reserve` for all fleets and the whole run. Other closures stay, and do not
    count towards the share. Without `candidates`, every design is tried if at most 1,000 fit, or at
    most 100,000 divided by the number of patches; otherwise 1,000 are tried. If none meets
    `require`, the nearest miss is shown. At equilibrium the closure must be in force from the
    start. A patch stays open if any of its water is in `keep_open`, so give the bounds to
    `seascape.cut` to follow their true edges. The status quo is scored as it is, whatever the
    bounds.

    A tree needs something random, and controls that can change during a run. It cannot be combined
    with `periods` or `at_equilibrium`. Its paths replace `replicates`, `require` limits the mean
    over all of them, and its default budget is three times that of a plain search. On fresh draws,
    each path takes the controls of the branch whose state is nearest to its own.

    Args:
        scenario: A built-in name, a path, a nested dictionary or a `Scenario`.
        controls: The range of each dotted key, as in `sweep`. By default they are those of the
            scenario's `[optimise]` table, or else each fleet's multiplier from 0 to 2.
        objective: `METRIC` or `min:METRIC`; several give a Pareto front. Without one, the status
            quo, the best NPV and the ecoviable strategy are set side by side.
        require: Limits on the winner, as in `"viability>=0.9"`.
        at_equilibrium: Score indicators where the fishery comes to rest, and not over a run.
        periods: The times at which the controls are chosen anew, as a range.
        reserve: Choose which patches to close, within this share of the area.
        closure: The name of the closure to draw, if the scenario has several.
        keep_open: Water that the reserve may not close: a file of polygons, or any form of a
            closure's `patches`, or a list of those. It replaces that of `[optimise]`.
        must_close: Water that the reserve must close, likewise. It counts towards the share.
        tree: The time at which the controls are revised in the light of what has happened.
        branches: That tree's branches and the continuations of each; `"10x10"` by default.
        confidence: Count every viability of at least this as equal, so that `ties` decides.
        ties: Among equals take the `nearest` to the status quo, or the most `margin`.
        candidates: About how many candidates each search tries.
        generations: Find a front by NSGA-II alone, with the `candidates` in so many generations.
        webs: Evolved webs to take the place of the scenario's own, one by one: a result of
            `evolve`, its folder, a table or a built-in name. It then returns an `EnsembleResult`.
        set: Values of dotted keys, as in `{"ecosystem.K": 2.0}`.
        seed: The random seed, of the runs and of the search; the scenario's own by default.
        replicates: How many runs each candidate gets; the scenario's own number by default.
        out: A folder to save the result in. With it, the same call resumes after an interruption.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    scenario = prepare(scenario, set, seed, replicates, out, overwrite)
    for name, water in (("keep_open", keep_open), ("must_close", must_close)):
        if water is not None and reserve is None:
            raise InputError(f"{name} bounds a reserve to design; add its share, as --reserve 0.2")
        if water is not None:
            scenario = scenario.with_values({f"optimise.{name}": _as_patches(water)})
    question = Question(
        controls,
        objective,
        require,
        at_equilibrium=at_equilibrium,
        periods=periods,
        reserve=reserve,
        closure=closure,
        tree=tree,
        branches=branches,
        confidence=confidence,
        ties=ties,
        budget=candidates,
        generations=generations,
        replicates=replicates,
    )
    files = [hashlib.sha256(data).digest() for data in scenario.files.contents.values()]
    journal = journal_beside(out, "optimise", repr((scenario.document, files, question)).encode())
    new_job = partial(Job, threads=threads, scheduler=scheduler, journal=journal)
    study = question.study(Plan(scenario), new_job, partial(progress_bar, shown=progress))
    if study.job.resumed and progress:
        say(f"Resuming: {study.job.resumed:,} candidates are already scored.", error=True)
    try:
        question.answer(study, new_job)
    except KeyboardInterrupt:
        if journal:
            _keep_leader(study, journal, progress)
        raise
    result = OptimiseResult(scenario, study.findings)
    result._journal = journal
    return result


def _as_patches(water: Any) -> Any:
    """Return water as a closure would name it, where a bare path means that file's polygons."""
    if isinstance(water, list | tuple):
        parts = [_as_patches(part) for part in water]
        return [each for part in parts for each in (part if isinstance(part, list) else [part])]
    if isinstance(water, str) and water.lstrip().startswith(("{", "[")):
        raise InputError(f"{water} is not valid TOML; write it as in {{ max_depth = 50 }}")
    return {"file": water} if isinstance(water, str | os.PathLike) and water != "all" else water


def _keep_leader(study: Optimisation, journal: Journal, tell: bool) -> None:
    """Write the best candidate so far as a scenario, beside the journal."""
    if leader := study.job.leader():
        best = study.job.scenario.with_values(leader)
        shutil.rmtree(journal.best_so_far, ignore_errors=True)
        try:
            path = publish(journal.best_so_far, best.write) / "scenario.toml"
        except ComputationError:  # the journal still has it
            return
        if tell:
            say(f"Stopped. The best so far is {path}. The same command resumes.", error=True)


def _read_strategies(saved: Saved, name: str) -> dict[str, Strategy]:
    return {
        label: Strategy(
            record["controls"],
            Scenario.read(saved.folder / label),
            numbers(record["metrics"]),
            numbers(record["intervals"]),
            numbers(record["search_metrics"]),
            record["feasible"],
            record["tried"],
            tuple(record["notes"]),
        )
        for label, record in saved.record[name].items()
    }


_FINDINGS = parts(Findings, strategies=Stored(_read_strategies), tables=listed_tables(write_mixed))


class OptimiseResult(Result):
    """The strategies that a search found.

    Attributes:
        strategies: By name. Each has `controls`, `metrics` and `intervals` on fresh draws,
            `search_metrics` on the search's own, and a `scenario` that is ready to run.
        winner: The name of the one that answers the question.
    """

    command = "optimise"

    _found: Annotated[Findings, _FINDINGS]

    def __post_init__(self) -> None:
        self.strategies, self.winner = self._found.strategies, self._found.winner

    @property
    def controls(self) -> dict[str, Any]:
        """The winner's controls."""
        return self.strategies[self.winner].controls

    @property
    def metrics(self) -> dict[str, float]:
        """The winner's metrics on fresh draws, or its indicators at equilibrium."""
        return self.strategies[self.winner].metrics

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Their 95% intervals, if anything is random."""
        return self.strategies[self.winner].intervals

    @property
    def rows(self) -> pd.DataFrame:
        """One row for each strategy: its name, controls and metrics."""
        return pd.DataFrame(
            [{"strategy": n, **s.controls, **s.metrics} for n, s in self.strategies.items()]
        )

    @property
    def tried(self) -> pd.DataFrame | None:
        """One row for each candidate that a search tried, with its scores."""
        return self._found.tables.get("tried")

    @property
    def patches(self) -> pd.DataFrame | None:
        """For a reserve, one row for each patch: which strategies close it, and how often."""
        return self._found.tables.get("patches")

    @cached_property
    def polygons(self) -> dict[str, dict[str, Any]]:
        """For a reserve on a raster, what each strategy closes, as GeoJSON with its `area_km2`."""
        table, found = self.patches, {}
        if table is not None and (chart := self._plan.sea.chart):
            found = {n: dissolved(chart, table[n].to_numpy() > 0, n) for n in self.strategies}
        return json.loads(json.dumps(found))  # with lists for tuples, as the files have

    @property
    def front(self) -> pd.DataFrame | None:
        """With several objectives, one row for each point of the Pareto front."""
        return self._found.tables.get("front")

    @property
    def branches(self) -> pd.DataFrame | None:
        """With a tree, one row for each strategy and branch: its second-stage controls."""
        return self._found.tables.get("branches")

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        reasons, goals = super()._unused(given), self._found.objectives.values()
        if given["at_equilibrium"]:
            reasons |= dict.fromkeys(("threads", "scheduler"), "steady states are solved, not run")
        if not self._found.replicates[0]:
            reasons["replicates"] = AT_REST if given["at_equilibrium"] else NOT_RANDOM
        if self.front is None:
            reasons["generations"] = "only a front has them"
        if given["objective"] and self.front is not None:
            reasons |= dict.fromkeys(("confidence", "ties"), "a front keeps every best trade-off")
        elif given["reserve"] is not None or given["tree"] is not None:
            reasons["confidence"] = "reserves and trees seek the greatest value of their objective"
        elif not any(goal.startswith("viability") for goal in goals):
            reasons["confidence"] = "viability is not an objective"
        return reasons

    def _findings(self) -> dict[str, Any]:
        found = self._found
        strategies = {
            name: {
                f.name: getattr(strategy, f.name) for f in fields(strategy) if f.name != "scenario"
            }
            for name, strategy in self.strategies.items()
        }
        winner = strategies[self.winner]
        front = {} if self.front is None else {"front": self.front.to_dict("records")}
        return {
            **{key: winner[key] for key in ("controls", "metrics", "intervals", "search_metrics")},
            "feasible": winner["feasible"],
            **front,
            **{f.name: getattr(found, f.name) for f in fields(found)},
            "strategies": strategies,
            "tables": list(found.tables),
        }

    def _summary(self) -> Summary:
        return optimise_summary(self._plan, self._found)

    def _charts(self) -> Charts:
        from fishdown.views.optimise.charts import optimise_charts

        return optimise_charts(self._plan, self._found)

    def _maps(self) -> dict[str, Maps]:
        if self.patches is None:
            return {}
        return {"": Maps(self._plan, reserve_layers(self.patches), polygons=self.polygons)}

    def _exports(self) -> dict[str, Any]:
        scenarios = {name: strategy.scenario for name, strategy in self.strategies.items()}
        drawn = {f"{name}.geojson": json.dumps(it).encode() for name, it in self.polygons.items()}
        return {"strategies": as_text(self.rows), **scenarios, **drawn}
