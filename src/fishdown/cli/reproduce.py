"""`fishdown reproduce`."""

from typing import Annotated

from typer import Argument, Option

import fishdown
from fishdown.cli import app as shared
from fishdown.core.errors import ComputationError


@shared.app.command()
def reproduce(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="A source or a study; all by default.")
    ] = None,
    list_names: Annotated[bool, Option("--list", help="Show the names, and run nothing.")] = False,
    threads: shared.Threads = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Recompute published tables and figures, and say which agree."""
    if list_names:
        _list(json)
        return
    shared.claim(out, overwrite)
    result = fishdown.reproduce(name, threads=threads, progress=True)
    shared.deliver(result, out, overwrite, no_report, json)
    if result.failures:
        raise ComputationError(
            "; ".join(f"{n} failed: {why}" for n, why in result.failures.items())
        )


def _list(json: bool) -> None:
    from fishdown.studies.published import catalogue
    from fishdown.views.page import Listing, Summary
    from fishdown.views.terminal import show

    keys = ("source", "name", "title")
    rows = [[getattr(study, key) for key in keys] for study in catalogue().values()]
    if json:
        shared.print_json({"studies": [dict(zip(keys, row, strict=True)) for row in rows]})
        return
    listing = Listing("", ["Source", "Study", "Subject"], rows, labels=3)
    hint = "Run a source or a study with `fishdown reproduce NAME`."
    show(Summary("Published studies", listings=[listing], notes=[hint]))
