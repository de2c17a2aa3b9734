"""From a fit with shared poles to the fewest modes, and the fewest ties to the ports, that do as well.

Balanced truncation goes first, as it merges modes. Then whole modes, their ties and the entries of the constant are
removed by their prices (see `pruning`). Each cut is refitted, reweighted, made passive and measured on all the data.
It is kept if it meets the goal or, where that was missed anyway, if the loss is less than the size was worth.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from synth.arrays import Indices, Reals
from synth.goal.goal import Goal
from synth.optimise.front import price_miss
from synth.optimise.mode_fits import ModeFit, Work, make_passive, refine_modes
from synth.optimise.passive_fits import PassiveFit, PassiveFitter
from synth.optimise.problem import Problem
from synth.poles.balanced import Balanced
from synth.poles.modal import SHAPE, STRENGTH, Modes
from synth.stopping import should_stop

_WORK = 2e11  # see `Work`. It only binds from about a thousand elements.
_STEPS = (10, 2)  # after a cut, and after each reweighting
_USUAL_STEPS = 5  # that a cut takes in all, for which work must be left
_REACH = (2, 1.5, 1.25, 1.12, 1.06, 1.03, 0)  # the worst ratio that is still worth each round of reweighting
_TRUNCATIONS = (4, 1.6, 1.15)  # times the cost, which a truncation may reach before it is refitted
_NEXT_ORDER = 0.93
_PATIENCE = 3  # orders in a row that cost too much, and cuts that fail. Two more may while nothing is gained.
_FIRST_PRICE = 0.5  # of the cost
_MORE_MISSES = 1.3  # times as many curves may be outside, where the goal is missed
_LEAST_SAVING = (0.05, 0.015)  # of the size, for a truncation and for a cut to be worth a fit


class _Trial(NamedTuple):
    fit: ModeFit
    passive: Modes  # the nearest to the fit
    weighted: Goal
    ratios: tuple[float, ...]  # of `passive`

    def is_as_good(self, other: _Trial) -> bool:
        """Tell whether it meets the goal, or else misses hardly more of it and is the better buy."""
        misses, before = (sum(ratio > 1 for ratio in own.ratios) for own in (self, other))
        price, paid = (price_modes(own.passive, own.ratios) for own in (self, other))
        return not misses or (misses <= _MORE_MISSES * before and price < paid)


def price_modes(modes: Modes, ratios: Sequence[float]) -> float:
    """Return the rank of modes that miss the goal. To be further inside a corridor that holds buys nothing."""
    return price_miss(float(np.linalg.norm(np.maximum(ratios, 1))), modes.size)


def prune_modes(problem: Problem, start: PassiveFit) -> list[Modes]:
    """Return ever smaller forms of the fit. They are passive, unless the problem allows gain."""
    modes, fitter = Modes.of(start.s), PassiveFitter(problem, start.s.order, keeps_gain=problem.allow_active)
    fitter.reweight(start.weighted)
    pruner = _Pruner(fitter, Work(_WORK * problem.effort))
    ratios = problem.goal.ratios(problem.measure(modes, with_dc=True))
    trials = [_Trial(pruner.start(modes), modes, start.weighted, ratios)]
    with suppress(np.linalg.LinAlgError):  # if rounding spoils a factor, what was found so far stands
        pruner.truncate(trials)
        pruner.cut(trials)
    return [trial.passive for trial in trials[1:]]


@dataclass(frozen=True, eq=False)
class _Pruner:
    fitter: PassiveFitter
    work: Work

    def truncate(self, trials: list[_Trial]) -> None:
        failed = 0
        for factor in _TRUNCATIONS:
            while self._may_go_on(fit := trials[-1].fit):
                modes = _truncate(fit, factor * max(fit.misfit, 1))
                if not failed < modes.size < (1 - _LEAST_SAVING[0]) * fit.modes.size:
                    break
                if not self._try(modes, trials):
                    failed = modes.size
                    break

    def cut(self, trials: list[_Trial]) -> None:
        """Prices are too high where the fit has not converged, so more is spent each time unless a cut fails."""
        allowance, failures, failed = _FIRST_PRICE * max(trials[-1].fit.cost, 1), 0, 0
        while failures < _PATIENCE + (2 if len(trials) == 1 else 0) and self._may_go_on(fit := trials[-1].fit):
            modes, price = _cut(fit, allowance)
            if modes.size == failed or modes.size > (1 - _LEAST_SAVING[1]) * fit.modes.size:
                return
            if not self._try(modes, trials):
                allowance, failures, failed = min(allowance, price) / 3, failures + 1, modes.size
            else:
                allowance *= 1.5 if failures else 2

    def start(self, modes: Modes) -> ModeFit:
        fitter = self.fitter
        samples = fitter.samples_for(fitter.highest, modes.ports**2)
        return ModeFit.of(modes, samples, fitter.margin, self.work, keeps_gain=fitter.keeps_gain)

    def _may_go_on(self, fit: ModeFit) -> bool:
        is_affordable = len(fit.modes) > 0 and self.work.left > _USUAL_STEPS * fit.step_work
        return is_affordable and not should_stop(f"pruning {fit.modes.size} elements")

    def _try(self, modes: Modes, trials: list[_Trial]) -> bool:
        """Fit the modes, and add them to the `trials` if they are as good as the last.

        If they are not, the last is weighted by where they failed, so that the next cut spares what was needed.
        """
        fitter, problem, last = self.fitter, self.fitter.problem, trials[-1]
        fit = refine_modes(self.start(modes), _STEPS[0])
        for reach in _REACH:
            errors = problem.measure(fit.modes)
            if (trial := _Trial(fit, fit.modes, fitter.weighted, problem.goal.ratios(errors))).is_as_good(last):
                passive = fit.modes if fitter.keeps_gain else make_passive(fit)
                errors = problem.measure(passive, with_dc=True)
                if (trial := _Trial(fit, passive, fitter.weighted, problem.goal.ratios(errors))).is_as_good(last):
                    trials.append(trial)
                    return True
            if not problem.goal.curves or should_stop():
                return False
            s = trial.passive(problem.data.laplace)
            if max(trial.ratios) > reach or self.work.left < 0:
                break
            fitter.reweight(fitter.weighted.reweighted(s, problem.data, errors))
            fit = refine_modes(self.start(fit.modes), _STEPS[1])
        fitter.reweight(last.weighted)
        if max(last.ratios) <= 1:  # or else the weight would go to what no model can follow
            for _ in range(3 if max(trial.ratios) > _REACH[0] else 1):  # so wide a miss is a weak peak that was lost
                fitter.reweight(fitter.weighted.reweighted(s, problem.data, errors))
            trials[-1] = last._replace(fit=self.start(last.fit.modes), weighted=fitter.weighted)
        return False


def _truncate(fit: ModeFit, allowed: float) -> Modes:
    """Return the balanced truncation of lowest order whose misfit is `allowed`, or the modes as they are."""
    balanced, best, order, setbacks = Balanced.of(fit.modes, fit.samples), fit.modes, fit.modes.order, 0
    while setbacks < _PATIENCE and (order := min(int(_NEXT_ORDER * order), len(balanced.a))) and not should_stop():
        if replace(fit, modes=(modes := balanced.truncate(order))).misfit < allowed:
            best, setbacks = modes, 0
        else:
            setbacks += 1
    return best


def _cut(fit: ModeFit, allowance: float) -> tuple[Modes, float]:
    """Return the modes without what is cheapest for each element, up to half of them, and the price of that.

    Two parts may each be cheap only because the other can stand in for it. So those that seem cheap are priced again
    in turn, each with those before it gone, which is what a Cholesky factor of their covariance does.
    """
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dpotri

    half = dpotri(fit.factor(), lower=True, overwrite_c=True)[0]
    covariance = half + np.tril(half, -1).T
    parts, changes = _list_parts(fit.modes)
    sizes, prices = np.array([len(part) for part in parts]), np.zeros(len(parts))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        own, change = (np.array([each[k] for k in alike]) for each in (parts, changes))
        prices[alike] = np.vecdot(
            change, np.linalg.solve(covariance[own[..., None], own[:, None]], change[..., None])[..., 0]
        )
    cheap = np.argsort(prices / sizes)
    cheap = cheap[: 1 + np.searchsorted(np.cumsum(prices[cheap]), allowance)]
    forced, change = (np.concatenate([each[k] for k in cheap]) for each in (parts, changes))
    first = np.sort(np.unique(forced, return_index=True)[1])  # a tie may be listed again with its mode
    forced, change, owner = forced[first], change[first], np.repeat(np.arange(len(cheap)), sizes[cheap])[first]
    factor = np.linalg.cholesky(covariance[np.ix_(forced, forced)] + np.diag(1e-9 * covariance[forced, forced]))
    joint = np.bincount(owner, solve_triangular(factor, change, lower=True) ** 2, len(cheap))
    savings, order = np.bincount(owner, minlength=len(cheap)), np.unique(owner)
    order = order[np.argsort(joint[order] / savings[order])]
    is_taken = (np.cumsum(joint[order]) <= allowance) & (2 * np.cumsum(savings[order]) <= fit.modes.size)
    order = order[: max(np.count_nonzero(is_taken), 1)]
    return fit.modes.without(np.concatenate([parts[k] for k in cheap[order]])), float(joint[order].sum())


def _list_parts(modes: Modes) -> tuple[list[Indices], list[Reals]]:
    """Return the unknowns of each part that can be removed, and how they change if it is.

    A mode goes by losing its strength, with the rest of it held. A tie can also lose only its imaginary part.
    """
    values, strengths = modes.values, np.zeros(modes.free.sum())
    own = modes.unknowns[modes.places[:, STRENGTH]]
    strengths[own[own >= 0]] = values[own[own >= 0]]
    whole = [row[row >= 0] for row in modes.unknowns[modes.places].reshape(len(modes), -1)]
    entries = np.vstack([modes.unknowns[modes.places[:, SHAPE:].ravel()], modes.unknowns[modes.places.size :]])
    ties = [tie[tie >= 0] for tie in entries[entries[:, 0] >= 0]] + list(entries[entries[:, 1] >= 0, 1:])
    return whole + ties, [-strengths[part] for part in whole] + [-values[part] for part in ties]
