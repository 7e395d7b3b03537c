"""What a user's own rule sees: arrays by lane for a kernel, and a `Situation` for plain Python.

The arrays are copies, so a rule can change a run only through what it returns or is given to write.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.catalogue import sum_species
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.vessels import at_sea
from fishdown.abm.scenario.traits import COST, PORT, POWER
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import Kernel, Op, callback, kernel
from fishdown.core.compiled.random import fold, stream, uniform
from fishdown.core.errors import InputError
from fishdown.core.schema import Section

Rule = TypeVar("Rule", bound=Section)

_NONE = np.zeros(0)


@dataclass(frozen=True)
class Vessels:
    """Single vessels. Each array has one entry for each.

    Attributes:
        metier: Its métier, as a place in `Situation.metiers`.
        patch: Where it fishes.
        distance: [vessel, patch]: from its home port.
        cost: Its factor on running costs.
        catchability: Its factor on catchability.
        landed: What it landed per unit time in the last step.
        earned: What it earned likewise, before fixed costs.
        memory: [vessel, number]: what a `VesselRule` keeps for it, and may write to.
    """

    metier: Index
    patch: Index
    distance: Array
    cost: Array
    catchability: Array
    landed: Array
    earned: Array
    memory: Array


@dataclass(frozen=True)
class Situation:
    """What a rule sees of one run. Arrays over options are [métier, patch].

    A behaviour sees its own fleet's métiers, a policy those that it covers, and an indicator all.

    A rule's `kernel` names the arrays that it wants instead. A lane is `run * patches + patch`.

    - [lane]: its own parameters, and `area`.
    - [component, lane]: `stocks`. [species, lane]: `biomass` and `catch`.
    - [métier, lane]: `shares`, `at_sea`, `payoff`, `open` and `distance`.
    - [species, run]: `quota_left`, which is infinite without a quota.
    - [patch, 2]: `position`.
    - Numbers: `patches` and `dt`. The time is `now[0]`.

    Attributes:
        time: The start of the step.
        dt: The length of the step.
        metiers: The métiers' names; as `FLEET.METIER` for a policy or an indicator.
        effort: The total effort of their fleets.
        shares: The share of its fleet's effort in each option so far.
        payoff: The marginal profitability of each option, under the present effort.
        open: Whether each option may be fished.
        area: The area of each patch.
        stocks: [component, patch]: today's densities.
        parameters: The rule's own parameters, as they are now.
        memory: A dictionary that the rule keeps through this run.
        rng: Random numbers, fixed by the seed and the replicate.
        species: The names of the species that can be fished.
        components: The names of the rows of `stocks`, as in `cod.3`.
        biomass: [species, patch], per unit of area.
        catch: [species, patch]: what these métiers last landed, per unit time.
        at_sea: The effort that last went to sea in each option.
        position: [patch, 2]: x and y, which on a map in degrees are longitude and latitude.
        distance: From the fleet's port to each option.
        quota_left: What is left of the tightest quota in force, for each species that has one.
        vessels: Their single vessels, or `None` if they have none.
    """

    time: float
    dt: float
    metiers: tuple[str, ...]
    effort: float
    shares: Array
    payoff: Array
    open: Any
    area: Array
    stocks: Array
    parameters: dict[str, Any]
    memory: dict[str, Any]
    rng: np.random.Generator
    species: tuple[str, ...] = ()
    components: tuple[str, ...] = ()
    biomass: Array = field(default_factory=_NONE.copy)
    catch: Array = field(default_factory=_NONE.copy)
    at_sea: Array = field(default_factory=_NONE.copy)
    position: Array = field(default_factory=_NONE.copy)
    distance: Array = field(default_factory=_NONE.copy)
    quota_left: dict[str, float] = field(default_factory=dict)
    vessels: Vessels | None = None


@kernel
def draw_uniform(draws: Array, keys: Index, source: int, step: Index) -> None:
    """Fill [run, place] with this step's draws from 0 to 1."""
    for r in range(len(draws)):
        key = fold(fold(keys[r], source), step[0])
        for i in range(draws.shape[1]):
            draws[r, i] = uniform(key, i)


class Sight:
    """One rule's view of a block.

    Args:
        block: The block, with its fleets and quotas wired.
        key: The dotted key of the rule's table.
        metiers: The métiers that it sees.
    """

    def __init__(self, block: Block, key: str, metiers: Sequence[int] | Index) -> None:
        self._block, self._key, self._metiers = block, key, index(metiers)
        plan, arrays = block.plan, block.arrays
        fleets, fish = plan.fleets, plan.dynamics.rows("fish")
        species = {row: s for s, rows in enumerate(fish.values()) for row in rows}
        pairs = np.flatnonzero(np.isin(fleets.pair_metier, metiers))
        own = [(i, m, 1.0) for i, m in enumerate(metiers)]
        self._sums: dict[str, tuple[Array, int, list[Any]]] = {
            "stocks": (
                arrays["x"],
                len(arrays["x"]),
                [(c, c, 1.0) for c in range(len(arrays["x"]))],
            ),
            "biomass": (
                arrays["x"],
                len(fish),
                [(s, c, arrays["weight"][c]) for c, s in species.items()],
            ),
            "catch": (
                arrays["landed"],
                len(fish),
                [(species[fleets.pair_component[j]], j, 1.0) for j in pairs],
            ),
            "shares": (arrays["share"], len(own), own),
            "at_sea": (arrays["effort"], len(own), own),
            "payoff": (arrays["payoff"], len(own), own),
            "open": (arrays["open"], len(own), own),
        }
        self._fleets = [fleets.all[f] for f in dict.fromkeys(fleets.metier_fleet[self._metiers])]
        self._lanes: dict[str, Any] = {
            **{name: arrays[name] for name in ("now", "dt", "patches")},
            "area": arrays["area"].copy(),
            "position": np.array(plan.sea.position, dtype=float, order="C"),
            "distance": arrays["distance"][fleets.metier_fleet[self._metiers]],
            "quota_left": arrays.get("quotas.left", np.full((len(fish), block.runs), np.inf)),
        }

    def _look(self, names: Collection[str]) -> list[Op]:
        """Add these arrays, and return the ops that bring them up to date."""
        block, ops = self._block, []
        for name, (source, size, terms) in self._sums.items():
            if name in names:
                out = self._lanes[name] = block.lanes(size)
                members = index([term[:2] for term in terms]).reshape(-1, 2)
                weights = np.array([term[2] for term in terms], dtype=float)
                ops.append(
                    sum_species.bind(stocks=source, members=members, weights=weights, out=out)
                )
        if "quota_left" in names and "quotas.count_left" in block.arrays:
            ops.append(block.arrays["quotas.count_left"]())
        return ops

    def needs(self, rule: Kernel | None) -> set[Phase]:
        """Return the phases that must run for a kernel, or for a rule in Python."""
        phases = {"payoff": Phase.ASSESS, "catch": Phase.CATCH}
        return {phase for name, phase in phases.items() if not rule or name in rule.arguments}

    def of_kernel(self, rule: Kernel, writes: Mapping[str, Any], places: int) -> list[Op]:
        """Return the ops that run a kernel. It may ask for `draws` [run, place]."""
        block, own = self._block, self._block.parameters_of(self._key)
        for name in own.keys() & {*self._sums, *self._lanes, *writes, "draws"}:
            raise InputError(f"{self._key}.{name} has a name that its kernel is given; rename it")
        ops, draws = self._look(rule.arguments), np.zeros((block.runs, places))
        if "draws" in rule.arguments:
            ops.append(block.bind(draw_uniform, draws=draws, source=stream(self._key)))
        known = dict.fromkeys(self._sums) | self._lanes | {"draws": draws} | own | dict(writes)
        return [*ops, rule.bind(known)]

    def of_python(self, rule: Callable[[Situation, int], None], names: Sequence[str]) -> list[Op]:
        """Return the ops that call a rule on each sound run."""
        block, key = self._block, self._key
        minds: list[Any] = block.remember(f"{key}.minds", [])
        keys = block.arrays["keys"]
        seeded = block.remember(f"{key}.seeded", np.zeros_like(keys))
        crews = [f for f in self._fleets if "option" in block.of_fleet(f)]
        for fleet in crews:
            at_sea.wire_vessel_accounts(block, fleet)
            block.each_step.update((Phase.CATCH, Phase.VESSELS))

        def generator(run: int) -> np.random.Generator:
            seeded[run] = keys[run]
            return np.random.default_rng((int(keys[run]) % 2**64, stream(key)))

        def begin() -> None:
            minds[:] = [({}, generator(run)) for run in range(block.runs)]

        def call() -> None:
            for run in np.flatnonzero(seeded != keys).tolist():  # a tree has branched
                minds[run] = minds[run][0], generator(run)
            for run in np.flatnonzero(block.arrays["failure_code"] == 0).tolist():
                rule(self._situation(run, tuple(names), minds[run], crews), run)

        block.phases[Phase.START].append(callback(begin))
        return [*self._look({*self._sums, "quota_left"}), callback(call)]

    def _situation(self, run: int, names: tuple[str, ...], mind: Any, crews: Any) -> Situation:
        block, plan = self._block, self._block.plan
        sea, species = plan.sea, tuple(plan.dynamics.rows("fish"))
        lanes = slice(run * sea.patches, (run + 1) * sea.patches)
        seen = {name: self._lanes[name][:, lanes].copy() for name in (*self._sums, "distance")}
        numbers = {n: v[..., lanes] for n, v in block.parameters_of(self._key).items()}
        left = zip(species, self._lanes["quota_left"][:, run].tolist(), strict=True)
        return Situation(
            **seen | {"open": seen["open"] > 0},
            time=float(block.arrays["now"][0]),
            dt=plan.timeline.dt,
            metiers=names,
            effort=sum(
                float(block.arrays["total_effort"][f.number, lanes.start]) for f in self._fleets
            ),
            area=sea.area.copy(),
            parameters={
                n: v[..., 0][()] if (v == v[..., :1]).all() else v.copy()
                for n, v in numbers.items()
            },
            memory=mind[0],
            rng=mind[1],
            species=species,
            components=tuple(plan.dynamics.names),
            position=self._lanes["position"].copy(),
            quota_left={name: amount for name, amount in left if amount < np.inf},
            vessels=self._vessels(run, crews) if crews else None,
        )

    def _vessels(self, run: int, crews: Any) -> Vessels:
        block, parts = self._block, []
        place = np.full(len(block.plan.fleets.metier_fleet), -1)
        place[self._metiers] = np.arange(len(self._metiers))
        for fleet in crews:
            scope = block.of_fleet(fleet)
            count = scope["number"][run]
            metier, lane = np.divmod(scope["option"][run, :count], block.width)
            traits, accounts = scope["traits"][run, :count], scope["vessel_accounts"][run, :count]
            kept = block.arrays.get(f"{self._key}.memory", np.zeros((block.runs, count, 0)))
            metier = place[fleet.metiers][metier]
            of_each = (
                metier,
                lane % block.plan.sea.patches,
                scope["routes"][traits[:, PORT].astype(int)],
                *traits[:, [COST, POWER]].T,
                *accounts[:, [at_sea.LANDED, at_sea.EARNED]].T,
                kept[run, :count],
            )
            parts.append(of_each if (metier >= 0).all() else [a[metier >= 0] for a in of_each])
        return Vessels(
            *(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        )


def as_now(rule: Rule, seen: Situation) -> Rule:
    """Return the rule with this run's values in its fields, which a sweep or a date may change."""
    changed = {
        name: value
        for name, value in seen.parameters.items()
        if type(given := getattr(rule, name, None)) in (int, float) and np.any(value != given)
    }
    return rule.model_copy(update=changed) if changed else rule


def refuse_equations(block: Block, key: str, name: str, remedy: str) -> None:
    """Refuse a rule that may remember or draw, where an analysis needs equations."""
    if block.mean_field:
        raise InputError(f"{key} follows the rule {name}, whose equations are not known; {remedy}")
