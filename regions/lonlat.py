"""Polygons on the plane of longitude and latitude."""

import shapely
from shapely.affinity import translate

WORLD = shapely.box(-180, -90, 180, 90)


def polygonal(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Drop the points and lines that an overlay can leave."""
    parts = shapely.get_parts(geometry)
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def wrap(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Cut a shape that runs past the antimeridian, and bring the pieces within -180..180."""
    pieces = [polygonal(translate(geometry, shift) & WORLD) for shift in (-360, 0, 360)]
    return polygonal(shapely.union_all(pieces))


def ring(vertices: str) -> shapely.MultiPolygon:
    """The polygon with vertices "lon,lat lon,lat ...". Longitudes may run on past 180."""
    points = [[float(value) for value in vertex.split(",")] for vertex in vertices.split()]
    return wrap(shapely.Polygon(points))
