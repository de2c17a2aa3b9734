"""Modes that are too few for the goal, for a user who needs a small model more than a close one.

The cuts of `mode_pruning` go on, whatever the loss. No corridor holds at such sizes, so only the rms error counts.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synth.goal.goal import Goal
from synth.optimise.mode_cuts import cut_modes
from synth.optimise.mode_fits import DAMPING, Bounds, ModeFit, Work, find_grid, make_passive, refine_modes
from synth.optimise.mode_pruning import allow_work
from synth.optimise.passive_fits import PassiveFitter
from synth.optimise.problem import Problem
from synth.poles.modal import Modes
from synth.poles.passive import find_peaks
from synth.stopping import should_stop

_ROUGH = 0.1  # the rms error that costs 1, for which the dampings are made
_DAMPING = 1.0  # for the prices. So deep a cut cannot count on the other modes to make up for much.
_MARGIN = 1e-5  # by which the gain stays below 1
_LEAST_CUT = 0.04  # of the size
_MOST_CUT = (0.25, 0.6)  # the same, and where the modes are so many that each fit and each proof takes seconds
_CLEARLY_SMALLER = 0.9
_HUGE = 700  # elements
_WORK = (1.5, 8)  # times that for pruning the modes that are left, without a budget and with one
_JACOBIANS = 5  # for each size
_SLIGHT = 1.02  # times the misfit: a cost with no more penalty is near enough to passive


def shrink_modes(problem: Problem, modes: Modes, poles: int, budget: int | None) -> Iterator[Modes]:
    """Yield ever fewer passive modes, from the `budget` down if there is one. Their fit had so many `poles`."""
    fitter = PassiveFitter(replace(problem, goal=Goal(max(_ROUGH, problem.goal.tol))), poles)
    samples = fitter.samples_for(poles // 2, modes.ports**2)
    work = Work(_WORK[bool(budget)] * allow_work(modes.size if budget else min(modes.size, _HUGE), problem))

    def start(modes: Modes) -> ModeFit:
        bounds = Bounds(_MARGIN, find_grid(modes, samples)[::3], np.zeros((0, modes.ports)), 0, problem.data)
        return ModeFit(modes, samples, bounds, work)

    fit = tangent = start(modes)
    with suppress(np.linalg.LinAlgError):
        while fit.may_go_on():
            size, damping = fit.modes.size, DAMPING
            with np.errstate(all="ignore"):
                most = np.clip(size - (budget or 0), _LEAST_CUT * size, _MOST_CUT[size > _HUGE] * size)
                fit = start(cut_modes(fit, tangent, math.inf, most, _DAMPING)[0])
                is_wanted = fit.modes.size <= (budget or size)
                for _ in range(_JACOBIANS):
                    tangent, (fit, damping) = fit, refine_modes(fit, damping)
                    if not fit.may_go_on() or (fit.cost < _SLIGHT * fit.misfit and not (budget and is_wanted)):
                        break
                if not is_wanted or should_stop():
                    continue
                passive = make_passive(fit, tangent)
                passive = _scale_down(fit) if passive is None else passive
            if passive.size <= (budget or _CLEARLY_SMALLER * modes.size):
                yield passive


def _scale_down(fit: ModeFit) -> Modes:
    """Return the fit's S divided by its highest gain. That is sure to be passive, but has all its ties again."""
    modes = fit.modes.convert().stabilise(fit.samples) if fit.modes.is_admittance else fit.modes
    gain = find_peaks(modes, find_grid(modes, fit.samples), 1)[1]
    return modes.scale(min(1, (1 - _MARGIN) / gain))
