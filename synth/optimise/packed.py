"""The objective on the distinct entries of S, and symmetric if the part is. It halves the work of a batch of fits."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.goal.objective import Objective, real_rows
from synth.poles.symmetric import entry_of, pack


class PackedObjective:
    """Changes in S have the shape (..., F, entries), without the scaling of `pack`."""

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
        """(F, entries). Mirror images must weigh the same, since they are known by their effects."""
        square = np.broadcast_to(self.objective.weight**2, self.objective.target.shape)
        weights = pack(np.sqrt((square + square.mT) / 2))
        return weights if self.mirror is None else np.sqrt((weights**2 + weights[:, self.mirror] ** 2) / 2)

    @cached_property
    def gradients(self) -> Complexes:
        """(F, K, entries): the objective's, where one entry stands for both directions."""
        gradients = self.objective.gradients
        return pack(gradients) * pack(np.ones(gradients.shape[2:]))

    @cached_property
    def target(self) -> Complexes:
        """The voltages (I + S) / 2 of the part of the data that a model can follow."""
        data = self.objective.target
        entries = ((data + data.swapaxes(1, 2)) / 4 + np.eye(data.shape[1]) / 2)[:, *self.entries]
        return entries if self.mirror is None else (entries + entries[:, self.mirror]) / 2

    @cached_property
    def floor(self) -> float:
        """The cost of the rest of the data."""
        data, ports = self.objective.target, self.ports
        rest = self.objective.rows(2 * self.target[:, entry_of(ports)] - np.eye(ports) - data)
        return float(rest @ rest)

    @cached_property
    def probes(self) -> Reals:
        """(rows, 2): a direction that tells changes apart, and the same for their mirror images."""
        probe = np.exp(2.4j * np.arange(self.target.size) ** 1.5).reshape(self.target.shape)
        both = np.stack([probe, probe if self.mirror is None else probe[:, self.mirror]]).reshape(2, -1).view(float)
        return np.pad(both, [(0, 0), (0, self.gradients[..., 0].size)]).T

    def rows(self, change: Complexes) -> Reals:
        """Return the residuals (..., rows) of a change in S. It overwrites `change`."""
        extra = real_rows(change, self.gradients) if self.gradients.size else None
        change *= self.weights
        rows = change.reshape(*change.shape[:-2], self.weights.size).view(float)
        return rows if extra is None else np.concatenate([rows, extra], axis=-1)

    def adjoint(self, rows: Reals) -> Complexes:
        """Return the a (F, entries) for which  rows @ self.rows(change)  is the sum of  Re(a change)."""
        plain, extra = np.split(rows, [2 * self.weights.size])
        along = (extra.reshape(*self.gradients.shape[:2], 1) * self.gradients).sum(axis=1)
        return plain.view(complex).reshape(self.weights.shape).conj() * self.weights + along

    def lengths(self, change: Complexes, shapes: Complexes) -> Reals:
        """Return (changes, shapes): the squared length of the rows of each change (F, entries) times each shape."""
        weighted = change * self.weights
        even = np.vecdot(weighted, weighted).real
        if not self.gradients.size:
            return even @ abs(shapes.T) ** 2
        along = (change.swapaxes(0, 1) @ self.gradients.mT).swapaxes(0, 1)
        even += np.vecdot(along, along).real / 2
        return even @ abs(shapes.T) ** 2 + ((along**2).sum(axis=2) @ shapes.T**2).real / 2
