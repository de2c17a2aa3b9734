"""The outcome of a fit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from synth.circuit.analysis import scattering
from synth.circuit.graph import Circuit
from synth.errors import InputError
from synth.goal.diagnosis import complete_entries
from synth.goal.goal import Goal, default_goal, goal_of
from synth.goal.parts import Part
from synth.goal.traces import Trace, find_traces
from synth.io.handover import Handover, Subcircuit, as_rising, list_traces, name_netlist
from synth.io.result_json import format_record, parse_record
from synth.io.source import read_source
from synth.io.spice_names import Pins
from synth.io.text import PathName, read_text
from synth.io.touchstone import to_network
from synth.optimise.internal import Tapped
from synth.optimise.threads import single_threaded
from synth.optimise.uncertainty import Uncertainties
from synth.options import Options, Quantity, as_budget
from synth.record import Alternative, Record
from synth.report.fit import format_comments, format_fit
from synth.report.verdict import cautions
from synth.sweep import Sweep

if TYPE_CHECKING:
    import skrf
    from matplotlib.figure import Figure

    from synth.report.panels import Comparison
    from synth.report.schematic import Schematic

# By the tolerance. They are no attribute, as a goal holds functions and could not be pickled with its result.
_GOALS: WeakKeyDictionary[Result, dict[float | None, Goal]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record, Handover):
    """A `Result` holds a fitted circuit, with the evidence for it. It prints as a report.

    Attributes
    ----------
    circuit, method
        The Circuit as it is exported, and the method that made it.
    rms, passive, met
        The rms error in S at 50 ohm, the verdict on passivity, and whether the goal is met.
    goal, errors
        What was asked for, and what was reached: in S, on each curve and at DC.
    passivity
        The verdict with its `proof`.
    advice
        After a miss: why, and what to try.
    warnings, cautions, notes
        What is wrong with the data; what is far out under `tol`; and what was assumed or changed.
    structure, roles
        The circuit's family with its resonators, or None; and what each element stands for, by name.
    trail, counts
        The stages from closed form to final values, and the work done.
    alternatives
        The best models of other sizes, from small to large. `take` makes a Result of one.
    figures, judged
        The part's figures in the data and in the model, and the band in which a coil or capacitor is held to them.
    uncertainty, undetermined
        The relative standard error of each value, and the names of those that the data does not determine.
    stopped
        Whether Ctrl-C or the time limit cut the fit short.
    input, options, version, band, hertz
        What was fitted, and how.

    Examples
    --------
    >>> import synth
    >>> result = synth.fit("examples/coil.s2p", "branch", tol=0.02)
    >>> result.met, result.passive, result.rms < 0.02
    (True, True, True)
    >>> ".subckt coil" in result.to_spice()
    True
    >>> result.network(["1GHz", "2GHz"]).s.shape
    (2, 2, 2)
    """

    def to_json(self) -> str:
        """Return the whole result as JSON, which `read_result` reads back."""
        return format_record(self)

    def to_html(
        self,
        data: PathName | skrf.Network | None = None,
        *,
        name: str | None = None,
        dialect: str = "spice",
        pins: Pins | None = None,
    ) -> str:
        """Return one self-contained page. A result read from JSON shows the model alone unless given `data`.

        The keywords are those of `to_spice`, for the netlists that can be saved from the page.
        """
        from synth.report.page import Netlist, render_fit_page

        own = self._subcircuit()
        name, pins = own.choose_name(name, dialect), own.choose_pins(pins, dialect)

        def write(taken: Result) -> Netlist:
            return Netlist(name_netlist(name, dialect), taken.to_spice(name, dialect, pins))

        return render_fit_page(self, self._beside(data), take=self.take, write=write)

    def plot(self, data: PathName | skrf.Network | None = None) -> Figure:
        """Plot the model against the data, the error against size, and passivity. `data` is as for `to_html`."""
        from synth.report.plots import make_sizes_panel, overview

        return overview(self._beside(data), self.passivity, make_sizes_panel(self))

    def draw(self) -> Schematic:
        """Draw the schematic, which shows in a notebook and has `save("model.svg")`."""
        from synth.report.schematic import schematic

        return schematic(self.circuit)

    def network(self, frequencies: Quantity | Iterable[Quantity] | None = None) -> skrf.Network:
        """Return the circuit's S at 50 ohm, by default on the frequencies that were fitted."""
        hertz = self.hertz.copy() if frequencies is None else as_rising(frequencies)
        return to_network(Sweep(hertz, scattering(self.circuit, hertz)), self._stem)

    def take(self, elements: int) -> Result:
        """Return the result for the closest model of the trade-off that has at most so many elements."""
        own = Alternative(self.method, self.met, self.errors, self.passivity, self.notes, self.trail)
        every = sorted([*self.alternatives, own], key=lambda model: model.circuit.size)
        if not (within := [model for model in every if model.circuit.size <= as_budget(elements)]):
            raise InputError(f"the smallest model of this result has {every[0].circuit.size} elements")
        if (chosen := within[-1]) is own:
            return self
        others = tuple(model for model in every if model is not chosen)
        taken = replace(self, **vars(chosen), alternatives=others, advice=(), figures=(), uncertainty={}, cautions=())
        if not (data := self.data):
            return taken
        uncertainty = Uncertainties(chosen.circuit, data, self._recall_goal(data, self.options.tol))
        warned = cautions_on(chosen.circuit, data, self.options, self._recall_goal(data))
        return replace(taken, uncertainty=uncertainty, cautions=warned)

    def __str__(self) -> str:
        return format_fit(self)

    def __repr__(self) -> str:
        return (
            f"<Result of {self.input.name!r}: method={self.method!r}, elements={self.circuit.size},"
            f" rms={self.rms:.3g}, passive={self.passive}, met={self.met}>"
        )

    def _subcircuit(self) -> Subcircuit:
        vendors = self.input.subcircuit
        return Subcircuit(
            self.circuit,
            self.hertz,
            vendors or self._stem,
            format_comments(self),
            self.roles,
            is_replacement=bool(vendors),
            has_reference=not vendors or self.input.pins != len(self.circuit.ports),
        )

    def _find_part(self) -> Part:
        return self.goal.part or self._read_goal().part or Part("network")

    def _list_judged(self) -> list[Trace]:
        ports = len(self.circuit.ports)
        if self.options.tol is None and self.goal.part:
            return find_traces(self.goal.part, ports, (name for own in self.goal.corridors for name in own.curves))
        return list_traces(self._read_goal(), ports)

    def _find_data(self, hertz: Sequence[float]) -> Sweep | None:
        return self.data

    def _read_goal(self) -> Goal:
        """Return the default goal. A result from JSON has no data, so there the model shows which curves it has."""
        if self.data is not None:
            return self._recall_goal(self.data)
        return default_goal(Sweep(self.hertz, scattering(self.circuit, self.hertz)))

    def _recall_goal(self, data: Sweep, tol: float | None = None) -> Goal:
        """Return the goal for `data`. That for the result's own is kept, as each size and export asks for it again."""
        known = _GOALS.setdefault(self, {}) if data is self.data else {}
        if tol not in known:
            with single_threaded():
                known[tol] = goal_of(data, tol, self.options.part, self.options.curves)
        return known[tol]

    def _beside(self, data: PathName | skrf.Network | None) -> Comparison:
        from synth.report.panels import Comparison

        sweep = self.data if data is None else self._in_band(data)
        if sweep is None:
            return Comparison(self.circuit, self.hertz, None)
        return Comparison(self.circuit, sweep.hertz, sweep, goal=self._recall_goal(sweep))

    def _in_band(self, data: PathName | skrf.Network) -> Sweep:
        """Return the data as it was judged. That of a fit with internal ports may come with them or without."""
        sweep, (low, high) = read_source(data, self.options.reading, self.options.band).sweep, self.band
        ports, internal = len(self.circuit.ports), self.options.internal
        if sweep.ports not in (ports, ports + len(internal)):
            whole = f" of a {ports + len(internal)}-port" if internal else ""
            raise InputError(f"the data is a {sweep.ports}-port, and the model a {ports}-port{whole}")
        if not len(sweep := sweep[(low <= sweep.hertz) & (sweep.hertz <= high)]):
            raise InputError("the data has no point in the band that was fitted")
        sweep, _ = complete_entries(sweep)
        return sweep if sweep.ports == ports else Tapped(sweep, internal).outer

    @property
    def _stem(self) -> str:
        return PurePath(self.input.name).stem


def cautions_on(circuit: Circuit, data: Sweep, options: Options, default: Goal | None = None) -> tuple[str, ...]:
    """Warn of what the `default` goal would have held, and an rms error does not."""
    if options.tol is None:
        return ()
    with single_threaded():
        goal = default or default_goal(data, options.part, options.curves)
        return tuple(cautions(goal.measure_circuit(circuit, data)))


def read_result(path: PathName) -> Result:
    """Read back a result that was saved with `--json` or `Result.to_json`.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Result
        The result as it was stored, without the data. Nothing is measured again: `audit` does that.

    Raises
    ------
    InputError
        If the file cannot be read, or is not a result in a format that this version knows.

    Examples
    --------
    >>> import synth
    >>> from pathlib import Path
    >>> result = synth.fit("examples/coil.s2p", "branch", tol=0.05)
    >>> _ = Path("coil.json").write_text(result.to_json())
    >>> synth.read_result("coil.json").circuit == result.circuit
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a result is read from a path, not from {type(path).__name__}")
    return parse_record(Result, read_text(path), os.fspath(path))
