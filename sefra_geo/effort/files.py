"""Reading effort from any file."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from ..grid import Grid
from ..messages import InputError, Problems
from ..read.files import PathLike, as_list, expand
from ..read.raster import is_raster
from ..read.table import Table, choose_header, pick_sheets
from . import plain
from .footprint import Footprint, Years
from .gridded import raster_records
from .publishers import read_published
from .records import EffortFile, fishery_name, join_records, relabel

One: TypeAlias = PathLike | pd.DataFrame | EffortFile
Files: TypeAlias = One | Sequence[One]


def read_records(files: Files, *, unit: str | Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read effort as records, which keep their own cells or positions, years, flags and sources.

    Parameters
    ----------
    files : path, DataFrame or EffortFile, or a list of them
        Tables or rasters. An ``EffortFile`` says whatever a file's content does not.
    unit : str or dict, optional
        The unit of any file that is given none of its own.

    Returns
    -------
    pandas.DataFrame
        ``fishery, source, flag, gear, area, year, first_month, last_month, west, south, east,
        north, effort, unit``, in plain units (hooks, not thousands).
    """
    problems, parts = Problems(), []
    for file in each_file(files, unit):
        with problems.gather():
            parts.append(read_file(file))
    problems.check()
    return join_records(parts)


def read_effort(
    files: Files,
    *,
    years: Years | None = None,
    unit: str | Mapping[str, str] | None = None,
    grid: Grid | None = None,
) -> xr.DataArray:
    """Read effort as a cube of mean annual effort in each month.

    Parameters
    ----------
    files, unit
        As for ``read_records``.
    years : (first, last), optional
        By default, all that the files span. A year without rows is a year of no fishing.
    grid : Grid, optional
        By default the coarsest that holds every cell exactly, or 0.1° for points.

    Returns
    -------
    xarray.DataArray
        Lazy, on (fishery, month, lat, lon). Each fishery's ``unit`` is a coordinate; hooks are
        in thousands.
    """
    return Footprint.annual(read_records(files, unit=unit), years).to_cube(grid)


def each_file(files: Files, unit: str | Mapping[str, str] | None = None) -> list[EffortFile]:
    """One ``EffortFile`` for each file, with globs expanded."""
    found = []
    for item in as_list(files):
        file = item if isinstance(item, EffortFile) else EffortFile(item)
        file = dataclasses.replace(file, unit=file.unit or unit)
        if isinstance(file.path, pd.DataFrame):
            found.append(file)
        else:
            found += [dataclasses.replace(file, path=path) for path in expand(file.path)]
    if not found:
        raise InputError("no effort file is given. Give at least one.")
    return found


def read_file(file: EffortFile, known: Sequence[str] = ()) -> pd.DataFrame:
    """One file's records, under the names of the ``known`` fisheries if any are given."""
    path = None if isinstance(file.path, pd.DataFrame) else Path(file.path)
    if path and (re.search(r"\{\w+\}", str(path)) or is_raster(path)):
        records = raster_records(file)
    elif (records := read_published(sheets := pick_sheets(file.path, file._layout), file)) is None:
        header = choose_header(sheets, plain.COLUMNS, plain.REQUIRED, file._layout)
        table = Table(header, file._layout)
        records = plain.plain_records(table, file, path.stem if path else "", known)
    problems, names = Problems(), {}
    for name in records["fishery"].cat.categories:
        with problems.gather(f"{path}: "):
            names[name] = (
                fishery_name(file.fishery or name, known) if known else file.fishery or name
            )
    problems.check()
    records["fishery"] = relabel(records["fishery"], names)
    return records
