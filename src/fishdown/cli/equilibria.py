"""`fishdown equilibria`."""

from typing import Any

import fishdown
from fishdown.cli import app as shared


@shared.command("replicates", "threads", "scheduler")
def equilibria(
    scenario: shared.ScenarioName = "coast",
    at: shared.At = None,
    budget: shared.Budget = 1.0,
    **common: Any,
) -> "fishdown.EquilibriaResult":
    """Find the steady states, their stability, and what could invade them."""
    return fishdown.equilibria(scenario, at=at, budget=budget, **common)
