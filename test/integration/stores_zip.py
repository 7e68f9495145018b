"""Writes the folder argv[1] to the zip argv[2] as Python does, with more entries than fit without zip64."""

import pathlib
import sys
import zipfile

folder = pathlib.Path(sys.argv[1])
with zipfile.ZipFile(sys.argv[2], "w", zipfile.ZIP_DEFLATED) as archive:
    archive.writestr("zarr.json", "stale")
    for index in range(66_000):
        archive.writestr(f"many/{index}", str(index), zipfile.ZIP_STORED)
with zipfile.ZipFile(sys.argv[2], "a", zipfile.ZIP_DEFLATED) as archive:
    for path in folder.rglob("*"):
        archive.write(path, path.relative_to(folder))
