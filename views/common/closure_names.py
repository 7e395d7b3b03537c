"""The names of the closures on a figure's maps: a number on each, and a key above."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fishdown.abm.plan import Plan
from fishdown.abm.seascapes import extent
from fishdown.views.common.coasts import TEXT
from fishdown.views.common.labels import name_of
from fishdown.views.common.style import LIMIT

_NEAR = 0.07  # of the map's width: closures so near share a number, as two would overlap
_MOST_NUMBERS, _MOST_NAMES = 20, 12
_LETTERS_AN_INCH = 15


def name_closures(
    figure: Figure,
    plans: Sequence[Plan],
    maps: Sequence[tuple[Axes, Any]],
    owners: Sequence[tuple[str, Any]] = (),
) -> None:
    """Name those of these plans that are shut on each map, given as its axes and closed patches.

    `owners` has the name and the closed patches of each of two plans, to say whose a closure is.
    """
    sea, found = plans[0].sea, {}
    whose: dict[tuple[str, bytes], dict[int, str]] = defaultdict(dict)
    for k, plan in enumerate(plans):
        for name, polygon, where in named_waters(plan):
            found[water := (polygon or name_of(plans[0], name), where.tobytes())] = where
            if owners and owners[k][1][where].all():
                whose[water][k] = owners[k][0]
    groups: list[tuple[Any, list[str], list[Any]]] = []
    for water, where in sorted(found.items(), key=lambda item: -sea.area[item[1]].sum()):
        if not any(closed[where].all() for _, closed in maps):
            continue
        places = sea.position[where]
        place = places[np.hypot(*(places - places.mean(axis=0)).T).argmin()]
        near = _NEAR * np.ptp(sea.position, axis=0).max()
        group = next((g for g in groups if np.hypot(*(g[0] - place)) <= near), None)
        if group is None:
            groups.append(group := (place, [], []))
        name, under = textwrap.shorten(water[0], 60, placeholder="…"), [*whose[water].values()]
        if under:
            name += " (in both)" if len(under) > 1 else f" (only in {under[0]})"
        group[1].append(name)
        group[2].append(where)
    key, left_out = [], len(groups) - _MOST_NUMBERS
    for number, (place, names, areas) in enumerate(groups[:_MOST_NUMBERS], 1):
        names = list(dict.fromkeys(names))
        more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
        key.append(f"({number}) " * (len(groups) > 1) + ", ".join(names[:_MOST_NAMES]) + more)
        for axes, closed in maps if len(groups) > 1 else ():
            if any(closed[where].all() for where in areas):
                style: Any = TEXT | {"color": LIMIT, "fontsize": 8, "fontweight": "bold"}
                axes.text(place[0], place[1], str(number), ha="center", va="center", **style)
    if key:
        text = f"Closed: {'; '.join(key)}" + f"; and {left_out} smaller" * (left_out > 0)
        text = textwrap.fill(text, int(_LETTERS_AN_INCH * figure.get_figwidth()))
        figure.suptitle(text, x=0.01, ha="left", fontsize=9, color=LIMIT, parse_math=False)


def named_waters(plan: Plan) -> Iterator[tuple[str, str, Any]]:
    """Yield the closure, the polygon's name if any, and the patches of each part of a closure."""
    sea, files = plan.sea, replace(plan.scenario.files, notes=[])
    for name, closure in plan.instruments.items():
        key = f"policy.{name}.patches"
        waters = [getattr(closure, "patches", None), *(getattr(closure, "rotation", None) or ())]
        waters += [v for k, v in plan.document.changes.items() if k.startswith(f"{key}@")]
        for water in waters if closure.name == "closure" else ():
            if water is None or (shut := extent.select(sea, files, water, key) > 0).all():
                continue
            unnamed = shut.copy()
            for part in water if isinstance(water, list) else [water]:
                if sea.chart and isinstance(part, Mapping) and "file" in part:
                    chart = sea.chart.cut or sea.chart
                    for polygon in chart.enclosed(part, key, files, [], "any"):
                        where = np.flatnonzero(np.bincount(chart.parts[0][polygon.cells]))
                        if polygon.name and len(where := where[shut[where]]):
                            unnamed[where] = False
                            yield name, polygon.name, where
            if unnamed.any():
                yield name, "", np.flatnonzero(unnamed)
