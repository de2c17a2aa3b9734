"""The figures of a coil, bead or capacitor: the band in which it is used as what it is, and its resonance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.goal.quality import roughness
from synth.sweep import Z0, Sweep

BAND = (0.02, 0.7)  # of self-resonance, or of the top frequency: where the part is used as what it is
VALUE_TOL = 0.01  # in L or C
LOSS_TOL = 0.05  # in Q or ESR, and in DC resistance
RESONANCE_TOL = 0.02
_FEWEST_POINTS = 5
_MOST_JUDGED = 2000  # points, which fix a percentile well enough
_DIFFERENTIAL, _COMMON = np.array([1, -1]) / np.sqrt(2), np.array([1, 1]) / np.sqrt(2)


class Anchor(NamedTuple):
    """A figure that is read at one point. To first order, its relative error is  Re(slope dz)."""

    point: int
    slope: complex


@dataclass(frozen=True, eq=False)
class Component:
    """A two-terminal part, and the points at which its figures are read."""

    kind: Literal["inductor", "capacitor"]
    terminal_impedance: Callable[[Complexes], Complexes]  # from S
    ohms: float  # the impedance at which it does not reflect
    points: Indices  # where it is judged
    impedance: Complexes  # of the data, at those points
    loss_is_known: bool  # False where the resistance is zero, or is lost in the noise
    data: Sweep
    resonance: Anchor | None = None  # where the data shows the self-resonance
    resistance: Anchor | None = None  # and a coil's resistance at DC, or a capacitor's at resonance

    @property
    def anchors(self) -> Indices:
        """The points that a thinned sweep must keep: those of the anchors, and the ends of the judged band."""
        return np.array([*self.points[[0, -1]], *(own.point for own in (self.resonance, self.resistance) if own)])

    def thinned(self, points: Indices) -> Self:
        """Return the same part on these rising points of the data, which include its `anchors`."""

        def move(anchor: Anchor | None) -> Anchor | None:
            return anchor and anchor._replace(point=int(points.searchsorted(anchor.point)))

        kept = np.isin(self.points, points)
        return replace(
            self,
            points=points.searchsorted(self.points[kept]),
            impedance=self.impedance[kept],
            data=self.data[points],
            resonance=move(self.resonance),
            resistance=move(self.resistance),
        )

    @cached_property
    def resonance_hertz(self) -> float:
        """The self-resonance of the data."""
        return self.self_resonance(self.data.s)

    def self_resonance(self, s: Complexes) -> float:
        """Return the frequency nearest to the data's at which the reactance changes sign, or NaN if it never does."""
        assert self.resonance
        z, hertz = self.terminal_impedance(s), self.data.hertz
        rising = (1 / z if self.kind == "inductor" else z).imag
        after = 1 + np.flatnonzero((rising[:-1] < 0) & (rising[1:] >= 0))
        if not len(after):
            return math.nan
        k = after[abs(after - self.resonance.point).argmin()]
        return float(np.interp(0, rising[k - 1 : k + 1], hertz[k - 1 : k + 1]))

    def errors(self, model: Sweep) -> tuple[float, float | None, float | None, float | None]:
        """Return the relative errors in L and Q or in C and ESR, as 90th percentiles, and then at each anchor.

        A resonance that the model lacks is out by 1.
        """
        s, resonance, dc = model.s, None, None
        if self.resonance:
            shift = abs(self.self_resonance(s) / self.resonance_hertz - 1)
            resonance = 1.0 if math.isnan(shift) else shift
        if self.resistance:
            own, true = (self.terminal_impedance(x[self.resistance.point, None])[0].real for x in (s, self.data.s))
            dc = abs(float(own / true) - 1)
        some = slice(None, None, 1 + len(self.points) // _MOST_JUDGED)
        z, true = self.terminal_impedance(s[self.points[some]]), self.impedance[some]
        with np.errstate(all="ignore"):
            reactance, resistance = z.imag / true.imag, z.real / true.real
            value, loss = (
                (reactance, reactance / resistance) if self.kind == "inductor" else (1 / reactance, resistance)
            )
        return upper_decile(abs(value - 1)), upper_decile(abs(loss - 1)) if self.loss_is_known else None, resonance, dc


def read_component(data: Sweep, connection: str) -> Component | None:
    """Return the coil or capacitor that is connected so, if the data shows one."""
    if connection == "shunt":
        return _as_component(data, _through_impedance, Z0 / 2, roughness(data))
    mode, ohms = (_DIFFERENTIAL, 2 * Z0) if connection == "series" else (np.ones(1), Z0)
    return _of_mode(data, mode, ohms, roughness(data))


def recognise(data: Sweep, noise: float) -> Component | None:
    """A one-port, or a two-port with the part in series between its ports or in shunt across them."""
    if data.ports == 1:
        return _of_mode(data, np.ones(1), Z0, noise)
    if data.ports > 2:
        return None
    if abs(_reflection(data.s, _DIFFERENTIAL) + 1).max() < max(1e-3, 10 * noise):
        return _of_mode(data, _COMMON, Z0 / 2, noise)
    found = _of_mode(data, _DIFFERENTIAL, 2 * Z0, noise)
    return found if found and _outweighs_its_shunts(found, data) else None


def _of_mode(data: Sweep, mode: Reals, ohms: float, noise: float) -> Component | None:
    return _as_component(data, lambda s: _impedance(s, mode, ohms), ohms, noise)


def _as_component(data: Sweep, read: Callable[[Complexes], Complexes], ohms: float, noise: float) -> Component | None:
    z = read(data.s)
    blur = max(noise, 1e-12) * abs(z + ohms) ** 2 / (2 * ohms)  # the noise in z
    clear = np.flatnonzero((abs(z.imag) > 10 * blur) & (abs(z.imag) > 0.1 * abs(z.real)) & (data.hertz > 0))
    if len(clear) < _FEWEST_POINTS:
        return None
    sign = np.sign(z.imag[clear[0]])
    beyond = clear[sign * z.imag[clear] < 0]
    before = clear[clear < beyond[0]] if len(beyond) else clear
    crossed = np.flatnonzero(sign * z.imag[before[-1] :] < 0)
    resonance = data.hertz[before[-1] + crossed[0]] if len(crossed) else data.hertz[-1]
    in_band = (data.hertz > BAND[0] * resonance) & (data.hertz < BAND[1] * resonance)
    points = np.flatnonzero(in_band & (sign * z.imag > 100 * blur))
    if len(points) < _FEWEST_POINTS:
        return None
    lossy = points[z.real[points] > 20 * blur[points]]
    loss_is_known = len(lossy) >= max(_FEWEST_POINTS, len(points) / 2)
    points = lossy if loss_is_known else points

    def anchor(point: int, per_z: complex, allowed: float) -> Anchor | None:
        # The noise is one figure for the whole band. Data that is plainly smoother here is believed.
        near = z[max(min(point - 3, len(z) - 7), 0) :][:7]
        is_clear = abs(per_z) * min(blur[point], 3 * abs(np.diff(near, 4)).max()) < allowed / 5
        return Anchor(point, complex(per_z)) if is_clear else None

    at_resonance = resistance = None
    if len(beyond) and len(crossed):
        point = int(before[-1] + crossed[0])
        at_resonance = anchor(point, _resonance_slope(data.hertz, z, point, is_parallel=sign > 0), RESONANCE_TOL)
        resistance = anchor(point, 1 / z[point].real, LOSS_TOL) if sign < 0 < z[point].real else None
    if sign > 0 and abs(z[0].imag) < z[0].real and 0.3 < z[0].real / z[1].real < 1.05:
        resistance = anchor(0, 1 / z[0].real, LOSS_TOL)
    kind: Literal["inductor", "capacitor"] = "inductor" if sign > 0 else "capacitor"
    return Component(kind, read, ohms, points, z[points], loss_is_known, data, at_resonance, resistance)


def _resonance_slope(hertz: Reals, z: Complexes, point: int, *, is_parallel: bool) -> complex:
    """The susceptance of a coil, or the reactance of a capacitor, rises through zero just below this point."""
    low = min(int(np.searchsorted(hertz, 0.93 * hertz[point])), point - 1)
    high = max(int(np.searchsorted(hertz, 1.07 * hertz[point])) - 1, point)
    w = 1 / z[[low, high]] if is_parallel else z[[low, high]]
    rise = max((w[1] - w[0]).imag * hertz[point] / (hertz[high] - hertz[low]), 1e-100)
    return complex(-1j / rise * (-1 / z[point] ** 2 if is_parallel else 1))


def _outweighs_its_shunts(part: Component, data: Sweep) -> bool:
    """Lines and filters also start as a series L or C, but their shunts match it to about 50 ohm."""
    middle = len(part.points) // 2
    series = abs(part.impedance[middle])
    shunt = abs(_impedance(data.s[part.points[middle], None], _COMMON, Z0 / 2)[0])
    return bool(series * shunt > (1.5 * Z0) ** 2 if part.kind == "inductor" else shunt > 5 * series)


def _reflection(s: Complexes, mode: Reals) -> Complexes:
    return s.reshape(len(s), -1) @ (mode[:, None] * mode + 0j).ravel()


def _impedance(s: Complexes, mode: Reals, ohms: float) -> Complexes:
    g = _reflection(s, mode)
    return ohms * (1 + g) / np.where(g == 1, 1e-30, 1 - g)


def _through_impedance(s: Complexes) -> Complexes:
    through = (s[:, 0, 1] + s[:, 1, 0]) / 2
    return Z0 / 2 * through / np.where(through == 1, 1e-30, 1 - through)


def upper_decile(errors: Reals) -> float:
    ordered = np.sort(np.fmin(errors, 1e9))  # a lossless model has an infinite error in Q
    return float(np.interp(0.9 * (len(ordered) - 1), np.arange(len(ordered)), ordered))
