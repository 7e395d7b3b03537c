"""The `[environment]` tables, and the parameters that respond to them or to habitat cover.

    environment = value + change        parameter = scale x product of max(curve, floor)

An environment is a pair of parameters, so noise, trends, dated changes and every analysis can move
it. Responses are applied last, when all those have acted.
"""

import math
from typing import Any, ClassVar

import numpy as np

from fishdown.abm.engine import unchanged
from fishdown.abm.engine.block import Block
from fishdown.abm.engine.feature import Feature
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.forcing.maps import FOLLOWS
from fishdown.abm.scenario.timeline import SLACK
from fishdown.core.compiled.arrays import Array, Index, index
from fishdown.core.compiled.jit import kernel
from fishdown.core.curves import MEASURES, Curve, respond
from fishdown.core.errors import InputError
from fishdown.core.schema import Idle, Section, Value, named, parameter, setting


class EnvironmentTable(Section):
    """One `[environment.NAME]` table."""

    value: Value = parameter("the field, over patches and time")
    change: Value = parameter("what is added to it, such as warming", 0.0)
    label: str = setting("the name as people read it", "")
    unit: str = setting("its unit, for figures", "")


@kernel
def add_change(field: Array, change: Array) -> None:
    """Add the change to an environment's value, in place."""
    for l in range(len(field)):
        field[l] += change[l]


@kernel
def apply_response(
    values: Array,
    links: Index,
    forms: Array,
    changes: Index,
    dates: Array,
    now: Array,
    dt: float,
    frozen: Array,
    factor: Array,
) -> None:
    """Multiply rows by a curve. A link is (row, the row that gives the curve, that one's place).

    The two rows differ for a dated change. A link acts while its source is the one in force.
    """
    at = now[0] if math.isnan(frozen[0]) else frozen[0]
    for k in range(len(links)):
        target = source = links[k, 0]
        for i in range(len(dates)):
            if changes[i, 0] == target != changes[i, 1] and dates[i] <= at + SLACK * dt:
                source = changes[i, 1]
        if source == links[k, 1] and forms[links[k, 2], FOLLOWS] > 0.0:
            row = values[target]
            for l in range(len(row)):
                row[l] *= factor[l]


def field_names(document: dict[str, Any]) -> tuple[str, ...]:
    """Return what curves can follow during a run: the environments, then the habitats."""
    environments, habitats = (named(document.get(t, {}), t) for t in ("environment", "habitat"))
    for name in environments:
        if name in (*MEASURES, *habitats):
            raise InputError(
                f"environment.{name} has the name of a habitat or of a measure of the body; "
                "rename it"
            )
    return (*environments, *habitats)


def _links(plan: Layout) -> dict[Curve, list[tuple[int, int]]]:
    """Return each curve with the (row, source) of the parameters that follow it."""
    own = [(row, row) for row in sorted(plan.parameters.driven)]
    found: dict[Curve, list[tuple[int, int]]] = {}
    for row, source in own + [change[1:] for change in plan.changes]:
        schedule = plan.parameters.cells[source].schedule
        for curve in schedule.responses if schedule else ():
            if plan.parameters.cells[row].key[0] != "changes":
                found.setdefault(curve, []).append((row, source))
    return found


class Environment(Feature):
    """Every environment of a scenario. After the drive, the row of its `value` holds the field."""

    name: ClassVar[str] = "environment"
    natural: ClassVar[bool] = True

    def __init__(self, table: Any, plan: Layout) -> None:
        self.tables = {
            name: EnvironmentTable.read(given, f"environment.{name}")
            for name, given in named(table, "environment").items()
        }
        for name, environment in self.tables.items():
            plan.parameters.declare(environment, ("environment", name))
            plan.parameters.drive(f"environment.{name}.value", [0])

    def idle_keys(self, plan: Layout) -> Idle:
        """Yield the environments that nothing responds to."""
        followed = {curve.of for curve in _links(plan)}
        for name in (name for name in self.tables if name not in followed):
            yield f"environment.{name}", f'no curve has of = "{name}"'

    def wire(self, block: Block) -> None:
        """Add each change to its field, once noise and trends have acted on both."""
        for name in self.tables:
            field, change = (block.role(f"environment.{name}.{k}") for k in ("value", "change"))
            block.add(Phase.LINK, add_change, field=field, change=change)


def check_responses(plan: Layout) -> None:
    """Refuse an environment that follows another."""
    for row in (row for pairs in _links(plan).values() for row, _ in pairs):
        if (key := plan.parameters.cells[row].key)[0] == Environment.name:
            raise InputError(
                f"{'.'.join(key)} follows an environment or a habitat, as only other "
                "parameters may; give it a map, a schedule or a curve of depth"
            )


def wire_responses(block: Block) -> None:
    """Multiply each parameter by its curves. A curve is worked out only when its field moves."""
    plan = block.plan
    dates = np.array([change[0] for change in plan.changes])
    changes = block.arrays.get("changes", index(np.zeros((0, 2))))
    for curve, pairs in _links(plan).items():
        factor, role = block.lanes(), f"environment.{curve.of}.value"
        if role in plan.parameters.roles:
            table, row = block.arrays["values"], plan.parameters.roles[role][0].start
        else:
            table, row = block.arrays["state"], plan.state_names.index(f"the cover of {curve.of}")
            block.each_stage.add(Phase.DRIVE)
        op = block.bind(respond, source=table[row], factor=factor, **curve.arguments)
        block.phases[Phase.LINK].append(unchanged.on_change(block, table, [row], op))
        links = index([(row, source, block.driven_places[source]) for row, source in pairs])
        block.add(
            Phase.LINK, apply_response, links=links, changes=changes, dates=dates, factor=factor
        )
