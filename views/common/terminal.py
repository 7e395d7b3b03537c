"""Summaries and progress bars in the terminal. Users' text is never read as markup."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import TYPE_CHECKING

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fishdown.views.common.page import Listing, Summary
from fishdown.views.common.words import printable

if TYPE_CHECKING:
    from rich.progress import Progress


def say(text: str, style: str = "", *, error: bool = False) -> None:
    """Print one line as it is, on standard output or standard error."""
    Console(stderr=error, soft_wrap=True).print(_text(text, style))


def show(summary: Summary, console: Console | None = None) -> None:
    """Print a summary."""
    console = console or Console()
    console.print(_text(summary.title, "bold"))
    for line, style in [(summary.subtitle, "dim"), *((f, "") for f in summary.findings)]:
        if line:
            console.print(_text(line, style))
    for listing in summary.listings:
        console.print()
        if listing.title:
            console.print(_text(listing.title, "bold"))
        console.print(_table(listing, console))
    if summary.notes:
        console.print()
    for note in summary.notes:
        console.print(_text(note, "dim"))


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _table(listing: Listing, console: Console) -> Table:
    columns = [
        [_text(cell) for cell in column]
        for column in zip_longest(listing.headings, *listing.rows, fillvalue="")
    ]
    widths, padding = _widths(columns, console.width)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, padding))
    wrapped = [
        [_wrapped(cell, width, console) for cell in column]
        for column, width in zip(columns, widths, strict=True)
    ]
    for i, (heading, *_) in enumerate(wrapped):
        table.add_column(
            heading, justify="left" if i < listing.labels else "right", overflow="fold"
        )
    for row in list(zip(*wrapped, strict=True))[1:]:
        table.add_row(*row)
    return table


def _widths(columns: Sequence[Sequence[Text]], room: int) -> tuple[list[int], int]:
    """Return the width of each column, and their padding, such that no word is broken needlessly.

    Rich would narrow the widest columns alike, whatever their words. Here headings wrap first,
    then cells, and then the columns move closer.
    """

    def longest(cells: Sequence[Text], mark: str) -> int:
        parts = (
            part for cell in cells for part in re.findall(rf"^ *[^{mark}]+|[^{mark}]+", cell.plain)
        )
        return max(map(cell_len, parts), default=1)

    widths = [longest(column, "\n") for column in columns]
    words = [longest(column, "\n ") for column in columns]
    cells = [max(word, longest(c[1:], "\n")) for word, c in zip(words, columns, strict=True)]
    padding = int(sum(words) + 3 * (len(columns) - 1) <= room)
    room -= (1 + 2 * padding) * (len(columns) - 1)
    for least in (cells, words, [1] * len(columns)):
        while sum(widths) > room and (loose := [i for i, n in enumerate(least) if widths[i] > n]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths, padding


def _wrapped(cell: Text, width: int, console: Console) -> Text:
    if cell.cell_len <= width:
        return cell
    return Text("\n".join(line.plain.rstrip() for line in cell.wrap(console, width)))


class _Compiling(logging.Handler):
    """Says once that kernels are being compiled, and shows how many of them are done."""

    said = False

    def __init__(self, bar: "Progress") -> None:
        super().__init__()
        self._bar, self._task = bar, bar.add_task("Compiling", visible=False)
        self._total = 0

    def emit(self, record: logging.LogRecord) -> None:
        if not _Compiling.said:
            _Compiling.said = True
            notice = "Compiling kernels. This is done once, and later runs start at once."
            self._bar.console.print(_text(notice, "dim"), soft_wrap=True)
        left = vars(record)["left"]
        self._total = max(self._total, left) if left else 0
        done = self._total - left
        self._bar.update(self._task, total=self._total or None, completed=done, visible=left > 0)


@contextmanager
def progress_bar(description: str, shown: bool) -> Iterator[Callable[[float], None] | None]:
    """Show progress on standard error. Yields a function to tell of each further share done."""
    if not shown:
        yield None
        return
    from rich.progress import Progress

    log, console = logging.getLogger("fishdown.compile"), Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not live) as bar:
        compiling, task = _Compiling(bar), bar.add_task(description, total=1.0)
        log.setLevel(logging.INFO)
        log.addHandler(compiling)
        try:
            yield lambda share: bar.advance(task, share)
        finally:
            log.removeHandler(compiling)
