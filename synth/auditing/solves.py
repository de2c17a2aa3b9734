"""One branch solve: its formulas are derived again, and its values follow from its coefficients by them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import sympy

from synth.auditing.findings import Finding, guarded, note
from synth.auditing.formula_text import is_same_polynomial
from synth.auditing.precision import Bounded, evaluate, exactly, real_roots
from synth.auditing.samples import check_coefficients, find_form
from synth.circuit.branch import Branch, leaves, parse_branch
from synth.errors import DerivationError
from synth.io.text import quoted
from synth.optimise.trail import BranchSolve
from synth.sweep import Sweep
from synth.symbolic.solvers import Formulas, ImpedancePart
from synth.symbolic.synthesis import (
    RationalForm,
    Step,
    other_syntheses,
    rational_form,
    step_polynomial,
    synthesis_steps,
)

MAX_ELEMENTS = 13  # in one solve: the coefficients of a ratio of two polynomials of degree 6
_READS = {
    ImpedancePart.WHOLE: "",
    ImpedancePart.REAL: "the real part of ",
    ImpedancePart.IMAGINARY: "the imaginary part of ",
}


def malformed(place: str, solve: BranchSolve, ports: int) -> Iterator[Finding]:
    """Report what would leave the other checks with nothing to work on."""
    find_form(solve, ports)
    branch = parse_branch(solve.expression)
    size = len(leaves(branch))
    if not 1 <= size <= MAX_ELEMENTS:
        yield Finding(f"{place}.expression", False, f"has {size} elements, and a solve has 1 to {MAX_ELEMENTS}")
        return
    names, weights = rational_form(branch, solve.part).names, [w for row in solve.weights for w in row]
    needs = {
        "scale": (0 < solve.scale < np.inf, "a positive number"),
        "hertz": (bool(solve.hertz), "one or more frequencies"),
        "weights": (
            len(solve.weights) == len(solve.hertz) and len(weights) >= len(names) and np.isfinite(weights).all(),
            "finite, given for each frequency, and no fewer than the coefficients",
        ),
        "coefficients": (
            set(solve.coefficients) == set(names) and np.isfinite(list(solve.coefficients.values())).all(),
            f"finite values of {', '.join(names)}, for {branch}",
        ),
        "values": (
            len(solve.values) == size and np.isfinite(solve.values).all() and all(solve.values),
            f"{size} finite numbers other than zero",
        ),
        "elements": (len(set(solve.elements)) == len(solve.elements) == size, f"{size} different names"),
    }
    for key, (is_sound, need) in needs.items():
        if not is_sound:
            yield Finding(f"{place}.{key}", False, f"must be {need}")


def check_solve(place: str, solve: BranchSolve, earlier: Sequence[BranchSolve], data: Sweep) -> Iterator[Finding]:
    """Derive and evaluate one solve again. `earlier` are the solves of the same branch that came before it."""
    branch = parse_branch(solve.expression)
    rational, (a, b) = rational_form(branch, solve.part), find_form(solve, data.ports).nodes[solve.branch]
    leftover = "what is left of " if solve.leftover else ""
    subject = f"{_READS[solve.part]}{leftover}the {'admittance' if solve.dual else 'impedance'}"
    yield note(
        place,
        f"{branch} is fitted to {subject} between {a} and {b} of the {solve.form}, "
        f"in units of 50 ohm and {solve.scale:.6g} rad/s",
    )
    model = _write_model(rational)
    yield Finding(f"{place}.expression", True, f"has the form {_show(model.lhs)} = {_show(model.rhs)}", model)
    if solve.leftover != bool(earlier):
        yield Finding(f"{place}.leftover", False, "must say whether an earlier solve belongs to the same branch")
    yield from guarded(f"{place}.coefficients", check_coefficients(place, solve, rational, earlier, data))
    steps, agreement = _find_closest_variant(branch, solve.part, solve.formulas)
    if len(steps) != len(solve.formulas):
        yield Finding(f"{place}.formulas", False, f"has {len(solve.formulas)} steps, but sympy derives {len(steps)}")
    for k, (step, agrees) in enumerate(zip(steps, agreement, strict=False)):
        lead = "" if agrees else f"differs, as {quoted(str(solve.formulas[k]))}: "
        equation = _write_equation(step)
        text = f"{lead}sympy derives {_show(equation.lhs)} = {_show(equation.rhs)}"
        yield Finding(f"{place}.formulas[{k}]", agrees, text, equation)
    claims = {leaf.name: (f"{place}.values[{k}]", solve.values[k]) for k, leaf in enumerate(leaves(branch))}
    yield from guarded(f"{place}.values", _follow(f"{place}.values", steps, exactly(solve.coefficients), claims))


@cache
def _show(formula: sympy.Expr) -> str:
    """sympy prints slowly, and a trail has the same few formulas many times."""
    return str(formula)


@cache
def _write_model(form: RationalForm) -> sympy.Eq:
    v = sympy.Symbol("s" if form.part == ImpedancePart.WHOLE else "w")
    above = sum(sympy.Symbol(f"n{k}") * v**k for k in form.numerator)
    below = v ** form.denominator[0] + sum(sympy.Symbol(f"d{k}") * v**k for k in form.denominator[1:])
    return sympy.Eq(sympy.Symbol("h"), above / below, evaluate=False)


@cache
def _write_equation(step: Step) -> sympy.Eq:
    if step.degree == 1:
        return sympy.Eq(step.unknown, step.formula, evaluate=False)
    return sympy.Eq(step_polynomial(step), 0, evaluate=False)


@cache
def _find_closest_variant(
    branch: Branch, part: ImpedancePart, formulas: Formulas
) -> tuple[tuple[Step, ...], list[bool]]:
    """Find the derivation that the recorded formulas are, or else are most like, and which of its steps they match."""
    found = []
    for steps in _derive_variants(branch, part):
        agreement = [
            name == step.unknown.name and is_same_polynomial(texts, step.coefficients)
            for (name, texts), step in zip(formulas, steps, strict=False)
        ]
        if all(agreement):
            return steps, agreement
        found.append((steps, agreement))
    return max(found, key=lambda variant: sum(variant[1]))


def _derive_variants(branch: Branch, part: ImpedancePart) -> Iterator[tuple[Step, ...]]:
    yield synthesis_steps(branch, part)
    if part == ImpedancePart.WHOLE:
        with suppress(DerivationError):
            yield from other_syntheses(branch)


def _follow(
    place: str, steps: Sequence[Step], known: Mapping[str, Bounded], claims: Mapping[str, tuple[str, float]]
) -> Iterator[Finding]:
    """Each step starts from the recorded values before it, as the solver's did, so that errors do not pile up."""
    if not steps:
        return
    step, name = steps[0], steps[0].unknown.name
    roots = real_roots([evaluate(c, known) for c in step.coefficients])
    formula = _show(_write_equation(step).rhs)
    label = f"{name} = {formula} =" if step.degree == 1 else f"a root of its polynomial is {name} ="
    if not roots:
        yield Finding(claims[name][0] if name in claims else place, False, f"the formula for {name} has no real root")
    elif name in claims:
        own, claim = claims[name]
        yield min(roots, key=lambda root: abs(root.value - claim)).finding(own, claim, label)
        yield from _follow(place, steps[1:], {**known, **exactly({name: claim})}, claims)
    else:  # an intermediate unknown is not recorded, so any of its roots may have been taken
        paths = [
            [
                note(place, f"{label} {float(root.value):.10g}"),
                *guarded(place, _follow(place, steps[1:], {**known, name: root}, claims)),
            ]
            for root in roots
        ]
        yield from max(paths, key=lambda path: sum(finding.ok and finding.checked for finding in path))
