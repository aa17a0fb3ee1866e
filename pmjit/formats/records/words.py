"""One string a line."""

from pmjit.formats.dataset import Reading
from pmjit.formats.files import Source
from pmjit.formats.lines import check_decoded, trimmed_lines


def read_words(source: Source, *, encoding: str | None = None) -> Reading:
    lines = trimmed_lines(source, encoding)
    words = [check_decoded(word, f"line {number}") for number, word in lines if word]
    return Reading(words, None)
