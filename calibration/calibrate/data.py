"""The series of all the files of a fit, each with what its file's layout says of it."""

from dataclasses import dataclass

from fishdown.core.compiled.arrays import Array
from fishdown.core.tables.series import Series, read_sheet
from fishdown.core.tables.table import Table


@dataclass(frozen=True)
class Column(Series):
    """A series that knows its file.

    Attributes:
        table: What it was read from.
        kind: `catch`, `effort` or `index`, if the layout says so, whatever the heading.
        errors: The standard error of each value's logarithm, if a file of errors gives it.
    """

    table: Table
    kind: str = ""
    errors: Array | None = None

    def place(self, at: int) -> str:
        """Return where one value stands, for a message."""
        return self.table.place(self.lines[at], self.column)


@dataclass(frozen=True)
class Data:
    """The series of one or more files.

    Attributes:
        name: The files' names, for messages.
        clock: The unit of the times, as a `Sheet` has it.
        series: In the order of the files.
        notes: How they were read, and what was left out.
        dating: The columns that held the times of single series.
    """

    name: str
    clock: str
    series: list[Column]
    notes: list[str]
    dating: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Table) -> "Data":
        """Return the series of one table."""
        sheet = read_sheet(table)
        series = [Column(**vars(own), table=sheet.table) for own in sheet.series]
        return cls(sheet.name, sheet.clock, series, sheet.notes)
