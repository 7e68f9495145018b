"""Draws groups of arrays and a request for each, writes them, and prints the requests: FOLDER SEED COUNT."""

import json
import random
import sys

import numcodecs
import numpy as np
from zarr.codecs import (
    BloscCodec,
    BytesCodec,
    Crc32cCodec,
    GzipCodec,
    ShardingCodec,
    TransposeCodec,
    ZstdCodec,
)
from zarr.codecs import numcodecs as wrapped
from zarr.dtype import VariableLengthBytes

import zarr

TYPES = [
    *["b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"],
    *["c8", "c16", "M8[s]", "m8[10us]", "S5", "U3", "V7", "struct", "string", "bytes"],
]
BLOSC = ["lz4", "lz4hc", "blosclz", "zstd", "zlib"]
SHUFFLES = ["noshuffle", "shuffle", "bitshuffle"]
CODECS = ["none", "zstd:1", "gzip:1", "zlib:6", "lz4", "blosc:lz4:5:shuffle"]
CODECS += ["blosc:zstd:3:bitshuffle", "blosc:blosclz:9:noshuffle"]
LONGEST = {1: 3000, 2: 70, 3: 20, 4: 9}

pick = random.choice


def chance(probability):
    return random.random() < probability


def draw_values(kind, count):
    if kind in ["string", "bytes"]:
        lengths = [0, 0, 1, 3, 6, 12, 13, 40]
        texts = [pick("aé語\ufeff😀") * pick(lengths) for _ in range(count)]
        for _ in range(count // 300):
            texts[random.randrange(count)] = str(random.getrandbits(64)) * pick(
                [40, 4000]
            )
        if kind == "bytes":
            texts = [text.encode("utf-16-le") for text in texts]
        return np.array(texts, object)
    if kind == "U3":
        return np.array([pick("aé😀") * pick(range(4)) for _ in range(count)], kind)
    if kind == "b1":
        return np.array([chance(0.5) for _ in range(count)], kind)
    dtype = np.dtype(
        [("a", "i2"), ("b", "f4"), ("c", "S3")] if kind == "struct" else kind
    )
    # Random bits include every kind of NaN; masking them makes the chunks compressible.
    bits = np.frombuffer(random.randbytes(count * dtype.itemsize), "u1")
    return (bits & pick([0xFF, 0x81, 0x03])).view(dtype)


def draw_fill(kind, version):
    if version == 2 and chance(0.15):
        return None
    if kind[0] == "f":
        return pick([0.0, -0.0, np.nan, -np.inf, 1.5])
    if kind[0] == "c":
        return pick([0j, complex(np.nan, 1)])
    if kind in ["string", "U3"]:
        return pick(
            ["", "é", "a fill value that is long"[: 3 if kind == "U3" else None]]
        )
    if kind in ["bytes", "S5"]:
        return pick([b"", b"\xff\x01"])
    return draw_values(kind, 1)[0]


def draw_v2(kind, dtype):
    filters = []
    if kind[0] in "iu" and chance(0.4):
        filters.append(numcodecs.Delta(dtype.str))
    if kind in ["f4", "f8"] and dtype.isnative and chance(0.3):
        filters.append(numcodecs.BitRound(7))
    if kind == "b1" and chance(0.5):
        filters.append(numcodecs.PackBits())
    if kind[0] in "iufc" and chance(0.2):
        filters.append(numcodecs.Shuffle(dtype.itemsize))
    if kind[0] in "iufc" and chance(0.2):
        checksums = [numcodecs.CRC32, numcodecs.Adler32, numcodecs.Fletcher32]
        filters.append(pick(checksums)())
    blosc = numcodecs.Blosc(
        pick(BLOSC), pick([0, 1, 5]), pick([-1, 0, 1, 2]), pick([0, 256])
    )
    others = [numcodecs.Zstd(), numcodecs.GZip(), numcodecs.Zlib(), numcodecs.LZ4()]
    return {
        "filters": filters or "auto",
        "compressors": pick([None, blosc, blosc, blosc, numcodecs.BZ2(), *others]),
        "order": pick("CF"),
        "chunk_key_encoding": {"name": "v2", "separator": pick("./")},
    }


def draw_v3(kind, chunks, endian):
    axes = random.sample(range(len(chunks)), len(chunks))
    filters = [TransposeCodec(order=axes)] if chance(0.4) else []
    blosc = BloscCodec(
        cname=pick(BLOSC), shuffle=pick(SHUFFLES), blocksize=pick([0, 256])
    )
    others = [
        ZstdCodec(checksum=chance(0.5)),
        GzipCodec(),
        wrapped.LZ4(),
        wrapped.Zlib(),
    ]
    compressors = [pick([blosc, blosc, *others])] if chance(0.85) else []
    if chance(0.2):
        compressors.append(Crc32cCodec())
    options = {
        "filters": filters,
        "compressors": compressors,
        "chunk_key_encoding": {
            "name": pick(["default", "v2"]),
            "separator": pick("./"),
        },
    }
    if kind[0] in "iufc":
        options["serializer"] = BytesCodec(endian=endian)
    # zarr-python 3.1 cannot shard opaque and structured types.
    if kind not in ["V7", "struct"] and chance(0.5):
        shape = tuple(length * pick([1, 2, 3]) for length in chunks)
        options["shards"] = {"shape": shape, "index_location": pick(["start", "end"])}
        if "serializer" in options and chance(0.3):
            inner = [*filters, options["serializer"], *compressors]
            sharding = ShardingCodec(
                chunk_shape=chunks, codecs=inner, index_codecs=[BytesCodec()]
            )
            options.update(serializer=sharding, filters=[], compressors=[], shards=None)
            options["chunks"] = shape
    return options


def draw_box(shape):
    starts = [random.randrange(length) for length in shape]
    return tuple(
        slice(start, random.randint(start + 1, length))
        for start, length in zip(starts, shape, strict=True)
    )


def draw_chunks(shape):
    """Few chunks, since the judges take milliseconds for each."""
    while True:
        parts = [
            pick([0.9, 1, 1, random.uniform(1, 5), random.uniform(1, 50)])
            for _ in shape
        ]
        chunks = [max(1, round(n / k)) for n, k in zip(shape, parts, strict=True)]
        if np.prod(np.ceil(np.divide(shape, chunks))) <= 60:
            return chunks


def add_array(group, name, kind, shape):
    version = group.metadata.zarr_format
    values = draw_values(kind, int(np.prod(shape))).reshape(shape)
    endian = pick(["little", "big"])
    dtype = {"string": str, "bytes": VariableLengthBytes()}.get(kind, values.dtype)
    if version == 2 and values.dtype.kind not in "OV":
        dtype = dtype.newbyteorder(endian)
    chunks = tuple(draw_chunks(shape))
    options = draw_v2(kind, dtype) if version == 2 else draw_v3(kind, chunks, endian)
    options = {"chunks": chunks, "fill_value": draw_fill(kind, version), **options}
    array = group.create_array(name, shape=shape, dtype=dtype, **options)
    array.attrs["kind"] = kind
    boxes = [...] if chance(0.5) else [draw_box(shape) for _ in range(pick([0, 1, 3]))]
    for box in boxes:
        array[box] = values[box]


def draw_request(shape, version):
    options = {"threads": pick([1, 2, 3]), "zarrFormat": pick([version, 2, 3])}
    if chance(0.4):
        box = draw_box(shape)
        options["select"] = ",".join(f"{part.start}:{part.stop}" for part in box)
        shape = [part.stop - part.start for part in box]
    if chance(0.9):
        options["chunks"] = list(map(min, draw_chunks(shape), shape))
        if options["zarrFormat"] == 3 and chance(0.6):
            shards = [length * pick([1, 2, 5]) for length in options["chunks"]]
            options["shards"] = pick([shards, shards, "4KiB", "none"])
    if chance(0.5):
        options["codec"] = pick(CODECS)
    if chance(0.7):
        options["passes"] = pick([1, 2])
    return options


def draw_case(source, kinds, large):
    version = pick([2, 3])
    rank = pick([1, 2, 2, 3, 3, 4])
    shape = tuple(random.randint(1, LONGEST[rank]) for _ in range(rank))
    if large:
        # Only arrays like these are worth several threads, and dwarf the codecs' own memory.
        side = round(2 ** (19.5 / rank))
        shape = tuple(random.randint(side * 3 // 4, side * 5 // 4) for _ in shape)
    group = zarr.open_group(source, mode="w", zarr_format=version)
    for index, kind in enumerate(kinds):
        add_array(group, f"{index}-{kind}", kind, shape)
    # The budget is given as the bytes above the job's minimum.
    spare = pick([0, 2**19, 2**21, 2**23] if large else [0, 0, 2000, 20_000, 2**26])
    return {"source": source, "options": draw_request(shape, version), "spare": spare}


if __name__ == "__main__":
    folder, seed, count = sys.argv[1:]
    cases = []
    for index in range(int(count)):
        random.seed(f"{seed} {index}")
        kinds = [TYPES[index % len(TYPES)], *random.choices(TYPES, k=pick([0, 2]))]
        if chance(0.25):
            kinds.append(pick(["string", "bytes"]))
        large = index % 3 == 0 and kinds[0] not in ["b1", "U3", "string", "bytes"]
        source = f"{folder}/case-{index}"
        cases.append(draw_case(source, kinds[:1] if large else kinds, large))
    print(json.dumps(cases))
