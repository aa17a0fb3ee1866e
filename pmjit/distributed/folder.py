"""A saved folder: a file for each shard, and a manifest that says which files count.

Every save has its own file names, so replacing the manifest switches from one to the next at once.
"""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any, NamedTuple

from pmjit.distributed.alignment import Origin
from pmjit.inputs.alignment import WORD, Digest
from pmjit.inputs.dask_order import RowOrder
from pmjit.state.temporary import remove_abandoned, replacing, sync_folder

MANIFEST = "pmjit-shards.json"
FORMAT = 1
# Listed files are opened and deleted, so no name may lead out of the folder.
FILE_NAME = re.compile(r"shard-[0-9]+-[0-9a-f]+\.pmjit")


class Manifest(NamedTuple):
    sizes: dict[str, int]  # the number of objects by the path of each shard, in the order of ids
    origin: Origin


def _origin(manifest: dict[str, Any]) -> Origin:
    order, frame = RowOrder[manifest.get("order", "fixed").upper()], manifest.get("frame")
    if frame is not None and not all(type(word) is int and 0 <= word < WORD for word in frame):
        raise ValueError
    return Origin(order, None if frame is None else Digest(*frame))


def listed(folder: Path) -> Manifest:
    text = (folder / MANIFEST).read_bytes()
    try:
        manifest = json.loads(text)
        if (found := manifest["format"]) == FORMAT:
            sizes = {shard["file"]: shard["objects"] for shard in manifest["shards"]}
            if not 0 < len(sizes) == len(manifest["shards"]) or not all(
                FILE_NAME.fullmatch(name) and type(size) is int for name, size in sizes.items()
            ):
                raise ValueError
            paths = {str(folder / name): size for name, size in sizes.items()}
            return Manifest(paths, _origin(manifest))
    except (ValueError, TypeError, KeyError, AttributeError):
        raise ValueError(f"cannot open {folder}: its {MANIFEST} is damaged") from None
    raise ValueError(
        f"cannot open {folder}: it has format {found}, and this pmjit reads format {FORMAT}"
    )


def _in_force(folder: Path) -> set[str]:
    try:
        return set(listed(folder).sizes)
    except (FileNotFoundError, ValueError):
        return set()


@contextmanager
def saving(folder: Path, sizes: list[int], origin: Origin) -> Iterator[tuple[list[str], Path]]:
    """Yield paths to write the shards to, and the file whose owner and permissions they are to get.

    If the block succeeds, they replace an earlier save in one step. Otherwise they are deleted.
    """
    missing = [level for level in (folder, *folder.parents) if not level.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for level in missing:
        sync_folder(level.parent)
    remove_abandoned(folder, FILE_NAME.pattern)  # No later save has their names, to find them by.
    earlier, token = _in_force(folder), secrets.token_hex(8)
    names = [f"shard-{number:05}-{token}.pmjit" for number in range(len(sizes))]
    paths = [str(folder / name) for name in names]
    try:
        yield paths, Path(min(filter(os.path.exists, earlier), default=folder / MANIFEST))
        for path in paths:
            if not Path(path).is_file():
                raise OSError(f"a worker wrote {path}, but the client does not share that folder")
        shards = [{"file": name, "objects": size} for name, size in zip(names, sizes, strict=True)]
        manifest = {"format": FORMAT, "shards": shards, "order": origin.order.name.lower()}
        manifest["frame"] = origin.frame and astuple(origin.frame)
        with replacing(folder / MANIFEST) as stream:
            stream.write(json.dumps(manifest, indent=1).encode())
    finally:
        # Ask the manifest which save won: an interrupt may come on either side of the switch.
        sync_folder(folder)  # No power cut may bring back a manifest whose shards are gone.
        for path in {*earlier, *paths} - _in_force(folder):
            with suppress(OSError):
                Path(path).unlink()
