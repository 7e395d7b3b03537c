"""`fishdown import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from fishdown.cli import app as shared


@shared.app.command("import")
def import_model(
    kind: Annotated[str, Argument(metavar="KIND", help="ecopath or mizer.")],
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="For ecopath, BASE DIET [MORE...]; for mizer, SPECIES [INTERACTION GEAR].",
        ),
    ],
    set: shared.Set = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    no_report: shared.NoReport = False,
    json: shared.Json = False,
) -> None:
    """Turn another tool's model into a scenario."""
    from fishdown.api.import_model import import_model as read
    from fishdown.views.terminal import say

    shared.claim(out, overwrite)
    result = read(kind, *files, set=shared.read_settings(set))
    shared.deliver(result, out, overwrite, no_report, json)
    if not json:
        say(f"Scenario: {result.to_dict()['scenario']}", "bold")
