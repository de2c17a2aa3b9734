"""What a result claims about a finished circuit, measured again on the data."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from synth.arrays import Complexes
from synth.auditing.curves import check_curves
from synth.auditing.findings import Finding, compared, differences
from synth.auditing.first_goal import to_first_order
from synth.auditing.response import reflected
from synth.circuit.analysis import scattering
from synth.circuit.dc import dc_health
from synth.circuit.graph import Circuit
from synth.circuit.passivity import Passivity, passivity
from synth.goal.dc import AtDc, DcPath
from synth.goal.figures import Figure, component_figures, figures
from synth.goal.goal import Errors, Goal
from synth.optimise.uncertainty import UNDETERMINED, uncertainties
from synth.options import Options
from synth.record import Alternative, Record, Target
from synth.sweep import Sweep

Holds = Callable[[Circuit], bool]  # whether a model also meets the goal between the points, where the data is a netlist

_RELATIVE = 1e-8  # between two measurements, on different platforms
_ESTIMATE = 1e-3
_SOLVABLE_OHMS = (1e-7, 1e9)
_IN_S = 1e-11
_HIGH_Q = 100  # by how much the error in L, C, Q or ESR may magnify one in S, if the part does not show more
_NEGLIGIBLE = 1e-7  # in S, for each port
_SHARE_OF_GOAL = 0.01  # that rounding in the solver may reach


def check_goal(claim: Target, goal: Goal) -> list[Finding]:
    source = "the data and the options give"
    curves = f", and {len(goal.curves):,} curves of the {goal.part}" if goal.curves else ""
    return differences("goal", claim, Target.of(goal), source, _RELATIVE) or [
        Finding("goal", True, f"{source} rms {goal.tol:.6g}{curves}")
    ]


def check_outcome(
    prefix: str, model: Record | Alternative, options: Options, data: Sweep, goal: Goal, holds: Holds
) -> Iterator[Finding]:
    place, circuit = f"{prefix}trail[{len(model.trail) - 1}].circuit", model.circuit
    s = scattering(circuit, data.hertz)
    errors = replace(goal, curves=()).measure(s, data, AtDc.of_circuit(circuit) if goal.dc else None)
    miss = _measure_solver_error(circuit, s, data)
    allowed = max(_NEGLIGIBLE * data.ports, _SHARE_OF_GOAL * max(goal.tol, errors.rms))
    yield Finding(
        place, miss <= allowed, f"at spot checks, S is within {miss:.1g} of a separate high-precision solution"
    )
    rounding = _IN_S + 10 * min(miss, allowed)
    stated = errors if goal.part else to_first_order(errors, goal, s)
    nudged = [Goal(goal.tol, component=goal.component).measure(own, data) for own in _nudge(s)]
    yield from _check_errors(f"{prefix}errors", model.errors, stated, rounding, [errors, *nudged])
    findings, worst = check_curves(f"{prefix}errors.curves", model.errors.curves, goal, data, s, rounding)
    yield from (*findings, *_check_paths(f"{prefix}errors.dc", model.errors.dc, errors.dc))
    worst = max(worst, *goal.ratios(errors if model.met else stated))
    is_met = model.met if abs(worst - 1) < _RELATIVE else worst <= 1
    yield compared(f"{prefix}met", model.met, is_met and holds(circuit), "measured against the goal, it is")
    yield from _check_passivity(f"{prefix}passivity", model.passivity, circuit, s, rounding)
    if not model.passivity.passive and not options.allow_active:
        yield Finding("options.allow_active", False, f"is false, but {prefix}passivity.passive is false too")
    if options.max_elements is not None and circuit.size > options.max_elements:
        yield Finding("options.max_elements", False, f"is {options.max_elements}, but {place} has {circuit.size}")
    health = dc_health(circuit)
    yield Finding(place, health.healthy, f"at DC, {health}")


def check_readings(record: Record, data: Sweep, goal: Goal) -> Iterator[Finding]:
    """Check the figures of the part, and the uncertainties, where the result has them."""
    if record.figures:
        s = scattering(record.circuit, data.hertz)
        true, *nudged = (_read_figures(goal, data, own) for own in (s, *_nudge(s)))
        for k, (claim, *readings) in enumerate(zip(record.figures, true, *nudged, strict=False)):
            if abs(claim.model - true[k].model) <= _measure_spread([own.model for own in readings]):
                true[k] = replace(true[k], model=claim.model)
        yield from differences("figures", record.figures, tuple(true), "it measures", 10 * _RELATIVE) or [
            Finding("figures", True, "are those of the data and of the circuit")
        ]
    if record.judged:
        band = data.hertz[goal.component.points[[0, -1]]] if goal.component else None
        yield from differences("judged", record.judged, band, "the data gives")
    # With exact data the misfit is rounding, and so is the uncertainty of a redundant value.
    if record.uncertainty and record.rms > _NEGLIGIBLE:
        known = {
            name: x
            for name, x in uncertainties(record.circuit, data, goal).items()
            if x < UNDETERMINED or record.uncertainty.get(name, x) < UNDETERMINED
        }
        yield from differences("uncertainty", record.uncertainty, known, "it measures", _ESTIMATE) or [
            Finding("uncertainty", True, "is that of the circuit on the data")
        ]


def _read_figures(goal: Goal, data: Sweep, s: Complexes) -> list[Figure]:
    if goal.part:
        return list(figures(goal, data, s))
    return list(component_figures(goal.component, s)) if goal.component else []


def _nudge(s: Complexes) -> list[Complexes]:
    """Return S as other solvers may round it. A milliohm beside a megohm magnifies that past any fixed margin."""
    return [s + step * (1 + np.eye(s.shape[1])) for step in (_IN_S, 1j * _IN_S)]


def _measure_spread(readings: Sequence[float | None]) -> float:
    finite = [x for x in readings if x is not None and math.isfinite(x)]
    return max(finite) - min(finite) if finite else 0.0


def _measure_solver_error(circuit: Circuit, s: Complexes, data: Sweep) -> float:
    """Check S at the ends and middle of the band, and where the fit is worst, driving all ports in unrelated phases."""
    points = {0, len(data) // 2, len(data) - 1, int(abs(s - data.s).max(axis=(1, 2)).argmax())}
    incident = np.exp(1j * np.arange(data.ports) ** 2)
    misses = [reflected(circuit, data.laplace[k], incident.tolist()) - s[k] @ incident for k in points]
    return float(np.abs(misses).max())


def _check_errors(
    place: str, claim: Errors, true: Errors, rounding: float, nudged: Sequence[Errors]
) -> Iterator[Finding]:
    for key, factor in (
        {"rms": 1, "peak": 1} | dict.fromkeys(("value", "loss", "resonance", "resistance"), _HIGH_Q)
    ).items():
        pair = getattr(claim, key), getattr(true, key)
        if pair != (None, None):
            margin = max(factor * rounding, _measure_spread([getattr(own, key) for own in nudged]))
            yield compared(f"{place}.{key}", *pair, "it measures", rel=_RELATIVE, margin=margin)


def _check_paths(place: str, claims: Sequence[DcPath], paths: Sequence[DcPath]) -> list[Finding]:
    """A resistance that is too small or too large to solve for need only be so again."""

    def clipped(own: Sequence[DcPath]) -> list[DcPath]:
        return [
            replace(path, model=min(max(path.model, _SOLVABLE_OHMS[0]), _SOLVABLE_OHMS[1]))
            if path.model < np.inf
            else path
            for path in own
        ]

    faults = differences(place, clipped(claims), clipped(paths), "it measures", _ESTIMATE)
    return faults if faults or not paths else [Finding(place, True, "are those of the data and of the circuit")]


def _check_passivity(
    place: str, claim: Passivity, circuit: Circuit, s: Complexes, rounding: float
) -> Iterator[Finding]:
    true = passivity(circuit)
    faults = differences(place, claim, true, "the test gives", _RELATIVE)
    if claim.at_hertz is not None and claim.largest_gain is not None and 0 < claim.at_hertz < np.inf:
        # Where the gain is flat, rounding chooses the frequency of its peak.
        there = np.linalg.norm(scattering(circuit, [claim.at_hertz])[0], 2)
        if abs(there - claim.largest_gain) <= _IN_S:
            faults = [fault for fault in faults if fault.place != f"{place}.at_hertz"]
    yield from faults or [Finding(place, True, str(true))]
    if claim.passive:
        gain = float(np.linalg.norm(s, 2, axis=(1, 2)).max())
        text = f"the largest singular value of S on the data's frequencies is {gain:.10g}"
        yield Finding(f"{place}.passive", gain <= 1 + _NEGLIGIBLE + rounding, text)
