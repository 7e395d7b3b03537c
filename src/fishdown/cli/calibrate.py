"""`fishdown calibrate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared

Texts = list[str] | None


@shared.command()
def calibrate(
    scenario: shared.ScenarioName,
    data: Annotated[Path, Option(metavar="FILE", help="The observations, as CSV or Excel.")],
    fit: Annotated[
        Texts, Option(metavar="KEY[=LOW:HIGH]", help="What to estimate. Repeat it for more.")
    ] = None,
    column: Annotated[
        Texts, Option(metavar="COLUMN=INDICATOR", help="What a column measures, or none.")
    ] = None,
    drive: Annotated[
        Texts, Option(metavar="COLUMN", help="A catch or effort that drives the run, or none.")
    ] = None,
    relative: Annotated[
        Texts, Option(metavar="COLUMN", help="An index with a catchability of its own.")
    ] = None,
    error: Annotated[
        Texts, Option(metavar="[COLUMN=]LAW", help="lognormal (the default), normal or pooled.")
    ] = None,
    weight: Annotated[
        Texts, Option(metavar="COLUMN=WEIGHT", help="A factor on a column's log-likelihood.")
    ] = None,
    hindcast: Annotated[
        int | None, Option(metavar="N", help="Leave out and predict the last N times; 0 for none.")
    ] = None,
    posterior: Annotated[
        bool, Option("--posterior", help="Sample the posterior, for intervals and draws.")
    ] = False,
    candidates: Annotated[
        int | None, Option(metavar="N", help="About how many candidates the search tries.")
    ] = None,
    **common: Any,
) -> "fishdown.CalibrateResult":
    """Fit parameters to observed series, and save the fitted scenario."""
    return fishdown.calibrate(
        scenario,
        data,
        fit,
        columns=shared.read_pairs(column, "--column"),
        drive=drive or None,
        relative=relative or (),
        error=_read_laws(error or []),
        weights={k: shared.read_value(v) for k, v in shared.read_pairs(weight, "--weight").items()},
        hindcast=hindcast,
        posterior=posterior,
        candidates=candidates,
        **common,
    )


def _read_laws(texts: list[str]) -> str | dict[str, str]:
    for_all = len(texts) == 1 and "=" not in texts[0]
    return texts[0] if for_all else shared.read_pairs(texts, "--error")
