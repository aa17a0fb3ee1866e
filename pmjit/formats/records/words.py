"""One string a line."""

from pmjit.formats.dataset import Reading
from pmjit.formats.files import Source
from pmjit.formats.lines import check_decoded, trimmed_lines
from pmjit.formats.options import Options


def read_words(source: Source, options: Options) -> Reading:
    lines = trimmed_lines(source, options.encoding)
    words = [check_decoded(word, f"line {number}") for number, word in lines if word]
    return Reading(words, None)
