"""Times Python rechunkit's generator over an array in memory. Prints seconds, and the sum of each chunk's last value."""

import json
import math
import sys
import time

import numpy
from rechunkit import rechunker

job = json.loads(sys.argv[1])
shape, source, target = (
    tuple(job[key]) for key in ("shape", "sourceChunkShape", "targetChunkShape")
)
array = numpy.arange(math.prod(shape), dtype="int32").reshape(shape)
total = 0
started = time.perf_counter()
for _, chunk in rechunker(
    array.__getitem__, shape, array.dtype, source, target, job["maxMem"]
):
    total += chunk.item(-1)
print(time.perf_counter() - started, total)
