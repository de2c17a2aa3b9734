"""A black box against data. The goal reads one triangle of S, so a model that may be one-way is read in both."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.black_box import BlackBox
from synth.goal.corridors import entry_name
from synth.goal.dc import AtDc
from synth.goal.goal import MOST_KEPT, Errors, Goal, default_goal
from synth.goal.parts import Part
from synth.goal.quality import reciprocal
from synth.goal.spots import Spot, read_spots
from synth.goal.traces import leading_traces
from synth.sweep import Sweep, rms

ONE_WAY = "The data is not reciprocal, so only the entries of S are judged, each in its own direction."

_MOST_ASYMMETRY = 0.02  # rms in S. Up to here, the default goal takes it for an error of measurement.


def is_one_way(data: Sweep) -> bool:
    return rms(data.s - reciprocal(data).s) > _MOST_ASYMMETRY


def choose_goal(data: Sweep) -> Goal:
    """Return the default goal, or for one-way data that of the entries on and below the diagonal of S."""
    if not is_one_way(data):
        return default_goal(data)
    goal = default_goal(_mirror(data), "network")
    return Goal(goal.tol, goal.part, tuple(curve for curve in goal.curves if curve.reading.entry))


def measure_box(box: BlackBox, data: Sweep, goal: Goal) -> Errors:
    """Measure the box against the goal that `choose_goal` gave, and its other direction likewise."""
    s, reverse = box.scattering(data.hertz), _reverse(data)
    errors = goal.measure(s, data, AtDc.of_response(box.scattering(0.0)[0]))
    backward = (choose_goal(reverse) if is_one_way(data) else goal).measure(s.swapaxes(1, 2), reverse)
    names, known = _reverse_names(data.ports), {curve.name: curve for curve in errors.curves}
    for curve in backward.curves:
        name = names.get(curve.name, curve.name)
        if name not in known or curve.ratio > known[name].ratio:
            known[name] = replace(curve, name=name)
    return replace(errors, curves=tuple(sorted(known.values(), key=lambda curve: -curve.ratio)[:MOST_KEPT]))


def read_box_spots(
    box: BlackBox, frequencies: Sequence[float], band: tuple[float, float], part: Part | None, data: Sweep | None
) -> tuple[Spot, ...]:
    """Return the figures of `read_spots`. Where those are entries of S, both directions are given."""
    names = _reverse_names(len(box.ports))
    if not any(trace.name in names for trace in leading_traces(part or Part("network"), len(box.ports))):
        return read_spots(box.scattering, frequencies, band, part, data)

    def read(turn: Callable[[Sweep], Sweep]) -> tuple[Spot, ...]:
        def respond(hertz: Reals) -> Complexes:
            return turn(Sweep(hertz, box.scattering(hertz))).s

        return read_spots(respond, frequencies, band, part, data and turn(data))

    def join(forward: Spot, backward: Spot) -> Spot:
        others = (replace(figure, name=names[figure.name]) for figure in backward.figures if figure.name in names)
        return replace(forward, figures=(*forward.figures, *others))

    return tuple(map(join, read(_mirror), read(lambda sweep: _mirror(_reverse(sweep)))))


def _reverse(data: Sweep) -> Sweep:
    return Sweep(data.hertz, data.s.swapaxes(1, 2), None if data.measured is None else data.measured.T)


def _mirror(data: Sweep) -> Sweep:
    """Return the reciprocal part that has the same entries on and below the diagonal."""
    return Sweep(data.hertz, np.tril(data.s) + np.tril(data.s, -1).swapaxes(1, 2), data.measured)


def _reverse_names(ports: int) -> dict[str, str]:
    return {
        prefix + entry_name(i, j, ports): prefix + entry_name(j, i, ports)
        for prefix in ("", "phase ")
        for i in range(ports)
        for j in range(i)
    }
