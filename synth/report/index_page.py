"""The parts of a batch as one table, which a little script sorts and filters."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from synth.goal.figures import Figure
from synth.record import Record
from synth.report.fit import describe_goal, tabulate_figures
from synth.report.frame import read_asset, render
from synth.report.typeset import signed
from synth.report.verdict import describe_paths, describe_worst_curve, format_ratio

_STATUSES = {"failed": "Failed", "missed": "Missed", "pending": "To do", "met": "Met"}  # in the order of a sort
_MOST_FIGURES = 6


@dataclass(frozen=True)
class Cell:
    """A cell shows its `text`, and is sorted by its `group` and then by its `number`."""

    text: str = ""
    number: float | None = None
    group: str = ""
    is_bad: bool = False


@dataclass(frozen=True)
class Entry:
    """An entry is what the index shows of one file. Without a model there are only a status and remarks."""

    file: str
    status: str
    remarks: str = ""
    cause: str = ""  # of a miss, or what a verdict leaves out
    subcircuit: str = ""
    links: Mapping[str, str] = field(default_factory=dict)  # to its page, netlist and json
    goal: str = ""
    is_active: bool = False
    is_doubtful: bool = False  # the remarks warn of the data, or of a curve that is far out
    cells: Mapping[str, Cell] = field(default_factory=dict)  # by column
    figures: Sequence[tuple[str, str, str]] = ()  # each with its value in the data and in the model


def enter_fit(entry: Entry, subcircuit: str, links: Mapping[str, str], record: Record) -> Entry:
    """Add to an entry what is known of its model. The record itself is not kept, as a batch may have thousands."""
    ports, part, figures = len(record.circuit.ports), record.goal.part, record.figures[:_MOST_FIGURES]
    kind = part.kind.replace("-", " ") if part else ""
    cells = {
        "kind": Cell(kind, group=kind),
        "ports": Cell(str(ports), ports),
        "elements": Cell(f"{record.circuit.size:,}", record.circuit.size),
        "rms": Cell(f"{record.rms:.3g}", record.rms, is_bad=record.rms > record.goal.rms),
        "curve": _rate_worst_curve(record),
        "figures": _rank_figures(figures),
    }
    return replace(
        entry,
        cause="" if record.met and record.input.left_out is None else _describe_verdict(record, entry.remarks),
        subcircuit=subcircuit,
        links=links,
        goal=describe_goal(record),
        is_active=not record.passive,
        is_doubtful=bool(record.warnings or record.cautions),
        cells=cells,
        figures=[(name, signed(data), signed(model)) for name, data, model in tabulate_figures(figures)],
    )


def render_index_page(entries: Sequence[Entry], tally: str, listings: Mapping[str, str]) -> str:
    """Render the page. `listings` gives the link to each file that covers the whole batch."""
    counts = Counter(entry.status for entry in entries)
    return render(
        "index.html",
        scripts=[read_asset("index.js")],
        entries=entries,
        blank=Cell(),
        tally=tally,
        listings=listings,
        statuses=_STATUSES,
        counts=counts,
        active=sum(entry.is_active for entry in entries),
    )


def _rate_worst_curve(record: Record) -> Cell:
    if not record.errors.curves:
        return Cell("not judged")
    worst = record.errors.curves[0]
    ratio = abs(worst.ratio)
    return Cell(f"{worst.name}: {f'{ratio:.2f}' if ratio <= 1 else format_ratio(ratio)}", ratio, is_bad=ratio > 1)


def _rank_figures(figures: Sequence[Figure]) -> Cell:
    """Parts are sorted by their first figure, so that coils stand in the order of their inductance."""
    if not figures or math.isnan(figures[0].model):
        return Cell()
    return Cell(number=figures[0].model, group=figures[0].unit)


def _describe_verdict(record: Record, remarks: str) -> str:
    """Say what was asked for and what misses it, unless the remarks do."""
    errors = record.errors
    sentences = [f"Goal {describe_goal(record)}"]
    if errors.curves and errors.curves[0].ratio > 1 and f"{errors.curves[0].name} at " not in remarks:
        sentences.append(describe_worst_curve(errors))
    if wrong := [path for path in errors.dc if path.ratio > 1]:
        sentences.append(f"At DC: {describe_paths(wrong)}")
    return " ".join(f"{sentence}." for sentence in sentences)
