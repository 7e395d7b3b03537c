"""What people call each key, indicator, metric and limit: the one source for every view."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from fishdown.core.names import is_symbol
from fishdown.core.schema import Parameter, Path, Section
from fishdown.views.common import vocabulary
from fishdown.views.common.words import amount, capital, listed, number, with_unit

if TYPE_CHECKING:  # `list` shows a summary without loading the engine
    from fishdown.abm.plan import Plan
    from fishdown.abm.scenario.limits import Limit

_NAMED = {
    *("fleets", "policy", "habitat", "environment", "shocks", "trends", "noise", "bycatch"),
    *("side_stocks", "entry", "constraints", "market"),
}
"""The tables whose second word is a name that the scenario chose."""

_GROUPING = {"metiers", "trips", "rule", "links", "own", "stanzas"}
_DIMENSIONS = ("time", "biomass", "effort", "money", "distance")
_RULES: WeakKeyDictionary[Any, dict[Path, Parameter]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Label:
    """A name for people. `phrase` is how it stands inside a sentence; `unit` may be empty."""

    phrase: str
    unit: str = ""

    @property
    def text(self) -> str:
        """How it stands alone, with a capital."""
        return capital(self.phrase)

    def __str__(self) -> str:
        return with_unit(self.text, self.unit)

    def at(self, value: float | None, digits: int = 3) -> str:
        """Write a value of it with its unit."""
        return amount(value, self.unit, digits)

    def equal_to(self, value: str) -> str:
        """Write it with a value that is already text, as in "price of cod = 3 $/t"."""
        return f"{self.phrase} = {value} {self.unit}".rstrip()


def spell(plan: Plan, unit: str) -> str:
    """Return a unit such as `money/time` in the names of `[units]`; nothing if one is not given."""
    unit = unit.replace("effort payoff", "money")
    names = {w: getattr(plan.units, w) for w in re.findall(r"\w+", unit) if w in _DIMENSIONS}
    if not all(names.values()):
        return ""

    def name(word: re.Match[str]) -> str:
        spelt = names.get(word[0], word[0])
        return f"({spelt})" if "/" in spelt and word.start() else spelt

    return re.sub(r"^1/\(?([^()]*)\)?$", r"per \1", re.sub(r"\w+", name, unit))


def per_area(plan: Plan, unit: str) -> str:
    """Return the unit of so much in a km², or on a sea with no map in a unit of area."""
    much, *per = (getattr(plan.units, part) or part for part in unit.split("/"))
    return "/".join([much, "km²" if plan.sea.chart else "area", *per])


def name_of(plan: Plan, name: str) -> str:
    """Return what people call a species, fleet, `FLEET.METIER`, policy, port or other part."""
    port = plan.sea.ports.get(name)
    label = plan.labels.get(name) or plan.written(f"environment.{name}.label")
    label = label or (port and port.label) or name
    if label != name.rpartition(".")[2]:
        return label if " " in label else label.replace("_", " ")
    return re.sub(r"^m(\d+)$", r"morph \1", label).replace("_", " ")


def field_label(plan: Plan, name: str) -> Label:
    """Return the label of depth, an environment or a habitat."""
    seabed = name == "depth" and not plan.written("environment.depth")
    unit = "m" if seabed else plan.written(f"environment.{name}.unit") or ""
    return Label(name_of(plan, name), unit)


def moment(plan: Plan, time: float) -> str:
    """Write a time, as in "year 12"."""
    return f"{plan.units.time or 'time'} {time:g}"


def indicator_label(plan: Plan, name: str) -> Label:
    """Return the label of an indicator, or of a variable of the state."""
    kind, *names = name.split(".")
    known = plan.catalogue.indicators.get(name)
    unit = known.unit if known else "biomass" * (kind == "biomass")
    unit = spell(plan, "m" if kind == "mean_depth" else unit)
    if names and f"{kind}.{names[0]}" in vocabulary.INDICATORS and names[0] not in plan.labels:
        kind = f"{kind}.{names.pop(0)}"
    link = "by" if kind == "area_occupied" else "of"
    if len(names) > 1 and names[0] in ("fleet", "port"):
        link = "at" if names.pop(0) == "port" else "by" if kind == "catch" else link
    elif kind in ("binding", "scaling") and names:
        link, names = "for", names[::-1]
    elif kind == "vessels":
        link = "in"
    term = vocabulary.INDICATORS.get(kind) or kind.replace("_", " ")
    if unit in ("°E", "°N"):
        term = f"{'longitude' if unit == '°E' else 'latitude'} of the centre"
    whose = f" {link} {_whose(plan, names)}" if names else ""
    if name in ("biomass", "catch", "profit", "revenue", "rent"):
        term = f"total {term}"
    return Label(term.replace("{}", whose) if "{}" in term else term + whose, unit)


def metric_label(plan: Plan, name: str) -> Label:
    """Return the label of a metric. An indicator's name gives the indicator's label."""
    kind, _, rest = name.partition(".")
    if kind in vocabulary.STATISTICS and rest:
        of = indicator_label(plan, rest)
        word, phrase = vocabulary.STATISTICS[kind], of.phrase.removeprefix("total ")
        return Label(phrase if phrase.startswith(word) else f"{word} {phrase}", of.unit)
    if kind == "marginal" and rest:
        return Label(f"gain from one more unit of {key_label(plan, rest).phrase}")
    if kind == "viability" and rest:
        if any(limit.name == rest for limit in plan.constraints):
            return Label(f"viability: {constraint_label(plan, rest).phrase}")
        return Label(f"{rest.replace('_', ' ')} viability")
    if kind not in vocabulary.METRICS:
        return indicator_label(plan, name)
    term, unit = vocabulary.METRICS[kind]
    link = "of" if kind == "catch_variability" else "for"
    return Label(f"{term} {link} {name_of(plan, rest)}" if rest else term, spell(plan, unit))


def limit_label(plan: Plan, limit: Limit) -> Label:
    """Return what a limit asks for, as a sentence with its level. The unit is in the sentence."""
    table, rows = limit.table, plan.parameters.rows(limit.key)
    of, (kind, _, species) = indicator_label(plan, table.indicator), table.indicator.partition(".")
    level, subject, verb = float(plan.levels[rows[0], 0]), of.phrase, "stays"
    side = "above" if limit.side == "min" else "below"
    if rows[0] in plan.parameters.driven or plan.change_dates(rows):
        bound = f"{side} a level that changes in time"
    elif limit.relative:
        bound = f"{side} {number(100 * level)}% of its starting level"
    elif kind in vocabulary.SHARES_OF:
        subject, whole = name_of(plan, species), vocabulary.SHARES_OF[kind]
        if re.search(r"[^su]s$", subject):
            verb, whole = "stay", whole.replace("its", "their")
        bound = f"{side} {number(100 * level)}% of {whole}"
    elif not table.strict and (level == 0 or kind in vocabulary.COUNTS):
        bound = f"at {number(level)} or {'more' if limit.side == 'min' else 'less'}"
    else:
        bound = f"{side} {of.at(level) if level else 0}"
    dates = {"from": table.start, "until": table.until}
    when = "".join(f" {word} {moment(plan, t)}" for word, t in dates.items() if t is not None)
    return Label(f"{subject} {verb} {bound}{when}")


def constraint_label(plan: Plan, name: str) -> Label:
    """Return what the constraint of this name asks for, on both its sides."""
    first, *other = (limit_label(plan, c).phrase for c in plan.constraints if c.name == name)
    return Label(" and ".join([first, *(re.split(" stays? ", text)[-1] for text in other)]))


def limit_title(plan: Plan, name: str) -> str:
    """Return the title of a constraint's panel: what it asks for, and the unit of the axis."""
    text = f"Limit: {constraint_label(plan, name).phrase}"
    indicator = next(limit.table.indicator for limit in plan.constraints if limit.name == name)
    unit = indicator_label(plan, indicator).unit
    return text if f" {unit} " in f"{text} " else with_unit(text, unit)


def group_label(group: str) -> str:
    """Return the heading of a group of limits."""
    return f"{capital(group.replace('_', ' '))} limits"


def key_label(plan: Plan, key: str) -> Label:
    """Return the label of any dotted key. It may hold `*`, or end in `@TIME`."""
    key, _, date = key.removeprefix("changes.").partition("@")
    if date:
        label = key_label(plan, key)
        return Label(f"{label.phrase} from {plan.units.time or 'time'} {date}", label.unit)
    if key.startswith("sliders."):
        label = key_label(plan, key.removeprefix("sliders."))
        return Label(f"slider of {label.phrase}", label.unit)
    path = tuple(key.split("."))
    if path[1:] == ("enabled",):
        return Label(f"use of {path[0].replace('_', ' ')}")
    end, rule = _parameter(plan, path)
    table, word = path[0], path[end - 1]
    owners = [part for part in path[1 : end - 1] if part not in _GROUPING]
    forms = [p for p in path[end:] if p in vocabulary.FORMS and p not in plan.labels]
    forms = [] if word == "traits" else forms
    names = [part for part in path[end:] if part not in forms and part != "*"]
    term, unit = _term(plan, path[:end], rule), _unit(plan, path[:end], rule)
    if table == "constraints" and (limits := [c for c in plan.constraints if c.name in owners]):
        of = indicator_label(plan, limits[0].table.indicator)
        shared = word in ("min", "max") and not limits[0].relative
        phrase = f"{term} on" if word in ("min", "max") else f"{term} of the limit on"
        phrase, unit = f"{phrase} {of.phrase}", of.unit if shared else unit
    elif table == "environment" and owners and word in ("value", "change"):
        of = field_label(plan, owners[0])
        phrase, unit = "change in " * (word == "change") + of.phrase, of.unit
    else:
        phrase = _phrase(plan, table, term, owners, names, rule)
    for form in forms:
        if words := vocabulary.FORMS[form]:
            phrase, unit = f"{phrase}: {words}", _form_unit(plan, path, form, unit)
    return Label(phrase, unit)


def _parameter(plan: Plan, path: Path) -> tuple[int, Parameter | None]:
    """Return how many words of a path are the key, before names and forms; and its rule if any."""
    if plan.parameters not in _RULES:
        _RULES[plan.parameters] = {cell.key: cell.rule for cell in plan.parameters.cells}
    rules = _RULES[plan.parameters]
    for end in range(len(path), 0, -1):
        if path[:end] in rules:
            return end, rules[path[:end]]
    for key, rule in rules.items() if "*" in "".join(path) else ():
        if len(key) <= len(path) and all(map(fnmatchcase, key, path)) and key[-1] in path:
            return len(key), rule
    end = 0 if path[0] == "prices" else 2 if path[0] in _NAMED else 1
    while end < len(path) - 1 and path[end] in _GROUPING:
        end += 1 if path[end] in ("trips", "rule") else 2
    end = min(end + 1, len(path))
    known = (section.parameters().get(path[end - 1]) for section in _sections(plan, path))
    return end, next(filter(None, known), None)


def _sections(plan: Plan, path: Path) -> Iterator[Section]:
    if path[0] == "ecosystem":
        yield plan.ecosystem
    elif path[0] == "policy" and path[1:] and path[1] in plan.instruments:
        yield plan.instruments[path[1]]
    elif path[0] == "fleets":
        yield from (fleet.table for fleet in plan.fleets.all[:1])


def _term(plan: Plan, key: Path, rule: Parameter | None) -> str:
    """Return the words for a key itself: the vocabulary's, its meaning's, or its own."""
    word, meaning = key[-1], rule.meaning if rule else ""
    for section in () if meaning else _sections(plan, key):
        meaning = getattr(type(section).model_fields.get(word), "description", "") or ""
    clause = re.sub(r"^(the|a|an) ", "", re.split(r"[;:,] ", meaning)[0])
    if clause in vocabulary.MEANINGS:
        return vocabulary.MEANINGS[clause]
    own = any(not type(s).__module__.startswith("fishdown.") for s in _sections(plan, key))
    scopes = () if own and clause else (f"{key[-2:][0]}.{word}", f"{key[0]}.{word}", word)
    if known := next((vocabulary.KEYS[s] for s in scopes if s in vocabulary.KEYS), None):
        return known
    cryptic = is_symbol(word) or len(word) < 3 or bool(re.search(r"\d|_\w$", word))
    by_meaning = cryptic or (len(clause) <= 45 and (own or key[0] in ("ecosystem", "indicators")))
    return clause if clause and by_meaning else word.replace("_", " ")


def _unit(plan: Plan, key: Path, rule: Parameter | None) -> str:
    if key[-1] in ("from", "until") or (key[0] == "time" and key[-1] in ("start", "end", "step")):
        return plan.units.time
    if key == ("seascape", "diffusion") and plan.sea.chart:
        return spell(plan, "km²/time")
    return spell(plan, "money/biomass" if key[-1] == "prices" else rule.unit if rule else "")


def _form_unit(plan: Plan, path: Path, form: str, unit: str) -> str:
    if form in vocabulary.ALONG_CURVE:
        followed = plan.written(".".join((*path[: path.index(form)], "of")))
        return field_label(plan, followed).unit if isinstance(followed, str) else ""
    return {"scale": unit, "repeat": plan.units.time, "energy": "eV"}.get(form, "")


def _phrase(
    plan: Plan, table: str, term: str, owners: list[str], names: list[str], rule: Parameter | None
) -> str:
    """Join a term to the names of its cell and of the tables that it stands in."""
    if len(plan.dynamics.rows("fish", "resource")) == 1 and names[:1] == ["stock"]:
        names = names[1:] if len(names) == 1 else names
    term = term.removesuffix(" of each species") if names else term
    link = "for" if re.search(r" (of|to|on|at|in|is|with|per|between) ", term) else "of"
    if names and not (rule and rule.by) and names[0] not in plan.labels:
        term += f" ({' '.join(names).replace('_', ' ')})"
    elif rule and len(rule.by) == 2 and len(names) == 2:
        term += f" of {name_of(plan, names[0])} with {name_of(plan, names[1])}"
    elif names:
        gears = rule and rule.by in (("gear",), ("metier",))
        term += f" {'by' if gears else link} {_whose(plan, names)}"
    if not owners:
        return term.replace("*", f"every value of the {table}")
    if "*" in owners[0]:
        return f"{term} {'for' if names else link} every {table.removesuffix('s')}"
    owner = _whose(plan, [name for name in owners if name != "*"])
    if table == "policy":
        alone = len(plan.instruments) == 1 and " " in term
        return (
            term if alone else f"{term} {'of' if term in ('start', 'end', 'use') else 'in'} {owner}"
        )
    suffix = {"noise": " noise", "shocks": " shock", "trends": " trend"}.get(table, "")
    return f"{term} {'for' if names else link} {owner}{suffix}"


def _whose(plan: Plan, names: Sequence[str]) -> str:
    """Write a species with its class, a fleet with its métier, or any other names."""
    first, *rest = names or [""]
    if rest and (metier := f"{first}.{rest[0]}") in plan.labels:
        alone = sum(key.startswith(f"{first}.") for key in plan.fleets.metier_keys) == 1
        rest = rest[1:] if alone else [metier, *rest[1:]]
    parts = ["the stock" if first == "stock" == name_of(plan, first) else name_of(plan, first)]
    bare = any(fleet.name == first and not fleet.table.label for fleet in plan.fleets.all)
    if bare and first not in plan.dynamics.rows("fish") and not first.endswith(("s", "fleet")):
        parts = [f"the {parts[0]} fleet"]
    for name in rest:
        link = " on " if "." in name else ", "
        parts.append(link + (f"class {name}" if name.isdigit() else name_of(plan, name)))
    return "".join(parts)


def subject_name(plan: Plan, subject: str) -> str:
    """Return the words for a species, class, fleet or métier, as in `cod.3 in patch 2`."""
    name, link, patch = subject.partition(" in patch ")
    return _whose(plan, name.split(".")) + link + patch


def label_of(plan: Plan, name: str) -> Label:
    """Return the label of a column that may be a key, a metric or an indicator."""
    from fishdown.abm.plan import FEATURES

    table = name.partition(".")[0]
    keyed = table in (*plan.document.known_keys(), *FEATURES)
    if keyed and name not in plan.catalogue.indicators:
        return key_label(plan, name)
    return metric_label(plan, name)


def phrases(plan: Plan, names: Iterable[str]) -> str:
    """Write several keys or metrics inside a sentence."""
    return listed([label_of(plan, name).phrase for name in names])


def in_words(plan: Plan, text: str, names: Iterable[str]) -> str:
    """Return an analysis's sentence with labels for these keys and metrics, and for species."""
    words = {name: name_of(plan, name) for name in plan.labels if "_" in name}
    words |= {c.name: f"“{constraint_label(plan, c.name).phrase}”" for c in plan.constraints}
    words = {name: phrase for name, phrase in words.items() if "_" in name}
    words |= {name: label_of(plan, name).phrase for name in names}
    if not words:
        return text
    known = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
    said = re.sub(rf"(?<![\w.-])({known})(?![\w@=]|\.\w)", lambda name: words[name[0]], text)
    return capital(said) if re.match(rf"({known})(?![\w.])", text) else said
