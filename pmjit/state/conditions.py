"""Checking a user's dict of conditions, and turning it into a tree of simple tests.

This reads no rows, so it is cheap, and the tree is also the key under which its answer is cached.
`matching.py` finds the rows that pass it. docs/attributes.md describes the operators.
"""

import re
from collections.abc import Callable, Mapping, Set
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from pmjit.inputs import cells, times
from pmjit.inputs.attributes import is_single, require_known, title_of
from pmjit.inputs.foreign import plain_value, read_column
from pmjit.runtime.caution import warn
from pmjit.state import spans
from pmjit.state.attributes import Attribute, Attributes
from pmjit.state.dictionaries import Texts
from pmjit.state.spans import NOTHING, Span, WrongKindError

MAX_NESTING = 32  # of $and, $or and $not within one another
COMPARISONS = "$gt", "$gte", "$lt", "$lte"
OPERATORS = "$eq", "$ne", *COMPARISONS, "$in", "$nin", "$all", "$exists", "$not"
LIST_AS_TEXT = re.compile(r"""\[(['"].*['"])?\]""")
FORMS = "a value, a list of values, a slice(low, high) or a dict of operators such as {'$gt': 5}"


class InSpans(NamedTuple):
    """Passes a row if its stored number, or the code of any of its tags, lies in a span."""

    name: str
    spans: tuple[Span, ...]


class InTextRange(NamedTuple):
    name: str
    bounds: tuple[tuple[str, str], ...]  # each one of `COMPARISONS`, and a string


class HasValue(NamedTuple):
    name: str


class Logic(Enum):
    ALL, ANY, NONE = range(3)


class Combination(NamedTuple):
    """Passes a row if all, any or none of its parts do."""

    logic: Logic
    parts: tuple[Any, ...]  # conditions


Condition = InSpans | InTextRange | HasValue | Combination

NO_ROW = Combination(Logic.ANY, ())


def _all_of(parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else Combination(Logic.ALL, tuple(parts))


def _negated(condition: Condition) -> Condition:
    return Combination(Logic.NONE, (condition,))


def tests_in(condition: Condition) -> list[InSpans | InTextRange | HasValue]:
    """The leaves of the tree."""
    if isinstance(condition, Combination):
        return [test for part in condition.parts for test in tests_in(part)]
    return [condition]


def _deeper(depth: int) -> int:
    if depth == MAX_NESTING:
        raise ValueError(f"where nests $and, $or and $not more than {MAX_NESTING} levels deep")
    return depth + 1


class _Context(NamedTuple):
    attributes: Attributes
    rows: int
    to_delete: bool


class _OnAttribute:
    """Reads the condition on one attribute, which is None in an index that has none yet."""

    def __init__(self, name: str, context: _Context) -> None:
        self._name, self._title = name, title_of(name)
        self._attribute, self._context = context.attributes.get(name), context

    def condition(self, given: Any, depth: int) -> Condition:
        if isinstance(given, slice):
            return self._slice(given)
        if isinstance(given, Mapping):
            return self._operators(given, depth)
        return self._equal(given) if is_single(given) else self._any_of(self._values(given))

    def _slice(self, ends: slice) -> Condition:
        if ends.step is not None:
            raise ValueError(f"the slice for {self._title} has a step, but it stands for a range")
        bounds = {"$gte": ends.start, "$lte": ends.stop}
        bounds = {operator: end for operator, end in bounds.items() if end is not None}
        return self._range(bounds) if bounds else self._exists(True)

    def _operators(self, given: Mapping[Any, Any], depth: int) -> Condition:
        if not given:
            raise ValueError(f"where has an empty dict for {self._title}, but needs {FORMS}")
        bounds = {operator: given[operator] for operator in COMPARISONS if operator in given}
        parts = [self._range(bounds)] if bounds else []
        for operator, operand in given.items():
            if operator not in bounds:
                parts.append(self._operator(operator, operand, depth))
        return _all_of(parts)

    def _operator(self, operator: Any, operand: Any, depth: int) -> Condition:
        if operator in ("$eq", "$ne"):
            found = self._equal(self._one_value(operator, operand))
        elif operator in ("$in", "$nin", "$all"):
            if is_single(operand) or isinstance(operand, Mapping):
                raise TypeError(
                    f"{operator} for {self._title} takes a list of values, not {operand!r}"
                )
            values = self._values(operand, is_negated=operator == "$nin")
            found = self._every_tag(values) if operator == "$all" else self._any_of(values)
        elif operator == "$exists":
            found = self._exists(operand)
        elif operator == "$not":
            found = self.condition(operand, _deeper(depth))
        else:
            raise ValueError(
                f"where has the unknown operator {operator!r} for {self._title}. The operators "
                f"are {', '.join(OPERATORS)}; $and and $or go in place of an attribute's name"
            )
        return _negated(found) if operator in ("$ne", "$nin", "$not") else found

    def _one_value(self, operator: str, given: Any) -> Any:
        if not is_single(given) or isinstance(given, slice):
            raise TypeError(
                f"{operator} for {self._title} takes one value, not a {type(given).__name__}; "
                "$in and $nin take lists"
            )
        return plain_value(given)

    def _values(self, given: Any, is_negated: bool = False) -> list[Any]:
        """The values of a list, a set or a column, without the missing ones."""
        if not isinstance(given, list | tuple | Set):
            column = read_column(given, self._title)
            given = column.with_gaps()
            are_dates = given.dtype == "M8[D]" and column.zone == times.NO_ZONE
            if column.zone is not None and self._attribute and self._attribute.kind == "times":
                times.clock_offset(self._attribute.zone, column.zone, are_dates, self._title)
            given = given.tolist() if are_dates or given.dtype.kind in "iu" else given
        if set(map(type, given)) in ({int}, {str}):
            return list(given)
        values = [value for value in map(plain_value, given) if not cells.is_missing(value)]
        if is_negated and len(values) < len(given):
            self._doubt(
                f"$nin for {self._title} lists a missing value, but objects without a value pass "
                "$nin all the same. Add '$exists': True beside it to leave them out"
            )
        if sum(type(value) is bool for value in values) > 2:
            raise ValueError(
                f"where has a mask for {self._title}, but needs {FORMS}; "
                "pass a mask as where itself"
            )
        return values

    def _doubt(self, message: str) -> None:
        """In MongoDB, {"$ne": None} asks for objects with a value. Here it passes all objects."""
        if self._context.to_delete:
            raise ValueError(message)
        warn(message)

    def _exists(self, wanted: Any) -> Condition:
        if not isinstance(wanted, bool | np.bool_):
            raise TypeError(f"$exists for {self._title} takes True or False, not {wanted!r}")
        found = HasValue(self._name) if self._attribute else NO_ROW
        return found if wanted else _negated(found)

    def _equal(self, given: Any) -> Condition:
        if not cells.is_missing(value := plain_value(given)):
            return self._any_of([value])
        self._doubt(
            f"where compares {self._title} with {given}, which no value equals. Use "
            "{'$exists': False} for the objects that have no value, and True for the others"
        )
        return NO_ROW

    def _if_suitable(self, make: Callable[[Attribute, Any], Condition], given: Any) -> Condition:
        """Call `make`, unless the attribute has no values yet and `given` is of another type.

        Then its type is only a guess, so the condition is no error, and passes no row.
        """
        if self._attribute is None:
            return NO_ROW
        try:
            return make(self._attribute, given)
        except WrongKindError as problem:
            if self._attribute.has_values(self._context.rows):
                raise TypeError(*problem.args) from None
        return NO_ROW

    def _any_of(self, values: list[Any]) -> Condition:
        return self._if_suitable(self._in_spans, values)

    def _every_tag(self, values: list[Any]) -> Condition:
        return self._if_suitable(self._with_tags, values)

    def _range(self, bounds: dict[str, Any]) -> Condition:
        bounds = {operator: self._one_value(operator, end) for operator, end in bounds.items()}
        for end in filter(cells.is_missing, bounds.values()):
            raise ValueError(
                f"the range for {self._title} has {end} as an end. Leave that end out; "
                "in a slice, None leaves one open"
            )
        return self._if_suitable(self._in_range, bounds)

    def _in_spans(self, attribute: Attribute, values: list[Any]) -> Condition:
        found = [spans.span_of(attribute, value, self._title) for value in values]
        if NOTHING in found:
            self._warn_if_meant_otherwise(attribute, values[found.index(NOTHING)])
        return InSpans(self._name, spans.tidied(attribute, found))

    def _with_tags(self, attribute: Attribute, tags: list[Any]) -> Condition:
        if not attribute.has_tags:
            raise WrongKindError(f"$all needs tags, but {self._title} holds {attribute.kind}")
        return _all_of([self._in_spans(attribute, [tag]) for tag in tags]) if tags else NO_ROW

    def _in_range(self, attribute: Attribute, bounds: dict[str, Any]) -> Condition:
        if attribute.has_tags:
            raise WrongKindError(
                f"{self._title} holds tags, which have no order: give a tag, a list of tags or $all"
            )
        if attribute.dictionary:
            for end in bounds.values():
                spans.require_comparable(attribute, end, self._title)
                self._warn_if_meant_otherwise(attribute, end)
            return InTextRange(self._name, tuple((x, cells.as_text(bounds[x])) for x in bounds))
        least, largest = spans.EVERYTHING
        for operator, end in bounds.items():
            span = spans.span_of(attribute, end, self._title)
            if attribute.categories is not None and span == NOTHING:
                known = attribute.categories.tolist()
                raise ValueError(f"{self._title} has no category {end!r}; they are {known}")
            low, high = spans.span_beyond(attribute, operator, span)
            least, largest = max(least, low), min(largest, high)
        return InSpans(self._name, spans.tidied(attribute, [(least, largest)]))

    def _warn_if_meant_otherwise(self, attribute: Attribute, value: Any) -> None:
        """Times and lists that were stored as text seldom compare as the user expects."""
        if not isinstance(texts := attribute.dictionary, Texts) or not texts.count:
            return
        (stored,), text = texts.decode(np.zeros(1, np.intp)), str(value)
        has_offset = any(sign in stored[len("2024-12-31") :] for sign in "+-")
        is_of_another_form = has_offset or len(stored) != len(text)
        if times.is_iso(stored) and times.is_iso(text, "year") and is_of_another_form:
            warn(
                f"{self._title} holds times as text, such as {stored!r}, so {value!r} is "
                "compared letter by letter, and not as a period. Store the column as times: "
                "convert it with pandas.to_datetime or numpy.datetime64"
            )
        elif LIST_AS_TEXT.fullmatch(stored) and not text.startswith("["):
            warn(
                f"{self._title} holds text such as {stored!r:.60}, and not tags. Give it lists; "
                'Dask turns them into text unless "dataframe.convert-string" is set to false'
            )


def _nested(operator: str, given: Any, context: _Context, depth: int) -> Condition:
    """Read $and, $or or $not. An empty one is refused, as it might pass every object by mistake."""
    is_list = isinstance(given, list | tuple)
    parts, form = ([given], "a dict") if operator == "$not" else (given, "a list of dicts")
    if is_list == (operator == "$not") or not all(isinstance(part, Mapping) for part in parts):
        raise TypeError(f"{operator} in where takes {form} of conditions, not {given!r:.80}")
    if not parts or not all(parts):
        raise ValueError(f"{operator} in where takes {form} of conditions, and none may be empty")
    logic = {"$and": Logic.ALL, "$or": Logic.ANY, "$not": Logic.NONE}[operator]
    depth = _deeper(depth)
    return Combination(logic, tuple([_read(part, context, depth) for part in parts]))


def _read(where: Mapping[Any, Any], context: _Context, depth: int) -> Condition:
    parts, attributes = [], context.attributes
    for name, given in where.items():
        if name not in attributes and str(name).startswith("$"):
            if name not in ("$and", "$or", "$not"):
                raise ValueError(
                    f"where has {name!r} in place of an attribute's name, but only $and, $or and "
                    "$not can stand there. Other operators follow a name: {'price': {'$gt': 5}}"
                )
            parts.append(_nested(name, given, context, depth))
            continue
        if attributes or context.rows:
            require_known(name, attributes, "where")
        parts.append(_OnAttribute(name, context).condition(given, depth))
    return _all_of(parts)


def conditions_for(
    where: Mapping[Any, Any], attributes: Attributes, rows: int, *, to_delete: bool = False
) -> Condition:
    """Check a dict of conditions against attributes that have this number of `rows`.

    An index without objects or attributes may get any attribute later, so it takes any name.
    With `to_delete`, conditions that are likely to pass far more than was meant are refused.
    """
    if to_delete and not where:
        raise ValueError(
            "where is an empty dict, which every object passes: give a condition, "
            "or call delete(index.ids) to remove all objects"
        )
    return _read(where, _Context(attributes, rows, to_delete), 0)
