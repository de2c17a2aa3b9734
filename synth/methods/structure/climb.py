"""One start's way to the goal: add an option, drop those that have become idle, and measure what may meet it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from synth.circuit.family import Family
from synth.goal.goal import Goal
from synth.methods.structure.entrants import Entrant
from synth.methods.structure.grow import Grower, Member
from synth.methods.structure.meaning import describe_member, is_in_tune, renumber
from synth.methods.structure.options import acts_as_fewer
from synth.optimise.finish import DENSE_POINTS, refit_by_focus, refit_by_lawson
from synth.optimise.problem import Model, Problem, verify_model
from synth.optimise.trail import Origin, Stage, Trail
from synth.stopping import should_stop

_POINTS = (24, 200)  # the fewest and the most working points
_MOST_REWEIGHTINGS = 10
_MOST_SETBACKS = 4
_UNSEEN = 4.0  # a ratio that a model which may meet the goal only has between the working points
_NEAR_MISS = 1.3
_FINE_STALL = 0.002
_RECORD = 0.98  # of the best cost of its size, for a member to count as better
_ALIKE = 0.003  # in cost
_PROGRESS = 0.9  # of a cost
_LOOK_BACK = 3  # steps
_LEVELLED = 0.7  # of the cost, after those
_MOST_LAG = 2.0  # times a cost
_SOUND = 100.0  # the cost below which a member follows the data well enough for its elements to mean something
_EXCHANGES = 4
_MOST_TO_EXCHANGE = 20  # elements
_CLEAR_GAIN = (0.5, 2)  # a share of the cost that is worth so many more elements
_HOW = "polished the values, and added the parasitics that the data shows"


class Measured(NamedTuple):
    member: Member
    model: Model
    is_at_edge: bool  # whether a little noise decides if it meets the goal


def find_aptness(family: Family, problem: Problem) -> int:
    """Return 0 for a family that is made for this kind of part, and more for one that only may suit it."""
    kind = problem.goal.part and problem.goal.part.kind
    return family.parts.index(kind) if kind in family.parts else 0


class Climb:
    """`current` is the member that is being worked on, and `closest` the one with the least cost so far."""

    closest: Member
    untrimmed: Member  # the first that met the goal
    records: dict[int, float]  # the least cost of each size
    seen: set[frozenset[str]]
    misses: list[float]  # the costs of the members that were measured and missed the goal
    worth_measuring: float  # the highest cost, which a miss brings down

    def __init__(self, entrant: Entrant, problem: Problem) -> None:
        self.start, self.grower, self.current = entrant
        self.problem, self.goal = problem, problem.goal.with_wired_islands()
        self.points = int(np.clip(16 + 2 * problem.arc + self.goal.detail, *_POINTS))
        self.models: dict[int, Model] = {}  # the best that were measured, by size
        self.best: Measured | None = None  # what meets the goal
        self.setbacks = self.reweightings = 0
        self._rescore()
        self.path = [(self.current.size, self.current.cost)]

    @property
    def is_over(self) -> bool:
        return self.best is not None or self.setbacks > _MOST_SETBACKS

    @property
    def has_stalled(self) -> bool:
        """Tell whether no option has helped, or the last few have gained little."""
        costs = [cost for _, cost in self.path[-1 - _LOOK_BACK :]]
        return self.setbacks > 0 or (len(costs) > _LOOK_BACK and costs[-1] > _LEVELLED * costs[0])

    @property
    def is_sound(self) -> bool:
        is_too_long = self.start.family.start == "ladder" and self.grower.has_idle_arm(self.closest)
        return self.closest.cost < _SOUND and not is_too_long and is_in_tune(self.start, self.closest.circuit)

    @property
    def trail(self) -> Trail:
        return self._record(self.closest)

    @property
    def rank(self) -> tuple[int, bool, int]:
        """Return a key that is lowest for the aptest name of a circuit that several families hold.

        A family that is made for the kind of part comes first, then a ladder, then the one with more in its backbone:
        a pad at the end of a ladder is its next arm.
        """
        family = self.start.family
        return find_aptness(family, self.problem), family.start != "ladder", -len(self.start.template.backbone)

    def is_behind(self, winner: Climb) -> bool:
        """Tell whether a climb that has met the goal was closer at this size. An apter one may lag a little."""
        cost = self.current.cost
        record = min((own for size, own in winner.path if size <= self.current.size), default=math.inf)
        return cost > record * (_MOST_LAG if self.rank <= winner.rank else _PROGRESS)

    def move_to(self, problem: Problem) -> Climb:
        """Return a climb that goes on from the closest member, on another band of the data."""
        template = self.start.template
        grower = replace(Grower.of(problem, template) or Grower.untied(problem, template), bounds=self.grower.bounds)
        circuit = template.build(grower.even_out(self.closest.values))
        return Climb(Entrant(self.start, grower, Member(circuit, math.inf, np.zeros((0, 0)))), problem)

    def step(self) -> None:
        """Add one option, or give one up if none helps."""
        self.seen.add(frozenset(self.current.values))
        if child := self.grower.grow(self.current, self.objective, self.seen):
            self._settle(child)
        else:
            self.setbacks += 1
            smaller = self.grower.shrink(self.current, self.objective, math.inf, 2 + self.setbacks, self._kept)
            fresh = [member for member in smaller if member.cost > self.current.cost / _RECORD]
            self.current = min(fresh, key=lambda member: member.cost, default=self.current)
        self.path.append((self.current.size, self.current.cost))
        self.judge()

    def judge(self) -> None:
        """Measure on all the data what may meet the goal. If the working points or their weights misled, mend them."""
        while self.current.cost <= self.worth_measuring and (found := self._finish(self.current)):
            if found.model.met:
                self.best, self.untrimmed = found, found.member
            self.worth_measuring = max(_RECORD * self.current.cost, self.objective.should_meet)
            misled = self.current.cost < self.objective.should_meet or found.model.worst > _UNSEEN
            if self.best or not misled or self.reweightings == _MOST_REWEIGHTINGS or not self.goal.curves:
                return
            self.reweightings += 1
            self.goal = self.problem.reweighted(self.goal, found.model)
            self.points = min(self.points + self.points // 6, DENSE_POINTS)
            self._rescore()

    def trim(self) -> int:
        """Drop options, or exchange two for one, for as long as the goal is still met. Return the size that is left."""
        assert self.best
        if self.best.is_at_edge and self.problem.prefers_structure:
            self._leave_the_edge(self.best.member)
        while not should_stop():
            member = self.grower.fit(self.best.member.values, self.objective, 5) or self.best.member
            fresh = (own for own in self._list_smaller(member) if not self._has_missed(own))
            finished = (self._finish(own, may_focus=False) for own in fresh)
            size = self.best.model.circuit.size  # with any resistors for DC, which a smaller member may need
            met = (own for own in finished if own and own.model.met and own.model.circuit.size < size)
            if not (found := next(met, None)):
                break
            self.best = found
        return self.best.model.circuit.size

    def list_models(self) -> Iterator[Model]:
        """Yield those that were measured or, if there are none, the closest member."""
        if not self.models and (model := self.verify(self.closest)):
            yield model
        yield from self.models.values()

    def strip(self) -> Iterator[Model]:
        """Yield ever smaller members, down to the backbone, for a budget that is too small to meet the goal."""
        member = self.grower.fit((self.best.member if self.best else self.closest).values, self.objective, 5)
        while member and not should_stop():
            smaller = self.grower.shrink(member, self.objective, math.inf, 3)
            member = min(smaller, key=lambda own: own.cost, default=None)
            if member and (model := self.verify(member)):
                yield model

    def verify(self, member: Member, *, is_exact: bool = False) -> Model | None:
        """Return the member as a model, unless a part of its backbone does nothing or acts as one with another."""
        if self.grower.has_idle_backbone(member):
            return None
        if self.start.family.start == "windings" and acts_as_fewer(member.circuit):
            return None
        return verify_model(self.problem, "structure", self._record(member, is_exact=is_exact))

    @property
    def _kept(self) -> Collection[str]:
        """While a member is far from the data, its cost cannot tell which elements of the closed form are idle."""
        return self.start.stage.circuit.values if self.current.cost > _SOUND else ()

    def _settle(self, member: Member) -> None:
        """Take a member, and drop options for as long as that sets a record."""
        found: Member | None = member
        while found:
            self.current, self.closest = found, min(self.closest, found, key=lambda own: own.cost)
            self.records[found.size] = min(found.cost, self.records.get(found.size, math.inf))
            self.seen.add(frozenset(found.values))
            before = min((cost for size, cost in self.records.items() if size < found.size), default=0)
            found = next(self.grower.shrink(found, self.objective, _RECORD * before, 2, self._kept, self.seen), None)

    def _list_smaller(self, member: Member) -> Iterator[Member]:
        """Yield smaller members that may meet the goal: first those without an option, then those with a new one."""
        grower, objective, tabu = self.grower, self.objective, set[frozenset[str]]()

        def shrink(parent: Member, kept: Collection[str] = ()) -> list[Member]:
            return sorted(grower.shrink(parent, objective, objective.may_meet, 4, kept), key=lambda own: own.cost)

        yield from shrink(member)[:2]
        for _ in range(_EXCHANGES if member.size <= _MOST_TO_EXCHANGE else 0):
            if not (child := grower.grow(member, objective, tabu)):
                return
            tabu.add(frozenset(child.values))
            new = child.values.keys() - member.values.keys()
            while child.size >= member.size and (smaller := shrink(child, new)):
                enough = (own for own in smaller if own.size < member.size and own.cost < objective.should_meet)
                child = next(enough, smaller[0])
            if child.size < member.size:
                yield child

    def _has_missed(self, member: Member) -> bool:
        """Tell whether this member has missed before, maybe with an idle element more or less."""
        return any(math.isclose(member.cost, cost, rel_tol=_ALIKE) for cost in self.misses)

    def _leave_the_edge(self, member: Member) -> None:
        """Take a clearly closer member for one that only just meets the goal, as another sample of the part would."""
        grower, objective, (share, more) = self.grower, self.objective, _CLEAR_GAIN
        member = grower.fit(member.values, objective, 10) or member
        child = grower.grow(member, objective, set(), by_element=False)
        while child and (smaller := next(grower.shrink(child, objective, share * member.cost, 3), None)):
            child = smaller
        if child and child.cost <= share * member.cost and child.size <= member.size + more:
            found = self._finish(child)
            if found and found.model.met:
                self.models = {size: own for size, own in self.models.items() if not own.met}
                self.best, self.models[found.model.circuit.size] = found, found.model

    def _rescore(self) -> None:
        self.objective = self.problem.objective(self.points, self.goal)
        self.closest = self.current = self.grower.fit(self.current.values, self.objective, 15) or self.current
        self.records, self.seen, self.misses = {self.current.size: self.current.cost}, set(), []
        self.worth_measuring = self.objective.may_meet

    def _finish(self, member: Member, *, may_focus: bool = True) -> Measured | None:
        if not (first := self.verify(member)):
            return None
        members, cost = {first: member}, member.cost

        def refit(goal: Goal) -> Model | None:
            nonlocal member
            dense = self.problem.objective(max(DENSE_POINTS, 2 * self.points), goal)
            member = self.grower.fit(member.values, dense, 10, stall=_FINE_STALL) or member
            if model := self.verify(member):
                members[model] = member
            return model

        plain = refit_by_lawson(first, self.problem, self.goal, refit, _NEAR_MISS)
        model = refit_by_focus(plain, self.problem, refit) if may_focus else plain
        size = model.circuit.size
        if not model.met:
            self.misses.append(cost)
        if not (size in self.models and self.models[size].met):
            self.models[size] = min(model, self.models.get(size, model), key=lambda own: (not own.met, own.distance))
        return Measured(members[model], model, not plain.met)

    def _record(self, member: Member, *, is_exact: bool = False) -> Trail:
        first, circuit = renumber(self.start, member.values)
        structure = replace(describe_member(self.start, circuit), is_exact=is_exact)
        counts = {"moves": self.grower.moves}
        return first, Stage(Origin.ITERATION, _HOW, circuit, counts=counts, structure=structure)
