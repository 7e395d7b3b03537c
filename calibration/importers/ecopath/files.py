"""Which of the given files, or of those in a folder, holds what."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from fishdown.calibration.importers.ecopath.fleet_grids import has_total
from fishdown.calibration.importers.ecopath.grids import basic_kind
from fishdown.calibration.importers.ecopath.tables import EcopathTable, Names, squeezed
from fishdown.core.errors import InputError
from fishdown.core.tables.table import read_file
from fishdown.core.tables.workbooks import split_sheet

_UNREAD = "unread"
_GRIDS = {  # EwE names a file MODEL-GRID
    "basicinput": "input",
    "basicestimates": "estimates",
    "dietcomposition": "diet",
    "detritusfate": "detritus fate",
    "otherproduction": "other production",
    "landings": "landings",
    "discards": "discards",
    "discardmortalityrate": "discard mortality",
    "discardmortality": "discard mortality",
    "discardfate": "discard fate",
    "offvesselprice": "prices",
    "catch": "catch",
    "vulnerabilities": "vulnerabilities",
    "groupinfo": "group info",
} | dict.fromkeys(
    (
        *("nonmarketprice", "discardsurvival", "value", "keyindices", "mortalities"),
        *("predationmortalityrates", "fishingmortalityrates", "fleetfishingmortalityrates"),
        *("consumption", "respiration", "electivity", "searchrates", "statistics"),
        *("preyoverlap", "predatoroverlap", "mixedtrophicimpact", "growthinput"),
    ),
    _UNREAD,
)
_WORDS = {  # a part of any other name, and what the file then holds; the first that fits counts
    "discardfate": "discard fate",
    "discardmort": "discard mortality",
    "discardsurv": _UNREAD,
    "detritusfate": "detritus fate",
    "nonmarket": _UNREAD,
    "price": "prices",
    "discard": "discards",
    "landing": "landings",
    "otherprod": "other production",
    "accumulation": "other production",
    "migration": "other production",
    "pedigree": _UNREAD,
    "stanza": _UNREAD,
    "vulnerab": "vulnerabilities",
    "groupinfo": "group info",
    "diet": "diet",
    "catch": "catch",
    "fleet": _UNREAD,
}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_DATABASES = (".ewemdb", ".eweaccdb", ".mdb", ".accdb", ".ewesqlite")
_BASES = ("eiixml", "rpath", "input", "estimates")
_STANZAS = ("stanzas", "stanza groups")
_READ = {"eiixml": ("eiixml", "estimates"), "rpath": ("rpath", "diet", *_STANZAS)}


@dataclass
class _File:
    """A file and what it holds. It is `sure` if its columns or EwE's own name for it say so."""

    path: Path
    kind: str | None
    sure: bool
    table: EcopathTable | None = None

    def read(self) -> EcopathTable:
        return self.table or EcopathTable.read(self.path)


@dataclass
class Sorted:
    """The files of one model by kind: `eiixml`, `rpath`, `input`, `estimates`, `diet` and so on.

    Attributes:
        scenario: The Ecosim scenario that `MODEL.eiixml#NAME` asks for.
    """

    paths: dict[str, Path]
    tables: dict[str, EcopathTable]
    scenario: str
    notes: list[str] = field(default_factory=list)

    @property
    def base(self) -> Path:
        """The file of the groups."""
        return next(self.paths[kind] for kind in _BASES if kind in self.paths)


def sort_files(paths: Sequence[Path]) -> Sorted:
    """Tell the files apart by their columns, or else by their names."""
    listed, found, scenario = [], [], ""
    for path in paths:
        if path.is_dir():
            found += [_identify(file) for file in _inside(path)]
            continue
        if named := re.fullmatch(r"(?is)(.*\.eiixml)#(.*)", str(path)):
            path, scenario = Path(named[1]), named[2]
        if path.suffix.casefold() in _DATABASES:
            raise InputError(_export(path))
        read_file(path)
        listed.append(_identify(path))
    base = _base(listed + found, paths)
    model = base.path.name.rpartition("-")[0]
    for file in listed + found:
        if model and file.path.name.startswith(f"{model}-") and not file.sure and file is not base:
            file.kind = _by_words(file.path.stem.removeprefix(model)) or _UNREAD
    if base.kind != "eiixml":
        _find_diet(base, listed, found)
    chosen = _choose(base, listed, found)
    used = [file.path for file in chosen.values()]
    notes = _add_partner(chosen)
    if unread := [file.path.name for file in listed + found if file.path not in used]:
        notes.append(f"These files were not read: {', '.join(unread)}.")
    tables = {kind: file.read() for kind, file in chosen.items() if kind != "eiixml"}
    return Sorted({kind: file.path for kind, file in chosen.items()}, tables, scenario, notes)


def _export(path: Path) -> str:
    return (
        f"{path} is a database of Ecopath with Ecosim, which cannot be read. Open it there, export "
        "the model as .eiixml (File > Export model > To XML), and import that. Or export Basic "
        "input, Diet composition and the other grids as CSV, and import their folder"
    )


def _inside(folder: Path) -> list[Path]:
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}") from None
    kinds = (*_TABLES, *_DATABASES, ".eiixml")
    return [p for p in files if p.suffix.casefold() in kinds and not p.name.startswith((".", "~$"))]


def _identify(path: Path) -> _File:
    if path.suffix.casefold() in (".eiixml", ".xml"):
        return _File(path, "eiixml", True)
    name = split_sheet(str(path))[1] or path.stem
    endings = [squeezed(name[at:]) for at in range(len(name)) if at == 0 or name[at - 1] == "-"]
    grid = next((_GRIDS[ending] for ending in endings if ending in _GRIDS), None)
    # The model's own name may hold any word, so the part after it goes first.
    parts = (squeezed(name.rpartition("-")[2]), squeezed(name))
    file = _File(path, grid or _by_words(parts[0]) or _by_words(parts[1]), grid is not None)
    with suppress(InputError):  # it is raised again if the file turns out to be needed
        file.table = EcopathTable.read(path)
        if kind := _by_columns(file.table):
            file.kind, file.sure = kind, True
        elif file.kind == "discard mortality" and "rate" not in parts[0] and has_total(file.table):
            file.kind, file.sure = "dead discards", True
    return file


def _by_words(name: str) -> str | None:
    return next((kind for word, kind in _WORDS.items() if word in squeezed(name)), None)


def _by_columns(table: EcopathTable) -> str | None:
    has = {squeezed(label) for label in table.labels}
    if "type" in has and has & {"prodcons", "bioacc", "unassim", "detinput"}:
        return "rpath"
    if "stgroupnum" in has:
        return "stanza groups" if "stanzagroup" in has else "stanzas"
    if has >= {"type", "tl"} or "wages" in has:  # Rpath's results, and its weights at age
        return _UNREAD
    if (
        "diet" in has
        and has & {"pb", "productionbiomass"}
        and not has & {"ee", "ecotrophicefficiency"}
    ):
        return _UNREAD  # a pedigree
    return None if "type" in has else basic_kind(table)


def _base(files: list[_File], given: Sequence[Path]) -> _File:
    """Return the file of the groups. An .eiixml holds more than the grids beside it."""
    bases = [file for kind in _BASES for file in files if file.kind == kind]
    kinds = [file.kind for file in bases]
    if len(set(kinds)) < len(kinds) or ("rpath" in kinds and {"eiixml", "input"} & set(kinds)):
        names = ", ".join(file.path.name for file in bases)
        raise InputError(f"there are several models in {names}; give the files of one")
    if bases:
        if bases[0].kind in ("input", "estimates") and not basic_kind(bases[0].read()):
            raise InputError(
                f"{bases[0].path} needs the columns Biomass and Production / biomass; export it "
                "again, with EwE's headings in English"
            )
        return bases[0]
    for file in files:
        if file.path.suffix.casefold() in _DATABASES:
            raise InputError(_export(file.path))
    first = next((file for file in files if file.path in given and not file.sure), None)
    if first and first.read().find_column("type") is not None:
        first.kind = "rpath"  # whose reader says which column is missing
        return first
    raise InputError(
        f"there is no table of groups in {', '.join(map(str, given))}. Give an .eiixml file; or "
        "Rpath's base table, with the columns Group and Type; or EwE's Basic input, with Biomass "
        "and Production / biomass"
    )


def _find_diet(base: _File, listed: list[_File], found: list[_File]) -> None:
    """Find the diets if no name says where they are."""
    if any(file.kind == "diet" for file in listed + found):
        return
    unsure = [file for file in listed + found if not file.sure and file is not base]
    likely = [file for file in unsure if file.kind in (None, _UNREAD) and _holds_diets(base, file)]
    second = [file for file in listed[1:2] if listed[0] is base and not file.sure]
    unnamed = [file for file in listed if file.kind is None]
    if not (files := [f for f in second if _holds_diets(base, f)] or likely or unnamed or second):
        raise InputError(
            f"{base.path} needs a table of diets; give it too, with `diet` in its name if it is "
            "in a folder"
        )
    files[0].kind = "diet"


def _holds_diets(base: _File, file: _File) -> bool:
    """Return whether the columns of a table are groups, or the numbers of groups."""
    if file.table is None or not _names_groups(base, file):
        return False
    names, headings = _groups(base), file.table.labels[file.table.name_column() + 1 :]
    return 2 * sum(h.isdigit() or names.find(h) is not None for h in headings) > len(headings)


def _groups(base: _File) -> Names:
    table = base.read()
    return Names(table.texts(table.name_column()))


def _names_groups(base: _File, file: _File) -> bool:
    if file.table is None or file.kind == "discard fate":
        return True
    names = _groups(base)
    return any(
        names.find(label) is not None for label in file.table.texts(file.table.name_column())
    )


def _choose(base: _File, listed: list[_File], found: list[_File]) -> dict[str, _File]:
    """Return the files to read. One that was listed must be of use, and a folder may hold any."""
    grids = {*_GRIDS.values(), "dead discards"} - {_UNREAD}
    wanted = _READ.get(str(base.kind), grids)
    for file in listed:
        if file.kind is None:
            file.read()
            raise InputError(
                f"the name of {file.path} does not say what it holds; leave it out, or put in it "
                "one of: landings, discards, discard mortality, catch, detritus fate, discard "
                "fate, other production, price, vulnerabilities, group info"
            )
        if base.kind == "rpath" and file.kind in grids and file.kind not in wanted:
            raise InputError(
                f"{base.path} is in Rpath's layout, which takes no file of {file.kind}; "
                "leave it out"
            )
    chosen = {}
    for kind in sorted(wanted):
        own = [file for file in found if file.kind == kind]
        files = (
            [file for file in listed if file.kind == kind]
            or [file for file in own if file.sure]
            or [file for file in own if _names_groups(base, file)]
        )
        if files[1:]:
            raise InputError(
                f"{files[0].path} and {files[1].path} both hold {kind}; give one of them"
            )
        if files:
            chosen[kind] = files[0]
    if base.kind != "eiixml" and "diet" not in chosen:
        raise InputError(f"no table of diets has the groups of {base.path}; give one that does")
    return chosen


def _add_partner(chosen: dict[str, _File]) -> list[str]:
    """Look for the second of Rpath's two tables of stanzas beside the first."""
    if len(given := [kind for kind in _STANZAS if kind in chosen]) != 1:
        return []
    path, missing = chosen[given[0]].path, _STANZAS[given[0] == _STANZAS[0]]
    start = path.name.casefold().partition("stanza")[0]
    near = (p for p in _inside(path.parent) if p.name.casefold().startswith(f"{start}stanza"))
    if len(partners := [file for file in map(_identify, near) if file.kind == missing]) != 1:
        return []
    chosen[missing] = partners[0]
    return [f"{partners[0].path.name} was read too, since {path.name} needs it and lies beside it."]
