"""Overlap that was worked out elsewhere."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from ..periods import MONTHS, ranges
from ..read.records import WHEN, read_months
from ..read.table import Source, read_table


def read_overlap(source: Source, *, column: str = "overlap") -> xr.DataArray:
    """Read a table of ``fishery, species, [month or quarter,] overlap``.

    Overlap is in thousand hooks or tows per km². A row without a month is spread evenly over its
    quarter or year, and whatever has no row is zero. ``column`` picks another column of values,
    such as ``total_overlap`` in a run's own ``overlap.csv``.

    Returns
    -------
    xarray.DataArray
        On (fishery, species, month).
    """
    columns = {
        "fishery": (),
        "species": ("species code",),
        "month": WHEN["month"],
        "quarter": WHEN["quarter"],
        column: ("overlap",),
    }
    table = read_table(source, columns, ["species", column])
    table.require_rows()
    fishery, fisheries = pd.factorize(
        np.asarray(table.text("fishery", default=None if "fishery" in table else ""))
    )
    species, names = pd.factorize(np.asarray(table.text("species")))
    values = table.number(column, least=0)
    first, last = read_months(table)
    table.check()
    row, month = ranges(first - 1, last - first + 1)
    repeated = pd.MultiIndex.from_arrays([fishery[row], species[row], month]).duplicated()
    table.refuse(
        np.isin(np.arange(len(table)), row[repeated]),
        "species",
        "which has a row above for the same fishery and month. Add them up, or remove one.",
    )
    table.check()
    array = np.zeros((len(fisheries), len(names), 12))
    array[fishery[row], species[row], month] = (values / (last - first + 1))[row]
    labels = {"fishery": list(fisheries), "species": list(names), "month": MONTHS}
    places = np.array(table.places())[np.unique(species, return_index=True)[1]]
    overlap = xr.DataArray(array, labels, list(labels), name="overlap")
    return overlap.assign_coords(source=("species", places)).assign_attrs(file=table.name)
