"""A scenario as written: its keys and files, with `extends` and overrides applied."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from fishdown.abm.scenario.gathering import cropped, gather, names_file, needs, references, renamed
from fishdown.core.errors import InputError, blame, by_key, shown, suggest
from fishdown.core.files import Files
from fishdown.core.names import respelt
from fishdown.core.paths import user_path
from fishdown.core.tables.table import decode, read_file
from fishdown.core.tables.workbooks import split_sheet
from fishdown.core.values import FORMS

FORMAT = 1
"""The version of scenario files and result folders that this release writes."""

_ON_VALUES = ("provenance", "changes", "uncertainty")  # what they say goes when a value is replaced
_FLAT = (*_ON_VALUES, "sliders")  # their own keys are dotted
_NAMED = ("fleets", "metiers", "policy", "constraints")
_FORM_OPTIONS = (
    *("value", "growth", "repeat", "scale", "column", "bands", "missing"),
    *("variable", "level", "times", "climatology", "interpolate"),
    *("floor", "factor", "beyond", "yearly_mean"),
)
_PROSE = ("title", "description", "notes", "label", "units")
_WATER = (("patches",), ("cut",), ("keep_open",), ("must_close",))
_WAYS = ({"file"}, {"min_depth", "max_depth"}, {"share"}, {"rows", "columns"}, {"all"}, {"outside"})
_RIVALS = {"speed": "adjustment_time", "adjustment_time": "speed"}


@dataclass(frozen=True)
class Scenario:
    """A fishery, complete in memory. It is checked when it is run, or by `fishdown.check`.

    Attributes:
        document: The keys, nested as in the TOML file.
        files: The tables and maps that they refer to.
        source: The name or path that it was read from, for messages.
    """

    document: dict[str, Any]
    files: Files = field(default_factory=Files, repr=False)
    source: str = "scenario"

    @classmethod
    def read(cls, source: "Source") -> "Scenario":
        """Read a built-in name, a file, a folder with `scenario.toml`, or a nested dictionary."""
        if isinstance(source, Scenario):
            return source
        if isinstance(source, Mapping):
            with blame("scenario"):
                return _assemble({"format": FORMAT, **_plain(source)}, Path(), "scenario", ())
        if isinstance(getattr(source, "scenario", None), Scenario):
            raise InputError(f"the scenario is a {type(source).__name__}; give its .scenario")
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"the scenario is {shown(source)}; give a name, path or dictionary")
        return _read(os.fspath(source), Path(), ())

    @property
    def name(self) -> str:
        """A short name, for result folders and tables."""
        path = user_path(self.source)
        return (path.resolve().parent.name if path.name == "scenario.toml" else path.stem) or "run"

    def with_values(self, values: Mapping[str, Any] | None) -> "Scenario":
        """Return a copy with these dotted keys set, in order.

        `None` removes a key. `KEY@TIME` changes a parameter from that time on.
        `fleets.*.KEY` sets a key of every fleet.
        """
        document, contents = self.document, dict(self.files.contents)
        origins = dict(self.files.origins)
        former = self._former_names if values else {}
        for typed, given in _each_name(self.document, by_key(values, "set")):
            key = respelt(typed, former)
            path = tuple(key.split("."))
            if not all(path):
                raise InputError(f"{shown(key)} is not a key; write it as in ecosystem.K")
            if "@" in key:
                path = ("changes", key)
            elif path[0] in _FLAT and len(path) > 1:
                path = (path[0], ".".join(path[1:]))
            _refuse_misspelt(document, path, self.source)
            with blame(key):
                entry = _respelt({path[-1]: _plain(given)}, former)
                value = gather(entry, Path(), contents, origins)[path[-1]]
            document = _set(_forget(document, path), path, value)
        if origins and (
            not all(contents[name] for name in origins)
            or needs(document, origins) != needs(self.document, origins)
        ):
            contents = cropped(document, contents, origins)
        files = self.files
        if contents != files.contents:
            files = Files(contents, notes=list(files.notes), origins=origins)
        return replace(self, document=document, files=files)

    @property
    def _former_names(self) -> dict[str, str]:
        return self.files.former_names(tuple(references(self.document, ("table",))))

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write `scenario.toml` and its files into a folder, and return the path of the former.

        A file whose name is taken there, as by a result's own table, gets another.
        """
        import tomli_w

        folder = user_path(folder, "the folder")
        names = {name: name for name in references(self.document)}
        for name in names:
            data = self.files.data(name)
            while (path := folder / split_sheet(names[name])[0]).exists() and (
                path.read_bytes() != data
            ):
                names[name] = f"scenario-{names[name]}"
            path.write_bytes(data)
        path = folder / "scenario.toml"
        text = tomli_w.dumps(renamed(self.document, names), multiline_strings=True)
        path.write_text(text, encoding="utf-8")
        return path


Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]


@cache
def built_in() -> dict[str, Path]:
    """Return the file of each built-in scenario, by name."""
    root = Path(str(resources.files("fishdown.runs")))
    return {path.parent.name: path for path in sorted(root.glob("*/scenario.toml"))}


def _read(source: str, folder: Path, children: tuple[Path, ...]) -> Scenario:
    path = built_in().get(source) or folder / user_path(source, "the scenario")
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it takes any text
        path = path / "scenario.toml"
        source = str(path)
    elif not path.suffix and not os.path.exists(path):  # noqa: PTH110
        beside = os.path.isfile(f"{path}.toml")  # noqa: PTH113
        hint = f"Did you mean {source}.toml?" if beside else suggest(source, built_in())
        raise InputError(f"{shown(source)} is not a built-in scenario or a file. {hint}")
    notes: list[str] = []
    text = decode(read_file(path), source, notes)
    with blame(source):
        if path.resolve() in children:
            raise InputError("it extends itself; remove one of the `extends` lines")
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(_toml_message(error, text)) from None
        try:
            scenario = _assemble(document, path.parent, source, (*children, path.resolve()))
        except RecursionError:
            raise InputError("its keys are nested too deeply; remove the longest") from None
    scenario.files.note(*notes)
    return scenario


def _toml_message(error: Exception, text: str) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
    fix = "Write key = value, with text in straight quotation marks and each key once"
    if re.search(r"=\s*-?\d+,\d", line):
        fix = "Write numbers with a decimal point and no thousands separator"
    elif re.search(r"[\u00a0\u2007\u202f\u200b]", line):
        fix = "It holds a no-break or invisible space, as copied text may; type the line again"
    elif line.startswith("```"):
        fix = "Remove the lines of backticks round the text"
    elif "\\" in line:
        fix = "Write paths with /"
    return f"this is not valid TOML: {error}{f', in `{line[:80]}`' if line else ''}. {fix}"


def _assemble(
    document: dict[str, Any], folder: Path, source: str, children: tuple[Path, ...]
) -> Scenario:
    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(
            f"format is {shown(version)}; this version of fishdown reads format = {FORMAT}. "
            "Correct it, or upgrade fishdown"
        )
    parent = document.pop("extends", None)
    if parent is not None and not isinstance(parent, str):
        raise InputError(f"extends is {shown(parent)}; it must be a scenario's name or path")
    base = _read(parent, folder, children) if parent else Scenario({"format": FORMAT})
    contents, origins = dict(base.files.contents), dict(base.files.origins)
    for key in _FLAT:
        if isinstance(document.get(key), dict):
            document[key] = dict(_flatten(document[key]))
    document = gather(document, folder, contents, origins)
    files = Files(contents, notes=list(base.files.notes))
    document = _respelt(document, base._former_names | Scenario(document, files)._former_names)
    merged = base.document
    for path, _ in _entries(document) if parent else ():
        merged = _forget(merged, path, document.get("provenance"))
    document = _merge(merged, document)
    if origins:
        files = Files(cropped(document, contents, origins), notes=files.notes, origins=origins)
    return Scenario(document, files, source)


def _plain(value: Any) -> Any:
    """Turn what Python callers pass (arrays, tuples, paths, graphs) into what TOML can hold."""
    if hasattr(value, "is_directed"):
        from fishdown.abm.seascapes.graph import describe_graph

        return _plain(describe_graph(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _respelt(value: Any, former: Mapping[str, str]) -> Any:
    """Give each name one spelling. Prose and the names of files stay as they were typed."""
    if isinstance(value, str):
        return respelt(value, former)
    if isinstance(value, list):
        return [_respelt(item, former) for item in value]
    if not isinstance(value, dict):
        return value
    result = {}
    for typed, item in value.items():
        if (name := respelt(typed, former)) in result:
            raise InputError(f"{name} is there twice, spelt in two ways; remove one")
        as_typed = names_file(name, item) or name in _PROSE
        result[name] = item if as_typed else _respelt(item, former)
    return result


def _holds_keys(path: tuple[str, ...]) -> bool:
    """Return whether this is a section with a key such as `table`, and so is not a value."""
    return (
        path == ("feedback",)
        or path[:-1] in (("noise",), ("ecosystem", "stanzas"))
        or (len(path) == 3 and path[::2] == ("fleets", "traits"))
    )


def _is_form(value: Any, path: tuple[str, ...]) -> bool:
    return isinstance(value, dict) and bool(FORMS & value.keys()) and not _holds_keys(path)


def _entries(table: dict[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[Any, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and "@" not in name and not _is_form(value, (*path, name)):
            yield from _entries(value, (*path, name))
        else:
            yield (*path, name), value


def _flatten(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    return ((".".join(path), value) for path, value in _entries(table))


def _open(old: Any, name: str, here: tuple[str, ...]) -> dict[str, Any]:
    """Return a copy of `old` in which `name` can be set while the other names keep their values."""
    if _is_form(old, here):
        belongs = name in old or name in _FORM_OPTIONS
        return dict(old) if belongs else {} if name in FORMS else {"default": old}
    if (name in FORMS and not _holds_keys(here)) or old is None:
        return {}
    table = dict(old) if isinstance(old, dict) else {"default": old}
    table.pop(_RIVALS.get(name, ""), None)
    return table


def _set(old: Any, path: tuple[str, ...], value: Any, here: tuple[str, ...] = ()) -> Any:
    if not path:
        return value
    if value is None and not (isinstance(old, dict) and path[0] in old):
        return old
    table = _open(old, path[0], here)
    table[path[0]] = _set(table.get(path[0]), path[1:], value, (*here, path[0]))
    return {name: item for name, item in table.items() if item is not None}


def _each_name(document: dict[str, Any], values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values, with `fleets.*.KEY` once for each fleet."""
    for key, value in values.items():
        if not key.startswith("fleets.*."):
            yield key, value
        elif isinstance(fleets := document.get("fleets"), dict) and fleets:
            yield from ((key.replace("*", name, 1), value) for name in fleets)
        else:
            raise InputError(f"{key} sets nothing, as there are no fleets; add one")


def _refuse_misspelt(document: dict[str, Any], path: tuple[str, ...], source: str) -> None:
    """Refuse a key inside a named table that does not exist, where one with a like name does."""
    table: Any = document
    for depth, name in enumerate(path[:-1]):
        if not isinstance(table, dict):
            return
        if name not in table and depth and path[depth - 1] in _NAMED:
            for near in get_close_matches(name, table, n=1, cutoff=0.8):
                if near.rstrip("0123456789") != name.rstrip("0123456789"):
                    raise InputError(
                        f"{source}: there is no {'.'.join(path[: depth + 1])}. Did you mean "
                        f"{near}? To add a new one, set it whole, as {{ KEY = VALUE, ... }}"
                    )
        table = table.get(name)


def _water(table: dict[str, Any]) -> int | None:
    return next((n for n, keys in enumerate(_WAYS) if table.keys() & keys), None)


def _merge(old: Any, new: Any, here: tuple[str, ...] = ()) -> Any:
    if not isinstance(new, dict) or _is_form(new, here) or old is None:
        return new
    selectors = ("model", "kind")
    if isinstance(old, dict) and any(
        old.get(k, new.get(k)) != new.get(k, old.get(k)) for k in selectors
    ):
        return new  # another model shares no keys with the one that it replaces
    if here[-1:] in _WATER and isinstance(old, dict) and _water(new) not in (None, _water(old)):
        return new  # nor does another way to name water
    for name, value in new.items():
        old = _open(old, name, here)
        old[name] = _merge(old.get(name), value, (*here, name))
    return old


def _forget(document: dict[str, Any], path: tuple[str, ...], fresh: Any = None) -> dict[str, Any]:
    """Drop what was said of a value that is being replaced: its source and its later changes.

    A wider mark that still covers it gives way to the nearest of the `fresh` marks, or to assumed.
    """
    key = ".".join(path)
    result = dict(document)
    for section in _ON_VALUES:
        if path[0] not in _FLAT and isinstance(document.get(section), dict):
            result[section] = {
                name: value
                for name, value in document[section].items()
                if not f"{name.partition('@')[0]}.".startswith(f"{key}.")
            }
    marks = result.get("provenance")
    if isinstance(marks, dict) and any(key.startswith(f"{name}.") for name in marks):
        covering = (
            [name for name in fresh if key.startswith(f"{name}.")]
            if isinstance(fresh, dict)
            else []
        )
        result["provenance"] = {
            **marks,
            key: fresh[max(covering, key=len)] if covering else "assumed",
        }
    return result


def with_files(scenario: Scenario, files: dict[str, bytes], **keys: Any) -> Scenario:
    """Return a scenario with files that were made in memory, and the top keys that name them."""
    every = Files(scenario.files.contents | files, origins=scenario.files.origins)
    return replace(scenario, document=scenario.document | keys, files=every)
