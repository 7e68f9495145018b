"""Writes random sets of files to join (`write FOLDER SEED COUNT`), and judges their copies with xarray (`judge FILE`)."""

import json
import random
import sys
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import xarray as xr

import zarr

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
FORMS = [
    *CLASSIC,
    "NETCDF4",
    "NETCDF4",
    "NETCDF4",
    "NETCDF4_CLASSIC",
    "zarr2",
    "zarr3",
    "sharded",
]
ORIGIN = "hours since 2000-02-20"
TIMES = [
    (ORIGIN, "i4"),
    ("minutes since 2000-03-01 06:00", "i4"),
    ("days since 1999-12-30", "f8"),
    ("seconds since 1970-01-01", "f8"),
]
DURATIONS = [
    ("days", "f8", 1 / 24),
    ("hours", "i2", 1),
    ("minutes", "i4", 60),
    ("milliseconds", "f8", 3.6e6),
]


def draw_extras(draw, hours):
    """Characters of a width, and durations in a unit, that are one file's own."""
    width = draw.randint(3, 6)
    dim = draw.choice(["letters", f"string{width}"])
    texts = np.array(
        [f"{hour:x<{draw.randint(1, width)}}" for hour in hours], f"S{width}"
    )
    units, dtype, factor = draw.choice(DURATIONS)
    return {
        "code": (["time", dim], texts.view("S1").reshape(-1, width), {}),
        "place": ([dim], np.array(["ab"], f"S{width}").view("S1"), {}),
        "lead": (
            ["time"],
            (hours * factor).astype(dtype),
            {"units": units, "dtype": "timedelta64[ns]"},
        ),
    }


def draw_chunks(draw, values):
    """Chunks that do not cut strings."""
    chunks = [draw.randint(1, length) for length in values.shape]
    return (*chunks[:-1], values.shape[-1]) if values.dtype == "S1" else tuple(chunks)


def draw_packing(draw):
    """A type, and the attributes that go with it."""
    real = draw.choice([np.float32, np.float64])
    scaled = {
        "scale_factor": real(draw.uniform(0.01, 2)),
        "add_offset": real(draw.uniform(-300, 300)),
    }
    mask = {"_FillValue": draw.choice([7, 9])}
    return draw.choice(
        [
            ("i2", scaled | mask),
            ("i2", scaled | mask),
            ("i4", scaled),
            ("i1", mask),
            ("i2", {}),
            ("f4", mask),
            ("f8", {"missing_value": 3.0}),
        ]
    )


def write_netcdf(draw, path, form, variables):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, (dims, values, attributes) in variables.items():
            for axis, (dim, length) in enumerate(zip(dims, values.shape, strict=True)):
                # Only a first axis can be unlimited in a classic file.
                first = all(
                    d.index(dim) == 0 for d, _, _ in variables.values() if dim in d
                )
                if dim not in file.dimensions:
                    grows = (
                        dim == "time" and first and axis == 0 and draw.random() < 0.5
                    )
                    file.createDimension(dim, None if grows else length)
            storage = {}
            strings = values.dtype.kind == "U"
            if form not in CLASSIC and dims and not strings and draw.random() < 0.8:
                storage = {
                    "chunksizes": draw_chunks(draw, values),
                    "compression": draw.choice([None, "zlib"]),
                    "shuffle": draw.random() < 0.5,
                    "fletcher32": draw.random() < 0.2,
                }
            others = dict(attributes)
            fill = others.pop("_FillValue", None)
            variable = file.createVariable(
                name, str if strings else values.dtype, dims, fill_value=fill, **storage
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(others)
            variable[...] = values.astype(object) if strings else values


def write_zarr(draw, path, form, variables):
    dataset, encoding = xr.Dataset(), {}
    for name, (dims, values, attributes) in variables.items():
        plain = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in attributes.items()
        }
        chunks = draw_chunks(draw, values)
        encoding[name] = {"chunks": chunks, "_FillValue": plain.pop("_FillValue", None)}
        if form == "sharded" and dims:
            encoding[name]["shards"] = tuple(
                length * draw.randint(1, 3) for length in chunks
            )
        if form != "zarr2":
            codecs = [
                None,
                zarr.codecs.ZstdCodec(),
                zarr.codecs.GzipCodec(),
                zarr.codecs.BloscCodec(),
            ]
            encoding[name]["compressors"] = draw.choice(codecs)
        dataset[name] = (dims, values, plain)
    dataset.to_zarr(path, zarr_format=2 if form == "zarr2" else 3, encoding=encoding)


def spec(values):
    return ",".join(f"{dim}={value}" for dim, value in values.items())


def write_case(draw, folder):
    folder.mkdir()
    numbers = np.random.default_rng(draw.getrandbits(32))
    lengths = [draw.randint(1, 12) for _ in range(draw.randint(2, 4))]
    sizes = {"time": sum(lengths), "y": draw.randint(1, 14), "x": draw.randint(1, 14)}
    dims = draw.choice([["time", "y", "x"], draw.sample(list(sizes), 3)])
    forms = draw.choice([FORMS, FORMS, [draw.choice(FORMS)]])
    stacked = draw.random() < 0.15
    if stacked:
        lengths, dims, sizes["time"] = (
            [1] * len(lengths),
            ["time", "y", "x"],
            len(lengths),
        )
    calendar = draw.choice(["standard", "standard", "noleap", "360_day"])
    hours = 6 * np.arange(sizes["time"])
    if max(lengths) > 1 and draw.random() < 0.2:
        hours = hours[::-1]
    times = draw.choice([TIMES, [draw.choice(TIMES)]])
    packings = {
        name: [draw_packing(draw) for _ in range(draw.choice([1, 3]))] for name in "uv"
    }
    labelled = not stacked and draw.random() < 0.3
    if labelled:
        forms = draw.choice(
            [["NETCDF4"], ["zarr2", "zarr3"], ["NETCDF4", "zarr2", "sharded"]]
        )
    height = numbers.random((sizes["y"], sizes["x"]))

    sources = []
    extras = not stacked and draw.random() < 0.4
    for names in draw.choice([["uv"], ["uv"], ["u", "v"]]):
        for stop, length in zip(np.cumsum(lengths), lengths, strict=True):
            own = hours[stop - length : stop]
            units, dtype = draw.choice(times)

            def count(values, units=units, dtype=dtype):
                return cftime.date2num(
                    cftime.num2date(values, ORIGIN, calendar), units, calendar
                ).astype(dtype)

            variables = {
                "time": (
                    ["time"],
                    count(own),
                    {"units": units, "calendar": calendar, "bounds": "edges"},
                ),
                "edges": (
                    ["time", "side"],
                    count(np.stack([own, own + 6], axis=1)),
                    {},
                ),
                "y": (["y"], np.arange(sizes["y"], dtype="f4"), {}),
                "height": (["y", "x"], height, {}),
            }
            if labelled:
                variables["label"] = (
                    ["time"],
                    np.array([f"é{hour}" for hour in own]),
                    {},
                )
            if extras and "u" in names:
                variables |= draw_extras(draw, own)
            for name in names:
                dtype, attributes = draw.choice(packings[name])
                shape = [(sizes | {"time": length})[dim] for dim in dims]
                values = numbers.integers(-20, 100, shape).astype(dtype)
                variables[name] = (
                    dims,
                    values,
                    attributes | {"units": "K", "coordinates": "height"},
                )
            if stacked:
                variables = {
                    name: (d[1:], np.asarray(values[0]), attributes)
                    if d[0] == "time"
                    else (d, values, attributes)
                    for name, (d, values, attributes) in variables.items()
                }
            form = draw.choice(forms)
            path = (
                folder
                / f"{len(sources)}.{'nc' if form.startswith('NETCDF') else 'zarr'}"
            )
            (write_netcdf if path.suffix == ".nc" else write_zarr)(
                draw, path, form, variables
            )
            sources.append(str(path))
    draw.shuffle(sources)

    chunks = {dim: draw.randint(1, size) for dim, size in sizes.items()}
    options = {
        "chunks": spec(chunks),
        "passes": draw.choice([1, 2]),
        "threads": draw.choice([1, 2]),
        "verify": True,
    }
    if draw.random() < 0.3:
        options |= {
            "zarrFormat": 3,
            "shards": spec({dim: n * draw.randint(1, 3) for dim, n in chunks.items()}),
        }
    if draw.random() < 0.5:
        ranges = {
            dim: sorted(draw.sample(range(size + 1), 2))
            for dim, size in sizes.items()
            if draw.random() < 0.7
        }
        if ranges:
            options["select"] = spec(
                {dim: f"{start}:{stop}" for dim, (start, stop) in ranges.items()}
            )
    if stacked or draw.random() < 0.3:
        options["join"] = "time"
    if draw.random() < 0.2:
        options["unpack"] = True
    return {
        "sources": sources,
        "options": options,
        "spare": draw.choice([0, 0, 2000, 2**24]),
    }


def opened(path, **settings):
    engine = "zarr" if Path(path).is_dir() else "netcdf4"
    times = xr.coders.CFDatetimeCoder(use_cftime=True)
    with xr.open_dataset(
        path, engine=engine, **{"decode_times": times} | settings
    ) as dataset:
        return dataset.load()


def expected(copy, **settings):
    """What xarray makes of the sources."""
    parts = [opened(path, **settings) for path in copy["sources"]]
    dim = copy.get("along", "time")
    rules = {
        "data_vars": "minimal",
        "coords": "minimal",
        "compat": "override",
        "join": "exact",
    }
    if dim not in parts[0].dims:
        parts = [part.set_coords(dim).expand_dims(dim) for part in parts]
    if copy.get("asGiven"):
        # This is how `open_mfdataset` joins files that it cannot order, or that repeat a step.
        whole = xr.concat(parts, dim, **rules)
        return whole.drop_duplicates(dim) if copy.get("repeats") else whole
    whole = xr.combine_by_coords(parts, combine_attrs="override", **rules)
    ranges = [
        part.split("=") for part in copy["options"].get("select", "").split(",") if part
    ]
    return whole.isel(
        {name: slice(*map(int, text.split(":"))) for name, text in ranges}
    )


def faults_of(copy):
    settings = {"decode_times": False} if copy.get("undated") else {}
    ours, theirs = opened(copy["target"], **settings), expected(copy, **settings)
    if set(ours.variables) != set(theirs.variables):
        yield f"it holds {sorted(ours.variables)}, not {sorted(theirs.variables)}"
        return
    for name, variable in ours.variables.items():
        wanted = theirs.variables[name]
        if "scale_factor" in variable.encoding:
            # JSON has no float32, so xarray unpacks a copy with more precision than its source.
            raw = settings | {"mask_and_scale": False}
            variable, wanted = (
                opened(copy["target"], **raw).variables[name],
                expected(copy, **raw).variables[name],
            )
            if copy["options"].get("unpack"):
                yield f"{name} is still packed"
        if not variable.equals(wanted):
            yield f"{name} has other values"
        if wanted.dtype.kind in "if" and variable.dtype != wanted.dtype:
            yield f"{name} is {variable.dtype}, not {wanted.dtype}"
        if name in ours.data_vars and variable.attrs.keys() != wanted.attrs.keys():
            yield f"{name} has the attributes {sorted(variable.attrs)}, not {sorted(wanted.attrs)}"


if sys.argv[1] == "write":
    root, seed, total = Path(sys.argv[2]), sys.argv[3], int(sys.argv[4])
    print(
        json.dumps(
            [
                write_case(random.Random(f"{seed} {index}"), root / str(index))
                for index in range(total)
            ]
        )
    )
else:
    copies = json.loads(Path(sys.argv[2]).read_text())
    print(
        json.dumps(
            [
                f"{copy['target']} {copy['options']}: {fault}"
                for copy in copies
                for fault in faults_of(copy)
            ]
        )
    )
