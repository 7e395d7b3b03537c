"""A scenario that a visitor sends. It may name its own files and built-in scenarios, no others."""

import base64
import io
import posixpath
import tomllib
import zipfile
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, built_in
from fishdown.abm.scenario.gathering import references
from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.files import Files
from fishdown.core.tables.table import decode
from fishdown.core.tables.workbooks import split_sheet

MOST_SENT = 10_000_000
MOST_UNZIPPED = 50_000_000
MOST_FILES = 500
MOST_PATCHES = 250_000
MOST_VESSELS = 100_000
MOST_NUMBERS = 20_000_000
MOST_STEPS_A_ROW = 10_000

_HDF5 = b"\x89HDF"
_ELSEWHERE = "open it with fishdown serve instead"


def read_upload(name: Any, content: Any) -> Scenario:
    """Return the scenario of a TOML file, or of a zip of one with its files, given in base 64."""
    try:
        name, data = PureWindowsPath(name).name, base64.b64decode(content, validate=True)
    except (TypeError, ValueError):
        raise InputError("the file did not arrive whole; choose it again") from None
    if len(data) > MOST_SENT:
        raise InputError(f"{name} is over the limit of {MOST_SENT // 10**6} MB; {_ELSEWHERE}")
    zipped = name.lower().endswith(".zip")
    if not zipped and not name.lower().endswith(".toml"):
        raise InputError(f"{shown(name)} is not a scenario; choose a .toml file, or a .zip of one")
    files = _unzip(name, data) if zipped else {_inside("", name, name): data}
    upload = _Upload(name, files)
    upload.check(main := upload.main())
    with TemporaryDirectory(prefix="fishdown-") as folder:
        try:
            for path, part in files.items():
                Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
                # Where case does not count, one file must not replace another that was checked.
                with Path(folder, path).open("xb") as file:
                    file.write(part)
            read = Scenario.read(Path(folder, main))
        except InputError as error:
            raise InputError(_without(folder, str(error))) from None
        except OSError:
            raise InputError(
                f"{name} has a file whose name is taken or not allowed; rename it"
            ) from None
    # Without its origins, it will never look at the disk again.
    notes = [_without(folder, note) for note in read.files.notes]
    scenario = replace(read, files=Files(read.files.contents, notes=notes), source=name)
    _refuse_large(Plan(scenario))
    return scenario


def _without(folder: str, text: str) -> str:
    return text.replace(str(Path(folder, "_"))[:-1], "")


def _inside(folder: str, path: str, owner: str) -> str:
    """Return a path from the top of the upload, given one from a folder in it."""
    path = path.replace("\\", "/")
    whole = posixpath.normpath(posixpath.join(folder, path))
    if path.startswith(("/", "~")) or whole.split("/")[0] == ".." or {":", "\0"} & set(path):
        raise InputError(
            f"{owner} names {shown(path)}, which is outside what you sent; put the file in a zip "
            "with the scenario, and name it by its path from there"
        )
    return whole


def _unzip(name: str, data: bytes) -> dict[str, bytes]:
    """Return the files by their paths. A link becomes a plain file."""
    room = MOST_UNZIPPED

    def members(name: str, data: bytes) -> dict[str, bytes]:
        nonlocal room
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                items = archive.infolist()
                room -= sum(item.file_size for item in items)
                if room < 0 or len(items) > MOST_FILES:
                    raise InputError(
                        f"{name} unzips to over {MOST_UNZIPPED // 10**6} MB or {MOST_FILES} "
                        f"files; leave some out, or {_ELSEWHERE}"
                    )
                if any(item.compress_type > zipfile.ZIP_DEFLATED for item in items):
                    raise zipfile.BadZipFile("it is compressed in an unusual way")
                # Reading no more than the stated size is what makes that size a limit.
                return {
                    item.filename: archive.open(item).read(item.file_size)
                    for item in items
                    if not item.filename.endswith(("/", "\\")) and "__MACOSX" not in item.filename
                }
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
            raise InputError(f"{name} cannot be unzipped ({error}); zip it again") from None

    files = {_inside("", path, name): part for path, part in members(name, data).items()}
    for path, part in files.items():
        inner = members(path, part).values() if part.startswith(b"PK\x03\x04") else ()
        if any(_HDF5 in each for each in (part, *inner)):
            raise InputError(
                f"{path} is NetCDF-4, which can point to other files; save it as classic NetCDF "
                f"or GeoTIFF, or {_ELSEWHERE}"
            )
    return files


class _Upload:
    """The files that were sent, by their paths."""

    def __init__(self, name: str, files: dict[str, bytes]) -> None:
        self.name, self.files = name, files
        self.parse = cache(self._parse)

    def main(self) -> str:
        """Return the one TOML file that no other extends. Of several, the topmost scenario.toml."""
        paths = [p for p in map(PurePosixPath, self.files) if p.suffix.lower() == ".toml"]
        paths = [path for path in paths if not path.name.startswith("._")]  # macOS adds those
        parents = {self._parent(str(path)) for path in paths}
        found = [path for path in paths if str(path) not in parents] or paths[:1]
        found = [path for path in found if path.name == "scenario.toml"] or found
        found = [path for path in found if len(path.parts) == min(len(p.parts) for p in found)]
        if len(found) != 1:
            raise InputError(
                f"{self.name} holds {len(found)} scenarios; zip one .toml file with its files"
            )
        return str(found[0])

    def check(self, path: str | None) -> None:
        """Refuse a scenario file if it, or one that it extends, names a file that was not sent."""
        seen = set()
        while path and path not in seen:  # reading refuses a circle
            seen.add(path)
            parent = self._parent(path)
            folder = posixpath.dirname(path)
            named = [_inside(folder, split_sheet(file)[0], path) for file in self.parse(path)[1]]
            for file in [*named, *filter(None, [parent])]:
                if file not in self.files or split_sheet(file)[0] != file:
                    hint = "Zip the scenario with its files."
                    if file == parent and "." not in file:
                        hint = suggest(posixpath.basename(file), built_in())
                    raise InputError(f"{path} names {shown(file)}, which you did not send. {hint}")
            path = parent

    def _parse(self, path: str) -> tuple[Any, list[str]]:
        """Return what a TOML file extends, and the other files that it names."""
        text = decode(self.files[path], path)
        try:
            document = tomllib.loads(text)
            return document.get("extends"), list(references(document))
        except ValueError:
            return None, []  # reading stops here too, and says what is wrong
        except RecursionError:
            raise InputError(f"{path} has keys nested too deeply; remove the longest") from None

    def _parent(self, path: str) -> str | None:
        parent = self.parse(path)[0]
        if not parent or not isinstance(parent, str) or parent in built_in():
            return None
        if "\\" in parent:
            raise InputError(f"{path} extends {shown(parent)}; write paths with /")
        parent = _inside(posixpath.dirname(path), parent, path)
        within = posixpath.normpath(f"{parent}/scenario.toml")
        return within if within in self.files else parent


def _refuse_large(plan: Plan) -> None:
    timeline = plan.timeline
    for count, most, what in (
        (plan.sea.patches, MOST_PATCHES, "patches"),
        (plan.vessels, MOST_VESSELS, "single vessels"),
        (plan.numbers_per_run, MOST_NUMBERS, "numbers in its model"),
        (timeline.period_steps * timeline.record_rows, MOST_STEPS_A_ROW, "steps to a row"),
    ):
        if count > most:
            raise InputError(
                f"{plan.scenario.source} has {count:,} {what}, over the limit of {most:,} for a "
                f"scenario sent from the page; {_ELSEWHERE}"
            )
