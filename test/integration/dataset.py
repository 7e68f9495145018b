"""Prints a hash of each given array's values in the form that openDataset yields; null for other types."""

import hashlib
import json
import sys

import numpy as np

import zarr


def digest(path):
    array = zarr.open_array(path, mode="r")
    if array.dtype.kind not in "biufcMm":
        return None
    dtype = array.dtype.newbyteorder("<")
    values = np.asarray(array[...], np.float32 if dtype == np.float16 else dtype)
    return hashlib.sha256(values.tobytes()).hexdigest()


print(json.dumps({path: digest(path) for path in sys.argv[1:]}))
