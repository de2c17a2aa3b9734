"""A circuit as one flat subcircuit with no suffixes or parameters, for any SPICE or in one simulator's dialect."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from synth.circuit.definite import store_energy
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.kinds import KINDS, unknown_kind
from synth.circuit.matrices import CANCELLED
from synth.errors import InputError
from synth.io.couplings import find_missing_pair, find_perfect_couplings, group_couplings, loosen_couplings
from synth.io.dialects import DIALECTS, SMALL_OHMS, WIDTH, Card, Spice, Traits, as_dialect
from synth.io.spice_names import NODE, REFERENCE, WORD, Pins, choose_pins, default_pins, subcircuit_name
from synth.io.text import one_line
from synth.version import __version__


class _Names:
    """Hands out names that differ even when case is ignored."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = {name.lower() for name in reserved}
        self._counters: dict[str, Iterator[int]] = {}

    def claim(self, name: str) -> bool:
        free = name.lower() not in self._taken
        self._taken.add(name.lower())
        return free

    def fresh(self, prefix: str) -> str:
        counter = self._counters.setdefault(prefix, itertools.count(1))
        return next(name for k in counter if self.claim(name := f"{prefix}{k}"))

    def like(self, name: str) -> str:
        return name if self.claim(name) else self.fresh(f"{name}_")

    def assign(self, prefixes: Mapping[str, str], legal: Callable[[str], object]) -> dict[str, str]:
        """Keep the legal names, and only then number the others from their prefixes."""
        kept = {name for name in prefixes if legal(name) and self.claim(name)}
        return {name: name if name in kept else self.fresh(prefix) for name, prefix in prefixes.items()}


def to_spice(
    circuit: Circuit,
    name: str = "model",
    comments: Iterable[str] = (),
    *,
    dialect: str = "spice",
    roles: Mapping[str, str] | None = None,
    pins: Pins | None = None,
) -> str:
    """Write a circuit as one flat SPICE subcircuit.

    Parameters
    ----------
    circuit : Circuit
    name : str
        The name of the subcircuit, which is made legal if it is not.
    comments : iterable of str
        Lines for the header.
    dialect : str
        The simulator to write for. The default is portable, and says in its head if a simulator would misread it.
    roles : mapping of str to str, optional
        What the elements stand for, by name. Each role becomes a comment above its element.
    pins : str or iterable of str, optional
        A name for each port and then for the reference, in place of p1..pN and ref.

    Returns
    -------
    str
        The netlist, with the ports in order and then the reference, and with `circuit.size` element lines.

    Raises
    ------
    InputError
        If a value is a symbol, the dialect is unknown, or simulators would run the couplings wrongly.

    Examples
    --------
    >>> import synth
    >>> load = synth.Circuit(("p1",), (synth.Element(synth.Kind.R, "R1", ("p1", "0"), 200.0),))
    >>> synth.to_spice(load, "load").splitlines()[-3:]
    ['.subckt load p1 ref', 'R1 p1 ref 200.0', '.ends load']
    """
    names = choose_pins(pins, dialect, len(circuit.ports))
    return write_subcircuit(circuit, subcircuit_name(name, dialect), names, comments, dialect, roles or {})


def write_subcircuit(
    circuit: Circuit, name: str, pins: Sequence[str], comments: Iterable[str], dialect: str, roles: Mapping[str, str]
) -> str:
    """Write the circuit with this very name and these pins. Without a pin for the reference, node 0 stands for it."""
    syntax, label = DIALECTS[as_dialect(dialect)], subcircuit_name(name, dialect)
    node_names = _Names((*syntax.reserved, *syntax.keywords, *default_pins(len(circuit.ports)), *pins))
    nodes = _name_nodes(circuit, pins, node_names)
    header = [*_write_header(circuit, label, pins, syntax), *_note_clashes(circuit, pins, nodes), *comments]
    lines = [line for text in header for line in _wrap_comment(text, syntax)]
    lines += [*syntax.preamble(label, _find_traits(circuit)), *syntax.opening(name, pins)]
    written = loosen_couplings(circuit) if syntax.needs_leakage else circuit
    cards = list(_make_cards(written, pins, nodes, node_names, syntax, roles))
    for card in sorted(cards, key=lambda card: syntax.couplings_last and card.letter == "K"):
        # A comment at the end of an element's line has another mark in each simulator, so it gets a line of its own.
        lines += _wrap_comment(f"{card.name}: {card.role}", syntax) if card.role.strip() else []
        lines += [*(f"{syntax.comment} {flag}" for flag in _warn_of_value(card)), syntax.line(card)]
    return "\n".join((*lines, syntax.closing(name), ""))


def _find_traits(circuit: Circuit) -> Traits:
    least_ohms = min((abs(resistor.number) for resistor in circuit.of_kind(Kind.R)), default=math.inf)
    return Traits(least_ohms, bool(find_missing_pair(circuit)), bool(find_perfect_couplings(circuit)))


def _name_nodes(circuit: Circuit, pins: Sequence[str], names: _Names) -> dict[str, str]:
    """Map each node to its name in the netlist. An inner node gives way to a pin that has its name."""
    ports = len(circuit.ports)
    on_pins = dict(zip(reversed(circuit.ports), reversed(pins[:ports]), strict=True))
    on_pins[GROUND] = pins[ports] if len(pins) > ports else GROUND
    return on_pins | names.assign({node: "n" for node in circuit.nodes if node not in on_pins}, NODE.fullmatch)


def _note_clashes(circuit: Circuit, pins: Sequence[str], nodes: Mapping[str, str]) -> Iterator[str]:
    taken = {pin.lower() for pin in pins} - set(default_pins(len(circuit.ports)))
    for node in circuit.nodes:
        if node.lower() in taken and node not in circuit.ports:
            yield f"The inner node {node} is {nodes[node]} here, as a pin has its name."


def _make_cards(
    circuit: Circuit,
    pins: Sequence[str],
    nodes: Mapping[str, str],
    node_names: _Names,
    syntax: Spice,
    roles: Mapping[str, str],
) -> Iterator[Card]:
    element_names = _Names(syntax.reserved)
    letters = {element.name: str(element.kind) for element in circuit.elements}
    names = element_names.assign(letters, lambda old: WORD.fullmatch(old) and old[0].upper() == letters[old])
    for element in circuit.elements:
        label, value, ends = names[element.name], float(element.number), [nodes[node] for node in element.nodes]
        role = roles.get(element.name, "")
        match KINDS[element.kind].spice:
            case "R" | "L" | "C" | "K" as letter:
                yield Card(letter, label, ends, value, [names[inductor] for inductor in element.inductors], role)
            case "EVF":
                first, *others = _expand_transformer(label, ends, value, node_names, element_names)
                yield from (first._replace(role=role), *others)
            case _:
                raise unknown_kind(element.kind, "the SPICE writer")
    for pin, node in zip(pins, circuit.ports, strict=False):
        if nodes[node] != pin:
            yield Card("V", element_names.like(f"V{pin}"), (pin, nodes[node]), 0)


def _describe_pins(pins: Sequence[str], ports: int) -> str:
    has_reference = len(pins) > ports
    if tuple(pins) == (usual := default_pins(ports, has_reference=has_reference)):
        order = "p1 is port 1" if ports == 1 else f"p1 to p{ports} are ports 1 to {ports} in order"
        order += f", then {REFERENCE}" * has_reference
    else:  # the report and the comments below know the pins by their usual names
        roles = [*(f"port {k}" for k in range(1, ports + 1)), "the reference"]
        order = ", ".join(f"{pin} is {role} ({own})" for pin, role, own in zip(pins, roles, usual, strict=False))
    return f"Pins: {order}. " + (
        f"Each port lies between its pin and {pins[-1]}." if has_reference else "The reference is node 0."
    )


def _write_header(circuit: Circuit, name: str, pins: Sequence[str], syntax: Spice) -> Iterator[str]:
    yield f"{name}: written by lumpsynth {__version__}" + (f" for {syntax.simulator}" if syntax.simulator else "")
    yield _describe_pins(pins, len(circuit.ports))
    if circuit.of_kind(Kind.T):
        yield "Each E, V and F group is an ideal transformer. Unlike a real one, it passes DC."
    is_definite = _check_couplings(circuit)
    if not is_definite:
        yield "Some inductors are perfectly coupled, so their inductance matrix is only positive semidefinite."
        if any(abs(coupling.number) < 1 for coupling in circuit.of_kind(Kind.K)):
            yield "ngspice may warn of that in a group that has a |k| below 1, and still runs it."
    if find_missing_pair(circuit):
        matrix = "positive definite" if is_definite else "positive semidefinite"
        yield f"Pairs with no K line are uncoupled. ngspice may warn of that, but the matrix is {matrix}."


def _wrap_comment(text: str, syntax: Spice) -> list[str]:
    # A backslash at the end would join the next line to the comment, and ngspice runs a line that opens with *#.
    lines = textwrap.wrap(one_line(text), WIDTH - len(syntax.comment) + 1, break_on_hyphens=False)
    return [f"{syntax.comment} {line}".rstrip("\\ ") for line in lines or [""]]


def _warn_of_value(card: Card) -> Iterator[str]:
    if card.letter == "R" and abs(card.value) < SMALL_OHMS:
        yield f"{card.name} is under {SMALL_OHMS:g} ohm, and some simulators will raise it."
    if card.letter == "R" and card.value < 0:
        yield f"{card.name} is negative, so a noise analysis is not valid."
    if card.letter in "LC" and card.value < 0:
        yield f"{card.name} is negative."


def _expand_transformer(label: str, ends: list[str], ratio: float, nodes: _Names, elements: _Names) -> list[Card]:
    """E sets the secondary's voltage, V senses its current, and F draws the matching current from the primary."""
    primary, (plus, minus) = ends[:2], ends[2:]
    inner, sense = nodes.like(f"{label}_sense"), elements.like(f"V{label}")
    return [
        Card("E", elements.like(f"E{label}"), (plus, inner, *primary), ratio),
        Card("V", sense, (inner, minus), 0),
        Card("F", elements.like(f"F{label}"), primary, -ratio, [sense]),
    ]


def _check_couplings(circuit: Circuit) -> bool:
    """Refuse what simulators would run wrongly, and tell whether each coupled group has a regular inductance matrix."""
    by_name = {element.name: element for element in circuit.elements}
    pairs = set()
    for coupling in circuit.of_kind(Kind.K):
        if abs(coupling.number) > 1:
            raise InputError(f"{coupling.name} is {coupling.number}, and a portable netlist needs |k| of at most 1")
        for inductor in coupling.inductors:
            if by_name[inductor].number < 0:
                raise InputError(f"{coupling.name} couples the negative inductor {inductor}, which is not portable")
        if frozenset(coupling.inductors) in pairs:
            raise InputError(f"{coupling.name} couples {' and '.join(coupling.inductors)} a second time")
        pairs.add(frozenset(coupling.inductors))
    singular = [group for group in group_couplings(circuit) if not store_energy(group, margin=-CANCELLED)]
    for group in singular:
        if not store_energy(group, margin=CANCELLED):
            names = sorted({name for coupling in group for name in coupling.inductors})
            members = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
            raise InputError(f"the inductance matrix of {members} is not positive definite, or even semidefinite")
    return not singular
