"""Opens the job's source and creates its target with zarr-python 3."""

import job
import numcodecs.blosc

import zarr


def open_arrays():
    numcodecs.blosc.use_threads = False
    # No chunk here is empty, so comparing each with the fill value would be wasted.
    zarr.config.set(
        {"threading.max_workers": job.threads, "array.write_empty_chunks": True}
    )
    source = zarr.open_array(job.source, mode="r")
    target = zarr.create_array(
        job.target,
        shape=source.shape,
        dtype=source.dtype,
        chunks=job.chunks,
        shards=job.shards,
        compressors=source.compressors,
        fill_value=source.fill_value,
        zarr_format=source.metadata.zarr_format,
    )
    return source, target
