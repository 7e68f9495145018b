"""cubed on its threads executor, with uncompressed intermediates as it advises for local storage."""

import cubed
import job
import zarr.core.array
from zarr_arrays import open_arrays

_, target = open_arrays()
# With zarr 3, cubed 0.27 ignores `zarr_compressor` and takes zarr's default, so that is cleared too.
zarr.core.array.default_compressors_v3 = lambda dtype: ()
# Each task is allowed the whole budget, since cubed sets most of it aside for copies.
spec = cubed.Spec(
    work_dir=job.temp,
    allowed_mem=job.budget,
    executor_name="threads",
    executor_options={"max_workers": job.threads},
    zarr_compressor=None,
)
# Blocks of many target chunks spare it a task and an intermediate file for each.
block = job.shards or job.grown(job.chunks, job.budget // 8)
cubed.store(cubed.from_zarr(job.source, spec=spec).rechunk(block), target)
