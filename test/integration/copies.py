"""Compares copies with their sources. Prints the faults of the copies that a JSON file lists."""

import json
import sys
from pathlib import Path

import numpy as np
import tensorstore
import xarray as xr

import zarr

CONVERTED = ["_ARRAY_DIMENSIONS", "_FillValue", "multiscales", "ome"]


def nodes_of(path, inside=""):
    store = zarr.storage.ZipStore(path) if path.endswith(".zip") else Path(path)
    root = zarr.open(store, path=inside, mode="r")
    members = root.members(max_depth=None) if isinstance(root, zarr.Group) else []
    return {"": root, **dict(members)}


def values_of(array):
    """All of an array, in little-endian order."""
    if array.dtype.kind == "V" and array.shards:
        return read_opaque_shards(array)
    values = np.asarray(array[...], array.dtype)
    if values.dtype.kind in "OT":
        return values.astype(object)
    return values.astype(values.dtype.newbyteorder("<"))


def read_opaque_shards(array):
    """zarr-python 3.1 cannot hash these types' fill values, which it needs for shards. It can as bytes."""
    spec = array.metadata.to_dict()
    size = {"length_bytes": array.dtype.itemsize}
    spec["data_type"] = {"name": "null_terminated_bytes", "configuration": size}
    values = zarr.Array.from_dict(array.store_path, spec)[...]
    return np.ascontiguousarray(values).view(array.dtype)


def items(values):
    """One comparable thing for each item: its bits, or the string itself."""
    if values.dtype.kind == "O":
        return values
    return np.array(values, order="C").view(f"V{values.dtype.itemsize}")


def assert_same(expected, found):
    assert expected.shape == found.shape, (expected.shape, found.shape)
    assert expected.dtype == found.dtype, (expected.dtype, found.dtype)
    if expected.dtype.kind != "O" and expected.tobytes() == found.tobytes():
        return
    wrong = np.argwhere(items(expected) != items(found))
    if len(wrong):
        at = tuple(wrong[0].tolist())
        raise AssertionError(
            f"{len(wrong)} differ; {at} is {found[at]!r:.60}, not {expected[at]!r:.60}"
        )


def dimensions_of(array):
    names = getattr(array.metadata, "dimension_names", None)
    return list(names or array.attrs.get("_ARRAY_DIMENSIONS", []))


def parse_select(copy):
    """Slices by dimension name, or by position."""
    text = copy["options"].get("select")
    slices = {}
    for axis, part in enumerate(text.split(",") if text else []):
        name, _, span = part.rpartition("=")
        slices[name or axis] = slice(*map(int, span.split(":")))
    return slices


def selection_of(copy, array):
    slices = parse_select(copy)
    keys = range(array.ndim) if 0 in slices else dimensions_of(array)
    return (*(slices.get(key, slice(None)) for key in keys), ...)


def fill_of(array):
    fill = array.fill_value
    if array.dtype.kind in "OT":
        return np.array(fill, object)
    return np.array(fill, array.dtype.newbyteorder("<"))


def judge_attributes(old, new):
    same = old.metadata.zarr_format == new.metadata.zarr_format
    a, b = (
        {key: node.attrs[key] for key in node.attrs if same or key not in CONVERTED}
        for node in (old, new)
    )
    assert json.dumps(a, sort_keys=True) == json.dumps(b, sort_keys=True), (a, b)


def judge_array(copy, old, new):
    options = copy["options"]
    formats = old.metadata.zarr_format, new.metadata.zarr_format
    assert formats[1] == options.get("zarrFormat", formats[0])
    assert_same(values_of(old)[selection_of(copy, old)], values_of(new))
    # OME-Zarr names the axes in its groups, so a conversion adds the names or takes them away.
    if "ome" not in copy.get("also", []):
        assert dimensions_of(new) == dimensions_of(old), dimensions_of(new)
    chunks = options.get("chunks")
    if isinstance(chunks, list) and len(chunks) == new.ndim and new.size:
        assert new.chunks == tuple(map(min, chunks, new.shape)), new.chunks
    elif chunks is None and "select" not in options:
        assert new.chunks == old.chunks, new.chunks
    shards = options.get("shards")
    if shards == "none":
        assert new.shards is None, new.shards
    elif isinstance(shards, list) and len(shards) == new.ndim:
        assert new.shards, "it has no shards"
    if formats[0] == formats[1]:
        assert (old.fill_value is None) == (new.fill_value is None)
    # With named dimensions, a v2 fill value is xarray's mask and follows that instead.
    masks = formats == (3, 2) and (new.fill_value is None or "_FillValue" in old.attrs)
    if old.fill_value is not None and not masks:
        assert_same(fill_of(old), fill_of(new))


def stored_sizes(folder):
    files = [file for file in Path(folder).rglob("*") if file.is_file()]
    chunks = [f for f in files if f.name != "zarr.json" and f.name[0] != "."]
    return [file.stat().st_size for file in chunks]


def judge_sparse(copy, name, new):
    """No object is stored for a region that holds only the fill value."""
    if new.fill_value is None or not new.ndim:
        return
    held = np.argwhere(items(values_of(new)) != items(fill_of(new)))
    needed = len(np.unique(held // (new.shards or new.chunks), axis=0))
    stored = len(stored_sizes(Path(copy["target"], name)))
    assert stored == needed, f"{stored} objects are stored for {needed}"


def judge_size(copy, name, new):
    store = {}
    rewritten = zarr.Array.from_dict(
        zarr.storage.StorePath(zarr.storage.MemoryStore(store)), new.metadata.to_dict()
    )
    rewritten[...] = new[...]
    ours = sum(stored_sizes(Path(copy["target"], name)))
    theirs = sum(map(len, store.values()))
    assert ours <= 1.05 * theirs, f"{ours} bytes against {theirs}"


def read_tensorstore(folder):
    driver = "zarr3" if Path(folder, "zarr.json").exists() else "zarr"
    spec = {"driver": driver, "kvstore": {"driver": "file", "path": f"{folder}/"}}
    return tensorstore.open(spec).result().read().result()


def judge_tensorstore(copy, name, new):
    old = read_tensorstore(Path(copy["source"], name))[selection_of(copy, new)]
    assert_same(old, read_tensorstore(Path(copy["target"], name)))
    assert_same(old, values_of(new))


def judge_xarray(copy):
    old, new = (xr.open_zarr(copy[end], chunks=None) for end in ["source", "target"])
    old = old.isel(parse_select(copy))
    xr.testing.assert_identical(old, new)
    assert all(new[name].dtype == old[name].dtype for name in old.variables)


def checks_of(copy):
    also = copy.get("also", [])
    new = nodes_of(copy["target"])
    arrays = {name: node for name, node in new.items() if isinstance(node, zarr.Array)}
    judges = {
        "sparse": judge_sparse,
        "size": judge_size,
        "tensorstore": judge_tensorstore,
    }
    for judge in judges.keys() & also:
        for name, array in arrays.items():
            yield name, judges[judge], (copy, name, array)
    if "xarray" in also:
        yield "", judge_xarray, (copy,)
    # zarr-python does not read all that tensorstore writes.
    if "tensorstore" in also:
        assert arrays
        return
    old = nodes_of(copy["source"], copy.get("inside", ""))
    assert old.keys() == new.keys(), old.keys() ^ new.keys()
    for name in old:
        yield name, judge_attributes, (old[name], new[name])
        if name in arrays:
            yield name, judge_array, (copy, old[name], new[name])


def faults_of(copy):
    copy.setdefault("options", {})
    where = f"{copy['source']} to {Path(copy['target']).name} {copy['options']}"
    try:
        for name, check, arguments in checks_of(copy):
            try:
                check(*arguments)
            except Exception as error:  # noqa: BLE001
                yield f"{where}: {check.__name__} {name}: {error!r:.400}"
    except Exception as error:  # noqa: BLE001
        yield f"{where}: {error!r:.400}"


if __name__ == "__main__":
    copies = json.loads(Path(sys.argv[1]).read_text())
    print(json.dumps([fault for copy in copies for fault in faults_of(copy)]))
