"""`read`: it opens a file or a folder, finds out its format, and calls that format's reader."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from pmjit.formats.dataset import Dataset, Reading
from pmjit.formats.detect import detect_format
from pmjit.formats.files import Folder, files_below, open_source
from pmjit.formats.options import ATTRIBUTES, IGNORED, Options, Wanted, checked_options
from pmjit.formats.problems import FORMAT, errors_in, refusal
from pmjit.formats.supported import FOLDER_FORMATS, FORMATS, FORMATS_WITH_COLUMN_NAMES
from pmjit.runtime.messages import Option
from pmjit.runtime.progress import progress_bar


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
    path: str | os.PathLike[str], wanted: Wanted | None = None, **given: object
) -> Reading:
    """Like `read`, but also gives the names of the features, and the `wanted` columns."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    if not os.fspath(path):
        raise FileNotFoundError("the path is empty")
    options = checked_options(given, wanted)
    if options.format not in (None, *FORMATS):
        raise refusal(FORMAT, f" takes one of {', '.join(FORMATS)}, not {given['format']!r}")
    location = Path(path).expanduser()
    with errors_in(location):
        return (_read_folder if location.is_dir() else _read_file)(location, options)


def _read_file(path: Path, options: Options) -> Reading:
    size = path.stat().st_size or None
    with (
        progress_bar(size, "reading", "B", options.progress) as bar,
        open_source(path, bar.update) as source,
    ):
        if not source.head:
            raise ValueError("is empty")
        name = options.format or detect_format(source, options)
        reading = FORMATS[name].read(source, _applicable(name, options))
    if not len(reading.objects):
        raise ValueError("is empty")
    return reading


def _read_folder(path: Path, options: Options) -> Reading:
    if options.format not in (None, *FOLDER_FORMATS):
        raise refusal("is a folder, which ", Option("format", options.format), " cannot read")
    names = [options.format] if options.format else list(FOLDER_FORMATS)
    for name in names:
        if files := files_below(path, FORMATS[name].suffixes, FOLDER_FORMATS[name]):
            size = sum(file.stat().st_size for file in files)
            options = _applicable(name, options)
            with progress_bar(size, "reading", "B", options.progress) as bar:
                return FORMATS[name].read(Folder(path, files, bar.update), options)
    endings = [suffix for name in names for suffix in FORMATS[name].suffixes]
    raise ValueError(f"is a folder without any file that ends in {', '.join(endings)}")


def _applicable(name: str, options: Options) -> Options:
    """The options for this format's reader. One that does not apply to it is an error."""
    accepted, wanted = ("format", "progress", *FORMATS[name].options), options.wanted
    if wanted and wanted.role == IGNORED and name not in FORMATS_WITH_COLUMN_NAMES:
        options = options._replace(wanted=None)
    elif wanted and "wanted" not in accepted:
        # Only the command line reads criteria from a file.
        advice = "" if wanted.role == ATTRIBUTES else "; give a table in --criteria"
        raise refusal(Option("format", name), f" has no columns for {wanted.role}{advice}")
    for option in options.given():
        if option not in accepted:
            raise refusal(Option(option, ...), " does not apply to ", Option("format", name))
    return options
