"""Why a model misses its goal, and what to try. Options are spelt as on the command line."""

import math
from collections.abc import Iterator

from synth.api.topologies import find_port_order
from synth.goal.causality import non_causal_band
from synth.goal.diagnosis import faults, is_active_device
from synth.goal.parts import TWO_TERMINAL, Part, is_one_branch
from synth.goal.requests import DC
from synth.optimise.problem import Model, Problem
from synth.sweep import Sweep
from synth.units import format_band

_EXPLAINS = 0.5  # a fault of the data that is this share of the error accounts for it


def advice(problem: Problem, model: Model) -> tuple[str, ...]:
    """Say why the model misses its goal, and what to try."""
    error, tol = model.errors.rms, problem.goal.tol
    if model.passivity.passive and is_active_device(problem.data):
        return ("The data is not passive. Model an active device with its vendor's transistor-level netlist.",)
    forced = _describe_faults(problem, model) if error > tol else {}
    causes = [sentence for sentence, size in forced.items() if size > min(tol, _EXPLAINS * error)]
    is_explained = bool(causes) and math.hypot(*forced.values()) > _EXPLAINS * error
    if not is_explained and (band := non_causal_band(problem.goal, problem.data)):
        causes.append(
            f"The data looks non-causal: from {format_band(*band)}, no passive part has this resistance together with"
            " this reactance. Check the de-embedding, or how the vendor made the file."
        )
        causes += _find_restrictions(problem, model)
    elif not is_explained:
        causes += list(_find_restrictions(problem, model)) or [_describe_method_limit(problem, model)]
    return *causes, *_suggest_looser_goals(problem, model)


def advise_port_order(problem: Problem, kept: tuple[int, ...]) -> tuple[str, ...]:
    """Name the order of ports that puts the data's windings where the topology has its own, if they are elsewhere."""
    if not problem.topology or problem.tapped or not (order := find_port_order(problem.topology, problem.data)):
        return ()
    numbers = ",".join(str(kept[port - 1] if kept else port) for port in order)
    return (f"The data's windings are on other ports than those of {problem.topology.name}. Use --ports {numbers}.",)


def suggest_fixture(data: Sweep, part: Part | None) -> tuple[str, ...]:
    """Point to a two-pin model where a two-port shows one branch and nothing else."""
    if data.ports != 2 or not part or part.kind not in (*TWO_TERMINAL, "supply"):
        return ()
    if not is_one_branch(data, part.connection):
        return ()
    return (f"The data is of a two-pin part in {part.connection}: --fixture {part.connection} gives it two pins.",)


def _suggest_looser_goals(problem: Problem, model: Model) -> Iterator[str]:
    errors, tol = model.errors, problem.goal.tol
    missed = [curve.name for curve in errors.curves if curve.ratio > 1]
    if any(path.ratio > 1 for path in errors.dc):
        missed.append(DC)
    if missed and errors.rms <= tol:
        name = missed[0].replace("|", "").replace(" ", "")
        own = f"give it a corridor or a band with --curve {name}=WIDTH@LOW:HIGH, or " if missed[0] != DC else ""
        yield f"If {missed[0]} matters less to you, {own}leave it out with --curve {name}=off."
    yield f"To accept an rms error of this size, use --tol {_round_up(max(errors.rms, tol)):g}."


def _describe_faults(problem: Problem, model: Model) -> dict[str, float]:
    """Return a sentence for each fault that the data may have, and the rms error that it forces."""
    one_way, gain, scatter = faults(problem.data).values()
    gain = gain if model.passivity.passive else 0.0
    remedy = "" if problem.allow_active else ", or use --allow-active"
    return {
        f"The data is not reciprocal, which keeps any RLC circuit about {one_way:.2g} away in rms."
        " Check that both directions were measured, and that the part is not an active device.": one_way,
        f"The data is not passive, which keeps any passive circuit about {gain:.2g} away in rms."
        f" Check the calibration and de-embedding, leave out the bad points with --band{remedy}.": gain,
        f"The data is noisy, by about {scatter:.2g} in rms. Use more averaging.": scatter,
    }


def _find_restrictions(problem: Problem, model: Model) -> Iterator[str]:
    # Branches grow by several elements at a time, so a budget can bind without being used up.
    if problem.max_elements is not None and problem.max_elements <= 2 * model.circuit.size + 2:
        yield f"The budget may be too small: raise --max-elements from {problem.max_elements}."
    asked = {curve.name for curve in problem.goal.curves if not curve.may_be_outside}
    if missed := [curve.name for curve in model.errors.curves if curve.ratio > 1 and curve.name in asked]:
        yield f"Your corridor for {missed[0]} may be too narrow for this method or this data: widen its --curve."
    if problem.user_limits:
        yield "The limits on values may rule out a closer circuit: widen --limit."
    if problem.synthesis_hertz:
        yield "The named frequencies may not determine the circuit: name more, or leave out --frequencies."
    if not problem.polish:
        yield "The closed form alone may not be close enough: leave out --no-polish."


def _describe_method_limit(problem: Problem, model: Model) -> str:
    if problem.topology:
        return f"No closer values were found for {problem.topology.name}. Try a narrower --band, or no --topology."
    effort = ", or more --effort" if model.method == "search" else ""
    if problem.goal.curves and model.errors.rms <= problem.goal.tol:
        return (
            f"The rms error in S is small enough, but the {model.method} method did not hold every curve of this"
            f" {problem.goal.part} over this band. Try a narrower --band{effort or ', or another --method'}."
        )
    return (
        f"Over this band the part is too distributed or too complex for the {model.method} method to come closer."
        f" Try a narrower --band{effort}."
    )


def _round_up(number: float) -> float:
    """Round up to two digits."""
    step = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.ceil(number / step - 1e-9) * step
