"""`evolve`: assemble a size-structured web by mutation and selection."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd

from fishdown.abm.indicators.metrics import interval
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario, Source
from fishdown.analysis.evolve import structure
from fishdown.analysis.evolve.fishery import EVOLVED, OwnFleets, fishery, size_rules, written_rules
from fishdown.analysis.evolve.study import (
    NEWLY_FISHED,
    UNFISHED,
    Settings,
    evolve_all,
    plan_at,
    varied_points,
)
from fishdown.api import storage
from fishdown.api.results import Charts, Folder, Result, command, prepare
from fishdown.api.stored import Stored, from_json, table
from fishdown.core.errors import InputError
from fishdown.views.common.page import Summary
from fishdown.views.common.terminal import progress_bar
from fishdown.views.evolve.summary import Evolved, evolve_summary

if TYPE_CHECKING:
    import networkx as nx


_COUNTS = ("replicate", "mutations", "invasions", "integrated")
_Table = Annotated[pd.DataFrame, table(whole=_COUNTS)]
_SHARES = Stored(
    lambda saved, name: table().read(saved, name) if "shares" in saved.record else pd.DataFrame(),
    lambda shares, folder, name: table().write(shares, folder, name) if len(shares) else None,
)
_LATER = ("fleets", "vary")
"""The settings that the JSON has only where they are used."""


@command
def evolve(
    scenario: Source = "fishing-down",
    *,
    fishing: float | Mapping[str, Any] = 0.1,
    tilt: float = 0.0,
    duration: float = 1e9,
    mutation_rate: float = 1e-5,
    mutation_step: float = 0.2,
    founder: float = 20.0,
    from_web: bool = False,
    compare: bool = False,
    ode: bool = False,
    fleets: bool = False,
    vary: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    replicates: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> "EvolveResult":
    """Assemble a size-structured web. The defaults are those of Tromeur (2018, chapter VII).

    The thesis gives no founder, so that size is assumed. A tilt s multiplies the mortality at size
    x by 1 + s (2x - a - b) / (b - a), where a and b are the scenario's smallest and largest morphs.
    The factor is level beyond them, so the pattern stays still while the web moves.

    With `fleets`, a catchability, price or target that is given by species is interpolated in log
    size for each mutant. Schedules keep their first values. The map, travel, habitat, policy,
    entry, markets and noise play no part. Fishing mortality must be catchability times effort, so
    `stay_in_port`, `traits`, the stock and effort exponents and a sea whose area is not 1 are
    refused. The metric `resilience` is then that of the web with effort held, and can be negative.

    The jump method and `ode` give the same web until a mutation comes during a slow invasion. Their
    paths then part, so compare long assemblies by their statistics.

    Args:
        scenario: A scenario whose ecosystem follows from body size.
        fishing: The fishing mortality: a number, or a size curve as in a scenario file.
        tilt: Leans the fishing to small sizes (down to -1) or to large ones (up to 1).
        duration: The length of evolutionary time.
        mutation_rate: Mutations per unit of biomass and of time.
        mutation_step: The largest share by which a mutant's size differs from its parent's.
        founder: The size of the first morph.
        from_web: Start from the scenario's own web, and not from a founder.
        compare: Also evolve the web without fishing, on the same draws.
        ode: Integrate the equations between mutations, as a check on the jump method.
        fleets: Evolve under the scenario's own fleets, in one patch, and not under `fishing`.
        vary: The range of each dotted key, as in `sweep`. Each point has its own `replicates`.
        set: Values of dotted keys, as in `{"ecosystem.sigma_p": 1.7}`.
        seed: The random seed; the scenario's own by default.
        replicates: How many webs to assemble; the scenario's own number by default.
        out: A folder to save the result in. Without it nothing is written.
        overwrite: Replace an earlier result in that folder.
        threads: How many cores to use; all by default. The result does not depend on it.
        progress: Show a progress bar.
    """
    source = prepare(scenario, set, seed, replicates, out, overwrite)
    plan = Plan(source.with_values({"description": None}))  # it is about the web that is replaced
    options = {
        "fishing": fishing,
        "tilt": tilt,
        "duration": duration,
        "mutation_rate": mutation_rate,
        "mutation_step": mutation_step,
        "founder": founder,
        "from_web": from_web,
        "compare": compare,
        "ode": ode,
        "fleets": fleets,
        "vary": varied_points(source, vary, fleets),
    }
    settings = Settings.read(storage.plain(options), "")
    with progress_bar("Evolving", progress) as advance:
        result = EvolveResult(
            plan.scenario, settings, *evolve_all(plan, settings, threads, advance)
        )
    result._plan = plan
    return result


class EvolveResult(Result):
    """Evolved webs.

    The column `web` of each table is `evolved`, or in a comparison also `unfished` (evolved without
    fishing) or `newly_fished` (that web, then fished with no further mutation).

    Attributes:
        morphs: Size, biomass, fishing mortality and trophic level of each member of each web.
        scores: The metrics of each web, and its counts of mutations and invasions.
        history: The sizes and biomasses of the first replicate through time.
        shares: With `fleets`, each métier's share of its fleet's effort: through time in the first
            replicate, and at the end in the others.
    """

    command = "evolve"

    _settings: Annotated[Settings, from_json(lambda given: Settings.read(given, "settings"))]
    morphs: _Table
    scores: _Table
    history: _Table
    shares: Annotated[pd.DataFrame, _SHARES]

    @property
    def webs(self) -> pd.DataFrame:
        """The evolved webs with their rules, as a table for `sweep`, `optimise` and `tipping`."""
        rows = self.morphs[self.morphs["web"] == EVOLVED].reset_index(drop=True)
        rules = written_rules(self._plan_of(0))
        keys = {f"ecosystem.{name}": rows.get(f"ecosystem.{name}", rules[name]) for name in rules}
        names = "w" + rows["replicate"].astype(str)
        return rows[["web", "name", "size", "biomass"]].assign(web=names, **keys)

    @property
    def metrics(self) -> dict[str, float]:
        """Each metric of the evolved web, as the mean over replicates."""
        return self._scores(EVOLVED).mean().to_dict()

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each metric."""
        return {name: interval(name, v.to_numpy()) for name, v in self._scores(EVOLVED).items()}

    @property
    def comparison(self) -> dict[str, dict[str, Any]]:
        """Each metric in each web, and its paired changes with their 95% intervals.

        `fishing_effect` is evolved less unfished; `evolution_effect` is evolved less newly fished.
        """
        if not self._settings.compare:
            return {}
        webs = {web: self._scores(web) for web in (UNFISHED, NEWLY_FISHED, EVOLVED)}
        found: dict[str, dict[str, Any]] = {}
        for name in structure.METRICS:
            found[name] = {web: float(scores[name].mean()) for web, scores in webs.items()}
            for cause, other in (("fishing", UNFISHED), ("evolution", NEWLY_FISHED)):
                change = webs[EVOLVED][name] - webs[other][name]
                found[name][f"{cause}_effect"] = float(change.mean())
                found[name][f"{cause}_interval"] = interval(name, change.to_numpy())
        return found

    def fishery(self, replicate: int = 0, *, metiers: bool = False) -> Scenario:
        """Return an evolved web as a scenario, with fleets that fish it as it evolved.

        Args:
            replicate: Which web.
            metiers: Give the fleet a métier for each morph, so that `behaviour = "replicator"`
                makes it adapt. A web that evolved under `fleets` has theirs in any case.
        """
        members = self._members(replicate)
        if len(members) < 2:
            raise InputError(f"the web of replicate {replicate} died out; evolve with less fishing")
        plan, web = self._plan_of(replicate), members[["size", "biomass", "fishing"]].to_numpy().T
        if not self._settings.fleets:
            return fishery(plan, web, metiers)
        return OwnFleets(plan).scenario(web, self._last_shares()[replicate].to_numpy())

    def network(self, replicate: int = 0) -> "nx.DiGraph":
        """Return an evolved web as a NetworkX graph, with links from predator to prey."""
        import networkx as nx

        members = self._members(replicate).set_index("name")
        graph = structure.network(members["size"].to_numpy(), size_rules(self._plan_of(replicate)))
        graph = nx.relabel_nodes(graph, dict(enumerate(members.index)))
        nx.set_node_attributes(graph, members.to_dict("index"))
        return graph

    def _members(self, replicate: int) -> pd.DataFrame:
        rows = self.morphs[
            (self.morphs["web"] == EVOLVED) & (self.morphs["replicate"] == replicate)
        ]
        if rows.empty:
            raise InputError(
                f"replicate is {replicate}; it must be 0 to {self.morphs['replicate'].max()}"
            )
        return rows.drop(columns=["web", "replicate", *self._settings.vary])

    def _plan_of(self, replicate: int) -> Plan:
        return plan_at(self._plan, self._settings, replicate // self._plan.document.replicates)

    def _last_shares(self) -> pd.DataFrame:
        """Return [métier, replicate] at the end."""
        last = self.shares[self.shares["time"] == self.shares["time"].max()]
        table = last.pivot(index="metier", columns="replicate", values="share")
        return table.loc[last["metier"].unique()]

    def _scores(self, web: str) -> pd.DataFrame:
        return self.scores[self.scores["web"] == web].set_index("replicate")[[*structure.METRICS]]

    def _unused(self, given: Mapping[str, Any]) -> dict[str, str]:
        reasons = (
            {"founder": "--from-web starts from the scenario's web"} if given["from_web"] else {}
        )
        for key in self._settings.vary:
            reasons[f"set {key}"] = f"--vary gives every value of {key}"
        if self._settings.fleets:
            return reasons | dict.fromkeys(("fishing", "tilt"), "--fleets do the fishing")
        return reasons | ({} if self._settings.fishing else {"tilt": "there is no fishing"})

    def _findings(self) -> Evolved:
        unused = {name for name in _LATER if not getattr(self._settings, name)}
        found: Evolved = {
            "settings": self._settings.model_dump(exclude=unused),
            "replicates": len(self._scores(EVOLVED)),
            "morphs": self._members(0).iloc[1:].to_dict("records"),
            "metrics": self.metrics,
            "intervals": self.intervals,
            "comparison": self.comparison,
        }
        if self._settings.fleets:
            found["shares"] = self._last_shares().mean(axis=1).to_dict()
        return found

    def _summary(self) -> Summary:
        return evolve_summary(self._plan, self._settings, self._findings(), self.scores)

    def _charts(self) -> Charts:
        from fishdown.views.evolve.charts import evolve_charts

        return evolve_charts(
            self._plan,
            self.network(),
            self.morphs,
            self.scores,
            self.history,
            self.shares,
            self._settings.duration,
        )

    def _exports(self) -> dict[str, Any]:
        exports: dict[str, Any] = {"webs": self.webs}
        if len(self._members(0)) > 1:
            exports[EVOLVED] = self.fishery()
            if not self._settings.fleets:
                exports["metiers"] = self.fishery(metiers=True)
        return exports
