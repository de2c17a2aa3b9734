"""The quantities that engineers read from S, each with its exact value and its gradient.

A gradient g gives the first-order change of a real value as the sum over entries of  Re(g dS).  Fits use it. A verdict
never does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Reals
from synth.goal.memo import memoise
from synth.sweep import Z0, Sweep

LEAK = 1e-14 * (1 + 1j)  # in S. It gives an open circuit an impedance of some 1e15 ohm.
_TINY = 1e-100


class Probe(NamedTuple):
    """A complex function of S, with shape (F,), and its derivative by each entry, with shape (F, N, N).

    Where it is one `entry` of S itself, the derivative is by that entry alone, with shape (F, 1, 1).
    """

    value: Callable[[Sweep], Complexes]
    derivative: Callable[[Sweep], Complexes]
    entry: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """A real function of S. One in "dB" has a plain magnitude as its value, and is only shown in decibels."""

    name: str
    unit: str
    probe: Probe
    read: Callable[[Complexes, Reals], Reals]  # from the probe's value z and the angular frequency
    slope: Callable[[Complexes, Reals], Complexes]  # from the same: the value changes by  Re(slope dz)
    steepness: Callable[[Complexes], Reals | float] | None = None  # |slope| from z, where that is quicker to find

    @property
    def entry(self) -> tuple[int, int] | None:
        return self.probe.entry

    def value(self, sweep: Sweep) -> Reals:
        return self.read(self.probe.value(sweep), sweep.laplace.imag)

    def slope_at(self, sweep: Sweep) -> Complexes:
        return self.slope(self.probe.value(sweep), sweep.laplace.imag)

    def steepness_at(self, sweep: Sweep) -> Reals | float:
        return self.steepness(self.probe.value(sweep)) if self.steepness else abs(self.slope_at(sweep))

    def gradient(self, sweep: Sweep) -> Complexes:
        return self.slope_at(sweep)[:, None, None] * self.probe.derivative(sweep)

    def difference(self, a: Reals, b: Reals) -> Reals:
        """Subtract two values, the short way round for an angle."""
        difference = a - b
        if self.unit == "deg":
            difference -= 360 * np.rint(difference / 360)
        return difference


def entry_probe(i: int, j: int) -> Probe:
    return Probe(lambda sweep: sweep.s[:, i, j], lambda sweep: np.ones((len(sweep), 1, 1)), (i, j))


def impedance_probes(drives: Reals) -> Callable[[int, int], Probe]:
    """Return a function that gives the probe of each entry of an impedance matrix.

    Each row of `drives` (W, N) holds the currents into the ports for one ampere in one winding. The other windings are
    open, and whatever they do not span is terminated in 50 ohm, as the common modes are in mixed-mode S-parameters.
    """
    basis = np.linalg.qr(drives.T)[0]
    mixing = drives @ basis

    @memoise
    def solved(sweep: Sweep) -> Complexes:
        gap = (1 + LEAK) * np.eye(len(drives)) - np.tensordot(basis.T @ sweep.s, basis, 1)
        return np.linalg.solve(gap, mixing.T[None])

    @cache
    def probe(a: int, b: int) -> Probe:
        @memoise
        def value(sweep: Sweep) -> Complexes:
            return Z0 * (2 * solved(sweep)[:, :, b] @ mixing[a] - mixing[a] @ mixing[b])

        def derivative(sweep: Sweep) -> Complexes:
            waves = basis @ solved(sweep)
            half = Z0 * waves[:, :, a, None] * waves[:, None, :, b]
            return half + half.swapaxes(1, 2)

        return Probe(value, derivative)

    return probe


def impedance_probe(drive: Reals) -> Probe:
    """Return the probe of the impedance that one pattern of port currents meets."""
    return _mode_probe(tuple(drive.tolist()))


@cache  # so that all who read this impedance share what is remembered of it
def _mode_probe(drive: tuple[float, ...]) -> Probe:
    square = float(np.dot(drive, drive))
    ohms, mode = Z0 * square, np.outer(drive, drive) / square + 0j

    @memoise
    def value(sweep: Sweep) -> Complexes:
        return 2 * ohms / (1 + LEAK - sweep.s.reshape(len(sweep), mode.size) @ mode.ravel()) - ohms

    return Probe(value, lambda sweep: np.multiply.outer((value(sweep) + ohms) ** 2 / (2 * ohms), mode))


@cache
def shunt_probe() -> Probe:
    """Return the probe of a part across a through line, read from S21 alone as analysers do."""

    def gap(sweep: Sweep) -> Complexes:
        return 1 + LEAK - (sweep.s[:, 0, 1] + sweep.s[:, 1, 0]) / 2

    return Probe(
        memoise(lambda sweep: Z0 / 4 * (sweep.s[:, 0, 1] + sweep.s[:, 1, 0]) / gap(sweep)),
        lambda sweep: Z0 / 4 / gap(sweep)[:, None, None] ** 2 * (1 - np.eye(2)),
    )


def magnitude(name: str, unit: str, probe: Probe) -> Reading:
    return Reading(name, unit, probe, lambda z, _: abs(z), lambda z, _: np.sign(z + _TINY).conj(), lambda _: 1.0)


def phase(name: str, probe: Probe) -> Reading:
    return Reading(
        name,
        "deg",
        probe,
        lambda z, _: np.angle(z, deg=True),
        lambda z, _: -180j / np.pi / (z + _TINY),
        lambda z: 180 / np.pi / (abs(z) + _TINY),
    )


def resistance(name: str, probe: Probe) -> Reading:
    return Reading(name, "ohm", probe, lambda z, _: z.real, lambda z, _: np.ones(len(z)))


def inductance(name: str, probe: Probe) -> Reading:
    return Reading(name, "H", probe, lambda z, omega: z.imag / omega, lambda _, omega: -1j / omega)


def capacitance(name: str, probe: Probe) -> Reading:
    return Reading(name, "F", probe, lambda z, omega: -1 / (omega * _x(z)), lambda z, omega: -1j / (omega * _x(z) ** 2))


def quality(name: str, probe: Probe) -> Reading:
    return Reading(
        name, "", probe, lambda z, _: z.imag / (z.real + _TINY), lambda z, _: -1j * z.conj() / (z.real + _TINY) ** 2
    )


def coupling(name: str, first: Probe, second: Probe, mutual: Probe) -> Reading:
    """Return k = X12 / sqrt(X11 X22)."""

    def scale(sweep: Sweep) -> Reals:
        return 1 / np.sqrt(abs(_x(first.value(sweep)) * _x(second.value(sweep))))

    def value(sweep: Sweep) -> Reals:
        return mutual.value(sweep).imag * scale(sweep)

    def derivative(sweep: Sweep) -> Complexes:
        total = scale(sweep)[:, None, None] * mutual.derivative(sweep)
        for own in (first, second):
            total = total - (value(sweep) / (2 * _x(own.value(sweep))))[:, None, None] * own.derivative(sweep)
        return -1j * total

    return Reading(name, "", Probe(value, derivative), lambda k, _: k, lambda k, _: np.ones(len(k)))


def _x(z: Complexes) -> Reals:
    """Return the reactance, which is never exactly zero."""
    return z.imag + _TINY
