"""Stable poles, shared by several functions, by weighted least squares.

A step solves the real-coefficient equations  N - h D = 0  with N and D written as partial fractions over the present
poles, which keeps them well conditioned over any number of decades. The zeros of D are the next poles (relaxed vector
fitting: Gustavsen 2006). That fixed point is not quite the least error. For the rest of the way, `pole_jacobian`
has the residues projected out (Kaufman 1975).

Functions with the same weights form a group, and share one factorisation. So there is either one group of all E
functions, or E groups of one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Reals
from synth.poles.model import PoleResidue, basis, fractions, order_of, stack_parts, state_space
from synth.stopping import abandon_if_late

_LEAST_DAMPING = 1e-9  # of a pole, over its magnitude
_REACH = 1e4  # how far outside the samples a pole may lie
_FEW_COLUMNS, _PASSES = 32, 4
_RIDGE = 1e-13  # on columns of unit length, so that coinciding poles still have a solution


@dataclass(frozen=True, eq=False)
class Samples:
    """The cost of a function f is the sum of  |weight (f(s) - values)|^2."""

    s: Complexes  # (F,)
    values: Complexes  # (F, E)
    weight: Reals  # (F,), or (F, E) if each function has its own
    slope: bool = False  # whether f has a term in s

    @cached_property
    def weights(self) -> Reals:
        """(groups, F, 1)"""
        return self.weight.reshape(len(self.s), -1).T[:, :, None]

    @property
    def each_weight(self) -> Reals:
        """(F, E)"""
        return np.broadcast_to(self.weight.reshape(len(self.s), -1), self.values.shape)

    @cached_property
    def target(self) -> Reals:
        """(groups, 2 F, functions in a group)"""
        return stack_parts(self.grouped(self.values) * self.weights)

    def rows(self, columns: Complexes) -> Reals:
        """Return functions (F, n) as the weighted real rows that the first group's `target` is compared with."""
        return stack_parts(columns * self.weights[0])

    def grouped(self, each: Complexes) -> Complexes:
        """From (rows, E, ...) to (groups, rows, functions in a group, ...)."""
        groups = len(self.weights)
        return each.reshape(len(each), groups, each.shape[1] // groups, *each.shape[2:]).swapaxes(0, 1)

    @cached_property
    def extent(self) -> tuple[float, float]:
        sizes = abs(self.s[self.s != 0])
        return float(sizes.min()) / _REACH, float(sizes.max()) * _REACH


@dataclass(frozen=True, eq=False)
class Fit:
    """The best residues for some poles. Each array has the groups along its first axis.

    A group's weighted basis is `q` times a matrix whose inverse is `back`.
    """

    samples: Samples
    poles: Complexes
    q: Reals
    back: Reals
    projection: Reals  # of the target on `q`
    residual: Reals
    cost: float

    @property
    def coefficients(self) -> Reals:
        return self.coefficients_of(self.projection)

    def coefficients_of(self, projection: Reals) -> Reals:
        """(basis, E), from coordinates in the orthonormal bases."""
        return (self.back @ projection).swapaxes(0, 1).reshape(projection.shape[1], -1)

    @property
    def error_power(self) -> Reals:
        """(F,): the cost at each sample."""
        return np.einsum("gij,gij->i", self.residual, self.residual).reshape(2, -1).sum(axis=0)

    @property
    def model(self) -> PoleResidue:
        return PoleResidue.of(self.poles, self.coefficients)


def fit_residues(samples: Samples, poles: Complexes) -> Fit:
    q, back = _factor_basis(basis(poles, samples.s, slope=samples.slope) * samples.weights)
    projection = q.mT @ samples.target
    residual = samples.target - q @ projection
    return Fit(samples, poles, q, back, projection, residual, float(np.vdot(residual, residual)))


def _factor_basis(weighted: Complexes) -> tuple[Reals, Reals]:
    """Return `q` and `back` of weighted bases (groups, F, n)."""
    columns = stack_parts(weighted)
    groups, rows, size = columns.shape
    lengths = np.sqrt(np.einsum("gij,gij->gj", columns, columns))
    ridge = np.broadcast_to(_RIDGE * np.eye(size), (groups, size, size))
    q, back = _orthonormalise(np.concatenate([columns / lengths[:, None], ridge], axis=1))
    return q[:, :rows], back / lengths[:, :, None]


def _orthonormalise(columns: Reals) -> tuple[Reals, Reals]:
    """Return Q and the inverse of R. For many columns, a few passes of shifted Cholesky are faster (Fukaya 2020)."""
    q, back = columns, (identity := np.eye(size := columns.shape[2]))
    for _ in range(_PASSES if size > _FEW_COLUMNS else 0):
        gram = q.mT @ q
        is_last = abs(gram - identity).sum(axis=2).max() < 0.9
        try:
            step = np.linalg.inv(np.linalg.cholesky(gram if is_last else gram + 1e-15 * size * identity, upper=True))
        except np.linalg.LinAlgError:
            break
        q, back = q @ step, back @ step
        if is_last:
            return q, back
    q, r = np.linalg.qr(columns)
    return q, np.linalg.inv(r)


def vector_fit(samples: Samples, poles: Complexes, steps: int = 8, stall: float = 0.01) -> Fit:
    """Return the best fit met in up to `steps` moves of the poles. A change of less than `stall` ends them."""
    best = fit = fit_residues(samples, poles)
    for _ in range(steps if len(poles) else 0):
        abandon_if_late()
        before, fit = fit, fit_residues(samples, _relocate_poles(fit))
        best = fit if fit.cost < best.cost else best
        if not abs(fit.cost - before.cost) > stall * before.cost:
            break
    return best


def _relocate_poles(fit: Fit) -> Complexes:
    samples, size = fit.samples, order_of(fit.poles) + 1
    count = len(samples.s)
    # D is sought in an orthonormal basis too, and N is projected out.
    if samples.weight.ndim == 1:
        weight, q, back = samples.weight, fit.q[0], fit.back[0]
    else:
        weight, ((q,), (back,)) = np.ones(count), _factor_basis(basis(fit.poles, samples.s)[None])
    orthonormal = (q[:count, :size] + 1j * q[count:, :size]) * (samples.weights / weight[:, None])
    rows = _project_out(fit.q, samples.grouped(samples.values)[..., None] * orthonormal[:, :, None, :])
    r = np.linalg.qr(rows, mode="r")
    # The mean of Re D is held at 1, which rules out D = 0 and favours no frequency.
    mean = weight @ q[:count, :size]
    _, sizes, axes = np.linalg.svd(np.vstack([r, np.zeros((size - len(r), size))]))
    d = back[:size, :size] @ (axes.T @ (axes @ mean / (sizes**2 + (1e-15 * sizes[0]) ** 2 + 1e-200)))
    a, b = state_space(fit.poles)
    zeros = a - np.outer(b, d[:-1] / (d[-1] or 1e-300))
    return stabilise(np.linalg.eigvals(zeros), samples) if np.isfinite(zeros).all() else fit.poles


def _project_out(q: Reals, columns: Complexes) -> Reals:
    """(groups, F, functions, n) as real rows (2 F E, n), less what the basis can take up."""
    rows = stack_parts(columns.reshape(*columns.shape[:2], -1))
    rows -= q @ (q.mT @ rows)
    return rows.reshape(-1, columns.shape[3])


def pole_jacobian(fit: Fit) -> Reals:
    """Return J by each pole's log damping, and then by each pair's frequency in units of its damping."""
    poles, samples, model = fit.poles, fit.samples, fit.model
    count, paired = len(poles), np.flatnonzero(poles.imag)
    squares = fractions(poles, samples.s, 2)[:, None, :] * samples.weight.reshape(len(samples.s), -1, 1)
    real, imaginary = model.residues.real.T * poles.real, (model.residues.imag.T * poles.real)[:, paired]
    along = squares[:, :, :count] * real
    along[:, :, paired] += squares[:, :, count:] * imaginary
    across = squares[:, :, count:] * real[:, paired] - squares[:, :, paired] * imaginary
    return -_project_out(fit.q, samples.grouped(np.concatenate([along, across], axis=2))).T


def move_poles(fit: Fit, step: Reals) -> Complexes:
    poles, omega = fit.poles, fit.poles.imag.copy()
    omega[omega > 0] += poles.real[omega > 0] * step[len(poles) :]
    omega = np.where(poles.imag > 0, np.maximum(abs(omega), -1e-3 * poles.real), 0)
    return stabilise(poles.real * np.exp(step[: len(poles)]) + 1j * omega, fit.samples)


def stabilise(poles: Complexes, samples: Samples) -> Complexes:
    """Return the upper ones, reflected into the left half-plane and kept within reach."""
    poles = poles[poles.imag >= 0]
    poles = -np.maximum(abs(poles.real), _LEAST_DAMPING * poles.imag + 1e-300) + 1j * poles.imag
    return poles * (np.clip(abs(poles), *samples.extent) / abs(poles))
