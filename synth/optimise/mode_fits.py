"""Damped least squares for modes, with a penalty on gain.

There can be thousands of unknowns and ten times as many rows, which is too much for `minimise`: J is never formed, as
an entry of S depends only on the modes' poles and two entries of each shape, and J J' is factored by Cholesky.

Broad modes cancel each other, so a step that is small for one may be large for their sum. Each mode is therefore damped
by its own size, and each step is corrected once for the curve of the valley, with the same factor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Reals
from synth.poles.modal import STRENGTH, Link, Modes
from synth.poles.model import stack_parts
from synth.poles.passive import Gains, cut_gain, gain_grid
from synth.poles.vector import Samples
from synth.stopping import abandon_if_late, should_stop

_GAIN_WEIGHT = 5  # times that of the samples. It only keeps the gain small: more would stiffen the fit.
_DAMPING = 0.01  # at first, and for the prices of removal
_DAMPING_FOR_PASSIVITY = 0.1
_NEAR_ENOUGH = 1.003  # in cost: the scaling that ends enforcement takes no care of the resistances at DC
_TRIES = 6  # dampings for one step
_STALL = 0.02  # of the cost
_ROUNDING = 1e-12  # of each entry on the diagonal of J J'


@dataclass(eq=False)
class Work:
    """What may still be done, in about multiplications."""

    left: float


@dataclass(frozen=True, eq=False)
class ModeFit:
    """Some modes, and how they fit the `pack` entries of S."""

    modes: Modes
    samples: Samples
    margin: float  # by which the gain is to stay below 1
    omega: Reals  # where the gain is watched
    vigilance: Reals  # the weight of the gain there
    work: Work

    @classmethod
    def of(cls, modes: Modes, samples: Samples, margin: float, work: Work, *, keeps_gain: bool = False) -> ModeFit:
        """The gain at each point must outweigh all the samples near it, as they may pull towards more."""
        omega, weight = gain_grid(modes.poles, samples)[::3], samples.each_weight.min(axis=1)
        nearest = np.searchsorted((omega[1:] + omega[:-1]) / 2, samples.s.imag)
        vigilance = _GAIN_WEIGHT * np.sqrt(np.bincount(nearest, weight**2, len(omega)) + np.median(weight) ** 2)
        return cls(modes, samples, margin, omega[:0] if keeps_gain else omega, vigilance, work)

    @cached_property
    def error(self) -> Complexes:
        return (self.modes.entries(self.samples.s) - self.samples.values) * self.samples.each_weight

    @cached_property
    def misfit(self) -> float:
        return float(np.vdot(self.error, self.error).real)

    @cached_property
    def cost(self) -> float:
        return self.misfit + float(self._excess @ self._excess) if np.isfinite(self.misfit) else math.inf

    @property
    def step_work(self) -> float:
        links = sum(len(link.used) ** 2 for link in self._links)
        return 8.0 * len(self.samples.s) * links + self.modes.size**3

    @cached_property
    def curvature(self) -> Reals:
        """J J'"""
        self.work.left -= self.step_work
        weight, curvature = np.tile(self.samples.each_weight, (2, 1)), self._planes.T @ self._planes
        for entry, link in enumerate(self._links):
            abandon_if_late()
            columns = self._functions.take(link.used, axis=1).view(float)
            columns *= weight[:, entry, None]
            block, own = columns.T @ columns, self.modes.unknowns[link.place].ravel()
            for _ in range(2):  # from coefficients to unknowns, on one side and then on the other
                block = block.view(complex).take(link.column, axis=1)
                block *= link.factor.conj()
                block = np.ascontiguousarray(block.view(float).T[own >= 0])
            own = own[own >= 0]
            np.add.at(curvature.ravel(), (own[:, None] * len(curvature) + own).ravel(), block.ravel())
        return curvature

    def factor(self, damping: float = _DAMPING) -> Reals:
        """Return the lower Cholesky factor of J J' with a ridge."""
        from scipy.linalg import cholesky

        modes, diagonal = self.modes, self.curvature.diagonal()
        stiffness = np.full(len(modes.numbers), 1e-3)
        stiffness[modes.places] = 1 + np.sqrt(diagonal[modes.unknowns[modes.places[:, STRENGTH], :1]])
        matrix = self.curvature.copy()
        ridge = damping * math.sqrt(self.cost + 1e-12) * np.repeat(stiffness, 2)[modes.free]
        np.fill_diagonal(matrix, (1 + _ROUNDING) * diagonal + ridge)
        return np.asarray(cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))

    def step_from(self, start: ModeFit, factor: Reals) -> ModeFit:
        """Take a Gauss-Newton step from a fit nearby, with the derivatives that were taken here."""
        from scipy.linalg import cho_solve

        sums = stack_parts(start.error * self.samples.each_weight).T @ self._functions.view(float)
        gradient = self.modes.chain(sums.view(complex).T) + start._excess @ start._planes
        step = -cho_solve((factor, True), gradient, check_finite=False)
        return start.move(step / max(1, abs(step).max(initial=0) / 2))

    def move(self, step: Reals, scale: float = 1) -> ModeFit:
        return replace(self, modes=self.modes.move(step, self.samples).scale(scale))

    @cached_property
    def _functions(self) -> Complexes:
        return self.modes.functions(self.samples.s)

    @cached_property
    def _links(self) -> list[Link]:
        return list(self.modes.links())

    @cached_property
    def _gain_weight(self) -> Reals:
        return self.vigilance[np.searchsorted(self.omega, self._gains.s.imag)]

    @cached_property
    def _gains(self) -> Gains:
        return Gains.above(1 - self.margin, self.modes, self.omega)

    @cached_property
    def _excess(self) -> Reals:
        return (self._gains.values - 1 + self.margin) * self._gain_weight

    @cached_property
    def _planes(self) -> Reals:
        return self.modes.planes(self._gains) * self._gain_weight[:, None]


def refine_modes(fit: ModeFit, steps: int) -> ModeFit:
    """Lower the cost by up to `steps` steps."""
    damping = _DAMPING
    for _ in range(steps):
        for _ in range(_TRIES):
            first = fit.step_from(fit, factor := fit.factor(damping))
            if (trial := min(first, fit.step_from(first, factor), key=lambda own: own.cost)).cost < fit.cost:
                break
            damping *= 8
        else:
            break
        has_stalled, fit, damping = trial.cost > (1 - _STALL) * fit.cost, trial, damping / 5
        if has_stalled or should_stop():
            break
    return fit


def make_passive(fit: ModeFit) -> Modes:
    """Return the nearest modes of the same form that have no gain at all."""
    factor, omega = fit.factor(_DAMPING_FOR_PASSIVITY), gain_grid(fit.modes.poles, fit.samples)
    return cut_gain(_SameForm(fit, factor), len(factor), omega, fit.margin, _NEAR_ENOUGH)[0]


@dataclass(frozen=True, eq=False)
class _SameForm:
    """y is the step in the unknowns, times the transposed `factor`."""

    fit: ModeFit
    factor: Reals

    def at(self, y: Reals, scale: float) -> tuple[Modes, float]:
        moved = self.fit.move(self._solve(y, "T"), scale)
        return moved.modes, moved.misfit

    def planes(self, gains: Gains) -> Reals:
        return self._solve(self.fit.modes.planes(gains).T, "N").T

    def _solve(self, right: Reals, transposed: str) -> Reals:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self.factor, right, transposed, lower=True, check_finite=False))
