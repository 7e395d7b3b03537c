import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishdown import InputError
from fishdown.analysis.ranges import grid, latin_hypercube, read_range, read_ranges
from tests.helpers import stock


@pytest.mark.parametrize(
    ("written", "levels"),
    [
        ("0:1", [i / 10 for i in range(11)]),
        ("-.3:0.3:3", [-0.3, 0.0, 0.3]),
        ("1, 2.5,1e3", [1, 2.5, 1000.0]),
        ("logit,true,False", ["logit", True, False]),
        ('[2,3],"a,b:c"', [[2, 3], "a,b:c"]),
        ((1, 2, 3), [1.0, 1.5, 2.0]),
        ([1, 2, 3], [1, 2, 3]),
        (("a", "b"), ["a", "b"]),
        (np.array([0.5, 2.0]), [0.5, 2.0]),
    ],
)
def test_each_form(written, levels):
    assert repr(read_range(written, "key").levels()) == repr(levels)


@pytest.mark.parametrize(
    "written", ["", "1,,2", "2:1", "0:1:0.1", "0:1:1", "a:b", "0:inf", "1:2:3:4", "nan,1", [], 3]
)
def test_a_bad_range_names_its_key(written):
    with pytest.raises(InputError, match=r"range of some\.key"):
        read_range(written, "some.key")


def test_only_keys_that_need_whole_numbers_get_them():
    line = stock(more={"seascape": {"kind": "line", "patches": 2}})
    ranges = read_ranges(line, {"seascape.patches": "2:4", "ecosystem.K": "1:2:3"})
    points = grid(ranges)
    assert repr(points["seascape.patches"]) == "[2, 2, 2, 3, 3, 3, 4, 4, 4]"
    assert points["ecosystem.K"] == [1.0, 1.5, 2.0] * 3
    assert sorted(latin_hypercube(ranges, 6, 0)["seascape.patches"]) == [2, 2, 3, 3, 4, 4]


@given(st.integers(1, 200), st.integers(0, 2**40))
def test_a_hypercube_has_one_point_in_each_stratum(samples, seed):
    points = latin_hypercube(
        {"a": read_range("2:6", "a"), "b": read_range("2:6", "b")}, samples, seed
    )
    for values in points.values():
        assert sorted(int((v - 2) / 4 * samples) for v in values) == list(range(samples))
