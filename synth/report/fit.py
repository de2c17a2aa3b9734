"""A fit as text, for the terminal and for the head of a netlist."""

import math
from collections.abc import Sequence

from synth.goal.figures import Figure
from synth.optimise.trail import Origin
from synth.record import Alternative, Record
from synth.report.circuit import describe, inventory
from synth.report.phrases import component_figures, error_figures, labelled, listed, plural, span, under_one_label
from synth.report.structure import describe_family, format_resonators
from synth.report.verdict import curve_rows
from synth.units import format_band, format_quantity

_MOST_OTHERS = 6
_MOST_CORRIDORS = 16
_NEGLIGIBLE = 1e-3  # rms in S: a tenth of the default goal


def format_fit(record: Record) -> str:
    rows = [("Elements", inventory(record.circuit)), ("Method", _describe_method(record)), *tabulate_verdict(record)]
    rows += under_one_label("Corridors", describe_corridors(record))
    rows += _describe_uncertainty(record) + _describe_other_sizes(record)
    rows += under_one_label("Warning", record.cautions)
    rows += under_one_label("Data", record.warnings)
    rows += under_one_label("Advice", record.advice)
    rows += under_one_label("Notes", record.notes)
    parts = (
        _format_heading(record),
        describe(record.circuit, record.roles),
        format_resonators(record.structure),
        side_by_side(record.figures),
        labelled(rows),
    )
    return "\n\n".join(filter(None, parts))


def tabulate_figures(figures: Sequence[Figure]) -> list[tuple[str, str, str]]:
    """Return the name of each figure of the part, and its value in the data and in the model."""

    def shown(value: float, figure: Figure) -> str:
        unit, digits = figure.unit, 8 if figure.name in ("fs", "fp") else 4  # a crystal is read in parts per million
        return "none" if math.isnan(value) else format_quantity(value, unit, digits)

    def label(figure: Figure) -> str:
        if not figure.at_hertz:
            return figure.name
        return f"{figure.name.replace('DC resistance', 'R')} at {format_quantity(figure.at_hertz, 'Hz')}"

    return [(label(figure), shown(figure.data, figure), shown(figure.model, figure)) for figure in figures]


def side_by_side(figures: Sequence[Figure], heads: tuple[str, str] = ("Data", "Model")) -> str:
    rows = tabulate_figures(figures)
    width = max((len(name) for name, *_ in rows), default=0) + 3
    return "\n".join(f"{name:{width}}{data:16}{model}" for name, data, model in rows and [("", *heads), *rows])


def _describe_uncertainty(record: Record) -> list[tuple[str, str]]:
    known = {name: relative for name, relative in record.uncertainty.items() if name not in record.undetermined}
    free, parts = record.undetermined, []
    if free:
        parts.append(f"{len(free):,} of {len(record.uncertainty):,} not determined by the data: {listed(free)}")
    if known:
        worst = max(known, key=known.__getitem__)
        parts.append(f"{'the rest ' if free else ''}within {100 * known[worst]:.2g} % (worst: {worst})")
    return [("Values", "; ".join(parts))] if parts else []


def _describe_other_sizes(record: Record) -> list[tuple[str, str]]:
    useful = [other for other in record.alternatives if other.circuit.size not in (0, record.circuit.size)]
    nearest = sorted(useful, key=lambda other: abs(other.circuit.size - record.circuit.size))[:_MOST_OTHERS]
    others = [_describe_alternative(other) for other in sorted(nearest, key=lambda other: other.circuit.size)]
    return [("Other sizes", ", ".join(others))] if others else []


def _describe_alternative(model: Alternative) -> str:
    """A smaller model may have as low an rms error, so what it misses is named: a curve, with its ratio, or DC."""
    text, worst = f"{model.circuit.size}: rms {model.rms:.2g}", model.errors.curves[:1]
    if not worst or worst[0].ratio <= 1:
        return f"{text} (misses DC)" if any(path.ratio > 1 for path in model.errors.dc) else text
    return f"{text} ({worst[0].name} {f'{worst[0].ratio:.2g}x' if worst[0].ratio < 99 else 'far out'})"


def format_comments(record: Record) -> list[str]:
    """Say what someone who has only the netlist should know."""
    return [
        f"Fitted by the {record.method} method to {_format_heading(record)}",
        f"Data SHA-256: {record.input.sha256}",
        *(f"{role.capitalize()} SHA-256: {own.sha256}" for role, own in record.options.reading.standards.items()),
        *(f"{label}: {text}" for label, text in tabulate_verdict(record)),
        *(f"Warning: {text}" for text in record.cautions),
        *record.warnings,
        *record.notes,
    ]


def describe_goal(record: Record) -> str:
    goal = record.goal
    in_band = " and ".join(component_figures(goal.component, (*goal.figures[:2], None, None)))
    limits = [f"rms {goal.rms:.3g} in S"]
    if in_band:
        limits.append(f"{in_band} from {format_band(*record.judged)}" if record.judged else in_band)
    limits += component_figures(goal.component, (None, None, *goal.figures[2:]))
    if count := sum(len(corridor.curves) for corridor in goal.corridors):
        limits += [f"{plural(count, 'curve')} in {'its corridor' if count == 1 else 'their corridors'}"]
    if any(path.low > 0 or path.high < math.inf for path in record.errors.dc):
        limits.append("DC")
    return f"{'met' if record.met else 'MISSED'} ({', '.join(limits)}){describe_scope(record.input.left_out)}"


def describe_scope(left_out: float | None) -> str:
    """Qualify a verdict on a two-pin part by how much of the two-port it leaves out."""
    if left_out is None or left_out < _NEGLIGIBLE:
        return "" if left_out is None else ", for the two-pin part"
    return f", for the two-pin part alone: rms {left_out:.2g} of the two-port is left out"


def describe_corridors(record: Record) -> list[str]:
    corridors = record.goal.corridors
    lines = [f"{listed(corridor.curves)}: {corridor.rule}" for corridor in corridors[:_MOST_CORRIDORS]]
    return [*lines, "and more, which the JSON file lists"] if len(corridors) > _MOST_CORRIDORS else lines


def _format_heading(record: Record) -> str:
    whole = f" (of {record.input.points:,} points in all)" if record.input.points != len(record.hertz) else ""
    return f"{record.input.name}: {plural(len(record.circuit.ports), 'port')}, {span(record.hertz)}{whole}"


def _describe_method(record: Record) -> str:
    origins = ", then ".join(dict.fromkeys(stage.origin for stage in record.trail if stage.origin != Origin.EDIT))
    work = ", ".join(plural(count, name.removesuffix("s")) for name, count in record.counts.items())
    return record.method + (f": {origins}" if origins else "") + (f" ({work})" if work else "")


def tabulate_verdict(record: Record, *, with_passivity: bool = True) -> list[tuple[str, str]]:
    part = record.goal.part
    return [
        *((f"Step {k}", step) for k, step in enumerate(record.input.steps, 1)),
        *([("Part", str(part))] if part else []),
        *([("Family", describe_family(record.structure))] if record.structure else []),
        ("Error", error_figures(record.errors, record.goal.component)),
        *curve_rows(record.errors, float(record.hertz[0])),
        *([("Passivity", str(record.passivity))] if with_passivity else []),
        ("Goal", describe_goal(record)),
    ]
