"""A model as one HTML page that needs no network. Its script adds to it, but is not needed to read it.

Each size of a fit has the whole of the page's body to itself, so nothing of one size can stay beside another.
"""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import matplotlib.style
from markupsafe import Markup

from synth.circuit.graph import Circuit, Kind
from synth.circuit.passivity import Passivity, Proof
from synth.goal.figures import Figure, figures
from synth.optimise.uncertainty import UNDETERMINED
from synth.record import Record
from synth.report.chart import MOST_POINTS, Chart
from synth.report.circuit import inventory
from synth.report.corridors import make_corridor_charts
from synth.report.equations import Block, circuit_equations, stage_equations
from synth.report.fit import describe_corridors, tabulate_figures, tabulate_verdict
from synth.report.frame import render
from synth.report.live import choose_sizes, pack, read_scripts
from synth.report.panels import Comparison, make_gain_chart, make_response_charts
from synth.report.phrases import as_plain_text, plural, span, under_one_label
from synth.report.plots import Panel, figure, lay_out, make_key, make_sizes_panel, to_svg
from synth.report.schematic import schematic, value_text
from synth.report.structure import RESONATOR_HEADS, tabulate_resonators
from synth.report.typeset import quantity, signed

Fit = TypeVar("Fit", bound=Record)

_MOST_VALUES = 300
_PROOFS = {
    Proof.POSITIVE: "Every R, L and C is positive and the inductance matrix is positive semidefinite, so no part can "
    "give out more energy than it took in.",
    Proof.SEMIDEFINITE: "Some elements are negative, but the nodal matrices of G, C and 1/L are positive semidefinite, "
    "so the stored energy and the loss are never negative.",
    Proof.EIGENVALUES: "The test finds the poles of the terminated circuit and, as eigenvalues of a Hamiltonian "
    "pencil, every frequency at which a singular value of S can cross 1. It then checks S between them.",
}


class Netlist(NamedTuple):
    """What a page saves, and the name that it suggests for the file."""

    file: str
    text: str


@dataclass(frozen=True, eq=False)
class View:
    """What a page shows of one model. `places` are a layout's nodes, each with where it lies."""

    both: Comparison
    passivity: Passivity
    rows: Sequence[tuple[str, str]]
    figures: Sequence[Figure]
    met: bool | None = None
    netlist: Netlist | None = None
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)
    places: Sequence[tuple[str, str]] = ()
    sizes: Chart | None = None
    others: Mapping[str, Any] = field(default_factory=dict)  # for the template

    @cached_property
    def charts(self) -> dict[str, list[Chart]]:
        return {
            "curves": make_corridor_charts(self.both),
            "response": make_response_charts(self.both),
            "sizes": [self.sizes] if self.sizes else [],
            "gain": [make_gain_chart(self.both, self.passivity)],
        }

    def draw_circuit(self) -> Markup:
        """On a narrow screen the drawing scrolls, as it would shrink beyond reading."""
        drawing = schematic(self.both.circuit, [node for node, _ in self.places]).svg
        least = round(0.9 * int(drawing.split('width="', 1)[1].split("pt", 1)[0]))
        return Markup('<div class="schematic scroll" style="--least: {}px">{}</div>').format(least, Markup(drawing))

    def tabulate_figures(self) -> list[tuple[str, str, str]]:
        return [(label, signed(data), signed(model)) for label, data, model in tabulate_figures(self.figures)]

    def tabulate_values(self) -> list[tuple[str, str, str, str]]:
        return _tabulate_values(self.both.circuit, self.uncertainty, self.roles)

    def list_equations(self) -> list[Block]:
        return list(circuit_equations(self.both.circuit))


def render_fit_page(record: Fit, both: Comparison, take: Callable[[int], Fit], write: Callable[[Fit], Netlist]) -> str:
    """Render a fit with the other sizes of its trade-off. `take` gives the fit of a size, and `write` its netlist."""
    found = {other.circuit.size for other in record.alternatives} - {0, record.circuit.size}
    views = [_view_fit(record, both, write(record))]
    for taken in map(take, choose_sizes(found, both)):
        view = _view_fit(taken, replace(both, circuit=taken.circuit), write(taken))
        if record.figures and both.goal and both.data:
            view = replace(view, figures=figures(both.goal, both.data, view.both.model.s))
        views.append(view)
    return _render(record.input.name, views, sha256=record.input.sha256, sizes_left_out=len(found) + 1 - len(views))


def _view_fit(record: Record, both: Comparison, netlist: Netlist) -> View:
    rows = [
        ("Elements", inventory(record.circuit)),
        ("Method", f"{record.method}, stopped early" if record.stopped else record.method),
        *tabulate_verdict(record, with_passivity=False),  # passivity has a section of its own
        *under_one_label("Notes", record.notes),
    ]
    blocks = [stage_equations(stage) for stage in record.trail]
    extraction: list[Block] = []
    if record.structure:  # its closed form has the names of the drawing, and so takes the place of the branches
        extraction, blocks[0] = blocks[0], []
    others = {
        "alerts": [*record.cautions, *record.warnings, *record.advice],
        "extraction": extraction,
        "resonator_heads": RESONATOR_HEADS,
        "resonators": tabulate_resonators(record.structure),
        "stages": list(zip(record.trail, blocks, strict=True)),
        "corridors": describe_corridors(record),
        "is_held": record.options.tol is None and bool(record.goal.corridors),
        "rms": f"{record.rms:.3g}",
    }
    return View(
        both,
        record.passivity,
        rows,
        record.figures,
        record.met,
        netlist,
        record.uncertainty,
        record.roles,
        sizes=make_sizes_panel(record),
        others=others,
    )


def page(
    name: str,
    both: Comparison,
    passivity: Passivity,
    rows: Sequence[tuple[str, str]],
    figures: Sequence[Figure],
    *,
    met: bool | None = None,
    netlist: Netlist | None = None,
    roles: Mapping[str, str] | None = None,
    plan: Panel | None = None,
    places: Sequence[tuple[str, str]] = (),
    **others: object,
) -> str:
    """Render the page of a single model. `others` go to the templates, and `body` among them replaces model.html."""
    view = View(both, passivity, rows, figures, met, netlist, roles=roles or {}, places=places)
    return _render(name, [view], plan, **others)


def _render(name: str, views: Sequence[View], plan: Panel | None = None, **others: object) -> str:
    """The first view is the one that the page opens with, and the only one that has still pictures."""
    both = views[0].both
    shared: dict[str, Any] = {
        "name": name,
        "scope": f"{plural(both.model.ports, 'port')}, {span(both.hertz)}",
        **others,
    }
    data, entry_points = pack([view.both for view in views], [view.charts for view in views])
    shared |= {"most_points": MOST_POINTS, "entry_points": entry_points, "found_size": both.circuit.size}
    bodies = [
        render(
            str(others.get("body", "model.html")),
            view=view,
            both=view.both,
            met=view.met,
            passivity=view.passivity,
            proof=_describe_proof(view.passivity),
            images=_draw_stills(view, plan) if view is views[0] else {},
            **shared,
            **view.others,
        )
        for view in views
    ]
    for size, view in zip(data["sizes"], views, strict=True):
        size["netlist"] = view.netlist and view.netlist._asdict()
    return render(
        "page.html", scripts=read_scripts(), views=views, bodies=list(map(Markup, bodies)), data=data, **shared
    )


def _draw_stills(view: View, plan: Panel | None) -> dict[str, str]:
    """Return each picture as SVG in base64."""
    keys = {"curves": make_key(view.both, with_corridor=True), "response": make_key(view.both)}
    sizes = {"curves": (3.8, 2.6), "response": (3.8, 3.3), "sizes": (5.6, 3.4), "gain": (5.6, 3.4)}
    with matplotlib.style.context("default"):  # so that a user's settings do not change the page
        plots = {name: lay_out(own, keys.get(name, ()), sizes[name]) for name, own in view.charts.items() if own}
        plots |= {"plan": figure([plan], size=(6, 5.6))} if plan else {}
        return {name: base64.b64encode(to_svg(plot).encode()).decode() for name, plot in plots.items()}


def _describe_proof(passivity: Passivity) -> str:
    if passivity.largest_gain is None or passivity.at_hertz is None:
        return _PROOFS[passivity.proof]
    where = quantity(passivity.at_hertz, "Hz")
    return f"{_PROOFS[passivity.proof]} The largest that it met is {passivity.largest_gain:.10g}, at {where}."


def _tabulate_values(
    circuit: Circuit, uncertainty: Mapping[str, float], roles: Mapping[str, str]
) -> list[tuple[str, str, str, str]]:
    def spread(relative: float | None) -> str:
        if relative is None:
            return ""
        is_known = math.isfinite(relative) and relative < UNDETERMINED
        return (
            ("\u00b1 " + f"{100 * relative:.2g} %" if relative >= 1e-5 else "< 0.001 %") if is_known else "undetermined"
        )

    return [
        (
            element.name + (f" ({', '.join(element.inductors)})" if element.inductors else ""),
            ("1 : " if element.kind == Kind.T else "") + value_text(element),
            spread(uncertainty.get(element.name)),
            as_plain_text(roles.get(element.name, "")),
        )
        for element in circuit.elements[:_MOST_VALUES]
    ]
