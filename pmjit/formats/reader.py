"""`read`, and the table of formats. A format's options are the keywords of its reader."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pmjit.formats.arrays.hdf5 import read_hdf5
from pmjit.formats.arrays.npy import read_npy, read_npz
from pmjit.formats.arrays.vecs import read_vecs
from pmjit.formats.cophir.messif import read_messif
from pmjit.formats.cophir.mpeg7 import read_cophir, read_cophir_files
from pmjit.formats.dataset import Dataset, Reading
from pmjit.formats.delimited.table import read_table
from pmjit.formats.detect import SUFFIXES, detect_format
from pmjit.formats.files import files_below, open_source
from pmjit.formats.options import checked_options
from pmjit.formats.parquet.parts import read_parquet, read_parquet_files
from pmjit.formats.records.fps import read_fps
from pmjit.formats.records.geojson import read_geojson
from pmjit.formats.records.words import read_words
from pmjit.formats.tabular.side_columns import ATTRIBUTES, IGNORED, Wanted
from pmjit.runtime.progress import progress_bar

READERS: dict[str, Callable[..., Reading]] = {
    "csv": read_table,
    "words": read_words,
    "cophir": read_cophir,
    "messif": read_messif,
    "geojson": read_geojson,
    "fps": read_fps,
    "npy": read_npy,
    "npz": read_npz,
    "fvecs": partial(read_vecs, "<f4"),
    "bvecs": partial(read_vecs, "u1"),
    "ivecs": partial(read_vecs, "<i4"),
    "hdf5": read_hdf5,
    "parquet": read_parquet,
}
TABLES = ("csv", "parquet")  # the formats whose features have names
# The formats that may fill a folder: the reader, and what starts the names that it passes over.
FOLDER_READERS: dict[str, tuple[Callable[..., Reading], str]] = {
    "cophir": (read_cophir_files, "."),
    "parquet": (read_parquet_files, "._"),
}


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: int | str | Iterable[int | str] | None = None,
    label_column: int | str | None = None,
    header: bool | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    descriptors: str | Sequence[str] | None = None,
    key: str | None = None,
    skip_broken: bool | str = False,
    progress: bool | str | None = None,
) -> Dataset:
    """Read objects and their labels from a file, or a folder of CoPhIR or Parquet files.

    An option left at None is worked out from the file. Where the file is ambiguous, the error
    names the option that settles it. Any file may be compressed with gzip.

    Args:
        path: the file or folder.
        format: "csv" (any delimited text, also word vectors), "words", "cophir", "messif",
            "geojson", "fps", "npy", "npz", "fvecs", "bvecs", "ivecs", "hdf5" or "parquet".
        columns: the features, as names, positions from 0 and inclusive ranges: "2-13,red".
            The columns of GeoJSON are "lon", "lat" and "alt".
        label_column: the column, or the GeoJSON property, that holds the labels.
        header: whether a text table has a row of column names.
        delimiter: the character between cells, or "tab" or "space".
        decimal: "." or ",". Once it is given, the other may group thousands.
        comment: what starts a comment line in a text table, "#" by default; "" for nothing.
        encoding: the code page of text that is neither UTF-8 nor UTF-16, such as "cp1252".
        descriptors: for CoPhIR, "cophir12", "cophir76" (the default), "all", or a choice of
            CL, CS, SC, EH and HT such as "CL,EH".
        key: the array to take from a .npz or HDF5 file that has several.
        skip_broken: leave out broken CoPhIR, MESSIF, GeoJSON and FPS records, with a warning each.
        progress: whether to show a bar; by default only on a terminal, when reading takes long.

    Returns:
        A `Dataset`: the objects, and their labels or None.

    Raises:
        ValueError: the content is bad or ambiguous, or an option does not apply to the format.
        OSError: the file cannot be opened.
        ImportError: the format needs an extra that is not installed.

    >>> with open("towns.csv", "w") as file:
    ...     print("name;x;y", "Lyon;4,8;45,8", "Nice;7,3;43,7", sep="\\n", file=file)
    >>> objects, labels = pmjit.read("towns.csv")
    >>> objects.tolist(), labels
    ([[4.8, 45.8], [7.3, 43.7]], ['Lyon', 'Nice'])
    >>> pmjit.read("towns.csv", columns="y").objects.tolist()
    [[45.8], [43.7]]
    """
    reading = read_with_columns(
        path,
        format=format,
        columns=columns,
        label_column=label_column,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        comment=comment,
        encoding=encoding,
        descriptors=descriptors,
        key=key,
        skip_broken=skip_broken,
        progress=progress,
    )
    return Dataset(reading.objects, reading.labels)


def read_with_columns(
    path: str | os.PathLike[str], wanted: Wanted | None = None, **given: Any
) -> Reading:
    """As `read`, with the names of the columns. The `wanted` ones are no features."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    if not os.fspath(path):
        raise FileNotFoundError("the path is empty")
    options: dict[str, Any] = checked_options(given) | ({"wanted": wanted} if wanted else {})
    name, show_bar = options.pop("format", None), options.pop("progress", None)
    if name is not None and name not in READERS:
        raise ValueError(f"format= takes one of {', '.join(READERS)}, not {given['format']!r}")
    location = Path(path).expanduser()
    try:
        return (_read_folder if location.is_dir() else _read_file)(
            location, name, options, show_bar
        )
    except ValueError as error:
        raise ValueError(f"{location}: {error}") from error.__cause__


def _read_file(
    path: Path, name: str | None, options: Mapping[str, Any], progress: bool | None
) -> Reading:
    size = path.stat().st_size or None
    with (
        progress_bar(size, "reading", "B", progress) as bar,
        open_source(path, bar.update) as source,
    ):
        if not source.head:
            raise ValueError("is empty")
        name = name or detect_format(source, options)
        reading = READERS[name](source, **_applicable(name, options))
    if not len(reading.objects):
        raise ValueError("is empty")
    return reading


def _read_folder(
    folder: Path, name: str | None, options: Mapping[str, Any], progress: bool | None
) -> Reading:
    if name not in (None, *FOLDER_READERS):
        raise ValueError(f"is a folder, which format={name!r} cannot read")
    for candidate in [name] if name else FOLDER_READERS:
        read_files, hidden = FOLDER_READERS[candidate]
        if files := files_below(folder, SUFFIXES[candidate], hidden):
            options = _applicable(candidate, options)
            size = sum(path.stat().st_size for path in files)
            with progress_bar(size, "reading", "B", progress) as bar:
                return read_files(folder, files, bar.update, **options)
    endings = [suffix for each in ([name] if name else FOLDER_READERS) for suffix in SUFFIXES[each]]
    raise ValueError(f"is a folder without any file that ends in {', '.join(endings)}")


def _applicable(name: str, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """The options for this format's reader. Any other is an error."""
    accepted, wanted = inspect.signature(READERS[name]).parameters, options.get("wanted")
    if wanted and wanted.role == IGNORED and name not in TABLES:
        options = {option: value for option, value in options.items() if option != "wanted"}
    elif wanted and "wanted" not in accepted:
        advice = "" if wanted.role == ATTRIBUTES else "; give a table in --criteria"
        raise ValueError(f"format={name!r} has no columns for {wanted.role}{advice}")
    for option in options:
        if option not in accepted:
            raise ValueError(f"{option}= does not apply to format={name!r}")
    return options
