"""`compare`: scenarios side by side on the same random draws."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pandas as pd

from fishdown.abm.batch.engine import Engine, Progress
from fishdown.abm.batch.repeats import full_request
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source
from fishdown.analysis.compare.comparison import stakes, with_variants
from fishdown.analysis.compare.decision import CRITERIA, Decision
from fishdown.analysis.compare.models import Study, read_models
from fishdown.analysis.compare.paired import Difference, paired
from fishdown.analysis.compare.runs import Runs
from fishdown.analysis.resolution import Scores, prepare_checks
from fishdown.api.results import Charts, Folder, Result, command, journal_beside, load, prepare
from fishdown.api.run import RunResult, run_checks, with_maps
from fishdown.api.stored import JSON, Saved, Stored, numbers, optional
from fishdown.core.errors import InputError, shown
from fishdown.views.common.checks import GridCheck, StepCheck, with_checks
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar, say
from fishdown.views.compare.comparison import VERDICTS, Comparison
from fishdown.views.compare.decision import Trial, decision_summary
from fishdown.views.compare.summary import compare_summary
from fishdown.views.export.maps import Maps, compare_maps


@command
def compare(
    *scenarios: Source | Sequence[Source] | Mapping[str, Source],
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    without: str | Sequence[str] = (),
    models: Mapping[str, Mapping[str, Any]] | None = None,
    check_step: bool = False,
    check_grid: bool = False,
    maps: str | Sequence[str] = (),
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> "CompareResult":
    """Run scenarios on the same random draws, and measure each against the first.

    The interval of a difference is Student's paired interval for a mean, and the score interval of
    Tango (1998) for a viability. One replicate of a random scenario gives no interval for a mean.

    Where the scenarios differ in species, fleets or ports, totals include them all, and only the
    shared ones are compared one by one. Where they differ in patches, there are no maps of
    differences. Those maps are means from the first mapped time at which any scenario differs.
    Their profit is mean effort times mean marginal profitability, so it leaves out fixed costs.

    A vessel's catch and profit count for its home port, or else its fleet's. With neither, each
    patch counts for the nearest port, so the figures describe the grounds near a port and not its
    landings.

    An operating model's values come after those of `set` and of a variant. A value inside an
    instrument goes to the policies that have that instrument. A model may not change the seed, the
    replicates or the times of the run, and `condition=none` leaves it unconditioned. Conditioning
    runs on your own cores even with a `scheduler`. It rules out `check_grid`, since a conditioned
    start belongs to one grid: compare again with another `seascape.coarsen` instead.

    With `models`, stock status is found unasked for up to six species, if species times classes
    times patches times steps in a year is at most 150,000 and no parameter is drawn from
    `[uncertainty]`. Set `indicators.status` to force or to skip that search.

    A check says that a difference has moved if it changes by more than 10% of the smaller of its
    two values. A difference counts as at least 1% of its metric, or 0.01% for NPV, so that one near
    zero raises no alarm.

    Args:
        scenarios: Several scenarios, a list of them, or a mapping of names to them.
        variants: More scenarios by name, each as values of dotted keys in the first.
        without: Policies of the first scenario. A copy without them becomes the baseline, so that
            the differences show what they do.
        models: Operating models by name, each as values of dotted keys. Every scenario is then
            run under each of them, and under no other: `{}` is the scenario as it stands. Each is
            conditioned again if the first scenario has `[condition]`.
        check_step: Repeat the runs at half the time step, and say whether the differences moved.
        check_grid: Repeat them on a finer grid, and say the same.
        maps: The species and fleets that the report maps; by default the main ones.
        set: Values of dotted keys, for all the scenarios. A variant's own values come after them.
        seed: The random seed; the baseline's by default.
        replicates: How many runs of each; by default the most that any of them asks for.
        out: A folder to save the result in. Without it nothing is written. With it and
            `models`, the same call resumes after an interruption.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        progress: Show a progress bar.
    """
    given = {
        name: with_maps(prepare(scenario, set, seed, replicates, out, overwrite), maps)
        for name, scenario in _named(scenarios).items()
    }
    named = read_models(models or {})
    policies = with_variants(given, variants or {}, without, least=1 if len(named) > 1 else 2)
    study = Study(policies, named, next(iter(given)), seed, replicates)
    for plan in study.plans.values():
        Engine(plan, full_request(plan), 1 if scheduler else threads).check()
    journal = journal_beside(out, "compare", study.identity) if named else None
    runs = Runs(len(study.plans), threads, scheduler, journal)
    try:
        with progress_bar("Conditioning", progress and bool(study.unconditioned)) as advance:
            study.condition(threads, journal, advance)
        checks = prepare_checks(study.in_model(study.names[0]), step=check_step, grid=check_grid)
        with progress_bar("Comparing", progress) as advance:
            found = [_compare(study.in_model(name), runs, advance) for name in study.names]
    finally:
        if journal and progress and runs.done < runs.total and journal.path.exists():
            say(
                f"Stopped with {runs.done} of {runs.total} runs kept in {journal.path}. "
                "The same command resumes.",
                error=True,
            )
    (result, scored), *others = found
    if named:
        later = {name: each for name, (each, _) in zip(study.names[1:], others, strict=True)}
        across = Across(study.models, study.notes, runs.resumed, later)
        baseline = next(iter(policies.values()))
        result = CompareResult(baseline, result.runs, result._differences, None, None, across)
    run_checks(result, checks, scored, threads, scheduler, progress)
    result._journal = journal
    return result


def _compare(
    plans: Mapping[str, Plan], runs: Runs, advance: Progress | None
) -> tuple["CompareResult", dict[str, Scores]]:
    """Run the policies of one model. Return their comparison, and each one's scores."""
    results, differences, first = {}, {}, next(iter(plans.values()))
    scored: dict[str, Scores] = {}
    for name, plan in plans.items():
        outcome = runs.next(plan, full_request(plan), advance)
        results[name] = RunResult._from_outcome(outcome)
        scores = scored[name] = {metric: values[0] for metric, values in outcome.scores.items()}
        baseline, exact = next(iter(scored.values())), not (first.random or plan.random)
        differences[name] = {
            metric: paired(metric, baseline[metric], scores[metric], exact=exact)
            for metric in baseline
            if metric in scores
        }
    return CompareResult(first.scenario, results, differences), scored


def _named(given: Sequence[Any]) -> dict[str, Scenario]:
    """Return the scenarios under distinct names."""
    if len(given) == 1 and isinstance(given[0], list | tuple):
        given = given[0]
    elif len(given) == 1 and isinstance(given[0], Mapping):  # noqa: SIM102
        if not {"ecosystem", "extends"} & given[0].keys():
            return {str(name): _read(source, str(name)) for name, source in given[0].items()}
    scenarios = [_read(source) for source in given]
    stems = [scenario.name for scenario in scenarios]
    named: dict[str, Scenario] = {}
    for scenario, stem in zip(scenarios, stems, strict=True):
        path = Path(scenario.source)
        folder = (path.parent if path.name == "scenario.toml" else path).parent.name
        if stems.count(stem) > 1 and folder:
            stem = f"{folder}/{stem}"
        name, copy = stem, 1
        while name in named:
            copy += 1
            name = f"{stem}-{copy}"
        named[name] = scenario
    return named


def _read(source: Any, name: str = "") -> Scenario:
    if isinstance(source, Result):
        raise InputError(f"a scenario is a {type(source).__name__}; give its .scenario")
    if not isinstance(source, Scenario | Mapping | str) and not hasattr(source, "__fspath__"):
        raise InputError(
            f"{shown(source)} is not a scenario; give a name, a path, a dictionary or a Scenario"
        )
    scenario = Scenario.read(source)
    unfiled = isinstance(source, Scenario | Mapping)
    return replace(scenario, source=name) if name and unfiled else scenario


def _write_runs(runs: dict[str, RunResult], folder: Path, _: str) -> None:
    for place, (name, run) in enumerate(runs.items()):
        before = run.folder
        run.save(_home(folder, place, name), report=False)
        run.folder = before  # this one is a draft, which is about to be renamed


def _read_runs(saved: Saved, _: str) -> dict[str, RunResult]:
    names = [row["name"] for row in saved.record["rows"]]
    return {name: load(_home(saved.folder, place, name)) for place, name in enumerate(names)}


def _read_differences(saved: Saved, _: str) -> dict[str, dict[str, Difference]]:
    rows = numbers(saved.record["rows"])
    baseline = rows[0]["metrics"]
    return {
        row["name"]: {
            metric: Difference(baseline[metric], gap, *row["difference_intervals"][metric])
            for metric, gap in row["differences"].items()
        }
        for row in rows
    }


class Across(NamedTuple):
    """What a comparison has of operating models. `later` has all but the first, by name."""

    models: list[dict[str, Any]]
    notes: list[str]
    resumed: int
    later: dict[str, "CompareResult"]


def _write_models(across: Across | None, folder: Path, _: str) -> None:
    for place, (name, result) in enumerate(across.later.items() if across else (), 1):
        before = result.folder
        result.save(_home(folder, place, name, "models"), report=False)
        result.folder = before


def _read_models(saved: Saved, _: str) -> Across | None:
    if not (models := saved.record.get("models")):
        return None
    names = enumerate((model["name"] for model in models[1:]), 1)
    later = {name: load(_home(saved.folder, place, name, "models")) for place, name in names}
    return Across(models, saved.record["model_notes"], saved.record["resumed"], later)


class CompareResult(Result):
    """Scenarios side by side. Its `scenario` is the baseline.

    Attributes:
        runs: Each scenario's `RunResult` by name, the baseline first. With operating models,
            this, `rows`, `differences` and the checks are of the first model.
        step_check: What `check_step` found, or `None` if it was not asked for.
        grid_check: What `check_grid` found, or `None` likewise.
    """

    command = "compare"

    runs: Annotated[dict[str, RunResult], Stored(_read_runs, _write_runs)]
    _differences: Annotated[dict[str, dict[str, Difference]], Stored(_read_differences)]
    step_check: Annotated[StepCheck | None, optional(JSON)] = None
    grid_check: Annotated[GridCheck | None, optional(JSON)] = None
    _across: Annotated[Across | None, Stored(_read_models, _write_models)] = None

    def __post_init__(self) -> None:
        baseline = next(iter(self.runs.values()))
        self._plan = baseline._plan
        if not self._across:  # or the first model's values would pass into the others
            self.scenario = baseline.scenario

    @cached_property
    def models(self) -> dict[str, "CompareResult"]:
        """The comparison in each operating model, by its name; or nothing."""
        if not self._across:
            return {}
        first = CompareResult(self.scenario, self.runs, self._differences)
        return {self._across.models[0]["name"]: first, **self._across.later}

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each policy and model, with each metric and its `regret.METRIC`."""
        rows = [
            {"policy": policy, "model": model, **self.models[model].runs[policy].metrics}
            | {f"regret.{metric}": value for metric, value in regret.items()}
            for (policy, model), regret in (
                self._trial.decision.regrets if self._trial else {}
            ).items()
        ]
        return pd.DataFrame(rows or {"policy": [], "model": []})

    @cached_property
    def decision(self) -> pd.DataFrame:
        """One row for each policy and metric: its `mean`, `worst` and `max_regret` over models."""
        rows = [
            (policy, metric, *(own[criterion][metric] for criterion in CRITERIA))
            for policy, own in (self._trial.decision.overall if self._trial else {}).items()
            for metric in own["mean"]
        ]
        return pd.DataFrame(rows, columns=["policy", "metric", *CRITERIA])

    @cached_property
    def _trial(self) -> Trial | None:
        if not self._across:
            return None
        each = {name: result._comparison for name, result in self.models.items()}
        decision = Decision({name: comparison.metrics for name, comparison in each.items()})
        return Trial(each, self._across.models, decision)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """One row for each scenario: its name, and a column for each metric."""
        return pd.DataFrame([{"name": name, **run.metrics} for name, run in self.runs.items()])

    @cached_property
    def differences(self) -> pd.DataFrame:
        """One row for each other scenario and metric: its paired difference and 95% interval."""
        return pd.DataFrame(
            [
                (name, metric, self.runs[name].metrics[metric], *difference)
                for name, changes in list(self._differences.items())[1:]
                for metric, difference in changes.items()
            ],
            columns=["name", "metric", "value", *Difference._fields],
        )

    @cached_property
    def _comparison(self) -> Comparison:
        records = {name: run._record for name, run in self.runs.items()}
        levels = {name: run.metrics for name, run in self.runs.items()}
        return Comparison(records, levels, self._differences)

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        results = self.models.values() or [self]
        reasons = [run._unused(given) for result in results for run in result.runs.values()]
        return {name: why for name, why in reasons[0].items() if all(name in r for r in reasons)}

    def _scenario_notes(self) -> list[str]:
        """Return each note once, with the name of its scenario or model unless all have it."""
        parts = {f"model {name}": result for name, result in self.models.items()} or self.runs
        notes = {name: part._scenario_notes() for name, part in parts.items()}
        named = (
            note if all(note in other for other in notes.values()) else f"in {name}, {note}"
            for name, listed in notes.items()
            for note in listed
        )
        return list(dict.fromkeys([*(self._across.notes if self._across else ()), *named]))

    def _findings(self) -> dict[str, Any]:
        baseline = next(iter(self.runs))
        return {
            "replicates": len(self.runs[baseline].scores),
            "baseline": baseline,
            "rows": [self._row(name) for name in self.runs],
            "notes": self._comparison.mismatches,
            **({"step_check": self.step_check} if self.step_check else {}),
            **({"grid_check": self.grid_check} if self.grid_check else {}),
            **self._across_models(),
        }

    def _across_models(self) -> dict[str, Any]:
        if not (self._across and self._trial):
            return {}
        decision, table = self._trial.decision, []
        for (policy, model), regret in decision.regrets.items():
            row = self.models[model]._row(policy)
            table.append({"policy": row.pop("name"), "model": model, **row, "regret": regret})
        return {
            "models": self._across.models,
            "table": table,
            "decision": [{"policy": policy, **own} for policy, own in decision.overall.items()],
            "model_notes": self._across.notes,
            "resumed": self._across.resumed,
        }

    def _row(self, name: str) -> dict[str, Any]:
        run, changes = self.runs[name], self._differences[name]
        return {
            "name": name,
            "final": run.final,
            "metrics": run.metrics,
            "intervals": run.intervals,
            "differences": {metric: d.difference for metric, d in changes.items()},
            "difference_intervals": {metric: (d.low, d.high) for metric, d in changes.items()},
            **{
                kind: {
                    who: {
                        what: VERDICTS[changes[f"mean.{i}"].sign] for what, i in indicators.items()
                    }
                    for who, indicators in members.items()
                }
                for kind, members in stakes(self._plan, changes).items()
            },
        }

    def _summary(self) -> Summary:
        plans = [run._plan for run in self.runs.values()]
        if self._across and self._trial:
            checked = bool(self.step_check or self.grid_check)
            summary = decision_summary(self._trial, self._across.resumed, checked)
        else:
            summary = compare_summary(self._comparison)
        return with_checks(summary, plans, self.step_check, self.grid_check)

    def _charts(self) -> Charts:
        from fishdown.views.compare.charts import compare_charts
        from fishdown.views.compare.decision_charts import decision_charts

        charts = compare_charts(self._comparison)
        return decision_charts(self._trial, charts) if self._trial else charts

    def _maps(self) -> dict[str, Maps]:
        return {
            f"{model} {name}": maps
            for model, result in (self.models or {"": self}).items()
            for name, maps in compare_maps(result._comparison).items()
        }

    def _exports(self) -> dict[str, Any]:
        across = {"table": self.table, "decision": self.decision} if self._across else {}
        return {"rows": self.rows, "differences": self.differences, **across}


def _home(folder: Path, place: int, name: str, kind: str = "scenarios") -> Path:
    """Return the folder of a scenario or model, under a name that is safe whatever its own."""
    safe = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40]
    return folder / kind / f"{place + 1}-{safe}".strip("-")
