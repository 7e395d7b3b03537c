"""The payoff response in words: which métiers have positive feedback, and what would remove it."""

from typing import NotRequired, TypedDict

from fishdown.abm.plan import Plan
from fishdown.views.common.labels import name_of, spell, subject_name
from fishdown.views.common.page import Listing
from fishdown.views.common.words import amount, capital, counted, number

_MOST_OPTIONS, _MOST_PRICES = 6, 2


class Response(TypedDict):
    """`matrix[m][n]` is the slope of the payoff of option m against the effort in option n."""

    options: list[str]
    matrix: list[list[float]]


class Price(TypedDict):
    """A feedback is negative on this `side` of a `price`, which is `factor` times the present one.

    A species with several prices has only the factor.
    """

    species: str
    side: str
    price: float | None
    factor: float | None


class Feedback(TypedDict):
    """Two métiers of one fleet, either of which gains on the other as effort moves to it."""

    options: list[str]
    feedback: float
    removed_by: list[Price]


class Responding(TypedDict):
    """A steady state, with its payoff response where it has one."""

    state: dict[str, float]
    stable: bool
    payoff_response: NotRequired[Response | None]
    positive_feedback: NotRequired[list[Feedback] | None]


def has_choice(plan: Plan) -> bool:
    """Return whether any fleet adapts between métiers."""
    return any(f.behaviour.adapts and len(f.metier_names) > 1 for f in plan.fleets.all)


def leading_pair(state: Responding, others: list[Responding]) -> Feedback | None:
    """Return the pair with positive feedback that matters most, if any is in use.

    That is the one between which the other states shift most effort, or else the most used.
    """

    def weight(pair: Feedback) -> tuple[float, float]:
        keys = [f"share.{option}" for option in pair["options"]]
        own = [state["state"][key] or 0.0 for key in keys]
        shifts = [
            [(other["state"][key] or 0.0) - share for key, share in zip(keys, own, strict=True)]
            for other in others
        ]
        swapped = max((-a * b for a, b in shifts), default=0.0)
        return round(max(swapped, 0.0), 6), own[0] * own[1] + 1e-3 * sum(own)

    best = max(state.get("positive_feedback") or [], key=weight, default=None)
    return best if best and any(weight(best)) else None


def feedback_words(plan: Plan, where: str, state: Responding, pair: Feedback) -> list[str]:
    """Return what a positive feedback means, and the prices that would remove it."""
    first, second = (name_of(plan, option) for option in pair["options"])
    fleet = subject_name(plan, pair["options"][0].partition(".")[0])
    others = len(state.get("positive_feedback") or []) - 1
    lines = [
        f"{where}, the métiers {first} and {second} of {fleet} have positive feedback "
        f"({number(pair['feedback'])}): the more effort moves to either, the better it pays "
        "against the other, so the fleet is pushed away from a mix of the two."
        + f" So {'do' if others > 1 else 'does'} {counted(others, 'other pair')}."
        * (others > 0)
    ]
    nearest = sorted(pair["removed_by"], key=lambda price: abs((price["factor"] or 9e9) - 1))
    ways = [_price(plan, price) for price in nearest[:_MOST_PRICES]]
    if not ways:
        return [*lines, "No change in any one price would remove the feedback at that state."]
    return [*lines, f"At that state the feedback would be removed by {', or by '.join(ways)}."]


def _price(plan: Plan, price: Price) -> str:
    name = name_of(plan, price["species"])
    if price["price"] is None:
        return f"prices of {name} {price['side']} {number(price['factor'])} times their level"
    level = amount(price["price"], spell(plan, "money/biomass"), 4)
    return f"a price of {name} {price['side']} {level}"


def response_listing(plan: Plan, where: str, state: Responding) -> list[Listing]:
    """Return the matrix as a table, if it is small."""
    response = state.get("payoff_response")
    if not response or len(response["options"]) > _MOST_OPTIONS:
        return []
    options = [capital(subject_name(plan, option)) for option in response["options"]]
    matrix = response["matrix"]
    noise = 1e-7 * max(abs(slope) for row in matrix for slope in row)
    rows = [
        [option, *(number(slope * (abs(slope) > noise)) for slope in row)]
        for option, row in zip(options, matrix, strict=True)
    ]
    return [Listing(f"Payoff response {where}", ["Payoff, per extra effort in", *options], rows)]
