"""Reading density maps."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import dask.array as da
import xarray as xr

from ..grid import Grid
from ..messages import InputError, Problems, listing
from ..read.files import PathLike, match_pattern
from ..read.layers import PERIOD_FIELDS, Period, named_period
from ..read.raster import read_raster
from .relative import fill_months, kind_of_values, monthly, normalise, on_one_grid, stack_species


def read_density(
    path: PathLike,
    *,
    values: str | None = None,
    variable: str | None = None,
    crs: str | None = None,
) -> xr.DataArray:
    """Read bird distributions as relative density.

    Parameters
    ----------
    path : path
        A pattern with ``{species}``, and optionally ``{month}`` or ``{quarter}``; each file has
        1, 4 or 12 bands. Or one NetCDF or Zarr cube with a ``species`` dimension.
    values : {"per_cell", "per_km2"}, optional
        Needed unless the files' units say which. The scale of the numbers does not matter.
    variable, crs : str, optional
        As for ``read_raster``.

    Returns
    -------
    xarray.DataArray
        Lazy, on (species, month, lat, lon): the share of the species' birds per km². Over the
        whole extent it integrates to one in each month that has birds.
    """
    files: dict[str | None, list[tuple[Path, Period | None]]] = defaultdict(list)
    for file, fields in match_pattern(path, {"species": "[^/]+?", **PERIOD_FIELDS}):
        files[fields.get("species")].append((file, named_period(file, fields)))
    problems, maps, sources = Problems(), {}, {}
    for species, parts in files.items():
        with problems.gather():
            cubes = [read_raster(file, variable=variable, crs=crs) for file, _ in parts]
            for name, layers in _by_species(cubes, species, parts[0][0]).items():
                sources[name] = str(parts[0][0])
                maps[name] = _one_species(layers, parts, values)
    problems.check()
    return stack_species(maps, sources)


def _by_species(
    cubes: list[xr.DataArray], species: str | None, file: Path
) -> dict[str, list[xr.DataArray]]:
    if species is not None:
        return {species: cubes}
    dims = [d for d in cubes[0].dims if str(d).lower() in ("species", "taxon", "variable")]
    if not dims:
        return {
            str(cubes[0].coords["species"].item())
            if "species" in cubes[0].coords
            else file.stem: cubes
        }
    names = cubes[0][dims[0]].values.astype(str).tolist()
    if len(set(names)) < len(names):
        raise InputError(f"{file}: a species appears twice ({listing(names)}). Keep one of each.")
    return {name: [cube.isel({dims[0]: i}) for cube in cubes] for i, name in enumerate(names)}


def _one_species(
    cubes: list[xr.DataArray], parts: list[tuple[Path, Period | None]], values: str | None
) -> xr.DataArray:
    periods = [period for _, period in parts if period]
    if len(set(periods)) < len(parts) > 1:
        files = listing(file for file, _ in parts)
        raise InputError(f"{files}: two of these are for the same species and period. Keep one.")
    if not periods:
        return monthly(cubes[0], values, str(parts[0][0]))
    layers = []
    for cube, (file, _) in zip(cubes, parts, strict=True):
        grid = Grid.of(cube)
        if cube.size != grid.size:
            raise InputError(
                f"{file}: its name gives one period, but it has {cube.size // grid.size} bands. "
                "Give one band, or take {month} and {quarter} out of the pattern."
            )
        kind = kind_of_values(cube, values, str(file))
        data = normalise(cube.data.reshape(1, *grid.shape), grid, kind, [str(file)])
        layers.append(cube.copy(data=data.reshape(cube.shape)))
    arrays, grid = on_one_grid(layers)
    data = da.concatenate([array.reshape(1, *grid.shape) for array in arrays])
    cube = fill_months(data, periods, grid, f"{parts[0][0]} and its fellows")
    return cube.assign_attrs(simulated=cubes[0].attrs.get("simulated", ""))
