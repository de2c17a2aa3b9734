"""Refining the values of any circuit by least squares, and removing the elements that it does not need.

R, L and C move on a log scale and keep their signs, so a positive circuit stays passive. Its couplings take no
step after which they would not store energy. A circuit with negative elements takes none that fails a sampled test of
passivity; the proof comes later.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.analysis import Equations, numbers, powers_of, with_numbers
from synth.circuit.graph import TWO_TERMINAL, Circuit, Element, Kind
from synth.circuit.matrices import is_positive_definite
from synth.circuit.passivity import GAIN_TOLERANCE
from synth.circuit.wiring import remove_element
from synth.errors import SingularError
from synth.goal.objective import Objective
from synth.optimise.least_squares import minimise
from synth.optimise.linearise import Changes, linearise
from synth.optimise.packed import pack_objective
from synth.optimise.problem import Problem
from synth.optimise.pruning import Surgeon
from synth.optimise.trail import Edit, Origin, Stage
from synth.stopping import should_stop

_WORK_LIMIT = 2e9  # multiplications in one step, above which a circuit is left as it is
_LARGEST_COUPLING = 1 - 1e-9
_RESTRAINT = 0.02  # of the allowed cost: see `Surgeon`
_REMOVALS_TRIED = 3
_WORTH_A_TRY = 1.5  # times the allowed cost, as a price is only a guess


@dataclass(frozen=True, eq=False)
class Polished:
    circuit: Circuit
    cost: float
    steps: int
    curvature: Reals  # J'J, for the logs of R, L and C and the plain values of the rest

    @property
    def stage(self) -> Stage:
        return Stage(
            Origin.ITERATION, "polished the values by least squares", self.circuit, counts={"steps": self.steps}
        )


class _Point(NamedTuple):
    values: Reals
    jacobian: Reals
    residual: Reals
    cost: float
    is_passive: bool


def guard_points(problem: Problem) -> Complexes:
    """Return where a model that fits the band tends to turn active: outside the band, and in the right half-plane.

    A resonator of negative elements is lossless on the axis, and only shows beside it.
    """
    low, high = problem.band
    beyond = np.array([1.2, 1.5, 2, 3, 5, 10, 30, 300, 1e4])
    beside = (0.1 + 1j) * high * 1.3 ** np.arange(8)
    return np.concatenate([1j * high * beyond, 1j * low / beyond[2::2], beside, high * beyond[::2], [low / 100, low]])


def is_affordable(circuit: Circuit, objective: Objective) -> bool:
    return 2 * objective.target.size * len(circuit.elements) ** 2 <= _WORK_LIMIT


def polish(
    circuit: Circuit,
    objective: Objective,
    problem: Problem,
    *,
    steps: int = 30,
    stall: float = 0.01,
    give_up_above: float = np.inf,
    free: Reals | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> Polished:
    """Fit the values, and give up once even the linearised problem cannot bring the cost down to `give_up_above`.

    Each row of `free` marks elements that move as one. An element in no row is fixed. `bounds` narrow the
    limits of some elements, by name.
    """
    equations, packed = Equations.of(circuit), pack_objective(objective)
    logarithmic = np.array([element.kind in TWO_TERMINAL for element in circuit.elements], bool)
    movable = np.array([element.kind != Kind.T or not problem.fixed_ratios for element in circuit.elements], float)
    limits = {**problem.limits, Kind.K: (0, _LARGEST_COUPLING), Kind.T: (0, np.inf)}
    least, most = np.array([limits[e.kind] for e in circuit.elements]).reshape(-1, 2).T
    if bounds:
        narrow = np.array([bounds.get(e.name, (0, np.inf)) for e in circuit.elements]).reshape(-1, 2).T
        least, most = narrow.clip(least, most)
    if free is not None:
        least, most = np.where(free.any(axis=0), [least, most], [[0.0], [np.inf]])
    guarded = bool(circuit.negative) and not problem.allow_active
    is_wound = len(equations.couplings) > 1 and not (guarded or problem.allow_active)
    s = np.concatenate([objective.s, guard_points(problem)]) if guarded else objective.s
    orders, powers = equations.order[None, : len(movable)], powers_of(objective.s)

    def at(values: Reals) -> _Point:
        unknowns, (left, right) = equations.solve(values, s), equations.factor_changes(values)
        right *= np.where(logarithmic, values, movable)[:, None]
        changes = Changes(left[None], right[None], orders, powers)
        (rows,) = linearise(unknowns.transpose(1, 2, 0)[None], equations.ports, changes, packed)
        if guarded:
            is_passive = _is_contractive(equations.scattering(unknowns))
        else:
            is_passive = not is_wound or stores_energy(circuit, values)
        return _Point(values, rows[:-1], rows[-1], float(rows[-1] @ rows[-1]) + packed.floor, is_passive)

    def differentiate(point: _Point) -> Reals:
        return point.jacobian if free is None else free @ point.jacobian

    def move(point: _Point, step: Reals) -> _Point:
        step = step if free is None else step @ free
        moved = np.where(logarithmic, point.values * np.exp(step), point.values + step * movable)
        trial = at(np.copysign(np.minimum(np.maximum(abs(moved), least), most), moved))
        return trial if trial.is_passive or not point.is_passive else trial._replace(cost=np.inf)

    point, taken, curvature = minimise(
        at(numbers(circuit)), differentiate, move, steps, stall=stall, give_up_above=give_up_above
    )
    return Polished(with_numbers(circuit, point.values) if taken else circuit, float(point.cost), taken, curvature)


def _any_way(element: Element) -> tuple[Edit, ...]:
    if element.kind in TWO_TERMINAL:
        return Edit.OPEN, Edit.SHORT
    return (Edit.OPEN,) if element.kind == Kind.K else ()


def prune_circuit(
    start: Polished,
    objective: Objective,
    problem: Problem,
    allowed: float,
    ways: Callable[[Element], tuple[Edit, ...]] = _any_way,
) -> Iterator[tuple[Stage, Polished]]:
    """Remove one element after another, for as long as the polished cost stays within `allowed`.

    `ways` says how an element may go.
    """

    def removals(start: Polished) -> Iterator[tuple[Stage, Polished]]:
        prices = zip(Surgeon.of(start.curvature, _RESTRAINT * allowed).prices, start.circuit.elements, strict=True)
        cheapest = sorted((pair for pair in prices if ways(pair[1])), key=lambda pair: pair[0])
        for price, element in cheapest[:_REMOVALS_TRIED]:
            for way in ways(element) if start.cost + price <= _WORTH_A_TRY * allowed else ():
                smaller = remove_element(start.circuit, element, short=way == Edit.SHORT)
                try:
                    result = polish(smaller, objective, problem, steps=8, give_up_above=allowed)
                except SingularError:
                    continue
                if result.cost <= allowed and smaller.size < start.circuit.size:
                    yield Stage(Origin.EDIT, f"{way} {element.name}", smaller, edit=way, edited=element.name), result

    while not should_stop() and (found := next(removals(start), None)):
        yield found
        start = found[1]


def stores_energy(circuit: Circuit, values: Reals) -> bool:
    """Tell whether these values of the couplings make the matrix of positive inductances positive definite."""
    couplings = [(own.inductors, value) for own, value in zip(circuit.elements, values, strict=True) if own.inductors]
    place = {name: k for k, name in enumerate(dict.fromkeys(name for pair, _ in couplings for name in pair))}
    factors = np.eye(len(place))
    for (a, b), value in couplings:
        factors[place[a], place[b]] = factors[place[b], place[a]] = value
    return not couplings or is_positive_definite(factors)


def _is_contractive(s: Complexes) -> bool:
    return is_positive_definite((1 + 2 * GAIN_TOLERANCE) * np.eye(s.shape[1]) - s.conj().swapaxes(1, 2) @ s)
