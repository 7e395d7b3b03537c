"""The two ways a job can fail, and helpers to word them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class FishdownError(Exception):
    """An error whose message is written for the user."""


class InputError(FishdownError, ValueError):
    """Bad input, found before anything runs. The command line exits with status 2."""


class ComputationError(FishdownError, RuntimeError):
    """A computation that could not finish. The command line exits with status 1."""


def suggest(name: object, known: Iterable[object], most: int = 20) -> str:
    """Return a sentence that offers the nearest known name, or else lists them."""
    names = {str(item).casefold(): str(item) for item in known}
    if not names:
        return "There are none."
    nearest = get_close_matches(str(name).casefold(), names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]}?"
    return f"Choose from: {few(names.values(), most)}."


def few(names: Iterable[str], most: int = 5, mark: str = ", ") -> str:
    """Return the first distinct names of a list for a message, and how many more there are."""
    names = list(dict.fromkeys(names))
    return mark.join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def shown(value: object) -> str:
    """Write a value as it would stand in a scenario file, cut to fit in a message."""
    if isinstance(value, bool):
        return str(value).lower()
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def by_key(given: Any, name: str) -> Mapping[str, Any]:
    """Return a Python caller's dictionary with text for keys, or refuse it. `None` is empty."""
    if given is None:
        return {}
    if not hasattr(given, "keys") or not all(isinstance(key, str) for key in given.keys()):  # noqa: SIM118
        raise InputError(f'{name} is {shown(given)}; give a dictionary, as in {{"KEY": VALUE}}')
    return dict(given)


@contextmanager
def blame(source: str) -> Iterator[None]:
    """Put the name of a file or key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}: "):
            raise
        raise InputError(f"{source}: {error}") from None
