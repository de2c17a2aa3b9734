"""The goal of a netlist's model, between the fitted points. The fit, the audit and the check apply this one test."""

from collections.abc import Callable

from synth.arrays import Reals
from synth.circuit.graph import Circuit
from synth.goal.goal import goal_of
from synth.io.netlist_sweep import find_probes
from synth.optimise.internal import Tapped
from synth.options import Reading
from synth.record import Record
from synth.sweep import Sweep

Added = tuple[float, ...]  # frequencies that are swept beside the netlist's own


def add_probes(model: Circuit, hertz: Reals, reading: Reading) -> Added:
    return (*reading.added, *find_probes(model, hertz))


def holds_between(model: Circuit, record: Record, sweep_at: Callable[[Added], Sweep]) -> bool:
    """Tell whether one of the record's models meets the goal on its probes too."""
    options = record.options
    data = sweep_between(model, record.hertz, options.reading, options.internal, sweep_at)
    goal = goal_of(data, options.tol, options.part, options.curves)
    return goal.allows(goal.measure_circuit(model, data))


def sweep_between(
    model: Circuit, hertz: Reals, reading: Reading, internal: tuple[int, ...], sweep_at: Callable[[Added], Sweep]
) -> Sweep:
    """Return the netlist's response at `hertz` and on the model's probes, with its `internal` ports left open."""
    data = sweep_at(add_probes(model, hertz, reading))
    return Tapped(data, internal).outer if internal else data
