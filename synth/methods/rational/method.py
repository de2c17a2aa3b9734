"""Fit S with shared poles, make it passive, prune its modes, and realise it in the fewest plain elements."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from synth.circuit.graph import Kind
from synth.errors import InputError
from synth.methods.rational.modes import as_modes
from synth.methods.rational.pi import as_pi
from synth.optimise.mode_pruning import LEAST_OHMS, price_modes, prune_modes
from synth.optimise.passive_fits import PassiveFit, passive_fits
from synth.optimise.problem import Model, Problem, verify_model
from synth.optimise.reweighted_fits import reweighted_fits
from synth.optimise.rough_modes import shrink_modes
from synth.optimise.trail import Stage
from synth.poles.admittance import admittance_of
from synth.poles.modal import Modes
from synth.poles.model import PoleResidue
from synth.stopping import has_deadline, should_stop
from synth.sweep import Z0

MOST_POLES = 160
MOST_STATES = 600  # poles times ports, which the proof of passivity must handle
_MOST_FOR_PI = 160  # states times ports. A pi is only the smaller for one port, or for a part with few branches.
_PRUNED_TO = 3  # a fit may have so many times the elements that are allowed, as pruning can take out the rest
_ROUGH_SIZES = 3  # that are offered beside a large model
_LARGE = 80  # elements. Below that, other methods offer better sizes.
_STARS = "Each mode is a star of resistors round nodes of its own, as a pi network would take more elements."
_ACTIVE = (
    "This model is ACTIVE: it can deliver power, as no passive model that was found meets the goal. It is stable with"
    " 50 ohm at each port, but may oscillate with other loads."
)
_NOISE = "The negative resistors make a noise analysis of this model meaningless."


def fit_rational(problem: Problem, *, prunes_above: int = 0, budget: int | None = None) -> Iterator[Model]:
    """A fit of up to `prunes_above` poles is left as it is, for a caller that hopes to do better by other means.

    A model that is larger than `budget` is followed by a rough one that is not.
    """
    if problem.user_limits:
        raise InputError("the rational method cannot bound its values: leave out the limits, or use another method")
    passive = replace(problem, allow_active=False, goal=replace(problem.goal, follows_gain=False))
    return fit_poles(passive, prunes_above, budget)


def fit_poles(problem: Problem, prunes_above: int = 0, budget: int | None = None) -> Iterator[Model]:
    """Yield stable models. They are made passive, unless the problem allows active ones."""
    ports, most = problem.data.ports, problem.max_elements
    budget, smallest = budget or most, math.inf

    def limit_order(elements: int) -> int:
        return max(elements // (ports * (ports + 1)) - 1, 0)  # a pole takes N + 1 for each port, as does their block

    highest = min(MOST_POLES, MOST_STATES // ports, len(problem.data))
    if most is not None:
        highest = min(highest, limit_order(most * (_PRUNED_TO if problem.polish else 1)))
    # A large fit cannot be made passive and proved in the moments after a stop, so rough ones go first.
    rough = [highest // 16, highest // 4] if has_deadline() else []
    for order in (*(order for order in rough if order >= 2), highest):
        is_met = False
        for model in _fit_order(problem, order, prunes_above, budget, is_last=order == highest):
            yield model
            is_met, smallest = is_met or model.met, min(smallest, model.circuit.size)
        if is_met or should_stop():
            break
    if budget and smallest > budget and not should_stop():  # it was too far for the cuts
        yield from _fit_order(problem, min(highest, limit_order(budget)), prunes_above, budget, is_last=True)


def _fit_order(
    problem: Problem, order: int, prunes_above: int, budget: int | None, *, is_last: bool
) -> Iterator[Model]:
    """Yield the models of the first fit up to this order that meets the goal, or else of the best."""
    for fit, should_meet in _choose_fits(problem, order):
        is_pruned = fit.s.order > prunes_above and problem.polish and (should_meet or is_last)
        is_done = problem.max_elements is not None and should_meet  # a higher order would only be larger
        for model in _realise_fit(fit, problem, budget, is_pruned=is_pruned, should_meet=should_meet):
            yield model
            is_done = is_done or model.met or not should_meet
        if is_done:
            return


def _choose_fits(problem: Problem, highest: int) -> Iterator[tuple[PassiveFit, bool]]:
    """Yield the fits that meet the goal as they come, and then the others, with the best for its size first."""
    missed = []
    find_fits = reweighted_fits if problem.goal.curves else passive_fits
    for fit in find_fits(problem, highest, keeps_gain=problem.allow_active):
        if max(ratios := problem.goal.ratios(problem.measure(fit.s, with_dc=True))) <= 1:
            yield fit, True
        missed.append((price_modes(Modes.of(fit.s), ratios), fit))
        if should_stop():
            break
    yield from ((fit, False) for _, fit in sorted(missed, key=lambda own: own[0]))


def _realise_fit(
    fit: PassiveFit, problem: Problem, budget: int | None, *, is_pruned: bool, should_meet: bool
) -> Iterator[Model]:
    """Yield the pruned fit, or a larger form if rounding spoils its circuit, and then rough ones that are smaller.

    With a deadline, the whole goes first.
    """
    whole = Modes.of(fit.s)
    if (is_early := is_pruned and has_deadline()) and (model := _realise_modes(whole, fit, problem)):
        yield model
    forms, size = prune_modes(problem, fit) if is_pruned else [], math.inf
    for modes in [*reversed(forms[-2:]), *([] if is_early else [whole])]:
        if model := _realise_modes(modes, fit, problem):
            yield model
            if model.met or not should_meet:
                size = model.circuit.size
                break
    if is_pruned and not problem.allow_active and (size > budget if budget else _LARGE < size < math.inf):
        smaller = shrink_modes(problem, [whole, *forms][-1], fit.s.order, budget)
        models = filter(None, (_realise_modes(modes, fit, problem) for modes in smaller))
        yield from islice(
            (own for own in models if own.circuit.size <= (budget or size)), 1 if budget else _ROUGH_SIZES
        )


def _realise_modes(modes: Modes, fit: PassiveFit, problem: Problem) -> Model | None:
    stages = [stars := as_modes(modes)]
    if modes.ports * modes.order <= _MOST_FOR_PI:
        y = modes.fractions if modes.is_admittance else admittance_of(modes.fractions, negligible=fit.margin / 100)
        stages.insert(0, as_pi(PoleResidue(y.poles, y.residues / Z0, y.constant / Z0, y.slope)))
    stages = [stage for stage in stages if (stage is stars and not modes.is_admittance) or not _has_short(stage)]
    for stage in sorted(stages, key=lambda stage: stage.circuit.size):
        notes = [_STARS] if stage is stars else []
        if any(element.kind == Kind.R for element in stage.circuit.negative):
            notes.append(_NOISE)
        trail = [replace(stage, counts={"poles": fit.s.order, "modes": len(modes)})]
        if (model := verify_model(problem, "rational", trail, notes)) and not model.passivity.unstable_poles:
            return model if model.passivity.passive else replace(model, notes=(_ACTIVE, *model.notes))
    return None


def _has_short(stage: Stage) -> bool:
    """Tell whether a resistor is all but a short, as in the Y of a lossless part whose ports are joined."""
    return any(abs(float(element.value)) < LEAST_OHMS for element in stage.circuit.of_kind(Kind.R))
