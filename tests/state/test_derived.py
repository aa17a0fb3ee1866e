"""What speeds up filters and labels: it is patched by updates, bounded, and shared by threads."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pmjit
from pmjit.index import criteria_table
from pmjit.inputs import packing
from pmjit.state import labels, matching, memo, packed_text

N = 20_000


@pytest.fixture
def shop():
    numbers = np.arange(N)
    table = {"shop": numbers % 100, "price": numbers / 8, "tags": [[x % 7, 9] for x in range(N)]}
    return pmjit.PMTree(numbers[:, np.newaxis] / N, labels=numbers, attributes=table)


@pytest.fixture
def rows_read(monkeypatch):
    """The lengths of the columns that conditions and criteria have read."""
    lengths, test, table = [], matching._passes_test, criteria_table._new_table

    def counted(*given):
        lengths.append(len(found := test(*given)))
        return found

    monkeypatch.setattr(matching, "_passes_test", counted)
    monkeypatch.setattr(criteria_table, "_new_table", lambda *x: lengths.append(x[1]) or table(*x))
    return lengths


def test_a_query_after_an_update_reads_only_the_changed_rows(shop, rows_read):
    def best():
        return shop.rank(
            [0], 2, by="sum", bias={"price": 1}, where={"shop": slice(50, None)}
        ).labels

    assert best() == best() == ["50", "51"]
    assert rows_read == [N, N]
    rows_read.clear()
    shop.set_attributes(["3"], {"shop": 70})
    assert best() == ["3", "50"]
    shop.set_attributes(["99"], {"price": 0})
    assert best() == ["99", "3"]
    shop.delete(labels="3")
    assert best() == ["99", "50"]
    shop.upsert([0], labels="60", attributes={"price": -1})
    assert best() == ["60", "99"]
    assert max(rows_read) <= 2


def test_an_attribute_that_is_filtered_often_is_not_read_any_more(shop, rows_read):
    for value in range(memo.USES_BEFORE_MAKING):
        shop.select({"shop": value})
        shop.select({"tags": value})
    shop.set_attributes([5], {"shop": 77, "tags": [3]})
    rows_read.clear()
    assert shop.select({"shop": 77, "tags": {"$ne": 9}}).tolist() == [5]
    assert shop.select({"tags": [3, 20]}).tolist() == sorted([5, *range(3, N, 7)])
    assert max(rows_read) <= N // 100 + 1


def test_the_memo_keeps_what_was_used_last_within_its_room():
    kept, made = memo.Memo(N), []
    for key in [0, 1, 2, 3, 4, 5, 6, 7, 0, 8, 0, 4, 1]:
        kept.get(key, lambda key=key: made.append(key) or np.zeros(N))
    assert made == [0, 1, 2, 3, 4, 5, 6, 7, 8, 1]


def test_many_conditions_and_updates_take_bounded_memory(shop):
    for value in range(200):
        shop.select({"price": {"$gt": value}})
    entries = [x for x in shop._contents.memo._entries.values() if not x.is_pinned]
    held = [x.value.eligible.nbytes + x.value.rows.nbytes for x in entries]
    assert 0 < sum(held) <= memo.MAX_BYTES_A_ROW * N
    for value in range(50):
        shop.set_attributes([0], {"price": value})
    assert not shop._contents.memo._entries


def test_readers_patch_beside_one_another_and_a_writer(shop):
    """The writer swaps two objects between shops, so each shop always has as many."""

    def work(turn):
        if turn % 5 == 0:
            shop.set_attributes([0, 1], {"shop": [turn % 2, 1 - turn % 2], "price": [turn, 0]})
        where = {"shop": turn % 2 if turn % 3 else slice(turn % 2, 50)}
        found = shop.rank([0], 300, by="sum", bias={"price": 1}, where=where).to_frame()
        assert np.allclose(found["score"], found["distance_1"] + found["price"])
        assert found["shop"].between(turn % 2, turn % 2 if turn % 3 else 50).all()
        return len(shop.select({"shop": turn % 40}))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(work, range(120))) == {N // 100}
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize("prime", [packed_text.PRIME, 7, 499])
def test_labels_are_found_whatever_their_hashes(prime, monkeypatch):
    monkeypatch.setattr(packed_text, "PRIME", prime)
    monkeypatch.setattr(labels, "FEW_ROWS", 0)
    rng = np.random.default_rng(0)
    pieces = ["", "\0", "a", "é", "\ud800", "abcdefgh", "x" * 200]
    texts = ["".join(pieces[at] for at in rng.integers(7, size=3)) for _ in range(500)]
    table, live, index = packing.pack_texts(texts[:300]), np.ones(300, bool), labels.LabelIndex()
    for rows in (1, 290, 300):
        live[rng.integers(1, 300, 20)] = False
        expected = [[x for x in range(rows) if live[x] and texts[x] == text] for text in texts]
        assert index.rows_with(texts, table, rows, live) == expected
        for text, own in zip(texts[:40], expected, strict=False):
            assert labels.LabelIndex().rows_with([text], table, rows, live) == [own]
        assert [index.rows_with([text], table, rows, live)[0] for text in texts] == expected


def test_upserts_of_one_label_leave_no_trail_to_walk(shop):
    for _ in range(30):
        (newest,) = shop.upsert([0], labels="7")
    assert shop.ids_of(["7"]).tolist() == [newest]
    assert shop._contents.label_index._state.recent == {"7": (newest,)}


def test_a_deleted_object_leaves_nothing_in_a_file():
    vector, number, price = np.float64([1234.5678, 8765.4321]), 0x1122334455667788, 3.14159e42
    secret = {"note": "secret note", "tags": ["secret tag", "x"], "n": number, "price": price}
    plain = {"note": "", "tags": ["x"], "n": 0, "price": 0.0}
    tree = pmjit.PMTree(
        np.vstack([vector, np.random.default_rng(0).random((9, 2))]),
        labels=["secret label", *range(9)],
        attributes=[secret, *[plain] * (9)],
    )
    traces = [b"secret", np.int64(number).tobytes(), np.float64(price).tobytes()]
    assert all(trace in pickle.dumps(tree) for trace in [*traces, vector.tobytes()])
    tree.delete(labels="secret label")
    assert not any(trace in pickle.dumps(tree) for trace in traces)
    assert pickle.loads(pickle.dumps(tree)).select({"tags": "x"}).tolist() == tree.ids.tolist()
    tree.rebuild()
    assert not any(
        trace in pickle.dumps(tree)
        for trace in [*traces, *map(np.ndarray.tobytes, vector[:, None])]
    )
