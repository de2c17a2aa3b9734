"""From a method's rough circuits to checked models: polish, prune, and stop at the first that meets the goal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from synth.arrays import Reals
from synth.circuit.graph import Circuit
from synth.circuit.wiring import port_nodes
from synth.goal.goal import Goal
from synth.goal.objective import Objective
from synth.optimise.front import NEAR_TIE
from synth.optimise.polish import Polished, is_affordable, polish, prune_circuit
from synth.optimise.problem import Model, Problem, verify_model
from synth.optimise.trail import Origin, Stage, Trail
from synth.stopping import should_stop

DENSE_POINTS = 300
_REACH = (3.0, 2.2, 1.7, 1.4, 1.25, 1.15, 1.1, 1.05)  # the worst ratio that is still worth each round of reweighting
_NEAR_MISS = 1.1
_VERY_NEAR = 1.12
_FOCUSED_ROUNDS = 10
_LEAST_MOVE = 0.15  # of the way to the goal: weights that move the worst ratio less in two rounds have no hold on it
_SIGNED_TRIES = 3  # circuits with negative elements that may fail the proof of passivity, before positive ones


class _Attempt(NamedTuple):
    rough: Trail
    trail: Trail
    polished: Polished


def polish_and_prune(
    problem: Problem, working: Objective, method: str, drafts: Iterable[Sequence[Stage]], notes: Sequence[str] = ()
) -> Iterator[Model]:
    """Yield models of `drafts`, which run from small to large. If none meets the goal, yield the best passive one."""
    may_meet, missed = working.may_meet, []
    for draft in map(tuple, drafts):
        if not problem.polish or not is_affordable(draft[-1].circuit, working):
            if model := verify_model(problem, method, draft, notes):
                yield model
                if model.met:
                    return
            continue
        attempt = _polish_draft(draft, draft, working, problem, give_up_above=may_meet)
        if attempt.polished.cost <= may_meet:
            if not (model := _verify_draft(attempt, problem, method, notes)):
                continue
            yield model
            if model.met:
                for smaller in _prune_draft(attempt, working, problem, may_meet):
                    if not (model := _verify_draft(smaller, problem, method, notes)) or not model.met:
                        break
                    yield model
                return
        missed.append(attempt)
        if should_stop():
            break
    missed.sort(key=lambda attempt: attempt.polished.cost)
    for attempt in missed[:_SIGNED_TRIES] + [a for a in missed[_SIGNED_TRIES:] if not a.polished.circuit.negative]:
        attempt = _polish_draft(attempt.rough, attempt.trail, working, problem)
        *_, smallest = attempt, *_prune_draft(attempt, working, problem, NEAR_TIE * attempt.polished.cost)
        for trail in dict.fromkeys([smallest.trail, attempt.trail, attempt.rough]):
            if model := verify_model(problem, method, trail, notes):
                yield model
                if trail is not attempt.rough or trail == attempt.trail:
                    return
                break


def _polish_draft(
    rough: Trail, trail: Trail, working: Objective, problem: Problem, give_up_above: float = inf
) -> _Attempt:
    result = polish(trail[-1].circuit, working, problem, give_up_above=give_up_above)
    return _Attempt(rough, (*trail, result.stage) if result.steps else trail, result)


def _prune_draft(attempt: _Attempt, working: Objective, problem: Problem, allowed: float) -> Iterator[_Attempt]:
    trail = attempt.trail
    for removal, result in prune_circuit(attempt.polished, working, problem, allowed):
        trail = (*trail, removal, result.stage) if result.steps else (*trail, removal)
        yield _Attempt(attempt.rough, trail, result)


def _verify_draft(attempt: _Attempt, problem: Problem, method: str, notes: Sequence[str]) -> Model | None:
    model = verify_model(problem, method, attempt.trail, notes)
    return model and tighten_model(model, problem, attempt.trail, notes)


def tighten_model(
    model: Model, problem: Problem, trail: Trail, notes: Sequence[str] = (), free: Reals | None = None
) -> Model:
    """Polish a near miss by `refit_by_lawson`.

    `trail` and `notes` are the model's own from before it was mended for DC. `free` is as for `polish`.
    """
    circuit = trail[-1].circuit

    def refit(goal: Goal) -> Model | None:
        nonlocal circuit
        if not is_affordable(circuit, dense := problem.objective(DENSE_POINTS, goal)):
            return None
        result = polish(circuit, dense, problem, free=free)
        circuit = result.circuit
        return verify_model(problem, model.method, (*trail, result.stage), notes)

    return refit_by_lawson(model, problem, problem.goal, refit, _NEAR_MISS)


def refit_by_lawson(
    model: Model, problem: Problem, goal: Goal, refit: Callable[[Goal], Model | None], near_miss: float
) -> Model:
    """Fit a near miss on many more points, and again with more weight wherever a curve is still outside.

    `refit` moves the latest values to suit the weights of a goal. `near_miss` is the worst ratio that is worth one
    try where the goal has no curves.
    """
    tries = [model]
    for reach in _REACH if goal.curves else [near_miss]:
        if not 1 < tries[-1].worst < reach or _has_stalled(tries) or should_stop():
            break
        goal = problem.reweighted(goal, tries[-1]) if len(tries) > 1 else goal
        if not (latest := refit(goal)):
            break
        tries.append(latest)
    return min(tries, key=lambda own: (not own.met, own.distance))


def refit_by_focus(model: Model, problem: Problem, refit: Callable[[Goal], Model | None]) -> Model:
    """Fit a very near miss again, for the points that decide its verdict.

    Lawson's weights go to the worst points, and so can be spent on the few that a curve may have outside.
    """
    goal, tries = problem.goal, list[Model]()
    for _ in range(_FOCUSED_ROUNDS if goal.curves and model.worst < _VERY_NEAR else 0):
        goal = goal.focused(problem.respond(tries[-1].circuit), problem.data) if tries else goal
        if model.met or _has_stalled(tries) or should_stop() or not (latest := refit(goal)):
            break
        tries.append(latest)
        model = min(model, latest, key=lambda own: own.worst)
    return model


def _has_stalled(tries: Sequence[Model]) -> bool:
    last = [model.worst for model in tries[-3:]]
    return len(last) == 3 and max(last) - min(last) < _LEAST_MOVE * (last[-1] - 1)


def leave_ports_open(problem: Problem, method: str) -> Model:
    """Return the model of open ports, which is what is left when no circuit of a method can be exported."""
    circuit = Circuit(port_nodes(problem.data.ports), ())
    model = verify_model(problem, method, [Stage(Origin.EDIT, "left every port open", circuit)])
    assert model
    return model
