"""What a fit, a layout and a reduction all hand over: a netlist, a symbol, a testbench, a response and figures."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np

from synth.arrays import Reals
from synth.circuit.analysis import scattering
from synth.circuit.graph import Circuit
from synth.errors import InputError
from synth.goal.goal import Goal
from synth.goal.parts import Part
from synth.goal.spots import Spot, check_spots, read_spots
from synth.goal.traces import Trace, find_traces, leading_traces, scattering_traces
from synth.io.dialects import as_dialect
from synth.io.spice_names import Pins, choose_pins, default_pins, keep_name, subcircuit_name
from synth.io.spice_writer import write_subcircuit
from synth.io.symbols.formats import format_symbol
from synth.io.symbols.symbol import Symbol, choose_look
from synth.io.testbench import format_testbench
from synth.io.touchstone import format_touchstone
from synth.optimise.threads import single_threaded
from synth.options import Quantity, as_frequencies
from synth.sweep import Sweep
from synth.version import __version__

Frequencies: TypeAlias = Quantity | Iterable[Quantity]

RESPONSE_MARK = "The response of a model, written by lumpsynth"


@dataclass(frozen=True, eq=False)
class Subcircuit:
    """A subcircuit is a circuit that holds at `hertz`, with its default `name` and the `comments` of its head."""

    circuit: Circuit
    hertz: Reals
    name: str
    comments: Sequence[str]
    roles: Mapping[str, str] = field(default_factory=dict)
    is_replacement: bool = False  # of a vendor's subcircuit, whose very name it may keep
    has_reference: bool = True  # or else node 0 stands for that pin

    def choose_name(self, name: str | None, dialect: str) -> str:
        """Return the name as it is written. Only the vendor's own is spared the rules for a name."""
        name = name or self.name
        is_vendors = self.is_replacement and name.lower() == self.name.lower()
        return keep_name(name, dialect) if is_vendors else subcircuit_name(name, dialect)

    def choose_pins(self, pins: Pins | None, dialect: str) -> tuple[str, ...]:
        return choose_pins(pins, dialect, len(self.circuit.ports), has_reference=self.has_reference)

    def write(self, name: str | None, dialect: str, pins: Pins | None) -> str:
        name, pins = self.choose_name(name, dialect), self.choose_pins(pins, dialect)
        return write_subcircuit(self.circuit, name, pins, self.comments, dialect, self.roles)


class Handover(ABC):
    """The exports of a model. Given one `name` and one list of `pins`, they all agree."""

    def to_spice(self, name: str | None = None, dialect: str = "spice", pins: Pins | None = None) -> str:
        """Return one flat subcircuit, with the ports in order and then the reference.

        A `name` that is not legal is made so. `pins` has a name for each pin, as in "A,B,REF".
        """
        return self._subcircuit().write(name, dialect, pins)

    def to_symbol(
        self, format: str, name: str | None = None, *, pins: Pins | None = None, netlist: str | None = None
    ) -> str:
        """Return a symbol for "kicad", "ltspice" or "xschem", bound to the file `netlist`: by default, NAME.cir."""
        return format_symbol(make_symbol(self, name, pins, netlist), format)

    def to_testbench(self, name: str | None = None, *, pins: Pins | None = None) -> str:
        """Return a deck that holds the model, in which ngspice measures the judged curves and writes NAME.curves."""
        own = self._subcircuit()
        names, ports = own.choose_pins(pins, "spice"), len(own.circuit.ports)
        with single_threaded():
            traces = [*self._list_judged(), *leading_traces(self._find_part(), ports), *scattering_traces(ports)]
        # Where two have one name, the judged one is kept.
        distinct = {trace.name: trace for trace in traces} | {trace.name: trace for trace in reversed(traces)}
        netlist, name = own.write(name, "spice", names), own.choose_name(name, "spice")
        return format_testbench(netlist, name, ports, len(names), own.hertz, list(distinct.values()))

    def to_touchstone(self, frequencies: Frequencies | None = None) -> str:
        """Return the circuit's S at 50 ohm as Touchstone, with every digit. By default it covers the model's band."""
        own = self._subcircuit()
        hertz = own.hertz if frequencies is None else as_rising(frequencies)
        heading = f"{RESPONSE_MARK} {__version__}. It is not measured data."
        return format_touchstone(Sweep(hertz, scattering(own.circuit, hertz)), [heading, own.comments[0]])

    def at(self, frequencies: Frequencies) -> tuple[Spot, ...]:
        """Return the figures that suit the part, such as L and Q, at each frequency: of the model, and of the data."""
        own, hertz = self._subcircuit(), as_frequencies(frequencies)
        check_spots(hertz)
        band = float(own.hertz[0]), float(own.hertz[-1])
        with single_threaded():
            return read_spots(partial(scattering, own.circuit), hertz, band, self._find_part(), self._find_data(hertz))

    @abstractmethod
    def _subcircuit(self) -> Subcircuit: ...

    @abstractmethod
    def _find_part(self) -> Part:
        """Return the kind of part, which decides its look and its figures."""

    @abstractmethod
    def _list_judged(self) -> list[Trace]:
        """List the curves that the report shows."""

    @abstractmethod
    def _find_data(self, hertz: Sequence[float]) -> Sweep | None:
        """Return what the model stands for, at or round these frequencies."""


def make_symbol(model: Handover, name: str | None, pins: Pins | None, netlist: str | None) -> Symbol:
    own = model._subcircuit()
    name = own.choose_name(name, "spice")
    with single_threaded():
        look = choose_look(own.circuit, own.hertz, model._find_part())
    netlist = netlist or name_netlist(name, "spice")
    return Symbol(name, own.choose_pins(pins, "spice"), netlist, look, own.has_reference, own.comments[0])


def check_binding(netlist: str, editor: str, dialect: str) -> None:
    """Refuse a netlist that no symbol can be bound to, before there is a model."""
    if as_dialect(dialect) == "spectre":
        raise InputError("a symbol calls a SPICE subcircuit, so it cannot go with the spectre dialect")
    format_symbol(Symbol("model", default_pins(1), netlist), editor)


def name_subcircuit(model: Handover, name: str | None, dialect: str) -> str:
    """Return the name that `to_spice` writes. Given this, every other export has it too."""
    return model._subcircuit().choose_name(name, dialect)


def name_netlist(name: str, dialect: str) -> str:
    """Return the usual name for the file of a subcircuit."""
    return subcircuit_name(name, dialect) + (".scs" if as_dialect(dialect) == "spectre" else ".cir")


def list_traces(goal: Goal, ports: int) -> list[Trace]:
    return find_traces(goal.part or Part("network"), ports, (curve.name for curve in goal.curves))


def as_rising(frequencies: Frequencies) -> Reals:
    hertz = np.array(as_frequencies(frequencies))
    if not len(hertz) or (np.diff(hertz) <= 0).any():
        raise InputError("a network needs one or more frequencies, in rising order")
    return hertz
