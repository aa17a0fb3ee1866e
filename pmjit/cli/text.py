"""Showing text that came from a user's file."""

QUOTED_CHARACTERS = 60


def printable(text: str) -> str:
    """Escape line breaks and control characters, which a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(text: str) -> str:
    return repr(text[:QUOTED_CHARACTERS]) + "..." * (len(text) > QUOTED_CHARACTERS)
