"""An LTspice symbol."""

from __future__ import annotations

from synth.io.symbols.drawing import DOT_RADIUS, draw_symbol
from synth.io.symbols.symbol import Symbol, check_spelling
from synth.io.text import one_line

# The encoding of a symbol differs between versions and systems, and only ASCII is the same in all.
_BAD_PATH = r'[^ -~]|[";{}]'
_BAD_NAME = r'[^!-~]|[";{}=]'


def format_ltspice(symbol: Symbol) -> str:
    """Return a symbol whose ModelFile makes LTspice load the netlist, and whose Value is the subcircuit."""
    check_spelling(symbol, "LTspice", _BAD_PATH, _BAD_NAME)
    drawing, r = draw_symbol(symbol), DOT_RADIUS
    lines = ["Version 4", "SymbolType CELL"]
    lines += [f"LINE Normal {x1} {y1} {x2} {y2}" for (x1, y1), (x2, y2) in drawing.strokes]
    lines += [f"CIRCLE Normal {x - r} {y - r} {x + r} {y + r}" for x, y in drawing.dots]
    lines += [f"TEXT {x} {y} {align.title()} 1 {_show(text)}" for text, (x, y), align in drawing.labels]
    lines += [f"WINDOW {window} {x} {y} Center 2" for window, (x, y) in zip((0, 3), drawing.captions, strict=True)]
    lines += ["SYMATTR Prefix X", f"SYMATTR Value {symbol.name}", f"SYMATTR ModelFile {symbol.netlist}"]
    if description := _show(symbol.description).strip():
        lines.append(f"SYMATTR Description {description}")
    for order, (_, (x, y)) in drawing.pins.items():
        name = _show(symbol.pins[order - 1])
        lines += [f"PIN {x} {y} NONE 8", f"PINATTR PinName {name}", f"PINATTR SpiceOrder {order}"]
    return "\n".join((*lines, ""))


def _show(text: str) -> str:
    """Turn the backslashes, since LTspice breaks a line at one that stands before an n."""
    return one_line(text).replace("\\", "/")
