"""A netlist as data: its S-parameters on points that follow every resonance in a band.

No sampling finds a resonance that is narrow and weak, so the poles of the terminated circuit are computed, and each
sharp one gets points that close in on it. A null or a peak of Z need not be at such a pole, but it bends the response
over a wide range. So intervals are then halved until the response is nearly straight in each.
"""

import hashlib
import math
import os
import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.analysis import Equations, numbers, scattering
from synth.circuit.black_box import BlackBox
from synth.circuit.box_safety import find_poles
from synth.circuit.graph import GROUND, Circuit, Kind
from synth.circuit.windows import REACH, windows
from synth.compiler import uncompiled
from synth.errors import InputError, SynthError
from synth.io.spice_library import is_encrypted
from synth.io.spice_reader import LinearPart, parse_linear_part
from synth.io.text import PathName, decode, read_bytes
from synth.io.touchstone import MAX_HERTZ, Source
from synth.sweep import Sweep, laplace

SUFFIXES = (".cir", ".ckt", ".inc", ".lib", ".mod", ".scs", ".sp", ".spi", ".spice", ".sub")
MAX_UNKNOWNS = 1000  # nodes and inductors; the poles come from dense matrices
MAX_PORTS = 32
MAX_POINTS = 20_000
MAX_ADDED = 10 * MAX_POINTS  # a fit doubles its points three times at most, and a stored result may hold anything

_PER_DECADE = 30
_FEWEST = 201
_DECADES_FROM_DC = 9  # a band from 0 has the point at DC, and starts again this far below its top
_NARROWEST = 1e-9  # relative; a lossless resonance has no width, and is approached this closely
_BEND = 0.02  # the most that a midpoint may lie off the chord, relative to its own size
_FLOOR = 1e-9  # in S; below it, rounding would be followed
_DIGITS = 12  # of a frequency, so that the last bits of an eigenvalue do not move a point
_PROBE_STEP = 0.05  # relative; a resonance of a model that is narrower gets points of its own
_BATCH = 64
_HEAD_BYTES = 2**16
_SUBCKT = re.compile(r"^[ \t]*\.subckt\s", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Swept(Source):
    """A swept source also holds the netlist that it came from."""

    netlist: LinearPart


def is_netlist(path: object) -> bool:
    """Tell a netlist by its suffix, or by how it begins. A pipe is not opened, as it can be read only once."""
    if not isinstance(path, str | os.PathLike):
        return False
    if Path(path).suffix.lower() in SUFFIXES:
        return True
    head = read_head(Path(path))
    return bool(_SUBCKT.search(head)) or is_encrypted(head)


def read_head(path: Path) -> str:
    """Return the first part of a plain text file, and nothing for anything else."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return decode(file.read(_HEAD_BYTES))
    except (OSError, InputError):
        return ""


@uncompiled()  # so that a fit, a check and an audit all see the same data
def sweep_netlist(
    path: PathName, subckt: str | None, band: tuple[float, float] | None, added: Sequence[float] = ()
) -> Swept:
    """Sweep one part of a file over `band`, and at the `added` frequencies too."""
    raw, name = read_bytes(path), os.fspath(path)
    if len(added) > MAX_ADDED:
        raise InputError(f"{len(added):,} frequencies are added to the sweep of {name}, and the limit is {MAX_ADDED:,}")
    netlist = parse_linear_part(text := decode(raw, name), name, subckt)
    if len(netlist.circuit.ports) < len(netlist.pins) and _are_windings(netlist):
        netlist = parse_linear_part(text, name, subckt, ports=len(netlist.pins))
    if band is None or not 0 <= band[0] < band[1] <= MAX_HERTZ:
        raise InputError(f"{name} is a netlist, so give the band to sweep it over, such as --band 1MHz:6GHz")
    try:
        hertz = np.union1d(choose_points(netlist.circuit, *band), [x for x in added if band[0] <= x <= band[1]])
        sweep = Sweep(hertz, solve_at(netlist.circuit, hertz), is_solved=True)
    except SynthError as error:
        raise InputError(f"{name}: {error}") from None
    return Swept(sweep, Path(path).name, hashlib.sha256(raw).hexdigest(), netlist.notes, netlist)


def choose_points(circuit: Circuit | BlackBox, low: float, high: float) -> Reals:
    """Return rising frequencies from `low` to `high`, between which the circuit's response is nearly straight."""
    if len(circuit.ports) > MAX_PORTS:
        raise InputError(f"it has {len(circuit.ports)} ports, and the limit for a sweep is {MAX_PORTS}")
    start = low or high / 10**_DECADES_FROM_DC
    count = max(_FEWEST, math.ceil(_PER_DECADE * (math.log10(high) - math.log10(start))))
    even = np.geomspace(start, high, count)
    sharp = _find_resonant_points(circuit, start, high, even[1] / even[0] - 1)
    inner = np.concatenate([_round_off(even[1:-1]), sharp])
    hertz = _halve_bends(circuit, np.union1d([start, high], inner[(inner > start) & (inner < high)]))
    return hertz if low else np.append(0.0, hertz)


def _list_poles(circuit: Circuit | BlackBox, low: float, high: float) -> list[complex]:
    """Return the poles in hertz: at least those in the band."""
    if isinstance(circuit, BlackBox):
        return list(find_poles(circuit) / (2 * np.pi))
    if (unknowns := len(circuit.nodes) + len(circuit.of_kind(Kind.L))) > MAX_UNKNOWNS:
        raise InputError(
            f"it has {unknowns:,} nodes and inductors, and the limit for a sweep is {MAX_UNKNOWNS:,}:"
            " shrink it with synth reduce first"
        )
    if not circuit.of_kind(Kind.L, Kind.C):
        return []
    try:
        with np.errstate(all="ignore"):
            near = [x for x in windows(circuit) if low / 2 / REACH < x.centre / (2 * np.pi) < 2 * high * REACH]
            return [pole * window.centre / (2 * np.pi) for window in near for pole in window.poles]
    except np.linalg.LinAlgError:
        raise InputError("its resonances cannot be found, as its equations are singular") from None


def _find_resonant_points(circuit: Circuit | BlackBox, low: float, high: float, step: float) -> Reals:
    """Return points in the band that close in on each pole which is sharper than a relative `step`."""
    points = [np.zeros(0)]
    for pole in _list_poles(circuit, low, high):
        if abs(pole.real) < 4 * step * pole.imag:
            width = max(abs(pole.real) / pole.imag, _NARROWEST)
            offsets = width / 4 * 2.0 ** np.arange(math.ceil(math.log2(max(16 * step / width, 2))))
            points += [pole.imag * (1 - offsets), pole.imag * (1 + offsets)]
    found = _round_off(np.concatenate(points))
    return found[(found > low) & (found < high)]


def solve_at(circuit: Circuit | BlackBox, hertz: Reals) -> Complexes:
    """Return S by a direct solve at each point. A sum of modes would be least accurate where they are sharpest."""
    if isinstance(circuit, BlackBox):
        return circuit.scattering(hertz)
    equations, values, s = Equations.of(circuit), numbers(circuit), laplace(hertz)
    with np.errstate(all="ignore"):
        blocks = [equations.scattering(equations.solve(values, s[k : k + _BATCH])) for k in range(0, len(s), _BATCH)]
        found = np.concatenate(blocks)
        if hertz[0] == 0:  # a frequency that is merely low leaves a large capacitor far from open
            found[0] = scattering(circuit, [0.0])[0]
    if not np.isfinite(found).all():
        raise InputError("the values are too large or too small to be solved in floating point")
    return found


def find_probes(model: Circuit | BlackBox, hertz: Reals) -> tuple[float, ...]:
    """Return where a model that holds at `hertz` may yet fail: at the midpoints, and round its own resonances."""
    if not len(rising := hertz[hertz > 0]):
        return ()
    sharp = _find_resonant_points(model, rising[0], rising[-1], _PROBE_STEP)
    return tuple(np.union1d(_find_midpoints(rising), sharp).tolist())


def _find_midpoints(hertz: Reals) -> Reals:
    return _round_off((hertz[:-1] + hertz[1:]) / 2)


def _are_windings(netlist: LinearPart) -> bool:
    """Tell whether the pins are numbered alike and pair off on coupled inductors, so that none is a reference.

    Only with a port on every pin does a choke show its common mode.
    """
    stems = {pin.lower().rstrip(string.digits) if pin != GROUND else None for pin in netlist.pins}
    elements = netlist.circuit.deck.circuit if isinstance(netlist.circuit, BlackBox) else netlist.circuit
    return len(netlist.pins) in range(4, MAX_PORTS + 1, 2) and len(stems) == 1 and bool(elements.of_kind(Kind.K))


def _halve_bends(circuit: Circuit | BlackBox, hertz: Reals) -> Reals:
    """Add midpoints until none is far off its chord. Reflections count as 1 + S and 1 - S, for a low and a high Z."""
    identity, s = np.eye(len(circuit.ports)), solve_at(circuit, hertz)
    is_open = np.ones(len(hertz) - 1, bool)
    while (places := np.flatnonzero(is_open & (np.diff(hertz) > _NARROWEST * hertz[1:]))).size:
        middles = _find_midpoints(hertz)[places]
        found = solve_at(circuit, middles)
        size = np.minimum(abs(found + identity), abs(found - identity))
        is_bent = (abs(found - (s[places] + s[places + 1]) / 2) > _BEND * size + _FLOOR).any(axis=(1, 2))
        is_new = np.insert(np.zeros(len(hertz), bool), after := places[is_bent] + 1, True)
        hertz, s = np.insert(hertz, after, middles[is_bent]), np.insert(s, after, found[is_bent], axis=0)
        is_open = is_new[:-1] | is_new[1:]
        if len(hertz) > MAX_POINTS:
            raise InputError(f"it needs more than the limit of {MAX_POINTS:,} points: narrow the band")
    return hertz


def _round_off(hertz: Reals) -> Reals:
    return np.array([float(f"{x:.{_DIGITS}g}") for x in hertz.tolist()])
