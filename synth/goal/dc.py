"""What the part does at DC, as the low end of its data shows it, and what a model does there.

Pins are numbered as the ports are, and pin 0 is the reference. The impedance between two pins, with the others open,
settles at the low end to that of a resistor and an inductor if they are joined, and of a capacitor if they are apart.
Data that has not settled, or that spans less than an octave, leaves the pair free.

The real part of any RLC impedance is rational in w^2. So the resistance at DC is R0 of  R0 + a w^2 / (1 + b w^2),
fitted to the low end. A resistance that is still falling steeply there is only bounded from above.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from synth.arrays import Complexes, Flags, Indices, Reals
from synth.circuit.analysis import scattering
from synth.circuit.dc import dc_edges, spanning_forest
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.wiring import find_leaders
from synth.compiler import uncompiled
from synth.goal.quality import FEWEST_FOR_NOISE, doubt, median, reciprocal
from synth.goal.readings import LEAK
from synth.sweep import Z0, Sweep

MOST_PORTS = 64  # there is a pair for each two pins
DC_TOL = 0.05
STANDS_FOR_DC = 1e-3  # of the lowest frequency, for a solver that cannot have a short for an inductor
_NEAREST_STAND_IN = 0.03
# A circuit whose elements cancel cannot be exactly open. These are the least ohms between its pins, and its windings.
_LEAST_LEAK, _LEAST_INSULATION = 1e6, 1e8
_LEAK_OVER_REACTANCE = 1e3
_OPEN = 1e13  # ohms, above which a resistance is rounding
_LEAST_NEGATIVE = 1e-6  # ohms, under which a negative resistance is a short with rounding
_SURE_PATH = 2e5  # ohms. More moves S by under 5e-4, as a solver's error or the rounded digits of a short sweep may.
_LONE = 2.5  # a lowest point from which the next is this many times as high stands alone, as on many linear sweeps
_LOW_END = 2.0  # times the lowest frequency
_SETTLED = 0.4  # the most by which R, L or C may change over the low end
_RIPPLE = 0.002  # in L or C. A greater bend at the bottom may be a resonance below the band.
_WOUND_RIPPLE = 0.05  # the same for the capacitance between windings, which are seldom joined
_MOST_POINTS = 24
_EXTRAPOLATION = 0.2  # of the fall in resistance from the lowest point to DC, by which the corridor is widened
_DISAGREEMENT = 5.0  # times that of two extrapolations, if it is less
_BENDS = np.geomspace(1e-6, 1, 160)  # of b w^2, for a corner or a resonance in or above the band
_WRONG_WIRING = 3.0  # the ratio that is given to a path that should not be there, or is missing
_MOST_REPORTED = 12


@dataclass(frozen=True)
class DcPath:
    """The resistance between two pins at DC, which is infinite where they are apart.

    `data` is None where the data does not show it. The model must lie between `low` and `high`.
    """

    pins: tuple[int, int]
    model: float
    data: float | None
    low: float
    high: float

    @property
    def ratio(self) -> float:
        """How far the model is from the middle of what is allowed, where 1 is the edge."""
        if self.high < math.inf:
            return min(abs(2 * self.model - self.low - self.high) / (self.high - self.low), _WRONG_WIRING)
        return 0.0 if max(self.model, 0) >= self.low else _WRONG_WIRING


@dataclass(frozen=True, eq=False)
class AtDc:
    """A model's resistance between each two pins, in the order of `pairs_of`."""

    ohms: Reals
    can_be_open: bool  # whether it has only positive elements and no ideal transformer

    @classmethod
    def of_response(cls, s: Complexes, *, can_be_negative: bool = False) -> AtDc:
        z = pair_impedances(s.real[None])[0][0].real
        ohms = np.where(can_be_negative & (z < -_LEAST_NEGATIVE), z, np.maximum(z, 0))
        return cls(np.where(abs(z) < _OPEN, ohms, np.inf), False)

    @classmethod
    def of_circuit(cls, circuit: Circuit) -> AtDc:
        with uncompiled():  # the last digits of a large resistance are the solver's, and the audit must find the same
            s = scattering(circuit, [0.0])[0]
        ohms = cls.of_response(s, can_be_negative=bool(circuit.negative)).ohms
        if circuit.of_kind(Kind.T):
            return cls(ohms, False)
        pins = (GROUND, *circuit.ports)
        leader = find_leaders(dc_edges(circuit), pins)
        is_joined = [leader[a] == leader[b] for a, b in combinations(pins, 2)]
        return cls(np.where(is_joined, np.minimum(ohms, _OPEN), np.inf), not circuit.negative)


@dataclass(frozen=True, eq=False)
class Dc:
    """What a model is held to at DC. The arrays of pairs are in the order of `pairs_of`."""

    is_apart: Flags  # the pairs that have no path
    islands: Indices  # for each pin, the first pin that it is joined to in one wiring that the data allows
    is_held: Flags  # the pairs whose resistance is bounded
    ohms: Reals  # of each pair, or a guess at it
    widths: Reals  # by which a held pair's resistance may differ
    lowest: Complexes  # each pair's impedance at the lowest frequency above DC
    s: Complexes  # (N, N) of the network of resistors that comes nearest to `ohms`
    is_wound: bool
    emphasis: float = 1.0
    weighs_leaks: bool = True  # False for a fit that keeps pins apart by its wiring

    @property
    def ports(self) -> int:
        return len(self.islands) - 1

    @property
    def least_leak(self) -> Reals:
        if self.is_wound:
            return np.full(len(self.ohms), _LEAST_INSULATION)
        return np.minimum(_LEAK_OVER_REACTANCE * abs(self.lowest), _LEAST_LEAK)

    @property
    def stand_in(self) -> float:
        """The share of the lowest frequency that is as good as DC.

        A lower one costs a solver digits, and is only taken after a miss, as a large inductor can hide a short.
        """
        settled = (self.widths / (abs(self.lowest.imag) + 1e-100))[self.is_held].min(initial=1)
        return float(max(min(settled, _NEAREST_STAND_IN) / self.emphasis**2, STANDS_FOR_DC))

    def allows(self, circuit: Circuit) -> bool:
        """Tell whether a circuit without transformers keeps apart the pins that the data shows to be apart."""
        if not self.is_apart.any():
            return True
        pins = (GROUND, *circuit.ports)
        leader = find_leaders(dc_edges(circuit), pins)
        return all(leader[pins[a]] != leader[pins[b]] for a, b in pairs_of(self.ports)[self.is_apart].tolist())

    @cached_property
    def gradients(self) -> Complexes:
        """Rows g (K, N, N) for which the sum of  Re(g dS)  reaches 1 about where a model leaves its bounds."""
        (z,), (waves,) = pair_impedances(self.s[None])
        # The reactance that is left at `stand_in` has an effect of the second order.
        held, widths = self.is_held, self.widths + 2 * (self.stand_in * self.lowest.imag) ** 2 / (abs(z) + Z0)
        rows = [2 * Z0 * np.outer(wave, wave) / width for wave, width in zip(waves[held], widths[held], strict=True)]
        for island in sorted(set(self.islands.tolist()) - {0}) if self.weighs_leaks else ():
            inside = self.islands == island
            leaves = self.is_apart & inside[pairs_of(self.ports)].any(axis=1)
            rows.append(np.outer(inside[1:], inside[1:]) * self.least_leak[leaves].max() / Z0)
        return self.emphasis * np.reshape(rows, (-1, self.ports, self.ports)) + 0j

    def cross_weights(self) -> Reals:
        """Return weights (N, N) on the entries of S between islands.

        An island that leaks by d, and is coupled to another by e, moves the resistances there by about  Z0 e^2 / d.
        """
        is_cross = self.islands[1:, None] != self.islands[1:]
        if not (self.weighs_leaks and is_cross.any() and self.is_held.any()):
            return np.zeros(is_cross.shape)
        allowed = math.sqrt(self.widths[self.is_held].min() / self.least_leak[self.is_apart].max()) / 10
        return np.where(is_cross, self.emphasis / allowed, 0.0)

    def measure(self, model: AtDc) -> tuple[DcPath, ...]:
        """Return the paths that are furthest out, and then those that say most about the model."""
        apart, held = self.is_apart, self.is_held
        floor = np.where(held, self.ohms - self.widths, 0)
        low = np.where(apart, np.inf if model.can_be_open else self.least_leak, floor)
        high = np.where(held, self.ohms + self.widths, np.inf)
        known = np.where(apart, np.inf, np.where(held & (low > 0), self.ohms, np.nan))
        paths = [
            DcPath((a, b), own, None if math.isnan(data) else data, least, most)
            for (a, b), own, data, least, most in zip(
                *(column.tolist() for column in (pairs_of(self.ports), model.ohms, known, low, high)), strict=True
            )
        ]
        # A tree of the least resistances links every pin once. It breaks ties by number, so that rounding cannot.
        ranked = sorted(paths, key=lambda path: float(f"{path.model:.2g}"))
        tree = [ranked[k] for k in spanning_forest(path.pins for path in ranked)]
        chosen = [path for path in paths if path.ratio > 1] + [path for path in tree if path.ratio <= 1]
        return tuple(chosen[:_MOST_REPORTED])


@cache
def pairs_of(ports: int) -> Indices:
    """Return each two pins, as rows."""
    return np.array(list(combinations(range(ports + 1), 2)))


def pair_impedances(s: Complexes) -> tuple[Complexes, Complexes]:
    """Return each pair's impedance (F, pairs), and the v (F, pairs, N) with which it changes by  2 Z0 v' dS v.

    Differences of the entries of Z would lose all digits in a part that floats, so each pair is solved for by itself.
    """
    ports = s.shape[1]
    drives = np.subtract(*np.eye(ports + 1)[pairs_of(ports).T, 1:])
    waves = np.linalg.solve((1 + LEAK) * np.eye(ports) - s, drives.T[None]).swapaxes(1, 2)
    return Z0 * ((2 * waves - drives) * drives).sum(axis=2), waves


def read_dc(data: Sweep, *, is_wound: bool = False) -> Dc | None:
    """Work out which pins are joined at DC, and through what resistance. There is none for very many ports.

    Between windings, a conductance that does not fall is taken for a lossy substrate behind the insulation.
    """
    if data.ports > MOST_PORTS or not data.hertz[-1]:
        return None
    is_measured, pairs = bool(data.hertz[0] == 0), pairs_of(data.ports)
    first = 1 if is_measured else 0
    last = min(max(int(np.searchsorted(data.hertz, _LOW_END * data.hertz[first])), first + 3), len(data) - 1)
    points = np.unique(np.linspace(first, last, _MOST_POINTS).round().astype(int))
    hertz, (z, slack) = data.hertz[points], impedances_with_slack(data, points)
    joined = apart = np.zeros(len(pairs), bool)
    ohms, widths = abs(z[0]), abs(z[0])
    if len(points) >= 3 and hertz[-1] >= _LOW_END * hertz[0]:
        joined, apart = _classify_pairs(hertz, z, slack, is_wound=is_wound)
        estimate, widths = _extrapolate(hertz, z.real, slack)
        ohms = np.where(joined, estimate, ohms)
    if len(data) < FEWEST_FOR_NOISE:
        joined = joined & (abs(z[0]) < _SURE_PATH)
    if is_measured:
        (at_dc,), (dc_slack,) = impedances_with_slack(data, np.zeros(1, int))
        is_cut = is_open(at_dc, dc_slack) | (abs(at_dc) > _LEAST_INSULATION)
        # Field solvers extrapolate to DC too, and leave leaks that the rest of their data does not have.
        conductance = (1 / (z[0] + 1e-100)).real + slack[0] / (abs(z[0]) + 1e-100) ** 2
        is_stray = apart & (is_wound | (abs(at_dc) * conductance < 0.5) | (abs(at_dc) > _LEAST_LEAK))
        apart = is_cut | is_stray
        joined = ~apart & (joined | (abs(at_dc) < _SURE_PATH))
        ohms, widths = np.where(apart, ohms, abs(at_dc.real)), dc_slack + abs(at_dc.imag)
    if data.has_guesses:
        apart, joined = np.zeros_like(apart), np.zeros_like(joined)  # a guessed entry of S says nothing
    apart, islands = _infer_wiring(data.ports, joined, apart, ohms)
    inside, home = islands[pairs[:, 0]] == islands[pairs[:, 1]], islands[pairs[:, 0]]
    # A resistance is held only where whatever the free pairs of its island do cannot change it much.
    least_free = np.full(len(islands), np.inf)
    np.minimum.at(least_free, home[inside & ~joined], ohms[inside & ~joined])
    held = joined & (ohms < DC_TOL * least_free[home])
    # Estimates that no resistors can give together are trusted that much less.
    s = _fit_resistor_network(islands, ohms)
    conflict = abs(pair_impedances(s[None])[0][0].real - ohms)
    widths = widths + DC_TOL * ohms + 2 * np.where(inside, conflict, 0) + _least_shown(z[0])
    return Dc(apart, islands, held, ohms, widths, z[0], s, is_wound)


def _least_shown(lowest: Complexes) -> Reals:
    """Return the resistance that is too small to matter beside this impedance, or for simulators to keep."""
    return 1e-5 * abs(lowest.imag) + 1e-9


def impedances_with_slack(data: Sweep, points: Indices) -> tuple[Complexes, Reals]:
    """Return each pair's impedance (points, pairs), and how far the data's doubt may move it."""
    z, waves = pair_impedances(reciprocal(data).s[points])
    power = abs(waves) ** 2
    return z, 2 * Z0 * np.sqrt(((power @ doubt(data)[points] ** 2) * power).sum(axis=2))


def is_open(z: Complexes, slack: Reals) -> Flags:
    """Tell where an impedance is too high for the data to show."""
    return np.asarray((abs(z) > 1e-3 * _OPEN) | ((abs(z) < 2 * slack) & (abs(z) > 10 * Z0)))


def _classify_pairs(hertz: Reals, z: Complexes, slack: Reals, *, is_wound: bool) -> tuple[Flags, Flags]:
    """Return which pairs are joined and which are apart, from the bottom, middle and top of the low end."""
    every = np.arange(len(hertz))
    thirds = [every[:1], *np.array_split(every[1:], 2)] if hertz[1] > _LONE * hertz[0] else np.array_split(every, 3)

    def by_third(values: Reals) -> Reals:
        return np.array([median(values[third]) for third in thirds])

    def has_settled(reactive: Reals, blur: Reals, ripple: float) -> Flags:
        """A resonance below the band bends L or C most at the bottom, and one above it bends them most at the top."""
        bottom, middle, top = by_third(reactive / hertz[:, None])
        blur = by_third(blur / hertz[:, None])[0] + ripple * abs(bottom)
        bends_below = (middle - bottom > blur) & (middle - bottom > top - middle)
        return np.asarray((bottom > 0) & ~bends_below & (abs(top - bottom) < _SETTLED * bottom + blur))

    y, y_slack = 1 / (z + 1e-100), slack / (abs(z) + 1e-100) ** 2
    columns = np.stack([z.real, z.imag, slack, y.real, y.imag, y_slack, is_open(z, slack)], axis=1)
    (r, x, blur, g, b, y_blur, opens), _, (r_top, x_top, _, g_top, *_) = by_third(columns)
    is_lost = opens > 0
    # A conductance that is lost in the noise of each point may still show in all of them together.
    is_cut = is_lost & (is_wound | (median(y.real - y_slack / 2) < 1 / (1e-3 * _OPEN)))
    is_short = np.hypot(r, x) < 2 * blur
    # The reactance of a resistor with some capacitance across it falls towards DC. A capacitor's with much ESR rises.
    is_resistive = (abs(x) < r / 2) & ((x > -blur - 1e-4 * r) | (x_top < x))
    is_resistive &= (abs(x) < abs(x_top) + blur + 1e-4 * r) & (abs(z - z[0]).max(axis=0) < r + 2 * blur)
    is_resistive &= np.ptp(z.real, axis=0) < _SETTLED * r + 2 * blur
    span = by_third(hertz[:, None])
    leaks = (g > y_blur + 1e-5 * abs(b)) & (g_top < g * (span[2] / span[0]) ** 0.4)
    is_capacitive = has_settled(y.imag, y_slack, _WOUND_RIPPLE if is_wound else _RIPPLE) & (b > g)
    is_capacitive &= is_wound | ~leaks
    joined = (is_short | is_resistive | (has_settled(z.imag, slack, _RIPPLE) & (r_top > 0.9 * r - blur))) & ~is_lost
    return joined, (is_cut | is_capacitive) & ~joined


def _extrapolate(hertz: Reals, ohms: Reals, slack: Reals) -> tuple[Reals, Reals]:
    """Return each pair's resistance at DC, and how far it may be from that."""
    if hertz[1] > _LONE * hertz[0]:  # No slope shows there, but none falls faster than skin effect's.
        fall = np.minimum(abs(ohms[1] - ohms[0]) / (math.sqrt(hertz[1] / hertz[0]) - 1), abs(ohms[0]))
        return np.maximum(ohms[0] - fall / 2, 0), fall / 2 + 2 * slack[0]
    bottom, blur = median(ohms[: 1 + len(hertz) // 6]), median(slack)
    is_flat = abs(ohms - median(ohms)).max(axis=0) < 2 * blur
    (fitted, bend), fewer = _fit_dc_resistance(hertz, ohms), max(2 * len(hertz) // 3, 3)
    # A form that holds exactly gives the same from fewer points. Only then is a resistance believed to rise to DC.
    again = _fit_dc_resistance(hertz[:fewer], ohms[:fewer])[0] if fewer < len(hertz) else np.inf
    is_exact = _DISAGREEMENT * abs(again - fitted) < _EXTRAPOLATION * abs(bottom - fitted)
    is_exact &= bend < _BENDS[-1]  # a drift as 1 / f takes both fits to the last bend, and they agree for that reason
    best = np.maximum(np.where(is_flat, median(ohms), np.where(is_exact, fitted, np.minimum(fitted, bottom + blur))), 0)
    return best, np.minimum(_EXTRAPOLATION * abs(bottom - best), _DISAGREEMENT * abs(again - best)) + 2 * blur


def _fit_dc_resistance(hertz: Reals, ohms: Reals) -> tuple[Reals, Reals]:
    """Return each pair's R0, and its b w^2 at the lowest frequency."""
    square = (hertz / hertz[0]) ** 2
    bends = np.concatenate([[0], _BENDS, -_BENDS / (2 * square[-1])])
    rise = square / (1 + bends[:, None] * square)
    centred = rise - rise.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    explained = centred / lengths @ ohms
    estimates = ohms.mean(axis=0) - explained / lengths * rise.mean(axis=1, keepdims=True)
    best = abs(explained).argmax(axis=0)
    return np.take_along_axis(estimates, best[None], 0)[0], bends[best]


def _infer_wiring(ports: int, joined: Flags, apart: Flags, ohms: Reals) -> tuple[Flags, Indices]:
    """Return the pairs that must be apart, and the first pin of each pin's island.

    What is joined to a pin is apart from all that the pin is apart from. A free pair is put in one island, the lowest
    impedance first, unless that would join pins that are apart.
    """
    pairs = pairs_of(ports)
    islands: Indices = np.array(list(find_leaders(pairs[joined].tolist(), range(ports + 1)).values()))

    def merge(a: int, b: int) -> Indices:
        return np.where(islands == max(islands[a], islands[b]), min(islands[a], islands[b]), islands)

    are_apart, (first, second) = np.zeros((ports + 1, ports + 1), bool), islands[pairs.T]
    are_apart[first[apart], second[apart]] = are_apart[second[apart], first[apart]] = True
    apart = are_apart[first, second] & (first != second)
    for a, b in pairs[~apart][np.argsort(ohms[~apart], kind="stable")]:
        if islands[a] != islands[b] and np.not_equal(*merge(a, b)[pairs[apart].T]).all():
            islands = merge(a, b)
    return apart, islands


def _fit_resistor_network(islands: Indices, ohms: Reals) -> Complexes:
    """Return S (N, N) of resistors that have these resistances between the pins of each island."""
    between, pins = np.zeros((len(islands), len(islands))), np.eye(len(islands))[:, 1:]
    between[*pairs_of(len(islands) - 1).T] = ohms / Z0
    between += between.T
    others = np.flatnonzero(islands != np.arange(len(islands)))
    # Each island's first pin is its own reference, and Z follows from the resistances as a Gram matrix from distances.
    to_first = between[others, islands[others]]
    gram = (to_first[:, None] + to_first - between[others][:, others]) / 2
    z = np.where(islands[others, None] == islands[others], gram, 0.0)
    eigenvalues, eigenvectors = np.linalg.eigh(z)
    drives = pins[others] - pins[islands[others]]
    loaded = eigenvectors * np.maximum(eigenvalues, 0) @ eigenvectors.T + drives @ drives.T
    return np.eye(len(islands) - 1) - 2 * drives.T @ np.linalg.solve(loaded, drives) + 0j
