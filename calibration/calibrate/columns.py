"""Which indicator a column of observations is about, judged by the words of its heading."""

import re
from dataclasses import dataclass

from fishdown.abm.plan import Plan
from fishdown.core.tables.table import slug

_INDEX = {"cpue", "lpue", "index", "indices", "survey", "abundance", "relative", "idx"}
_SYNONYMS = {
    **dict.fromkeys(("catches", "landings", "landing", "landed", "yield", "harvest"), "catch"),
    "ssb": "spawners",
    "efforts": "effort",
}
_LETTERS = {"c": "catch", "ct": "catch", "e": "effort", "et": "effort", "i": "index", "it": "index"}
_RATE = re.compile(
    r"(?<![^_])(?:catch_rates?|per_(?:unit_(?:of_)?|\d+_)?"
    r"(?:effort|hours?|hr?|hooks?|trips?|tows?|sets?|hauls?|vessels?|boats?|fishers?))(?![^_])"
)
# With one of these words, a heading is about a catch or an index but does not hold it.
_ABOUT = {
    *("cv", "se", "sd", "std", "stdev", "var", "variance", "sigma", "error", "ci", "lower"),
    *("upper", "lo", "hi", "lwr", "upr", "low", "high", "min", "max", "log", "ln", "residual"),
    *("pred", "predicted", "fit", "fitted", "limit", "advice", "tac", "quota", "cumulative"),
    *("year", "month", "timing", "id", "value", "price", "discard", "discards", "discarded"),
    *("recruit", "recruits", "recruitment", "sst", "temperature", "nao", "enso", "length"),
}
_DENSITY = {"m2", "km2", "ha"}
_FILLERS = {
    *("total", "annual", "monthly", "observed", "obs", "nominal", "standardised", "standardized"),
    *("reported", "fishing", "of", "in", "per", "fleet", "t", "mt", "kt", "kg", "g", "lb", "lbs"),
    *("tonnes", "tons", "thousand", "thousands", "000", "1000", "pct", "percent", "days", "day"),
    *("hours", "hour", "hooks", "trips", "tonne", "ton", "tot", "metric", "weight", "wt"),
    *_DENSITY,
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
    names, words = _split(plan, _bare(heading))
    dense = bool(_DENSITY & set(slug(heading).split("_")))
    daily = re.search(r"(per.|/ ?)day", heading.lower()) and "day" not in plan.units.time
    words = _words(words)
    if "catch" in words and (daily or _RATE.search(slug(heading.replace("/", " per ")))):
        words.append("cpue")
    if "std" in words and _INDEX & set(words) and _only_index(plan, heading, others):
        words.remove("std")  # standardised, as there is no index for it to be the deviation of
    exact = any(".".join(["_".join(words) + by, *names]) in known for by in ("", ".fleet"))
    if _ABOUT & set(words) and not exact:
        return None
    relative = any(word.rstrip("0123456789") in _INDEX for word in words)
    if relative:  # what is left may be the survey's own name
        rest = [word for word in words if word != "catch" or "cpue" not in words]
        kinds = {name.partition(".")[0] for name in known}
        words = [word for word in rest if word in kinds] or ["biomass"]
        if not names and len(plan.dynamics.rows("fish")) > 1 and _foreign(rest, words):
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


def is_catch(heading: str) -> bool:
    """Return whether a heading is that of some catch, whoever took it and of what."""
    words = set(_words(_bare(heading).split("_")))
    rate = _RATE.search(slug(heading.replace("/", " per ")))
    return "catch" in words and not rate and not words & (_ABOUT | _INDEX)


def is_index(heading: str) -> bool:
    """Return whether a heading has a word for an index, whatever else it has."""
    return any(word.rstrip("0123456789") in _INDEX for word in _bare(heading).split("_"))


def describes(heading: str, others: list[str]) -> bool:
    """Return whether a column is about a series, as `lower` and `north_cv` are, and is none."""
    words = _bare(heading).split("_")
    rest = "_".join(word for word in words if word not in _ABOUT and not word.isdigit())
    stems = {rest, "_".join(words[:-1]) if words[-1] in _ABOUT else rest}
    of_another = not rest or is_index(rest) or is_catch(rest) or stems & set(map(_bare, others))
    return bool(_ABOUT & set(words) and of_another)


def _only_index(plan: Plan, heading: str, others: list[str]) -> bool:
    """Return whether no other heading could be that of an index."""
    rest = [other for other in others if other != heading]
    return not any(
        is_index(other) or ((found := meaning(plan, other, [])) and found.relative)
        for other in rest
    )


def _bare(heading: str) -> str:
    """Return a heading as a name, without its unit in brackets and with `obsC` as two words."""
    text = re.sub(r"\(.*?\)|\[.*?\]|(?<=[a-z]{3})(?=[A-Z])", " ", heading)
    text = re.sub(
        r"(?i)(?<![a-z])(per|/)[ _]?(year|yr|annum|month)(?![a-z])|/(year|yr)\b", " ", text
    )
    text = slug(text.replace("/", " per "))
    return _RATE.sub("cpue", text) if re.search("catch|landing|kg|yield", text) else text


def _words(words: list[str]) -> list[str]:
    """Return the words that tell, each in its usual form."""
    words = [_SYNONYMS.get(word, word) for word in words if word not in _FILLERS]
    if len(words) == 1 and re.fullmatch(r"i\d+", words[0]):
        return ["index"]
    return [_LETTERS.get(words[0], words[0])] if len(words) == 1 else words


def _split(plan: Plan, text: str) -> tuple[list[str], list[str]]:
    """Return the scenario's names that a heading holds, in order, and its other words."""
    spellings = {slug(label): name for name, label in plan.labels.items() if "." not in name}
    parts = {part for name in plan.catalogue.indicators for part in name.split(".")[1:]}
    spellings |= {slug(part): part for part in parts - {"fleet"}}
    longest = sorted(filter(None, spellings), key=len, reverse=True)
    pattern = re.compile(rf"(?<![^_])({'|'.join(map(re.escape, longest))})(?![^_])")
    names = [spellings[found] for found in pattern.findall(text) if found]
    return names, list(filter(None, pattern.sub("_", text).split("_")))


def _foreign(words: list[str], kinds: list[str]) -> bool:
    """Return whether an index has a word that may be a species of which the scenario knows none."""
    return any(word.rstrip("0123456789") not in {*_INDEX, *kinds, ""} for word in words)


def _names_the_stock(plan: Plan, words: list[str], others: list[str]) -> bool:
    """Return whether this is the only catch of a one-stock scenario, as in `albacore catch`."""
    alone = sum(map(is_catch, others)) == 1 and len(plan.dynamics.rows("fish")) == 1
    return "catch" in words and alone
