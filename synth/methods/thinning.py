"""Fitting a long sweep on a part of its points. Whatever is reported is then measured on all of them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from synth.arrays import Indices
from synth.methods.choose import choose_model, find_models, other_sizes
from synth.optimise.problem import Model, Problem
from synth.optimise.threads import single_threaded
from synth.stopping import Stopped, run_to_end, should_stop

_ENOUGH = 2500  # points, which fix the rms of noise to about 1 %
_PER_DECADE = 20  # points at the start of a linear grid, which spans many decades
_AGREES = 1.1  # a miss that is no more than this much worse on all the points was not for want of them


def find_measured_models(problem: Problem, method: str) -> list[Model]:
    """Return models as `find_models` does, and spare a long sweep the measuring of those that are not reported.

    If the points that were left out change the verdict on the best model, the fit is made again on all of them.
    """
    if len(problem.data) < 2 * _ENOUGH or problem.tapped or problem.synthesis_hertz:
        return find_models(problem, method)
    points = _choose_points(problem)
    thinned = replace(problem, data=problem.data[points], goal=problem.goal.thinned(points))
    rough = find_models(thinned, method)
    best = choose_model(rough, thinned)
    found = [run_to_end(lambda: _measure_again(best, problem))]
    with suppress(Stopped):
        if found[0].worst <= (1 if best.met else _AGREES * best.worst):
            for model in other_sizes(rough):
                if model is not best:
                    found.append(_measure_again(model, problem))
        elif not should_stop():
            found += find_models(problem, method)
    return found


def _choose_points(problem: Problem) -> Indices:
    """Return evenly spread points, with more at the low end, and those at which the goal is strict."""
    count = len(problem.data)
    stride = count // _ENOUGH
    dense = _PER_DECADE * stride // 2  # from about here on, the even points are close enough
    start = np.geomspace(1, dense, int(_PER_DECADE * np.log10(dense))).round().astype(int) - 1
    return np.unique(np.concatenate([start, np.arange(dense, count, stride), [count - 1], problem.goal.anchors]))


def _measure_again(model: Model, problem: Problem) -> Model:
    with single_threaded():
        errors = problem.goal.measure_circuit(model.circuit, problem.data, problem.respond(model.circuit))
    return replace(model, errors=errors, ratios=problem.goal.ratios(errors))
