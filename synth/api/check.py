"""Whether a model is safe to simulate, and how close it is to data."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from synth.api.box_check import ONE_WAY, choose_goal, is_one_way, measure_box, read_box_spots
from synth.arrays import Reals
from synth.auditing.between import Added, sweep_between
from synth.circuit.analysis import scattering
from synth.circuit.black_box import BlackBox
from synth.circuit.box_safety import Unproved, box_health, box_passivity
from synth.circuit.dc import DcHealth, dc_health
from synth.circuit.graph import Circuit
from synth.circuit.passivity import Passivity, passivity
from synth.compiler import uncompiled
from synth.errors import InputError, SynthError, within
from synth.goal.diagnosis import complete_entries
from synth.goal.goal import Errors, Goal, default_goal
from synth.goal.spots import Spot, check_spots, read_spots
from synth.io.couplings import note_missing_pair
from synth.io.netlist_sweep import choose_points, is_netlist
from synth.io.source import Prepared, narrow, read_source
from synth.io.spice_reader import parse_linear_part, share_choice
from synth.io.text import PathName, read_text
from synth.optimise.internal import Tapped
from synth.optimise.threads import single_threaded
from synth.options import (
    Ports,
    Quantity,
    Range,
    Reading,
    as_band,
    as_flag,
    as_frequencies,
    as_internal,
    as_reading,
    as_tol,
)
from synth.report.black_box import count_lines, describe_box
from synth.report.circuit import describe, inventory
from synth.report.fit import describe_scope
from synth.report.phrases import error_figures, labelled, plural
from synth.report.verdict import describe_paths, describe_worst_curve
from synth.result import Result
from synth.sweep import Sweep

if TYPE_CHECKING:
    import skrf

_MISMATCH = 0.1  # an rms error that no one would call a fit
_VIEW, _VIEW_POINTS = (1e3, 1e11), 161  # in hertz: where a model is drawn if there is no data


@dataclass(frozen=True, eq=False)
class _Against:
    """The data as it was judged, with its default goal. Only if `is_held` did that goal decide the verdict."""

    name: str
    sha256: str
    data: Sweep
    goal: Goal
    asked: str  # what `met` is of
    is_held: bool


@dataclass(frozen=True)
class Check:
    """A `Check` tells whether a model is safe to simulate, and how close it is to data. It prints as a report.

    Attributes
    ----------
    circuit
        The circuit that was checked. With controlled sources it is a black box, which has `ports`, a `size` and
        `scattering(hertz)`, and which no other function takes.
    passivity
        The verdict on passivity, with its evidence.
    dc
        Whether the circuit is `healthy` at DC, with its capacitor-only `islands` and its inductor `loops`.
    errors
        The errors against the data, or None without data.
    component
        "inductor" or "capacitor" if the data shows one, and otherwise None.
    notes
        What was assumed in reading the data, each step that prepared it, and where a simulator would read the model
        differently.
    met
        Whether the error is within `tol` or the default goal, or None if neither was asked for.

    Examples
    --------
    >>> import synth
    >>> found = synth.check("examples/line.cir")
    >>> found.passive, found.dc.healthy, found.negative, found.rms
    (True, True, (), None)
    """

    circuit: Circuit | BlackBox
    passivity: Passivity
    dc: DcHealth
    errors: Errors | None = None
    component: Literal["inductor", "capacitor"] | None = None
    notes: tuple[str, ...] = ()
    met: bool | None = None
    _is_plain: bool = True  # every simulator reads the netlist as it was read here
    _name: str = field(default="The model", compare=False, repr=False)
    _against: _Against | None = field(default=None, compare=False, repr=False)

    @property
    def passive(self) -> bool:
        """Tell whether the circuit is proved passive and stable at all frequencies."""
        return self.passivity.passive

    @property
    def negative(self) -> tuple[str, ...]:
        """Return the names of the negative resistors, inductors and capacitors."""
        return tuple(element.name for element in self.circuit.negative)

    @property
    def rms(self) -> float | None:
        """Return the rms error in S at 50 ohm, or None without data."""
        return self.errors.rms if self.errors else None

    @property
    def ok(self) -> bool:
        """Tell whether the model is passive and has a DC operating point, and is as close as was asked, if it was."""
        return self._is_safe and self.met is not False

    def at(self, frequencies: Quantity | Iterable[Quantity]) -> tuple[Spot, ...]:
        """Return the figures that suit the part, such as L and Q, at each frequency: of the model, and of the data."""
        asked = as_frequencies(frequencies)
        check_spots(asked)
        with single_threaded(), uncompiled():
            model = self.circuit
            if against := self._against:
                data, part = against.data, against.goal.part
                band = float(data.hertz[0]), float(data.hertz[-1])
            else:
                data, band, hertz = None, (0, math.inf), _choose_view(model)
                if isinstance(model, BlackBox):
                    part = choose_goal(Sweep(hertz, model.scattering(hertz))).part
                else:
                    part = default_goal(Sweep(hertz, scattering(model, hertz))).part
            if isinstance(model, BlackBox):
                return read_box_spots(model, asked, band, part, data)
            return read_spots(partial(scattering, model), asked, band, part, data)

    def to_html(self) -> str:
        """Return one self-contained page with the findings, and the curves of the model beside those of the data."""
        from synth.report.check_page import compare, render_check_page

        rows, against = self._tabulate(), self._against
        if against:
            both = compare(self.circuit, against.data.hertz, against.data, against.goal)
        else:
            both = compare(self.circuit, _choose_view(self.circuit), None, None)
        return render_check_page(
            f"{self._name} against {against.name}" if against else self._name,
            both,
            self.passivity,
            rows,
            met=self.met,
            is_safe=self._is_safe,
            is_open=self._is_open,
            is_far=self._is_far,
            is_plain=self._is_plain,
            is_held=bool(against and against.is_held),
            sha256=against.sha256 if against else "",
        )

    def __str__(self) -> str:
        model = self.circuit
        return (
            f"{describe_box(model) if isinstance(model, BlackBox) else describe(model)}\n\n{labelled(self._tabulate())}"
        )

    @property
    def _is_safe(self) -> bool:
        return self.passive and self.dc.healthy

    @property
    def _is_open(self) -> bool:
        """Tell whether safety was neither proved nor disproved."""
        return isinstance(self.passivity, Unproved) and self.dc.healthy

    @property
    def _is_far(self) -> bool:
        return bool(self.errors and self.errors.rms > _MISMATCH) if self.met is None else not self.met

    def _tabulate(self) -> list[tuple[str, str]]:
        """Return the labelled rows that the text and the page share. The verdict is the last."""
        model = self.circuit
        rows = [("Elements", count_lines(model) if isinstance(model, BlackBox) else inventory(model))]
        rows += [("Error", error_figures(self.errors, self.component))] if self.errors else []
        rows += [("Worst curve", describe_worst_curve(self.errors))] if self.errors and self.errors.curves else []
        rows += [("At DC", describe_paths(self.errors.dc))] if self.errors and self.errors.dc else []
        rows += [("Passivity", str(self.passivity)), ("DC", str(self.dc))]
        rows += [("Note", note) for note in self.notes]
        if self._against and self.met is not None:
            rows += [("Goal", f"{'met' if self.met else 'MISSED'} {self._against.asked}")]
        safety = "safe to simulate" if self._is_safe else f"NOT {'proved ' if self._is_open else ''}safe to simulate"
        safety += "" if self._is_plain else ", as it was read: see the notes"
        return [*rows, ("Verdict", safety + ("; it does NOT match the data" if self._is_far else ""))]


@uncompiled()
def check(
    model: PathName | Circuit | Result,
    data: PathName | skrf.Network | None = None,
    *,
    internal: int | str | Iterable[int] | None = None,
    ports: Ports | None = None,
    unused: str | Mapping[int, str] | None = None,
    delay: Quantity | Iterable[Quantity] | None = None,
    open: PathName | skrf.Network | None = None,
    short: PathName | skrf.Network | None = None,
    thru: PathName | skrf.Network | None = None,
    fixture: str | None = None,
    columns: str | None = None,
    sweep: int | str | None = None,
    band: Range | None = None,
    tol: Quantity | None = None,
    goal: bool = False,
    subckt: str | None = None,
) -> Check:
    """Prove or disprove that a model is passive, look for DC faults, and measure it against `data` if that is given.

    Parameters
    ----------
    model
        A SPICE file with a subcircuit, which may hold linear controlled sources; a Circuit or a Result.
    data
        A Touchstone file, a table from an instrument or a simulator, or a scikit-rf Network.
    internal
        Ports of the data to leave open, as for `fit`. A Result knows its own.
    ports, unused, delay, open, short, thru, fixture
        Prepare the data as for `fit`. If none is given, a Result repeats its own.
    columns, sweep
        Choose from a table as for `fit`. A Result repeats its own for a file with the suffix of its data.
    band
        Measure only at these frequencies.
    tol
        Require an rms error in S of at most this.
    goal
        Require the default goal of `fit`: every curve in its corridor, and the right behaviour at DC.
    subckt
        The name of the subcircuit in the model's file, or in the data if that is a netlist too.

    Returns
    -------
    Check
        The findings. A faulty model is a finding, not an error.

    Raises
    ------
    InputError
        If the model or the data cannot be read, their ports differ in number, or the model cannot be solved.

    Examples
    --------
    >>> import synth
    >>> result = synth.fit("examples/coil.s2p", "branch", tol=0.02)
    >>> found = synth.check(result, "examples/coil.s2p")
    >>> found.ok, found.rms < 0.02
    (True, True)
    """
    reading = as_reading(
        {"ports": ports, "unused": unused, "delay": delay, "fixture": fixture, "internal": internal}
        | {"open": open, "short": short, "thru": thru, "columns": columns, "sweep": sweep}
    )
    limit, is_held = None if tol is None else as_tol(tol), as_flag(goal, "goal")
    if data is None and (reading != Reading() or band is not None or limit or is_held):
        raise InputError("these options are for measuring the model against data, so give the data too")
    if isinstance(model, Result):
        reading = _inherit_reading(reading, model, data)
    subckt, in_data = share_choice((model, data), subckt)
    reading = reading if in_data is None else replace(reading, subckt=in_data)
    band = model.options.band if band is None and isinstance(model, Result) and is_netlist(data) else band
    span = None if band is None else as_band(band)
    source = None if data is None else _read_band(data, reading, span)
    if internal is None and isinstance(model, Result) and source and source.sweep.ports > len(model.circuit.ports):
        internal = model.options.internal
    if taps := () if internal is None else as_internal(internal):
        source = _open_ports(source, taps)
    if isinstance(model, str | os.PathLike):
        name = os.fspath(model)
        part = parse_linear_part(read_text(model), name, subckt, ports=source.sweep.ports if source else None)
        circuit, notes = part.circuit, part.notes
        title = Path(name).name if part.name == Path(name).stem else f"{part.name} in {Path(name).name}"
    elif subckt is not None:
        raise InputError(f"neither the model nor the data is a netlist with the subcircuit {subckt!r}")
    elif isinstance(model, Circuit | Result):
        name, circuit, notes = "the model", model.circuit if isinstance(model, Result) else model, ()
        title = "The model"
    else:
        raise InputError(f"the model must be a path, a Circuit or a Result, not {type(model).__name__}")
    if source and source.sweep.ports != len(circuit.ports):
        counts = f"{name} has {plural(len(circuit.ports), 'port')}, and {source.name} has {source.sweep.ports}"
        is_two_pin = (len(circuit.ports), source.sweep.ports) == (1, 2)
        raise InputError(counts + (": for a two-pin part, give --fixture series or shunt" if is_two_pin else ""))

    def sweep_at(added: Added) -> Sweep:
        assert data is not None
        return _read_band(data, replace(reading, added=added), span).sweep

    with _solving(name):
        alone = _inspect(circuit, notes, title)
        found = _measure(alone, source, limit, is_held=is_held) if source else alone
    if not (found.met and source and source.netlist):
        return found
    with within(name):  # a netlist is known everywhere, and the model may have resonances between the points
        probed_model = cast(Circuit, circuit)  # only its poles are asked for, and a black box has those too
        probed = replace(source, sweep=sweep_between(probed_model, source.sweep.hertz, reading, taps, sweep_at))
    with _solving(name):
        between = _measure(alone, probed, limit, is_held=is_held)
    return found if between.met else between


def _inspect(model: Circuit | BlackBox, notes: tuple[str, ...], title: str) -> Check:
    """Return the findings that need no data."""
    if isinstance(model, BlackBox):
        notes, verdicts = (*notes, *note_missing_pair(model.deck.circuit)), (box_passivity(model), box_health(model))
    else:
        notes, verdicts = (*notes, *note_missing_pair(model)), (passivity(model), dc_health(model))
    return Check(model, *verdicts, notes=notes, _is_plain=not notes, _name=title)


def _choose_view(circuit: Circuit | BlackBox) -> Reals:
    """Return the frequencies on which a model is drawn without data: round its resonances, if they can be found."""
    try:
        return choose_points(circuit, *_VIEW)
    except SynthError:
        return np.geomspace(*_VIEW, _VIEW_POINTS)


@contextmanager
def _solving(name: str) -> Iterator[None]:
    """Blame the model `name` for what cannot be solved."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            yield
    except SynthError as error:
        raise InputError(f"{name}: {error}") from None
    except (FloatingPointError, np.linalg.LinAlgError):
        raise InputError(f"{name}: the values are too large or too small to be solved in floating point") from None


def _inherit_reading(given: Reading, model: Result, data: object) -> Reading:
    """Take the steps from the result unless some are given, and likewise its choices from a table."""
    own = model.options.reading
    steps = own if replace(given, columns=None, sweep=None) == Reading() else given
    is_alike = isinstance(data, str | os.PathLike) and Path(data).suffix == Path(model.input.name).suffix
    choices = own if is_alike else given
    return replace(steps, columns=given.columns or choices.columns, sweep=given.sweep or choices.sweep)


def _read_band(data: PathName | skrf.Network, reading: Reading, band: tuple[float, float] | None) -> Prepared:
    source = read_source(data, reading, band)
    with within(source.name):
        return replace(source, sweep=narrow(source.sweep, band))


def _open_ports(source: Prepared | None, internal: tuple[int, ...]) -> Prepared:
    if source is None:
        raise InputError("internal ports are ports of the data, so give the data too")
    with within(source.name):
        tapped = Tapped(complete_entries(source.sweep)[0], internal)
        name = f"{source.name} without its internal ports"
        return replace(source, name=name, sweep=tapped.outer, notes=(*source.notes, tapped.note))


def _measure(found: Check, source: Prepared, tol: float | None, *, is_held: bool) -> Check:
    """Add to the findings on a circuit how close it is to the data."""
    data, assumed = complete_entries(source.sweep)
    if isinstance(found.circuit, BlackBox):
        goal, assumed = choose_goal(data), (*assumed, *([ONE_WAY] if is_one_way(data) else []))
        errors = measure_box(found.circuit, data, goal)
    else:
        goal = default_goal(data)
        errors = goal.measure_circuit(found.circuit, data)
    verdicts = {f"rms {tol:.3g} in S": errors.rms <= tol} if tol else {}
    if is_held:
        verdicts[f"rms {goal.tol:.3g} in S, every curve in its corridor{'' if ONE_WAY in assumed else ', DC'}"] = (
            goal.allows(errors)
        )
    asked = f"({'; '.join(verdicts)}){describe_scope(source.left_out)}"
    return replace(
        found,
        errors=errors,
        component=goal.component.kind if goal.component else None,
        notes=(*found.notes, *source.notes, *source.steps, *source.warnings, *assumed),
        met=all(verdicts.values()) if verdicts else None,
        _against=_Against(source.name, source.sha256, data, goal, asked, is_held),
    )
