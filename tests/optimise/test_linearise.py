import numpy as np
import pytest
from circuits import circuit, random_circuit
from numpy.testing import assert_allclose

from synth.circuit.analysis import numbers, scattering, sensitivity
from synth.compiler import uncompiled
from synth.goal.goal import Goal
from synth.goal.objective import Objective
from synth.optimise.linearise import Changes, linearise
from synth.optimise.packed import PackedObjective
from synth.optimise.polish import polish
from synth.optimise.problem import Problem
from synth.sweep import Sweep, laplace


def draw_objective(rng, hertz, ports, gradients):
    """Without gradients, the target is not reciprocal. With them, it is, and the weights are not."""
    shape = len(hertz), ports, ports
    target, weight = rng.normal(size=shape) + 1j * rng.normal(size=shape), rng.uniform(1, 9, shape)
    target, weight = (target + target.mT, weight) if gradients else (target, weight + weight.mT)
    slopes = rng.normal(size=(len(hertz), gradients, ports, 2 * ports)).view(complex)
    return Objective(np.arange(len(hertz)), laplace(hertz), target, weight, slopes)


def assert_agrees_with_the_plain_objective(model, rng, points, gradients):
    hertz = np.geomspace(1e7, 1e10, points)
    objective = draw_objective(rng, hertz, len(model.ports), gradients)
    problem = Problem(Sweep(hertz, objective.target), Goal(0.01))
    compiled = polish(model, objective, problem, steps=1, give_up_above=-1)
    with uncompiled():
        plain = polish(model, objective, problem, steps=1, give_up_above=-1)
    residual = objective.rows(scattering(model, hertz) - objective.target)
    scales = np.where([e.name[0] in "RLC" for e in model.elements], numbers(model), 1)
    jacobian = objective.rows(sensitivity(model, hertz)) * scales[:, None]
    for found in compiled, plain:
        assert found.cost == pytest.approx(residual @ residual, rel=1e-10)
        assert_allclose(found.curvature, jacobian @ jacobian.T, atol=1e-10 * found.curvature.max())


@pytest.mark.parametrize("seed", range(24))
def test_the_cost_and_the_curvature_are_those_of_the_plain_objective(seed):
    rng = np.random.default_rng(seed)
    model = random_circuit(rng, 1 + seed % 4, 3, 6, negative=seed // 20, coupled=seed % 2 * 3, transformers=seed // 16)
    assert_agrees_with_the_plain_objective(model, rng, 2 + seed, seed % 3)


def test_ports_may_share_a_node_or_lie_on_the_reference():
    model = circuit("a 0 a b", R1=("a b", 20.0), L1=("b 0", 1e-9))
    assert_agrees_with_the_plain_objective(model, np.random.default_rng(0), 11, 2)


def test_a_circuit_that_needs_a_sparse_factorisation():
    ladder = {f"{kind}{k}": (f"n{k} {end}", 1e-10) for k in range(70) for kind, end in (("L", f"n{k + 1}"), ("C", "0"))}
    assert_agrees_with_the_plain_objective(circuit("n0 n70", **ladder), np.random.default_rng(0), 9, 1)


@pytest.mark.parametrize(
    "unknowns",
    [np.ones((1, 3, 1, 8), complex), np.ones((1, 2, 1, 9), complex), np.ones((1, 3, 1, 18), complex)[..., ::2]],
)
def test_unknowns_that_the_kernel_would_overrun_are_refused(unknowns):
    packed = PackedObjective(draw_objective(np.random.default_rng(0), np.arange(1.0, 10), 1, 0))
    changes = Changes(np.ones((1, 1, 2)), np.ones((1, 1, 2)), np.zeros((1, 1), int), np.ones((2, 9), complex))
    assert linearise(np.ones((1, 3, 1, 9), complex), np.array([0]), changes, packed).shape == (1, 2, 18)
    with pytest.raises(ValueError, match="belong together"):
        linearise(unknowns, np.array([0]), changes, packed)


@pytest.mark.parametrize("gradients", [0, 2])
def test_adjoints_and_lengths_are_those_of_the_rows(gradients):
    rng = np.random.default_rng(gradients)
    packed = PackedObjective(draw_objective(rng, np.arange(1.0, 6), 3, gradients))
    changes, shapes = rng.normal(size=(4, 6, 10)).view(complex), rng.normal(size=(2, 10)).view(complex)
    rows = packed.rows(changes[:, None] * shapes[:, None])
    assert_allclose(packed.lengths(changes, shapes), np.vecdot(rows, rows))
    along = np.einsum("sef,cef->sc", packed.adjoint(rows[0]), changes).real
    assert_allclose(along, rows[0] @ packed.rows(changes).T)
