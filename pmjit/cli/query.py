"""`pmjit query`."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pmjit
from pmjit.cli.answers import Answer, Search
from pmjit.cli.conditions import gather_conditions
from pmjit.cli.criteria import gather_criteria, wanted_of_source
from pmjit.cli.examples import gather_dislikes, gather_queries
from pmjit.cli.names import ExampleSet, Names
from pmjit.cli.output import check_outputs, is_stream, writing
from pmjit.cli.parser import CRITERIA_PREFIX, EXAMPLES_PREFIX, flag
from pmjit.cli.picture import check_picture, save_picture
from pmjit.cli.render import cell_of, facts, renderer
from pmjit.cli.sources import Index, open_index, reader_options
from pmjit.inputs.order import refuse_paper_method, require_fitting
from pmjit.runtime.progress import progress_bar

FORMAT_BY_SUFFIX = {
    "": "table",
    ".txt": "table",
    ".csv": "csv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}
INPUTS = ("source", "examples", "batch_ids", "batch_labels", "batch_examples", "criteria")
BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel reads UTF-8 as a code page.
DRAWN_OPTIONS = ("where", "minimize", "maximize", "bias")
SKYLINES, TOP, NEAREST = "skylines", "--top", "--knn or --within"
# The flags that only some kinds of query take, and those kinds.
KINDS_OF_QUERY = {
    **{option: [SKYLINES] for option in ("limit", "representatives")},
    **{option: [SKYLINES, TOP] for option in ("method", "plot", "minimize", "maximize", "unlike")},
    **{option: [TOP] for option in ("by", "unlike_weights", "bias", "group_by", "group_size")},
}


def run(args: Namespace) -> None:
    _check_kind_of_query(args)
    _check_examples(args)
    _check_order(args)
    _check_criteria(args)
    _check_files(args)
    output_format = args.output_format or _format_of(args.output or "")
    source = open_index(args, wanted_of_source(args))
    _check_fields(args, source.tree)
    tree, names = source.tree, Names(source.tree, args.fields)
    queries, dislikes = gather_queries(args, source, names), gather_dislikes(args, source, names)
    options = gather_criteria(args, source) | gather_conditions(args, tree)
    options |= _weights(args, queries[0].fields)
    if args.plot and len(queries) > 1:
        raise ValueError(f"--plot draws one query, and this batch has {len(queries):,}")
    search = Search(tree, names, dislikes, options, args)
    search.check(queries)
    answers: Iterable[list[Answer]] = search.in_chunks(queries)
    if args.plot:
        answers, (query,) = list(answers), queries
        drawn = {option: options[option] for option in DRAWN_OPTIONS if option in options}
        drawn |= {"unlike": dislikes.objects, "exclude": search.left_out(query)}
        drawn["names"] = [*_axis_names(query), *_axis_names(dislikes)]
        save_picture(args.plot, tree, query.objects, answers[0][0].result, **drawn)
    _write(answers, queries, _all_texts(tree, names), output_format, args)
    if args.stats:
        sys.stderr.write(facts(search.cost()))


def _weighs_examples(args: Namespace) -> bool:
    return any(isinstance(weight, float) for weight in args.weights or ())


def _weighs_fields(args: Namespace) -> bool:
    return any(isinstance(weight, tuple) for weight in args.weights or ())


def _weights(args: Namespace, fields: list[str]) -> dict[str, Any]:
    """A query's `weights` and `unlike_weights`. A dislike has the same weight in every field."""
    likes, dislikes = args.weights, args.unlike_weights
    if fields:
        likes, dislikes = likes and dict(likes), dislikes and dict.fromkeys(fields, dislikes)
        if likes and len(likes) < len(args.weights):
            raise ValueError("--weights names a field twice")
    options = {"weights": likes, "unlike_weights": dislikes}
    return {option: given for option, given in options.items() if given}


def _axis_names(given: ExampleSet) -> Sequence[str]:
    in_fields = [f"{title} ({field})" for field in given.fields for title in given.titles]
    return in_fields or given.titles


def _check_fields(args: Namespace, tree: Index) -> None:
    if isinstance(tree, pmjit.PMTree):
        if _weighs_fields(args):
            raise ValueError(
                f"{args.source} has no named fields, so --weights takes a number for each example"
            )
        return
    problem = f"{args.source} has the fields {', '.join(tree.metric)}, so "
    if args.examples or args.batch_examples:
        raise ValueError(problem + "its examples must be stored objects: use --ids or --labels")
    if args.knn is not None or args.within is not None:
        raise ValueError(problem + "it takes no --knn or --within: use --top K --by sum")
    if _weighs_examples(args):
        example = f"{next(iter(tree.metric))}=2"
        raise ValueError(problem + f"--weights takes a factor for each field, as in {example}")


def _check_kind_of_query(args: Namespace) -> None:
    is_nearest = args.knn is not None or args.within is not None
    kind = NEAREST if is_nearest else TOP if args.top else SKYLINES
    for option, kinds in KINDS_OF_QUERY.items():
        if getattr(args, option) not in (None, []) and kind not in kinds:
            use = (
                "needs --top K"
                if kinds == [TOP]
                else f"is for {' and '.join(kinds)}, not for {kind}"
            )
            raise ValueError(f"{flag(option)} {use}")
    if _weighs_examples(args) and kind != TOP:
        raise ValueError("--weights needs --top K")
    if args.group_size and not args.group_by:
        raise ValueError("--group-size needs --group-by")


def _check_examples(args: Namespace) -> None:
    in_lines = args.batch_ids or args.batch_labels
    for option in reader_options(args, EXAMPLES_PREFIX):
        if not (args.examples or args.batch_examples or (in_lines and option == "encoding")):
            raise ValueError(
                f"{flag(EXAMPLES_PREFIX + option)} needs --examples or --batch-examples"
            )
    if args.exclude_examples and (args.examples or args.batch_examples):
        raise ValueError("--exclude-examples needs examples that are named by id or label")
    if args.unlike_weights and not args.unlike:
        raise ValueError("--unlike-weights needs --unlike")


def _check_order(args: Namespace) -> None:
    """Make the library's checks now. The query would make them too, but after a long build."""
    require_fitting(
        args.by or "pareto",
        criteria=bool(args.minimize or args.maximize),
        bias=bool(args.bias),
        dislikes=bool(args.unlike),
        weights=_weighs_examples(args) and not _weighs_fields(args),
        unlike_weights=bool(args.unlike_weights),
    )
    for option in ("top", "minimize", "maximize", "unlike"):
        if getattr(args, option):
            refuse_paper_method(args.method or "auto", flag(option))


def _check_criteria(args: Namespace) -> None:
    for option in reader_options(args, CRITERIA_PREFIX):
        if option == "columns":
            raise ValueError("--minimize and --maximize name the columns of --criteria")
        if args.criteria is None:
            raise ValueError(f"{flag(CRITERIA_PREFIX + option)} needs --criteria")
    if args.criteria is not None and not (args.minimize or args.maximize):
        raise ValueError("--criteria needs --minimize or --maximize, to name its columns")


def _check_files(args: Namespace) -> None:
    """Find what is wrong with the paths now, and not after a long build."""
    inputs = [getattr(args, option) for option in INPUTS]
    if args.unlike and (args.examples or args.batch_examples):
        if len(args.unlike) > 1 or not Path(args.unlike[0]).exists():
            raise ValueError("the examples are in a data file, so --unlike must name one such file")
        inputs += args.unlike
    if "" in [*inputs, args.output, args.plot]:
        raise ValueError("a file's name is empty")
    for path in filter(None, inputs):
        Path(path).stat()
    check_outputs({"-o": args.output, "--plot": args.plot}, inputs)
    if args.plot:
        check_picture(args.plot)


def _format_of(path: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMAT_BY_SUFFIX:
        raise ValueError(f"-o {path}: end the name in .csv, .jsonl or .txt, or use --output-format")
    return FORMAT_BY_SUFFIX[suffix]


def _all_texts(tree: Index, names: Names) -> Iterator[str]:
    """All the text that an answer can show: the labels, and the values of attributes."""
    yield from names.all_labels()
    for values in tree.get_attributes(tree.ids).values():
        yield from map(cell_of, values) if values.dtype == object else ()


def _write(
    answers: Iterable[list[Answer]],
    queries: list[ExampleSet],
    texts: Iterable[str],
    output_format: str,
    args: Namespace,
) -> None:
    is_spreadsheet = output_format == "csv" and not is_stream(args.output)
    shares_terminal, render = is_stream(args.output) and sys.stdout.isatty(), None
    with (
        writing(args.output, for_reading=output_format == "table") as write,
        progress_bar(len(queries), "queries", "query", args.progress) as bar,
    ):
        for chunk in answers:
            head = ""
            if render is None:
                render = renderer(output_format, queries, chunk)
                head = render.head()
                if is_spreadsheet:
                    texts = chain([head], texts, (str(each.name) for each in queries))
                    head = BYTE_ORDER_MARK * (not all(map(str.isascii, texts))) + head
            if shares_terminal:
                bar.clear()
            write(head + "".join(map(render.body, chunk)))
            bar.update(len(chunk))
