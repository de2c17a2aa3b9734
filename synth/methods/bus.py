"""Short conductors that run side by side, as in a package or a connector: one section of R, L, K and C.

Each conductor joins two ports by a resistor and an inductor. The inductors are coupled, and there are capacitors to the
reference and between conductors. While the part is short against the wavelength, driving the two ends of the conductors
against each other shows R and L, and driving them together shows C. Modes would take an element for each conductor in
each entry of these matrices.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.circuit.graph import GROUND, Circuit, Element, Kind
from synth.circuit.wiring import port_nodes, remove_element
from synth.errors import InputError
from synth.goal.dc import Dc, pairs_of
from synth.optimise.polish import Polished, is_affordable, polish
from synth.optimise.problem import Model, Problem, verify_model
from synth.optimise.trail import Origin, Stage
from synth.stopping import should_stop
from synth.sweep import Z0, Sweep
from synth.symbolic.rules import rule

_THROUGH = 0.75  # the least transmission along a conductor, over the whole band. Only one port can get so much.
_POINTS = 8
_NEAR = 3.0  # the worst ratio that is still worth polishing
_LEAST_OHMS = 1e-9  # less is rounding in the data, and would cost a solver the digits of the other elements


def find_conductors(data: Sweep) -> Indices | None:
    """Return the two ports of each conductor (K, 2), or None if the part is not made of short conductors."""
    first, second = np.nonzero(np.triu((data.s + data.s.mT).real.min(axis=0) > 2 * _THROUGH, 1))
    ends = np.column_stack([first, second])
    return ends if data.hertz[-1] and sorted(ends.ravel()) == list(range(data.ports)) else None


def fit_bus(problem: Problem, *, budget: int | None = None) -> Iterator[Model]:
    """Yield the models of the section. If all are larger than `budget`, its strongest elements follow."""
    if problem.user_limits:
        raise InputError("the bus method cannot bound its values: leave out the limits, or use another method")
    if (ends := find_conductors(problem.data)) is None:
        raise InputError(
            "the bus method needs ports that are joined in pairs, by conductors that are electrically short"
        )
    budget, smallest = budget or problem.max_elements, math.inf
    # Couplings that are not passive make a negative inductance, which is unstable with any load.
    problem, section = replace(problem, max_elements=None, allow_active=False), _read_section(problem, ends)
    trail = [Stage(Origin.ITERATION, "read R, L, K and C of the conductors by least squares", section)]
    for model in _fit_section(problem, trail):
        smallest = min(smallest, model.circuit.size)
        yield model
    if budget and len(ends) <= budget < smallest:
        yield from _cut_to_budget(problem, trail[0], budget)


def _fit_section(problem: Problem, trail: list[Stage]) -> Iterator[Model]:
    """Yield the whole section and then, if it meets the goal, ever fewer of its elements that do too."""
    section = trail[0].circuit
    if not (model := verify_model(problem, "bus", trail)):
        return
    yield model
    if not (problem.polish and model.worst < _NEAR and is_affordable(section, working := problem.objective(_POINTS))):
        return
    polished = polish(section, working, problem, steps=1 if model.met else 5)
    if not model.met:
        trail = [*trail, polished.stage]
        if not (model := verify_model(problem, "bus", trail)):
            return
        yield model
    spare = _rank_elements(polished, keeps_lines=bool(problem.goal.curves)) if model.met else []
    few, many = 0, len(spare) + 1  # of those, so few can go and so many cannot
    while many - few > 1 and not should_stop():
        count = (few + many) // 2
        circuit = _leave_out(trail[-1].circuit, spare[:count])
        stage = Stage(Origin.EDIT, "left out the elements that the goal does not need", circuit)
        if (model := verify_model(problem, "bus", [*trail, stage])) and model.met:
            few = count
            yield model
        else:
            many = count


def _cut_to_budget(problem: Problem, start: Stage, budget: int) -> Iterator[Model]:
    """Yield the section without the elements that change S least at the top of the band."""
    section, omega = start.circuit, problem.band[1]
    numbers = {own.name: own.number for own in section.elements}

    def effect(own: Element) -> float:
        if own.kind == Kind.K:
            return omega * abs(own.number) * math.sqrt(math.prod(numbers[name] for name in own.inductors)) / Z0
        return omega * own.number * Z0 if own.kind == Kind.C else own.number / Z0

    spare = sorted(section.of_kind(Kind.R, Kind.C, Kind.K), key=effect)
    for first in ((), section.of_kind(Kind.K)):  # tight couplings may be passive only all together
        gone = list(dict.fromkeys([*first, *spare]))[: max(section.size - budget, len(first))]
        stage = Stage(Origin.EDIT, "left out the weakest elements", _leave_out(section, gone))
        if model := verify_model(problem, "bus", [start, stage]):
            yield model
            return


def _read_section(problem: Problem, ends: Indices) -> Circuit:
    data, ports, identity = problem.data, port_nodes(problem.data.ports), np.eye(len(ends))
    near, far = np.eye(data.ports)[ends.T] / np.sqrt(2)
    odd, even = ((near + sign * far) @ (data.s + data.s.mT) @ (near + sign * far).T / 2 for sign in (-1, 1))
    z = 2 * Z0 * np.linalg.solve(identity - odd, identity + odd)
    y = 2 / Z0 * np.linalg.solve(identity + even, identity - even)
    inductance, capacitance = (_fit_slope(data.laplace.imag, own) for own in (z, y))
    henries = np.maximum(inductance.diagonal(), problem.limits[Kind.L][0])
    elements, at_dc = [], _read_resistances(problem.goal.dc)
    for k, (a, b) in enumerate(ends.tolist(), start=1):
        ohms = at_dc.get((a + 1, b + 1), float(z[0, k - 1, k - 1].real))
        middle = f"n{k}" if ohms > _LEAST_OHMS else ports[a]
        elements += [Element(Kind.R, f"R{k}", (ports[a], middle), ohms)] if ohms > _LEAST_OHMS else []
        elements.append(Element(Kind.L, f"L{k}", (middle, ports[b]), float(henries[k - 1])))
    shunts = [
        (ports[end], GROUND, total / 2) for own, total in zip(ends, capacitance.sum(axis=1), strict=True) for end in own
    ]
    for j, k in combinations(range(len(ends)), 2):
        (factor,) = rule("coupling factor").function(inductance[j, k], henries[j], henries[k])
        if 0 < abs(factor) < 1:
            elements.append(Element(Kind.K, f"K{j + 1}_{k + 1}", (), float(factor), (f"L{j + 1}", f"L{k + 1}")))
        beside = ends[k] if factor > 0 else ends[k, ::-1]  # conductors that run the same way couple positively
        shunts += [(ports[a], ports[b], -capacitance[j, k] / 2) for a, b in zip(ends[j], beside, strict=True)]
    shunts = [own for own in shunts if own[2] > problem.limits[Kind.C][0]]
    elements += [Element(Kind.C, f"C{k}", (a, b), float(farads)) for k, (a, b, farads) in enumerate(shunts, start=1)]
    return Circuit(ports, tuple(elements))


def _read_resistances(dc: Dc | None) -> dict[tuple[int, int], float]:
    """Return the resistance at DC between each two pins for which the data shows it."""
    held = zip(pairs_of(dc.ports)[dc.is_held].tolist(), dc.ohms[dc.is_held].tolist(), strict=True) if dc else ()
    return {(a, b): ohms for (a, b), ohms in held}


def _fit_slope(omega: Reals, matrices: Complexes) -> Reals:
    """Return the matrix M for which  omega M  is nearest to the imaginary parts."""
    return np.tensordot(omega, matrices.imag, 1) / (omega @ omega)


def _rank_elements(polished: Polished, *, keeps_lines: bool) -> list[Element]:
    """Return the elements that may go, with those first whose loss would cost least.

    A load other than 50 ohm would show each conductor's own R and C, so with `keeps_lines` only couplings may go.
    """
    elements = polished.circuit.elements
    changes = np.array([own.value if own.kind == Kind.K else 1 for own in elements], float)  # the others are in logs
    ranked = (elements[k] for k in np.argsort(polished.curvature.diagonal() * changes**2, kind="stable"))
    return [
        own
        for own in ranked
        if own.kind != Kind.L and not (keeps_lines and (own.kind == Kind.R or GROUND in own.nodes))
    ]


def _leave_out(circuit: Circuit, elements: list[Element]) -> Circuit:
    gone = {own.name for own in elements}
    circuit = Circuit(
        circuit.ports, tuple(own for own in circuit.elements if own.kind == Kind.R or own.name not in gone)
    )
    for resistor in (own for own in elements if own.kind == Kind.R):
        circuit = remove_element(circuit, resistor, short=True)
    return circuit
