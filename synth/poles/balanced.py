"""Fewer modes by balanced truncation (Moore 1981), with more weight where the goal is tight (Enns 1984).

A pair of poles is two real states, the parts of  z = u' x / (s - p),  and S is  D + B' J inverse(s - A) B  with J = 1
for the first and -1 for the second. Reciprocity makes one Gramian P serve for both input and output, and the
eigenvalues of P J tell how much each balanced state matters. Leaving out the weakest keeps S symmetric and moves all
the poles at once, so modes that only cancel each other go together. With weights, neither stability nor passivity is
sure to be kept: the result is a start for a fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synth.arrays import Reals
from synth.poles.modal import Modes
from synth.poles.passive import gain_grid
from synth.poles.symmetric import entry_of
from synth.poles.vector import Samples

_LEAST_WEIGHT = 0.3  # of the median. With less outside the band, poles there come out unstable.


@dataclass(frozen=True, eq=False)
class Balanced:
    """A, B and J, with the states that matter most first."""

    a: Reals
    b: Reals
    signs: Reals
    constant: Reals
    samples: Samples

    @classmethod
    def of(cls, modes: Modes, samples: Samples) -> Balanced:
        count, poles = len(modes), modes.poles[:, None]
        u = np.sqrt(2 * modes.strengths[:, None]) * modes.shapes
        omega = gain_grid(modes.poles, samples)[:-1:2]
        weight = _weigh_ports(samples, omega, modes.ports) * np.sqrt(np.gradient(omega))[:, None]
        upper, lower = (
            own[:, None] / (1j * omega - p)[:, :, None] * weight for own, p in ((u, poles), (u.conj(), poles.conj()))
        )
        states = np.concatenate([upper + lower, (upper - lower) / 1j]).reshape(2 * count, -1).view(float)
        sizes, axes = np.linalg.eigh(states @ states.T)
        root, signs = axes * np.sqrt(np.maximum(sizes, 0)), np.repeat([1.0, -1.0], count)
        hankel, turn = np.linalg.eigh(root.T * signs @ root)
        order = np.argsort(-abs(hankel))[: np.count_nonzero(abs(hankel) > 1e-14 * abs(hankel).max())]
        right = root @ turn[:, order] / np.sqrt(abs(hankel[order]))
        left = (right * signs[:, None] * np.sign(hankel[order])).T
        moved = poles * (right[:count] + 1j * right[count:])
        a, b = (left @ np.vstack([own.real, own.imag]) for own in (moved, u))
        return cls(a, b, np.sign(hankel[order]), modes.constant, samples)

    def truncate(self, order: int) -> Modes:
        return Modes.of_states(self.a[:order, :order], self.b[:order], self.signs[:order], self.constant).stabilise(
            self.samples
        )


def _weigh_ports(samples: Samples, omega: Reals, ports: int) -> Reals:
    """Return (omega, N). A Gramian can only weigh whole ports, so each takes the geometric mean of its entries."""
    weight = np.exp(np.log(samples.each_weight[:, entry_of(ports)] + 1e-300).mean(axis=2))
    weight, order = np.maximum(weight, _LEAST_WEIGHT * np.median(weight, axis=0)), np.argsort(samples.s.imag)
    return np.column_stack([np.interp(omega, samples.s.imag[order], own[order]) for own in weight.T])
