"""The metal that each element of a layout's circuit stands for, in words."""

from collections import defaultdict
from collections.abc import Collection

from synth.circuit.graph import GROUND, Circuit, Element
from synth.circuit.wiring import find_leaders
from synth.layout.mesh import Place
from synth.layout.wiring import Wiring

_MOST_SHAPES = 4


def describe_roles(circuit: Circuit, wiring: Wiring, at_dc: Collection[str]) -> dict[str, str]:
    """Return a phrase for each element. `at_dc` are the resistors that make up the paths between the pins."""
    added = set(circuit.nodes).difference(wiring.names)
    edges = [edge for element in circuit.elements for edge in element.edges]
    chain = find_leaders([edge for edge in edges if added.issuperset(edge)], sorted(added))
    reached = defaultdict[str, list[str]](list)  # by each chain of added nodes: the nodes on the metal at its ends
    for a, b in (edge for edge in edges if len(added.intersection(edge)) == 1):
        reached[chain[a if a in added else b]].append(b if a in added else a)

    def ends(element: Element) -> list[str]:
        found = (reached[chain[node]] if node in added else [node] for node in element.nodes)
        return list(dict.fromkeys(node for nodes in found for node in nodes))

    def role(element: Element) -> str:
        prefix, inductor = _prefix(element), f"L{_number(element)}"
        if prefix == "L":
            return f"inductance of {_describe_route(wiring, ends(element))}"
        if prefix in ("C", "Cd"):
            what = "capacitance" if prefix == "C" else "capacitance through the lossy layers,"
            return f"{what} between {' and '.join(_describe_node(wiring, node) for node in ends(element))}"
        return {
            "Rs": f"{'DC ' if element.name in at_dc else ''}resistance of the metal of {inductor}",
            "Rk": f"skin and proximity effect in the metal of {inductor}",
            "Lk": f"skin and proximity effect in the metal of {inductor}",
            "Rd": f"loss in the substrate or dielectric under Cd{element.name[2:]}",
            "K": f"coupling of the metal of {' and '.join(element.inductors)}",
            "Kk": f"proximity effect that {' and '.join(element.inductors)} share",
            "T": f"isolates port {_number(element)}",
        }.get(prefix, "no metal: it gives a simulator its operating point")

    return {element.name: role(element) for element in circuit.elements}


def _prefix(element: Element) -> str:
    return element.name.rstrip("abc").rstrip("0123456789")


def _number(element: Element) -> str:
    return element.name.rstrip("abc").removeprefix(_prefix(element))


def _on_metal(name: str, place: Place) -> str:
    """Leave out the metal where the name has it already, as that of a GDSII cell's region does."""
    return name if f"{name}_".startswith(f"{place.metal}_") else f"{name} on {place.metal}"


def describe_place(place: Place) -> str:
    x, y, _ = (round(1e6 * value, 6) + 0.0 for value in place.position)  # the sum drops the sign of a zero
    return f"{_on_metal(place.shape, place)}, at ({x:.5g}, {y:.5g}) um"


def _describe_node(wiring: Wiring, node: str) -> str:
    if place := wiring.place(node):
        return _on_metal(place.name, place)
    return "the ground" if wiring.solver.layout.stack.ground else "the surroundings"


def _describe_route(wiring: Wiring, ends: list[str]) -> str:
    shapes = list(dict.fromkeys(_on_metal(place.shape, place) for place in wiring.route(ends[0], ends[-1])))
    shown = shapes if len(shapes) <= _MOST_SHAPES else [*shapes[: _MOST_SHAPES - 2], "...", shapes[-1]]
    start, end = ("ref" if node == GROUND else node for node in (ends[0], ends[-1]))
    return f"{', '.join(shown)}, from {start} to {end}"
