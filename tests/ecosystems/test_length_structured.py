"""The length-structured model on other shapes than the prawns', against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fishdown.abm.plan import Plan
from fishdown.core.errors import InputError
from tests.helpers import series, stock


def cohort(**keys):
    """Return one sex whose mass is its length, with F = 0.25 and no recruits."""
    ecosystem = {
        "model": "length-structured",
        "sexes": ["all"],
        **{"smallest": 10, "classes": 19, "class_width": 5, "steps_per_year": 4},
        **{"linf": 100, "k": 0.3, "weight_a": 1, "weight_b": 1},
        **{"mature_length": 1, "mature_spread": 0.01, "mortality": 0.2, "alpha": 0, "beta": 0},
        "initial": {"stock": {"all_10": 1000}},
    }
    return stock(more={"ecosystem": ecosystem | keys, "time.period": 1})


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.05, 20), st.floats(0, 2), st.sampled_from([20, 55, 100]), st.integers(1, 12))
def test_a_cohort_dies_exponentially_and_grows_by_von_bertalanffy(k, m, linf, steps):
    scenario = cohort(k=k, mortality=m, linf=linf, steps_per_year=steps)
    biomass, index = series(scenario, ["biomass", "spawning_index.stock"])[:, 0]
    years, Z = np.arange(11), m + 0.25
    alive = 1000 * np.exp(-Z * years)
    assert biomass == pytest.approx(alive * (linf - (linf - 10) * np.exp(-k * years)))
    assert index == pytest.approx(alive * -np.expm1(-Z) / Z)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"linf": 101}, "raise ecosystem.classes"),
        ({"k": 0}, "ecosystem.k is 0"),
        ({"weight_b": 300}, "infinite body mass"),
        ({"species": ["spawned_last_year"]}, "rename it"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Plan(cohort(**keys))
