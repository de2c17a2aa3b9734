"""Splitting an N-port into branches: the mesh that Y describes, and the star that Z describes.

In both, the matrix M (Y or Z, in units of 50 ohm) is a sum over branches of  m a a',  where m is the branch's
admittance or impedance and a is a fixed vector. All the work is done on  W = inverse(I + M) = (I +- S) / 2.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.circuit.graph import GROUND
from synth.circuit.wiring import port_nodes

_SINGULAR = 1e-11


@dataclass(frozen=True, eq=False)
class Form:
    name: str
    is_mesh: bool
    nodes: tuple[tuple[str, str], ...]  # the ends of each branch
    ports: int

    @cached_property
    def _pairs(self) -> Indices:
        return np.array(np.triu_indices(self.ports, 1))

    @cached_property
    def vectors(self) -> Reals:
        """(branches, N): the voltage across each branch of a mesh, or the current in each of a star."""
        unit = np.eye(self.ports)
        if not self.is_mesh:
            return np.vstack([unit, np.ones(self.ports)])
        return np.vstack([np.subtract(*unit[self._pairs]), unit])

    def branches(self, matrices: Complexes) -> Complexes:
        """Return the branches (..., B) of M (..., N, N), by least squares where a star has too few."""
        between = matrices[..., *self._pairs]
        if self.is_mesh:
            return np.concatenate([-between, matrices.sum(axis=-1)], axis=-1)
        leg = between.mean(axis=-1, keepdims=True)
        return np.concatenate([matrices.diagonal(axis1=-2, axis2=-1) - leg, leg], axis=-1)

    def gradient(self, branch: int) -> Reals:
        """Return the derivative (N, N) of one branch by each entry of M."""
        unit = np.eye(self.ports)
        return np.array([self.branches(row[:, None] * unit[:, None, :])[:, branch] for row in unit])

    def loaded(self, s: Complexes) -> Complexes:
        """Return W from S."""
        return (np.eye(s.shape[-1]) + (s if self.is_mesh else -s)) / 2

    def invertible(self, s: Complexes) -> Complexes:
        """Return W of the reciprocal part of S (F, N, N), where a short becomes just large enough for M to exist."""
        loaded = self.loaded((s + s.swapaxes(1, 2)) / 2)
        singular = abs(np.linalg.det(loaded)) < _SINGULAR
        if singular.any():
            singular &= np.linalg.svd(loaded, compute_uv=False)[:, -1] < _SINGULAR
            loaded[singular] += 2 * _SINGULAR * np.eye(s.shape[-1])
        return loaded

    def split(self, loaded: Complexes) -> Complexes:
        """Return the branches (B, F) from W."""
        return np.ascontiguousarray(self.branches(np.linalg.inv(loaded) - np.eye(self.ports)).T)

    def matrix(self, branches: Complexes) -> Complexes:
        """Return M (..., F, N, N) from its branches (..., B, F)."""
        return (branches.swapaxes(-1, -2)[..., None, :] * self.vectors.T) @ self.vectors


@cache
def mesh(ports: int) -> Form:
    """A branch between each two ports and from each port to the reference. For two ports, the pi."""
    names = port_nodes(ports)
    return Form("mesh", True, (*combinations(names, 2), *((name, GROUND) for name in names)), ports)


@cache
def star(ports: int) -> Form:
    """An arm from each port to a centre, and a leg from there to the reference. For two ports, the T."""
    return Form("star", False, (*((name, "m") for name in port_nodes(ports)), ("m", GROUND)), ports)
