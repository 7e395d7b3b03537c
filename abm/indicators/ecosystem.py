"""Indicators that an ecosystem offers of its own, such as a spawning index."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fishdown.abm.plan import Plan


def add_own_flows(plan: "Plan") -> None:
    """Add each of the ecosystem's `flows`, summed over the seascape, to the plan's catalogue."""
    if flows := plan.dynamics.flows:
        factors = {"exposed": list(flows.values()), "area": [0] * len(flows)}
        totals = plan.catalogue.total("flows", factors)
        for row, name in enumerate(flows):
            plan.catalogue.add(name, "", totals.terms([row]))
