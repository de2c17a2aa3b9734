"""Modes as stars of resistors, which take at most 2N + 2 elements for a pair of poles where a pi takes 2N(N+1).

A mode is a node with a capacitor, or two for a pair of poles, and is tied to the ports by the real and the imaginary
part of its shape. Eliminating its nodes adds it to the admittance of the ports. There are no inductors. One in
place of the second node would often save an element, but makes a transient in ngspice several times slower.

That builds modes of Y. For those of S, each port has a resistor of -50 ohm to an inner node, and the admittance
(1 - S) / 100 ohm is built there. Behind that resistor, it has the impedance 50 (1 + S) / (1 - S).
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.nodal import nodal_elements
from synth.circuit.wiring import port_nodes
from synth.optimise.trail import Evaluation, Origin, Stage, evaluate_rule
from synth.poles.modal import Modes
from synth.sweep import Z0

_MOST_CANCELLATION = 3000  # that is accepted to save an element
_MOST_ROUNDINGS = 1e8  # of error in S, which is a mode's strength times the cancellation at its node
_MOST_MIX = 300  # its square is what cancels
_SIEMENS = (1e-7, 1e4)  # for a node's admittance. Over a wider span, other tools' eigenvalues of the circuit go wrong.


class _Star(NamedTuple):
    """The use of a mode's rule, the nodal matrices of its nodes, and their entries with the ports."""

    use: Evaluation
    matrices: dict[Kind, Reals]
    ties: Reals


def as_modes(modes: Modes) -> Stage:
    ports, identity = modes.ports, np.eye(modes.ports)
    y = modes.scale((1 if modes.is_admittance else -0.5) / Z0)
    stars = list(map(_realise_mode, y.poles.tolist(), y.strengths.tolist(), y.shapes))
    end, inner = ports if modes.is_admittance else 2 * ports, sum(len(star.ties) for star in stars)
    nodes = (*port_nodes(ports), *(f"n{k + 1}" for k in range(end - ports)), *(f"m{k + 1}" for k in range(inner)))
    matrices = {kind: np.zeros((len(nodes), len(nodes))) for kind in (Kind.R, Kind.C)}
    g, tied, places = matrices[Kind.R], slice(end - ports, end), []
    if not modes.is_admittance:
        g[:end, :end] = np.kron([[-1, 1], [1, -0.5]], identity) / Z0
    g[tied, tied] += y.constant
    for star in stars:
        places.append(own := slice(end, end := end + len(star.ties)))
        g[own, tied], g[tied, own] = star.ties, star.ties.T
        for kind, block in star.matrices.items():
            matrices[kind][own, own] = block
    circuit = Circuit(nodes[:ports], tuple(nodal_elements(nodes, matrices)))
    names = {(element.kind, *element.nodes): element.name for element in circuit.elements}
    uses = tuple(_name_outputs(star.use, nodes[own], names) for star, own in zip(stars, places, strict=True))
    description = f"realised each mode of {'Y' if modes.is_admittance else 'S'} as a star"
    return Stage(Origin.ITERATION, description, circuit, evaluations=uses)


def _realise_mode(pole: complex, strength: complex, shape: Complexes) -> _Star:
    """The nodes' voltages may be mixed and scaled, which saves up to three elements."""
    if not pole.imag:
        build = partial(_build_real, pole, strength, shape.real)
    else:  # this mix leaves no capacitor between the two nodes
        is_mixed = abs(strength.imag) < _MOST_MIX * abs(strength.real)
        build = partial(_build_pair, pole, strength, shape, -strength.imag / strength.real if is_mixed else 0)
    with np.errstate(divide="ignore"):
        _, matrices, ties = build()
        levels = abs(matrices[Kind.R]) + abs(pole * matrices[Kind.C])
        return build(*_choose_scales(matrices[Kind.R], levels, ties))


def _choose_scales(g: Reals, levels: Reals, ties: Reals) -> Reals:
    """Return scales for the nodes at which each row of conductances adds up to zero, or else moderate ones.

    A row that adds up to zero leaves no resistor to the reference. `levels` are the sizes of G and p C together.
    """
    scales = -np.linalg.solve(g, ties.sum(axis=1))
    own, tied = abs(g * scales).max(axis=1), abs(ties).max(axis=1)
    largest = abs(scales) * np.maximum((levels * abs(scales)).max(axis=1), tied)
    if ((_SIEMENS[0] < largest) & (largest < _SIEMENS[1]) & (tied < _MOST_CANCELLATION * own)).all():
        return scales
    # A node's own admittance is what its resistors leave of each other. A strong mode's must outlast the rounding.
    level = levels.max(axis=1)
    strength = Z0 * tied**2 / level
    return np.maximum(1 / np.sqrt(Z0 * np.maximum(level, Z0)), strength * tied / level / _MOST_ROUNDINGS)


def _build_real(pole: complex, strength: complex, shape: Reals, k: float = 1) -> _Star:
    use = evaluate_rule("real mode", pole.real, 2 * strength.real, k)  # it is its own mirror image
    c, g = (np.array([[value]]) for value in use.outputs.values())
    return _Star(use, {Kind.R: g, Kind.C: c}, k * shape[None])


def _build_pair(pole: complex, strength: complex, shape: Complexes, mix: float, ka: float = 1, kb: float = 1) -> _Star:
    use = evaluate_rule("pair of modes", pole.real, pole.imag, strength.real, strength.imag, mix, ka, kb)
    ca, cb, cab, ga, gb, rab = use.outputs.values()
    cab = 0 if mix else cab  # it is only rounding
    g, c = np.array([[ga, -1 / rab], [-1 / rab, gb]]), np.array([[ca + cab, -cab], [-cab, cb + cab]])
    return _Star(use, {Kind.R: g, Kind.C: c}, np.array([ka * (shape.real + mix * shape.imag), kb * shape.imag]))


def _name_outputs(use: Evaluation, nodes: tuple[str, ...], names: dict[tuple[str, ...], str]) -> Evaluation:
    """Return the use of a mode's rule with the elements that have its outputs. `names` are by kind and ends."""
    a, b = nodes[0], nodes[-1]
    ends = {"C": (a, GROUND), "Ca": (a, GROUND), "Cb": (b, GROUND), "Cab": (a, b), "Rab": (a, b)}
    places = {output: (output[0], *ends[output]) for output in use.outputs if output in ends}
    return replace(use, elements={output: names[place] for output, place in places.items() if place in names})
