"""The figures by which a designer knows a part, read alike from the data and from a model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synth.arrays import Complexes, Reals
from synth.goal import readings
from synth.goal.component import Component
from synth.goal.corridors import below_resonance, mode_probes, supply_probes
from synth.goal.goal import Goal
from synth.goal.parts import WOUND, Part, is_one_branch
from synth.goal.quality import reciprocal
from synth.goal.readings import Reading
from synth.sweep import Sweep

_ABOVE_RESONANCE = 3.0  # times the self-resonance, where a capacitor's ESL is read


@dataclass(frozen=True)
class Figure:
    name: str
    unit: str
    data: float
    model: float  # NaN for a resonance that the model lacks
    at_hertz: float | None = None


def figures(goal: Goal, data: Sweep, model: Complexes) -> tuple[Figure, ...]:
    """Return the figures of the goal's part. `model` is S on all the points."""
    if not (part := goal.part) or not goal.curves:
        return ()
    both = reciprocal(data), Sweep(data.hertz, model)
    with np.errstate(all="ignore"):
        if goal.component:
            return (*component_figures(goal.component, model), *_series_inductance(goal.component, model))
        if part.kind in WOUND:
            return tuple(_of_windings(part, data, both))
        if part.kind == "resonator":
            return tuple(_of_resonator(part, both))
        return tuple(_of_supply(part, data, both)) if part.kind == "supply" else ()


def component_figures(part: Component, model: Complexes) -> Iterator[Figure]:
    hertz, is_coil = part.data.hertz, part.kind == "inductor"

    def both(point: int) -> Complexes:
        return part.terminal_impedance(np.array([part.data.s[point], model[point]]))

    def read(name: str, unit: str, pair: Reals, point: int | None) -> Figure:
        return Figure(name, unit, float(pair[0]), float(pair[1]), None if point is None else float(hertz[point]))

    low, middle = (int(part.points[len(part.points) // share]) for share in (8, 2))
    reactance, omega = both(low).imag, 2 * math.pi * hertz[low]
    yield read("L", "H", reactance / omega, low) if is_coil else read("C", "F", -1 / (omega * reactance), low)
    if part.loss_is_known and is_coil:
        peak = int(part.points[(part.impedance.imag / part.impedance.real).argmax()])
        yield read("Q", "", both(peak).imag / both(peak).real, peak)
    elif part.loss_is_known:
        yield read("ESR", "ohm", both(middle).real, middle)
    if part.resonance:
        yield Figure("Self-resonance", "Hz", part.resonance_hertz, part.self_resonance(model))
    if part.resistance:
        point = part.resistance.point
        yield read("DC resistance" if is_coil else "ESR", "ohm", both(point).real, point if hertz[point] else None)


def _series_inductance(part: Component, model: Complexes) -> Iterator[Figure]:
    """Yield a capacitor's ESL, with the reactance of its C taken out, if it is inductive above its resonance."""
    if part.kind != "capacitor" or not part.resonance:
        return
    hertz, low = part.data.hertz, part.points[0]
    point = min(int(np.searchsorted(hertz, _ABOVE_RESONANCE * hertz[part.resonance.point])), len(hertz) - 1)
    x = np.array([part.terminal_impedance(s[[low, point]]).imag for s in (part.data.s, model)])
    if x[0, 1] > 0:
        data, own = (x[:, 1] - x[:, 0] * hertz[low] / hertz[point]) / (2 * math.pi * hertz[point])
        yield Figure("ESL", "H", float(data), float(own), float(hertz[point]))


def _at(reading: Reading, both: tuple[Sweep, Sweep], point: int | np.intp, name: str = "") -> Figure:
    data, model = (float(reading.value(sweep)[point]) for sweep in both)
    return Figure(name or reading.name, reading.unit, data, model, float(both[0].hertz[point]))


def _at_peak(reading: Reading, both: tuple[Sweep, Sweep]) -> Figure:
    values = np.where(both[0].hertz > 0, reading.value(both[0]), -np.inf)
    return _at(reading, both, values.argmax(), f"Highest {reading.name}")


def _of_windings(part: Part, data: Sweep, both: tuple[Sweep, Sweep]) -> Iterator[Figure]:
    probe, count = readings.impedance_probes(part.drives(data.ports)), len(part.windings)
    points = np.flatnonzero(below_resonance([probe(k, k) for k in range(count)], data) & (data.hertz > 0))
    if not len(points):
        return
    low = points[len(points) // 8]
    for k in range(count):
        yield _at(readings.inductance(f"L{k + 1}", probe(k, k)), both, low)
        yield _at(readings.resistance(f"R{k + 1}", probe(k, k)), both, low)
    for k in range(1, count):
        name = f"k1{k + 1}" if count > 2 else "k"
        yield _at(readings.coupling(name, probe(0, 0), probe(k, k), probe(0, k)), both, low)
    if part.kind == "choke":
        yield _at_peak(readings.magnitude("|Zcm|", "ohm", mode_probes(part, data.ports)["Zcm"]), both)


def _of_supply(part: Part, data: Sweep, both: tuple[Sweep, Sweep]) -> Iterator[Figure]:
    lowest = int(data.hertz[0] == 0)
    if part.connection and (data.ports == 1 or is_one_branch(data, part.connection)):
        size = readings.magnitude("|Z|", "ohm", part.terminals)
        yield from (_at(size, both, lowest), _at_peak(size, both))
        return
    own, _, loops = supply_probes(data.ports)
    yield from (_at_peak(readings.magnitude(f"|{name}|", "ohm", probe), both) for name, probe in own.items())
    for name, probe in list(loops.items())[: data.ports - 1]:
        yield _at(readings.resistance(f"R {name}", probe), both, lowest)


def _of_resonator(part: Part, both: tuple[Sweep, Sweep]) -> Iterator[Figure]:
    """The series resonance is the peak of the conductance, and the parallel one that of the resistance."""
    hertz, z = both[0].hertz, [part.terminals.value(sweep) for sweep in both]
    series, parallel = (np.array([_lorentzian(hertz, (own**power).real) for own in z]) for power in (-1, 1))
    found = [("fs", "Hz", series[:, 0]), ("fp", "Hz", parallel[:, 0])]
    found += [("Q", "", series[:, 1]), ("R at fs", "ohm", 1 / series[:, 2])]
    yield from (Figure(name, unit, *pair.tolist()) for name, unit, pair in found if math.isfinite(pair[0]))


def _lorentzian(hertz: Reals, values: Reals) -> tuple[float, float, float]:
    """Return the centre, Q and height of the highest peak. Its inverse is a parabola, even between coarse points."""
    top = int(np.nan_to_num(values).argmax())
    wide = np.flatnonzero(values > values[top] / 2)
    near = np.arange(max(min(wide[0], top - 1), 0), min(max(wide[-1], top + 1) + 1, len(hertz))) if len(wide) else wide
    if not 0 < top < len(hertz) - 1 or len(near) < 3 or not (values[near] > 0).all():
        return math.nan, math.nan, math.nan
    offsets = hertz[near] / hertz[top] - 1
    c, b, a = np.polynomial.polynomial.polyfit(offsets, 1 / values[near], 2, w=values[near] ** 2).tolist()
    if not a > 0 or not (least := c - b * b / (4 * a)) > 0:
        return math.nan, math.nan, math.nan
    return float(hertz[top]) * (1 - b / (2 * a)), math.sqrt(a / least) / 2, 1 / least
