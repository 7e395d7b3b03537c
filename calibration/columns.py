"""Which indicator a column of observations is about, judged by the words of its heading."""

import re
from dataclasses import dataclass

from fishdown.abm.plan import Plan
from fishdown.core.tables import slug

_INDEX = {"cpue", "lpue", "index", "indices", "survey", "abundance", "relative"}
_SYNONYMS = {
    **dict.fromkeys(("catches", "landings", "landing", "landed", "yield", "harvest"), "catch"),
    "ssb": "spawners",
    "efforts": "effort",
}
_DENSITY = {"m2", "km2", "ha"}
_FILLERS = {
    *("total", "annual", "monthly", "observed", "obs", "nominal", "standardised", "standardized"),
    *("reported", "fishing", "of", "in", "per", "fleet", "t", "mt", "kt", "kg", "g", "lb", "lbs"),
    *("tonnes", "tons", "thousand", "thousands", "000", "1000", "pct", "percent", "days", "day"),
    *("hours", "hour", "hooks", "trips", *_DENSITY),
}


@dataclass(frozen=True)
class Meaning:
    """An indicator, and whether the column is only proportional to it."""

    indicator: str
    relative: bool = False


def meaning(plan: Plan, heading: str, others: list[str]) -> Meaning | None:
    """Return what a heading names, or nothing if that is in any doubt.

    Args:
        plan: The scenario.
        heading: As in `biomass.cod`, `Cod landings (t)` or `cpue`.
        others: All the headings, which tell whether a name that it lacks stands for the one stock.
    """
    known = plan.catalogue.indicators
    if heading in known:
        return Meaning(heading)
    bare = slug(re.sub(r"\(.*?\)|\[.*?\]", " ", heading))
    names, words = _split(plan, bare.replace("catch_per_unit_effort", "cpue"))
    dense = bool(_DENSITY & set(slug(heading).split("_")))
    words = [_SYNONYMS.get(word, word) for word in words if word not in _FILLERS]
    relative = any(word.rstrip("0123456789") in _INDEX for word in words)
    if relative:  # what is left may be the survey's own name
        kinds = {name.partition(".")[0] for name in known}
        words = [word for word in words if word in kinds] or ["biomass"]
        if not names and len(plan.dynamics.rows("fish")) > 1 and _foreign(bare, words):
            return None
    elif names and not words:
        words = ["cover"] if f"cover.{names[0]}" in known else ["biomass"] if dense else []
    elif words == ["effort"] and not names and len(plan.fleets.all) == 1:
        names = [plan.fleets.all[0].name]
    elif not names and _names_the_stock(plan, words, others):
        words = ["catch"]
    for kind in ("_".join(words), "_".join(words) + ".fleet"):
        if (name := ".".join([kind, *names])) in known:
            return Meaning(name, relative)
    return None


def _split(plan: Plan, text: str) -> tuple[list[str], list[str]]:
    """Return the scenario's names that a heading holds, in order, and its other words."""
    spellings = {slug(label): name for name, label in plan.labels.items() if "." not in name}
    parts = {part for name in plan.catalogue.indicators for part in name.split(".")[1:]}
    spellings |= {slug(part): part for part in parts - {"fleet"}}
    longest = sorted(filter(None, spellings), key=len, reverse=True)
    pattern = re.compile(rf"(?<![^_])({'|'.join(map(re.escape, longest))})(?![^_])")
    names = [spellings[found] for found in pattern.findall(text) if found]
    return names, list(filter(None, pattern.sub("_", text).split("_")))


def _foreign(text: str, words: list[str]) -> bool:
    """Return whether an index has a word that may be a species of which the scenario knows none."""
    return any(
        word.rstrip("0123456789") not in {*_INDEX, *_FILLERS, *words, ""}
        for word in text.split("_")
    )


def _names_the_stock(plan: Plan, words: list[str], others: list[str]) -> bool:
    """Return whether this is the only catch of a one-stock scenario, as in `albacore catch`."""
    catches = [
        other
        for other in others
        if "catch" in (_SYNONYMS.get(w, w) for w in slug(other).split("_"))
    ]
    return "catch" in words and len(catches) == 1 and len(plan.dynamics.rows("fish")) == 1
