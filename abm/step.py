"""The phases of a step, and the order in which their ops are put together.

Each part of the scenario adds its ops to named phases. One step runs these, in order:

    draw, drive, terms    noise; the parameters at this time; what follows from them
    policy, displace      which options are open; effort leaves the closed ones
    allot                 what is left of each quota
    assess, choose        payoffs at today's stocks; the fleets adapt
    activity, stay        all effort may go to sea; some chooses not to
    cap, market, stop     caps, quota markets and catch limits lower activity
    fish                  effort becomes fishing mortality
    grow, commit          a discrete ecosystem's step, or the integration of `rates` and `adapt`
    tally                 a discrete step's landings come off the quotas
    move, settle, learn   stocks move; the ecosystem tidies up; fleets see how they did
    shock                 storms and die-offs take their share

`muster` sums single vessels by option, after `stay` and after `market`. `catch` gives catch and
earnings, `books` each vessel's, and `levels`, `stocks`, `flows` and `record` measure a row; they
run only when something needs them. `lay`, `start` and `ready` run once. `refresh` holds the `terms`
that change only when a value is set. `link` joins the end of `drive`: it makes parameters follow
the rows of the state that `lay` sets. Quota markets run `policy` again to look ahead, so it must
change no state.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from fishdown.abm import clock, drivers
from fishdown.abm.plan import Plan
from fishdown.abm.recorder import Recorder
from fishdown.core.arrays import Array, index, zeros
from fishdown.core.integrate import integrate
from fishdown.core.jit import Op, Program
from fishdown.core.tiles import TILE

_AFTER = ("move", "settle", "learn", "shock")


class Step:
    """The part of a block that holds its ops by phase, and makes programs of them."""

    arrays: dict[str, Any]
    recorder: Recorder

    def __init__(self, plan: Plan, runs: int) -> None:
        self.plan, self.runs, self.width = plan, runs, runs * plan.sea.patches
        self.phases: dict[str, list[Op]] = defaultdict(list)
        self.each_step: set[str] = set()
        """Which of `assess`, `catch` and `books` every step needs."""
        self.each_stage: set[str] = set()
        """Which of `drive`, `assess` and `catch` the differential equations need."""
        self.closures = False
        self.mortality_moves = False
        """Whether fishing mortality changes within a continuous step."""
        self.payoff_needs_effort = False
        self.shocks_vary = False
        """Whether a shock has parameters that must be read at the end of the step."""
        self.free_rows: list[int] = []
        """The rows of `state` that the model's equations move."""
        self.tally_rows: list[int] = []
        """The rows of `state` that only add up a rate."""

    def lanes(self, *shape: int) -> Array:
        """Return a new array of zeros with this shape, then the lane."""
        return zeros(*shape, self.width)

    def ops(self, *phases: str) -> list[Op]:
        """Return the ops of these phases, in order."""
        return [op for phase in phases for op in self.phases[phase]]

    def derivative(self) -> list[Op]:
        """Return the ops that write `slope` from `state`, under the rules of the current step."""
        driven = "drive" in self.each_stage
        phases = ["drive", "terms"] if driven else []
        phases += ["fish"] if driven or self.mortality_moves else []
        phases += [phase for phase in ("assess", "catch") if phase in self.each_stage]
        return self.ops(*phases, "rates", "adapt")

    def integration(self) -> Op:
        """Return an op that takes a continuous model's state through the step."""
        rows = index(self.free_rows + self.tally_rows)
        own, checked, width = {}, len(self.free_rows), self.width
        if self.runs == 1 and width < TILE and len(rows) == checked == np.ptp(rows) + 1:
            # Too few lanes for vector instructions: the rows of one run can pass for its patches.
            span = slice(rows.min(), rows.max() + 1)
            own = {n: self.arrays[n][span].reshape(1, -1) for n in ("state", "slope", "negligible")}
            rows, checked, width = index([0]), 1, width * checked
        return integrate.bind(
            self.arrays | own,
            rows=rows,
            checked=checked,
            derivative=Program(self.derivative()),
            stages=zeros(len(rows), 6, width),
            lane_work=zeros(2, width),
            run_work=np.zeros((3, self.runs)),  # not the derivative's
        )

    def assessment(self) -> list[str]:
        """Return the phases that give payoffs, if the fleets' choices need them."""
        if "assess" not in self.each_step:
            return []
        return ["fish", "assess"] if self.payoff_needs_effort else ["assess"]

    def decisions(self) -> list[Op]:
        """Return the ops of a step up to the point where effort has become mortality."""
        phases = ["draw", "drive", "terms", "policy", "displace", "allot"]
        phases += self.assessment()
        phases += ["choose", "activity", "stay", "muster", "cap"]
        phases += ["market", "muster"] if self.phases["market"] else []
        return self.ops(*phases, "stop", "fish")

    def _step(self) -> list[Op]:
        if self.shocks_vary:
            end, back = (
                drivers.set_clock.bind(self.arrays, lead=lead) for lead in (self.arrays["dt"], 0.0)
            )
            self.phases["shock"][:0] = [end, *self.ops("drive"), back]
        always = [phase for phase in ("catch", "books") if phase in self.each_step]
        measures = [phase for phase in self.recorder.needs if phase not in always]
        measured = self._gate(clock.DUE, *measures, "flows"), self._gate(clock.OPENS, "stocks")
        closing = self._gate(clock.CLOSES, "record")
        if self.plan.dynamics.continuous:
            self.phases["grow"].append(self.integration())
            before = [*self.decisions(), *self.ops(*always)]
            if self.plan.timeline.instant:
                row = self._gate(clock.OPENS, *measures, "stocks", "flows", "record")
                return [*before, row, self._gate(clock.MOVES, "grow", *_AFTER)]
            # The trapezium rule: flows are read again at the stocks that the step leaves.
            again = [phase for phase in self.recorder.needs if phase != "books"]
            return [
                *before,
                *measured,
                *self.ops("grow"),
                clock.lower.bind(self.arrays, flag=clock.OPENS),
                self._gate(clock.DUE, "fish", *again, "flows"),
                *self.ops(*_AFTER),
                closing,
            ]
        return [
            *self.decisions(),
            *self.ops("grow", *always, "tally"),
            *measured,
            *self.ops("commit", *_AFTER),
            closing,
        ]

    def _gate(self, flag: int, *phases: str) -> Op:
        return clock.gate.bind(self.arrays, flag=flag, program=Program(self.ops(*phases)))
