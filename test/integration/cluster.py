"""Makes a group for a shared copy, or checks a copy of it: `make FOLDER`, `check SOURCE COPY`."""

import sys

import numpy as np

import zarr


def make(folder):
    group = zarr.open_group(folder, mode="w", attributes={"title": "maps"})
    maps = group.create_array(
        "maps", shape=(48, 60, 90), chunks=(1, 60, 90), dtype="float32", fill_value=7
    )
    values = np.random.default_rng(1).normal(size=maps.shape).astype("float32")
    values[10:13] = 7
    values[:, :20, :30] = 7
    maps[:] = values
    group.create_array("time", shape=(48,), chunks=(5,), dtype="int64")[:] = np.arange(
        48
    )
    group.create_array("names", shape=(3,), dtype=str)[:] = np.array(["a", "", "ccc"])


def check(source, copy):
    before, after = (zarr.open_group(path, mode="r") for path in (source, copy))
    assert dict(before.attrs) == dict(after.attrs)
    for name, array in before.arrays():
        np.testing.assert_array_equal(array[...], after[name][...])
    print(after["maps"].chunks, after["maps"].shards)


{"make": make, "check": check}[sys.argv[1]](*sys.argv[2:])
