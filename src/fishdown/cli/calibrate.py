"""`fishdown calibrate`."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fishdown
from fishdown.cli import app as shared
from fishdown.core.errors import InputError, shown

Texts = list[str] | None


@shared.command()
def calibrate(
    scenario: shared.ScenarioName,
    data: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Observed series, as CSV or Excel. Repeat it for more."),
    ] = None,
    stock: Annotated[
        str | None, Option(metavar="NAME", help="The stock to fit, if the data have several.")
    ] = None,
    maps: Annotated[
        Texts,
        Option(
            "--map",
            metavar="[NAME=]FILE",
            help="Observed effort by place, or a map such as catch.cod. Repeat it for more.",
        ),
    ] = None,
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
    """Fit parameters to observed series and maps, and save the fitted scenario."""
    return fishdown.calibrate(
        scenario,
        data,
        fit,
        maps=_read_maps(maps) if maps else None,
        stock=stock,
        columns=shared.read_pairs(column, "--column"),
        drive=drive or None,
        relative=relative or (),
        error=_read_laws(error or []),
        weights=shared.read_settings(weight, "--weight"),
        hindcast=hindcast,
        posterior=posterior,
        candidates=candidates,
        **common,
    )


def _read_maps(texts: list[str]) -> dict[str, list[Any]]:
    maps: dict[str, list[Any]] = {}
    for text in dict.fromkeys(texts):
        named = re.match(r"\s*([^=/\\{]+?)\s*=\s*(.*)", text, re.DOTALL)
        name, given = named.groups() if named else ("effort", text.strip())
        form = shared.read_value(given) if given.startswith("{") else given
        if not given or (given.startswith("{") and not isinstance(form, dict)):
            raise InputError(
                f"--map has {shown(text)}; write FILE, NAME=FILE, or in single quotation marks "
                'NAME={ table = "FILE", total = "COLUMN" }'
            )
        maps.setdefault(name, []).append(form)
    return maps


def _read_laws(texts: list[str]) -> str | dict[str, str]:
    for_all = [text for text in texts if "=" not in text]
    if for_all and len(set(texts)) > 1:
        raise InputError(
            f"--error has {' and '.join(map(shown, dict.fromkeys(texts)))}; give one law for all "
            "columns, or COLUMN=LAW for each"
        )
    return for_all[0] if for_all else shared.read_pairs(texts, "--error")
