"""A run on the blocks of the last one is the run that new blocks give."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fishdown
from fishdown.abm.batch import repeats
from fishdown.abm.plan import Plan

SHORT = {
    "schaefer": {},
    "coast": {"time.end": 3.0},
    "shelf-web": {"time.end": 3.0},
    "life-history": {"time.end": 4.0},
    "control-rule": {"time.end": 4.0, "replicates": 3},
    "bay": {"time.end": 0.25, "replicates": 2},
}


def engine():
    return repeats._last[0][2]


def assert_same(first, second):
    assert first.series.equals(second.series) and first.fields.identical(second.fields)
    assert_array_equal(list(first.metrics.values()), list(second.metrics.values()))
    assert first.to_dict()["notes"] == second.to_dict()["notes"]


@pytest.mark.parametrize("name", SHORT)
def test_any_number_that_changes_gives_the_result_of_new_blocks(name):
    scenario = fishdown.Scenario.read(name).with_values(SHORT[name] | {"indicators.status": False})
    plan, reused = Plan(scenario), 0
    keys = {".".join(cell.path[:end]) for cell in plan.parameters.cells for end in (2, 3, 4, 5)}
    plain = sorted(key for key in keys if type(plan.written(key)) is float and plan.is_row(key))
    for key in np.random.default_rng(0).permutation(plain)[:5].tolist():
        fishdown.run(scenario)
        first, values = engine(), {key: 0.9 * plan.written(key)}
        again = fishdown.run(scenario, set=values, seed=5)
        reused += engine() is first
        repeats._last.clear()
        assert_same(again, fishdown.run(scenario, set=values, seed=5))
    assert reused or plan.changes or plan.uncertainty.draws


def test_a_result_is_untouched_by_the_next_run_and_a_value_can_go_back():
    first = fishdown.run("marine-reserve", set={"time.end": 3.0})
    kept = first.series.copy(), first.fields.copy(deep=True)
    fishdown.run("marine-reserve", set={"time.end": 3.0, "fleets.coastal.effort": 0.1})
    assert first.series.equals(kept[0]) and first.fields.identical(kept[1])
    assert_same(first, fishdown.run("marine-reserve", set={"time.end": 3.0}))


def test_another_shape_gets_new_blocks_and_bad_input_is_still_refused():
    fishdown.run("schaefer")
    first = engine()
    with pytest.raises(fishdown.InputError, match="0 or more"):
        fishdown.run("schaefer", set={"fleets.coastal.effort": -1.0})
    assert fishdown.run("schaefer", set={"time.end": 7.0}).series["time"].max() == 7
    assert engine() is not first


def test_a_document_that_is_edited_in_place_gets_new_blocks():
    scenario = fishdown.Scenario.read("schaefer").with_values({"time.end": 5.0})
    fishdown.run(scenario)
    scenario.document["time"]["end"] = 9.0
    assert len(fishdown.run(scenario).series) == 10
