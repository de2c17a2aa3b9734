"""Fit S with shared poles, make it passive, prune its modes, and realise it in the fewest plain elements."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from synth.circuit.graph import Kind
from synth.errors import InputError
from synth.methods.rational.modes import as_modes
from synth.methods.rational.pi import as_pi
from synth.optimise.mode_pruning import price_modes, prune_modes, shrink_modes
from synth.optimise.passive_fits import PassiveFit, passive_fits
from synth.optimise.problem import Model, Problem, verify_model
from synth.optimise.reweighted_fits import reweighted_fits
from synth.poles.admittance import admittance_of
from synth.poles.modal import Modes
from synth.poles.model import PoleResidue
from synth.stopping import has_deadline, should_stop
from synth.sweep import Z0

MOST_POLES = 160
MOST_STATES = 600  # poles times ports, which the proof of passivity must handle
_MOST_FOR_PI = 160  # states times ports. A pi is only the smaller for one port, or for a part with few branches.
_PRUNED_TO = 3  # a fit may have so many times the elements that are allowed, as pruning can take out the rest
_ROUGH_SIZES = (8, 4, 2)  # a large model is also offered at its size over each of these
_LEAST_ROUGH = 40  # elements. Other methods do better below that.
_ROUGH_CARE = 0.1  # of the work of pruning, for a size that was not asked for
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
    highest = min(MOST_POLES, MOST_STATES // ports, len(problem.data))
    if most is not None:  # a pole takes N + 1 elements for each port, and so does their block
        highest = min(highest, max(most * (_PRUNED_TO if problem.polish else 1) // (ports * (ports + 1)) - 1, 0))
    # A large fit cannot be made passive and proved in the moments after a stop, so rough ones go first.
    rough = [highest // 16, highest // 4] if has_deadline() else []
    for order in (*(order for order in rough if order >= 2), highest):
        is_met = False
        for fit, should_meet in _choose_fits(problem, order):
            is_pruned = fit.s.order > prunes_above and problem.polish and (should_meet or order == highest)
            is_realised = False
            for model in _realise_fit(fit, problem, budget or most, is_pruned=is_pruned, should_meet=should_meet):
                yield model
                is_met, is_realised = is_met or model.met, True
            if is_met or (is_realised and (most is not None or not should_meet)):
                break
        if is_met or should_stop():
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
    """Yield the pruned fit, or a larger form if rounding spoils its circuit. With a deadline, the whole goes first."""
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
    if is_pruned and not problem.allow_active and not should_stop():
        yield from _realise_smaller([whole, *forms][-1], fit, problem, budget if budget and budget < size else None)


def _realise_smaller(modes: Modes, fit: PassiveFit, problem: Problem, budget: int | None) -> Iterator[Model]:
    """Yield a rough model within the budget or, without one, a few to choose from."""
    if budget:  # a circuit can take a few more elements than its modes count
        sizes = range(min(budget, modes.size - 1), 0, -(modes.ports + 1))
        models = (_realise_modes(own, fit, problem) for own in shrink_modes(problem, fit, modes, sizes, 1))
        yield from islice((model for model in models if model and model.circuit.size <= budget), 1)
    elif offered := [size for share in _ROUGH_SIZES if (size := modes.size // share) >= _LEAST_ROUGH]:
        forms = shrink_modes(problem, fit, modes, offered, _ROUGH_CARE)
        yield from filter(None, (_realise_modes(own, fit, problem) for own in forms))


def _realise_modes(modes: Modes, fit: PassiveFit, problem: Problem) -> Model | None:
    stages = [stars := as_modes(modes)]
    if modes.ports * modes.order <= _MOST_FOR_PI:
        y = modes.fractions if modes.is_admittance else admittance_of(modes.fractions, negligible=fit.margin / 100)
        stages.insert(0, as_pi(PoleResidue(y.poles, y.residues / Z0, y.constant / Z0, y.slope)))
    for stage in sorted(stages, key=lambda stage: stage.circuit.size):
        notes = [_STARS] if stage is stars else []
        if any(element.kind == Kind.R for element in stage.circuit.negative):
            notes.append(_NOISE)
        trail = [replace(stage, counts={"poles": fit.s.order, "modes": len(modes)})]
        if (model := verify_model(problem, "rational", trail, notes)) and not model.passivity.unstable_poles:
            return model if model.passivity.passive else replace(model, notes=(_ACTIVE, *model.notes))
    return None
