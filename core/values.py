"""Every way to write a parameter, read into one cell for each number that it stands for.

0.3                                   one number for everything
{ cod = 0.3, default = 0.1 }          by name, at any depth
[0.6, 1.0, 1.4]                       in the order of the names; with none left, by patch
{ by_patch = [0.6, 1.0, 1.4] }        by patch
{ ramp = [[0, 0.1], [500, 3.0]] }     straight lines between times; `steps` holds each value
{ value = 100.0, growth = 0.03 }      compound growth by the year
{ curve = "power", exponent = 1.5 }   by body size, or with `of` by an environment, depth or cover
{ raster = "depth", bands = [...] }   by the map, and by time if the file has times
{ steps = [[0, [1, 1]], [5, [9, 1]]] }    a map at each time
{ curve = ..., factor = { ... } }     times another value
{ table = "species.csv" }             any of these, from a file
{ table = "logbook.csv", total = "hours" }    by the map, from rows with places; or their `mean`
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from fishdown.core.compiled.arrays import Array
from fishdown.core.curves import MEASURES, read_curve, size_curve
from fishdown.core.errors import InputError, blame, shown, suggest
from fishdown.core.files import DEPTH, Files, Frames, signature
from fishdown.core.names import slug
from fishdown.core.schedules import Course, Maps, Schedule, check_range, product, read_schedule
from fishdown.core.schema import Parameter, Path
from fishdown.core.table_values import hint_of_places, is_observed, table_value

Tree = dict[str, "Tree"]
"""Names, each with the names below it. An empty tree is one number."""

FORMS = frozenset({"ramp", "steps", "growth", "by_patch", "curve", "table", "raster"})
"""A table with one of these keys is a value, and not a list of names."""

_TIME_KEYS = ("ramp", "steps", "repeat", "growth")
_LEAF_KEYS = ("value", "by_patch", *_TIME_KEYS, "factor")
_DENSE = 4096
"""Up to so many cells, a sparse matrix keeps its gaps, so that a fit can name any of them."""

Read = TypeVar("Read")


@dataclass(slots=True)  # never changed, but a frozen class is several times slower to make
class Cell:
    """One number of a scenario. Its value is `level`, by patch or not, times its schedule."""

    key: Path
    names: Path
    rule: Parameter
    level: float | Array
    schedule: Schedule | None = None
    given: bool = True

    @property
    def path(self) -> Path:
        """The full dotted key of this number."""
        return self.key + self.names

    @property
    def patchy(self) -> bool:
        """Whether it is written to differ between patches."""
        return isinstance(self.level, np.ndarray) or bool(self.schedule and self.schedule.maps)

    @property
    def largest(self) -> float:
        """Its largest size at any knot, map and patch, where its responses are 1."""
        schedule = self.schedule or Schedule()
        levels = self.level * schedule.maps.values if schedule.maps else self.level
        most = abs(levels) if isinstance(levels, float) else float(np.abs(levels).max())
        return most * max(map(abs, schedule.values), default=1.0)


@dataclass(frozen=True)
class Reader:
    """Reads values against a scenario's files, patches and names."""

    files: Files
    patches: int = 1
    axes: Mapping[str, Tree] = field(default_factory=dict)
    sizes: Mapping[Path, Mapping[str, float]] = field(default_factory=dict)
    known: dict[Any, Any] = field(default_factory=dict)
    """What it has read. The variants of a scenario share this, and so read only what differs."""
    fields: tuple[str, ...] = ()
    """The environments and habitats that curves can follow."""
    per_year: float = 1.0
    _sampled: dict[str, Any] = field(default_factory=dict)

    def along(self, **axes: Iterable[str]) -> "Reader":
        """Return a reader that also knows these axes, each a list of names."""
        trees: dict[str, Tree] = {a: {name: {} for name in names} for a, names in axes.items()}
        return self.over(**trees)

    def over(self, **trees: Tree) -> "Reader":
        """Return a reader that also knows these axes, each a tree of names."""
        return replace(self, axes={**self.axes, **trees}, known={})

    def tree(self, by: tuple[str, ...]) -> Tree:
        """Return the names along several axes, nested."""
        if len(by) < 2:
            return self.axes[by[0]] if by else {}
        return _graft(self.axes[by[0]], self.tree(by[1:]))

    def length(self, axis: str) -> int:
        """Return how many numbers lie along an axis."""
        if axis not in self.known:
            self.known[axis] = sum(1 for _ in leaves(self.axes[axis]))
        return int(self.known[axis])

    def given(self, value: Any, key: Path, rule: Parameter) -> dict[Path, Cell]:
        """Return the cells that a value gives, by their names."""
        if value is None:
            return {}

        def read(reader: Reader) -> dict[Path, Cell]:
            found = reader._spread(value, reader.tree(rule.by), key, (), rule)
            return {names: Cell(key, names, rule, *found[names]) for names in found}

        return self.once((key, rule, "given"), value, read)

    def cells(self, value: Any, key: Path, rule: Parameter, *, gaps: bool = False) -> list[Cell]:
        """Return a parameter's cells in the order of its axes.

        A name with no value takes the rule's fallback. Without one it is an error, or with `gaps`
        a cell of 0 that is marked as not given.
        """
        if not rule.by and type(value) is float:  # by far the commonest case
            return [Cell(key, (), rule, rule.check(value, ".".join(key)))]

        def read(reader: Reader) -> list[Cell]:
            if rule.sparse and math.prod(map(self.length, rule.by)) > _DENSE:
                return list(reader.given(None if value == 0 else value, key, rule).values())
            given = reader.given(value, key, rule)
            every = list(leaves(reader.tree(rule.by)))
            for names in () if gaps or rule.fallback is not None else every:
                if names not in given:
                    raise InputError(f"{'.'.join(key + names)} is missing; add it: {rule.meaning}")
            return [given.get(names) or gap(key, names, rule) for names in every]

        return list(self.once((key, rule, gaps), value, read))

    def once(self, name: Any, value: Any, read: Callable[["Reader"], Read]) -> Read:
        """Return what was last read under this name, if its value was the same."""
        written = signature(value)
        last = self.known.get(name)
        if last is None or last[0] != written:
            reader = replace(self, files=replace(self.files, notes=[]), _sampled={})
            last = self.known[name] = written, read(reader), reader.files.notes
        if last[2]:
            self.files.note(*last[2])
        return last[1]

    def constants(self, value: Any, key: str, rule: Parameter, *, gaps: bool = False) -> Array:
        """Return numbers that shape a model, and so cannot vary by patch or time. Gaps are NaN."""
        cells = self.cells(value, tuple(key.split(".")), rule, gaps=gaps)
        for cell in cells:
            if cell.schedule or isinstance(cell.level, np.ndarray):
                raise InputError(f"{key} cannot vary by patch or over time; give plain numbers")
        return np.array([cell.level if cell.given or not gaps else np.nan for cell in cells])

    def _spread(
        self, value: Any, tree: Tree, key: Path, names: Path, rule: Parameter
    ) -> dict[Path, Course]:
        where = ".".join(key + names)
        if type(value) is float:
            return dict.fromkeys(
                (names + rest for rest in leaves(tree)), (rule.check(value, where), None)
            )
        if isinstance(value, Mapping) and "table" in value and not is_observed(value):
            with blame(where), hint_of_places(value, self.files):
                inline = table_value(value, self.files, (key + names)[-1], tree, self.patches)
            with blame(value["table"]), hint_of_places(value, self.files):
                return self._spread(inline, tree, key, names, rule)
        if not tree:
            return {names: self._leaf(value, where, names, rule)}
        found = {}
        if isinstance(value, Mapping) and not FORMS & value.keys():
            if "default" in value:
                found = self._spread(value["default"], tree, key, names, rule)
            parts = {known: value[n] for known, n in self._spellings(value, tree, where).items()}
        elif isinstance(value, list) and len(tree) > 1:
            if len(value) != len(tree):
                raise InputError(
                    f"{where} has {len(value)} values for {len(tree)} names; give one for each, "
                    "or write { by_patch = [...] } for one value a patch"
                )
            parts = dict(zip(tree, value, strict=True))
        elif isinstance(value, list) and len(value) == 1:
            parts = dict.fromkeys(tree, value[0])
        else:
            if not isinstance(value, Mapping | list):
                rule.check(value, where)
            parts = dict.fromkeys(tree, value)
        for name, part in parts.items():
            found.update(self._spread(part, tree[name], key, (*names, name), rule))
        return found

    def _spellings(self, given: Iterable[str], tree: Tree, where: str) -> dict[str, str]:
        """Return how each name was written. A later spelling wins, as `--set` adds one."""
        written: dict[str, str] = {}
        for name in (name for name in given if name != "default"):
            if (known := _match(name, tree, where)) in written:
                self.files.note(f"{where} has both {written[known]} and {name}; the latter is used")
            written[known] = name
        return written

    def _leaf(self, value: Any, where: str, names: Path, rule: Parameter) -> Course:
        if isinstance(value, list):
            return self._by_patch(value, where, rule), None
        if not isinstance(value, Mapping):
            return rule.check(value, where), None

        def part(given: Any, place: str) -> Course:
            if isinstance(given, Mapping) and "table" in given and not is_observed(given):
                with blame(place):
                    column = names[-1] if names else where.rpartition(".")[2]
                    given = table_value(given, self.files, column, {}, self.patches)
            return self._leaf(given, place, names, Parameter("", by_patch=rule.by_patch))

        if "factor" in value:
            own = part({k: v for k, v in value.items() if k != "factor"}, where)
            both = product(own, part(value["factor"], f"{where}.factor"), where)
            return check_range(both, rule, where)
        if "raster" in value or is_observed(value):
            timing = {k: v for k, v in value.items() if k in _TIME_KEYS}
            if {"ramp", "steps"} <= timing.keys():
                raise InputError(f"{where} needs one of ramp and steps")
            schedule = read_schedule({"value": 1.0, **timing}, where, rule, part)
            both = product(self._raster(value, where, rule), (1.0, schedule), where)
            return check_range(both, rule, where)
        if "curve" in value:
            return self._curve(value, where, names, rule)
        for name in sorted(value.keys() - _LEAF_KEYS, key=lambda name: name == "default"):
            hint = suggest(name, _LEAF_KEYS)
            raise InputError(f"{where} is one number, so it has no part named {name}. {hint}")
        if not value or {"ramp", "steps"} <= value.keys() or {"value", "by_patch"} <= value.keys():
            raise InputError(f"{where} needs one of ramp and steps, or one of value and by_patch")
        level: Any = rule.check(value["value"], where) if "value" in value else 1.0
        if "by_patch" in value:
            level = self._by_patch(value["by_patch"], where, rule)
        schedule = read_schedule(value, where, rule, part)
        if not value.keys() & {"value", "by_patch", "ramp", "steps"}:
            raise InputError(f"{where} needs its starting value, as in value = 1.0")
        return check_range((level, schedule), rule, where)

    def _curve(self, value: Mapping[str, Any], where: str, names: Path, rule: Parameter) -> Course:
        """Return a curve of body size or depth as a level, and any other as a response."""
        if value.get("of", MEASURES[0]) in MEASURES:
            return rule.check(size_curve(value, self.sizes.get(names, {}), where), where), None
        scale, curve = read_curve(value, where, (*self.fields, *[DEPTH] * bool(self.files.sample)))
        if self.patches > 1 and not rule.by_patch:
            raise InputError(
                f"{where} cannot differ between patches, as {curve.of} may; give it a schedule"
            )
        if curve.of in self.fields:
            return rule.check(scale, f"{where}.scale"), Schedule(responses=(curve,))
        _refuse_map(where, rule)
        heights = self._sample({"raster": DEPTH}, where, curve)
        return check_range((scale * heights, None), rule, where)

    def _raster(self, value: Mapping[str, Any], where: str, rule: Parameter) -> Course:
        if self.files.sample is None:
            source = "a raster" if "raster" in value else "places"
            raise InputError(f'{where} follows {source}, so it needs [seascape] kind = "raster"')
        _refuse_map(where, rule)
        found = self._sample({k: v for k, v in value.items() if k not in _TIME_KEYS}, where)
        return (1.0, Schedule(maps=found)) if isinstance(found, Maps) else (found, None)

    def _sample(self, value: dict[str, Any], where: str, curve: Any = None) -> Any:
        """Return a raster on the patches. The classes of a species share one reading."""
        assert self.files.sample
        if (name := repr((value, curve))) not in self._sampled:
            beyond, yearly = value.pop("beyond", None), value.pop("yearly_mean", False)
            with blame(where):
                found: Any = self.files.sample(value, self.files, curve)
                if not isinstance(yearly, bool):
                    raise InputError(f"yearly_mean is {shown(yearly)}; it must be true or false")
                if yearly and isinstance(found, Frames):
                    found = found.yearly_means()
                if isinstance(found, Frames):
                    found = Maps.of_file(found, value["raster"], beyond, self.per_year)
                elif beyond is not None:
                    raise InputError(f"{value.get('raster', 'it')} has no times; remove beyond")
            self._sampled[name] = found
        return self._sampled[name]

    def _by_patch(self, values: Any, where: str, rule: Parameter) -> Array:
        _refuse_map(where, rule)
        rows = values if isinstance(values, list) else [values]
        flat = [item for row in rows for item in (row if isinstance(row, list) else [row])]
        if len(flat) != self.patches:
            raise InputError(
                f"{where} has {len(flat)} values for {self.patches} patches; give one for each "
                "patch, row by row, or one number for all"
            )
        return np.array([rule.check(item, f"{where} in patch {z}") for z, item in enumerate(flat)])


def gap(key: Path, names: Path, rule: Parameter) -> Cell:
    """Return the cell of a number that is not given."""
    return Cell(key, names, rule, rule.fallback or 0.0, None, False)


def leaves(tree: Tree) -> Iterator[Path]:
    """Yield the path to every number of a tree, in order."""
    if not tree:
        yield ()
    for name, below in tree.items():
        if not below:
            yield (name,)
            continue
        for rest in leaves(below):
            yield (name, *rest)


def _graft(tree: Tree, below: Tree) -> Tree:
    return {name: _graft(part, below) if part else below for name, part in tree.items()}


def _match(name: str, tree: Tree, where: str) -> str:
    if name in tree:
        return name
    alike = [known for known in tree if slug(known) == slug(name)]
    if len(alike) > 1:
        raise InputError(f"{where} has {name}, which could be {' or '.join(alike)}; write one")
    if alike:
        return alike[0]
    raise InputError(f"{where} has the unknown name {name}. {suggest(name, tree)}")


def _refuse_map(where: str, rule: Parameter) -> None:
    if not rule.by_patch:
        raise InputError(f"{where} cannot differ between patches; give one number")
