"""Values as people type them on a command line."""

import tomllib
from typing import Any


def read_value(text: str) -> Any:
    """Return a value typed as in a scenario file. Text needs no quotation marks."""
    words = {"true": True, "false": False, "none": None}
    if text.strip().lower() in words:
        return words[text.strip().lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)  # such as .5
        except ValueError:
            return text.strip()
