"""One string a line."""

from pmjit.formats.dataset import Dataset
from pmjit.formats.source import Source
from pmjit.formats.text import check_decoded, filled_lines


def read_words(source: Source, *, encoding: str | None = None) -> Dataset:
    lines = filled_lines(source, encoding)
    return Dataset([check_decoded(word, f"line {number}") for number, word in lines], None)
