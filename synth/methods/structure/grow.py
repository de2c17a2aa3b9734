"""From a closed form to the members that meet the goal: add the parasitic that gains most, and drop what is idle.

It is a floating search over the family's options, as the free search is over all graphs, so the backbone stays.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np

from synth.arrays import Reals
from synth.circuit.analysis import numbers
from synth.circuit.graph import Circuit, Kind
from synth.circuit.template import Template, mirror_images
from synth.errors import SingularError
from synth.goal.objective import Objective
from synth.methods.search.net import ODDITY
from synth.methods.structure.options import Offer, is_distinct, price_options
from synth.optimise.polish import polish, stores_energy
from synth.optimise.problem import Problem
from synth.optimise.pruning import Surgeon

_CHILDREN = 3  # that are refined for each step, and twice as many more if none of them gains
_FIRST_STEPS = 5  # for a child
_WORTH_ADDING = 0.985  # of the cost, for each element
_RESTRAINT = 0.02  # of the cost: see `Surgeon`
_NEAR_LIMIT = 30.0
_IDLE = 0.01  # of the allowed cost
_INVISIBLE = 0.01  # in cost
_SURELY_SEEN = 10.0  # in cost
_TIGHTEST = 0.9999  # for the coupling of a start
_CALL = 1e6  # the work of one step of a small polish, in multiplications


class Member(NamedTuple):
    circuit: Circuit
    cost: float
    curvature: Reals  # J'J
    leaders: tuple[str, ...] = ()  # the element of each of its rows, which stands for its mirror image too
    steps: int = 0  # that its polish took

    @property
    def values(self) -> dict[str, float]:
        return {element.name: element.number for element in self.circuit.elements}

    @property
    def size(self) -> int:
        return self.circuit.size


@dataclass(eq=False)
class Grower:
    """The moves among the members of one template, and the count of the work done."""

    problem: Problem
    template: Template
    leaders: Mapping[str, str]  # an element and its mirror image have one leader, and one value
    options: tuple[frozenset[str], ...]
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # for some elements
    fixed: frozenset[str] = frozenset()
    work: float = 0.0
    moves: int = 0
    # The last member that was grown, with its offers and those of their children that were fitted.
    priced: tuple[Circuit, Objective, list[Offer]] | None = field(default=None, init=False)
    children: dict[Offer, Member | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, problem: Problem, template: Template) -> Grower | None:
        """None if the part is symmetric and the template is not."""
        if problem.mirror is None:
            return cls.untied(problem, template)
        if not (images := mirror_images(template, problem.mirror.tolist())):
            return None
        options = dict.fromkeys(option.union(map(images.__getitem__, option)) for option in template.options)
        return cls(problem, template, {name: min(name, images[name]) for name in template.kinds}, tuple(options))

    @classmethod
    def untied(cls, problem: Problem, template: Template) -> Grower:
        return cls(problem, template, {name: name for name in template.kinds}, template.options)

    def anchor(self, values: Mapping[str, float], drift: float) -> Grower:
        """Return one that keeps these elements within a factor of these values."""
        return replace(self, bounds={name: (value / drift, value * drift) for name, value in values.items()})

    def even_out(self, values: Mapping[str, float]) -> dict[str, float]:
        """Give mirror images their mean value, add those that are missing, and bring all within their bounds."""

        def find_mean(leader: str) -> float:
            own = [value for name, value in values.items() if self.leaders[name] == leader]
            if leader[0] == Kind.K:
                return float(np.clip(fmean(own), -_TIGHTEST, _TIGHTEST))
            return float(np.clip(geometric_mean(own), *self.bounds.get(leader, (0, math.inf))))

        means = {leader: find_mean(leader) for leader in self._list_leaders(values)}
        return {name: means[leader] for name, leader in self.leaders.items() if leader in means}

    def fit(
        self,
        values: Mapping[str, float],
        objective: Objective,
        steps: int,
        limit: float = math.inf,
        stall: float = 0.01,
    ) -> Member | None:
        circuit = self.template.build({name: self._clip(name, value) for name, value in values.items()})
        if not self._keeps_apart(circuit) or not stores_energy(circuit, numbers(circuit)):
            return None
        leaders = [self.leaders[element.name] for element in circuit.elements]
        free = tuple(name for name in dict.fromkeys(leaders) if name not in self.fixed)
        with suppress(SingularError, np.linalg.LinAlgError):
            found = polish(
                circuit,
                objective,
                self.problem,
                steps=steps,
                stall=stall,
                give_up_above=limit,
                free=None if len(free) == len(leaders) else np.equal.outer(free, leaders) * 1.0,
                bounds=self.bounds,
            )
            size = len(circuit.nodes) + len(circuit.of_kind(Kind.L))
            each = len(objective.s) * (30 * size**2 + size**3) + objective.target.size * circuit.size * 100
            self.work += (found.steps + 1) * (each + _CALL)
            return (
                Member(found.circuit, found.cost, found.curvature, free, found.steps) if found.cost < math.inf else None
            )
        return None

    def list_additions(self, names: Iterable[str]) -> list[frozenset[str]]:
        """Return what may join these elements. Of the absent copies of a repeated part, only the first may."""
        present = frozenset(names)
        later = {
            name
            for copies in self.template.repeats
            for copy in [copy for copy in copies if copy[0] not in present][1:]
            for name in copy
        }
        absent = dict.fromkeys(option - present for option in self.options if option.isdisjoint(later))
        return [option for option in absent if option and self._allows(present | option, option)]

    def grow(
        self, parent: Member, objective: Objective, tabu: Container[frozenset[str]], *, by_element: bool = True
    ) -> Member | None:
        """Return the child that gains most, for each element or in all, unless it is `tabu`."""
        values, self.moves = parent.values, self.moves + 1

        def rate(share: float, added: Collection[str]) -> float:
            """Return the share of the cost that is left for each element."""
            return math.pow(share, 1 / sum(1 + ODDITY * (name[0] == Kind.K) for name in added)) if by_element else share

        by_gain: dict[str, Offer] = {}  # one of each that act alike
        for offer in self._price_additions(parent, objective):
            if offer.option.union(values) not in tabu:
                by_gain.setdefault(f"{offer.gain:.4g} {len(offer.option)}", offer)
        offers = sorted(by_gain.values(), key=lambda offer: rate(max(1 - offer.gain, 1e-3), offer.option))
        best, record = None, _WORTH_ADDING
        for k, offer in enumerate(offers[: 3 * _CHILDREN]):
            if best and k == _CHILDREN:
                break
            if offer not in self.children:
                self.children[offer] = self.fit(values | offer.values, objective, _FIRST_STEPS)
            child = self.children[offer]
            if child and (own := rate((child.cost + 1e-12) / (parent.cost + 1e-12), offer.option)) < record:
                best, record = child, own
        return (self.fit(best.values, objective, 25) or best) if best and best.steps == _FIRST_STEPS else best

    def has_idle_arm(self, member: Member) -> bool:
        """Tell whether an element of a ladder's backbone does less than the error, so that the order is too high."""
        return self.has_idle_backbone(member, min(max(member.cost, 1), _SURELY_SEEN))

    def has_idle_backbone(self, member: Member, least: float = _INVISIBLE) -> bool:
        """Tell whether an element of the backbone is as good as a short or an open, or could change at less cost."""
        values, kinds = member.values, self.template.kinds
        for name in self.template.backbone:
            limits = () if kinds[name] in self.problem.user_limits else self.problem.limits.get(kinds[name], ())
            if any(1 / _NEAR_LIMIT < values[name] / limit < _NEAR_LIMIT for limit in limits):
                return True
        effects = dict(zip(member.leaders, member.curvature.diagonal(), strict=False))
        return any(effects.get(self.leaders[name], math.inf) < least for name in self.template.backbone)

    def add_loss(self, parent: Member, objective: Objective) -> Member:
        """Add the first option, which in a ladder is the loss of all its coils."""
        values, options = parent.values, self.list_additions(parent.values)[:1]
        offers = price_options(self.template, values, options, self.leaders, objective)
        return next(filter(None, (self.fit(values | offer.values, objective, 10) for offer in offers)), parent)

    def shrink(
        self,
        parent: Member,
        objective: Objective,
        allowed: float,
        count: int,
        kept: Collection[str] = (),
        tabu: Container[frozenset[str]] = (),
    ) -> Iterator[Member]:
        """Yield the members, without one of the `count` cheapest options, whose cost is within `allowed`."""
        values = parent.values
        place = {leader: k for k, leader in enumerate(parent.leaders)}
        prices = Surgeon.of(parent.curvature, _RESTRAINT * parent.cost).prices
        if not place or len(prices) != len(place):
            return

        def price(option: frozenset[str]) -> float:
            """A part can go when any of its values can, as it may then be an open or a short."""
            return min(
                prices[place[self.leaders[name]]] * (values[name] ** 2 if name[0] == Kind.K else 1) for name in option
            )

        present = [option for option in self.options if option <= values.keys() and option.isdisjoint(kept)]
        present = [option for option in present if not any(other < option for other in present)]
        for option in sorted(present, key=price)[:count]:
            rest = {name: value for name, value in values.items() if name not in option}
            rest = {name: value for name, value in rest.items() if self.template.needs[name] <= rest.keys()}
            names = frozenset(rest)
            if parent.cost + price(option) / 2 < allowed and names not in tabu and self._allows(names, option):
                # An idle part may still leave a large step for its neighbour, which looks hopeless at first.
                child = self.fit(rest, objective, 12, math.inf if price(option) < _IDLE * allowed else 2 * allowed)
                if child and child.cost <= allowed:
                    yield child

    def _price_additions(self, parent: Member, objective: Objective) -> list[Offer]:
        if not self.priced or self.priced[0] is not parent.circuit or self.priced[1] is not objective:
            options = self.list_additions(parent.values)
            offers = price_options(self.template, parent.values, options, self.leaders, objective)
            self.priced, self.children = (parent.circuit, objective, offers), {}
            self.work += 3 * _CALL + 300 * objective.target.size * len(options)
        return self.priced[2]

    def _clip(self, name: str, value: float) -> float:
        least, most = self.problem.limits.get(self.template.kinds[name], (-1, 1))
        return min(max(value, least), most)

    def _list_leaders(self, names: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(self.leaders[name] for name in names))

    def _allows(self, names: frozenset[str], changed: frozenset[str]) -> bool:
        return self.template.allows(names) and is_distinct(self.template, names, changed)

    def _keeps_apart(self, circuit: Circuit) -> bool:
        dc = self.problem.goal.dc
        return dc is None or dc.allows(circuit)
