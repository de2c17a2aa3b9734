"""`reduce`: a large R, L, C, K netlist to a small passive one, measured against the original."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from synth.arrays import Reals
from synth.circuit.analysis import scattering
from synth.circuit.dc import mend_for_dc
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.passivity import Passivity, passivity
from synth.compiler import uncompiled
from synth.errors import InputError, SynthError
from synth.goal.goal import Goal, default_goal
from synth.goal.parts import Part
from synth.goal.traces import Trace
from synth.io.handover import Handover, Subcircuit, list_traces
from synth.io.spice_reader import read_part
from synth.io.text import PathName
from synth.reduction.circuits import poles, stages
from synth.reduction.sparse import Stage
from synth.reduction.step import DELTA, check_delta
from synth.report.circuit import inventory
from synth.report.phrases import labelled, listed, plural, span
from synth.sweep import Sweep
from synth.units import format_quantity, parse_frequency

_BAND_POINTS = 50  # these set w0, and measure a large network
_FINE_POINTS = 200
_LARGE = 2000  # elements
_FMAX_RANGE = (1e-3, 1e15)
_DC_HARM = 1e-6
_POLES = 4
_ROWS = 5
_MOST_NOTES = 3
_LITTLE = 0.75  # of the elements are left
_SMALL = 4  # elements, which a fit would hardly better


@dataclass(frozen=True)
class PoleRow:
    """A row holds the lowest poles of Y at one stage, as s / 2 pi in hertz. `delta` is the largest score so far."""

    inner_nodes: int
    elements: int
    delta: float
    poles: tuple[complex, ...]


@dataclass(frozen=True, eq=False)
class Reduction(Handover):
    """A `Reduction` holds the circuit that `reduce` made, and its error against the original. It prints as a report.

    Attributes
    ----------
    circuit, original
        The circuit after and before.
    hertz
        The frequencies at which the two were compared.
    rms, peak
        The root mean square and the largest of the errors in S at 50 ohm.
    tol
        The rms error that was asked for, or None.
    passivity
        The verdict on the passivity of `circuit`, with its evidence.
    poles
        The lowest poles of Y, for the original and for up to five last stages.
    notes
        What was assumed in reading or changed for DC, and why little was removed if that is so.

    Examples
    --------
    >>> import synth
    >>> small = synth.reduce("examples/line.cir", "2GHz")
    >>> small.original.size, small.circuit.size, round(small.rms, 3)
    (121, 13, 0.014)
    >>> ".subckt line" in small.to_spice("line")
    True
    """

    circuit: Circuit
    original: Circuit
    hertz: Reals
    rms: float
    peak: float
    tol: float | None
    passivity: Passivity
    poles: tuple[PoleRow, ...]
    notes: tuple[str, ...] = ()

    @property
    def passive(self) -> bool:
        """Tell whether the circuit is proved passive and stable at all frequencies."""
        return self.passivity.passive

    @property
    def met(self) -> bool:
        """Tell whether the rms error is within `tol`. It always is without one."""
        return self.tol is None or self.rms <= self.tol

    def __str__(self) -> str:
        rows = [
            (
                "Before",
                f"{plural(len(_find_inner_nodes(self.original)), 'inner node')}; elements: {inventory(self.original)}",
            ),
            (
                "After",
                f"{plural(len(_find_inner_nodes(self.circuit)), 'inner node')}; elements: {inventory(self.circuit)}",
            ),
        ]
        survivors = set(self.circuit.nodes)
        rows += [("Kept", listed([node for node in self.original.nodes if node in survivors]) or "no node")]
        rows += [("Error", self._error()), ("Passivity", str(self.passivity))]
        rows += [("Note", note) for note in self.notes]
        if self.tol is not None:
            advice = "missed: the resistors for a DC operating point, or rounding, cost more. Raise --tol"
            rows += [("Goal", f"rms <= {self.tol:g} " + ("met" if self.met else advice))]
        return "\n".join([labelled(rows), "", *_format_pole_table(self.poles)])

    def _subcircuit(self) -> Subcircuit:
        pins = ", ".join(f"p{k} was {node}" for k, node in enumerate(self.circuit.ports, start=1))
        comments = [f"Reduced from {self.original.size:,} elements: {pins}.", self._error()]
        return Subcircuit(self.circuit, self.hertz, "model", comments)

    def _find_part(self) -> Part:
        return self._goal.part or Part("network")

    def _list_judged(self) -> list[Trace]:
        return list_traces(self._goal, len(self.circuit.ports))

    def _find_data(self, hertz: Sequence[float]) -> Sweep:
        points = np.unique(hertz)
        return Sweep(points, scattering(self.original, points))

    @cached_property
    def _goal(self) -> Goal:
        """The goal that a fit of the original would have, which says what part it is and which curves it has."""
        return default_goal(Sweep(self.hertz, scattering(self.original, self.hertz)))

    def _error(self) -> str:
        return f"rms {self.rms:.3g} in S (peak {self.peak:.3g}) against the original, at {span(self.hertz)}"


def reduce(
    netlist: PathName | Circuit,
    fmax: float | str,
    delta: float | None = None,
    tol: float | None = None,
    *,
    subckt: str | None = None,
) -> Reduction:
    """Remove the inner nodes that matter little up to `fmax`, keeping the circuit passive and its DC solution.

    Parameters
    ----------
    netlist
        A SPICE file with a subcircuit, or a Circuit.
    fmax
        The highest frequency of interest, in hertz or as text such as "2GHz".
    delta
        Remove nodes while their score is below this. It is 0.15 by default, and at most 1.
    tol
        Instead of `delta`, ask for the smallest stage with at most this rms error in S.
    subckt
        The name of the subcircuit, in a file of several parts.

    Returns
    -------
    Reduction
        The small circuit and its error. A missed `tol` is not an error: `Reduction.met` is False.

    Raises
    ------
    InputError
        If an argument is wrong, or the netlist cannot be read or solved, or is not passive.

    Examples
    --------
    >>> import synth
    >>> small = synth.reduce("examples/line.cir", "2GHz", tol=1e-3)
    >>> small.met, small.passive, small.circuit.size < small.original.size
    (True, True, True)
    """
    top = parse_frequency(fmax) if isinstance(fmax, str) else fmax
    if not _FMAX_RANGE[0] <= top <= _FMAX_RANGE[1]:
        raise InputError(f"fmax must lie between {_FMAX_RANGE[0]:g} and {_FMAX_RANGE[1]:g} Hz, not {top:g}")
    if delta is not None and tol is not None:
        raise InputError("give either delta or tol, not both")
    if tol is not None and not 0 < tol < math.inf:
        raise InputError(f"tol must be a positive number, not {tol:g}")
    check_delta(delta := delta if delta is not None else DELTA if tol is None else 1.0)
    if isinstance(netlist, str | os.PathLike):
        part = read_part(netlist, subckt)
        name, circuit, notes = os.fspath(netlist), part.circuit, part.notes
    elif subckt is not None:
        raise InputError("a subcircuit can be chosen only from a file")
    elif isinstance(netlist, Circuit):
        name, circuit, notes = "the circuit", netlist, ()
    else:
        raise InputError(f"the netlist must be a path or a Circuit, not {type(netlist).__name__}")
    try:
        # A kernel would overflow unseen, and small solves are faster on one thread.
        with np.errstate(over="raise", invalid="raise"), uncompiled(), threadpool_limits(1):
            found = _reduce_circuit(circuit, top, delta, tol)
    except SynthError as error:
        raise InputError(f"{name}: {error}") from None
    except (ArithmeticError, np.linalg.LinAlgError):
        raise InputError(f"{name}: the values are too large or too small to be solved in floating point") from None
    return replace(found, notes=(*notes, *found.notes, *_point_to_fit(found)))


def _reduce_circuit(original: Circuit, fmax: float, delta: float, tol: float | None) -> Reduction:
    if not (evidence := passivity(original)).passive:
        raise InputError(f"only a passive circuit can be reduced, and this is {evidence}")
    hertz = _make_grid(fmax, _BAND_POINTS if original.size > _LARGE else _FINE_POINTS)
    exact = scattering(original, hertz)
    found = list(stages(original, _make_grid(fmax, _BAND_POINTS), delta))
    for place, circuit, evidence, notes in _propose_circuits(found):
        errors = abs(scattering(circuit, hertz) - exact) if circuit is not original else np.zeros(1)
        rms = float(np.sqrt(np.mean(errors**2)))
        if tol is None or rms <= tol or not place:
            if not place:
                notes = (_explain_no_reduction(len(found) > 1, tol), *notes)
            shown = [found[0], *found[max(1, place + 1 - _ROWS) : place + 1]]
            rows = tuple(_make_pole_row(stage, fmax) for stage in shown)
            return Reduction(circuit, original, hertz, rms, float(errors.max()), tol, evidence, rows, notes)
    raise InputError("no form of it was found that is passive and has a DC operating point")


def _propose_circuits(found: Sequence[Stage]) -> Iterator[tuple[int, Circuit, Passivity, tuple[str, ...]]]:
    """Yield the stages that are passive once mended for DC, smallest first. The original, at place 0, comes last."""
    original = found[0]
    for place in sorted(range(len(found)), key=lambda k: (found[k].size, -k)):
        circuit, changes = mend_for_dc(found[place].circuit(), _DC_HARM)
        if circuit.size <= original.size or circuit.size <= mend_for_dc(original.circuit(), _DC_HARM)[0].size:
            more = len(changes) - _MOST_NOTES
            notes = changes if more <= 0 else (*changes[:_MOST_NOTES], f"and {plural(more, 'more change')} for DC")
            if (evidence := passivity(circuit)).passive:
                yield place, circuit, evidence, notes
        if not place:
            return


def _explain_no_reduction(has_stages: bool, tol: float | None) -> str:
    if not has_stages:
        return "no smaller network was found: no node can go" + (" at this delta" if tol is None else "")
    also = "" if tol is None else ", or missed the tolerance"
    return f"no smaller network was found: removing nodes added more elements than it saved{also}"


def _point_to_fit(found: Reduction) -> Iterator[str]:
    """Say why little was removed, and what can still make the model smaller."""
    if found.circuit.size <= max(_LITTLE * found.original.size, _SMALL):
        return
    inner = _find_inner_nodes(found.circuit)
    if not inner:
        cause = "no inner node is left"
    elif found.circuit.of_kind(Kind.K, Kind.T):
        cause = "these carry coupled windings or matter in the band"
    else:
        cause = "these set time constants or resonances that matter in the band, or join too many elements"
    band = ":".join(format_quantity(float(edge), "Hz").replace(" ", "") for edge in found.hertz[[0, -1]])
    yield (
        f"Little was removed: a reduction only takes out inner nodes, and {cause}."
        f" A fit finds new values, and may need far fewer elements: try synth fit NETLIST --band {band}"
    )


def _make_grid(fmax: float, points: int) -> Reals:
    return np.linspace(fmax / points, fmax, points)


def _find_inner_nodes(circuit: Circuit) -> set[str]:
    return set(circuit.nodes) - {GROUND, *circuit.ports}


def _make_pole_row(stage: Stage, fmax: float) -> PoleRow:
    circuit = stage.circuit()
    return PoleRow(len(_find_inner_nodes(circuit)), circuit.size, stage.delta, poles(circuit, fmax, _POLES))


def _format_pole_table(rows: Sequence[PoleRow]) -> Iterator[str]:
    yield "Inner nodes  Elements     Delta  Lowest poles of Y"
    for row in rows:
        found = ", ".join(format_quantity(abs(pole), "Hz") + ("" if pole.imag else " (real)") for pole in row.poles)
        yield f"{row.inner_nodes:11,}  {row.elements:8,}  {row.delta:8.3g}  {found or 'none found'}"
