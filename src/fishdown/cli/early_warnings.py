"""`fishdown early-warnings`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import fishdown
from fishdown.cli import app as shared


@shared.command()
def early_warnings(
    scenario: Annotated[
        str | None, Argument(metavar="[SCENARIO]", help="A built-in name or a path.")
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="FILE", help="Test your own series, not a scenario.")
    ] = None,
    indicator: Annotated[
        list[str] | None, Option(metavar="NAME", help="An indicator or column. Repeatable.")
    ] = None,
    until: Annotated[
        float | None, Option(metavar="TIME", help="Stop here, and do not look for the shift.")
    ] = None,
    window: Annotated[float, Option(help="The rolling window, as a share of the series.")] = 0.5,
    bandwidth: Annotated[float, Option(help="The detrending kernel's sd, likewise.")] = 0.1,
    **common: Any,
) -> "fishdown.EarlyWarningsResult":
    """Look for signs of a coming shift, with their hit and false-alarm rates."""
    return fishdown.early_warnings(
        scenario,
        data=data,
        indicators=indicator or (),
        until=until,
        window=window,
        bandwidth=bandwidth,
        **common,
    )
