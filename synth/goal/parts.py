"""Recognising what kind of part the data is of, which decides the curves that are read from it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.errors import InputError
from synth.goal.component import read_component, recognise
from synth.goal.curves import corridor, resonances, sensitivity
from synth.goal.dc import MOST_PORTS, impedances_with_slack, is_open, pairs_of
from synth.goal.memo import memoise
from synth.goal.quality import doubt, median, reciprocal, roughness
from synth.goal.readings import LEAK, Probe, impedance_probe, impedance_probes, magnitude, shunt_probe
from synth.sweep import Z0, Sweep

PartKind: TypeAlias = Literal[
    "network", "two-terminal", "inductor", "capacitor", "resonator", "supply", "transformer", "choke", "tapped-coil"
]
Connection: TypeAlias = Literal["one-port", "series", "shunt"]
Winding: TypeAlias = tuple[int, int]  # its dotted pin and its other pin, where 0 is the reference

PARTS: tuple[PartKind, ...] = get_args(PartKind)
ALIASES = {"filter": "network", "resistor": "two-terminal", "coil": "inductor", "bead": "inductor"}
ALIASES |= {"crystal": "resonator", "pdn": "supply"}
TWO_TERMINAL = ("two-terminal", "inductor", "capacitor", "resonator")
WOUND = ("transformer", "choke", "tapped-coil")
MOST_READ_PORTS = 8  # of a part that has curves other than the entries of S
_SUPPLY_OHMS = 10.0  # a network whose image impedance stays below this is read as a supply
_NARROW = 1.15  # fp / fs of a crystal or an acoustic resonator, and the band of a sweep round one


@dataclass(frozen=True)
class Part:
    """A kind of part, with how its terminals or its windings are connected to the ports."""

    kind: PartKind
    connection: Connection | None = None
    windings: tuple[Winding, ...] = ()

    def __str__(self) -> str:
        name = {"two-terminal": "two-terminal part", "supply": "supply network"}.get(self.kind, self.kind)
        if self.windings:
            ends = ", ".join(f"{pin_name(a)}-{pin_name(b)}" for a, b in self.windings)
            return f"{name.replace('-', ' ')} with the windings {ends}"
        return name + (f" in {self.connection}" if self.kind in TWO_TERMINAL and self.connection != "one-port" else "")

    @property
    def terminals(self) -> Probe:
        """The probe of the impedance between a part's two terminals."""
        if self.connection == "shunt":
            return shunt_probe()
        return impedance_probe(np.array([1.0, -1.0] if self.connection == "series" else [1.0]))

    def drives(self, ports: int) -> Reals:
        """Return the currents into the ports (W, N) for one ampere in each winding."""
        return np.subtract(*np.eye(ports + 1)[np.array(self.windings).T, 1:])


def pin_name(pin: int) -> str:
    return f"p{pin}" if pin else "ref"


@memoise
def identify(data: Sweep, kind: PartKind | None = None) -> Part:
    """Return the part that the data shows, or how a part of the given `kind` is connected."""
    if kind == "network" or (kind is None and (data.ports > MOST_READ_PORTS or not _can_be_read(data))):
        return Part("network")
    if not _can_be_read(data):
        raise InputError(f"a part of the kind {kind} needs all of S, at two or more frequencies above DC")
    if data.ports > (most := 2 if kind in TWO_TERMINAL else MOST_READ_PORTS):
        raise InputError(f"a part of the kind {kind} has up to {most} ports, and the data has {data.ports}")
    if kind in WOUND:
        if len(windings := _windings(data)) < 2:
            raise InputError(f"the data does not show two windings, which a part of the kind {kind} has")
        return Part(kind, windings=windings)
    connection = _connection(data)
    if kind:
        return Part(kind, connection)
    if data.ports == 1 or (data.ports == 2 and is_one_branch(data, connection)):
        return Part(_branch_kind(data, Part("two-terminal", connection)), connection)
    if wound := _wound_part(data):
        return wound
    if _is_supply(data):
        return Part("supply", connection)
    if data.ports == 2 and _is_mainly_one_branch(data):
        return Part(_branch_kind(data, Part("two-terminal", connection)), connection)
    return Part("network", connection if data.ports == 2 and _is_short(data) else None)


def reactance_turns(probe: Probe, data: Sweep) -> Indices:
    """Return the last point before each change of sign, among those where the reactance is clear of loss and doubt."""
    z = probe.value(reciprocal(data))
    _, blur = sensitivity(data, probe)
    clear = np.flatnonzero(abs(z.imag) > 2 * blur + 0.1 * abs(z.real))
    return clear[:-1][np.diff(z.imag[clear] > 0)]


def first_resonance(probe: Probe, data: Sweep) -> float:
    """Return the first frequency at which an inductive impedance has become capacitive, or infinity."""
    reactance = probe.value(reciprocal(data)).imag
    falls = [k for k in reactance_turns(probe, data) if reactance[k] > 0]
    return float(data.hertz[falls[0] + (reactance[falls[0] :] < 0).argmax()]) if falls else np.inf


def _can_be_read(data: Sweep) -> bool:
    return int(np.count_nonzero(data.hertz)) > 1 and not data.has_guesses


@memoise
def _mode_gaps(data: Sweep, pins: Winding = (1, 2)) -> tuple[Reals, Reals]:
    """Return how far the odd mode of two ports is from a short, and their even mode from an open, in S.

    The first is zero for a part in shunt, and the second for one in series.
    """
    s, a, b = reciprocal(data).s, pins[0] - 1, pins[1] - 1
    reflection, through = (s[:, a, a] + s[:, b, b]) / 2, s[:, a, b]
    return abs(1 + reflection - through), abs(1 - reflection - through)


@memoise
def ruling_connection(data: Sweep) -> Connection | None:
    """Return how the branch that shows most over the sweep is connected."""
    if data.ports != 2:
        return "one-port" if data.ports == 1 else None
    odd, even = map(median, _mode_gaps(data))
    return "shunt" if odd < even else "series"


def _connection(data: Sweep) -> Connection | None:
    """A part that blocks at the low end is in series, whatever rules above."""
    if data.ports == 2:
        odd, even = (gap[_low_points(data)].mean() for gap in _mode_gaps(data))
        if odd > 1 and even < 0.1:
            return "series"
    return ruling_connection(data)


@memoise
def is_one_branch(data: Sweep, connection: Connection | None) -> bool:
    """Tell whether all else in a two-port is too small to read beside one branch, or is lost in the data's doubt."""
    odd, even = _mode_gaps(data)
    rest, branch = (odd, even) if connection == "shunt" else (even, odd)
    blur = np.einsum("fij->f", doubt(data))
    scale = np.minimum(branch, abs(reciprocal(data).s[:, 1, 0]))
    return bool(np.mean(rest < 0.02 * scale + 2 * blur) > 0.9 and median(rest) < median(branch) / 3)


def _is_mainly_one_branch(data: Sweep) -> bool:
    """Lines and filters also start as one branch, but the others match it to 50 ohm, or resonate with it."""
    rest, branch = sorted(_mode_gaps(data), key=lambda gap: float(median(gap)))
    share = median(rest) / (median(branch) + 1e-100)
    return bool((share < 2 / 3 and rest.max() < 1) or recognise(data, roughness(data)))


def _is_short(data: Sweep) -> bool:
    """Tell whether a two-port is so short against the wavelength that its impedance from end to end is read too."""
    odd, even = (reactance_turns(impedance_probe(np.array([1.0, sign])), data) for sign in (-1, 1))
    return len(odd) <= 1 and not len(even)


def _branch_kind(data: Sweep, part: Part) -> PartKind:
    z, turns = part.terminals.value(reciprocal(data)), reactance_turns(part.terminals, data)
    rising = turns[z.imag[turns] < 0]
    is_narrow = data.hertz[-1] < _NARROW * data.hertz[0]
    # Spurious modes lie near the main one. The resonances of a coil or an antenna are spread out.
    is_crowded = is_narrow or (len(turns) and data.hertz[turns[-1]] < _NARROW * data.hertz[turns[0]])
    most_turns = 10 if is_crowded else 2
    pairs = [(a, b) for a, b in pairwise(turns) if a in rising]
    if any(data.hertz[b] < _NARROW * data.hertz[a] for a, b in pairs) and len(turns) <= most_turns:
        return "resonator"
    if is_narrow and abs(z).max() > 3 * abs(z).min():
        return "resonator"
    if median(abs(z)) < 1:  # only decoupling gives so low an impedance an anti-resonance that is low too
        peaks, _ = resonances(corridor(magnitude("|Z|", "ohm", part.terminals), data, "", 0.1 * abs(z), 0.1 * abs(z)))
        if len(peaks) and abs(z[peaks]).max() < _SUPPLY_OHMS:
            return "supply"
    # An antenna starts as a capacitor too, and so does a choke above its self-resonance.
    if len(rising) > 1 and z[rising[0]].real > _SUPPLY_OHMS and z[turns[0]].imag < 0:
        return "two-terminal"
    component = read_component(data, part.connection or "")
    return component.kind if component else "two-terminal"


def _is_supply(data: Sweep) -> bool:
    """Tell whether the network's own impedance is far below 50 ohm, and not only in a filter's stop band."""
    some = reciprocal(data).s[:: 1 + len(data) // 200]
    identity = (1 + LEAK) * np.eye(data.ports)
    z, y = (abs(2 * np.linalg.inv(identity + sign * some).diagonal(0, 1, 2) - 1) for sign in (-1, 1))
    is_low = median(Z0 * np.sqrt(z / (y + 1e-100))) < _SUPPLY_OHMS
    through = abs(reciprocal(data).s[:, *np.triu_indices(data.ports, 1)])
    return bool(is_low.all() and not (through[0].max() < 0.3 and through.max() > 0.7))


def _wound_part(data: Sweep) -> Part | None:
    if len(windings := _windings(data)) < 2:
        return None
    part = Part("transformer", windings=windings)
    probe = impedance_probes(part.drives(data.ports))
    z = low_matrix(data, part.drives(data.ports))
    own = z.imag.diagonal()
    if not (own > 0).all():
        return None
    k = abs(z.imag / np.sqrt(np.outer(own, own)) - np.eye(len(own))).max()
    pins = [pin for winding in windings for pin in winding if pin]
    if len(set(pins)) < data.ports:
        return None
    is_plain = all(len(reactance_turns(probe(j, j), data)) <= 4 for j in range(len(windings)))
    if len(set(pins)) < len(pins):  # the halves of a coil aid each other, and the arms of a junction do not
        dotted, undotted = map(set, zip(*windings, strict=True))
        is_aiding = len(windings) == 2 and bool(dotted & undotted) and k > 0.1
        return Part("tapped-coil", windings=windings) if is_aiding and is_plain else None
    if 0 in {pin for winding in windings for pin in winding}:
        return part if k > 0.3 and is_plain and not _is_supply(data) else None
    # Long lines resonate again and again, and the many paths of a package couple only weakly.
    gaps = [_mode_gaps(data, winding) for winding in windings]
    outweighs = all(median(even) < 2 / 3 * median(odd) for odd, even in gaps)
    if not (k > 0.6 or (is_plain and (outweighs or k > 0.02)) if len(windings) == 2 else k > 0.8):
        return None
    is_choke = len(windings) == 2 and k > 0.95 and abs(own[0] / own[1] - 1) < 0.1
    return Part("choke", windings=windings) if is_choke else part


def _windings(data: Sweep) -> tuple[Winding, ...]:
    """Return the paths of least impedance that join the pins at the low end, each with its dot so that k > 0."""
    if data.ports > MOST_PORTS:
        return ()
    s = reciprocal(data).s[_low_points(data)]
    windings = _paired(s.mean(axis=0)) if data.ports == 4 else None
    if not windings:
        z, slack = impedances_with_slack(data, np.arange(len(data))[_low_points(data)])
        conducts = np.asarray(((z.imag > -abs(z.real) / 2) & ~is_open(z, 2 * slack)).all(axis=0))
        pairs, z = pairs_of(data.ports), z[0]
        groups, windings = np.arange(data.ports + 1), []
        # A winding to the reference is read as such, although tight coupling makes the path between two ports lower.
        for k in np.lexsort([abs(z), pairs[:, 0] > 0]):
            a, b = pairs[k].tolist()
            if conducts[k] and groups[a] != groups[b]:
                groups[groups == groups[b]] = groups[a]
                windings.append((a, b) if a else (b, a))
    if len(windings := sorted(windings)) < 2:
        return ()
    mutual = low_matrix(data, Part("transformer", windings=tuple(windings)).drives(data.ports))[0].imag
    return tuple((a, b) if x >= 0 or not b else (b, a) for (a, b), x in zip(windings, mutual, strict=True))


def _paired(s: Complexes) -> list[Winding] | None:
    """Return the two pairs of a four-port's ports that are each joined to each other, and to little else."""

    def leak(pair: Winding) -> float:
        a, b = pair[0] - 1, pair[1] - 1
        return float(abs(1 - (s[a, a] + s[b, b]) / 2 - s[a, b]))

    choices = [[(1, 2), (3, 4)], [(1, 3), (2, 4)], [(1, 4), (2, 3)]]
    best, second, _ = sorted(choices, key=lambda pairs: sum(map(leak, pairs)))
    if sum(map(leak, best)) < sum(map(leak, second)) / 2:
        return best
    # With a grounded centre tap nothing floats, but the ends of a winding are still the most tightly tied.
    strongest = max(choices, key=lambda pairs: max(abs(s[a - 1, b - 1]) for a, b in pairs))
    return strongest if all(s[a - 1, a - 1].imag > 0 for pair in strongest for a in pair) else None


def _low_points(data: Sweep) -> slice:
    first = int(data.hertz[0] == 0)
    return slice(first, first + 1 + min(len(data) // 50, 8))


def low_matrix(data: Sweep, drives: Reals) -> Complexes:
    """Return the windings' impedance matrix at the lowest frequency above DC, averaged over a few points."""
    probe, low = impedance_probes(drives), reciprocal(data)[_low_points(data)]
    z = np.array([[probe(a, b).value(low) for b in range(len(drives))] for a in range(len(drives))])
    return z.real.mean(axis=2) + 1j * (z.imag * low.hertz[0] / low.hertz).mean(axis=2)
