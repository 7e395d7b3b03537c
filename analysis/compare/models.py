"""Operating models: other views of how the fishery works, each as values of dotted keys."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from fishdown.abm.batch.engine import Progress
from fishdown.abm.indicators.status import affordable
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import Scenario
from fishdown.analysis.compare.comparison import on_same_draws, require_comparable
from fishdown.analysis.condition.study import Conditioned, Conditioning, condition_on, unknowns_of
from fishdown.core.errors import InputError, blame, shown
from fishdown.core.storage.journal import Journal

Values = Mapping[str, Any]


def read_models(models: Mapping[str, Values]) -> dict[str, dict[str, Any]]:
    """Return the values of each model by its name, or refuse them."""
    found: dict[str, dict[str, Any]] = {}
    for typed, values in models.items():
        if not (name := str(typed)).strip() or name in found:
            raise InputError(f"the name {shown(name)} of a model is empty or taken; choose another")
        with blame(f"model {name}"):
            if not isinstance(values, Mapping):
                raise InputError(f'it is {shown(values)}; write it as in {{"ecosystem.K": 2.0}}')
            for key in values.keys() & {"seed", "replicates"}:
                raise InputError(f"it sets {key}, but all models meet the same draws; use --{key}")
        found[name] = dict(values)
    return found


class Study:
    """Every policy under every model. Building it checks them all.

    Args:
        policies: The scenarios that are compared, the baseline first.
        models: The values of each model. With none, the policies stay as they are.
        today: The policy that is in force now.
        seed: For all of them; the first one's by default.
        replicates: Likewise; by default the most that any asks for.

    Attributes:
        names: Of the models.
        plans: By model and policy.
        models: Each model's `name` and `values`, and what `condition` found.
        notes: What the user may not expect.
        unconditioned: The models that have targets to meet.
    """

    def __init__(
        self,
        policies: Mapping[str, Scenario],
        models: Mapping[str, Values],
        today: str,
        seed: int | None,
        replicates: int | None,
    ) -> None:
        self.names, self._today = list(models) or [""], today
        scenarios = {("", name): policy for name, policy in policies.items() if not models}
        self.models: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.unconditioned: list[str] = []
        for model, values in models.items():
            under = _under_model(policies, model, values)
            if _has_targets(under[today]):  # any stored start is that of another model
                under = {name: s.with_values({"start": None}) for name, s in under.items()}
                _refuse_adjusted(Plan(under[today]), model, values)
                self.unconditioned.append(model)
            scenarios |= {(model, name): scenario for name, scenario in under.items()}
            found: dict[str, Any] = {"adjusted": {}, "factors": [], "achieved": {}}
            self.models.append({"name": model, "values": values, **found})
            self.notes += _overridden(policies, model, values)
        self.plans = on_same_draws(scenarios, seed, replicates)
        require_comparable(
            {plan.scenario.source if m else name: plan for (m, name), plan in self.plans.items()}
        )
        if models:
            self.plans = {cell: _with_status(plan) for cell, plan in self.plans.items()}

    def condition(
        self, threads: int | None, journal: Journal | None, progress: Progress | None
    ) -> None:
        """Make each model meet its targets under today's policy, and start all policies there."""
        notes, count = {}, len(self.unconditioned)
        advance = (lambda share: progress(share / count)) if progress else None
        for model in self.unconditioned:
            today, name = self.plans[model, self._today].scenario, f"conditioning of {model}"
            if not (data := journal and journal.kept(name)):
                data = _pack(*condition_on(today, threads, advance)[:2])
                if journal:
                    journal.keep(name, data)
            conditioned, found = _unpack(data, today)
            for policy, plan in self.in_model(model).items():
                self.plans[model, policy] = Plan(conditioned.apply(plan.scenario))
            entry = self.models[self.names.index(model)]
            entry |= {key: found[key] for key in ("adjusted", "factors", "achieved")}
            notes[model] = [
                f"{note[0].lower()}{note[1:].removesuffix('.')}" for note in found["notes"]
            ]
        for note in dict.fromkeys(note for own in notes.values() for note in own):
            those = [model for model, own in notes.items() if note in own]
            which = "each model" if those == self.names else ", ".join(those)
            self.notes.append(f"in the conditioning of {which}, {note}")
        self.unconditioned = []

    def in_model(self, model: str) -> dict[str, Plan]:
        """Return the plan of each policy in one model."""
        return {name: plan for (own, name), plan in self.plans.items() if own == model}

    @property
    def identity(self) -> bytes:
        """All the input that the runs depend on."""
        digest = hashlib.sha256(self._today.encode())
        for cell, plan in self.plans.items():
            digest.update(repr((cell, plan.scenario.document)).encode())
            for data in plan.scenario.files.contents.values():
                digest.update(hashlib.sha256(data).digest())
        return digest.digest()


def _has_targets(scenario: Scenario) -> bool:
    table = scenario.document.get("condition")
    return isinstance(table, Mapping) and bool(table.get("targets")) and table.get("enabled", True)


def _refuse_adjusted(plan: Plan, model: str, values: Values) -> None:
    """Refuse a model's value that conditioning would undo. A whole ecosystem is a first guess."""
    with blame(plan.scenario.source):
        adjusted = ["start", *(key for one in unknowns_of(plan)[1] for key in one.values)]
    for key in (key for key in values if key != "ecosystem"):
        if any(all(map(fnmatchcase, own.split("."), key.split("."))) for own in adjusted):
            raise InputError(
                f"model {model} sets {key}, which conditioning adjusts and so would undo; set "
                "another key or a target, name other keys in condition.adjust, or add "
                "condition=none to the model"
            )


def _pack(conditioned: Conditioned, found: Conditioning) -> bytes:
    kept = json.dumps({"values": conditioned.values, **found}, default=lambda a: a.tolist())
    return kept.encode() + b"\n" + conditioned.table


def _unpack(data: bytes, before: Scenario) -> tuple[Conditioned, dict[str, Any]]:
    kept, _, table = data.partition(b"\n")
    found = json.loads(kept)
    return Conditioned(before, found.pop("values"), table), found


def _under_model(
    policies: Mapping[str, Scenario], name: str, values: Values
) -> dict[str, Scenario]:
    """Return each policy with a model's values.

    A value inside an instrument, such as how well a closure is obeyed, is for those that have it.
    """
    instruments = {i for policy in policies.values() for i in _instruments(policy)}
    found = {}
    for label, policy in policies.items():
        lacking = tuple(f"policy.{i}." for i in instruments - _instruments(policy))
        own = {key: value for key, value in values.items() if not str(key).startswith(lacking)}
        with blame(f"model {name}"):
            found[label] = replace(policy.with_values(own), source=f"{label} in model {name}")
    return found


def _instruments(scenario: Scenario) -> set[str]:
    table = scenario.document.get("policy")
    return set(table) if isinstance(table, Mapping) else set()


def _overridden(policies: Mapping[str, Scenario], name: str, values: Values) -> Iterator[str]:
    """Yield a note on each key that a model makes the same in policies that differ in it."""
    for key in map(str, values):
        written = [_written(policy.document, key) for policy in policies.values()]
        if key.startswith("policy."):
            written = [value for value in written if value is not None]
        if any(value != written[0] for value in written):
            yield f"model {name} sets {key}, in which the policies differ; its value holds in all"


def _written(document: Any, key: str) -> Any:
    """Return what stands at a key, or the one value above it that holds for every name."""
    for name in key.split("."):
        if not isinstance(document, Mapping):
            break
        document = document.get(name)
    return document


def _with_status(plan: Plan) -> Plan:
    """Return the plan with the indicators of the Kobe plot, unless they are costly or unwanted."""
    settled = (
        "overfished" in plan.catalogue.indicators or plan.written("indicators.status") is False
    )
    if settled or plan.uncertainty.draws or not affordable(plan, plan.uniform()):
        return plan
    return Plan(plan.scenario.with_values({"indicators.status": True}))
