"""The one progress bar that all long work shows."""

import sys

from tqdm import tqdm

QUIET_SECONDS = 2.0


def progress_bar(total: int | None, title: str, unit: str, progress: bool | None) -> tqdm:
    """A bar on stderr. With `progress=None` it appears only on a terminal, after a pause."""
    automatic = progress is None
    return tqdm(
        total=total,
        desc=title,
        unit=unit,
        unit_scale=total is None or total >= 10_000,
        file=sys.stderr,
        disable=None if automatic else not progress,
        delay=QUIET_SECONDS if automatic else 0,
        leave=False,
    )
