"""A chart as plain numbers, so that the still pictures and the page's script draw the same thing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from synth.arrays import Indices, Reals

COLOURS = ("#0b5cad", "#c4500a", "#11804d", "#9a3fa0", "#8a6d00", "#00808c")
GREY = "#59636e"
MISSED = "#c0271d"
MOST_POINTS = 1024
_FEWEST_RUNS = 8


class Style(NamedTuple):
    """The widths of the line and of the markers are in points, and zero for none."""

    line: float
    marker: float = 0
    alpha: float = 1
    is_dashed: bool = False
    is_hollow: bool = False


STYLES = {
    "grid": Style(0.6),
    "guide": Style(0.8, is_dashed=True),
    "data": Style(4.5, alpha=0.3),
    "dots": Style(0, 5, alpha=0.45),
    "model": Style(1.2),
    "joined": Style(1, 3.5),
    "ring": Style(0, 8, is_hollow=True),
}


@dataclass(frozen=True, eq=False)
class Trace:
    """`name` stands beside a value that is read from the trace, and `label` in the legend. Either may be empty."""

    style: str
    x: Reals
    y: Reals
    colour: str = COLOURS[0]
    name: str = ""
    label: str = ""
    hertz: Reals | None = None  # of each point, where x is not the frequency


@dataclass(frozen=True, eq=False)
class Corridor:
    """The edges are NaN where the curve is not judged, and infinite on a side that is open."""

    x: Reals
    low: Reals
    high: Reals


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    traces: Sequence[Trace]
    unit: str = ""
    across: Literal["Frequency (Hz)", "Elements", ""] = "Frequency (Hz)"  # a Smith chart has no axes
    is_log_x: bool = False
    is_log_y: bool = False
    limits: tuple[float, float] | None = None  # of y
    depth: float = np.inf  # without limits, the most that is shown below the top: in the unit, or in decades
    corridor: Corridor | None = None
    band: tuple[float, float] | None = None  # a stretch of x that is shaded
    remark: str = ""
    is_missed: bool = False
    of_entries: str = ""  # what it shows of the entries of S, if the reader may choose others

    @property
    def has_prefixes(self) -> bool:
        return self.unit in ("H", "F", "s", "\u03a9")


def extent(traces: Sequence[Trace]) -> tuple[float, float]:
    """Return linear limits that hold all values, with a margin."""
    values = np.concatenate([trace.y[np.isfinite(trace.y)] for trace in traces])
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    room = (high - low) / 20 or abs(high) / 20 or 1
    return low - room, high + room


def thin(signals: Sequence[Reals], most: int = MOST_POINTS) -> Indices:
    """Choose about `most` points: both ends, and each signal's highest and lowest in each run of neighbours.

    Runs are shorter at the start, which a logarithmic axis stretches.
    """
    count = len(signals[0])
    if count <= most:
        return np.arange(count)
    ranked = np.array([*signals, *(-signal for signal in signals)])
    ranked[np.isnan(ranked)] = -np.inf
    runs = max(most // 2, _FEWEST_RUNS)
    while True:
        edges = np.union1d(np.linspace(0, count, runs * 3 // 4).round(), np.geomspace(1, count, runs // 4).round())
        found = [start + ranked[:, start:end].argmax(axis=1) for start, end in pairwise(edges.astype(int))]
        points = np.union1d(found, [0, count - 1])
        if len(points) <= most or runs == _FEWEST_RUNS:
            return points
        runs = max(int(0.9 * runs * most / len(points)), _FEWEST_RUNS)
