"""rechunker on dask's threads. Its `max_mem` is for each worker, and its intermediate is left uncompressed."""

import job
import numcodecs.blosc
from rechunker import rechunk

import zarr

numcodecs.blosc.use_threads = False
source = zarr.open_array(job.source, mode="r")
plan = rechunk(
    source,
    job.chunks,
    job.budget // job.threads,
    job.target,
    target_options={"compressor": source.compressor},
    temp_store=job.temp,
    temp_options={"compressor": None},
)
plan.execute(scheduler="threads", num_workers=job.threads)
