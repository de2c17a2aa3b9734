"""From a circuit's unknowns to its weighted residuals and their Jacobian, in one compiled pass.

The matrix of a circuit is symmetric, so each value changes S by  s^order (a b' + b a'),  where a and b are sums of the
unknowns, such as the voltage across the element and the current through it.
"""

from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.compiler import Array, Block, Value, blocks, kernel, scratch, span, when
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
    (circuits, values, size), (count, entries, points) = changes.left.shape, packed.gradients.shape
    assert changes.right.shape == changes.left.shape and changes.orders.shape == (circuits, values)
    assert unknowns.shape[:3] == (circuits, size + 1, len(ports))
    assert len(ports) == packed.ports and unknowns.shape[3] >= points == changes.powers.shape[1]
    rows = np.empty((circuits, values + 1, points * (2 * entries + count)))
    plain = rows[..., : 2 * points * entries].view(complex).reshape(circuits, values + 1, entries, points)
    extra = rows[..., 2 * points * entries :].reshape(circuits, values + 1, count, points)
    objective = *packed.entries, packed.target, packed.weights, packed.gradients
    assert all(own.flags.c_contiguous for own in (unknowns, changes.powers, *objective[2:]))
    _linearise(unknowns, ports, *changes, *objective, plain, extra, scratch(3, entries + 1))
    return rows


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
