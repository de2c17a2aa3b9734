"""Y as a pi network: between each two ports and to the reference, one small branch for each pole (Kim et al. 2011)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from synth.arrays import Complexes
from synth.circuit.branch import Branch, leaves, parse_branch, rename_leaves
from synth.circuit.graph import TWO_TERMINAL
from synth.circuit.wiring import port_nodes, wire
from synth.methods.branch.forms import mesh
from synth.optimise.trail import Evaluation, Origin, Stage, evaluate_rule
from synth.poles.model import PoleResidue

_ROUNDING = 1e-10  # of the largest branch of a pole
_NEARLY_REAL = 1e-7  # the capacitor of such a pair of poles would be divided by mere rounding
_NEARLY_IMAGINARY = 1e-3  # such a residue would give an inductor and resistors that almost cancel

# Each leaf is named after the output of the rule that gives its value.
_SHAPES = {
    "real pole of y": parse_branch("R+L"),
    "series resonator": parse_branch("R+L+C"),
    "pole pair of y": rename_leaves(parse_branch("R+L+(C|R)"), iter(["R", "L", "C", "Rp"])),
}


def as_pi(y: PoleResidue) -> Stage:
    """`y` is in siemens."""
    form, numbers = mesh(len(y.constant)), {kind: count(1) for kind in TWO_TERMINAL}
    wiring: list[tuple[str, str, Branch]] = []
    values: list[float] = []
    evaluations = []

    def place(ends: tuple[str, str], shape: Branch, outputs: dict[str, float]) -> dict[str, str]:
        names = {leaf.name: f"{leaf.kind}{next(numbers[leaf.kind])}" for leaf in leaves(shape)}
        wiring.append((*ends, rename_leaves(shape, iter(names.values()))))
        values.extend(outputs[output] for output in names)
        return names

    for ends, constant, residues in zip(form.nodes, *_branches(y.constant[None]), _branches(y.residues).T, strict=True):
        if constant:
            place(ends, parse_branch("R"), {"R": float(1 / constant)})
        for pole, residue in zip(y.poles[residues != 0].tolist(), residues[residues != 0].tolist(), strict=True):
            for step in _steps(pole, residue):
                names = place(ends, _SHAPES[step.rule], dict(step.outputs)) if step.rule in _SHAPES else {}
                evaluations.append(replace(step, elements=names))
    circuit = wire(port_nodes(len(y.constant)), wiring, values)
    return Stage(Origin.ITERATION, "realised the poles of Y as a pi network", circuit, evaluations=tuple(evaluations))


def _branches(matrices: Complexes) -> Complexes:
    """Return the mesh (terms, branches) of each matrix, without what is only rounding."""
    values = mesh(matrices.shape[1]).branches(matrices)
    return np.where(abs(values) > _ROUNDING * abs(values).max(axis=1, keepdims=True), values, 0)


def _steps(pole: complex, residue: complex) -> Iterator[Evaluation]:
    if not pole.imag:
        yield evaluate_rule("real pole of y", pole.real, residue.real)
    elif abs(pole.imag) < _NEARLY_REAL * abs(pole):
        yield from _steps(complex(pole.real), 2 * residue)
    elif abs(residue.real) < _NEARLY_IMAGINARY * abs(residue):
        yield from _steps(pole, residue + abs(residue))
        yield from _steps(pole, complex(-abs(residue)))
    else:
        yield (pair := evaluate_rule("pole pair", pole.real, pole.imag, residue.real, residue.imag))
        a, b, c, h = pair.outputs.values()
        is_series = abs(b) < _ROUNDING * abs(a) * c
        yield evaluate_rule("series resonator", a, c, h) if is_series else evaluate_rule("pole pair of y", a, b, c, h)
