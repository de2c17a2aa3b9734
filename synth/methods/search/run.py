"""One search: climbs to the goal, tries for a smaller circuit, and the measuring of what may meet it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from synth.goal.goal import Goal
from synth.methods.search.backbone import Backbone
from synth.methods.search.explore import Explorer
from synth.methods.search.net import Net, as_circuit
from synth.methods.search.refine import Fitted
from synth.methods.search.score import Score
from synth.methods.search.seeds import from_topologies
from synth.methods.search.settings import SETTINGS
from synth.methods.search.shrink import choose_physical
from synth.optimise.finish import DENSE_POINTS, refit_by_focus, refit_by_lawson
from synth.optimise.front import trade_off
from synth.optimise.problem import AT_THE_NOISE, Model, Problem, verify_model
from synth.optimise.trail import Origin, Stage
from synth.stopping import should_stop


class Progress(NamedTuple):
    """How near the measured models have come. A cost can go on falling while a verdict does not move."""

    gap: float = math.inf  # the sum of what the ratios have above 1, when that last fell clearly
    since: int = 0  # the largest size that had been measured by then
    largest: int = 0
    worst: float = math.inf  # the lowest of the models' worst ratios

    def after(self, model: Model) -> Progress:
        gap, largest = sum(max(ratio - 1, 0) for ratio in model.ratios), max(self.largest, model.circuit.size)
        record = (gap, largest) if gap < SETTINGS.nearer * self.gap else (self.gap, self.since)
        return Progress(*record, largest, min(self.worst, model.worst))


class Run:
    """The state of one search: its archive, its weights, and the models that it has measured."""

    largest = math.inf  # the size beyond which a net is not worth measuring

    def __init__(self, problem: Problem, smallest: int | None, backbone: Backbone | None = None) -> None:
        self.backbone = backbone
        self.problem, self.smallest = problem, smallest  # the size of the smallest circuit that meets the goal
        self.limit = SETTINGS.work * problem.effort
        self.goal = problem.goal.with_wired_islands()  # with the weights that the search has come to
        points = SETTINGS.base_points + SETTINGS.points_per_arc * problem.arc + problem.goal.detail
        self.points = int(np.clip(2 * points if problem.noise_cost > SETTINGS.noisy else points, *SETTINGS.points))
        self.reweightings = 0
        self.progress = Progress()
        self.unjudged: list[Fitted] = []
        self.models: dict[int, Model] = {}
        self.explorer = Explorer(self._score(self.points), self.unjudged.append)

    def start_from(self, nets: Sequence[Net], steps: int = 8) -> None:
        explorer = self.explorer
        starts = explorer.fit(nets, [len(nets)] * steps)
        explorer.offer(starts)
        if starts:
            explorer.settle(min(starts, key=lambda start: max(start.cost, 1) * 1.5**start.net.size))
        self._judge()

    def climb(self, nets: Sequence[Net] = ()) -> None:
        """Grow the best of `nets`, or open ports, until the goal is met or is out of reach."""
        explorer, ports = self.explorer, self.problem.data.ports
        starts = explorer.fit(nets, [len(nets)] * 20) or explorer.fit([Net(ports, ports + 1, (), (), ())], [])
        if not starts:
            return
        current = min(starts, key=lambda start: start.cost)
        explorer.offer([current])
        self._judge()
        setbacks, to_beat = 0, self.smallest
        while (
            self.smallest == to_beat
            and current.net.size < (self.smallest or math.inf)
            and setbacks < SETTINGS.most_setbacks
        ):
            if self.is_hopeless(current):
                return
            score, size, child = explorer.score, current.net.size, explorer.grow(current, SETTINGS.children)
            is_stuck = not child or child.cost > SETTINGS.stuck * current.cost
            if child and not is_stuck:
                current = explorer.settle(child)
            if is_stuck or self._has_levelled(size):
                before = explorer.best().cost
                explorer.sweep(size, max(size - 3, 0), self.limit)
                if explorer.best().cost > SETTINGS.setback * before:
                    setbacks += 1 + self._has_levelled(size)
            self._judge()
            if (
                is_stuck
                or explorer.score is not score
                or explorer.cost(current.net.size) < SETTINGS.overtaken * current.cost
            ):
                current = explorer.best()

    def restart(self) -> None:
        """Climb again, on other points and unaware of what was found: the path of a climb hangs on small things."""
        explorer, spent = self.explorer, self.explorer.work
        if spent < self.limit:
            found, explorer.archive, explorer.tried = explorer.archive, {}, set()
            self.points, self.progress = self.points + 3, Progress()
            explorer.rescore(self._score(self.points))
            try:
                self.climb()
            finally:
                explorer.take_in(found)

    def improve(self) -> None:
        """Try other circuits of about the same size."""
        explorer, effort, is_precise = self.explorer, self.problem.effort, self.problem.is_precise
        is_lost = self.smallest is None and (self.is_at_floor() or not self.comes_near())
        if should_stop() or ((is_lost or self._is_settled()) and effort <= 1 and not is_precise):
            return
        share = float(np.interp(self._top(), SETTINGS.sizes, SETTINGS.shares)) if effort <= 1 else 1
        if self.problem.goal.curves and self._top() > SETTINGS.few:
            share = max(share, min(SETTINGS.most_share, SETTINGS.curve_work / explorer.work))
        extra = effort * (SETTINGS.precise_work if is_precise else min(explorer.work * share, SETTINGS.most_extra_work))
        limit, idle = explorer.work + extra, 0
        if extra > SETTINGS.worth_seeding:
            self.start_from(from_topologies(explorer.score, self._top()), steps=20)
        while explorer.work < limit and idle < self._top() ** 2 // 8 * effort:
            top = self._top()
            returns = is_precise and (idle % 4 < 3 or top > SETTINGS.unlikely_size)
            largest = min(top, SETTINGS.likely_size) if returns else top
            smallest = max(largest - (10 if is_precise else 3), 1)
            for size in range(largest, smallest, -1):
                if explorer.work < limit and size in explorer.archive:
                    explorer.wander(explorer.archive[size][0], 6 if is_precise else 3, limit)
            explorer.sweep(largest - 1, smallest, limit)
            self._judge()
            idle = idle + 1 if self._top() == top else 0

    def comes_near(self) -> bool:
        return self._is_within(self.explorer.best().cost, SETTINGS.near)

    def is_at_floor(self) -> bool:
        """Tell whether the goal is missed, and more elements have stopped helping."""
        return self.smallest is None and (self._is_stuck() or self._has_levelled(max(self.explorer.archive, default=0)))

    def front(self, largest: int | None) -> Iterator[Model]:
        """Yield the models of the front, the largest first, so that a stop loses only the lesser ones."""
        explorer, top = self.explorer, math.inf if largest is None else largest
        if not should_stop():
            explorer.fill_in(min((size for size in explorer.archive if size), default=0))
        yield from (model for size, model in self.models.items() if size <= top)
        firsts = [first for size, (first, *_) in explorer.archive.items() if size < top]
        for entry in trade_off(firsts, lambda entry: (entry.net.size, entry.cost, True), SETTINGS.near_tie)[::-1]:
            if entry.net.size not in self.models and (model := self._model(entry.net)):
                yield model

    def slim(self) -> None:
        """Make one try at the sizes just below the one that meets the goal."""
        if self.smallest is not None:
            self.explorer.sweep(self.smallest - 1, self.smallest - 2, self.limit)
            self._judge()

    def verify(self, net: Net, counts: Mapping[str, int]) -> Model | None:
        # A rewrite changes the values, and could take one past the user's limits.
        may_rewrite = self.problem.prefers_structure and not self.problem.user_limits
        circuit = as_circuit(choose_physical(net) if may_rewrite else net, self.explorer.score.scale)
        return verify_model(
            self.problem, "search", [Stage(Origin.ITERATION, "grew and pruned the circuit", circuit, (), counts)]
        )

    def _is_within(self, cost: float, factor: float) -> bool:
        score = self.explorer.score
        return cost + score.floor < factor * score.objective.may_meet

    def _top(self) -> int:
        return self.explorer.best().net.size if self.smallest is None else self.smallest

    def _has_levelled(self, size: int) -> bool:
        return size > SETTINGS.look_back and self.explorer.cost(size) > SETTINGS.levelled * self.explorer.cost(
            size - SETTINGS.look_back
        )

    def _is_settled(self) -> bool:
        """Tell whether one element fewer is far from the goal. A net that is all but exact may have a simpler twin."""
        if self.smallest is None or self.explorer.cost(self.smallest) < SETTINGS.exact:
            return False
        return not self._is_within(self.explorer.cost(self.smallest - 1), SETTINGS.sheer)

    def _is_stuck(self) -> bool:
        """Tell whether many more elements have left a wide miss about as it was."""
        _, since, largest, worst = self.progress
        return worst > SETTINGS.narrow_miss and largest - since > SETTINGS.patience * self.problem.effort

    def is_hopeless(self, current: Fitted) -> bool:
        """Tell whether the climb is at the noise, or so slow that its work, which grows as a cube, would run out."""
        explorer, problem, size = self.explorer, self.problem, current.net.size
        cost, noise = current.cost + explorer.score.floor, problem.noise_cost
        if problem.goal.curves and cost < explorer.score.objective.may_meet:
            self.limit = SETTINGS.nearly_there * SETTINGS.work * problem.effort
        is_at_noise = noise > 1 and cost < AT_THE_NOISE * noise and self._has_levelled(size)
        if explorer.work > self.limit or is_at_noise or self._is_stuck():
            return True
        if explorer.work < self.limit / 8 or size <= 2 * SETTINGS.look_back:
            return False
        rate = math.log(explorer.cost(size - 2 * SETTINGS.look_back) / explorer.cost(size)) / (2 * SETTINGS.look_back)
        return explorer.work * (1 + math.log(max(cost, 1)) / max(rate, 1e-3) / size) ** 3 > 3 * self.limit

    def _judge(self) -> None:
        """Measure on all the data what may meet the goal. If the working points or their weights misled, mend them."""
        while self.unjudged:
            score = self.explorer.score
            entry = self.unjudged.pop(min(range(len(self.unjudged)), key=lambda k: self.unjudged[k].net.size))
            size, cost = entry.net.size, entry.cost + score.floor
            if cost > score.objective.may_meet or (self.smallest is not None and size >= self.smallest):
                continue
            if size > self.largest or not (model := self._model(entry.net)):
                continue
            finished = self._finish(entry.net, model)
            self.progress = self.progress.after(finished)
            if finished.met:
                self.smallest, self.models[size] = size, finished
            elif self.goal.curves:
                self.models[size] = min(finished, self.models.get(size, finished), key=lambda own: own.distance)
                if (cost < score.objective.should_meet or model.worst > SETTINGS.unseen) and self.smallest is None:
                    self._reweight(model)
            elif finished.distance**2 > SETTINGS.misled * max(cost, 0.8) and self.points < min(
                len(self.problem.data), SETTINGS.most_points
            ):
                self.points *= 2
                self._rescore()

    def _reweight(self, model: Model) -> None:
        if self.reweightings < SETTINGS.most_reweightings:
            self.reweightings += 1
            self.goal = self.problem.reweighted(self.goal, model)
            self.points = min(self.points + self.points // 6, DENSE_POINTS)
            self._rescore()

    def _rescore(self) -> None:
        self.unjudged.clear()
        self.explorer.rescore(self._score(self.points))

    def _finish(self, net: Net, model: Model) -> Model:
        def refit(goal: Goal) -> Model | None:
            nonlocal net
            objective = self.problem.objective(max(DENSE_POINTS, 2 * self.points), goal)
            dense = Explorer(Score(self.problem, objective, self.backbone), lambda _: None)
            net = next((result.net for result in dense.fit([net], [1] * 8, 0.001)), net)
            self.explorer.work += dense.work if goal.curves else 0
            return self._model(net)

        model = refit_by_lawson(model, self.problem, self.goal, refit, SETTINGS.near_miss)
        return refit_by_focus(model, self.problem, refit)

    def _model(self, net: Net) -> Model | None:
        counts = {"moves": self.explorer.moves, "circuits": self.explorer.circuits}
        return self.verify(net, counts)

    def _score(self, count: int) -> Score:
        return Score(self.problem, self.problem.objective(count, self.goal), self.backbone)
