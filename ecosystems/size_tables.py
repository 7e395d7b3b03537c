"""Tables that give a size spectrum's start, rates and feeding kernels in place of formulas."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishdown.core.compiled.arrays import Array
from fishdown.core.errors import InputError, blame, shown, suggest
from fishdown.core.files import Files
from fishdown.core.tables.table import Table, slug
from fishdown.ecosystems.size_grid import ROUNDING, SizeGrid, without_unfelt

RESOURCE = "resource"
OF_FISH = ("search", "intake", "metabolism", "mortality", "ext_encounter", "psi", "maturity")
OF_RESOURCE = ("capacity", "regrowth")
"""The columns of `size_rates`."""

_SHARES = ("psi", "maturity")
_RISING = "masses must be more than 0, and rise from row to row"

Rates = dict[str, dict[str, tuple[Array, Array]]]
"""Masses and values, by species and column."""


def named_table(form: Any, files: Files, key: str, columns: Iterable[str]) -> Table:
    """Return the table that `ecosystem.KEY` names, which may have only these columns."""
    if not isinstance(form, Mapping) or form.keys() != {"table"}:
        raise InputError(f'ecosystem.{key} is {shown(form)}; write {{ table = "FILE" }}')
    table, known = files.table(form["table"]), [slug(column) for column in columns]
    for column in sorted(set(table.columns) - {"", *known}):
        raise InputError(f"{table.name} has the unknown column {column}. {suggest(column, known)}")
    return table


def _refuse(table: Table, faults: NDArray[np.bool_], column: str, rule: str) -> None:
    if faults.any():
        raise InputError(f"{table.place(table.lines[faults.argmax()], column)}: {rule}")


def read_spectrum(table: Table, column: str, mass: Array) -> Array:
    """Return a column of densities at these masses, by straight lines on logarithmic axes."""
    w, density = np.array(table.numbers("w")), np.array(table.numbers(column))
    _refuse(table, np.diff(w, prepend=0.0) <= 0, "w", _RISING)
    _refuse(table, density < 0, column, "a density must be 0 or more")
    known = density > 0
    if not known.any():
        return np.zeros(len(mass))
    at, edges = np.log(mass), np.log(w)
    inside = np.interp(at, edges, known) > 0.5
    inside &= (mass > 0.99 * w[0]) & (mass < 1.01 * w[-1])  # R rounds the names of bins
    return np.where(inside, np.exp(np.interp(at, edges[known], np.log(density[known]))), 0.0)


def along(w: Array, values: Array, mass: Array) -> Array:
    """Return values at other masses, as a power law between rows and level outside them.

    Next to a 0 the line is straight in ln w, and at a row's own mass the value is exactly its own.
    """
    place = np.interp(np.log(mass), np.log(w), np.arange(len(w)))
    place = np.where(np.abs(place - place.round()) < 1e-6, place.round(), place)
    low, high = values[np.floor(place).astype(int)], values[np.ceil(place).astype(int)]
    part, positive = place % 1, (low > 0) & (high > 0)
    ratio = np.divide(high, low, out=np.ones(len(mass)), where=positive)
    return np.where(positive, low * ratio**part, low + (high - low) * part)


def read_rates(form: Any, files: Files, species: Collection[str]) -> Rates:
    """Return what `size_rates` gives. A species may leave out any column."""
    rates: Rates = {name: {} for name in (*species, RESOURCE)}
    if form is None:
        return rates
    table = named_table(form, files, "size_rates", ("species", "w", *OF_FISH, *OF_RESOURCE))
    with blame("ecosystem.size_rates"):
        rows: dict[str, list[int]] = {}
        for at, text in enumerate(table.texts("species")):
            rows.setdefault(slug(text), []).append(at)
        names = {slug(name): name for name in rates}
        for name, kept in rows.items():
            own = table.only(kept)
            if name not in names:
                where, hint = own.place(own.lines[0]), suggest(name, rates)
                raise InputError(f"{where} has the unknown species {shown(name)}. {hint}")
            rates[names[name]] = _rates_of(own, OF_RESOURCE if name == RESOURCE else OF_FISH)
    return rates


def _rates_of(table: Table, allowed: Collection[str]) -> dict[str, tuple[Array, Array]]:
    w, found = np.array(table.numbers("w")), {}
    _refuse(table, np.diff(w, prepend=0.0) <= 0, "w", _RISING)
    for column in (column for column in table.columns if column in OF_FISH + OF_RESOURCE):
        values = np.array(table.numbers(column, gaps=True))
        if not (given := ~np.isnan(values)).any():
            continue
        if column not in allowed:
            whose = "fish have" if column in OF_FISH else "the resource has"
            _refuse(table, given, column, f"only {whose} it; leave the cell empty")
        _refuse(table, values < 0, column, "it must be 0 or more")
        _refuse(table, (values > 1) & (column in _SHARES), column, "a share must be 1 or less")
        found[column] = w[given], values[given]
    return found


def read_kernels(
    form: Any, files: Files, species: Collection[str], grid: SizeGrid
) -> dict[str, Array]:
    """Return the kernels that `pred_kernel` gives, for the species that head its columns.

    A kernel is by bins from predator to prey. With a column `w` it is [predator's bin, prey's bin].
    """
    if form is None:
        return {}
    table = named_table(form, files, "pred_kernel", ("w", "ppmr", *species))
    with blame("ecosystem.pred_kernel"):
        ppmr, by_mass = np.array(table.numbers("ppmr")), "w" in table.columns
        w = np.array(table.numbers("w")) if by_mass else np.ones(len(ppmr))
        _refuse(table, (w <= 0) | (np.diff(w, prepend=0.0) < 0), "w", "masses must be in order")
        falling = (np.diff(ppmr, prepend=0.0) <= 0) & (np.diff(w, prepend=0.0) == 0)
        _refuse(table, falling | (ppmr <= 0), "ppmr", _RISING.replace("masses", "ratios"))
        masses, firsts = np.unique(w, return_index=True)
        blocks = np.split(np.arange(len(w)), firsts[1:])
        nearest = np.abs(np.log(grid.mass[:, None] / masses)).argmin(axis=1)
        kernels = {}
        for name in (name for name in species if slug(name) in table.columns):
            phi = np.array(table.numbers(name))
            _refuse(table, phi < 0, name, "it must be 0 or more")
            if by_mass:
                pairs = zip((blocks[at] for at in nearest), grid.mass, strict=True)
                kernel = np.array([_within(ppmr[b], phi[b], m / grid.mass) for b, m in pairs])
            else:
                kernel = _within(ppmr, phi, grid.mass / grid.mass[0])
                kernel[0] = 0.0
            kernels[name] = kernel if by_mass else without_unfelt(kernel)
    return kernels


def _within(ppmr: Array, phi: Array, ratios: Array) -> Array:
    """Return a kernel at these ratios of mass, and 0 outside its rows."""
    inside = (ratios > ppmr[0] * (1 - ROUNDING)) & (ratios < ppmr[-1] * (1 + ROUNDING))
    return along(ppmr, phi, ratios) * inside
