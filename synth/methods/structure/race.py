"""Sharing the work among the climbs, on the whole band or on a part of it that grows."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from synth.circuit.family import Family
from synth.goal.goal import default_goal
from synth.methods.structure.climb import Climb
from synth.methods.structure.entrants import choose_entrants, rate_member
from synth.methods.structure.exact import Exact, choose_exact, reach_noise
from synth.optimise.problem import Model, Problem
from synth.stopping import should_stop

STRUCTURE_WORTH = 1.5  # a structured model is preferred to one that is smaller by up to this factor
_WORK = 6e9  # multiplications, for all the climbs of a race together
_PRICE_OF_SETBACK = 3.0  # in cost
_NEAR_BAND = 3.0  # times the first edge of a filter's pass band: further up, parasitics rule
_WIDER = 1.7  # from one band to the next
_FIRST_BAND = _WIDER**-3  # of the highest frequency, for other parts
_FEWEST_POINTS = 12
_NEAR_EFFORT = 0.5  # for each of the narrower bands


def race(climbs: Sequence[Climb]) -> Iterator[Model]:
    """Yield the models of the climbs, and the smallest that leaves only noise if there is one.

    Of those of one size that meet the goal, only the aptest family's are kept, so that noise does not choose the names.
    """
    exact: list[Exact] = []
    for climb, smallest in _find_winners(climbs):
        # Beside an exact circuit, one that needs more elements for the goal alone will not be the part's.
        if exact and climb.best and climb.best.model.circuit.size > smallest:
            continue
        if found := reach_noise(climb, min([STRUCTURE_WORTH * smallest, *(own.member.size for own in exact)])):
            exact.append(found)
    yield from [choose_exact(exact)] if exact else []
    ranks: dict[int, object] = {}
    for climb in sorted(climbs, key=lambda climb: climb.rank):
        for model in climb.list_models():
            if not model.met or ranks.setdefault(model.circuit.size, climb.rank) == climb.rank:
                yield model


def widen_band(problem: Problem, families: Sequence[Family]) -> Climb | None:
    """Fit the low end, where parasitics do not hide the backbone, and then more of the band while the fit is sound."""
    hertz, found = problem.data.hertz, None
    top = _find_first_band(problem, families)
    while top < hertz[-1] and np.count_nonzero(hertz < top) > _FEWEST_POINTS and not should_stop():
        data, part = problem.data[hertz < top], problem.goal.part
        goal = default_goal(data, part.kind if part else None)
        near = replace(problem, data=data, goal=goal, effort=_NEAR_EFFORT * problem.effort)
        climbs = [found.move_to(near)] if found else [Climb(own, near) for own in choose_entrants(near, families)]
        deque(_find_winners(climbs), maxlen=0)
        if not (sound := [climb for climb in climbs if climb.is_sound]):
            break
        found, top = min(sound, key=lambda climb: rate_member(climb.closest)), _WIDER * top
    return found


def _find_winners(climbs: Sequence[Climb]) -> Iterator[tuple[Climb, int]]:
    """Yield each climb as it meets the goal, with the least size so far.

    Each step goes to the one that is closest for its size, until none that is left can be smaller.
    """
    waiting, smallest = list(climbs), math.inf
    for climb in sorted(climbs, key=lambda climb: rate_member(climb.current)):
        if not any(own.best and climb.is_behind(own) for own in climbs):
            climb.judge()
    while waiting and not should_stop("structure"):
        for climb in waiting:
            if climb.best:
                smallest = min(smallest, climb.trim())
                yield climb, int(smallest)
        waiting = [climb for climb in waiting if climb.current.size <= smallest and _may_win(climb, climbs)]
        if not waiting or sum(climb.grower.work for climb in climbs) > _WORK * waiting[0].problem.effort:
            return
        min(waiting, key=lambda climb: rate_member(climb.current) * _PRICE_OF_SETBACK**climb.setbacks).step()


def _may_win(climb: Climb, climbs: Sequence[Climb]) -> bool:
    """Only the closest of all may work its way out of a stall, and none may lag behind one that has met the goal."""
    winners = [own for own in climbs if own.best]
    if climb.is_over or any(map(climb.is_behind, winners)):
        return False
    return not climb.has_stalled or (not winners and climb is min(climbs, key=lambda own: own.closest.cost))


def _find_first_band(problem: Problem, families: Sequence[Family]) -> float:
    hertz = problem.data.hertz
    if not any(family.start == "ladder" for family in families):
        return _FIRST_BAND * float(hertz[-1])
    through = abs(problem.data.s[:, 1, 0])
    passes = through > through.max() / 2
    return _NEAR_BAND * float(hertz[(passes != passes[0]).argmax()])
