"""The mesh of metal in which current spreads: plates, pads, junctions and planes.

A graded, rectangular grid is laid along the patch's main edges, and cut by its outline. Each piece is a node, whose
potential is that at the centre of its rectangle. A bar joins two centres, and is as wide as the metal between their
pieces. Such finite volumes carry a uniform current exactly, along an edge at any angle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely

from synth.arrays import Indices, Reals
from synth.layout.grids import MAX_NODES, Contact, Grid, check_node_count, count_steps, vias_among
from synth.layout.outlines import cross, edges_of, leftwards, mean_width, norm, polygons_of, rings_of, unit

_CELLS_PER_SIDE = 3
_EDGE = 1 / 8  # of a side: the spacing at the patch's own edges, where current crowds
_FINEST = 1 / 30  # of a side
_FILM = 0.9  # with a greater bypass, the metal is a resistive film, whose loss lies in the rim around the via
_CELLS_PER_RIM = 4
_CRUMB = 0.03  # of its rectangle: a smaller piece needs no node
_ALONG = 0.02  # the sine of the angle within which an edge runs along the grid


class Neighbours(NamedTuple):
    """The edges of other metal, which gather current in a patch."""

    edges: Reals  # (edges, 2, 2)
    rises: Reals  # the distance in height from the patch to each, between the middles of the metals


_Span: TypeAlias = tuple[int, float, float]  # a node, and from where to where it lies along a grid line


class _Bar(NamedTuple):
    ends: tuple[int, int]
    axis: Reals
    width: float


def patch_grid(
    outline: shapely.Polygon, contacts: Sequence[Contact], near: Neighbours, longest: float, density: float
) -> Grid:
    turn, origin = _frame(outline), shapely.get_coordinates(outline)[0]

    def to_grid(points: Reals) -> Reals:
        return (points - origin) @ turn.T

    def to_layout(points: Reals) -> Reals:
        return points @ turn + origin

    outline, near = shapely.transform(outline, to_grid), near._replace(edges=to_grid(near.edges))
    contacts = [replace(c, extent=shapely.transform(c.spot or c.extent, to_grid)) for c in contacts]
    lines = [_lines(outline, contacts, near, axis, longest, density) for axis in (0, 1)]
    pieces, boxes = _cut(outline, *lines)
    pieces, boxes, bars = _absorb_crumbs(pieces, boxes, list(_bars(pieces, boxes)))
    held = {}
    places = list(shapely.get_coordinates(shapely.centroid(pieces)))
    for contact in contacts:
        if contact.kind == "hold" or contact.is_tall:
            held[contact.joint] = under = _under(pieces, contact.extent)
            bars = [_from_contact(bar, under, contact.extent) for bar in bars]
    for contact in contacts:
        if contact.kind == "mouth":
            held[contact.joint] = [len(places)]
            bars += _to_mouth(pieces, boxes.mean(axis=1), contact.extent, len(places))
            places.append(shapely.get_coordinates(contact.extent).mean(axis=0))
    axes = np.reshape([bar.axis for bar in bars], (-1, 2, 2))
    ends, widths = np.array([bar.ends for bar in bars], int).reshape(-1, 2), np.array([bar.width for bar in bars])
    areas, squares = list(shapely.transform(pieces, to_layout)), norm(axes[:, 1] - axes[:, 0]) / widths
    for contact in contacts:
        squares *= _share_not_bypassed(axes, contact)
    nodes, owners = to_layout(np.array(places)), np.arange(len(areas))
    return Grid(nodes, ends, to_layout(axes), widths, squares, False, areas, owners, held, vias_among(contacts))


def _frame(outline: shapely.Polygon) -> Reals:
    """Return the rotation that lays the greatest length of the outline along the axes."""
    steps = np.diff(edges_of(outline), axis=1)[:, 0]
    steps = steps[np.argsort(-norm(steps), kind="stable")[:500]]
    angles = np.arctan2(steps[:, 1], steps[:, 0])
    support = (np.abs(np.sin(2 * (angles - angles[:, None]))) < _ALONG) @ norm(steps)
    angle = (angles[np.argmax(support > 0.999 * support.max())] + np.pi / 4) % (np.pi / 2) - np.pi / 4
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _lines(
    outline: shapely.Polygon, contacts: Sequence[Contact], near: Neighbours, axis: int, longest: float, density: float
) -> Reals:
    """Return the grid's lines along one axis. The spacing grows in step with the distance from each feature."""
    low, high = outline.bounds[axis::2]
    side = high - low
    fine = np.linspace(low, high, 600)
    spacing = np.full(len(fine), min(longest, side / _CELLS_PER_SIDE, 2 * mean_width(outline)))
    for at, finest in _features(outline, contacts, near, axis):
        spacing = np.minimum(spacing, finest + np.abs(fine - at))
    for via in (contact for contact in contacts if contact.bypass > _FILM):
        for a, b in zip((low, via.extent.bounds[axis + 2]), (via.extent.bounds[axis], high), strict=True):
            rim = (fine >= a) & (fine <= b)
            spacing[rim] = np.minimum(spacing[rim], max((b - a) / _CELLS_PER_RIM, _FINEST * side / 2))
    cells = np.append(0, np.cumsum(density * np.diff(fine) * 2 / (spacing[1:] + spacing[:-1])))

    edges = edges_of(outline)
    edges = edges[_runs_across(edges, axis) & (norm(edges[:, 1] - edges[:, 0]) > _FINEST * side / 2)]
    walls = edges[np.argsort(-norm(edges[:, 1] - edges[:, 0]).round(12), kind="stable"), 0, axis]
    fixed, marks = [low, high], [0.0, float(cells[-1])]
    wanted = [x for contact in contacts if contact.kind != "mouth" for x in contact.extent.bounds[axis::2]]
    for x, least in (*((x, 0.15) for x in walls), *((x, 0.3) for x in wanted)):
        if np.abs(np.subtract(marks, mark := float(np.interp(x, fine, cells)))).min() > least:
            fixed.append(x)
            marks.append(mark)
    lines = list(fixed)
    for a, b in pairwise(sorted(marks)):
        lines += np.interp(np.linspace(a, b, count_steps(b - a - 0.3) + 1)[1:-1], cells, fine).tolist()
    return np.sort(lines)


def _runs_across(edges: Reals, axis: int, sine: float = _ALONG) -> np.ndarray:
    return np.abs(unit(edges[:, 1] - edges[:, 0])[:, axis]) < sine


def _features(
    outline: shapely.Polygon, contacts: Sequence[Contact], near: Neighbours, axis: int
) -> Iterator[tuple[float, float]]:
    """Yield the places on an axis where current gathers, each with the spacing that it needs."""
    low, high = outline.bounds[axis::2]
    finest = _FINEST * (high - low)
    yield from ((x, _EDGE * (high - low)) for x in (low, high))
    for contact in contacts:
        if contact.size:
            yield from ((x, max(contact.size / 2, finest)) for x in contact.extent.bounds[axis::2])
    for ring in rings_of(outline):
        steps = np.diff(ring, axis=0)
        before = np.roll(steps, 1, axis=0)
        is_inner = cross(unit(before), unit(steps)) < -0.5
        is_deep = np.maximum(norm(before), norm(steps)) > 2 * finest
        yield from ((x, max(mean_width(outline) / 3, finest)) for x in ring[:-1][is_inner & is_deep, axis])
    is_across = _runs_across(near.edges, axis, 0.3)
    edges, rises = near.edges[is_across], near.rises[is_across]
    gaps = np.hypot(rises, shapely.distance(shapely.linestrings(edges), outline)) if len(edges) else rises
    is_felt = (gaps < (high - low) / _CELLS_PER_SIDE) & (norm(edges[:, 1] - edges[:, 0]) > finest)
    yield from zip(edges[is_felt, :, axis].mean(axis=1).clip(low, high), gaps[is_felt] + finest, strict=True)


def _cut(outline: shapely.Polygon, x: Reals, y: Reals) -> tuple[np.ndarray, Reals]:
    """Return the pieces of metal, and the low and high corner of the rectangle that each lies in."""
    if len(x) * len(y) > 50 * MAX_NODES:
        check_node_count(len(x) * len(y), "a grid of ")

    def snap(points: Reals) -> Reals:
        """An edge that is only just off a line would leave slivers."""
        for column, lines in zip(points.T, (x, y), strict=True):
            nearest = lines[np.abs(column[:, None] - lines).argmin(axis=1)]
            column[:] = np.where(np.abs(column - nearest) < 1e-3 * np.diff(lines).min(), nearest, column)
        return points

    outline = shapely.make_valid(shapely.transform(outline, snap))
    shapely.prepare(outline)
    boxes = np.array([((x0, y0), (x1, y1)) for (x0, x1), (y0, y1) in product(pairwise(x), pairwise(y))])
    rectangles = shapely.box(*boxes.reshape(-1, 4).T)
    met = np.flatnonzero(shapely.intersects(outline, rectangles) & ~shapely.touches(outline, rectangles))
    check_node_count(len(met), "over ")
    found = [
        (piece, k)
        for k in met.tolist()
        for piece in polygons_of(rectangles[k] if outline.covers(rectangles[k]) else outline & rectangles[k])
        if piece.area > 1e-9 * rectangles[k].area
    ]
    return np.array([piece for piece, _ in found]), boxes[[k for _, k in found]]


def _bars(pieces: np.ndarray, boxes: Reals) -> Iterator[_Bar]:
    """Yield a bar for each stretch of a grid line that has metal on both sides."""
    faces: dict[tuple[int, float, float], tuple[list[_Span], list[_Span]]] = {}
    sizes, middles = np.ptp(boxes, axis=1), boxes.mean(axis=1)
    for node, (piece, box) in enumerate(zip(pieces, boxes, strict=True)):
        edges = edges_of(piece)
        is_on = (np.abs(edges - box[:, None, None]) < 1e-9 * sizes[node]).all(axis=2)  # by side, edge and axis
        ordered = np.sort(edges, axis=1)
        for axis, side in product((0, 1), (0, 1)):
            spans = ordered[is_on[side, :, axis], :, 1 - axis].tolist()
            face = faces.setdefault((axis, box[side, axis], box[0, 1 - axis]), ([], []))
            face[1 - side].extend((node, low, high) for low, high in spans)
    for (axis, _, _), (before, after) in faces.items():
        for (a, a_low, a_high), (b, b_low, b_high) in product(before, after):
            low, high = max(a_low, b_low), min(a_high, b_high)
            if high - low > 1e-6 * sizes[a, 1 - axis]:
                ends = middles[[a, b]]
                ends[:, 1 - axis] = (low + high) / 2
                yield _Bar((a, b), ends, high - low)


def _absorb_crumbs(pieces: np.ndarray, boxes: Reals, bars: list[_Bar]) -> tuple[np.ndarray, Reals, list[_Bar]]:
    """Join each tiny piece to the neighbour that it shares most with. A thin neck shares little, and stays."""
    is_crumb = shapely.area(pieces) < _CRUMB * np.prod(boxes[:, 1] - boxes[:, 0], axis=1)
    pieces, host = pieces.copy(), np.arange(len(pieces))
    for bar in sorted(bars, key=lambda bar: -bar.width):
        for a, b in (bar.ends, bar.ends[::-1]):
            if is_crumb[a] and host[a] == a and not is_crumb[b] and bar.width > pieces[a].length / 8:
                host[a], pieces[b] = b, pieces[b] | pieces[a]
    kept, node = np.unique(host, return_inverse=True)
    moved = (bar._replace(ends=(int(node[bar.ends[0]]), int(node[bar.ends[1]]))) for bar in bars)
    return pieces[kept], boxes[kept], [bar for bar in moved if bar.ends[0] != bar.ends[1]]


def _under(pieces: np.ndarray, extent: shapely.Geometry) -> list[int]:
    """Return the pieces that an area mostly covers or that a line runs along, or else the nearest."""
    sizes = np.sqrt(shapely.area(pieces))
    if extent.area:
        shares = shapely.area(shapely.intersection(pieces, extent)) / np.minimum(sizes**2, extent.area)
    else:
        grown = shapely.buffer(pieces, 0.01 * sizes, join_style="mitre")
        shares = shapely.length(shapely.intersection(grown, extent)) / np.minimum(sizes, extent.length or np.inf)
    if not shares.any():
        return [int(shapely.distance(pieces, extent).argmin())]
    return np.flatnonzero(shares > 0.2 * min(shares.max(), 1)).tolist()


def _from_contact(bar: _Bar, held: list[int], extent: shapely.Geometry) -> _Bar:
    """Let a bar that leaves a held piece start at the edge of the contact, which is where that potential is."""
    is_held = [end in held for end in bar.ends]
    if sum(is_held) != 1:
        return bar
    ends, (free, inner) = (bar.ends[::-1], bar.axis[::-1]) if is_held[0] else (bar.ends, bar.axis)
    met = shapely.get_coordinates(shapely.LineString([free, 2 * inner - free]) & extent)
    if not len(met):
        return bar
    share = max(norm(met - free).min() / norm(inner - free), 0.2)
    return _Bar(ends, np.array([free, free + share * (inner - free)]), bar.width)


def _share_not_bypassed(axes: Reals, via: Contact) -> Reals:
    """Return the share of each bar's resistance that counts, as current leaves for the other metal at a via's edge."""
    shares = np.ones(len(axes))
    if via.bypass:
        enters = shapely.contains_xy(via.extent, axes[..., 0], axes[..., 1]).sum(axis=1) == 1
        lines = shapely.linestrings(axes[enters])
        under = shapely.length(shapely.intersection(lines, via.extent))
        travelled = via.transfer * np.tanh(under / via.transfer) if via.transfer else 0.0
        shares[enters] -= via.bypass * (under - travelled) / shapely.length(lines)
    return np.maximum(shares, 0.01)


def _to_mouth(pieces: np.ndarray, centres: Reals, mouth: shapely.LineString, node: int) -> Iterator[_Bar]:
    """Yield a bar, square to the mouth of a strip, from each piece beside it."""
    start, end = shapely.get_coordinates(mouth)
    along, normal, slack = unit(end - start), leftwards(end - start), 2e-3 * mouth.length
    beside: Indices = np.flatnonzero(shapely.dwithin(pieces, mouth, slack))
    for k in beside.tolist():
        edges = edges_of(pieces[k]) - start
        spans = (edges[(np.abs(edges @ normal) < slack).all(axis=1)] @ along).clip(0, mouth.length)
        if (width := float(np.abs(np.diff(spans)).sum())) > slack:
            depth = (shapely.get_coordinates(pieces[k].centroid)[0] - start) @ normal
            length = max(np.sign(depth) * (centres[k] - start) @ normal, abs(depth) / 2)
            foot = start + along * (spans.min() + spans.max()) / 2
            yield _Bar((k, node), np.array([foot + np.sign(depth) * length * normal, foot]), width)
