"""The figures by which a designer knows a layout: L, Q and k of coils, and C and ESR of a capacitor."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from synth.arrays import Complexes
from synth.errors import InputError
from synth.goal import readings
from synth.goal.corridors import below_resonance
from synth.goal.dc import pairs_of
from synth.goal.figures import Figure, figures
from synth.goal.goal import Goal, default_goal
from synth.goal.parts import WOUND, Part
from synth.layout.peec import Peec
from synth.layout.wiring import pin_ohms
from synth.sweep import Sweep


def read_figures(solver: Peec, data: Sweep, other: Complexes) -> tuple[Figure, ...]:
    """Read each figure from a layout's response and, at the same frequency, from another S."""
    goal = recognise_layout(solver, data)
    # A layout's resistance at DC is known exactly, so this reading is only that at the low end of the band.
    found = [
        Figure("R", own.unit, own.data, own.model, own.at_hertz) if own.name == "DC resistance" else own
        for own in figures(goal, data, other)
    ]
    if not solver.layout.is_lossy:  # any loss that was read is that of the ports' 50 ohm
        return tuple(own for own in found if own.unit != "ohm" and own.name != "Q")
    if goal.part and goal.part.kind in WOUND:
        found += _peak_qualities(goal.part, data, Sweep(data.hertz, other))
    return tuple(found)


def recognise_layout(solver: Peec, data: Sweep) -> Goal:
    """A part with large parasitics looks like any network, but its paths at DC show what it is."""
    goal = default_goal(data)
    pairs = pairs_of(data.ports)[np.isfinite(pin_ohms(solver))]
    is_wound = sorted(pairs[pairs > 0].tolist()) == list(range(1, data.ports + 1))
    if goal.part and goal.part.kind in ("network", "two-terminal", "supply") and (is_wound or not len(pairs)):
        with suppress(InputError):
            return default_goal(data, "transformer" if len(pairs) > 1 else "inductor" if is_wound else "capacitor")
    return goal


def _peak_qualities(part: Part, data: Sweep, other: Sweep) -> Iterator[Figure]:
    probe = readings.impedance_probes(part.drives(data.ports))
    windings = [probe(k, k) for k in range(len(part.windings))]
    is_inductive = below_resonance(windings, data)
    for number, winding in enumerate(windings, start=1):
        own, others = (readings.quality("Q", winding).value(sweep) for sweep in (data, other))
        peak = int(np.where(is_inductive, own, -np.inf).argmax())
        yield Figure(f"Q{number}", "", float(own[peak]), float(others[peak]), float(data.hertz[peak]))
