"""A symmetric S as a sum of modes, each with a pole of its own and a residue of rank one.

    S(s) = D + the sum over modes of  c v v' / (s - p)  and its mirror image, in which c, v and p are conjugated.

A pole that all entries share is N modes. Most parts need far fewer, as a resonance has one shape, and that shape may
touch only a few ports. One entry of each v is held at 1, so each free real number is one element of the circuit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Flags, Indices, Reals
from synth.poles.model import PoleResidue, order_of
from synth.poles.passive import Gains
from synth.poles.symmetric import factors, pack, unpack
from synth.poles.vector import Samples, stabilise

POLE, STRENGTH, SHAPE = 0, 1, 2  # the columns of a mode's row: p, c and then v
_ROUNDING = 1e-9  # of a residue's largest factor


@dataclass(frozen=True, eq=False)
class Modes:
    """The unknowns are the free parts of `numbers`: a row for each mode, and then the `pack` entries of D."""

    ports: int
    numbers: Complexes
    free: Flags  # (2 numbers,): the real and the imaginary part of each

    @classmethod
    def of(cls, s: PoleResidue) -> Modes:
        parts = [factors(residue, _ROUNDING) for residue in s.residues]
        vectors = np.vstack([np.zeros((0, len(s.constant))), *parts])
        return cls.of_vectors(np.repeat(s.poles, [len(part) for part in parts]), vectors, s.constant)

    @classmethod
    def of_vectors(cls, poles: Complexes, u: Complexes, constant: Reals) -> Modes:
        """Return the modes whose residues are u u'."""
        table = np.column_stack([poles, poles, u * np.sqrt(np.where(poles.imag, 1, 0.5))[:, None]]).astype(complex)
        largest = np.arange(len(table)), SHAPE + abs(table[:, SHAPE:]).argmax(axis=1)
        table[:, STRENGTH], table[:, SHAPE:] = table[largest] ** 2, table[:, SHAPE:] / table[largest][:, None]
        table[largest] = 1
        free = np.ones((*table.shape, 2), bool)
        free[table[:, POLE].imag == 0, :, 1] = free[largest] = False
        entries = pack(constant)
        table.imag[~free[:, :, 1]] = 0
        return cls(len(constant), np.append(table, entries), np.append(free, [True, False] * len(entries)))

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def places(self) -> Indices:
        """(modes, 2 + N): where each mode's row is in `numbers`."""
        return np.arange(len(self.numbers) - self.ports * (self.ports + 1) // 2).reshape(-1, SHAPE + self.ports)

    @cached_property
    def table(self) -> Complexes:
        return self.numbers[self.places]

    @property
    def poles(self) -> Complexes:
        return self.table[:, POLE]

    @property
    def strengths(self) -> Complexes:
        return self.table[:, STRENGTH]

    @property
    def shapes(self) -> Complexes:
        return self.table[:, SHAPE:]

    @property
    def constant(self) -> Reals:
        return unpack(self.numbers[self.places.size :].real)

    @property
    def size(self) -> int:
        """About how many elements the circuit takes, which has a resistor in series with each port."""
        return int(self.free.sum()) + self.ports

    @property
    def order(self) -> int:
        return order_of(self.poles)

    @cached_property
    def unknowns(self) -> Indices:
        """(numbers, 2): which unknown each part of each number is, or -1 if it is held."""
        return np.where(self.free, np.cumsum(self.free) - 1, -1).reshape(-1, 2)

    @property
    def fractions(self) -> PoleResidue:
        residues = self.residues * np.where(self.poles.imag, 1, 2)[:, None, None]
        return PoleResidue(self.poles, residues, self.constant, 0 * self.constant)

    @cached_property
    def residues(self) -> Complexes:
        """(modes, N, N). That of a real pole is half of the whole, as it is its own mirror image."""
        return self.strengths[:, None, None] * self.shapes[:, :, None] * self.shapes[:, None, :]

    def __call__(self, s: Complexes) -> Complexes:
        """(F, N, N)"""
        return unpack(self.entries(s))

    def entries(self, s: Complexes) -> Complexes:
        """Return the `pack` entries of S. A mode and its image are taken over one denominator."""
        column, numerators = s[:, None], self._numerators
        sums = np.reciprocal((column - self.poles) * (column - self.poles.conj())) @ numerators
        slopes, offsets = np.split(sums, 2, axis=1)
        return slopes * column - offsets + self.numbers[self.places.size :]

    @cached_property
    def _numerators(self) -> Complexes:
        residues = 2 * pack(self.residues)
        return np.hstack([residues.real, (residues * self.poles.conj()[:, None]).real]).astype(complex)

    @cached_property
    def units(self) -> Reals:
        """(numbers,): a large change in each. That of a pole is its damping."""
        units = np.ones(len(self.numbers))
        units[self.places[:, POLE]], units[self.places[:, STRENGTH]] = -self.poles.real, abs(self.strengths)
        return units

    @property
    def values(self) -> Reals:
        """The unknowns, in their `units`."""
        return (self.numbers / self.units).view(float)[self.free]

    def move(self, step: Reals, samples: Samples) -> Modes:
        """Add a step in the unknowns. Dampings move on a log scale, so the poles stay stable."""
        change = np.zeros(len(self.numbers), complex)
        change.view(float)[self.free] = step
        numbers, own = self.numbers + change * self.units, change[self.places[:, POLE]]
        omega = self.poles.imag - self.poles.real * own.imag
        omega = np.where(self.poles.imag > 0, np.maximum(omega, self.poles.imag / 4), 0)
        numbers[self.places[:, POLE]] = stabilise(self.poles.real * np.exp(-own.real) + 1j * omega, samples)
        return replace(self, numbers=numbers)

    def scale(self, factor: float) -> Modes:
        numbers = self.numbers.copy()
        numbers[self.places[:, STRENGTH]] *= factor
        numbers[self.places.size :] *= factor
        return replace(self, numbers=numbers)

    def without(self, unknowns: Indices) -> Modes:
        """Return the modes with these unknowns held at zero, less any mode that has so lost its strength."""
        numbers, free, parts = self.numbers.copy(), self.free.copy(), np.flatnonzero(self.free)[unknowns]
        numbers.view(float)[parts], free[parts] = 0, False
        gone = self.places[numbers[self.places[:, STRENGTH]] == 0].ravel()
        return Modes(self.ports, np.delete(numbers, gone), np.delete(free.reshape(-1, 2), gone, axis=0).ravel())

    def functions(self, s: Complexes) -> Complexes:
        """Return (2 F, 2 modes + 1): each mode's fraction, then its derivative by the pole, and then 1.

        The rows are the real and then the imaginary parts over s. A complex coefficient a gives  Re(column a*).
        """
        upper, lower = (np.reciprocal(s[:, None] - poles) for poles in (self.poles, self.poles.conj()))
        half = np.full((len(s), 1), 0.5)
        upper, lower = np.hstack([upper, upper * upper, half]), np.hstack([lower, lower * lower, half])
        total, difference = upper + lower, upper - lower
        return np.vstack([total.real - 1j * difference.imag, total.imag + 1j * difference.real])

    def chain(self, by_coefficient: Complexes) -> Reals:
        """Return a gradient by the unknowns, from one by the coefficients (2 modes + 1, entries) of `functions`."""
        c, v, count = self.strengths, self.shapes, len(self)
        along = (unpack(by_coefficient[:-1].conj()).reshape(2, count, self.ports, self.ports) @ v[:, :, None])[..., 0]
        by_strength, by_pole = (along * v).sum(axis=2)
        rows = np.column_stack([c * by_pole, by_strength, 2 * c[:, None] * along[0]])
        return (np.append(rows.conj(), by_coefficient[-1]) * self.units).view(float)[self.free]

    def links(self) -> Iterator[Link]:
        """Yield, for each `pack` entry of S, how the numbers move the coefficients of `functions`."""
        count, c, v = len(self), self.strengths, self.shapes
        touches = (v != 0) | (self.unknowns[self.places[:, SHAPE:], 0] >= 0)
        for entry, (i, j) in enumerate(zip(*np.triu_indices(self.ports), strict=True)):
            k = np.flatnonzero(touches[:, i] & touches[:, j])
            product, ends = v[k, i] * v[k, j], [(i, 2 * v[k, i])] if i == j else [(i, v[k, j]), (j, v[k, i])]
            columns = np.array([POLE, STRENGTH, *(SHAPE + port for port, _ in ends)])
            factor = np.concatenate([c[k] * product, product, *(c[k] * other for _, other in ends)])
            place = np.append(self.places[k][:, columns].T, self.places.size + entry)
            own = np.arange(len(k))
            yield Link(
                np.concatenate([k, count + k, [2 * count]]),
                np.concatenate([len(k) + own, *[own] * (len(columns) - 1), [2 * len(k)]]),
                place,
                np.append(factor * (1 if i == j else np.sqrt(2)), 1) * self.units[place],
            )

    def planes(self, gains: Gains) -> Reals:
        """Return the gradients (K, unknowns) of K singular values of S."""
        c, v, (s, left, right, _) = self.strengths, self.shapes, gains
        rows = np.zeros((len(s), *self.table.shape), complex)
        for point, a, b in ((s, left, right), (s.conj(), left.conj(), right.conj())):
            fraction, av, bv = 1 / (point[:, None] - self.poles), a @ v.T, b @ v.T
            rows[:, :, STRENGTH] += (term := av * bv * fraction)
            rows[:, :, POLE] += c * term * fraction
            fraction *= c
            rows[:, :, SHAPE:] += (fraction * bv)[:, :, None] * a[:, None] + (fraction * av)[:, :, None] * b[:, None]
        whole = np.hstack([rows.reshape(len(s), self.table.size), pack(left[:, :, None] * right[:, None, :])])
        return (whole.conj() * self.units).view(float)[:, self.free]


class Link(NamedTuple):
    """A unit step in the number at `place[k]` adds `factor[k]` to the coefficient of function `used[column[k]]`."""

    used: Indices
    column: Indices
    place: Indices
    factor: Complexes
