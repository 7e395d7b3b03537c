"""mizer's table of species parameters, with the defaults of its `newMultispeciesParams`.

age_mat = t0 - ln(1 - (w_mat / w_inf)^(1/b)) / k_vb
h       = (w_mat^(1-n) - w_min^(1-n)) / (age_mat (1 - n) alpha (f0 - fc))
ks      = fc alpha h w_mat^(n-p)
z0      = 0.6 w_inf^(n-1), with the n of the whole model
gamma   gives the feeding level f0 on a resource of kappa w^-lambda
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from fishdown.core.errors import InputError, blame, shown
from fishdown.core.schema import Parameter, check_name
from fishdown.core.tables.table import Table, slug
from fishdown.ecosystems.size_grid import SizeGrid
from fishdown.ecosystems.size_spectrum import USUAL
from fishdown.ecosystems.size_tables import RESOURCE

KEYS = (
    *("w_min", "w_mat25", "w_mat", "w_max", "beta", "sigma", "kernel_cut", "gamma", "h", "ks", "k"),
    *("z0", "alpha", "erepro", "R_max", "interaction_resource", "n", "p", "q", "m", "a", "b"),
)
"""The keys of the ecosystem that the table gives."""

LARGEST = ("w_repro_max", "w_inf", "w_max", "l_repro_max", "l_inf", "l_max")
_SIZES = ("min", "mat25", "mat", "repro_max", "inf", "max")
_IN_ORDER = (("w_mat", "w_max"), ("w_mat", "w_inf"), ("w_mat25", "w_mat"), ("w_min", "w_mat"))
POSITIVE, FROM_ZERO = Parameter("", positive=True), Parameter("", minimum=0)
_ANY, _SHARE = Parameter(""), Parameter("", positive=True, maximum=1)
_RULES = {
    **{f"{measure}_{size}": POSITIVE for measure in "wl" for size in _SIZES},
    **dict.fromkeys(("beta", "sigma", "h", "R_max", "a", "b", "k_vb", "age_mat"), POSITIVE),
    **dict.fromkeys(("gamma", "ks", "k", "z0", "erepro", "interaction_resource", "fc"), FROM_ZERO),
    **dict.fromkeys(("n", "p", "q", "m"), Parameter("", positive=True, maximum=5)),
    **{"alpha": _SHARE, "f0": _SHARE, "t0": _ANY},
}
_DEFAULTS = USUAL | {"alpha": 0.6, "erepro": 1.0, "k": 0.0, "interaction_resource": 1.0}
_UNSUPPORTED = {
    "z_ext": "external mortality that depends on size",
    "E_ext": "external food",
    "D_ext": "diffusion in size",
    "constant_reproduction": "constant reproduction",
    "constant_recruitment": "constant reproduction",
    "ricker_b": "Ricker reproduction",
    "sheperd_b": "Shepherd reproduction",
}
_CUTS = {"": math.nan, "lognormal": math.nan, "truncated_lognormal": 3.0}


@dataclass
class Species:
    """One row. `given` names the values that the table had, as masses or as lengths."""

    name: str
    label: str
    where: str
    values: dict[str, float]
    given: set[str] = field(default_factory=set)


def species_name(label: str, others: list[Species], where: str) -> str:
    """Return the name that a species has in keys, which must be its own."""
    if (name := check_name(slug(label), where)) in (RESOURCE, *(other.name for other in others)):
        raise InputError(f"{where}: the name {shown(label)} is taken; rename or remove the row")
    return name


def refuse_w(labels: Iterable[str], where: str) -> None:
    """Refuse a species whose column could not be told from that of the masses."""
    for label in (label for label in labels if slug(label) == "w"):
        raise InputError(
            f"{where}: the name {shown(label)} is taken, as w heads the masses in a table of "
            "species by size; rename the species"
        )


def words(table: Table, column: str) -> list[str]:
    """Return a column of text, with nothing for NA or if the table lacks it."""
    if slug(column) not in table.columns:
        return [""] * len(table.rows)
    return ["" if slug(text) in ("na", "n_a", "nan") else text for text in table.texts(column)]


def cells(table: Table, column: str, rule: Parameter) -> list[float]:
    """Return a column of numbers that keep a rule, with NaN for NA or if the table lacks it."""
    if slug(column) not in table.columns:
        return [math.nan] * len(table.rows)
    numbers = table.numbers(column, gaps=True)
    for number, line in zip(numbers, table.lines, strict=True):
        if not math.isnan(number):
            rule.check(number, table.place(line, column))
    return numbers


def note_unused(table: Table, used: Collection[str], notes: list[str]) -> None:
    """Name the columns that nothing reads, each with the one that it may have been meant for."""
    known = {slug(name): name for name in used}
    absent = [name for name in known if name not in table.columns and len(name) > 2]
    unused = []
    for column, label in zip(table.columns, table.labels, strict=True):
        if column and column not in known:
            near = get_close_matches(column, absent, n=1, cutoff=0.8)
            unused.append(label + "".join(f" (meant for {known[name]}?)" for name in near))
    if unused:
        notes.append(f"These columns of {table.name} are not used: {', '.join(unused)}.")


def read_species(table: Table, others: Collection[str], notes: list[str]) -> list[Species]:
    """Return each species with the values that the table gives. Gears read the `others`."""
    table = _as_mizer_reads(table)
    columns = {key: cells(table, key, rule) for key, rule in _RULES.items()}
    kernels, species = words(table, "pred_kernel_type"), list[Species]()
    for i, (label, line) in enumerate(zip(table.texts("species"), table.lines, strict=True)):
        where = table.place(line)
        name = species_name(label, species, where)
        if slug(kernels[i]) not in _CUTS:
            raise InputError(
                f"{where}, column pred_kernel_type: {shown(kernels[i])} is not supported; use "
                "lognormal or truncated_lognormal, or import the model's .rds file"
            )
        values = {key: numbers[i] for key, numbers in columns.items() if not math.isnan(numbers[i])}
        _lengths_to_masses(values, label, where, notes)
        species.append(Species(name, label, where, values, set(values)))
        values["kernel_cut"] = _CUTS[slug(kernels[i])]
    for column, meaning in _UNSUPPORTED.items():
        if any(number > 0 for number in cells(table, column, _ANY)):
            notes.append(f"Not supported, and left out: {meaning} (the column {column}).")
    note_unused(table, ["species", "pred_kernel_type", *_RULES, *_UNSUPPORTED, *others], notes)
    return species


def _as_mizer_reads(table: Table) -> Table:
    """Blank an infinite R_max, and keep a user's own M or K apart from mizer's m and k."""
    capitals = ("M", "K") if any(label[:1].islower() for label in table.labels) else ()
    labels = [f"{label} (a capital)" if label in capitals else label for label in table.labels]
    rows = [
        [
            "" if column == "r_max" and slug(text) in ("inf", "infinity") else text
            for column, text in zip(table.columns, row, strict=True)
        ]
        for row in table.rows
    ]
    return replace(table, labels=labels, rows=rows)


def _lengths_to_masses(values: dict[str, float], label: str, where: str, notes: list[str]) -> None:
    """Turn lengths into masses. Where both are given the mass counts, as in mizer."""
    for size in _SIZES:
        if (length := values.pop(f"l_{size}", None)) is None:
            continue
        try:
            mass = values.get("a", USUAL["a"]) * length ** values.get("b", USUAL["b"])
        except OverflowError:
            mass = math.inf
        with blame(where):
            POSITIVE.check(mass, f"a l_{size}^b")
        if not math.isclose(values.setdefault(f"w_{size}", mass), mass, rel_tol=0.1):
            notes.append(f"{label}: l_{size} disagrees with w_{size}, and is not used.")


def complete_sizes(species: Species, n: float, notes: list[str]) -> None:
    """Add the default sizes and plain numbers. `w_max` becomes the mass at which growth stops."""
    values, where = species.values, species.where
    stated = [values[key] for key in LARGEST if key in values]
    if not stated:
        raise InputError(f"{where} has no largest size; give w_max, w_inf, or l_max with a and b")
    if "w_max" in values and values["w_max"] != stated[0]:
        notes.append(
            f"{species.label} stops growing at {stated[0]:g} g, its w_repro_max or w_inf; its "
            "w_max only bounds the size grid."
        )
    values["top"], values["w_max"] = max(stated[0], values.get("w_max", 0.0)), stated[0]
    species.given.add("w_max")
    values.setdefault("w_inf", stated[0])
    values.setdefault("w_mat", values["w_inf"] / 4)
    values.setdefault("w_mat25", values["w_mat"] / 3**0.1)
    for key, value in (_DEFAULTS | {"n": n}).items():
        values.setdefault(key, value)
    for less, more in _IN_ORDER:
        if values[less] >= values[more]:
            rule = f"it must be less than {more}, {values[more]:g}"
            raise InputError(f"{where}: {less} is {values[less]:g}; {rule}")
    if values["m"] < values["n"]:
        raise InputError(f"{where}: m is {values['m']:g}; it must be n, {values['n']:g}, or more")


def complete_rates(species: Species, resource: Mapping[str, float], grid: SizeGrid) -> None:
    """Add the defaults that follow from growth, size and the resource."""
    values, where = species.values, species.where
    f0, fc, n = values.get("f0", 0.6), values.get("fc", 0.2), values["n"]
    alpha, w_mat = values["alpha"], values["w_mat"]
    values.setdefault("q", resource["lambda"] - 2 + n)
    if "age_mat" not in values and "k_vb" in values:
        grown = (w_mat / values["w_inf"]) ** (1 / values["b"])
        values["age_mat"] = values.get("t0", 0.0) - math.log1p(-grown) / values["k_vb"]
    if "h" not in values and "age_mat" in values:
        if not (fc < f0 and values["age_mat"] > 0 and n != 1):
            raise InputError(
                f"{where}: h cannot be derived unless fc < f0, n is not 1 and the age at maturity "
                "is more than 0; correct them, or give h"
            )
        gain = (w_mat ** (1 - n) - values["w_min"] ** (1 - n)) / (1 - n)
        values["h"] = gain / (values["age_mat"] * alpha * (f0 - fc))
    values.setdefault("h", 30.0)
    values.setdefault("ks", fc * alpha * values["h"] * w_mat ** (n - values["p"]))
    values.setdefault("z0", 0.6 * values["w_inf"] ** (resource["resource_n"] - 1))
    if "gamma" not in values:
        phi = grid.feeding_kernel(values["beta"], values["sigma"], values["kernel_cut"])
        prey = (grid.mass[::-1] / grid.largest) ** (2 - resource["lambda"])
        food = resource["kappa"] * (grid.ratio - 1) * float(phi @ prey)
        if not (f0 < 1 and food > 0):
            raise InputError(f"{where}: no gamma gives the feeding level f0; check beta and sigma")
        values["gamma"] = values["h"] / food * f0 / (1 - f0)
