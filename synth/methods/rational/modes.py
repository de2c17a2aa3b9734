"""S as a star of resistors for each mode, which takes about 2N elements a mode where a pi takes 2N(N+1).

Behind a resistor of -50 ohm, the admittance (1 - S) / 100 ohm has the impedance 50 (1 + S) / (1 - S). So each port has
such a resistor to an inner node, and the modes of S are built there as they are, with all their zeros.

A mode is a node with a capacitor, or two for a pair of poles, and is tied to the inner nodes by the real and the
imaginary part of its shape. With those ties t and the matrix G + s C of its nodes, eliminating them adds
-t' inverse(G + s C) t  to the admittance. Nothing is left to cancel at infinity, and there are no inductors.
"""

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.graph import Circuit, Kind
from synth.circuit.nodal import nodal_elements
from synth.circuit.wiring import port_nodes
from synth.optimise.trail import Origin, Stage
from synth.poles.modal import Modes
from synth.sweep import Z0

_PARTS = np.array([1, -1j])  # Re(_PARTS z) are the real and the imaginary part of z
_MOST_CANCELLATION = 300  # that is accepted to save an element


def as_modes(modes: Modes) -> Stage:
    ports, identity = modes.ports, np.eye(modes.ports)
    g, c = np.zeros((2, 2 * ports + modes.order, 2 * ports + modes.order))
    inner, end = slice(ports, 2 * ports), 2 * ports
    g[:end, :end] = np.kron([[-1, 1], [1, -1]], identity)
    g[inner, inner] += (identity - modes.constant) / 2
    for pole, strength, shape in zip(modes.poles.tolist(), modes.strengths.tolist(), modes.shapes, strict=True):
        own = slice(end, end := end + (2 if pole.imag else 1))
        g[own, own], c[own, own], g[own, inner] = _realise_mode(pole, strength, shape)
        g[inner, own] = g[own, inner].T
    nodes = (*port_nodes(ports), *(f"n{k + 1}" for k in range(ports)), *(f"m{k + 1}" for k in range(modes.order)))
    circuit = Circuit(nodes[:ports], tuple(nodal_elements(nodes, {Kind.R: g / Z0, Kind.C: c / Z0})))
    return Stage(Origin.ITERATION, "realised each mode of S as a star", circuit)


def _realise_mode(pole: complex, strength: complex, shape: Complexes) -> tuple[Reals, Reals, Reals]:
    """Return G, C and the ties. The nodes' voltages may be mixed and scaled, which saves up to three elements."""
    parts = _PARTS[: 2 if pole.imag else 1]
    storage, ties = np.outer(parts, parts) / strength, np.outer(parts, shape).real
    g, c = (-pole * storage).real, storage.real
    if pole.imag and abs(c[0, 1]) < _MOST_CANCELLATION * abs(c[1, 1]):  # leave no capacitor between the two
        mix = np.array([[1, -c[0, 1] / c[1, 1]], [0, 1]])
        g, c, ties = mix @ g @ mix.T, np.diag((mix @ c @ mix.T).diagonal()), mix @ ties
    # At these scales each row of the conductances adds up to zero, which leaves no resistor to the reference.
    inverse = np.linalg.inv(g)
    scale, usual = -np.linalg.solve(g, ties.sum(axis=1)), abs(inverse) @ np.linalg.norm(ties, axis=1)
    scale = np.where(_MOST_CANCELLATION * abs(scale) > usual, scale, usual)
    return g * np.outer(scale, scale), c * np.outer(scale, scale), ties * scale[:, None]
