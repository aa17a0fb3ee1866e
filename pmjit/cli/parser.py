"""The commands, their flags and their help.

Nothing here may import NumPy or Numba, or `--help` would have to wait for them.
"""

import argparse
import textwrap
from typing import Any, NoReturn

from pmjit import __version__
from pmjit.cli import values
from pmjit.cli.text import printable

METHODS = ("auto", "scan", "m-tree", "pm-tree", "pm-tree+psf", "pm-tree+psf+def")
OUTPUT_FORMATS = ("table", "csv", "jsonl")
ORDERS = ("pareto", "sum", "max", "min")
EXAMPLES_PREFIX, CRITERIA_PREFIX = "examples_", "criteria_"
# For each option of `pmjit.read`: what the help calls its value (None for a switch), and its help.
READER_OPTIONS = {
    "format": (
        "NAME",
        "csv, words, cophir, messif, geojson, fps, npy, npz, fvecs, bvecs, ivecs, hdf5 or parquet",
    ),
    "columns": ("LIST", "the columns to measure, by name or position from 0, as in 2-13,red"),
    "label_column": ("COLUMN", "the column, or GeoJSON property, that holds the labels"),
    "header": ("yes|no", "whether the table starts with a row of column names"),
    "delimiter": ("CHAR", "the character between cells, or tab or space"),
    "decimal": ("CHAR", "the decimal mark: . or ,"),
    "comment": ("TEXT", "what starts a comment line (default: #)"),
    "encoding": ("NAME", "the encoding of text that is not UTF-8 or UTF-16, such as cp1252"),
    "descriptors": ("LIST", "for CoPhIR: cophir12, cophir76 (default), all, or a list: CL,EH"),
    "key": ("NAME", "the array to take from a .npz or HDF5 file"),
    "skip_broken": (None, "leave out broken records, with a warning for each"),
}


class Parser(argparse.ArgumentParser):
    def __init__(self, *, epilog: str, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            epilog="examples:" + textwrap.indent(textwrap.dedent(epilog), "  "),
            **options,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pmjit: error: {printable(message)}; see {self.prog} --help\n")


class _ExtendByEach(argparse._ExtendAction):
    """Joins the lists that the words of a flag give, so `--weights 1,2 3` is three weights."""

    def __call__(self, parser: Any, namespace: Any, lists: Any, option_string: Any = None) -> None:
        super().__call__(parser, namespace, [item for each in lists for item in each])


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def make_parser() -> Parser:
    parser = Parser(
        prog="pmjit",
        description="Exact search by several examples at once.",
        epilog="""
            pmjit demo
            pmjit build photos.csv -o photos.pmjit
            pmjit query photos.pmjit --labels beach.jpg sunset.jpg --plot front.png
            pmjit query --help
        """,
    )
    parser.add_argument("--version", action="version", version=f"pmjit {__version__}")
    commands = parser.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True, prog="pmjit"
    )
    for add in (_add_demo, _add_build, _add_query, _add_info, _add_compile):
        add(commands)
    return parser


def _command(commands: Any, name: str, operands: str, summary: str, examples: str) -> Parser:
    return commands.add_parser(
        name,
        usage=f"pmjit {name} {operands}[options]",
        help=summary,
        description=f"{summary.capitalize()}.",
        epilog=examples,
    )


def _add_demo(commands: Any) -> None:
    examples = """
        pmjit demo
        pmjit demo --objects 100000 --plot front.png
    """
    parser = _command(commands, "demo", "", "compare the index with a scan", examples)
    parser.add_argument(
        "--objects",
        type=values.count,
        default=1_000_000,
        metavar="N",
        help="how many vectors to generate (default: a million)",
    )
    _add_plot(parser)


def _add_build(commands: Any) -> None:
    examples = """
        pmjit build photos.csv -o photos.pmjit --metric cosine
        pmjit build cophir/ -o cophir.pmjit --descriptors cophir12
        pmjit build countries.geojson -o countries.pmjit
        pmjit build hotels.csv -o hotels.pmjit --metric haversine --attributes price,stars,city
        pmjit build films.csv -o films.pmjit --attributes year --tags genres
    """
    summary = "index a data file and save the index"
    parser = _command(commands, "build", "DATA -o INDEX ", summary, examples)
    parser.add_argument("source", metavar="DATA", help="a data file, or a folder of CoPhIR records")
    parser.add_argument("-o", "--output", required=True, metavar="INDEX", help="the file to write")
    _add_metric(parser)
    add = parser.add_argument_group("tuning (changes the speed, never an answer)").add_argument
    add("--node-capacity", type=int, metavar="N", help="the most entries that a node holds")
    add("--n-pivots", type=int, metavar="N", help="the number of pivots in the leaves")
    add("--n-inner-pivots", type=int, metavar="N", help="the number of pivots above the leaves")
    add("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")
    _add_reading(parser)


def _add_query(commands: Any) -> None:
    examples = """
        pmjit query photos.pmjit --ids 3 17
        pmjit query photos.csv --labels beach.jpg sunset.jpg --plot front.png
        pmjit query photos.pmjit --labels beach.jpg sunset.jpg --top 20
        pmjit query hotels.csv --examples sights.csv --minimize price --maximize stars
        pmjit query photos.pmjit --labels beach.jpg --unlike crowd.jpg --top 20 --by sum
        pmjit query hotels.pmjit --ids 3 --minimize price --where city=Lyon,Nice --where stars=4..
        pmjit query hotels.pmjit --ids 3 17 --top 20 --by sum --bias price=0.001
        pmjit query films.pmjit --labels Up --top 10 --where '{"genres": {"$ne": "horror"}}'
        pmjit query chunks.pmjit --ids 3 --top 10 --group-by document
        pmjit query towns.pmjit --labels Lyon --top 5 --fields place,name --weights name=25
        pmjit query photos.pmjit --examples new.csv --examples-header no --knn 10
        pmjit query photos.pmjit --batch-ids queries.txt -o answers.csv --stats
        pmjit query words.txt --labels flower tower --representatives 5
    """
    summary = "find skylines, rankings, nearest neighbours or ranges"
    parser = _command(commands, "query", "SOURCE EXAMPLES ", summary, examples)
    _add_source(parser)
    _add_metric(parser)

    group = parser.add_argument_group("EXAMPLES (give exactly one of these flags)")
    add: Any = group.add_mutually_exclusive_group(required=True).add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    weights: dict[str, Any] = {"nargs": "+", "action": _ExtendByEach}
    add("--ids", **several, metavar="ID", help="stored objects by id: the row number, from 0")
    add("--labels", **several, metavar="LABEL", help="stored objects by label, or any words")
    add("--examples", metavar="FILE", help="a data file that holds the examples")
    add("--batch-ids", metavar="FILE", help="many queries: each line has the ids of one")
    add("--batch-labels", metavar="FILE", help="many queries: each line has the labels of one")
    add("--batch-examples", metavar="FILE", help="many queries: rows that share a label are one")

    add = parser.add_argument_group("dislikes (the same for every query of a batch)").add_argument
    add(
        "--unlike",
        **several,
        metavar="X",
        help="objects to be far from, named like the examples: by ids, by labels or in one file",
    )
    add(
        "--unlike-weights",
        **weights,
        type=values.weights,
        metavar="W",
        help="for --by sum: a factor for each dislike (default: together they weigh half as "
        "much as the examples)",
    )

    group = parser.add_argument_group("what to find (default: the whole skyline)")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--top", type=values.count, metavar="K", help="the K best objects, leaving out the examples"
    )
    add("--knn", type=values.count, metavar="K", help="the K nearest objects to each example")
    add(
        "--within",
        type=values.radius,
        metavar="RADIUS",
        help="all objects within RADIUS of each example",
    )
    add = group.add_argument
    add(
        "--by",
        choices=ORDERS,
        metavar="ORDER",
        help="the order of --top: pareto (default) ranks by layers, which are the skyline, the "
        "skyline of the rest, and so on; sum, max and min combine the distances into a score",
    )
    add(
        "--weights",
        **weights,
        type=values.weights_or_factors,
        metavar="W",
        help="for --by sum, max or min: a factor for each example; for an index with several "
        "fields: a factor for each field, as in name=25",
    )
    add(
        "--fields",
        action="extend",
        type=values.listed,
        metavar="LIST",
        help="for an index with several fields: those to compare (default: all)",
    )
    add("--group-by", metavar="NAME", help="for --top: one result for each value of this attribute")
    add(
        "--group-size",
        type=values.count,
        metavar="N",
        help="with --group-by: N results for each value",
    )
    add("--exclude-examples", action="store_true", help="leave the examples out of the answer")
    add(
        "--limit",
        type=values.count,
        metavar="K",
        help="only the K members with the least distance sum",
    )
    add(
        "--representatives",
        type=values.count,
        metavar="K",
        help="K members spread over the skyline",
    )
    add("--method", choices=METHODS, metavar="NAME", help=f"{', '.join(METHODS)} (default: auto)")
    add(
        "--workers", type=values.count, metavar="N", help="threads for a batch (default: all cores)"
    )

    add = parser.add_argument_group("criteria and conditions (each may be repeated)").add_argument
    criterion: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
    add("--minimize", **criterion, help="also prefer low values in this column, such as a price")
    add("--maximize", **criterion, help="also prefer high values in this column, such as a rating")
    add("--criteria", metavar="FILE", help="take those columns from a file with a row for each id")
    add(
        "--where",
        action="append",
        default=[],
        type=values.condition,
        metavar="CONDITION",
        help="only objects with one of some values or tags (city=Lyon,Nice), in a range "
        f"(stars=4..), or that pass conditions in JSON ({values.JSON_EXAMPLE})",
    )
    add(
        "--bias",
        action="extend",
        default=[],
        type=values.factors,
        metavar="NAME=FACTOR",
        help="for --by sum, max or min: add FACTOR times the attribute NAME to the score",
    )

    group = parser.add_argument_group("output")
    add = group.add_argument
    add("-o", "--output", metavar="FILE", help="write to FILE instead of standard output")
    add("--output-format", choices=OUTPUT_FORMATS, help="default: by the extension, else table")
    add("--stats", action="store_true", help="print the time and the counts on standard error")
    _add_plot(group)

    _add_reading(parser)
    group = parser.add_argument_group(
        "reading a file of examples or criteria",
        "Put examples- or criteria- before any flag for reading data, as in --examples-header no.",
    )
    _add_reader_options(group, EXAMPLES_PREFIX)
    _add_reader_options(group, CRITERIA_PREFIX)


def _add_info(commands: Any) -> None:
    examples = """
        pmjit info photos.pmjit
        pmjit info photos.csv --label-column file --columns 2-13
    """
    summary = "describe an index, or show how a data file is read"
    parser = _command(commands, "info", "SOURCE ", summary, examples)
    _add_source(parser)
    _add_reading(parser)


def _add_compile(commands: Any) -> None:
    examples = """
        pmjit compile
        pmjit compile --portable
    """
    summary = "compile everything now, so that no later run waits"
    parser = _command(commands, "compile", "", summary, examples)
    parser.add_argument(
        "--portable", action="store_true", help="for any x86-64-v3 CPU, not only for this one"
    )
    _add_progress(parser)


def _add_source(parser: Parser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="a saved index or a data file")


def _add_metric(parser: Parser) -> None:
    parser.add_argument(
        "--metric",
        type=str.lower,
        metavar="NAME",
        help="for vectors: euclidean (default), manhattan, chebyshev, cosine, haversine, hamming "
        "or jaccard; for shapes: hausdorff or frechet; for words: levenshtein",
    )


def _add_plot(group: Any) -> None:
    group.add_argument("--plot", metavar="FILE", help="draw the answer: .png, .svg or .pdf")


def _add_progress(parser: Parser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show progress bars on standard error (default: for long work on a terminal)",
    )


def _add_reading(parser: Parser) -> None:
    for name, meaning in (
        ("--attributes", "columns of a data file to store but not measure, as in price,stars,city"),
        ("--tags", "columns to store as lists of tags; their text is split at | or ;"),
    ):
        parser.add_argument(
            name, action="extend", default=[], type=values.listed, metavar="LIST", help=meaning
        )
    _add_progress(parser)
    _add_reader_options(parser.add_argument_group("reading data (default: detected)"), "")


def _add_reader_options(group: Any, prefix: str) -> None:
    for option, (value, meaning) in READER_OPTIONS.items():
        form = {"metavar": value} if value else {"action": "store_const", "const": True}
        shown = argparse.SUPPRESS if prefix else meaning
        group.add_argument(flag(prefix + option), help=shown, **form)
