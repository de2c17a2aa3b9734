"""Figures made of panels. They belong to no window, and pyplot does not know of them."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from synth.circuit.passivity import Passivity
from synth.layout.mesh import Place
from synth.layout.shapes import Layout
from synth.record import Record
from synth.report.chart import COLOURS, GREY, Chart
from synth.report.corridors import make_corridor_charts
from synth.report.panels import Comparison, make_gain_chart, make_response_charts, make_trade_off_chart
from synth.report.still import CORRIDOR, LEGEND_COLUMNS, draw_chart, line_style
from synth.report.typeset import printable

Panel: TypeAlias = Chart | Callable[[Axes], None]

_MOST_NAMED = 30  # nodes in the plan of a layout
# The margins of a chart, in inches
_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND_ROW, _KEY = 0.8, 0.15, 0.35, 0.5, 0.21, 0.3


class Plot(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", facecolor="white")
        return buffer.getvalue()


def figure(
    panels: Sequence[Panel], key: Sequence[Line2D | Patch] = (), size: tuple[float, float] = (3.8, 3.3)
) -> Figure:
    """Lay out up to three panels in a row, each of `size` inches."""
    rows, columns, width = _choose_grid(len(panels), size[0])
    plot = Plot(figsize=(width * columns, size[1] * rows), layout="constrained")
    for k, panel in enumerate(panels, start=1):
        axes = plot.add_subplot(rows, columns, k)
        if isinstance(panel, Chart):
            draw_chart(panel, axes)
        else:
            panel(axes)
    if key:
        plot.legend(handles=key, loc="outside upper right", ncols=3, frameon=False, fontsize=10)
    return plot


def lay_out(charts: Sequence[Chart], key: Sequence[Line2D | Patch], size: tuple[float, float]) -> Figure:
    """Do as `figure` does, but with fixed margins. To measure the labels takes longer than to draw the charts."""
    (rows, columns, width), height = _choose_grid(len(charts), size[0]), size[1]
    plot = Plot(figsize=(whole := (width * columns, height * rows + _KEY * bool(key))))
    for k, chart in enumerate(charts):
        labels = sum(bool(trace.label) for trace in chart.traces)
        bottom = (_BOTTOM if chart.across else 0.1) + _LEGEND_ROW * math.ceil(labels / LEGEND_COLUMNS)
        corner = (width * (k % columns) + _LEFT, height * (rows - 1 - k // columns) + bottom)
        extent = (width - _LEFT - _RIGHT, height - _TOP - bottom)
        draw_chart(chart, plot.add_axes(tuple(np.divide([corner, extent], whole).flat)))
    if key:
        plot.legend(handles=key, loc="upper right", ncols=3, frameon=False, fontsize=10, borderaxespad=0.1)
    return plot


def _choose_grid(panels: int, width: float) -> tuple[int, int, float]:
    """Return the rows, the columns and a panel's width. Four panels stand in a square, as wide as a row of three."""
    return (2, 2, 1.5 * width) if panels == 4 else (math.ceil(panels / 3), min(panels, 3), width)


def make_key(both: Comparison, *, with_corridor: bool = False) -> list[Line2D | Patch]:
    styles = {**({} if both.data is None else {both.source: both.data_style}), "Model": "model"}
    lines = [Line2D([], [], color=GREY, label=label, **line_style(style)) for label, style in styles.items()]
    return [*lines, *([Patch(label="Corridor", **CORRIDOR)] if with_corridor else [])]


def overview(both: Comparison, passivity: Passivity, *others: Panel) -> Figure:
    curves = make_corridor_charts(both, in_brief=True)
    panels = [*make_response_charts(both), *curves, *others, make_gain_chart(both, passivity)]
    return figure(panels, make_key(both, with_corridor=bool(curves)))


def make_sizes_panel(record: Record) -> Chart:
    models = [(record.circuit.size, record.rms), *((other.circuit.size, other.rms) for other in record.alternatives)]
    return make_trade_off_chart(models, record.goal.rms)


def to_svg(plot: Figure) -> str:
    """Return SVG with no date and no random names. The viewer sets the text, so a missing glyph does no harm."""
    with matplotlib.rc_context({"svg.hashsalt": "lumpsynth", "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        plot.savefig(text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def geometry(layout: Layout, nodes: Sequence[Place], axes: Axes) -> None:
    """Draw the metal from above, with its ports and the nodes that survive, which are numbered in order."""
    corners = shapely.get_coordinates([shape.outline for shape in layout.shapes])
    scale, unit = (1e3, "mm") if np.ptp(corners, axis=0).max() > 1.5e-3 else (1e6, "\u00b5m")
    metals = sorted(dict.fromkeys(shape.metal for shape in layout.shapes), key=lambda metal: metal.bottom)
    key: list[Patch | Line2D] = []
    for k, metal in enumerate(metals):
        colour = COLOURS[k % len(COLOURS)]
        _fill(axes, scale, [shape.outline for shape in layout.shapes if shape.metal == metal], colour, 0.35)
        key.append(Patch(color=colour, alpha=0.35, label=printable(metal.name)[:24]))
    if layout.vias:
        _fill(axes, scale, [via.outline for via in layout.vias], GREY, 0.6)
        key.append(Patch(color=GREY, alpha=0.6, label="Via"))
    for port in layout.ports:
        for terminal in filter(None, (port.plus, port.minus)):
            for part in shapely.get_parts(terminal.extent) if terminal.extent else ():
                axes.plot(*scale * shapely.get_coordinates(part).T, color="black", linewidth=1.2)
    if minus := [port.minus.at for port in layout.ports if port.minus]:
        key += axes.plot(*scale * np.array(minus).T, "kv", markerfacecolor="none", markersize=9, label="Minus terminal")
    ports, places = [port.plus.at for port in layout.ports], [place.position[:2] for place in nodes]
    for label, points, marker, size, face in (("Port", ports, "s", 9, "white"), ("Node", places, "o", 4, "black")):
        x, y = scale * np.reshape(points, (-1, 2)).T
        key += axes.plot(x, y, marker, color="black", markerfacecolor=face, markersize=size, label=label)
    _tag(axes, [(f"P{k}", scale * complex(*at)) for k, at in enumerate(ports, start=1)], -15)
    if len(places) <= _MOST_NAMED:
        _tag(axes, [(str(k), scale * complex(*at)) for k, at in enumerate(places, start=1)], 7)
    axes.set_title(f"Layout from above ({unit})", loc="left", fontsize=11, fontweight="bold")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.12)
    axes.tick_params(labelsize=9)
    legend = axes.legend(
        handles=key, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, fontsize=9, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _fill(axes: Axes, scale: float, outlines: Sequence[shapely.Polygon], colour: str, alpha: float) -> None:
    """A hole stays empty because its ring runs the other way round."""
    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(outlines)))
    path = Path.make_compound_path(*(Path(scale * shapely.get_coordinates(ring), closed=True) for ring in rings))
    axes.add_patch(PathPatch(path, color=colour, alpha=alpha, linewidth=0.6))


def _tag(axes: Axes, tags: Sequence[tuple[str, complex]], rise: float) -> None:
    """Points that lie close together, as on two metals, share one label."""
    near, groups = max(axes.dataLim.size) / 18, dict[complex, list[str]]()
    for text, at in tags:
        groups.setdefault(next((own for own in groups if abs(own - at) < near), at), []).append(text)
    box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    for at, texts in groups.items():
        xy = (at.real, at.imag)
        axes.annotate(", ".join(texts), xy, (0, rise), textcoords="offset points", ha="center", fontsize=9, bbox=box)
