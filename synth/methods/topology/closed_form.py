"""The values of a topology in closed form, where it is a mesh or a T of series-parallel branches."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from synth.arrays import Complexes, Indices
from synth.circuit.branch import Branch, leaves
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.spans import spans
from synth.errors import DerivationError
from synth.goal.memo import memoise
from synth.goal.objective import objective
from synth.methods.branch.forms import Form, mesh, star
from synth.methods.branch.linear import HIGHEST_POWER, Targets, linear_fit, shapes_of
from synth.methods.branch.plans import branch_targets, record_solve, split_of, synthesis_points, value_in_si
from synth.optimise.problem import Problem
from synth.optimise.trail import BranchSolve, Origin, Stage
from synth.symbolic.cache import solver_for
from synth.symbolic.solvers import Solver, in_standard_order


def as_form(circuit: Circuit) -> tuple[Form, dict[int, Branch]] | None:
    """The form that the circuit has, and its branches by their positions in it. Every value must be free."""
    if circuit.of_kind(Kind.K, Kind.T) or any(element.value != element.name for element in circuit.elements):
        return None
    found, ports = spans(circuit), len(circuit.ports)
    if ports == 2 and set(circuit.ports) != {GROUND} and [{*span[:2]} for span in found] == [{GROUND, *circuit.ports}]:
        return star(ports), {ports: in_standard_order(found[0].branch)}  # a part in shunt is a T without arms
    inner = {node for span in found for node in (span.start, span.end)} - {GROUND, *circuit.ports}
    if len({GROUND, *circuit.ports}) <= ports or len(inner) > (ports == 2):
        return None
    form = star(ports) if inner else mesh(ports)
    name = {GROUND: GROUND} | {node: f"p{k}" for k, node in enumerate(circuit.ports, 1)} | dict.fromkeys(inner, "m")
    position = {frozenset(ends): k for k, ends in enumerate(form.nodes)}
    placed = {position.get(frozenset((name[s.start], name[s.end])), -1): in_standard_order(s.branch) for s in found}
    return None if -1 in placed else (form, placed)


def solve_closed_form(problem: Problem, circuit: Circuit, working: Indices) -> Stage:
    """Return the stage that gives every value, or raise a DerivationError that says why there is none."""
    if not (layout := as_form(circuit)):
        raise DerivationError("it is not a mesh or a T of separate branches with free values")
    form, branches = layout
    points = synthesis_points(problem, working)[0] if problem.synthesis_hertz else working
    targets, scale = _find_targets(problem, form, tuple(points.tolist())), math.sqrt(math.prod(problem.band))
    s = problem.data.laplace[points] / scale
    solves = []
    for position, branch in branches.items():
        # A loop of capacitors or a cut of inductors can lower the order, but a derivation this large only takes time.
        is_small = sum(leaf.kind != Kind.R for leaf in leaves(branch)) <= HIGHEST_POWER + 1
        solver = solver_for(branch) if is_small else None
        if not solver or max(*solver.numerator, *solver.denominator) > HIGHEST_POWER:
            raise DerivationError(f"none was found for {branch}")
        view, names = 2 * position + form.is_mesh, tuple(leaf.name for leaf in leaves(branch))
        fit = linear_fit(shapes_of([solver]), np.zeros(1, int), targets, np.array([view]), s)
        if not (roots := list(_ranked_roots(solver, fit.coefficients[0].tolist(), targets, view, s))):
            raise DerivationError(f"the equations of {branch} have no real root for this data")
        solution = (solver, min(roots)[-1], fit, 0)
        solves.append(record_solve(solution, form, position, names, problem.data.hertz[points], scale))
    values = dict(item for solve in solves for item in _si_values(solve, circuit))
    return Stage(Origin.CLOSED_FORM, f"solved the branches of the {form.name}", circuit.with_values(values), (*solves,))


@memoise  # several families start from the same form
def _find_targets(problem: Problem, form: Form, points: tuple[int, ...]) -> Targets:
    used = objective(problem.data, problem.goal, np.array(points), with_dc=False)
    return branch_targets([split_of(form, problem.data.s[used.points])], used)


def _ranked_roots(
    solver: Solver, coefficients: list[float], targets: Targets, view: int, s: Complexes
) -> Iterator[tuple[bool, float, tuple[float, ...]]]:
    """Each root, after whether it has a negative value and its cost."""
    with suppress(ArithmeticError, np.linalg.LinAlgError):
        for root in solver.solve(*coefficients):
            above, below = np.polynomial.polynomial.polyval(s, np.reshape(solver.impedance(*root), (2, -1)).T)
            cost = float(targets.cost(np.array([view]), (above / below)[None])[0])
            if all(root) and math.isfinite(cost):
                yield min(root) < 0, cost, root


def _si_values(solve: BranchSolve, circuit: Circuit) -> Iterator[tuple[str, float]]:
    kinds = {element.name: element.kind for element in circuit.elements}
    for name, value in zip(solve.elements, solve.values, strict=True):
        yield name, value_in_si(kinds[name], value, False, solve.scale)
