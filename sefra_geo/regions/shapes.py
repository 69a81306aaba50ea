"""Exact areas on the ellipsoid, and the shipped coastline."""

from __future__ import annotations

import functools

import numpy as np
import pyogrio.raw
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from ..grid import Floats, zone_area
from ..shipped import shipped
from .repair import only_polygons

Shapes = NDArray[np.object_]
_TILE_VERTICES = 1000
_DRAWN_VERTICES = 50_000


def ellipsoid_area(shapes: Shapes) -> Floats:
    """Areas in km² of shapes whose edges are straight in longitude and latitude.

    By Green's theorem the area is the integral of ``zone_area(lat) d(lon)`` round the outline.
    Five-point quadrature along each edge makes that exact to rounding for edges of any length.

    >>> round(float(ellipsoid_area(np.array([shapely.box(-180, -90, 180, 90)]))[0]))
    510065622
    """
    parts, shape = shapely.get_parts(shapes, return_index=True)
    parts, outer = shapely.get_parts(parts, return_index=True)  # collections may nest
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero((ring[1:] == ring[:-1]) & (np.diff(points[:, 0]) != 0))
    (x0, y0), (x1, y1) = points[edge].T, points[edge + 1].T
    height = zone_area(y0)
    sloped = np.flatnonzero(y0 != y1)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    along = y0[sloped, None] + (y1 - y0)[sloped, None] * (nodes + 1) / 2
    height[sloped] = zone_area(along) @ weights / 2
    inside = np.abs(np.bincount(ring[edge], height * (x1 - x0), len(rings)))
    is_shell = np.diff(part, prepend=-1) > 0
    return np.bincount(shape[outer[part]], np.where(is_shell, inside, -inside), len(shapes))


def tiles(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """Cut shapes into pieces simple enough to intersect quickly, and say whose each piece is."""
    pending, owner = shapely.get_parts(shapes, return_index=True)
    done = []
    while True:
        west, south, east, north = shapely.bounds(pending).T
        big = shapely.get_num_coordinates(pending) > _TILE_VERTICES
        big &= np.maximum(east - west, north - south) > 0.01
        done.append((pending[~big], owner[~big]))
        if not big.any():
            pieces, owners = zip(*done, strict=True)
            return np.concatenate(pieces), np.concatenate(owners)
        x, y = (west + east) / 2, (south + north) / 2
        quarters = [
            (west, south, x, y),
            (x, south, east, y),
            (west, y, x, north),
            (x, y, east, north),
        ]
        windows = np.concatenate([shapely.box(*quarter)[big] for quarter in quarters])
        cut = shapely.intersection(np.tile(pending[big], 4), windows)
        pending, source = shapely.get_parts(cut, return_index=True)
        solid = shapely.area(pending) > 0
        pending, owner = pending[solid], np.tile(owner[big], 4)[source][solid]


@functools.cache
def land_polygons() -> Shapes:
    return shapely.from_wkb(pyogrio.raw.read(shipped("regions") / "land.fgb")[2])


@functools.cache
def land_tiles() -> shapely.STRtree:
    return shapely.STRtree(tiles(land_polygons())[0])


@functools.cache
def _land_index(coarse: bool) -> shapely.STRtree:
    land = land_polygons()
    if coarse:
        land = shapely.simplify(land[shapely.area(land) > 0.2], 0.1, preserve_topology=False)
        land = shapely.get_parts(shapely.union_all(land))
    return shapely.STRtree(land)


def without_land(shape: Geometry, *, coarse: bool = False) -> shapely.MultiPolygon:
    index = _land_index(coarse)
    near = index.geometries[index.query(shape, predicate="intersects")]
    return only_polygons(shape.difference(shapely.MultiPolygon(list(near))))


def generalised(shapes: Shapes, *, sea_only: bool) -> Shapes:
    """Shapes for drawing: as they are, unless they have very many vertices."""
    tolerance = 0.002
    while shapely.get_num_coordinates(shapes).sum() > _DRAWN_VERTICES and tolerance < 0.2:
        simpler = shapely.simplify(shapes, tolerance, preserve_topology=False)
        shapes, tolerance = np.where(shapely.is_empty(simpler), shapes, simpler), tolerance * 3
    return np.array(
        [without_land(s, coarse=True) if sea_only else only_polygons(s) for s in shapes]
    )
