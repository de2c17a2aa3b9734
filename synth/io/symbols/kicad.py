"""A KiCad symbol library, in the format of KiCad 6, which later versions read too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from synth.io.symbols.drawing import DOT_RADIUS, PITCH, Point, chain_windings, draw_symbol
from synth.io.symbols.symbol import Symbol, check_spelling, name_entries, plain_text

GENERATOR = "(generator lumpsynth)"

_MILLIMETRES = 2.54 / PITCH
_FONT = "(font (size 1.27 1.27))"
_STROKE = "(stroke (width 0) (type default) (color 0 0 0 0))"
_ANGLES = {(1, 0): 0, (0, -1): 90, (-1, 0): 180}  # by the way from a pin's tip to its root
_DESIGNATORS = {"coil": "L", "choke": "L", "capacitor": "C", "resonator": "Y", "impedance": "Z", "box": "U"}
# KiCad expands variables in both, and writes the path between double quotes.
_BAD_PATH = r'["$;]|%.*%'
_BAD_NAME = r'[";\s]|\$\{'


def format_kicad(symbols: Sequence[Symbol]) -> str:
    """Return a library that holds all the symbols."""
    lines = [f"(kicad_symbol_lib (version 20211014) {GENERATOR}"]
    for entry, symbol in zip(name_entries(symbols), symbols, strict=True):
        check_spelling(symbol, "KiCad", _BAD_PATH, _BAD_NAME)
        lines.append(f'  (symbol "{entry}" (pin_numbers hide) (pin_names hide) (in_bom yes) (on_board yes)')
        lines += [*(f"    {line}" for line in _write_body(entry, symbol)), "  )"]
    return "\n".join((*lines, ")", ""))


def _write_body(entry: str, symbol: Symbol) -> Iterator[str]:
    drawing = draw_symbol(symbol)
    for k, (key, value) in enumerate(_list_fields(entry, symbol).items()):
        point, hide = (drawing.captions[k], "") if k < len(drawing.captions) else ((0, 0), " hide")
        yield f'(property "{key}" {_quote(value)} (id {k}) (at {_place(point)} 0) (effects {_FONT}{hide}))'
    yield f'(symbol "{entry}_1_1"'
    for line in drawing.lines:
        yield f"  (polyline (pts {' '.join(f'(xy {_place(point)})' for point in line)}) {_STROKE} (fill (type none)))"
    for dot in drawing.dots:
        circle = f"(center {_place(dot)}) (radius {DOT_RADIUS * _MILLIMETRES:g})"
        yield f"  (circle {circle} {_STROKE} (fill (type outline)))"
    for text, point, align in drawing.labels:
        yield f"  (text {_quote(_show(text))} (at {_place(point)} 0) (effects {_FONT} (justify {align})))"
    for number, (root, tip) in drawing.pins.items():
        angle = _ANGLES[(root[0] - tip[0]) // PITCH, (root[1] - tip[1]) // PITCH]
        name = f"(name {_quote(_show(symbol.pins[number - 1]))} (effects {_FONT}))"
        pad = f'(number "{number}" (effects {_FONT}))'
        yield f"  (pin passive line (at {_place(tip)} {angle}) (length 2.54) {name} {pad})"
    yield ")"


def _list_fields(entry: str, symbol: Symbol) -> dict[str, str]:
    look = symbol.look
    is_transformer = look.shape == "coil" and len(chain_windings(look.branches)) > 1
    return {
        "Reference": "T" if is_transformer else _DESIGNATORS[look.shape],
        "Value": entry,
        "Footprint": "",
        "Datasheet": "",
        "ki_description": _show(symbol.description),
        "Sim.Device": "SUBCKT",
        "Sim.Library": symbol.netlist,
        "Sim.Name": symbol.name,
        "Sim.Pins": " ".join(f"{number}={pin}" for number, pin in enumerate(symbol.pins, 1)),
        # KiCad 6 reads these. Later versions pass them over when they find the fields above.
        "Spice_Primitive": "X",
        "Spice_Model": symbol.name,
        "Spice_Lib_File": symbol.netlist,
        "Spice_Node_Sequence": " ".join(str(number) for number in range(1, len(symbol.pins) + 1)),
        "Spice_Netlist_Enabled": "Y",
    }


def _show(text: str) -> str:
    """Round the braces, since they open KiCad's variables and markup."""
    return plain_text(text).replace("{", "(").replace("}", ")")


def _quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _place(point: Point) -> str:
    return f"{round(point[0] * _MILLIMETRES, 4):.10g} {round(-point[1] * _MILLIMETRES, 4):.10g}"
