"""A saved folder: a file for each shard, and a manifest that says which files count.

Every save has its own file names, so replacing the manifest switches from one to the next at once.
"""

import json
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pmjit.state.temporary import remove_abandoned, replacing, sync_folder

MANIFEST = "pmjit-shards.json"
FORMAT = 1
# Listed files are opened and deleted, so no name may lead out of the folder.
FILE_NAME = re.compile(r"shard-[0-9]+-[0-9a-f]+\.pmjit")


def listed(folder: Path) -> dict[str, int]:
    """The path and the number of objects of each shard, in the order of their ids."""
    text = (folder / MANIFEST).read_bytes()
    try:
        manifest = json.loads(text)
        if (found := manifest["format"]) == FORMAT:
            sizes = {shard["file"]: shard["objects"] for shard in manifest["shards"]}
            if not 0 < len(sizes) == len(manifest["shards"]) or not all(
                FILE_NAME.fullmatch(name) and type(size) is int for name, size in sizes.items()
            ):
                raise ValueError
            return {str(folder / name): size for name, size in sizes.items()}
    except (ValueError, TypeError, KeyError):
        raise ValueError(f"cannot open {folder}: its {MANIFEST} is damaged") from None
    raise ValueError(
        f"cannot open {folder}: it has format {found}, and this pmjit reads format {FORMAT}"
    )


def _in_force(folder: Path) -> set[str]:
    try:
        return set(listed(folder))
    except (FileNotFoundError, ValueError):
        return set()


@contextmanager
def saving(folder: Path, sizes: list[int]) -> Iterator[list[str]]:
    """Paths to write the shards to. They take the place of an earlier save at once, or never."""
    missing = [level for level in (folder, *folder.parents) if not level.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for level in missing:
        sync_folder(level.parent)
    remove_abandoned(folder, FILE_NAME.pattern)  # No later save has their names, to find them by.
    earlier, token = _in_force(folder), secrets.token_hex(8)
    names = [f"shard-{number:05}-{token}.pmjit" for number in range(len(sizes))]
    paths = [str(folder / name) for name in names]
    try:
        yield paths
        for path in paths:
            if not Path(path).is_file():
                raise OSError(f"a worker wrote {path}, but the client does not share that folder")
        shards = [{"file": name, "objects": size} for name, size in zip(names, sizes, strict=True)]
        with replacing(folder / MANIFEST) as stream:
            stream.write(json.dumps({"format": FORMAT, "shards": shards}, indent=1).encode())
    finally:
        # Ask the manifest which save won: an interrupt may come on either side of the switch.
        sync_folder(folder)  # No power cut may bring back a manifest whose shards are gone.
        for path in {*earlier, *paths} - _in_force(folder):
            with suppress(OSError):
                Path(path).unlink()
