"""Modes as stars of resistors, which take at most 2N + 2 elements for a pair of poles where a pi takes 2N(N+1).

A mode is a node with a capacitor, or two for a pair of poles, and is tied to the ports by the real and the imaginary
part of its shape. Eliminating its nodes adds it to the admittance of the ports. There are no inductors.

That builds modes of Y. For those of S, each port has a resistor of -50 ohm to an inner node, and the admittance
(1 - S) / 100 ohm is built there. Behind that resistor, it has the impedance 50 (1 + S) / (1 - S).
"""

from dataclasses import replace

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.nodal import nodal_elements
from synth.circuit.wiring import port_nodes
from synth.optimise.trail import Evaluation, Origin, Stage, evaluate_rule
from synth.poles.modal import Modes
from synth.sweep import Z0

_MOST_CANCELLATION = 300  # that is accepted to save an element


def as_modes(modes: Modes) -> Stage:
    ports, identity = modes.ports, np.eye(modes.ports)
    end = ports if modes.is_admittance else 2 * ports
    tied, (g, c) = slice(end - ports, end), np.zeros((2, end + modes.order, end + modes.order))
    nodes = (*port_nodes(ports), *(f"n{k + 1}" for k in range(end - ports)), *(f"m{k + 1}" for k in range(modes.order)))
    if not modes.is_admittance:
        g[:end, :end] = np.kron([[-1, 1], [1, -1]], identity) / Z0
        g[tied, tied] += identity / (2 * Z0)
    y, uses = modes.scale((1 if modes.is_admittance else -0.5) / Z0), []
    g[tied, tied] += y.constant
    for pole, strength, shape in zip(y.poles.tolist(), y.strengths.tolist(), y.shapes, strict=True):
        own = slice(end, end := end + (2 if pole.imag else 1))
        use, g[own, own], c[own, own], g[own, tied] = _realise_mode(pole, strength, shape)
        g[tied, own] = g[own, tied].T
        uses.append((use, nodes[own]))
    circuit = Circuit(nodes[:ports], tuple(nodal_elements(nodes, {Kind.R: g, Kind.C: c})))
    names = {(element.kind, *element.nodes): element.name for element in circuit.elements}
    evaluations = tuple(replace(use, elements=_name_outputs(own, names)) for use, own in uses)
    description = f"realised each mode of {'Y' if modes.is_admittance else 'S'} as a star"
    return Stage(Origin.ITERATION, description, circuit, evaluations=evaluations)


def _realise_mode(pole: complex, strength: complex, shape: Complexes) -> tuple[Evaluation, Reals, Reals, Reals]:
    """Return the use of the rule, G, C and the ties. Its free numbers are chosen to save up to three elements."""
    # This mix of a pair's nodes leaves no capacitor between them.
    mix = -strength.imag / strength.real if abs(strength.imag) < _MOST_CANCELLATION * abs(strength.real) else 0
    ties = np.array([shape.real + mix * shape.imag, shape.imag][: 2 if pole.imag else 1])
    with np.errstate(all="ignore"):
        _, g, _ = _evaluate_mode(pole, strength, mix, np.ones(len(ties)))
    # At these scales each row of the conductances adds up to zero, which leaves no resistor to the reference.
    scale, usual = -np.linalg.solve(g, ties.sum(axis=1)), abs(np.linalg.inv(g)) @ np.linalg.norm(ties, axis=1)
    scale = np.where(_MOST_CANCELLATION * abs(scale) > usual, scale, usual)
    return *_evaluate_mode(pole, strength, mix, scale), ties * scale[:, None]


def _evaluate_mode(pole: complex, strength: complex, mix: float, scale: Reals) -> tuple[Evaluation, Reals, Reals]:
    """Return the use of a mode's rule, and the matrices G and C of its nodes."""
    if not pole.imag:
        use = evaluate_rule("real mode", pole.real, 2 * strength.real, *scale)  # it is its own mirror image
        return use, np.array([[use.outputs["G"]]]), np.array([[use.outputs["C"]]])
    use = evaluate_rule("pair of modes", pole.real, pole.imag, strength.real, strength.imag, mix, *scale)
    ca, cb, cab, ga, gb, rab = use.outputs.values()
    cab = 0 if mix else cab  # it is only rounding
    return use, np.array([[ga, -1 / rab], [-1 / rab, gb]]), np.array([[ca + cab, -cab], [-cab, cb + cab]])


def _name_outputs(nodes: tuple[str, ...], names: dict[tuple[str, ...], str]) -> dict[str, str]:
    """Return the element that each output of a mode's rule is, given the elements' names by kind and ends."""
    a, b = nodes[0], nodes[-1]
    places = {"Ca": (Kind.C, a, GROUND), "Cb": (Kind.C, b, GROUND), "Cab": (Kind.C, a, b), "Rab": (Kind.R, a, b)}
    places = {"C": places["Ca"]} if a == b else places
    return {output: names[place] for output, place in places.items() if place in names}
