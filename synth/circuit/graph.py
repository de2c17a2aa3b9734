"""A circuit: named elements on the edges of a multigraph, with ports at some of its nodes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, TypeAlias

from synth.circuit.expression import is_expression, list_symbols, replace_names, to_tree, to_value
from synth.circuit.kinds import KINDS, PassiveIf, kinds_passive_if, unknown_kind
from synth.circuit.kinds import TWO_TERMINAL as TWO_TERMINAL
from synth.circuit.kinds import Kind as Kind
from synth.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

GROUND = "0"

# A number in SI units, the name of a symbol, or an expression in braces. Elements that name the same symbol are equal.
Value: TypeAlias = float | str


@dataclass(frozen=True)
class Element:
    """One part of a circuit.

    Attributes
    ----------
    kind : Kind
    name : str
    nodes : tuple of str
        R, L and C have two, and the first is an inductor's dotted end. A transformer has four: primary plus and
        minus, then secondary plus and minus. A coupling has none.
    value : float or str
        A number in SI units, the name of a symbol, or an expression of symbols in braces, such as "{2*C}".
    inductors : tuple of str
        The names of the two inductors that a coupling joins.

    Examples
    --------
    >>> import synth
    >>> synth.Element(synth.Kind.T, "T1", ("a", "0", "b", "0"), 2.0).edges
    [('a', '0'), ('b', '0')]
    """

    kind: Kind
    name: str
    nodes: tuple[str, ...]
    value: Value
    inductors: tuple[str, ...] = ()

    @property
    def number(self) -> float:
        """The value, which must not be a symbol."""
        if isinstance(self.value, str):
            raise InputError(f"{self.name} has the symbolic value {self.value}, where a number is needed")
        return self.value

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The nodes in pairs: one pair for R, L and C, and one for each winding of a transformer."""
        return list(zip(self.nodes[::2], self.nodes[1::2], strict=True))


@dataclass(frozen=True)
class Circuit:
    """An immutable network of elements, whose reference node is "0".

    Attributes
    ----------
    ports : tuple of str
        Port i lies between the node ``ports[i]`` and the reference. Ports may share a node, or be on "0".
    elements : tuple of Element

    Raises
    ------
    InputError
        If there is no port, two elements share a name, or an element's nodes or value do not suit its kind.

    Examples
    --------
    >>> import synth
    >>> resistor = synth.Element(synth.Kind.R, "R1", ("p1", "m"), "R")
    >>> inductor = synth.Element(synth.Kind.L, "L1", ("m", "0"), 1e-9)
    >>> coil = synth.Circuit(("p1",), (resistor, inductor))
    >>> coil.with_values({"R": 2.0}).values
    {'R1': 2.0, 'L1': 1e-09}
    >>> list(coil.graph.neighbors("m"))
    ['p1', '0']
    """

    ports: tuple[str, ...]
    elements: tuple[Element, ...]

    def __post_init__(self) -> None:
        if not self.ports:
            raise InputError("a circuit needs at least one port")
        by_name = {element.name: element for element in self.elements}
        if len(by_name) < len(self.elements):
            repeated, _ = Counter(element.name for element in self.elements).most_common(1)[0]
            raise InputError(f"two elements are named {repeated}")
        for element in self.elements:
            _check(element, by_name)

    @classmethod
    def from_graph(cls, graph: nx.MultiGraph) -> Circuit:
        """Return the circuit of a graph such as `graph` gives. Elements that were added to it come last."""
        found = dict.fromkeys([*(e for _, _, e in graph.edges(data="element")), *graph.graph.get("couplings", ())])
        position = {name: k for k, name in enumerate(graph.graph.get("order", ()))}
        return cls(tuple(graph.graph["ports"]), tuple(sorted(found, key=lambda e: position.get(e.name, len(position)))))

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """A frozen multigraph. Each edge has an `element`, and a transformer has an edge for each winding."""
        import networkx as nx

        graph = nx.MultiGraph(ports=self.ports, couplings=self.of_kind(Kind.K), order=tuple(self.values))
        graph.add_nodes_from((GROUND, *self.ports))
        for element in self.elements:
            for winding, (a, b) in enumerate(element.edges):
                graph.add_edge(a, b, key=(element.name, winding), element=element)
        return nx.freeze(graph)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Every node but the reference, with the ports' nodes first."""
        every = (*self.ports, *(node for element in self.elements for node in element.nodes))
        return tuple(node for node in dict.fromkeys(every) if node != GROUND)

    @cached_property
    def size(self) -> int:
        """Element lines in the netlist: a transformer takes three, and a port with no node of its own takes one."""
        tied_ports = len(self.ports) - len(set(self.ports) - {GROUND})
        return sum(len(KINDS[element.kind].spice) for element in self.elements) + tied_ports

    @cached_property
    def negative(self) -> tuple[Element, ...]:
        """The resistors, inductors and capacitors with a negative value."""
        return tuple(element for element in self.of_kind(*kinds_passive_if(PassiveIf.POSITIVE)) if element.number < 0)

    @property
    def values(self) -> dict[str, Value]:
        return {element.name: element.value for element in self.elements}

    def of_kind(self, *kinds: Kind) -> tuple[Element, ...]:
        return tuple(element for element in self.elements if element.kind in kinds)

    def with_values(self, values: Mapping[str, Value]) -> Circuit:
        """Return the same circuit with new values, each given by the name of an element or of a symbol."""
        own = self.values
        expressions = {x: list_symbols(x) for x in own.values() if is_expression(x)}
        if unknown := set(values).difference(own, own.values(), *expressions.values()):
            raise InputError(f"the circuit has no element or symbol {min(map(str, unknown))}")

        def update(element: Element) -> Element:
            value = values.get(element.value, element.value) if isinstance(element.value, str) else element.value
            if is_expression(element.value) and element.value not in values:
                trees = {name: to_tree(values[name]) for name in expressions[element.value] if name in values}
                value = to_value(replace_names(to_tree(element.value), trees))
            return Element(
                element.kind, element.name, element.nodes, values.get(element.name, value), element.inductors
            )

        return replace(self, elements=tuple(map(update, self.elements)))


def require_kinds(circuit: Circuit, known: Iterable[str], place: str) -> None:
    """Refuse a circuit with an element that `place` was not written for, and would pass over or misread."""
    if unknown := {element.kind for element in circuit.elements}.difference(known):
        raise unknown_kind(min(unknown), place)


def unused_name(prefix: str, taken: Iterable[str]) -> str:
    """Return the first of prefix1, prefix2, ... that is free. Case is ignored, as in SPICE."""
    return next(unused_names(prefix, taken))


def unused_names(prefix: str, taken: Iterable[str]) -> Iterator[str]:
    """Yield each of prefix1, prefix2, ... that is free."""
    lowered = {name.lower() for name in taken}
    return (name for k in count(1) if (name := f"{prefix}{k}").lower() not in lowered)


def _check(element: Element, by_name: Mapping[str, Element]) -> None:
    name, kind, value = element.name, element.kind, element.value
    if kind not in KINDS:
        raise InputError(f"{name} is of the kind {kind}, which is none of {', '.join(KINDS)}")
    if len(element.nodes) != KINDS[kind].nodes:
        raise InputError(f"{name} needs {KINDS[kind].nodes} nodes and has {len(element.nodes)}")
    if not isinstance(value, str):
        if not math.isfinite(value):
            raise InputError(f"{name} has the value {value}")
        if value == 0 and kind in TWO_TERMINAL:
            raise InputError(f"{name} is zero: merge its nodes or leave it out")
    if kind == Kind.K:
        if len(element.inductors) != 2 or len(set(element.inductors)) != 2:
            raise InputError(f"{name} must couple two different inductors")
        for inductor in element.inductors:
            if inductor not in by_name or by_name[inductor].kind != Kind.L:
                raise InputError(f"{name} couples {inductor}, which is not an inductor of this circuit")
    elif element.inductors:
        raise InputError(f"{name} names inductors, which only a coupling does")
