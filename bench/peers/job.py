"""The job that the harness passes as JSON, and the arithmetic that several peers need."""

import itertools
import json
import math
import sys

_job = json.loads(sys.argv[1])
source, target, temp = _job["source"], _job["target"], _job["temp"]
shape, source_chunks = tuple(_job["shape"]), tuple(_job["sourceChunks"])
chunks = tuple(_job["chunks"])
shards = tuple(_job["shards"]) if "shards" in _job else None
item_bytes, budget, threads = _job["itemBytes"], _job["budget"], _job["threads"]
# What one target file holds.
unit = shards or chunks


def boxes(box, step):
    """Cuts a box at the multiples of `step`."""
    axes = [
        [
            slice(max(at, axis.start), min(at + length, axis.stop))
            for at in range(axis.start - axis.start % length, axis.stop, length)
        ]
        for axis, length in zip(box, step)
    ]
    return itertools.product(*axes)


def grown(chunk, limit):
    """The chunk repeated along the last axes first, up to `limit` bytes."""
    block = list(chunk)
    for axis in reversed(range(len(block))):
        room = max(1, limit // (math.prod(block) * item_bytes))
        block[axis] *= min(room, math.ceil(shape[axis] / chunk[axis]))
    return tuple(block)


def best_tile(limit):
    """The tile of whole target files, within `limit` bytes, that reads the fewest source chunks."""
    axes = []
    for length, read, write in zip(shape, source_chunks, unit):
        options = []
        for extent in range(write, length + write, write):
            cuts = sum(1 for cut in range(extent, length, extent) if cut % read)
            options.append((min(extent, length), math.ceil(length / read) + cuts))
        axes.append(options)

    def cost(choice):
        size = math.prod(extent for extent, _ in choice) * item_bytes
        return max(size, limit), math.prod(reads for _, reads in choice), size

    return tuple(extent for extent, _ in min(itertools.product(*axes), key=cost))
