"""How well the data determines each value of a circuit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Reals
from synth.circuit.analysis import Equations, numbers, scattering, sensitivity
from synth.circuit.graph import Circuit
from synth.compiler import uncompiled
from synth.goal.goal import Goal
from synth.goal.objective import Objective, objective, spread_points
from synth.optimise.threads import single_threaded
from synth.sweep import Sweep, rms

UNDETERMINED = 0.5  # a value that is less certain than this could as well be absent
_WORK_LIMIT = 1e9
_FEWEST_POINTS = 32
_CURVE_POINTS = 300  # as many as a fit ends on
_MOST_SAMPLES = 20_000  # entries of S at all of those points together
_MOST_POINTS = 2000
_LEAST_SINGULAR = 1e-15
_WHITE = 0.1
_LEAST_NOISE = 1e-9  # so that exact data still leaves redundant elements undetermined


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainties(Mapping[str, float]):
    """`uncertainties`, worked out when first read: for a small part they take a tenth of the time of a fit."""

    circuit: Circuit
    data: Sweep
    goal: Goal

    @cached_property
    def _values(self) -> dict[str, float]:
        with single_threaded():
            return uncertainties(self.circuit, self.data, self.goal)

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


@uncompiled()  # that of a barely determined value depends on the solver's rounding, and the audit must find the same
def uncertainties(circuit: Circuit, data: Sweep, goal: Goal) -> dict[str, float]:
    """Return relative standard errors, with all other values free. A circuit of many hundreds of elements has none.

    The misfit, weighed as the goal weighs it, is taken as noise. Where it is smooth, neighbouring points repeat each
    other and count for less.
    """
    size, entries = len(circuit.elements), data.ports**2
    fewest = max(_FEWEST_POINTS, 2 * size // entries)
    if not 0 < size**2 * fewest * entries <= _WORK_LIMIT:
        return {}
    if goal.curves:
        affordable = int(min(_WORK_LIMIT / size**2, _MOST_SAMPLES) / entries)
        relative = _estimate_on_curves(circuit, data, goal, max(fewest, min(affordable, _CURVE_POINTS)))
    else:
        relative = _estimate_in_s(circuit, data, fewest)
    return dict(zip(circuit.values, relative.tolist(), strict=True))


def _estimate_in_s(circuit: Circuit, data: Sweep, count: int) -> Reals:
    """Under an rms error all samples weigh the same, so one level of noise stands for them all."""
    working = objective(data, Goal(1.0), spread_points(data, Goal(1.0), count))
    influence, _ = _invert(working.rows(sensitivity(circuit, data.hertz[working.points])) * numbers(circuit)[:, None])
    some = data[:: 1 + len(data) // _MOST_POINTS]
    misfit = (scattering(circuit, some.hertz) - some.s) * (1 if data.weights is None else data.weights)
    likeness = max(np.vdot(misfit[1:], misfit[:-1]).real / (np.vdot(misfit, misfit).real + 1e-300), 0)
    samples = 2 * (misfit.size if likeness > _WHITE else data.s.size)  # skipped points only add to a white misfit
    independent = max(samples * (1 - likeness) / (1 + likeness) - len(influence), 2 * data.ports)
    return max(rms(misfit) / np.sqrt(independent), _LEAST_NOISE) * np.linalg.norm(influence, axis=1)


def _estimate_on_curves(circuit: Circuit, data: Sweep, goal: Goal, count: int) -> Reals:
    """Corridors differ widely from point to point, so each point's own misfit is its noise: a sandwich estimate."""
    # The misfit is taken against the data itself, as any gain in it is an error too.
    working = objective(data, replace(goal, follows_gain=True), spread_points(data, goal, count))
    equations, values = Equations.of(circuit), numbers(circuit)
    unknowns = equations.solve(values, working.s)
    residual = working.rows(equations.scattering(unknowns) - working.target)
    influence, leverage = _invert(working.rows(equations.sensitivity(values, working.s, unknowns)) * values[:, None])

    shifts = _sum_by_point(influence[:, : len(residual)] * residual, working)  # of each value, by each point's misfit
    power = np.sum(shifts**2, axis=1)
    likeness = np.clip(np.sum(shifts[:, 1:] * shifts[:, :-1], axis=1) / (power + 1e-300), 0, 1 - 1e-9)
    seen = np.minimum(power * (1 + likeness) / (1 - likeness), abs(shifts).sum(axis=1) ** 2)
    # The fit has absorbed some of each residual, and all of one that alone decides a value. The mean stands in for it.
    least = working.rows(np.full_like(working.target, _LEAST_NOISE))
    return np.sqrt(seen + np.mean(residual**2 + least**2) * (influence**2 @ leverage))


def _invert(jacobian: Reals) -> tuple[Reals, Reals]:
    """Return how far each residual moves each value (values, residuals), and the leverage of each residual."""
    values, residuals = jacobian.shape
    left, singular, right = np.linalg.svd(np.pad(jacobian, [(0, 0), (0, max(values - residuals, 0))]), False)
    return left / np.maximum(singular, _LEAST_SINGULAR) @ right, np.sum(right**2, axis=0)


def _sum_by_point(rows: Reals, working: Objective) -> Reals:
    """Return (values, F) from (values, residuals), where the entries of S come first and then the curves."""
    blocks = np.split(rows, [2 * working.target.size], axis=1)
    return np.concatenate([block.reshape(len(rows), len(working.s), -1) for block in blocks], axis=2).sum(axis=2)
