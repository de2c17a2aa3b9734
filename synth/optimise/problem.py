"""What every method is given, and the checks that turn its circuits into models."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from synth.arrays import Complexes, Indices
from synth.circuit.analysis import scattering
from synth.circuit.dc import mend_for_dc
from synth.circuit.family import Family
from synth.circuit.graph import Circuit, Kind
from synth.circuit.passivity import Passivity, passivity
from synth.circuit.topology import Topology
from synth.errors import SynthError
from synth.goal.dc import AtDc
from synth.goal.goal import Errors, Goal
from synth.goal.objective import Objective, noise_objective, objective, spread_objective, spread_points
from synth.goal.quality import noise
from synth.goal.symmetry import asymmetry, mirror_of
from synth.optimise.internal import Tapped
from synth.optimise.trail import Edit, Origin, Stage, Structure, find_structure
from synth.stopping import abandon_if_late
from synth.sweep import Z0, Sweep

# An element whose impedance stays outside this range over the whole band is a short or an open, unless the
# goal can see it.
_USEFUL_OHMS = (1e-5, 1e10)
_PRECISE = 0.002  # in rms
AT_THE_NOISE = 1.1


@dataclass(frozen=True, eq=False)
class Problem:
    data: Sweep
    goal: Goal
    max_elements: int | None = None
    polish: bool = True
    allow_active: bool = False
    synthesis_hertz: Sequence[float] = ()
    user_limits: Mapping[Kind, tuple[float, float]] = field(default_factory=dict)
    topology: Topology | None = None
    effort: float = 1.0
    fixed_ratios: bool = False  # whether ideal transformers only isolate, and are not to be fitted
    prefers_structure: bool = False
    family: Family | None = None  # to be tried first
    tapped: Tapped | None = None  # the data with its internal ports, of which `data` is the outer response

    @cached_property
    def noise(self) -> float:
        return noise(self.data)

    @cached_property
    def arc(self) -> float:
        """How far S travels over the band. Each resonance adds about 2."""
        s = self.data.s[spread_points(self.data, self.goal, 120)]
        steps = np.linalg.norm(np.diff(s, axis=0), axis=(1, 2)) / np.sqrt(self.data.ports)
        return float(np.sqrt(np.maximum(steps**2 - 2 * self.data.ports * self.noise**2, 0)).sum())

    @cached_property
    def mirror(self) -> Indices | None:
        """Where each port goes when a symmetric part is turned round."""
        return mirror_of(self.data, self.goal, self.noise)

    @property
    def noise_cost(self) -> float:
        """The cost of the noise in the data, by the rms error that is allowed."""
        return (self.noise / self.goal.tol) ** 2

    @property
    def is_precise(self) -> bool:
        """Whether the goal is so tight that the data must be a lumped circuit's, and that very circuit is wanted."""
        return self.goal.tol < _PRECISE

    @property
    def least_visible(self) -> float:
        """The least change in S that the goal can see."""
        return self.goal.finest / 10

    def misses_in_rms(self, model: Model) -> bool:
        return model.errors.rms > self.goal.tol

    def misses_by_noise(self, model: Model) -> bool:
        """Tell whether a model's rms error is too high, and is little more than the noise."""
        return self.goal.tol < model.errors.rms < AT_THE_NOISE * self.noise

    def measure(self, response: Callable[[Complexes], Complexes], *, with_dc: bool = False) -> Errors:
        """Measure S, as a function of the Laplace variable, on all the data."""
        at_dc = AtDc.of_response(response(np.zeros(1, complex))[0]) if with_dc and self.goal.dc else None
        return self.goal.measure(response(self.data.laplace), self.data, at_dc)

    def objective(self, count: int, goal: Goal | None = None) -> Objective:
        """Return the goal, or a reweighted copy of it, as a sum of squares on about `count` well-spread points."""
        return spread_objective(goal or self.goal, self.data, count)

    def plain_objective(self, count: int) -> Objective:
        """Return the rms error alone, which a rough start follows better than it does curves in decibels."""
        return objective(self.data, Goal(self.goal.tol), spread_points(self.data, self.goal, count))

    def noise_objective(self, count: int) -> Objective:
        return noise_objective(self.data, spread_points(self.data, self.goal, count))

    @cached_property
    def respond(self) -> Callable[[Circuit], Complexes]:
        """S of a circuit at all the data's points. The last are kept, as one that was measured is then reweighted."""
        return lru_cache(maxsize=2)(partial(scattering, hertz=self.data.hertz))

    def reweighted(self, goal: Goal, model: Model) -> Goal:
        """Return the goal with more weight where this model misses it."""
        return goal.reweighted(self.respond(model.circuit), self.data, model.errors)

    def keeps_symmetry(self, circuit: Circuit) -> bool:
        hertz = self.data.hertz[[len(self.data) // 2, -1]]
        return self.mirror is None or asymmetry(scattering(circuit, hertz), self.mirror) < 1e-9

    @cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency above DC, in rad/s."""
        above_dc = self.data.hertz[self.data.hertz > 0] if self.data.hertz[-1] else [1.0]
        return 2 * np.pi * float(above_dc[0]), 2 * np.pi * float(above_dc[-1])

    @cached_property
    def limits(self) -> Mapping[Kind, tuple[float, float]]:
        """The least and greatest magnitude of each kind of element."""
        (low, high), visible = self.band, self.least_visible
        least, most = min(_USEFUL_OHMS[0], Z0 * visible), max(_USEFUL_OHMS[1], Z0 / visible)
        useful = {
            Kind.R: (least, most),
            Kind.L: (least / high, most / low),
            Kind.C: (1 / (most * high), 1 / (least * low)),
        }
        for kind, (floor, ceiling) in self.user_limits.items():
            useful[kind] = (
                floor or min(useful[kind][0], ceiling),
                ceiling if ceiling < np.inf else max(useful[kind][1], floor),
            )
        return useful


@dataclass(frozen=True, eq=False)
class Model:
    """A circuit as it will be exported, measured on all the data."""

    method: str
    trail: tuple[Stage, ...]
    errors: Errors
    passivity: Passivity
    ratios: tuple[float, ...]  # see `Goal.ratios`
    notes: tuple[str, ...] = ()

    @property
    def circuit(self) -> Circuit:
        return self.trail[-1].circuit

    @property
    def structure(self) -> Structure | None:
        return find_structure(self.trail)

    @property
    def is_exact(self) -> bool:
        return self.structure is not None and self.structure.is_exact

    @property
    def met(self) -> bool:
        return self.worst <= 1

    @property
    def worst(self) -> float:
        return max(self.ratios)

    @property
    def distance(self) -> float:
        """One figure by which to compare models that miss the goal."""
        return float(np.linalg.norm(self.ratios))


def verify_model(problem: Problem, method: str, trail: Sequence[Stage], notes: Sequence[str] = ()) -> Model | None:
    """Mend the last stage's circuit for DC, prove it passive and measure it. None if it cannot be exported."""
    abandon_if_late()
    circuit, changes = mend_for_dc(trail[-1].circuit, problem.goal.mending_harm)
    if changes:
        trail = (*trail, Stage(Origin.EDIT, "; ".join(changes), circuit, edit=Edit.MEND))
    if problem.max_elements is not None and circuit.size > problem.max_elements:
        return None
    try:
        evidence = passivity(circuit)
        if not evidence.passive and not problem.allow_active:
            return None
        errors = problem.goal.measure_circuit(circuit, problem.data, problem.respond(circuit))
    except SynthError:  # it is singular, or too large to prove passive
        return None
    notes = (*notes, *(f"For the DC operating point, {change}." for change in changes))
    return Model(method, tuple(trail), errors, evidence, problem.goal.ratios(errors), notes)
