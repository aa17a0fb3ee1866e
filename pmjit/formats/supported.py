"""The formats that can be read: each one's reader, its options, and how to recognise it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pmjit.formats.arrays.hdf5 import read_hdf5
from pmjit.formats.arrays.npy import read_npy, read_npz
from pmjit.formats.arrays.vecs import read_vecs
from pmjit.formats.cophir.messif import read_messif
from pmjit.formats.cophir.mpeg7 import read_cophir
from pmjit.formats.dataset import Reading
from pmjit.formats.delimited.table import read_delimited
from pmjit.formats.delimited.word_vectors import TABLE_SUFFIXES
from pmjit.formats.parquet.part_files import read_parquet
from pmjit.formats.records.fps import read_fps
from pmjit.formats.records.geojson import read_geojson
from pmjit.formats.records.words import read_words


class Format(NamedTuple):
    read: Callable[..., Reading]  # takes a `Source` or a `Folder`, and the `Options`
    options: tuple[str, ...]  # the ones that apply, beside `format` and `progress`
    suffixes: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()  # the first bytes of a file


COLUMN_OPTIONS = ("columns", "label_column", "wanted")
DIALECT_OPTIONS = ("header", "delimiter", "decimal", "comment")
COPHIR_OPTIONS = ("descriptors", "as_fields", "skip_broken")
RECORD_OPTIONS = ("encoding", "skip_broken")
JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson")
HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")

FORMATS = {
    "csv": Format(read_delimited, (*COLUMN_OPTIONS, *DIALECT_OPTIONS, "encoding"), TABLE_SUFFIXES),
    "words": Format(read_words, ("encoding",)),
    "cophir": Format(read_cophir, COPHIR_OPTIONS, (".xml", ".tgz", ".tar")),
    "messif": Format(read_messif, (*COPHIR_OPTIONS, "encoding"), (".messif",)),
    "geojson": Format(read_geojson, (*COLUMN_OPTIONS, *RECORD_OPTIONS), JSON_SUFFIXES),
    "fps": Format(read_fps, RECORD_OPTIONS, (".fps",)),
    "npy": Format(read_npy, COLUMN_OPTIONS, (".npy",), (b"\x93NUMPY",)),
    "npz": Format(read_npz, (*COLUMN_OPTIONS, "key"), (".npz",), (b"PK\x03\x04",)),
    "fvecs": Format(partial(read_vecs, "<f4"), COLUMN_OPTIONS, (".fvecs",)),
    "bvecs": Format(partial(read_vecs, "u1"), COLUMN_OPTIONS, (".bvecs",)),
    "ivecs": Format(partial(read_vecs, "<i4"), COLUMN_OPTIONS, (".ivecs",)),
    "hdf5": Format(read_hdf5, (*COLUMN_OPTIONS, "key"), HDF5_SUFFIXES, (b"\x89HDF\r\n\x1a\n",)),
    "parquet": Format(read_parquet, COLUMN_OPTIONS, (".parquet", ".pq"), (b"PAR1\x15",)),
}
# The formats that may fill a folder, each with the first characters of the names that it skips.
FOLDER_FORMATS = {"cophir": ".", "parquet": "._"}
FORMATS_WITH_COLUMN_NAMES = ("csv", "parquet")
