"""What a symbol stands for, and which look is true of its model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from synth.arrays import Reals
from synth.circuit.analysis import scattering
from synth.circuit.graph import Circuit, unused_name
from synth.errors import InputError
from synth.goal.parts import MOST_READ_PORTS, TWO_TERMINAL, WOUND, Part, Winding, identify, low_matrix
from synth.sweep import Sweep

Shape: TypeAlias = Literal["box", "impedance", "coil", "capacitor", "resonator", "choke"]

_SHAPES: dict[str, Shape] = {"inductor": "coil", "capacitor": "capacitor", "resonator": "resonator", "choke": "choke"}
_LEAST_COUPLING = 1e-3  # a smaller k has no sign worth a dot
_TIGHT_COUPLING = 0.3  # lines that merely run side by side mostly stay under this k


@dataclass(frozen=True)
class Look:
    """A look is a `shape` on each of the `branches`, which are pairs of ports where 0 is the reference.

    If `has_dots`, currents into the first port of each branch aid each other. `tied` is a port that lies on the same
    terminal as port 1, as the far side of a part in shunt does.
    """

    shape: Shape = "box"
    branches: tuple[Winding, ...] = ()
    has_dots: bool = False
    tied: int | None = None


@dataclass(frozen=True)
class Symbol:
    """A symbol calls the subcircuit `name` of the file `netlist`, and both are spelled as the simulator needs them.

    `pins` are in the subcircuit's order. If `has_reference`, the last is the reference, and otherwise node 0 is.
    """

    name: str
    pins: tuple[str, ...]
    netlist: str
    look: Look = Look()
    has_reference: bool = True
    description: str = ""

    @property
    def ports(self) -> int:
        return len(self.pins) - self.has_reference


def name_entries(symbols: Sequence[Symbol]) -> list[str]:
    """Return a name for each symbol that is legal for a file and in a library. No two differ only in case."""
    names: dict[str, str] = {}
    for symbol in symbols:
        name = re.sub(r"[^\w.+-]|^[.-]", "_", symbol.name, flags=re.ASCII)
        name = unused_name(f"{name}_", names) if name.lower() in names else name
        names[name.lower()] = name
    return list(names.values())


def check_spelling(symbol: Symbol, editor: str, bad_path: str, bad_name: str) -> None:
    """Refuse a path or a name in which the patterns find what the editor would not hand to its simulator as it is."""
    for what, text, pattern, cure in (
        ("the netlist", symbol.netlist, bad_path, "Save it under another path"),
        ("the subcircuit", symbol.name, bad_name, "Give it another name"),
    ):
        if not text:
            raise InputError(f"a symbol needs the name of {what}")
        found = re.search(pattern, text)
        if bad := found[0] if found else next((letter for letter in text if not letter.isprintable()), ""):
            raise InputError(f"a symbol for {editor} cannot refer to {what} {text!r}, because of {bad!r}. {cure}")


def plain_text(text: str) -> str:
    """Return the text with a space for each line break or other unprintable character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def choose_look(circuit: Circuit, hertz: Reals, part: Part | None = None) -> Look:
    """Return the look of a model that holds at the rising frequencies `hertz`. A `part` not given is recognised."""
    if len(circuit.ports) > MOST_READ_PORTS:
        return Look()
    hertz = hertz[hertz > 0]
    try:
        model = Sweep(hertz, scattering(circuit, hertz))
        part = part or identify(model)
        if part.kind == "network" and model.ports > 2:
            return _find_taps(model)
    except InputError:
        return Look()
    if part.kind in WOUND:
        dotted = _place_dots(model, part, _LEAST_COUPLING)
        return Look(_SHAPES.get(part.kind, "coil"), dotted or part.windings, has_dots=bool(dotted))
    if part.kind not in TWO_TERMINAL:
        return Look()
    shape = _SHAPES.get(part.kind, "impedance")
    if part.connection == "series":
        return Look(shape, ((1, 2),))
    return Look(shape, ((1, 0),), tied=2 if part.connection == "shunt" else None)


def _find_taps(model: Sweep) -> Look:
    """Return the look of a transformer with taps, which is fitted as a network, or else a box."""
    dotted = _place_dots(model, identify(model, "transformer"), _TIGHT_COUPLING)
    starts, ends = ([winding[k] for winding in dotted if winding[k]] for k in (0, 1))
    # At a tap one section ends and the next starts. The arms of a junction would start together.
    is_aiding = len(set(starts)) == len(starts) and len(set(ends)) == len(ends)
    return Look("coil", dotted, has_dots=True) if is_aiding and set(starts) & set(ends) else Look()


def _place_dots(model: Sweep, part: Part, least_coupling: float) -> tuple[Winding, ...]:
    """Turn the windings so that the model couples each pair positively. Return none if that cannot be done."""
    reactance = low_matrix(model, part.drives(model.ports)).imag
    if not ((own := reactance.diagonal()) > 0).all():
        return ()
    signs = np.sign(reactance[0])
    if (reactance * np.outer(signs, signs) < least_coupling * np.sqrt(np.outer(own, own))).any():
        return ()
    return tuple((a, b) if sign > 0 else (b, a) for (a, b), sign in zip(part.windings, signs, strict=True))
