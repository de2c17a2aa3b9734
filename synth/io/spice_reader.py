"""A circuit from a SPICE subcircuit of R, L, C and K, and from those that it calls. Text is parsed, and never run."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from synth.circuit.black_box import BlackBox
from synth.circuit.deck import Deck
from synth.circuit.graph import GROUND, Circuit, Element, Kind
from synth.circuit.wiring import find_leaders
from synth.errors import InputError
from synth.io.spice_cards import Reader
from synth.io.spice_elements import has_free_sources, place_elements, place_sources
from synth.io.spice_instances import Instance, Names, expand_calls
from synth.io.spice_library import Library, Subcircuit, choose_subcircuit, name_some, read_library
from synth.io.spice_parameters import open_scope
from synth.io.text import PathName, error_at, quoted, read_text

_FOR_LTSPICE = re.compile(r"ltspice|\.backanno|\srser\s*=", re.IGNORECASE)


@dataclass(frozen=True)
class Netlist:
    """A netlist holds the flat circuit of the subcircuit `name`. `notes` say what a simulator may read otherwise."""

    name: str
    pins: tuple[str, ...]
    circuit: Circuit
    notes: tuple[str, ...]


@dataclass(frozen=True)
class LinearPart:
    """The same for a subcircuit that may hold any linear controlled source. Its references count as one pin."""

    name: str
    pins: tuple[str, ...]
    circuit: Circuit | BlackBox
    notes: tuple[str, ...]


def read_netlist(
    path: PathName, *, ports: int | None = None, symbolic: bool = False, subckt: str | None = None
) -> Circuit:
    """Read a SPICE subcircuit, with those that it calls, as one flat circuit.

    Parameters
    ----------
    path : str or path-like
    ports : int, optional
        The number of ports. By default the last pin is the reference, unless the body uses node 0.
    symbolic : bool
        Whether a value may be a name, or an expression of names. A missing value is then the element's name.
    subckt : str, optional
        The name of the subcircuit, if the file holds several parts.

    Returns
    -------
    Circuit

    Raises
    ------
    InputError
        If the file cannot be read, or the part has anything but R, L, C, K and ideal transformers. It names the line.

    Examples
    --------
    >>> import synth
    >>> line = synth.read_netlist("examples/line.cir")
    >>> line.ports, line.values["R1"]
    (('in', 'out'), 0.05)
    """
    return parse_netlist(read_text(path), os.fspath(path), ports=ports, symbolic=symbolic, subckt=subckt)


def parse_netlist(
    text: str, name: str = "netlist", *, ports: int | None = None, symbolic: bool = False, subckt: str | None = None
) -> Circuit:
    """Return the circuit alone, for a caller that shows no notes."""
    return parse_part(text, name, subckt, ports=ports, symbolic=symbolic).circuit


def read_part(path: PathName, subckt: str | None = None, *, ports: int | None = None) -> Netlist:
    """Read one part of a file, whose values must be numbers."""
    return parse_part(read_text(path), os.fspath(path), subckt, ports=ports)


def share_choice(files: Sequence[object], subckt: str | None) -> list[str | None]:
    """Return `subckt` for each file that defines it, and None for the others. If none does, the first is to say so."""
    takers = [subckt is not None and _defines(path, subckt) for path in files]
    return [subckt if takes or not (k or any(takers)) else None for k, takes in enumerate(takers)]


def _defines(path: object, subckt: str) -> bool:
    with suppress(InputError):
        if isinstance(path, str | os.PathLike) and os.path.isfile(path):  # noqa: PTH113 (never raises)
            return str(subckt).strip().lower() in read_library(read_text(path), "").top.children
    return False


def parse_part(
    text: str,
    name: str,
    subckt: str | None = None,
    *,
    ports: int | None = None,
    symbolic: bool = False,
    free: Collection[str] = (),
) -> Netlist:
    """Return the subcircuit `subckt` of `text`, or else its only part. `name` is for messages.

    The pins are the ports and then the reference. Every pin is a port if `ports` is their number, or if it is None
    and the body uses node 0. With `symbolic`, a value may be a name, and a missing value is the element's name.
    The parameters that `free` names are left as symbols.
    """
    return _build_netlist(*_read_cards(text, name, subckt, symbolic, free), ports)


def parse_linear_part(text: str, name: str, subckt: str | None = None, *, ports: int | None = None) -> LinearPart:
    """Read a part as `parse_part` does, and as a black box if its controlled sources are not all transformers."""
    reader, part, pins, notes = _read_cards(text, name, subckt, False, ())
    shown = tuple(part.pins)
    if not has_free_sources(reader):
        return LinearPart(part.name, shown, _build_netlist(reader, part, pins, notes, ports).circuit, notes)
    is_grounded = reader.uses[GROUND] > 0
    if _has_own_references(pins) and ports in (None, len(pins) // 2):
        terminals, references, shown = pins[::2], pins[1::2], (*shown[::2], shown[1])
    else:
        count = _count_ports(part, pins, ports, is_grounded, reader.name)
        terminals, references = pins[:count], pins[count:]
    if (joined := [pin for pin in references if pin != GROUND]) and (is_grounded or len(references) > 1):
        notes = (*notes, f"The verdict is for {name_some(joined)} on node 0, as the reference of the ports.")
    return LinearPart(part.name, shown, _build_box(reader, terminals, references), notes)


def _read_cards(
    text: str, name: str, subckt: str | None, symbolic: bool, free: Collection[str]
) -> tuple[Reader, Subcircuit, list[str], tuple[str, ...]]:
    """Return the flat cards of a part, with its definition, the nodes of its pins and the notes."""
    library = read_library(text, name)
    part = choose_subcircuit(library, subckt)
    scope = open_scope(library.top.parameters, part.parameters, free)
    top = Instance(part, scope, Names(part.body, [*part.pins, *library.globals]), library.globals)
    reader = Reader(name, top, symbolic)
    pins = [reader.node(pin) for pin in part.pins]
    for reader.instance, statement in expand_calls(library, top):
        reader.add(statement)
    reader.check_spellings()
    _check_globals(library, part, reader)
    notes = [*library.notes, *reader.list_notes(), *(_note_default_loss(reader) if _FOR_LTSPICE.search(text) else ())]
    return reader, part, pins, tuple(notes)


def _build_netlist(
    reader: Reader, part: Subcircuit, pins: list[str], notes: tuple[str, ...], ports: int | None
) -> Netlist:
    placed = place_elements(reader)
    count = _count_ports(part, pins, ports, reader.uses[GROUND] > 0, reader.name)
    return Netlist(part.name, tuple(part.pins), _build_circuit(reader, placed, pins, count), notes)


def _has_own_references(pins: list[str]) -> bool:
    """Tell whether each port's pin is followed by its own reference, as in `p1 p1_ref p2 p2_ref`."""
    is_named = ["ref" in pin.lower() for pin in pins]
    is_distinct = len({GROUND, *pins}) > len(pins)
    return bool(pins) and is_distinct and is_named == [False, True] * (len(pins) // 2)


def _build_box(reader: Reader, ports: list[str], references: list[str]) -> BlackBox:
    """Return the black box, with the nodes of each short merged unless its current is sensed."""
    sources = place_sources(reader)
    kept = {source.name for source in sources}
    shorts = [card.nodes for card in reader.of("RLV") if card.value == 0 and card.name not in kept]
    merged = find_leaders([*shorts, *((GROUND, pin) for pin in references)], [GROUND, *ports, *reader.uses])
    elements = [
        replace(x, nodes=tuple(map(merged.__getitem__, x.nodes))) for x in place_elements(reader, transformers=False)
    ]
    sources = [replace(x, nodes=tuple(map(merged.__getitem__, x.nodes))) for x in sources]
    return BlackBox(tuple(merged[pin] for pin in ports), Deck(tuple(elements), tuple(sources)))


def _build_circuit(reader: Reader, placed: list[Element], pins: list[str], count: int) -> Circuit:
    """Return the circuit whose ports are the first `count` pins, with the nodes of each short merged."""
    shorts = [card.nodes for card in reader.cards.values() if card.letter in "RLV" and card.value == 0]
    shorts += [(GROUND, pin) for pin in pins[count:]]
    merged = find_leaders(shorts, [GROUND, *pins, *(node for element in placed for node in element.nodes)])
    coupled = {inductor for element in placed for inductor in element.inductors}

    elements = []  # without those that a short has bypassed
    for element in placed:
        nodes = tuple(merged[node] for node in element.nodes)
        if nodes == element.nodes:
            elements.append(element)
        elif element.kind == Kind.T or element.name in coupled or len(set(nodes)) == len(set(element.nodes)):
            elements.append(replace(element, nodes=nodes))
    return Circuit(tuple(merged[pin] for pin in pins[:count]), tuple(elements))


def _count_ports(subcircuit: Subcircuit, pins: list[str], ports: int | None, grounded: bool, name: str) -> int:
    if ports is None:
        ports = len(pins) if grounded and pins[-1:] != [GROUND] else len(pins) - 1
    if ports < 1:
        cause = "the subcircuit needs a pin for each port and then one for the reference"
    elif len(pins) not in (ports, ports + 1):
        cause = f"a {ports}-port needs {ports} or {ports + 1} pins, and the subcircuit has {len(pins)}"
    elif GROUND in pins[:ports]:
        cause = f"the pin {subcircuit.pins[pins.index(GROUND)]} is ground, so it cannot be a port"
    elif len(set(pins)) < len(pins):
        cause = f"the pin {quoted(Counter(pins).most_common(1)[0][0])} is listed twice"
    else:
        return ports
    raise error_at(name, subcircuit.line, cause)


def _check_globals(library: Library, part: Subcircuit, reader: Reader) -> None:
    """Refuse a global node that is not a pin: it leads to the rest of the user's circuit, which is not known here."""
    own = {pin.lower() for pin in part.pins}
    for key, node in reader.spellings.items():
        if node != GROUND and key not in own and (key in library.globals or key.startswith("$g_")):
            raise error_at(library.name, part.line, f"the global node {quoted(node)} is used, so it must be a pin")


def _note_default_loss(reader: Reader) -> Iterator[str]:
    coupled = {label.lower() for card in reader.of("K") for label in card.targets}
    if bare := [label for label in reader.without_rser if label.lower() not in coupled]:
        yield f"LTspice puts 1 mohm in series with an inductor that has no Rser. None was added to {name_some(bare)}."
