"""The goal as a sum of squares on a few well-placed points. A cost of about 1 just meets the goal.

Each curve is linearised about the data, and divided by the width of its corridor. A curve of one entry of S becomes a
weight on that entry. Any other becomes a real row, so that Re Z can be held far more tightly than Im Z. This only
steers a fit: whether the goal is met is decided on exact values.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.goal.curves import sum_round
from synth.goal.dc import Dc
from synth.goal.goal import Goal
from synth.goal.memo import memoise
from synth.goal.quality import nearest_passive, noise_power, reciprocal
from synth.goal.readings import Probe
from synth.sweep import Sweep, laplace

_MOST_SURVEYED = 3000
_MOST_PORTS_FOR_ROWS = 6  # with more, rows would cost too much, and are folded into the weights
_RMS_WEIGHT = 0.5  # beside curves, which hold most of the rms error already
_DC_WEIGHT = 0.6
_GAIN = 3.0  # a curve that just holds has an rms excess of about a third
_MAY_MEET_RMS = 1.25  # the points that are left out may fit better
_MAY_MEET_CURVES = 3.0  # a sum of squares only hints at a verdict on curves
_SHOULD_MEET = 0.98
LEAST_NOISE = 1e-8  # in S. Files seldom have more digits.


class Quadratic(NamedTuple):
    """A cost  constant + sum over points of  Re(linear c) + round |c|^2 + Re(skew c^2)."""

    constant: Reals
    linear: Complexes
    round: Reals
    skew: Complexes


@dataclass(frozen=True, eq=False)
class Objective:
    points: Indices  # into the data. A first point that stands for DC has the index of the lowest.
    s: Complexes  # (F,) the Laplace variable
    target: Complexes  # (F, N, N)
    weight: Reals  # (F, N, N) on each entry of S, or (F, 1, 1) if they share it
    gradients: Complexes  # (F, K, N, N): each gives one more residual, the sum of  Re(gradient dS)
    starts_at_dc: bool = False
    noise: float = 0.0  # the cost that the noise in the data leaves, where the goal allows for it
    has_curves: bool = False

    @property
    def may_meet(self) -> float:
        """The highest cost at which a model may meet the goal, and so is worth measuring on all the data."""
        return (_MAY_MEET_CURVES if self.has_curves else _MAY_MEET_RMS) + self.noise

    @property
    def should_meet(self) -> float:
        """The cost that a fit aims for."""
        return _SHOULD_MEET + self.noise

    @cached_property
    def entry_weight(self) -> Reals:
        """Weights that are enough for the `gradients` too, for a fit that can only weigh whole entries."""
        return _fold_gradients(self.weight, self.gradients)

    @cached_property
    def point_weight(self) -> Reals:
        """(F,): one weight for all the entries of S."""
        return np.exp(np.log(self.entry_weight).mean(axis=(1, 2)))

    def rows(self, change: Complexes) -> Reals:
        """Return the residuals (..., rows) of an error (..., F, N, N) in S. Being linear, it also maps derivatives."""
        rows = (change * self.weight).reshape(*change.shape[:-3], self.target.size).view(float)
        if not self.gradients.size:
            return rows
        flat = change.reshape(*change.shape[:-2], self.target[0].size)
        return np.concatenate([rows, real_rows(flat, self._flat_gradients)], axis=-1)

    def weigh(self, error: Complexes) -> Complexes:
        """Return an error (F, N, N) in S with each entry scaled by how much it matters."""
        return error * self.entry_weight

    def rank_one(self, error: Complexes, u: Complexes) -> Quadratic:
        """Return the cost of  error + c u u',  with one c for each point. Shapes are (..., F, N, N) and (..., F, N)."""
        rows, outer = self.rows(error), _outer(u)
        linear = 2 * np.vecdot((error * self.weight**2).reshape(*error.shape[:-2], -1), outer)
        if self.gradients.size:
            present = rows[..., 2 * self.target.size :].reshape(*rows.shape[:-1], *self.gradients.shape[:2])
            linear = linear + 2 * (present * self._along(outer)).sum(axis=-1)
        return Quadratic(np.vecdot(rows, rows), linear, *self.curvature(u))

    def curvature(self, u: Complexes) -> tuple[Reals, Complexes]:
        """Return the terms `round` and `skew` of `rank_one`."""
        power = u.real**2 + u.imag**2
        if self.weight.shape[1] == 1:
            round_ = (self.weight[:, 0, 0] * power.sum(axis=-1)) ** 2
        else:
            round_ = np.vecdot(_outer(power), self.weight.reshape(len(self.s), -1) ** 2)
        if not self.gradients.size:
            return round_, np.zeros(round_.shape, complex)
        along = self._along(_outer(u))
        return round_ + np.vecdot(along, along).real / 2, (along**2).sum(axis=-1) / 2

    @cached_property
    def _flat_gradients(self) -> Complexes:
        return self.gradients.reshape(*self.gradients.shape[:2], -1)

    def _along(self, outer: Complexes) -> Complexes:
        return np.einsum("...fe,fke->...fk", outer, self._flat_gradients)


def real_rows(change: Complexes, gradients: Complexes) -> Reals:
    """Return the sums of  Re(gradient change)  as (..., F K), for shapes (..., F, entries) and (F, K, entries)."""
    stack = np.ascontiguousarray(change, complex).reshape(-1, *change.shape[-2:]).view(float).swapaxes(0, 1)
    rows = stack @ np.ascontiguousarray(gradients.conj()).view(float).swapaxes(1, 2)
    return rows.swapaxes(0, 1).reshape(*change.shape[:-2], gradients[..., 0].size)


def objective(data: Sweep, goal: Goal, points: Indices, *, with_dc: bool = True) -> Objective:
    """Each of the rising `points` is weighted for the stretch of the data that it stands for."""
    edges = np.concatenate([[-0.5], (points[1:] + points[:-1]) / 2, [len(data) - 0.5]])
    weight: Reals = (np.sqrt(np.diff(edges) / len(data)) / (data.ports * goal.tol) * goal.emphasis)[:, None, None]
    weight = weight if data.weights is None else weight * data.weights
    nothing = np.zeros((len(points), 0, data.ports, data.ports), complex)
    is_from_dc = bool(data.hertz[points[0]] == 0)
    if not goal.curves:
        return Objective(points, data.laplace[points], data.s[points], weight, nothing, is_from_dc)
    weight, gradients = _of_curves(data, goal, points, weight * (_RMS_WEIGHT if goal.dc else 1))
    scatter = np.sqrt(noise_power(data)[points])
    noise = float(np.sum((_fold_gradients(weight, gradients) * scatter) ** 2))
    target = reciprocal(data) if goal.follows_gain else nearest_passive(data)
    found = Objective(
        points, data.laplace[points], target.s[points], weight, gradients, is_from_dc, noise, has_curves=True
    )
    return _compact(_from_dc(found, goal.dc) if goal.dc and with_dc else found)


@memoise
def spread_objective(goal: Goal, data: Sweep, count: int) -> Objective:
    """Return the objective on about `count` well-spread points."""
    return objective(data, goal, spread_points(data, goal, count))


def noise_objective(data: Sweep, points: Indices) -> Objective:
    """Return the sum of squares in which each sample counts by its own noise, so that the true circuit costs 1."""
    points = points[data.hertz[points] > 0]
    target, nothing = reciprocal(data).s[points], np.zeros((len(points), 0, data.ports, data.ports), complex)
    weight = 1 / np.sqrt(target.size * (noise_power(data)[points] + LEAST_NOISE**2))
    return Objective(
        points, data.laplace[points], target, weight * (1 if data.weights is None else data.weights), nothing
    )


def _from_dc(found: Objective, dc: Dc) -> Objective:
    """Return the objective with the hold on DC at its first point, which is added if the data has none there."""
    if not (at_dc := _DC_WEIGHT * dc.gradients[None]).size:
        return found
    if not found.starts_at_dc:
        found = replace(
            found,
            points=np.append(0, found.points),
            s=np.append(laplace(np.array([0, found.s[-1].imag / (2 * np.pi)]))[0], found.s),
            target=np.concatenate([dc.s[None], found.target]),
            weight=np.concatenate([np.full_like(found.weight[:1], 1e-3 * found.weight.min()), found.weight]),
            gradients=np.concatenate([np.zeros_like(found.gradients[:1]), found.gradients]),
            starts_at_dc=True,
        )
    weight, gradients = found.weight.copy(), found.gradients
    weight[0] = np.hypot(weight[0], dc.cross_weights())
    if dc.ports > _MOST_PORTS_FOR_ROWS:
        weight[:1] = _fold_gradients(weight[:1], at_dc)
    else:
        more = max(at_dc.shape[1] - gradients.shape[1], 0)
        gradients = np.concatenate([gradients, np.zeros((len(gradients), more, dc.ports, dc.ports))], axis=1)
        gradients[0, : at_dc.shape[1]] = at_dc[0]  # no curve is judged at DC
    return replace(found, weight=weight, gradients=gradients)


def _of_curves(data: Sweep, goal: Goal, points: Indices, weight: Reals) -> tuple[Reals, Complexes]:
    """Return the weights (F, N, N) and the gradients (F, K, N, N) that hold a model in the goal's corridors."""
    there = reciprocal(data)[points]
    square, gradients = np.broadcast_to(weight**2, there.s.shape).copy(), []
    # With more curves, each stays further inside its corridor when the worst is at its edge.
    gain = _GAIN / math.sqrt(len(goal.curves))
    by_probe: dict[Probe, list[Complexes]] = {}
    for curve in goal.curves:
        slope = curve.reading.slope_at(there) * (np.sqrt(gain * sum_round(points, curve.weight)) / curve.width[points])
        by_probe.setdefault(curve.reading.probe, []).append(slope)
    for probe, own in by_probe.items():
        slopes = np.array(own, complex)
        slopes[np.isnan(slopes)] = 0
        if probe.entry:
            half = (abs(slopes) ** 2).sum(axis=0) / 2
            for i, j in (probe.entry, probe.entry[::-1]):
                square[:, i, j] += half
            continue
        rows = _merge_slopes(slopes)[:, :, None, None] * probe.derivative(there)
        rows[np.isnan(rows)] = 0
        if data.ports > _MOST_PORTS_FOR_ROWS:
            square += (abs(rows) ** 2).sum(axis=0) / 2
        else:
            gradients += list(rows)
    return np.sqrt(square), np.reshape(gradients, (-1, *there.s.shape)).swapaxes(0, 1).astype(complex, order="C")


def _merge_slopes(slopes: Complexes) -> Complexes:
    """Return at most two slopes (K, F) with the same sum of  Re(slope dz)^2,  as dz has only two parts."""
    if len(slopes) < 3:
        return slopes
    axis = np.exp(0.5j * np.angle((slopes**2).sum(axis=0)))  # along which the cost has no cross term
    turned = slopes * axis.conj()
    return axis * np.array([np.sqrt((turned.real**2).sum(axis=0)), 1j * np.sqrt((turned.imag**2).sum(axis=0))])


def _compact(full: Objective) -> Objective:
    """Return the same cost with fewer gradients, where some follow from others or are too slight to matter."""
    points, count, ports, _ = full.gradients.shape
    if count < 3:
        return full
    flat = np.ascontiguousarray(full.gradients).reshape(points, count, -1).view(float)
    slight = 1e-2 * full.weight.min(axis=(1, 2))[:, None]

    def find_rank(sizes: Reals, where: slice) -> int:
        return int((sizes > slight[where] + 1e-13 * sizes[:, :1]).sum(axis=1).max())

    few = slice(None, None, 1 + points // 4)  # which mostly show that there is nothing to gain
    if find_rank(np.linalg.svd(flat[few], compute_uv=False), few) == count:
        return full
    _, sizes, axes = np.linalg.svd(flat, full_matrices=False)
    rank = find_rank(sizes, slice(None))
    gradients = np.ascontiguousarray(sizes[:, :rank, None] * axes[:, :rank]).view(complex)
    return replace(full, gradients=gradients.reshape(points, rank, ports, ports))


def _fold_gradients(weight: Reals, gradients: Complexes) -> Reals:
    """Return weights whose cost is about that of these gradients, for an error in a random direction."""
    return np.sqrt(weight**2 + (abs(gradients) ** 2).sum(axis=1) / 2) if gradients.size else weight


def _outer(u: Complexes) -> Complexes:
    return (u[..., :, None] * u[..., None, :]).reshape(*u.shape[:-1], u.shape[-1] ** 2)


def spread_points(data: Sweep, goal: Goal, count: int) -> Indices:
    """Return about `count` points, spread along S, over the list, over the decades and along the goal's curves."""
    return _spread_points(goal, data, count)


@memoise
def _spread_points(goal: Goal, data: Sweep, count: int) -> Indices:
    if len(data) <= count:
        return np.arange(len(data))
    survey, measures = _survey(data, 1 + len(data) // max(_MOST_SURVEYED, 4 * count))
    if goal.curves:
        travel = np.sum([curve.travel(survey) for curve in goal.curves], axis=0)
        stress = sum(curve.share * (curve.emphasis**2 - 1) for curve in goal.curves)
        measures = (*measures, travel, np.diff(np.cumsum(stress)[survey]))
    density = sum((measure / (measure.sum() or 1) for measure in measures), np.zeros(len(survey) - 1))
    for _ in range(3):  # no interval can use more than one point, so pass its surplus on
        density = np.minimum(density, measures[1] * density.sum() / count)
    distance = np.concatenate([[0], np.cumsum(density)])
    places = np.interp(np.arange(count) * (distance[-1] / (count - 1)), distance, survey)
    return np.unique(np.append(places + 0.5, _strict_points(goal, count // 2)).astype(int))


@memoise
def _survey(data: Sweep, stride: int) -> tuple[Indices, tuple[Reals, ...]]:
    """Return some points, and the steps between them: along S, in the list and in decades."""
    survey = np.arange(0, len(data), stride)
    # The start of a linear grid spans many decades, so it is surveyed more closely.
    survey = np.union1d(survey, np.geomspace(1, len(data), 200).round().astype(int) - 1) if stride > 1 else survey
    change = np.diff(data.s[survey].reshape(len(survey), -1), axis=0)
    decades = np.diff(np.log(np.maximum(data.hertz[survey], data.hertz[1] / 2)))
    return survey, (np.sqrt(np.vecdot(change, change).real), np.diff(survey).astype(float), decades)


def _strict_points(goal: Goal, most: int) -> Indices:
    """Return the resonances, starting with those that a fit has missed."""
    if not goal.curves:
        return np.zeros(0, int)
    urgency = np.max([curve.strict * curve.emphasis for curve in goal.curves], axis=0)
    strict = np.flatnonzero(urgency)
    scrambled = strict * 0.618034 % 1  # so that a choice among equals covers the band
    return strict[np.lexsort([scrambled, -urgency[strict]])[:most]]
