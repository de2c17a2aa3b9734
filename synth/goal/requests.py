"""A user's own corridor for a curve."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from synth.errors import InputError
from synth.goal.corridors import in_decibels, relative
from synth.goal.curves import Curve, corridor
from synth.goal.readings import Reading
from synth.sweep import Sweep, is_in_band
from synth.units import format_band, format_quantity

DC = "DC"  # the name by which the hold on DC is switched off
_MOST_NAMED = 24


@dataclass(frozen=True)
class CurveLimit:
    """How closely a curve must be followed, and where.

    A `width` of None keeps the usual corridor, and an infinite one leaves the curve out. Its `unit` is empty for a
    width in the curve's own unit.
    """

    name: str
    width: float | None = None
    unit: Literal["%", "dB", "deg", "ohm", "H", "F", "Hz", ""] = ""
    band: tuple[float, float] | None = None

    @property
    def is_off(self) -> bool:
        return self.width == math.inf


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """Return what is left of a name without case, spaces and bars, so that `ReZ` and `Z` find `Re Z` and `|Z|`."""
    key = re.sub(r"[\s|_]", "", name.lower())
    if entry := re.fullmatch(r"(phase)?s(?:(\d)(\d)|(\d+),(\d+))", key):
        ports = sorted((int(number) for number in entry.groups()[1:] if number), reverse=True)
        return f"{entry[1] or ''}s{ports[0]},{ports[1]}"
    return key


def apply_limits(
    limits: Sequence[CurveLimit], curves: Sequence[Curve], others: Sequence[Reading], data: Sweep
) -> dict[str, Curve | None]:
    """Return, by key, the curve that each limit asks for, or None for one that it leaves out."""
    usual = {key_of(curve.name): curve for curve in curves}
    readings = {key_of(reading.name): reading for reading in (*others, *(curve.reading for curve in curves))}
    chosen: dict[str, Curve | None] = {}
    for limit in limits:
        key = key_of(limit.name)
        if key == key_of(DC):
            if not limit.is_off:
                raise InputError(f"the hold on {DC} can only be switched off: {DC}=off")
        elif key not in readings:
            names = [reading.name for reading in readings.values()]
            known = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
            raise InputError(f"this part has no curve {limit.name!r}: choose from {known}, or name another --part")
        else:
            chosen[key] = None if limit.is_off else _asked_for(limit, readings[key], usual.get(key), data)
    return chosen


def _asked_for(limit: CurveLimit, reading: Reading, usual: Curve | None, data: Sweep) -> Curve:
    """A limit that is typed holds at every point, as a data sheet's does."""
    if limit.width is None:
        if usual is None:
            raise InputError(f"{reading.name} has no usual corridor on this data: give one, as in {reading.name}=5%")
        curve = usual
    else:
        curve = _with_width(limit, limit.width, reading, data)
        curve = curve if limit.band or usual is None else curve.in_band(usual.judged)
        curve = replace(curve, may_be_outside=0.0)
    if limit.band:
        curve = curve.in_band(is_in_band(data.hertz, *limit.band))
    if not curve.judged.any():
        where = f" from {format_band(*limit.band)}" if limit.band else ""
        raise InputError(f"the data has no point{where} at which {reading.name} can be judged")
    return curve


def _with_width(limit: CurveLimit, width: float, reading: Reading, data: Sweep) -> Curve:
    is_size = reading.unit == "dB" or reading.name.startswith("|")
    if limit.unit == "dB" and is_size:
        return in_decibels(reading, data, f"{width:g} dB", width, drifts=False)
    if limit.unit == "%" and reading.unit != "deg":
        return relative(reading, data, width / 100, drifts=False)
    if limit.unit == reading.unit or (not limit.unit and reading.unit != "dB"):
        rule = f"{width:g} degrees" if reading.unit == "deg" else format_quantity(width, reading.unit)
        return corridor(reading, data, rule, np.float64(width), np.float64(width), drifts=False)
    example = {"dB": "0.1dB or 2%", "deg": "2deg", "": "2% or 0.01"}.get(reading.unit, f"2% or 1m{reading.unit}")
    fault = f"cannot be in {limit.unit}" if limit.unit else "needs a unit"
    raise InputError(f"the limit on {reading.name} {fault}: give one such as {example}")
