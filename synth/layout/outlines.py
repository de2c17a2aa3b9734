"""Plane geometry for the mesher: the edges of outlines, rays across them, and tilings by quadrilaterals."""

from collections.abc import Iterator

import numpy as np
import shapely

from synth.arrays import Indices, Reals

_PAIRS_AT_ONCE = 200_000


def cross(a: Reals, b: Reals) -> Reals:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def norm(vectors: Reals) -> Reals:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(vectors: Reals) -> Reals:
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def leftwards(vectors: Reals) -> Reals:
    """Return the unit normals on the left, which for the edges of an outline point into the metal."""
    return unit(vectors)[..., ::-1] * [-1, 1]


def polygons_of(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    parts = [geometry] if isinstance(geometry, shapely.Polygon) else shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings_of(geometry: shapely.Geometry) -> list[Reals]:
    """Return the closed rings of all polygons, each with the metal on its left."""
    if isinstance(geometry, shapely.Polygon) and not shapely.get_num_interior_rings(geometry):  # as most cells are
        return [] if geometry.is_empty else [shapely.get_coordinates(shapely.orient_polygons(geometry))]
    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(geometry)))
    return [shapely.get_coordinates(ring) for ring in rings]


def edges_of(geometry: shapely.Geometry) -> Reals:
    """Return (edges, 2, 2): the start and the end of each, ring after ring."""
    edges = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings_of(geometry)]
    return np.concatenate([np.zeros((0, 2, 2)), *edges])


def mean_width(outline: shapely.Geometry) -> float:
    """Return the width of a long strip, or half the side of a square."""
    return float(2 * outline.area / outline.length)


def cast_rays(origins: Reals, directions: Reals, edges: Reals) -> tuple[Indices, Reals]:
    """Return the first edge that each ray meets from its left, and the distance, which is infinite if there is none."""
    steps = edges[:, 1] - edges[:, 0]
    hits, distances = [], []
    for rays in np.array_split(np.arange(len(origins)), 1 + len(origins) * len(edges) // _PAIRS_AT_ONCE):
        offset, direction = edges[:, 0] - origins[rays, None], directions[rays, None]
        facing = cross(direction, steps)
        with np.errstate(divide="ignore", invalid="ignore"):
            distance, along = cross(offset, steps) / facing, cross(offset, direction) / facing
        distance[~((facing > 0) & (distance > 0) & (np.abs(along - 0.5) < 0.5 + 1e-9))] = np.inf
        hits.append(distance.argmin(axis=1))
        distances.append(distance.min(axis=1))
    return np.concatenate(hits), np.concatenate(distances)


def is_convex(corners: Reals, slack: float = 1e-9) -> bool:
    """Say whether a ring of corners never turns right, by more than `slack` of its size squared."""
    sides = _roll(corners, -1) - corners
    return bool((cross(sides, _roll(sides, -1)) >= -slack * norm(sides).max() ** 2).all())


def tile(geometry: shapely.Geometry, grain: float) -> Iterator[Reals]:
    """Yield convex quadrilaterals, counter-clockwise, that cover all but slivers thinner than `grain`.

    A triangle gets a fourth corner in its longest side.
    """
    for part in polygons_of(geometry):
        if part.area < grain * part.length / 2:
            continue
        rings = [_without_straights(ring[:-1], grain) for ring in rings_of(part)]
        if len(rings[0]) < 3:
            continue
        if len(rings) == 1 and len(rings[0]) <= 4 and is_convex(rings[0]):
            pieces = rings
        else:
            plain = shapely.Polygon(rings[0], [ring for ring in rings[1:] if len(ring) > 2])
            pieces = _paired_triangles(plain if plain.is_valid else part)
        for corners in pieces:
            sides = norm(corners - _roll(corners, 1))
            if cross(corners - corners[0], _roll(corners, -1) - corners[0]).sum() > grain * sides.max():
                k = int(sides.argmax())
                yield corners if len(corners) == 4 else np.insert(corners, k, (corners[k] + corners[k - 1]) / 2, axis=0)


def _roll(corners: Reals, shift: int) -> Reals:
    """Do as `np.roll` does, which takes many times as long over a few corners."""
    return np.concatenate([corners[-shift:], corners[:-shift]])


def _without_straights(corners: Reals, grain: float) -> Reals:
    """Drop the corners that lie within `grain` of the line between their neighbours, the nearest first."""
    while len(corners) > 2:
        before, after = _roll(corners, 1), _roll(corners, -1)
        offsets = np.abs(cross(unit(after - before), corners - before))
        if offsets.min() > grain:
            break
        corners = np.delete(corners, offsets.argmin(), axis=0)
    return corners


def _paired_triangles(polygon: shapely.Polygon) -> list[Reals]:
    """Triangulate, and join neighbours into convex quadrilaterals, across the longest edges first."""
    triangles = [ring[:-1] for ring in rings_of(shapely.constrained_delaunay_triangles(polygon))]
    sides = {(*t[k], *t[k - 2]): (number, k) for number, t in enumerate(triangles) for k in range(3)}
    single, pairs = set(range(len(triangles))), []
    for (x0, y0, x1, y1), (a, k) in sorted(sides.items(), key=lambda s: -np.hypot(*np.subtract(s[0][:2], s[0][2:]))):
        b, m = sides.get((x1, y1, x0, y0), (-1, 0))
        if {a, b} <= single:
            quad = np.array([(x0, y0), triangles[b][m - 1], (x1, y1), triangles[a][k - 1]])
            if is_convex(quad):
                single -= {a, b}
                pairs.append(quad)
    return pairs + [triangles[k] for k in sorted(single)]
