"""Tiny runs of reproduce_paper.py, scaling.py and auto_against_scan.py."""

import csv
import dataclasses
import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import pmjit

pytest.importorskip("matplotlib", reason="the scripts draw with matplotlib")

SCRIPTS = Path(__file__).parent.parent / "scripts"
TINY = ["--size", "200", "--queries", "2"]


def script(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        return importlib.import_module(name)


reproduce, scaling = map(script, ("reproduce_paper", "scaling"))


def points(folder):
    with (folder / "points.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def keep_points(folder, rows):
    with (folder / "points.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def counts(folder):
    return sorted(list({**row, "cpu_ms": ""}.values()) for row in points(folder))


def table_rows(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line[2:-2].split(" | ") for line in lines if line.startswith("|")][2:]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    reproduce.main([*TINY, "--output", str(folder)])
    return folder


@pytest.fixture
def rerun(tmp_path, monkeypatch):
    """Runs the script in `tmp_path`, without the figures, which take most of a tiny run."""
    monkeypatch.setattr(reproduce.figures, "draw", lambda *_: None)
    return lambda *flags: reproduce.main([*TINY, "--output", str(tmp_path), *flags])


@pytest.fixture
def batches(monkeypatch):
    """The method of each call of `skyline_batch`."""
    methods, original = [], pmjit.PMTree.skyline_batch

    def spy(tree, queries, **options):
        methods.append(options["method"])
        return original(tree, queries, **options)

    monkeypatch.setattr(pmjit.PMTree, "skyline_batch", spy)
    return methods


@pytest.fixture
def faulty_auto(monkeypatch):
    original = pmjit.PMTree.skyline

    def skyline(tree, examples, **options):
        sky = original(tree, examples, **options)
        return sky if "method" in options else dataclasses.replace(sky, ids=sky.ids[1:])

    monkeypatch.setattr(pmjit.PMTree, "skyline", skyline)


def test_reproduction_writes_points_figures_and_a_summary(finished):
    rows = points(finished)
    assert {row["method"] for row in rows} == set(reproduce.plan.METHODS)
    assert set(pmjit.Stats._fields) <= set(rows[0])
    assert {png.stem for png in finished.glob("*.png")} == set(reproduce.plan.experiments(200))
    key = ("polygons", "0", "20", "m-tree")
    (m_tree,) = (r for r in rows if (r["data"], r["pivots"], r["capacity"], r["method"]) == key)
    share = float(m_tree["distance_computations"]) / (2 * 50)
    first = table_rows(finished / "summary.md")[0]
    assert first[:4] == ["Polygons", "distances, of a scan's", "17%", f"**{share:.0%}**"]
    assert first[-1].endswith(" bounds")


def test_m_tree_counts_do_not_depend_on_pivots():
    data = pmjit.datasets.cophir_like(2002)
    few, many = (
        pmjit.PMTree(data[2:], node_capacity=20, n_pivots=pivots, build="insert")
        .skyline(data[:2], method="m-tree")
        .stats
        for pivots in (30, 300)
    )
    assert few == many


def test_interrupted_run_resumes(finished, tmp_path, rerun, batches, monkeypatch):
    original = reproduce.build

    def build_until_interrupted(sample, shape):
        if len(batches) > 10:
            raise KeyboardInterrupt
        return original(sample, shape)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(reproduce, "build", build_until_interrupted)
        rerun()
    assert len(points(tmp_path)) == len(batches) < len(points(finished))
    rerun("--workers", "2")
    assert len(batches) == len(points(finished))
    assert counts(tmp_path) == counts(finished)


def test_only_deleted_rows_are_measured_again(finished, tmp_path, rerun, batches):
    kept = [row for row in points(finished) if row["method"] != "auto"]
    keep_points(tmp_path, kept)
    rerun()
    assert batches == ["auto"] * (len(points(finished)) - len(kept))
    assert points(tmp_path)[: len(kept)] == kept


@pytest.mark.parametrize("flags", [("--queries", "3"), ("--size", "300"), ("--seed", "1")])
def test_other_settings_are_refused(finished, tmp_path, rerun, flags):
    shutil.copy(finished / "points.csv", tmp_path)
    with pytest.raises(ValueError, match="choose another --output"):
        rerun(*flags)
    assert points(tmp_path) == points(finished)


def test_answers_are_compared_with_recorded_ones(finished, tmp_path, rerun):
    keep_points(tmp_path, [{**row, "answers": "other"} for row in points(finished)[1:]])
    with pytest.raises(ValueError, match="answers differ"):
        rerun()


def test_cophir_comes_from_a_file(tmp_path, rerun):
    path, vectors = tmp_path / "cophir.npy", pmjit.datasets.cophir_like(110, 76)
    np.save(path, vectors)
    rerun("--cophir", str(path))
    assert {row["vectors"] for row in points(tmp_path)} == {"100"}
    for other, complaint in ((vectors + 1, "has source"), (vectors[:, :12], "76 values")):
        np.save(path, other)
        with pytest.raises(ValueError, match=complaint):
            rerun("--cophir", str(path))


def test_scaling_of_generated_data(tmp_path):
    scaling.main(["--max-size", "15000", "--queries", "2", "--output", str(tmp_path)])
    assert [row[0] for row in table_rows(tmp_path / "scaling.md")] == ["10,000", "15,000"]
    assert "| distances | bounds |" in (tmp_path / "scaling.md").read_text()
    assert "memory n^" in (tmp_path / "scaling.md").read_text()
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")


def test_scaling_stops_at_the_size_of_a_file(tmp_path):
    np.save(tmp_path / "own.npy", np.random.default_rng(0).random((304, 5), np.float32))
    scaling.main(["--data", str(tmp_path / "own.npy"), "--queries", "2", "--output", str(tmp_path)])
    assert [row[0] for row in table_rows(tmp_path / "scaling.md")] == ["300"]


def test_scaling_notices_wrong_answers(tmp_path, faulty_auto):
    with pytest.raises(ValueError, match="answers differ"):
        scaling.main(["--max-size", "200", "--output", str(tmp_path)])


def test_auto_against_the_scan_has_a_ratio_for_each_size_and_task(tmp_path):
    script("auto_against_scan").main(["--most-values", "200", "--output", str(tmp_path)])
    rows = table_rows(tmp_path / "auto.md")
    assert [row[:2] for row in rows] == [["2", "10"], ["2", "100"], ["12", "10"]]
    assert all(float(ratio) > 0 for row in rows for ratio in row[2:])
