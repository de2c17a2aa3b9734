"""What the page's script is given: the charts of each size, and every entry of S, within a budget of bytes."""

import base64
import math
from collections.abc import Collection, Mapping, Sequence
from importlib import resources
from itertools import product
from typing import Any

import numpy as np

from synth.arrays import Complexes, Reals
from synth.report.chart import COLOURS, MOST_POINTS, STYLES, Chart, thin
from synth.report.corridors import MOST_CURVES
from synth.report.frame import read_asset
from synth.report.panels import Comparison

MOST_SIZES = 24
_MOST_WORK = 1e9  # for all other sizes: points times the square of the circuit's size
_MOST_BYTES = 4e6  # for the curves with corridors of all other sizes
_MOST_VALUES = 300_000  # complex values of S, for all entries and sizes
_FEWEST_POINTS = 64  # of an entry


def read_scripts() -> list[str]:
    """Return BokehJS, which begins with its licence, and our own."""
    folder = resources.files("bokeh") / "server" / "static" / "js"
    library = [(folder / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-api")]
    return [*library, read_asset("chart.js"), read_asset("page.js")]


def choose_sizes(found: Collection[int], both: Comparison) -> list[int]:
    """Choose the other sizes that the page can afford: the nearest to its own, and then a spread of the rest."""
    own, ports, points = both.circuit.size, both.model.ports, len(both.hertz)
    work = max(points, MOST_POINTS) * (own + ports + 40) ** 2  # even the smallest circuit has its curves read
    room = _MOST_VALUES / (ports * (ports + 1) / 2 * min(points, _FEWEST_POINTS)) - 2
    # Thinned curves keep other points at each size, and so cannot share their frequencies, data and corridors.
    curves = min(len(both.goal.curves), MOST_CURVES) if both.goal else 0
    weight = max(curves, 1) * (4 * points if points <= MOST_POINTS else 24 * MOST_POINTS)
    count = int(np.clip(min(_MOST_WORK / work, _MOST_BYTES / weight, room), 2, MOST_SIZES - 1))
    ranked = sorted(found, key=lambda size: (abs(size - own), size))
    if len(ranked) <= count:
        return sorted(ranked)
    near, rest = ranked[: count // 2 + 1], sorted(ranked[count // 2 + 1 :])
    spread = np.linspace(0, len(rest) - 1, count - len(near)).round().astype(int)
    return sorted([*near, *(rest[k] for k in spread)])


class _Arrays:
    """Each array is stored once, in base64, and is known by its place in the list."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def add(self, values: Reals, width: int = 4) -> int:
        """Frequencies need a `width` of 8 bytes: a crystal is read in parts per million."""
        with np.errstate(over="ignore"):
            text = f"{width}{base64.b64encode(values.astype(f'<f{width}').tobytes()).decode()}"
        return self.places.setdefault(text, len(self.places))

    def add_complex(self, values: Complexes) -> list[int]:
        return [self.add(values.real), self.add(values.imag)]


def pack(sizes: Sequence[Comparison], charts: Sequence[Mapping[str, Sequence[Chart]]]) -> tuple[dict[str, Any], int]:
    """Return the script's data, and the most points of an entry that is in no overview."""
    arrays, first = _Arrays(), sizes[0]
    ports = first.model.ports
    most = int(np.clip(_MOST_VALUES / (ports * (ports + 1) / 2 * (len(sizes) + 1)), _FEWEST_POINTS, MOST_POINTS))
    shown = {entry for both in sizes for entry in both.entries}
    data = {
        "source": first.source,
        "colours": COLOURS,
        "styles": {name: style._asdict() for name, style in STYLES.items()},
        "data_style": first.data_style,
        "model_style": first.model_style,
        "entries": [
            _pack_entry(sizes, i, j, MOST_POINTS if (i, j) in shown else most, arrays)
            for j, i in product(range(ports), repeat=2)
        ],
        "sizes": [
            {
                "elements": both.circuit.size,
                "overview": [j * ports + i for i, j in both.entries],
                "charts": {key: [_pack_chart(chart, arrays) for chart in group] for key, group in own.items()},
            }
            for both, own in zip(sizes, charts, strict=True)
        ],
    }
    return data | {"arrays": list(arrays.places)}, most


def _pack_entry(sizes: Sequence[Comparison], i: int, j: int, most: int, arrays: _Arrays) -> dict[str, Any]:
    """An entry and its transpose keep the same points, so that those of a reciprocal part are stored once."""
    first, pair = sizes[0], (slice(None), [i, j], [j, i])
    sweeps = [*([] if first.data is None else [first.data]), *(both.model for both in sizes)]
    signals = [signal for sweep in sweeps for signal in abs(sweep.s[pair]).T]
    points = thin([*signals, *(both.misfit[pair].max(axis=1) for both in sizes)], most)
    data = first.data.s[points, i, j] if first.data is not None and first.has(i, j) else None
    models = []
    for both in sizes:
        model = both.curve if len(both.curve) <= most and both.curve is not both.model else None
        hertz, s = (model.hertz, model.s[pair]) if model else (both.hertz[points], both.model.s[pair][points])
        values = s[:, int(i < j and np.allclose(s[:, 0], s[:, 1], rtol=1e-7, atol=1e-15))]
        # The script works the error out from S, unless that is too small for single precision.
        misfit = both.misfit[points, i, j]
        is_fine = data is not None and misfit.max() < 1e-4 * abs(data).max()
        error = arrays.add(misfit) if is_fine else None
        models.append({"hertz": arrays.add(hertz, 8), "s": arrays.add_complex(values), "error": error})
    return {
        "label": first.label(i, j),
        "is_reflection": i == j,
        "data": None if data is None else {"hertz": arrays.add(first.hertz[points], 8), "s": arrays.add_complex(data)},
        "models": models,
    }


def _pack_chart(chart: Chart, arrays: _Arrays) -> dict[str, Any]:
    """Of a chart of entries only the grid and guides are kept: the script draws the entries that are chosen."""
    traces = [
        vars(trace) | {"x": arrays.add(trace.x, 8 if chart.across else 4), "y": arrays.add(trace.y), "hertz": None}
        for trace in chart.traces
        if not chart.of_entries or trace.style in ("grid", "guide")
    ]
    edges = chart.corridor
    return vars(chart) | {
        "traces": traces,
        "corridor": edges
        and {"x": arrays.add(edges.x, 8), "low": arrays.add(edges.low), "high": arrays.add(edges.high)},
        "depth": chart.depth if math.isfinite(chart.depth) else None,
        "has_prefixes": chart.has_prefixes,
    }
