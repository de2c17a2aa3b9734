"""Search until the goal is met, and then for a smaller circuit that meets it too.

The path of the search does not depend on the element budget, so a larger budget only adds to the choice.
"""

import math
from collections.abc import Iterator, Sequence

from synth.errors import InputError
from synth.methods.search.run import Run
from synth.methods.search.seeds import from_circuits, from_windings
from synth.methods.search.settings import SETTINGS
from synth.optimise.problem import Model, Problem
from synth.stopping import Stopped

MOST_PORTS = 32  # pricing every site takes memory that grows as the fourth power of this


def search(problem: Problem, known: Sequence[Model] = ()) -> Iterator[Model]:
    """Yield the best of each size, up to the first that meets the goal. It starts from `known` models too."""
    if problem.data.ports > MOST_PORTS:
        raise InputError(f"the search takes up to {MOST_PORTS} ports: use the rational or the cauer method")
    to_beat = min((model.circuit.size for model in known if model.met and is_plain(model, problem)), default=None)
    run = Run(problem, to_beat)
    try:
        near = [model.circuit for model in known if model.structure and model.worst < SETTINGS.near_structure]
        if seeds := (to_beat is None and from_circuits(near, run.explorer.score)) or from_windings(run.explorer.score):
            run.climb(seeds)
            if not (run.comes_near() and run.is_at_floor()):  # or else the data is the limit
                run.restart()
        elif to_beat is None or problem.data.ports > 2 or (problem.goal.curves and to_beat > SETTINGS.few):
            # Beyond a pi or a T, a full mesh is seldom compact. Nor is one that has many curves to hold.
            run.climb()
        run.start_from(from_circuits([model.circuit for model in known], run.explorer.score))
        for _ in range(min(math.ceil(problem.effort) - 1, SETTINGS.most_restarts)):
            run.restart()
        run.improve()
        yield from run.front(run.smallest)
    except Stopped:
        yield from run.models.values()
        raise


def search_briefly(problem: Problem, known: Sequence[Model], margin: float) -> Iterator[Model]:
    """Yield the sizes below those of the `known` models that meet the goal, from one short climb.

    It only goes on if it meets the goal with a circuit that is over `margin` times smaller.
    """
    size = min(model.circuit.size for model in known if model.met and not model.circuit.negative)
    run = Run(problem, to_beat := math.ceil(size / margin))
    try:
        run.climb(from_windings(run.explorer.score))
        run.start_from(from_circuits([model.circuit for model in known], run.explorer.score))
        if run.smallest != to_beat:
            run.improve()
        yield from run.front(size)
    except Stopped:
        yield from run.models.values()
        raise


def is_plain(model: Model, problem: Problem) -> bool:
    """Tell whether a model is what the search would give: positive, and as symmetric as the part."""
    return not model.circuit.negative and (model.structure is not None or problem.keeps_symmetry(model.circuit))
