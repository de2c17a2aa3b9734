"""The charts of a model against its data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.analysis import scattering
from synth.circuit.box_safety import Unproved
from synth.circuit.graph import Circuit
from synth.circuit.passivity import Passivity
from synth.goal.component import Component
from synth.goal.goal import Goal, default_goal
from synth.goal.spots import read_trace
from synth.goal.traces import find_traces
from synth.optimise.threads import single_threaded
from synth.report.chart import COLOURS, GREY, Chart, Trace, extent, thin
from synth.sweep import Sweep

_FEW_POINTS = 50  # are drawn as dots
_SPARSE = 200  # points, below which the model is also drawn between them
_LARGE = 500  # elements, above which each further frequency is costly


@dataclass(frozen=True, eq=False)
class Comparison:
    """A comparison puts a circuit on the frequencies `hertz`, which are those of the data if there is any."""

    circuit: Circuit
    hertz: Reals
    data: Sweep | None
    source: str = "Data"
    goal: Goal | None = None  # whose curves are drawn with their corridors

    @cached_property
    def model(self) -> Sweep:
        return self.at(self.hertz)

    def at(self, hertz: Reals) -> Sweep:
        with single_threaded():
            return Sweep(hertz, scattering(self.circuit, hertz))

    @cached_property
    def misfit(self) -> Reals:
        """Return |S_model - S_data| (F, N, N), which is zero for entries that were not measured."""
        if self.data is None:
            return np.zeros(self.model.s.shape)
        misfit = abs(self.model.s - self.data.s)
        return misfit if self.data.measured is None else np.where(self.data.measured, misfit, 0)

    @cached_property
    def is_logarithmic(self) -> bool:
        return len(self.hertz) > 4 and bool(0 < np.median(self.hertz) < self.hertz[-1] / 8)

    @cached_property
    def curve(self) -> Sweep:
        """Return the model as it is drawn: also between the points of sparse data."""
        if self.circuit.size > _LARGE or not 1 < len(self.hertz) < _SPARSE:
            return self.model
        steps = (_SPARSE * 3 // 2) // len(self.hertz) + 1
        between = np.arange(steps * (len(self.hertz) - 1) + 1) / steps
        return self.at(np.interp(between, np.arange(len(self.hertz)), self.hertz))

    @cached_property
    def judge(self) -> Goal:
        """The goal that says what kind of part this is."""
        return self.goal or default_goal(self.data or self.model)

    @property
    def part(self) -> Component | None:
        return self.judge.component

    @cached_property
    def entries(self) -> list[tuple[int, int]]:
        """Choose up to six: those of port 1, and then the worst fitted. S12 is left to S21 where the two agree."""
        s = (self.model if self.data is None else self.data).s
        worst, lopsided = self.misfit.max(axis=0), abs(s - s.swapaxes(1, 2)).max(axis=0) > 0.02
        ports = range(len(worst))
        every = [(i, j) for j in ports for i in ports if i >= j or lopsided[i, j] or not self.has(j, i)]
        every = [(i, j) for i, j in every if i >= j or self.has(i, j)]
        chosen = sorted(every, key=lambda entry: (entry[1] > 0 or entry[0] > 3, -round(worst[entry], 9)))
        return [entry for entry in every if entry in chosen[: len(COLOURS)]]

    def has(self, i: int, j: int) -> bool:
        return self.data is not None and (self.data.measured is None or bool(self.data.measured[i, j]))

    def label(self, i: int, j: int) -> str:
        return f"S{i + 1}{',' if self.model.ports > 9 else ''}{j + 1}"

    @property
    def data_style(self) -> str:
        return "dots" if len(self.hertz) <= _FEW_POINTS else "data"

    @property
    def model_style(self) -> str:
        return "joined" if len(self.hertz) == 1 else "model"

    def traces(
        self, read: Callable[[Sweep], Reals | Complexes], colour: str, entry: tuple[int, int] | None = None
    ) -> list[Trace]:
        """Return what is `read` from the data and from the model: against frequency, or in the complex plane."""
        label = self.label(*entry) if entry else ""
        with np.errstate(all="ignore"):
            found = [(self.model_style, self.curve.hertz, read(self.curve), "Model", label)]
            if self.data is not None and (entry is None or self.has(*entry)):
                found.insert(0, (self.data_style, self.hertz, read(self.data), self.source, ""))
            signals = [abs(values) if np.iscomplexobj(values) else values.real for _, _, values, *_ in found]
            points = thin(signals) if self.curve is self.model else slice(None)
        traces = []
        for style, hertz, values, name, shown in found:
            trace = Trace(style, hertz[points], values[points].real, colour, f"{name} {label}".strip(), shown)
            in_plane = replace(trace, x=trace.y, y=values[points].imag, hertz=trace.x)
            traces.append(in_plane if np.iscomplexobj(values) else trace)
        return traces


def make_response_charts(both: Comparison) -> list[Chart]:
    makers = [_magnitude, _phase, _smith_chart, *([_error] if both.data is not None else [])]
    if both.part:
        makers = [reactive, lossy, *makers]
    elif both.model.ports == 2:
        makers.insert(2, _delay)
    return [make(both) for make in makers]


def _trace_entries(
    both: Comparison, read: Callable[[Complexes], Reals | Complexes], *, reflections: bool = False
) -> list[Trace]:
    return [
        trace
        for (i, j), colour in zip(both.entries, COLOURS, strict=False)
        if i == j or not reflections
        for trace in both.traces(lambda sweep: read(sweep.s[:, i, j]), colour, (i, j))  # noqa: B023
    ]


def _magnitude(both: Comparison) -> Chart:
    traces = _trace_entries(both, lambda s: 20 * np.log10(np.maximum(abs(s), 1e-15)))
    return Chart("Magnitude (dB)", traces, "dB", is_log_x=both.is_logarithmic, depth=100, of_entries="magnitude")


def _phase(both: Comparison) -> Chart:
    traces = [_break_at_wraps(trace) for trace in _trace_entries(both, lambda s: np.angle(s, deg=True))]
    return Chart("Phase (degrees)", traces, "\u00b0", is_log_x=both.is_logarithmic, of_entries="phase")


def _break_at_wraps(trace: Trace) -> Trace:
    wraps = np.flatnonzero(abs(np.diff(trace.y)) > 300) + 1
    return replace(trace, x=np.insert(trace.x, wraps, np.nan), y=np.insert(trace.y, wraps, np.nan))


def _smith_chart(both: Comparison) -> Chart:
    steps, along = (0.2, 0.5, 1, 2, 5), np.tan(np.linspace(0, np.pi / 2, 40))
    lines: list[Complexes] = [r + side * 1j * (1 + r) * along for r in (0, *steps) for side in (1, -1)]
    lines += [(1 + x) * along + side * 1j * x for x in (0, *steps) for side in (1, -1)]
    grid = np.concatenate([np.append((z - 1) / (z + 1), complex(np.nan, np.nan)) for z in lines])
    traces = [Trace("grid", grid.real, grid.imag, "#c5cbd2"), *_trace_entries(both, np.asarray, reflections=True)]
    return Chart("Smith chart (50 \u03a9)", traces, across="", limits=(-1.05, 1.05), of_entries="smith")


def _error(both: Comparison) -> Chart:
    def trace(style: str, misfit: Reals, colour: str, label: str) -> Trace:
        points = thin([misfit])
        return Trace(style, both.hertz[points], np.maximum(misfit[points], 1e-16), colour, label, label)

    style = "joined" if len(both.hertz) <= _FEW_POINTS else "model"
    traces = [
        trace(style, both.misfit[:, i, j], colour, both.label(i, j))
        for (i, j), colour in zip(both.entries, COLOURS, strict=False)
        if both.has(i, j)
    ]
    if both.model.ports > 2:
        traces.append(trace("guide", both.misfit.max(axis=(1, 2)), "black", "Worst of all"))
    title = f"Error in S, |model \N{MINUS SIGN} {both.source.replace('Data', 'data')}|"
    return Chart(title, traces, is_log_x=both.is_logarithmic, is_log_y=True, depth=5, of_entries="error")


def _delay(both: Comparison) -> Chart:
    def seconds(sweep: Sweep) -> Reals:
        """Only within 30 dB of the pass band: at a null, the phase jumps."""
        s = sweep.s[:, 1, 0]
        slope = np.gradient(np.unwrap(np.angle(s)), 2 * np.pi * sweep.hertz) if len(s) > 1 else np.full(1, np.nan)
        return np.where(abs(s) > abs(s).max() / 10**1.5, -slope, np.nan)

    traces = [replace(trace, label="") for trace in both.traces(seconds, COLOURS[1], (1, 0))]
    return Chart("Group delay, top 30 dB of S21", traces, "s", is_log_x=both.is_logarithmic)


def _trace_part(both: Comparison, name: str, colour: str) -> tuple[list[Trace], Reals]:
    """Trace the goal's curve of this name. Also return its values where it is judged, as they run away at resonance."""
    goal, part = both.judge, both.part
    assert part and goal.part
    reading = read_trace(*find_traces(goal.part, both.model.ports, [name]))

    def values(sweep: Sweep) -> Reals:
        found = reading.value(sweep)
        return np.where((sweep.hertz > 0) & np.isfinite(found), found, np.nan)

    with np.errstate(all="ignore"):
        judged = np.concatenate([values(sweep)[part.points] for sweep in (both.model, both.data) if sweep])
    return both.traces(values, colour), judged[np.isfinite(judged)]


def _narrow_limits(traces: Sequence[Trace], low: float, high: float) -> tuple[float, float]:
    bottom, top = extent(traces)
    return (max(bottom, low), min(top, high)) if max(bottom, low) < min(top, high) else (bottom, top)


def reactive(both: Comparison) -> Chart:
    is_coil = both.part is not None and both.part.kind == "inductor"
    traces, judged = _trace_part(both, "L" if is_coil else "C", COLOURS[0])
    top = float(abs(judged).max(initial=0))
    low, high = _narrow_limits(traces, -2 * top, 3 * top)
    if high - low < top / 4:  # or else a flat curve would show its last digits
        low, high = (low + high) / 2 - top / 8, (low + high) / 2 + top / 8
    title, unit = ("Inductance", "H") if is_coil else ("Capacitance", "F")
    return Chart(title, traces, unit, is_log_x=both.is_logarithmic, limits=(low, high))


def lossy(both: Comparison) -> Chart:
    is_coil = both.part is not None and both.part.kind == "inductor"
    title, unit, reach = ("Q", "", 1.5) if is_coil else ("ESR", "\u03a9", 3)
    traces, judged = _trace_part(both, title, COLOURS[1])
    top = float(judged.max(initial=0))
    limits, remark = _narrow_limits(traces, -0.3 * top, reach * top), "" if len(judged) else "No loss"
    return Chart(title, traces, unit, is_log_x=both.is_logarithmic, limits=limits, remark=remark)


def make_gain_chart(both: Comparison, passivity: Passivity) -> Chart:
    """Show the gain from two decades below the band to two above, and out to the worst violation.

    No curve shows an unstable pole, or a violation at DC or at infinity, so the chart also carries the verdict.
    """

    def gain(sweep: Sweep) -> Reals:
        return np.linalg.norm(sweep.s, 2, axis=(1, 2))

    band = both.hertz[both.hertz > 0] if both.hertz[-1] else np.ones(1)
    at_hertz = None if passivity.passive else passivity.at_hertz
    worst = [at_hertz] if at_hertz and np.isfinite(at_hertz) else []
    ends = [band[0] / 100, band[-1] * 100, *worst]
    wide = both.at(np.union1d(np.geomspace(min(ends), max(ends), 30 if both.circuit.size > _LARGE else 240), worst))
    *data, model = both.traces(gain, COLOURS[0])
    hertz, order = np.unique(np.concatenate([wide.hertz, model.x]), return_index=True)
    traces = [
        Trace("guide", hertz[hertz > 0][[0, -1]], np.ones(2), GREY),
        *(replace(trace, label=both.source) for trace in data if both.data and both.data.measured is None),
        Trace("model", hertz, np.concatenate([gain(wide), model.y])[order], name="Model", label="Model"),
    ]
    limits = (0.99, 1.002) if all(abs(trace.y - 1).max() < 1e-3 for trace in traces) else None
    chart = Chart("Largest singular value of S", traces, is_log_x=True, limits=limits, band=(band[0], band[-1]))
    remark = "Not proved passive" if isinstance(passivity, Unproved) else "Not passive"
    return chart if passivity.passive else replace(chart, remark=remark, is_missed=True)


def make_trade_off_chart(models: Sequence[tuple[int, float]], goal: float) -> Chart:
    """Show error against size. `models` are sizes and rms errors, with the one that is shown first."""
    sizes, errors = np.maximum(sorted(models), [0, 1e-16]).T
    size, rms = np.maximum(models[:1], [0, 1e-16]).T
    traces = [
        Trace("guide", sizes[[0, -1]] + [-1, 1], np.full(2, goal), GREY, label="Goal in S"),
        Trace("joined", sizes, errors, name="Rms error", label="Found"),
        Trace("ring", size, rms, COLOURS[1], label="Shown"),
    ]
    return Chart("Rms error against size", traces, across="Elements", is_log_y=True)
