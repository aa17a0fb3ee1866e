"""`pmjit query`."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from pmjit.cli.answers import Answer, Search, left_out, weights_of
from pmjit.cli.criteria import gather_criteria, wanted_of_source
from pmjit.cli.examples import Query, gather_queries
from pmjit.cli.names import Names
from pmjit.cli.output import check_outputs, is_stream, writing
from pmjit.cli.parser import CRITERIA_PREFIX, EXAMPLES_PREFIX, flag
from pmjit.cli.picture import check_picture, save_picture
from pmjit.cli.render import Form, facts, renderer
from pmjit.cli.sources import open_index, reader_options
from pmjit.inputs.query_options import OWN_METHODS
from pmjit.runtime.progress import progress_bar

FORMAT_BY_SUFFIX = {
    "": "table",
    ".txt": "table",
    ".csv": "csv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}
INPUTS = ("source", "examples", "batch_ids", "batch_labels", "batch_examples", "criteria")
SKYLINE_OPTIONS = ("limit", "representatives", "method", "plot")


def run(args: Namespace) -> None:
    _check_flags(args)
    _check_ranking(args)
    _check_criteria(args)
    _check_files(args)
    output_format = args.output_format or _format_of(args.output or "")
    source = open_index(args, wanted_of_source(args))
    tree, names = source.tree, Names(source.tree)
    queries = gather_queries(args, source, names)
    _check_weights(queries, args)
    criteria = gather_criteria(args, source, [left_out(query, args) for query in queries])
    search = Search(tree, names, criteria, args)
    answers: Iterable[list[Answer]] = search.in_chunks(queries)
    if args.plot:
        if len(queries) > 1:
            raise ValueError(f"--plot draws one query, and this batch has {len(queries):,}")
        answers, query = list(answers), queries[0]
        options = {"exclude": left_out(query, args), **criteria.options}
        save_picture(args.plot, tree, query.examples, answers[0][0].result, query.titles, **options)
    form = Form(names.labelled, criteria.columns, scored=args.top is not None)
    _write(answers, queries, names, form, output_format, args)
    if args.stats:
        sys.stderr.write(facts(search.cost()))


def _check_flags(args: Namespace) -> None:
    if args.knn is not None or args.within is not None:
        for option in SKYLINE_OPTIONS:
            if getattr(args, option) is not None:
                raise ValueError(f"{flag(option)} is for skylines, not for --knn or --within")
    in_lines = args.batch_ids or args.batch_labels
    for option in reader_options(args, EXAMPLES_PREFIX):
        if not (args.examples or args.batch_examples or (in_lines and option == "encoding")):
            raise ValueError(
                f"{flag(EXAMPLES_PREFIX + option)} needs --examples or --batch-examples"
            )


def _check_ranking(args: Namespace) -> None:
    if args.exclude_examples and (args.examples or args.batch_examples):
        raise ValueError("--exclude-examples needs examples that are named by id or label")
    for option in ("by", "weights"):
        if getattr(args, option) and not args.top:
            raise ValueError(f"{flag(option)} needs --top K")
    for option in ("limit", "representatives"):
        if getattr(args, option) and args.top:
            raise ValueError(f"{flag(option)} is for skylines, not for --top")
    if args.weights and args.by in (None, "pareto"):
        raise ValueError("--weights needs --by sum, max or min")
    if (args.top or args.minimize or args.maximize) and args.method not in (None, *OWN_METHODS):
        raise ValueError(f"--method {args.method} finds plain skylines; use auto or scan")


def _check_criteria(args: Namespace) -> None:
    for option in reader_options(args, CRITERIA_PREFIX):
        if option == "columns":
            raise ValueError("--minimize and --maximize name the columns of --criteria")
        if args.criteria is None:
            raise ValueError(f"{flag(CRITERIA_PREFIX + option)} needs --criteria")
    if not (args.minimize or args.maximize):
        if args.criteria is not None:
            raise ValueError("--criteria needs --minimize or --maximize, to name its columns")
        return
    given = "--minimize" if args.minimize else "--maximize"
    if args.knn is not None or args.within is not None:
        raise ValueError(f"{given} is for skylines and --top, not for --knn or --within")
    if args.by not in (None, "pareto"):
        raise ValueError(f"{given} goes with --by pareto, not with --by {args.by}")


def _check_weights(queries: list[Query], args: Namespace) -> None:
    weights = weights_of(args)
    for query in queries:
        if weights and len(weights) != len(query.titles):
            which = f" of query {query.name!r}" * (len(queries) > 1)
            raise ValueError(
                f"--weights needs a number for each example{which}: "
                f"{len(query.titles):,}, not {len(weights):,}"
            )


def _check_files(args: Namespace) -> None:
    """Find what is wrong with the paths now, and not after a long build."""
    inputs = [getattr(args, option) for option in INPUTS]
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


def _write(
    answers: Iterable[list[Answer]],
    queries: list[Query],
    names: Names,
    form: Form,
    output_format: str,
    args: Namespace,
) -> None:
    render = renderer(output_format, queries, form)
    head = render.head()
    if output_format == "csv" and not is_stream(args.output):
        texts = [*names.all_labels, *form.criteria, *(str(query.name) for query in queries)]
        if not all(map(str.isascii, texts)):
            head = "\ufeff" + head  # Without this mark Excel reads UTF-8 as a code page.
    shares_terminal = is_stream(args.output) and sys.stdout.isatty()
    with (
        writing(args.output, for_reading=output_format == "table") as write,
        progress_bar(len(queries), "queries", "query", args.progress) as bar,
    ):
        for chunk in answers:
            if shares_terminal:
                bar.clear()
            write(head + "".join(map(render.body, chunk)))
            head = ""
            bar.update(len(chunk))
