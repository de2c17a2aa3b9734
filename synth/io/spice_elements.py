"""The elements that the cards of a netlist stand for: coupled pairs from K, and ideal transformers from E, F and V."""

import itertools
import math
from collections.abc import Iterator

from synth.circuit.deck import SETS_VOLTAGE, Source
from synth.circuit.expression import negate, to_tree, to_value
from synth.circuit.graph import GROUND, Element, Kind, Value
from synth.errors import InputError
from synth.io.spice_cards import Card, Reader
from synth.io.spice_syntax import MAX_ELEMENTS
from synth.io.text import error_at, quoted

_ONLY_CHECKED = "Only synth check and the data of synth fit may hold such sources"
_NO_TRANSFORMER = f"is not part of an ideal transformer made of E, F and a 0 V source in series with E. {_ONLY_CHECKED}"


def place_elements(reader: Reader, *, transformers: bool = True) -> list[Element]:
    """Return the elements that are not zero, in the order in which they were read.

    With `transformers`, every controlled source must be part of one. Without, the sources are left out.
    """
    found = [*_read_couplings(reader), *_read_two_terminals(reader)]
    found += _read_transformers(reader) if transformers else []
    return [element for _, element in sorted(found, key=lambda pair: pair[0])]


def has_free_sources(reader: Reader) -> bool:
    """Tell whether a controlled source is no part of an ideal transformer."""
    try:
        list(_read_transformers(reader))
    except InputError:
        return True
    return False


def place_sources(reader: Reader) -> list[Source]:
    """Return the controlled sources, and the 0 V sources that they sense."""
    sensed = {}
    for card in reader.of("FH"):
        carrier = reader.cards.get(card.targets[0].lower())
        if not carrier or carrier.letter not in SETS_VOLTAGE:
            cause = f"senses {quoted(card.targets[0])}, which is not a voltage source here"
            raise reader.error(card.line, card.name, cause)
        sensed[card.name] = carrier.name
    carriers = set(sensed.values())
    cards = (card for card in reader.of("VEFGH") if card.letter != "V" or card.name in carriers)
    return [Source(card.letter, card.name, card.nodes, card.value, sensed.get(card.name, "")) for card in cards]


def _read_two_terminals(reader: Reader) -> Iterator[tuple[int, Element]]:
    for card in reader.of("RLC"):
        if card.value != 0:
            yield card.position, Element(Kind(card.letter), card.name, card.nodes, card.value)


def _read_couplings(reader: Reader) -> Iterator[tuple[int, Element]]:
    """Yield one element for each pair on a K line."""
    seen: dict[frozenset[str], Card] = {}
    for card in reader.of("K"):
        inductors = [_find_inductor(reader, card, label) for label in card.targets]
        if len({inductor.name for inductor in inductors}) < len(inductors):
            raise reader.error(card.line, card.name, "couples an inductor to itself")
        if len(seen) + math.comb(len(inductors), 2) > MAX_ELEMENTS:
            raise error_at(reader.name, card.line, f"the limit is {MAX_ELEMENTS} coupled pairs")
        names = (name for k in itertools.count(1) if (name := f"{card.name}_{k}").lower() not in reader.cards)
        for a, b in itertools.combinations(inductors, 2):
            if (earlier := seen.setdefault(frozenset((a.name, b.name)), card)) is not card:
                raise reader.error(card.line, card.name, f"couples a pair that line {earlier.line} already couples")
            if a.value != 0 and b.value != 0:
                name = card.name if len(inductors) == 2 else next(names)
                yield card.position, Element(Kind.K, name, (), card.value, (a.name, b.name))


def _find_inductor(reader: Reader, coupling: Card, label: str) -> Card:
    inductor = reader.find(label, "L")
    if not inductor:
        raise reader.error(coupling.line, coupling.name, f"couples {quoted(label)}, which is not an inductor here")
    if not isinstance(inductor.value, str) and inductor.value < 0:
        raise reader.error(coupling.line, coupling.name, f"couples {quoted(label)}, which is negative")
    if inductor.is_multiple:
        raise reader.error(
            coupling.line, coupling.name, f"couples {quoted(label)}, whose m simulators read differently"
        )
    return inductor


def _read_transformers(reader: Reader) -> Iterator[tuple[int, Element]]:
    """Pair each F with its E. The sensing source is merged away like any other, and every E must be used."""
    for card in reader.of("GH"):
        raise reader.error(card.line, card.name, f"is not supported: it is a controlled source. {_ONLY_CHECKED}")
    unused = {card.name: card for card in reader.of("E")}
    # The node between an E and its sensing source leads nowhere else.
    by_node = {n: card for card in unused.values() for n in card.nodes[:2] if reader.uses[n] == 2 and n != GROUND}
    for f in reader.of("F"):
        sense = reader.find(f.targets[0], "V")
        for end, node in enumerate(ends := sense.nodes if sense else ()):
            e = by_node.get(node)
            if e and e.name in unused and _is_lossless(e, f, along=node == e.nodes[1 - end]):
                del unused[e.name]
                secondary = tuple(ends[1 - end] if n == node else n for n in e.nodes[:2])
                name = e.name[1:] if e.name[1:2].upper() == "T" else e.name
                yield e.position, Element(Kind.T, name, e.nodes[2:] + secondary, e.value)
                break
        else:
            raise reader.error(f.line, f.name, _NO_TRANSFORMER)
    for e in unused.values():
        raise reader.error(e.line, e.name, _NO_TRANSFORMER)


def _is_lossless(e: Card, f: Card, along: bool) -> bool:
    """Tell whether F returns the power that E takes. `along`: the sensed current enters E at its plus end."""
    is_same, is_opposite = e.value == f.value, e.value == _negate(f.value) or f.value == _negate(e.value)
    forward, backward = (is_opposite, is_same) if along else (is_same, is_opposite)
    return (f.nodes == e.nodes[2:] and forward) or (f.nodes == e.nodes[:1:-1] and backward)


def _negate(value: Value) -> Value:
    return to_value(negate(to_tree(value))) if isinstance(value, str) else -value
