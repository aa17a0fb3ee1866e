"""NumPy's .npy and .npz. Unlike `numpy.load`, this allocates only what the file really holds."""

import math
import warnings
import zipfile
from collections.abc import Callable
from typing import IO

import numpy as np

from pmjit.formats.arrays.common import OPAQUE, Entry, as_reading, choose_key, choose_label_key
from pmjit.formats.dataset import Reading
from pmjit.formats.files import BLOCK_BYTES, Source
from pmjit.formats.options import Options
from pmjit.formats.problems import decoding


def read_npy(source: Source, options: Options) -> Reading:
    with decoding("a NumPy array"):
        array = _load(source.stream, source.show_progress)
    return as_reading(array, None, options)


def read_npz(source: Source, options: Options) -> Reading:
    with decoding("a .npz archive"):
        archive = zipfile.ZipFile(source.stream)
        entries = {}
        for name in archive.namelist():
            if name.endswith(".npy") and not name.startswith("__MACOSX/"):
                shape, _, dtype = _header(archive.open(name))
                kind = OPAQUE if dtype.hasobject else dtype.kind
                entries[name.removesuffix(".npy")] = Entry(shape, kind)
    if not entries:
        raise ValueError("is a zip file without NumPy arrays; unpack it, or save it as CSV")
    key = choose_key(entries, options.key)
    label_key = choose_label_key(entries, key, options)
    with decoding("a .npz archive"):
        array = _load(archive.open(f"{key}.npy"), source.show_progress)
        labels = None
        if label_key is not None:
            labels = _load(archive.open(f"{label_key}.npy"), source.show_progress)
    return as_reading(array, labels, options)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = np.lib.format.read_magic(stream)
    # The header is a Python literal, and a damaged one draws warnings from the compiler.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if major == 1:
            return np.lib.format.read_array_header_1_0(stream)
        return np.lib.format.read_array_header_2_0(stream)


def _load(stream: IO[bytes], show_progress: Callable[[], None]) -> np.ndarray:
    shape, fortran_order, dtype = _header(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save numbers or str")
    size = math.prod(shape) * dtype.itemsize
    content = bytearray()
    while len(content) <= size and (block := stream.read(BLOCK_BYTES)):
        content += block
        show_progress()
    if len(content) != size:
        problem = "is cut short" if len(content) < size else "goes on"
        raise ValueError(f"its header announces {size:,} bytes, but the data {problem}")
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")
