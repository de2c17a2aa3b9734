"""Building circuits from branches, and opening or shorting their elements."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count, pairwise
from typing import Generic, TypeVar

import networkx as nx

from synth.circuit.branch import SHORT, Branch, Leaf, leaves
from synth.circuit.graph import GROUND, TWO_TERMINAL, Circuit, Element, Kind, Value
from synth.errors import InputError

Node = TypeVar("Node", str, int)


class Trees(Generic[Node]):
    """Disjoint sets of nodes. A fit asks about thousands of small circuits, and networkx takes ten times as long."""

    def __init__(self) -> None:
        self._parents: dict[Node, Node] = {}

    def find_root(self, node: Node) -> Node:
        parents = self._parents
        while node in parents:
            parent = parents[node]
            parents[node] = node = parents.get(parent, parent)  # halves the path
        return node

    def join(self, a: Node, b: Node) -> bool:
        """Join the sets of two nodes, and tell whether they were apart."""
        a, b = self.find_root(a), self.find_root(b)
        if a != b:
            self._parents[a] = b
        return a != b


def port_nodes(ports: int) -> tuple[str, ...]:
    return tuple(f"p{k}" for k in range(1, ports + 1))


def wire(ports: Sequence[str], branches: Iterable[tuple[str, str, Branch]], values: Iterable[Value]) -> Circuit:
    """Connect each (node, node, branch). `values` go to the elements in order, and a short merges its nodes."""
    branches, values = list(branches), list(values)
    if len(values) != (size := sum(len(leaves(branch)) for _, _, branch in branches)):
        raise InputError(f"{size} elements need as many values, not {len(values)}")
    taken = {*ports, *(node for a, b, _ in branches for node in (a, b))}
    inner, placed = (node for k in count(1) if (node := f"n{k}") not in taken), list[tuple[Leaf, str, str]]()

    def place(branch: Branch, a: str, b: str) -> None:
        if isinstance(branch, Leaf):
            placed.append((branch, a, b))
        elif branch.series and branch.parts:
            chain = [a, *(next(inner) for _ in branch.parts[1:]), b]
            for part, ends in zip(branch.parts, pairwise(chain), strict=True):
                place(part, *ends)
        else:
            for part in branch.parts:
                place(part, a, b)

    for a, b, branch in branches:
        place(branch, a, b)
    if shorts := [(a, b) for a, b, branch in branches if branch == SHORT]:
        name = find_leaders(shorts, [*dict.fromkeys([GROUND, *ports, *(node for own in placed for node in own[1:])])])
        ports, placed = [name[port] for port in ports], [(leaf, name[a], name[b]) for leaf, a, b in placed]
    elements = (Element(leaf.kind, leaf.name, (a, b), own) for (leaf, a, b), own in zip(placed, values, strict=True))
    return Circuit(tuple(ports), tuple(elements))


def one_port(branch: Branch, values: Iterable[Value] | None = None) -> Circuit:
    """Connect a branch from a port to the reference. Without `values`, each element is a symbol of its own name."""
    names = (leaf.name for leaf in leaves(branch))
    return wire(["p1"], [("p1", GROUND, branch)], names if values is None else values)


def find_leaders(edges: Iterable[Sequence[Node]], nodes: Sequence[Node]) -> dict[Node, Node]:
    """Map each of `nodes` to the first of them in its connected component."""
    trees, leaders = Trees[Node](), dict[Node, Node]()
    for a, b in edges:
        trees.join(a, b)
    return {node: leaders.setdefault(trees.find_root(node), node) for node in nodes}


def merge_nodes(circuit: Circuit, pairs: Iterable[Sequence[str]]) -> Circuit:
    """Make each pair of nodes one node. The reference keeps its name, and otherwise a port does."""
    name = find_leaders(pairs, (GROUND, *circuit.nodes))
    elements = (
        Element(e.kind, e.name, tuple(name[n] for n in e.nodes), e.value, e.inductors) for e in circuit.elements
    )
    return Circuit(tuple(name[port] for port in circuit.ports), tuple(elements))


def remove_element(circuit: Circuit, element: Element, *, short: bool) -> Circuit:
    """Replace an element with a short or an open, and drop what then carries no current."""
    rest = _drop_elements(circuit, {element.name})
    return trim_idle(merge_nodes(rest, element.edges) if short else rest)


def trim_idle(circuit: Circuit) -> Circuit:
    """Drop the elements that carry no current: short-circuited, dangling, or in a part that hangs by one node."""
    while True:
        coupled = {name for coupling in circuit.of_kind(Kind.K) for name in coupling.inductors}
        live = _find_live_nodes(circuit, coupled)
        idle = {
            e.name
            for e in circuit.of_kind(*TWO_TERMINAL)
            if (e.nodes[0] == e.nodes[1] and e.name not in coupled) or not live.issuperset(e.nodes)
        }
        if not idle:
            return circuit
        circuit = _drop_elements(circuit, idle)


def _find_live_nodes(circuit: Circuit, coupled: set[str]) -> set[str]:
    """Return the nodes on a path between two places where current enters: the reference, a port or a winding.

    They share a biconnected component with a source that is joined to each such place (Hopcroft and Tarjan 1973).
    """
    terminals, source = {GROUND, *circuit.ports}, object()
    windings = {node for e in circuit.elements if len(e.edges) > 1 or e.name in coupled for node in e.nodes}
    edges = [edge for element in circuit.elements for edge in element.edges]
    driven = nx.from_edgelist([*edges, *((source, node) for node in terminals | windings)])
    reached = {node for block in nx.biconnected_components(driven) if source in block for node in block - {source}}
    degree = Counter(node for edge in edges for node in edge)
    return {node for node in reached if node in terminals or degree[node] > 1}


def _drop_elements(circuit: Circuit, names: set[str]) -> Circuit:
    kept = (e for e in circuit.elements if e.name not in names and names.isdisjoint(e.inductors))
    return Circuit(circuit.ports, tuple(kept))
