"""The figures of a part at frequencies of the user's choice, as the markers of an analyser give them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Complexes, Reals
from synth.errors import InputError
from synth.goal.figures import Figure
from synth.goal.parts import Part
from synth.goal.quality import reciprocal
from synth.goal.readings import Reading
from synth.goal.traces import Trace, leading_traces
from synth.sweep import Z0, Sweep, in_band, is_in_band
from synth.units import format_band

_RANGE = (1e-6, 1e15)  # in hertz
_MOST_SPOTS = 1000
_ROUNDING = 1e-13  # in S


@dataclass(frozen=True)
class Spot:
    """A spot holds the figures at one frequency. Where there is no data, their `data` is NaN."""

    hertz: float
    in_band: bool
    figures: tuple[Figure, ...]
    note: str = ""  # says if the frequency is outside the band, or the data is interpolated

    def __getitem__(self, name: str) -> Figure:
        return {figure.name: figure for figure in self.figures}[name]


def check_spots(frequencies: Sequence[float]) -> None:
    """Refuse frequencies at which no figure can be read."""
    if not 0 < len(frequencies) <= _MOST_SPOTS:
        raise InputError(f"figures are read at 1 to {_MOST_SPOTS:,} frequencies, not at {len(frequencies):,}")
    for hertz in frequencies:
        if not _RANGE[0] <= hertz <= _RANGE[1]:
            raise InputError(f"figures are read from {_RANGE[0]:g} to {_RANGE[1]:g} Hz, not at {hertz:g} Hz")


def read_spots(
    respond: Callable[[Reals], Complexes],
    frequencies: Sequence[float],
    band: tuple[float, float],
    part: Part | None,
    data: Sweep | None,
) -> tuple[Spot, ...]:
    """Read the figures that suit the part at each frequency: from the S that `respond` gives, and from the data."""
    check_spots(frequencies)
    models = [Sweep(point, respond(point)) for point in np.array(frequencies, float)[:, None]]
    readings = [read_trace(trace) for trace in leading_traces(part or Part("network"), models[0].ports)]
    return tuple(_read_spot(model, band, readings, data) for model in models)


def read_trace(trace: Trace) -> Reading:
    """Read a loss that is only rounding as none, or a lossless part would show a resistance and a Q of either sign."""
    reading = trace.reading
    if trace.quantity not in ("resistance", "quality"):
        return reading

    def read(z: Complexes, omega: Reals) -> Reals:
        is_lossless = abs(z.real) < _ROUNDING * (abs(z) + Z0) ** 2 / (2 * Z0)
        return np.where(is_lossless, np.inf if trace.quantity == "quality" else 0, reading.read(z, omega))

    return replace(reading, read=read)


def _read_spot(model: Sweep, band: tuple[float, float], readings: Sequence[Reading], data: Sweep | None) -> Spot:
    hertz, is_inside = float(model.hertz[0]), bool(is_in_band(model.hertz, *band)[0])
    near = _find_neighbours(data, hertz) if data is not None and is_inside else None
    with np.errstate(all="ignore"):
        figures = tuple(
            Figure(own.name, own.unit, _interpolate(own, near, hertz), float(_read_shown(own, model)[0]), hertz)
            for own in readings
        )
    if not is_inside:
        note = f"This is outside the band, {format_band(*band)}, so nothing holds the model here."
    elif near is not None and len(near) == 2:
        note = f"The data is interpolated between its points, {format_band(*near.hertz.tolist())}."
    else:
        note = ""
    return Spot(hertz, is_inside, figures, note)


def _find_neighbours(data: Sweep, hertz: float) -> Sweep | None:
    """Return the point at this frequency, or else the two round it. DC is no neighbour, as it has no L or C."""
    if len(same := in_band(data, hertz, hertz)):
        return reciprocal(same[:1])
    after = int(np.searchsorted(data.hertz, hertz))
    return reciprocal(data[after - 1 : after + 1]) if 0 < after < len(data) and data.hertz[after - 1] else None


def _interpolate(reading: Reading, near: Sweep | None, hertz: float) -> float:
    if near is None:
        return math.nan
    if reading.entry and near.measured is not None and not (near.measured | near.measured.T)[reading.entry]:
        return math.nan
    values = _read_shown(reading, near)
    value = np.interp(hertz, near.hertz, values[0] + reading.difference(values, values[0]))
    return float(reading.difference(value, np.zeros(())))  # an angle comes back between -180 and 180


def _read_shown(reading: Reading, sweep: Sweep) -> Reals:
    values = reading.value(sweep)
    return 20 * np.log10(np.maximum(values, 1e-20)) if reading.unit == "dB" else values
