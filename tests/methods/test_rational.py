import numpy as np
import pytest
from circuits import ngspice_scattering, random_circuit
from front_end import COIL as COIL_FILE
from front_end import network as as_network
from numpy.testing import assert_allclose
from parts import close_to, network, sweep
from scipy.optimize import minimize

import synth
from synth.circuit.analysis import admittance, scattering
from synth.methods.rational.modes import as_modes
from synth.methods.rational.pi import as_pi
from synth.optimise.pole_order import prune_poles, raise_order, refine_poles
from synth.poles.admittance import admittance_of
from synth.poles.modal import Modes
from synth.poles.model import PoleResidue, basis
from synth.poles.passive import enforce_passivity
from synth.poles.symmetric import factors, largest_gain, pack, unpack
from synth.poles.vector import Samples, fit_residues, vector_fit
from synth.sweep import laplace

HERTZ = np.geomspace(1e8, 2e10, 120)


def random_model(rng, ports, poles):
    def symmetric(*shape):
        matrices = rng.normal(size=(*shape, ports, ports))
        return matrices + matrices.swapaxes(-1, -2)

    poles = np.array(poles, complex)
    residues = (symmetric(len(poles)) + 1j * symmetric(len(poles)) * (poles.imag > 0)[:, None, None]) / (8 * ports)
    return PoleResidue(poles, residues * -poles.real[:, None, None], symmetric() / (8 * ports), 0 * symmetric())


def fit(data, **options):
    return synth.fit(as_network(data.s, data.hertz), "rational", **options)


@pytest.mark.parametrize("with_dc", [False, True])
def test_poles_over_eight_decades_are_recovered(with_dc):
    truth = random_model(np.random.default_rng(0), 2, [-3e2, -1e4 + 2e5j, -1e7, -2e7 + 3e9j])
    s = 1j * np.concatenate([[0] * with_dc, np.geomspace(1e2, 1e10, 300)])
    samples = Samples(s, pack(truth(s)), np.ones(len(s)))
    found = prune_poles(next(fit for fit in raise_order(lambda _: samples, 20, 1e-18) if fit.cost < 1e-18), 1e-18)
    assert sorted(found.poles, key=abs) == close_to(list(truth.poles), 1e-8)


def test_the_published_branch_gives_its_poles_and_terms():
    branch = network(["p1"], ("p1", "0", "(R+L+C)|(R+L+C)|C|R", 2, 5e-9, 1e-12, 3, 2e-9, 3e-13, 1e-13, 1e3))
    samples = Samples(laplace(HERTZ), admittance(branch, HERTZ)[:, 0], np.ones(len(HERTZ)), slope=True)
    model = vector_fit(samples, np.array([1e10, 3e10]) * (1j - 0.01)).model
    assert sorted(model.poles, key=abs) == close_to([-0.2e9 + 14.14072e9j, -0.75e9 + 40.81794e9j], 1e-6)
    assert [*model.constant, *model.slope] == close_to([1e-3, 1e-13], 1e-8)


def test_refining_goes_below_the_fixed_point_of_vector_fitting():
    s = 1j * np.linspace(0.1, 10, 100)
    samples = Samples(s, np.exp(-s - np.sqrt(s) / 3)[:, None], np.ones(100))
    start = vector_fit(samples, np.array([-1 + 5j, -1]), steps=50, stall=1e-9)
    assert refine_poles(start, steps=30, stall=1e-6).cost < 0.99 * start.cost


@pytest.mark.parametrize("seed", range(6))
def test_enforcement_leaves_no_gain_in_a_narrow_peak_or_at_infinity(seed):
    ports = 1 + seed % 3
    truth = random_model(np.random.default_rng(seed), ports, [-1, -0.3 + 2j, -1e-4 + 7j, -0.5 + 40j])
    s = 1j * np.linspace(0, 5, 80)
    values = truth(s) + (seed % 2) * (s / (s + 1))[:, None, None] * np.eye(ports)
    values = pack(1.02 * values / largest_gain(values).max())
    model, cost = enforce_passivity(fit_residues(Samples(s, values, np.ones(80)), truth.poles), 1e-4)
    dense = np.concatenate([np.geomspace(1e-3, 1e9, 20000), 7 + np.linspace(-2e-3, 2e-3, 4000)])
    assert np.linalg.norm(model(1j * dense), 2, axis=(1, 2)).max() < 1
    assert cost == close_to(np.sum(abs(pack(model(s)) - values) ** 2), 1e-6)


def test_enforcement_changes_as_little_as_a_general_optimiser():
    poles, s = np.array([-1, -0.3 + 2j]), 1j * np.linspace(0, 4, 40)
    terms, wide = basis(poles, s), basis(poles, 1j * np.concatenate([np.linspace(0, 6, 300), [10, 30, 1e6]]))
    values = terms @ [0.3, 0.28, 0.1, 0.4]
    reference = minimize(
        lambda x: np.sum(abs(terms @ x - values) ** 2),
        np.zeros(4),
        constraints={"type": "ineq", "fun": lambda x: 1 - abs(wide @ x) ** 2},
    )
    _, cost = enforce_passivity(fit_residues(Samples(s, values[:, None], np.ones(40)), poles), 1e-7)
    assert reference.fun > 0.01 and 0.999 < cost / reference.fun < 1.03


def test_symmetric_matrices():
    rng = np.random.default_rng(0)
    for ports in (1, 2, 5):
        matrices = rng.normal(size=(9, ports, ports, 2)).view(complex)[..., 0]
        matrices += matrices.swapaxes(1, 2)
        assert_allclose(unpack(pack(matrices)), matrices)
        assert_allclose(np.linalg.norm(pack(matrices)), np.linalg.norm(matrices))
        assert_allclose(largest_gain(matrices), np.linalg.norm(matrices, 2, axis=(1, 2)))
        for matrix in (matrices[0], matrices[0].real + 0j):
            assert_allclose(factors(matrix, 0).T @ factors(matrix, 0), matrix, atol=1e-12)


@pytest.mark.parametrize("ports", [1, 2, 4])
@pytest.mark.parametrize("degenerate", [False, True])
def test_both_realisations_have_the_s_of_the_model(ports, degenerate):
    model = random_model(np.random.default_rng(ports), ports, [-2e9, -1e9 + 1e10j, -3e8 + 5e10j])
    if degenerate:
        identity = np.eye(ports)
        model = PoleResidue(model.poles, model.residues[:, :1, :1] * identity, 0.1 * identity, 0 * identity)
    y = admittance_of(model)
    y = PoleResidue(y.poles, y.residues / 50, y.constant / 50, y.slope)
    pi, stars = as_pi(y).circuit, as_modes(Modes.of(model)).circuit
    for circuit in (pi, stars):
        assert_allclose(scattering(circuit, HERTZ), model(laplace(HERTZ)), atol=1e-9)
    assert degenerate or stars.size == Modes.of(model).size


@pytest.mark.parametrize(("residue", "size"), [(1e8 + 5e6j, 4), (1e8 + 1e7j, 3), (3e7j, 8)])
def test_a_pole_pair_of_any_residue(residue, size):
    y = PoleResidue(np.array([-1e9 + 1e10j]), np.full((1, 1, 1), residue), np.zeros((1, 1)), np.zeros((1, 1)))
    circuit = as_pi(y).circuit
    assert circuit.size == size
    assert_allclose(admittance(circuit, HERTZ), y(laplace(HERTZ)), atol=1e-12)
    if size == 4:
        assert list(circuit.values.values()) == close_to([7.5, 5e-9, 1.995012e-12, 1002.5], 1e-6)


@pytest.mark.parametrize("seed", range(9))
def test_random_circuits_are_fitted_passively_and_run_in_ngspice(seed, ngspice):
    data = sweep(random_circuit(np.random.default_rng(seed), 1 + seed % 3, 3, 6), HERTZ, noise=1e-4)
    result = fit(data, tol=1e-3)
    assert result.met and result.passive and synth.audit(result, as_network(data.s, HERTZ)).ok
    assert_allclose(ngspice_scattering(ngspice, result.circuit, HERTZ[::30]), data.s[::30], atol=0.02)
    has_negative_resistor = any(element.kind == "R" for element in result.circuit.negative)
    assert has_negative_resistor == any("noise analysis" in note for note in result.notes)


@pytest.mark.parametrize("s", [[[0, 1], [1, 0]], [[-1.0]], [[1.0]], [[0.0]], [[1.5]], [[0, 0], [3, 0]]])
@pytest.mark.parametrize("hertz", [[1e9], [0.0, 1e9], HERTZ])
def test_ideal_active_and_tiny_data_ends_passive(s, hertz):
    result = synth.fit(as_network(np.array([s] * len(hertz), complex), np.array(hertz)), "rational", 0.01)
    assert result.passive and result.met == (abs(np.array(s)).max() <= 1)


def test_the_default_goal_and_the_budget():
    assert synth.fit(COIL_FILE, "rational").errors.loss < 0.05
    results = [synth.fit(COIL_FILE, "rational", 1e-4, max_elements=most) for most in (6, 12, 15, 40)]
    assert all(result.circuit.size <= result.options.max_elements for result in results)
    assert (np.diff([result.rms for result in results]) < 0).all()


def test_limits_on_values_are_refused_and_not_ignored():
    with pytest.raises(synth.InputError, match="cannot bound"):
        synth.fit(COIL_FILE, "rational", limits={"R": "1:1k"})


def test_a_pair_of_poles_that_is_all_but_real_gets_a_branch():
    y = PoleResidue(np.array([-4e6 + 0.01j]), np.array([[[4e4 + 3e4j]]]), np.zeros((1, 1)), np.zeros((1, 1)))
    hertz = np.geomspace(1e4, 1e8, 5)
    assert_allclose(synth.admittance(as_pi(y).circuit, hertz), y(2j * np.pi * hertz), rtol=1e-7)
