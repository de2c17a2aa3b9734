"""The verdict on a model's curves and on its behaviour at DC, in words."""

import math
from collections.abc import Iterator, Sequence

from synth.goal.curves import CurveError
from synth.goal.dc import DcPath
from synth.goal.goal import Errors
from synth.goal.parts import pin_name
from synth.report.phrases import listed
from synth.units import format_quantity

FAR_OUT = 3.0  # corridors, beyond which a curve that is no part of the goal still gets a warning


def curve_rows(errors: Errors, lowest_hertz: float) -> list[tuple[str, str]]:
    """Return labelled rows on the worst curve and on DC, where they were measured."""
    rows = [("Worst curve", describe_worst_curve(errors))] if errors.curves else []
    return rows + ([("At DC", describe_dc(errors.dc, lowest_hertz))] if errors.dc else [])


def describe_curve(curve: CurveError, source: str = "the data") -> str:
    """Say where a curve is worst, and by how much."""
    digits = 4 if curve.model == curve.data else max(3, min(_count_digits_to_differ(curve.model, curve.data) + 1, 5))
    data, model, low, high = (
        _format_value(x, curve.unit, digits) for x in (curve.data, curve.model, curve.low, curve.high)
    )
    allowed = f"{low} to {high}" if math.isfinite(curve.low) else f"up to {high}"
    where = format_quantity(curve.at_hertz, "Hz", 5)
    outside = f"; outside on {float(f'{100 * curve.outside:.2g}'):g} % of its band" if curve.outside > 0 else ""
    return f"{curve.name} at {where} is {model} against {data} in {source} (corridor {allowed}{outside})"


def describe_worst_curve(errors: Errors, source: str = "the data") -> str:
    """Name the worst curve, and any others that miss."""
    worst, *others = errors.curves
    missed = [curve.name for curve in others if curve.ratio > 1]
    state = (
        f"holds, with a ratio of {abs(worst.ratio):.2f}"
        if worst.ratio <= 1
        else f"MISSES, with a ratio of {format_ratio(worst.ratio)}"
    )
    return f"{describe_curve(worst, source)}. It {state}" + (f". Also missed: {listed(missed)}" if missed else "")


def describe_dc(paths: Sequence[DcPath], lowest_hertz: float) -> str:
    """Say what a model does at DC, beside what the data shows."""
    source = f"extrapolated from {format_quantity(lowest_hertz, 'Hz')}" if lowest_hertz else "from its point at DC"
    is_shown = any(path.data is not None or path.high < math.inf for path in paths)
    basis = f"The data's values are {source}" if is_shown else "The data does not show DC, so this is an extrapolation"
    return f"{describe_paths(paths)}. {basis}"


def describe_paths(paths: Sequence[DcPath]) -> str:
    """Paths that are open come last among those reported, so with one of them, all that conduct are known."""
    shown = [path for path in paths if path.model < math.inf or path.ratio > 1]
    named = [f"{describe_path(path)}, which MISSES" if path.ratio > 1 else describe_path(path) for path in shown]
    if rest := [path for path in paths if path.model == math.inf and path.ratio <= 1]:
        agrees = ", and the data shows none" if all(path.data == math.inf for path in rest) else " (data: unknown)"
        named.append(f"no {'other ' if named else ''}path between the pins{agrees}")
    return "; ".join(named)


def describe_path(path: DcPath) -> str:
    if path.data is not None:
        data = f" (data: {_format_ohms(path.data)})"
    else:
        data = f" (data: under {_format_ohms(path.high)})" if path.high < math.inf else " (data: unknown)"
    pins = "-".join(map(pin_name, path.pins if path.pins[0] else path.pins[::-1]))
    return f"{pins} {_format_ohms(path.model)}{data}"


def cautions(errors: Errors) -> Iterator[str]:
    """Warn of what is far out in a model that was only asked for an rms error."""
    if far := [curve for curve in errors.curves if curve.ratio > FAR_OUT]:
        others = f" Also far out: {listed([curve.name for curve in far[1:]])}." if len(far) > 1 else ""
        yield f"An rms error does not hold every curve: {describe_curve(far[0])}.{others} Leave out --tol to hold them."
    if wrong := [path for path in errors.dc if path.ratio >= FAR_OUT]:
        yield f"The model is wrong at DC: {describe_path(wrong[0])}."


def format_ratio(ratio: float) -> str:
    return f"{ratio:.3g}" if ratio < 999 else "over 1,000"


def _format_ohms(value: float) -> str:
    return "open" if value == math.inf else "short" if abs(value) < 1e-9 else format_quantity(value, "ohm", 3)


def _format_value(value: float, unit: str, digits: int) -> str:
    if unit in ("dB", "deg"):
        return f"{value:.{digits}g} {unit}"
    return format_quantity(value, unit, digits)


def _count_digits_to_differ(a: float, b: float) -> int:
    share = abs(a - b) / max(abs(a), abs(b))
    return math.ceil(-math.log10(share)) if share > 0 else 3
