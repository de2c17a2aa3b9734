"""Where a response breaks a bound, by how much, and which change in S would mend that.

A sum of squares only hints at whether a curve stays in its corridor. A fit that is told of each breach, as a plane that
it may not cross, can use the whole width of the corridors, and spends nothing where they hold.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.goal.curves import FURTHEST, Curve
from synth.poles.passive import Gains
from synth.sweep import Sweep

_INSIDE = 0.92  # of a corridor's width, at which a fit is stopped. It gives way a little.
_SPARED = 0.85  # of the share of a curve that may be outside
_STRETCHES = 150  # of the sweep, in each of which only a curve's worst point counts


class Breaches(NamedTuple):
    """Each of K amounts is above zero, and changes by the sum of  Re(slope dS)  at its s."""

    s: Complexes
    amounts: Reals
    slopes: Complexes  # (K, N, N)

    @classmethod
    def of_gains(cls, gains: Gains, level: float) -> Breaches:
        return cls(gains.s, gains.values - level, gains.left[:, :, None] * gains.right[:, None, :])

    @classmethod
    def join(cls, parts: Iterable[Breaches]) -> Breaches:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def weigh(self, weight: Reals | float) -> Breaches:
        return Breaches(self.s, self.amounts * weight, self.slopes * np.reshape(weight, (-1, 1, 1)))

    def worst(self, count: int) -> Breaches:
        order = np.argsort(-self.amounts)[:count]
        return Breaches(*(own[order] for own in self))


def breach_curves(curves: Iterable[Curve], model: Sweep) -> Breaches:
    """Return the breaches of these curves, in widths of their corridors."""
    found = [Breaches(model.laplace[:0], np.zeros(0), model.s[:0])]
    with np.errstate(all="ignore"):
        for curve in curves:
            values = curve.reading.value(model)
            if (excess := curve.excess(values)).max() > _INSIDE and len(points := _pick_points(curve, excess)):
                is_above = curve.reading.difference(values[points], curve.data[points]) > 0
                widths = np.where(is_above, curve.above[points], -curve.below[points])
                slopes, entry = np.zeros_like(model.s[points]), curve.reading.entry
                gradient = curve.reading.gradient(model[points]) / widths[:, None, None]
                slopes[:, *(entry or ())] = gradient[:, 0, 0] if entry else gradient
                found.append(Breaches(model.laplace[points], excess[points] - _INSIDE, slopes))
    s, amounts, slopes = Breaches.join(found)
    return Breaches(s, amounts, np.where(np.isfinite(slopes), slopes, 0))


def _pick_points(curve: Curve, excess: Reals) -> Indices:
    """Return the worst point of each stretch, but for the few that may stay outside. Their excess is lowered."""
    points = np.flatnonzero(excess > _INSIDE)
    loose = points[~curve.strict[points]]
    loose = loose[np.argsort(-excess[loose])]
    excess[loose[np.cumsum(curve.share[loose]) <= _SPARED * curve.may_be_outside]] -= _INSIDE * (FURTHEST - 1)
    points = points[excess[points] > _INSIDE]
    if len(points) < 2 or len(excess) <= _STRETCHES:
        return points
    points = points[np.argsort(-excess[points])]
    return points[np.unique(points * _STRETCHES // len(excess), return_index=True)[1]]
