"""The order of work in branch synthesis: small circuits first, and no more once one meets the goal."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from synth.arrays import Reals
from synth.goal.objective import spread_points
from synth.methods.branch.candidates import Candidate, Risk, from_both_parts, from_one_part
from synth.methods.branch.plans import FEWEST_TO_HOLD_OUT, WORKING_POINTS, Plan, Setup, build_stage, plans, set_up
from synth.methods.losses import make_lossy
from synth.optimise.finish import polish_and_prune
from synth.optimise.internal import Tapped
from synth.optimise.problem import Model, Problem
from synth.optimise.trail import Origin, Stage
from synth.stopping import should_stop

_POLISH_REACH = 6  # polishing seldom lowers a cost by more than this factor
_MOST_ATTEMPTS = 6
_WORTH_MENDING = 0.15  # a branch with less than this share of the cost keeps its small model
_CLEAR_GAIN = 0.7
_LOSS_TANGENT = 0.01  # to start from


def synthesise(problem: Problem) -> Iterator[Model]:
    working = spread_points(problem.data, problem.goal, WORKING_POINTS)
    untested = ["Too few points to hold any out: the model is untested between them."]
    notes = untested if len(working) < FEWEST_TO_HOLD_OUT else []
    held = problem.objective(WORKING_POINTS)
    drafts = _tapped_drafts(problem, problem.tapped) if problem.tapped else _drafts(set_up(problem, working))
    found = []
    for model in polish_and_prune(problem, held, "branch", drafts, notes):
        found.append(model)
        yield model
    if problem.tapped:
        # The losses start everywhere, so the circuit may only come within the budget as it is pruned.
        unbounded = replace(problem, max_elements=None)
        yield from polish_and_prune(unbounded, held, "branch", _lossy_drafts(problem, found), notes)


def _tapped_drafts(problem: Problem, tapped: Tapped) -> Iterator[list[Stage]]:
    """Synthesise the branches between all the ports, to a goal of the same sort, and then open the internal ones."""
    whole = replace(problem, data=tapped.whole, goal=tapped.widen_goal(problem.goal), tapped=None)
    for draft in _drafts(set_up(whole, spread_points(whole.data, whole.goal, WORKING_POINTS))):
        yield [*draft, tapped.open_ports(draft[-1].circuit)]


def _lossy_drafts(problem: Problem, found: Sequence[Model]) -> Iterator[list[Stage]]:
    """After a miss, give the closest model losses. Each section's are too slight to be synthesised, but they add up."""
    if found and problem.polish and not (problem.user_limits or should_stop() or any(model.met for model in found)):
        closest = min(found, key=lambda model: model.distance)
        lossy = make_lossy(closest.circuit, problem.band[1] / 2, _LOSS_TANGENT, _LOSS_TANGENT)
        yield [*closest.trail, Stage(Origin.EDIT, "added losses", lossy)]


def _drafts(setup: Setup) -> Iterator[list[Stage]]:
    """Strategies 2 and 3 give the branches of five to eight elements, so they run only when no smaller ones do."""
    reach = _POLISH_REACH if setup.problem.polish else 3
    found: list[Candidate] = []
    front: list[Plan] = []
    counts, tried = Counter({"candidates": 0, "combinations": 0}), set()

    def untried(chosen: Sequence[Plan]) -> Iterator[list[Stage]]:
        for plan in chosen:
            if (key := (plan.form.name, plan.cost)) not in tried:
                tried.add(key)
                yield [build_stage(setup, plan, dict(counts), front)]

    def batches() -> Iterator[tuple[list[Candidate], int]]:
        yield from from_both_parts(setup.bench)
        yield from_one_part(setup.bench, _to_beat(setup, front))

    for more, solved in batches():
        counts["candidates"] += solved
        if front and not more:
            continue
        found += more
        front, scored = plans(setup, found)
        counts["combinations"] += scored
        hopeful = [plan for plan in front if plan.cost < reach]
        if len(hopeful) > _MOST_ATTEMPTS:
            hopeful = [hopeful[k] for k in np.linspace(0, len(hopeful) - 1, _MOST_ATTEMPTS).astype(int)]
        yield from untried(hopeful)
    by_cost = sorted(front, key=lambda plan: plan.cost)
    yield from untried([*by_cost[:1], *[plan for plan in by_cost if plan.risk == Risk.POSITIVE][:1]])


def _to_beat(setup: Setup, front: Sequence[Plan]) -> Reals:
    """For each view, the cost below which a larger model would improve the best circuit so far."""
    costs = np.zeros(len(setup.trivial) // 2)
    for plan in sorted(front, key=lambda plan: plan.cost)[:1]:
        for branch in plan.branches:
            costs[branch.view // 2] = branch.cost
    worthwhile = costs >= _WORTH_MENDING * min(costs.sum(), 3 * costs.max())
    return np.repeat(_CLEAR_GAIN * (costs * worthwhile)[setup.busy], 2)
