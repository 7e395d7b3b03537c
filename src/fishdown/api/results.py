"""What all results share: JSON, a summary, figures, and a folder that `load` opens again."""

import inspect
import json
import os
import platform
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, wraps
from importlib import import_module
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, Self, TypeVar, dataclass_transform

from fishdown import __version__
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import FORMAT, Scenario, Source
from fishdown.api.arguments import typed
from fishdown.api.checksums import checksums, verify
from fishdown.api.inputs import Inputs
from fishdown.api.spelling import in_spelling
from fishdown.api.storage import plain, to_json
from fishdown.api.stored import JSON, Saved, Stored, write_any
from fishdown.api.unused import unused_notes
from fishdown.core.compiled.cache import numba_version
from fishdown.core.errors import InputError, suggest
from fishdown.core.paths import user_path
from fishdown.core.storage.folders import MARK, Later, check_free, publish
from fishdown.core.storage.journal import Journal
from fishdown.core.tables.table import read_file
from fishdown.views.common.page import Summary, as_note, scenario_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fishdown.views.common.style import Chart
    from fishdown.views.export.maps import Maps

Folder = str | os.PathLike[str]
Charts = dict[str, "Chart"]
Given = ParamSpec("Given")
Made = TypeVar("Made", bound="Result")

_KINDS: dict[str, type["Result"]] = {}
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray")


def command(function: Callable[Given, Made]) -> Callable[Given, Made]:
    """Make a public function note the arguments that had no effect, and save its result in `out`.

    The function checks `out` before it works, through `prepare`.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def call(*values: Given.args, **named: Given.kwargs) -> Made:
        result = function(*values, **named)
        bound = signature.bind(*values, **named)
        bound.apply_defaults()
        given = bound.arguments
        result._remarks = unused_notes(bound, result._unused(given))
        if given["out"] is not None and not isinstance(given["out"], Later):
            result._publish(given["out"], given["overwrite"], report=True)
        return result

    return typed(call)


def prepare(
    scenario: Source,
    values: Any,
    seed: int | None,
    replicates: int | None,
    out: Folder | None,
    overwrite: bool,
) -> Scenario:
    """Return the scenario with the options that all commands share, and check `out` early."""
    options = {"seed": seed, "replicates": replicates}
    given = {key: value for key, value in options.items() if value is not None}
    prepared = Scenario.read(scenario).with_values(values).with_values(given)
    if out is not None:
        check_free(user_path(out, "out"), overwrite)
    return prepared


def heading(title: str, name: str) -> Scenario:
    """Return the `scenario` of a result that is not of one fishery. It is never saved."""
    return Scenario({"format": FORMAT, "title": title}, source=name)


def journal_beside(out: Folder | None, name: str, identity: bytes) -> Journal | None:
    """Return the journal from which a job for this folder resumes, if there is a folder."""
    if out is None:
        return None
    return Journal(user_path(out).resolve().parent, name, __version__.encode() + identity)


@dataclass_transform(eq_default=False)
class _Declared:
    """Tells type checkers that the annotations of a result are its constructor's arguments."""


class Result(_Declared, ABC):
    """The outcome of a command. A subclass lives in `fishdown.api.COMMAND`.

    A subclass declares its values as a dataclass does, and its constructor takes them after the
    scenario. Each is read from the JSON by its name, less any leading underscore, unless it is
    `Annotated` with another way from `fishdown.api.stored`.

    Attributes:
        scenario: The scenario, with every override applied.
        folder: Where it was last saved or loaded from.
    """

    command: ClassVar[str]
    _stored: ClassVar[dict[str, Stored]] = {}
    _defaults: ClassVar[dict[str, Any]] = {}
    scenario: Scenario

    def __init_subclass__(cls) -> None:
        _KINDS[cls.command] = cls
        hints = inspect.get_annotations(cls)
        ways = {name: getattr(hint, "__metadata__", [JSON])[-1] for name, hint in hints.items()}
        cls._stored = cls._stored | ways
        cls._defaults = cls._defaults | {name: vars(cls)[name] for name in hints.keys() & vars(cls)}
        for name in hints.keys() & vars(cls):
            delattr(cls, name)  # a value belongs to each result, and is no member of its class

    def __init__(self, scenario: Scenario, *values: Any, **named: Any) -> None:
        given = self._defaults | dict(zip(self._stored, values, strict=False)) | named
        if given.keys() != self._stored.keys() or len(values) > len(given):
            raise TypeError(f"{type(self).__name__} takes scenario, {', '.join(self._stored)}")
        vars(self).update(given)
        self.scenario = scenario
        self.folder: Path | None = None
        self._journal: Journal | None = None
        self._inputs = Inputs()
        self._remarks: list[str] = []  # notes on how it was made, which are no findings
        self.__post_init__()

    def __post_init__(self) -> None:
        """Set the attributes that follow from the declared values."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        document = self.scenario.document
        head = {
            "command": self.command,
            "title": document.get("title", ""),
            "seed": document.get("seed", 0),
        }
        findings = self._findings()
        notes = "scenario_notes" if "notes" in findings else "notes"
        return plain({**head, **findings, notes: self._scenario_notes()})

    def plot(self, name: str | None = None) -> "Figure":
        """Return one of the report's figures, by default the first."""
        from fishdown.views.common.style import styled

        charts = self._charts()
        if name is not None and name not in charts:
            raise InputError(f"there is no figure {name}. {suggest(name, charts)}")
        with styled(interactive=True):
            return charts[name or next(iter(charts))].draw()

    def save(
        self, folder: Folder | None = None, *, overwrite: bool = False, report: bool = True
    ) -> Path:
        """Write the result folder, by default a new one under `results/`, and return its path."""
        if folder is not None:
            check_free(user_path(folder, "the folder"), overwrite)
        return self._publish(folder, overwrite, report)

    def export(
        self,
        folder: Folder | None = None,
        *,
        at: float | None = None,
        formats: str | Sequence[str] = (),
        overwrite: bool = False,
    ) -> Path:
        """Write the result's maps as files for GIS, and return their folder.

        Args:
            folder: A new folder. By default it is that of the result, with `-gis` added.
            at: The time to map; the last by default. NetCDF has every time.
            formats: Some of `geotiff`, `geopackage`, `geojson` and `netcdf`; all by default.
            overwrite: Replace an earlier export in that folder.
        """
        return self._export(folder, at, formats, overwrite)["folder"]

    def _export(self, folder: Folder | None, *options: Any) -> dict[str, Any]:
        from fishdown.api.export import export

        if folder is None:
            own = self.folder or self._new_folder()
            own = own.resolve() if own.name in ("", "..") else own
            folder = own.with_name(f"{own.name}-gis")
        return export(self._maps(), user_path(folder, "the folder"), *options)

    def _new_folder(self) -> Path:
        name = f"{self.scenario.name}-{self.command}-{datetime.now():%Y%m%d-%H%M%S}"
        return Path("results", name)

    def _publish(self, folder: Folder | None, overwrite: bool, report: bool) -> Path:
        def write(draft: Path) -> None:
            self._write(draft)
            self._inputs.write(draft)
            if self._fishery:
                self.scenario.write(draft)
            checked = checksums(draft)
            if report:
                from fishdown.views.common.report import write_report

                write_report(draft, self._fishery, self._page(), self._charts(), self._footer())
            files = sorted(path.name for path in draft.iterdir())
            record = {"format": FORMAT, "versions": _versions(), "files": files, **self.to_dict()}
            record |= {"remarks": self._remarks} if self._remarks else {}
            record |= {"checksums": checked}
            (draft / MARK).write_text(to_json(record), encoding="utf-8")

        self.folder = publish(user_path(folder or self._new_folder()), write, overwrite)
        if self._journal:
            self._journal.discard()
        return self.folder

    def _footer(self) -> str:
        """Return what in the folder repeats the result."""
        again = f"To repeat it, run fishdown {self.command} with the same options"
        if paths := self._inputs.paths:
            return f"{again} on the copies in this folder: {', '.join(paths)}."
        return f"{again} on the scenario.toml in this folder." if self._fishery else f"{again}."

    def _page(self) -> Summary:
        """Return the summary, with the notes that every command has."""
        summary = self._summary()
        notes = map(as_note, [*self._scenario_notes(), *self._remarks])
        return replace(summary, notes=list(dict.fromkeys([*summary.notes, *notes])))

    def _scenario_notes(self) -> list[str]:
        return scenario_notes(self._fishery) if self._fishery else []

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Return why each argument has no effect in this mode. `given` has every argument."""
        return {"threads": "the scheduler's workers do the runs"} if given.get("scheduler") else {}

    def __str__(self) -> str:
        from rich.console import Console

        from fishdown.views.common.terminal import show

        text = StringIO()
        show(self._page(), Console(file=text, width=100, force_jupyter=False))
        return text.getvalue()

    __repr__ = __str__

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.scenario)

    @property
    def _fishery(self) -> Plan | None:
        """The plan; or `None` if the result is not of one fishery, and its scenario is a title."""
        return self._plan

    @abstractmethod
    def _findings(self) -> Mapping[str, Any]:
        """Return the command's own JSON keys."""

    @abstractmethod
    def _summary(self) -> Summary:
        """Return the result in words."""

    @abstractmethod
    def _charts(self) -> Charts:
        """Return its figures, by file name."""

    def _maps(self) -> dict[str, "Maps"]:
        """Return what `export` writes, by the name of its subfolder, or by "" for none."""
        return {}

    def _exports(self) -> dict[str, Any]:
        """Return the tables, scenarios and bytes that are saved for users, and not read again."""
        return {}

    def _write(self, folder: Path) -> None:
        for name, stored in self._stored.items():
            stored.write(getattr(self, name), folder, name.lstrip("_"))
        for name, value in self._exports().items():
            write_any(value, folder, name)

    @classmethod
    def _read(cls, saved: Saved) -> Self:
        values = (stored.read(saved, name.lstrip("_")) for name, stored in cls._stored.items())
        return cls(saved.scenario, *values)


def load(folder: Folder) -> Any:
    """Open a result folder again, as the object that its command returned."""
    folder = user_path(folder, "the folder")
    if folder.suffix == ".toml" and folder.is_file():
        raise InputError(f"{folder} is not a result folder; open a scenario with Scenario.read")
    if not (folder / MARK).is_file():
        raise InputError(f"{folder} is not a result folder: it has no {MARK}")
    try:
        record = json.loads(read_file(folder / MARK))
        if record["format"] > FORMAT:
            raise InputError(f"{folder} was written by a newer fishdown; upgrade to open it")
        if record["command"] == "export":
            raise InputError(f"{folder} holds exported maps; name the result that they came from")
        if (module := record["command"].replace("-", "_")).isidentifier():
            import_module(f"fishdown.api.{'import_model' if module == 'import' else module}")
        kind = _KINDS[record["command"]]
        remarks = record.get("remarks", []) + verify(folder, record.get("checksums", {}))
        if "scenario.toml" in record.get("files", ["scenario.toml"]):
            scenario = Scenario.read(folder / "scenario.toml")
        else:
            scenario = heading(record["title"], folder.name).with_values({"seed": record["seed"]})
        result = kind._read(Saved(folder, scenario, record))
        if former := scenario._former_names:
            vars(result).update(in_spelling(vars(result), former))
        result._inputs, result._remarks = Inputs.read(folder), remarks
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ImportError) as error:
        raise InputError(f"{folder} is damaged ({error}); make it again") from None
    result.folder = folder
    return result


def _versions() -> dict[str, str]:
    used = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    always = {"fishdown": __version__, "python": platform.python_version()}
    return always | {"numba": numba_version()} | used
