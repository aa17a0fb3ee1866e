"""Every type of column gives what its own library's `to_list` gives, at every door."""

import datetime as dt
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pmjit
from pmjit.inputs.foreign import read_column

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PARIS, BIG = ZoneInfo("Europe/Paris"), 2**60
# In each, the second is the least and the third the greatest.
VALUES = {
    "booleans": [True, False, True],
    "small": [2, 1, 3],
    "large": [BIG + 1, BIG, BIG + 2],
    "unsigned": [2**63 + 1, 2**63, 2**63 + 2],
    "floats": [0.5, -1.25, 8.0],
    "decimals": [Decimal("0.5"), Decimal("0.25"), Decimal("8")],
    "text": ["b", "", "é\0"],
    "dates": [dt.date(2024, 5, day) for day in (2, 1, 3)],
    "times": [dt.datetime(2024, 5, 1, 12, 0, 0, 1000 * ms) for ms in (2, 1, 3)],
    # The clock is set back at three, so the least shows the latest time.
    "zoned": [
        dt.datetime(2024, 10, 27, 2, minute, fold=fold, tzinfo=PARIS)
        for minute, fold in ((10, 1), (50, 0), (20, 1))
    ],
    "durations": [dt.timedelta(seconds=n) for n in (2, -1, 3)],
    "ordered numbers": [2, 3, 1],
    "ordered text": ["mid", "low", "high"],
}
GRADES = ["low", "mid", "high"]


def in_pandas(dtype):
    return lambda cells: pd.Series(cells, dtype=dtype)


def in_polars(dtype=None):
    return lambda cells: pl.Series(cells, dtype=dtype)


def in_arrow(form=None):
    return lambda cells: pa.array(cells, form)


def masked(dtype):
    def make(cells):
        values = [cells[0] if cell is None else cell for cell in cells]
        return np.ma.array(np.array(values, dtype), mask=[cell is None for cell in cells])

    return make


def ordered_in_arrow(order):
    def make(cells):
        codes = pa.array([None if cell is None else order.index(cell) for cell in cells], pa.int8())
        return pa.DictionaryArray.from_arrays(codes, order, ordered=True)

    return make


UNORDERED = [kind for kind in VALUES if "ordered" not in kind]
ANY_KIND = {
    "list": list,
    "objects": lambda cells: np.array(cells, object),
    "pandas objects": in_pandas(object),
    "pandas Index": lambda cells: pd.Index(cells, dtype=object),
    "pandas on Arrow": lambda cells: pd.Series(pd.arrays.ArrowExtensionArray(arrow(cells))),
    "Arrow": lambda cells: arrow(cells),
    "Arrow slice": lambda cells: arrow([None, *cells])[1:],
    "Arrow chunks": lambda cells: pa.chunked_array([arrow(cells)[:1], arrow(cells)[1:]]),
    "Arrow dictionary": lambda cells: arrow(cells).dictionary_encode(),
    "Arrow dictionary with a null": lambda cells: arrow(cells).dictionary_encode("encode"),
    "Arrow dictionaries": lambda cells: pa.chunked_array(
        [part.dictionary_encode() for part in (arrow(cells)[:2], arrow(cells)[2:])]
    ),
    "Polars": lambda cells: pl.Series(arrow(cells)),
}
COLUMNS = {(name, kind): make for name, make in ANY_KIND.items() for kind in UNORDERED} | {
    ("masked", "booleans"): masked(bool),
    ("masked", "large"): masked(np.int64),
    ("masked", "floats"): masked(np.float32),
    ("masked", "times"): masked("M8[ms]"),
    ("NumPy", "floats"): lambda cells: np.array(cells, ">f8"),
    ("NumPy", "dates"): lambda cells: np.array(cells, "M8[D]"),
    ("NumPy", "durations"): lambda cells: np.array(cells, "m8[s]"),
    ("pandas", "booleans"): in_pandas("boolean"),
    ("pandas", "small"): in_pandas("UInt8"),
    ("pandas", "large"): in_pandas("Int64"),
    ("pandas", "unsigned"): in_pandas("UInt64"),
    ("pandas", "floats"): in_pandas(float),
    ("pandas nullable", "floats"): in_pandas("Float32"),
    ("pandas sparse", "floats"): in_pandas("Sparse[float]"),
    ("pandas", "text"): in_pandas("string"),
    ("pandas", "times"): in_pandas("M8[ns]"),
    ("pandas", "zoned"): lambda cells: pd.Series(pd.to_datetime(arrow(cells).to_pandas())),
    ("pandas", "durations"): in_pandas("m8[ns]"),
    ("pandas category", "small"): in_pandas("category"),
    ("pandas category", "text"): in_pandas("category"),
    ("pandas category", "times"): in_pandas("category"),
    ("pandas", "ordered numbers"): in_pandas(pd.CategoricalDtype([3, 2, 1], True)),
    ("pandas", "ordered text"): lambda cells: pd.Categorical(cells, GRADES, True),
    ("Polars narrow", "small"): in_polars(pl.Int8),
    ("Polars 128 bits", "large"): in_polars(pl.Int128),
    ("Polars category", "text"): in_polars(pl.Categorical),
    ("Polars", "ordered text"): in_polars(pl.Enum(GRADES)),
    ("Arrow narrow", "floats"): in_arrow(pa.float32()),
    ("Arrow view", "text"): in_arrow(pa.string_view()),
    ("Arrow date64", "dates"): in_arrow(pa.date64()),
    ("Arrow", "ordered numbers"): ordered_in_arrow([3, 2, 1]),
    ("Arrow", "ordered text"): ordered_in_arrow(GRADES),
}


def arrow(cells):
    return pa.array(cells, pa.uint64() if 2**63 in cells else None)


def cases(*kinds):
    chosen = [key for key in COLUMNS if key[1] in (kinds or VALUES)]
    return pytest.mark.parametrize(("library", "kind"), chosen)


def column_of(library, kind, gap):
    return COLUMNS[library, kind](VALUES[kind] + [None] * gap)


def comparable(cell):
    if cell is None or pd.isna(cell):
        return None
    if isinstance(cell, dt.date | np.datetime64):
        time = pd.Timestamp(cell)
        return time.tz_convert(None) if time.tz else time
    return pd.Timedelta(cell) if isinstance(cell, dt.timedelta | np.timedelta64) else cell


def to_list(column):
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            return list(map(comparable, getattr(column, method)()))
    return list(map(comparable, column))


@cases()
@pytest.mark.parametrize("gap", [0, 1])
def test_values_gaps_and_order(library, kind, gap):
    given = column_of(library, kind, gap)
    column = read_column(given, "it")
    assert to_list(list(column.with_gaps())) == to_list(given)
    assert to_list(given) == to_list(VALUES[kind]) + [None] * gap
    assert column.missing.tolist() == [False] * 3 + [True] if gap else column.missing is None
    assert (column.categories is not None) == ("ordered" in kind)


@cases(*set(VALUES) - {"text", "booleans"})
def test_as_a_criterion(library, kind):
    tree, column = pmjit.PMTree(np.zeros((4, 1))), column_of(library, kind, 1)
    assert tree.rank([0], 3, minimize=column, exclude=3).ids.tolist() == [1, 0, 2]
    with pytest.raises(ValueError, match="missing for id 3"):
        tree.rank([0], 3, maximize={"x": column})


@cases("small", "floats", "decimals", "booleans", "ordered numbers")
def test_as_data(library, kind):
    def table(gap):
        column = column_of(library, kind, gap)
        if "Polars" in library or "Arrow" in library.split()[0]:
            return (pl.DataFrame if "Polars" in library else pa.table)({"x": column})
        is_big_endian = getattr(column, "dtype", None) == np.dtype(">f8")
        return pd.DataFrame({"x": column.astype(float) if is_big_endian else column})

    tree = pmjit.PMTree(table(0))
    assert tree.get([0, 1, 2]).ravel().tolist() == VALUES[kind]
    for call in (pmjit.PMTree, tree.insert, tree.skyline):
        with pytest.raises(ValueError, match=r"(missing value|nan) in row 3"):
            call(table(1))


@cases("text", "large", "unsigned", "ordered text")
def test_as_labels_and_strings(library, kind):
    tree = pmjit.PMTree(np.zeros((3, 1)), labels=column_of(library, kind, 0))
    assert tree.get_labels(tree.ids) == list(map(str, VALUES[kind]))
    with pytest.raises((ValueError, TypeError), match="row 3"):
        pmjit.PMTree(np.zeros((4, 1)), labels=column_of(library, kind, 1))
    if "text" in kind:
        words = pmjit.PMTree(column_of(library, kind, 0), "levenshtein")
        assert words.get([0, 1, 2]) == VALUES[kind]
        with pytest.raises((ValueError, TypeError), match="row 3"):
            words.insert(column_of(library, kind, 1))


@cases("small", "booleans")
def test_as_ids_and_masks(library, kind):
    tree = pmjit.PMTree(np.zeros((3 if kind == "booleans" else 4, 1)))
    found = tree.knn([0], 9, where=column_of(library, kind, 0)).ids.tolist()
    assert found == [[0, 2] if kind == "booleans" else [1, 2, 3]]
    with pytest.raises(ValueError, match="value in row 3"):
        tree.knn([0], 9, where=column_of(library, kind, 1))


@pytest.mark.parametrize("empty", [pd.Series([], dtype=object), pl.Series([]), pa.array([])])
def test_an_empty_column_is_no_ids(empty):
    assert not pmjit.PMTree([[0]]).skyline([0], where=empty)


@pytest.mark.parametrize("wrap", [np.array, pa.scalar, lambda value: Tensor(value)])
def test_single_values_of_other_libraries(wrap):
    assert read_column([wrap(2.5), None, wrap(1.0)], "it").values[::2].tolist() == [2.5, 1]


def test_an_empty_column_of_vectors_tells_their_width():
    for vectors in (
        pl.Series([], dtype=pl.Array(pl.Int8, 3)),
        pa.array([], pa.list_(pa.int8(), 3)),
    ):
        for data in (vectors, pl.DataFrame({"v": vectors})):
            assert pmjit.PMTree(data).info()["dimensions"] == 3


def test_bins_are_ranked_in_their_order():
    bins = pd.cut([15, 5, 150], [0, 10, 100, 1000])
    ranking = pmjit.PMTree(np.zeros((3, 1))).rank([0], 3, minimize={"bin": bins})
    assert ranking.ids.tolist() == [1, 0, 2]
    table = pd.DataFrame({"bin": bins, "grade": pd.Categorical([3, 2, 3], [3, 2, 1], True)})
    assert pmjit.nondominated(table).tolist() == [True, True, False]


def test_times_with_a_zone_and_without_cannot_be_compared():
    with pytest.raises(TypeError, match="give all a zone"):
        pmjit.PMTree([[0], [0]]).skyline([0], minimize=[VALUES["zoned"][0], VALUES["times"][0]])


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("kind", ["dates", "times", "zoned", "durations", "text"])
def test_a_column_that_is_no_coordinate_is_named(table, kind):
    for call in (pmjit.PMTree, pmjit.PMTree([[0, 0]]).skyline_batch):
        with pytest.raises(TypeError, match="column 'when'"):
            call(table({"x": VALUES["floats"], "when": VALUES[kind]}))


def test_a_column_of_vectors_beside_numbers_is_named():
    with pytest.raises(TypeError, match="column 'embedding' holds vectors"):
        pmjit.PMTree(pd.DataFrame({"n_tokens": [5, 7], "embedding": [[0, 1], [2, 3]]}))


STRUCTS = {
    "Polars": pl.Series,
    "Polars table": lambda rows: pl.DataFrame({"at": rows}),
    "Arrow": pa.array,
    "Arrow table": lambda rows: pa.table({"at": rows}),
    "NumPy": lambda rows: pd.DataFrame(rows).to_records(index=False),
}


@pytest.mark.parametrize("data", STRUCTS)
@pytest.mark.parametrize("examples", STRUCTS)
def test_the_fields_of_a_struct_are_matched_by_name(data, examples):
    tree = pmjit.PMTree(STRUCTS[data]([{"x": 1, "y": 9}, {"x": 9, "y": 1}]))
    turned = STRUCTS[examples]([{"y": 9, "x": 1}])
    assert tree.skyline(turned).ids.tolist() == tree.skyline_batch(turned)[0].ids.tolist() == [0]
    assert tree.get(tree.insert(turned)).tolist() == [[1, 9]]


@pytest.mark.parametrize("form", [pl.Series, pa.array])
def test_lists_in_cells(form):
    tracks = [[[0, 1], [2, 3]], [[4, 5]]]
    assert [x.tolist() for x in pmjit.PMTree(form(tracks), "frechet").get([0, 1])] == tracks
    named = pmjit.PMTree(form([[{"x": 1, "y": 9}], [{"x": 9, "y": 1}] * 2]), "frechet")
    assert named.knn(form([[{"y": 9, "x": 1}]]), 1).ids.tolist() == [[0]]
    found = pmjit.PMTree([[0], [1], [2]]).knn([[0], [0]], 1, exclude=form([[0, 1], []]))
    assert found.ids.tolist() == [[2], [0]]
    for vectors in ([[1, 2], [3, None]], [[1, 2], None]):
        with pytest.raises(ValueError, match="missing value in row 1"):
            pmjit.PMTree(form(vectors))


class Tensor:
    """What torch refuses: NumPy has no bfloat16, and would not tell the gradient of a change."""

    def __init__(self, values, dtype="bfloat16", requires_grad=True):
        self.values, self.dtype, self.requires_grad = np.float32(values), dtype, requires_grad

    ndim = property(lambda self: self.values.ndim)

    def __len__(self):
        return len(self.values)

    def __iter__(self):
        return (Tensor(part, self.dtype, self.requires_grad) for part in self.values)

    def detach(self):
        return Tensor(self.values, self.dtype, False)

    def float(self):
        return Tensor(self.values, "float32", self.requires_grad)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
        if self.dtype == "bfloat16":
            raise TypeError("Got unsupported ScalarType BFloat16")
        return np.asarray(self.values)


@pytest.mark.parametrize("form", [Tensor, lambda rows: list(Tensor(rows))])
def test_tensors(form):
    tree = pmjit.PMTree(form([[0, 0], [1, 1]]))
    assert tree.insert(form([[2, 2]])).tolist() == [2]
    assert tree.skyline(form([1, 1])).ids.tolist() == [1]
    assert tree.skyline_batch(form([[[2, 2]]]))[0].ids.tolist() == [2]
    assert tree.skyline([0, 0], maximize=Tensor([0, 1, 1])).ids.tolist() == [0, 1]
    assert tree.rank([[0, 0], [2, 2]], 1, by="sum", weights=Tensor([1, 2])).ids.tolist() == [2]


class BitVector:
    """As RDKit's, but it cannot be read in the slow way, a bit at a time."""

    def __init__(self, text):
        self.text = text

    def GetNumBits(self):
        return len(self.text)

    def ToBitString(self):
        return self.text


@pytest.mark.parametrize("form", [list, pd.Series])
def test_bit_vectors(form):
    tree = pmjit.PMTree(form([BitVector("1100"), BitVector("0010")]), "jaccard")
    assert tree.get([0, 1]).tolist() == [[1, 1, 0, 0], [0, 0, 1, 0]]
    assert tree.skyline(BitVector("0011")).distances.tolist() == [[0.5]]
