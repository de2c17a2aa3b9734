"""The figures at the user's frequencies, as text."""

import math
from collections.abc import Iterable, Iterator

from synth.goal.spots import Spot
from synth.units import format_quantity

_DIGITS = 5
_FREQUENCY_DIGITS = 9  # a crystal is read in parts per million


def format_spots(spots: Iterable[Spot], heads: tuple[str, str] = ("Data", "Model")) -> str:
    """Return a table for each frequency. `heads` name the data and the model."""
    return "\n\n".join("\n".join(_format_spot(spot, heads)) for spot in spots)


def _format_spot(spot: Spot, heads: tuple[str, str]) -> Iterator[str]:
    rows = [(f"At {format_quantity(spot.hertz, 'Hz', _FREQUENCY_DIGITS)}", *heads)]
    rows += [(own.name, _format_value(own.data, own.unit), _format_value(own.model, own.unit)) for own in spot.figures]
    width = max(len(name) for name, *_ in rows) + 3
    yield from (f"{name:{width}}{data:16}{model}" for name, data, model in rows)
    if spot.note:
        yield spot.note


def _format_value(value: float, unit: str) -> str:
    if math.isnan(value):
        return "-"
    if unit in ("dB", "deg", ""):
        return f"{value:.{_DIGITS}g} {unit}".rstrip()
    return format_quantity(value, unit, _DIGITS)
