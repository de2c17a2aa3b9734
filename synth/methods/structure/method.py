"""The data chooses the family and its order: closed forms are scored, the best few race to the goal, and one that
comes near is given parasitics that its family does not list."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

from synth.circuit.family import Family, shipped_families
from synth.errors import InputError
from synth.goal.objective import LEAST_NOISE
from synth.methods.structure.climb import Climb, find_aptness
from synth.methods.structure.entrants import choose_entrants
from synth.methods.structure.parasitics import add_parasitics
from synth.methods.structure.race import race, widen_band
from synth.methods.structure.windings import find_windings
from synth.optimise.problem import Model, Problem
from synth.stopping import should_stop
from synth.sweep import rms

_ABOUT_NOISE = 1.3  # times its estimate
_LINE_ARC = 3.0  # S travels less in a matching network of a few arms
_STOP_BAND = 0.5  # of the greatest S21


def fit_families(problem: Problem) -> Iterator[Model]:
    """Fit the problem's own family or, if it has none, the shipped ones that suit the part."""
    contest = Contest(problem)
    models = chain(contest.race(), contest.extend())
    if first := next(models, None):
        yield first
        yield from models
        # The race has already chosen among those that meet the goal.
        yield from (model for climb in contest.climbs for model in climb.strip() if not model.met)
    elif not should_stop():
        which = f"the family {problem.family.name}" if problem.family else "any family"
        raise InputError(f"no closed form of {which} suits this data: the default method also takes other parts")


class Contest:
    """The climbs of the families that suit a problem, but for one that has been `tried`."""

    def __init__(self, problem: Problem, tried: Family | None = None) -> None:
        self.problem, self.tried = problem, tried
        self.climbs: list[Climb] = []

    @property
    def is_won(self) -> bool:
        return any(climb.best for climb in self.climbs)

    @cached_property
    def families(self) -> list[Family]:
        suited = _list_families(self.problem)
        return [] if _is_constant(self.problem) else [family for family in suited if family is not self.tried]

    def race(self) -> Iterator[Model]:
        problem = self.problem
        waiting = [own for own in self.families if _may_wait(own, problem)]
        for heat in ([own for own in self.families if own not in waiting], waiting):
            if not self.is_won and not (self.climbs and should_stop()):
                climbs = [Climb(entrant, problem) for entrant in choose_entrants(problem, heat)]
                self.climbs += climbs
                yield from race(climbs)

    def extend(self, largest: float = math.inf) -> Iterator[Model]:
        """After a race that none has won, go on by slower means. A model beyond `largest` elements is of no use."""
        if self.is_won or not self.families or should_stop():
            return
        sound = [climb for climb in self.climbs if climb.is_sound]
        if not sound and (near := widen_band(self.problem, self.families)):
            whole = near.move_to(self.problem)
            yield from race([whole])
            sound = [] if whole.best else [whole if whole.is_sound else near]
        if (sound := [climb for climb in sound if climb.closest.size < largest]) and not should_stop():
            # What a family has not found will have to be added, so size counts for little here.
            closest = min(sound, key=lambda climb: climb.closest.cost * climb.closest.size)
            yield from add_parasitics(self.problem, closest.start, closest.trail, largest)


def _may_wait(family: Family, problem: Problem) -> bool:
    """A family that is costly to start waits for the others to miss, if it is made for another kind of part."""
    if family.start == "ladder" and problem.arc > _LINE_ARC:
        through = abs(problem.data.s[:, 1, 0])
        if through.min() > _STOP_BAND * through.max():  # a line, and no filter
            return True
    return family.start in ("ladder", "partial fractions") and find_aptness(family, problem) > 0


def _is_constant(problem: Problem) -> bool:
    """Data that changes with frequency by no more than its noise shows no coil and no capacitor."""
    return rms(problem.data.s - problem.data.s.mean(axis=0)) < _ABOUT_NOISE * problem.noise + LEAST_NOISE


def _list_families(problem: Problem) -> Sequence[Family]:
    if own := problem.family:
        if not _has_ports(own, problem):
            raise InputError(f"the family {own.name} does not suit the ports of this data")
        return [own]
    kind = problem.goal.part and problem.goal.part.kind
    return [own for own in shipped_families().values() if _has_ports(own, problem) and kind in own.parts]


def _has_ports(family: Family, problem: Problem) -> bool:
    ports = problem.data.ports
    if family.start == "windings":
        return bool(find_windings(problem))
    return ports == len(family.ports) if family.ports else ports <= 2
