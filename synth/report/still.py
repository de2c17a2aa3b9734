"""A chart as a still picture, drawn by matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from synth.report.chart import MISSED, STYLES, Chart

CORRIDOR: dict[str, Any] = {"color": "#9fd3a8", "alpha": 0.6, "linewidth": 0}
LEGEND_COLUMNS = 3


def line_style(name: str) -> dict[str, Any]:
    style = STYLES[name]
    return {
        "gid": {"dots": "data", "joined": "model"}.get(name, name),
        "linewidth": style.line,
        "linestyle": "--" if style.is_dashed else "-" if style.line else "",
        "marker": "o" if style.marker else "",
        "markersize": style.marker,
        "markeredgewidth": float(style.is_hollow),
        "fillstyle": "none" if style.is_hollow else "full",
        "alpha": style.alpha,
    }


def draw_chart(chart: Chart, axes: Axes) -> None:
    if chart.band:
        axes.axvspan(*chart.band, color="#eef2f6", label="Band")
    if (corridor := chart.corridor) and chart.limits:
        low, high = (np.clip(edge, *chart.limits) for edge in (corridor.low, corridor.high))
        axes.fill_between(corridor.x, low, high, gid="corridor", **CORRIDOR)
    for trace in chart.traces:
        axes.plot(trace.x, trace.y, color=trace.colour, label=trace.label, **line_style(trace.style))
    axes.set_title(chart.title, loc="left", y=1, fontsize=11, fontweight="bold")
    axes.set_title(chart.remark, loc="right", y=1, fontsize=9, color=MISSED if chart.is_missed else "black")
    if chart.across:
        _frame_x(chart, axes)
        _frame_y(chart, axes)
        axes.tick_params(labelsize=9)
        axes.grid(color="#e3e6ea")
        axes.spines[["top", "right"]].set_visible(False)
    else:
        axes.set(xlim=chart.limits, ylim=chart.limits, aspect="equal")
        axes.set_axis_off()
    if any(trace.label for trace in chart.traces):  # below the panel, where the legend hides nothing
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=axes.transAxes
            + ScaledTranslation(0, -0.45 if chart.across else 0, axes.figure.dpi_scale_trans),
            ncols=LEGEND_COLUMNS,
            fontsize=9,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.2,
        )


def _frame_x(chart: Chart, axes: Axes) -> None:
    axes.set_xlabel(chart.across, fontsize=9)
    if chart.is_log_x:
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_minor_locator(NullLocator())  # each tick is slow to draw
        _mark_short_log(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=chart.across == "Elements"))
    axes.xaxis.set_major_formatter(EngFormatter())


def _frame_y(chart: Chart, axes: Axes) -> None:
    low, high = axes.dataLim.intervaly
    if chart.is_log_y:
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")  # powers of ten are slow to typeset
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
    if chart.has_prefixes:
        axes.yaxis.set_major_formatter(EngFormatter("" if chart.corridor else chart.unit))
    if chart.limits:
        axes.set_ylim(*chart.limits)
    elif chart.is_log_y and low < high / 10**chart.depth:
        axes.set_ylim(high / 10**chart.depth, 2 * high)
    elif not chart.is_log_y and low < high - chart.depth:
        axes.set_ylim(high - chart.depth, high + chart.depth / 25)
    if chart.is_log_y:
        _mark_short_log(axes.yaxis)


def _mark_short_log(axis: Axis) -> None:
    """Put ticks between the powers of ten, if an axis has few of those."""
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
