"""How far the data can be believed: its noise, and its distance from a passive and reciprocal part.

Noise is what a divided difference of the sixth order leaves, as that takes out whatever is smooth. A coarse sweep of a
long line is not smooth, but each sample still follows from those before it by a short linear recurrence, which noise
does not. So the least singular value of a Hankel matrix of the samples bounds the estimate (Prony's method).
"""

from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from synth.arrays import Complexes, Indices, Reals
from synth.goal.memo import memoise
from synth.poles.symmetric import clip_gain, largest_gain
from synth.sweep import Sweep, rms

FEWEST_FOR_NOISE = 30  # points. With fewer, detail cannot be told from noise.
_WIDTH = 7  # points in one difference
_MOST_DIFFERENCES = 41  # of which the median is one local estimate
_PLACES = 160  # along the sweep at which the noise is estimated
_MOST_VALUES = 2_000_000  # that are held at once, which leaves fewer places for data with many ports
_LONG = 5000  # values, from which a median is not found by sorting them all
_SHORT_SWEEP = 40  # points
_EVEN = 3.0  # the upper over the lower quartile of noise that has one level
_HANKEL = (17, 8)
_HANKEL_PLACES = 16
_HANKEL_SAFETY = 2.5  # of pure noise, this many times the least singular value is seldom below the true level
_ROUNDING = 1e-12  # in S: no solver is trusted further
_NOISE_SPREAD = 2.2  # times the rms noise, which Gaussian noise exceeds along one axis at one point in 500
_MOST_NOISE = 0.05  # worse data is reported as a miss, and not excused
_GAIN_SPREAD = 1.5  # an error of calibration that gives gain is likely to be larger than the gain shows


def passive_floor(s: Complexes) -> float:
    """Return the rms distance from `s` (F, N, N) to the nearest passive and reciprocal matrices."""
    symmetric = (s + s.swapaxes(1, 2)) / 2
    excess = np.maximum(np.linalg.svd(symmetric[largest_gain(symmetric) > 1], compute_uv=False) - 1, 0)
    return float(np.sqrt(rms(s - symmetric) ** 2 + np.sum(excess**2) / s.size))


def median(values: Reals, axis: int = 0) -> Reals:
    """Return the median of values that are not NaN. On short arrays this takes a tenth of the time of numpy's."""
    count = values.shape[axis]
    middle = (count - 1) // 2, count // 2
    ordered = np.partition(values, middle, axis) if count > _LONG else np.sort(values, axis)
    return (ordered.take(middle[0], axis) + ordered.take(middle[1], axis)) / 2


@memoise
def noise(data: Sweep) -> float:
    """Return the typical rms noise in S, as one figure for the whole sweep."""
    _, levels = _noise_at_places(data)
    return float(np.sqrt(np.mean(median(levels) ** 2)))


def local_noise(data: Sweep) -> Reals:
    """Return the rms noise (F, N, N) of each entry of S at each point."""
    places, levels = _noise_at_places(data)
    return _interpolated(np.arange(len(data)), places, levels).reshape(data.s.shape)


@memoise
def nearest_passive(data: Sweep) -> Sweep:
    """Return the passive and reciprocal data that is nearest to this."""
    mean = reciprocal(data)
    if not (active := largest_gain(mean.s) > 1).any():
        return mean
    s = mean.s.copy()
    s[active] = clip_gain(s[active])
    return Sweep(data.hertz, s, data.measured)


@memoise
def reciprocal(data: Sweep) -> Sweep:
    """Return the mean of the two directions, which is what the curves are read from."""
    return Sweep(data.hertz, (data.s + data.s.swapaxes(1, 2)) * 0.5, data.measured)


@memoise
def noise_power(data: Sweep) -> Reals:
    """Return the mean square (F, N, N) of the noise in `reciprocal` data."""
    own = np.minimum(local_noise(data), _MOST_NOISE) ** 2
    # The mean of two measurements has half the power. Where they are equal, one is only a copy of the other.
    for i, j in combinations(range(data.ports), 2):
        if (data.s[:, i, j] != data.s[:, j, i]).any():
            own[:, i, j] = own[:, j, i] = (own[:, i, j] + own[:, j, i]) / 4
    return own


@memoise
def doubt(data: Sweep) -> Reals:
    """Return how far (F, N, N) each entry of `reciprocal` data may be from the true part's."""
    mean, passive = reciprocal(data), nearest_passive(data)
    gain, one_way = 0 if passive is mean else abs(passive.s - mean.s), abs(data.s - mean.s)
    return _NOISE_SPREAD * np.sqrt(noise_power(data)) + _GAIN_SPREAD * gain + one_way + _ROUNDING


@memoise
def roughness(data: Sweep) -> float:
    """Return an upper bound on `noise`, which takes a coarse sweep for a noisy one."""
    if len(data) < 40:
        return 0.0
    power = _differences(data, np.linspace(0, len(data) - _WIDTH, 48).astype(int)) ** 2
    return float(np.sqrt(np.sort(power, axis=0)[len(power) // 2].mean() / np.log(2)))


@memoise
def _noise_at_places(data: Sweep) -> tuple[Reals, Reals]:
    """Return some places along the sweep, and the noise (places, N * N) at each."""
    if len(data) < FEWEST_FOR_NOISE:
        return np.zeros(1), np.zeros((1, data.ports**2))
    span = min(_MOST_DIFFERENCES, len(data) // 4)
    count = np.clip(_MOST_VALUES // (span * data.ports**2), 2, _PLACES)
    windows = _windows(len(data) - _WIDTH + 1, span, count)
    needed, where = np.unique(windows, return_inverse=True)
    # The median ignores resonances. For complex Gaussian noise its square is ln 2 times the mean square.
    levels = median(_differences(data, needed)[where.reshape(windows.shape)], axis=1) / np.sqrt(np.log(2))
    places = windows.mean(axis=1) + _WIDTH // 2
    # In a short sweep, a rough stretch is more likely to be a few resonances than to be noisier than the rest.
    levels = np.minimum(levels, max(len(data) / _SHORT_SWEEP, 1.5) ** 2 * _quiet_level(data, windows, levels))
    return places, levels * _share_of_noise(data, places, levels)


def _quiet_level(data: Sweep, windows: Indices, levels: Reals) -> Reals:
    """Return the noise (places, N * N) that the quieter part of the sweep suggests for each place.

    It is one level, unless the roughness is everywhere the same share of the distance from an open, a short or a match,
    as an impedance analyser's is.
    """
    s = data.s[windows[:, :: max(windows.shape[1] // 5, 1)] + _WIDTH // 2].reshape(len(windows), -1, data.ports**2)
    size = median(abs(s) * abs(1 - s**2), axis=1) + _ROUNDING
    low, high = _quartiles(levels / size)
    return np.maximum(_quartiles(levels)[0], np.where(high < _EVEN * low, low * size, 0))


def _quartiles(rows: Reals) -> Reals:
    """Return the lower and the upper quartile of each column."""
    return _interpolated(np.array([0.25, 0.75]) * (len(rows) - 1), np.arange(len(rows)), np.sort(rows, axis=0))


def _share_of_noise(data: Sweep, places: Reals, levels: Reals) -> Reals:
    """Return the share of these rough levels that a recurrence cannot predict."""
    windows = _windows(len(data), sum(_HANKEL) - 1, min(_HANKEL_PLACES, len(places)))
    samples = data.s[windows].reshape(*windows.shape, -1).swapaxes(1, 2)
    rough = _interpolated(windows.mean(axis=1), places, levels)
    matters, share = rough > _ROUNDING, np.ones(rough.shape)
    least = np.linalg.svd(sliding_window_view(samples[matters], _HANKEL[1], axis=1), compute_uv=False)[:, -1]
    share[matters] = np.minimum(_HANKEL_SAFETY * least / rough[matters], 1)
    return _interpolated(places, windows.mean(axis=1), share)


def _windows(length: int, width: int, count: int) -> Indices:
    """Return up to `count` evenly spread runs of `width` indices below `length`."""
    return np.unique(np.linspace(0, length - width, count).round().astype(int))[:, None] + np.arange(width)


def _differences(data: Sweep, starts: Indices) -> Reals:
    """Return the size (starts, N * N) of each divided difference, scaled so that white noise keeps its level."""
    windows = starts[:, None] + np.arange(_WIDTH)
    x = data.hertz[windows]
    x = (x - x[:, :1]) / (x[:, -1:] - x[:, :1])
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(_WIDTH)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return abs(weights[:, None, :] @ data.s[windows].reshape(*windows.shape, -1))[:, 0]


def _interpolated(wanted: Reals | Indices, places: Reals | Indices, values: Reals) -> Reals:
    """Interpolate the rows of `values` linearly, and hold them beyond the ends."""
    position = np.interp(wanted, places, np.arange(len(places)))
    below = position.astype(int)
    above, part = np.minimum(below + 1, len(places) - 1), (position - below)[:, None]
    return values.take(below, 0) * (1 - part) + values.take(above, 0) * part
