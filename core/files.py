"""The files that a scenario refers to, held in memory so that it can travel and be saved whole."""

from dataclasses import dataclass, field

from fishdown.core.errors import InputError, shown
from fishdown.core.tables import Table, read_table


@dataclass(frozen=True)
class Files:
    """File contents by the name that the scenario uses for them."""

    contents: dict[str, bytes] = field(default_factory=dict)
    _tables: dict[str, Table] = field(default_factory=dict, compare=False, repr=False)

    def data(self, name: object) -> bytes:
        """Return a file's bytes."""
        if not isinstance(name, str) or name not in self.contents:
            raise InputError(f"{shown(name)} must be the name of a file, in quotation marks")
        return self.contents[name]

    def table(self, name: object) -> Table:
        """Return a file as a table, read once."""
        data = self.data(name)
        if name not in self._tables:
            self._tables[str(name)] = read_table(data, str(name))
        return self._tables[str(name)]
