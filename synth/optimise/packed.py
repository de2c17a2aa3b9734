"""The objective on the distinct entries of S, and symmetric if the part is. It halves the work of a batch of fits."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.goal.objective import Objective
from synth.poles.symmetric import entry_of, pack


class PackedObjective:
    """Changes in S have the shape (..., entries, F), without the scaling of `pack`."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    @property
    def ports(self) -> int:
        return self.objective.target.shape[1]

    @cached_property
    def mirror(self) -> Indices | None:
        """The entry that each becomes when the part is turned round, for a fit that keeps it symmetric."""
        return None

    @cached_property
    def entries(self) -> tuple[Indices, Indices]:
        rows, columns = np.nonzero(np.tri(self.ports).T)
        return rows, columns

    @cached_property
    def weights(self) -> Reals:
        """(entries, F). Mirror images must weigh the same, since they are known by their effects."""
        square = np.broadcast_to(self.objective.weight**2, self.objective.target.shape)
        weights = pack(np.sqrt((square + square.mT) / 2)).T.copy()
        return weights if self.mirror is None else np.sqrt((weights**2 + weights[self.mirror] ** 2) / 2)

    @cached_property
    def gradients(self) -> Complexes:
        """(K, entries, F): the objective's, where one entry stands for both directions."""
        gradients = self.objective.gradients
        return (pack(gradients) * pack(np.ones(gradients.shape[2:]))).astype(complex).transpose(1, 2, 0).copy()

    @cached_property
    def target(self) -> Complexes:
        """The voltages (I + S) / 2 of the part of the data that a model can follow."""
        data = self.objective.target
        entries = ((data + data.swapaxes(1, 2)) / 4 + np.eye(data.shape[1]) / 2)[:, *self.entries].T.copy()
        return entries if self.mirror is None else (entries + entries[self.mirror]) / 2

    @cached_property
    def floor(self) -> float:
        """The cost of the rest of the data."""
        data, ports = self.objective.target, self.ports
        rest = self.objective.rows(2 * self.target.T[:, entry_of(ports)] - np.eye(ports) - data)
        return float(rest @ rest)

    @cached_property
    def probes(self) -> Reals:
        """(rows, 2): a direction that tells changes apart, and the same for their mirror images."""
        probe = np.exp(2.4j * np.arange(self.target.size) ** 1.5).reshape(self.target.T.shape).T.copy()
        both = np.stack([probe, probe if self.mirror is None else probe[self.mirror]]).reshape(2, -1).view(float)
        return np.pad(both, [(0, 0), (0, self.gradients[:, 0].size)]).T

    def rows(self, change: Complexes) -> Reals:
        """Return the residuals (..., rows) of a change in S. It overwrites `change`."""
        along = self._along(change).real.reshape(*change.shape[:-2], self.gradients[:, 0].size)
        change *= self.weights
        rows = change.reshape(*change.shape[:-2], self.weights.size).view(float)
        return np.concatenate([rows, along], axis=-1) if along.size else rows

    def products(self, a: Complexes, b: Complexes) -> Complexes:
        """Return the changes  a b' + b a',  for shapes (changes, N, F)."""
        rows, columns = self.entries
        return a.take(rows, 1) * b.take(columns, 1) + a.take(columns, 1) * b.take(rows, 1)

    def adjoint(self, rows: Reals) -> Complexes:
        """Return the a (..., entries, F) for which  rows @ self.rows(change)  is the sum of  Re(a change)."""
        leading, (count, entries, points) = rows.shape[:-1], self.gradients.shape
        plain, extra = rows[..., : 2 * entries * points], rows[..., 2 * entries * points :]
        along = (extra.reshape(*leading, count, 1, points) * self.gradients).sum(axis=-3)
        return plain.view(complex).reshape(*leading, entries, points).conj() * self.weights + along

    def lengths(self, change: Complexes, shapes: Complexes) -> Reals:
        """Return (changes, shapes): the squared length of the rows of each change (entries, F) times each shape."""
        even = np.einsum("cef,ef->cf", change.real**2 + change.imag**2, self.weights**2)
        if not self.gradients.size:
            return even @ abs(shapes.T) ** 2
        along = self._along(change)
        even += (along.real**2 + along.imag**2).sum(axis=1) / 2
        return even @ abs(shapes.T) ** 2 + ((along**2).sum(axis=1) @ shapes.T**2).real / 2

    def _along(self, change: Complexes) -> Complexes:
        """Return (..., K, F): the sum over the entries of each gradient times the change."""
        along = change[..., :1, :] * self.gradients[:, 0]
        for entry in range(1, len(self.weights)) if along.size else ():
            along += change[..., entry, None, :] * self.gradients[:, entry]
        return along


@lru_cache(maxsize=8)
def pack_objective(objective: Objective) -> PackedObjective:
    """Return the packed form, which is kept, as one objective serves many circuits."""
    return PackedObjective(objective)
