"""Hashing and comparing many strings where they lie, as UTF-8 bytes in an `Objects` table.

Making a Python string of each would take about a second for a million. NumPy reads eight bytes
of every string at a time.
"""

import numpy as np

from pmjit.structs import Array, Objects

WORD_BYTES = 8
PRIME = 3_266_489_917  # below 2**32, so that the product of two hashes fits 64 bits
LONG_TEXT_BYTES = 256  # Python hashes a longer string sooner than NumPy does.
CHUNK_ROWS = 1 << 14  # The arrays of one chunk stay in the cache.

_FIRST_BYTES = np.array([256**count - 1 for count in range(WORD_BYTES + 1)], np.uint64)


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def hash_of(text: bytes) -> int:
    """The bytes as one little-endian number, modulo `PRIME`."""
    return int.from_bytes(text, "little") % PRIME


def _words(table: Objects, starts: Array, lengths: Array) -> Array:
    """The eight bytes at each start as a little-endian number, with zeros beyond each length."""
    raw = table.lines.reshape(-1)
    if len(raw) < WORD_BYTES:
        raw = np.concatenate([raw, np.zeros(WORD_BYTES, np.uint8)])
    windows: Array = np.ndarray(len(raw) - WORD_BYTES + 1, "<u8", raw, strides=(1,))
    inside = np.minimum(starts, len(windows) - 1)
    words = windows[inside]
    if len(late := np.flatnonzero(starts != inside)):
        words[late] >>= (8 * (starts[late] - inside[late])).astype(np.uint64)
    return words & _FIRST_BYTES.take(lengths, mode="clip")


def _remainders(numbers: Array) -> Array:
    """NumPy divides by a constant several times as quickly as it takes a remainder."""
    return numbers - numbers // np.uint64(PRIME) * np.uint64(PRIME)


def _hashes_of_chunk(table: Objects, starts: Array, lengths: Array) -> Array:
    found, is_long = np.zeros(len(starts), np.uint64), lengths > LONG_TEXT_BYTES
    for skipped in range(0, int(lengths.max(initial=0, where=~is_long)), WORD_BYTES):
        words = _words(table, starts + skipped, lengths - skipped)
        found = _remainders(found + _remainders(words) * np.uint64(pow(256, skipped, PRIME)))
    for at in np.flatnonzero(is_long):
        found[at] = hash_of(table.lines[starts[at] :][: lengths[at]].tobytes())
    return found


def hashes(table: Objects, count: int) -> Array:
    """`hash_of` each of the first `count` strings, as uint64."""
    found = np.empty(count, np.uint64)
    for first in range(0, count, CHUNK_ROWS):
        offsets = table.offsets[first : min(first + CHUNK_ROWS, count) + 1]
        found[first : first + CHUNK_ROWS] = _hashes_of_chunk(table, offsets[:-1], np.diff(offsets))
    return found


def rows_equal_to(table: Objects, count: int, text: str) -> Array:
    """The rows that hold `text`, among the first `count`. The last bytes rule most out."""
    wanted, raw, found = encoded(text), table.lines.reshape(-1), [np.empty(0, np.intp)]
    for first in range(0, count if len(raw) >= len(wanted) else 0, CHUNK_ROWS):
        offsets = table.offsets[first : min(first + CHUNK_ROWS, count) + 1]
        ends = offsets[1:]
        is_alike = ends - offsets[:-1] == len(wanted)
        if wanted:
            is_alike &= raw.take(ends - 1) == wanted[-1]
        places = np.flatnonzero(is_alike)
        if len(wanted) > 1:
            places = places[raw.take(ends.take(places) - 2) == wanted[-2]]
        found.append(first + places)
    rows = np.concatenate(found)
    return rows[compared(table, rows, text) == 0]


def are_equal(table: Objects, rows: Array, other: Objects, other_rows: Array) -> Array:
    """For each pair of a row in one table and a row in the other, whether their strings agree."""
    starts, other_starts = table.offsets[rows], other.offsets[other_rows]
    lengths = table.offsets[rows + 1] - starts
    equal = lengths == other.offsets[other_rows + 1] - other_starts
    waiting, skipped = np.flatnonzero(equal), 0
    while len(waiting := waiting[equal[waiting] & (lengths[waiting] > skipped)]):
        left = lengths[waiting] - skipped
        words = _words(table, starts[waiting] + skipped, left)
        equal[waiting] = words == _words(other, other_starts[waiting] + skipped, left)
        skipped += WORD_BYTES
    return equal


def compared(table: Objects, rows: Array, text: str) -> Array:
    """For each row, -1, 0 or 1 as its string comes before `text`, equals it or comes after it.

    UTF-8 bytes have the order of their code points, which is Python's order of strings.
    """
    other, starts = encoded(text), table.offsets[rows]
    lengths, tied = table.offsets[rows + 1] - starts, np.arange(len(rows))
    signs = np.sign(lengths - len(other)).astype(np.int8)  # This decides if all words are equal.
    for skipped in range(0, len(other), WORD_BYTES):
        words = _words(table, starts[tied] + skipped, lengths[tied] - skipped).byteswap()
        word = np.uint64(
            int.from_bytes(other[skipped:][:WORD_BYTES].ljust(WORD_BYTES, b"\0"), "big")
        )
        signs[tied[words < word]], signs[tied[words > word]] = -1, 1
        tied = tied[words == word]
    return signs
