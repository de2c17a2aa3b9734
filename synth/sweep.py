"""S-parameters over frequency, in the one form that every method sees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Flags, Indices, Reals

Z0 = 50.0
_EDGE = 1e-12  # a point on the edge of a band is inside, however its unit was rounded
_UNKNOWN = 1e-3  # the weight of an entry that was not measured


@dataclass(frozen=True, eq=False)
class Sweep:
    """`s` (F, N, N) at 50 ohm on strictly rising `hertz` (F,), which may start at 0."""

    hertz: Reals
    s: Complexes
    measured: Flags | None = None  # (N, N): where some entries were not measured but filled in, the others
    is_solved: bool = False  # from a netlist, so that an entry of zero is known to be zero

    @property
    def ports(self) -> int:
        return self.s.shape[1]

    @cached_property
    def laplace(self) -> Complexes:
        return laplace(self.hertz)

    @cached_property
    def weights(self) -> Reals | None:
        """(N, N): makes the rms over all entries that over the measured ones. None where it is already."""
        if self.measured is None or (self.s[:, 0, 0] == self.s[:, -1, -1]).all():
            return None
        shares = (self.measured + 0.0 + self.measured.T) / (2 * self.measured.mean())
        return np.maximum(np.sqrt(shares), _UNKNOWN)

    @property
    def has_guesses(self) -> bool:
        """Whether a reflection was neither measured nor given by symmetry."""
        return self.weights is not None and bool(self.weights.min() <= _UNKNOWN)

    def __len__(self) -> int:
        return len(self.hertz)

    def __getitem__(self, points: Indices | Flags | slice) -> Sweep:
        return Sweep(self.hertz[points], self.s[points], self.measured, self.is_solved)


def in_band(sweep: Sweep, low: float, high: float) -> Sweep:
    """The points from `low` to `high` hertz, of which there may be none."""
    return sweep[is_in_band(sweep.hertz, low, high)]


def is_in_band(hertz: Reals, low: float, high: float) -> Flags:
    return (hertz >= low * (1 - _EDGE)) & (hertz <= high * (1 + _EDGE))


def laplace(hertz: Reals) -> Complexes:
    """s = jw. DC becomes a frequency too low to matter, at which a series capacitor still has an impedance."""
    return 2j * np.pi * np.where(hertz > 0, hertz, 1e-12 * (hertz.max() or 1.0))


def rms(difference: Complexes) -> float:
    """Root mean square magnitude over all entries and points."""
    return float(np.sqrt(np.vdot(difference, difference).real / difference.size))


def peak(difference: Complexes) -> float:
    """The largest magnitude."""
    return float(abs(difference).max())


def remove_delays(data: Sweep, delays: Sequence[float]) -> Sweep:
    """Return the data without a matched line at each port. The delays are in seconds, and there may be none."""
    if not delays:
        return data
    return replace(data, s=data.s * np.exp(data.laplace[:, None, None] * np.add.outer(delays, delays)))
