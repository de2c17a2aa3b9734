"""From a circuit's unknowns to its weighted residuals and their Jacobian, in one pass.

The matrix of a circuit is symmetric, so each value changes S by  s^order (a b' + b a'),  where a and b are sums of the
unknowns, such as the voltage across the element and the current through it.
"""

from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.compiler import Array, Block, Value, blocks, kernel, may_compile, scratch, span, when
from synth.optimise.packed import PackedObjective


class Changes(NamedTuple):
    """How each value of some circuits changes S."""

    left: Reals  # (circuits, values, size): the share of each unknown in a
    right: Reals  # and in b
    orders: Indices  # (circuits, values): which of the powers
    powers: Complexes  # (terms, F) of s


def combine(shares: Reals, waves: Complexes) -> Complexes:
    """Return sums (sums, N, F) of unknowns or currents (count, N, F), for real `shares` (sums, count)."""
    flat = waves.reshape(len(waves), waves.shape[1] * waves.shape[2]).view(float)
    return (shares @ flat).view(complex).reshape(len(shares), *waves.shape[1:])


def linearise(unknowns: Complexes, ports: Indices, changes: Changes, packed: PackedObjective) -> Reals:
    """Return (circuits, values + 1, rows): the Jacobian and then the residual, as `packed.rows` lays them out.

    The `unknowns` are those of `solve_ports`, and may go on to more frequencies than the objective has.
    """
    _check_shapes(unknowns, ports, changes, packed)
    if not may_compile():
        return _linearise_in_numpy(unknowns, ports, changes, packed)
    (circuits, values, _), (count, entries, points) = changes.left.shape, packed.gradients.shape
    rows = np.empty((circuits, values + 1, points * (2 * entries + count)))
    plain = rows[..., : 2 * points * entries].view(complex).reshape(circuits, values + 1, entries, points)
    extra = rows[..., 2 * points * entries :].reshape(circuits, values + 1, count, points)
    objective = *packed.entries, packed.target, packed.weights, packed.gradients
    _linearise(unknowns, ports, *changes, *objective, plain, extra, scratch(3, entries + 1))
    return rows


def _check_shapes(unknowns: Complexes, ports: Indices, changes: Changes, packed: PackedObjective) -> None:
    """Refuse arrays that would take the kernel out of bounds. Those by frequency must be contiguous too."""
    (circuits, values, size), (entries, points) = changes.left.shape, packed.target.shape
    by_frequency = unknowns, changes.powers, packed.target, packed.weights, packed.gradients
    if not (
        (changes.right.shape, changes.orders.shape) == (changes.left.shape, (circuits, values))
        and unknowns.shape[:3] == (circuits, size + 1, len(ports))
        and unknowns.shape[3] >= points == changes.powers.shape[1]
        and packed.weights.shape == packed.gradients.shape[1:] == (entries, points)
        and len(ports) == packed.ports
        and all(own.flags.c_contiguous for own in by_frequency)
    ):
        raise ValueError("the unknowns, the changes and the objective do not belong together")


def _linearise_in_numpy(unknowns: Complexes, ports: Indices, changes: Changes, packed: PackedObjective) -> Reals:
    (rows, columns), found = packed.entries, []
    for waves, left, right, orders in zip(unknowns[..., : packed.target.shape[1]], *changes[:3], strict=True):
        a, b = (combine(shares, np.ascontiguousarray(waves[:-1])) for shares in (left, right))
        error = 2 * (waves[ports[rows], columns] - packed.target)
        found.append(packed.rows(np.concatenate([packed.products(a, b * changes.powers[orders, None]), [error]])))
    return np.array(found)


@kernel
def _linearise(*arrays: Array) -> None:
    """The rows of the table hold a and b by port, and the change by entry, with a running sum after it."""
    unknowns, ports, left, right, orders, powers = arrays[:6]
    rows, columns, target, weights, gradients, plain, extra, table = arrays[6:]
    (circuits, values, _), (count, entries, frequencies), (a, b, change) = left.shape, gradients.shape, range(3)
    for circuit in span(circuits):
        for points in blocks(frequencies):
            for value in span(values + 1):
                with when(values > value):
                    _combine(table, a, left, unknowns, circuit, value, points)
                    _combine(table, b, right, unknowns, circuit, value, points)
                    power = powers[orders[circuit, value], points]
                    for entry in span(entries):
                        i, j = rows[entry], columns[entry]
                        table[change, entry] = (table[a, i] * table[b, j] + table[a, j] * table[b, i]) * power
                with when(value.equals(values)):
                    for entry in span(entries):
                        voltage = unknowns[circuit, ports[rows[entry]], columns[entry], points]
                        table[change, entry] = (voltage - target[entry, points]) * 2
                for entry in span(entries):
                    plain[circuit, value, entry, points] = table[change, entry] * weights[entry, points]
                for k in span(count):
                    table[change, entries] = 0
                    for entry in span(entries):
                        table[change, entries] += gradients[k, entry, points] * table[change, entry]
                    extra[circuit, value, k, points] = table[change, entries].real


def _combine(
    table: Array, row: int, shares: Array, unknowns: Array, circuit: Value, value: Value, points: Block
) -> None:
    """Put a sum of the unknowns in a row of the table."""
    for port in span(unknowns.shape[2]):
        table[row, port] = 0
    for i in span(shares.shape[2]):
        with when((share := shares[circuit, value, i]).differs(0)):
            for port in span(unknowns.shape[2]):
                table[row, port] += unknowns[circuit, i, port, points] * share
