"""Folders that appear whole or not at all, and never replace earlier work unasked."""

import itertools
import os
import shutil
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fishdown.core.errors import ComputationError, InputError

MARK = "run.json"
"""A folder with this file is a result, and only such a folder is ever replaced."""


@dataclass(frozen=True)
class Later:
    """A result folder that the caller will write itself, as the command line does."""

    path: Path

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def check_free(folder: Path, overwrite: bool = False) -> None:
    """Refuse a folder that holds something, or that could not be made."""
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file; name a folder instead")
        if folder.is_dir() and any(folder.iterdir()):
            if not (folder / MARK).is_file():
                raise InputError(f"{folder} already holds other files; name a new folder")
            if not overwrite:
                raise InputError(
                    f"{folder} already holds a result; name a new folder, or add --overwrite"
                )
        above = next(parent for parent in folder.resolve().parents if parent.exists())
    except OSError as error:
        raise InputError(
            f"{folder} cannot be used: {error.strerror}; name another folder"
        ) from None
    if not above.is_dir() or not os.access(above, os.W_OK):
        raise InputError(
            f"{folder} cannot be made, as {above} is not a folder that you can write in"
        )


def publish(folder: Path, write: Callable[[Path], None], overwrite: bool = False) -> Path:
    """Have `write` fill a hidden folder, then give it its name, and return that name.

    If the name was taken in the meantime, the folder gets the next free one, so nothing is lost.
    """
    target = folder.resolve()
    draft = target.with_name(f".partial-{uuid.uuid4().hex[:12]}")
    old = draft.with_name(f"{draft.name}-replaced")
    try:
        draft.mkdir(parents=True)
        write(draft)
        if target == Path.cwd():  # replacing it would leave the user's shell in a deleted folder
            for path in sorted(draft.iterdir(), key=lambda path: path.name == MARK):
                shutil.rmtree(target / path.name, ignore_errors=True)
                path.replace(target / path.name)
            return folder
        if overwrite and (target / MARK).is_file():
            target.rename(old)
        for copy in itertools.count(1):
            name = target.name if copy == 1 else f"{target.name}-{copy}"
            if _take(draft, target.with_name(name)):
                shutil.rmtree(old, ignore_errors=True)
                break
        return folder if copy == 1 else target.with_name(name)
    except OSError as error:
        raise ComputationError(
            f"{folder} could not be written: {error.strerror or error}"
        ) from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(draft, ignore_errors=True)


def _take(draft: Path, target: Path) -> bool:
    try:
        if target.is_dir():
            target.rmdir()  # only an empty one goes
        draft.rename(target)
    except OSError:
        if target.is_file() or (target.is_dir() and any(target.iterdir())):
            return False
        raise
    return True
