"""Polygon files in any format that GDAL reads."""

from __future__ import annotations

import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import pyogrio

from .. import limits
from ..messages import InputError, choose, listing
from .files import PathLike, existing

_IN_ZIP = (".shp", ".gpkg", ".geojson", ".json", ".fgb")
_SIDECARS = (".dbf", ".shx", ".prj")


def read_polygons(path: PathLike, *, layer: str | None = None) -> gpd.GeoDataFrame:
    """The features of a file's one layer of polygons, or of the layer named."""
    path = existing(path, folder_too=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on ring order
            source, name = _choose_layer(path, layer)
            try:
                return gpd.read_file(source, layer=name, on_invalid="fix")
            except UnicodeDecodeError:
                return gpd.read_file(source, layer=name, on_invalid="fix", encoding="latin1")
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: it cannot be read as polygons ({str(error).partition(';')[0]}). Give a whole "
            "GeoPackage, GeoJSON file, or shapefile with its .shx and .dbf."
        ) from None


def _check_shapefile(path: Path) -> None:
    """GDAL reads on without the names, or without the shapes past a cut, so look first."""
    endings = (*_SIDECARS, *map(str.upper, _SIDECARS))
    sidecars = [existing(file) for file in map(path.with_suffix, endings) if file.exists()]
    if not any(file.suffix.lower() == ".dbf" for file in sidecars):
        raise ValueError("its .dbf file is missing")
    with path.open("rb") as file:
        stated = 2 * int.from_bytes(file.read(28)[24:], "big")
    if path.stat().st_size < stated:
        raise ValueError(f"it is cut short, at {path.stat().st_size:,} of {stated:,} bytes")


def _choose_layer(path: Path, layer: str | None) -> tuple[str, str]:
    sources = [str(path)]
    if path.suffix.lower() == ".shp":
        _check_shapefile(path)
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            members = [m for m in archive.namelist() if "__MACOSX" not in m]
        limits.refuse_past(size, limits.TABLE_BYTES, f"{path} unpacks to {{}} bytes", "Unzip it.")
        sources = [f"/vsizip/{{{path}}}/{m}" for m in members if m.lower().endswith(_IN_ZIP)]
    layers = {
        str(name): (source, str(kind))
        for source in sources
        for name, kind in pyogrio.list_layers(source)
    }
    if layer is not None:
        name = choose(layer, layers, f"{path}: the layer")
        return layers[name][0], name
    shapes = ("Polygon", "Unknown", "Collection", "Surface")
    polygons = [name for name, (_, kind) in layers.items() if any(s in kind for s in shapes)]
    has = listing(f"{name} ({kind})" for name, (_, kind) in layers.items())
    if not polygons:
        raise InputError(f"{path}: it holds no polygons. Its layers are: {has}. Give polygons.")
    if len(polygons) > 1:
        raise InputError(f"{path}: it has several layers: {has}. Name one with `layer`.")
    return layers[polygons[0]][0], polygons[0]
