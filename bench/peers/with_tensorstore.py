"""tensorstore has no memory limit, and its maintainers advise copying in parts.

The parts here are the tiles that read least. Each is read and written in slabs, a few at a
time, since one call for a whole tile would hold all of its chunks at once.
"""

import math
from collections import deque

import job
import numpy
import tensorstore as ts

SLAB_BYTES = 8 * 2**20

context = ts.Context(
    {
        "data_copy_concurrency": {"limit": job.threads},
        "file_io_concurrency": {"limit": job.threads},
        # No other tool here syncs or locks.
        "file_io_sync": False,
        "file_io_locking": {"mode": "non_atomic"},
    }
)
source = ts.open(f"file://{job.source}/", context=context).result()
spec = source.spec().to_json()
metadata = spec["metadata"]
if spec["driver"] == "zarr3":
    metadata["chunk_grid"]["configuration"]["chunk_shape"] = job.unit
    if job.shards:
        inner = {"chunk_shape": job.chunks, "codecs": metadata["codecs"]}
        metadata["codecs"] = [{"name": "sharding_indexed", "configuration": inner}]
else:
    metadata["chunks"] = job.chunks
target = ts.open(
    {
        "driver": spec["driver"],
        "kvstore": {"driver": "file", "path": job.target},
        "metadata": metadata,
        "store_data_equal_to_fill_value": True,
    },
    create=True,
    context=context,
).result()


def drain(futures):
    pending = deque()
    for future in futures:
        pending.append(future)
        if len(pending) > job.threads:
            pending.popleft().result()
    for future in pending:
        future.result()


tile_shape = job.best_tile(job.budget)
memory = numpy.empty(math.prod(tile_shape), source.dtype.numpy_dtype)
for tile in job.boxes([slice(0, length) for length in job.shape], tile_shape):
    lengths = [axis.stop - axis.start for axis in tile]
    values = memory[: math.prod(lengths)].reshape(lengths)
    buffer = ts.array(values, context=context, copy=False, write=True)
    buffer = buffer.translate_to[[axis.start for axis in tile]]
    reads = job.boxes(tile, job.grown(job.source_chunks, SLAB_BYTES))
    drain(buffer[box].write(source[box]) for box in reads)
    writes = job.boxes(tile, job.grown(job.unit, SLAB_BYTES))
    drain(
        target[box].write(buffer[box], can_reference_source_data_indefinitely=True)
        for box in writes
    )
