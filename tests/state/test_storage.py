"""Saving, loading and pickling, and saves that do not finish."""

import copy
import errno
import gzip
import io
import os
import pickle
import stat
import tracemalloc

import numpy as np
import pytest
from checks import Mirror
from samples import METRICS, draw, labels_for

import pmjit


def reopened(tree, how, path):
    if how == "pickle":
        return pickle.loads(pickle.dumps(tree))
    tree.save(path)
    return pmjit.load(path, mmap=how == "mmap")


@pytest.mark.kernels
@pytest.mark.parametrize("how", ["load", "mmap", "pickle"])
@pytest.mark.parametrize("metric", METRICS)
def test_a_reopened_index_lives_on(metric, how, tmp_path, rng):
    mirror = Mirror(draw(metric, 80, rng), metric, labels=labels_for(range(80)), node_capacity=5)
    mirror.insert(draw(metric, 3, rng), ["", "\0\n", "\ud800"])
    mirror.delete(range(0, 80, 9))
    original, examples = mirror.tree, draw(metric, 2, rng)
    mirror.tree = reopened(original, how, tmp_path / "index")
    assert mirror.tree.info() == original.info()
    costs = [tree.skyline(examples, method="pm-tree").stats for tree in (original, mirror.tree)]
    assert costs[0] == costs[1]
    mirror.delete([1, 2, 3])
    mirror.insert(draw(metric, 10, rng), labels_for(range(10)))
    mirror.check_contents()
    mirror.check(examples)


@pytest.mark.parametrize("how", ["load", "mmap", "pickle"])
@pytest.mark.parametrize("metric", METRICS)
def test_an_empty_index_can_be_reopened(metric, how, tmp_path, rng):
    for number, data in enumerate(([], draw(metric, 0, rng))):
        mirror = Mirror(data, metric)
        mirror.tree = reopened(mirror.tree, how, tmp_path / str(number))
        mirror.insert(draw(metric, 4, rng))
        mirror.check_contents()


@pytest.fixture
def saved(tmp_path, rng):
    path = tmp_path / "index.pmjit"
    pmjit.PMTree(rng.random((200, 3))).save(path)
    return path


def test_updates_never_touch_a_mapped_file(saved, rng):
    before, tree = saved.read_bytes(), pmjit.load(saved, mmap=True)
    tree.delete(range(20))
    tree.insert(rng.random((30, 3)))
    tree.validate()
    del tree
    assert saved.read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="Windows does not replace a mapped file")
def test_a_mapped_index_can_be_saved_over_its_own_file(saved):
    tree = pmjit.load(saved, mmap=True)
    tree.delete(0)
    tree.save(str(saved))
    tree.validate()
    assert len(pmjit.load(saved)) == 199


def test_mapping_does_not_copy(saved, rng):
    pmjit.PMTree(rng.random((2000, 1000)), "manhattan", n_pivots=2).save(saved)
    tracemalloc.start()
    try:
        tree = pmjit.load(saved, mmap=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(tree) == 2000
    assert peak < saved.stat().st_size / 8


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_has_a_life_of_its_own(duplicate):
    tree = pmjit.PMTree([[0], [1], [2], [3], [4]])
    duplicate(tree).delete(0)
    assert tree.knn([0], 1).ids.tolist() == [[0]]


def test_loading_takes_no_other_metric(saved):
    assert pmjit.load(saved, metric="l2").metric == "euclidean"
    for metric in ("manhattan", max):
        with pytest.raises(ValueError, match="built with the euclidean metric"):
            pmjit.load(saved, metric=metric)


def test_paths_that_cannot_serve(saved):
    tree, missing = pmjit.load(saved), saved.parent / "missing" / "index"
    for call in (pmjit.load, tree.save):
        with pytest.raises(FileNotFoundError) as failure:
            call(missing)
        assert failure.value.filename == str(missing)
        with pytest.raises(OSError, match=saved.parent.name):
            call(saved.parent)
        with pytest.raises(TypeError):
            call(1)


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_save_keeps_links_and_permissions(saved):
    link = saved.with_name("link")
    link.symlink_to(saved)
    saved.chmod(0o600)
    pmjit.PMTree([[1]]).save(link)
    assert link.is_symlink()
    assert (len(pmjit.load(saved)), stat.S_IMODE(saved.stat().st_mode)) == (1, 0o600)


def assert_failed_save_leaves_only_the_earlier_file(path, error):
    before = path.read_bytes()
    with pytest.raises(error):
        pmjit.PMTree(np.ones((5000, 3))).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_disk_that_fills_while_writing(saved):
    resource = pytest.importorskip("resource")
    pmjit.PMTree(np.ones((5, 3)))  # Whatever must be compiled is cached before the limit is set.
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, hard))
    try:
        assert_failed_save_leaves_only_the_earlier_file(saved, OSError)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_save_that_fails_at_the_last_moment(saved, failure, monkeypatch):
    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    assert_failed_save_leaves_only_the_earlier_file(saved, type(failure))


class Pipe(io.RawIOBase):
    """It cannot seek, and moves a few bytes at a time."""

    def __init__(self):
        self.held = bytearray()

    def write(self, data):
        self.held += data[:7]
        return len(data[:7])

    def read(self, size):
        piece = bytes(self.held[: min(size, 7)])
        del self.held[: len(piece)]
        return piece


def test_indexes_follow_each_other_in_a_stream():
    pipe = Pipe()
    for size in (1, 2):
        pmjit.PMTree(np.ones((size, 2))).save(pipe)
    assert [len(pmjit.load(pipe)), len(pmjit.load(pipe))] == [1, 2]
    with pytest.raises(ValueError, match="not a pmjit index"):
        pmjit.load(pipe)


@pytest.mark.parametrize("opener", [open, gzip.open])
def test_file_objects(opener, saved):
    path = saved.with_name("copy")
    with opener(path, "wb") as stream:
        pmjit.load(saved).save(stream)
    with opener(path, "rb") as stream:
        assert pickle.dumps(pmjit.load(stream)) == pickle.dumps(pmjit.load(saved))
        assert not stream.closed


def test_file_objects_that_cannot_serve(saved):
    for call, mode in ((pmjit.load, "rb"), (pmjit.load(saved).save, "wb")):
        with pytest.raises(TypeError, match=f'mode "{mode}"'):
            call(io.StringIO())
    with pytest.raises(ValueError, match="truncated"):
        pmjit.load(io.BytesIO(saved.read_bytes()[:-1]))
    with pytest.raises(ValueError, match="needs a path"):
        pmjit.load(io.BytesIO(saved.read_bytes()), mmap=True)
