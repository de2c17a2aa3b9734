"""Running a method, and choosing among the models that it yields."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pkgutil import resolve_name

from synth.errors import InputError
from synth.methods import METHODS
from synth.methods.auto import prefer_plain, run_portfolio
from synth.methods.rational.active import add_active
from synth.methods.structure.race import STRUCTURE_WORTH
from synth.methods.topology.method import fit_topology
from synth.optimise.finish import leave_ports_open
from synth.optimise.front import price_miss, trade_off
from synth.optimise.problem import Model, Problem
from synth.optimise.threads import single_threaded
from synth.stopping import Stopped, run_detached, should_stop

MANY_PORTS = 4  # from which one factorisation can take longer than a stop may


def find_models(problem: Problem, method: str) -> list[Model]:
    """Return all that the method offers until it ends or is stopped. There is at least one, or else `Stopped`."""
    offered: list[Model] = []

    def collect() -> None:
        for model in _run(problem, method):
            offered.append(model)

    with single_threaded():
        with suppress(Stopped):
            run_detached(collect) if problem.data.ports >= MANY_PORTS else collect()
        found, most = offered.copy(), problem.max_elements
        found = prefer_plain(found, problem) if method == "auto" else found
        found = [model for model in found if most is None or model.circuit.size <= most]
        if not any(model.met or model.circuit.elements for model in found) and should_stop():
            raise Stopped
        if problem.topology and not found:
            raise InputError(f"no values were found that make {problem.topology.name} passive within the limits")
        return found or [leave_ports_open(problem, method)]


def _run(problem: Problem, method: str) -> Iterator[Model]:
    if problem.topology:
        return fit_topology(problem, problem.topology)
    budget = problem.max_elements
    if method in ("auto", "search", "structure") and problem.polish:  # they find every size, so more is never worse
        problem = replace(problem, max_elements=None)
    models = run_portfolio(problem, budget) if method == "auto" else resolve_name(METHODS[method])(problem)
    may_be_rational = method == "rational" or (method == "auto" and problem.polish)
    if problem.allow_active and may_be_rational and not problem.user_limits:
        return add_active(problem, models, may_go_first=method == "rational")
    return models


def choose_model(models: Sequence[Model], problem: Problem) -> Model:
    """Return the best model or, where that is preferred, a structured one that meets the goal and is not much larger.

    Of those, one that leaves only noise is taken to be the part's very circuit.
    """
    best = best_model(models)
    most = STRUCTURE_WORTH * best.circuit.size if problem.prefers_structure else 0
    structured = [model for model in models if model.met and model.structure and model.circuit.size <= most]
    return best_model([model for model in structured if model.is_exact] or structured or [best])


def best_model(models: Iterable[Model]) -> Model:
    """Return the smallest model that meets the goal or, failing that, the closest."""
    return min(models, key=_rank)


def other_sizes(models: Iterable[Model]) -> list[Model]:
    """Return the front of error against size, with the best model of each size on it."""
    best = {model.circuit.size: model for model in sorted(models, key=_rank)[::-1]}
    return trade_off(best.values(), lambda model: (model.circuit.size, model.distance, model.met))


def _rank(model: Model) -> tuple[float, ...]:
    if not model.met:
        return 1, price_miss(model.distance, model.circuit.size), model.circuit.size
    return 0, model.circuit.size, not model.structure, len(model.circuit.negative), model.distance
