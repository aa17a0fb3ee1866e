"""Options and endings that the scripts have in common."""

import argparse
import sys
from collections.abc import Callable


def parser_for(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--seed", type=at_least(0), default=0, help="of the data and the queries (default: 0)"
    )
    return parser


def at_least(low: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if (value := int(text)) < low:
            raise argparse.ArgumentTypeError(f"must be at least {low:,}")
        return value

    return integer


def run(main: Callable[[], None]) -> None:
    """End with one line, not a traceback, where the user can put things right."""
    try:
        main()
    except (ImportError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
