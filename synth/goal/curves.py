"""A curve that an engineer reads, the corridor round the data in which a model must stay, and the verdict on one.

A model's *excess* at a point is its distance from the data over the corridor's width on that side, so 1 is the edge.
Measurements have glitches that no circuit should follow. So a curve may be outside on a small share of the sweep, but
not far outside on two points in a row, and not at all at a resonance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Flags, Indices, Reals
from synth.goal.memo import memoise
from synth.goal.quality import FEWEST_FOR_NOISE, doubt, reciprocal
from synth.goal.readings import Probe, Reading
from synth.stopping import abandon_if_late
from synth.sweep import Sweep
from synth.units import format_band

MAY_BE_OUTSIDE = 0.02  # of the sweep, where points and decades count half each
FURTHEST = 3.0  # the greatest excess on two points in a row
_DRIFT = (1 / 3, 0.005)  # a steep flank may move by the lesser of this share of a step and of its frequency
_PROMINENCE = 2.5  # widths of the corridor by which a resonance stands out
_END = 6  # points in which a glitch is looked for
_SMOOTH = 0.3  # the greatest third difference that is no glitch, in widths of the corridor
_CALM = 0.7  # an excess that needs no more weight
_TENSE = (1 + _CALM) / 2  # the ratio from which a curve is reweighted
_NEARLY = 0.9
_RESONANCE_SHARE = (0.01, 0.2)  # of a curve's weight that goes to each point that is held strictly, and to all together
MOST_EMPHASIS = 30.0


@dataclass(frozen=True)
class CurveError:
    """How a model follows one curve. It holds if `ratio` is at most 1. The values are those at its worst point."""

    name: str
    unit: str
    ratio: float
    outside: float  # the share of the judged band on which the model is outside the corridor
    at_hertz: float
    data: float
    model: float
    low: float  # the edges of the corridor
    high: float


@dataclass(frozen=True, eq=False)
class Curve:
    """Every array has one value for each point of the data. The widths are infinite where it is not judged."""

    reading: Reading
    rule: str  # the corridor in words, before it is widened for the data's doubt
    hertz: Reals
    decades: Reals  # how much of a logarithmic axis each point stands for
    data: Reals
    below: Reals
    above: Reals
    strict: Flags  # where the model may not be outside at all
    finest: float  # about the least change in S that takes a model out of the corridor
    may_be_outside: float = MAY_BE_OUTSIDE
    emphasis: Reals | float = 1.0  # multiplies the weights of a fit, and has no part in the verdict

    @property
    def name(self) -> str:
        return self.reading.name

    @cached_property
    def width(self) -> Reals:
        return np.minimum(self.below, self.above)

    @cached_property
    def judged(self) -> Flags:
        return np.isfinite(self.below) | np.isfinite(self.above)

    @cached_property
    def share(self) -> Reals:
        """How much of the judged band each point stands for. Points and decades count half each."""
        return self.judged * self._share_at(slice(None))

    @cached_property
    def _extent(self) -> tuple[int, float]:
        """The number of points and of decades that are judged."""
        return int(np.count_nonzero(self.judged)), float(self.decades @ self.judged)

    def _share_at(self, points: Indices | Flags | slice) -> Reals:
        """Return the `share` of these judged points. A verdict needs it at few of a long sweep's."""
        count, decades = self._extent
        return 0.5 / (count or 1) + self.decades[points] * (0.5 / (decades or 1))

    @cached_property
    def weight(self) -> Reals:
        """The weight of each point in a fit: its share, and more where the curve is strict or has been missed."""
        each = min(_RESONANCE_SHARE[0], _RESONANCE_SHARE[1] / (int(np.count_nonzero(self.strict)) or 1))
        return (self.share + each * self.strict) * self.emphasis**2

    def excess(self, values: Reals) -> Reals:
        # In place, since new arrays take as long as the arithmetic on a long sweep.
        over = self.reading.difference(values, self.data)
        np.maximum(np.fmin(over, 1e100, out=over), -1e100, out=over)  # NaN is far out too
        under = over / self.below
        over /= self.above
        return np.maximum(over, np.negative(under, out=under), out=over)

    def ratio(self, excess: Reals) -> float:
        """Return the factor by which the corridor would have to grow for the curve to hold."""
        # Points count half, so no more than twice the share can be outside, and only those need sorting.
        rank = max(len(excess) - 2 - int(2 * self.may_be_outside * self._extent[0]), 0)
        level = np.partition(excess, rank)[rank]
        higher = (excess > level).nonzero()[0]
        order = higher[(-excess[higher]).argsort()]
        beyond = self._share_at(order).cumsum().searchsorted(self.may_be_outside + 1e-12, "right")
        in_a_row = np.minimum(excess[1:], excess[:-1]).max(initial=0)
        typical = excess[order[beyond]] if beyond < len(order) else level
        return float(max(typical, in_a_row / FURTHEST, excess[self.strict].max(initial=0)))

    def measure(self, model: Sweep) -> CurveError:
        abandon_if_late()
        values = self.reading.value(model)
        excess = self.excess(values)
        k = int(excess.argmax() if excess.max() > 0 else self.judged.argmax())
        nearest = self.data[k] + self.reading.difference(values[k], self.data[k])
        edges = self.data[k] - self.below[k], self.data[k] + self.above[k]
        shown = self.shown(np.array([self.data[k], nearest, *edges]))
        outside = float(self._share_at(excess > 1).sum()) if excess[k] > 1 else 0.0
        return CurveError(
            self.name, self.reading.unit, self.ratio(excess), outside, float(self.hertz[k]), *shown.tolist()
        )

    @cached_property
    def edges(self) -> tuple[Reals, Reals]:
        return self.data - self.below, self.data + self.above

    def shown(self, values: Reals) -> Reals:
        """Return values in the unit in which they are read."""
        if self.reading.unit != "dB":
            return values
        with np.errstate(divide="ignore"):
            return 20 * np.log10(np.maximum(values, 0))

    def reweighted(self, model: Sweep, ratio: float, *, is_missed: bool = False) -> Curve:
        """Give more weight to the points where the model is outside or nearly so (after Lawson 1961).

        `ratio` is the model's on this curve, or a bound above it.
        """
        if ratio < _TENSE and not is_missed:
            return self
        excess = self.excess(self.reading.value(model))
        if self.ratio(excess) < _TENSE and not is_missed:
            return self
        factor = np.clip(excess / _CALM, 1, 2) * (1.3 if is_missed else 1)
        return replace(self, emphasis=np.minimum(self.emphasis * factor, MOST_EMPHASIS))

    def focused(self, model: Sweep) -> Curve:
        """Give more weight only to the points that decide the verdict, and less to the few that may stay outside."""
        excess = self.excess(self.reading.value(model))
        if excess.max() <= _NEARLY:
            return self
        ratio = self.ratio(excess)
        is_spared = (excess > max(ratio, 1)) & (excess < _CALM * FURTHEST) & ~self.strict
        factor = np.where(is_spared, _CALM, np.clip(excess / _NEARLY, 1, 1 / _CALM) if ratio > _NEARLY else 1) ** 2
        return replace(self, emphasis=np.minimum(self.emphasis * factor, MOST_EMPHASIS))

    def travel(self, points: Indices) -> Reals:
        """Return how many widths the data moves from each of these points to the next, with large steps tamed."""
        values, width = self.data[points], self.width[points]
        steps = abs(self.reading.difference(values[1:], values[:-1]))
        return np.sqrt(np.fmax(steps / np.maximum(width[1:], width[:-1]), 0))

    def thinned(self, points: Indices) -> Curve:
        """Return the curve, before any emphasis, on these rising points. Each stands for those nearest to it."""
        arrays = {name: getattr(self, name)[points] for name in ("hertz", "data", "below", "above", "strict")}
        return replace(self, decades=sum_round(points, self.decades), **arrays)

    def in_band(self, judged: Flags) -> Curve:
        """Return the curve judged only in this stretch of the sweep, with a rule that says so."""
        hertz = self.hertz[judged & self.judged]
        if not len(hertz) or judged[self.judged].all():
            return self.within(judged)
        return replace(self.within(judged), rule=f"{self.rule} from {format_band(hertz[0], hertz[-1])}")

    def within(self, judged: Flags) -> Curve:
        """Return the curve judged only at these of its points."""
        if judged.all():
            return self
        below, above = np.where(judged, self.below, np.inf), np.where(judged, self.above, np.inf)
        return replace(self, below=below, above=above, strict=self.strict & judged)

    def held_at(self, points: Indices | int) -> Curve:
        """Return the curve held strictly at these points too."""
        strict = self.strict.copy()
        strict[points] = True
        return replace(self, strict=strict)

    def tightened(self, points: Indices | int, width: Reals | float) -> Curve:
        """Return the curve held strictly to at most this width at these points."""
        below, above = self.below.copy(), self.above.copy()
        below[points], above[points] = np.minimum(below[points], width), np.minimum(above[points], width)
        return replace(self.held_at(points), below=below, above=above)


def sum_round(points: Indices, values: Reals) -> Reals:
    """Return, for each of the rising points, the sum of the values that are nearest to it."""
    return np.add.reduceat(values, np.concatenate([[0], (points[1:] + points[:-1]) // 2 + 1]))


def corridor(
    reading: Reading, data: Sweep, rule: str, below: Reals | float, above: Reals | float, *, drifts: bool = True
) -> Curve:
    """Return the curve with these widths, widened by the data's doubt and for a slight shift in frequency."""
    values, slope = read_data(data, reading), reading.steepness_at(reciprocal(data))
    gain, blur = sensitivity(data, reading.probe)
    widening = slope * blur
    widening += 1e-100
    below, above = below + widening, above + widening
    if drifts:
        steps = np.concatenate([[0], reading.difference(values[1:], values[:-1]) * _drift(data), [0]])
        onward, back, spare = steps[1:], -steps[:-1], widening
        below -= np.minimum(np.minimum(onward, back, out=spare), 0, out=spare)
        above += np.maximum(np.maximum(onward, back, out=spare), 0, out=spare)
    judged = (data.hertz > 0) & np.isfinite(values) & np.isfinite(below) & np.isfinite(above)
    finest = float((above / (slope * gain)).min(initial=np.inf, where=judged))
    strict = np.zeros(len(data), bool)
    return Curve(reading, rule, data.hertz, _decades(data), values, below, above, strict, finest).within(judged)


@memoise
def read_data(data: Sweep, reading: Reading) -> Reals:
    """Return the values round which a corridor is laid."""
    return reading.value(reciprocal(data))


def sensitivity(data: Sweep, probe: Probe) -> tuple[Reals | float, Reals]:
    """Return how far a unit change in S may move a probe's value, and how far the data's doubt may."""
    return (1.0, doubt(data)[:, *probe.entry]) if probe.entry else _norms_of_derivative(data, probe)


@memoise
def _norms_of_derivative(data: Sweep, probe: Probe) -> tuple[Reals, Reals]:
    sizes = abs(probe.derivative(reciprocal(data))).reshape(len(data), -1)
    blurs = sizes * doubt(data).reshape(len(data), -1)
    return np.sqrt(np.einsum("fe,fe->f", sizes, sizes)), np.sqrt(np.einsum("fe,fe->f", blurs, blurs))


def resonances(curve: Curve) -> tuple[Indices, Indices]:
    """Return the peaks and the dips of the data that stand out from its corridor, and so from its noise."""
    values, reach = curve.data, _PROMINENCE / 2 * curve.above
    rises, is_turn = values[1:] > values[:-1], curve.judged.copy()
    is_turn[1:-1] &= rises[1:] != rises[:-1]
    turns = is_turn.nonzero()[0]
    found: dict[int, list[int]] = {1: [], -1: []}
    heights, reaches = values[turns].tolist(), reach[turns].tolist()
    extremes, direction = {1: 0, -1: 0}, 0
    for k, height in enumerate(heights):
        for sign, extreme in extremes.items():
            if sign * (height - heights[extreme]) > 0:
                extremes[sign] = k
            elif direction != -sign and abs(height - heights[extreme]) > reaches[k] + reaches[extreme]:
                if direction:  # or else the sweep only starts on a slope
                    found[sign].append(extreme)
                extremes[-sign], direction = k, -sign
    return turns[found[1]], turns[found[-1]]


def held_at_resonances(curve: Curve) -> Curve:
    return curve.held_at(np.concatenate(resonances(curve)))


def held_at_ends(curve: Curve) -> Curve:
    """Hold each end of the band strictly, unless the data has a glitch there. A model strays first at the ends."""
    first, last = int(curve.hertz[0] == 0), len(curve.hertz) - 1
    if last + 1 - first < FEWEST_FOR_NOISE or curve.may_be_outside > MAY_BE_OUTSIDE:
        return curve
    ends, values = np.array([first, last]), np.array([curve.data[first:][:_END], curve.data[::-1][:_END]])
    steps = curve.reading.difference(values[:, 1:], values[:, :-1])
    is_smooth = abs(np.diff(steps, 2)).max(axis=1) < _SMOOTH * np.minimum(curve.below[ends], curve.above[ends])
    return curve.held_at(ends[curve.judged[ends] & is_smooth])


@memoise
def _decades(data: Sweep) -> Reals:
    decades, first = np.ones(len(data)), int(data.hertz[0] == 0)
    if len(data) > first + 1:
        decades[first:] = np.gradient(np.log(data.hertz[first:]))
    return decades


@memoise
def _drift(data: Sweep) -> Reals:
    """Return the share of each step by which the model may be shifted."""
    if len(data) < FEWEST_FOR_NOISE:
        return np.zeros(len(data) - 1)
    return np.minimum(_DRIFT[0], _DRIFT[1] * data.hertz[:-1] / np.diff(data.hertz))
