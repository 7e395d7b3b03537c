"""The time to find the tipping points of one patch, and of a 20 x 20 grid with a reserve."""

import fishdown
from benchmarks.harness import Row, require, timed


def _row(name: str, scenario: str) -> Row:
    vary = {"fleets.coastal.effort": (0.5, 2.0)}
    seconds, result = timed(lambda: fishdown.tipping(scenario, vary), 2)
    require(not result.to_dict()["out_of_budget"], f"{scenario} should be followed to the end")
    require(len(result.bistable) == 1, f"{scenario} should have one bistable range")
    low, high = result.bistable[0]
    return Row(name, seconds, note=f"Bistable {low:.3f} to {high:.3f}.")


def measure() -> list[Row]:
    """Time both, with their simulated sweeps."""
    return [
        _row("tipping, one patch", "regime-shift"),
        _row("tipping, 20 x 20", "regime-shift-reserve"),
    ]
