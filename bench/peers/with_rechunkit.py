"""Python rechunkit is a generator on one thread, so the other threads write what it yields."""

from collections import deque
from concurrent.futures import ThreadPoolExecutor

import job
from rechunkit import rechunker
from zarr_arrays import open_arrays

source, target = open_arrays()
pieces = rechunker(
    source.__getitem__, job.shape, source.dtype, job.source_chunks, job.unit, job.budget
)
with ThreadPoolExecutor(job.threads) as pool:
    writes = deque()
    for box, values in pieces:
        writes.append(pool.submit(target.__setitem__, box, values.copy()))
        if len(writes) >= job.threads:
            writes.popleft().result()
    for write in writes:
        write.result()
