"""The files of JABBA, CMSY and SPiCT, as those programs have them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import optimize

import fishdown
from fishdown import InputError, Scenario
from fishdown.abm.plan import Plan
from fishdown.calibration.calibrate.observations import Observations, Reading
from fishdown.calibration.calibrate.sources import read_data

FILES = Path(__file__).parents[1] / "data" / "assessment"
PLAN = Plan(Scenario.read("schaefer"))
CATCH = "Year,Catch|2001,10|2002,20"
CPUE = "Year,A,B|2001,4,8|2002,3,6"


@pytest.fixture
def read(tmp_path):
    def call(files, stock=None, **columns):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"))
        data = read_data(PLAN, [tmp_path / f"{name}.csv" for name in files], stock, columns)
        return Observations(PLAN, data, Reading(columns), ())

    return call


def contents(series):
    return {s.name: dict(zip(s.times.tolist(), s.values.tolist(), strict=True)) for s in series}


@pytest.mark.parametrize(
    "flags",
    [
        "catch.csv --data cpue.csv",
        "catch.csv --data cpue.csv --column NORTH_LL=biomass --relative NORTH_LL",
        "one.csv",
        "two.csv --stock ray-x",
        "two.csv --column ct.ray-x=catch --column bt.ray-x=biomass --relative bt.ray-x",
        "data.csv",
        "shifted.csv --column year.index1=none",
        "spict.csv",
    ],
)
def test_each_layout_gives_the_true_stock_and_keeps_its_files(flags, cli, tmp_path):
    words = [str(FILES / word) if word.endswith(".csv") else word for word in flags.split()]
    options = ["--hindcast", "0", "--out", str(tmp_path / "fit"), "--no-report", "--json"]
    status, out, err = cli("calibrate", "schaefer", "--data", *words, *options)
    assert status == 0, err
    found = fishdown.load(tmp_path / "fit")
    assert found.parameters == json.loads(out)["parameters"]
    estimates = [*found.parameters.values(), found.derived["msy"]]
    assert estimates == pytest.approx([0.4, 5000, 500], rel=0.004)
    assert not found.warnings
    stock = 5000
    for catch in pd.read_csv(FILES / "catch.csv")["Catch"]:
        stock += 0.4 * stock * (1 - stock / 5000) - catch
    assert found.derived["final_biomass"] == pytest.approx(stock, rel=0.004)
    for name in (word for word in flags.split() if word.endswith(".csv")):
        assert (tmp_path / "fit" / "inputs" / name).read_bytes() == (FILES / name).read_bytes()


def test_standard_errors_weight_values_and_indices_as_the_plain_likelihood_does():
    catch, cpue = (pd.read_csv(FILES / name) for name in ("catch.csv", "cpue.csv"))
    cpue["NORTH_LL"] *= np.random.default_rng(1).lognormal(0, 0.04, 18)
    cpue["SOUTH"] = cpue["NORTH_LL"] * np.linspace(1, 0.8, 18)
    se = cpue.assign(NORTH_LL=np.tile([0.01, 0.03], 9), SOUTH=0.6)

    def nll(logs):
        (r, K), total = np.exp(logs), 0
        path = [K]
        for taken in catch["Catch"][:-1]:
            path.append(max(path[-1] * (1 + r * (1 - path[-1] / K)) - taken, 1))
        for name in ("NORTH_LL", "SOUTH"):
            d = np.log(cpue[name] / path)
            z = (d - np.average(d, weights=se[name] ** -2)) / se[name]
            inflation = max((z**2).mean(), 1)
            total += (np.log(2 * np.pi * inflation * se[name] ** 2) + z**2 / inflation).sum() / 2
        return total

    options = {"xatol": 1e-8, "fatol": 1e-11}
    least = optimize.minimize(nll, np.log([0.4, 5000]), method="Nelder-Mead", options=options)
    found = fishdown.calibrate("schaefer", [catch, cpue, se], hindcast=0)
    assert list(found.parameters.values()) == pytest.approx(np.exp(least.x), rel=1e-4)
    assert found.nll == pytest.approx(least.fun, abs=1e-6)
    assert found.series[1]["sigma"] == pytest.approx(0.6)
    assert len(found._inputs.files) == 3
    for name in ("fit", "residuals", "stock"):
        figure = found.plot(name)
        assert not (figure.axes[0].get_xticks() % 1).any()
        pyplot.close(figure)


@pytest.mark.parametrize(
    ("names", "headings"),
    [
        (("catchSWO", "cpueSWO", "seSWO"), "A,B"),
        (("catchswo", "cpueswo", "seswo"), "A,B"),
        (("a", "b", "c"), "A,B"),
        (("catch", "cpue", "cpue_cv"), "se.1,se.2"),
        (("catch", "cpue", "se"), "first,second"),
        (("catch", "cpue", "spread"), "A_se,B_se"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_jabbas_files_are_told_apart(read, names, headings, order):
    texts = [CATCH, CPUE, f"Year,{headings}|2001,0.1,0.3|2002,0.4,"]
    data = read(dict([*zip(names, texts, strict=True)][::order]))
    assert contents(data.drivers) == {"Catch": {2001: 10, 2002: 20}}
    a, b = data.fitted
    assert (a.name, a.relative, b.name, b.relative) == ("A", True, "B", True)
    assert [*a.weights, *b.weights] == pytest.approx([4, 0.25, 1, 1])
    assert [a.least_sigma, b.least_sigma] == pytest.approx([0.2, 0.3])


def test_errors_go_by_name_before_place(read):
    data = read({"catch": CATCH, "cpue": CPUE, "se": "Year,B,A|2001,0.3,0.1|2002,0.3,0.1"})
    assert [series.least_sigma for series in data.fitted] == pytest.approx([0.1, 0.3])


@pytest.mark.parametrize(
    "name", ["C", "E", "Biomass", "SSB", "US_HI", "SE_LL", "Catch_JPN", "延縄"]
)
def test_an_index_may_have_any_name(read, name):
    cpue = f"Yr,{name},{name}_lower|2001,0.4,0.1|2002,0.3,0.1"
    (index,) = read({"catch": CATCH, "cpue": cpue}).fitted
    assert (index.name, index.indicator, index.relative) == (name, "biomass", True)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Year,LL,PS|2001,10,|2002,5,15", {}),
        ("Year,LL,PS,Total|2001,10,0,10|2002,5,15,20", {}),
        ("Year,LL,PS,All|2001,10,0,10|2002,5,15,20", {"All": "catch"}),
        ("Year,LL,PS,other|2001,10,0,1|2002,5,15,1", {"other": "none"}),
        ("Yy,tonnes|2001,10|2002,20", {}),
    ],
)
def test_the_fleets_catches_are_counted_once(read, text, columns):
    for name in ("catch", "first"):
        (catch,) = read({name: text, "second": CPUE}, **columns).drivers
        assert catch.values.tolist() == [10, 20]


def test_two_surveys_with_one_heading_stay_apart(read):
    north, south = "year,cpue|2001,4|2002,3", "year,cpue|2001,0.4|2002,0.2"
    data = read({"catch": CATCH, "north": north, "SE_survey": south})
    assert [*contents(data.fitted)] == ["cpue (north.csv)", "cpue (SE_survey.csv)"]
    with pytest.raises(InputError, match=r"south\.csv has the same columns as north\.csv"):
        read({"catch": CATCH, "north": north, "south": south})


def test_cmsys_margins_zeros_and_further_columns_are_left_out(read):
    text = (
        '"Stock","yr","ct","bt","TB",,|"a",2001,1,2,x,,|"b 2",2000,"NA",9,1,,|'
        '"b 2",2001,10,4,"__",7,8|"b 2",2002,20,0,3,"NA",|"b 2",2003,30,3,3,,|"b 2",2004,NA,NA,,,'
    )
    data = read({"stocks": text}, "B 2")
    assert contents(data.drivers) == {"ct.b 2": {2001: 10, 2002: 20, 2003: 30}}
    assert contents(data.fitted) == {"bt.b 2": {2001: 4, 2003: 3}}
    assert data.fitted[0].relative
    assert not read({"stocks": text}, "b 2", bt="biomass").all[-1].relative


@pytest.mark.parametrize(
    "text",
    [
        "timeC,obsC,timeI1,obsI1,stdevfacI1,timeI2,obsI2|2001,10,2001.5,4,1,2002,8|"
        "2002,20,2002.5,3,2,NA,NA",
        ",year,catch,year.index1,index1,index1_weight,year.IBTS,IBTS|1,2001,10,2001.5,4,4,2002,8|"
        "2,2002,20,NA,NA,NA,2003,NA|3,NA,NA,2002.5,3,1,NA,NA",
        "year,catch,year.a,a,a_weight,cpue|2001,10,2.0015E+03,4,4,|2002,20,2.0025E+03,3,1,8",
        "year;catch;a_date;a;a_weight;cpue|2001;10;2001-07-02 12:00;4;4;|"
        "2002;20;2002-07-02 12:00;3;1;8",
    ],
)
def test_each_survey_has_its_own_times_and_precision(read, text):
    data = read({"data": text})
    assert [*contents(data.drivers).values()] == [{2001: 10, 2002: 20}]
    assert [*contents(data.fitted).values()] == [{2001.5: 4, 2002.5: 3}, {2002: 8}]
    assert data.fitted[0].weights == pytest.approx([2, 0.5])
    assert all(series.relative for series in data.fitted)


def test_a_catch_per_year_is_not_a_time(read):
    data = read({"data": "year,catch,catch_year,cpue|2001,10,7,4|2002,20,9,3"}, catch_year="none")
    assert contents(data.drivers) == {"catch": {2001: 10, 2002: 20}}


def test_a_frames_index_is_no_time_beside_spicts():
    frame = pd.DataFrame({"timeC": [2001, 2002], "obsC": [10, 20], "cpue": [4, 3]})
    assert contents(read_data(PLAN, [frame]).series)["cpue"] == {2001: 4, 2002: 3}


def test_early_warnings_reads_spicts_columns(tmp_path):
    values = np.random.default_rng(0).normal(size=40)
    pd.DataFrame({"timeI": range(1980, 2020), "obsI": values}).to_csv(
        tmp_path / "i.csv", index=False
    )
    assert "obsi" in str(fishdown.early_warnings(data=tmp_path / "i.csv")).lower()


MANY = "Stock,yr,ct,bt|" + "|".join(f"stock-{n},2001,1,2" for n in range(400))
WIDE = "year," + ",".join(f"x{n}" for n in range(400)) + "|2001" + ",1" * 400


@pytest.mark.parametrize(
    ("files", "stock", "message"),
    [
        (
            {"a": MANY},
            None,
            'has 400 stocks: stock-0, .* and 395 more. Choose one, as in --stock "',
        ),
        ({"a": MANY}, "hake", 'has no stock "hake". Choose from: stock-0'),
        ({"a": CATCH}, "hake", "no column named stock in a.csv"),
        ({"a": WIDE}, None, "x4 and 395 more"),
        ({"a": WIDE.replace("x", "catch_x")}, None, "catch_x4 and 395 more"),
        ({"a": "Stock,yr,ct,bt|a,2001,1,200,4"}, None, "line 2 has more cells"),
        ({"catch": CATCH, "seSWO": "Year,A|2001,0.1"}, None, "no other file has its indices"),
        ({"catch": CATCH, "i": CPUE, "se": "Year,A,B|2001,-1,1"}, None, "se.csv, line 2, column A"),
        ({"catch": CATCH, "i": CPUE, "se": "Year,A,B|1990,1,1"}, None, "for the same years"),
        ({"catch": CATCH, "cpue": "Year,A|2001,0"}, None, "cpue.csv, line 2, column A"),
        ({"catch": CATCH, "cpue": "month,A|1,2"}, None, "cpue.csv counts in month"),
        ({"a": "timeC,obsC,timeI,obsI|2001,1,,2"}, None, "line 2, column timeI is empty"),
    ],
)
def test_bad_files_get_a_short_error(read, files, stock, message):
    with pytest.raises(InputError, match=message) as caught:
        read(files, stock)
    assert len(str(caught.value)) < 300
