"""The library's errors and warnings, worded with flags in place of its options."""

import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pmjit.cli.parser import READER_OPTIONS, flag
from pmjit.runtime.messages import Message, Option, message_of


def _as_flag(option: Option, prefix: str) -> str:
    """`prefix` tells which file is being read, as in --examples-header."""
    name, value = option
    if name == "criteria":
        return "--minimize or --maximize"
    spelled = flag(prefix + name if name in READER_OPTIONS else name)
    is_switch = name in READER_OPTIONS and READER_OPTIONS[name][0] is None
    if value is None or value is ... or is_switch:
        return spelled
    word = {True: "yes", False: "no"}.get(value, value)
    return f"{spelled} {repr(word) if word in ('.', ',') else shlex.quote(word)}"


def with_flags(problem: Exception | str, prefix: str = "") -> Message:
    message = Message(problem) if isinstance(problem, str) else message_of(problem)
    return message.reworded(Option, lambda option: _as_flag(option, prefix))


@contextmanager
def about_file(path: str, prefix: str) -> Iterator[None]:
    """Let messages name the flags for this file. A warning also gets the file's name in front."""
    show = warnings.showwarning
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *origin: show(
            f"{path}: {with_flags(message, prefix)}", *origin
        )
        try:
            yield
        except ValueError as error:
            raise ValueError(with_flags(error, prefix)) from None
