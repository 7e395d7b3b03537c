"""What an ecosystem tells the engine: its components, and its rates or its step."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal

from fishdown.core.compiled.jit import Kernel
from fishdown.core.errors import InputError, blame, shown
from fishdown.core.files import Files
from fishdown.core.registry import Registry
from fishdown.core.schema import Idle, Path, Section, Value, check_name, parameter
from fishdown.core.tables.table import slug
from fishdown.core.values import Reader, Tree

ECOSYSTEMS: Registry["Ecosystem"] = Registry()


@dataclass(frozen=True)
class Component:
    """One row of the state: a species, one of its age or size classes, or a habitat cover.

    Attributes:
        species: The name that indicators, prices and catchabilities use.
        stage: The class within the species, if it has several.
        weight: Biomass per unit of the state: 1 for biomass, body mass for numbers.
        size: Mean body mass.
        trophic_level: Producers are at 1.
        maturity: The share of its biomass that spawns, in models that have spawners.
        kind: Only `fish` can be caught, and count in `biomass` and the indices of diversity.
            A `resource` has a biomass, a `cover` does not move, and `memory` is the model's own.
        label: The species' name as people read it.
        length: Mean body length, for curves that follow it.
        age: Its age, likewise.
    """

    species: str
    stage: str = ""
    weight: float = 1.0
    size: float = math.nan
    trophic_level: float = math.nan
    maturity: float | None = None
    kind: Literal["fish", "resource", "cover", "memory"] = "fish"
    label: str = ""
    length: float = math.nan
    age: float = math.nan

    @property
    def body(self) -> dict[str, float]:
        """What a curve can follow."""
        return {"mass": self.size, "length": self.length, "age": self.age}

    @property
    def path(self) -> Path:
        """Its place in a dotted key."""
        return (self.species, self.stage) if self.stage else (self.species,)


@dataclass(frozen=True)
class Gear:
    """The catch that an ecosystem was balanced with, by row. A métier names it as its `gear`.

    Attributes:
        catchability: The fishing mortality at an effort density of 1.
        discarded: The share of the catch that is discarded.
        fate: The share of all its discards that each of these rows receives.
    """

    catchability: Mapping[int, float]
    discarded: Mapping[int, float]
    fate: Mapping[int, float]


@dataclass(frozen=True)
class Dynamics:
    """An ecosystem's components and kernels. Give `rates` for continuous time, or else `step`.

    A kernel names the arguments that it wants: `x` (densities, [component, lane]), `dt`, `time`
    ([run]), any parameter of the ecosystem ([its axes, lane]), and any entry of `tables` or `work`.

    Attributes:
        components: The rows of `x`. The classes of a species stand together.
        rates: Writes `dx`, the rates of change without fishing. Several kernels run in order.
        step: Reads the fishing mortality `F`. Writes `x_next`, and `exposed`: the density on which
            `F` acted on average, so that the catch of the step is `F * exposed * dt`. Fleets try a
            step before they choose, so it may be called several times on one state.
        start: Adjusts `x` at the start, after `ecosystem.initial` has been copied into it.
        settle: Adjusts `x` after movement.
        trophic_levels: Writes `level` ([component, lane]) where levels follow the diet.
        fixed_step: The length of a step that is part of the model.
        threshold: A component whose density falls below it is lost for good.
        tables: Arrays and numbers that are the same in every lane.
        work: Scratch arrays, by their shape before the lane axis.
        scratch: Scratch arrays that have no lane axis, by their shape. They start as zeros.
        spin_up: The number of steps without fishing that lead up to the start, in each patch alone.
        profile: Writes `by_size` ([profile, component, lane]), for figures against body mass.
        profiles: The name and title of each profile.
        axes: Further names that parameters can be given by.
        flows: Indicators of its own, each with the row of a `memory` component. The step writes
            the flow, per unit of area and time, in that row of `exposed`.
        initial: The density of each component, where `ecosystem.initial` gives none.
        jacobian: [row, row]: roughly that of the rates at `initial`. Rows that it shows to be fast
            are integrated exponentially, which changes the run time and not the equations.
        gears: Its gears, by name.
        seasons: The steps in one turn of a cycle of its own, such as the year of an age model.
        carried: Arrays like those of `work`, which carry over between the seasons of one cycle.
            If one is named `mean_NAME`, `start` gets that parameter's mean over the first cycle.
    """

    components: Sequence[Component]
    rates: Kernel | Sequence[Kernel] | None = None
    step: Kernel | None = None
    start: Kernel | None = None
    settle: Kernel | None = None
    trophic_levels: Kernel | None = None
    fixed_step: float | None = None
    threshold: float = 0.0
    tables: Mapping[str, Any] = field(default_factory=dict)
    work: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    scratch: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    spin_up: int = 0
    profile: Kernel | None = None
    profiles: Mapping[str, str] = field(default_factory=dict)
    axes: Mapping[str, Tree] = field(default_factory=dict)
    flows: Mapping[str, int] = field(default_factory=dict)
    initial: Sequence[float] | None = None
    gears: Mapping[str, Gear] = field(default_factory=dict)
    seasons: int = 1
    carried: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    jacobian: Any = None

    def __post_init__(self) -> None:
        if (self.rates is None) == (self.step is None):
            raise InputError("an ecosystem gives either rates or step")

    @property
    def continuous(self) -> bool:
        """Whether time is continuous."""
        return self.rates is not None

    def rows(self, *kinds: str) -> Mapping[str, list[int]]:
        """Return the rows of each species of these kinds. Other scenarios share the answer."""
        if kinds not in self._rows:
            found: dict[str, list[int]] = {}
            for row, component in enumerate(self.components):
                if component.kind in kinds:
                    found.setdefault(component.species, []).append(row)
            self._rows[kinds] = found
        return self._rows[kinds]

    @cached_property
    def _rows(self) -> dict[tuple[str, ...], dict[str, list[int]]]:
        return {}

    @cached_property
    def names(self) -> list[str]:
        """Each component's dotted name."""
        return [".".join(component.path) for component in self.components]

    @cached_property
    def bodies(self) -> dict[Path, dict[str, float]]:
        """What a curve can follow, by component."""
        return {component.path: component.body for component in self.components}

    def tree(self, *kinds: str) -> Tree:
        """Return the species of these kinds, each with its classes."""
        return {
            species: {self.components[c].stage: {} for c in rows if self.components[c].stage}
            for species, rows in self.rows(*kinds).items()
        }

    @cached_property
    def all_axes(self) -> dict[str, Tree]:
        """Every axis: `species`, `fish` (with their classes), `mobile`, `component`, its own."""
        return {
            "species": {name: {} for name in self.rows("fish")},
            "fish": self.tree("fish"),
            "mobile": self.tree("fish", "resource"),
            "component": self.tree("fish", "resource", "cover", "memory"),
            **self.axes,
        }


class Ecosystem(Section):
    """The `[ecosystem]` table. A subclass that sets `name` becomes `model = "NAME"`."""

    name: ClassVar[str]
    mortality_key: ClassVar[str] = ""
    """The parameter that is the natural mortality of real fish, for `check` to judge."""
    growth_key: ClassVar[str] = ""
    """Likewise their intrinsic growth rate."""

    initial: Value = parameter("density at the start", unit="biomass", minimum=0, by="component")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" in vars(cls):
            ECOSYSTEMS[cls.name] = cls

    def build(self, reader: Reader) -> Dynamics:
        """Return the model's components and kernels. `reader` reads values and tables."""
        raise InputError(f"the ecosystem {type(self).__name__} needs a build method")

    def cache_identity(self, files: Files) -> Any:
        """Return what its results may be remembered under. Other people's code may have state."""
        kind = type(self)
        return kind if kind.__module__.startswith("fishdown.") else (id(kind), files.serial)

    def idle_keys(self, dynamics: Dynamics, patches: int) -> Idle:
        """Yield the keys that the other keys give no effect, for a note if they are given."""
        yield from ()

    def capacity_rows(self, dynamics: Dynamics) -> Mapping[str, Sequence[int]]:
        """Return the parameters that bound a component at rest, with the row of each cell."""
        return {}


def idle_species(dynamics: Dynamics, key: str, using: Iterable[int], reason: str) -> Idle:
    """Yield a key for each species that is not among those `using` it, or whole if none is."""
    used = set(using)
    if not used & set(range(len(species := dynamics.all_axes["species"]))):
        yield key, reason
    else:
        yield from ((f"{key}.{name}", reason) for i, name in enumerate(species) if i not in used)


def read_names(value: Any, files: Files, key: str) -> dict[str, str]:
    """Return names with their labels, from a list or from a table's `species` or first column."""
    if isinstance(value, Mapping) and "table" in value:
        with blame(key):
            table = files.table(value["table"])
        given = table.texts("species") if "species" in table.columns else [r[0] for r in table.rows]
        labels = table.texts("label") if "label" in table.columns else given
        names = [slug(name) for name in given]
    elif isinstance(value, list) and value and all(isinstance(name, str) for name in value):
        labels = value
        names = [name if name.isidentifier() else slug(name) for name in value]
    else:
        raise InputError(
            f'{key} is {shown(value)}; it must be names, as in ["cod", "hake"], or '
            '{ table = "species.csv" }'
        )
    for name, count in Counter(check_name(name, key) for name in names).items():
        if count > 1:
            raise InputError(f"{key} has {name} twice; rename or remove one")
    return dict(zip(names, labels, strict=True))
