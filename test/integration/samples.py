"""Writes a set of sample stores and prints their paths: SET FOLDER."""

import itertools
import json
import sys
from pathlib import Path

import numcodecs
import numpy as np
import tensorstore
import xarray as xr
from zarr.codecs import BloscCodec, BytesCodec, ShardingCodec

import zarr

RANDOM = np.random.default_rng(1)


def field(*shape):
    """Smooth values with noise, like a temperature."""
    t, y, x = np.ogrid[tuple(map(slice, shape))]
    smooth = 280 + 25 * np.cos(y / 115) + 6 * np.sin(x / 90 + t / 7)
    return np.round((smooth + RANDOM.normal(0, 0.05, shape)) * 512) / 512


def write_fields(folder):
    root = zarr.open_group(folder / "fields", mode="w", zarr_format=2)
    values = field(24, 120, 120)
    for dtype, scale in [("f4", 1), ("f8", 1), ("u2", 20)]:
        root.create_array(
            dtype, data=(values * scale).astype(dtype), chunks=(4, 120, 120)
        )


def write_tensorstore(folder):
    def codec(name, **configuration):
        return {"name": name, "configuration": configuration}

    def shard(shape, codecs, **more):
        return codec("sharding_indexed", chunk_shape=shape, codecs=codecs, **more)

    little, big = (codec("bytes", endian=endian) for endian in ["little", "big"])
    zstd, rotate = codec("zstd", level=3), codec("transpose", order=[1, 2, 0])
    chains = {
        "sharded": [shard([4, 4, 6], [little, zstd])],
        "bare-index": [
            shard(
                [4, 4, 6],
                [big, codec("gzip", level=1)],
                index_location="start",
                index_codecs=[big],
            )
        ],
        "nested": [shard([6, 8, 12], [shard([3, 4, 4], [little, zstd])])],
        "rotated-chunks": [shard([4, 4, 6], [rotate, little, codec("blosc")])],
        "rotated-shards": [rotate, shard([8, 6, 4], [little, zstd])],
        "rotated-nested": [
            rotate,
            shard([8, 12, 6], [rotate, shard([4, 3, 2], [rotate, little])]),
        ],
    }
    grid = codec("regular", chunk_shape=[12, 16, 24])
    v2 = {"chunks": [12, 16, 24], "compressor": {"id": "zstd", "level": 3}}
    arrays = {
        f"v3/{name}": ("zarr3", {"chunk_grid": grid, "codecs": chain})
        for name, chain in chains.items()
    }
    arrays |= {f"v2/{order}": ("zarr", {**v2, "order": order}) for order in "CF"}
    for version in [2, 3]:
        zarr.open_group(folder / f"v{version}", mode="w", zarr_format=version)
    for path, (driver, metadata) in arrays.items():
        spec = {
            "driver": driver,
            "kvstore": f"file://{folder / path}",
            "metadata": metadata,
        }
        options = {"dtype": "float32", "shape": [25, 30, 40], "fill_value": 1.5}
        array = tensorstore.open(spec, create=True, **options).result()
        array[:17, 5:, :33] = field(17, 25, 33).astype("f4")


def write_reports(folder):
    def array(name, version, values, chunks, **options):
        return zarr.create_array(
            folder / name, data=values, chunks=chunks, zarr_format=version, **options
        )

    array(
        "planes", 3, RANDOM.integers(0, 4096, (3, 10, 700, 700), "u2"), (3, 1, 512, 512)
    )
    array("cube", 3, RANDOM.random((100, 100, 100)), (25, 25, 25))
    array(
        "cliff",
        2,
        (field(48, 152, 277) * 20).astype("i2"),
        (1, 152, 277),
        compressors=numcodecs.Zlib(1),
    )
    array("regions", 3, field(1640, 39, 35).astype("f4"), (24, 39, 35))
    blosc = numcodecs.Blosc("zstd", 5, 1)
    array("ramp", 2, np.arange(100_000.0), (25_000,), compressors=blosc)
    sparse = zarr.create_array(
        folder / "sparse",
        shape=(2000, 2000),
        chunks=(500, 500),
        dtype="f8",
        fill_value=1.0,
        zarr_format=2,
    )
    sparse[1234, 567] = 2
    values = np.arange(600, dtype="i4").reshape(20, 30)
    sharding = ShardingCodec(chunk_shape=(5, 5), index_codecs=[BytesCodec()])
    array("bare-index", 3, values, (10, 15), serializer=sharding, compressors=None)
    array(
        "zlib-filter", 2, values, (10, 15), filters=[numcodecs.Zlib()], compressors=None
    )
    array("auto-shuffle", 2, values, (10, 15), compressors=numcodecs.Blosc(shuffle=-1))

    for version in [2, 3]:
        root = zarr.open_group(
            folder / f"tree-v{version}", mode="w", zarr_format=version
        )
        root.attrs.update(valid_max=float("nan"), scale=1.0, id=2**64 - 1, name="é")
        foo = root.create_group("foo", attributes={"level": 1})
        foo.create_array("bar", data=values, chunks=(1, 30), attributes={"level": 2})
        zarr.consolidate_metadata(root.store, path="foo")
        zarr.consolidate_metadata(root.store)
    texts = [f"{index}é" * (index % 151) for index in range(10_000)]
    strings = zarr.create_array(
        folder / "strings", shape=(100, 100), chunks=(1, 100), dtype=str
    )
    strings[:] = np.array(texts, object).reshape(100, 100)
    write_lossy(folder / "lossy")
    write_dataset(folder / "dataset")
    write_image(folder / "image")


def write_lossy(path):
    root = zarr.open_group(path, mode="w", zarr_format=2)
    values = RANDOM.normal(0, 1, (20, 30)) * 10 ** RANDOM.uniform(-2, 4, (20, 30))
    compressors = [numcodecs.BZ2(), numcodecs.Blosc(shuffle=-1), numcodecs.Zstd()]
    for order, dtype in [("little", "<f4"), ("big", ">f4")]:
        filters = [
            numcodecs.Delta(dtype),
            numcodecs.FixedScaleOffset(1000.1, 7919.3, dtype, "<i4"),
            numcodecs.Quantize(1, dtype),
            numcodecs.AsType("<i2", dtype),
        ]
        for codec, compressor in itertools.product(filters, compressors):
            root.create_array(
                f"{order}-{codec.codec_id}-{compressor.codec_id}",
                shape=(20, 30),
                chunks=(10, 15),
                dtype=dtype,
                fill_value=-9999.123,
                filters=[codec],
                compressors=compressor,
            )[:10] = values[:10]


def write_dataset(path):
    counts = np.arange(60).reshape(12, 5) % 4
    counts[:4] = 0
    gappy = np.where(counts == 3, np.nan, counts)
    dims = ("time", "station")
    packed = {"_FillValue": -1, "dtype": "i2", "scale_factor": 1.0}
    xr.Dataset(
        {
            "zeros": xr.Variable(dims, counts, encoding={"_FillValue": None}),
            "masked": xr.Variable(dims, gappy, encoding={"_FillValue": -9999.0}),
            "packed": xr.Variable(dims, gappy, encoding=packed),
            "nan": xr.Variable(dims, gappy.astype("f4")),
        },
        coords={
            "time": xr.date_range("2020-01-01", periods=12),
            "station": np.array(["Oslo", "", "São Paulo", "東京", "x" * 500], object),
        },
    ).to_zarr(path, zarr_format=2)
    attributes = {"_ARRAY_DIMENSIONS": dims, "_FillValue": -9999.0}
    zarr.open_group(path, use_consolidated=False).create_array(
        "plain",
        data=np.nan_to_num(gappy, nan=-9999),
        chunks=(2, 5),
        fill_value=None,
        attributes=attributes,
    )
    zarr.consolidate_metadata(path)


def write_image(path):
    def add_levels(group, dtype):
        datasets = []
        for level in range(2):
            values = RANDOM.integers(0, 200, (8, 40 >> level, 40 >> level), dtype)
            keys = {"name": "v2", "separator": "/"}
            group.create_array(
                str(level), data=values, chunks=(1, 20, 20), chunk_key_encoding=keys
            )
            scale = {"type": "scale", "scale": [1.0, 2.0**level, 2.0**level]}
            datasets.append({"path": str(level), "coordinateTransformations": [scale]})
        axes = [{"name": name, "type": "space"} for name in "zyx"]
        group.attrs["multiscales"] = [
            {"version": "0.4", "axes": axes, "datasets": datasets}
        ]

    root = zarr.open_group(path, mode="w", zarr_format=2)
    add_levels(root, "u2")
    add_levels(root.create_group("labels").create_group("cells"), "u1")
    (path / "OME").mkdir()
    (path / "OME/METADATA.ome.xml").write_text("<OME/>")


def write_remote(folder):
    small = zarr.open_group(folder / "small", mode="w", zarr_format=3)
    values = field(12, 30, 40).astype("f4")
    small.create_array("plain", data=values, chunks=(1, 30, 40))
    sharded = small.create_array(
        "sharded",
        shape=values.shape,
        dtype="f4",
        chunks=(2, 15, 20),
        shards=(4, 30, 40),
        fill_value=7,
    )
    sharded[:7] = values[:7]
    labels = np.array([f"label {index}" * index for index in range(50)], object)
    small.create_array("labels", shape=(50,), dtype=str, chunks=(20,))[:] = labels
    zarr.consolidate_metadata(small.store)

    large = zarr.open_group(folder / "large", mode="w", zarr_format=3)
    values = field(4, 1024, 1024).astype("f4")
    options = {"data": values, "chunks": (1, 1024, 1024)}
    large.create_array("raw", compressors=None, **options)
    blosc = BloscCodec(cname="lz4", shuffle="shuffle", blocksize=2**16)
    large.create_array("blosc", compressors=blosc, **options)
    large.create_array("sharded", compressors=blosc, shards=(2, 1024, 1024), **options)
    zarr.consolidate_metadata(large.store)

    text = zarr.create_array(folder / "text", shape=(2,), dtype=str, compressors=None)
    text[:] = np.array(["long" * 2**18, ""], object)

    noise = RANDOM.integers(0, 256, (40, 1024, 1024), "u1")
    zarr.create_array(
        folder / "noise", data=noise, chunks=(1, 1024, 1024), compressors=None
    )


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    globals()[f"write_{sys.argv[1]}"](folder)
    print(json.dumps(sorted(map(str, folder.iterdir()))))
