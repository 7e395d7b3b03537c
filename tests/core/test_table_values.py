import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fishdown import InputError
from fishdown.core.files import Files
from fishdown.core.schema import Parameter
from fishdown.core.values import Reader


def cells(text, by=(), **form):
    files = Files({"t.csv": text.replace("|", "\n").encode()})
    reader = Reader(files, 2).along(species=["cod", "hake"], fleet=["trawl", "line"])
    return reader.cells({"table": "t.csv", **form}, ("q",), Parameter("", by=by))


@pytest.mark.parametrize(
    "text",
    [
        "species,trawl,line|cod,1,2|hake,3,4",
        ",cod,hake|trawl,1,3|line,2,4",
        "line,trawl,species|2,1,cod|4,3,hake",
        "species,trawl,line,Total,Notes|,1/d,1/d,,|cod,1,2,3,rough|hake,3,4,7,|Total,4,6,10,",
        "species,fleet,q|cod,trawl,1|cod,line,2|hake,trawl,3|hake,line,4",
        "value,gear,stock|1,trawl,cod|2,line,cod|3,trawl,hake|4,line,hake",
        "species,parameter,trawl,line|cod,q,1,2|hake,q,3,4|cod,price,9,9",
    ],
)
def test_a_matrix_may_be_wide_long_or_on_its_side(text):
    assert [cell.level for cell in cells(text, ("species", "fleet"))] == [1, 2, 3, 4]


def test_a_long_matrix_of_species_keeps_rows_before_columns():
    text = "predator,prey,value|cod,cod,1|hake,cod,3|cod,hake,2|hake,hake,4"
    assert [cell.level for cell in cells(text, ("species", "species"))] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "form", "times"),
    [
        ("q,year|5,2001|6,2002", {}, (2001, 2002)),
        ("year,q|2001-12-31,5|2002-12-31,6|Total,11", {}, (2001, 2002)),
        ("date,q|2001-07-01,5|2002-04-01,6", {}, (2001.5, 2002.25)),
        ("year,month,q|2001,7,5|2002,Apr,6", {}, (2001.5, 2002.25)),
        ("fleet,2001,2002|trawl,5,6|line,1,1", {"column": "trawl"}, (2001, 2002)),
        (
            "year,fleet,days|2001,trawl,5|2001,line,1|2002,trawl,6",
            {"column": "trawl"},
            (2001, 2002),
        ),
    ],
)
def test_a_schedule_may_have_dates_or_be_long(text, form, times):
    (cell,) = cells(text, **form)
    assert (cell.schedule.times, cell.schedule.values) == (times, (5, 6))


@pytest.mark.parametrize(
    ("text", "by", "message"),
    [
        ("year,q|2001,1|2001,2", (), r"line 3 repeats an earlier row \(year 2001\)"),
        ("species,q|cod,1|hake,2|total,9", ("species",), "unknown name total"),
        ("species,trawl,lien|cod,1,2|hake,3,4", ("species", "fleet"), "Did you mean line"),
    ],
)
def test_a_doubtful_table_is_refused(text, by, message):
    with pytest.raises(InputError, match=message):
        cells(text, by)


NAMES = ["species", "year", "month", "date", "patch", "age", "q", "value", "cod", "trawl", "2001"]
CELL = st.sampled_from(["cod", "hake", "trawl", "q", "total", "0", "1", "2001", "2001-02-03", ""])


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*NAMES, "2002", ""]), min_size=1, max_size=4, unique=True),
    st.lists(st.lists(CELL, min_size=4, max_size=4), min_size=1, max_size=4),
    st.sampled_from([(), ("species",), ("species", "fleet")]),
    st.sampled_from([{}, {"column": "trawl"}, {"column": ""}]),
)
def test_any_table_gives_a_value_or_a_clear_error(header, rows, by, form):
    text = "|".join(",".join(row[: len(header)]) for row in [header, *rows])
    try:
        assert len(cells(text, by, **form)) == 2 ** len(by)
    except InputError as error:
        assert "t.csv" in str(error) or "is missing" in str(error)
