"""The examples in ShardedIndex's docstrings run. Those of its own methods use the class's index."""

import doctest

import pytest

from pmjit.distributed import ShardedIndex

pytest.importorskip("dask.dataframe")


def test_the_examples_run(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    methods = [getattr(ShardedIndex, name) for name in vars(ShardedIndex) if name[0] != "_"]
    assert methods[-1] is ShardedIndex.close
    text = "\n\n".join(each.__doc__ for each in (ShardedIndex, *methods))
    names, report = {"ShardedIndex": ShardedIndex, "client": client}, []
    test = doctest.DocTestParser().get_doctest(text, names, "ShardedIndex", None, 0)
    failed, attempted = doctest.DocTestRunner().run(test, out=report.append)
    assert attempted > len(methods) and not failed, "".join(report)
