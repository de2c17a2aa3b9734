"""What rounding would hide about a pencil: how many poles it has, and whether it is singular.

A float is a fraction, so it has a residue modulo a prime, and there elimination is exact. A rank can only come out too
low, if the prime happens to divide a determinant, which it does about once in two million.
"""

import numpy as np

from synth.arrays import Indices
from synth.circuit.black_box import NO_SOLUTION, Pencil
from synth.errors import SingularError

_PRIME = 2_097_143  # a float holds a sum of 2,048 products of residues exactly
_SHIFT = 1_234_577  # any value of s that is no pole


def count_poles(pencil: Pencil) -> int:
    """Count the roots of det(G + s C) that are not zero, each as often as it is repeated."""
    return _count_roots(*_reduce(pencil))


def is_proper(pencil: Pencil, poles: int) -> bool:
    """Tell whether S has a limit at infinity. If not, feedback among the ports brings in more than its `poles`."""
    g, c = _reduce(pencil)
    ports = pencil.ports[pencil.ports < len(g)]
    fed = g.copy()
    fed[np.ix_(ports, ports)] += np.random.default_rng(0).integers(_PRIME, size=(len(ports),) * 2)
    return _count_roots(fed % _PRIME, c) <= poles


def find_undetermined(pencil: Pencil) -> list[int]:
    """Return the unknowns that the equations at DC do not fix."""
    rows, pivots = _eliminate(_reduce(pencil)[0])
    free = sorted(set(range(len(rows))).difference(pivots))
    return sorted([*free, *(pivot for pivot, row in zip(pivots, rows, strict=False) if row[free].any())])


def _reduce(pencil: Pencil) -> tuple[Indices, Indices]:
    """Return G and C. The terms are added as residues, so that what cancels in the circuit cancels here."""
    fractions = (weight.as_integer_ratio() for weight in pencil.weights.tolist())
    residues = np.array([top * pow(bottom, -1, _PRIME) % _PRIME for top, bottom in fractions], np.int64)
    g, c = (pencil.assemble(residues * (pencil.orders == order)).toarray() % _PRIME for order in (0, 1))
    return g, c


def _count_roots(g: Indices, c: Indices) -> int:
    """Each root p is an eigenvalue 1 / (shift - p) of (G + shift C)^-1 C. A high power has the rank of their number."""
    stored = np.flatnonzero(c.any(axis=0))
    rows, pivots = _eliminate(np.hstack([(g + _SHIFT * c) % _PRIME, c[:, stored]]))
    if pivots != list(range(len(g))):
        raise SingularError(NO_SOLUTION)
    power = rows[stored, len(g) :]
    power = _multiply(power, (np.eye(len(stored), dtype=np.int64) - _SHIFT * power) % _PRIME)  # without p = 0
    for _ in range(len(stored).bit_length()):
        power = _multiply(power, power)
    return len(_eliminate(power)[1])


def _multiply(a: Indices, b: Indices) -> Indices:
    return (a.astype(float) @ b.astype(float)).astype(np.int64) % _PRIME


def _eliminate(matrix: Indices) -> tuple[Indices, list[int]]:
    """Return the reduced row echelon form, and the column of each pivot."""
    rows, pivots = matrix.copy(), list[int]()
    for column in range(rows.shape[1]):
        top = len(pivots)
        rows[:, column] %= _PRIME  # the other columns can wait, as their sums stay far below 2^63
        if not (below := top + np.flatnonzero(rows[top:, column])).size:
            continue
        rows[[top, below[0]]] = rows[[below[0], top]]
        pivot = rows[top, column:] % _PRIME * pow(int(rows[top, column]), -1, _PRIME) % _PRIME
        touched = np.flatnonzero(rows[:, column])
        rows[touched, column:] -= np.outer(rows[touched, column], pivot)
        rows[top, column:] = pivot
        pivots.append(column)
    return rows % _PRIME, pivots
