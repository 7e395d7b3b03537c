"""Turns `{ table = "FILE" }` into the value that could have been typed in its place.

The leading columns say what a row is about: a name, a patch or a time. The value is in `column`,
in the column named like the parameter, or in the only one left. Otherwise the headings of the
remaining columns are names too, as in a matrix. Numbers are multiplied by `scale` and divided
by `per`, so that a table can stay in the units in which it was published.
"""

import math
import re
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from fishdown.core.errors import InputError, shown, suggest
from fishdown.core.files import Files
from fishdown.core.schema import Parameter
from fishdown.core.tables import Table, slug

TIME_COLUMNS = frozenset({"time", "t", "year", "month", "week", "day"})
KEY_COLUMNS = TIME_COLUMNS | {"patch", "species", "age", "class", "sex", "stage"}
_OPTIONS = ("table", "column", "interpolate", "repeat", "value", "growth", "scale", "per")


def table_value(
    form: Mapping[str, Any], files: Files, own_name: str, names: Mapping[str, Any], patches: int
) -> Any:
    """Return the nested names, lists by patch and schedules that a table holds."""
    for key in form.keys() - _OPTIONS:
        raise InputError(f"{key} is not a known key of a table. {suggest(key, _OPTIONS)}")
    table = files.table(form["table"])
    scale = Parameter("").check(form.get("scale", 1.0), "scale")
    per = Parameter("", positive=True).check(form.get("per", 1.0), "per")
    keys = _key_columns(table)
    rest = [column for column in table.columns if column not in keys]
    along = [key for key in keys if key in TIME_COLUMNS or key == "patch"]
    if len(along) > 1:
        raise InputError(f"{table.name} has both {along[0]} and {along[1]}; keep one of them")
    places = table.numbers(along[0]) if along else [0.0] * len(table.rows)
    naming = [(key, table.position(key)) for key in keys if key not in along]
    rows = [tuple(_name(row[at], key) for key, at in naming) for row in table.rows]
    groups: dict[tuple[str, ...], dict[float, float]] = {}
    for column, below in _value_columns(form, table, rest, own_name, names, bool(rows[0])).items():
        numbers = table.numbers(column, gaps=True)
        for row, place, number, line in zip(rows, places, numbers, table.lines, strict=True):
            if math.isnan(number):
                continue
            if place in groups.setdefault(row + below, {}):
                raise InputError(f"{table.name}, line {line} repeats an earlier row; remove one")
            groups[row + below][place] = number * scale / per
    nested: dict[str, Any] = {}
    for path, numbers_at in groups.items():
        *above, last = ("", *path)
        node = nested
        for name in above:
            node = node.setdefault(name, {})
        node[last] = _leaf(numbers_at, along, form, table, patches)
    if not nested:
        raise InputError(f"{table.name} has no numbers for it; fill in the column")
    return nested[""]


def _key_columns(table: Table) -> list[str]:
    """Return the columns that say what a row is about, with the species before its age."""
    first, *others = table.columns
    keys = [first, *takewhile(KEY_COLUMNS.__contains__, others[:-1])]
    if first not in KEY_COLUMNS and all(re.fullmatch(r"[-\d.,]*", row[0]) for row in table.rows):
        # A first column of numbers holds values, if the ages stand further on.
        keys = [key for key in others if key in KEY_COLUMNS] if "age" in others else keys
    return sorted(keys, key=lambda key: key == "age") if "species" in keys else keys


def _name(text: str, column: str) -> str:
    """Return a cell as a name. Spreadsheets write the age 3 as 3.0, and a plus group as 9+."""
    return slug(re.sub(r"(?<=\d)([.,]0+|\+)$", "", text) if column == "age" else text)


def _value_columns(
    form: Mapping[str, Any],
    table: Table,
    rest: list[str],
    own_name: str,
    names: Mapping[str, Any],
    named_rows: bool,
) -> dict[str, tuple[str, ...]]:
    """Return the columns that hold values, each with the name that its heading adds."""
    if "column" in form:
        if not isinstance(form["column"], str):
            raise InputError(f"column is {shown(form['column'])}; it must be a column's name")
        return {form["column"]: ()}
    headings = next(iter(names.values()), {}) if named_rows else names
    if {slug(name) for name in headings} & set(rest):
        return {column: (column,) for column in rest}
    if slug(own_name) in rest:
        return {own_name: ()}
    if len(rest) == 1:
        return {rest[0]: ()}
    raise InputError(
        f'say which column of {table.name} to use, as in column = "NAME". {suggest("", rest)}'
    )


def _leaf(
    numbers: dict[float, float], along: list[str], form: Mapping[str, Any], table: Table, size: int
) -> Any:
    extras = {key: form[key] for key in ("repeat", "value", "growth") if key in form}
    if along and along[0] != "patch":
        knots = [list(pair) for pair in sorted(numbers.items())]
        return {"ramp" if form.get("interpolate") is True else "steps": knots, **extras}
    if "value" in extras:
        raise InputError(f"value scales a schedule, and {table.name} has no time; remove it")
    if not along:
        return {"value": numbers[0.0], **extras}
    for patch in sorted(numbers.keys() ^ set(range(size))):
        fault = "has a row for" if patch in numbers else "has no value for"
        raise InputError(
            f"{table.name} {fault} patch {patch:g}; it needs one for each of 0 to {size - 1}"
        )
    return {"by_patch": [numbers[patch] for patch in range(size)], **extras}
