"""scripts/precision.py, on a constructed WordNet whose vectors are already in the cache."""

import importlib
from pathlib import Path

import numpy as np
import pytest

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parent.parent / "scripts")
    precision, loader = map(importlib.import_module, ("precision", "bench.sentences"))

CLASSES = np.repeat([5, 29, 2, 0], [200, 200, 200, 3])
VECTORS = np.random.default_rng(0).normal(size=(len(CLASSES), 30)) + np.eye(30)[CLASSES] * 2


@pytest.fixture
def folder(tmp_path):
    for part, number in zip(loader.PARTS_OF_SPEECH, (5, 29, 2, 0), strict=True):
        sense = f'00000042 {number:02} n 01 sea_cow 0 000 | a large swimmer; "it swims"  \n'
        text = "  1 The licence | is indented\n" + sense * np.sum(number == CLASSES)
        (tmp_path / f"data.{part}").write_text(text)
    np.save(tmp_path / "sentences.npy", VECTORS.astype(np.float32))
    return tmp_path


def test_the_loader_pairs_definitions_with_their_vectors(folder):
    _, texts, classes = loader.sentences(folder, folder)
    assert (set(texts), classes.tolist()) == ({"sea cow: a large swimmer"}, CLASSES.tolist())
    np.save(folder / "sentences.npy", VECTORS[1:])
    with pytest.raises(ValueError, match="delete it"):
        loader.sentences(folder, folder)


def test_the_sums_precision_is_that_of_a_product(folder, capsys):
    precision.main(["--repeats", "1", "--wordnet", str(folder), "--cache", str(folder)])
    lines = capsys.readouterr().out.splitlines()
    first, second = (line.split(" | ") for line in lines if line.startswith("| 5 |"))
    units, shares = VECTORS / np.linalg.norm(VECTORS, axis=1, keepdims=True), []
    for likes in (draw[:5] for draw in precision.Experiment(VECTORS, CLASSES, 1, 0).draws):
        order = np.argsort(-units @ units[likes].sum(axis=0))
        order = order[~np.isin(order, likes)]
        is_right = CLASSES[order] == CLASSES[likes[0]]
        rest = np.delete(is_right, np.flatnonzero(~is_right[:20])[:3])
        shares.append([is_right[:20].mean(), rest[:20].mean()])
    assert "3 queries a cell" in lines[0]
    assert [first[2], second[3]] == [f"{share:.0%}" for share in np.mean(shares, axis=0)]
