"""A scenario checked in full and laid out for the engine."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from fishdown.abm import rebalancing
from fishdown.abm.engine.layout import Layout
from fishdown.abm.fleets.entry import Entry
from fishdown.abm.fleets.markets import Market
from fishdown.abm.fleets.reading import read_fleets
from fishdown.abm.fleets.side_flows import Bycatch, SideStocks
from fishdown.abm.forcing.environment import Environment, check_responses, field_names
from fishdown.abm.forcing.maps import check_dates
from fishdown.abm.forcing.noise import read_noise
from fishdown.abm.forcing.scheduling import read_changes, read_sliders
from fishdown.abm.forcing.shocks import Shocks
from fishdown.abm.forcing.tree import Tree
from fishdown.abm.forcing.trends import Trends
from fishdown.abm.indicators.community import IndicatorSettings, add_community
from fishdown.abm.indicators.constraints import read_constraints
from fishdown.abm.indicators.distribution import add_conditions, add_distribution
from fishdown.abm.indicators.economy import add_economy
from fishdown.abm.indicators.fishery import add_fishery
from fishdown.abm.indicators.fishing_down import FishingDown
from fishdown.abm.indicators.mortality import add_mortality
from fishdown.abm.indicators.own import add_own
from fishdown.abm.indicators.status import add_status
from fishdown.abm.movement.migration import check_migration
from fishdown.abm.movement.steering import declare_currents
from fishdown.abm.policy.base import INSTRUMENTS
from fishdown.abm.policy.feedback import Feedback
from fishdown.abm.policy.own import Policy
from fishdown.abm.review import review
from fishdown.abm.scenario import Scenario
from fishdown.abm.scenario.command_defaults import Choices, Conditioning, Fitting
from fishdown.abm.scenario.document import Document, Economics, Units
from fishdown.abm.scenario.parameters import Parameters
from fishdown.abm.scenario.provenance import Provenance
from fishdown.abm.scenario.timeline import Time, Timeline
from fishdown.abm.scenario.uncertainty import Uncertainty
from fishdown.abm.seascapes.base import SEASCAPES, Seascape
from fishdown.abm.stocks.habitat import Habitat
from fishdown.abm.stocks.start import Start
from fishdown.abm.surveys.survey import Survey
from fishdown.core.errors import InputError, blame, shown, suggest
from fishdown.core.files import Files
from fishdown.core.registry import Registry
from fishdown.core.schema import Section, named, require_table
from fishdown.core.values import Reader
from fishdown.ecosystems.base import ECOSYSTEMS, Dynamics

Part = TypeVar("Part", bound=Section)

FEATURES = {
    kind.name: kind
    for kind in (
        FishingDown,
        Environment,
        Habitat,
        Market,
        Shocks,
        Bycatch,
        SideStocks,
        Tree,
        Trends,
        Entry,
        Feedback,
        Start,
    )
}
"""The optional tables, in the order in which they are read and wired.

Entry follows the accounts, which markets and side stocks add to. A feedback rule may read them all.
"""

NATURE = ("ecosystem", "seascape", *(name for name, kind in FEATURES.items() if kind.natural))
"""The tables of a scenario that hold without people."""


class Plan(Layout):
    """A scenario with all its parts read, in order.

    Building a plan is what checks a scenario: bad input raises `InputError` here, and not later.

    Args:
        scenario: The scenario.
        whole: The plan that this is a part of, if it is made to be run with time held still.
    """

    rest: rebalancing.Rest | None = None
    """Where a balanced web came to rest on its map."""

    _reviewed = True  # until it is whole

    def __init__(self, scenario: Scenario, whole: "Plan | None" = None) -> None:
        super().__init__(scenario)
        with blame(scenario.source):
            _refuse_bare_fleet(scenario.document)
            self.document = document = Document.read(scenario.document, "", FEATURES)
            self.units = Units.read(document.units, "units")
            self.optimise = Choices.read(document.optimise, "optimise")
            _ = self.optimise.controls
            self.calibrate = Fitting.read(document.calibrate, "calibrate")
            self.condition = Conditioning.read(document.condition, "condition")
            _ = self.condition.by_indicator
            self.economics = Economics.read(document.economics, "economics")
            if self.economics.terminal and not self.economics.discount:
                raise InputError("economics.terminal needs economics.discount to be more than 0")
            seascape = _seascape(document)
            reader, time = self._read_sea(document, seascape)
            self.survey = Survey.read(scenario.document, self.sea, reader)
            self.tables = self.survey.document if self.survey else scenario.document
            """The scenario's keys, with each fitted curve written out."""
            if self.survey:
                self.document = document = Document.read(self.tables, "", FEATURES)
                seascape = _seascape(document)  # its preferences may be fitted
            self._read_nature(document, seascape, reader, time)
            self.rebalanced = rebalancing.wanted(self.ecosystem, whole or self)
            self.effort_area = float(self.sea.area.sum()) if self.rebalanced else 1.0
            self._read_people(document)
            of_policy = list(self.catalogue.indicators)
            settings = IndicatorSettings.read(document.indicators, "indicators")
            add_community(self, settings)
            add_fishery(self)
            add_economy(self)
            self.catalogue.put_last(of_policy)
            self.features = {
                name: kind(self.tables[name], self)
                for name, kind in FEATURES.items()
                if name in scenario.document
            }
            add_status(self, settings.status, self.uniform)
            add_conditions(self)
            add_distribution(self, settings.distribution)
            add_mortality(self, settings.ages)
            add_own(self, settings.own)
            for name, policy in self.parts_of(Policy).items():
                policy.targets(self, name)
            self.constraints = read_constraints(document.constraints, self)
            read_changes(require_table(document.changes, "changes"), self, self.features.values())
            self.noise = read_noise(document.noise, self.parameters, self.timeline)
            self.sliders = read_sliders(require_table(document.sliders, "sliders"), self)
            self.uncertainty = Uncertainty(document.uncertainty, self.parameters)
            self.random |= bool(self.noise or self.vessels or self.uncertainty.draws)
            check_migration(self)
            check_responses(self)
            if whole is None:
                check_dates(self)
            if self.rebalanced:
                self._rebalance(whole)
            self.notes.extend(self.unmapped())
            self.provenance = Provenance(require_table(document.provenance, "provenance"))
            self._reviewed = False

    @property
    def notes(self) -> list[str]:
        """Those of reading, and those of the review, which waits until someone asks for them."""
        if not self._reviewed:
            self._reviewed = True
            parts = self.ecosystem, self.behaviours, self.features, self.noise
            self._notes = self._notes + review(self, *parts, self.condition.by_indicator)
        return self._notes

    def _by_word(self, names: Iterable[str]) -> dict[str, str]:
        return {word.casefold(): name for name in names for word in (self.labels[name], name)}

    def mapped(self, names: Iterable[str]) -> list[str]:
        """Return those of these species or fleets that `maps` has, by name or by label."""
        known = self._by_word(names)
        asked = (word.casefold() for word in self.document.maps)
        return list(dict.fromkeys(known[word] for word in asked if word in known))

    def unmapped(self) -> list[str]:
        """Return a sentence on each entry of `maps` that no map can show."""
        if not self.document.maps:
            return []
        if self.sea.patches == 1:
            return ["maps has no effect, as the sea is one patch; add a [seascape]"]
        names = [*self.dynamics.rows("fish", "resource"), *(f.name for f in self.fleets.all)]
        known = self._by_word(names)
        return [
            f"maps has {shown(word)}, which is not a species or fleet. {suggest(word, names)}"
            for word in self.document.maps
            if word.casefold() not in known
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as its scenario, since it holds functions that are made as it is read."""
        return Plan, (self.scenario,), {"timeline": self.timeline}

    def __copy__(self) -> "Plan":
        twin = object.__new__(Plan)
        vars(twin).update(vars(self))
        return twin

    def _read_sea(self, document: Document, seascape: Seascape) -> tuple[Reader, Time]:
        """Read the sea, unless another variant has. Return a reader of its maps, and the times."""
        files = replace(self.scenario.files, notes=self.notes)
        files.note(*self.scenario.files.notes)
        self.sea = sea = files.once(document.seascape, seascape.build)
        fields, time = field_names(self.scenario.document), Time.read(document.time, "time")
        return Reader(sea.bind(files, []), sea.patches, fields=fields, per_year=time.per_year), time

    def _read_nature(
        self, document: Document, seascape: Seascape, bare: Reader, time: Time
    ) -> None:
        """Read the ecosystem likewise, and the parameters of both."""
        self.ecosystem = _part(ECOSYSTEMS, document.ecosystem, "ecosystem", "model")
        sea, files, fields = self.sea, bare.files, bare.fields

        def build(files: Files) -> tuple[Dynamics, dict[Any, Any]]:
            return self.ecosystem.build(replace(bare, files=sea.bind(files, files.notes))), {}

        tables = self.ecosystem.cache_identity(files), document.seascape, document.ecosystem
        dynamics, cells_read = files.once((tables, fields, time.per_year), build)
        self.dynamics = dynamics
        if self.survey:
            self.survey.check_species(dynamics.rows("fish", "resource"))
        self.timeline = Timeline.build(time, dynamics)
        names: dict[str, Any] = {"axes": dynamics.all_axes, "sizes": dynamics.bodies}
        reader = replace(bare, files=sea.bind(files, self.notes), known=cells_read, **names)
        self.parameters = Parameters(reader)
        self.parameters.declare(self.ecosystem, ("ecosystem",))
        if dynamics.initial is not None:
            self.parameters.fill("ecosystem.initial", dynamics.initial)
        self.parameters.declare(seascape, ("seascape",))
        declare_currents(self, self.written("seascape.currents"))
        self.reserve("x", dynamics.names)

    def _read_people(self, document: Document) -> None:
        self.parameters.declare(self.economics, ("economics",))
        self.behaviours = read_fleets(self)
        self.reserve("share", [f"the effort share of {key}" for key in self.fleets.metier_keys])
        self.reserve("size", [f"the size of {fleet.name}" for fleet in self.fleets.all])
        self.reserve("worth", ["the discounted profit"])
        self.instruments = {
            name: _part(INSTRUMENTS, table, f"policy.{name}", "kind")
            for name, table in named(document.policy, "policy").items()
        }
        self.parts.update(self.instruments)
        for name, instrument in self.instruments.items():
            instrument.declare(self, name)

    def _rebalance(self, whole: "Plan | None") -> None:
        """Start a balanced web at rest on its map. A part of a plan takes the web of the whole."""
        if whole is not None:
            self.dynamics, rows = whole.dynamics, self.parameters.roles["ecosystem.initial"][0]
            if whole.rest:
                self.parameters.cells[rows] = whole.parameters.cells[rows]
            return
        document = rebalancing.as_balanced(self, self.tables)
        if isinstance(trends := self.features.get("trends"), Trends):
            document["trends"] = trends.without_people(self, rebalancing.TABLES)

        def settle(_: Files) -> rebalancing.Rest:
            part = Plan(replace(self.scenario, document=document), self)
            assert isinstance(part.ecosystem, rebalancing.Balanced)
            return rebalancing.find_rest(part, part, part.ecosystem)

        files = self.scenario.files
        self.rest = files.once((self.ecosystem.cache_identity(files), document), settle)
        rebalancing.start_at(self.rest, self)

    def is_row(self, key: str) -> bool:
        """Return whether candidates that differ in a dotted key can share this plan."""
        shapes = self.rebalanced and rebalancing.depends_on(key)
        return not shapes and bool(self.parameters.rows(key))

    @property
    def judged(self) -> bool:
        """Whether any limit is in force at some time, so that viability has a meaning."""
        return any(limit.applies(self.timeline) for limit in self.constraints)

    def uniform(self) -> bool:
        """Return whether all patches are alike without people, so that one can stand for them."""
        natural = (cell for cell in self.parameters.cells if cell.key[0] in NATURE)
        return self.sea.symmetric and not any(cell.patchy for cell in natural)


def _part(
    registry: Registry[Part], table: Any, key: str, selector: str, default: str | None = None
) -> Part:
    keys = require_table(table, key)
    return registry.find(keys.pop(selector, default), f"{key}.{selector}").read(keys, key)


def _seascape(document: Document) -> Seascape:
    return _part(SEASCAPES, document.seascape, "seascape", "kind", "patch")


def _refuse_bare_fleet(document: dict[str, Any]) -> None:
    """Refuse `trawl.effort` for `fleets.trawl.effort`, as summaries shorten it."""
    fleets = document.get("fleets")
    for name in fleets if isinstance(fleets, dict) else ():
        if name in document and name not in (*Document.known_keys(), *FEATURES):
            raise InputError(f"{name} is not a known key. Did you mean fleets.{name}?")
