"""A subcircuit with linear controlled sources, as a vector fit is exported. It is solved, and never changed.

It is no `Circuit`, so that nothing which was written for R, L and C can take it and pass over its sources. Its
equations are the stamps of its passive part and one term for each source, with every port terminated in 50 ohm. They
are not symmetric, and so S need not be.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Complexes, Indices, Reals
from synth.circuit.deck import SETS_VOLTAGE, Deck
from synth.circuit.graph import GROUND, Element, Kind
from synth.circuit.kinds import KINDS
from synth.circuit.stamps import LINK_WEIGHT, Pair, stamps
from synth.errors import SingularError
from synth.sweep import Z0, laplace

NO_SOLUTION = "the circuit has no unique solution: part of it is connected to nothing, or sources fix one voltage twice"

_BATCH_TERMS = 20_000  # in the matrices of the frequencies that are solved together
_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Pencil:
    """G + s C is a sum of terms  weight * s^order * u v',  where u and v each pick the difference of two unknowns.

    The index after the last of `names` stands for the reference node.
    """

    names: tuple[str, ...]  # of the nodes, and then of the elements whose current is an unknown
    ports: Indices
    u: Indices  # (terms, 2)
    v: Indices
    weights: Reals
    orders: Indices

    def assemble(self, weights: Any) -> Any:
        """Return the sum of the terms with other `weights`, as a scipy matrix of compressed columns."""
        from scipy.sparse import csc_array

        rows, columns = np.repeat(self.u, 2, axis=1).ravel(), np.tile(self.v, 2).ravel()
        entries = np.outer(weights, [1, -1, -1, 1]).ravel()
        return csc_array(csc_array((entries, (rows, columns)), (len(self.names) + 1,) * 2)[:-1, :-1])

    @cached_property
    def matrix(self) -> Any:
        """G + jC, so that both parts share a pattern."""
        return self.assemble(self.weights * 1j**self.orders)

    @cached_property
    def drive(self) -> Reals:
        """B (unknowns, ports), with which  S = 2 B' (G + s C)^-1 B - I."""
        return (np.arange(len(self.names))[:, None] == self.ports) / math.sqrt(Z0)

    def respond(self, s: Complexes) -> Complexes:
        """Return S (F, N, N) at each value of s."""
        response = np.empty((len(s), *2 * self.ports.shape), complex)
        batch = 1 + _BATCH_TERMS // len(self.weights)
        for k in range(0, len(s), batch):
            response[k : k + batch] = 2 * self.drive.T @ self._solve(s[k : k + batch])
        return response - np.eye(len(self.ports))

    def _solve(self, s: Complexes) -> Complexes:
        """Return the unknowns (F, unknowns, N). The matrices stand along one diagonal, and are factorised at once."""
        from scipy.sparse import diags_array, eye_array, kron

        each, drive = eye_array(len(s)), np.tile(self.drive + 0j, (len(s), 1))
        solve = factorise(kron(each, self.matrix.real, "csc") + kron(diags_array(s), self.matrix.imag, "csc"))
        enters, controls = kron(each, self._pick(self.u).T, "csr"), kron(each, self._pick(self.v), "csr")
        weights, unknowns = (self.weights * s[:, None] ** self.orders).reshape(-1, 1), solve(drive)
        for _ in range(_REFINEMENTS):  # term by term, as the matrix has rounded a small admittance beside a large
            unknowns += solve(drive - enters @ (weights * (controls @ unknowns)))
        return unknowns.reshape(len(s), *self.drive.shape)

    def _pick(self, pairs: Indices) -> Any:
        """Return the sparse matrix that takes each pair's difference."""
        from scipy.sparse import csr_array

        places = np.repeat(np.arange(len(pairs)), 2), pairs.ravel()
        return csr_array((np.tile([1.0, -1.0], len(pairs)), places), (len(pairs), len(self.names) + 1))[:, :-1]


@dataclass(frozen=True)
class BlackBox:
    """Port i lies between the node `ports[i]` and the reference. The only independent sources are of 0 V."""

    ports: tuple[str, ...]
    deck: Deck

    @property
    def size(self) -> int:
        return len(self.deck.elements) + len(self.deck.sources)

    @property
    def negative(self) -> tuple[Element, ...]:
        return self.deck.circuit.negative

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        return tuple(node for node in dict.fromkeys((*self.deck.nodes, *self.ports)) if node != GROUND)

    def scattering(self, hertz: ArrayLike) -> Complexes:
        """Return the S-parameters at 50 ohm, with shape (F, N, N)."""
        return self.pencil.respond(laplace(np.atleast_1d(np.asarray(hertz, float))))

    @cached_property
    def pencil(self) -> Pencil:
        inductors = [element.name for element in self.deck.circuit.of_kind(Kind.L)]
        carriers = [source.name for source in self.deck.sources if source.letter in SETS_VOLTAGE]
        names = (*self.nodes, *inductors, *carriers)
        voltage = {node: k for k, node in enumerate(self.nodes)} | {GROUND: len(names)}
        current = {name: (k, len(names)) for k, name in enumerate(carriers, start=len(names) - len(carriers))}
        ports = [voltage[port] for port in self.ports]
        loads = [((port, len(names)), (port, len(names)), 1 / Z0, 0) for port in ports]
        terms = [*self._stamp_elements(len(names)), *self._stamp_sources(voltage, current), *loads]
        u, v, weights, orders = map(np.array, zip(*terms, strict=True))
        return Pencil(names, np.array(ports), u, v, weights, orders)

    def _stamp_elements(self, reference: int) -> Iterator[tuple[Pair, Pair, float, int]]:
        circuit = replace(self.deck.circuit, ports=(*self.nodes, GROUND))
        stamped, values = stamps(circuit), {element.name: element.number for element in circuit.elements}
        halves = [(link, LINK_WEIGHT / 2, 0) for link in stamped.links]
        for element, term in zip(circuit.elements, stamped.terms, strict=True):
            law = KINDS[element.kind].law
            value = element.number * math.sqrt(math.prod(values[name] for name in element.inductors))
            halves.append((term, law.factor * value**law.exponent / 2, law.order))
        for term, weight, order in halves:
            u, v = ((reference if a == stamped.size else a, reference if b == stamped.size else b) for a, b in term)
            yield from ((u, v, weight, order), (v, u, weight, order))

    def _stamp_sources(
        self, voltage: dict[str, int], current: dict[str, Pair]
    ) -> Iterator[tuple[Pair, Pair, float, int]]:
        for source in self.deck.sources:
            ends = [voltage[node] for node in source.nodes]
            across, own = (ends[0], ends[1]), current.get(source.name)
            if own:
                yield from ((across, own, 1.0, 0), (own, across, 1.0, 0))
            if source.letter != "V":
                control, gain = current[source.sensed] if source.sensed else (ends[2], ends[3]), float(source.value)
                yield (own, control, -gain, 0) if own else (across, control, gain, 0)


def factorise(matrix: Any) -> Callable[[Any], Any]:
    """Return a function that solves a matrix of compressed columns, whose rows may differ by many decades."""
    from scipy.sparse.linalg import splu

    largest, scaled = np.full(matrix.shape[0], 1e-300), matrix.copy()
    np.maximum.at(largest, matrix.indices, abs(matrix.data))
    scaled.data /= largest[matrix.indices]
    try:
        factors = splu(scaled)
    except RuntimeError:
        raise SingularError(NO_SOLUTION) from None
    return lambda right: factors.solve(right / largest[:, None])
