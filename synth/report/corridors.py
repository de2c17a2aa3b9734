"""The charts of a goal's curves, each with the corridor in which the model must stay."""

import numpy as np

from synth.arrays import Reals
from synth.goal.curves import Curve, CurveError
from synth.report.chart import MISSED, Chart, Corridor, Trace, thin
from synth.report.panels import Comparison
from synth.report.verdict import format_ratio

MOST_CURVES = 36
_UNITS = {"ohm": "\u03a9", "deg": "\u00b0"}


def make_corridor_charts(both: Comparison, *, in_brief: bool = False) -> list[Chart]:
    """Return a chart for each curve, or for the worst of very many.

    `in_brief`, there are only those of the part that no other chart shows, and the worst of all if it misses.
    """
    with np.errstate(all="ignore"):
        errors = {curve: curve.measure(both.model) for curve in (both.goal.curves if both.goal else ())}
        ranked = sorted(errors, key=lambda curve: -errors[curve].ratio)
        chosen = ranked[:MOST_CURVES]
        if in_brief:
            shown = ("phase", "S", "ESR", "Q", "C")
            chosen = [curve for curve in chosen if not curve.name.startswith(shown) and curve.name != "L"]
            chosen += [curve for curve in ranked[:1] if errors[curve].ratio > 1]
        return [_make_chart(both, curve, error) for curve, error in errors.items() if curve in chosen]


def _make_chart(both: Comparison, curve: Curve, error: CurveError) -> Chart:
    values, unit = curve.reading.value(both.model), curve.reading.unit
    data: Reals = np.unwrap(curve.data, period=360) if unit == "deg" else curve.data
    model: Reals = data + curve.reading.difference(values, curve.data)
    first, last = np.flatnonzero(curve.judged)[[0, -1]]
    excess = np.where(curve.judged, curve.excess(values), -1)
    points = first + thin([signal[first : last + 1] for signal in (data, model, excess)])
    hertz, judged = curve.hertz[points], curve.judged[points]
    edges = (np.where(curve.judged, edge, np.nan) for edge in (data - curve.below, data + curve.above))
    data, model, low, high = (curve.shown(own[points]) for own in (data, model, *edges))
    is_logarithmic = bool(unit == "ohm" and 0 < 10 * data[judged].min() < data[judged].max())
    limits = _choose_limits(data[judged], model[judged], high[judged], low[judged], is_logarithmic)
    is_worst, is_missed = hertz == error.at_hertz, error.ratio > 1
    return Chart(
        curve.name + (f" ({_UNITS.get(unit, unit)})" if unit else ""),
        [
            Trace(both.data_style, hertz, data, name=both.source),
            Trace(both.model_style, hertz, model, name="Model"),
            Trace("ring", hertz[is_worst], np.clip(model[is_worst], *limits), MISSED if is_missed else "black"),
        ],
        _UNITS.get(unit, unit),
        is_log_x=both.is_logarithmic or bool(is_logarithmic and hertz[-1] > 20 * hertz[0]),
        is_log_y=is_logarithmic,
        limits=limits,
        corridor=Corridor(hertz, low, high),
        remark=f"MISSES: {format_ratio(max(error.ratio, 1.01))}" if is_missed else f"holds: {error.ratio:.2g}",
        is_missed=is_missed,
    )


def _choose_limits(data: Reals, model: Reals, high: Reals, low: Reals, is_logarithmic: bool) -> tuple[float, float]:
    """Return limits that hold the data, and as much of the rest as does not flatten it."""
    scale = np.log if is_logarithmic else np.asarray
    with np.errstate(all="ignore"):
        data, rest = scale(data), scale(np.concatenate([model, high, low]))
        width = np.median(scale(high) - data)
    data, rest = data[np.isfinite(data)], rest[np.isfinite(rest)]
    least, most = (data.min(), data.max()) if len(data) else (rest.min(), rest.max())
    reach = max((most - least) / 4, 3 * width if np.isfinite(width) else 0)
    least, most = max(rest.min(initial=least), least - reach), min(rest.max(initial=most), most + reach)
    room = (most - least) / 20 or abs(most) / 20 or 1
    limits = np.array([least - room, most + room])
    bottom, top = (np.exp(limits) if is_logarithmic else limits).tolist()
    return bottom, top
