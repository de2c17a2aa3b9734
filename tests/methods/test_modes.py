"""Modes of rank one: their derivatives, their truncation and pruning, and their circuit."""

import json
from dataclasses import replace

import numpy as np
import pytest
from circuits import circuit, ngspice_scattering
from front_end import network
from numpy.testing import assert_allclose

import synth
from synth.goal.goal import default_goal
from synth.methods.rational.modes import as_modes
from synth.optimise.breaches import breach_curves
from synth.optimise.mode_fits import Bounds, ModeFit, Work, find_grid, make_passive
from synth.poles.balanced import Balanced
from synth.poles.modal import Modes
from synth.poles.symmetric import largest_gain, pack
from synth.poles.vector import Samples
from synth.sweep import Sweep, laplace

HERTZ = np.linspace(1e8, 1e10, 200)
S = laplace(HERTZ)
EVERYWHERE = 1j * np.concatenate([np.linspace(0, 1e11, 20000), np.geomspace(1e11, 1e18, 200)])


def make_modes(seed, ports, count, touched=None, gain=0.9):
    """Resonances over the band and one real pole, each of which touches so many ports."""
    rng = np.random.default_rng(seed)
    poles = np.append(2 * np.pi * np.linspace(1e9, 9e9, count) * (1j - rng.uniform(0.02, 0.06, count)), -2e10)
    u = rng.uniform(0.5, 1, (count + 1, ports)) * np.exp(2j * np.pi * rng.random((count + 1, ports)))
    u[-1] = abs(u[-1])
    u *= np.sqrt(-poles.real)[:, None] * (rng.random(u.shape).argsort(axis=1) < (touched or ports))
    modes = Modes.of_vectors(poles, u, 0.1 * np.eye(ports))
    modes = modes.without(np.flatnonzero(modes.values == 0))
    return modes.scale(gain / largest_gain(modes(EVERYWHERE)).max())


def samples_of(modes, seed=0):
    values = pack(modes(S))
    return Samples(S, values, np.random.default_rng(seed).uniform(1, 3, values.shape))


def fit_of(modes, samples):
    bounds = Bounds(1e-4, find_grid(modes, samples)[::3], np.zeros((0, modes.ports)), 0, Sweep(HERTZ, modes(S)))
    return ModeFit(modes, samples, bounds, Work(0))


def make_line(delay, points):
    hertz = np.linspace(1e7, 1e10, points)
    through = np.exp(-2j * np.pi * hertz * delay - 0.3 * np.sqrt(2j * hertz / 1e10))
    return network(through[:, None, None] * (1 - np.eye(2)), hertz)


@pytest.mark.parametrize("is_admittance", [False, True])
@pytest.mark.parametrize(("ports", "touched"), [(1, 1), (2, 2), (4, 2)])
def test_the_normal_equations_are_those_of_finite_differences(ports, touched, is_admittance):
    modes = make_modes(0, ports, 3, touched)
    modes = modes.convert() if is_admittance else modes
    fit = fit_of(modes.scale(0.999), samples := samples_of(modes))

    def rows(step):
        return np.ravel(fit.at(fit.modes.move(step, samples)).error).view(float)

    jacobian = np.array([(rows(step) - rows(-step)) / 2e-6 for step in 1e-6 * np.eye(fit.modes.free.sum())])
    assert_allclose(fit.curvature, np.tril(jacobian @ jacobian.T), atol=1e-6 * fit.curvature.max())
    assert next(fit.descend(fit, 0)).cost < 1e-4 * fit.cost


@pytest.mark.parametrize("seed", range(3))
def test_the_modes_of_y_are_the_same_part(seed):
    modes = make_modes(seed, 1 + seed, 4)
    y, identity = modes.convert(), np.eye(modes.ports)
    assert y.order == modes.order and (y.poles.real < 0).all()
    assert_allclose(y.fractions(S), np.linalg.solve(identity + modes(S), identity - modes(S)), atol=1e-6)
    assert_allclose(y.convert()(S), modes(S), atol=1e-6)


def test_coinciding_poles_are_converted():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    modes = Modes.of_vectors(np.full(3, -2e9 + 3e10j), 3e4 * turn + 0j, np.zeros((3, 3)))
    assert_allclose(modes.convert()(S), modes(S), atol=1e-6)


def test_a_breach_changes_as_its_slope_says():
    s = make_modes(0, 2, 4)(S)
    curves, model, change = default_goal(Sweep(HERTZ, s)).curves, s * (1.1 + 0.2j), 1e-8 * make_modes(1, 2, 3)(S)
    before, after = (breach_curves(curves, Sweep(HERTZ, own)) for own in (model, model + change))
    expected = (before.slopes * change[np.searchsorted(S.imag, before.s.imag)]).sum(axis=(1, 2)).real
    assert len(expected) > 20 and not len(breach_curves(curves, Sweep(HERTZ, s)).s)
    assert_allclose(after.amounts - before.amounts, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("seed", range(3))
def test_truncation_merges_modes_that_were_split(seed):
    truth = make_modes(seed, 3, 4)
    u, spare = np.sqrt(truth.strengths * np.where(truth.poles.imag, 1, 2))[:, None] * truth.shapes, np.ones((5, 3))
    split = Modes.of_vectors(np.tile(truth.poles, 3), np.vstack([u, 1e5 * spare, 1e5j * spare]), truth.constant)
    merged = Balanced.of(split, samples_of(truth)).truncate(truth.order)
    assert len(merged) == len(truth)
    assert_allclose(merged(S), truth(S), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_gain_is_removed_for_less_than_scaling_costs(seed):
    modes = make_modes(seed, 2 + seed, 5, 2, gain=1.03)
    fit = fit_of(modes, samples_of(modes))
    passive = make_passive(fit, fit)
    assert largest_gain(passive(EVERYWHERE)).max() < 1 and passive.size == modes.size
    misfits = [fit.at(own).misfit for own in (passive, modes.scale(1 / 1.03))]
    assert misfits[0] < 0.5 * misfits[1]


@pytest.mark.parametrize("strength", [1e9, 1e9j, -1e9 + 3e8j, 3e9 + 2e8j])  # the last is a plain resonator's
@pytest.mark.parametrize("shape", [[1, 1], [1, -1], [1, 0], [1, 0.3j]])
@pytest.mark.parametrize("is_admittance", [False, True])
def test_a_star_is_exact_where_its_savings_fail(strength, shape, is_admittance):
    modes = Modes.of_vectors(np.array([-2e9 + 3e10j]), np.sqrt(strength) * np.array([shape]), np.zeros((2, 2)))
    modes = replace(modes, is_admittance=is_admittance)
    assert_allclose(synth.scattering(as_modes(modes).circuit, HERTZ), modes(S), atol=1e-10)


def test_a_real_shape_takes_an_element_for_each_port_and_three_more(ngspice):
    modes = Modes.of_vectors(np.array([-2e8 + 3e10j]), np.array([[3e4, 1e4, -2e4]]) * (1 + 0.25j), np.eye(3))
    modes = replace(modes, is_admittance=True)
    real = modes.without(np.flatnonzero(abs(modes.values) < 1e-12))
    circuit = as_modes(real).circuit
    assert circuit.size == real.size == 3 + 3 + 3  # with a resistor across each port
    assert_allclose(ngspice_scattering(ngspice, circuit, HERTZ[::20]), real(S[::20]), atol=1e-6)


def test_floating_ports_get_the_leak_that_is_asked_for():
    islands = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]]) / np.sqrt(2)
    y = make_modes(0, 5, 3).convert().float_at_dc(islands, 1e-6)
    assert_allclose(islands @ y.fractions(np.zeros(1, complex))[0].real, 1e-6 * islands, atol=1e-13)


@pytest.mark.parametrize(("ports", "touched", "tol"), [(2, 2, 1e-3), (4, 4, 1e-3), (5, 2, 1e-3), (3, 3, None)])
def test_known_modes_come_back_at_about_their_size(ports, touched, tol, ngspice):
    truth = make_modes(ports, ports, 6, touched)
    data = network(truth(S) + 1e-4 * np.random.default_rng(0).normal(size=(len(S), ports, ports)), HERTZ)
    result = synth.fit(data, "rational", tol)
    assert result.met and result.passive and synth.audit(result, data).ok
    assert result.counts["modes"] == len(truth) and result.circuit.size <= 1.1 * truth.size
    assert_allclose(ngspice_scattering(ngspice, result.circuit, HERTZ[::40]), truth(S[::40]), atol=0.02)


def test_a_line_has_no_inductor_to_slow_a_transient_and_comes_with_smaller_sizes():
    line = make_line(1e-9, 120)
    result = synth.fit(line, "rational", 0.01)
    assert not result.circuit.of_kind(synth.Kind.L)
    assert result.met and result.circuit.size > 80 and synth.audit(result, line).ok
    assert sum(other.circuit.size < 0.8 * result.circuit.size for other in result.alternatives) >= 2


def test_the_audit_derives_the_stars_again(tmp_path):
    data = network(make_modes(0, 3, 3)(S), HERTZ)
    stored = json.loads(synth.fit(data, "rational", 1e-3).to_json())
    use = next(use for use in stored["trail"][0]["evaluations"] if use["rule"] == "pair of modes")
    assert {"Ca", "Cb", "Rab"} <= set(use["elements"])
    for factor in (1, 1.001):
        use["inputs"]["p_im"] *= factor
        (tmp_path / "result.json").write_text(json.dumps(stored))
        assert synth.audit(tmp_path / "result.json", data).ok == (factor == 1)


def test_a_budget_below_the_modes_of_a_long_line_still_gives_a_circuit():
    line = make_line(1.3e-9, 150)
    small = synth.fit(line, tol=0.02, effort=0.2, max_elements=95)
    open_ports = np.sqrt(np.mean(abs(np.eye(2) - line.s) ** 2))
    assert 70 < small.circuit.size <= 95 and not small.met and small.rms < 0.55 * open_ports


@pytest.mark.parametrize(("henries", "farads"), [(5e-9, 1e-12), (1e-9, 5e-12), (2e-9, 2e-12)])
def test_a_lossless_shunt_part_gets_no_resistor_that_a_solver_cannot_hold(henries, farads):
    hertz = np.linspace(0, 5e9, 101)
    s = 2j * np.pi * hertz
    y = 50 * s * farads / (1 + s * s * henries * farads)
    data = network((2 / (2 + y))[:, None, None] - np.eye(2), hertz)
    result = synth.fit(data, "rational", 1e-7)
    assert min(abs(resistor.value) for resistor in result.circuit.of_kind(synth.Kind.R)) >= 1e-5
    assert result.met and synth.audit(result, data).ok


@pytest.mark.parametrize("size", [1e-1, 1e5])
def test_a_very_weak_or_sharp_mode_gets_moderate_values(size):
    modes = Modes.of_vectors(np.array([-1e4 + 3e10j]), size * np.array([[1, 0.5 + 0j]]), np.eye(2))
    modes = replace(modes, is_admittance=True)
    circuit = as_modes(modes).circuit
    assert all(1e-8 < 3e10 * abs(capacitor.value) < 1e4 for capacitor in circuit.of_kind(synth.Kind.C))
    assert_allclose(synth.scattering(circuit, HERTZ), modes(S), atol=1e-9)


def test_a_far_mode_that_stands_for_a_capacitor_keeps_its_digits():
    """Its term all but cancels the constant."""
    pole, level, shape = -3.1e16, 4.1e5, np.array([1, 0.83, 0.1 + 0j])
    constant = level * np.outer(shape, shape).real
    modes = Modes.of_vectors(np.array([pole + 0j]), np.sqrt(level * pole + 0j) * shape[None], constant)
    y = (level * S / (S - pole))[:, None, None] * np.outer(shape, shape)
    circuit = as_modes(replace(modes, is_admittance=True)).circuit
    assert_allclose(synth.scattering(circuit, HERTZ), 2 * np.linalg.inv(np.eye(3) + y) - np.eye(3), atol=5e-7, rtol=0)


def test_a_lossless_part_is_pruned_though_its_fit_has_an_unstable_y():
    series = {"L1": ("p1 p3", 1e-7), "L2": ("p3 p2", 2.4e-6), "C1": ("p2 a", 5.9e-15)}
    part, hertz = circuit("p1 p2 p3", **series, C2=("p3 0", 5e-14), C3=("a 0", 2.3e-14)), np.linspace(1e7, 5e9, 101)
    result = synth.fit(network(synth.scattering(part, hertz), hertz), "rational")
    assert result.met and result.circuit.size <= 40
