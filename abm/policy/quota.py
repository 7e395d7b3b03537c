"""Catch limits: a total allowable catch (TAC), and individual transferable quotas (ITQ).

Each species that an instrument limits has a *pool*: the landings allowed in one period.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.policy.base import Instrument
from fishdown.abm.policy.quotas import indicators, wiring
from fishdown.abm.policy.quotas.control import Rule
from fishdown.abm.policy.quotas.pools import Pool
from fishdown.abm.scenario.timeline import Timeline, whole_multiple
from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError
from fishdown.core.schema import Idle, Parameter, Value, parameter, setting


class CatchLimit(Instrument):
    """What a TAC and an ITQ share. With both `quota` and `rule`, the lower holds."""

    quota: Value = parameter(
        "landings allowed in a period",
        None,
        unit="biomass",
        minimum=0,
        by="species",
        by_patch=False,
    )
    period: float | None = setting(
        "the time that a quota covers; a year if not given; periods count from time.start",
        None,
        gt=0,
    )
    rule: dict[str, Any] | None = setting("a harvest control rule that sets the quota", None)

    def declare(self, plan: Layout, name: str) -> None:
        """Add the rule's parameters, the indicators, and in continuous time a tally of landings."""
        super().declare(plan, name)
        key = f"policy.{name}"
        if self.quota is None and self.rule is None:
            raise InputError(f"{key}.quota is missing; add the landings allowed, or [{key}.rule]")
        if self.rule is not None:
            Rule.read(self.rule, f"{key}.rule").declare(plan, name)
        pools = self.pools(plan, name)
        if not pools:
            raise InputError(f"{key} limits no species that its fleets catch; name one they do")
        if plan.dynamics.continuous:
            plan.reserve(key, [f"the {pool.species} landed under {key}" for pool in pools])
        if name == list(plan.parts_of(CatchLimit))[-1]:
            indicators.add_quotas(plan, _all_pools(plan))

    def wire(self, block: Block, name: str) -> None:
        """Wire all catch limits at once, since each bears on the others."""
        pools = _all_pools(block.plan)
        if name == pools[0].policy:
            wiring.wire(block, pools)

    def idle_keys(self, plan: Layout, name: str) -> Idle:
        """Yield the rule's keys too, for species whose quota it does not set."""
        yield from super().idle_keys(plan, name)
        ruled = {pool.species for pool in self.pools(plan, name) if pool.rule}
        for species in plan.dynamics.all_axes["species"] if self.rule else ():
            for part in () if species in ruled else Rule.parameters():
                yield f"rule.{part}.{species}", "the rule sets no quota for it"

    def pools(self, plan: Layout, name: str) -> list[Pool]:
        """Return a pool for each species that has a limit and that the covered métiers catch."""
        key, fleets, parameters = f"policy.{name}", plan.fleets, plan.parameters
        covered = np.isin(fleets.pair_metier, self.covered(plan, key))
        rule = None if self.rule is None else Rule.read(self.rule, f"{key}.rule")
        steps, stretch = self._steps(plan.timeline, key)
        pools = []
        for i, (species, rows) in enumerate(plan.dynamics.rows("fish").items()):
            pairs = np.flatnonzero(covered & np.isin(fleets.pair_component, rows))
            fixed = parameters.of(f"{key}.quota")[i].given
            ruled = rule is not None and parameters.of(f"{key}.rule.target")[i].given
            if len(pairs) and (fixed or ruled):
                pools.append(
                    Pool(
                        name,
                        species,
                        i,
                        pairs,
                        steps,
                        stretch,
                        fixed,
                        rule.of if rule and ruled else None,
                        self.dates()["start"],
                        self.dates()["until"],
                        **self._terms(plan, key, i),
                    )
                )
        return pools

    @abstractmethod
    def _terms(self, plan: Layout, key: str, species: int) -> dict[str, Any]:
        """Return the fields of a species' pool that depend on the kind of limit."""

    def _steps(self, timeline: Timeline, key: str) -> tuple[int, float]:
        """Return the steps in a period, and their length in the periods that `quota` is for."""
        if self.period:
            return whole_multiple(self.period, timeline.dt, f"{key}.period", "time.step"), 1.0
        steps = max(round(timeline.per_year / timeline.dt), 1)
        years = steps * timeline.dt / timeline.per_year
        return steps, 1.0 if abs(years - 1.0) < 1e-4 else years


class TotalAllowableCatch(CatchLimit):
    """All fish freely until a pool runs out."""

    name: ClassVar[str] = "tac"

    discard: bool = setting("whether fishing goes on, and the excess dies unsold", False)

    def declare(self, plan: Layout, name: str) -> None:
        """Let the share that is discarded change with the pools."""
        super().declare(plan, name)
        for pool in self.pools(plan, name) if self.discard else ():
            plan.parameters.drive("pair.discarded", pool.pairs)

    def _terms(self, plan: Layout, key: str, species: int) -> dict[str, Any]:
        return {"discard": self.discard}


class TransferableQuota(CatchLimit):
    """Vessels own shares of the quota, and lease them to one another at each step."""

    name: ClassVar[str] = "itq"

    shares: Value = setting(
        "each fleet's weight in the quota; by its first catch if not given", None
    )

    def idle_keys(self, plan: Layout, name: str) -> Idle:
        """Yield the shares too, if there is nobody to share with."""
        yield from super().idle_keys(plan, name)
        if len(plan.fleets.all) == 1:
            yield "shares", "there is one fleet"

    def _terms(self, plan: Layout, key: str, species: int) -> dict[str, Any]:
        return {"traded": True, "shares": self._shares(plan, f"{key}.shares", species)}

    def _shares(self, plan: Layout, key: str, species: int) -> Array | None:
        if self.shares is None:
            return None
        reader = plan.parameters.reader.along(holder=[fleet.name for fleet in plan.fleets.all])
        rule = Parameter("", minimum=0, by=("holder", "species"), fallback=0.0)
        weights = reader.constants(self.shares, key, rule).reshape(len(plan.fleets.all), -1)
        if not weights.any():
            raise InputError(f"{key} is 0 for every fleet; make one more than 0")
        holdings = weights[:, species]
        return holdings / holdings.sum() if holdings.any() else None


def _all_pools(plan: Layout) -> list[Pool]:
    limits = plan.parts_of(CatchLimit).items()
    return [pool for name, limit in limits for pool in limit.pools(plan, name)]
