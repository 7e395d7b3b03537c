"""The top level of a scenario file, and its small tables."""

from typing import Any

from fishdown.abm.scenario.file import FORMAT
from fishdown.core.limits import MAX_REPLICATES
from fishdown.core.schema import Section, Value, parameter, setting

OF_STATUS = ("b_bmsy", "f_fmsy", "overfished", "conservation", "lowest_b_bmsy")
"""The first words of the indicators that need each species' MSY."""

OF_DISTRIBUTION = ("centre_east", "centre_north", "centre_shift", "mean_depth", "area_occupied")
"""The first words of the indicators of where stocks and fleets are."""

_OF_MAPS = ("km", "km²", "m", "°E", "°N")
"""Units that a map fixes, whatever `[units]` says."""


class Document(Section):
    """The top level of a scenario file."""

    format: int = setting("the version of the file format", FORMAT)
    title: str = setting("one line on the scenario", "")
    description: str = setting("what it shows, and what to watch for", "")
    notes: list[str] = setting("caveats for the report, such as results that do not reproduce", [])
    seed: int = setting("the random seed", 0, ge=0, lt=2**63)
    replicates: int = setting("how many runs to make", 1, ge=1, le=MAX_REPLICATES)
    time: Any = setting("the [time] table, with end and step")
    ecosystem: Any = setting("the [ecosystem] table, with model and its parameters")
    seascape: Any = setting("the patches; one if not given", {})
    survey: Any = setting("survey tows, to fit curves to and to score a run by", None)
    prices: Any = setting("the price of each species", None)
    fleets: Any = setting("the fleets, by name", {})
    policy: Any = setting("management instruments, by name", {})
    noise: Any = setting("sources of random variation, by name", {})
    changes: Any = setting('parameters that change at a date, as "KEY@TIME" = VALUE', {})
    sliders: Any = setting(
        'the sliders of the browser view, as "KEY" = [low, high]; they replace the default '
        "ones, and the bifurcation diagram follows the first",
        {},
    )
    constraints: Any = setting("viability limits, by name", {})
    optimise: Any = setting("the default controls and objectives of a search", {})
    calibrate: Any = setting("what a calibration fits by default", {})
    condition: Any = setting("what is known of today, and the values to adjust to it", {})
    uncertainty: Any = setting('draws of parameters, as "KEY" = [one for each replicate]', {})
    economics: Any = setting("discounting", {})
    indicators: Any = setting("which indicators there are, and how diversity is measured", {})
    units: Any = setting("names of the units, for figures", {})
    maps: list[str] = setting("the species and fleets that reports map; the main ones if none", [])
    provenance: Any = setting(
        "where each value comes from; as a text that starts with published, derived, fitted or "
        "assumed. The longest key that fits counts, and a value that is unmarked or overridden "
        "is assumed",
        {},
    )


class Economics(Section):
    """The `[economics]` table."""

    discount: float = setting("the yearly discount rate", 0.0, ge=0)
    terminal: bool = setting("whether the last profit goes on for ever in the NPV", False)
    risk_aversion: float = setting("the weight on half the variance of profit", 0.0, ge=0)
    start: float | None = setting("the time from which the NPV counts", None, alias="from")
    households: Value = parameter(
        "households that share food, cash and the NPV", 1.0, positive=True, by_patch=False
    )


class Units(Section):
    """The `[units]` table. Names only: nothing is converted."""

    time: str = setting("the unit of time", "")
    biomass: str = setting("the unit of biomass", "")
    effort: str = setting("the unit of effort", "")
    money: str = setting("the unit of money", "")
    distance: str = setting("the unit of distance", "")

    def spell(self, unit: str) -> str:
        """Return a unit such as `money/time` in these names, or nothing if one is not given."""
        if unit in _OF_MAPS:
            return unit
        names = [part if part == "1" else getattr(self, part, "") for part in unit.split("/")]
        return "/".join(names) if all(names) else ""
