"""SPiCT's series, each with its own times: `timeC, obsC, timeI1, obsI1`, or `year.index1`."""

import re
from dataclasses import replace

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.columns import describes, is_catch, meaning
from fishdown.calibration.calibrate.data import Column, Data
from fishdown.core.tables.own_times import own_clocks, with_own_times
from fishdown.core.tables.table import Table, slug

_OBSERVED = re.compile(r"obs_?(?:(?P<catch>c)|(?P<effort>e)|(?P<index>i(?:_?\d+|_.+)?))")


def read(plan: Plan, table: Table, alone: bool) -> Data:
    """Return the series at their times. With one stock, a survey may have any name."""
    timed, clocks = with_own_times(table), own_clocks(table)
    data = replace(Data.of(timed), dating=tuple(clocks.values()))
    if timed is table or not alone:
        return data
    headings = [series.column for series in data.series]

    def kind(series: Column) -> str:
        name = slug(series.column)
        if observed := _OBSERVED.fullmatch(name):
            return str(observed.lastgroup)
        known = meaning(plan, series.column, headings) or is_catch(series.column)
        return "index" * (name in clocks and not known and not describes(series.column, headings))

    return replace(data, series=[replace(series, kind=kind(series)) for series in data.series])
