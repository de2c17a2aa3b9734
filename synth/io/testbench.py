"""A deck in which ngspice itself measures a model's curves, and writes them to a table.

The deck holds a copy of the model for each way of driving it, so that one AC analysis gives every curve. It names no
other file but the table, and so runs from any folder. ngspice runs backquotes and `$` in its control section, even
inside quotes, so that section holds no text of the user's but the table's name, which is made of letters and digits.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from synth.arrays import Reals
from synth.errors import InputError
from synth.goal.traces import Drive, Entry, Impedance, Quantity, Shunt, Signal, Trace
from synth.io.dialects import WIDTH
from synth.io.spice_names import subcircuit_name
from synth.sweep import Z0
from synth.version import __version__

TABLE_SUFFIX = ".curves"

_Bench: TypeAlias = tuple[tuple[Drive, ...], int]  # the windings, and the one that is driven

# ngspice stops at the logarithm of 0 and at a division by 0, which a lossless or isolated part would meet.
FORMULAS: dict[Quantity, str] = {
    "decibels": "db(mag({0}) + tiny)",
    "magnitude": "mag({0})",
    "phase": "ph({0}) * 180 / pi",
    "resistance": "real({0})",
    "inductance": "imag({0}) / omega",
    "capacitance": "-1 / (omega * (imag({0}) + tiny))",
    "quality": "imag({0}) / (real({0}) + tiny)",
    "coupling": "imag({2}) / sqrt(abs(imag({0}) * imag({1})) + tiny)",
}
_LEAK_OHMS = 1e16  # keeps an open pin from floating
_EVEN = 1e-12  # relative; a sweep that is this near to even steps is run as one
_MOST_PLOTTED = 12  # curves in one window
_MOST_LISTED = 500  # words in one command, of which ngspice takes 1000


def name_table(name: str) -> str:
    """Return the name of the file that the deck of this subcircuit writes."""
    return subcircuit_name(name).lower() + TABLE_SUFFIX


def name_column(trace: Trace) -> str:
    """Return the name of a curve's vector with its unit, such as `s21_db` or `c_f`. Plain `c` is ngspice's own."""
    return _as_word(f"{'mag ' * (trace.quantity == 'magnitude')}{trace.name} {trace.reading.unit}")


def format_testbench(netlist: str, name: str, ports: int, pins: int, hertz: Reals, traces: Sequence[Trace]) -> str:
    """Return the deck for the subcircuit `name` of the portable `netlist`. The point at DC is left out."""
    if not len(hertz := hertz[hertz > 0]):
        raise InputError("a testbench needs a frequency above DC")
    signals = list(dict.fromkeys(signal for trace in traces for signal in trace.signals))
    impedances = [signal for signal in signals if isinstance(signal, Impedance)]
    benches = {bench: f"b{k}" for k, bench in enumerate(dict.fromkeys(map(_find_bench, impedances)), start=1)}
    tail = ["0"] * (pins - ports) + [name]
    lines = [*_write_head(name, traces), "", netlist]
    for port in range(ports):
        lines += [*_wire_port(port, ports, tail), ""]
    for bench, label in benches.items():
        served = [own.name for own in impedances if _find_bench(own) == bench]
        lines += [*_wire_bench(bench, label, served, tail), ""]
    measured = {
        _name_vector(signal): _read_signal(signal, benches) for signal in signals if not isinstance(signal, Shunt)
    }
    lines += ["* The circuit is linear, and needs no operating point.", ".option noopac"]
    lines += ["* Or else ngspice would list the uncoupled inductors in each analysis.", ".option indverbosity=1"]
    lines += ["", ".control"]
    lines += _sweep_evenly(hertz, measured) if _is_even(hertz) else _sweep_by_points(hertz, measured)
    lines += ["", *_write_curves(traces, [signal for signal in signals if isinstance(signal, Shunt)])]
    lines += ["", *_write_results(traces, name_table(name), hertz), ".endc", ".end", ""]
    return "\n".join(lines)


def _write_head(name: str, traces: Sequence[Trace]) -> Iterator[str]:
    yield f"* Testbench of {subcircuit_name(name)}, written by lumpsynth {__version__} for ngspice"
    yield f"* ngspice -b FILE writes the curves to {name_table(name)} in the working folder. Without -b it plots them."
    yield from _wrap(f"Its columns are hertz, {', '.join(map(name_column, traces))}.", "* ", "* ")


def _wire_port(port: int, ports: int, tail: Sequence[str]) -> Iterator[str]:
    label = f"a{port + 1}"
    nodes = [f"{label}_{k + 1}" for k in range(ports)]
    yield f"* Column {port + 1} of S: a wave of 1 V comes into port {port + 1}, and every port sees {Z0:g} ohm."
    yield from _wrap(" ".join((f"X{label}", *nodes, *tail)))
    yield f"V{label} {label} 0 dc 0 ac 2"
    yield from (f"R{node} {node} {label if k == port else 0} {Z0:g}" for k, node in enumerate(nodes))


def _wire_bench(bench: _Bench, label: str, served: Sequence[str], tail: Sequence[str]) -> Iterator[str]:
    drives, drive = np.array(bench[0], float), bench[0][bench[1]]
    nodes = [f"{label}_{k + 1}" for k in range(len(drive))]
    currents = " and ".join(f"{amperes:g} A into port {k + 1}" for k, amperes in enumerate(drive) if amperes)
    yield f"* For {', '.join(served)}: {currents}." + " The other windings or ports are open." * (len(drives) > 1)
    yield from _wrap(" ".join((f"X{label}", *nodes, *tail)))
    yield from (f"I{node} 0 {node} dc 0 ac {own:g}" for node, own in zip(nodes, drive, strict=True) if own)
    # This projects on the patterns of voltage that no winding spans.
    rest = np.eye(len(drive)) - drives.T @ np.linalg.solve(drives @ drives.T, drives)
    rest[abs(rest) < _EVEN] = 0
    for node, share in zip(nodes, rest.diagonal(), strict=True):
        if not share or share == 1:
            yield f"R{node} {node} 0 {Z0 if share else _LEAK_OHMS:g}"
    if mixed := [(i, j) for i, j in np.argwhere(rest).tolist() if rest[i, j] != 1]:
        yield f"* These load only the mode that is not measured with {Z0:g} ohm, as in mixed-mode S-parameters."
        yield from (f"G{nodes[i]}_{j + 1} {nodes[i]} 0 {nodes[j]} 0 {float(rest[i, j] / Z0)!r}" for i, j in mixed)


def _find_bench(signal: Impedance) -> _Bench:
    return signal.drives, signal.column


def _read_signal(signal: Entry | Impedance, benches: dict[_Bench, str]) -> str:
    if isinstance(signal, Entry):
        return f"v(a{signal.column + 1}_{signal.row + 1})" + " - 1" * (signal.row == signal.column)
    label = benches[_find_bench(signal)]
    terms = [
        f"{'+' if share > 0 else '-'} {f'{abs(share):g} * ' * (abs(share) != 1)}v({label}_{k + 1})"
        for k, share in enumerate(signal.drives[signal.row])
        if share
    ]
    return " ".join(terms).removeprefix("+ ")


def _is_even(hertz: Reals) -> bool:
    return len(hertz) > 2 and np.allclose(hertz, np.linspace(hertz[0], hertz[-1], len(hertz)), rtol=_EVEN, atol=0)


def _sweep_evenly(hertz: Reals, measured: dict[str, str]) -> Iterator[str]:
    yield f"ac lin {len(hertz)} {float(hertz[0])!r} {float(hertz[-1])!r}"
    yield "let hertz = real(frequency)"
    yield from (f"let {vector} = {formula}" for vector, formula in measured.items())


def _sweep_by_points(hertz: Reals, measured: dict[str, str]) -> Iterator[str]:
    yield "* The frequencies are not evenly spaced, so each has an analysis of its own, which fills one row."
    yield from ("setplot new", "set rows = $curplot", f"let hertz = vector({max(len(hertz), 2)})", "let row = 0")
    yield from (f"let {vector} = j(hertz)" for vector in measured)
    for start in range(0, len(hertz), _MOST_LISTED):
        yield from _wrap(" ".join(("foreach point", *map(repr, hertz[start : start + _MOST_LISTED].tolist()))))
        yield from ("  ac lin 1 $point $point", "  set solved = $curplot")
        yield from (f"  let {vector} = {formula}" for vector, formula in measured.items())
        yield from ("  setplot $rows", "  let hertz[row] = real({$solved}.frequency)")
        yield from (f"  let {vector}[row] = {{$solved}}.{vector}" for vector in measured)
        yield from ("  let row = row + 1", "  destroy $solved", "end")
    if len(hertz) == 1:  # a vector of one value cannot be indexed, so it was made with two
        yield from (f"let {vector} = {vector}[0]" for vector in ("hertz", *measured))


def _write_curves(traces: Iterable[Trace], shunts: Iterable[Shunt]) -> Iterator[str]:
    yield from ("setscale hertz", "settype frequency hertz", "let omega = 2 * pi * hertz", "let tiny = 1e-100")
    yield from (f"let {_name_vector(shunt)} = {Z0 / 2:g} * s21 / (1 - s21 + j(tiny))" for shunt in shunts)
    for trace in traces:
        yield f"let {name_column(trace)} = {FORMULAS[trace.quantity].format(*map(_name_vector, trace.signals))}"


def _write_results(traces: Sequence[Trace], table: str, hertz: Reals) -> Iterator[str]:
    yield from ("set wr_singlescale", "set wr_vecnames", "set numdgt = 15")
    yield from _wrap(" ".join(("wrdata", table, *map(name_column, traces))))
    yield from (f"echo Wrote {table}", "if $?batchmode", "  quit", "end")
    windows: dict[tuple[Quantity, bool], list[str]] = {}
    for trace in traces:
        windows.setdefault((trace.quantity, isinstance(trace.signals[0], Entry)), []).append(name_column(trace))
    is_wide = np.median(hertz) < hertz[-1] / 8
    for (quantity, _), columns in windows.items():
        axes = ["xlog"] * bool(is_wide) + ["ylog"] * (quantity == "magnitude")
        scale = ["loglog"] if len(axes) == 2 else axes
        yield from _wrap(" ".join(("plot", *columns[:_MOST_PLOTTED], "vs hertz", *scale, "ylabel", quantity)))


def _name_vector(signal: Signal) -> str:
    if isinstance(signal, Entry):
        return f"s{signal.row + 1}{'_' * (max(signal.row, signal.column) > 8)}{signal.column + 1}"
    return _as_word(signal.name)


def _as_word(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _wrap(text: str, first: str = "", others: str = "+ ") -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=others, break_long_words=False, break_on_hyphens=False
    )
