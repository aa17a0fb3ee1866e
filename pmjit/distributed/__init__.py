"""An index that is spread over the workers of a Dask cluster. Needs the `distributed` extra."""

from pmjit.distributed.index import ShardedIndex

__all__ = ["ShardedIndex"]
