"""xarray as the other writer and as the reader of stores that are appended to.

Each line of the input is a JSON list of a function's name and its arguments, and gets a line in answer.
"""

import json
import sys
import traceback

import numpy as np
import pandas as pd
import xarray as xr

import zarr

START = pd.Timestamp("2020-01-01")


def dataset(first, stop, version=0):
    """Hourly maps. A version has other values, and in version 1 most are missing."""
    hours = np.arange(first, stop)
    counts = hours[:, None, None] * 100 + np.arange(12 * 10).reshape(12, 10) % 97
    values = (counts + version).astype("f4")
    if version == 1:
        values[:, 3:] = np.nan
    return xr.Dataset(
        {
            "t2m": (("time", "y", "x"), values, {"units": "K"}),
            "tp": (("time", "y", "x"), values.astype("f8") / 4),
            "land": (("y", "x"), np.arange(120).reshape(12, 10) % 3 == 0),
        },
        coords={
            "time": START + pd.to_timedelta(hours, "h"),
            "expver": ("time", np.array([f"{hour:04}" for hour in hours])),
            "y": np.linspace(50, 51, 12),
            "x": np.linspace(0, 1, 10, dtype="f4"),
        },
    )


PACKED = {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -1}


def netcdf(path, *span):
    """Each file counts time from its own start."""
    encoding = {"tp": PACKED, "t2m": {"zlib": True, "chunksizes": (1, 12, 10)}}
    dataset(*span).to_netcdf(path, encoding=encoding)


def create(path, zarr_format, shards, *span):
    grid = {"chunks": (4, 6, 5), **({"shards": (8, 12, 5)} if shards else {})}
    encoding = {"t2m": grid, "tp": {**grid, **PACKED}}
    dataset(*span).to_zarr(path, zarr_format=zarr_format, encoding=encoding)


def append(path, *span):
    """xarray takes text only in the store's own type."""
    new = dataset(*span).drop_vars("land")
    new["expver"] = new.expver.astype(zarr.open_array(f"{path}/expver", mode="r").dtype)
    new.to_zarr(path, append_dim="time")


def labelled(first, stop):
    """Rows with no coordinate, whose text is characters in a file, and strings in a store."""
    names = np.array([f"row {row}" for row in range(first, stop)], "S")
    return xr.Dataset({"name": ("row", names), "v": ("row", np.arange(first, stop))})


def write_labelled(path, form, *span):
    if form == "zarr":
        labelled(*span).to_zarr(path)
    else:
        labelled(*span).to_netcdf(path, format=form)


def has_labelled(path, spans):
    expected = xr.concat([labelled(*span) for span in spans], "row")
    return xr.open_zarr(path, chunks=None).equals(expected)


def which(path, candidates, consolidated=True):
    """The index of the first list of spans that the store equals, or else what differs from the last."""
    stored = xr.open_zarr(path, consolidated=consolidated, chunks=None).load()
    for index, spans in enumerate(candidates):
        parts = [dataset(*span) for span in spans]
        expected = xr.concat(parts, "time", data_vars="minimal")
        if stored.equals(expected):
            return index
    return f"{stored}\nis not\n{expected}"


def arrays(path, *span):
    """For a reader that takes each array by itself: its length, if it holds the start of the span."""
    group = zarr.open_group(path, mode="r", use_consolidated=False)
    expected = dataset(*span)
    wanted = {
        "t2m": expected.t2m.values,
        "tp": 4 * expected.tp.values,
        "time": np.arange(*span),
    }
    found = {name: group[name][:] for name in wanted}
    return [
        len(values) if np.array_equal(values, wanted[name][: len(values)]) else name
        for name, values in found.items()
    ]


for line in sys.stdin:
    name, *arguments = json.loads(line)
    try:
        answer = {"result": globals()[name](*arguments)}
    except (ValueError, OSError, RuntimeError, KeyError):
        answer = {"error": traceback.format_exc()}
    print(json.dumps(answer), flush=True)
