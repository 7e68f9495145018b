"""Writes stores with zarr-python, xarray and tensorstore, and judges the metadata of their copies.

`write FOLDER` prints the stores' paths. `judge FILE` prints the faults of the copies that FILE lists.
"""

import json
import sys
from pathlib import Path

import numcodecs
import numpy as np
import tensorstore
import xarray as xr
from zarr.codecs import BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec
from zarr.codecs import numcodecs as wrapped
from zarr.dtype import VariableLengthBytes

import zarr

RAMP = np.arange(24).reshape(2, 3, 4)
STRUCT = np.dtype([("a", "<i2"), ("b", "<f4"), ("c", "S2")])
FILLS = [
    ("bool", True),
    ("int8", -128),
    (">i2", 258),
    ("<u8", 2**64 - 1),
    ("<f2", 0.1),
    ("<f4", -0.0),
    (">f8", np.nan),
    (">c8", complex(1, -np.inf)),
    ("<M8[10us]", np.datetime64("NaT")),
    (">m8[ns]", np.timedelta64(5, "ns")),
    (">U3", "é"),
    ("S3", b"a"),
    ("V8", b"12345678"),
    (STRUCT, np.array((1, 2.5, b"x"), STRUCT)[()]),
    (str, "none"),
    (VariableLengthBytes(), b"\x01\x02"),
]
FILTERS_V2 = [
    ("<i4", [numcodecs.Delta("<i4"), numcodecs.Shuffle(4)], numcodecs.LZ4()),
    (">i4", [numcodecs.Delta(">i4")], None),
    ("<f8", [numcodecs.AsType("<f4", "<f8")], numcodecs.Blosc(shuffle=-1)),
    ("<f8", [numcodecs.Quantize(2, "<f8", "<f4")], numcodecs.BZ2()),
    ("<f8", [numcodecs.Quantize(2, "<f8")], numcodecs.BZ2()),
    ("<f4", [numcodecs.BitRound(7)], numcodecs.Zstd(checksum=True)),
    ("<f4", [numcodecs.FixedScaleOffset(1, 2, "<f4", "u1")], None),
    ("bool", [numcodecs.PackBits()], None),
    ("<i4", [numcodecs.Zlib(), numcodecs.CRC32(location="end")], None),
    ("<i4", [numcodecs.Adler32(), numcodecs.CRC32C(location="start")], None),
]


def add(group, name, dtype, **options):
    """Leaves the second layer of chunks absent."""
    array = group.create_array(
        name, shape=(4, 3, 4), chunks=(2, 3, 2), dtype=dtype, **options
    )
    if isinstance(dtype, VariableLengthBytes):
        array[:2] = RAMP.astype("S2").astype(object)
    elif array.dtype.kind == "V":
        array[:2] = RAMP.astype("<i8").view(array.dtype)
    else:
        array[:2] = RAMP.astype(array.dtype)


def write_arrays(path, version):
    root = zarr.open_group(path, mode="w", zarr_format=version)
    root.attrs.update({"valid_max": float("nan"), "scale": 1.0, "é": 2**63 + 1})
    root.create_group("empty")
    types = root.create_group("nested/types")
    for index, (dtype, fill) in enumerate(FILLS):
        add(types, f"type{index}", dtype, fill_value=fill)
    if version == 2:
        add(root, "fortran", "<i4", order="F")
        add(root, "null", "<M8[s]", fill_value=None)
        for index, (dtype, filters, compressor) in enumerate(FILTERS_V2):
            add(root, f"filter{index}", dtype, filters=filters, compressors=compressor)
    else:
        add(root, "rotated", "<i4", filters=[TransposeCodec(order=(1, 2, 0))])
        add(root, "big", "<i4", serializer=BytesCodec(endian="big"))
        add(root, "checked", "<i4", compressors=[GzipCodec(), Crc32cCodec()])
        add(root, "shuffled", "<i8", compressors=[wrapped.Shuffle(), wrapped.LZ4()])
        add(root, "sharded", "<i4", shards=(2, 3, 4))
    zarr.consolidate_metadata(path, path="nested")
    zarr.consolidate_metadata(path)


def write_dataset(path, version):
    def variable(values, dtype, /, **encoding):
        return xr.Variable("x", np.array(values, dtype), encoding=encoding)

    xr.Dataset(
        {
            "zeros": variable([0, 1, 0], "i8"),
            "nan": variable([0, np.nan, 2], "f4"),
            "masked": variable([0, np.nan, 2], "f4", _FillValue=-9999.0),
            "packed": variable(
                [0, np.nan, 2], "f8", _FillValue=-1, dtype="i2", scale_factor=1.0
            ),
            "complex": variable([0, 1j, 2], "c8"),
            "flag": variable([0, 1, 0], "bool"),
            "text": variable(["", "é", "c"], object),
            "time": variable(["2020-01-01", "NaT", "2020-01-03"], "M8[ns]"),
            "scalar": 0,
        },
        coords={"x": ["", "b", "c"]},
    ).to_zarr(path, zarr_format=version)
    if version == 2:
        # As the rechunker package writes a mask.
        attributes = {"_ARRAY_DIMENSIONS": ["x"], "_FillValue": -9999.0}
        zarr.open_group(path, use_consolidated=False).create_array(
            "plain", shape=(3,), dtype="f4", fill_value=None, attributes=attributes
        )[:] = [0, -9999, 2]
        zarr.consolidate_metadata(path)


def write_image(path, _version):
    root = zarr.open_group(path, mode="w", zarr_format=2)
    scale = [{"type": "scale", "scale": [1.0, 1.0, 1.0]}]
    root.attrs["multiscales"] = [
        {
            "version": "0.4",
            "axes": [{"name": name, "type": "space"} for name in "zyx"],
            "datasets": [{"path": "0", "coordinateTransformations": scale}],
        }
    ]
    add(root, "0", "<u2", chunk_key_encoding={"name": "v2", "separator": "/"})


def open_tensorstore(path, version, **options):
    driver = "zarr3" if version == 3 else "zarr"
    spec = {"driver": driver, "kvstore": f"file://{path}"}
    return tensorstore.open(spec, **options).result()


def write_tensorstore(path, version):
    layout = tensorstore.ChunkLayout(
        inner_order=[2, 1, 0],
        write_chunk_shape=[2, 3, 4],
        read_chunk_shape=[1, 3, 2] if version == 3 else [2, 3, 4],
    )
    options = {"dtype": "float32", "shape": [4, 3, 4], "chunk_layout": layout}
    array = open_tensorstore(path, version, create=True, fill_value=1.5, **options)
    array[:2] = RAMP.astype("float32")


def write(folder):
    paths = []
    for writer in [write_arrays, write_dataset, write_image, write_tensorstore]:
        for version in [2] if writer is write_image else [2, 3]:
            name = writer.__name__.removeprefix("write_")
            paths.append(f"{folder}/{name}-v{version}.zarr")
            writer(paths[-1], version)
    return paths


def assert_same(a, b):
    a, b = np.asarray(a), np.asarray(b)
    if a.dtype.kind in "OTUS":
        assert a.tolist() == b.tolist(), (a, b)
    else:
        assert a.tobytes() == b.astype(a.dtype).tobytes(), (a, b)


def user_attributes(node):
    converted = ["_ARRAY_DIMENSIONS", "_FillValue", "multiscales", "ome"]
    kept = {key: value for key, value in node.attrs.items() if key not in converted}
    return json.dumps(kept, sort_keys=True)


def judge_array(copy, described):
    path = described["path"]
    old = zarr.open_array(Path(copy["source"], path), mode="r")
    new = zarr.open_array(Path(copy["target"], path), mode="r")
    assert new.metadata.zarr_format == copy["format"]
    assert new.shape == old.shape
    assert new.dtype == old.dtype or new.dtype.newbyteorder() == old.dtype
    assert list(new.chunks) == described["chunks"]
    assert list(new.shards or []) == described["shard"]
    assert user_attributes(new) == user_attributes(old)
    if copy["format"] == 3:
        assert list(new.metadata.dimension_names or []) == described["dimensions"]
    if described["copied"]:
        assert_same(old[...], new[...])
    elif not described["variable"] and new.size:
        fill = np.frombuffer(bytes.fromhex(described["fill"]), described["type"])
        if new.dtype.kind == "V":
            # zarr-python 3.1 cannot index such an array if it is sharded, even its own.
            assert new.fill_value.tobytes() == fill.tobytes()
        else:
            first = np.asarray(new[(slice(0, 1),) * new.ndim], new.dtype)
            assert_same(first.reshape(1), fill)

    # tensorstore must agree wherever it knows the type and the codecs.
    if described["portable"] and new.dtype.kind in "biufc":
        other = open_tensorstore(Path(copy["target"], path), copy["format"])
        assert list(other.chunk_layout.read_chunk.shape or []) == described["chunks"]
        if described["copied"]:
            assert_same(old[...], other.read().result())


def judge_groups(copy):
    def members(path, consolidated):
        root = zarr.open_group(path, mode="r", use_consolidated=consolidated)
        return {"": root, **dict(root.members(max_depth=None))}

    def summary(node):
        if isinstance(node, zarr.Array):
            return json.dumps(node.metadata.to_dict(), default=str, sort_keys=True)
        return user_attributes(node)

    def summaries(path, consolidated):
        return {key: summary(node) for key, node in members(path, consolidated).items()}

    old, new = members(copy["source"], False), members(copy["target"], False)
    assert old.keys() == new.keys()
    for name, group in old.items():
        if not isinstance(group, zarr.Group):
            continue
        assert user_attributes(new[name]) == user_attributes(group)
        source = zarr.open_group(Path(copy["source"], name), mode="r")
        if source.metadata.consolidated_metadata is not None:
            folder = Path(copy["target"], name)
            assert summaries(folder, True) == summaries(folder, False)


def judge_dataset(copy):
    old, new = (xr.open_zarr(copy[end], chunks=None) for end in ["source", "target"])
    assert old.variables.keys() == new.variables.keys()
    for described in copy["arrays"]:
        a, b = old.variables[described["path"]], new.variables[described["path"]]
        assert (a.dims, a.dtype) == (b.dims, b.dtype), described["path"]
        masks = [variable.encoding.get("_FillValue") for variable in (a, b)]
        masks = [None if mask is None or np.isnan(mask) else mask for mask in masks]
        assert masks[0] == masks[1], described["path"]
        if described["copied"]:
            xr.testing.assert_identical(a, b)


def judge_image(copy):
    old, new = (zarr.open_group(copy[end], mode="r") for end in ["source", "target"])
    (image,) = old.attrs["multiscales"]
    if copy["format"] == 2:
        assert new.attrs["multiscales"] == [image]
        assert new["0"].metadata.dimension_separator == "/"
    else:
        unversioned = {key: value for key, value in image.items() if key != "version"}
        assert dict(new.attrs) == {
            "ome": {"version": "0.5", "multiscales": [unversioned]}
        }
        assert new["0"].metadata.dimension_names == ("z", "y", "x")


def judge(file):
    faults = []
    for copy in json.loads(Path(file).read_text()):
        name = Path(copy["source"]).name
        checks = [(judge_array, [described]) for described in copy["arrays"]]
        if copy["isGroup"]:
            checks.append((judge_groups, []))
        if name.startswith(("dataset", "era")):
            checks.append((judge_dataset, []))
        if name.startswith("image"):
            checks.append((judge_image, []))
        for check, arguments in checks:
            try:
                check(copy, *arguments)
            except Exception as error:  # noqa: BLE001
                where = [name, copy["request"], *(item["path"] for item in arguments)]
                faults.append(f"{check.__name__} {where}: {error!r}")
    return faults


if __name__ == "__main__":
    print(json.dumps({"write": write, "judge": judge}[sys.argv[1]](sys.argv[2])))
