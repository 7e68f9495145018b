"""Python's numcodecs as the judge of our codecs.

`write FOLDER` saves cases: `cases.json`, and for each N the bytes `N.theirs` and `N.decoded`.
`read FOLDER` decodes every `N.*.ours` and prints the cases that differ from `N.decoded`.
"""

import itertools
import json
import sys
from pathlib import Path

import numcodecs
import numpy as np
from numcodecs.compat import ensure_bytes

TYPES = ["|b1", "|i1", "|u1", "<i2", ">u2", "<i4", ">i4", "<u4", "<i8", ">u8", "<u8"]
TYPES += ["<f2", ">f2", "<f4", ">f4", "<f8", ">f8"]
# More than one of the batches that our filters work in.
COUNT = 9001
rng = np.random.default_rng(1)


def field(dtype):
    t, y, x = np.ogrid[:8, :200, :300]
    values = (
        280
        + 25 * np.cos(y / 115)
        + 6 * np.sin(x / 90 + t / 7) * np.cos(y / 50 - t / 11)
    )
    values = values + rng.normal(0, 0.05, values.shape)
    return (values * 20 if dtype == "<u2" else np.round(values * 512) / 512).astype(
        dtype
    )


def noise(dtype):
    """Any bit pattern that the type allows."""
    if dtype == "|b1":
        return rng.integers(0, 2, COUNT).astype(dtype)
    return np.frombuffer(rng.bytes(COUNT * np.dtype(dtype).itemsize), dtype)


def castable(dtype, other):
    """Values of `dtype` whose cast to `other` is defined: a float must be in an integer's range."""
    if "f" not in dtype:
        return noise(dtype)
    if np.dtype(other).kind in "iu":
        top = min(np.iinfo(other).max, float(np.finfo(dtype).max)) * 0.99
        return (rng.uniform(-1 if "i" in other else 0, 1, COUNT) * top).astype(dtype)
    values = (rng.normal(size=COUNT) * 10 ** rng.uniform(-9, 6, COUNT)).astype(dtype)
    values[:5] = [-0.0, np.nan, np.inf, -np.inf, 65520]
    return values


def steps(astype, dtype):
    """Stored values whose sums stay in range wherever floats are involved."""
    if "f" not in astype + dtype and "u8" not in astype + dtype:
        return noise(astype)
    if "f" in dtype and "f" in astype:
        return rng.normal(size=COUNT).astype(astype)
    if "f" in astype:
        return rng.uniform(0, 0.02, COUNT).astype(astype)
    if "f" in dtype or "i" not in astype + dtype:
        return (
            noise(astype)
            if "f2" not in dtype
            else rng.integers(0, 9, COUNT).astype(astype)
        )
    # uint64 with a signed type is summed in float64, which a large start shows.
    values = (rng.random(COUNT) < 0.01).astype(astype)
    values[0] = 2**60 + 1 if "8" in astype and "8" in dtype else 1
    return values


def compressors():
    arrays = [
        field("<f4"),
        field("<u2"),
        np.arange(10000.0),
        np.arange(100_001, dtype="<i4"),
        np.frombuffer(Path(json.decoder.__file__).read_bytes(), "u1"),
        noise("|u1"),
        np.zeros(70001, "u1"),
    ]
    arrays.append(field("<f4")[0, :4, :256].copy())
    configs = [{"id": "zstd", "level": level} for level in (-5, 0, 1, 3, 9)]
    configs += [{"id": "zstd", "level": 3, "checksum": True}, {"id": "bz2", "level": 1}]
    configs += [{"id": "gzip", "level": level} for level in (0, 1, 5, 9)]
    configs += [{"id": "zlib", "level": level} for level in range(10)]
    configs += [{"id": "lz4", "acceleration": acceleration} for acceleration in (1, 10)]
    for cname, shuffle in itertools.product(
        ("blosclz", "lz4", "lz4hc", "zlib", "zstd"), (0, 1, 2)
    ):
        configs.append({"id": "blosc", "cname": cname, "clevel": 5, "shuffle": shuffle})
    return itertools.product(configs, arrays)


def checksums():
    configs = [{"id": "fletcher32"}]
    for name, location in itertools.product(
        ("crc32", "crc32c", "adler32"), ("start", "end")
    ):
        configs.append({"id": name, "location": location})
    arrays = [noise("|u1"), noise("<i8"), np.full(100001, 255, "u1"), np.zeros(9, "u1")]
    return itertools.product(
        configs, [*arrays, np.full(720, 255, "u1"), np.ones(1, "u1")]
    )


def filters():
    for dtype, astype in itertools.product(TYPES, TYPES):
        config = {"id": "astype", "decode_dtype": dtype, "encode_dtype": astype}
        yield config, None, castable(astype, dtype)
        yield (
            {"id": "delta", "dtype": dtype, "astype": astype},
            None,
            steps(astype, dtype),
        )
        if "f" in dtype or "f" not in astype:
            stored = (
                castable(astype, dtype)
                if "f" in dtype
                else rng.integers(0, 99, COUNT).astype(astype)
            )
            config = {"id": "fixedscaleoffset", "dtype": dtype, "astype": astype}
            yield {**config, "scale": 3.3, "offset": 27.31}, None, stored
            yield {**config, "scale": 10, "offset": 5}, None, stored
        if "f" in dtype and "f" in astype:
            config = {"id": "quantize", "dtype": dtype, "astype": astype, "digits": 2}
            yield (
                config,
                None,
                numcodecs.get_codec(config).encode(
                    rng.normal(size=COUNT).astype(dtype)
                ),
            )
    times = rng.integers(-1000, 1000, COUNT).astype("<m8[s]")
    times[5000] = "NaT"
    yield {"id": "delta", "dtype": "<m8[s]", "astype": "<m8[s]"}, None, times
    yield (
        {"id": "astype", "decode_dtype": "<M8[ns]", "encode_dtype": ">i8"},
        None,
        noise(">i8"),
    )
    for dtype in ("<f2", "<f4", "<f8"):
        config = {"id": "bitround", "keepbits": 5}
        yield (
            config,
            numcodecs.get_codec(config)
            .encode(rng.normal(size=COUNT).astype(dtype))
            .view(dtype),
            None,
        )
    for length in (1, 8, COUNT):
        yield {"id": "packbits"}, noise("|b1")[:length], None
    for size in (0, 2, 4, 8):
        yield {"id": "shuffle", "elementsize": size}, noise("<i8"), None


def write(folder):
    cases = []
    plain = (
        (config, array, None)
        for config, array in itertools.chain(compressors(), checksums())
    )
    for number, (config, array, stored) in enumerate(itertools.chain(plain, filters())):
        codec = numcodecs.get_codec(config)
        stored = codec.encode(array) if stored is None else stored
        decoded = codec.decode(stored)
        (folder / f"{number}.theirs").write_bytes(ensure_bytes(stored))
        (folder / f"{number}.decoded").write_bytes(ensure_bytes(decoded))
        cases.append(
            {"config": config, "dtype": (decoded if array is None else array).dtype.str}
        )
    (folder / "cases.json").write_text(json.dumps(cases))


def read(folder):
    wrong = []
    for number, case in enumerate(json.loads((folder / "cases.json").read_text())):
        for ours in folder.glob(f"{number}.*.ours"):
            decoded = numcodecs.get_codec(case["config"]).decode(ours.read_bytes())
            if ensure_bytes(decoded) != (folder / f"{number}.decoded").read_bytes():
                wrong.append(case)
    print(json.dumps(wrong))


np.seterr(all="ignore")
{"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]))
