import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from format_samples import write

from pmjit.formats import files, read
from pmjit.formats.delimited import rows
from pmjit.formats.lines import MAX_LINE_CHARACTERS

VALUES = [[1.5, -2.0], [30.25, 4.0], [5.0, 0.125]]
NAMES = ["Zoë", "St. Ives", "c"]
PLAIN = "1.5,-2\n30.25,4\n5,0.125\n"
LABELLED = "name,x,y\nZoë,1.5,-2\nSt. Ives,30.25,4\nc,5,0.125\n"
EUROPEAN = "name;x;y\nZoë;1,5;-2\nSt. Ives;30,25;4\nc;5;0,125\n"


@pytest.fixture(params=["as it comes", "cell by cell", "in tiny blocks"])
def table(request, tmp_path, monkeypatch):
    """Reads a table. Neither the parser nor the edges of blocks may change the result."""
    if request.param == "cell by cell":
        monkeypatch.setattr(rows.RowParser, "_parse_regular", lambda *_: None)
    if request.param == "in tiny blocks":
        monkeypatch.setattr(files, "BLOCK_BYTES", 3)

    def read_table(content, name="table.csv", **options):
        objects, labels = read(write(tmp_path, name, content), **options)
        assert objects.flags.c_contiguous
        return objects.tolist(), labels

    return read_table


@pytest.mark.parametrize("name", ["table.CSV", "table.txt"])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        "x,y\n" + PLAIN,
        "Measurements\n" + PLAIN,
        "Measurements,\n,\nx,y\n" + PLAIN,
        "Report of March, 2024, final\nx,y\n" + PLAIN,
        "Report, final\n\nx,y\n" + PLAIN,
        "# x,y\n# it's 5\" long\n" + PLAIN + "#1,2\n",
        "sep=,\nx,y\n" + PLAIN,
        "1.5,-2 # first, and best\n\n,\n30.25,4\n  \n5,0.125\n\x1a",
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace(",", ", "),
        PLAIN.replace(",", ",\t"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "|"),
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", "   ").replace("\n", " # remark\n"),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ","),
        PLAIN.replace("-", "−"),
        '"1,5",-2\n"30,25",4\n5,"0,125"\n',
        "15e-1,-2.\n+30.25,4E0\n5,.125\n",
        "2 3 1\n" + PLAIN.replace(",", " "),
        ("größe,y\n" + PLAIN).encode("cp1252"),
    ],
)
def test_forms_of_a_plain_table(table, content, name):
    assert table(content, name) == (VALUES, None)


@pytest.mark.parametrize(
    "content",
    [
        LABELLED,
        EUROPEAN,
        LABELLED.partition("\n")[2],
        "Places\n" + LABELLED,
        "Places;;\n;;\n" + EUROPEAN,
        LABELLED.replace("name", "town"),
        LABELLED.replace("name", ""),
        LABELLED.replace("x,y", "400,410"),
        LABELLED.replace(",", "\t"),
        "x,y,town\n1.5,-2,Zoë\n30.25,4,St. Ives\n5,0.125,c\n",
        ",name,x,y\n0,Zoë,1.5,-2\n1,St. Ives,30.25,4\n2,c,5,0.125\n",
        '"x" "y"\n"Zoë" 1.5 -2\n"St. Ives" 30.25 4\n"c" 5 0.125\n',
        'x, name, y\n1.5, "Zoë", -2\n30.25, "St. Ives", 4\n5, "c", 0.125\n',
        gzip.compress(LABELLED.encode(), mtime=0),
        *(LABELLED.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    ],
)
def test_forms_of_a_labelled_table(table, content):
    assert table(content) == (VALUES, NAMES)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_awkward_labels_as_pandas_writes_them(table, separator):
    labels = ["a, b; c.", 'say "hi"', "two\n\nlines", "C# minor", "007", "1984", "x", "y", "z"]
    frame = pd.DataFrame({"x": np.arange(9) / 4, "y": 1.5}, index=labels)
    content = frame.to_csv(sep=separator, index_label="title", decimal=",."[separator != ";"])
    assert table(content) == (frame.to_numpy().tolist(), labels)


@pytest.mark.parametrize("name", ["id", "ID", "photo_id", "Photo ID", "photoId", "Unnamed: 0", ""])
def test_a_numeric_id_is_a_label(table, name):
    assert table(f"{name},x\n007,1\n9007199254740993,2\n") == (
        [[1], [2]],
        ["007", "9007199254740993"],
    )


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("7", ([[7]], None)),
        ("0 1 2\n", ([[0, 1, 2]], None)),
        ("0,1\n2,3\n", ([[0, 1], [2, 3]], None)),
        ("0\n0\n1\n5\n", ([[0], [0], [1], [5]], None)),
        ("x,y\n1,2\n", ([[1, 2]], None)),
        ("a,1,2\n", ([[1, 2]], ["a"])),
        ("id_0,0,1\nid_1,2,3\n", ([[0, 1], [2, 3]], ["id_0", "id_1"])),
        ("item 1,2\nitem 3,4\n", ([[2], [4]], ["item 1", "item 3"])),
        (",0,1\n0,5,6\n1,7,8\n", ([[5, 6], [7, 8]], ["0", "1"])),
        ("# id x y\n4 1 2\n9 3 4\n", ([[1, 2], [3, 4]], ["4", "9"])),
        ("note,name,x\nfine,a,1\n,b,2\n", ([[1], [2]], ["a", "b"])),
        (",,x\n0,0,1.5\n0,1,2.5\n", ([[1.5], [2.5]], ["0", "0"])),
        ("humid,grid\n1,2\n", ([[1, 2]], None)),
        ("on,x\nTrue,2\nFALSE,3\n", ([[1, 2], [0, 3]], None)),
    ],
)
def test_small_tables(table, content, expected):
    assert table(content) == expected


COUNTED = "".join(f"{row},{row % 2},7\n" for row in range(1, 7))


@pytest.mark.parametrize(
    ("content", "options", "first_row"),
    [
        ("0,1,2\n5,6,7\n", {"header": "yes"}, [5, 6, 7]),
        ("0,1,2\n5,6,7\n", {"header": False}, [0, 1, 2]),
        ("land,2019,2020\na,1,2\nb,3,4\n", {"header": True}, [1, 2]),
        ("x,2x,3\n5,6,7\n", {"header": True}, [5, 6, 7]),
        ("400 nm,410 nm\n5,6\n", {"header": True}, [5, 6]),
        ("Title\nx\n1\n2\n", {"header": True}, [1]),
        ("x,y\n1,2\n3,oops\n5,bad\n", {"columns": "x"}, [1]),
        ("x,mass\n1,2kg\n3,4kg\n", {"columns": "x"}, [1]),
        ("My data\n5 6 7\n", {"header": False}, [5, 6, 7]),
        ("1,234\t5\n", {"decimal": ","}, [1.234, 5]),
        ("1,234\t5\n", {"decimal": "."}, [1234, 5]),
        ("1.234;5\n", {"decimal": "."}, [1.234, 5]),
        ("0,5;1.234,5\n", {"decimal": ","}, [0.5, 1234.5]),
        ("x\n1,5\n2,25\n", {"decimal": ","}, [1.5]),
        ("x\n1,5\n2,25\n", {"delimiter": ","}, [1, 5]),
        ("a 1,5 2,5\nb 3,5 4,5\n", {"delimiter": "space"}, [1.5, 2.5]),
        (COUNTED, {"label_column": 0}, [1, 7]),
        ("".join(f"{row**2},7,8\n" for row in range(10)), {"label_column": 0}, [7, 8]),
        ("0042,1,2\n", {"label_column": 0}, [1, 2]),
        ("sample,a,b\n" + COUNTED, {"columns": "0-2"}, [1, 1, 7]),
        ("x,y,class\n1,2,0\n", {"label_column": "class"}, [1, 2]),
        ("index,x\n1.33,2\n", {"columns": "index,x"}, [1.33, 2]),
        ("town,land,x\na,b,1\n", {"label_column": "town"}, [1]),
        ("share,x\n12%,1\n", {"columns": "x"}, [1]),
        ("name,x\n,1\nb,2\n", {"label_column": "name"}, [1]),
        ("name,x,y\n#1,1,2\nb,3,4\n", {"comment": ""}, [1, 2]),
        ("name,x,y\n#1,1,2\nb,3,4\n", {"comment": "#"}, [3, 4]),
        ("title,id,x,y\n#1 Crush,7,1,2\nb,9,3,4\n", {"comment": ""}, [1, 2]),
        ("hex,name,r,g\n#ff0001,red,1,2\nglass,clear,3,4\n", {"comment": ""}, [1, 2]),
        ("hex,name,r,g\n#ff0001,red,1,2\n#00ff00,green,3,4\n", {"comment": ""}, [1, 2]),
        ("name,x,y\n# 1 hit,1,2\nb,3,4\n", {"comment": ""}, [1, 2]),
        ("hex,x,name\n#f00,1,red\nglass,3,clear\n", {"comment": ""}, [1]),
        ("# 1.5 2\nthe 3.5 4\nof 5.5 6\n", {"comment": ""}, [1.5, 2]),
        (LABELLED.encode("cp1252"), {"encoding": "cp1252"}, [1.5, -2]),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(table, content, options, first_row):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        table(content)
    assert table(content, **options)[0][0] == first_row


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n\n# note\n3,\n", "line 5: column 'y' is empty"),
        ("x,y\n1,\n3,\n", "line 2: column 'y' is empty"),
        (",2\n3,4\n", "line 1: column 0 is empty"),
        ("1\t\t3\n4\t5\t6\n", "line 1: column 1 is empty"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1 has 2 cells"),
        ("a,1\nb,4,5\nc,7,8\n", "line 1 has 2 cells"),
        ("x,y\n1,2\n3\n", "line 3 has 1 cell "),
        ("name,x\na,1\nb,2\nc,3,4\n", "line 4 has 3 cells"),
        ("x,y,z\n1,2\n3,4\n", "line 1.* 2 cells"),
        ("x,y\n1,2\nx,y\n", "line 3"),
        ("x,y\nm,kg\n1,2\n", "line 2"),
        ("x,y\n1,NA\n2,NA\n", "line 2.*'NA'"),
        ("1,2\n#N/A,4\n", "line 2.*#N/A"),
        ("1,2\nnan,4\n", "line 2.*not a finite number"),
        ("1,2\n1e999,4\n", "line 2.*float64"),
        ("1,2\n9007199254740993,4\n", "line 2.*float64"),
        ("7\t1 2 3\n9\t4 5 6\n", "line 1"),
        ('a,1\n"b,2\nc,3\n', "line 2 opens a quote"),
        ("2 9 1\n1 2\n3 4\n", "announces 9 rows"),
        ("a,1,2\nb,3,4\nTotal,4,6\n", "line 3 holds totals"),
        ("x,y\n1,2\n3;4\n", "line 3 has 1 cell"),
        ("x,y\n", "no rows"),
        ("", "is empty"),
        (b"\x01\x02\x00\x03\x04\x05", "not text"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-5], "gzip"),
    ],
)
def test_a_fault_is_named(table, content, message):
    with pytest.raises(ValueError, match=message):
        table(content)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("red", [1]),
        ("2-3,red", [2, 3, 1]),
        ("red-blue", [1, 2, 3]),
        ("near-ir, green", [4, 2]),
        (["blue", 1, -1], [3, 1, 4]),
        (range(1, 3), [1, 2]),
        (np.array([4, 2]), [4, 2]),
    ],
)
def test_picking_columns(table, columns, expected):
    content = "id,red,green,blue,near-ir\n9,1,2,3,4\n"
    assert table(content, columns=columns) == ([expected], ["9"])


@pytest.mark.parametrize("columns", ["z", "3", "2-1", "x,x", "", [], "0-999999999"])
def test_bad_columns(table, columns):
    with pytest.raises(ValueError, match="columns="):
        table(LABELLED, columns=columns)


def test_columns_that_are_left_out_may_hold_anything(table):
    assert table("x,note,y\n1,,2\n3,n/a,4\n", columns="x,y") == ([[1, 2], [3, 4]], None)


def test_booleans_stay_boolean(tmp_path):
    objects = read(write(tmp_path, "bits.csv", "a,b\nTrue,False\nFalse,False\n")).objects
    assert objects.dtype == bool
    assert objects.tolist() == [[True, False], [False, False]]


def test_a_large_table_is_exact_and_lean(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 1 << 15)
    values = np.random.default_rng(0).normal(size=(6000, 20))
    path = tmp_path / "large.txt"
    np.savetxt(path, values)
    read(write(tmp_path, "warm.csv", PLAIN))
    tracemalloc.start()
    objects = read(path).objects
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(objects, values)
    assert peak < 3 * values.nbytes
    with path.open("a") as file:
        file.write("1 2\n")
    with pytest.raises(ValueError, match="line 6001 has 2 cells"):
        read(path)


def test_an_endless_line_is_refused(tmp_path):
    path = write(tmp_path, "long.csv", "1\n" + "1" * (MAX_LINE_CHARACTERS + 1))
    with pytest.raises(ValueError, match="line 2 is longer"):
        read(path)
    with pytest.raises(ValueError, match="line 1 has more than 100,000 cells"):
        read(write(tmp_path, "wide.csv", "1," * 200_000))


def test_rows_that_are_switched_off_get_one_warning(table):
    content = LABELLED + "# Paris,7,8\n# Rome,9,9\n"
    with pytest.warns(UserWarning, match="line 5 and 1 more.*comment="):
        assert table(content) == (VALUES, NAMES)
    assert table(content, comment="#") == (VALUES, NAMES)


def test_comments_that_cannot_be_rows_pass_in_silence(table):
    assert table(f"#made,2024,5\n{LABELLED}# one, two, 3\n# Total,1,2\n") == (VALUES, NAMES)


def test_a_table_of_colours_is_not_taken_for_words(table):
    with pytest.raises(ValueError, match="comment="):
        table("#ff0000 255 0 0\n#00ff00 0 255 0\n", "colours.txt")


def test_a_name_is_found_in_another_case_if_only_one_matches(table):
    content = "NAME,Town,X,x,Y\na,b,1,2,3\n"
    assert table(content, label_column="town", columns="x-y") == ([[2, 3]], ["b"])
    assert table(content, label_column="name", columns=["y", "X"]) == ([[3, 1]], ["a"])
    with pytest.raises(ValueError, match="no column 'name'"):
        table("NAME,Name,x\na,b,1\n", label_column="name")


VECTORS = np.array([[0.125, -0.5, 3], [1e-5, 2, -7.25], [4, 5, 6.5]])
PRINTERS = {
    "list": lambda row: str(row.tolist()),
    "json": lambda row: str(row.tolist()).replace(" ", ""),
    "tuple": lambda row: str(tuple(row.tolist())),
    "postgres": lambda row: "{" + ",".join(map(str, row)) + "}",
    "numpy": str,
    "repr": repr,
    "scalars": lambda row: "[" + ", ".join(f"np.float32({x})" for x in row) + "]",
    "quoted": lambda row: str(list(map(str, row))),
    "tensor": lambda row: f"tensor([{row.tolist()}], device='cuda:0')",
    "spaces": lambda row: " ".join(map(str, row)),
    "commas": lambda row: ",".join(map(str, row)),
}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("printer", PRINTERS)
def test_vectors_in_cells(table, printer, separator):
    frame = pd.DataFrame({"id": NAMES, "n_tokens": 7, "v": list(map(PRINTERS[printer], VECTORS))})
    options, expected = {"sep": separator, "index": False}, (VECTORS.tolist(), NAMES)
    with pytest.warns(UserWarning, match="lists in 'v', without 'n_tokens'"):
        assert table(frame.to_csv(**options)) == expected
    assert table(frame.to_csv(**options), columns="v,n_tokens")[0][0] == [*VECTORS[0], 7]
    assert table(frame[["v", "id"]].to_csv(**options), "table.txt") == expected
    assert table(frame[["id", "v"]].to_csv(**options, header=False)) == expected


def test_long_vectors_on_many_lines_as_pandas_writes_arrays(tmp_path):
    vectors = np.random.default_rng(0).normal(size=(3, 1001)) * np.logspace(-6, 0, 1001)
    pd.DataFrame({"text": NAMES, "v": list(vectors[:, 1:])}).to_csv(tmp_path / "a.csv")
    objects, labels = read(tmp_path / "a.csv")
    assert labels == NAMES and np.allclose(objects, vectors[:, 1:], rtol=1e-7, atol=0)
    pd.DataFrame({"text": NAMES, "v": list(vectors)}).to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match=r"line 2: column 'v'.*shortened.*tolist"):
        read(tmp_path / "a.csv")


def test_a_cell_may_be_longer_than_the_csv_module_allows(tmp_path):
    vectors = np.random.default_rng(0).normal(size=(2, 8192)).tolist()
    pd.DataFrame({"id": [7, 9], "v": vectors}).to_csv(tmp_path / "a.csv", index=False)
    assert read(tmp_path / "a.csv").objects.tolist() == vectors


@pytest.mark.parametrize(
    ("cell", "message"),
    [("", "is empty"), ("[1, nan]", "holds 'nan'"), ("[1, 2, 3]", "has 3 values"), ("x", "holds")],
)
def test_a_damaged_vector_is_named(table, cell, message):
    with pytest.raises(ValueError, match=f"line 4: column 'v' {message}"):
        table(f"id;v\na;[1.5, 2]\nb;[3, 4]\nc;{cell}\n")


@pytest.mark.parametrize("cells", [("[1, 2]", "[3]", "[4, 5, 6]"), ("['b', 1]", "['a']", "[]")])
def test_lists_that_are_no_vectors_are_text(table, cells):
    frame = pd.DataFrame({"name": NAMES, "tags": cells, "x": 1.5})
    assert table(frame.to_csv(index=False)) == ([[1.5]] * 3, NAMES)


TOKENS = ["the", '"', "#", ",", "1990", "no\xa0break", "\xa0", "of", '"a', "#tag", "nan", 'b"', "x"]


@pytest.mark.parametrize("sizes", [True, False])
@pytest.mark.parametrize(("gap", "end"), [(" ", "\n"), (" ", " \r\n"), ("\t", "\n")])
@pytest.mark.parametrize("first", range(5))
def test_word_vectors_have_no_quoting_and_no_comments(table, sizes, gap, end, first):
    tokens = [*TOKENS[first:], *TOKENS[:first], ". . ."]
    values = [[row / 4, -1.5, 2] for row in range(len(tokens))]
    lines = [gap.join(map(str, [token, *row])) for token, row in zip(tokens, values, strict=True)]
    content = "".join(line + end for line in [f"{len(tokens)} 3"] * sizes + lines)
    assert table(content, "words.vec") == (values, tokens)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("2 3\n7 1 2 3\n9 4 5 6\n", ([[1, 2, 3], [4, 5, 6]], ["7", "9"])),
        ("1990 0.5 1\nname 2 3\n", ([[0.5, 1], [2, 3]], ["1990", "name"])),
        ("2 1\n5 6\n7 8\n", ([[2, 1], [5, 6], [7, 8]], None)),
        ("# 1 2\n3 4 5\n", ([[3, 4, 5]], None)),
        ("abc 1 2\nd   3 4 # so far, so good\n", ([[1, 2], [3, 4]], ["abc", "d"])),
        ("abc 1 2\nd   3 4\n", ([[1, 2], [3, 4]], ["abc", "d"])),
        ("a,0.5 1.5 2\nb,2.5 3.5 4\n", ([[0.5, 1.5, 2], [2.5, 3.5, 4]], ["a", "b"])),
        ("name 400.5 410.5\na 2 3\nb 4 5\n", ([[2, 3], [4, 5]], ["a", "b"])),
        ("name 0.5 -1\na 2 3\n", ([[0.5, -1], [2, 3]], ["name", "a"])),
        ("id 0 1\na 2 3\nb 4 5\n", ([[2, 3], [4, 5]], ["a", "b"])),
        ('"a" 1 2\n"b c" 3 4\n# a late note 5\n# x y\n', ([[1, 2], [3, 4]], ["a", "b c"])),
    ],
)
def test_word_vectors_are_told_from_other_tables(table, content, expected):
    assert table(content, "table.txt") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("9 2\na 1 2\n", "line 1 announces 9 rows"),
        ("3 2\na 1 2\nb 3 4\nc 5 6 7\n", "line 4 has 4 cells"),
        ("oops 1.5 2\n3.5 4 5\n", "line 1"),
    ],
)
def test_damaged_word_vectors(table, content, message):
    with pytest.raises(ValueError, match=message):
        table(content, "table.txt")


@pytest.mark.parametrize("sizes", ["", "3 3\n"])
def test_a_row_of_word_vectors_is_never_dropped_as_a_comment(table, sizes):
    content = sizes + "the 0.5 1 2\n{}\nof 1.5 3 4\n"
    assert table(content.format("# # 2.5 5 6"), "a.vec")[1] == ["the", "# #", "of"]
    for damaged in ("# 2.5 5", "# nan 5 6", "# 2.5 5x 6"):
        with pytest.raises(ValueError, match=f"line {2 + bool(sizes)}"):
            table(content.format(damaged), "a.vec")
    expected = pytest.raises if sizes else pytest.warns
    with expected(ValueError if sizes else UserWarning, match="announces 3|line 2.*as a comment"):
        table(content.format("# to 2.5 5 6"), "a.vec")


def test_word_vectors_that_lack_one_row(table):
    with pytest.raises(ValueError, match="announces 3 rows, but 2 follow"):
        table("3 2\na 1.5 2\nb 3.5 4\n", "a.vec")


@pytest.mark.parametrize("sizes", [b"", b"3 2\n"])
def test_a_token_that_was_cut_in_a_character(table, sizes):
    content = sizes + "the 1.5 2\nя@ 3.5 4\n語& 5.5 6\n".encode()
    with pytest.warns(UserWarning, match="part of a character.*encoding=") as caught:
        labels = table(content.replace(b"@", b"\xd1").replace(b"&", b"\xe8\xaa"), "a.vec")[1]
    assert (labels, len(caught)) == (["the", "я\ufffd", "語\ufffd"], 1)
    with pytest.raises(ValueError, match=r"cannot decode.*encoding="):
        table(sizes + "the 1.5 2\nnaïve 3.5 4\nof 5.5 6\n".encode("cp1252"), "a.vec")


@pytest.mark.parametrize("sizes", ["", "6 2\n"])
def test_a_token_may_hold_control_characters(table, sizes):
    tokens = ["\x01", "a\0", "\x08b", "\x1b0041", "c\x1fd", "\x85"]
    content = sizes + "".join(f"{token} 1.5 2\n" for token in tokens)
    assert table(content, "a.vec") == ([[1.5, 2]] * 6, tokens)
