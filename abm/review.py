"""Notes on what a valid scenario gives that cannot act, or that is unlikely to be what was meant.

These checks read the plan alone, so `check` makes them without running anything.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.fleets.behaviours.base import BEHAVIOURS, Behaviour
from fishdown.abm.forcing.noise import Noise
from fishdown.abm.forcing.scheduling import always_zero
from fishdown.abm.plausibility import implausible
from fishdown.abm.policy.base import Instrument
from fishdown.abm.policy.closure import Closure
from fishdown.abm.policy.own import Policy
from fishdown.abm.policy.quota import TransferableQuota
from fishdown.abm.scenario.fleet_tables import METIER_ROLES, PAIR_ROLES, FleetTable
from fishdown.abm.scenario.fleets import Fleet
from fishdown.core.errors import few
from fishdown.core.schema import Idle, Path
from fishdown.core.values import FORMS
from fishdown.ecosystems.base import Ecosystem

_NAMED = 4
"""A note names up to so many keys, and counts the rest."""

_FAR = 10

_LEAST_FISHING = 1e-4
"""A yearly fishing mortality that no fleet worth modelling stays below."""


def review(
    plan: Layout,
    ecosystem: Ecosystem,
    behaviours: Sequence[Behaviour],
    features: Mapping[str, Feature],
    noise: Sequence[Noise],
    targets: Mapping[str, float],
) -> list[str]:
    """Return the notes. Keys that are idle for the same reason share one."""
    idle: dict[str, list[str]] = defaultdict(list)
    named: set[str] = set()
    of_parts = [
        _under("ecosystem", ecosystem.idle_keys(plan.dynamics, plan.sea.patches)),
        _idle_settings(plan),
        _unread_by_fleets(plan),
        *(_under(f.key, _idle_in_fleet(plan, f, behaviours[f.number])) for f in plan.fleets.all),
        *(
            _under(f"policy.{n}", i.idle_keys(plan, n))
            for n, i in plan.parts_of(Instrument).items()
        ),
        *(feature.idle_keys(plan) for feature in features.values()),
        *(source.idle_keys(plan) for source in noise),
    ]
    for key, reason in chain(*of_parts):
        if plan.written(key) is not None and key not in named:
            named.add(key)
            idle[reason].append(key)
    notes = [
        f"{few(keys, _NAMED)} {'has' if len(keys) == 1 else 'have'} no effect, as {reason}"
        for reason, keys in idle.items()
    ]
    return [
        *notes,
        *_slips(plan),
        *_dates(plan),
        *_unseen_seasons(plan),
        *_scale_of_fishing(plan),
        *_start(plan, ecosystem),
        *implausible(plan, ecosystem, noise, targets),
    ]


def _under(table: str, idle: Idle) -> Idle:
    return ((f"{table}.{key}", reason) for key, reason in idle)


def _slips(plan: Layout) -> Iterator[str]:
    """Yield notes on a discount rate in per cent and on rates read in a season."""
    if (rate := plan.economics.discount) >= 1:
        yield (
            f"economics.discount is {rate:g}, which is {rate:.0%} a year; "
            f"for {rate:g}%, write {rate / 100:g}"
        )
    if plan.timeline.instant and any(n.startswith("season.") for n in plan.catalogue.indicators):
        yield (
            "catch and profit are rates at each row's time, which a season distorts; "
            'for yearly figures set time.period to a year and time.flows to "mean"'
        )


def _idle_settings(plan: Layout) -> Idle:
    sea = plan.sea
    for name in () if sea.links.weight.any() else ("diffusion", "migration"):
        if plan.written(f"seascape.{name}"):
            yield f"seascape.{name}", "no patch is linked to another"
    if not sea.links.weight.any() or always_zero(plan, plan.parameters.rows("seascape.diffusion")):
        yield "seascape.preference", "it steers seascape.diffusion, and nothing diffuses"
    if sea.patches == 1 and not sea.ports:
        yield "seascape.spacing", "there is one patch"
    if sea.patches == 1:
        yield "indicators.distribution", "there is one patch"
    if not plan.dynamics.continuous and sea.patches == 1:
        yield "time.tolerance", "the ecosystem takes discrete steps"
    if not plan.dynamics.continuous and plan.written("time.flows") == "instant":
        yield "time.flows", "a discrete step's flows are always means"


def _unread_by_fleets(plan: Layout) -> Idle:
    """Yield the prices and métiers' keys that no métier takes: overridden, or of no catch."""
    roles = [f"metier.{name}" for name in METIER_ROLES] + [f"pair.{name}" for name in PAIR_ROLES]
    cells = [cell for role in roles for cell in plan.parameters.of(role) if cell.given]
    taken = {(cell.key, cell.names[:1]) for cell in cells}
    keys = {key for key, _ in taken}
    tables: list[Path] = []
    for fleet in plan.fleets.all:
        table = ("fleets", fleet.name)
        tables += [table, *((*table, "metiers", name) for name in fleet.metier_names)]
    given = [(*table, name) for table in tables for name in (*METIER_ROLES, *PAIR_ROLES)]
    for key in [("prices",), *given] if tables else ():
        value = plan.written(dotted := ".".join(key))
        if key not in keys:
            yield dotted, "every métier has its own"
        elif isinstance(value, Mapping) and not FORMS & value.keys():
            for name in value:
                known = name in plan.labels or key[-1] in METIER_ROLES
                if known and name != "default" and (key, (name,)) not in taken:
                    yield (
                        f"{dotted}.{name}",
                        "it is not caught, or a métier's own value replaces it",
                    )


def _idle_in_fleet(plan: Layout, fleet: Fleet, behaviour: Behaviour) -> Idle:
    read = {*FleetTable.known_keys(), *behaviour.known_keys()}
    for key in dict.fromkeys(key for kind in BEHAVIOURS.values() for key in kind.known_keys()):
        # A fixed fleet may keep the keys that would make it adapt, if `[provenance]` says why.
        kept = not behaviour.adapts and ":" in str(
            plan.document.provenance.get(f"{fleet.key}.{key}")
        )
        if key not in read and not kept:
            yield key, f"the behaviour is {behaviour.name}"
    yield from behaviour.idle_keys(fleet)
    if not behaviour.single_vessels:
        yield "traits", "the behaviour has no single vessels"
    else:
        yield from ((f"traits.{key}", why) for key, why in fleet.traits.idle_keys())
        if not plan.parts_of(TransferableQuota):
            yield "traits.quota", "no quota is traded"
    if not plan.parts_of(Closure) and not plan.parts_of(Policy):
        yield "reopen_share", "nothing is closed"
    if plan.sea.patches == 1:
        yield "reach", "there is one patch"
    if fleet.table.effort_exponent is None:
        yield "payoff", "the two payoffs are the same without effort_exponent"
    share = plan.parameters.of("metier.share")[fleet.metiers.start]
    if len(fleet.metier_names) == 1 and not share.patchy:
        for key in ("share", f"metiers.{fleet.metier_names[0]}.share"):
            yield key, "the fleet has one métier"


def _dates(plan: Layout) -> Iterator[str]:
    """Yield notes on limits, schedules and an NPV whose dates miss the run."""
    start, end = plan.timeline.start, plan.timeline.end
    span = f"the run goes from {start:g} to {end:g}"
    never = [f"constraints.{k.name}" for k in plan.constraints if not k.applies(plan.timeline)]
    if names := list(dict.fromkeys(never)):
        yield f"{few(names, _NAMED)} {'is' if len(names) == 1 else 'are'} never in force, as {span}"
    flat: dict[str, tuple[float, ...]] = {}
    for cell in (plan.parameters.cells[row] for row in sorted(plan.parameters.driven)):
        dated = cell.schedule and not cell.schedule.repeat and len(set(cell.schedule.values)) > 1
        times = cell.schedule.times if cell.schedule and dated else ()
        if cell.schedule and (maps := cell.schedule.maps) and not maps.repeat:
            times = tuple(maps.times[[0, -1]])
        if times and (times[0] > end or times[-1] < start):
            flat[".".join(cell.key)] = times
    if flat:
        first, last = min(t[0] for t in flat.values()), max(t[-1] for t in flat.values())
        yield (
            f"the dates of {few(flat, _NAMED)} go from {first:g} to {last:g}, but {span}, so one "
            "value holds throughout; check time.start and time.end"
        )
    since = plan.economics.start
    if since is not None and (since >= end if plan.dynamics.continuous else since > end):
        yield f"economics.from is {since:g}, but {span}, so none of its profit counts in the NPV"
    elif since is not None and since < start - (end - start) and plan.economics.discount:
        yield f"economics.from is {since:g}, but {span}, so the NPV is discounted back to {since:g}"


def _unseen_seasons(plan: Layout) -> Iterator[str]:
    """Yield a note on repeating schedules with a part in which no discrete step starts."""
    timeline, keys = plan.timeline, dict[str, None]()
    for row in () if timeline.continuous else sorted(plan.parameters.driven):
        cell = plan.parameters.cells[row]
        for course in (cell.schedule, cell.schedule.maps) if cell.schedule else ():
            if course and course.repeat and getattr(course, "form", "") != "mean":
                ends = np.r_[course.times, course.times[0] + course.repeat] - timeline.start
                starts = np.ceil(ends / timeline.dt - 1e-6)
                linear = getattr(course, "linear", False) or getattr(course, "form", "") == "ramp"
                unseen = not linear and ((np.diff(starts) == 0) & (np.diff(ends) > 0)).any()
                if unseen or course.repeat <= timeline.dt * (1 + 1e-6):
                    keys[".".join(cell.key)] = None
    if keys:
        yield (
            f"the schedule of {few(keys, _NAMED)} is read at the start of each step of "
            f"{timeline.dt:g}, so part of its cycle is never seen; use more seasons, or its mean"
        )


def _scale_of_fishing(plan: Layout) -> Iterator[str]:
    """Yield a note on fleets whose effort is spread so thin that they catch almost nothing."""
    parameters, area = plan.parameters, float(plan.sea.area.sum()) / plan.effort_area
    nonlinear = parameters.given("fleet.stock_exponent", "fleet.effort_exponent")
    effort, multiplier = parameters.of("fleet.effort"), parameters.of("fleet.multiplier")
    sizing = ("effort", "multiplier")
    rows = {row for row in parameters.driven if parameters.cells[row].key[-1] in sizing}
    if nonlinear or parameters.vary("pair.catchability", "size") or plan.change_dates(rows):
        return  # the mortality is not known without a run
    (households,) = parameters.of("economics.households")
    catchability, thin, hardest = parameters.of("pair.catchability"), [], 0.0
    for fleet in plan.fleets.all:
        density = effort[fleet.number].largest * multiplier[fleet.number].largest / area
        density *= households.largest if fleet.table.per_household else 1.0
        q = max(cell.largest for cell in catchability[fleet.pairs])
        hardest = max(hardest, q * density * plan.timeline.per_year)
        if plan.dynamics.gears and 0 < density < 0.5 and area > 2:
            thin.append(fleet.key)
    if thin:
        yield (
            "the web was balanced at an effort density of 1, but the effort of "
            f"{few(thin, _NAMED)} is spread over an area of {area:,.0f}. It starts far from rest "
            "and lands too little; set ecosystem.rebalance = true, or multiply each effort by "
            "that area"
        )
    elif 0 < hardest < _LEAST_FISHING:
        yield (
            f"fishing is near nothing: no mortality is above {hardest:.2g} a year. It is "
            f"catchability x effort / area, and the area is {area:,.6g}; check their units"
        )


def _start(plan: Layout, ecosystem: Ecosystem) -> Iterator[str]:
    """Yield a note on stocks that start far above what the ecosystem can hold."""
    initial, crowded = plan.parameters.of("ecosystem.initial"), []
    for name, bounded in ecosystem.capacity_rows(plan.dynamics).items():
        for row, most in zip(bounded, plan.parameters.of(f"ecosystem.{name}"), strict=True):
            if most.given and np.mean(initial[row].level) > _FAR * most.largest > 0:
                crowded.append(".".join(most.path))
    if crowded:
        yield (
            f"the start is far from rest: ecosystem.initial is over {_FAR} times "
            f"{few(crowded, _NAMED)}; check that they have the same units"
        )
