"""A user's maps tied to a scenario: what each one shows, and when."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.abm.scenario.file import with_files
from fishdown.abm.seascapes.gis.observed import EFFORT, Record, read_record, read_years
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, blame, shown, suggest
from fishdown.core.files import Files
from fishdown.core.names import slug
from fishdown.core.schema import Parameter
from fishdown.core.table_values import is_observed
from fishdown.core.tables.formulas import table_file
from fishdown.core.tables.series import open_table

_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".nc4", ".zip")
_HEADINGS = {
    "effort": EFFORT,
    "catch": ("catch", "landings", "landed"),
    "biomass": ("biomass", "density", "cpue"),
}
"""The fields that can be observed, with the headings that need no naming."""

_MOST_MAPS = 1000


@dataclass(frozen=True, eq=False)
class Mapped:
    """The observed maps of one quantity, in order.

    Attributes:
        name: What they show, such as `effort.trawl`.
        source: The names of their files.
        rows: The labels of the run's field that add up to it.
        times: [map]: when each starts.
        ends: [map]: when each ends.
        values: [map, patch]: totals. For a survey, the sum over the tows.
        tows: [map, patch] for a survey: how many there were.
        calendar: Whether the times are years, and not yet the scenario's own.
        lost: The total in each of `sharing.LOST`.
        counted: [map, patch]: the patches that are open, or for a survey have tows.
        weight: The factor on its log-likelihood. At 0 it is scored and not fitted.
    """

    name: str
    source: str
    rows: list[int]
    times: Array
    ends: Array
    values: Array
    tows: Array | None
    calendar: bool
    lost: Array
    counted: Any = None
    weight: float = 1.0

    @property
    def field(self) -> str:
        """The field of the run that it is compared with."""
        return self.name.partition(".")[0]

    def only(self, kept: Any) -> "Mapped":
        """Return some of its maps."""
        parts = {
            name: getattr(self, name) for name in ("times", "ends", "values", "tows", "counted")
        }
        return replace(
            self, **{name: part[kept] for name, part in parts.items() if part is not None}
        )


def with_maps(scenario: Scenario, maps: Any) -> Scenario:
    """Return the scenario with these in place of its `calibrate.maps`, and their files read."""
    if maps is None:
        return scenario
    frames: dict[str, bytes] = {}

    def form(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return list(map(form, given))
        if isinstance(given, str | os.PathLike):
            kind = "raster" if Path(given).suffix.lower() in _RASTERS else "table"
            return {kind: os.fspath(given)}
        given = dict(given) if isinstance(given, Mapping) else {"table": given}
        if not isinstance(given.get("table", ""), str | os.PathLike):
            table, name = open_table(given.pop("table")), f"map-{len(frames) + 1}.csv"
            frames[name], given["frame"] = table_file(table.labels, table.rows), name
        return given

    named = isinstance(maps, Mapping) and not maps.keys() & {"table", "raster"}
    forms = {name: form(given) for name, given in (maps if named else {"effort": maps}).items()}
    scenario = scenario.with_values({"calibrate.maps": forms})
    if not frames:
        return scenario

    def placed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(placed, value))
        return {"table" if key == "frame" else key: part for key, part in value.items()}

    own = scenario.document["calibrate"]
    own = own | {"maps": {name: placed(value) for name, value in own["maps"].items()}}
    return with_files(scenario, frames, calibrate=own)


def read_maps(plan: Plan, notes: list[str]) -> list[Mapped]:
    """Return the maps of `calibrate.maps`, in the data's own time."""
    said, found = list[str](), []
    files = replace(plan.scenario.files, notes=said)
    for name, forms in _flat(plan.calibrate.maps):
        if plan.sea.patches == 1:
            raise InputError(f"the map of {name} needs a seascape with several patches")
        with blame(f"the map of {name}"):
            for own, parts in _by_fleet(plan, name, forms, files).items():
                found.append(_read(plan, own, parts, files))
    notes += [f"{note}." for note in said if note not in plan.notes]
    return found


def _flat(maps: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield each name with its forms. In TOML, `effort.trawl` is one table inside another."""
    for name, given in maps.items():
        if isinstance(given, Mapping) and given and not given.keys() & {"table", "raster"}:
            yield from _flat(given, f"{above}{name}.")
            continue
        forms = given if isinstance(given, list) and given else [given]
        if not all(isinstance(f, Mapping) and f.keys() & {"table", "raster"} for f in forms):
            raise InputError(
                f"calibrate.maps.{above}{name} is {shown(given)}; it must name a file, as in "
                '{ table = "logbook.csv", total = "hours" }'
            )
        yield above + name, forms


def _by_fleet(plan: Plan, name: str, forms: list[Any], files: Files) -> dict[str, list[Any]]:
    """Split the effort of all fleets by a column `fleet`, if that names the scenario's."""
    named = set[str]()
    for form in forms if name == "effort" else ():
        table = files.table(form["table"]) if "table" in form else None
        if table is None or "fleet" not in table.columns or "where" in form:
            return {name: forms}
        named |= set(map(slug, table.texts("fleet")))
    fleets = [fleet.name for fleet in plan.fleets.all if slug(fleet.name) in named]
    if fleets and (others := sorted(named - set(map(slug, fleets)))):
        files.note(f"Left out, as no fleet has that name: the rows of {', '.join(others[:8])}")
    return {f"effort.{fleet}": forms for fleet in fleets} or {name: forms}


def _rows(plan: Plan, name: str) -> list[int]:
    known: dict[str, list[int]] = {}
    for field in (field for field in plan.catalogue.fields if field.name in _HEADINGS):
        for row, label in enumerate(field.labels):
            parts = [field.name, *label.split(".")]
            for depth in range(len(parts)):
                known.setdefault(".".join(parts[: depth + 1]), []).append(row)
    if name not in known:
        raise InputError(
            "a map shows the effort of a fleet, or the catch or biomass of a species. "
            + suggest(name, known)
        )
    return known[name]


def _read(plan: Plan, name: str, forms: list[Any], files: Files) -> Mapped:
    rows, (field, _, of) = _rows(plan, name), name.partition(".")
    key, other = ("mean", "total") if field == "biomass" else ("total", "mean")
    usual = [*[slug(of)] * bool(of and field != "effort"), *_HEADINGS[field]]
    records, parts = [], []
    for given in forms:
        if other in given:
            raise InputError(f"{field} is compared as a {key}; write {key} in place of {other}")
        form = {key: True} | {k: v for k, v in given.items() if k != "period"}
        column, owner = "fleet" if field == "effort" else "species", of.partition(".")[0]
        table = files.table(form["table"]) if of and "table" in form else None
        if table and column in table.columns and "where" not in form:
            form["where"] = {column: owner}
        records.append(record := read_record(form, plan.sea.chart, plan.sea.patches, files, usual))
        parts.append(_periods(plan, record, given))
        if plan.sea.chart and record.cell > 2 * plan.sea.chart.coarsen**2:
            files.note(
                f"The cells of {record.name} are larger than the patches, so its map is smoother "
                "than the fishing was, and sensitivity may come out low; raise seascape.coarsen"
            )
    if len({record.calendar for record in records}) > 1:
        raise InputError("some of its files have years and others a column time; use one")
    spans, values, tows = map(np.concatenate, zip(*parts, strict=True))
    spans, place = np.unique(spans, axis=0, return_inverse=True)  # files of one period add up
    values, tows = (np.eye(len(spans))[place.ravel()].T @ part for part in (values, tows))
    if (spans[1:, 0] < spans[:-1, 1] - 1e-9).any():
        raise InputError("the periods of its files overlap; give them the same years and period")
    return Mapped(
        name,
        ", ".join(dict.fromkeys(record.name for record in records)),
        rows,
        spans[:, 0],
        spans[:, 1],
        values,
        tows if key == "mean" else None,
        records[0].calendar,
        sum((record.lost(record.values) for record in records), np.zeros(1)),
    )


def _periods(plan: Plan, record: Record, form: Mapping[str, Any]) -> tuple[Array, Array, Array]:
    """Return [map, 2] of when each starts and ends, and the record's sums over each."""
    years, timeline = read_years(form), plan.timeline
    if record.times is None:
        if years is None or "period" in form:
            fix = "remove period" if years else "say when it was observed, as in years = "
            raise InputError(
                f"{record.name} has no times; {fix}"
                + (f"[{timeline.start:g}, {timeline.start:g}]" if years is None else "")
            )
        return np.array([years]), *record.sums()
    year = 1.0 if record.calendar else timeline.per_year
    period = Parameter("", positive=True).check(form.get("period", year), "period")
    period = 1 / round(1 / period) if abs(period * 12 - 1) < 0.01 else period  # a month
    first = years[0] if years else year * math.floor(record.times.min() / year)
    number, group = np.unique(np.floor((record.times - first) / period + 1e-6), return_inverse=True)
    if len(number) > _MOST_MAPS:
        raise InputError(
            f"it makes {len(number):,} maps and the limit is {_MOST_MAPS:,}; give a longer period"
        )
    spans = first + period * np.column_stack([number, number + 1])
    return np.minimum(spans, years[1] if years else np.inf), *record.sums(group)


def leaks(plan: Plan, since: float) -> list[str]:
    """Return the keys whose values are read from a map's own file, with its years from `since`."""
    contents = plan.scenario.files.contents

    def file(form: Mapping[str, Any]) -> Any:
        return contents.get(str(form.get("table", form.get("raster"))).partition("#")[0])

    observed = [file(form) for _, forms in _flat(plan.calibrate.maps) for form in forms]

    def search(value: Any, key: str) -> Iterator[str]:
        if not isinstance(value, Mapping) or key == "calibrate":
            return
        shared = is_observed(value) and file(value) in observed
        if shared and (read_years(value) or (0, math.inf))[1] > since + 1e-9:
            yield key
        for name, part in value.items():
            yield from search(part, f"{key}.{name}".lstrip("."))

    return list(search(plan.scenario.document, ""))
