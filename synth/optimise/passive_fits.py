"""Passive rational models of S for a problem, each closer than the one before."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes
from synth.goal.goal import Goal
from synth.goal.quality import passive_floor
from synth.optimise.pole_order import prune_poles, raise_order, refine_poles
from synth.optimise.problem import Problem
from synth.poles.model import PoleResidue, order_of, stack_parts
from synth.poles.passive import enforce_passivity
from synth.poles.symmetric import clip_gain, pack, unpack
from synth.poles.vector import Fit, Samples, fit_residues, vector_fit
from synth.sweep import Z0

_BELOW, _ABOVE = np.array([0.01, 0.3, 0.6, 0.85]), np.array([1.1, 1.25, 1.5, 2, 3, 5, 10, 100])
_SPARE = np.array([1.1, 1.3, 1.6, 2, 3])
_RESTRAINT = 0.1  # the root of the cost of |S| = 1 outside the band
_FINAL_POINTS = 1000
_MOST_FUNCTIONS = 12  # that choose the poles; the entries of a larger S are combined into so many
_CURVE_MARGIN = (1e-7, 1e-5)  # rounding needs the least
_PATIENCE = 5  # passive models in a row that are not clearly closer
_CLEAR_GAIN = 0.8  # in cost
_SHARE_OF_FLOOR = 0.05  # that is still worth fitting where the data's own gain misses the goal


class PassiveFit(NamedTuple):
    s: PoleResidue
    margin: float  # by which its gain was kept below 1
    cost: float  # about 1 just meets the goal
    weighted: Goal  # the copy of the goal whose weights it was fitted with


def passive_fits(problem: Problem, highest: int, *, keeps_gain: bool = False) -> Iterator[PassiveFit]:
    """Yield fits up to the order `highest`. The caller stops at the first that meets the goal."""
    fitter = PassiveFitter(problem, highest, keeps_gain=keeps_gain)
    record, wanted, setbacks = math.inf, fitter.aim, 0
    history: list[Fit] = []

    def attempts(fit: Fit, last_resort: bool = False) -> Iterator[PassiveFit]:
        nonlocal record, setbacks
        setbacks += 1
        for found in fitter.make_passive(fit, record, last_resort=last_resort):
            if found.cost <= _CLEAR_GAIN * record:
                setbacks = 0
            record = found.cost
            yield found

    for fit in raise_order(fitter.samples_for, highest, fitter.aim):
        history.append(fit)
        if fit.cost < wanted:
            if setbacks == 0 and (smaller := prune_poles(fit, 0.8 * wanted)) is not fit:
                yield from attempts(smaller)
            yield from attempts(fit)
            wanted = 0.9 * fit.cost
        if setbacks >= _PATIENCE or has_levelled(history):
            break
    # The goal is out of reach. Poles that only follow the noise are not wanted, and make passivity dearer.
    least = max(min(fit.cost for fit in history), 1e-300)
    for share in (1.2, 2, 4, 16, 100, 1e4, math.inf):
        if record > (fit := next(fit for fit in history if fit.cost <= share * least)).cost + fitter.floor:
            yield from attempts(fit, last_resort=True)


def is_beyond_passive(problem: Problem) -> bool:
    """Tell whether even the nearest passive and reciprocal S misses the goal. Unmeasured entries leave that open."""
    return problem.data.weights is None and passive_floor(problem.data.s) > problem.goal.tol


def has_levelled(history: list[Fit]) -> bool:
    """Whether most of the response is fitted, and many more poles have done little for the rest."""
    last = history[-1]
    earlier = [fit.cost for fit in history if 1.5 * order_of(fit.poles) + 10 <= order_of(last.poles)]
    return bool(earlier) and 0.6 * min(earlier) < last.cost < 0.01 * history[0].cost


class PassiveFitter:
    """The data as weighted samples. Its gain and non-reciprocity are taken out first, as no model can follow them.

    With `keeps_gain` the gain stays in the samples and in the models, which are then only stable.
    """

    def __init__(self, problem: Problem, highest: int, *, keeps_gain: bool = False) -> None:
        self.problem, self.highest, self.keeps_gain = problem, highest, keeps_gain
        self.reweight(problem.goal)
        whole = problem.objective(_FINAL_POINTS)
        self.floor = float(np.sum(whole.rows(self._attainable(whole.target) - whole.target) ** 2))
        self.aim = max(whole.should_meet - self.floor, whole.noise + _SHARE_OF_FLOOR * self.floor)
        self.margin = min(0.03 / problem.data.ports / float(np.linalg.norm(whole.point_weight)), 1e-3)
        if problem.goal.curves:
            dc = problem.goal.dc
            leak = Z0 / dc.least_leak[dc.is_apart].max(initial=1) if dc else 1
            resistance = dc.widths[dc.is_held].min(initial=Z0) / (2 * Z0) if dc else 1  # a margin adds to each
            self.margin = float(np.clip(min(problem.goal.finest, leak, resistance) / 4, *_CURVE_MARGIN))

    def reweight(self, weighted: Goal) -> None:
        """From now on, take the weights from this copy of the problem's goal."""
        self.weighted, self._cached_samples = weighted, cache(self._samples)

    def samples(self, count: int, restraint: float, most_functions: int) -> Samples:
        """Requests that come to the same thing get the same object, so that a fit to it can be used again."""
        data = self.problem.data
        return self._cached_samples(min(count, len(data)), restraint, min(most_functions, data.ports**2))

    def on_all_points(self, fit: Fit) -> Fit:
        samples = self.samples(_FINAL_POINTS, _RESTRAINT, self.problem.data.ports**2)
        return fit if samples is fit.samples else fit_residues(samples, fit.poles)

    def samples_for(self, order: int, most_functions: int = _MOST_FUNCTIONS) -> Samples:
        return self.samples(min(64 << (order // 10).bit_length(), _FINAL_POINTS), _RESTRAINT, most_functions)

    def make_passive(self, fit: Fit, record: float, *, last_resort: bool) -> Iterator[PassiveFit]:
        """The first try is enough, unless passivity costs much."""
        for whole in map(self.on_all_points, islice(self._variants(fit), 3 if last_resort else 2)):
            poles = whole.poles
            if whole.cost + self.floor > record or order_of(poles) > self.highest:
                continue
            if self.keeps_gain:
                model, cost = PoleResidue.of(poles, unpack(whole.coefficients)), whole.cost
            else:
                model, cost = enforce_passivity(whole, self.margin, record - self.floor)
            if cost + self.floor < record:
                record = cost + self.floor
                yield PassiveFit(model, self.margin, record, self.weighted)
            if cost < 2 * max(whole.cost, self.aim):
                return

    def _attainable(self, s: Complexes) -> Complexes:
        return (s + s.mT) / 2 if self.keeps_gain else clip_gain(s)

    def _variants(self, fit: Fit) -> Iterator[Fit]:
        """A fit that leans on gain outside the band is repeated with more restraint, or given spare poles there."""
        yield fit
        count = len(fit.samples.s) - len(_BELOW) - len(_ABOVE)
        yield refine_poles(vector_fit(self.samples(count, 5 * _RESTRAINT, _MOST_FUNCTIONS), fit.poles), steps=20)
        spare = self.problem.band[1] * (1j * _SPARE - 0.6 * (_SPARE - 1))
        yield fit_residues(fit.samples, np.concatenate([fit.poles, spare]))

    def _samples(self, count: int, restraint: float, most_functions: int) -> Samples:
        """Beyond the band there are light samples of S = 0, or the fit would swing wildly there."""
        problem = self.problem
        points = problem.objective(count, self.weighted)
        values, weight = pack(self._attainable(points.target)), points.entry_weight
        if weight.shape[1] > 1 or problem.goal.curves:
            weight = weight[:, *np.triu_indices(problem.data.ports)]
        else:
            weight = weight[:, 0, 0]
            if values.shape[1] > most_functions:
                axes = np.linalg.svd(stack_parts(values * weight[:, None]), full_matrices=False).Vh
                values = values @ axes[:most_functions].T
        s = points.s.copy()
        if points.starts_at_dc:  # exactly, or else poles could lie that low, and make the proof of passivity slow
            s[0] = 0
        padding = [(len(_BELOW), len(_ABOVE)), (0, 0)]
        light = restraint / math.sqrt(sum(padding[0]) * problem.data.ports)
        return Samples(
            np.concatenate([1j * problem.band[0] * _BELOW, s, 1j * problem.band[1] * _ABOVE]),
            np.pad(values, padding),
            np.pad(weight, padding[: weight.ndim], constant_values=light),
        )
