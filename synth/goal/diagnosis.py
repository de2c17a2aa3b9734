"""What is wrong with the data, and what is assumed where part of it was not measured."""

import math
from collections.abc import Iterator

import numpy as np

from synth.arrays import Flags
from synth.goal.corridors import entry_name
from synth.goal.quality import local_noise, noise, passive_floor
from synth.poles.symmetric import largest_gain
from synth.sweep import Sweep, rms
from synth.units import format_quantity

_UNMEASURED = 2e-10  # analysers write 0 or -200 dB
_MOST_POINTS = 256  # enough to estimate a floor to the two digits that are shown
_CONSISTENT = 0.003  # the rms gain that assuming symmetry may add
_AMPLIFIER = 1.5
_CONTRAST = 10  # between the two directions, of which the weaker may be only noise
_LEAST_SIGNAL = 2  # times the noise
_FEW_POINTS = 10


def complete_entries(data: Sweep, *, sees_noise: bool = True) -> tuple[Sweep, tuple[str, ...]]:
    """The data with the entries that were not measured filled in, and the assumption. Other data is left as it is.

    An entry was not measured if it is zero or, with `sees_noise`, only noise, while the other direction has a signal.
    """
    if data.is_solved or data.ports < 2 or len(data) < 2 or abs(data.s[:, 1, 0]).max() > _AMPLIFIER:
        return data, ()
    measured = np.abs(data.s.transpose(1, 2, 0), order="C").max(axis=2) > _UNMEASURED
    if sees_noise and (lost := _only_noise(data)).any():
        measured &= ~lost
    if data.ports == 2 and measured[1, 0] and not measured[0, 1]:
        return _from_forward(data, measured)
    if not sees_noise or not (missing := measured.T & ~measured).any():
        return data, ()
    names = ", ".join(entry_name(i, j, data.ports) for i, j in np.argwhere(missing).tolist())
    note = f"Nothing but noise is in {names}. The part is assumed reciprocal, and the error is of the other entries."
    return Sweep(data.hertz, np.where(missing, data.s.swapaxes(1, 2), data.s), ~missing), (note,)


def _only_noise(data: Sweep) -> Flags:
    """(N, N): the entries that never leave their noise, although the other direction has a signal."""
    some = data.s[:: 1 + len(data) // _MOST_POINTS]
    size = np.sqrt(np.mean(abs(some) ** 2, axis=0))
    if not (differs := _CONTRAST * size < size.T).any():
        return differs
    is_noise = size <= _LEAST_SIGNAL * np.sqrt(np.mean(local_noise(data) ** 2, axis=0))
    # If port j was never driven, its reflection was not measured either.
    is_idle = (is_noise & differs).any(axis=0) & is_noise.all(axis=0)
    return np.asarray(is_noise & (differs | np.diag(is_idle)))


def _from_forward(data: Sweep, measured: Flags) -> tuple[Sweep, tuple[str, ...]]:
    s, measured[0, 0] = data.s.copy(), True
    s[:, 0, 1] = s[:, 1, 0]
    if measured[1, 1]:
        return Sweep(data.hertz, s, measured), ("S12 was not measured. The part is assumed reciprocal: S12 = S21.",)
    symmetric = s.copy()
    symmetric[:, 1, 1] = s[:, 0, 0]
    # This S22 adds no gain to what was measured. It only fills the gap, and has next to no weight in a fit.
    s[:, 1, 1] = -s[:, 0, 0].conj() * np.exp(2j * np.angle(s[:, 1, 0]))
    lead = "Only S11 and S21 were measured, and the error is of those. The part is assumed reciprocal"
    if passive_floor(symmetric) < passive_floor(s) + _CONSISTENT:
        return Sweep(data.hertz, symmetric, measured), (f"{lead} and symmetric: S12 = S21 and S22 = S11.",)
    rest = "It cannot be symmetric and passive, so the model's S22 is a guess: measure the part turned round as well."
    return Sweep(data.hertz, s, measured), (f"{lead}. {rest}",)


def faults(data: Sweep) -> dict[str, float]:
    """The rms error that each fault of the data forces on any passive RLC circuit."""
    s = data.s[:: math.ceil(len(data) / _MOST_POINTS)]
    symmetric, scatter = (s + s.swapaxes(1, 2)) / 2, noise(data)
    gain = passive_floor(symmetric)
    return {
        # Noise alone makes the two directions differ, and lifts a lossless part above 1.
        "not reciprocal": math.sqrt(max(rms(s - symmetric) ** 2 - scatter**2 / 2, 0)),
        "not passive": gain * (gain > scatter),
        "noisy": scatter,
    }


def is_active_device(data: Sweep) -> bool:
    """With much gain over much of the band, which no error of calibration explains."""
    return bool(np.mean(largest_gain(data.s[:: math.ceil(len(data) / 16)]) > _AMPLIFIER) > 0.2)


def warnings(data: Sweep, tol: float) -> Iterator[str]:
    """Of the faults that take a good part of the tolerance."""
    if len(data) < _FEW_POINTS:
        yield f"With so few points ({len(data)}), many circuits fit, and the model is untested between them."
    found = {name: size for name, size in faults(data).items() if size > tol / 3}
    if found.keys() - {"noisy"}:
        gain = largest_gain(data.s)
        peak = f"{20 * math.log10(gain.max()):.3g} dB at {format_quantity(float(data.hertz[gain.argmax()]), 'Hz')}"
        if is_active_device(data):
            yield f"This looks like an active device, with a gain of {peak}. No passive circuit can model it."
            return
    for name, size in found.items():
        detail = f": its gain reaches {peak}" if name == "not passive" else ""
        victim = " on a passive model" if name == "not passive" else ""
        yield f"The data is {name}{detail}. That forces an rms error of about {size:.2g}{victim}."
