"""Headings as assessment files have them."""

import io

import pandas as pd
import pytest

from fishdown import InputError, Scenario
from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.columns import meaning
from fishdown.calibration.calibrate.observations import Observations, Reading
from fishdown.calibration.calibrate.sources import read_data

ONE_STOCK = Plan(Scenario.read("schaefer"))
HEADINGS = {
    ("catch", False): "Catch_t|landings|obsC|C|Ct|TotalCatch|Catch (t/year)|Albacore catch|"
    "catch per year|Yield [000 t]|catch_weight",
    ("biomass", True): "CPUE|index1|Index 2|obsI|obsI2|I|catch rate|Catch per unit effort|"
    "Catch (kg/hour)|catch_per_day|catch per 1000 hooks|IBTS Q1 survey|CPUE (kg/day)",
    ("biomass", False): "Biomass (t)",
    None: "log_cpue|cpue_lower|index_cv|survey year|catch limit|Predicted catch|bycatch|"
    "recruitment index|landings value|SST",
}


@pytest.mark.parametrize(
    ("heading", "meant"),
    [(heading, meant) for meant, all in HEADINGS.items() for heading in all.split("|")],
)
def test_a_heading_names_its_indicator_or_none(heading, meant):
    found = meaning(ONE_STOCK, heading, [heading])
    assert (found and (found.indicator, found.relative)) == meant


def observations(text, **reading):
    data = read_data(ONE_STOCK, [pd.read_csv(io.StringIO(text.replace("|", "\n")))])
    return Observations(ONE_STOCK, data, Reading(**reading), ())


@pytest.mark.parametrize(
    "text",
    [
        "Year,Catch_t,CPUE|2001,10,4|2002,20,3",
        "index,yr,obsC,obsI|1,2001,10,4|2,2002,20,3",
        "timeC,obsC,timeI,obsI|2001,10,2001,4|2002,20,2002,3",
        "stock,year,catch,cpue|SA albacore,2001,10,4|SA albacore,2002,20,3",
        "Species,Year,Type,Value|hake,2001,Catch,10|hake,2002,Catch,20|hake,2001,CPUE,4|"
        "hake,2002,CPUE,3",
        "Stock,yr,ct,bt_index,catch_cv|A,2001,10,4,0.1|A,2002,20,3,0.1",
    ],
)
def test_assessment_files_give_a_catch_that_drives_and_an_index(text):
    data = observations(text)
    (catch,), (index,) = data.drivers, data.fitted
    assert (catch.indicator, index.indicator, index.relative) == ("catch", "biomass", True)
    assert [series.times.tolist() for series in data.all] == [[2001, 2002]] * 2
    assert [series.values.tolist() for series in data.all] == [[10, 20], [4, 3]]


def test_a_cv_before_or_after_its_heading_weights_the_index():
    for heading in ("cv_index", "Index CV"):
        (index,) = observations(f"year,catch,index,{heading}|2001,1,4,0.01|2002,2,3,0.02").fitted
        assert index.weights == pytest.approx([2, 0.5], rel=1e-3)  # 1 / cv², for a small cv


def test_catches_that_cannot_be_placed_are_not_passed_over():
    text = "year,catch_north,catch_south,cpue|2001,1,2,4|2002,2,3,3"
    with pytest.raises(InputError, match="catches catch_north, catch_south, which name no"):
        observations(text)
    (catch,) = observations(text, columns={"catch_south": "none"}).drivers
    assert catch.values.tolist() == [1, 2]
