"""Reporting what is wrong with a file, in one short line.

A message leaves out the file's name, which `read` puts in front. It names options with `Option`,
so that the command line can show its flags in their place.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option, message_of

SHOWN_CHARACTERS = 40
SHOWN_NAMES = 8
COLUMNS = Option("columns", ...)
LABEL_COLUMN = Option("label_column", ...)
ENCODING = Option("encoding", ...)
FORMAT = Option("format", ...)
NOT_A_FEATURE = Message(
    "; if the column is not a feature, list the others in ",
    COLUMNS,
    ", or name it in ",
    LABEL_COLUMN,
)


def refusal(*parts: object) -> ValueError:
    """An error whose message joins text, options and other messages."""
    return ValueError(Message(*parts))


def pass_either(option: str, first: object, second: object) -> Message:
    """The end of a message about a doubt that one of two values would settle."""
    return Message("; pass ", Option(option, first), " or ", Option(option, second))


def shown(text: str) -> str:
    """Quote text from a file, which may be of any length and hold control characters."""
    return repr(text if len(text) <= SHOWN_CHARACTERS else text[:SHOWN_CHARACTERS] + "...")


def listed(names: Sequence[str]) -> str:
    more = ", ..." if len(names) > SHOWN_NAMES else ""
    return ", ".join(map(shown, names[:SHOWN_NAMES])) + more


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__


@contextmanager
def errors_in(place: object) -> Iterator[None]:
    """Put the name of a file in front of any error about its content."""
    try:
        yield
    except ValueError as error:
        raise refusal(f"{place}: ", message_of(error)) from error.__cause__


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Guard a call into another library, which may raise anything at all on a damaged file."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"cannot be read as {what}: {one_line(error)}") from error


def report_broken(record: str, problem: ValueError, skip_broken: bool) -> None:
    """Stop at a broken record, or only warn of it if the user asked to skip such records."""
    report = Message(f"{record}: ", message_of(problem))
    if not skip_broken:
        advice = Option("skip_broken", True), " leaves such records out"
        raise refusal(report, "; ", *advice) from None
    warn(Message("skipped ", report))
