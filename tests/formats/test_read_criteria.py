"""Columns that are read apart from the features, with their exact values."""

import csv
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from format_samples import collection, feature, write

from pmjit.formats.options import ATTRIBUTES, CRITERIA, Wanted
from pmjit.formats.reader import read_with_columns

LARGE = 2**53 + 1


def read(path, *keys, alone=False, role=CRITERIA, **options):
    reading = read_with_columns(path, Wanted(keys, role, alone), **options)
    columns = {
        name: [None if cell != cell else cell for cell in column.with_gaps().tolist()]
        for name, column in reading.apart
    }
    return reading, columns


def column(tmp_path, cells, delimiter=",", beside="name,x", **options):
    """The values of cells that the csv module has written, with these columns before them."""
    others = {"name": "a", "x": 1}
    with open(tmp_path / "a.csv", "w", newline="", encoding="utf-8") as file:
        names = [name for name in beside.split(",") if name]
        rows = ([*map(others.get, names), cell] for cell in cells)
        csv.writer(file, delimiter=delimiter).writerows([[*names, "Value"], *rows])
    return read(tmp_path / "a.csv", "value", alone="x" not in names, **options)[1]["Value"]


@pytest.mark.parametrize("remark", ["", " # read cell by cell"])
@pytest.mark.parametrize(("delimiter", "decimal"), [",.", ";,", "\t."])
def test_a_table(tmp_path, delimiter, decimal, remark):
    text = f"name,x,price,class,y\na,1,0.1,{LARGE},2\nb,3,-Inf,NA,4{remark}\nc,5,,7,6\n"
    path = write(tmp_path, "a.csv", text.translate(str.maketrans(",.", delimiter + decimal)))
    for options in ({}, {"columns": "x-y"}):
        reading, columns = read(path, "class", "2", **options)
        assert columns == {"class": [LARGE, None, 7], "price": [0.1, -np.inf, None]}
        assert (reading.objects.tolist(), reading.columns) == ([[1, 2], [3, 4], [5, 6]], ["x", "y"])
        assert reading.labels == ["a", "b", "c"]


@pytest.mark.parametrize(
    "text",
    [
        "price\ninf\n2\n",
        "title,town,price\na,,inf\nb,Oslo,2\n",
        "price\n\ntitle;price\na;inf\nb;2\n",
    ],
)
def test_a_file_of_criteria_needs_no_features(tmp_path, text):
    assert read(write(tmp_path, "a.txt", text), "price", alone=True)[1] == {"price": [np.inf, 2]}


def test_dates_are_no_labels(tmp_path):
    path = write(tmp_path, "a.csv", "day,x\n2024-01-02,1\n2024-01-02 10:30,2\n")
    reading, columns = read(path, "day")
    assert list(map(str, columns["day"])) == ["2024-01-02 00:00:00", "2024-01-02 10:30:00"]
    assert reading.labels is None


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("$5", r"line 3: column 'price' holds '\$5'"),
        ("soon", "or a date such as"),
        ("2024-01-02", "both dates and numbers"),
        (LARGE, "float64 cannot hold"),
    ],
)
def test_what_cannot_be_compared_exactly_is_refused(tmp_path, cell, message):
    with pytest.raises(ValueError, match=message):
        read(write(tmp_path, "a.csv", f"x,price\n1,0.5\n2,{cell}\n"), "price")


JANUARY = [date(2019, 1, 13), date(2019, 2, 1)]


@pytest.mark.parametrize("beside", ["name,x", "name", ""])
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2019/01/13", "2019/2/1"], JANUARY),
        (["13.01.2019", "01.02.2019"], JANUARY),
        (["13/01/2019", "1/2/2019"], JANUARY),
        (["1/13/2019", "2/1/2019"], JANUARY),
        (["13 Jan 2019", "1-FEB-2019"], JANUARY),
        (["January 13, 2019", "Fri, Feb 1st, 2019"], JANUARY),
        (["1/1/2019", "NA", "2/2/2019"], [date(2019, 1, 1), None, date(2019, 2, 2)]),
        (["1/13/2019 12:05 AM"], [datetime(2019, 1, 13, 0, 5)]),
        (["1/13/2019 1:05:09.5\u202fpm"], [datetime(2019, 1, 13, 13, 5, 9, 500_000)]),
        (["2019-01-13T01:00Z", "2019-01-13 02:30+01:30"], [datetime(2019, 1, 13, 1)] * 2),
        (["1,770.98", "980.5", "2,000"], [1770.98, 980.5, 2000]),
        (["1.770,98", "980,5", "2.000"], [1770.98, 980.5, 2000]),
        (["1.770,98", "2.000,50"], [1770.98, 2000.5]),
        (["1,234,567", "1,770", "-5"], [1234567, 1770, -5]),
        (["1\xa0770,98 €", "NA", "12,50 €"], [1770.98, None, 12.5]),
        (["$1,770.98", "-$5", "inf"], [1770.98, -5, np.inf]),
        (["1'770.50", "12"], [1770.5, 12]),
    ],
    ids=str,
)
def test_dates_and_prices_that_allow_one_reading(tmp_path, cells, expected, delimiter, beside):
    assert column(tmp_path, cells, delimiter, beside) == expected


def test_the_whole_column_settles_its_reading(tmp_path):
    assert column(tmp_path, ["1/2/2019"] * 300 + ["1/13/2019"])[0] == date(2019, 1, 2)
    assert column(tmp_path, ["1.770"] * 300 + ["1.770,98"], ";")[0] == 1770


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1/1/2019", "01/02/2019"], "line 3.*may start with the day or with the month"),
        (["13/1/2019", "1/13/2019"], "line 3.*day and month swapped"),
        (["1/13/19"], "any century"),
        (["31.02.2019"], "a time of day or an offset that does not exist"),
        (["2019-01-13", "2019-02-31"], "line 3.*a time of day or an offset that does not exist"),
        (["2019-01-13", "soon"], "line 3.*not a date"),
        (["2019-01-13 01:00", "2019-01-13 01:00Z"], "a zone and others do not"),
        (["2019-01-13 01:00+99:99"], "an offset that does not exist"),
        (["13 Jan 2019 01:00 +99:99"], "an offset that does not exist"),
        (["13 Jan 2019 13:00 PM"], "ends at 12"),
        (["2019-01-13", "2020"], "line 3.*not a date"),
        (["980", "1,770"], "line 3.*fraction or thousands; pass decimal="),
        (["1.770 €"], "fraction or thousands"),
        (["1,770.98", "1.770,98"], "line 3.*marks do not fit"),
        (["$5", "€5"], "line 3.*unit"),
    ],
    ids=str,
)
def test_other_dates_and_prices_name_the_ambiguity(tmp_path, cells, message):
    with pytest.raises(ValueError, match=message):
        column(tmp_path, cells)


@pytest.mark.parametrize(("decimal", "expected"), [(".", [1770]), (",", [1.77])])
def test_the_decimal_mark_settles_a_price(tmp_path, decimal, expected):
    assert column(tmp_path, ["1,770"], decimal=decimal) == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["Lyon", "", "NA", "7"], ["Lyon", None, "NA", "7"]),
        (["01210", "69001"], ["01210", "69001"]),
        (["TRUE", "false", "NA"], [True, False, None]),
        (["13.01.2019", ""], [JANUARY[0], None]),
        (["3", "NA"], [3, None]),
    ],
    ids=str,
)
def test_an_attribute_may_also_be_text(tmp_path, cells, expected):
    found = column(tmp_path, cells, role=ATTRIBUTES)
    assert [(type(x), x) for x in found] == [(type(x), x) for x in expected]


def test_an_attribute_of_damaged_numbers_is_text_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 4.*'ask'.*read as text"):
        assert column(tmp_path, ["5", "7", "ask"], role=ATTRIBUTES) == ["5", "7", "ask"]


def test_parquet_dictionaries_decimals_and_text(tmp_path):
    codes = pa.array([0, 1, None], pa.int8())
    table = {
        "size": pa.DictionaryArray.from_arrays(codes, ["small", "large"], ordered=True),
        "stars": pa.DictionaryArray.from_arrays(codes, [1, 5]),
        "price": [Decimal("0.1"), None, Decimal("2.5")],
        "day": pa.DictionaryArray.from_arrays(codes, ["13.01.2019", "01.02.2019"]),
    }
    pq.write_table(pa.table(table), tmp_path / "a.parquet")
    reading, columns = read(tmp_path / "a.parquet", *table, alone=True)
    assert columns == {
        "size": ["small", "large", None],
        "stars": [1, 5, None],
        "price": [0.1, None, 2.5],
        "day": [*JANUARY, None],
    }
    assert dict(reading.apart)["size"].categories.tolist() == ["small", "large"]
    reading, columns = read(tmp_path / "a.parquet", "day", alone=True, role=ATTRIBUTES)
    assert columns == {"day": ["13.01.2019", "01.02.2019", None]}
    assert reading.labels == ["small", "large", ""]
    with pytest.raises(ValueError, match="row 2: column 'stars' is empty"):
        read(tmp_path / "a.parquet", "price", columns="stars")


def test_parquet_loses_the_order_of_categories_that_are_numbers(tmp_path):
    grades = pd.Categorical([1, 3], [3, 2, 1], ordered=True)
    table = {"grade": grades, "word": grades.rename_categories(list("cba"))}
    pd.DataFrame(table).to_parquet(tmp_path / "a.parquet")
    with pytest.warns(UserWarning, match="lost the order of the categories in 'grade'") as caught:
        _, columns = read(tmp_path / "a.parquet", *table, alone=True)
    assert (len(caught), columns) == (1, {"grade": [1, 3], "word": ["a", "c"]})


def test_sparks_times_reach_the_year_9999(tmp_path):
    times = [datetime(2030, 1, 1), datetime(9999, 12, 31), datetime(1, 1, 1, 0, 0, 0, 5)]
    table = pa.table({"until": times})
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(table, tmp_path / "a.parquet", **options)
    assert read(tmp_path / "a.parquet", "until", alone=True)[1] == {"until": times}


def test_parquet_keeps_each_type(tmp_path):
    table = {
        "x": pa.array([1, 2], pa.float32()),
        "count": [LARGE, None],
        "price": [np.nan, 0.1],
        "time": pa.array([None, LARGE], pa.timestamp("ns", "UTC")),
    }
    pq.write_table(pa.table(table), tmp_path / "a.parquet")
    expected = {"count": [LARGE, None], "price": [None, 0.1], "time": [None, LARGE]}
    reading, columns = read(tmp_path / "a.parquet", *expected)
    assert (columns, reading.objects.dtype, reading.columns) == (expected, np.float32, ["x"])
    assert read(tmp_path / "a.parquet", *table, alone=True)[1] == {"x": [1, 2], **expected}


def test_arrays_go_by_position(tmp_path):
    np.save(tmp_path / "a.npy", [[1, np.nan, 2], [3, np.inf, 4]])
    reading, columns = read(tmp_path / "a.npy", "1")
    assert (reading.objects.tolist(), columns) == ([[1, 2], [3, 4]], {"column_1": [None, np.inf]})
    np.save(tmp_path / "b.npy", np.array([LARGE, 1], np.int64))
    assert read(tmp_path / "b.npy", "0", alone=True)[1] == {"column_0": [LARGE, 1]}


def test_geojson_has_them_as_properties(tmp_path):
    features = [feature("Point", [1, 2], people=each) for each in (LARGE, None, "7")]
    path = write(tmp_path, "a.geojson", collection(*features))
    assert read(path, "people")[1] == {"people": [LARGE, None, 7]}
    with pytest.raises(ValueError, match="no feature has the property 'area'"):
        read(path, "area")
