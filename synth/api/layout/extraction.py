"""A layout's circuit with its evidence, as text, a netlist and a page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from synth.api.layout.convergence import MeshError
from synth.api.layout.figures import recognise_layout
from synth.circuit.graph import Circuit
from synth.circuit.passivity import Passivity
from synth.goal.figures import Figure
from synth.goal.goal import Errors, default_goal
from synth.goal.parts import Part
from synth.goal.traces import Trace
from synth.io.handover import Frequencies, Handover, Subcircuit, as_rising, list_traces, name_netlist, name_subcircuit
from synth.io.spice_names import Pins
from synth.io.touchstone import format_touchstone, to_network
from synth.layout.mesh import Place
from synth.layout.peec import Peec
from synth.report.circuit import MOST_LISTED, describe, inventory
from synth.report.fit import side_by_side
from synth.report.metal import describe_place
from synth.report.phrases import error_figures, labelled, listed, plural, span, under_one_label
from synth.report.verdict import describe_paths, describe_worst_curve
from synth.sweep import Sweep, is_in_band
from synth.units import format_quantity

if TYPE_CHECKING:
    import matplotlib.figure
    import skrf

    from synth.report.schematic import Schematic


@dataclass(frozen=True, eq=False, repr=False)
class Extraction(Handover):
    """A layout's circuit, as `extract` returns it. It prints as a report.

    Attributes
    ----------
    circuit, passivity, notes
        The circuit as exported, the proof that it is passive, and what was changed or left unmet.
    errors, figures
        How it compares with `sweep`, which is the full response that `solver` gives.
    met
        Whether it meets the default goal or the tolerance. `delta` sets no goal, so nothing is missed under it.
    nodes, roles
        The metal that each node and each element stands for.
    density, mesh_error
        The density of the mesh, and how far `sweep` may be from that of an infinitely fine one.

    Examples
    --------
    >>> import synth
    >>> coil = synth.extract("examples/layouts/spiral.toml", density=0.5)
    >>> coil.network().nports, coil.to_spice().count(".subckt")
    (2, 1)
    """

    name: str
    circuit: Circuit
    errors: Errors
    passivity: Passivity
    met: bool
    nodes: tuple[Place, ...]
    poles: tuple[tuple[float, ...], tuple[float, ...]]  # the lowest of Y in hertz, before and after the reduction
    figures: tuple[Figure, ...]
    notes: tuple[str, ...]
    solver: Peec
    sweep: Sweep
    density: float
    mesh_error: MeshError
    roles: Mapping[str, str]
    _goal: str  # what was asked for, in words, which is nothing under `delta`

    @property
    def rms(self) -> float:
        return self.errors.rms

    @property
    def passive(self) -> bool:
        return self.passivity.passive

    @property
    def inner_nodes(self) -> int:
        """The nodes of the mesh that survive, other than the terminals of ports."""
        terminals = {self.solver.mesh.places[k].position for k in self.solver.mesh.ports.ravel() if k >= 0}
        return sum(place.position not in terminals for place in self.nodes)

    def network(self) -> skrf.Network:
        """Return the full PEEC response."""
        return to_network(self.sweep, PurePath(self.name).stem)

    def to_touchstone(self, frequencies: Frequencies | None = None) -> str:
        """Return the full PEEC response, and not the circuit's, as Touchstone. By default that is `sweep`."""
        sweep = self.sweep if frequencies is None else self._solve(as_rising(frequencies).tolist())
        return format_touchstone(sweep, [f"Quasi-static PEEC solution of {self.name}, by lumpsynth"])

    def _solve(self, hertz: Sequence[float]) -> Sweep:
        return Sweep(np.array(hertz), np.array([self.solver(point) for point in hertz]))

    def _find_data(self, hertz: Sequence[float]) -> Sweep | None:
        inside = sorted({point for point in hertz if is_in_band(np.array(point), *self.sweep.hertz[[0, -1]])})
        return self._solve(inside) if inside else None

    def _find_part(self) -> Part:
        return recognise_layout(self.solver, self.sweep).part or Part("network")

    def _list_judged(self) -> list[Trace]:
        return list_traces(default_goal(self.sweep), self.sweep.ports)

    def _subcircuit(self) -> Subcircuit:
        comments = [f"Reduced from {self._heading}", *(": ".join(row) for row in self._verdict())]
        comments += [*(f"Warning: {warning}" for warning in self._warnings()), *self.notes]
        comments += [f"Node {place.name}: {describe_place(place)}" for place in self.nodes]
        is_short = len(self.roles) <= MOST_LISTED
        comments += [
            f"{name}: {role}" for name, role in self.roles.items() if is_short or role.startswith("inductance")
        ]
        return Subcircuit(self.circuit, self.sweep.hertz, PurePath(self.name).stem, comments)

    def to_html(self, *, name: str | None = None, dialect: str = "spice", pins: Pins | None = None) -> str:
        """Return one self-contained page, with the geometry and the nodes that survive.

        The keywords are those of `to_spice`, for the netlist that can be saved from the page.
        """
        from synth.report.page import Netlist, page
        from synth.report.panels import Comparison
        from synth.report.plots import geometry

        name = name_subcircuit(self, name, dialect)
        return page(
            self.name,
            Comparison(self.circuit, self.sweep.hertz, self.sweep, "PEEC", default_goal(self.sweep)),
            self.passivity,
            self._rows(),
            self.figures,
            plan=partial(geometry, self.solver.layout, self.nodes),
            places=[(place.name, describe_place(place)) for place in self.nodes],
            roles=self.roles,
            alerts=self._warnings(),
            met=self.met if self._goal else None,
            netlist=Netlist(name_netlist(name, dialect), self.to_spice(name, dialect, pins)),
        )

    def plot(self) -> matplotlib.figure.Figure:
        """Plot the circuit against the full PEEC response, the geometry, and passivity."""
        from synth.report.panels import Comparison
        from synth.report.plots import geometry, overview

        both = Comparison(self.circuit, self.sweep.hertz, self.sweep, "PEEC", default_goal(self.sweep))
        return overview(both, self.passivity, partial(geometry, self.solver.layout, self.nodes))

    def draw(self) -> Schematic:
        """Return the schematic, which shows in a notebook and has `save("model.svg")`."""
        from synth.report.schematic import schematic

        return schematic(self.circuit, [place.name for place in self.nodes])

    @property
    def _heading(self) -> str:
        return f"{self.name}: {plural(self.sweep.ports, 'port')}, {span(self.sweep.hertz)}"

    def _rows(self) -> list[tuple[str, str]]:
        mesh = self.solver.mesh
        size = f"{len(mesh.places):,} nodes and {len(mesh.ends):,} bars at density {self.density:.3g}"
        before, after = (", ".join(format_quantity(pole, "Hz") for pole in own) or "none" for own in self.poles)
        return [
            ("Mesh", f"{size}, reduced to {plural(self.inner_nodes, 'inner node')}"),
            ("Elements", inventory(self.circuit)),
            ("Poles of Y", f"{before} before; {after} after"),
            *self._verdict(),
            ("Passivity", str(self.passivity)),
            *under_one_label("Notes", self.notes),
        ]

    def _verdict(self) -> list[tuple[str, str]]:
        part = {"L": "inductor", "C": "capacitor"}.get(self.figures[0].name) if self.figures else None
        goal = f"{'met' if self.met else 'MISSED'}: {self._goal}" if self._goal else "none, as --delta fixes the nodes"
        return [
            ("Goal", goal),
            ("Error", error_figures(self.errors, part).replace("DC R", "lowest R")),
            *([("Worst curve", describe_worst_curve(self.errors, "the full response"))] if self.errors.curves else []),
            ("At DC", describe_paths(self.errors.dc).replace("the data", "the metal").replace("(data", "(metal")),
            ("Mesh error", str(self.mesh_error)),
        ]

    def _warnings(self) -> list[str]:
        warnings = [] if self.met else [f"The circuit misses its goal, which is {self._goal}."]
        if large := self.mesh_error.large:
            warnings.append(f"The mesh is too coarse for {listed(large)}. Try --density {2 * self.density:.2g}.")
        return warnings

    def __str__(self) -> str:
        places = labelled([(place.name, describe_place(place)) for place in self.nodes]) if self.nodes else ""
        table = side_by_side(self.figures, ("PEEC", "Circuit"))
        rows = labelled([*self._rows(), *under_one_label("Warning", self._warnings())])
        return "\n\n".join(filter(None, (self._heading, describe(self.circuit, self.roles), places, table, rows)))

    def __repr__(self) -> str:
        return f"<Extraction of {self.name!r}: elements={self.circuit.size}, rms={self.rms:.3g}>"
