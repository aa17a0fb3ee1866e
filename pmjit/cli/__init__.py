"""The `pmjit` command.

Each subcommand is the `run` function of the module of that name. An error or a warning is printed
as one line on standard error.
"""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from pmjit.cli.messages import with_flags
from pmjit.cli.parser import make_parser
from pmjit.cli.text import printable

__all__ = ["main"]

FAILED, INTERRUPTED = 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default that of this process, and return the exit status."""
    try:
        args = make_parser().parse_args(argv)
        from pmjit.runtime.progress import compile_notice  # --help need not wait for tqdm.

        with warnings.catch_warnings(), compile_notice(vars(args).get("progress") is not False):
            warnings.showwarning = _show_warning
            # Imported only now, so that --help does not wait for NumPy and Numba.
            importlib.import_module(f"pmjit.cli.{args.command}").run(args)
    except BrokenPipeError:
        pass  # The reader, such as `head`, has all that it wants.
    except KeyboardInterrupt:
        _report("interrupted")
        return INTERRUPTED
    except (ValueError, TypeError, ImportError, OSError, MemoryError, Warning) as error:
        _report(f"error: {_described(error)}")
        return FAILED
    finally:
        _drop_unwritable_output()
    return 0


def _drop_unwritable_output() -> None:
    """Discard output that a closed pipe or a full disk does not take.

    Otherwise Python would try to write it again at exit, and print a second error.
    """
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _described(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return with_flags(error)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from tqdm import tqdm  # Too slow to import for --help.

    with tqdm.external_write_mode(sys.stderr, nolock=True):  # A bar would share the line.
        _report("warning: " + " ".join(map(str.strip, with_flags(message).splitlines())))


def _report(message: str) -> None:
    print(printable(f"pmjit: {message}"), file=sys.stderr)
