"""What a fit must achieve, and how a model is measured against that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from synth.arrays import Complexes, Indices
from synth.circuit.analysis import scattering
from synth.circuit.graph import Circuit
from synth.goal.component import LOSS_TOL, RESONANCE_TOL, VALUE_TOL, Component, read_component, upper_decile
from synth.goal.corridors import curves_of, other_readings
from synth.goal.curves import MOST_EMPHASIS, Curve, CurveError
from synth.goal.dc import AtDc, Dc, DcPath, read_dc
from synth.goal.parts import WOUND, Part, PartKind, identify
from synth.goal.quality import noise, passive_floor
from synth.goal.requests import DC, CurveLimit, apply_limits, key_of
from synth.sweep import Sweep, peak, rms

DEFAULT_TOL = 0.01
MENDING_HARM = 2e-7  # in S. It makes a 10 microohm resistor, the least that all simulators keep.
_NOISY_TOL = (1.25, 0.02)  # times the noise, and the most that noise excuses
_FAULTY_TOL = (2.5, 0.05)  # the same for gain and non-reciprocity. Worse data is reported as a miss.
MOST_KEPT = 24  # curves in the verdict on a model
_FIGURE_CURVES = {"inductor": ("l", "q", "phasez", "rez"), "capacitor": ("c", "esr", "phasez", "rez")}

FigureLimits: TypeAlias = tuple[float | None, ...]


@dataclass(frozen=True)
class Errors:
    """How far a model is from the data.

    `value` to `resistance` are relative, and exist for a coil or capacitor. `curves` start with the worst, and a part
    with very many keeps only the worst.
    """

    rms: float
    peak: float
    value: float | None = None
    loss: float | None = None
    resonance: float | None = None
    resistance: float | None = None  # of a coil at its lowest frequency, or of a capacitor at resonance
    curves: tuple[CurveError, ...] = ()
    dc: tuple[DcPath, ...] = ()

    @property
    def figures(self) -> tuple[float | None, ...]:
        return self.value, self.loss, self.resonance, self.resistance


@dataclass(frozen=True, eq=False)
class Goal:
    """An rms error in S of at most `tol`, each of the `curves` in its corridor, and the right behaviour at DC."""

    tol: float
    part: Part | None = None
    curves: tuple[Curve, ...] = ()
    dc: Dc | None = None
    component: Component | None = None
    limits: FigureLimits = (None,) * 4  # on the figures of the component, as in `Errors.figures`
    emphasis: float = 1.0  # multiplies the weight of the rms error in a fit
    follows_gain: bool = False  # whether a fit aims at the data's gain too, and not at the nearest passive data

    @cached_property
    def finest(self) -> float:
        """About the least change in S that can matter."""
        return min([self.tol, *(curve.finest for curve in self.curves)])

    @cached_property
    def detail(self) -> float:
        """About how many more points it takes to follow the curves than to follow S."""
        if not self.curves:
            return 0.0
        hertz = self.curves[0].hertz[self.curves[0].hertz > 0]
        return float(8 + 3 * np.log10(hertz[-1] / hertz[0]) + 3 * self.resonances)

    @cached_property
    def resonances(self) -> int:
        """The most peaks, dips and ends that any one curve is held at."""
        return max((int(np.count_nonzero(curve.strict)) for curve in self.curves), default=0)

    @property
    def mending_harm(self) -> float:
        """How far a resistor that is added for DC may move S."""
        return min(MENDING_HARM, self.finest / 100)

    def measure(self, s: Complexes, data: Sweep, at_dc: AtDc | None = None) -> Errors:
        """Measure a response on all the data's points. Without `at_dc`, DC is left out."""
        difference = s - data.s if data.measured is None else (s - data.s)[:, data.measured]
        model = Sweep(data.hertz, s)
        with np.errstate(all="ignore"):
            value, loss, resonance, resistance = self.component.errors(model) if self.component else (None,) * 4
            curves = sorted((curve.measure(model) for curve in self.curves), key=lambda error: -error.ratio)
        paths = self.dc.measure(at_dc) if self.dc and at_dc else ()
        worst = tuple(curves[:MOST_KEPT])
        return Errors(rms(difference), peak(difference), value, loss, resonance, resistance, worst, paths)

    def measure_circuit(self, circuit: Circuit, data: Sweep, s: Complexes | None = None) -> Errors:
        """`s` is the circuit's response at the data's points, if that is known."""
        return self.measure(
            scattering(circuit, data.hertz) if s is None else s, data, AtDc.of_circuit(circuit) if self.dc else None
        )

    def ratios(self, errors: Errors) -> tuple[float, ...]:
        """Return each error over its limit. The goal is met when none is above 1."""
        figures = [(error or 0) / limit for error, limit in zip(errors.figures, self.limits, strict=True) if limit]
        at_dc = [max(path.ratio for path in errors.dc)] if errors.dc else []
        return errors.rms / self.tol, *figures, *(curve.ratio for curve in errors.curves), *at_dc

    def allows(self, errors: Errors) -> bool:
        """Tell whether a model with these errors meets the goal."""
        return all(ratio <= 1 for ratio in self.ratios(errors))

    def with_wired_islands(self) -> Goal:
        """Return the same goal for a fit that never joins what is apart at DC, and so needs no weight on leaks."""
        return self._wired if self.dc and self.dc.weighs_leaks else self

    @cached_property
    def _wired(self) -> Goal:
        return replace(self, dc=self.dc and replace(self.dc, weighs_leaks=False))

    @property
    def anchors(self) -> Indices:
        """The points that are judged each by itself: resonances, the ends of the band, and where figures are read."""
        strict = (np.flatnonzero(curve.strict) for curve in self.curves)
        return np.concatenate([self.component.anchors if self.component else np.zeros(0, int), *strict])

    def thinned(self, points: Indices) -> Goal:
        """Return the same corridors on these rising points of the data, which include the `anchors`."""
        curves = tuple(curve.thinned(points) for curve in self.curves)
        return replace(self, curves=curves, component=self.component and self.component.thinned(points))

    def focused(self, s: Complexes, data: Sweep) -> Goal:
        """Return the same goal, weighted for a response that all but meets it."""
        with np.errstate(all="ignore"):
            return replace(self, curves=tuple(curve.focused(Sweep(data.hertz, s)) for curve in self.curves))

    def reweighted(self, s: Complexes, data: Sweep, errors: Errors) -> Goal:
        """Return the same goal, with more weight for a fit wherever this response, with these errors, misses it."""
        model, dc = Sweep(data.hertz, s), self.dc
        figures = (
            zip(_FIGURE_CURVES[self.component.kind], errors.figures, self.limits, strict=True) if self.component else ()
        )
        missed = {key for key, error, limit in figures if limit and (error or 0) > limit}
        ratios = {curve.name: curve.ratio for curve in errors.curves}
        bound = min(ratios.values(), default=math.inf)  # only the worst curves are kept
        with np.errstate(all="ignore"):
            curves = tuple(
                curve.reweighted(model, ratios.get(curve.name, bound), is_missed=key_of(curve.name) in missed)
                for curve in self.curves
            )
        if dc and any(path.ratio > 0.9 for path in errors.dc):
            dc = replace(dc, emphasis=min(2 * dc.emphasis, MOST_EMPHASIS))
        emphasis = self.emphasis * (1.5 if errors.rms > 0.95 * self.tol else 1)
        return replace(self, curves=curves, dc=dc, emphasis=emphasis)


def default_goal(data: Sweep, kind: PartKind | None = None, limits: Sequence[CurveLimit] = ()) -> Goal:
    """Return the goal of a model that a designer can trust: right in every curve that is read for such a part."""
    with np.errstate(all="ignore"):
        part = identify(data, kind)
        component = read_component(data, part.connection) if part.connection else None
        component = component if component and component.kind == part.kind else None
        usual = curves_of(part, component, data)
        asked = apply_limits(limits, usual, other_readings(part), data)
        curves = {key_of(curve.name): curve for curve in usual} | asked
        dc = (
            None
            if any(key_of(limit.name) == key_of(DC) for limit in limits)
            else read_dc(data, is_wound=part.kind in WOUND)
        )
        held = tuple(curve for curve in curves.values() if curve)
        return Goal(_attainable(data), part, held, dc, component, _figure_limits(component, usual, asked))


def goal_of(data: Sweep, tol: float | None, kind: PartKind | None = None, limits: Sequence[CurveLimit] = ()) -> Goal:
    """Return the default goal or, with `tol`, that rms error and only the curves that `limits` name."""
    if tol is None:
        return default_goal(data, kind, limits)
    if not limits:
        with np.errstate(all="ignore"):
            return Goal(tol, identify(data, kind))
    whole, named = default_goal(data, kind, limits), {key_of(limit.name) for limit in limits}
    return Goal(tol, whole.part, tuple(curve for curve in whole.curves if key_of(curve.name) in named))


def _attainable(data: Sweep) -> float:
    floor = passive_floor(data.s[:: math.ceil(len(data) / 256)])
    return max(
        DEFAULT_TOL, min(_NOISY_TOL[0] * noise(data), _NOISY_TOL[1]), min(_FAULTY_TOL[0] * floor, _FAULTY_TOL[1])
    )


def _figure_limits(component: Component | None, usual: Sequence[Curve], asked: dict[str, Curve | None]) -> FigureLimits:
    """A figure has no limit once the user has set its curve's, and one of L, Q, C or ESR is never below the noise."""
    if not component:
        return (None,) * 4
    by_key, keys = {key_of(curve.name): curve for curve in usual}, _FIGURE_CURVES[component.kind]

    def above_noise(key: str, tol: float) -> float | None:
        if not (curve := by_key.get(key)):
            return None
        widening = upper_decile(curve.width[curve.judged] / abs(curve.data[curve.judged])) - tol
        return max(tol, float(f"{widening:.2g}"))

    limits = (
        above_noise(keys[0], VALUE_TOL),
        above_noise(keys[1], LOSS_TOL),
        RESONANCE_TOL if component.resonance else None,
        LOSS_TOL if component.resistance else None,
    )
    return tuple(None if key in asked else limit for key, limit in zip(keys, limits, strict=True))
