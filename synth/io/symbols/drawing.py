"""The picture of a symbol, which every editor's writer prints.

Coordinates are whole numbers with y down, as in LTspice. Pins lie on multiples of PITCH, which is a tenth of an inch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from synth.goal.parts import Winding
from synth.io.symbols.symbol import Shape, Symbol

Point: TypeAlias = tuple[int, int]

PITCH = 32
DOT_RADIUS = 4
LEFT, RIGHT, DOWN = (-1, 0), (1, 0), (0, 1)

_TURN = 32  # the length of one turn of a coil
_BODY = 4 * _TURN  # the length of a part between its leads
_LETTER = 16  # the width of a letter, in the editor that has the widest


class Pin(NamedTuple):
    """A wire joins the pin at `tip`, which lies one pitch from `root` on the body."""

    root: Point
    tip: Point


class Label(NamedTuple):
    """A label's `point` is at half its height, on the side that `align` names."""

    text: str
    point: Point
    align: Literal["left", "right"]


@dataclass
class Drawing:
    """A drawing has its `pins` by their place in the subcircuit, counted from 1."""

    lines: list[list[Point]] = field(default_factory=list)
    dots: list[Point] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    pins: dict[int, Pin] = field(default_factory=dict)

    @property
    def captions(self) -> tuple[Point, Point]:
        """The centres of the instance's name and of the part's, above all else."""
        top = min(y for _, y in (*(p for line in self.lines for p in line), *(label.point for label in self.labels)))
        return (0, top - 56), (0, top - 28)

    @property
    def strokes(self) -> list[tuple[Point, Point]]:
        """Every straight piece, with the leads of the pins."""
        return [piece for line in (*self.lines, *self.pins.values()) for piece in pairwise(line)]


def draw_symbol(symbol: Symbol) -> Drawing:
    """Draw the symbol's look, or a box if that look would leave out a port or cannot be laid out."""
    look, drawing = symbol.look, Drawing()
    chains = chain_windings(look.branches)
    shown = {port for chain in chains for port in chain} | {look.tied}
    if look.shape == "box" or shown - {0, None} != set(range(1, symbol.ports + 1)):
        _draw_box(drawing, symbol)
    elif look.tied:
        _draw_shunt(drawing, symbol, look.tied)
    elif len(look.branches) == 1:
        _draw_series(drawing, symbol)
    elif look.shape == "choke" and 0 not in shown and len(chains) == len(look.branches) == 2:
        _draw_choke(drawing, symbol)
    else:
        _draw_windings(drawing, symbol, chains)
    drawing.pins = dict(sorted(drawing.pins.items()))
    return drawing


def _draw_box(drawing: Drawing, symbol: Symbol) -> None:
    """Put the odd ports on the left and the even ones on the right."""
    rows = (symbol.ports + 1) // 2
    longest = max(map(len, symbol.pins[: symbol.ports]))
    half = PITCH * math.ceil((longest + 1) * _LETTER / PITCH)
    top = -PITCH * ((rows + 1) // 2)
    bottom = top + PITCH * (rows + 1)
    drawing.lines.append([(-half, top), (half, top), (half, bottom), (-half, bottom), (-half, top)])
    for k in range(symbol.ports):
        side = RIGHT if k % 2 else LEFT
        _add_pin(drawing, symbol, k + 1, (side[0] * half, top + PITCH * (1 + k // 2)), side, is_named_inside=True)
    if symbol.has_reference:
        _add_pin(drawing, symbol, 0, (0, bottom), DOWN)


def _draw_series(drawing: Drawing, symbol: Symbol) -> None:
    ((first, second),) = symbol.look.branches
    drawing.lines += [[(x - _BODY // 2, -y) for x, y in line] for line in _outline(symbol.look.shape)]
    _add_pin(drawing, symbol, first, (-_BODY // 2, 0), LEFT)
    _add_pin(drawing, symbol, second, (_BODY // 2, 0), RIGHT)
    if second:
        _add_plane(drawing, symbol, PITCH)


def _draw_shunt(drawing: Drawing, symbol: Symbol, tied: int) -> None:
    drawing.lines += [[(-PITCH, 0), (PITCH, 0)], *([(y, x) for x, y in line] for line in _outline(symbol.look.shape))]
    _add_pin(drawing, symbol, 1, (-PITCH, 0), LEFT)
    _add_pin(drawing, symbol, tied, (PITCH, 0), RIGHT)
    _add_pin(drawing, symbol, 0, (0, _BODY), DOWN)


def _draw_choke(drawing: Drawing, symbol: Symbol) -> None:
    """Lay both windings from left to right, as the lines that pass through them run."""
    left = -_BODY // 2
    for sign, (dotted, other) in zip((-1, 1), symbol.look.branches, strict=True):
        drawing.lines.append([(left + x, sign * (PITCH - y)) for x, y in _coil(_BODY)])
        drawing.lines.append([(left, sign * 4), (-left, sign * 4)])
        _add_pin(drawing, symbol, dotted, (left, sign * PITCH), LEFT)
        _add_pin(drawing, symbol, other, (-left, sign * PITCH), RIGHT)
        if symbol.look.has_dots:
            drawing.dots.append((left + _TURN // 2, sign * (PITCH + 6)))
    _add_plane(drawing, symbol, 2 * PITCH)


def _draw_windings(drawing: Drawing, symbol: Symbol, chains: list[list[int]]) -> None:
    """Stand the first chain on the left and the others on the right. Ends on the reference meet between them."""
    grounded: list[int] = []
    bottom = 0
    for side, column in ((LEFT, chains[:1]), (RIGHT, chains[1:])):
        x = side[0] * PITCH
        steps = [_BODY if len(chain) == 2 else _BODY // 2 for chain in column]
        lengths = [step * (len(chain) - 1) for step, chain in zip(steps, column, strict=True)]
        top = -(sum(lengths) + 2 * PITCH * (len(column) - 1)) // 2
        for chain, step, length in zip(column, steps, lengths, strict=True):
            drawing.lines.append([(x - side[0] * out, top + along) for along, out in _coil(length)])
            for port, y in zip(chain, range(top, top + length + 1, step), strict=True):
                if port:
                    _add_pin(drawing, symbol, port, (x, y), side)
                else:
                    drawing.lines.append([(x, y), (0, y)])
                    grounded.append(y)
            if symbol.look.has_dots:
                drawing.dots += [(x + side[0] * 6, top + y) for y in _find_dots(chain, symbol.look.branches, step)]
            bottom = max(bottom, top + length)
            top += length + 2 * PITCH
    if grounded:
        drawing.lines.append([(0, min(grounded)), (0, bottom + PITCH)])
        _add_pin(drawing, symbol, 0, (0, bottom + PITCH), DOWN)
    else:
        _add_plane(drawing, symbol, bottom + PITCH)


def _find_dots(chain: list[int], windings: Sequence[Winding], step: int) -> list[int]:
    """Return how far down a chain each section's dot lies."""
    return [
        k * step + _TURN // 2 if section in windings else (k + 1) * step - _TURN // 2
        for k, section in enumerate(pairwise(chain))
    ]


def chain_windings(windings: Sequence[Winding]) -> list[list[int]]:
    """Join windings that share a tap into chains of ports, with the reference last. A star of them gives none."""
    ends = [port for winding in windings for port in winding if port]
    if any(ends.count(port) > 2 for port in ends):
        return []
    chains, rest = [], list(windings)
    while rest:
        chain = list(rest.pop(0))
        for _ in range(2):  # grow one end, and then the other
            while chain[-1] and (joined := [winding for winding in rest if chain[-1] in winding]):
                rest.remove(joined[0])
                chain.append(sum(joined[0]) - chain[-1])
            chain.reverse()
        chains.append(chain if chain[0] else chain[::-1])
    return chains


def _add_pin(
    drawing: Drawing, symbol: Symbol, port: int, root: Point, way: Point, *, is_named_inside: bool = False
) -> None:
    """Add the pin of a port, or for 0 of the reference. A reference that has no pin is shown as ground."""
    (x, y), (dx, dy) = root, way
    tip = (x + PITCH * dx, y + PITCH * dy)
    if not port and not symbol.has_reference:
        x, y = tip[0], y + PITCH // 2
        drawing.lines.append(
            [*dict.fromkeys([root, (x, root[1]), (x, y)]), (x - 12, y), (x, y + 12), (x + 12, y), (x, y)]
        )
        return
    place = port or len(symbol.pins)
    drawing.pins[place] = Pin(root, tip)
    name = symbol.pins[place - 1]
    if way == DOWN:
        drawing.labels.append(Label(name, (x + 8, y + 18), "left"))
    elif is_named_inside:
        drawing.labels.append(Label(name, (x - 8 * dx, y), "left" if way == LEFT else "right"))
    else:
        drawing.labels.append(Label(name, (x + 16 * dx, y - 14), "right" if way == LEFT else "left"))


def _add_plane(drawing: Drawing, symbol: Symbol, y: int) -> None:
    """Show a reference that no branch ends on as the plane under the part."""
    if symbol.has_reference:
        drawing.lines.append([(-PITCH, y), (PITCH, y)])
        _add_pin(drawing, symbol, 0, (0, y), DOWN)


def _outline(shape: Shape) -> list[list[Point]]:
    """Return the lines of a two-terminal part that runs from the origin along x."""
    middle = _BODY // 2

    def plates(gap: int) -> list[list[Point]]:
        left, right = middle - gap, middle + gap
        return [[(0, 0), (left, 0)], [(left, -20), (left, 20)], [(right, -20), (right, 20)], [(right, 0), (_BODY, 0)]]

    def block(x: int, y: int) -> list[Point]:
        return [(middle - x, -y), (middle + x, -y), (middle + x, y), (middle - x, y), (middle - x, -y)]

    match shape:
        case "capacitor":
            return plates(8)
        case "resonator":
            return [*plates(20), block(10, 24)]
        case "impedance":
            return [[(0, 0), (middle - 40, 0)], block(40, 14), [(middle + 40, 0), (_BODY, 0)]]
        case _:
            return [_coil(_BODY)]


def _coil(length: int) -> list[Point]:
    """Return half circles along x, as short lines: the editors disagree on which way an arc runs."""
    radius, angles = _TURN // 2, [math.pi * k / 8 for k in range(1, 9)]
    turn = [(round(radius * (1 - math.cos(angle))), round(radius * math.sin(angle))) for angle in angles]
    return [(0, 0), *((start + x, y) for start in range(0, length, _TURN) for x, y in turn)]
