"""Joins the catch limits to a block: the pools, the market and the stop."""

from functools import partial
from typing import Any

import numpy as np

from fishdown.abm.engine import step
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.effort import reset_activity, restrict
from fishdown.abm.policy.quotas import control, market, pools, stop
from fishdown.abm.policy.quotas.pools import Pool
from fishdown.core.compiled.arrays import Array, index
from fishdown.core.compiled.jit import Op, Program


def wire(block: Block, limits: list[Pool]) -> None:
    """Add the pools. The market and the stop repeat other parts' ops, so they are added last."""
    count, fleets = len(limits), len(block.plan.fleets.all)
    shared = {
        "ledger": block.remember("ledger", np.zeros((count, pools.COLUMNS, block.runs))),
        "status": block.remember("pool_status", np.zeros((count, 3), dtype=np.int64)),
        "members": index(np.concatenate([pool.pairs for pool in limits])),
        "first": index(np.cumsum([0, *(len(pool.pairs) for pool in limits)])),
        "periods": index([1 if block.mean_field else pool.steps for pool in limits]),
        "traded": index([p for p, pool in enumerate(limits) if pool.traded]),
        "taken": np.zeros((count, block.runs)),
        "income": np.zeros((fleets, block.runs)),
        "bill": np.zeros((fleets, block.runs)),
    }
    block.arrays.add(**{f"quotas.{name}": array for name, array in shared.items()})
    left = block.arrays["quotas.left"] = np.zeros(
        (len(block.plan.dynamics.rows("fish")), block.runs)
    )
    species = index([pool.position for pool in limits])
    # It is bound, and so compiled, only for a user's rule that looks at the quotas.
    block.arrays["quotas.count_left"] = partial(
        pools.count_left.bind, shared, species=species, left=left
    )
    restrict(block)
    if block.mean_field:
        block.add(Phase.ALLOT, reset_activity)
    for p, pool in enumerate(limits):
        _wire_pool(block, pool, _view(block, shared, p, pool))
    dumped = sorted((j, p) for p, pool in enumerate(limits) if pool.discard for j in pool.pairs)
    if dumped:
        block.add(Phase.DRIVE, stop.throw_back, shared, dumped=index(dumped))
    if len(shared["traded"]):
        block.each_step.add(Phase.ASSESS)

    def finish() -> None:
        reopen = _wire_market(block, limits, shared) if len(shared["traded"]) else []
        _wire_stop(block, limits, shared, reopen)

    block.when_wired.append(finish)


def _view(block: Block, shared: dict[str, Any], p: int, pool: Pool) -> dict[str, Any]:
    scope = pool.dates() | {"account": shared["ledger"][p], "pool_flags": shared["status"][p]}
    return scope | {"every": 1} if block.mean_field else scope


def _copy(source: Array, target: Array) -> Op:
    return pools.copy_array.bind(source=source.reshape(-1), target=target.reshape(-1))


def _wire_pool(block: Block, pool: Pool, scope: dict[str, Any]) -> None:
    block.phases[Phase.PREPARE].append(_copy(np.ones(block.runs), scope["account"][pools.FACTOR]))
    block.add(Phase.ALLOT, pools.read_calendar, scope, mean_field=block.mean_field)
    if pool.rule:
        control.wire(block, pool, scope)
    block.add(
        Phase.ALLOT,
        pools.open_pool,
        scope,
        quota=block.role(f"policy.{pool.policy}.quota")[pool.position],
        fixed=pool.fixed,
        ruled=pool.rule is not None,
        stretch=pool.stretch,
        portion=1.0 / pool.steps if block.mean_field else 1.0,
    )
    block.phases[Phase.REWIND].append(block.phases[Phase.ALLOT][-1])


def _wire_market(block: Block, limits: list[Pool], shared: dict[str, Any]) -> list[Op]:
    """Add the market, and return the ops that clear the same bids again."""
    fleets, arrays = block.plan.fleets, block.arrays
    traded = [limits[p] for p in shared["traded"]]
    sizes = [
        fleets.berths[f.name] if block.individual(f) else len(f.metier_names) * arrays["patches"]
        for f in fleets.all
    ]
    scope = shared | {
        "yields": block.lanes(len(traded), len(fleets.metier_fleet)),
        "charge": block.lanes(len(fleets.metier_fleet)),
        "ruled": index([0] * len(fleets.metier_fleet)),
        "bids": np.zeros((block.runs, sum(sizes), 1 + len(traded))),
        "awards": np.zeros((block.runs, sum(sizes))),
        "holdings": _holdings(block, traded),
    }
    for p, pool in zip(shared["traded"], traded, strict=True):
        block.add(
            Phase.ALLOT,
            market.count_open_steps,
            _view(block, shared, p, pool),
            metiers=index(np.unique(fleets.pair_metier[pool.pairs])),
            closures=Program(block.ops(Phase.POLICY)),
        )
    block.arrays["priced"][0] = 1
    block.add(Phase.ACTIVITY, market.waive_charges)
    block.add(Phase.MARKET, market.expect_landings, scope)
    block.add(
        Phase.MARKET, market.grandfather, scope, given=index([p.shares is not None for p in traded])
    )
    views: list[dict[str, Any]] = [
        block.of_fleet(fleet) | scope | {"seat": sum(sizes[:f]), "offset": fleet.metiers.start}
        for f, fleet in enumerate(fleets.all)
    ]
    for fleet, view in zip(fleets.all, views, strict=True):
        single = block.individual(fleet)
        block.add(Phase.MARKET, market.vessels_bid if single else market.options_bid, view)
    # What the awards change is kept, so that the same bids can be cleared again.
    changed = [arrays["activity"]]
    changed += [view[n] for view in views if "voyage" in view for n in ("active", "voyage")]
    kept = [(live, live.copy()) for live in changed if _lone(block, limits)]
    block.phases[Phase.MARKET] += [_copy(live, spare) for live, spare in kept]
    clearing = len(block.phases[Phase.MARKET])
    block.add(Phase.MARKET, market.clear_markets, scope)
    block.add(Phase.MARKET, market.set_charges, scope)
    leases = [block.bind(market.settle_leases, scope)]
    for fleet, view in zip(fleets.all, views, strict=True):
        single = block.individual(fleet)
        block.add(Phase.MARKET, market.award_vessels if single else market.award_options, view)
        if "vessel_accounts" in view:
            block.add(
                Phase.VESSELS,
                market.charge_vessels,
                view,
                quota_income=block.of_fleet(fleet).setdefault(
                    "quota_income", np.zeros(view["option"].shape)
                ),
                income=shared["income"][fleet.number],
                dues=np.zeros(view["share"].size),
            )
    block.phases[Phase.FLOWS][:0] = leases
    if block.phases[Phase.VESSELS]:
        block.phases[Phase.VESSELS][:0] = leases
    return [
        *(_copy(spare, live) for live, spare in kept),
        block.bind(market.waive_charges),
        *block.phases[Phase.MARKET][clearing:],
        *block.ops(Phase.AT_SEA),
    ]


def _lone(block: Block, limits: list[Pool]) -> list[int]:
    """Return the traded pools whose whole period is one step."""
    instant = block.mean_field and block.plan.timeline.continuous
    alone = [p for p, pool in enumerate(limits) if pool.steps == 1 or block.mean_field]
    return [p for p in alone if limits[p].traded and not instant]


def _holdings(block: Block, traded: list[Pool]) -> Array:
    """Return [market, fleet, run] shares of the quota. Those not given start at 0."""
    shape = (len(traded), len(block.plan.fleets.all), block.runs)
    holdings, given = block.remember("holdings", np.zeros(shape)), np.zeros(shape)
    for row, pool in zip(given, traded, strict=True):
        row[:] = 0.0 if pool.shares is None else pool.shares[:, None]
    block.phases[Phase.START].append(_copy(given, holdings))
    return holdings


def _wire_stop(block: Block, limits: list[Pool], shared: dict[str, Any], reopen: list[Op]) -> None:
    arrays, timeline = block.arrays, block.plan.timeline
    activity, intended = arrays["activity"], np.zeros_like(arrays["activity"])
    scope = shared | {"intended": intended}
    stopping = [p for p, pool in enumerate(limits) if not pool.discard]
    apply = [block.bind(stop.hold_back, scope, stopping=index(stopping))]
    if len(stopping) < len(limits):
        for phase in (Phase.ALLOT, Phase.REWIND):
            block.phases[phase] += block.ops(Phase.DRIVE, Phase.TERMS)
        apply += block.ops(Phase.DRIVE, Phase.TERMS)
    if spent := [p for p in stopping if not limits[p].traded]:
        # Effort that a spent pool has stopped takes no room under a cap, and bids for no quota.
        held = block.bind(stop.hold_back, scope, intended=activity, stopping=index(spent))
        block.phases[Phase.STAY].insert(0, held)
    count, accuracy = block.bind(pools.count_landings, scope), 1e-13
    if not timeline.continuous:
        attempt = [*block.ops(Phase.GROW, Phase.CATCH), count]
        if not block.mean_field:
            block.each_step.add(Phase.CATCH)
            block.phases[Phase.TALLY] += [count, block.bind(pools.draw_down, scope)]
    elif block.mean_field:
        attempt = [*block.ops(Phase.CATCH), count]
    else:
        attempt = _rehearsal(block, limits, scope)
        accuracy = max(timeline.tolerance / 1000, accuracy)
    if lone := _lone(block, limits):
        trial, again = Program([*block.ops(Phase.FISH), *attempt]), Program(reopen)
        block.add(
            Phase.STOP, stop.fill_markets, shared, lone=index(lone), trial=trial, reopen=again
        )
    search = block.bind(
        stop.find_factors,
        scope,
        trial=Program([*apply, *block.ops(Phase.FISH), *attempt]),
        search=np.zeros((stop.SEARCH_ROWS, block.runs)),
        accuracy=accuracy,
    )
    block.phases[Phase.STOP] += [_copy(activity, intended), search, *apply]


def _rehearsal(block: Block, limits: list[Pool], scope: dict[str, Any]) -> list[Op]:
    """Return ops that integrate a continuous step, note its landings, and put everything back."""
    arrays, plan = block.arrays, block.plan
    spans = [plan.state_rows[f"policy.{name}"] for name in dict.fromkeys(p.policy for p in limits)]
    tallies = index([row for span in spans for row in range(span.start, span.stop)])
    block.tally_rows += tallies.tolist()
    block.each_stage.add(Phase.CATCH)
    block.phases[Phase.ADAPT].append(block.bind(pools.landing_rates, scope, tallies=tallies))
    read = block.bind(pools.empty_tallies, scope, tallies=tallies)
    block.phases[Phase.SETTLE] += [read, block.bind(pools.draw_down, scope)]
    kept = [(arrays[name], arrays[name].copy()) for name in ("state", "depth", "stride", "time")]
    failure_code = arrays["failure_code"].copy()
    return [
        *(_copy(live, spare) for live, spare in kept),
        stop.copy_flags.bind(source=arrays["failure_code"], target=failure_code),
        step.integration(block),
        read,
        *(_copy(spare, live) for live, spare in kept),
        stop.copy_flags.bind(source=failure_code, target=arrays["failure_code"]),
        *block.ops(Phase.DRIVE, Phase.TERMS, Phase.FISH),
    ]
