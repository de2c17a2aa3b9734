"""Pole-residue functions with real coefficients, and the real basis in which they are fitted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from synth.arrays import Complexes, Reals


@dataclass(frozen=True, eq=False)
class PoleResidue:
    """constant + s slope + the sum of residue / (s - pole). Of a conjugate pair, only the upper pole is listed."""

    poles: Complexes  # (P,)
    residues: Complexes  # (P, ...)
    constant: Reals  # (...)
    slope: Reals  # (...)

    @classmethod
    def of(cls, poles: Complexes, coefficients: Reals) -> PoleResidue:
        """From the coefficients of `basis`."""
        paired, order = poles.imag > 0, order_of(poles)
        residues = coefficients[: len(poles)].astype(complex)
        residues[paired] += 1j * coefficients[len(poles) : order]
        return cls(poles, residues, coefficients[order], coefficients[order + 1 :].sum(axis=0))

    @property
    def order(self) -> int:
        return order_of(self.poles)

    def __call__(self, s: Complexes) -> Complexes:
        """(F, ...)"""
        rows = [self.residues.real, self.residues[self.poles.imag > 0].imag, self.constant[None], self.slope[None]]
        return np.tensordot(basis(self.poles, s, slope=True), np.concatenate(rows), 1)


def order_of(poles: Complexes) -> int:
    return len(poles) + int(np.count_nonzero(poles.imag))


def basis(poles: Complexes, s: Complexes, *, slope: bool = False) -> Complexes:
    """(F, order + 1): what multiplies each residue's real part, then each pair's imaginary part, then 1 and maybe s."""
    column = s[:, None]
    return np.hstack([fractions(poles, s), np.ones_like(column), *[column] * slope])


def fractions(poles: Complexes, s: Complexes, power: int = 1) -> Complexes:
    paired = poles.imag > 0
    upper, lower = (np.reciprocal(s[:, None] - own) for own in (poles, poles[paired].conj()))
    if power > 1:
        upper, lower = upper**power, lower**power
    difference = 1j * (upper[:, paired] - lower)
    upper[:, paired] += lower
    return np.hstack([upper, difference])


def state_space(poles: Complexes) -> tuple[Reals, Reals]:
    """Real A and b for which  inverse(s - A) b  is `fractions`."""
    first, second = np.flatnonzero(poles.imag), np.arange(len(poles), order_of(poles))
    a = np.diag(np.concatenate([poles.real, poles.real[first]]))
    a[first, second], a[second, first] = poles.imag[first], -poles.imag[first]
    return a, np.concatenate([1.0 + (poles.imag > 0), np.zeros(len(first))])


def stack_parts(values: Complexes) -> Reals:
    """Each complex row of these matrices as two real ones."""
    return np.concatenate([values.real, values.imag], axis=-2)
