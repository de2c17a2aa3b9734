"""Short conductors side by side. The data are exact: the chain matrix of coupled lines is a matrix exponential."""

import numpy as np
import pytest
from circuits import ngspice_scattering
from front_end import network
from numpy.testing import assert_allclose
from scipy.linalg import expm

import synth

HERTZ = np.linspace(1e6, 1e8, 40)


def make_bus(count, seed=0, length=1.0):
    """Return lines with their ports in a random order, and each line's resistance and inductance."""
    rng, distance = np.random.default_rng(seed), abs(np.subtract.outer(range(count), range(count)))
    ohms, henries = length * rng.uniform(0.05, 0.1, count), length * rng.uniform(2e-9, 3e-9, count)
    inductance = np.sqrt(np.outer(henries, henries)) * 0.3**distance
    capacitance = length * 1e-12 * (0.8 * (distance == 0) - 0.15 * (distance == 1))
    zero, identity, order, found = 0 * inductance, np.eye(count), rng.permutation(2 * count), []
    for s in 2j * np.pi * HERTZ:
        chain = expm(np.block([[zero, (np.diag(ohms) + s * inductance) / 50], [s * capacitance * 50, zero]]))
        a, b, d = chain[:count, :count], np.linalg.inv(chain[:count, count:]), chain[count:, count:]
        y = np.block([[d @ b, -b.T], [-b, b @ a]])
        found.append(np.linalg.solve(np.kron(np.eye(2), identity) + y, np.eye(2 * count) - y)[np.ix_(order, order)])
    return network(np.array(found), HERTZ), ohms, henries


def values(result, kind):
    return sorted(element.value for element in result.circuit.of_kind(kind))


@pytest.mark.parametrize("count", [3, 7])
def test_a_bus_comes_back_with_its_own_values(count, ngspice):
    data, ohms, henries = make_bus(count, seed=count)
    result = synth.fit(data)
    assert result.method == "bus" and result.met and result.passive and synth.audit(result, data).ok
    assert not result.circuit.negative and result.circuit.size < 9 * count
    assert_allclose(values(result, synth.Kind.R), sorted(ohms), rtol=0.05)
    assert_allclose(values(result, synth.Kind.L), sorted(henries), rtol=0.03)
    assert_allclose(ngspice_scattering(ngspice, result.circuit, HERTZ[::10]), data.s[::10], atol=0.01)


def test_a_loose_tolerance_leaves_only_the_inductors():
    assert synth.fit(make_bus(4)[0], "bus", 0.02).circuit.size == 4


def test_a_bus_that_is_too_long_for_the_tolerance_is_a_miss():
    result = synth.fit(make_bus(2, length=8)[0], "bus", 1e-5)
    assert result.passive and not result.met and result.rms < 0.01


def test_long_lines_are_refused():
    with pytest.raises(synth.InputError, match="electrically short"):
        synth.fit(make_bus(2, length=60)[0], "bus")


def make_windings(ohms, hertz=HERTZ, count=3, factor=0.3):
    """Return coupled inductors that have no capacitance."""
    inductance = 2.5e-9 * factor ** abs(np.subtract.outer(range(count), range(count)))
    z = ohms * np.eye(count) + 2j * np.pi * hertz[:, None, None] * inductance
    through = 100 * np.linalg.inv(z + 100 * np.eye(count))
    return network(np.block([[np.eye(count) - through, through], [through, np.eye(count) - through]]), hertz)


@pytest.mark.parametrize("ohms", [0, 1e-11])
@pytest.mark.parametrize("tol", [None, 1e-9])
def test_rounding_in_the_data_makes_no_elements(ohms, tol, ngspice):
    data = make_windings(ohms, np.append(0, HERTZ))
    result = synth.fit(data, "bus", tol, polish=False)
    assert result.met and synth.audit(result, data).ok and result.circuit.size == 6
    assert_allclose(ngspice_scattering(ngspice, result.circuit, HERTZ[::10]), data.s[1::10], atol=1e-9)


@pytest.mark.parametrize("tol", [0.003, 0.004, 0.005])
def test_couplings_stay_passive_though_gain_is_allowed(tol):
    result = synth.fit(make_windings(0.07, count=6, factor=0.8), tol=tol, allow_active=True)
    assert result.method == "bus" and result.met and result.passive
    assert all(other.passivity.passive for other in result.alternatives)


@pytest.mark.parametrize(("count", "method", "budget"), [(3, "bus", 12), (3, "bus", 3), (17, "auto", 60)])
def test_a_budget_that_is_too_small_leaves_the_strongest_elements(count, method, budget):
    result = synth.fit(make_bus(count)[0], method, max_elements=budget)
    assert result.circuit.size == budget and result.passive and result.rms < 0.01


def test_tight_couplings_that_do_not_fit_the_budget_all_go():
    data = make_windings(0.07, count=6, factor=0.9)
    result = synth.fit(data, "bus", max_elements=12)
    assert result.passive and not result.circuit.of_kind(synth.Kind.K) and synth.audit(result, data).ok
    assert_allclose(values(result, synth.Kind.R), [0.07] * 6, rtol=0.01)
