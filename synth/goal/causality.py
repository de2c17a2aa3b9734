"""Whether any passive two-terminal part could have the data's resistance together with its reactance.

The two are tied by the Kramers-Kronig relations. Below its first resonance, a passive impedance is a sum with positive
weights of a few kinds of smooth term and of narrow bumps in the resistance, so non-negative least squares over a fine
grid of them finds about the closest that any circuit can come there, however large it is.
"""

import numpy as np

from synth.arrays import Complexes, Flags, Reals
from synth.goal.curves import Curve
from synth.goal.goal import Goal
from synth.goal.parts import is_one_branch, reactance_turns
from synth.goal.quality import reciprocal
from synth.sweep import Sweep

_MOST_POINTS = 200
_FEWEST_POINTS = 10
_PER_DECADE = 8  # terms of each kind
_ROUNDS = 8
_HELD = ("|Z|", "Re Z", "L", "Q", "C", "ESR")
_BEYOND = 1 + np.geomspace(0.003, 10, 24)  # the places of lossless resonances, from an edge of what the data shows


def non_causal_band(goal: Goal, data: Sweep) -> tuple[float, float] | None:
    """Return the band in which no passive part can follow the curves of Z, if there is one."""
    curves = {curve.name: curve for curve in goal.curves}
    if not (goal.part and goal.part.connection and curves.keys() >= {"|Z|", "Re Z"}):
        return None
    if goal.part.connection == "shunt" and not is_one_branch(data, "shunt"):
        return None  # Z is then read from a transfer between two places, which need not be a passive impedance
    z, size, loss = goal.part.terminals.value(reciprocal(data)), curves["|Z|"], curves["Re Z"]
    turns = reactance_turns(goal.part.terminals, data)
    points = np.flatnonzero(
        size.judged & loss.judged & (data.hertz < (data.hertz[turns[0]] / 2 if len(turns) else np.inf))
    )
    if len(points) < _FEWEST_POINTS:
        return None
    points = points[np.unique(np.geomspace(1, len(points), _MOST_POINTS).round().astype(int)) - 1]
    s, z = data.laplace[points], z[points]
    top = abs(data.laplace[turns[0] if len(turns) else -1])
    smooth = np.hstack([_terms(s), _sharp_tanks(s, top)])
    # To first order, each curve holds the part of Z along one direction.
    held = [curves[name] for name in _HELD if name in curves]
    slopes = np.concatenate([curve.reading.slope(z, s.imag) / _widest(curve)[points] for curve in held])
    is_judged, places = slopes != 0, np.tile(np.arange(len(points)), len(held))
    slopes, places = slopes[is_judged], places[is_judged]
    for terms in smooth, np.hstack([smooth, _bumps(s.imag)]):  # the first is far quicker, and mostly enough
        try:
            is_outside = _find_misses((slopes[:, None] * terms[places]).real, (slopes * z[places]).real)
        except RuntimeError:  # a fit that does not converge shows nothing
            return None
        if not is_outside.any():
            return None
    outside = data.hertz[points[places[is_outside]]]
    return float(outside.min()), float(outside.max())


def _find_misses(rows: Reals, target: Reals) -> Flags:
    """Tell where the best sum of the columns with positive weights is off by over 1. A few such places are none."""
    from scipy.optimize import nnls

    emphasis = np.ones(len(target))
    for _ in range(_ROUNDS):
        columns = rows * emphasis[:, None]
        lengths = np.linalg.norm(columns, axis=0) + 1e-300
        sizes, _ = nnls(columns / lengths, target * emphasis, maxiter=100 * len(lengths))
        excess = abs(rows @ (sizes / lengths) - target)
        if np.mean(excess > 1) < 0.02:
            return np.zeros(len(target), bool)
        emphasis *= np.clip(excess, 1, 2)
    return excess > 1


def _widest(curve: Curve) -> Reals:
    return np.maximum(curve.below, curve.above)


def _terms(s: Complexes) -> Complexes:
    """Return impedances (F, terms): R, L and C, and R|L, R|C and tanks with their corners in and round the band."""
    low, high = abs(s[0]) / 10, abs(s[-1]) * 10
    x = s[:, None] / np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))
    # With its loss in series with L or with C, a tank's resistance falls away as the fourth power on one side.
    tanks = [(1 + q * y) / (1 + y / q + y * y) for q in (1, 4) for y in (x, 1 / x)]
    return np.hstack([s[:, None] ** np.arange(-1, 2), x / (1 + x), 1 / (1 + x), *tanks])


def _sharp_tanks(s: Complexes, top: float) -> Complexes:
    """Return lossless tanks (F, terms) below the band and above `top`. They bend the reactance and add no loss."""
    x = s[:, None] / np.concatenate([abs(s[0]) / _BEYOND, top * _BEYOND])
    return 1 / (x + 1 / x)


def _bumps(omega: Reals) -> Complexes:
    """Return impedances (F, terms) whose resistance is a triangle, each with the reactance that belongs to it.

    They follow a loss that sets in more sharply than any few elements allow, as radiation does. The corners lie at the
    data's points, and go on beyond either end.
    """
    from scipy.special import xlogy

    corners = np.concatenate([omega[0] / _BEYOND[::-1], omega, omega[-1] * _BEYOND])
    below, above = corners - omega[:, None], corners + omega[:, None]
    # The resistance is a sum of ramps, one from each corner on, and this is the Kramers-Kronig integral of a ramp.
    ramps = (xlogy(below, abs(below) / omega[:, None]) - xlogy(above, above / omega[:, None])) / np.pi
    return np.eye(len(omega), len(corners) - 2, len(_BEYOND) - 1) + 1j * np.diff(np.diff(ramps) / np.diff(corners))
