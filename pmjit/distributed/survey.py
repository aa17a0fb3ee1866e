"""Waiting for new shards, numbering their objects, and checking that they go together."""

from typing import Any, NamedTuple

from pmjit.distributed.attributes import common_models
from pmjit.distributed.shard import Summary
from pmjit.inputs.columns import Matcher, Names
from pmjit.runtime.messages import Message, message_of
from pmjit.runtime.progress import progress_bar
from pmjit.state.attributes import Attributes


class Survey(NamedTuple):
    summaries: dict[int, Summary]  # by number, of the shards that are not empty
    bounds: list[int]  # the first id of each of those, and then the number of objects
    columns: Names | None
    models: Attributes  # the type that each attribute is to have in all shards


def survey(futures: list[Any], title: str, progress: bool | None) -> Survey:
    """Wait for the `futures` of the shards' summaries, and check them against each other."""
    found: dict[int, Summary] = {}
    bounds, matcher = [0], Matcher(None, False, "data")
    with progress_bar(len(futures), title, "shard", progress) as bar:
        for number, future in enumerate(futures):
            place = f"shard {number}, whose row 0 has id {bounds[-1]}"
            try:
                summary = future.result()
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(Message(f"in {place}: ", message_of(error))) from error
            if summary is not None:
                found[number] = summary
                first = next(iter(found.values()))
                if summary.form != first.form:
                    raise ValueError(f"{place}, holds {summary.form}, not {first.form}")
                if summary.columns and matcher.order_of(summary.columns):
                    raise ValueError(
                        f"{place}, has its columns in another order than the shards before it"
                    )
                bounds.append(bounds[-1] + summary.size)
            bar.update()
    if not found:
        raise ValueError("data has no objects")
    models = common_models([summary.attributes for summary in found.values()])
    return Survey(found, bounds, matcher.names, models)
