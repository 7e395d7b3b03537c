"""The files that a scenario refers to, held in memory so that it can travel and be saved whole."""

import io
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from fishdown.core.arrays import Array
from fishdown.core.errors import InputError, shown
from fishdown.core.limits import MAX_FILE_BYTES
from fishdown.core.tables import Table, read_file, read_table
from fishdown.core.workbooks import split_sheet

DEPTH = "depth"
"""In `{ raster = "depth" }`, the seascape's own depth and not a file."""

_SIDECARS = {".shp": (".shx", ".dbf", ".prj"), ".asc": (".prj",), ".txt": (".prj",)}
_SIDECARS |= {".tif": (".prj",), ".tiff": (".prj",)}


def read_with_sidecars(path: Path) -> tuple[str, bytes]:
    """Return a file's suffix and bytes. A map and its sidecars become one zip, to stay together."""
    data = read_file(path)
    beside = {
        path.stem + suffix: read_file(other)
        for suffix in _SIDECARS.get(path.suffix.lower(), ())
        for other in (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
        if other.is_file()
    }
    if not beside:
        return path.suffix, data
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in {path.name: data, **beside}.items():
            archive.writestr(zipfile.ZipInfo(name), part)  # undated, so that copies are equal
    return ".zip", packed.getvalue()


@dataclass(frozen=True)
class Files:
    """File contents by the name that the scenario uses for them.

    On a raster seascape, `sample` turns a value `{ raster = ... }` into one number a patch.
    """

    contents: dict[str, bytes] = field(default_factory=dict)
    _tables: dict[str, Table] = field(default_factory=dict, compare=False, repr=False)
    sample: Callable[..., Array] | None = field(default=None, compare=False, repr=False)
    derived: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)
    """Costly results that the variants of one scenario share."""

    def data(self, name: object) -> bytes:
        """Return a file's bytes. The sheets of a workbook share them."""
        if not isinstance(name, str) or split_sheet(name)[0] not in self.contents:
            raise InputError(f"{shown(name)} must be the name of a file, in quotation marks")
        return self.contents[split_sheet(name)[0]]

    def unpack(self, name: object, kinds: tuple[str, ...]) -> tuple[str, bytes, dict[str, bytes]]:
        """Return a map's name, bytes and sidecars by suffix. In a zip, earlier `kinds` win."""
        data = self.data(name)
        if not data.startswith(b"PK"):
            return str(name), data, {}
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(item.file_size for item in archive.infolist()) > MAX_FILE_BYTES:
                    raise InputError(f"{name} unzips to over {MAX_FILE_BYTES // 10**6} MB; crop it")
                paths = {PurePosixPath(n): n for n in archive.namelist() if "__MACOSX" not in n}
                by_kind = ([p for p in paths if p.suffix.lower() == kind] for kind in kinds)
                maps = next(filter(None, by_kind), [])
                if len(maps) != 1:
                    raise InputError(
                        f"{name} holds {len(maps)} maps ({', '.join(kinds)}); unzip it and name one"
                    )
                (main,) = maps
                parts = {
                    path.suffix.lower(): archive.read(member)
                    for path, member in paths.items()
                    if (path.parent, path.stem) == (main.parent, main.stem)
                }
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise InputError(f"{name} cannot be unzipped ({error}); zip it again") from None
        return main.name, parts.pop(main.suffix.lower()), parts

    def table(self, name: object) -> Table:
        """Return a file as a table without its row of totals, read once."""
        data = self.data(name)
        if name not in self._tables:
            self._tables[str(name)] = read_table(data, str(name)).without_totals()
        return self._tables[str(name)]
