"""Numeric S, Y and Z of a circuit over frequency, and the derivatives of S by the element values.

Every port is terminated in 50 ohm, so the equations have a solution even where Y or Z does not exist. With X the
unknowns for a unit drive at each port,  S = 2 X[ports] - I,  and because the matrix M is symmetric,  dS = -2 X' dM X.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Complexes, Indices, Reals
from synth.circuit.elimination import solve_ports
from synth.circuit.graph import Circuit, Element, Kind
from synth.circuit.kinds import KINDS
from synth.circuit.stamps import LINK_WEIGHT, stamps
from synth.compiler import may_compile
from synth.errors import SingularError
from synth.sweep import Z0, laplace

_DENSE_LIMIT = 70  # unknowns; above this a sparse factorisation for each frequency is faster than LAPACK's
_COMPILED_LIMIT = 130  # and above this it may be faster than the kernel
_BATCH_ENTRIES = 2_000_000
_CACHED_ENTRIES = 20_000
_WORTH_MODES = 6000  # unknowns times frequencies, from which an eigendecomposition repays its cost
_CHECKS = 8  # frequencies at which a modal expansion is compared with a direct solve
_MODAL_TOLERANCE = 1e-11
_SINGULAR = "the circuit has no unique solution: part of it is connected to nothing"
_CORNER_SIGNS = np.array([[0.5, -0.5], [-0.5, 0.5]])


@dataclass(frozen=True, eq=False)
class Equations:
    """The numeric form of a circuit's stamps, with impedances in units of 50 ohm. It holds no values."""

    size: int
    ports: Indices
    u: Indices  # (terms, 2): the elements, then the links, then the terminations
    v: Indices
    fixed: Reals  # weights of the terms after the elements
    factor: Reals
    exponent: Indices
    order: Indices  # (terms,)
    couplings: Indices  # (K, 3): positions of the coupling and of its two inductors

    @classmethod
    def of(cls, circuit: Circuit) -> Equations:
        wiring = circuit.ports, *((own.kind, own.name, own.nodes, own.inductors) for own in circuit.elements)
        return _set_up_equations(_Wired(wiring, circuit))

    def pencil(self, values: Reals) -> Reals:
        """Return G and C, stacked, of the terminated circuit's matrix G + s C."""
        weights = self._weigh(values)
        side = self.size + 1
        half = np.bincount(self._cells, (weights[:, None, None] * _CORNER_SIGNS).ravel(), 2 * side * side)
        upper = np.asarray(half, float).reshape(2, side, side)[:, :-1, :-1]
        return upper + upper.transpose(0, 2, 1)

    def sparse_pencil(self, values: Reals) -> Any:
        """Return G + jC as one scipy matrix of compressed columns, so that both parts share a pattern."""
        from scipy.sparse import csc_array

        weights = self._weigh(values) * 1j**self.order
        rows, columns = np.repeat(self.u, 2, axis=1).ravel(), np.tile(self.v, 2).ravel()
        half = csc_array(((weights[:, None] * _CORNER_SIGNS.ravel()).ravel(), (rows, columns)), (self.size + 1,) * 2)
        return csc_array((half + half.T)[:-1, :-1])

    def solve(self, values: Reals, s: Complexes) -> Complexes:
        """Return the unknowns (F, size + 1, N) for a unit drive at each port. The last row is the reference.

        In memory the frequencies come last, as the compiled kernels need.
        """
        if self.size > (_COMPILED_LIMIT if may_compile() else _DENSE_LIMIT):
            return _solve_sparse(self.sparse_pencil(values), s, self.ports)
        pencil = self.pencil(values)
        unknowns = solve_ports(pencil[None], powers_of(s), self.ports)[0].transpose(2, 0, 1)
        if np.isnan(unknowns).any() and math.isfinite(float(abs(pencil).max()) * float(abs(s).max())):
            raise SingularError(_SINGULAR)
        return unknowns

    def scattering(self, unknowns: Complexes) -> Complexes:
        return np.subtract(2 * unknowns[:, self.ports], np.eye(len(self.ports)), order="C")

    def sensitivity(self, values: Reals, s: Complexes, unknowns: Complexes) -> Complexes:
        """Return dS/dvalue, with shape (elements, F, N, N)."""
        count = len(values)
        by_row = np.ascontiguousarray(unknowns.transpose(1, 0, 2))
        left = by_row[self.u[:count, 0]] - by_row[self.u[:count, 1]]
        right = by_row[self.v[:count, 0]] - by_row[self.v[:count, 1]]
        left *= (-self._differentiate_weights(values)[:, None] * np.where(self.order[:count, None], s, 1))[:, :, None]
        half = left[..., :, None] * right[..., None, :]
        change = half + half.swapaxes(-1, -2)
        for coupling, *inductors in self.couplings:
            for inductor in inductors:  # M = k sqrt(L1 L2) moves with each inductor
                change[inductor] += change[coupling] * (values[coupling] / (2 * values[inductor]))
        return change

    def factor_changes(self, values: Reals) -> tuple[Reals, Reals]:
        """Return A and B (elements, size), such that with a = A X and b = B X,  dS/dvalue = s^order (a b' + b a')."""
        (left, right), slopes = self._incidence, -self._differentiate_weights(values)
        scaled = right * slopes[:, None]
        if len(self.couplings):  # M = k sqrt(L1 L2) moves with each inductor
            coupling, inductors = self.couplings[:, :1], self.couplings[:, 1:]
            shares = slopes[coupling] * values[coupling] / (2 * values[inductors])
            np.add.at(scaled, (inductors, self.u[inductors[:, ::-1], 0]), shares)
        return left, scaled

    @cached_property
    def _cells(self) -> Indices:
        """Where the four corners of each term lie in the flattened G and C."""
        side = self.size + 1
        return ((self.order[:, None, None] * side + self.u[:, :, None]) * side + self.v[:, None, :]).ravel()

    @cached_property
    def _incidence(self) -> Reals:
        """(2, elements, size): u and v as vectors."""
        ends = np.array([self.u, self.v])[:, : len(self.factor), :, None] == np.arange(self.size)
        return np.subtract(ends[:, :, 0], ends[:, :, 1], dtype=float)

    @cached_property
    def _law_of_slopes(self) -> tuple[Reals, Reals]:
        return self.factor * self.exponent, self.exponent - 1.0

    def _weigh(self, values: Reals) -> Reals:
        return np.concatenate([self._differentiate_weights(values) * values * self.exponent, self.fixed])

    def _differentiate_weights(self, values: Reals) -> Reals:
        """Return the derivative of each element's weight by its value."""
        factors, exponents = self._law_of_slopes
        derivatives = factors * values**exponents
        if len(self.couplings):
            coupling, first, second = self.couplings.T
            derivatives[coupling] *= np.sqrt(abs(values[first] * values[second]))
        return derivatives


@dataclass(frozen=True)
class _Wired:
    """A circuit that equals any other with the same wiring."""

    wiring: object
    circuit: Circuit = field(compare=False)


@lru_cache(maxsize=4)  # a circuit is polished, measured and polished again
def _set_up_equations(wired: _Wired) -> Equations:
    circuit, stamped = wired.circuit, stamps(wired.circuit)
    loads = [((port, stamped.size),) * 2 for port in stamped.ports]
    pairs = np.array([u + v for u, v in (*stamped.terms, *stamped.links, *loads)])
    fixed = np.array([LINK_WEIGHT] * len(stamped.links) + [1.0] * len(loads))
    laws = [number for element in circuit.elements for number in KINDS[element.kind].law]
    factor, exponent, order, ohms = np.array(laws, int).reshape(-1, 4).T
    position = {element.name: k for k, element in enumerate(circuit.elements)}
    couplings = [[position[name] for name in (k.name, *k.inductors)] for k in circuit.of_kind(Kind.K)]
    return Equations(
        stamped.size,
        np.array(stamped.ports),
        pairs[:, :2],
        pairs[:, 2:],
        fixed,
        factor / Z0**ohms,
        exponent,
        np.concatenate([order, np.zeros(len(fixed), int)]),
        np.array(couplings, int).reshape(-1, 3),
    )


def powers_of(s: Complexes) -> Complexes:
    """Return (2, F): what G and C are multiplied by."""
    powers = np.empty((2, len(s)), complex)
    powers[0], powers[1] = 1, s
    return powers


def numbers(circuit: Circuit) -> Reals:
    return np.array([element.number for element in circuit.elements], float)


def with_numbers(circuit: Circuit, values: Reals) -> Circuit:
    """Return the circuit with these values, which are in the order of `numbers`."""
    pairs = zip(circuit.elements, values.tolist(), strict=True)
    return Circuit(circuit.ports, tuple([Element(e.kind, e.name, e.nodes, value, e.inductors) for e, value in pairs]))


def scattering(circuit: Circuit, hertz: ArrayLike) -> Complexes:
    """Compute the S-parameters of a circuit at 50 ohm.

    Parameters
    ----------
    circuit : Circuit
        Its values must be numbers.
    hertz : float or array_like
        The F frequencies.

    Returns
    -------
    ndarray
        Complex, with shape (F, N, N) for N ports.

    Raises
    ------
    SingularError
        If part of the circuit is connected to nothing.

    Examples
    --------
    >>> import synth
    >>> load = synth.Circuit(("p1",), (synth.Element(synth.Kind.R, "R1", ("p1", "0"), 200.0),))
    >>> print(f"{synth.scattering(load, [1e9])[0, 0, 0].real:.4g}")
    0.6
    """
    equations, values, s = Equations.of(circuit), numbers(circuit), _to_laplace(hertz)
    if equations.size < len(s) and equations.size * len(s) > _WORTH_MODES:
        checks = np.arange(_CHECKS) * (len(s) - 1) // (_CHECKS - 1)
        modal = _solve_by_modes(equations, values, s)
        if abs(modal[checks] - _solve_directly(equations, values, s[checks])).max() < _MODAL_TOLERANCE:
            return modal
    return _solve_directly(equations, values, s)


def sensitivity(circuit: Circuit, hertz: ArrayLike) -> Complexes:
    """Return dS/dvalue for each element in order, with shape (elements, F, N, N)."""
    equations, values, s = Equations.of(circuit), numbers(circuit), _to_laplace(hertz)
    return equations.sensitivity(values, s, equations.solve(values, s))


def admittance(circuit: Circuit, hertz: ArrayLike) -> Complexes:
    """Compute the admittance matrix Y of a circuit, in siemens.

    Parameters
    ----------
    circuit : Circuit
        Its values must be numbers.
    hertz : float or array_like
        The F frequencies.

    Returns
    -------
    ndarray
        Complex, with shape (F, N, N) for N ports.

    Raises
    ------
    SingularError
        If Y does not exist, as for a shorted port.

    Examples
    --------
    >>> import synth
    >>> load = synth.Circuit(("p1",), (synth.Element(synth.Kind.R, "R1", ("p1", "0"), 200.0),))
    >>> print(f"{synth.admittance(load, [1e9])[0, 0, 0].real:.4g}")
    0.005
    """
    return _cayley_transform(scattering(circuit, hertz), "Y") / Z0


def impedance(circuit: Circuit, hertz: ArrayLike) -> Complexes:
    """Compute the impedance matrix Z of a circuit, in ohms.

    Parameters
    ----------
    circuit : Circuit
        Its values must be numbers.
    hertz : float or array_like
        The F frequencies.

    Returns
    -------
    ndarray
        Complex, with shape (F, N, N) for N ports.

    Raises
    ------
    SingularError
        If Z does not exist, as for a lone element in series between two ports.

    Examples
    --------
    >>> import synth
    >>> load = synth.Circuit(("p1",), (synth.Element(synth.Kind.R, "R1", ("p1", "0"), 200.0),))
    >>> print(f"{synth.impedance(load, [1e9])[0, 0, 0].real:.4g}")
    200
    """
    return _cayley_transform(-scattering(circuit, hertz), "Z") * Z0


def _solve_directly(equations: Equations, values: Reals, s: Complexes) -> Complexes:
    batch = 1 + _BATCH_ENTRIES // ((equations.size + 1) * len(equations.ports))
    blocks = [equations.scattering(equations.solve(values, s[k : k + batch])) for k in range(0, len(s), batch)]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _solve_by_modes(equations: Equations, values: Reals, s: Complexes) -> Complexes:
    """One eigendecomposition serves all frequencies. Repeated modes spoil it, so the caller checks some points."""
    (g, c), ports = equations.pencil(values), len(equations.ports)
    drive = (np.arange(equations.size)[:, None] == equations.ports).astype(float)
    shift = abs(s[len(s) // 2])
    try:
        shifted = np.linalg.solve(g + shift * c, np.hstack([drive, c]))
        times, shapes = np.linalg.eig(shifted[:, ports:])
        residues = 2 * (drive.T @ shapes).T[:, :, None] * np.linalg.solve(shapes, shifted[:, :ports])[:, None, :]
    except np.linalg.LinAlgError:
        return np.full((len(s), ports, ports), np.nan)
    # Most modes of a nodal matrix are instantaneous. The rest are summed in blocks that stay in the cache.
    residues, is_slow = residues.reshape(len(g), -1), abs(times) * (s.imag.max() + shift) > 1e-15
    response = np.empty((len(s), ports * ports), complex)
    constant = residues[~is_slow].sum(axis=0) - np.eye(ports).ravel()
    times, residues = np.append(times[is_slow], 0), np.vstack([residues[is_slow], constant])
    batch = 64 + _CACHED_ENTRIES // len(g)
    with np.errstate(all="ignore"):
        for k in range(0, len(s), batch):
            terms = np.outer(times, s[k : k + batch] - shift)
            terms += 1
            np.matmul(np.reciprocal(terms, out=terms).T, residues, out=response[k : k + batch])
    return response.reshape(-1, ports, ports)


def _cayley_transform(s: Complexes, name: str) -> Complexes:
    identity = np.eye(s.shape[1])
    if np.linalg.svd(identity + s, compute_uv=False).min() < 1e-13:
        raise SingularError(f"this circuit has no {name} matrix")
    return np.linalg.solve(identity + s, identity - s)


def _to_laplace(hertz: ArrayLike) -> Complexes:
    return laplace(np.asarray(hertz, float).ravel())


def _solve_sparse(matrix: Any, s: Complexes, ports: Indices) -> Complexes:
    from scipy.sparse.linalg import splu

    g, c = matrix.data.real.copy(), matrix.data.imag.copy()
    drive = (np.arange(matrix.shape[0])[:, None] == ports).astype(complex)
    unknowns = np.zeros((len(drive) + 1, len(ports), len(s)), complex).transpose(2, 0, 1)
    for k, point in enumerate(s):
        matrix.data = g + point * c
        try:
            unknowns[k, :-1] = splu(matrix).solve(drive)
        except RuntimeError:
            raise SingularError(_SINGULAR) from None
    return unknowns
