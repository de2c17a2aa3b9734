"""Symmetric matrices as rows of their distinct entries, scaled so that sums of squares are kept."""

import math
from functools import cache

import numpy as np

from synth.arrays import Complexes, Indices, Reals


def pack(matrices: Complexes) -> Complexes:
    """(..., N, N) to (..., N (N + 1) / 2), of the symmetric part."""
    rows, columns, scale, _ = _layout(matrices.shape[-1])
    return (matrices[..., rows, columns] + matrices[..., columns, rows]) * (scale / 2)


def unpack(entries: Complexes) -> Complexes:
    _, _, scale, place = _layout(math.isqrt(2 * entries.shape[-1]))
    return (entries / scale)[..., place]


def entry_of(ports: int) -> Indices:
    """(N, N): the place of each entry in a row."""
    return _layout(ports)[3]


def largest_gain(s: Complexes) -> Reals:
    """The largest singular value of each matrix (F, N, N)."""
    if s.shape[1] == 1:
        return abs(s[:, 0, 0])
    if s.shape[1] > 2:
        return np.sqrt(np.linalg.eigvalsh(s.conj().swapaxes(1, 2) @ s)[:, -1])
    power, overlap = abs(s) ** 2, s[:, 0, 0].conj() * s[:, 1, 0] + s[:, 0, 1].conj() * s[:, 1, 1]
    upper, lower = power[:, 0, 0] + power[:, 0, 1], power[:, 1, 0] + power[:, 1, 1]
    return np.sqrt((upper + lower + np.sqrt((upper - lower) ** 2 + 4 * abs(overlap) ** 2)) / 2)


def invert(matrices: Complexes) -> Complexes:
    """The inverse of each symmetric matrix (F, N, N). For a small one, calling LAPACK takes longer than solving."""
    if matrices.shape[1] > 2:
        return np.linalg.inv(matrices)
    if matrices.shape[1] == 1:
        return 1 / matrices
    determinants = matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] ** 2
    return matrices[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]]) / determinants[:, None, None]


def clip_gain(s: Complexes) -> Complexes:
    """The nearest symmetric matrices that have no gain."""
    s = (s + s.swapaxes(1, 2)) / 2
    active = largest_gain(s) > 1
    left, gains, right = np.linalg.svd(s[active])
    s[active] = left * np.minimum(gains, 1)[:, None, :] @ right
    return s


def factors(matrix: Complexes, negligible: float) -> Complexes:
    """Rows u whose products u u' add up to a symmetric matrix (Takagi), less those under `negligible` of the largest.

    A real matrix gives rows that are real or imaginary.
    """
    if not matrix.imag.any():
        sizes, vectors = np.linalg.eigh(matrix.real)
        return (vectors * np.sqrt(sizes + 0j)).T[abs(sizes) > negligible * abs(sizes).max()]
    sizes, vectors = np.linalg.eigh(np.block([[matrix.real, matrix.imag], [matrix.imag, -matrix.real]]))
    kept = sizes > negligible * sizes[-1]
    real, imaginary = np.split(vectors[:, kept] * np.sqrt(sizes[kept]), 2)
    return (real + 1j * imaginary).T


@cache
def _layout(ports: int) -> tuple[Indices, Indices, Reals, Indices]:
    rows, columns = np.triu_indices(ports)
    place = np.zeros((ports, ports), int)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows, columns, np.where(rows == columns, 1, math.sqrt(2)), place
