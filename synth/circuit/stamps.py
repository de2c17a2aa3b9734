"""The modified nodal equations of a circuit, shared by the symbolic and the numeric solvers.

The unknowns are the node voltages, then one current for each inductor and transformer. The matrix is symmetric, and
is a sum of terms  weight * s^order * (u v' + v u') / 2,  where u and v each pick the difference of two unknowns.
This is the formulation of Ho, Ruehli and Brennan (1975). The table in `kinds` gives each weight and order.
"""

from dataclasses import dataclass
from typing import TypeAlias

from synth.circuit.graph import GROUND, Circuit
from synth.circuit.kinds import KINDS, Stamp, unknown_kind

Pair: TypeAlias = tuple[int, int]
LINK_WEIGHT = 2


@dataclass(frozen=True)
class Stamps:
    """Index `size` stands for the reference node, whose row and column are left out."""

    size: int
    ports: tuple[int, ...]
    terms: tuple[tuple[Pair, Pair], ...]  # (u, v) of each element, in order
    links: tuple[tuple[Pair, Pair], ...]  # the constant terms, which tie a current to its nodes


def stamps(circuit: Circuit) -> Stamps:
    """Number the unknowns, and place each element's term among them."""
    voltage = {node: k for k, node in enumerate(circuit.nodes)}
    carriers = [e for e in circuit.elements if KINDS[e.kind].stamp in (Stamp.IMPEDANCE, Stamp.RATIO)]
    size = voltage[GROUND] = len(voltage) + len(carriers)
    current = {element.name: (k, size) for k, element in enumerate(carriers, start=size - len(carriers))}
    terms, links = [], []
    for element in circuit.elements:
        across = tuple(map(voltage.__getitem__, element.nodes))
        match KINDS[element.kind].stamp:
            case Stamp.ADMITTANCE:
                terms.append(((across[0], across[1]),) * 2)
            case Stamp.IMPEDANCE:
                terms.append((current[element.name],) * 2)
            case Stamp.MUTUAL:
                terms.append((current[element.inductors[0]], current[element.inductors[1]]))
            case Stamp.RATIO:
                terms.append(((across[0], across[1]), current[element.name]))
            case _:
                raise unknown_kind(element.kind, "nodal analysis")
        if element.name in current:
            links.append(((across[-2], across[-1]), current[element.name]))
    return Stamps(size, tuple(voltage[port] for port in circuit.ports), tuple(terms), tuple(links))
