"""A circuit's reflected waves to many digits, from nodal equations that share no code with the fit."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from synth.arrays import Complexes
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.kinds import unknown_kind
from synth.errors import SingularError
from synth.sweep import Z0
from synth.symbolic.roots import Number, mp

_REFINEMENTS = 12
_SETTLED = 1e-20


def reflected(circuit: Circuit, s: complex, incident: Sequence[complex]) -> Complexes:
    """S times `incident`. Floating point only proposes each correction: the residual is taken in 50 digits."""
    return np.array(_solve_at_ports(circuit, s, tuple(incident))) - incident


@lru_cache(maxsize=1024)  # a check that fails is made again, and alternatives share the start of their trails
def _solve_at_ports(circuit: Circuit, s: complex, incident: tuple[complex, ...]) -> tuple[complex, ...]:
    unknowns = [*circuit.nodes, *((element.name,) for element in circuit.of_kind(Kind.L, Kind.T))]
    index = {unknown: k for k, unknown in enumerate(unknowns)}
    entries = [(index[i], index[j], x) for i, j, x in _entries(circuit, mp.mpc(s)) if GROUND not in (i, j)]
    drive, x = [mp.zero] * len(index), [mp.zero] * len(index)
    for port, wave in zip(circuit.ports, incident, strict=True):
        if port != GROUND:
            drive[index[port]] += 2 * mp.mpc(wave) / Z0
    if entries:
        rows, columns, values = zip(*entries, strict=True)
        try:
            factors = splu(coo_array((np.array(values, complex), (rows, columns)), (len(x), len(x))).tocsc())
        except RuntimeError:
            raise SingularError("the circuit has no unique solution") from None
        for _ in range(_REFINEMENTS):
            residual = list(drive)
            for i, j, value in entries:
                residual[i] -= value * x[j]
            step = factors.solve(np.array(residual, complex))
            x = [old + change for old, change in zip(x, step.tolist(), strict=True)]
            if abs(step).max() < _SETTLED:
                break
    return tuple(complex(x[index[port]]) if port != GROUND else 0j for port in circuit.ports)


def _entries(circuit: Circuit, s: Number) -> Iterator[tuple[str | tuple[str], str | tuple[str], Number]]:
    """(row, column, term), with the ports terminated. A node stands for its voltage, and (name,) for a current."""
    values = {element.name: mp.mpf(element.number) for element in circuit.elements}
    for port in circuit.ports:
        yield port, port, 1 / mp.mpf(Z0)
    for element in circuit.elements:
        value, current = values[element.name], (element.name,)
        if element.kind in (Kind.R, Kind.C):
            (a, b), y = element.nodes, 1 / value if element.kind == Kind.R else s * value
            yield from ((a, a, y), (b, b, y), (a, b, -y), (b, a, -y))
        elif element.kind == Kind.K:
            a, b = element.inductors
            z = s * value * mp.sqrt(abs(values[a] * values[b]))
            yield from (((a,), (b,), -z), ((b,), (a,), -z))
        elif element.kind in (Kind.L, Kind.T):
            weights = (1, -1) if element.kind == Kind.L else (-value, value, 1, -1)
            for node, weight in zip(element.nodes, weights, strict=True):
                yield from ((node, current, weight), (current, node, weight))
            if element.kind == Kind.L:
                yield current, current, -s * value
        else:
            raise unknown_kind(element.kind, "the audit")
