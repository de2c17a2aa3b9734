"""The fit of a netlist. Its response is known everywhere, so the verdict is also tried between the fitted points."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from synth.auditing.between import Added, add_probes, holds_between
from synth.circuit.black_box import BlackBox
from synth.circuit.box_safety import box_passivity
from synth.circuit.graph import Circuit
from synth.errors import InputError, SynthError
from synth.goal.dc import AtDc, pairs_of
from synth.io.spice_reader import LinearPart
from synth.report.phrases import plural
from synth.result import Result
from synth.sweep import Sweep
from synth.units import format_quantity

_REFITS = 2
_NOT_BETWEEN = "The model meets the goal at the fitted points, but not between them. Try another method or band."
_OPEN = 1e3  # ohms at DC, above which a path is a leak
_OTHER_WIRING = 1e3  # the ratio of a leak to a path that is another part at DC


def fit_netlist(netlist: LinearPart, fit_at: Callable[[Added], Result], sweep_at: Callable[[Added], Sweep]) -> Result:
    """Fit, and fit again on more points while the model misses the goal between them."""
    result = fit_at(())
    for refits_left in reversed(range(_REFITS + 1)):
        if not result.met or holds_between(result.circuit, result, sweep_at):
            break
        result = replace(result, met=False, advice=(_NOT_BETWEEN,))
        if refits_left and not result.stopped:
            with suppress(InputError):  # the time ran out before there was another model
                result = fit_at(add_probes(result.circuit, result.hertz, result.options.reading))
    others = [replace(x, met=x.met and holds_between(x.circuit, result, sweep_at)) for x in result.alternatives]
    return replace(
        result,
        alternatives=tuple(others),
        warnings=(*result.warnings, *_warn_if_unstable(netlist.circuit), *_compare_wiring(netlist, result)),
        notes=(*_compare_sizes(netlist.name, netlist.circuit, result), *result.notes),
    )


def _warn_if_unstable(original: Circuit | BlackBox) -> Iterator[str]:
    """An AC analysis gives a response even where a transient would grow without bound."""
    with suppress(SynthError):  # it is too large to tell
        if isinstance(original, BlackBox) and (found := box_passivity(original)).unstable_poles:
            yield f"The original is {found}. The model follows only its AC response."


def _compare_wiring(netlist: LinearPart, result: Result) -> Iterator[str]:
    """Above its resonance a capacitor looks like a coil, and a model of that band alone would short a supply."""
    if result.options.reading.has_steps or result.options.internal:
        return
    pins = (netlist.pins[-1] if len(netlist.pins) > len(netlist.circuit.ports) else "0", *netlist.pins)
    original, model = _solve_at_dc(netlist.circuit).ohms, _solve_at_dc(result.circuit).ohms
    for (a, b), *both in zip(pairs_of(len(netlist.circuit.ports)).tolist(), original, model, strict=True):
        path, leak = sorted(map(abs, both))  # a vector fit's leak is as often negative as not
        if path < _OPEN < leak and leak > _OTHER_WIRING * path:
            old, new = (format_quantity(ohms, "ohm", 3) if ohms < math.inf else "no path" for ohms in both)
            remedy = " The band does not show that: start it at 0." if result.hertz[0] > 0 else ""
            yield f"At DC the original has {old} between the pins {pins[a]} and {pins[b]}, and the model {new}.{remedy}"
            return


def _solve_at_dc(model: Circuit | BlackBox) -> AtDc:
    if isinstance(model, BlackBox):
        return AtDc.of_response(model.scattering(0.0)[0], can_be_negative=True)
    return AtDc.of_circuit(model)


def _compare_sizes(name: str, original: Circuit | BlackBox, result: Result) -> list[str]:
    notes = [f"The original {name} has {plural(original.size, 'element')}, and this model has {result.circuit.size}."]
    if not result.met or result.circuit.size >= original.size:
        notes.append("No smaller circuit was found that meets the goal: keep the original, or narrow the band.")
    if result.hertz[0] > 0:
        notes.append("The model is held to the original only in the band. For DC too, start the band at 0.")
    return notes
