"""The passive model that is nearest to a fit of S.

In the right coordinates the added cost is the squared length of the change. With the poles fixed, the passive models
are a convex set. Each peak of gain, with its singular vectors u and v, gives a plane  Re(u* S v) <= 1  that no passive
model crosses. The least change within all planes so far is a non-negative least-squares problem (Lawson and Hanson
1974). A model that is not linear in its coordinates is cut by tangents, which is as good for a small change.

Planes are added until little gain is left, and scaling takes out the rest, so the result is passive even when the
rounds run out. The peaks are found by sampling: the proof is made later, on the circuit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from synth.arrays import Complexes, Reals
from synth.poles.model import PoleResidue, basis
from synth.poles.symmetric import largest_gain, pack, unpack
from synth.poles.vector import Fit, Samples
from synth.stopping import should_stop

_ROUNDS = 40
_NEAR_ENOUGH = 1.02  # times the least cost
_MOST_NEW_PLANES = 150
_STEP = 0.1  # of the grid, over the distance to the nearest pole
_BESIDE_A_POLE = np.sinh(np.concatenate([np.arange(0, 4, _STEP), np.arange(4, 12, 3 * _STEP)]))  # in half-widths
_ZOOM = np.linspace(0, 1, 9)
_INFINITY = 1e9  # times the highest pole or sample

Response: TypeAlias = Callable[[Complexes], Complexes]  # S (F, N, N) as a function of the Laplace variable
M = TypeVar("M", bound=Response, covariant=True)


class Family(Protocol[M]):
    """The models near a fit, in coordinates y where the cost that is added is about y'y."""

    def at(self, y: Reals, scale: float) -> tuple[M, float]:
        """Return the model at y with its S multiplied by `scale`, and its cost."""

    def planes(self, gains: Gains) -> Reals:
        """Return the gradient of each of these gains by y."""


class Gains(NamedTuple):
    """Some singular values of S. Each is  Re(left' S(s) right)."""

    s: Complexes
    left: Complexes
    right: Complexes
    values: Reals

    @classmethod
    def above(cls, level: float, response: Response, omega: Reals, most: int | None = None) -> Gains:
        s = response(1j * omega)
        over = largest_gain(s) > level
        left, values, right = np.linalg.svd(s[over])
        point, k = np.nonzero(values > level)
        point, k = np.stack([point, k])[:, np.argsort(-values[point, k])[:most]]
        return cls(1j * omega[over][point], left[point, :, k].conj(), right[point, k].conj(), values[point, k])


def enforce_passivity(fit: Fit, margin: float, give_up_above: float = np.inf) -> tuple[PoleResidue, float]:
    """Return the nearest passive S (N, N) with the same poles, and its cost. The fit is of the `pack` entries of S."""
    omega = gain_grid(fit.poles, fit.samples)
    return cut_gain(_SamePoles(fit), fit.projection.size, omega, margin, _NEAR_ENOUGH, give_up_above)


def cut_gain(
    family: Family[M], size: int, omega: Reals, margin: float, near_enough: float, give_up_above: float = np.inf
) -> tuple[M, float]:
    """Return a model whose gain stays at least a quarter of `margin` below 1, and its cost.

    The work ends once that is within the factor `near_enough` of the least, or must exceed `give_up_above`.
    """
    y: Reals = np.zeros(size)
    planes, bounds, found = np.zeros((0, size)), np.zeros(0), []
    for _ in range(_ROUNDS):
        model, lower = family.at(y, 1)
        peaks, gain = find_peaks(model, omega, 1 - margin / 2)
        found.append(family.at(y, min(1, (1 - margin / 4) / gain)))
        least = min(cost for _, cost in found)
        if lower > give_up_above or least <= near_enough * lower or not len(peaks) or should_stop():
            break
        new = family.planes(gains := Gains.above(1 - margin, model, peaks, _MOST_NEW_PLANES))
        planes, bounds = np.vstack([planes, new]), np.append(bounds, 1 - margin - gains.values + new @ y)
        y, multipliers = least_change(planes, bounds)
        kept = (multipliers > 0) | (np.arange(len(planes)) >= len(planes) - 60)
        planes, bounds = planes[kept], bounds[kept]
    return min(found, key=lambda own: own[1])


@dataclass(frozen=True, eq=False)
class _SamePoles:
    """y is the change in the fit's orthonormal bases."""

    fit: Fit

    def at(self, y: Reals, scale: float) -> tuple[PoleResidue, float]:
        fit = self.fit
        moved = scale * (fit.projection + y.reshape(fit.projection.shape))
        model = PoleResidue.of(fit.poles, unpack(fit.coefficients_of(moved)))
        return model, fit.cost + float(np.sum((moved - fit.projection) ** 2))

    def planes(self, gains: Gains) -> Reals:
        fit, directions = self.fit, pack(gains.left[:, :, None] * gains.right[:, None, :])
        planes = (basis(fit.poles, gains.s) @ fit.back)[..., None] * fit.samples.grouped(directions)[:, :, None, :]
        return planes.real.swapaxes(0, 1).reshape(len(directions), fit.projection.size)


def gain_grid(poles: Complexes, samples: Samples) -> Reals:
    """From DC to infinity, in steps that are small against the distance to the nearest pole."""
    sizes = np.append(abs(poles), abs(samples.s).max())
    low, high = sizes.min() / 30, sizes.max() * 30
    offsets = np.concatenate([-_BESIDE_A_POLE[1:], _BESIDE_A_POLE]) * poles.real[:, None]
    near = (poles.imag[:, None] + offsets)[abs(offsets) < poles.imag[:, None] / 2]
    omega = np.sort(np.concatenate([near, np.geomspace(low, high, int(np.log(high / low) / _STEP))]))
    reach = abs(1j * omega[:, None] - np.append(poles, 0)).min(axis=1)
    travelled = np.cumsum(np.minimum(np.diff(omega, prepend=0) / reach, 1))
    return np.concatenate([[0], omega[np.unique(travelled // _STEP, return_index=True)[1]], [_INFINITY * high]])


def find_peaks(model: Response, omega: Reals, level: float) -> tuple[Reals, float]:
    """Where the gain exceeds `level` most, and the highest gain of all."""
    gain = largest_gain(model(1j * omega))
    before, after = np.append(0, gain[:-1]), np.append(gain[1:], 0)
    tops = np.flatnonzero((gain >= before) & (gain > after) & (3 * gain - before - after > level))
    tops = tops[np.argsort(-gain[tops])]
    inner = tops[(tops > 0) & (tops < len(omega) - 2)]
    low, high = omega[inner - 1], omega[inner + 1]
    for _ in range(3 if len(inner) else 0):
        points = low[:, None] + (high - low)[:, None] * _ZOOM
        zoomed = largest_gain(model(1j * points.ravel())).reshape(points.shape)
        centre, step = points[np.arange(len(inner)), zoomed.argmax(axis=1)], (high - low) * _ZOOM[1]
        low, high = centre - step, centre + step
    found, heights = ((low + high) / 2, zoomed.max(axis=1)) if len(inner) else (omega[:0], gain[:0])
    # A wide violation gets planes along its length too, which saves rounds.
    wide = np.flatnonzero(gain > max(level, 1 + (gain.max() - 1) / 4))
    wide = np.union1d(wide[:: 1 + len(wide) // 12], np.setdiff1d(tops[gain[tops] > level], inner))
    return np.concatenate([omega[wide], found[heights > level]]), float(max(gain.max(), heights.max(initial=1e-9)))


def least_change(planes: Reals, room: Reals) -> tuple[Reals, Reals]:
    """The shortest d with  planes @ d <= room,  and the multiplier of each plane."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(planes, axis=1)
    normals, room = planes.T / lengths, room / lengths
    unit = max(-room.min(), 1e-300)
    compact = np.linalg.qr(normals, mode="r") if len(normals) > 2 * len(room) else normals
    system = np.vstack([compact, room / unit])
    multipliers, _ = nnls(system, -np.eye(len(system))[-1], maxiter=50 * len(room))
    return -unit * (normals @ multipliers) / (1 + system[-1] @ multipliers), multipliers
