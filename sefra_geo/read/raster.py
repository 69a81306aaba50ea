"""Rasters from GeoTIFF, NetCDF and Zarr, as lazy cubes."""

from __future__ import annotations

import itertools
import platform
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import pyproj
import rasterio
import xarray as xr
from rasterio.enums import Interleaving, MaskFlags
from rasterio.windows import Window

from .. import limits
from ..cubes import CHUNK_CELLS, layer_chunks, lazy, name_axes, resolve_values, standardise
from ..messages import InputError, choose, listing, warn
from .conventions import only_valid, with_dates
from .files import PathLike, existing
from .projected import from_projection

_ENGINES = {b"CDF": "scipy", b"\x89HDF": "h5netcdf"}
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GEOMETRY = re.compile(r"(?i)_(bnds|bounds)$|^(lon|lat|longitude|latitude)$")
_ENDINGS = (".tif", ".tiff", ".nc", ".nc4", ".zarr", ".asc", ".vrt", ".img", ".grd")
cluster: ContextVar[Any] = ContextVar("cluster", default=None)  # the Dask client of a run


def scheduler(*, light: bool = False) -> Any:
    """The run's cluster, or else None, for whatever Dask is set to.

    Where neither is set, ``light`` work stays in this thread, as several would only take turns.
    """
    if light and cluster.get() is None and not dask.config.get("scheduler", None):
        return dask.get
    return cluster.get()


def reduce_rasters(*tasks: Any, light: bool = False) -> tuple[Any, ...]:
    """Compute small answers from rasters."""
    return dask.compute(*tasks, scheduler=scheduler(light=light))


def is_raster(path: Path) -> bool:
    if path.is_dir() or path.suffix.lower() in _ENDINGS:
        return True
    with existing(path).open("rb") as file:
        return file.read(4).startswith((*_ENGINES, *_TIFF))


def read_raster(
    path: PathLike,
    *,
    variable: str | None = None,
    crs: str | None = None,
    values: str | None = None,
) -> xr.DataArray:
    """Open a GeoTIFF (or anything else that GDAL reads), NetCDF file or Zarr store as a cube.

    Parameters
    ----------
    variable : str, optional
        Which variable of a NetCDF file or Zarr store. Several on the same dimensions are
        otherwise stacked along ``variable``.
    crs : str, optional
        The file's CRS, where it states none.
    values : {"per_cell", "per_km2"}, optional
        What a projected raster holds, so that its totals survive the move to degrees. By default
        as the file's units say, and otherwise ``per_cell``.

    Returns
    -------
    xarray.DataArray
        Lazy, on (..., lat, lon), with scale and offset applied and no-data as NaN. A GeoTIFF's
        ``band`` is labelled by its band descriptions where it has them.
    """
    path = existing(path, folder_too=True)
    with reading(path):
        engine = "zarr" if path.is_dir() else None
        if engine is None:
            with path.open("rb") as file:
                start = file.read(4)
            engine = next((e for mark, e in _ENGINES.items() if start.startswith(mark)), None)
        cube, stated = _open_dataset(path, engine, variable) if engine else _open_gdal(path)
        cells = cube.sizes["lat"] * cube.sizes["lon"]
        limits.refuse_past(cells, limits.GRID_CELLS, "a layer has {} cells", "Coarsen or crop it.")
        return _to_degrees(lazy(cube), crs or stated, resolve_values(cube, values), path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from None
    except (OSError, ValueError, LookupError, RuntimeError, rasterio.errors.RasterioError) as error:
        raise InputError(
            f"{path}: it cannot be read as a raster ({error.__cause__ or error}). If it is damaged "
            "or cut short, export it again, as GeoTIFF, NetCDF or Zarr."
        ) from None


def _to_degrees(cube: xr.DataArray, crs: Any, values: str, path: Path) -> xr.DataArray:
    try:
        crs = crs and pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'{crs!r} is no known CRS. Write it as crs = "EPSG:3031".') from None
    lon, lat = (cube[axis].values for axis in ("lon", "lat"))
    farthest, highest = np.nanmax(np.abs(lon)), np.nanmax(np.abs(lat))
    if not crs or not (crs.is_geographic or crs.is_projected):
        if farthest > 360.5 or highest > 90.5:
            raise InputError(
                f"it states no CRS, and its coordinates (x up to {np.nanmax(lon):g}, y up "
                f"to {np.nanmax(lat):g}) cannot be degrees. State the CRS with `crs`, "
                'as in crs = "EPSG:3031".'
            )
        warn(f"{path} states no CRS, so its coordinates were taken as degrees (EPSG:4326).")
    elif crs.is_projected or crs.is_derived or crs.prime_meridian.longitude:
        return from_projection(cube, crs, values, str(path))
    elif farthest > 720:
        raise InputError(
            f"its CRS is in degrees, but its x reaches {farthest:g}. "
            'State the right CRS, as in crs = "EPSG:3031".'
        )
    if highest > 90.001:
        raise InputError(
            f"its latitudes reach {highest:g}. Check whether longitude and latitude are swapped."
        )
    return standardise(cube, values=values)


@dataclass(frozen=True)
class _Stored:
    """A raster as it was opened, which is read later and perhaps on another machine."""

    path: Path
    sizes: dict[Path, int]  # of the file, or of a Zarr store's metadata

    @classmethod
    def of(cls, path: Path, variable: str = "") -> _Stored:
        path = path.resolve()
        marks = [path / variable / name for name in ("zarr.json", ".zarray")]
        return cls(path, {file: file.stat().st_size for file in (path, *marks) if file.is_file()})

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Zarr takes chunks that it cannot find for no-data, so their absence is looked for."""
        with reading(self.path):
            if not all(f.is_file() and f.stat().st_size == n for f, n in self.sizes.items()):
                raise InputError(
                    f"{platform.node()} cannot see the file that was opened. If it has been moved "
                    "or changed, read it again. On a cluster, every worker needs it at this path."
                )
            yield


@dataclass(frozen=True, eq=False)
class _Variable:
    """A variable of a NetCDF file or Zarr store as an array."""

    stored: _Stored
    values: xr.Variable
    shape: tuple[int, ...]
    dtype: np.dtype
    ndim: int

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        with self.stored.reading():
            return self.values[key].values


@dataclass(frozen=True)
class _Bands:
    """A raster file as an array. Each read opens the file, so any thread or process can do it."""

    stored: _Stored
    shape: tuple[int, int, int]
    dtype: np.dtype
    ndim = 3

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        bands, rows, columns = (np.arange(n)[k] for n, k in zip(self.shape, key, strict=True))
        shape = (*np.shape(bands), *np.shape(rows), *np.shape(columns))
        if 0 in shape:
            return np.empty(shape, self.dtype)
        bands, rows, columns = np.atleast_1d(bands, rows, columns)
        top, left = rows.min(), columns.min()
        window = Window(left, top, columns.max() + 1 - left, rows.max() + 1 - top)
        with self.stored.reading(), _open_to_read(self.stored.path) as file:
            block = file.read((bands + 1).tolist(), window=window, out_dtype=self.dtype)
            masks, nodata = file.mask_flag_enums, file.nodatavals
            scales, offsets = file.scales, file.offsets
            for layer, band in zip(block, bands.tolist(), strict=True):
                if MaskFlags.all_valid not in masks[band] and not (
                    MaskFlags.nodata in masks[band] and np.isnan(nodata[band])
                ):
                    layer[file.read_masks(band + 1, window=window) == 0] = np.nan
                if (scales[band], offsets[band]) != (1, 0):
                    layer *= scales[band]
                    layer += offsets[band]
        steps = (k.step if isinstance(k, slice) else None for k in key[1:])
        return block[(slice(None), *(slice(None, None, step) for step in steps))].reshape(shape)


def _open_to_read(path: Path) -> rasterio.DatasetReader:
    """Uncompressed GeoTIFFs then bypass GDAL's block cache, which would copy them twice.

    GTIFF_DIRECT_IO does so too, but reads a file that is cut short without complaint.
    """
    with rasterio.Env(GTIFF_VIRTUAL_MEM_IO="YES"):
        return rasterio.open(path)


def _open_gdal(path: Path) -> tuple[xr.DataArray, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        file = rasterio.open(path)
    with file:
        t = file.transform
        if (t.is_identity and not file.crs) or t.b or t.d:
            raise InputError(
                "it has no georeferencing, or is rotated. Export it north-up with its extent set."
            )
        shape = (file.count, file.height, file.width)
        unscaled = set(file.scales) == {1} and set(file.offsets) == {0}
        dtype = np.dtype("float32" if unscaled and set(file.dtypes) == {"float32"} else "float64")
        chunks = layer_chunks(shape)
        if file.interleaving == Interleaving.pixel:  # one band costs as much to read as all
            tall = file.block_shapes[0][0]
            rows = max(1, CHUNK_CELLS // (file.count * file.width * tall)) * tall
            chunks = (file.count, rows, file.width)
        data = _lazily(_Bands(_Stored.of(path), shape, dtype), chunks)
        coords = {
            "band": _band_labels(file.descriptions),
            "lat": t.f + t.e * (np.arange(file.height) + 0.5),
            "lon": t.c + t.a * (np.arange(file.width) + 0.5),
            "spatial_ref": ((), 0, {"GeoTransform": " ".join(map(str, t.to_gdal()))}),
        }
        cube = xr.DataArray(data, coords, ["band", "lat", "lon"])
        cube.name = None  # or it would be Dask's
        tags = file.tags()
        if units := file.units[0] or file.tags(1).get("units") or tags.get("units"):
            cube.attrs["units"] = units
        cube.attrs |= {key: tags[key] for key in ("simulated", "n_years") if key in tags}
        return cube, file.crs.to_wkt() if file.crs else None


def _lazily(source: _Bands | _Variable, chunks: tuple[int, ...]) -> da.Array:
    """Named afresh, or a cluster might answer from what a rewritten file held before."""
    meta = np.empty((0,) * source.ndim, source.dtype)
    return da.from_array(source, chunks, name=False, fancy=False, meta=meta)


def _band_labels(descriptions: tuple[str | None, ...]) -> list[str] | list[int]:
    """Descriptions, unless they tell no band from another. Blanks and repeats are numbered."""
    if not any(descriptions) or len(set(descriptions)) == 1 < len(descriptions):
        return list(range(1, len(descriptions) + 1))
    return [
        str(band)
        if not text
        else text
        if descriptions.count(text) == 1
        else f"{text} (band {band})"
        for band, text in enumerate(descriptions, 1)
    ]


def _open_dataset(path: Path, engine: str, variable: str | None) -> tuple[xr.DataArray, Any]:
    import rioxarray  # noqa: F401  (reads the CF grid mapping)

    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    options |= {"decode_coords": "all", "decode_times": False, "decode_timedelta": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")  # all of them are masked
        dataset = with_dates(xr.open_dataset(path.resolve(), engine=engine, **options))
    names = [
        str(name)
        for name, values in dataset.data_vars.items()
        if values.ndim >= 2 and not _GEOMETRY.search(str(name))
    ]
    if variable is not None:
        names = [choose(variable, names, "the variable")]
    if len({dataset[name].dims for name in names}) != 1:
        raise InputError(f"its gridded variables are: {listing(names)}. Name one with `variable`.")
    layers = [_chunked(dataset[name], _Stored.of(path, name)) for name in names]
    cube = layers[0]
    if len(layers) > 1:
        cube = xr.concat(layers, xr.DataArray(names, dims="variable"), coords="minimal")
    cube.attrs |= {k: dataset.attrs[k] for k in ("simulated", "n_years") if k in dataset.attrs}
    crs = dataset[names[0]].rio.crs
    in_degrees = any(str(dim).lower().startswith("lat") for dim in dataset[names[0]].dims)
    in_degrees |= str(cube.lat.attrs.get("units")).startswith("degree")
    crs = crs.to_wkt() if crs else "EPSG:4326" if in_degrees else None
    mapping = dataset[names[0]].encoding.get("grid_mapping", "spatial_ref")
    if mapping != "spatial_ref" and mapping in cube.coords:
        cube = cube.drop_vars("spatial_ref", errors="ignore").rename({mapping: "spatial_ref"})
    coords = {  # Zarr's text of any length is a type that NumPy cannot turn into str
        name: coord.variable.compute().astype(object)
        if coord.dtype.kind == "T"
        else coord.compute()
        for name, coord in cube.coords.items()
    }
    return cube.assign_coords(coords), crs


def _chunked(layer: xr.DataArray, stored: _Stored) -> xr.DataArray:
    """On (..., lat, lon), in Dask chunks that are whole multiples of the file's own."""
    axes = name_axes(layer)
    steps = dict(layer.encoding.get("preferred_chunks", {}))
    for axis, dim in itertools.product(("lat", "lon"), list(steps)):
        if dim not in axes.dims and np.array_equal(layer[dim], axes[axis]):  # it was renamed
            steps[axis] = steps[dim]
    chunks = [
        -(-size // steps.get(dim, 1)) * steps.get(dim, 1)
        for dim, size in zip(axes.dims, layer_chunks(axes.shape), strict=True)
    ]
    values = _Variable(stored, axes.variable, axes.shape, axes.dtype, axes.ndim)
    cube = axes.copy(deep=False, data=_lazily(values, tuple(chunks)))
    return only_valid(cube if cube.dtype.kind == "f" else cube.astype(float), layer.encoding)
