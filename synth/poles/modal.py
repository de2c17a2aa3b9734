"""A symmetric S or Y as a sum of modes, each with a pole of its own and a residue of rank one.

    F(s) = D + the sum over modes of  c v v' / (s - p)  and its mirror image, in which c, v and p are conjugated.

A pole that all entries share is N modes. Most parts need far fewer, as a resonance has one shape, and that shape may
touch only a few ports. One entry of each v is held at 1, so each free real number is one element of the circuit.

The modes of S are those of the part with 50 ohm at each port, which lose their energy through the ports. So they are
broad, overlap, and have complex shapes. With the ports shorted, only the part's own loss is left. So the modes of
Y are standing waves, whose shapes are nearly real, and each can go without much harm to the others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Flags, Indices, Reals
from synth.poles.model import PoleResidue, order_of
from synth.poles.symmetric import factors, invert, pack, unpack
from synth.poles.vector import Samples, stabilise

POLE, STRENGTH, SHAPE = 0, 1, 2  # the columns of a mode's row: p, c and then v
_ROUNDING = 1e-9  # of a residue's largest factor
_SPLIT = 1e-9  # by which poles that coincide are moved apart


@dataclass(frozen=True, eq=False)
class Modes:
    """The unknowns are the free parts of `numbers`: a row for each mode, and then the `pack` entries of D."""

    ports: int
    numbers: Complexes
    free: Flags  # (2 numbers,): the real and the imaginary part of each
    is_admittance: bool = False  # whether F is Y, in units of the reference, and not S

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

    @classmethod
    def of_states(cls, a: Reals, b: Reals, signs: Reals, constant: Reals) -> Modes:
        """Return the modes of  D + B' J inverse(s - A) B,  where J has the `signs` and J A is symmetric."""
        # The eigenvectors of a repeated pole, as in a symmetric part, would not be orthogonal by J.
        a = a + np.diag(a.diagonal() * np.linspace(0, _SPLIT, len(a)))
        poles, vectors = (own.astype(complex) for own in np.linalg.eig(a))
        u, upper = (vectors.T * signs) @ b / np.sqrt(signs @ vectors**2)[:, None], poles.imag >= 0
        is_seen = upper & u.any(axis=1)
        return cls.of_vectors(poles[is_seen], u[is_seen], constant)

    def convert(self) -> Modes:
        """Return the modes of Y for those of S, or the reverse. Unless they are passive, some may be unstable."""
        return replace(Modes.of_states(*self._invert()), is_admittance=not self.is_admittance)

    def float_at_dc(self, islands: Reals, leak: float) -> Modes:
        """Return modes of Y with the nearest D for which  Y(0) x = leak x,  for each orthonormal row x of `islands`."""
        if not (self.is_admittance and len(islands)):
            return self
        inside, identity = islands.T @ islands, np.eye(self.ports)
        excess = inside @ (unpack(self._add_up(np.zeros(1, complex)))[0].real - leak * identity)
        numbers = self.numbers.copy()
        numbers[self.places.size :] -= pack(2 * excess - excess @ inside)
        return replace(self, numbers=numbers)

    def stabilise(self, samples: Samples) -> Modes:
        numbers = self.numbers.copy()
        numbers[self.places[:, POLE]] = stabilise(self.poles, samples)
        return replace(self, numbers=numbers)

    def find_loaded_poles(self) -> Complexes:
        """Return the poles of S."""
        return np.linalg.eigvals(self._invert()[0]).astype(complex) if self.is_admittance else self.poles

    def _invert(self) -> tuple[Reals, Reals, Reals, Reals]:
        """Return A, B, J and D of  (1 - F) / (1 + F).  A pair's states are the parts of  u' x / (s - p)."""
        u, p = np.sqrt(2 * self.strengths)[:, None] * self.shapes, self.poles
        a = np.kron(np.eye(2), np.diag(p.real)) + np.kron([[0, -1], [1, 0]], np.diag(p.imag))
        signs = np.repeat([1.0, -1.0], len(p))
        used = np.tile(p.imag > 0, 2) | (signs * np.tile(self.strengths.real, 2) > 0)
        a, b, signs = a[used][:, used], np.vstack([u.real, u.imag])[used], signs[used]
        through = np.linalg.inv(np.eye(self.ports) + self.constant)
        return a - b @ through @ (b.T * signs), np.sqrt(2) * b @ through, -signs, 2 * through - np.eye(self.ports)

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
        """About how many elements the circuit takes, which for S has a resistor in series with each port."""
        return int(self.free.sum()) + (0 if self.is_admittance else self.ports)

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
        """Return S (F, N, N), whichever F is."""
        matrix, identity = unpack(self._add_up(s)), np.eye(self.ports)
        return 2 * invert(identity + matrix) - identity if self.is_admittance else matrix

    def transfer(self, response: Complexes) -> Complexes:
        """Return the symmetric T (F, N, N) for which  dS = T dF T,  where S is the `response`."""
        return (
            (np.eye(self.ports) + response) * 0.5**0.5 * 1j if self.is_admittance else np.eye(self.ports) + 0 * response
        )

    def _add_up(self, s: Complexes) -> Complexes:
        """Return the `pack` entries of F. A mode and its image are taken over one denominator."""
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
        """(numbers,): a large change in each. That of a pole is about its damping when the ports are loaded."""
        units, sizes = np.ones(len(self.numbers)), abs(self.strengths)
        loading = (
            np.minimum(sizes * np.vecdot(self.shapes, self.shapes).real, self.poles.imag) if self.is_admittance else 0
        )
        units[self.places[:, POLE]], units[self.places[:, STRENGTH]] = loading - self.poles.real, sizes
        if self.is_admittance:
            levels = np.sqrt(1 + abs(self.constant.diagonal()))
            units[self.places.size :] = pack(np.outer(levels, levels))
        return units

    @property
    def values(self) -> Reals:
        """The unknowns, in their `units`."""
        return (self.numbers / self.units).view(float)[self.free]

    def move(self, step: Reals, samples: Samples) -> Modes:
        """Add a step in the unknowns. A damping only falls ever more slowly towards zero, so the poles stay stable."""
        change = np.zeros(len(self.numbers), complex)
        change.view(float)[self.free] = step
        numbers = self.numbers + change * self.units
        moved = numbers[self.places[:, POLE]]
        share = moved.real / self.poles.real
        damping = self.poles.real * np.where(share > 0.5, share, 0.25 / np.maximum(1 - share, 0.5))
        numbers[self.places[:, POLE]] = stabilise(damping + 1j * np.maximum(moved.imag, self.poles.imag / 4), samples)
        return replace(self, numbers=numbers)

    def scale(self, factor: float) -> Modes:
        """Return the modes of F times the factor."""
        numbers = self.numbers.copy()
        numbers[self.places[:, STRENGTH]] *= factor
        numbers[self.places.size :] *= factor
        return replace(self, numbers=numbers)

    def without(self, unknowns: Indices) -> Modes:
        """Return the modes with these unknowns held at zero, less any mode that has so lost its pole."""
        numbers, free, parts = self.numbers.copy(), self.free.copy(), np.flatnonzero(self.free)[unknowns]
        numbers.view(float)[parts], free[parts] = 0, False
        gone = self.places[numbers[self.places[:, POLE]] == 0].ravel()
        free = np.delete(free.reshape(-1, 2), gone, axis=0).ravel()
        return replace(self, numbers=np.delete(numbers, gone), free=free)

    def jacobian(self, s: Complexes, transfer: Complexes, weight: Reals) -> Reals:
        """Return J (unknowns, 2 F entries) of the weighted `pack` entries of S, as real and imaginary parts in turn."""
        i, j = np.triu_indices(self.ports)
        weight = (weight * np.where(i == j, 1, np.sqrt(2))).T
        rows, transfer = np.empty((self.free.sum(), len(i), len(s)), complex), transfer.transpose(1, 2, 0).copy()
        # Each of these has the modes and their mirror images along its first axis, and the frequency along its last.
        v, c, p = (np.array([own, own.conj()]) for own in (self.shapes, self.strengths, self.poles))
        waves, fractions = np.tensordot(v, transfer, 1), np.reciprocal(s - p[..., None, None])
        terms = c[..., None, None] * fractions

        def split(column: int, own: Complexes) -> tuple[Indices, Complexes]:
            """Return the unknowns in a column of the table, and what `own` changes by with each."""
            unknowns, units = self.unknowns[self.places[:, column]].T, self.units[self.places[:, column], None, None]
            real, imaginary = unknowns >= 0
            parts = (
                (own[0, real] + own[1, real]) * units[real],
                (own[0, imaginary] - own[1, imaginary]) * (1j * units[imaginary]),
            )
            return unknowns[unknowns >= 0], np.concatenate(parts)

        squares = waves[:, :, i] * waves[:, :, j] * fractions
        for column, own in ((STRENGTH, squares), (POLE, squares * terms)):
            unknowns, changes = split(column, own)
            rows[unknowns] = changes * weight
        waves *= terms
        for port, own in enumerate(transfer):
            unknowns, changes = split(SHAPE + port, waves)
            rows[unknowns] = changes[:, i] * (own[j] * weight) + changes[:, j] * (own[i] * weight)
        unknowns, units = self.unknowns[self.places.size :, 0], self.units[self.places.size :]
        a, b, units = i[unknowns >= 0], j[unknowns >= 0], (units / np.where(i == j, 2, np.sqrt(2)))[unknowns >= 0]
        crossed = transfer[a][:, i] * transfer[b][:, j] + transfer[a][:, j] * transfer[b][:, i]
        rows[unknowns[unknowns >= 0]] = crossed * weight * units[:, None, None]
        return rows.reshape(len(rows), -1).view(float)

    def gradients(self, s: Complexes, slopes: Complexes, *, is_summed: bool = False) -> Reals:
        """Return the gradients (K, unknowns) of K sums of  Re(slope dF),  each at its own s, or one row for all."""
        c, v, entries = self.strengths, self.shapes, pack(slopes)
        fractions = np.reciprocal(np.array([s, s.conj()]).T[:, None] - self.poles[:, None])
        powers, both = np.array([fractions, fractions * fractions]), np.stack([entries, entries.conj()], axis=1)
        sums = np.tensordot(powers, both, ([1, 3], [0, 1]))[:, None] if is_summed else powers @ both
        along = np.vecdot(v.conj()[:, None], unpack(sums))
        by_strength, by_pole = np.vecdot(v.conj(), along)[..., None]
        rows = np.concatenate([c[:, None] * by_pole, by_strength, 2 * c[:, None] * along[0]], axis=2)
        whole = np.hstack(
            [rows.reshape(len(rows), self.table.size), entries.sum(axis=0)[None] if is_summed else entries]
        )
        return np.ascontiguousarray(whole.conj() * self.units).view(float)[:, self.free]
