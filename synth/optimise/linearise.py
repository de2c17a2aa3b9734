"""From a circuit's unknowns to its weighted residuals and their Jacobian, in one compiled pass.

The matrix of a circuit is symmetric, so each value changes S by  s^order (a b' + b a'),  where a and b are sums of the
unknowns, such as the voltage across the element and the current through it.
"""

from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.compiler import Array, Complex, Value, blocks, kernel, scratch, span, when
from synth.optimise.packed import PackedObjective


class Changes(NamedTuple):
    """How each value of some circuits changes S."""

    left: Reals  # (circuits, values, size): the share of each unknown in a
    right: Reals  # and in b
    orders: Indices  # (circuits, values): which of the powers
    powers: Complexes  # (terms, F) of s


def linearise(unknowns: Complexes, ports: Indices, changes: Changes, packed: PackedObjective) -> Reals:
    """Return (circuits, values + 1, rows): the Jacobian and then the residual, as `packed.rows` lays them out.

    The `unknowns` are those of `solve_ports`, and may go on to more frequencies than the objective has.
    """
    (circuits, values, size), (points, count, entries) = changes.left.shape, packed.gradients.shape
    assert changes.right.shape == changes.left.shape and changes.orders.shape == (circuits, values)
    assert len(unknowns) == circuits and unknowns.shape[1] >= points <= changes.powers.shape[1]
    assert unknowns.shape[2] == size + 1 and unknowns.shape[3] == len(ports) == packed.ports
    rows = np.empty((circuits, values + 1, points * (2 * entries + count)))
    plain = rows[..., : 2 * points * entries].view(complex).reshape(circuits, values + 1, points, entries)
    extra = rows[..., 2 * points * entries :].reshape(circuits, values + 1, points, count)
    objective = *packed.entries, packed.target, packed.weights, packed.gradients
    tables = scratch(size + 2, len(ports)), scratch(count + 2, entries + len(changes.powers))
    _linearise(unknowns, ports, *changes, *objective, plain, extra, *tables)
    return rows


@kernel
def _linearise(*arrays: Array) -> None:
    """`waves` holds the unknowns, a and b. `table` holds the gradients, the weights and the change, by entry."""
    unknowns, ports, left, right, orders, powers, rows, columns, target, weights, gradients = arrays[:11]
    plain, extra, waves, table = arrays[11:]
    (circuits, values, size), (frequencies, count, entries), (drives,) = left.shape, gradients.shape, ports.shape
    a, b, weight, change = size, size + 1, count, count + 1
    for points in blocks(frequencies):
        for entry in span(entries):
            real = weights[points, entry]
            table[weight, entry] = Complex(real, real)
            for k in span(count):
                table[k, entry] = gradients[points, k, entry]
        for order in span(powers.shape[0]):
            table[change, entries + order] = powers[order, points]
        for circuit in span(circuits):
            for i in span(size):
                for port in span(drives):
                    waves[i, port] = unknowns[circuit, points, i, port]
            for value in span(values + 1):
                with when(values > value):
                    _combine(waves, a, left, circuit, value)
                    _combine(waves, b, right, circuit, value)
                    power = table[change, entries + orders[circuit, value]]
                    for entry in span(entries):
                        i, j = rows[entry], columns[entry]
                        table[change, entry] = (waves[a, i] * waves[b, j] + waves[a, j] * waves[b, i]) * power
                with when(value.equals(values)):
                    for entry in span(entries):
                        voltage = unknowns[circuit, points, ports[rows[entry]], columns[entry]]
                        table[change, entry] = (voltage - target[points, entry]) * 2
                for entry in span(entries):
                    plain[circuit, value, points, entry] = table[change, entry] * table[weight, entry].real
                for k in span(count):
                    table[weight, entries] = 0
                    for entry in span(entries):
                        table[weight, entries] += table[k, entry] * table[change, entry]
                    extra[circuit, value, points, k] = table[weight, entries].real


def _combine(waves: Array, row: Value, shares: Array, circuit: Value, value: Value) -> None:
    """Put a sum of the unknowns in a row of `waves`."""
    for port in span(waves.shape[1]):
        waves[row, port] = 0
    for i in span(shares.shape[2]):
        with when((share := shares[circuit, value, i]).differs(0)):
            for port in span(waves.shape[1]):
                waves[row, port] += waves[i, port] * share
