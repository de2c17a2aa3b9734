"""The light form of a circuit that the search edits many thousands of times.

Node 0 is the reference, nodes 1 to N are the ports, and the rest are inner nodes. An edge has the admittance
exp(log) s^order, in units of 1/50 siemens and of a frequency scale. A coupling has the factor tanh(log).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import count
from statistics import median
from typing import TypeAlias

import networkx as nx
import numpy as np

from synth.arrays import Reals
from synth.circuit.branch import leaves
from synth.circuit.graph import GROUND, TWO_TERMINAL, Circuit, Element, Kind
from synth.circuit.kinds import KINDS
from synth.circuit.spans import spans
from synth.circuit.wiring import port_nodes
from synth.sweep import Z0
from synth.symbolic.rules import rule

ORDER = {Kind.L: -1, Kind.R: 0, Kind.C: 1}
KIND = {order: kind for kind, order in ORDER.items()}
Edge: TypeAlias = tuple[int, int, int]  # two nodes and the order
_EXTREME = math.log(1e3)  # from the median value of its kind
ODDITY = 0.7  # for a coupling or an extreme value
_ODDITY_OF_CROSSING = 1.0
_FEWEST_TO_CROSS = 9  # edges
_FURTHEST = 20  # times a value, beyond which a step of first order is not believed


@dataclass(frozen=True)
class Net:
    ports: int
    nodes: int  # with the reference
    edges: tuple[Edge, ...]
    pairs: tuple[tuple[int, int], ...]  # the edges that each coupling joins
    logs: tuple[float, ...]  # of the edges, then of the couplings
    names: tuple[str, ...] = ()  # of the first edges, if they are those of a structured model

    @cached_property
    def size(self) -> int:
        """With the resistor that each capacitor-only island and each loop of inductors will need."""
        root = list(range(self.nodes))

        def joins(a: int, b: int) -> bool:
            while root[a] != a:
                a = root[a]
            while root[b] != b:
                b = root[b]
            root[a] = b
            return a != b

        inductors = [joins(a, b) for a, b, order in self.edges if order < 0]
        others = [joins(a, b) for a, b, order in self.edges if not order] + [joins(0, k + 1) for k in range(self.ports)]
        return len(self.logs) + inductors.count(False) + self.nodes - 1 - sum(inductors) - sum(others)

    @cached_property
    def islands(self) -> list[int]:
        """For the reference and each port, the first pin to which it has a DC path."""
        first = list(range(self.nodes))
        for a, b, order in self.edges:
            if order <= 0 and first[a] != first[b]:
                kept, lost = sorted((first[a], first[b]))
                first = [kept if own == lost else own for own in first]
        return first[: self.ports + 1]

    @cached_property
    def touching(self) -> list[list[int]]:
        """The edges at each node."""
        found: list[list[int]] = [[] for _ in range(self.nodes)]
        for k, (a, b, _) in enumerate(self.edges):
            found[a].append(k)
            found[b].append(k)
        return found

    @cached_property
    def coupled(self) -> frozenset[int]:
        return frozenset(edge for pair in self.pairs for edge in pair)

    @cached_property
    def crosses(self) -> bool:
        neighbours: dict[int, set[int]] = {node: set() for node in range(self.nodes)}
        for a, b, _ in self.edges:
            neighbours[a].add(b)
            neighbours[b].add(a)
        # A node with under three neighbours makes no difference. Nothing is left of a series-parallel net.
        waiting = list(neighbours)
        while waiting:
            if (node := waiting.pop()) in neighbours and len(neighbours[node]) < 3:
                ends = neighbours.pop(node) - {node}
                for end in ends:
                    neighbours[end] = (neighbours[end] | ends) - {node, end}
                waiting += ends
        core = frozenset((a, b) for a, others in neighbours.items() for b in others if a < b)
        return len(core) >= _FEWEST_TO_CROSS and not _is_planar(core)

    @property
    def oddity(self) -> float:
        """What makes it hard to read, in elements: its couplings, its extreme values, and a crossing of its wires."""
        by_kind: dict[int, list[float]] = {}
        for (*_, order), log in zip(self.edges, self.logs, strict=False):
            by_kind.setdefault(order, []).append(log)
        middle = {order: median(logs) for order, logs in by_kind.items()}
        extremes = sum(abs(log - middle[order]) > _EXTREME for order, logs in by_kind.items() for log in logs)
        return float(ODDITY * (len(self.pairs) + extremes) + (_ODDITY_OF_CROSSING if self.crosses else 0))

    def with_logs(self, logs: list[float]) -> Net:
        net = object.__new__(Net)
        vars(net).update(vars(self), logs=tuple(logs))  # what is cached depends only on the graph
        return net

    def follow(self, step: Reals) -> Net:
        """Take a step that is linear in the values, as admittances in parallel add and so do impedances in series."""
        return self.with_logs((self.logs + np.sign(step) * np.log1p(np.minimum(abs(step), _FURTHEST))).tolist())


@dataclass
class Draft:
    """A net that is being edited. Edges keep their numbers until `net` is called."""

    ports: int
    nodes: int
    edges: dict[int, list[int]] = field(default_factory=dict)
    logs: dict[int, float] = field(default_factory=dict)
    couplings: dict[tuple[int, int], float] = field(default_factory=dict)
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, net: Net) -> Draft:
        edges = {k: list(edge) for k, edge in enumerate(net.edges)}
        couplings = dict(zip(net.pairs, net.logs[len(edges) :], strict=True))
        return cls(net.ports, net.nodes, edges, dict(zip(edges, net.logs, strict=False)), couplings, net.names)

    def new_node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def add(self, a: int, b: int, order: int, log: float) -> int:
        edge = len(self.logs)
        self.edges[edge], self.logs[edge] = [a, b, order], log
        return edge

    def move(self, edge: int, old: int, new: int) -> None:
        ends = self.edges[edge]
        ends[:2] = [new if node == old else node for node in ends[:2]]

    def short(self, edge: int) -> bool:
        """False if that would join two terminals."""
        kept, lost = sorted(self.edges.pop(edge)[:2])
        for other in self.edges:
            self.move(other, lost, kept)
        return lost > self.ports or kept == lost

    def tidy(self) -> None:
        """Drop what carries no current, and merge like elements in series or in parallel."""
        while self._tidy_once():
            pass

    def _tidy_once(self) -> bool:
        coupled = {edge for pair in self.couplings if all(e in self.edges for e in pair) for edge in pair}
        touching: dict[int, list[int]] = {}
        seen: dict[Edge, int] = {}
        for edge, (a, b, order) in self.edges.items():
            twin = edge if edge in coupled else seen.setdefault((a, b, order) if a < b else (b, a, order), edge)
            if a == b or twin != edge:
                self.logs[twin] = _merge_logs("parallel merge", self.logs[twin], self.logs[edge])
                del self.edges[edge]
                return True
            touching.setdefault(a, []).append(edge)
            touching.setdefault(b, []).append(edge)
        for node, edges in touching.items():
            if node > self.ports and len(edges) <= 2:
                if len({end for edge in edges for end in self.edges[edge][:2]}) == 2 and coupled.isdisjoint(edges[1:]):
                    del self.edges[edges[-1]]
                    return True
                first, second = edges
                if self.edges[first][2] == self.edges[second][2] and coupled.isdisjoint(edges):
                    self.logs[first] = _merge_logs("series merge", self.logs[first], self.logs[second])
                    self.move(first, node, sum(self.edges.pop(second)[:2]) - node)
                    return True
        return False

    def net(self) -> Net:
        node = {k: k for k in range(self.ports + 1)}
        edges = tuple(
            (node.setdefault(a, len(node)), node.setdefault(b, len(node)), order) for a, b, order in self.edges.values()
        )
        place = {edge: k for k, edge in enumerate(self.edges)}
        couplings = {(place[a], place[b]): log for (a, b), log in self.couplings.items() if a in place and b in place}
        logs = (*map(self.logs.__getitem__, place), *couplings.values())
        names = tuple(name for edge, name in enumerate(self.names) if edge in place)
        return Net(self.ports, len(node), edges, tuple(couplings), logs, names)


def log_of(kind: Kind, value: float, scale: float = 1.0, ohms: float = 1.0) -> float:
    return math.log(value ** (1 if kind == Kind.C else -1) * ohms * scale ** ORDER[kind])


def as_net(circuit: Circuit, scale: float, *, with_names: bool = False) -> Net | None:
    """None if the circuit is beyond the search: it has a negative element or a transformer, or its ports are tied."""
    if circuit.negative or circuit.size != len(circuit.elements):
        return None
    node = {name: k for k, name in enumerate((GROUND, *circuit.nodes))}
    draft = Draft(len(circuit.ports), len(node))
    edge = {
        e.name: draft.add(node[e.nodes[0]], node[e.nodes[1]], ORDER[e.kind], log_of(e.kind, e.number, scale, Z0))
        for e in circuit.of_kind(*TWO_TERMINAL)
    }
    for coupling in circuit.of_kind(Kind.K):
        draft.couplings[edge[coupling.inductors[0]], edge[coupling.inductors[1]]] = math.atanh(coupling.number)
    draft.names = tuple(edge) if with_names else ()
    draft.tidy()
    return draft.net()


def as_circuit(net: Net, scale: float, stem: str = "") -> Circuit:
    """Elements without a name get their letter, the `stem` and a number, in the order in which a report lists them."""
    nodes = (GROUND, *port_nodes(net.ports), *(f"n{k}" for k in range(1, net.nodes - net.ports)))

    def element(k: int, name: str) -> Element:
        a, b, order = net.edges[k]
        coefficient = math.exp(net.logs[k]) / (Z0 * scale**order)
        return Element(KIND[order], name, (nodes[a], nodes[b]), coefficient if order > 0 else 1 / coefficient)

    unnamed = Circuit(port_nodes(net.ports), tuple(element(k, str(k)) for k in range(len(net.edges))))
    numbers: Mapping[Kind, count[int]] = {kind: count(1) for kind in KINDS}
    listed = (leaf for span in spans(unnamed) for leaf in leaves(span.branch))
    given, taken = dict(enumerate(net.names)), {name.lower() for name in net.names}

    def name(kind: Kind) -> str:
        return next(own for k in numbers[kind] if (own := f"{kind}{stem}{k}").lower() not in taken)

    names = {int(leaf.name): given.get(int(leaf.name)) or name(leaf.kind) for leaf in listed}
    couplings = (
        Element(Kind.K, name(Kind.K), (), math.tanh(log), (names[a], names[b]))
        for (a, b), log in zip(net.pairs, net.logs[len(net.edges) :], strict=True)
    )
    return Circuit(unnamed.ports, (*(element(k, name) for k, name in names.items()), *couplings))


@lru_cache(maxsize=1024)
def _is_planar(edges: frozenset[tuple[int, int]]) -> bool:
    return nx.is_planar(nx.Graph(list(edges)))


def _merge_logs(name: str, a: float, b: float) -> float:
    return math.log(*rule(name).function(math.exp(a), math.exp(b)))
