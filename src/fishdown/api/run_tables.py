"""The record of a run as tables for pandas and xarray."""

from typing import TYPE_CHECKING

import numpy as np

from fishdown.abm.batch.outcome import Outcome
from fishdown.abm.indicators import metrics

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def series_table(outcome: Outcome) -> "pd.DataFrame":
    """Return one row for each replicate and time, and one column for each indicator."""
    import pandas as pd

    names, times, count = list(outcome.request.series), outcome.times, outcome.table.shape[2]
    values = outcome.series[: len(names)].reshape(len(names), -1).T
    series = pd.DataFrame(values, columns=names, copy=False)
    series.insert(0, "time", np.tile(times, count))
    series.insert(0, "replicate", np.repeat(np.arange(count), len(times)))
    return series


def score_table(outcome: Outcome) -> "pd.DataFrame":
    """Return each replicate's headline metrics, and when each constraint first broke."""
    import pandas as pd

    scores = {name: outcome.scores[name][0] for name in metrics.headline_metrics(outcome.plan)}
    for limit, (first,) in zip(outcome.plan.constraints, outcome.first_breach, strict=True):
        column, times = f"first_breach.{limit.name}", np.where(np.isinf(first), np.nan, first)
        scores[column] = np.fmin(times.round(10), scores.get(column, np.nan))
    return pd.DataFrame({"replicate": np.arange(outcome.table.shape[2]), **scores})


def limit_table(outcome: Outcome) -> "pd.DataFrame":
    """Return each constraint's limit at each time, as the median over replicates."""
    import pandas as pd

    bounds = outcome.series[len(outcome.request.series) :, 0]
    names = [f"{limit.name}.{limit.side}" for limit in outcome.plan.constraints]
    limits = {name: np.median(own, axis=0) for name, own in zip(names, bounds, strict=True)}
    return pd.DataFrame({"time": outcome.times, **limits})


def fields_dataset(outcome: Outcome) -> "xr.Dataset":
    """Return the maps, with each patch's area and position."""
    import xarray as xr

    sea, fields = outcome.plan.sea, outcome.plan.catalogue.fields
    coordinates = {
        "time": outcome.frame_times,
        "patch": np.arange(sea.patches, dtype=np.int32),
        "area": ("patch", sea.area),
        "x": ("patch", sea.position[:, 0]),
        "y": ("patch", sea.position[:, 1]),
        **{field.axis: np.array(field.labels, dtype=object) for field in fields},
    }
    maps = {f.name: (("time", f.axis, "patch"), outcome.fields[f.name][0]) for f in fields}
    return xr.Dataset(maps, coordinates)


TABLES = {
    "series": series_table,
    "fields": fields_dataset,
    "scores": score_table,
    "limits": limit_table,
}
