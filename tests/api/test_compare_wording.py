"""A comparison gives no percentage of next to nothing, and dates and ports as they are."""

import pytest

import fishdown
from fishdown.views.common.words import number, relative
from tests.helpers import stock

UNITS = {"units": {"time": "year", "money": "$", "biomass": "t"}}
LINE = {"seascape": {"kind": "line", "patches": 4}, **UNITS}


def said(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("change", "base", "usual", "share"),
    [
        (5, 10, 10, 0.5),
        (-10, 10, 10, -1.0),
        (30, 10, 10, 3.0),
        (924, 1, 1, None),
        (-4.66, 1, 1, None),
        (1, -10, 10, None),
        (1, 0, 0, None),
        (1, 2, 1000, None),
        (1, float("nan"), 1, None),
    ],
)
def test_which_changes_have_a_percentage(change, base, usual, share):
    assert relative(change, base, usual) == share


@pytest.mark.parametrize(
    ("cost", "other", "words"),
    [
        (2.5, 3.75, "-50%"),
        (4.999, 2.5, "+125 $/year"),
        (4.5, 7, "-125 $/year"),
        (6, 5.5, "+25 $/year"),
    ],
)
def test_profit_near_zero_or_below_changes_by_an_amount(cost, other, words):
    # At rest the stock is 500, so that 50 of effort earn 250 less their cost.
    scenario = stock(more={"ecosystem.initial": 500.0, **UNITS}, cost=cost)
    text = said(fishdown.compare(scenario, variants={"v": {"fleets.coastal.cost": other}}))
    assert f"{words}." in text
    assert ("%." in text.partition("in profit")[0]) == ("%" in words)  # the NPV


def test_a_profit_whose_gains_and_losses_cancel_has_no_percentage():
    scenario = stock(more={"ecosystem.initial": 1000.0, **UNITS}, cost=0.0)
    even = fishdown.run(scenario).metrics["mean.profit"] / 50
    result = fishdown.compare(
        scenario.with_values({"fleets.coastal.cost": even - 0.02}),
        variants={"v": {"fleets.coastal.cost": even - 0.03}},
    )
    assert "+0.5 $/year." in said(result)


@pytest.mark.parametrize(("end", "dates"), [(20, {"from": 7}), (400, {"from": 7, "until": 301})])
def test_a_closure_is_dated_by_itself_whatever_else_differs(end, dates):
    closure = {"policy.shut": {"kind": "closure", "patches": [0], **dates}}
    variants = {"both": closure | {"ecosystem.r": 0.6}, "shut": closure}
    text = said(fishdown.compare(stock(end, LINE), variants=variants))
    when = " to ".join(map(number, dates.values()))
    assert text.count(f"From year {when}, the grounds that close would have had 25% of") == 2


def test_the_effort_that_a_closure_displaces_is_that_of_its_own_years():
    closure = {"policy.shut": {"kind": "closure", "patches": [0], "from": 10}}
    earlier = {"policy.old": {"kind": "closure", "patches": [1, 2], "until": 10}}
    variants = {"v": closure | {"ecosystem.r": 0.6}}
    assert "would have had 25% of" in said(
        fishdown.compare(stock(20, LINE | earlier), variants=variants)
    )


def test_it_says_when_catch_goes_to_the_nearest_port():
    scenario = stock(3, LINE).with_values({"seascape.ports": {"west": 0, "east": 3}})
    variants = {"v": {"ecosystem.r": 0.6}}
    for result in (fishdown.run(scenario), fishdown.compare(scenario, variants=variants)):
        assert said(result).count("count for the nearest port") == 1
    assert "nearest" not in said(fishdown.run(scenario, set={"fleets.coastal.port": "west"}))


def test_intervals_are_spoken_of_only_where_something_is_random(tmp_path):
    variants = {"v": {"ecosystem.r": 0.6}}
    fishdown.compare(stock(3), variants=variants, out=tmp_path / "exact")
    assert "95% interval" not in (tmp_path / "exact" / "report.html").read_text("utf-8")
    noise = {"noise.food": {"parameter": "ecosystem.K", "law": "lognormal", "sd": 0.2}}
    assert "95% interval" in said(
        fishdown.compare(stock(3, noise), variants=variants, replicates=4)
    )
