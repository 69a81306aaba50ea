"""NetCDF files made in memory."""

from __future__ import annotations

import io
from typing import Any

import dask
import xarray as xr


def netcdf_bytes(data: xr.Dataset | xr.DataTree, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with dask.config.set(scheduler="threads"):  # a cluster's workers cannot write to this buffer
        data.to_netcdf(buffer, engine="h5netcdf", **options)
    return buffer.getvalue()
