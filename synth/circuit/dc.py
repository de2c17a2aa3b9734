"""DC health. A capacitor-only island or an inductor loop leaves a simulator's operating point undetermined."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from synth.arrays import Reals
from synth.circuit.graph import GROUND, Circuit, Element, Kind, require_kinds, unused_name, unused_names
from synth.circuit.kinds import DcRole, kinds_at_dc
from synth.circuit.matrices import CANCELLED, incidence, inductance_matrix, node_weights, values_of
from synth.circuit.wiring import Node, Trees, find_leaders, merge_nodes, trim_idle
from synth.sweep import Z0
from synth.units import format_quantity


@dataclass(frozen=True)
class DcHealth:
    islands: tuple[tuple[str, ...], ...]  # groups of nodes with no DC path to a port or to the reference
    loops: tuple[str, ...]  # the largest inductor of each independent loop of inductors

    @property
    def healthy(self) -> bool:
        return not self.islands and not self.loops

    def __str__(self) -> str:
        faults = [f"only capacitors reach {', '.join(island)}" for island in self.islands]
        faults += [f"{name} closes a loop of inductors" for name in self.loops]
        return "; ".join(faults) or "no capacitor-only islands or inductor loops"


class _KnownVoltages:
    """Sums of node voltages that are known at DC, kept in echelon form by Gaussian elimination.

    A graph cannot hold these, because a transformer ties four nodes together in a ratio.
    """

    def __init__(self, transformers: Iterable[Element]) -> None:
        self._rows: dict[str, dict[str, float]] = {}
        for transformer in transformers:
            self.add(node_weights(transformer))

    def add(self, weights: Iterable[tuple[str, float]]) -> bool:
        """Fix one more sum, and return False if it follows from the others."""
        row: dict[str, float] = {}
        while True:
            for node, weight in weights:
                if abs(total := row.pop(node, 0) + weight) > CANCELLED * abs(weight) and node != GROUND:
                    row[node] = total
            if not row:
                return False
            if (pivot := max(row)) not in self._rows:
                self._rows[pivot] = row
                return True
            known = self._rows[pivot]
            weights = [(node, -row[pivot] * weight / known[pivot]) for node, weight in known.items()]


def dc_health(circuit: Circuit) -> DcHealth:
    """Find the islands and the loops, which are what makes the nodal matrix singular at DC.

    Ports count as grounded through their terminations. An ideal transformer passes DC, and so passes a short.
    """
    return DcHealth(_find_islands(circuit), _find_loops(circuit))


def dc_edges(circuit: Circuit) -> list[tuple[str, str]]:
    """Return the edges of the circuit's graph that conduct at DC, without the windings of transformers."""
    conducting = kinds_at_dc(DcRole.SHORT, DcRole.RESISTIVE)
    require_kinds(circuit, (*conducting, *kinds_at_dc(DcRole.OPEN), Kind.T), "the DC check")
    return [(element.nodes[0], element.nodes[1]) for element in circuit.elements if element.kind in conducting]


def spanning_forest(edges: Iterable[Sequence[Node]]) -> list[int]:
    """Return the positions of the edges that close no loop with earlier ones (Kruskal 1956).

    The edges come sorted, so this needs no graph of weights as `nx.minimum_spanning_edges` does.
    """
    trees = Trees[Node]()
    return [k for k, (a, b) in enumerate(edges) if trees.join(a, b)]


def _find_islands(circuit: Circuit) -> tuple[tuple[str, ...], ...]:
    """Return the components at DC whose voltage is fixed by neither the reference nor a transformer."""
    terminations = [(port, GROUND) for port in circuit.ports]
    leader = find_leaders(dc_edges(circuit) + terminations, (GROUND, *circuit.nodes))
    components = defaultdict(list)
    for node, first in leader.items():
        components[first].append(node)
    held = _KnownVoltages(replace(t, nodes=tuple(leader[node] for node in t.nodes)) for t in circuit.of_kind(Kind.T))
    return tuple(tuple(nodes) for first, nodes in components.items() if held.add([(first, 1.0)]))


def _find_loops(circuit: Circuit) -> tuple[str, ...]:
    """Return the names of the shorts that are left out of a spanning forest of the smallest ones."""
    shorts = sorted(circuit.of_kind(*kinds_at_dc(DcRole.SHORT)), key=lambda short: abs(short.number))
    if transformers := circuit.of_kind(Kind.T):  # whether a loop closes through these depends on their ratios
        shorted = _KnownVoltages(transformers)
        return tuple(short.name for short in shorts if not shorted.add(node_weights(short)))
    forest = set(spanning_forest(short.nodes for short in shorts))
    return tuple(short.name for k, short in enumerate(shorts) if k not in forest)


def mend_for_dc(circuit: Circuit, harm: float) -> tuple[Circuit, tuple[str, ...]]:
    """Return a healthy circuit, and a sentence for each change. Each added resistor moves S by about `harm`.

    A resistor turns an island or a loop into a slow pole, which is unstable if the capacitance or inductance that it
    sees is negative. Such circuits are rewritten exactly instead, where that is possible. It is not always, so test the
    passivity of the result if it has negative elements.
    """
    health, changes = dc_health(circuit), []
    if health.healthy:
        return circuit, ()
    if circuit.negative:
        require_kinds(circuit, "RLCKT", "mending a circuit with negative elements")
        if (live := trim_idle(circuit)) != circuit:
            circuit, health = live, dc_health(live)
            changes.append("removed elements that carry no current")
    if health.loops and any(inductor.number < 0 for inductor in circuit.of_kind(Kind.L)):
        coupled = _couple_as_tree(circuit, set(health.loops))
        if coupled is not None:
            circuit, health = coupled, dc_health(coupled)
            changes.append("rewrote loops with a negative inductor as coupled inductors")
    if health.islands and _holds_negative_charge(circuit, health.islands):
        for island in health.islands:
            if (joined := _eliminate_island(circuit, island)) is not None:
                circuit = trim_idle(joined)
                changes.append(f"merged the capacitors round node {island[0]}, as one is negative")
        health = dc_health(circuit)
    elements = {element.name: element for element in circuit.elements}
    resistors, middles = unused_names("Rdc", elements), unused_names("n", circuit.nodes)

    def add_resistor(a: str, b: str, ohms: float, reason: str) -> None:
        name = next(resistors)
        elements[name] = Element(Kind.R, name, (a, b), ohms)
        changes.append(f"added {name} = {format_quantity(ohms, 'ohm')} {reason}")

    for name in health.loops:
        (a, b), middle = elements[name].nodes, next(middles)
        elements[name] = replace(elements[name], nodes=(a, middle))
        add_resistor(middle, b, Z0 * harm, f"to break the inductor loop through {name}")
    for island in health.islands:
        add_resistor(island[0], GROUND, Z0 / harm, f"to give node {island[0]} a DC path")
    return Circuit(circuit.ports, tuple(elements.values())), tuple(changes)


def _couple_as_tree(circuit: Circuit, closing: set[str]) -> Circuit | None:
    """Give the inductors of a spanning tree the same nodal 1/L matrix. Return None if SPICE could not couple them."""
    inductors = circuit.of_kind(Kind.L)
    tree = [inductor for inductor in inductors if inductor.name not in closing]
    branches = incidence(circuit, Kind.L)
    spanning = np.hstack([branches[:, [e.name not in closing for e in inductors]], incidence(circuit, Kind.T)])
    paths = np.linalg.lstsq(spanning, branches)[0][: len(tree)]
    paths = np.where(abs(paths - paths.round()) < CANCELLED, paths.round(), paths)
    try:
        matrix = np.linalg.inv(paths @ np.linalg.solve(inductance_matrix(circuit), paths.T))
    except np.linalg.LinAlgError:
        return None
    if not np.diag(matrix).all():
        return None
    factors = matrix / np.sqrt(abs(np.outer(np.diag(matrix), np.diag(matrix))))
    pairs = np.argwhere(abs(np.triu(factors, 1)) > 1e-14)
    if (np.linalg.eigvalsh(factors[np.unique(pairs)][:, np.unique(pairs)]) <= 0).any():
        return None
    elements = {element.name: element for element in circuit.elements if element.kind not in (Kind.L, Kind.K)}
    elements |= {inductor.name: replace(inductor, value=float(matrix[k, k])) for k, inductor in enumerate(tree)}
    for i, j in pairs:
        name = unused_name("K", elements)
        elements[name] = Element(Kind.K, name, (), float(factors[i, j]), (tree[i].name, tree[j].name))
    return Circuit(circuit.ports, tuple(elements.values()))


def _holds_negative_charge(circuit: Circuit, islands: Sequence[Sequence[str]]) -> bool:
    farads = values_of(circuit, Kind.C)
    if (farads > 0).all():
        return False
    crossing = np.array([_cut_signs(circuit, island) for island in islands])
    return bool(np.linalg.eigvalsh(crossing * farads @ crossing.T)[0] < 0)


def _cut_signs(circuit: Circuit, island: Sequence[str]) -> Reals:
    """Return for each capacitor +1 if it leaves the island, -1 if it enters, and otherwise 0."""
    signs = [sum(sign for node, sign in node_weights(c) if node in island) for c in circuit.of_kind(Kind.C)]
    return np.array(signs, float)


def _eliminate_island(circuit: Circuit, island: Sequence[str]) -> Circuit | None:
    """Apply the star-mesh transform (Rosen 1924) to the capacitors round an island, or return None if that fails.

    The island holds no net charge, so its first node can become the reference.
    """
    capacitors, crossing = circuit.of_kind(Kind.C), _cut_signs(circuit, island)
    total = float(abs(crossing) @ values_of(circuit, Kind.C))
    if not total or any(node in island for transformer in circuit.of_kind(Kind.T) for node in transformer.nodes):
        return None
    charge: dict[str, float] = defaultdict(float)  # on the island, for a volt at each node
    for capacitor, sign in zip(capacitors, crossing.tolist(), strict=True):
        for node, weight in node_weights(capacitor) if sign else ():
            charge[node] += sign * weight * capacitor.number
    mesh = [(a, b, charge[a] * charge[b] / total) for a, b in combinations(charge, 2)]
    star = [capacitor for capacitor, sign in zip(capacitors, crossing, strict=True) if sign]
    between: dict[frozenset[str], list[float]] = defaultdict(list)
    for a, b, farads in (*mesh, *((c.nodes[0], c.nodes[1], c.number) for c in star)):
        between[frozenset(GROUND if node == island[0] else node for node in (a, b))].append(farads)
    elements = {element.name: element for element in circuit.elements if element not in star}
    for pair, parts in between.items():
        if len(pair) == 2 and abs(sum(parts)) > 1e-14 * max(map(abs, parts)):
            name = unused_name("C", elements)
            elements[name] = Element(Kind.C, name, tuple(sorted(pair, reverse=True)), sum(parts))
    return merge_nodes(Circuit(circuit.ports, tuple(elements.values())), [(GROUND, island[0])])
