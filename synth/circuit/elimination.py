"""Solving a circuit's equations at many frequencies, by Gaussian elimination with partial pivoting.

Each frequency has its own pivots, so the accuracy is that of LAPACK. The matrices are sparse, and a row is passed over
where it has nothing to eliminate at any frequency of a block.
"""

from contextlib import suppress

import numpy as np

from synth.arrays import Complexes, Flags, Indices, Reals
from synth.compiler import Array, Value, blocks, kernel, may_compile, scratch, span, when

_BATCH_ENTRIES = 2_000_000


def solve_ports(matrices: Reals, powers: Complexes, ports: Indices) -> Complexes:
    """Return the unknowns (circuits, size + 1, N, F) for a unit drive at each port. The last row is the reference, 0.

    A circuit's matrix is the sum of its `matrices` (circuits, terms, size, size) times the `powers` (terms, F) of s.
    Where that is singular, the unknowns are NaN.
    """
    circuits, terms, size, _ = matrices.shape
    unknowns = np.zeros((circuits, size + 1, len(ports), powers.shape[1]), complex)
    if (terms, size) != (len(powers), matrices.shape[3]) or min(ports.tolist()) < 0:  # as the kernel checks nothing
        raise ValueError("the matrices, the powers and the ports do not belong together")
    if may_compile():
        _solve(matrices, np.ascontiguousarray(powers, complex), ports, unknowns, scratch(size, size + len(ports)))
    else:
        _solve_by_lapack(matrices, powers, ports, unknowns)
    return unknowns


def _solve_by_lapack(matrices: Reals, powers: Complexes, ports: Indices, unknowns: Complexes) -> None:
    size = matrices.shape[2]
    drive, batch = np.arange(size)[:, None] == ports, 1 + _BATCH_ENTRIES // (1 + size**2)
    for terms, own in zip(matrices, unknowns[:, :-1].transpose(0, 3, 1, 2), strict=True):
        for k in range(0, len(own), batch):
            own[k : k + batch] = _solve_each(np.tensordot(powers[:, k : k + batch].T, terms, 1), drive)


def _solve_each(matrices: Complexes, drive: Flags) -> Complexes:
    """numpy refuses a whole stack for one singular matrix, which should spoil only its own unknowns."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, drive)
    if len(matrices) == 1:
        return np.full((1, *drive.shape), np.nan, complex)
    return np.concatenate([_solve_each(half, drive) for half in np.array_split(matrices, 2)])


@kernel
def _solve(matrices: Array, powers: Array, ports: Array, unknowns: Array, table: Array) -> None:
    """The table holds the matrix, and beside it the drives, which turn into the unknowns.

    The unknowns are taken in reverse, as the ports come first and are tied to most: eliminating them would fill it.
    """
    (circuits, terms, size, _), (drives,) = matrices.shape, ports.shape
    last = size - 1
    for circuit in span(circuits):
        for points in blocks(powers.shape[1]):
            for i in span(size):
                for j in span(size + drives):
                    table[i, j] = 0
            for port in span(drives):
                with when(size > ports[port]):  # a port may be tied to the reference
                    table[last - ports[port], size + port] = 1
            for term in span(terms):
                power = powers[term, points]
                for i in span(size):
                    for j in span(size):
                        with when((entry := matrices[circuit, term, i, j]).differs(0)):
                            table[last - i, last - j] += power * entry
            _eliminate(table, size, size + drives)
            _substitute(table, size, size + drives)
            for i in span(size):
                for port in span(drives):
                    unknowns[circuit, i, port, points] = table[last - i, size + port]


def _eliminate(table: Array, size: Value, width: Value) -> None:
    """Make the matrix upper triangular, with the inverses of the pivots on its diagonal."""
    for k in span(size):
        for i in span(size, start=k + 1):
            with when(is_larger := table[i, k].size() > table[k, k].size()):
                for j in span(width, start=k):
                    upper, lower = table[k, j], table[i, j]
                    table[k, j], table[i, j] = upper.unless(is_larger, lower), lower.unless(is_larger, upper)
        table[k, k] = inverse = table[k, k].invert()
        for i in span(size, start=k + 1):
            with when(table[i, k].size().differs(0)):
                factor = table[i, k] * inverse
                for j in span(width, start=k + 1):
                    table[i, j] -= factor * table[k, j]


def _substitute(table: Array, size: Value, width: Value) -> None:
    for done in span(size):
        k = size - 1 - done
        for j in span(width, start=size):
            table[k, j] *= table[k, k]
        for i in span(k):
            with when((entry := table[i, k]).size().differs(0)):
                for j in span(width, start=size):
                    table[i, j] -= entry * table[k, j]
