"""Which series of the data are used, and for which indicator: as the user says, or by heading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.columns import Meaning, is_catch, is_index, meaning
from fishdown.calibration.calibrate.data import Data
from fishdown.calibration.calibrate.precision import spread_of
from fishdown.core.errors import InputError, few, suggest
from fishdown.core.tables.table import slug

LEFT_OUT = "Left out, as no indicator has that name"


def match(
    plan: Plan, data: Data, columns: Mapping[str, str], relative: Sequence[str], notes: list[str]
) -> dict[int, Meaning]:
    """Return the meaning of each series that is used, by its place in the data."""
    one_stock = len(plan.dynamics.rows("fish")) == 1
    columns = {n: to for n, to in columns.items() if to != "none" or slug(n) not in data.dating}
    assigned = {i: str(to) for name, to in columns.items() for i in find(data, name, "column", {})}
    kept = {i: s for i, s in enumerate(data.series) if assigned.get(i, "").lower() != "none"}
    headings = list(dict.fromkeys(series.name for series in kept.values()))
    found, unknown = {}, []
    for i, series in kept.items():
        guess = meaning(plan, series.name, headings)
        if guess is None and one_stock:  # a name on every row is that of the stock
            guess = meaning(plan, series.short, headings)
        if i in assigned:
            if assigned[i].isalnum() and is_index(assigned[i]):
                raise InputError(
                    f"{assigned[i]} is not an indicator; for an index of biomass, write "
                    f'--column "{series.name}=biomass" --relative "{series.name}"'
                )
            indicator = plan.catalogue.find(assigned[i], f"the column {series.name}").name
            guess = Meaning(indicator, bool(guess and guess.relative))
        elif series.kind:
            guess = meaning(plan, series.kind, [series.kind])
        elif spread_of(series.column, series.table):
            continue
        if guess is None:
            unknown.append(series.name)
        else:
            found[i] = guess
    for i in (i for name in relative for i in find(data, name, "relative", found)):
        if i not in found:
            name = data.series[i].name
            raise InputError(f'say what {name} follows, as in --column "{name}=biomass"')
        found[i] = replace(found[i], relative=True)
    if unknown := list(dict.fromkeys(unknown)):
        catches = list(filter(is_catch, unknown))
        if catches and not any(about.indicator.startswith("catch") for about in found.values()):
            raise InputError(
                f"{data.name} has the catches {few(catches)}, which name no species or "
                "fleet of the scenario; add them up in one column named catch, choose a --stock, "
                f'or say what each is, as in --column "{catches[0]}=catch" or "{catches[0]}=none"'
            )
        names = few(unknown)
        example = f"{unknown[0]}={'catch' if is_catch(unknown[0]) else 'biomass'}"
        how = f'name it as in --column "{example}", or rename the column'
        how += "; for an index, also give --relative"
        if not found:
            raise InputError(f"{data.name}: no indicator is known by the name {names}; {how}")
        notes.append(f"{LEFT_OUT}: {names}. To use one, {how}.")
    if not found:
        raise InputError(f"every column of {data.name} is left out; keep one")
    return found


def find(data: Data, name: str, flag: str, known: Mapping[int, Meaning]) -> list[int]:
    """Return the series that a user means by a heading, or by one of the `known` indicators."""
    spellings = (map(slug, (s.name, s.short, s.column)) for s in data.series)
    found = [i for i, names in enumerate(spellings) if slug(name) in names]
    found += [i for i in known if f"{known[i].indicator}.".startswith(f"{name}.")]
    if not found:
        hint = suggest(name, [series.name for series in data.series], most=5)
        raise InputError(f"--{flag} has {name}, which is not a column of {data.name}. {hint}")
    return sorted(set(found))
