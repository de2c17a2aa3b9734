"""Which of the many closed forms are worth a climb: those that are closest for their size after a rough polish."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from synth.circuit.analysis import scattering
from synth.circuit.family import Family
from synth.errors import SingularError
from synth.goal.objective import Objective
from synth.methods.structure.branches import start_from_branches, start_from_fractions
from synth.methods.structure.grow import Grower, Member
from synth.methods.structure.ladder import start_from_reactances
from synth.methods.structure.start import Start
from synth.methods.structure.windings import start_from_windings
from synth.optimise.problem import Problem
from synth.stopping import should_stop
from synth.sweep import remove_delays

_ROUGH_POINTS = 60
_ROUGH_STEPS = 10
_POLISHED = 14  # responses, each of which may be that of several starts
_PATIENCE = 3  # starts that end no better than one that should meet the goal. A ladder's raw cost says too little.
_CLIMBED_LADDERS = 6
_PRICE_OF_SIZE = 2.5  # the power of the size that is charged to a cost
_RAW_PRICE_OF_SIZE = 1.1  # before a polish, when a cost says less
_PRICE_OF_RANK = 1.2  # for each better start of the same member, so that other members get their turn
_DRIFT = 2.0  # the factor by which an arm of a ladder, or a feed, may move
_GOOD_ENOUGH = 1e-3  # in cost


class Entrant(NamedTuple):
    start: Start
    grower: Grower
    member: Member


def choose_entrants(problem: Problem, families: Sequence[Family]) -> Iterator[Entrant]:
    """Yield one for each family and number of sections. The ladders, of every family and order, compete together."""
    for family in families:
        if family.start == "windings":
            for start in start_from_windings(problem, family):
                yield from _polish_closest(problem, [start])
        elif family.start != "ladder":
            find_starts = start_from_branches if family.start == "branches" else start_from_fractions
            yield from _polish_closest(problem, find_starts(problem, family))[:1]
    if ladders := [family for family in families if family.start == "ladder"]:
        yield from _polish_closest(problem, start_from_reactances(problem, ladders))[:_CLIMBED_LADDERS]


def rate_member(member: Member, good_enough: float = 1.0) -> float:
    """Return the cost with a charge for size. The lower, the better."""
    return max(member.cost, good_enough) * math.pow(member.size, _PRICE_OF_SIZE)


def _polish_closest(problem: Problem, starts: Iterable[Start]) -> list[Entrant]:
    """Return the distinct members that the closest starts lead to, the best first."""
    plain = problem.plain_objective(_ROUGH_POINTS)
    working = problem.objective(_ROUGH_POINTS, problem.goal.with_wired_islands())
    find_grower, found = cache(partial(Grower.of, problem)), dict[object, Entrant]()
    idle = 0
    for start in _rank_starts(problem, (start for start in starts if find_grower(start.template))):
        if found and (should_stop() or (idle >= _PATIENCE and start.family.start != "ladder")):
            break
        grower = find_grower(start.template)
        assert grower
        if start.family.start == "ladder":
            entrant = _polish_ladder(start, grower, plain, working)
        else:
            member = grower.fit(grower.even_out(start.values), working, _ROUGH_STEPS)
            entrant = Entrant(start, grower, member) if member else None
        if entrant:
            rounded = ((name, round(5 * math.log(abs(value) or 1))) for name, value in entrant.member.values.items())
            found.setdefault((start.template, *rounded), entrant)
            best = min(found.values(), key=_rate_entrant)
            idle = idle + 1 if best is not entrant and best.member.cost < working.should_meet else 0
    return sorted(found.values(), key=_rate_entrant)


def _rate_entrant(entrant: Entrant) -> float:
    return rate_member(entrant.member, _GOOD_ENOUGH)


def _polish_ladder(start: Start, grower: Grower, plain: Objective, working: Objective) -> Entrant | None:
    """Fit S alone first, and then add loss: from afar, curves in decibels reward a ladder that passes nothing."""
    first = grower.even_out(start.values)
    if not (lossless := grower.fit(first, plain, _ROUGH_STEPS + len(start.feeds))):
        return None
    values = grower.add_loss(lossless, plain).values
    # The response leaves some values almost free, and they would wander until they meant nothing.
    anchors = {name: values[name] for name in start.template.backbone} | {name: first[name] for name, _ in start.feeds}
    grower = grower.anchor(anchors, _DRIFT)
    member = grower.fit(grower.even_out(values), working, _ROUGH_STEPS)
    return Entrant(start, grower, member) if member and not grower.has_idle_arm(member) else None


def _rank_starts(problem: Problem, starts: Iterable[Start]) -> list[Start]:
    """Return those with the closest responses. The orders of a ladder's traps share one, as only loss parts them."""
    plain, dc = problem.plain_objective(_ROUGH_POINTS), problem.goal.dc
    data = problem.data[plain.points]
    by_member: dict[object, dict[float, list[Start]]] = {}
    for start in starts:
        circuit, delays = start.stage.circuit, start.delays
        if dc is None or dc.allows(circuit):
            with suppress(SingularError):
                miss = plain.rows(scattering(circuit, data.hertz) - remove_delays(data, delays).s)
                by_cost = by_member.setdefault((start.template, frozenset(circuit.values)), {})
                by_cost.setdefault(float(f"{miss @ miss:.3g}"), []).append(start)
    rated = [
        (cost * _RAW_PRICE_OF_SIZE ** alike[0].stage.circuit.size * _PRICE_OF_RANK**rank, alike)
        for by_cost in by_member.values()
        for rank, (cost, alike) in enumerate(sorted(by_cost.items()))
    ]
    return [start for _, alike in sorted(rated, key=lambda own: own[0])[:_POLISHED] for start in alike]
