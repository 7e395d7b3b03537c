"""A reserve moves the bistable range. Every row of the grid is alike, so one stands for all."""

import numpy as np

import fishdown

EFFORT = "fleets.coastal.effort"


def row(share):
    values = {"seascape.shape": [1, 20], "policy.reserve.patches.share": share}
    return fishdown.Scenario.read("regime-shift-reserve").with_values(values)


def ends_on_prey(scenario, first, then):
    effort = {"ramp": [[0, first], [1000, first], [1500, then]]}
    result = fishdown.run(scenario, set={EFFORT: effort, "time.end": 8000.0, "time.record": 500.0})
    return result.final["share.coastal.prey"] > 0.5


def test_the_range_falls_and_narrows_and_runs_tip_at_its_ends():
    ranges = []
    for scenario in (row(0.0), row(0.2)):
        ((low, high),) = fishdown.tipping(scenario, {EFFORT: (0.5, 2.0)}, simulate=False).bistable
        assert [ends_on_prey(scenario, 0.5, high + d) for d in (-0.02, 0.02)] == [False, True]
        assert [ends_on_prey(scenario, 2.0, low + d) for d in (-0.02, 0.02)] == [False, True]
        ranges.append((low, high))
    without, reserve = np.array(ranges)
    assert (reserve < without - 0.05).all()
    assert np.ptp(reserve) < np.ptp(without)
