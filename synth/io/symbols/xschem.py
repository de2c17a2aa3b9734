"""An Xschem symbol, in the format of Xschem 2.8, which later versions read too."""

from __future__ import annotations

import re

from synth.io.symbols.drawing import DOT_RADIUS, PITCH, Point, draw_symbol
from synth.io.symbols.symbol import Symbol, check_spelling, plain_text

_SCALE = 20 / PITCH
_TEXT_SIZE = 0.2
_HALF_HEIGHT = 9  # of text, which Xschem places by its top
_HALF_LETTER = 5
_PIN_BOX = 4
# Xschem substitutes after @, % and $, and may run Tcl there. Its versions disagree on how to escape them, so they are
# refused. Its netlister also joins spaces, and rewrites words that start with ? or #.
_BAD_PATH = r"""[@%$\\{}"';]| [ ?#]"""
_BAD_NAME = r"""[@%$\\{}"';\s(),=]|^[?#]"""


def format_xschem(symbol: Symbol) -> str:
    """Return a symbol that netlists as a call of the subcircuit, and a line that includes its file."""
    check_spelling(symbol, "Xschem", _BAD_PATH, _BAD_NAME)
    drawing = draw_symbol(symbol)
    # Xschem breaks a long line anywhere but between single quotes, and a broken .include is not read.
    call = f"@name @pinlist {symbol.name}\n.include '{symbol.netlist}'"
    lines = [f'G {{type=primitive\nformat="{call}"\ntemplate="name=x1"}}', "V {}", "S {}", "E {}"]
    lines += [f"L 4 {_place(start)} {_place(end)} {{}}" for start, end in drawing.strokes]
    lines += [f"A 4 {_place(dot)} {DOT_RADIUS * _SCALE:g} 0 360 {{fill=true}}" for dot in drawing.dots]
    for number, (_, (x, y)) in drawing.pins.items():  # their order in the file is their order in the call
        corners = f"{_place((x - _PIN_BOX, y - _PIN_BOX))} {_place((x + _PIN_BOX, y + _PIN_BOX))}"
        lines.append(f"B 5 {corners} {{name={_name_pin(symbol, number)} dir=inout}}")
    lines += [_write_text(_show(text), point, is_flipped=align == "right") for text, point, align in drawing.labels]
    (x, upper), (_, lower) = drawing.captions
    lines.append(_write_text("@name", (x - 2 * _HALF_LETTER, upper)))
    lines.append(_write_text(_show(symbol.name), (x - len(symbol.name) * _HALF_LETTER, lower)))
    return "\n".join((*lines, ""))


def _name_pin(symbol: Symbol, number: int) -> str:
    """Return the pin's own name if all are plain words. Xschem reads others as buses, and merges pins of one name."""
    is_plain = all(re.fullmatch(r"\w+", pin, re.ASCII) for pin in symbol.pins)
    return symbol.pins[number - 1] if is_plain else f"p{number}"


def _show(text: str) -> str:
    """Leave nothing that Xschem would substitute, or hand to Tcl."""
    return re.sub(r"[@%$\\{}()\"]", "_", plain_text(text))


def _write_text(text: str, point: Point, *, is_flipped: bool = False) -> str:
    corner = _place((point[0], point[1] - _HALF_HEIGHT))
    return f"T {{{text}}} {corner} 0 {int(is_flipped)} {_TEXT_SIZE} {_TEXT_SIZE} {{}}"


def _place(point: Point) -> str:
    return f"{point[0] * _SCALE:.10g} {point[1] * _SCALE:.10g}"
