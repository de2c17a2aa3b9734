from contextlib import nullcontext

import mpmath
import numpy as np
import pytest
from circuits import circuit, random_circuit
from numpy.testing import assert_allclose, assert_array_equal

from synth.circuit.analysis import Equations, numbers, powers_of, scattering
from synth.circuit.elimination import solve_ports
from synth.compiler import uncompiled
from synth.sweep import laplace

HERTZ = np.append(0, np.geomspace(1e3, 1e11, 18))


@pytest.fixture(params=[nullcontext, uncompiled], autouse=True)
def solver(request):
    with request.param():
        yield


def matrices_of(model, s):
    g, c = Equations.of(model).pencil(numbers(model))
    return g + s[:, None, None] * c


@pytest.mark.parametrize("seed", range(24))
def test_sparse_matrices_with_zeros_on_the_diagonal_are_solved_as_by_lapack(seed):
    rng = np.random.default_rng(seed)
    size, points, ports = 1 + seed, 1 + 5 * seed % 19, rng.integers(0, seed + 2, 1 + seed % 4)
    pattern = (rng.random((size, size)) < 0.1) | rng.permutation(np.eye(size, dtype=bool))
    matrices, powers = rng.normal(size=(2, 3, size, size)) * pattern, rng.normal(size=(3, 2 * points)).view(complex)
    wanted = np.linalg.solve(np.einsum("ctij,tf->cfij", matrices, powers), np.eye(size + 1)[:size, ports])
    found = solve_ports(matrices, powers, ports)
    assert_allclose(found[:, :-1].transpose(0, 3, 1, 2), wanted, atol=1e-11 * abs(wanted).max())
    assert not found[:, -1].any()


@pytest.mark.parametrize("seed", range(30))
def test_values_of_every_size_and_sign_leave_only_a_backward_error_of_rounding(seed):
    rng = np.random.default_rng(seed)
    model = random_circuit(rng, 1 + seed % 4, 5, 9, negative=seed % 3, coupled=seed % 2 * 3, transformers=seed % 5 // 4)
    wide = {e.name: e.number * 10 ** rng.uniform(-5, 5) for e in model.elements if e.name[0] in "RLC"}
    model, s = model.with_values(model.values | wide), laplace(HERTZ[1:])
    equations, matrices = Equations.of(model), matrices_of(model, s)
    unknowns = equations.solve(numbers(model), s)[:, :-1]
    left = matrices @ unknowns - np.eye(equations.size)[:, equations.ports]
    assert (abs(left).max(axis=1) < 1e-14 * (abs(matrices) @ abs(unknowns)).max(axis=1)).all()


@pytest.mark.parametrize(
    "parts",
    [
        {"R1": ("a x", 1e-3), "R2": ("x b", 1e9), "R3": ("x 0", 1e9), "L1": ("a b", 1e-12), "C1": ("x 0", 1e-4)},
        {"L1": ("a x", 1e-9), "C1": ("x b", 1 / (2e9 * np.pi) ** 2 / 1e-9)},
        {"L1": ("a b", 1e-9), "C1": ("a b", 1 / (2e9 * np.pi) ** 2 / 1e-9), "L2": ("b 0", 1e-6)},
        {"R1": ("a x", 20.0), "R2": ("x b", -20.0), "C1": ("a 0", 1e-12)},
    ],
    ids=["milliohms and gigaohms", "series resonance", "tank", "cancelling"],
)
def test_hard_circuits_agree_with_fifty_digits(parts):
    model, hertz = circuit("a b", **parts), np.append(HERTZ, 1e9)
    with mpmath.workdps(50):
        exact = [(mpmath.matrix(own.tolist()) ** -1)[:2, :2].tolist() for own in matrices_of(model, laplace(hertz))]
    assert_allclose(scattering(model, hertz), 2 * np.array(exact, complex) - np.eye(2), atol=1e-10, rtol=0)


def test_a_frequency_does_not_depend_on_its_neighbours():
    model, s = random_circuit(np.random.default_rng(0), 3, 6, 12, coupled=3), laplace(HERTZ)
    equations, values = Equations.of(model), numbers(model)
    assert_array_equal(equations.solve(values, s), [equations.solve(values, own[None])[0] for own in s])


@pytest.mark.parametrize("points", [0, 1, 7, 8, 9])
def test_arrays_may_lie_in_memory_in_any_way(points):
    rng = np.random.default_rng(points)
    matrices, ports = rng.normal(size=(3, 3, 2)).T, np.array([2, 9, 0])[::-2]
    wanted = np.linalg.inv(1.5 * matrices[0] + 2 * matrices[1])[:, ports, None]
    found = solve_ports(np.broadcast_to(matrices, (2, 2, 3, 3)), np.broadcast_to([[1.5], [2]], (2, points)), ports)
    assert_allclose(found[:, :-1], np.broadcast_to(wanted, (2, 3, 2, points)))


@pytest.mark.parametrize(("shape", "port"), [((1, 3, 2, 2), 0), ((1, 2, 3, 2), 0), ((1, 2, 2, 2), -1)])
def test_arrays_that_do_not_belong_together_are_refused(shape, port):
    with pytest.raises(ValueError, match="belong together"):
        solve_ports(np.ones(shape), np.ones((2, 9), complex), np.array([port]))


def test_frequencies_may_come_as_a_column():
    model = circuit("a b", L1=("a b", 1e-9))
    assert_array_equal(scattering(model, HERTZ[:, None]), scattering(model, HERTZ))


def test_a_singular_point_spoils_no_other():
    matrices = np.array([[[[-2.0]], [[1.0]]], [[[1.0]], [[1.0]]]])
    found = solve_ports(matrices, powers_of(np.array([1, 2, 4])), np.array([0]))[:, 0, 0]
    assert_allclose(found, [[-1, np.nan, 1 / 2], [1 / 2, 1 / 3, 1 / 5]])
