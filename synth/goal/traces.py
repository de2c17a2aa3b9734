"""Each curve of a part as a bench would measure it: which currents drive the pins, and what is read from the voltages.

The goal reads its curves from S. A trace is the same curve, by the same name, as plain data. So it can be wired up in a
simulator, and needs no measured data.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from typing import Literal, TypeAlias

import numpy as np

from synth.goal import readings
from synth.goal.corridors import entry_name
from synth.goal.parts import MOST_READ_PORTS, Part
from synth.goal.readings import Probe, Reading

Drive: TypeAlias = tuple[float, ...]  # the current into each port, for one ampere in a winding
Quantity: TypeAlias = Literal[
    "decibels", "magnitude", "phase", "resistance", "inductance", "capacitance", "quality", "coupling"
]


@dataclass(frozen=True)
class Entry:
    """An entry of S, counted from 0."""

    row: int
    column: int


@dataclass(frozen=True)
class Impedance:
    """The voltage on the winding `row` for one ampere in `column`, as in `readings.impedance_probes`."""

    name: str
    drives: tuple[Drive, ...]
    row: int = 0
    column: int = 0


@dataclass(frozen=True)
class Shunt:
    """The impedance of a part across a through line, from S21."""

    name: str


Signal: TypeAlias = Entry | Impedance | Shunt


@dataclass(frozen=True)
class Trace:
    """A trace reads one signal. A coupling reads three: the two windings, and their mutual impedance."""

    name: str
    quantity: Quantity
    signals: tuple[Signal, ...]

    @property
    def reading(self) -> Reading:
        probes = [_make_probe(signal) for signal in self.signals]
        if self.quantity in ("decibels", "magnitude"):
            return readings.magnitude(self.name, "dB" if self.quantity == "decibels" else "ohm", *probes)
        reading: Reading = getattr(readings, self.quantity)(self.name, *probes)
        return reading


def find_traces(part: Part, ports: int, names: Iterable[str]) -> list[Trace]:
    """Return the traces of the curves that the goal gives these names for such a part."""
    known = {trace.name: trace for trace in _list_traces(part, ports)}
    return [known[name] for name in names]


def scattering_traces(ports: int) -> Iterator[Trace]:
    """Yield S in decibels and degrees. Our circuits are reciprocal, so one triangle is all of it."""
    for j, i in combinations_with_replacement(range(ports), 2):
        name = entry_name(i, j, ports)
        yield from (Trace(name, "decibels", (Entry(i, j),)), Trace(f"phase {name}", "phase", (Entry(i, j),)))


def leading_traces(part: Part, ports: int) -> list[Trace]:
    """Return what a data sheet would quote for such a part."""
    impedance, numbers = ["|Z|", "phase Z"], range(1, len(part.windings) + 1)
    if part.windings:
        names = [f"{letter}{k}" for k in numbers for letter in "LRQ"]
        names += [_name_coupling(a, b, len(numbers)) for a, b in combinations(numbers, 2)]
        names += ["|Zcm|", "|Zdm|"] if part.kind != "transformer" and len(numbers) == 2 else []
    elif part.kind == "inductor":
        names = ["L", "Q", "Re Z", *impedance]
    elif part.kind == "capacitor":
        names = ["C", "ESR", *impedance]
    elif part.kind == "supply" and ports > 1:
        names = [f"|Z{i + 1}{j + 1}|" for j, i in combinations_with_replacement(range(ports), 2)]
    elif part.kind == "network":
        return list(scattering_traces(ports))
    else:
        names = [*impedance, "Re Z"]
    return find_traces(part, ports, names)


def _list_traces(part: Part, ports: int) -> Iterator[Trace]:
    yield from scattering_traces(ports)
    if part.connection:
        z = _make_terminals("Z", part.connection)
        yield from _read_impedance(z)
        yield from (Trace("L", "inductance", (z,)), Trace("Q", "quality", (z,)))
        yield from (Trace("C", "capacitance", (z,)), Trace("ESR", "resistance", (z,)))
        for other in ("series", "shunt"):
            yield from _read_impedance(_make_terminals(f"Z {other}", other))
        yield from _read_impedance(Impedance("Z even", ((0.5, 0.5),)))
    if part.windings:
        yield from _read_windings(part, ports)
    elif ports <= MOST_READ_PORTS:
        yield from _read_ports(ports)


def _make_terminals(name: str, connection: str) -> Impedance | Shunt:
    return Shunt(name) if connection == "shunt" else Impedance(name, ((1, -1) if connection == "series" else (1,),))


def _read_impedance(z: Impedance | Shunt) -> Iterator[Trace]:
    yield Trace(f"|{z.name}|", "magnitude", (z,))
    yield Trace(f"phase {z.name}", "phase", (z,))
    yield Trace(f"Re {z.name}", "resistance", (z,))


def _read_windings(part: Part, ports: int) -> Iterator[Trace]:
    matrix = part.drives(ports)
    drives, count = tuple(map(tuple, matrix.tolist())), len(matrix)
    own = [Impedance(f"Zw{k + 1}{k + 1}", drives, k, k) for k in range(count)]
    for k, z in enumerate(own, start=1):
        yield Trace(f"L{k}", "inductance", (z,))
        yield from (Trace(f"R{k}", "resistance", (z,)), Trace(f"Q{k}", "quality", (z,)))
    for a, b in combinations(range(count), 2):
        mutual = Impedance(f"Zw{a + 1}{b + 1}", drives, a, b)
        yield Trace(_name_coupling(a + 1, b + 1, count), "coupling", (own[a], own[b], mutual))
    if count == 2:
        first, second = matrix[0], -matrix[1] if part.kind == "tapped-coil" else matrix[1]
        for name, drive in (("Zcm", (first + second) / 2), ("Zdm", first - second)):
            yield from _read_impedance(Impedance(name, (tuple(drive.tolist()),)))


def _read_ports(ports: int) -> Iterator[Trace]:
    unit = np.eye(ports)
    drives = tuple(map(tuple, unit.tolist()))
    for a, b in combinations_with_replacement(range(ports), 2):
        yield from _read_impedance(Impedance(f"Z{b + 1}{a + 1}", drives, b, a))
        if a == b:
            yield from _read_impedance(Impedance(f"Zin{a + 1}", (drives[a],)))
        else:
            pair = f" {a + 1}{b + 1}" * (ports > 2)
            loop = Impedance(f"Z loop{pair}", (tuple((unit[a] - unit[b]).tolist()),))
            yield Trace(f"R loop{pair}", "resistance", (loop,))


def _name_coupling(a: int, b: int, windings: int) -> str:
    return f"k{a}{b}" if windings > 2 else "k"


def _make_probe(signal: Signal) -> Probe:
    if isinstance(signal, Entry):
        return readings.entry_probe(signal.row, signal.column)
    if isinstance(signal, Shunt):
        return readings.shunt_probe()
    return readings.impedance_probes(np.array(signal.drives, float))(signal.row, signal.column)
