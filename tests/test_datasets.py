"""The generated data sets."""

import numpy as np
import pytest

from pmjit.datasets import cophir_like, polygons


@pytest.mark.parametrize("dims", [12, 76])
def test_cophir_like_rows_are_whole_numbers_in_the_ranges_of_mpeg_7(dims):
    rows = cophir_like(500, dims, seed=1)
    assert (rows.shape, rows.dtype) == ((500, dims), np.float32)
    assert np.array_equal(rows, np.rint(rows))
    assert np.all((rows >= 0) & (rows <= ([63] * 3 + [31] * 9 + [255] * 64)[:dims]))
    assert len(np.unique(rows, axis=0)) > 450
    assert np.array_equal(rows, cophir_like(500, dims, seed=1))
    assert not np.array_equal(rows, cophir_like(500, dims, seed=2))


def test_polygons_are_as_the_paper_describes():
    shapes = polygons(500, seed=1)
    assert {shape.shape for shape in shapes} == {(size, 2) for size in range(5, 16)}
    vertices = np.concatenate(shapes)
    assert np.all((vertices >= 0) & (vertices <= 1))
    steps = np.concatenate([np.diff(shape, axis=0) for shape in shapes])
    assert np.linalg.norm(steps, axis=1).max() <= 0.1 * 2**0.5
    assert np.array_equal(vertices, np.concatenate(polygons(500, seed=1)))
    assert not np.array_equal(shapes[0], polygons(500, seed=2)[0])


def test_empty_sets():
    assert (cophir_like(0).shape, polygons(0)) == ((0, 12), [])


def test_bad_arguments():
    for generate in (cophir_like, polygons):
        with pytest.raises(ValueError, match="n must be at least 0"):
            generate(-1)
        with pytest.raises(TypeError, match="integer"):
            generate(1e3)
    with pytest.raises(ValueError, match="12 or 76"):
        cophir_like(5, 13)
