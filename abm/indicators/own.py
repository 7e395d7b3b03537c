"""An indicator of the user's own, in plain Python or as a kernel."""

from typing import Any, ClassVar

from fishdown.abm.engine.block import Block
from fishdown.abm.engine.layout import Layout
from fishdown.abm.engine.phases import Phase
from fishdown.abm.fleets.situation import Sight, Situation, as_now
from fishdown.core.compiled.arrays import Array
from fishdown.core.compiled.jit import Kernel
from fishdown.core.errors import ComputationError, InputError, shown
from fishdown.core.registry import Registry
from fishdown.core.schema import Section, named

INDICATORS: Registry["Indicator"] = Registry()


class Indicator(Section):
    """One number for each row of a run. A subclass that sets `name` can be asked for by it.

    Its fields become keys of its `[indicators.own.NAME]` table. Write `measure`, or set `kernel`.

    Attributes:
        unit: Its unit, in the words of `[units]`, as in `"biomass/time"`.
        flow: Whether it is averaged over each row's period, as the catch is. Otherwise it is read
            at the row's time, as the stocks are.
        kernel: A compiled measure for all runs at once, in place of `measure`. It can ask for the
            arrays that `Situation` lists, and writes `out` [run].
    """

    name: ClassVar[str]
    unit: ClassVar[str] = ""
    flow: ClassVar[bool] = False
    kernel: ClassVar[Kernel | None] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            INDICATORS[cls.name] = cls

    def measure(self, seen: Situation) -> float:
        """Return its value. It may be called several times in a step, so it should keep nothing."""
        raise InputError(f"the indicator {type(self).__name__} needs a measure method or a kernel")


def add_own(plan: Layout, tables: dict[str, Any]) -> None:
    """Add the indicators of `[indicators.own]`. A table's `kind` is by default its name."""
    for name, table in named(tables, "indicators.own").items():
        key = f"indicators.own.{name}"
        if any(known.partition(".")[0] == name for known in plan.catalogue.indicators):
            raise InputError(f"{key} has the name of another indicator; rename it")
        own = INDICATORS.find(table.pop("kind", name), f"{key}.kind").read(table, key)
        plan.parameters.declare(own, ("indicators", "own", name))
        _add(plan, name, key, own)


def _add(plan: Layout, name: str, key: str, own: Indicator) -> None:
    phase, names = Phase.FLOWS if own.flow else Phase.STOCKS, plan.fleets.metier_keys

    def wire(block: Block, out: Array) -> None:
        def measure(seen: Situation, run: int) -> None:
            value = as_now(own, seen).measure(seen)
            try:
                out[0, run] = float(value)
            except (TypeError, ValueError):
                raise ComputationError(
                    f"the indicator {own.name} must return one number, and not {shown(value)}"
                ) from None

        sight = Sight(block, key, range(len(names)))
        block.each_row.update(sight.needs(own.kernel))
        if own.kernel:
            block.phases[phase] += sight.of_kernel(own.kernel, {"out": out[0]}, 0)
        else:
            block.phases[phase] += sight.of_python(measure, names)

    plan.catalogue.add(name, own.unit, plan.catalogue.measure(1, phase, wire).terms([0]))
