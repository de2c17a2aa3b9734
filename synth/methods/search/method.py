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


def search(problem: Problem, known: Sequence[Model] = (), margin: float = 1) -> Iterator[Model]:
    """Yield the best of each size, up to the first that meets the goal.

    `known` models are starts. If one meets the goal, only a circuit over `margin` times smaller is sought.
    """
    if problem.data.ports > MOST_PORTS:
        raise InputError(f"the search takes up to {MOST_PORTS} ports: use the rational or the cauer method")
    sizes = [model.circuit.size for model in known if model.met and is_plain(model, problem)]
    to_beat, is_long_shot = math.ceil(min(sizes) / margin) if sizes else None, bool(sizes) and margin > 1
    run = Run(problem, to_beat)
    try:
        near = [model.circuit for model in known if model.structure and model.worst < SETTINGS.near_structure]
        if seeds := (not sizes and from_circuits(near, run.explorer.score)) or from_windings(run.explorer.score):
            run.climb(seeds)
            if not is_long_shot and not (run.comes_near() and run.is_at_floor()):  # else the data is the limit
                run.restart()
        elif not sizes or is_long_shot or problem.data.ports > 2 or (problem.goal.curves and min(sizes) > SETTINGS.few):
            # Beyond a pi or a T, a full mesh is seldom compact. Nor is one that has many curves to hold.
            run.climb()
        run.start_from(from_circuits([model.circuit for model in known], run.explorer.score))
        for _ in range(min(math.ceil(problem.effort) - 1, SETTINGS.most_restarts)):
            run.restart()
        if not is_long_shot or run.smallest != to_beat:
            run.improve()
        yield from run.front(min(sizes) if is_long_shot else run.smallest)
    except Stopped:
        yield from run.models.values()
        raise


def is_plain(model: Model, problem: Problem) -> bool:
    """Tell whether a model is what the search would give: positive, and as symmetric as the part."""
    return not model.circuit.negative and (model.structure is not None or problem.keeps_symmetry(model.circuit))
