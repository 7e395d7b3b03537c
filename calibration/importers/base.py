"""What an importer is, and the record that it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from fishdown.abm.scenario import FORMAT, Scenario
from fishdown.core.files import Files
from fishdown.core.registry import Registry

IMPORTERS: Registry["Importer"] = Registry()

FOR_ADAPTING = "assumed: for when the fleet is made adaptive"
"""The mark of a key that a fixed fleet does not use. A key so explained raises no note."""


@dataclass(frozen=True)
class Imported:
    """A model from another tool, as a scenario.

    Attributes:
        scenario: The scenario, with its tables.
        groups: One row for each group or species: `name`, `label`, `biomass`, `trophic_level` if
            it is known, and any other numbers that the tool's users would look for.
        notes: Sentences on whatever was not supported, or was given a default.
        links: The prey's name, the predator's name, and the prey's share of the predator's diet.
        findings: Sentences that lead the summary.
        sources: The files that were read, if they are not just those that were given.
    """

    scenario: Scenario
    groups: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)
    links: list[tuple[str, str, float]] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    sources: list[Path] = field(default_factory=list)


class Importer(ABC):
    """A subclass that sets `name` becomes `fishdown import NAME`.

    Attributes:
        usage: Its files, as in `SPECIES [INTERACTION GEAR]`.
        files: The least and the greatest number of them.
    """

    name: ClassVar[str]
    usage: ClassVar[str]
    files: ClassVar[tuple[int, int]]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            IMPORTERS[cls.name] = cls

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> Imported:
        """Return the model in these files, or raise `InputError`."""


def assemble(name: str, document: Mapping[str, Any], tables: Mapping[str, bytes]) -> Scenario:
    """Return a scenario whose `{ table = NAME }` values name these files."""
    return Scenario({"format": FORMAT, **document}, Files(dict(tables)), name)


def floor(indicator: str, share: float, group: str) -> dict[str, Any]:
    """Return a constraint that keeps an indicator above a share of its first value."""
    return {"indicator": indicator, "min": {"relative": share}, "group": group}
