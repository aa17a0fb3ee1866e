"""The .fvecs, .bvecs and .ivecs formats: each vector follows its length, a little-endian int32."""

import numpy as np

from pmjit.formats.arrays.common import as_reading
from pmjit.formats.dataset import Reading
from pmjit.formats.files import BLOCK_BYTES, Source
from pmjit.formats.options import Options

MAX_DIMENSIONS = 1 << 20


def read_vecs(value_type: str, source: Source, options: Options) -> Reading:
    dimensions = int.from_bytes(source.head[:4], "little", signed=True)
    if not 0 < dimensions <= MAX_DIMENSIONS:
        raise ValueError(f"vector 0 has length {dimensions}, not 1 to {MAX_DIMENSIONS:,}")
    record = np.dtype([("length", "<i4"), ("values", value_type, (dimensions,))])
    block_bytes = max(1, BLOCK_BYTES // record.itemsize) * record.itemsize
    content = bytearray()
    n_vectors = 0
    while block := source.stream.read(block_bytes):
        source.show_progress()
        records = np.frombuffer(block, record, len(block) // record.itemsize)
        wrong = np.flatnonzero(records["length"] != dimensions)
        if wrong.size:
            raise ValueError(
                f"vector {n_vectors + wrong[0]} has length {records['length'][wrong[0]]}, "
                f"where the first has {dimensions}"
            )
        n_vectors += len(records)
        if len(block) % record.itemsize:
            raise ValueError(f"vector {n_vectors} is cut short")
        content += records["values"].tobytes()
    vectors = np.frombuffer(content, value_type).reshape(n_vectors, dimensions)
    return as_reading(vectors, None, options)
