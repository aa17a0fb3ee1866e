"""Where results go. A file is replaced whole or not at all; anything else is streamed."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from pmjit.state.temporary import replacing


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[str | None]) -> None:
    """Check before any work that each output can be written, and would not overwrite an input.

    `outputs` maps each flag to its path, or to None if the flag was not given.
    """
    taken = {path: "an input" for path in inputs if path}
    for flag, path in outputs.items():
        if path is None or path == "-" or (os.path.exists(path) and _is_device(path)):
            continue
        target = Path(os.path.realpath(path))
        if target.is_dir() or path.endswith(os.sep):
            raise ValueError(f"{flag} {path} is a folder, not a file")
        if not target.parent.is_dir():
            raise ValueError(f"{flag} {path}: there is no folder {target.parent}")
        if not os.access(target.parent, os.W_OK):
            raise ValueError(f"{flag} {path}: its folder is not writable")
        for other, role in taken.items():
            if _same_file(path, other):
                raise ValueError(f"{flag} {path} would overwrite {role}")
        taken[path] = f"the file of {flag}"


def is_stream(path: str | None) -> bool:
    """Whether the output is standard output, a pipe or a device, and not a regular file."""
    return path is None or _is_stdout(path) or _is_device(path)


@contextmanager
def writing(path: str | None, *, for_reading: bool = False) -> Iterator[Callable[[str], None]]:
    """Open an output, and yield a function that writes text to it without buffering.

    The text is written as UTF-8. Only text `for_reading` by a person on standard output is written
    in the terminal's own encoding.
    """
    encoding = sys.stdout.encoding if for_reading and path is None else "utf-8"
    with opened(path) as stream:

        def write(text: str) -> None:
            stream.write(text.encode(encoding, "backslashreplace"))
            stream.flush()

        yield write


def show(text: str) -> None:
    with writing(None, for_reading=True) as write:
        write(text)


def opened(path: str | None) -> AbstractContextManager[BinaryIO]:
    if path is None or _is_stdout(path):
        return nullcontext(sys.stdout.buffer)
    return open(path, "ab") if _is_device(path) else replacing(path)


def _is_stdout(path: str) -> bool:
    return path in ("-", "/dev/stdout")


def _is_device(path: str) -> bool:
    # The shell may have pointed these at a regular file, which is not ours to replace.
    if path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _same_file(first: str, second: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
