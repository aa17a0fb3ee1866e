"""Comparing what shards answer with what one tree does."""

import numpy as np
import pandas as pd


def assert_same(found, expected):
    if not isinstance(expected, list):
        found, expected = [found], [expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert type(ours) is type(theirs)
        for name in ("ids", "distances", "scores"):
            if hasattr(theirs, name):
                a, b = getattr(ours, name), getattr(theirs, name)
                assert (a.dtype, a.shape, a.tolist()) == (b.dtype, b.shape, b.tolist())
        assert ours.labels == theirs.labels
        if hasattr(theirs, "to_frame") and (
            theirs._criteria or theirs._attributes or theirs._unlike is not None
        ):
            pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), check_exact=True)


def assert_same_attributes(found, expected):
    assert list(found) == list(expected)
    for name, values in expected.items():
        assert (found[name].dtype, found[name].shape) == (values.dtype, values.shape)
        assert repr(found[name].tolist()) == repr(values.tolist())  # NaN is not equal to itself.


def assert_same_objects(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, list):
        for ours, theirs in zip(found, expected, strict=True):
            assert_same_objects(ours, theirs)
    else:
        assert np.asarray(found).dtype == np.asarray(expected).dtype
        assert np.array_equal(found, expected)
