"""`read`: it opens a file or a folder, finds out its format, and calls that format's reader."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pmjit.formats.cophir.descriptors import DEFAULT_DESCRIPTORS, split_fields
from pmjit.formats.dataset import Dataset, Objects, Reading
from pmjit.formats.detect import detect_format
from pmjit.formats.files import Folder, files_below, open_source
from pmjit.formats.options import (
    ATTRIBUTES,
    IGNORED,
    Options,
    Wanted,
    checked_options,
    wanted_attributes,
)
from pmjit.formats.problems import COLUMNS, FORMAT, errors_in, refusal
from pmjit.formats.supported import FOLDER_FORMATS, FORMATS, FORMATS_WITH_COLUMN_NAMES
from pmjit.inputs.columns import place_order
from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, Option
from pmjit.runtime.progress import progress_bar


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: int | str | Iterable[int | str] | None = None,
    label_column: int | str | None = None,
    attributes: int | str | Iterable[int | str] | None = None,
    tags: int | str | Iterable[int | str] | None = None,
    header: bool | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comment: str | None = None,
    encoding: str | None = None,
    descriptors: str | Sequence[str] | None = None,
    as_fields: bool = False,
    key: str | None = None,
    skip_broken: bool | str = False,
    progress: bool | str | None = None,
) -> Dataset:
    """Read objects and their labels from a file, or from a folder of CoPhIR or Parquet files.

    Usually the path is enough: pmjit works out the format and the other options from the file.
    If the file can be read in two ways, the error names the option that settles it. Any file may
    be compressed with gzip.

    Parameters
    ----------
    path : str or os.PathLike
        The file or folder.
    format : str, optional
        One of "csv" (any delimited text, also word vectors), "words", "cophir", "messif",
        "geojson", "fps", "npy", "npz", "fvecs", "bvecs", "ivecs", "hdf5" and "parquet".
    columns : str, int or list of these, optional
        The columns that make up each vector, in order: names, positions from 0, and ranges that
        include both ends, as in "2-13,red". The columns of GeoJSON are "lon", "lat" and "alt".
    label_column : str or int, optional
        The column, or the GeoJSON property, that holds the labels.
    attributes : str, int or list of these, optional
        Columns or GeoJSON properties to return in `Dataset.attributes`, as in "price,city". They
        are left out of the vectors, and may hold numbers, times, text or lists of tags.
    tags : str, int or list of these, optional
        Further attributes, whose text is split into tags at "|" or ";".
    header : bool, optional
        Whether a text table has a row of column names.
    delimiter : str, optional
        The character between the cells of a text table, or "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. Thousands separators in the features are accepted only if this is given.
    comment : str, default "#"
        What starts a comment line in a text table. Pass "" if the table has no comments.
    encoding : str, optional
        The encoding of text that is neither UTF-8 nor UTF-16, such as "cp1252".
    descriptors : str or list of str, default "cophir76"
        Which of CoPhIR's descriptors to read: "cophir12", "cophir76", "all", or a choice of CL,
        CS, SC, EH and HT, such as "CL,EH".
    as_fields : bool, default False
        If true, CoPhIR's descriptors are not joined into one vector. The objects are then a dict
        with an array for each descriptor, such as "CL", which `pmjit.MultiTree` takes.
    key : str, optional
        The name of the array to take from a .npz or HDF5 file that has several.
    skip_broken : bool, default False
        If true, broken CoPhIR, MESSIF, GeoJSON and FPS records are left out, each with a warning.
    progress : bool, optional
        Whether to show a progress bar. By default, a terminal shows one if reading takes long.

    Returns
    -------
    Dataset
        The named tuple `(objects, labels)`, which also has the `attributes`.

    Raises
    ------
    ValueError
        If the content is bad or ambiguous, or an option does not apply to the format.
    TypeError
        If an option has the wrong type.
    OSError
        If the file cannot be opened.
    ImportError
        If the format needs a library that is not installed.

    Examples
    --------
    >>> with open("towns.csv", "w") as file:
    ...     print("name;x;y", "Lyon;4,8;45,8", "Nice;7,3;43,7", sep="\\n", file=file)
    >>> objects, labels = pmjit.read("towns.csv")
    >>> objects.tolist(), labels
    ([[4.8, 45.8], [7.3, 43.7]], ['Lyon', 'Nice'])
    >>> pmjit.read("towns.csv", columns="y").objects.tolist()
    [[45.8], [43.7]]

    Attributes are kept apart from the vectors, and can go straight into an index.

    >>> with open("films.csv", "w") as file:
    ...     print("name,x,y,year,genres", "Up,1,2,2009,family|comedy", sep="\\n", file=file)
    >>> data = pmjit.read("films.csv", attributes="year", tags="genres")
    >>> {name: values.tolist() for name, values in data.attributes.items()}
    {'year': [2009], 'genres': [['family', 'comedy']]}
    >>> tree = pmjit.PMTree(data.objects, labels=data.labels, attributes=data.attributes)
    """
    options = checked_options(
        wanted_attributes(attributes, tags),
        format=format,
        columns=columns,
        label_column=label_column,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        comment=comment,
        encoding=encoding,
        descriptors=descriptors,
        as_fields=as_fields,
        key=key,
        skip_broken=skip_broken,
        progress=progress,
    )
    reading = _read(path, options)
    dataset = Dataset(_objects(reading, options), reading.labels)
    if options.wanted:
        dataset.attributes = {name: column.as_array() for name, column in reading.apart}
    return dataset


def _objects(reading: Reading, options: Options) -> Objects:
    objects = reading.objects
    if isinstance(objects, np.ndarray):
        if options.as_fields:
            return split_fields(objects, options.descriptors or DEFAULT_DESCRIPTORS)
        # An array cannot tell the index what its columns are, and nothing else would warn.
        if reading.crs and options.columns is None and place_order(reading.columns) == (1, 0):
            advice = "pass objects[:, [1, 0]] to it; naming the column in ", COLUMNS
            doubt = "the points are longitude, then latitude, but haversine takes latitude first"
            warn(Message(doubt, ", so ", *advice, " silences this warning"))
    return objects


def read_with_columns(
    path: str | os.PathLike[str], wanted: Wanted | None = None, **options: object
) -> Reading:
    """Like `read`, but also gives the names of the features, and the `wanted` columns."""
    return _read(path, checked_options(wanted, **options))


def _read(path: str | os.PathLike[str], options: Options) -> Reading:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    if not os.fspath(path):
        raise FileNotFoundError("the path is empty")
    if options.format not in (None, *FORMATS):
        raise refusal(FORMAT, f" takes one of {', '.join(FORMATS)}, not {options.format!r}")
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
