"""Messages that know which options and ids they name.

An error stays a plain `ValueError` or `TypeError` whose argument is a `Message`. The command line
words it again with flags in place of options, and a shard with the ids of the whole index.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Option(NamedTuple):
    """An argument of a call. It prints as `by` or `by="sum"`, or as `by=` with the value `...`."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        if self.value is ...:
            return f"{self.name}="
        return f"{self.name}=" + (f'"{self.value}"' if type(self.value) is str else f"{self.value}")


class ObjectId(NamedTuple):
    """The id of a stored object."""

    number: int

    def __str__(self) -> str:
        return str(self.number)


class Message(str):
    """The text of its parts joined together. A part may itself be a message."""

    parts: tuple[Any, ...]

    def __new__(cls, *parts: Any) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        nested = (part.parts if isinstance(part, Message) else (part,) for part in parts)
        message.parts = tuple(part for group in nested for part in group)
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts

    def reworded(self, kind: type, word: Callable[[Any], Any]) -> "Message":
        """This message with `word(part)` in place of each part of one kind, such as `Option`."""
        return Message(*(word(part) if isinstance(part, kind) else part for part in self.parts))


def message_of(problem: BaseException) -> Message:
    """The message of any error or warning. Use it in place of `str` to quote one in another."""
    is_ours = len(problem.args) == 1 and isinstance(problem.args[0], Message)
    return problem.args[0] if is_ours else Message(str(problem))
