"""Write the pages of keys, scenarios and flags in docs/reference/. A test checks them.

Run it as `python docs/make_reference.py`.
"""

import inspect
import json
import math
import re
import typing
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

import fishdown
from fishdown.abm.fleets.behaviours.base import BEHAVIOURS
from fishdown.abm.plan import Plan
from fishdown.abm.policy.base import INSTRUMENTS
from fishdown.abm.scenario import built_in
from fishdown.abm.seascapes.base import SEASCAPES
from fishdown.cli.app import app
from fishdown.core.schema import Parameter, Section
from fishdown.ecosystems.base import ECOSYSTEMS
from fishdown.ecosystems.stanzas import Stanzas

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by docs/make_reference.py. Change the code, then run that. -->\n"

# Each table of a scenario: its heading, its class in fishdown.abm, and the page that explains it.
TABLES = (
    ("Top level", "scenario.document.Document", "scenarios.md"),
    ("`[time]`", "scenario.timeline.Time", "scenarios.md#time-and-accuracy"),
    ("`[units]`", "scenario.document.Units", "scenarios.md"),
    ("`[seascape]`", "seascapes.base.Seascape", "seascapes.md"),
    ("`[fleets.NAME]`", "scenario.fleet_tables.FleetTable", "fleets.md"),
    ("`[fleets.NAME.metiers.NAME]`", "scenario.fleet_tables.Metier", "fleets.md"),
    (
        "`[fleets.NAME.friends]`",
        "fleets.behaviours.friends.Network",
        "fleets.md#explore-exploit-imitate",
    ),
    ("`[fleets.NAME.trips]`", "scenario.fleet_tables.Trips", "fleets.md"),
    ("`[fleets.NAME.traits]`", "scenario.traits.TraitTable", "fleets.md"),
    ("`[fleets.NAME.traits.TRAIT]`", "scenario.traits.Law", "fleets.md"),
    ("`[policy.NAME]`", "policy.base.Instrument", "policy.md"),
    ("`[policy.NAME.patches]`", "seascapes.extent.Share", "policy.md#closures"),
    ("`[policy.NAME.rule]`", "policy.quotas.control.Rule", "policy.md#harvest-control-rules"),
    ("`[entry.FLEET]`", "fleets.entry.EntryTable", "fleets.md#entry-and-exit"),
    (
        "`[market.SPECIES]`",
        "fleets.markets.MarketTable",
        "fleets.md#prices-that-fall-with-landings",
    ),
    ("`[market.NAME]`", "fleets.markets.Basket", "fleets.md#prices-that-fall-with-landings"),
    ("`[economics]`", "scenario.document.Economics", "reference/indicators.md#metrics"),
    ("`[environment.NAME]`", "forcing.environment.EnvironmentTable", "living-sea.md"),
    ("`[habitat.NAME]`", "stocks.habitat.HabitatTable", "living-sea.md"),
    ("`[habitat.NAME.links.NAME]`", "stocks.habitat.Link", "living-sea.md"),
    ("`[survey]`", "surveys.tows.SurveyTable", "observed-maps.md"),
    ("`[bycatch.NAME]`", "fleets.side_flows.BycatchTable", "fleets.md"),
    ("`[side_stocks.NAME]`", "fleets.side_flows.SideStockTable", "fleets.md"),
    ("`[noise.NAME]`", "forcing.noise.Source", "scenarios.md#values-that-vary"),
    ("`[shocks.NAME]`", "forcing.shocks.Shock", "scenarios.md#values-that-vary"),
    ("`[trends.NAME]`", "forcing.trends.Trend", "scenarios.md#values-that-vary"),
    ("`[constraints.NAME]`", "scenario.limits.ConstraintTable", "scenarios.md#judging-a-run"),
    ("`[indicators]`", "indicators.community.IndicatorSettings", "reference/indicators.md"),
    ("`[fishing_down]`", "indicators.fishing_down.Balance", "fishing-down.md"),
    ("`[optimise]`", "scenario.command_defaults.Choices", "optimise.md"),
    ("`[calibrate]`", "scenario.command_defaults.Fitting", "calibrate.md"),
    ("`[condition]`", "scenario.command_defaults.Conditioning", "condition.md"),
    ("`[start]`", "stocks.start.StartTable", "condition.md"),
    ("`[feedback]`", "policy.feedback.FeedbackTable", "viability.md#find-the-best-feedback-rule"),
    ("`[tree]`", "forcing.tree.TreeTable", "optimise.md#change-course-part-way"),
)

AXES = dict.fromkeys(("component", "fish", "mobile"), "species or class") | dict.fromkeys(
    ("gear", "metier"), "fleet or métier"
)

KEYS = """# Scenario keys

A key marked ◆ is a *parameter*: it takes any [form of value](values.md), and is the
fastest kind to sweep. Units are the scenario's own. Where the default is blank, the key is optional
or has an alternative. Each ecosystem's keys are on [their own page](ecosystem-keys.md).
"""

ECOSYSTEM_KEYS = """# Ecosystem keys

The keys of `[ecosystem]`, for each `model`. They are marked as [the other keys](keys.md) are.
"""

COMMANDS = """# Flags of each command

This is the text of `fishdown COMMAND --help`. [Commands and results](../commands.md) describes the
result folders and exit statuses.
"""

SCENARIOS = """# Built-in scenarios

Run one with `fishdown run NAME`, or copy it to edit with `fishdown new NAME DIR`. Most are
illustrations: a report marks each value as published, derived, fitted or assumed.
"""


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table, without the columns that are empty."""
    cells = [[_cell(text) for text in row] for row in rows]
    kept = [i for i in range(len(head)) if any(row[i] for row in cells)]
    lines = ["| " + " | ".join(row[i] for i in kept) + " |" for row in (head, *cells)]
    return "\n".join([lines[0], "|" + "---|" * len(kept), *lines[1:]]) + "\n" if cells else ""


def _cell(text: str) -> str:
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*|])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    return "`".join(parts)


def section_at(path: str) -> type[Section]:
    """Return the class with this dotted name under `fishdown.abm`."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"fishdown.abm.{module}"), name)


def variants(section: type[Section]) -> dict[str, type[Section]]:
    """Return the classes that add keys to a table, each under the line that chooses it."""
    if section is section_at("forcing.noise.Source"):
        return {
            '`law = "normal"`, `"uniform"` or `"lognormal"`': section_at(
                "forcing.noise.NoiseSource"
            ),
            '`law = "event"`': section_at("forcing.noise.EventSource"),
            '`law = "table"`': section_at("forcing.noise.TableSource"),
        }
    key, registry = {
        "Ecosystem": ("model", ECOSYSTEMS),
        "Seascape": ("kind", SEASCAPES),
        "FleetTable": ("behaviour", BEHAVIOURS),
        "Instrument": ("kind", INSTRUMENTS),
    }.get(section.__name__, ("", {}))
    ours = {n: part for n, part in registry.items() if part.__module__.startswith("fishdown.")}
    return {f'`{key} = "{name}"`': ours[name] for name in sorted(ours)}


def _written(value: Any) -> str:
    if value in (None, "", [], {}):
        return ""
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"`{value:.4g}`")
    return f"`{json.dumps(value)}`"


def _choices(annotation: Any) -> Iterator[str]:
    if typing.get_origin(annotation) is typing.Literal:
        yield from map(_written, typing.get_args(annotation))
    else:
        for inner in typing.get_args(annotation):
            yield from _choices(inner)


def _allowed(rule: Parameter) -> Iterator[str]:
    if rule.maximum < math.inf and not rule.positive:
        yield f"{rule.minimum:g} to {rule.maximum:g}"
    elif rule.minimum > -math.inf:
        low = "> 0" if rule.positive else f"≥ {rule.minimum:g}"
        yield low + (f", ≤ {rule.maximum:g}" if rule.maximum < math.inf else "")
    if rule.by:
        yield "by row and column" if len(rule.by) > 1 else f"by {AXES.get(rule.by[0], 'species')}"


def key_table(section: type[Section], less: type[Section] | None = None) -> str:
    """Return the keys of a class, without those that `less` describes in the same words."""
    rows, shared = [], less.model_fields if less else {}
    for name, field in section.model_fields.items():
        if name in shared and shared[name].description == field.description:
            continue
        rule = section.parameters().get(name)
        key = f"`{field.alias or name}`" + ("&nbsp;◆" if rule else "")
        default = "required" if field.is_required() else _written(field.default)
        takes = ", ".join(_allowed(rule) if rule else _choices(field.annotation))
        rows.append((key, default, rule.unit if rule else "", takes, field.description or ""))
    return table(("Key", "Default", "Unit", "Takes", "Meaning"), rows)


def keys() -> Iterator[str]:
    """Yield the page of every table but the ecosystem's."""
    yield KEYS
    for heading, path, page in TABLES:
        section = section_at(path)
        yield f"## {heading}\n\nSee [{_title(page)}](../{page}).\n"
        if path == "scenario.fleet_tables.FleetTable":
            yield "A fleet also takes the keys of a métier, and those of its behaviour.\n"
            yield key_table(section, section_at("scenario.fleet_tables.Metier"))
        else:
            yield key_table(section)
        if path == "scenario.document.Document":
            yield "The file may also hold `extends`, and any of the tables below.\n"
        for line, variant in variants(section).items():
            added = key_table(variant, section if issubclass(variant, section) else None)
            yield f"### {line}\n\n{added or 'It has no keys of its own.'}".rstrip() + "\n"


def _title(page: str) -> str:
    return (FOLDER.parent / page.partition("#")[0]).read_text("utf-8").split("\n")[0][2:]


def ecosystem_keys() -> Iterator[str]:
    """Yield the page of the ecosystems' keys."""
    yield ECOSYSTEM_KEYS
    for model in variants(fishdown.Ecosystem).values():
        yield f"## `{model.name}`\n\nSee [its equations](../ecosystems/{model.name}.md).\n"
        yield key_table(model)
        if "stanzas" in model.model_fields:
            yield "### `[ecosystem.stanzas.NAME]`\n\n" + key_table(Stanzas)


def scenarios() -> Iterator[str]:
    """Yield the page of built-in scenarios."""
    plans = {name: Plan(fishdown.Scenario.read(name)) for name in built_in()}
    yield SCENARIOS
    for model in sorted({plan.ecosystem.name for plan in plans.values()}):
        rows = [(f"`{n}`", p.document.title) for n, p in plans.items() if p.ecosystem.name == model]
        yield f"## On [`{model}`](../ecosystems/{model}.md)\n"
        yield table(("Name", "Shows"), rows)


def _flag(option: Any) -> tuple[str, str, str]:
    names = ", ".join((*option.opts, *option.secondary_opts))
    if option.param_type_name == "argument":
        names = option.metavar or option.name.upper()
    elif not option.is_flag:
        names += f" {option.metavar or option.name.upper()}"
    default = option.default
    shown = "" if isinstance(default, bool) else _written(default).replace('"', "")
    return (
        f"`{names}`".replace("|", "`, `"),
        "required" if option.required else shown,
        option.help or "",
    )


def commands() -> Iterator[str]:
    """Yield the page of commands. Flags that most commands share are described once."""
    found = dict(sorted(typer.main.get_command(app).commands.items()))
    flags = {name: [_flag(option) for option in found[name].params] for name in found}
    every = [flag for each in flags.values() for flag in each if flag[0].startswith("`--")]
    shared = [flag for flag in dict.fromkeys(every) if every.count(flag) >= 5]
    yield COMMANDS
    yield "## Shared flags\n"
    yield table(("Flag", "Default", "Meaning"), shared)
    for name, command in found.items():
        yield f"## `{name}`\n\n{inspect.cleandoc(command.help)}\n"
        yield table(("Argument", "Default", "Meaning"), (f for f in flags[name] if f not in shared))
        if also := [f"`{flag[0][1:-1].split()[0]}`" for flag in flags[name] if flag in shared]:
            yield f"It also takes {', '.join(also)}.\n"


def pages() -> dict[str, str]:
    """Return the text of each page, by file name."""
    makers = (keys, ecosystem_keys, scenarios, commands)
    return {
        f"{make.__name__.replace('_', '-')}.md": "\n".join(filter(None, (*make(), NOTICE)))
        for make in makers
    }


if __name__ == "__main__":
    for file, content in pages().items():
        (FOLDER / file).write_text(content, encoding="utf-8")
