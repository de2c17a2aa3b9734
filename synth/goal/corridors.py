"""The curves that are read for each kind of part, and how close a model must stay to each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import numpy as np

from synth.arrays import Flags, Reals
from synth.goal import readings
from synth.goal.component import LOSS_TOL, RESONANCE_TOL, VALUE_TOL, Component
from synth.goal.curves import Curve, corridor, held_at_ends, held_at_resonances, read_data, resonances, sensitivity
from synth.goal.parts import MOST_READ_PORTS, WOUND, Part, first_resonance, is_one_branch, ruling_connection
from synth.goal.quality import doubt, reciprocal
from synth.goal.readings import Probe, Reading
from synth.stopping import abandon_if_late
from synth.sweep import Z0, Sweep

_DECIBELS = 0.1
_SHARE_OF_DEPTH = 0.04  # of the depth in dB, which is added to that
_REFLECTION_FLOOR = -25.0  # dB, below which a model must only stay below too
_TRANSMISSION_FLOOR = -80.0
_RANGE = 60.0  # dB below its strongest transmission, to which even a part that passes little is read
_PEAK_DECIBELS = 2.5  # the most by which the top of a resonance may be missed
_NEPERS = math.log(10) / 20  # in one dB
_DEGREES_PER_DECIBEL = math.degrees(2 * _NEPERS)  # in phase, which is two radians for each neper
_IMPEDANCE_TOL = 0.03
_MODE_TOL = 0.05  # in the impedance of a transformer's common and differential modes
_PHASE_TOL = 3.0  # degrees
_RESISTANCE_TOL = 0.1
_LEAST_RESISTANCE = 1e-3  # of |Z|, which is added to that
_LEAST_ESR = 1e-4  # the same for a capacitor, whose Q may be in the thousands
_WINDING_TOL = 0.02
_COUPLING_TOL = 0.01
_BELOW_RESONANCE = 0.75  # of the way from the lowest frequency to a winding's first resonance
_NINE_IN_TEN = 0.1


def curves_of(part: Part, component: Component | None, data: Sweep) -> list[Curve]:
    """Return the part's own curves, and then those of S."""
    own: list[Curve] = []
    if part.connection:
        own += _terminal_curves(part.terminals, component, data)
        # A large capacitor in series can be so near a short that the shunts beside it rule most of the sweep.
        if (ruling := ruling_connection(data)) != part.connection:
            name, probe = f"Z {ruling}", replace(part, connection=ruling).terminals
            own += [*_impedance_curves(name, probe, data), _resistance_curve(f"Re {name}", probe, data)]
    if part.connection == "shunt":
        own += _even_mode_curves(data)
    if part.kind in WOUND:
        own += _winding_curves(part, data)
    elif part.kind == "supply" and data.ports > 1 and not (part.connection and is_one_branch(data, part.connection)):
        own += _supply_curves(data)
    elif part.kind == "network" and data.ports <= MOST_READ_PORTS and not data.has_guesses:
        own += _mismatched_port_curves(data)
    return [held_at_ends(curve) for curve in (*own, *_scattering_curves(data)) if curve.judged.any()]


def other_readings(part: Part) -> list[Reading]:
    """Return what is judged for this part only where the data shows it clearly, or on request."""
    if not part.connection:
        return []
    probe = part.terminals
    reads = {"L": readings.inductance, "Q": readings.quality, "C": readings.capacitance, "ESR": readings.resistance}
    return [read(name, probe) for name, read in reads.items()]


def relative(reading: Reading, data: Sweep, tol: float, *, drifts: bool = True) -> Curve:
    width = tol * abs(read_data(data, reading))
    return corridor(reading, data, f"{100 * tol:g} %", width, width, drifts=drifts)


def in_decibels(
    reading: Reading, data: Sweep, rule: str, decibels: Reals | float, floor: float = 0.0, *, drifts: bool = True
) -> Curve:
    """Return the corridor of a magnitude. Below `floor`, all levels count as the same."""
    size, factor = read_data(data, reading), np.exp(decibels * _NEPERS)
    curve = corridor(reading, data, rule, size - size / factor, np.maximum(size, floor) * factor - size, drifts=drifts)
    return replace(curve, below=np.where(size - curve.below > floor, curve.below, np.inf))


def entry_name(i: int, j: int, ports: int) -> str:
    return f"S{i + 1}{',' * (ports > 9)}{j + 1}"


def transmission_floor(data: Sweep) -> float:
    """Return the level in dB down to which transmissions are read."""
    strongest = max((abs(reciprocal(data).s[:, k, :k]).max() for k in range(1, data.ports)), default=0)
    return min(_TRANSMISSION_FLOOR, 10 * round((20 * np.log10(max(strongest, 1e-7)) - _RANGE) / 10))


def _scattering_curves(data: Sweep) -> Iterator[Curve]:
    lowest = transmission_floor(data)
    for j, i in combinations_with_replacement(range(data.ports), 2):
        if data.measured is not None and not (data.measured[i, j] or data.measured[j, i]):
            continue
        abandon_if_late()
        name, probe = entry_name(i, j, data.ports), readings.entry_probe(i, j)
        level, reading = _REFLECTION_FLOOR if i == j else lowest, readings.magnitude(name, "dB", probe)
        size, floor = read_data(data, reading), 10 ** (level / 20)
        decibels = _DECIBELS + _SHARE_OF_DEPTH * abs(20 * np.log10(np.maximum(size, floor)))
        rule = f"{_DECIBELS:g} dB + {100 * _SHARE_OF_DEPTH:g} % of the depth, down to {level:g} dB"
        curve = in_decibels(reading, data, rule, decibels, floor)
        peaks, dips = resonances(curve)
        curve = curve.held_at(np.concatenate([peaks, dips]))
        peaks = peaks[(size[peaks] > 5 * doubt(data)[peaks, i, j]) & (size[peaks] > floor)]
        yield curve.tightened(peaks, size[peaks] * (1 - 10 ** (-_PEAK_DECIBELS / 20))) if len(peaks) else curve
        degrees = _DEGREES_PER_DECIBEL * decibels
        rule = f"{_DEGREES_PER_DECIBEL:.0f} degrees for each dB of that corridor"
        yield _phase_curve(f"phase {name}", probe, data, rule, degrees).within(np.isfinite(curve.below))


def _phase_curve(name: str, probe: Probe, data: Sweep, rule: str, degrees: Reals | float) -> Curve:
    curve = corridor(readings.phase(name, probe), data, rule, degrees, degrees)
    return curve.within(np.maximum(curve.below, curve.above) < 60)


def _impedance_curves(name: str, probe: Probe, data: Sweep, tol: float = _IMPEDANCE_TOL) -> list[Curve]:
    size = relative(readings.magnitude(f"|{name}|", "ohm", probe), data, tol).within(_is_readable(probe, data))
    degrees = _PHASE_TOL * tol / _IMPEDANCE_TOL
    return [held_at_resonances(size), _phase_curve(f"phase {name}", probe, data, f"{degrees:g} degrees", degrees)]


def _resistance_curve(name: str, probe: Probe, data: Sweep, least: float = _LEAST_RESISTANCE) -> Curve:
    z = probe.value(reciprocal(data))
    width = _RESISTANCE_TOL * abs(z.real) + least * abs(z)
    rule = f"{100 * _RESISTANCE_TOL:g} %" + (f" + {100 * least:g} % of |Z|" if least >= _LEAST_ESR else "")
    return corridor(readings.resistance(name, probe), data, rule, width, width).within(_is_readable(probe, data))


def _is_readable(probe: Probe, data: Sweep) -> Flags:
    """Tell where an impedance is not so high that the data's doubt could make it an open circuit."""
    ohms, (_, blur) = abs(probe.value(reciprocal(data))), sensitivity(data, probe)
    return np.asarray((ohms < 10 * Z0) | (blur < 0.75 * ohms))


def _terminal_curves(probe: Probe, component: Component | None, data: Sweep) -> list[Curve]:
    least = _LEAST_ESR if component and component.kind == "capacitor" else _LEAST_RESISTANCE
    (size, angle), loss = _impedance_curves("Z", probe, data), _resistance_curve("Re Z", probe, data, least)
    if not component:
        return [size, angle, loss]
    if anchor := component.resonance:  # a shift of the resonance turns the phase
        turn = np.degrees(1 / abs(anchor.slope * probe.value(reciprocal(data))[anchor.point]))
        angle = angle.tightened(anchor.point, RESONANCE_TOL * turn)
    if (anchor := component.resistance) and loss.judged[anchor.point]:
        loss = loss.tightened(anchor.point, LOSS_TOL * abs(loss.data[anchor.point]))
    in_band = np.zeros(len(data), bool)
    in_band[component.points] = True
    if component.kind == "inductor":
        figures = [(readings.inductance("L", probe), VALUE_TOL), (readings.quality("Q", probe), LOSS_TOL)]
    else:
        figures = [(readings.capacitance("C", probe), VALUE_TOL), (readings.resistance("ESR", probe), LOSS_TOL)]
    held = [relative(reading, data, tol, drifts=False) for reading, tol in figures[: 1 + component.loss_is_known]]
    return [size, angle, loss, *(replace(curve.in_band(in_band), may_be_outside=_NINE_IN_TEN) for curve in held)]


def _even_mode_curves(data: Sweep) -> list[Curve]:
    """Read a shunt part from both ports at once too, as S21 shows little of what lies in series with it.

    Where a fixture adds more than the part, that is only done where the part is high.
    """
    probe = readings.impedance_probe(np.array([0.5, 0.5]))
    is_high = abs(readings.shunt_probe().value(reciprocal(data))) > Z0
    curves = [*_impedance_curves("Z even", probe, data), _resistance_curve("Re Z even", probe, data)]
    return curves if is_one_branch(data, "shunt") else [curve.within(is_high) for curve in curves]


def _winding_curves(part: Part, data: Sweep) -> Iterator[Curve]:
    drives = part.drives(data.ports)
    probe, count = readings.impedance_probes(drives), len(drives)
    inductive = below_resonance([probe(k, k) for k in range(count)], data)
    for k in range(count):
        yield relative(readings.inductance(f"L{k + 1}", probe(k, k)), data, _WINDING_TOL).in_band(inductive)
        yield _resistance_curve(f"R{k + 1}", probe(k, k), data, least=1e-6).in_band(inductive)
    for a, b in combinations(range(count), 2):
        reading = readings.coupling(f"k{a + 1}{b + 1}" if count > 2 else "k", probe(a, a), probe(b, b), probe(a, b))
        yield corridor(reading, data, f"{_COUPLING_TOL:g}", _COUPLING_TOL, _COUPLING_TOL).in_band(inductive)
    for name, mode in mode_probes(part, data.ports).items():
        yield from _impedance_curves(name, mode, data, _IMPEDANCE_TOL if part.kind == "choke" else _MODE_TOL)
        if part.kind == "choke":
            yield _resistance_curve(f"Re {name}", mode, data)


def mode_probes(part: Part, ports: int) -> dict[str, Probe]:
    """Return the impedances of two windings that carry equal currents: side by side, and out and back."""
    if len(part.windings) != 2:
        return {}
    first, second = part.drives(ports)
    if part.kind == "tapped-coil":
        return {"Zcm": readings.impedance_probe((first - second) / 2), "Zdm": readings.impedance_probe(first + second)}
    return {"Zcm": readings.impedance_probe((first + second) / 2), "Zdm": readings.impedance_probe(first - second)}


def below_resonance(windings: list[Probe], data: Sweep) -> Flags:
    """Tell where all windings are still inductors, well below the first resonance of any."""
    top = min((first_resonance(probe, data) for probe in windings), default=np.inf)
    return np.asarray(data.hertz <= data.hertz[0] + _BELOW_RESONANCE * (top - data.hertz[0]))


def supply_probes(ports: int) -> tuple[dict[str, Probe], dict[str, Probe], dict[str, Probe]]:
    """Return a network's self and transfer impedances, and those of the loops between its ports."""
    matrix, unit, pairs = readings.impedance_probes(np.eye(ports)), np.eye(ports), list(combinations(range(ports), 2))
    return (
        {f"Z{k + 1}{k + 1}": matrix(k, k) for k in range(ports)},
        {f"Z{b + 1}{a + 1}": matrix(b, a) for a, b in pairs},
        {f"loop{f' {a + 1}{b + 1}' * (ports > 2)}": readings.impedance_probe(unit[a] - unit[b]) for a, b in pairs},
    )


def _supply_curves(data: Sweep) -> Iterator[Curve]:
    own, transfer, loops = supply_probes(data.ports)
    strongest = np.max([abs(probe.value(reciprocal(data))) for probe in own.values()], axis=0)
    for name, probe in own.items():
        yield from (*_impedance_curves(name, probe, data), _resistance_curve(f"Re {name}", probe, data))
    for name, probe in transfer.items():
        matters = abs(probe.value(reciprocal(data))) > 1e-3 * strongest
        yield from (curve.within(matters) for curve in _impedance_curves(name, probe, data))
    for name, probe in loops.items():
        yield _resistance_curve(f"R {name}", probe, data)


def _mismatched_port_curves(data: Sweep) -> Iterator[Curve]:
    """Yield the input impedance of each port that is always so far from 50 ohm that decibels say nothing of it."""
    for k, drive in enumerate(np.eye(data.ports)):
        probe = readings.impedance_probe(drive)
        size = abs(probe.value(reciprocal(data))) / Z0
        if abs(data.s[:, k, k]).min() > 0.8 and not 0.1 < np.median(size) < 10:
            yield from _impedance_curves(f"Zin{k + 1}", probe, data)
            yield _resistance_curve(f"Re Zin{k + 1}", probe, data)
