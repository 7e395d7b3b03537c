"""`reproduce`: published results beside ours."""

import math
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, heading, prepare
from fishdown.api.stored import Saved, Stored
from fishdown.core.errors import FishdownError, InputError, shown
from fishdown.studies.published import PublishedStudy, catalogue
from fishdown.studies.runner import StudyRunner, Tables
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.reproduce.summary import reproduce_summary
from fishdown.views.reproduce.verdicts import Row, StudyRow, counts


@command
def reproduce(
    name: str | None = None,
    *,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> "ReproduceResult":
    """Recompute published tables and figures, and say which agree.

    Seeds and sample sizes are fixed. The published values and their tolerances are in
    `runs/published/`.

    Args:
        name: A source such as `cisse-2015`, or a study such as `biscay`; by default all of them.
        out: A folder to save the result in. Without it nothing is written.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        progress: Show a progress bar.
    """
    chosen = _choose(name)
    if threads is not None and (type(threads) is not int or threads < 1):
        raise InputError(f"threads is {shown(threads)}; it must be a whole number, 1 or more")
    title = heading("Published results beside ours", name or "all")
    prepared = prepare(title, None, None, None, out, overwrite)
    runner, studies, rows, tables = StudyRunner(threads), [], [], {}
    with progress_bar("Reproducing", progress) as advance:
        for study in chosen:
            failure, notes = None, []
            try:
                found = runner.findings(study.name)
                rows += [_row(study, key, found.values[key]) for key in study.claims]
                tables[study.name], notes = found.tables, list(found.notes)
            except Exception as error:  # whatever stops one study, the others are worth having
                failure = str(error) if isinstance(error, FishdownError) else repr(error)
                why = f"The study failed: {failure}"
                rows += [{**_row(study, key, math.nan), "reason": why} for key in study.claims]
            about = {key: getattr(study, key) for key in ("name", "title", "source", "citation")}
            names = list(tables.get(study.name, ()))
            studies.append(about | {"failure": failure, "tables": names, "notes": notes})
            if advance:
                advance(1 / len(chosen))
    return ReproduceResult(prepared, storage.plain(studies), storage.plain(rows), tables)


def _choose(name: str | None) -> list[PublishedStudy]:
    studies = list(catalogue().values())
    wanted = name.casefold() if isinstance(name, str) else name
    chosen = [study for study in studies if wanted in (None, study.name, study.source)]
    if not chosen:
        sources = {
            s.source: [other.name for other in studies if other.source == s.source] for s in studies
        }
        known = "; ".join(f"{source} ({', '.join(names)})" for source, names in sources.items())
        raise InputError(f"{shown(name)} is not a source or a study. Choose from: {known}.")
    return chosen


def _row(study: PublishedStudy, key: str, value: Any) -> Row:
    claim = study.claims[key]
    computed, detail = (bool(value[0]), value[1]) if isinstance(value, tuple) else (value, "")
    agrees = claim.agrees(computed)
    return {
        "name": f"{study.name}.{key}",
        "source": study.source,
        "study": study.name,
        "claim": claim.claim,
        "published": claim.published,
        "computed": computed,
        "detail": detail,
        "tolerance": claim.tolerance,
        "agrees": agrees,
        "basis": claim.basis,
        "variant": claim.variant,
        "fitted": claim.fitted,
        "rests_on": claim.rests_on,
        "reason": "" if agrees else claim.reason or "The cause is not known.",
    }


def _read_tables(saved: Saved, _: str) -> dict[str, Tables]:
    listed = {row["name"]: row["tables"] for row in saved.record["studies"] if not row["failure"]}
    return {
        study: {name: storage.read_table(saved.folder / study, name) for name in names}
        for study, names in listed.items()
    }


def _write_tables(tables: dict[str, Tables], folder: Path, _: str) -> None:
    for study, frames in tables.items():
        (folder / study).mkdir()
        for name, frame in frames.items():
            storage.write_table(frame, folder / study, name)


class ReproduceResult(Result):
    """Published results beside ours.

    Attributes:
        rows: One row for each published result: its `name`, `source`, `study` and `claim`; the
            `published` and `computed` values, and for a statement the figures as `detail`; the
            `tolerance` and whether it `agrees`; whether the match was `fitted`, and the fitted or
            assumed values that it `rests_on`; and the `reason` for a mismatch. Its `basis` says
            what a match shows: `independent`, `conditional`, `fitted`, `formula`, or `variant`
            where the `variant` of ours that it names tries a result again.
        counts: For each basis, how many rows are under `agrees`, `differs` and `failed`.
        tables: For each study, the tables that its figures are drawn from.
        failures: Why each study that failed did so.
    """

    command = "reproduce"

    _studies: list[StudyRow]
    _rows: list[Row]
    tables: Annotated[dict[str, Tables], Stored(_read_tables, _write_tables)]

    def __post_init__(self) -> None:
        self.rows = pd.DataFrame(self._rows)
        self.counts = counts(self._rows)
        self.failures = {row["name"]: row["failure"] for row in self._studies if row["failure"]}

    @property
    def _fishery(self) -> None:
        return None

    def _findings(self) -> dict[str, Any]:
        return {"counts": self.counts, "studies": self._studies, "rows": self._rows}

    def _summary(self) -> Summary:
        return reproduce_summary(self.scenario.document["title"], self._studies, self._rows)

    def _charts(self) -> Charts:
        from fishdown.views.reproduce.charts import agreement_chart

        charts = {
            f"{study}-{name}": chart
            for study, tables in self.tables.items()
            for name, chart in catalogue()[study].module.charts(tables).items()
        }
        if len(self._studies) == 1 and charts:
            return charts
        return {"agreement": agreement_chart(self._studies, self._rows)} | charts

    def _exports(self) -> dict[str, Any]:
        values = {
            key: ["" if row[key] is None else str(row[key]).lower() for row in self._rows]
            for key in ("published", "computed")
        }
        return {"rows": self.rows.assign(**values)}
