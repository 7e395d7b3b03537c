"""The order of a step. Runs and the noise-free equations both take it from here."""

from typing import Any

import numpy as np

from fishdown.abm.engine import clock
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.phases import Phase
from fishdown.core.compiled import stiff
from fishdown.core.compiled.arrays import index, zeros
from fishdown.core.compiled.integrate import integrate
from fishdown.core.compiled.jit import Op, Program
from fishdown.core.compiled.tiles import TILE


def whole_step(block: Block) -> list[Op]:
    """Return the ops of one step of a run: decide, fish and grow, measure, move."""
    ops = block.ops

    def when(flag: int, *phases: Phase) -> Op:
        return block.bind(clock.gate, flag=flag, program=Program(ops(*phases)))

    accounts = [phase for phase in (Phase.CATCH, Phase.VESSELS) if phase in block.each_step]
    in_order = (Phase.ASSESS, Phase.CATCH, Phase.VESSELS, Phase.LEVELS)
    needed = [phase for phase in in_order if phase in block.each_row]
    measures = [phase for phase in needed if phase not in accounts]
    if not block.plan.dynamics.continuous:
        return [
            *decisions(block),
            *ops(Phase.GROW, *accounts, Phase.TALLY),
            when(clock.DUE, *measures, Phase.FLOWS),
            when(clock.OPENS, Phase.STOCKS),
            *ops(Phase.COMMIT, Phase.MOVE, Phase.SETTLE, Phase.LEARN),
            *_shocks(block),
            when(clock.CLOSES, Phase.RECORD),
        ]
    after = [*ops(Phase.MOVE, Phase.SETTLE), *_shocks(block)]
    if block.plan.timeline.instant:
        onwards = Program([*ops(Phase.LEARN), integration(block), *after])
        return [
            *decisions(block),
            *ops(*accounts),
            when(clock.OPENS, *measures, Phase.STOCKS, Phase.FLOWS, Phase.RECORD),
            block.bind(clock.gate, flag=clock.MOVES, program=onwards),
        ]
    at_stages = [phase for phase in needed if phase not in block.each_stage]
    sample = Program([when(clock.DUE, *at_stages, Phase.FLOWS, Phase.SAMPLE)])
    return [
        *decisions(block),
        *ops(*accounts),
        when(clock.OPENS, *measures, Phase.STOCKS),
        *ops(Phase.LEARN),  # before the stages rewrite the vessels' accounts
        integration(block, sample=sample, conclude=Program([when(clock.DUE, Phase.CONCLUDE)])),
        *after,
        when(clock.CLOSES, Phase.RECORD),
    ]


def bare_step(block: Block) -> list[Op]:
    """Return the ops of one step of the noise-free equations, which measure nothing."""
    if block.plan.dynamics.continuous:
        return [*decisions(block), integration(block), *block.ops(Phase.MOVE)]
    return [*decisions(block), *block.ops(Phase.GROW, Phase.COMMIT, Phase.MOVE, Phase.SETTLE)]


def decisions(block: Block) -> list[Op]:
    """Return the ops of a step up to the point where effort has become mortality."""
    discrete, adapts = not block.plan.dynamics.continuous, bool(block.phases[Phase.CHOOSE])
    ops = block.ops(Phase.DRAW, Phase.DRIVE, Phase.TERMS, Phase.POLICY, Phase.DISPLACE, Phase.ALLOT)
    if block.mean_field and discrete and adapts and block.phases[Phase.ACTIVITY]:
        # It has no last step, so its present effort is what today's rules leave of it.
        ops += [*_going_out(block), *block.ops(Phase.REWIND)]
    if Phase.ASSESS in block.each_step and (adapts or not _weighs_going_out(block)):
        # The stock that the gear meets in a discrete step is known only by trying the step.
        ops += block.ops(Phase.FISH, Phase.GROW, Phase.ASSESS) if discrete else _assessment(block)
    return [*ops, *block.ops(Phase.CHOOSE), *_going_out(block)]


def _going_out(block: Block) -> list[Op]:
    """Return the ops by which the fleets and the rules settle how much effort goes to sea.

    In a discrete step, what pays on today's stocks is tried first. What still pays under the
    mortality of that trial then goes out.
    """
    weighs = _weighs_going_out(block)
    market = (Phase.MARKET, Phase.AT_SEA) if block.phases[Phase.MARKET] else ()
    ops = block.ops(Phase.ACTIVITY) + (_assessment(block) if weighs else [])
    ops += block.ops(Phase.STAY, Phase.AT_SEA, Phase.CAP, *market, Phase.STOP, Phase.FISH)
    if block.plan.dynamics.continuous or not weighs:
        return ops
    return [*block.ops(Phase.UNFISHED), *ops, *block.ops(Phase.GROW, Phase.REWIND), *ops]


def _assessment(block: Block) -> list[Op]:
    return block.ops(*[Phase.FISH] * block.payoff_needs_effort, Phase.ASSESS)


def _weighs_going_out(block: Block) -> bool:
    """Return whether going out needs payoffs of its own: those of the effort that would go."""
    choosy = any(fleet.table.stay_in_port for fleet in block.plan.fleets.all)
    effort_counts = block.payoff_needs_effort or not block.plan.dynamics.continuous
    return bool(block.phases[Phase.MARKET]) or (choosy and effort_counts)


def _shocks(block: Block) -> list[Op]:
    if not block.shocks_vary:
        return block.ops(Phase.SHOCK)
    end, back = (block.bind(clock.set_clock, lead=lead) for lead in (block.arrays["dt"], 0.0))
    return [end, *block.ops(Phase.DRIVE), back, *block.ops(Phase.SHOCK)]


def derivative(block: Block) -> list[Op]:
    """Return the ops that write `slope` from `state`, under the rules of the current step."""
    driven = Phase.DRIVE in block.each_stage
    phases = [Phase.DRIVE, Phase.TERMS] if driven else []
    phases += [Phase.FISH] if driven or block.mortality_moves else []
    phases += [phase for phase in (Phase.ASSESS, Phase.CATCH) if phase in block.each_stage]
    phases += [Phase.EARN] * (Phase.EARN in block.each_stage and Phase.CATCH not in phases)
    return block.ops(*phases, Phase.RATES, Phase.ADAPT)


def integration(block: Block, **given: Any) -> Op:
    """Return an op that takes a continuous model's state through the step."""
    rows, checked = index(block.free_rows + block.tally_rows), len(block.free_rows)
    width, flat = block.width, {}
    if block.runs == 1 and width < TILE and len(rows) == checked == np.ptp(rows) + 1:
        # Too few lanes for vector instructions: the rows of one run are laid end to end.
        for name in ("state", "slope", "depth", "scarce", "spreads"):
            flat[name] = block.arrays[name][rows.min() : rows.max() + 1].reshape(1, -1)
        rows, checked, width = index([0]), 1, width * checked
    programs = {"derivative": derivative(block), "sample": [], "conclude": []}
    stage_now, run_work = index([0]), np.zeros((4, block.runs))  # not the derivative's
    fast = _fast_part(block)
    scope = {"stage_now": stage_now, "tried": run_work[1], "further": run_work[3]}
    for name, function in (("hold", stiff.hold_fast_rows), ("release", stiff.move_fast_rows)):
        programs[name] = [function.bind(block.arrays | scope | fast)] if fast else []
    return block.bind(
        integrate,
        rows=rows,
        checked=checked,
        stages=zeros(len(rows), 6, width),
        lane_work=zeros(3, width),
        run_work=run_work,
        stage_now=stage_now,
        **flat | {name: Program(ops) for name, ops in programs.items()} | given,
    )


def _fast_part(block: Block) -> dict[str, Any]:
    """Return what the exponential stages need, if the ecosystem has rows that call for them."""
    plan, dynamics = block.plan, block.plan.dynamics
    if dynamics.jacobian is None or block.stretched:
        return {}
    usual, first = np.array(dynamics.initial), plan.state_rows["x"].start
    fast = stiff.fast_part(dynamics.jacobian, usual, plan.timeline.dt, block.runs, block.width)
    return fast and fast | {"fast_rows": fast["fast_rows"] + first}
