"""Testing rows against a checked condition, by reading their values."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from pmjit.state import packed_text
from pmjit.state.attributes import Attribute, Attributes
from pmjit.state.conditions import Combination, Condition, HasValue, InSpans, InTextRange, Logic
from pmjit.state.dictionaries import NO_CODE, TagLists, Texts
from pmjit.state.spans import Span, as_numbers
from pmjit.structs import Array

FEW_VALUES = 8  # Up to here, a comparison for each value is quicker than `np.isin`.
FEW_ENTRIES_SHARE = 1 / 8  # of a dictionary, up to which picking entries beats reading them all

_COMPARE = {"$gt": np.greater, "$gte": np.greater_equal, "$lt": np.less, "$lte": np.less_equal}


def _in_spans(numbers: Array, spans: tuple[Span, ...]) -> Array:
    points = [low for low, high in spans if low == high]
    found = None
    if len(points) > FEW_VALUES:
        found = np.isin(numbers, np.array(points, numbers.dtype))
        spans = tuple((low, high) for low, high in spans if low < high)
    for span in spans:
        low, high = np.array(span, numbers.dtype)
        inside = numbers == low if low == high else (numbers >= low) & (numbers <= high)
        found = inside if found is None else np.logical_or(found, inside, out=inside)
    return np.zeros(len(numbers), bool) if found is None else found


def _in_text_range(texts: Texts, bounds: Iterable[tuple[str, str]], codes: Array | None) -> Array:
    codes = np.arange(texts.count) if codes is None else codes
    inside = np.ones(len(codes), bool)
    for operator, end in bounds:
        inside &= _COMPARE[operator](packed_text.compared(texts.table, codes, end), 0)
    return inside


def _has_any_tag(lists: TagLists, spans: tuple[Span, ...], codes: Array | None) -> Array:
    tags, offsets = lists.flat(codes)
    found = np.zeros(len(offsets) - 1, bool)
    found[offsets.searchsorted(np.flatnonzero(_in_spans(tags, spans)), "right") - 1] = True
    return found


def _by_code(codes: Array, count: int, test: Callable[[Array | None], Array]) -> Array:
    """For each code, whether its entry in a dictionary of `count` entries passes `test`.

    `test` takes some codes, or None for the whole dictionary, which is quicker for many rows.
    """
    if len(codes) > count * FEW_ENTRIES_SHARE:
        return np.append(test(None), False).take(codes)  # The last is that of `NO_CODE`.
    found = codes != NO_CODE
    present = np.flatnonzero(found)
    found[present] = test(codes[present].astype(np.intp))
    return found


def _passes_test(test: InSpans | InTextRange | HasValue, attribute: Attribute, rows: Any) -> Array:
    if isinstance(test, HasValue):
        return ~attribute.gaps(rows)
    values, dictionary = attribute.values[rows], attribute.dictionary
    if isinstance(test, InTextRange):
        assert isinstance(dictionary, Texts)
        return _by_code(values, dictionary.count, partial(_in_text_range, dictionary, test.bounds))
    if isinstance(dictionary, TagLists):
        return _by_code(values, dictionary.count, partial(_has_any_tag, dictionary, test.spans))
    found = _in_spans(as_numbers(values), test.spans)
    return found if attribute.missing is None else found & ~attribute.missing[rows]


def combined(logic: Logic, masks: Iterable[Array], count: int) -> Array:
    """Join masks of `count` rows, and overwrite them in doing so."""
    join, found = np.logical_and if logic is Logic.ALL else np.logical_or, None
    for mask in masks:
        found = mask if found is None else join(found, mask, out=mask)
    if found is None:
        found = np.full(count, logic is Logic.ALL)
    return np.logical_not(found, out=found) if logic is Logic.NONE else found


def passes(condition: Condition, attributes: Attributes, rows: Array | slice) -> Array:
    """A new mask that tells which of these rows pass. A slice stands for the first rows."""
    if not isinstance(condition, Combination):
        return _passes_test(condition, attributes[condition.name], rows)
    masks = (passes(part, attributes, rows) for part in condition.parts)
    return combined(condition.logic, masks, rows.stop if isinstance(rows, slice) else len(rows))
