"""The library's messages about a query, with flags in place of its keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pmjit.cli.parser import flag

# Text in single quotes is the user's own.
KEYWORD = re.compile(
    r"""(?<!\w)'[^']*'|\b(by|method)[= ]"([\w+-]+)"|"(sum|max|min|auto|scan)\""""
    r"|\b(unlike_weights|weights|minimize|maximize|unlike|bias)\b=?|\b(where)="
)


def _as_flag(found: re.Match[str]) -> str:
    option, value, choice, keyword, where = found.groups()
    if option:
        return f"{flag(option)} {value}"
    return choice or (flag(keyword or where) if keyword or where else found[0])


@contextmanager
def in_terms_of_flags() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(KEYWORD.sub(_as_flag, str(error))) from None
