"""Damped least squares for modes, with a penalty on gain and on leaving a corridor.

There can be thousands of unknowns and ten times as many rows, which is too much for `minimise`. Most of the work is in
J J', so each is factored once and serves for several steps, which follow the curve of the valley.

The gain of a low-loss part is near 1 everywhere, and a step that did not know where would cross it. So wherever a step
has met a breach, the next ones keep to the tangent plane there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np

from synth.arrays import Complexes, Reals
from synth.goal.curves import Curve
from synth.optimise.breaches import Breaches, breach_curves
from synth.poles.modal import STRENGTH, Modes
from synth.poles.passive import Gains, find_peaks, gain_grid, least_change
from synth.poles.symmetric import pack, unpack
from synth.poles.vector import Samples, stabilise
from synth.stopping import abandon_if_late, should_stop
from synth.sweep import Sweep

DAMPING = 0.01  # at first
_GAIN_WEIGHT = (10, 1e6)  # times that of the samples: to keep the gain small, and to take the last of it out
_DAMPING_FOR_PASSIVITY = 0.5
_HIGHEST_COST = 3.0  # that still raises the damping
_TRIES = 4  # with one J, each with more damping and shorter steps
_STEPS = (3, 5)  # with one factor: for few elements, and for many, where J costs far more than a step
_MANY = 100
_LONGEST_STEP = (2, 0.3)  # in the units of `Modes`: of a fit, and towards passivity
_STALL = 0.03  # of the cost
_MOST_NEW_PLANES = 60
_ROUNDS = 15  # of planes, to take out the last gain
_OVERSHOOT = 0.3  # of the gain that is taken out, so that the rounds end
_ROUNDING = 1e-12  # of each entry on the diagonal of J J'
_CHUNK = 500_000  # complex numbers of J at a time
CALL = 4e7  # the work that the calls of one evaluation take, however small it is


@dataclass(eq=False)
class Work:
    """What may still be done, in about the multiplications of a large matrix product."""

    left: float


@dataclass(frozen=True, eq=False)
class Bounds:
    """What modes are held to, beside their samples."""

    margin: float  # by which the gain is to stay below 1
    omega: Reals  # where the gain is watched
    islands: Reals  # (K, N): of each group of ports that floats at DC, the unit vector that raises them all alike
    leak: float  # the Y that each of those is given at DC
    data: Sweep
    curves: tuple[Curve, ...] = ()
    firmness: float = 0.0  # the weight of a breach of a curve by the width of its corridor


@dataclass(frozen=True, eq=False)
class ModeFit:
    """Some modes, and how they fit the `pack` entries of S."""

    modes: Modes
    samples: Samples
    bounds: Bounds
    work: Work

    def at(self, modes: Modes) -> ModeFit:
        """Return the same fit of other modes. Leaks are too fine for least squares to hold, so they are set."""
        return replace(self, modes=modes.float_at_dc(self.bounds.islands, self.bounds.leak))

    @cached_property
    def error(self) -> Complexes:
        ports, points = self.modes.ports, len(self.samples.s) + len(self.bounds.omega)
        self.work.left -= CALL + 200 * points * ports**2 * (len(self.modes) + 12 * ports) + 200 * self.modes.size**2
        return (pack(self._response) - self.samples.values) * self.samples.each_weight

    @cached_property
    def misfit(self) -> float:
        return float(np.vdot(self.error, self.error).real)

    @cached_property
    def cost(self) -> float:
        return self.misfit + float(np.sum(self._breaches.amounts**2)) if np.isfinite(self.misfit) else math.inf

    @property
    def step_work(self) -> float:
        """The work of J J'."""
        return 2.0 * self.samples.values.size * self.modes.size * (self.modes.size + 300) + CALL

    @cached_property
    def curvature(self) -> Reals:
        """The lower half of J J', for the misfit."""
        from scipy.linalg.blas import dsyrk

        self.work.left -= self.step_work
        samples, count = self.samples, self.modes.free.sum()
        curvature, stride = np.zeros((count, count), order="F"), 1 + _CHUNK // (count * samples.values.shape[1])
        for part in (slice(start, start + stride) for start in range(0, len(samples.s), stride)):
            abandon_if_late()
            jacobian = self.modes.jacobian(samples.s[part], self._transfer[part], samples.each_weight[part])
            curvature = dsyrk(1, jacobian.T, 1, curvature, trans=1, lower=1, overwrite_c=1)
        return curvature

    @cached_property
    def planes(self) -> Reals:
        """The gradients of the worst breaches."""
        s, _, slopes = self._breaches.worst(_MOST_NEW_PLANES)
        if not len(s):
            return np.zeros((0, self.modes.free.sum()))
        self.work.left -= CALL + 5 * len(s) * self.modes.size**2
        transfer = self.modes.transfer(self.modes(s))
        planes, islands = self.modes.gradients(s, slopes := transfer @ slopes @ transfer), self.bounds.islands
        if not (self.modes.is_admittance and len(islands)):
            return planes
        outside = np.eye(self.modes.ports) - islands.T @ islands  # `at` takes back what a step does to the rest at DC
        return planes - self.modes.gradients(0 * s, slopes - outside @ slopes @ outside)

    def may_go_on(self) -> bool:
        """Tell whether there are modes, and the work and the time for another J."""
        is_affordable = len(self.modes) > 0 and self.work.left > 1.5 * self.step_work
        return is_affordable and not should_stop(f"pruning {self.modes.size} elements")

    def ridge(self, damping: float) -> Reals:
        """Return what is added to the diagonal of J J'. Modes cancel each other, so each is damped by its own size."""
        modes, diagonal = self.modes, self.curvature.diagonal()
        stiffness = np.full(len(modes.numbers), 1e-3)
        stiffness[modes.places] = 1 + np.sqrt(diagonal[modes.unknowns[modes.places[:, STRENGTH], :1]])
        return damping * math.sqrt(min(self.cost, _HIGHEST_COST) + 1e-12) * np.repeat(stiffness, 2)[modes.free]

    def factor(self, ridge: Reals, planes: Reals | None = None) -> Reals:
        """Return the lower Cholesky factor of J J' with a ridge, and with these planes as further columns of J."""
        from scipy.linalg import cholesky

        self.work.left -= len(ridge) ** 2 * (len(ridge) / 2 + 500)
        matrix = self.curvature.copy("F") if planes is None else self.curvature + (planes.T @ planes).T
        np.fill_diagonal(matrix, (1 + _ROUNDING) * matrix.diagonal() + ridge)
        return np.asarray(cholesky(matrix, lower=True, overwrite_a=True, check_finite=False))

    def descend(self, fit: ModeFit, damping: float, reach: float = 1, *, stays_near: bool = False) -> Iterator[ModeFit]:
        """Yield Gauss-Newton steps from a fit nearby, with the derivatives of the misfit that were taken here.

        Each goes the share `reach` of the way. With `stays_near` the damping holds back their sum, so they settle.
        """
        factor = self.factor(ridge := self.ridge(damping))
        planes, amounts, pull = np.zeros((0, len(factor))), np.zeros(0), np.zeros(len(factor))
        while fit.cost < math.inf:
            slopes = self._transfer @ unpack(fit.error * self.samples.each_weight).conj() @ self._transfer
            y = -_solve_lower(factor, self.modes.gradients(self.samples.s, slopes, is_summed=True)[0] + pull)
            planes = np.vstack([planes, _solve_lower(factor, fit.planes.T).T])
            amounts = np.append(amounts, fit._breaches.worst(_MOST_NEW_PLANES).amounts)
            if (room := -amounts - planes @ y).min(initial=0) < 0:
                # Each plane has an unknown of its own, by which it gives way.
                change, multipliers = least_change(np.hstack([planes, np.eye(len(planes))]), room)
                y, planes, amounts = y + change[: len(y)], planes[multipliers > 0], amounts[multipliers > 0]
            step = _solve_lower(factor, y, transposed=True)
            share = reach / max(1, abs(step).max(initial=0) / _LONGEST_STEP[stays_near])
            yield (fit := fit.at(fit.modes.move(share * step, self.samples)))
            amounts = amounts + share * planes @ y
            if stays_near:
                pull += ridge * share * step

    @cached_property
    def _response(self) -> Complexes:
        return self.modes(self.samples.s)

    @cached_property
    def _transfer(self) -> Complexes:
        return self.modes.transfer(self._response)

    @cached_property
    def _breaches(self) -> Breaches:
        bounds = self.bounds
        if not (bounds.firmness and bounds.curves):
            return self._breach_gain()
        per_point = 100 * self.modes.ports**2 * (len(self.modes) + 20)
        self.work.left -= len(bounds.data) * per_point + len(bounds.curves) * CALL / 6
        model = Sweep(bounds.data.hertz, self.modes(bounds.data.laplace))
        return Breaches.join([self._breach_gain(), breach_curves(bounds.curves, model).weigh(bounds.firmness)])

    def _breach_gain(self) -> Breaches:
        return self._weigh_gain(self.bounds.omega, _GAIN_WEIGHT[0])

    def _weigh_gain(self, omega: Reals, factor: float) -> Breaches:
        """The gain at each point must outweigh all the samples near it, as they may pull towards more."""
        grid, weight, level = self.bounds.omega, self.samples.each_weight.min(axis=1), 1 - self.bounds.margin
        gains = Breaches.of_gains(Gains.above(level, self.modes, omega), level)
        if not len(gains.s):
            return gains
        nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, self.samples.s.imag)
        vigilance = np.sqrt(np.bincount(nearest, weight**2, len(grid)) + np.median(weight) ** 2)
        return gains.weigh(factor * np.interp(gains.s.imag, grid, vigilance))


class _StrictFit(ModeFit):
    """A fit whose gain is watched at its very peaks."""

    @property
    def is_passive(self) -> bool:
        return self._peaks[1] < 1 - self.bounds.margin / 4

    @cached_property
    def _peaks(self) -> tuple[Reals, float]:
        return find_peaks(self.modes, self.bounds.omega, 1 - self.bounds.margin / 2)

    def _breach_gain(self) -> Breaches:
        gains = self._weigh_gain(self._peaks[0], _GAIN_WEIGHT[1])
        return gains._replace(amounts=(1 + _OVERSHOOT) * gains.amounts)


def find_grid(modes: Modes, samples: Samples) -> Reals:
    """Return frequencies between which the gain of these modes cannot change much."""
    return gain_grid(stabilise(modes.find_loaded_poles(), samples), samples)


def refine_modes(start: ModeFit, damping: float) -> tuple[ModeFit, float]:
    """Return the best fit that one J leads to, and the damping for the next."""
    fit, steps = start, _STEPS[start.modes.size > _MANY]
    for tries in range(_TRIES):
        setbacks, last = 0, math.inf
        for trial in islice(start.descend(start, damping * 8**tries, 0.4**tries), steps):
            fit, before, last = min(fit, trial, key=lambda own: own.cost), fit.cost, trial.cost
            setbacks += last > (1 - _STALL) * before
            if setbacks > 2 or (setbacks and last < (1 + _STALL) * before):
                break
        # A step that changes nothing has converged, unless it only traded one breach for another.
        if fit is not start or (not start.bounds.firmness and last < (1 + _STALL) * start.cost):
            break
    return fit, damping * 8**tries / 5


def make_passive(fit: ModeFit, tangent: ModeFit) -> Modes | None:
    """Return modes near the fit's that have no gain at all, if they are found. J is the `tangent`'s."""
    strict = _StrictFit(fit.modes, fit.samples, replace(fit.bounds, omega=find_grid(fit.modes, fit.samples)), fit.work)
    for trial in islice(chain([strict], tangent.descend(strict, _DAMPING_FOR_PASSIVITY, stays_near=True)), _ROUNDS):
        if isinstance(trial, _StrictFit) and trial.is_passive:
            return trial.modes
        if should_stop():
            break
    return None


def _solve_lower(factor: Reals, right: Reals, *, transposed: bool = False) -> Reals:
    from scipy.linalg.lapack import dtrtrs

    return np.asarray(dtrtrs(factor, right, lower=1, trans=transposed)[0]) if right.size else right
