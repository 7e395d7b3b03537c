"""A column of times: plain numbers, or dates as people and spreadsheets write them."""

import calendar
import math
import re
from datetime import date

from fishdown.core.errors import InputError, shown
from fishdown.core.tables import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[T ]\d{1,2}:\d\d.*")


def month_number(text: str) -> int | None:
    """Return the number of a month that is written by name or number."""
    if re.fullmatch(r"\d{1,2}([.,]0+)?", text, re.ASCII):
        return number if 1 <= (number := int(re.split("[.,]", text)[0])) <= 12 else None
    return _MONTHS.index(text[:3].lower()) + 1 if text[:3].lower() in _MONTHS else None


def read_times(table: Table, column: str) -> tuple[list[float], bool]:
    """Return the times, and whether they were dates. Those become years with a fraction.

    One date a year stands for that year, and one a month for that month, whatever its day.
    """
    if table.is_numeric(column):
        return table.numbers(column), False
    texts = table.texts(column)
    either = [[_date(text, day_first) for text in texts] for day_first in (True, False)]
    readings = [_years(dates) for dates in either if None not in dates]
    if not readings:
        at = max(dates.index(None) for dates in either)
        raise InputError(
            f"{table.name}, line {table.lines[at]}, column {column}: {shown(texts[at])} is not a "
            "time; write a number, or a date as 2020-01-31"
        )
    # A day that never changes is no month, so the reading with the coarser steps is meant.
    coarsest = min(grain for grain, _ in readings)
    kept = [years for grain, years in readings if grain == coarsest]
    for at, (one, other) in enumerate(zip(kept[0], kept[-1], strict=True)):
        if one != other:
            raise InputError(
                f"{table.name}, line {table.lines[at]}, column {column}: {shown(texts[at])} could "
                "have its day or its month first; write dates as 2020-01-31"
            )
    return kept[0], True


def _date(text: str, day_first: bool) -> date | None:
    if season := re.fullmatch(r"(\d{4})\s*[-/\u2013]\s*(\d\d|\d{4})", text, re.ASCII):
        follows = (int(season[1]) + 1) % 100 == int(season[2]) % 100
        if follows and not ("-" in text and 1 <= int(season[2]) <= 12):
            text = season[1]
    parts = re.findall(r"\d+|[^\W\d_]+", _CLOCK.sub("", text), re.ASCII)
    years = [part for part in parts if re.fullmatch(r"\d{4}", part)]
    rest = [part for part in parts if part not in years]
    if len(years) != 1 or len(rest) > 2:
        return None
    if len(rest) == 2 and not rest[0].isalpha():
        swapped = rest[1].isalpha() or (day_first and parts[0] != years[0])
        rest = rest[::-1] if swapped else rest
    month, day = [*rest, "1", "1"][:2]
    try:
        return date(int(years[0]), month_number(month) or 0, int(day))
    except (ValueError, OverflowError):
        return None


def _years(dates: list) -> tuple[int, list[float]]:
    """Return 0, 1 or 2 for steps of years, months or days, and the times."""
    distinct = set(dates)
    if len({own.year for own in distinct}) == len(distinct):
        return 0, [float(own.year) for own in dates]
    if len({(own.year, own.month) for own in distinct}) == len(distinct):
        return 1, [own.year + (own.month - 1) / 12 for own in dates]
    days = [(own.timetuple().tm_yday - 1) / (365 + calendar.isleap(own.year)) for own in dates]
    return 2, [math.fsum((own.year, day)) for own, day in zip(dates, days, strict=True)]
