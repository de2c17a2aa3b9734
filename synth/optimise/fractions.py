"""One impedance or admittance of the data in partial fractions, as the start of a closed form.

Vector fitting only supplies the weights. The poles that are used come from one more linear solve, which the audit can
repeat: see `Expansion`.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.analysis import scattering
from synth.errors import SingularError
from synth.goal.objective import Objective
from synth.optimise.pole_order import prune_poles, raise_order
from synth.optimise.problem import Problem
from synth.optimise.trail import Expansion, Stage
from synth.poles.model import PoleResidue, basis, fractions, order_of, stack_parts, state_space
from synth.poles.terms import Immittance
from synth.poles.vector import Samples
from synth.sweep import Z0, Sweep

_LEAK = 1e-11  # in S. It gives a floating part a Z, and a shorted one a Y.
_ALIKE = 0.7  # of the cost: an order that leaves more has added nothing
_REALISED = 1e-5
_PATIENCE = 3  # such orders in a row


class Function(NamedTuple):
    """As the first fields of an `Expansion`."""

    function: Immittance
    matrix: Immittance
    drive: tuple[float, ...]
    sense: tuple[float, ...]

    def read(self, s: Complexes) -> tuple[Complexes, Reals]:
        """Return its samples from S (F, N, N), and how far a unit change in each moves S."""
        sign, unit = (1, Z0) if self.matrix == "z" else (-1, 1 / Z0)
        gap = (1 + _LEAK) * np.eye(s.shape[1]) - sign * (s + s.swapaxes(1, 2)) / 2
        waves = np.linalg.solve(gap, np.array([self.drive, self.sense], complex).T[None])
        values = unit * (2 * waves[:, :, 0] @ self.sense - np.dot(self.drive, self.sense)) + 1e-300
        sensitivity = 1 / (2 * unit * np.linalg.norm(waves, axis=1).prod(axis=1))
        if self.function == self.matrix:
            return values, sensitivity
        return 1 / values, sensitivity * abs(values) ** 2


def expand_by_order(function: Function, data: Sweep, emphasis: Reals, highest: int) -> Iterator[Expansion]:
    """Yield an expansion for each order that fits clearly better than those below it. `data` has no point at DC."""
    values, sensitivity = function.read(data.s)
    samples = Samples(data.laplace, values[:, None], sensitivity * emphasis + 1e-300, slope=True)
    record, idle = np.inf, 0
    with suppress(np.linalg.LinAlgError):
        for fit in raise_order(lambda _: samples, min(highest, len(data) - 2), stride=1):
            was_idle, idle = idle, 0 if fit.cost < _ALIKE * record else idle + 1
            if idle > _PATIENCE and fit.cost < 1e-4 * np.sum(samples.target**2):
                return
            if not idle:
                record = fit.cost
                # A fit that comes right only after an idle order may keep spare poles, which would become elements.
                if was_idle and (pruned := prune_poles(fit, fit.cost / _ALIKE)) is not fit:
                    yield expand(function, data, samples.weight, pruned.poles)
                yield expand(function, data, samples.weight, fit.poles)


def expand(function: Function, data: Sweep, weights: Reals, trial_poles: Complexes) -> Expansion:
    s, values, order = data.laplace, function.read(data.s)[0], order_of(trial_poles)
    columns = np.hstack([-values[:, None] * fractions(trial_poles, s), basis(trial_poles, s, slope=True)])
    a, b = state_space(trial_poles)
    roots = np.linalg.eigvals(a - np.outer(b, _solve(columns, values, weights)[:order])).astype(complex)
    poles = roots[roots.imag >= 0]
    found = PoleResidue.of(poles, _solve(basis(poles, s, slope=True), values, weights))
    lists = (tuple(own.tolist()) for own in (data.hertz, weights, trial_poles, poles, found.residues))
    return Expansion(*function, *lists, float(found.constant), float(found.slope))  # type: ignore[call-arg, arg-type]


def _solve(columns: Complexes, values: Complexes, weights: Reals) -> Reals:
    rows = stack_parts(np.column_stack([columns, values]) * weights[:, None])
    lengths = np.linalg.norm(rows[:, :-1], axis=0) + 1e-300
    return np.linalg.lstsq(rows[:, :-1] / lengths, rows[:, -1], rcond=1e-13)[0] / lengths


def is_realised(stage: Stage) -> bool:
    """Tell whether a stage's circuit has the terms of its expansions, as it need not if a user has drawn it."""
    for own in stage.expansions:
        hertz = np.array(own.hertz[:: 1 + len(own.hertz) // 5])
        try:
            values, _ = Function(own.function, own.matrix, own.drive, own.sense).read(scattering(stage.circuit, hertz))
        except (SingularError, np.linalg.LinAlgError):
            return False
        if np.median(abs(sum(term.at(2j * np.pi * hertz) for term in own.terms) / values - 1)) > _REALISED:
            return False
    return True


def sample_above_dc(problem: Problem, objective: Objective) -> tuple[Sweep, Reals]:
    """Return the data at the objective's points above DC, and how much an error in S counts at each."""
    above = slice(int(objective.starts_at_dc), None)
    return problem.data[objective.points[above]], objective.point_weight[above]
