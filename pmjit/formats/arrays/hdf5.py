"""HDF5, through h5py."""

import io
from typing import Any

import numpy as np

from pmjit.formats.arrays.common import (
    OPAQUE,
    Entry,
    as_reading,
    choose_key,
    choose_label_key,
    label_keys,
)
from pmjit.formats.dataset import Reading
from pmjit.formats.files import Source
from pmjit.formats.options import Options
from pmjit.formats.problems import decoding
from pmjit.runtime.extras import require

# A tiny file can declare an array of any size, which HDF5 would fill with zeros.
MAX_EXPANSION = 10_000
MAX_LINKS = 16  # HDF5's own limit


def read_hdf5(source: Source, options: Options) -> Reading:
    h5py = require("h5py", "hdf5")
    key, entries = options.key, {}

    def note(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and isinstance(name, str):
            entries[name] = Entry(node.shape or (), _kind(node))

    def note_links(names: list[str]) -> None:
        """Look up these names too, as h5py's visit follows no links and skips second names."""
        with decoding("HDF5"):
            for name in names:
                note(name, _follow(file, name))

    with decoding("HDF5"):
        max_bytes = MAX_EXPANSION * source.stream.seek(0, io.SEEK_END)
        file = h5py.File(source.stream, "r")
    with file:
        with decoding("HDF5"):
            file.visititems(note)
        if key is None and any(name.endswith("/block0_values") for name in entries):
            raise ValueError("holds a pandas table, split by type; save it as Parquet or CSV")
        if key is not None:
            key = key.lstrip("/")
            note_links([key])
        key = choose_key(entries, key)
        note_links(label_keys(key))
        label_key = choose_label_key(entries, key, options)
        with decoding("HDF5"):
            array = _load(file[key], max_bytes)
            labels = None if label_key is None else _load(file[label_key], max_bytes)
    return as_reading(array, labels, options)


def _follow(file: Any, path: str) -> Any:
    """What a path leads to, or None if it leads nowhere, in a circle or out of the file."""
    h5py = require("h5py", "hdf5")
    node, steps, n_links = file, path.split("/"), 0
    while steps:
        step = steps.pop(0)
        if step in ("", "."):
            continue
        link = node.get(step, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.HardLink):
            node = node[step]
        elif isinstance(link, h5py.SoftLink) and n_links < MAX_LINKS:
            node = file if link.path.startswith("/") else node
            steps, n_links = link.path.split("/") + steps, n_links + 1
        else:
            return None
    return node


def _kind(node: Any) -> str:
    """Its dtype's kind, or "S" for strings of varying length, which are objects to h5py."""
    return "S" if (node.dtype.metadata or {}).get("vlen") in (str, bytes) else node.dtype.kind


def _load(node: Any, max_bytes: int) -> np.ndarray:
    if node.external or node.is_virtual:
        raise ValueError(f"{node.name} is stored in other files, which are not opened")
    if node.nbytes > max_bytes or (node.nbytes and not node.id.get_storage_size()):
        raise ValueError(f"{node.name} declares {node.nbytes:,} bytes that were never written")
    if _kind(node) == OPAQUE:
        raise ValueError(f"{node.name} holds neither numbers nor strings")
    return np.asarray(node[()])
