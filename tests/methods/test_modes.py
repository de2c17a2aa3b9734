"""Modes of rank one: their derivatives, their truncation and pruning, and their circuit."""

import numpy as np
import pytest
import skrf
from circuits import ngspice_scattering
from front_end import network
from numpy.testing import assert_allclose

import synth
from synth.methods.rational.modes import as_modes
from synth.optimise.mode_fits import ModeFit, Work, make_passive
from synth.poles.balanced import Balanced
from synth.poles.modal import Modes
from synth.poles.model import stack_parts
from synth.poles.symmetric import largest_gain
from synth.poles.vector import Samples
from synth.sweep import laplace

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
    values = modes.entries(S)
    return Samples(S, values, np.random.default_rng(seed).uniform(1, 3, values.shape))


@pytest.mark.parametrize(("ports", "touched"), [(1, 1), (2, 2), (4, 2)])
def test_the_normal_equations_are_those_of_finite_differences(ports, touched):
    modes = make_modes(0, ports, 3, touched)
    fit = ModeFit.of(modes.scale(0.99), samples_of(modes), 1e-4, Work(0))
    steps = 1e-6 * np.eye(fit.modes.free.sum())
    jacobian = np.array([stack_parts(fit.move(d).error - fit.move(-d).error).ravel() / 2e-6 for d in steps])
    assert_allclose(fit.curvature, jacobian @ jacobian.T, atol=1e-6 * fit.curvature.max())
    assert fit.step_from(fit, fit.factor(0)).cost < 1e-12 * fit.cost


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
    fit = ModeFit.of(modes, samples_of(modes), 1e-4, Work(0))
    passive = make_passive(fit)
    assert largest_gain(passive(EVERYWHERE)).max() < 1 and passive.size == modes.size
    misfits = [ModeFit.of(own, fit.samples, 1e-4, Work(0)).misfit for own in (passive, modes.scale(1 / 1.03))]
    assert misfits[0] < 0.5 * misfits[1]


@pytest.mark.parametrize("strength", [1e9, 1e9j, -1e9 + 3e8j])
@pytest.mark.parametrize("shape", [[1, 1], [1, -1], [1, 0], [1, 0.3j]])
def test_a_star_is_exact_where_its_savings_fail(strength, shape):
    modes = Modes.of_vectors(np.array([-2e9 + 3e10j]), np.sqrt(strength) * np.array([shape]), np.zeros((2, 2)))
    assert_allclose(synth.scattering(as_modes(modes).circuit, HERTZ), modes(S), atol=1e-10)


@pytest.mark.parametrize(("ports", "touched", "tol"), [(2, 2, 1e-3), (4, 4, 1e-3), (5, 2, 1e-3), (3, 3, None)])
def test_known_modes_come_back_at_about_their_size(ports, touched, tol, ngspice):
    truth = make_modes(ports, ports, 6, touched)
    data = network(truth(S) + 1e-4 * np.random.default_rng(0).normal(size=(len(S), ports, ports)), HERTZ)
    result = synth.fit(data, "rational", tol)
    assert result.met and result.passive and synth.audit(result, data).ok
    assert result.counts["modes"] == len(truth) and result.circuit.size <= 1.1 * truth.size
    assert_allclose(ngspice_scattering(ngspice, result.circuit, HERTZ[::40]), truth(S[::40]), atol=0.02)


def test_a_budget_below_the_modes_of_a_long_line_still_gives_a_circuit():
    hertz = np.linspace(1e7, 1e10, 300)
    through = np.exp(-2j * np.pi * hertz * 2e-9 - 0.3 * np.sqrt(2j * hertz / 1e10))
    line = skrf.Network(f=hertz, f_unit="Hz", s=through[:, None, None] * (1 - np.eye(2)), name="line")
    whole = synth.fit(line, tol=0.02, effort=0.2)
    small = synth.fit(line, tol=0.02, effort=0.2, max_elements=whole.circuit.size // 3)
    open_ports = np.sqrt(np.mean(abs(np.eye(2) - line.s) ** 2))
    assert whole.met and whole.counts["modes"] > 20
    assert 0 < small.circuit.size <= whole.circuit.size // 3 and small.rms < 0.8 * open_ports
