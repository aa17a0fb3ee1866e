"""What to tell a user whose column may not have its rows in the order of the data."""

from pmjit.inputs.dask_order import RowOrder
from pmjit.runtime.caution import warn

SHUFFLE = (
    "a Dask shuffle (merge, shuffle, or set_index or sort_values with ties), which gives the rows "
    "in another order each time"
)
DOUBTFUL_STEP = (
    "a Dask operation that is not known to keep the order of rows, such as a join, a groupby, "
    "map_partitions or a sort with ties"
)
REMEDY = (
    "Give data, labels and attributes as columns of one Dask DataFrame, without .values or "
    ".compute(), and name the attribute in a query; or call df = df.persist() before the build, "
    "and take every column from that"
)


def _culprit(data: RowOrder, column: RowOrder, title: str) -> str:
    return title if column >= data else "the data"


def refuse_shuffled(data: RowOrder, column: RowOrder, title: str) -> None:
    """Refuse a column that is computed apart from the data, if their rows surely differ."""
    if RowOrder.CHANGING in (data, column) or data == column == RowOrder.SHUFFLED:
        raise ValueError(
            f"the rows of {title} cannot be matched with the data's: "
            f"{_culprit(data, column, title)} comes from {SHUFFLE}. {REMEDY}"
        )


def warn_of_order(data: RowOrder, column: RowOrder, title: str) -> None:
    cause = SHUFFLE if max(data, column) >= RowOrder.SHUFFLED else DOUBTFUL_STEP
    warn(
        f"the rows of {title} are matched with the objects by position, but "
        f"{_culprit(data, column, title)} may come from {cause}. {REMEDY}"
    )
