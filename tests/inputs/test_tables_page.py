"""The examples of docs/tables.md print what the page shows."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "tables.md"


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_examples_print_what_is_shown(capsys):
    text, namespace = PAGE.read_text(encoding="utf-8"), {}
    examples = re.findall(r"```python\n(.*?)```\n\n```\n(.*?)```", text, re.DOTALL)
    assert len(examples) == text.count("```python") > 0
    for source, shown in examples:
        exec(compile(source, PAGE.name, "exec"), namespace)
        assert capsys.readouterr().out == shown
