"""How the time of `check` grows with the number of species that do not interact."""

from functools import partial

import fishdown
from benchmarks.harness import Row, in_turns, nudged


def check(species: int) -> None:
    """Check a fishery with a métier for each species. No two calls give the same values."""
    names = [f"s{i}" for i in range(species)]
    growth = dict.fromkeys(names, nudged(0.5))
    fishdown.check(
        {
            "format": 1,
            "time": {"end": 10},
            "ecosystem": {"model": "community", "species": names, "r": growth, "K": 100.0},
            "prices": dict.fromkeys(names, 1.0),
            "fleets": {"all": {"effort": 1.0, "targets": "all", "catchability": 0.1}},
        }
    )


def measure() -> list[Row]:
    """Time 1,000 species against 100."""
    few, many = in_turns(partial(check, 100), partial(check, 1000))
    return [Row("check of 1,000 species", many, "ten checks of 100", 10 * few)]
