"""The exact share of each cell that lies in each region, by whole area or by sea area.

exactextract sorts cells into those wholly inside, wholly outside and on an outline. Its fractions
are of flat degrees, so the cells on an outline are measured again, on the ellipsoid.
"""

from __future__ import annotations

import functools

import geopandas as gpd
import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from scipy import sparse
from shapely.affinity import translate

from ..boxes import Boxes, Indices, cell_shares, wrap
from ..grid import Floats, Grid
from ..periods import ranges
from .shapes import Shapes, ellipsoid_area, land_polygons, land_tiles, tiles

WEIGHTS = ("sea", "area")
_NO_SEA = 1e-9  # of a cell's area
_SCREEN = Grid(1)


def cell_weights(shapes: Shapes, grid: Grid, weights: str) -> sparse.csr_array:
    """(region, cell). A cell with no sea is shared by whole area, so that nothing is lost."""
    cover = _flat_cover(shapes, grid).tocoo()
    edge = np.flatnonzero(cover.data < 1)
    cells, box = np.unique(cover.col[edge], return_inverse=True)
    cover.data[edge] = _measure(shapes, Boxes.cells(grid, cells), cover.row[edge], box, weights)
    cover.eliminate_zeros()
    return cover.tocsr()


def box_weights(shapes: Shapes, boxes: Boxes, weights: str) -> sparse.csr_array:
    """(box, region), for boxes of any size and for points."""
    is_point = boxes.west == boxes.east
    solid = np.flatnonzero(~is_point)
    under = (cell_shares(boxes.take(solid), _SCREEN) > 0).astype(np.int32)
    cover = _flat_cover(shapes, _SCREEN).T.tocsr()
    # One product counts both the cells under a box that a region touches, and those it fills.
    cover.data = np.where(cover.data < 1, 0.5 / _SCREEN.size, 1.0)
    pairs = (under @ cover).tocoo()
    edge = np.flatnonzero(pairs.data < under.sum(axis=1)[pairs.row])
    chosen, box = np.unique(pairs.row[edge], return_inverse=True)
    share = np.ones(pairs.nnz)
    share[edge] = _measure(shapes, boxes.take(solid[chosen]), pairs.col[edge], box, weights)

    point = np.flatnonzero(is_point)
    which, region, part = _locate(shapes, boxes.west[point], boxes.south[point])
    rows, columns = np.r_[solid[pairs.row], point[which]], np.r_[pairs.col, region]
    result = sparse.csr_array((np.r_[share, part], (rows, columns)), (boxes.size, len(shapes)))
    result.eliminate_zeros()
    return result


@functools.lru_cache(2)
def land_cover(grid: Grid) -> sparse.csr_array:
    """(1, cell): the share of each cell's degrees that is land."""
    cover = _flat_cover(np.array([shapely.MultiPolygon(list(land_polygons()))]), grid)
    height = -np.diff(grid.lat_edges) / grid.dy  # less than one where a row overhangs a pole
    cover.data = np.minimum(cover.data / height[cover.indices // grid.shape[1]], 1)
    return cover


def _flat_cover(shapes: Shapes, grid: Grid) -> sparse.csr_array:
    (rows, columns), (west, _, _, north) = grid.shape, grid.bounds
    east, south = west + columns * grid.dx, north - rows * grid.dy
    laps = [0] + [-360] * (west < -180) + [360] * (east > 180)
    raster = NumPyRasterSource(np.broadcast_to(np.uint8(0), grid.shape), west, south, east, north)
    present = np.flatnonzero(~shapely.is_empty(shapes))
    total = sparse.csr_array((len(shapes), grid.size))
    for lap in laps if len(present) else []:
        moved = [translate(shape, lap) if lap else shape for shape in shapes[present]]
        features = gpd.GeoDataFrame(geometry=moved, crs=4326)
        found = exact_extract(
            raster, features, ["cell_id", "coverage"], max_cells_in_memory=2**31 - 1
        )
        cells, cover = ([f["properties"][key] for f in found] for key in ("cell_id", "coverage"))
        starts = np.zeros(len(shapes) + 1, dtype=np.int64)
        starts[present + 1] = [len(run) for run in cells]
        parts = np.concatenate(cover).astype(float), np.concatenate(cells), np.cumsum(starts)
        part = sparse.csr_array(parts, total.shape)
        total = total + part if total.nnz else part
    return total


def _locate(shapes: Shapes, lon: Floats, lat: Floats) -> tuple[Indices, Indices, Floats]:
    """Points in regions. One on a border that regions share is split between them."""
    lon = wrap(lon)
    found = []
    for region, shape in enumerate(shapes):
        west, south, east, north = shapely.bounds(shape)
        near = np.flatnonzero((lat >= south) & (lat <= north) & (lon >= west) & (lon <= east))
        seam = np.flatnonzero(lon == -180) if east == 180 else near[:0]
        shapely.prepare(shape)
        touching = near[shapely.intersects_xy(shape, lon[near], lat[near])]
        from_west = seam[shapely.intersects_xy(shape, 180, lat[seam])]
        inside = touching[shapely.contains_xy(shape, lon[touching], lat[touching])]
        inside = np.union1d(inside, np.intersect1d(touching, from_west))
        touching = np.union1d(touching, from_west)
        found.append((touching, np.full(len(touching), region), ~np.isin(touching, inside)))
    point, regions, on_border = (np.concatenate(column) for column in zip(*found, strict=True))
    sharing = np.bincount(point, on_border, len(lon))[point]
    return point, regions, 1 / np.where(on_border, sharing, 1)


def _measure(shapes: Shapes, boxes: Boxes, region: Indices, box: Indices, weights: str) -> Floats:
    """The exact share of ``boxes[box]`` that is in ``shapes[region]``, pair by pair."""
    if not len(box):
        return np.empty(0)
    outlines, whose = outlines_of(boxes)
    used, region = np.unique(region, return_inverse=True)
    region_tiles, owner = tiles(shapes[used])
    outline, tile = shapely.STRtree(region_tiles).query(outlines)
    wanted = sparse.csr_array((np.arange(1, len(box) + 1), (box, region)), (boxes.size, len(used)))
    pair = wanted[whose[outline], owner[tile]] - 1 if len(tile) else tile
    outline, tile, pair = outline[pair >= 0], tile[pair >= 0], pair[pair >= 0]
    parts = shapely.intersection(outlines[outline], region_tiles[tile])
    inside, whole = np.bincount(pair, ellipsoid_area(parts), len(box)), boxes.area[box]
    if weights == "area":
        return np.clip(inside / whole, 0, 1)

    coastal, tile = land_tiles().query(outlines, predicate="intersects")
    land = shapely.intersection(outlines[coastal], land_tiles().geometries[tile])
    sea = whole - np.bincount(whose[coastal], ellipsoid_area(land), boxes.size)[box]
    has_sea = sea > _NO_SEA * whole
    counts = np.bincount(coastal, minlength=len(outlines))
    part, ashore = ranges((np.cumsum(counts) - counts)[outline], counts[outline] * has_sea[pair])
    dry = ellipsoid_area(shapely.intersection(_solid(parts[part]), _solid(land)[ashore]))
    wet = inside - np.bincount(pair[part], dry, len(box))
    share = np.where(has_sea, wet / np.where(has_sea, sea, 1), inside / whole)
    return np.where(share < 1e-12, 0, np.minimum(share, 1))


def outlines_of(boxes: Boxes) -> tuple[Shapes, Indices]:
    """Boxes as polygons between -180° and 180°: two where one crosses the antimeridian."""
    west = wrap(boxes.west)
    east = west + (boxes.east - boxes.west)
    whose, lap = ranges(np.zeros(boxes.size), 1 + (east > 180 + 1e-9))
    low, high = (np.clip(edge[whose] - 360 * lap, -180, 180) for edge in (west, east))
    return shapely.box(low, boxes.south[whose], high, boxes.north[whose]), whose


def _solid(shapes: Shapes) -> Shapes:
    """Shapes without the stray lines and points that an intersection can leave."""
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes = shapes.copy()
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes
