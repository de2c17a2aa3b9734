"""Passive rational models for a goal of curves: at each order, more weight goes to wherever a curve is outside."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from synth.goal.goal import Errors
from synth.optimise.passive_fits import PassiveFit, PassiveFitter, has_levelled
from synth.optimise.pole_order import raise_order, refine_poles
from synth.optimise.problem import Problem
from synth.poles.model import PoleResidue, order_of
from synth.poles.symmetric import unpack
from synth.poles.vector import Fit, vector_fit

_REACH = (2.5, 1.8, 1.4, 1.2, 1.1)  # the worst ratio that is still worth each round of reweighting
_WORTH_ENFORCING = 1.1
_PATIENCE = 6  # orders at which passivity alone spoils the goal
_LAST_RESORTS = 3
_WITHIN_REACH = 1.5  # times the cost that is aimed for, as reweighting can often close such a gap


class _Trial(NamedTuple):
    fit: Fit
    errors: Errors
    worst: float
    distance: float
    model: PoleResidue


def reweighted_fits(problem: Problem, highest: int, *, keeps_gain: bool = False) -> Iterator[PassiveFit]:
    """Yield fits, each closer than the one before. The caller stops at the first that meets the goal."""
    fitter, record, setbacks = PassiveFitter(problem, highest, keeps_gain=keeps_gain), math.inf, 0
    history: list[Fit] = []
    trials: list[tuple[float, Fit]] = []

    def make_passive(fit: Fit, *, last_resort: bool) -> Iterator[PassiveFit]:
        nonlocal record
        for reach in _REACH:
            if not (found := list(fitter.make_passive(fit, math.inf, last_resort=last_resort))):
                return
            trial = _measure_trial(fit, found[-1].s, problem)
            if trial.distance < record or trial.worst <= 1:
                record = min(record, trial.distance)
                yield found[-1]
            if trial.worst > reach:
                return
            fit = _refit(fitter, trial)

    for fit in raise_order(fitter.samples_for, highest, fitter.aim):
        history.append(fit)
        before, trial = fitter.weighted, _measure_unconstrained(fitter, fit)
        for reach in _REACH:
            if not 1 < trial.worst < reach:
                break
            trial = _measure_unconstrained(fitter, _refit(fitter, trial))
        trials.append((trial.distance, trial.fit))
        if trial.worst < _WORTH_ENFORCING:
            yield from make_passive(trial.fit, last_resort=False)
            setbacks += 1
        fitter.reweight(before)
        is_hopeless = has_levelled(history) and _project_cost(history, highest) > _WITHIN_REACH * fitter.aim
        if setbacks >= _PATIENCE or (is_hopeless and not _is_gaining(trials)):
            break
    # The goal is out of reach. Poles that gain little are not wanted, and make passivity dearer.
    least = max(min(distance for distance, _ in trials), np.finfo(float).tiny)
    fits = dict.fromkeys(next(fit for own, fit in trials if own <= share * least) for share in (1.1, 1.5, 3, math.inf))
    for fit in list(fits)[:_LAST_RESORTS]:
        yield from make_passive(fit, last_resort=True)
        fitter.reweight(problem.goal)


def _project_cost(history: list[Fit], highest: int) -> float:
    """Return the cost at the highest order, if each doubling of the order gains as much as the last did."""
    order, cost = order_of(history[-1].poles), history[-1].cost
    before = min(fit.cost for fit in history if 2 * order_of(fit.poles) <= order)
    return float(cost * min(cost / before, 1) ** math.log2(highest / order))


def _is_gaining(trials: list[tuple[float, Fit]]) -> bool:
    distances = [distance for distance, _ in trials]
    return min(distances[-4:]) < 0.9 * min(distances[:-4], default=math.inf)


def _measure_unconstrained(fitter: PassiveFitter, fit: Fit) -> _Trial:
    whole = fitter.on_all_points(fit)
    return _measure_trial(fit, PoleResidue.of(fit.poles, unpack(whole.coefficients)), fitter.problem, with_dc=False)


def _measure_trial(fit: Fit, model: PoleResidue, problem: Problem, *, with_dc: bool = True) -> _Trial:
    """Before passivity is enforced, a model may as well have gain at DC as leak there."""
    errors = problem.measure(model, with_dc=with_dc)
    ratios = problem.goal.ratios(errors)
    return _Trial(fit, errors, max(ratios), float(np.linalg.norm(ratios)), model)


def _refit(fitter: PassiveFitter, trial: _Trial) -> Fit:
    data = fitter.problem.data
    fitter.reweight(fitter.weighted.reweighted(trial.model(data.laplace), data, trial.errors))
    samples = fitter.samples_for(order_of(trial.fit.poles))
    return refine_poles(vector_fit(samples, trial.fit.poles, steps=2), steps=3)
