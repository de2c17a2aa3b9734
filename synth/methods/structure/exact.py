"""Beyond the goal: if the part is a member of the family, a few strong steps leave nothing but the data's noise.

The goal alone cannot tell such a circuit from a smaller one that is nearly as good, nor from one whose traps are in
another order. The noise is only estimated, and a smooth error of the measurement hides an exact circuit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from synth.goal.objective import LEAST_NOISE, Objective
from synth.goal.quality import noise_power
from synth.goal.symmetry import asymmetry
from synth.methods.structure.climb import Climb
from synth.methods.structure.grow import Grower, Member
from synth.methods.structure.meaning import list_tuned_pairs
from synth.optimise.finish import DENSE_POINTS
from synth.optimise.problem import Model
from synth.stopping import should_stop

_STRONG_GAIN = 0.5  # of the cost
_MOST_WEAK_STEPS = 1
_FAR = 1e4  # times the cost of the noise, above which no step may be weak
_AT_NOISE = 1.6  # times the cost of the noise
_NEAR_NOISE = 10.0  # the same, from where all the points are needed
_ROUGH_POINTS = 60  # at least
_MOST_RMS = 2.0  # times the noise
_SIGNIFICANT = 0.03  # of the cost of the noise
_LEVELLING_STEPS = 4
_FINE_STALL = 1e-4


class Exact(NamedTuple):
    member: Member  # its cost is in units of the noise's
    model: Model
    rank: tuple[int, ...]  # see `Climb.rank`


def reach_noise(climb: Climb, most: float) -> Exact | None:
    """Return the member of about `most` elements or fewer that leaves only noise, from a climb that is at the goal."""
    problem, noisy = climb.problem, climb.problem.noise_objective(DENSE_POINTS)
    is_uneven = problem.mirror is not None and asymmetry(problem.data.s, problem.mirror) > problem.noise
    grower = Grower.untied(problem, climb.grower.template) if is_uneven else climb.grower
    # Most parts are no such circuit, which a few points show. Trimming may have dropped what the part has.
    rough = problem.noise_objective(max(climb.points, _ROUGH_POINTS))
    member = _descend(grower, climb.untrimmed, rough, most, _NEAR_NOISE)
    if not member or not (member := _descend(grower, member, noisy, most, 0)) or member.cost > _AT_NOISE:
        return None
    member = _drop_idle(grower, member, noisy, member.size)
    member = grower.fit(member.values, noisy, 10, stall=_FINE_STALL) or member
    member = _level_resonators(grower, member, noisy, [coil for coil, _ in list_tuned_pairs(climb.start)])
    model = climb.verify(member, is_exact=True)
    # The cost only sees the mean of the two directions, which may differ by far more than their noise.
    most_rms = _MOST_RMS * (math.sqrt(noise_power(problem.data).mean()) + LEAST_NOISE)
    return Exact(member, model, climb.rank) if model and model.met and model.errors.rms <= most_rms else None


def choose_exact(found: Sequence[Exact]) -> Model:
    """Return the smallest and, of those that are as close as noise can tell, the one of the aptest family."""
    least = min(found, key=lambda own: (own.member.size, own.member.cost)).member
    alike = [own for own in found if own.member.size == least.size and own.member.cost <= least.cost + 3 * _SIGNIFICANT]
    return min(alike, key=lambda own: (own.rank, own.member.cost)).model


def _descend(grower: Grower, start: Member, noisy: Objective, most: float, enough: float) -> Member | None:
    """Take strong steps, down to a cost that is `enough`. Return None if they end far above the noise."""
    member, weak = grower.fit(start.values, noisy, 40), 0.0
    while member and member.cost > enough and not should_stop():
        member = _drop_idle(grower, member, noisy, 3)
        if member.size > most or weak > _MOST_WEAK_STEPS:
            break
        child = grower.grow(member, noisy, set())
        if not child or child.cost > member.cost - _SIGNIFICANT:
            break
        if child.cost > _STRONG_GAIN * member.cost:
            weak += 1 if child.cost < _FAR else math.inf
        member = child
    return member if member and member.cost <= _NEAR_NOISE else None


def _level_resonators(grower: Grower, member: Member, noisy: Objective, coils: Sequence[str]) -> Member:
    """Give the inner resonators the mean of the outer coils, as a designer would, if the response allows that.

    No measurement at the ports shows the impedance level of a resonator between two couplings of one kind.
    """
    if len(coils) < 3:
        return member
    values, level = member.values, geometric_mean(member.values[coil] for coil in (coils[0], coils[-1]))
    found: Member | None = member
    for share in np.linspace(0, 1, _LEVELLING_STEPS + 1)[1:].tolist():  # in one step a sharp resonance would be lost
        held = replace(grower, bounds={}, fixed=frozenset(coils[1:-1]))
        found = found and held.fit(
            found.values | {coil: values[coil] ** (1 - share) * level**share for coil in held.fixed},
            noisy,
            20,
            stall=_FINE_STALL,
        )
    return found if found and found.cost <= (1 + _SIGNIFICANT) * member.cost + _SIGNIFICANT else member


def _drop_idle(grower: Grower, member: Member, noisy: Objective, count: int) -> Member:
    """Drop the options that only fit the noise."""
    while smaller := next(grower.shrink(member, noisy, (1 + _SIGNIFICANT) * member.cost + _SIGNIFICANT, count), None):
        member = smaller
    return member
