import subprocess
import sys

import numpy as np
import pytest
from circuits import random_value
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from synth.circuit.branch import Leaf, canonical, leaves, parse_branch
from synth.circuit.catalogue import catalogue
from synth.errors import DerivationError
from synth.symbolic import generate
from synth.symbolic.classes import is_reducible
from synth.symbolic.codegen import solver_source
from synth.symbolic.solvers import POWERS, ImpedancePart, built_in_solvers, real_roots
from synth.symbolic.synthesis import frequencies_needed, rational_form, synthesis_steps

OMEGA = np.geomspace(0.1, 10, 7)
# About 10 to 250 ohm, 1 to 25 nH and 0.4 to 10 pF, in units of 50 ohm and 1e10 rad/s.
SCALED = dict.fromkeys("RLC", (-0.7, 0.7))


def impedance(branch, values, s):
    """By the series and parallel rules alone. `values` is an iterator."""
    if isinstance(branch, Leaf):
        value = next(values)
        return {"R": value + 0 * s, "L": value * s, "C": 1 / (value * s)}[branch.kind]
    parts = [impedance(part, values, s) for part in branch.parts]
    return sum(parts) if branch.series else 1 / sum(1 / z for z in parts)


def part_of(z, part):
    return {ImpedancePart.WHOLE: z, ImpedancePart.REAL: z.real, ImpedancePart.IMAGINARY: z.imag}[part]


def exact_coefficients(branch, part, values):
    def value(polynomial):
        return sum(float(c) * np.prod(np.power(values, powers[1:])) for powers, c in polynomial.items())

    return [value(top) / value(bottom) for top, bottom in rational_form(branch, part).ratios]


def rational(shape, coefficients, v):
    rest = iter(coefficients)
    top = sum(next(rest) * v**k for k in shape.numerator)
    return top / (v ** shape.denominator[0] + sum(next(rest) * v**k for k in shape.denominator[1:]))


def assert_recovers(solve, branch, part, values):
    coefficients = exact_coefficients(branch, part, values)
    wanted = part_of(impedance(branch, iter(values), 1j * OMEGA), part)
    v = 1j * OMEGA if part == ImpedancePart.WHOLE else OMEGA
    assert_allclose(rational(rational_form(branch, part), coefficients, v), wanted, rtol=1e-9)
    roots = np.array(list(solve(*coefficients)))
    # Three poles are found from a part through a quartic, which is close to a double root when Q is high.
    tolerance = 1e-6 if part != ImpedancePart.WHOLE and rational_form(branch, part).denominator[-1] >= 6 else 1e-8
    assert abs(roots / values - 1).max(axis=1).min() < tolerance
    if (
        part != ImpedancePart.WHOLE
    ):  # negating every R keeps the reactance, and negating every L and C keeps the resistance
        signs = [-1 if (leaf.kind == "R") == (part == ImpedancePart.IMAGINARY) else 1 for leaf in leaves(branch)]
        assert abs(roots * signs / values - 1).max(axis=1).min() < tolerance
    if part == ImpedancePart.WHOLE or len(coefficients) == len(
        values
    ):  # otherwise some roots only have the right poles
        for root in roots:
            assert_allclose(part_of(impedance(branch, iter(root), 1j * OMEGA), part), wanted, rtol=1e-7)


@pytest.mark.parametrize("solver", built_in_solvers(), ids=lambda solver: f"{solver.name} {solver.part}")
def test_every_solver_recovers_its_model(solver):
    rng = np.random.default_rng(0)
    for trial in range(8):
        values = [random_value(rng, kind, SCALED) * (rng.choice([-1, 1]) if trial % 2 else 1) for kind in solver.kinds]
        assert_recovers(solver.solve, solver.branch, solver.part, values)
    z, generated = impedance(solver.branch, iter(values), 1j * OMEGA), solver.impedance(*values)
    assert_allclose(Polynomial(generated[:POWERS])(1j * OMEGA) / Polynomial(generated[POWERS:])(1j * OMEGA), z)
    assert_allclose(impedance(solver.dual_branch, iter(dual_values(solver, values)), 1j * OMEGA), 1 / z)


def dual_values(solver, values):
    return [1 / value if kind == "R" else value for kind, value in zip(solver.kinds, values, strict=True)]


def test_the_solvers_and_their_duals_are_the_107_irreducible_models():
    whole = [solver for solver in built_in_solvers() if solver.part == ImpedancePart.WHOLE]
    covered = {canonical(branch) for solver in whole for branch in (solver.branch, solver.dual_branch)}
    assert covered == {canonical(b) for b in catalogue().values() if leaves(b) and not is_reducible(b)}
    assert len(covered) == 107 and len({solver.name for solver in whole}) == 54


def test_two_samples_give_ix_4_as_formulas_1_to_3_do():
    w1, w2 = w = 2 * np.pi * np.array([1.0, 2.0])  # with nH and nF
    y = np.array([3.018244037855e-3 - 3.107418468166e-2j, 1.506093138653e-3 - 1.464274780282e-2j])
    (g1, g2), (b1, b2) = y.real, y.imag
    t = (w2 * b1 - w1 * b2) / (w1 * w2 * (g2 - g1))
    rb = (w2**2 - w1**2) * t**2 / ((g1 - g2) * (1 + w1**2 * t**2) * (1 + w2**2 * t**2))
    rest = y[0] - 1 / (rb + 1j * w1 * t * rb)

    solver = next(
        s for s in built_in_solvers() if s.part == ImpedancePart.WHOLE and s.dual_branch == catalogue()["IX-4"]
    )
    assert solver.frequencies == 2
    columns = [(1j * w) ** k for k in solver.numerator] + [-y * (1j * w) ** k for k in solver.denominator[1:]]
    matrix = np.transpose(columns)
    (root,) = solver.solve(*np.linalg.solve(np.vstack([matrix.real, matrix.imag]), np.concatenate([y.real, y.imag])))
    assert_allclose(dual_values(solver, root), [1 / rest.real, rest.imag / w1, rb, t * rb], rtol=1e-9)
    assert_allclose(dual_values(solver, root), [1000, 1e-4, 2, 5], rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "part", "count"),
    [("R", "z", 1), ("L+C", "z", 2), ("L+(L|C)", "z", 3), ("R+L+C", "z", 2), ("R|C", "r", 2), ("R|L", "x", 2)],
)
def test_frequencies_needed(text, part, count):
    assert frequencies_needed(rational_form(parse_branch(text), ImpedancePart(part))) == count


@pytest.mark.parametrize("text", ["Rs+Ls+(R|L)+C", "C|(R+L+(R|L))", "R+(R|C)+(R|L)"])
def test_a_branch_outside_the_catalogue_is_derived(text):
    branch, scope = parse_branch(text), {"real_roots": real_roots}
    names = [leaf.name for leaf in leaves(branch)]
    exec(solver_source("solve", rational_form(branch).names, synthesis_steps(branch), names), scope)
    assert_recovers(scope["solve"], branch, ImpedancePart.WHOLE, [1.3, 0.7, 2.9, 0.4, 1.9])


@pytest.mark.parametrize(("text", "part"), [("R+R", "z"), ("R|(R+(R|L))", "z"), ("R+L", "x"), ("L|C", "r")])
def test_a_branch_that_is_not_determined_is_refused(text, part):
    with pytest.raises(DerivationError, match="determines only"):
        synthesis_steps(parse_branch(text), ImpedancePart(part))


@pytest.mark.parametrize(
    ("coefficients", "roots"),
    [
        ((6, -2), [3]),
        ((1, 0, 1), []),
        ((1, 1, 1), []),
        ((1, -1e9, 1), [1e-9, 1e9]),
        ((-4, 0, -3, 0, 1), [-2, 2]),
        ((-2, 1, -2, 1), [2]),
    ],
)
def test_real_roots(coefficients, roots):
    assert sorted(real_roots(*coefficients)) == pytest.approx(roots, rel=1e-12, abs=0)


def test_cubics_with_roots_decades_apart():
    rng = np.random.default_rng(0)
    for trial in range(300):
        roots = rng.choice([-1, 1], 3) * 10 ** rng.uniform(-6, 6, 3)
        pair = roots[1] + 1j * abs(roots[1]) * np.array([1, -1]) if trial % 2 else roots[1:]
        found = real_roots(*np.poly([roots[0], *pair]).real[::-1].tolist())
        assert_allclose(sorted(found), sorted(roots[:1] if trial % 2 else roots), rtol=1e-9)


def test_check_reports_a_stale_file_and_leaves_it(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(generate, "shipped", lambda folder: tmp_path)
    monkeypatch.setattr(generate, "generated_files", lambda: {"solvers.py": "new\n"})
    (tmp_path / "solvers.py").write_text("old\n")
    assert generate.main(["--check"]) == 1 and "solvers.py" in capsys.readouterr().err
    assert (tmp_path / "solvers.py").read_text() == "old\n"
    assert generate.main([]) == 0 and (tmp_path / "solvers.py").read_text() == "new\n"


def test_solving_does_not_import_sympy():
    script = "import sys, synth.symbolic.solvers as s; s.built_in_solvers(); print('sympy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60).strip() == "False"
