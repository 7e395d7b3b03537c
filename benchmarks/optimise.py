"""The time of `fishdown optimise NAME`, with no flags, for each published fishery."""

import fishdown
from benchmarks.harness import Row, require, timed

NAMES = ("guiana", "biscay", "biscay-mixed", "moorea", "northern-prawn", "solomon")


def _row(name: str) -> Row:
    fishdown.optimise(name, candidates=10, replicates=2)  # compiles what it needs
    seconds, result = timed(lambda: fishdown.optimise(name), 1)
    today, richest, safest = (
        result.strategies[own].search_metrics for own in ("status_quo", "npv", "ecoviable")
    )
    require(richest["npv"] >= today["npv"], f"{name}: the best NPV is below the status quo's")
    require(safest["viability"] >= today["viability"], f"{name}: ecoviable is less viable")
    npv, viability = (
        result.strategies[own].metrics[metric]
        for own, metric in (("npv", "npv"), ("ecoviable", "viability"))
    )
    note = f"On fresh draws, NPV {npv:.5g} and viability {viability:.3f}."
    return Row(f"optimise {name}", seconds, note=note)


def measure() -> list[Row]:
    """Time each on all cores, with its tests on fresh draws."""
    return [_row(name) for name in NAMES]
