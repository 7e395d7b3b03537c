"""Nothing given is ignored: each numeric key moves the result, or a note says why it cannot."""

import re
import typing
from functools import cache

import numpy as np
import pytest

import fishdown
from docs.make_reference import TABLES, section_at, variants
from fishdown import FishdownError, Scenario
from fishdown.abm.batch.engine import Engine
from fishdown.abm.batch.repeats import full_request
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import built_in
from fishdown.core.files import Files
from fishdown.ecosystems.base import Ecosystem
from tests.fisheries import CHOOSERS, RULES, SEAS, fishery
from tests.helpers import CONTINUOUS, stock

NOT_NUMBERS = {
    *("stanzas", "size_rates", "pred_kernel"),
    *("species", "sexes", "groups", "recruitment", "larvae", "initial_spectrum", "connectivity"),
    *("edges", "patches", "port", "friends", "centre", "states", "controls", "cut"),
}
"""Keys of no fixed type that hold names, places or tables."""

ELSEWHERE = {"format", "transfer_efficiency"}
"""The first has one value, and the second is for reports alone."""

SPECIAL = {
    "SurveyTable.fit_years": {"survey.fit_years": [2000, 2001]},
    "Raster.box": {"seascape.box": [-30.0, 45.0, -28.9, 46.0]},
    "Graph.patches": {"seascape.patches": 5, "ecosystem.K": 900.0},
    "Graph.positions": {"seascape.positions": [[0, 0], [1, 0], [1, 1], [5, 5]]},
    "Grid.shape": {"seascape.shape": [4, 1]},
    "Closure.season": {"policy.rule.season": [0.0, 0.0]},
    "CoralReef.s": {"ecosystem.s.algae.herbivores": 1e-3},
    "ForagingArena.biomass": {"ecosystem.biomass.seals": 0.05},
    "ForagingArena.imported": {"ecosystem.imported.seals": 0.105},
    "ForagingArena.diet": {"ecosystem.diet.stock.stock": 0.01, "ecosystem.diet.algae.stock": 0.99},
    "ForagingArena.autotrophy": {"ecosystem.autotrophy.seals": 0.02},
    "SizeSpectrum.shepherd_c": {"ecosystem.recruitment": "shepherd", "ecosystem.shepherd_c": 2.0},
    "Line.patches": {"seascape.patches": 4, "seascape.area": None},
    "LengthStructured.steps_per_year": {"ecosystem.steps_per_year": 104, "time.step": None},
    "SizeSpectrum.steps_per_year": {"ecosystem.steps_per_year": 10, "time.step": None},
}
"""Changes that a plain number cannot make."""

NOISE = {"parameter": "ecosystem.r", "sd": 0.1}
PAIR = {"a": {"catchability": 0.005, "share": 0.3}, "b": {"catchability": 0.004, "share": 0.7}}
LINE = {"kind": "line", "patches": 4, "spacing": 1.0, "ports": {"home": 0}}
WARM = {"environment.sea.value": 9.0}
WARM["ecosystem.r"] = {"curve": "q10", "of": "sea", "q10": 2.0, "reference": 10.0, "scale": 0.5}
UNEVEN = {"ecosystem.K": {"by_patch": [900.0, 400.0, 1000.0, 700.0]}}
TRIPS = {"speed": 50.0, "fishing_time": 0.1, "hold": 0.3, "fuel": 0.01}
SEASON = {"kind": "closure", "patches": [1], "from": 1.0, "until": 3.0}
CREW = {"behaviour": "imitation", "adjustment_time": 0.5, "vessels": 50, "metiers": PAIR}
BASKET = {"species": ["prey", "predator"], "landings": 5.0, "substitution": 2.0}
BASKET |= {"flexibility": 0.3, "max_factor": 3.0}
RULE = {"target": 0.2, "limit": 200.0, "trigger": 500.0, "sd": 0.1, "lag": 1.0, "max_change": 0.02}


def on_line(more=None, **fleet):
    return stock(6, {"seascape": LINE, **UNEVEN, **(more or {})}, **fleet)


def with_file(scenario, name, text, values):
    scenario = scenario.with_values(values)
    key, form = name
    document = scenario.document
    *path, last = key.split(".")
    for part in path:
        document = document.setdefault(part, {})
    document[last] = form
    return Scenario(scenario.document, Files({"given.csv": text.encode()}))


def fleet_of(chooser):
    keys = {"behaviour": chooser.partition(",")[0], "metiers": PAIR, **CHOOSERS[chooser]}
    keys |= {"vessels": 200} if "vessels" in keys else {}
    paced = keys["behaviour"] in ("replicator", "imitation")
    keys |= {"grounds": [4.0, 1.0, 2.0, 1.0]} if keys["behaviour"] == "logit" else {}
    keys |= {"speed": 0.01, "exploration": 0.1} if paced else {}
    return on_line({"policy.rest": SEASON}, catchability=None, **keys)


@cache
def homes():
    """Return each table's dotted key in scenarios that accept it, by the name of its class."""
    short = {"time.end": 3.0, "replicates": 1}
    bay = Scenario.read("bay").with_values(short | {"policy": None})
    habitat = {"recovery": 0.2, "initial": 0.9, "damage": 0.002}
    habitat["links"] = {"shelter": {"parameter": "ecosystem.K", "effect": -0.5}}
    reef = stock(6, {"habitat.reef": habitat})
    ages = {"first_age": 1, "weight": [1.0, 2.0, 3.0], "length": [10.0, 20.0, 30.0], "last_age": 3}
    ages |= {"model": "age-structured", "M": 0.2, "initial": 100.0, "trophic_level": 3.0}
    ages |= {"maturity": {"curve": "logistic", "l50": 15.0, "l95": 25.0}}
    ages["weight"], ages["length"] = ({"stock": ages[key]} for key in ("weight", "length"))
    ricker = ages | {"recruitment": "ricker", "alpha": 2.0, "beta": 0.001, "larvae": "pool"}
    ricker["settlement"] = {"by_patch": [1.0, 2.0, 3.0, 1.0]}
    branches = ages | {"recruitment": "two-branch", "recruits": 50.0, "b_lim": 250.0}
    limit = {"indicator": "biomass", "min": 700.0, "max": 990.0, "from": 1.0, "until": 5.0}
    lognormal, uniform = (
        {"law": "lognormal", "mean": 1.0, "sd": 0.2},
        {"law": "uniform", "low": 0.5, "high": 2.0},
    )
    traits = {"cost": lognormal, "catchability": uniform, "hold": 0.3, "quota": [1.0, 2.0] * 25}
    vessels = on_line(
        {"policy.itq": {"kind": "itq", "quota": 50.0}}, **CREW, trips=TRIPS, traits=traits
    )
    ring = {"kind": "small-world", "count": 4, "rewiring": 0.5}
    friends = fleet_of("explore-exploit-imitate")
    drifts = with_file(
        on_line(),
        ("seascape.connectivity", {"table": "given.csv"}),
        "source,target,share\n0,1,0.2\n",
        {},
    )
    paths = with_file(
        stock(6),
        ("noise.r.table", "given.csv"),
        "time,a\n0,0.1\n",
        {"noise.r": {"parameter": "ecosystem.r", "law": "table"}},
    )
    rule = "time,biomass.stock,fleets.coastal.effort\n0,0,0\n0,1000,90\n"
    feedback = with_file(stock(6), ("feedback.table", "given.csv"), rule, {})
    tows = [f"{2000 + i // 24},{i % 4},{i % 4},{i % 7 * (1 + i % 4)}\n" for i in range(96)]
    fitted = {
        "environment.heat.value": [0, 1, 2, 3],
        "ecosystem.r": {"curve": "fitted", "of": "heat"},
    }
    fitted["survey"] = {"catch": {"stock": "kg"}, "fit_years": [2000, 2003]}
    surveyed = with_file(
        on_line(), ("survey.file", "given.csv"), "".join(["year,patch,heat,kg\n", *tows]), fitted
    )
    rules = {
        rule: [(fishery("age-structured", "replicator", rule), "policy.rule")] for rule in RULES
    }
    poached = SEASON | {"poachers": ["coastal"], "detection": 0.1, "fine": 3.0}
    turns = {"kind": "closure", "rotation": [[0], [1]], "period": 1.0}
    rules["closure"] += [
        (on_line({"policy.rule": keys}), "policy.rule") for keys in (poached, turns)
    ]
    series = {"kind": "landings", "total": 100.0, "until": 3.0}
    rules["landings"].append((stock(6, {"policy.rule": series}), "policy.rule"))
    sized = fishery("age-structured").with_values(
        {"policy.rule": {"kind": "landing-size", "length": 50.0}}
    )
    rules["landing-size"].append((sized, "policy.rule"))
    two = {"fleets.other": {"effort": 10.0, "catchability": 0.005}}
    shared = {"kind": "itq", "quota": 50.0, "shares": {"coastal": 2.0, "other": 1.0}}
    rules["itq"].append((stock(6, two | {"policy.rule": shared}), "policy.rule"))
    found = {
        "Document": [(stock(6, {"noise.r": NOISE, "seed": 5, "replicates": 2}), "")],
        "Time": [
            (
                stock(6, {**CONTINUOUS, "time.step": 1.0, "time.period": 1.0, "time.record": 1.0}),
                "time",
            ),
            (stock(6), "time"),
        ],
        "OnePatch": [(stock(6), "seascape")],
        "Grid": [
            (
                on_line({"seascape": {"kind": "grid", "shape": [2, 2], "ports": {"home": 0}}}),
                "seascape",
            ),
            (drifts, "seascape"),
        ],
        "Line": [
            (stock(6, {"seascape": {"kind": "line", "patches": 3, "area": [1, 2, 3]}}), "seascape")
        ],
        "Graph": [
            (
                on_line({"seascape": {"kind": "graph", "edges": [[0, 1], [1, 2], [2, 3]]}}),
                "seascape",
            )
        ],
        "Raster": [(bay, "seascape")],
        "FleetTable": [
            (
                on_line(
                    {"policy.rest": SEASON, "noise.r": NOISE}, behaviour="replicator", speed=0.01
                ),
                "fleets.coastal",
            ),
            (fleet_of("fixed"), "fleets.coastal"),
            (stock(6, metiers={"a": {"share": 0.5}, "b": {"cost": 1.0}}), "fleets.coastal"),
        ],
        "Metier": [(fleet_of("fixed"), "fleets.coastal.metiers.a")],
        "Network": [
            (friends.with_values({"fleets.coastal.friends": network}), "fleets.coastal.friends")
            for network in (ring, {"count": 2})
        ],
        "Trips": [
            (on_line(vessels=50, trips=TRIPS | {"hold": hold}), "fleets.coastal.trips")
            for hold in (0.3, 0.45)
        ],
        "TraitTable": [(vessels, "fleets.coastal.traits")],
        "Law": [(vessels, f"fleets.coastal.traits.{trait}") for trait in ("cost", "catchability")],
        "Share": [
            (on_line({"policy.rest": SEASON | {"patches": {"share": 0.25}}}), "policy.rest.patches")
        ],
        "Rule": [
            (
                stock(12, {"policy.tac": {"kind": "tac", "rule": RULE}}, effort=150),
                "policy.tac.rule",
            )
        ],
        "EntryTable": [
            (stock(6, {"entry.coastal": {"max_vessels": 21}}, vessels=20), "entry.coastal")
        ],
        "MarketTable": [
            (
                stock(
                    6, {"market.stock": {"landings": 200.0, "flexibility": 0.5, "max_factor": 1.1}}
                ),
                "market.stock",
            )
        ],
        "Basket": [(fishery("predator-prey").with_values({"market.fish": BASKET}), "market.fish")],
        "Economics": [(stock(6), "economics")],
        "EnvironmentTable": [(stock(6, WARM), "environment.sea")],
        "HabitatTable": [(reef, "habitat.reef")],
        "Link": [(reef, "habitat.reef.links.shelter")],
        "BycatchTable": [(stock(6, {"bycatch.birds.rate": 0.1}), "bycatch.birds")],
        "SideStockTable": [
            (
                stock(
                    6, {"side_stocks.squid": {"biomass": 9.0, "catchability": 0.001, "price": 1.0}}
                ),
                "side_stocks.squid",
            )
        ],
        "NoiseSource": [(stock(6, {"noise.r": NOISE}), "noise.r")],
        "EventSource": [
            (
                stock(
                    30,
                    {
                        "noise.r": {
                            "parameter": "ecosystem.r",
                            "law": "event",
                            "probability": 0.4,
                            "size": 0.1,
                        }
                    },
                ),
                "noise.r",
            )
        ],
        "TableSource": [(paths, "noise.r")],
        "Shock": [
            (
                stock(30, {"shocks.storm": {"species": ["stock"], "loss": 0.2, **when}}),
                "shocks.storm",
            )
            for when in ({"at": [2.0]}, {"probability": 0.4})
        ],
        "Trend": [
            (stock(6, {"trends.r": {"parameter": "ecosystem.r", "factor": 1.1}}), "trends.r")
        ],
        "ConstraintTable": [(stock(12, {"constraints.band": limit}), "constraints.band")],
        "IndicatorSettings": [(stock(6, effort=190), "indicators")],
        "SurveyTable": [(surveyed, "survey")],
        "FeedbackTable": [(feedback, "feedback")],
        "TreeTable": [
            (
                stock(
                    12, {"noise.r": NOISE, "replicates": 6, "tree": {"time": 2.0, "branches": 2}}
                ),
                "tree",
            )
        ],
    }
    for scenario in map(fleet_of, CHOOSERS):
        kind = type(Plan(scenario).fleets.all[0].behaviour).__name__
        found.setdefault(kind, []).append((scenario, "fleets.coastal"))
    for kind in ("Replicator", "Imitation"):
        found[kind].append(
            (
                found[kind][0][0].with_values({"fleets.coastal.adjustment_time": 0.5}),
                "fleets.coastal",
            )
        )
    for places in rules.values():
        found.setdefault(type(Plan(places[0][0]).instruments["rule"]).__name__, []).extend(places)
    seas = [fishery(sea) for sea in SEAS]
    seas += [on_line({"ecosystem": keys, "constraints": None}) for keys in (ricker, branches)]
    seas += [
        fishery("predator-prey").with_values(
            {"ecosystem.response": "holling2", "ecosystem.N0": 0.4}
        )
    ]
    seas += [
        Scenario.read("guiana").with_values(
            {"time.end": 6, "time.period": None, "replicates": 1, "optimise": None}
        )
    ]
    prawn = {"model": "length-structured", "smallest": 15, "classes": 41, "linf": 40.0, "k": 2.0}
    prawn |= {"weight_a": 1e-3, "weight_b": 3.0, "mature_length": 20.0, "mature_spread": 2.0}
    prawn |= {"mortality": 2.0, "alpha": 9.0, "beta": 0.01, "initial": 1.0}
    seas.append(stock(3, {"ecosystem": prawn, "time.period": 1, "constraints": None}))
    web = {"model": "foraging-arena", "groups": ["stock", "algae"], "producers": ["algae"]}
    web |= {"biomass": {"stock": 10.0}, "pb": {"stock": 0.5, "algae": 20.0}, "ee": {"algae": 0.5}}
    web |= {"pq": {"stock": 0.2}, "diet": {"algae": {"stock": 1.0}}}
    seas.append(stock(3, {"ecosystem": web, "time.step": 1.0}))
    seas.append(
        stock(
            3,
            {
                "ecosystem": {
                    "model": "size-web",
                    "size": {"stock": 20.0},
                    "sigma_p": 1.0,
                    "initial": 1.0,
                },
                "time.step": 1.0,
            },
        )
    )
    for scenario in seas:
        found.setdefault(type(Plan(scenario).ecosystem).__name__, []).append(
            (scenario, "ecosystem")
        )
    return found


def is_numeric(annotation):
    return annotation in (int, float, typing.Any) or any(
        map(is_numeric, typing.get_args(annotation))
    )


def numeric_keys():
    """Yield each key of the reference, with the classes that have it. `[optimise]` holds flags."""
    tables = [
        section_at(path) for _, path, _ in TABLES if not path.endswith(("Choices", "Conditioning"))
    ]
    for table in [*tables, Ecosystem]:
        kinds, found = list(variants(table).values()), {}
        for section in kinds + [table] * (not kinds or table.__name__ == "FleetTable"):
            for name in filter(
                lambda name, s=section: holds_numbers(s, name), section.model_fields
            ):
                owner = next(
                    c for c in section.__mro__ if name in vars(c).get("__annotations__", ())
                )
                found.setdefault((owner.__name__, name), []).append(section)
        for (owner, name), sections in found.items():
            yield pytest.param(f"{owner}.{name}", sections, id=f"{owner}.{name}")


def holds_numbers(section, name):
    kind = section.model_fields[name].annotation
    if kind is typing.Any and name not in section.parameters():
        return section.__name__ != "Document" and name not in NOT_NUMBERS
    tables = [part for part in (kind, *typing.get_args(kind)) if typing.get_origin(part) is dict]
    return is_numeric(kind) and not tables and name not in ELSEWHERE


def scaled(value, factor):
    if isinstance(value, dict) and "table" in value:
        return value | {"scale": value.get("scale", 1.0) * factor}
    if isinstance(value, dict):
        last = list(value)[-1]
        return value | {last: scaled(value[last], factor)}
    if isinstance(value, list):
        return [*value[:-1], scaled(value[-1], factor)]
    if type(value) is int:
        return max(round(value * factor), value + 1) if factor > 1 else int(value * factor)
    return value * factor if type(value) is float else value


def changes(plan, key, field):
    """Yield other values for a key: its own scaled, and then a spread of plain numbers."""
    value = plan.written(key)
    value = field.default if value is None and not field.is_required() else value
    others = [scaled(value, factor) for factor in (0.8, 2.0, 1.02) if value]
    others += [0.3, 3.0, 0.9, 2, 40.0, 500.0, 1e-3, 1e6]
    yield from ({key: other} for other in others if other != value)


def outcome(scenario):
    plan = Plan(scenario)
    run = Engine(scenario, full_request(plan), 1).run(allow_failures=True)
    numbers = [
        run.series,
        run.first_breach,
        *run.scores.values(),
        *run.fields.values(),
        plan.sea.position,
        len(plan.state_names),
    ]
    return plan.notes, np.concatenate([np.ravel(part) for part in numbers])


@cache
def as_given(kind, place):
    return outcome(homes()[kind][place][0])


def effect(kind, place, name, field):
    """Return "moved" or "noted"; else "ignored", or "refused" if it accepts no other value."""
    scenario, table = homes()[kind][place]
    key, found = f"{table}.{field.alias or name}".lstrip("."), "refused"
    old_notes, old = as_given(kind, place)
    special = SPECIAL.get(f"{kind}.{name}")
    for values in [special] if special else changes(Plan(scenario), key, field):
        try:
            notes, new = outcome(scenario.with_values(values))
        except FishdownError:
            continue
        if new.shape != old.shape or not np.allclose(new, old, rtol=1e-12, atol=0, equal_nan=True):
            return "moved"
        noted = any(key in note for note in notes if note not in old_notes)
        found = "noted" if noted or found == "noted" else "ignored"
    return found


@pytest.mark.parametrize(("key", "sections"), list(numeric_keys()))
def test_a_key_moves_the_result_or_a_note_says_why_not(key, sections):
    name = key.partition(".")[2]
    effects = [
        effect(section.__name__, place, name, section.model_fields[name])
        for section in sections
        for place in range(len(homes()[section.__name__]))
    ]
    assert "ignored" not in effects
    assert "moved" in effects or key in ("OnePatch.shape", "Line.shape")  # which repeat others


@pytest.mark.parametrize("name", built_in())
def test_built_in_scenarios_raise_no_notes(name):
    assert Plan(Scenario.read(name)).notes == []


LATE = {"constraints.stock_safe.from": 2030, "constraints.in_profit.from": 2030}
TWO = {"metiers": PAIR, "catchability": None}


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (stock(50, LATE), "constraints.stock_safe, constraints.in_profit are never in force"),
        (
            stock(50, {"constraints.in_profit.from": 2.2, "constraints.in_profit.until": 2.8}),
            "constraints.in_profit is never in force",
        ),
        (stock(50, {"economics.from": 2030}), "none of its profit counts in the NPV"),
        (stock(2050, {"time.start": 2025, "economics.from": 0}), "discounted back to 0"),
        (
            stock(50, effort={"steps": [[2001, 10], [2003, 90]]}),
            "dates of fleets.coastal.effort go from 2001 to 2003",
        ),
        (
            stock(2050, {"time.start": 2025}, effort={"ramp": [[0, 10], [20, 90]]}),
            "one value holds throughout",
        ),
        (
            on_line({"policy.rest": SEASON | {"from": 2.2, "until": 2.8}}),
            "no step starts between its dates",
        ),
        (
            stock(5, {"shocks.storm": {"species": ["stock"], "loss": 0.1, "at": [2, 2030]}}),
            "shocks.storm.at has 2030",
        ),
        (
            stock(behaviour="replicator", speed=1, switching_cost=2),
            "fleets.coastal.switching_cost has no effect",
        ),
        (stock(metiers={"a": {"cost": 1.0}}), "fleets.coastal.cost has no effect"),
        (stock(metiers={"a": {"prices": 1.0}}), "prices has no effect"),
        (
            stock(
                5, {"noise.x": {"parameter": "fleets.coastal.levy", "law": "lognormal", "sd": 1}}
            ),
            "noise.x has no effect",
        ),
        (stock(5, {"seascape.area": 40_000.0}), "fishing is near nothing"),
        (stock(5, {"ecosystem.initial": 1e6}), "the start is far from rest"),
        (
            Scenario.read("shelf-web").with_values({"seascape.area": 50.0}),
            "multiply each effort by that area",
        ),
    ],
)
def test_check_names_what_cannot_act(scenario, words):
    assert any(words in note for note in fishdown.check(scenario).notes)


def test_a_limit_that_was_never_in_force_is_not_called_met(cli):
    result = fishdown.run(stock(50, LATE, effort=200))
    assert np.isnan(
        [result.metrics[n] for n in ("viability", "viability.stock_safe", "margin")]
    ).all()
    assert "every limit holds" not in str(result)
    assert "No limit is ever in force" in str(result)
    assert result.plot("viability") is not None
    with pytest.raises(fishdown.InputError, match="never in force"):
        fishdown.viability(stock(50, LATE))
    partly = stock(50, {"constraints.stock_safe.from": 2030})
    for result in (fishdown.run(partly), fishdown.viability(partly)):
        assert result.metrics["viability"] == 1
        assert np.isnan(result.metrics["viability.stock_safe"])
        assert "every limit in force holds" in str(result)
        assert re.search(r"unfished level from \w+ 2030 +not in force", str(result))


def test_a_run_says_when_it_starts_far_from_rest():
    values = {"ecosystem.initial": {"prey": 9.0, "predator": 9.0}}
    assert "far from rest" in str(fishdown.run("adaptive-harvest", set=values))
    assert "far from rest" not in str(fishdown.run(stock(5, effort=290)))  # fishing did that
