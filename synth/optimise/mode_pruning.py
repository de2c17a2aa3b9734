"""From a fit with shared poles to the fewest modes, and the fewest ties to the ports, that do as well.

Balanced truncation of S goes first, as it merges modes. The rest is done on the modes of Y, unless those of S are
clearly sparser. Whole modes, their ties and the entries of the constant are removed by their prices. Each cut is
refitted, made passive and measured on all the data. It is kept if it meets the goal or, where that was missed anyway,
if the loss is less than the size was worth.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synth.goal.goal import Errors, Goal
from synth.optimise.front import price_miss
from synth.optimise.mode_cuts import cut_modes, truncate_modes
from synth.optimise.mode_fits import DAMPING, Bounds, ModeFit, Work, find_grid, make_passive, refine_modes
from synth.optimise.passive_fits import PassiveFit, PassiveFitter
from synth.optimise.problem import Problem
from synth.poles.modal import Modes
from synth.poles.vector import Samples
from synth.stopping import should_stop
from synth.sweep import Z0

LEAST_OHMS = 1e-5  # that all simulators keep. Beside less, a solver also loses the digits of the other elements.
_WORK = 8e6  # see `Work`. It is times the size to the power 1.5, as a small fit is also quickly found.
_MOST_WORK = 6.5e11
_TRUNCATIONS = (1.6, 1.1)  # times the cost, which a truncation may reach before it is refitted
_WEAK_TIE = 0.03  # of a mode's strongest
_CLEARLY_SPARSER = 0.8  # times the ties
_LOST = 1000  # times the cost, from which a fit does not find its way back
_FIRST_PRICE = 0.35  # of the cost
_PATIENCE = 4  # cuts that may fail
_LEAST_SAVING = 0.01  # of the size, for a cut to be worth a fit
_JACOBIANS = 8  # for one cut
_STALL = 0.15  # of the cost
_NEAR = (1.5, 2.5)  # the worst ratio from which the corridors are held, while the fit still gains and once it stalls
_REACH = (1.15, 1.06, 1.03, 0)  # the worst ratio that is still worth each round of reweighting
_FIRMNESS = 3.0  # see `Bounds`
_DC_EMPHASIS = 0.3  # at first, as the leaks are set apart from the fit
_LEAK = 0.3  # of what is allowed at DC
_MORE_MISSES = 1.3  # times as many curves may be outside, where the goal is missed


class _Trial(NamedTuple):
    fit: ModeFit
    tangent: ModeFit  # one near it, whose J is known
    weighted: Goal
    errors: Errors
    ratios: tuple[float, ...]

    def is_as_good(self, other: _Trial) -> bool:
        """Tell whether it meets the goal, or else misses hardly more of it and is the better buy."""
        misses, before = (sum(not ratio <= 1 for ratio in own.ratios) for own in (self, other))
        price, paid = (price_modes(own.fit.modes, own.ratios) for own in (self, other))
        return not misses or (misses <= _MORE_MISSES * before and price < paid)


def price_modes(modes: Modes, ratios: Sequence[float]) -> float:
    """Return the rank of modes that miss the goal. To be further inside a corridor that holds buys nothing."""
    return price_miss(float(np.linalg.norm(np.maximum(ratios, 1))), modes.size)


def prune_modes(problem: Problem, start: PassiveFit) -> list[Modes]:
    """Return ever smaller forms of the fit. They are passive, unless the problem allows gain."""
    pruner = _Pruner(problem, start)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):  # if rounding spoils a trial, the others stand
        pruner.truncate()
        pruner.cut()
    return [trial.fit.modes for trial in pruner.trials[1:]]


def _count_ties(modes: Modes) -> int:
    """Return about how many ties will be needed. Ports that are matched and isolated have few in S, and many in Y."""
    return int(np.count_nonzero(abs(modes.shapes.ravel().view(float)) > _WEAK_TIE))


def allow_work(size: int, problem: Problem) -> float:
    """Return the work that the pruning of so many elements may take."""
    return float(min(_WORK * size**1.5, _MOST_WORK) * problem.effort)


class _Pruner:
    """`trials` starts with the whole fit, and each is as good as the one before."""

    def __init__(self, problem: Problem, start: PassiveFit) -> None:
        modes, goal = Modes.of(start.s), problem.goal
        self.problem, self.fitter = problem, PassiveFitter(problem, start.s.order, keeps_gain=problem.allow_active)
        self.work = Work(allow_work(modes.size, problem))
        missed = {curve.name for curve in problem.measure(modes).curves if curve.ratio > 1}
        held = tuple(curve for curve in goal.curves if curve.name not in missed)
        islands, leak = np.zeros((0, modes.ports)), 0.0
        if dc := goal.dc:
            islands = 1.0 * (dc.islands[1:] == np.unique(dc.islands[dc.islands > 0])[:, None])
            sizes = islands.sum(axis=1, keepdims=True)
            allowed = Z0 / dc.least_leak[dc.is_apart].max(initial=np.inf) / sizes.max(initial=1)
            islands, leak = islands / np.sqrt(sizes), max(_LEAK * allowed, start.margin)
            self.fitter.reweight(replace(goal, dc=replace(dc, emphasis=_DC_EMPHASIS)))
        self.bounds = Bounds(start.margin, np.zeros(0), islands, leak, problem.data, held)
        self.trials = [self._measure(fit := self._start(modes), fit, with_dc=True)]

    def truncate(self) -> None:
        """Go over to as few modes as will do, and to those of Y. With gain allowed, those might not be stable."""
        whole, failed = self.trials[0].fit, 0

        def convert(modes: Modes) -> Modes:
            if self.fitter.keeps_gain:
                return modes
            admittance = modes.convert().stabilise(whole.samples)
            # A slight gain can put a pole of Y on the wrong side, and its mirror image is then another response.
            if replace(whole, work=Work(0)).at(admittance).misfit > _LOST * max(whole.misfit, 1):
                return modes
            is_shorted = abs(admittance.constant).max() > Z0 / LEAST_OHMS / 10
            return (
                modes if is_shorted or _count_ties(modes) < _CLEARLY_SPARSER * _count_ties(admittance) else admittance
            )

        # A truncation seldom leaves less than a quarter of the work of a fit.
        for factor in _TRUNCATIONS if len(whole.modes) and 2 * self.work.left > whole.step_work else ():
            modes = truncate_modes(whole, factor * max(whole.misfit, 1))
            if failed < modes.size < whole.modes.size and replace(whole, modes=modes).may_go_on():
                if self._try(convert(modes)):
                    return
                failed = modes.size
        if whole.may_go_on():  # it is the same response, so it needs no fit
            fit = replace(self.trials[0].fit, modes=convert(whole.modes))
            self.trials.append(self.trials[0]._replace(fit=fit, tangent=fit))

    def cut(self) -> None:
        """Prices are too high where the fit has not converged, so more is spent each time unless a cut fails."""
        allowance, failures, failed = _FIRST_PRICE * max(self.trials[-1].fit.misfit, 1), 0, 0
        while failures < _PATIENCE and (fit := self.trials[-1].fit).may_go_on():
            modes, price = cut_modes(fit, self.trials[-1].tangent, allowance, fit.modes.size / 2)
            if modes.size == failed or modes.size > (1 - _LEAST_SAVING) * fit.modes.size:
                return
            if self._try(modes):
                allowance *= 1.5 if failures else 2
            else:
                allowance, failures, failed = min(allowance, price) / 3, failures + 1, modes.size

    def _try(self, modes: Modes) -> bool:
        """Fit the modes, and add them to the `trials` if they are as good as the last.

        If they are not, the last is weighted by where they failed, so that the next cut spares what was needed.
        """
        goal, last, reaches = self.problem.goal, self.trials[-1], iter(_REACH)
        fit, damping = self._start(modes), DAMPING
        for _ in range(_JACOBIANS):
            tangent, (fit, damping) = fit, refine_modes(fit, damping)
            if (trial := self._measure(fit, tangent)).is_as_good(last) and (passive := self._make_passive(trial)):
                if (trial := passive).is_as_good(last):
                    self.trials.append(trial)
                    return True
                fit = trial.fit
            worst, has_stalled = max(goal.ratios(replace(trial.errors, dc=()))), fit.cost > (1 - _STALL) * tangent.cost
            if self.work.left < 0 or should_stop():
                break
            if worst <= 1 < max(trial.ratios):
                fit = self._reweight(trial)
            elif goal.curves and not fit.bounds.firmness and worst < _NEAR[has_stalled]:
                fit = self._hold_curves(fit)
            elif has_stalled:
                if not (goal.curves and worst < next(reaches)):
                    break
                fit = self._reweight(trial)
        self.fitter.reweight(last.weighted)
        if goal.curves and max(last.ratios) <= 1:  # or else the weight would go to what no model can follow
            for _ in range(3 if worst > 2 else 1):  # so wide a miss is a weak peak that was lost
                fit = self._reweight(trial)
            fit = replace(last.fit, samples=fit.samples)
            self.trials[-1] = last._replace(fit=fit, tangent=fit, weighted=self.fitter.weighted)
        return False

    def _start(self, modes: Modes) -> ModeFit:
        """Far from the data the corridors are no guide, so they are not held yet."""
        samples = self._take_samples()
        bounds = self.bounds if self.fitter.keeps_gain else replace(self.bounds, omega=find_grid(modes, samples)[::3])
        return ModeFit(modes, samples, bounds, self.work).at(modes)

    def _take_samples(self) -> Samples:
        return self.fitter.samples_for(self.fitter.highest // 2, self.problem.data.ports**2)

    def _hold_curves(self, fit: ModeFit) -> ModeFit:
        return replace(fit, bounds=replace(fit.bounds, firmness=_FIRMNESS * self.fitter.weighted.emphasis))

    def _reweight(self, trial: _Trial) -> ModeFit:
        data = self.problem.data
        self.fitter.reweight(self.fitter.weighted.reweighted(trial.fit.modes(data.laplace), data, trial.errors))
        return self._hold_curves(replace(trial.fit, samples=self._take_samples()))

    def _make_passive(self, trial: _Trial) -> _Trial | None:
        fit = self._hold_curves(trial.fit)
        modes = fit.modes if self.fitter.keeps_gain else make_passive(fit, trial.tangent)
        return None if modes is None else self._measure(replace(fit, modes=modes), trial.tangent, with_dc=True)

    def _measure(self, fit: ModeFit, tangent: ModeFit, *, with_dc: bool = False) -> _Trial:
        errors = self.problem.measure(fit.modes, with_dc=with_dc)
        return _Trial(fit, tangent, self.fitter.weighted, errors, self.problem.goal.ratios(errors))
