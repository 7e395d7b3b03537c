"""`fishdown import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import fishdown
from fishdown.cli import app as shared


@shared.command("seed", "replicates", "threads", "scheduler", name="import")
def import_model(
    kind: Annotated[str, Argument(metavar="KIND", help="ecopath or mizer.")],
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="For ecopath, a folder, MODEL.eiixml or BASE DIET [MORE...]; for mizer, "
            "MODEL.rds or SPECIES [MORE...].",
        ),
    ],
    **common: Any,
) -> "fishdown.ImportResult":
    """Turn another tool's model into a scenario."""
    return fishdown.import_model(kind, *files, **common)
