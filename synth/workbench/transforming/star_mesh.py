"""Star-mesh (Y-Delta) and Delta-Y transforms. Both leave the port matrices as they were."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import TypeAlias

import sympy

from synth.circuit.branch import Branch, Leaf
from synth.circuit.graph import GROUND, Circuit, Kind, unused_name
from synth.circuit.kinds import KINDS
from synth.circuit.spans import spans
from synth.errors import DerivationError, InputError, SingularError
from synth.io.subjects import What, subject
from synth.io.text import quoted
from synth.symbolic.network import circuit_symbols, s
from synth.symbolic.values import as_expr
from synth.workbench.notebook import aligned, latex, plain

MAX_OPERATIONS = 200_000  # in all the formulas that one step writes
MAX_FACTORED = 250  # operations; a larger formula stays nested, since expanding it grows exponentially

Edges: TypeAlias = dict[tuple[str, str], sympy.Expr]


@dataclass(frozen=True)
class AdmittanceGraph:
    """An admittance in s for each pair of joined nodes. Port i lies between `ports[i]` and the node "0"."""

    ports: tuple[str, ...]
    edges: Edges

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.ports, *(node for edge in self.edges for node in edge))))

    def admittance(self, a: str, b: str) -> sympy.Expr:
        """Return the admittance between two nodes in either order, which is zero if no edge joins them."""
        return self.edges.get(_edge(a, b), sympy.S.Zero)

    def __str__(self) -> str:
        rows = [f"  y({a}, {b}) = {y}" for (a, b), y in self.edges.items()]
        return "\n".join([f"Edge admittances, with ports at {', '.join(self.ports)}:", *rows])

    def _repr_latex_(self) -> str:
        return aligned([rf"y(\text{{{plain(a)}, {plain(b)}}}) &= {latex(y)}" for (a, b), y in self.edges.items()])


def star_mesh(what: What | AdmittanceGraph, node: str) -> AdmittanceGraph:
    """Eliminate an inner node by the star-mesh transform (Rosen 1924).

    Each pair of its neighbours gains the admittance  y_a y_b / (the sum of y at the node).

    Parameters
    ----------
    what : str, path-like, Circuit or AdmittanceGraph
        A topology's name, a file, a circuit, or the result of an earlier transform.
    node : str

    Returns
    -------
    AdmittanceGraph
        An admittance in s for each edge, with the same port matrices as before.

    Raises
    ------
    InputError
        If the node is missing, a port or the reference, or the circuit has couplings or transformers.
    SingularError
        If the admittances at the node add up to zero.

    Examples
    --------
    >>> import synth
    >>> synth.star_mesh("examples/inductor-t.cir", "m").admittance("p1", "p2")
    Lc/(s*(La*Lb + La*Lc + Lb*Lc))
    """
    graph, (node,) = _read_graph(what, [node])
    if node == GROUND or node in graph.ports:
        raise InputError(f"{node} is {'the reference' if node == GROUND else 'a port'}, and cannot be eliminated")
    arms = {other: y for other in graph.nodes if (y := graph.admittance(node, other)) != 0}
    _check_size(arms.values(), len(arms) ** 2 // 2)
    if (total := _tidy(sympy.Add(*arms.values()))) == 0:
        raise SingularError(f"{node} cannot be eliminated: its admittances add up to zero")
    kept = {edge: y for edge, y in graph.edges.items() if node not in edge}
    return _add_edges(graph.ports, kept, [(a, b, arms[a] * arms[b] / total) for a, b in combinations(arms, 2)])


def delta_star(what: What | AdmittanceGraph, a: str, b: str, c: str, centre: str | None = None) -> AdmittanceGraph:
    """Replace the triangle between three nodes with a star (Kennelly 1899).

    Each corner's arm is  (y_ab y_bc + y_bc y_ca + y_ca y_ab) / (the y of the opposite side).

    Parameters
    ----------
    what : str, path-like, Circuit or AdmittanceGraph
        A topology's name, a file, a circuit, or the result of an earlier transform.
    a, b, c : str
        The corners. The reference is "0" or "ref".
    centre : str, optional
        The name of the new node, by default the first of m1, m2, ... that is free.

    Returns
    -------
    AdmittanceGraph
        An admittance in s for each edge, with the same port matrices as before.

    Raises
    ------
    InputError
        If the nodes form no triangle, `centre` is taken, or the circuit has couplings or transformers.
    SingularError
        If the impedances of the sides add up to zero.

    Examples
    --------
    >>> import synth
    >>> triangle = synth.star_mesh("examples/inductor-t.cir", "m")
    >>> synth.delta_star(triangle, "p1", "p2", "0").admittance("p1", "m1")
    1/(La*s)
    """
    graph, (a, b, c) = _read_graph(what, [a, b, c])
    if len({a, b, c}) < 3:
        raise InputError("a triangle needs three different nodes")
    centre = centre or unused_name("m", graph.nodes)
    if centre in (*graph.nodes, GROUND):
        raise InputError(f"there is already a node {quoted(centre)}")
    sides = {a: _edge(b, c), b: _edge(a, c), c: _edge(a, b)}  # each lies opposite its corner
    if missing := [edge for edge in sides.values() if edge not in graph.edges]:
        raise InputError("{} and {} are not joined, so there is no triangle".format(*missing[0]))
    opposite = {corner: graph.edges[edge] for corner, edge in sides.items()}
    _check_size(opposite.values(), 7)
    if (total := _tidy(sympy.Add(*(x * y for x, y in combinations(opposite.values(), 2))))) == 0:
        raise SingularError("this triangle has no star: its impedances add up to zero")
    kept = {edge: y for edge, y in graph.edges.items() if edge not in sides.values()}
    return _add_edges(graph.ports, kept, [(corner, centre, total / y) for corner, y in opposite.items()])


def _read_graph(what: What | AdmittanceGraph, named: list[str]) -> tuple[AdmittanceGraph, list[str]]:
    """Return the graph, and the named nodes as it spells them. Series-parallel parts between them become one edge."""
    source = what if isinstance(what, AdmittanceGraph) else subject(what, expressions=True).circuit
    nodes = dict.fromkeys((*source.nodes, GROUND))
    spelling = {"ref": GROUND} | {node.lower(): node for node in nodes} | {node: node for node in nodes}
    found = [spelling.get(str(name)) or spelling.get(str(name).lower(), "") for name in named]
    if "" in found:
        listed = ", ".join(list(nodes)[:20]) + (", ..." if len(nodes) > 20 else "")
        raise InputError(f"there is no node {quoted(str(named[found.index('')]))}: the nodes are {listed}")
    if isinstance(source, AdmittanceGraph):
        return source, found
    if magnetic := source.of_kind(Kind.K, Kind.T):
        raise InputError(f"{magnetic[0].name} is not an edge admittance: replace coupled windings with their T first")
    circuit_symbols(source)  # refuses a value named s
    values = {name: as_expr(x) for name, x in source.values.items()}
    parts = spans(Circuit((*source.ports, *found), source.elements))
    edges = [(part.start, part.end, _admittance(part.branch, values)) for part in parts if part.start != part.end]
    return _add_edges(source.ports, {}, edges), found


def _admittance(branch: Branch, values: Mapping[str, sympy.Expr]) -> sympy.Expr:
    if isinstance(branch, Leaf):
        law = KINDS[branch.kind].law
        return (values[branch.name] ** law.exponent * s**law.order) ** -law.ohms
    parts = [_admittance(part, values) for part in branch.parts]
    total = sympy.Add(*(1 / y for y in parts)) if branch.series else sympy.Add(*parts)
    if branch.series and total == 0:
        raise SingularError(f"{branch} is a short circuit, which has no admittance")
    return 1 / total if branch.series else total


def _add_edges(ports: tuple[str, ...], edges: Edges, new: Iterable[tuple[str, str, sympy.Expr]]) -> AdmittanceGraph:
    edges = dict(edges)
    for a, b, y in new:
        edges[_edge(a, b)] = edges.get(_edge(a, b), 0) + _tidy(y)
    return AdmittanceGraph(ports, {edge: y for edge, y in edges.items() if _tidy(y) != 0})


def _edge(a: str, b: str) -> tuple[str, str]:
    return (a, b) if (a == GROUND, a) <= (b == GROUND, b) else (b, a)


@lru_cache(maxsize=1024)  # each step looks again at the edges that it leaves alone
def _tidy(y: sympy.Expr) -> sympy.Expr:
    """Factor a formula, where that is cheap and no longer."""
    return min(sympy.factor(y), y, key=sympy.count_ops) if sympy.count_ops(y) <= MAX_FACTORED else y


def _check_size(formulas: Iterable[sympy.Expr], copies: int) -> None:
    if copies * sum(1 + sympy.count_ops(y) for y in formulas) > MAX_OPERATIONS:
        raise DerivationError(f"the formulas would hold more than {MAX_OPERATIONS:,} operations")
