"""numcodecs as the judge of Blosc and LZ4.

`write FOLDER` stores sample arrays and their encodings, and prints the cases as JSON.
`read FOLDER` decodes each case's `.ours` file, and prints the names of those that differ.
"""

import itertools
import json
import sys
from pathlib import Path

import numcodecs
import numpy as np

import zarr

SHUFFLES = ["noshuffle", "shuffle", "bitshuffle"]


def field(*shape):
    t, y, x = np.ogrid[tuple(slice(n) for n in shape)]
    waves = 6 * np.sin(x / 90 + t / 7) * np.cos(y / 50 - t / 11)
    noise = np.random.default_rng(1).normal(0, 0.05, shape)
    return 280 + 25 * np.cos(y / 115) + waves + noise


def samples(fixtures):
    def real(path, selection):
        return zarr.open_array(fixtures / "real" / path, mode="r")[selection]

    random = np.random.default_rng(2)
    return {
        "map": (np.round(field(1, 120, 1440) * 512) / 512).astype("f4"),
        "series": (np.round(field(160, 30, 30) * 512) / 512).astype("f4"),
        "tiny": (np.round(field(10, 10, 10) * 512) / 512).astype("f4"),
        "cube": (field(32, 64, 64) * 20).astype("u2"),
        "ramp": np.arange(10000, dtype="f8"),
        "counter": np.arange(100_001, dtype="i4"),
        "labels": np.repeat(
            random.integers(0, 900, 6000), random.integers(1, 30, 6000)
        ),
        "sparse": np.where(random.random(80_000) < 0.03, random.random(80_000), 0),
        "text": np.frombuffer(Path(json.decoder.__file__).read_bytes(), "u1"),
        "era5": real("era5-t2m-uk.zarr/t2m", slice(64)),
        "wind": real("era-interim-packed.zarr/u", (0, 0)),
        "photo": real("astronaut.zarr/raw", slice(192)),
    }


def settings(typesize):
    cnames = numcodecs.blosc.list_compressors()
    grid = itertools.product(cnames, [1, 3, 5, 9], range(3), [0])
    forced = itertools.product(cnames, [5], [1], [4096])
    for cname, clevel, shuffle, blocksize in itertools.chain(grid, forced):
        spec = {
            "name": "blosc",
            "cname": cname,
            "clevel": clevel,
            "shuffle": SHUFFLES[shuffle],
            "typesize": typesize,
            "blocksize": blocksize,
        }
        yield spec, numcodecs.Blosc(cname, clevel, shuffle, blocksize)
    for acceleration in [1, 10]:
        yield {"name": "lz4", "acceleration": acceleration}, numcodecs.LZ4(acceleration)


def write(folder, fixtures):
    cases = []
    for sample, array in samples(Path(fixtures)).items():
        array = np.ascontiguousarray(array)
        (folder / sample).write_bytes(array.tobytes())
        for spec, codec in settings(array.itemsize):
            name = "-".join([sample, *map(str, spec.values())])
            (folder / name).write_bytes(codec.encode(array))
            cases.append({"name": name, "sample": sample, "spec": spec})
    return cases


def read(folder):
    def differs(path):
        sample, codec = path.name.split("-")[:2]
        decoded = numcodecs.get_codec({"id": codec}).decode(path.read_bytes())
        return bytes(decoded) != (folder / sample).read_bytes()

    paths = list(folder.glob("*.ours"))
    return {"read": len(paths), "different": [p.name for p in paths if differs(p)]}


if __name__ == "__main__":
    command, folder, *rest = sys.argv[1:]
    print(json.dumps({"write": write, "read": read}[command](Path(folder), *rest)))
