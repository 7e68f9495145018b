"""dask has no memory limit. Its advice is blocks of many stored chunks, a few of which fit in memory for each thread."""

import dask.array
import job
from zarr_arrays import open_arrays

source, target = open_arrays()
limit = job.budget // (2 * job.threads)
blocks = dask.array.from_zarr(source, chunks=job.grown(job.source_chunks, limit))
blocks = blocks.rechunk(job.grown(job.unit, limit))
blocks.store(target, lock=False, scheduler="threads", num_workers=job.threads)
