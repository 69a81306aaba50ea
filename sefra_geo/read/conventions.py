"""The parts of the CF conventions that xarray leaves to its caller."""

from __future__ import annotations

import re
import warnings

import numpy as np
import xarray as xr

from ..messages import InputError

_UNWRITTEN = 9.96e36  # NetCDF's own fill for floats, which files need not declare


def only_valid(layer: xr.DataArray, encoding: dict) -> xr.DataArray:
    """A decoded variable without what lies beyond its ``valid_range``, or was never written."""
    attrs = dict(layer.attrs)
    stated = attrs.pop("valid_range", (attrs.pop("valid_min", None), attrs.pop("valid_max", None)))
    if np.size(stated) != 2:
        raise InputError(f"its valid_range is {stated!r}. Give two numbers, or remove it.")
    stored = np.dtype(encoding.get("dtype", layer.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    valid = ~((layer > _UNWRITTEN) & (layer < 1e37))
    for limit, side in zip(stated, (-1, 1), strict=True):
        if limit is None:
            continue
        slack = 1e-7 * abs(float(limit))
        if stored.kind == "f" or isinstance(limit, int | np.integer):  # it is in packed units
            if limit < 0 and str(encoding.get("_Unsigned")).lower() == "true":
                limit = int(limit) + 256**stored.itemsize
            limit, side = float(limit) * scale + offset, side * int(np.sign(scale))
            slack = 1e-7 * abs(limit) if stored.kind == "f" else abs(scale) / 2
        valid &= side * (layer - float(limit)) <= slack
    return layer.copy(data=layer.where(valid).data).drop_attrs(deep=False).assign_attrs(attrs)


def with_dates(dataset: xr.Dataset) -> xr.Dataset:
    """Time axes as dates, in any calendar. A step with bounds is dated by their middle."""
    for name, axis in list(dataset.coords.items()):
        units = str(axis.attrs.get("units", ""))
        if axis.dims != (name,) or " since " not in units:
            continue
        bounds = axis.encoding.get("bounds", axis.attrs.get("bounds"))
        steps = dataset[bounds].values.mean(axis=-1) if bounds in dataset else axis.values
        if found := re.match(r"(?i)\s*(month|year)s? since (\d+)(?:-(\d+))?", units):
            months = np.floor(steps * (12 if found[1].lower() == "year" else 1) + 0.01).astype(int)
            origin = np.datetime64(f"{int(found[2]):04}-{int(found[3] or 1):02}")
            dates = (origin + months).astype("datetime64[s]")
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", xr.SerializationWarning)  # it fell back on cftime
                coder = xr.coders.CFDatetimeCoder()
                dates = coder.decode(xr.Variable(name, steps, axis.attrs)).values
        dataset = dataset.drop_vars([bounds] if bounds in dataset else [])
        dataset = dataset.assign_coords({name: dates})
    return dataset
