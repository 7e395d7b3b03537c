"""The keys of a fleet and of its métiers."""

from typing import Any, ClassVar, Literal

from fishdown.core.limits import MAX_VESSELS
from fishdown.core.schema import Section, Value, parameter, setting


class Metier(Section):
    """One `[fleets.NAME.metiers.NAME]` table. A fleet can give these keys for all its métiers."""

    label: str = setting("the name as people read it", "")
    gear: str | None = setting("one of ecosystem.gears, whose catch and discards it takes", None)
    catchability: Value = parameter(
        "fishing mortality per unit of effort density", None, minimum=0, by="fish"
    )
    prices: Value = parameter("price, in place of [prices]", None, unit="money/biomass", by="fish")
    cost: Value = parameter("running cost", 0.0, unit="money/effort", minimum=0)
    discarded: Value = parameter(
        "share of the catch that dies unsold", 0.0, minimum=0, maximum=1, by="fish"
    )
    kept: Value = parameter(
        "share of the landings that is eaten at home", 0.0, minimum=0, maximum=1, by="fish"
    )
    other_income: Value = parameter("income from outside the model", 0.0, unit="money/effort")
    crew_share: Value = parameter(
        "the crew's share of sales less running costs", 0.0, minimum=0, maximum=1
    )
    share: Value = parameter(
        "share of the fleet's effort at the start; métiers without one split what is left, and "
        "it is spread by area unless given by patch",
        None,
        minimum=0,
    )


class FleetTable(Metier):
    """One `[fleets.NAME]` table, less the keys of its behaviour."""

    effort: Value = parameter("total effort", unit="effort/time", minimum=0, by_patch=False)
    multiplier: Value = parameter("factor on the effort", 1.0, minimum=0, by_patch=False)
    scales: Literal["effort", "vessels"] = setting(
        "what the multiplier scales; vessels bring their fixed costs", "effort"
    )
    behaviour: str = setting("how effort is spread over métiers and patches", "fixed")
    vessels: int | None = setting(
        "the number of vessels; 100 if not given and the behaviour has single vessels",
        None,
        ge=1,
        le=MAX_VESSELS,
    )
    metiers: dict[str, Any] = setting("the fleet's métiers; one named main if none is given", {})
    targets: list[str] | Literal["all"] | None = setting("make one métier for each species", None)
    fixed_cost: Value = parameter(
        "cost of the whole fleet, fishing or not", 0.0, unit="money/time", minimum=0, by_patch=False
    )
    uplift: Value = parameter("factor on sales, for species outside the model", 1.0, minimum=0)
    levy: Value = parameter("share of gross income that is deducted", 0.0, minimum=0, maximum=1)
    landing_cost: Value = parameter("cost of a unit landed", 0.0, unit="money/biomass", minimum=0)
    per_household: bool = setting("whether effort is given for one of economics.households", False)
    port: str | None = setting("the home port; the nearest one if not given", None)
    travel_cost: Value = parameter(
        "cost of fishing at a distance from port", 0.0, unit="money/(effort distance)", minimum=0
    )
    trips: dict[str, Any] | None = setting("speed, time at the grounds, hold and fuel", None)
    traits: dict[str, Any] | None = setting("how single vessels differ", None)
    stay_in_port: bool = setting("whether effort stays in port where it does not pay", False)
    reach: float | None = setting(
        "distance from port over which the starting effort thins by a factor e", None, gt=0
    )
    stock_exponent: Value = parameter(
        "a in catch = q B^a e^b; 1 if not given", None, minimum=0, maximum=3, by_patch=False
    )
    effort_exponent: Value = parameter(
        "b in catch = q B^a e^b; 1 if not given", None, positive=True, maximum=3, by_patch=False
    )
    payoff: Literal["marginal", "average"] | None = setting(
        "the payoff followed: marginal for a fleet and average for single vessels if not given",
        None,
    )
    reopen_share: Value = parameter(
        "share of an even spread that a reopened option starts with",
        0.01,
        minimum=0,
        maximum=1,
        by_patch=False,
    )


class BehaviourKeys(Section):
    """The keys that a behaviour adds to its fleet's table, and what other parts may ask of it."""

    name: ClassVar[str]
    adapts: ClassVar[bool] = True
    """Whether it moves effort in response to the fishery."""
    single_vessels: ClassVar[bool] = False
    """Whether it moves vessels one by one, at random."""
    learns: ClassVar[bool] = False
    """Whether each vessel needs its own prospects and earnings, even if all are alike."""
    per_step: ClassVar[bool] = False
    """Whether its chances are per step and not per unit time, so that the step sets its pace."""
    smooth: ClassVar[bool] = False
    """Whether it is part of a continuous ecosystem's differential equations."""
    mean_field_note: ClassVar[str] = ""
    """How `Equations` simplifies it, for analyses to print; empty if it does not."""

    @property
    def in_python(self) -> bool:
        """Whether a user's `choose` decides. Its parameters then reach it alone, and no kernel."""
        return False


class Trips(Section):
    """One `[fleets.NAME.trips]` table."""

    speed: Value = parameter("steaming speed", unit="distance/time", positive=True, by_patch=False)
    fishing_time: Value = parameter(
        "longest stay at the grounds", unit="time", positive=True, by_patch=False
    )
    hold: Value = parameter(
        "catch that ends a trip early", None, unit="biomass", positive=True, by_patch=False
    )
    fuel: Value = parameter(
        "a vessel's cost of steaming", 0.0, unit="money/distance", minimum=0, by_patch=False
    )


FLEET_ROLES = (
    "effort",
    "multiplier",
    "fixed_cost",
    "uplift",
    "levy",
    "landing_cost",
    "travel_cost",
    "stock_exponent",
    "effort_exponent",
    "reopen_share",
)
"""Each is the role `fleet.NAME`, with one row a fleet."""

METIER_ROLES = ("cost", "other_income", "crew_share", "share")
"""Each is the role `metier.NAME`, with one row a métier."""

PAIR_ROLES = ("catchability", "prices", "discarded", "kept")
"""Each is the role `pair.NAME`, with one row for each (métier, component) that is fished."""
