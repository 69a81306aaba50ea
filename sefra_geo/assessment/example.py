"""The shipped example."""

from __future__ import annotations

from pathlib import Path

from ..export.folder import check_writable, write_file
from ..messages import InputError, listing
from ..read.files import PathLike
from ..shipped import shipped


def copy_example(folder: PathLike) -> Path:
    """Copy the simulated example into a folder, overwriting nothing, and give the folder."""
    folder, source = Path(folder), shipped("rasters")
    check_writable(folder)
    files = {
        folder / path.relative_to(source): path.read_bytes()
        for path in sorted(source.rglob("*"))
        if path.suffix in (".toml", ".csv", ".tif", ".md", ".txt")
    }
    present = [path for path in files if path.exists()]
    if changed := [path for path in present if path.is_dir() or path.read_bytes() != files[path]]:
        raise InputError(f"{listing(changed, 3)} would be overwritten. Choose another folder.")
    for path in files.keys() - present:
        write_file(path, files[path])
    return folder
