"""A command's output, warning or error."""

import json
import warnings

import pytest
from commands import run


@pytest.fixture
def printed(capsys):
    def output_of(command):
        status, (out, err) = run(command), capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return output_of


@pytest.fixture
def answers(printed):
    return lambda command: [
        json.loads(line) for line in printed(f"query {command} --output-format jsonl").splitlines()
    ]


@pytest.fixture
def refusal(capsys):
    def message_of(command):
        status, (out, err) = run(command), capsys.readouterr()
        assert status in (1, 2)
        assert (out, err.count("\n")) == ("", 1)
        return err

    return message_of


@pytest.fixture
def warned(capsys):
    def output_of(command):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            status, (out, err) = run(command), capsys.readouterr()
        assert (status, err.count("\n")) == (0, 1)
        return out, err.removeprefix("pmjit: warning: ")

    return output_of
