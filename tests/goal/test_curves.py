"""Readings against their definitions, gradients against differences, and what a corridor lets pass."""

from dataclasses import replace

import known_parts as known
import numpy as np
import pytest
from numpy.testing import assert_allclose
from parts import network, sweep

from synth.circuit.analysis import scattering
from synth.goal.causality import non_causal_band
from synth.goal.goal import default_goal
from synth.sweep import Sweep

PARTS = ["CHIP_COIL", "CAPACITOR", "SHUNT_CAPACITOR", "PLANE", "CHOKE", "TAPPED_COIL", "LOW_PASS"]


def curves_of(part):
    data = sweep(*part)
    return data, {curve.name: curve for curve in default_goal(data).curves}


@pytest.mark.parametrize("name", PARTS)
def test_every_gradient_is_that_of_its_value(name):
    data, curves = curves_of(getattr(known, name))
    change = np.random.default_rng(0).normal(size=(*data.s.shape, 2)).view(complex)[..., 0]
    change += change.swapaxes(1, 2)
    for curve in curves.values():
        reading, gradient = curve.reading, curve.reading.gradient(data)
        slope = (gradient * (change[:, *reading.entry, None, None] if reading.entry else change)).sum(axis=(1, 2)).real
        assert_allclose(reading.steepness_at(data), abs(reading.slope_at(data)))
        reach = np.linalg.norm(gradient, axis=(1, 2))
        step = 1e-3 * np.minimum(curve.width, abs(curve.data) + 1e-3 * curve.width) / reach
        clear = curve.judged & (step > 1e-13)  # or else rounding rules the difference
        step = np.where(clear, np.minimum(step, 1e-6), 0)[:, None, None]
        up, down = (reading.value(Sweep(data.hertz, data.s + h * change)) for h in (step, -step))
        error = abs(reading.difference(up, down)[clear] / (2 * step[clear, 0, 0]) - slope[clear])
        assert clear.any() and (error <= 1e-2 * reach[clear]).all(), curve.name


def test_the_readings_of_windings_are_their_values():
    circuit = known.windings((1.0, 2.5), (1e-9, 3e-9), 1e-21, 0.75, 1e15)
    _, curves = curves_of(known.TRANSFORMER._replace(circuit=circuit).permuted([2, 0, 1, 3]))
    for name, value in {"L1": 3e-9, "R1": 2.5, "L2": 1e-9, "R2": 1.0, "k": 0.75}.items():
        assert_allclose(curves[name].data, value, rtol=1e-5)


def test_the_modes_of_a_choke_are_its_windings_side_by_side_and_in_a_loop():
    data, curves = curves_of(known.CHOKE._replace(circuit=known.windings((0.1, 0.1), (1e-5, 1e-5), 1e-21, 0.99, 1e15)))
    assert_allclose(curves["|Zcm|"].data, abs(0.1 + data.laplace * 1.99e-5) / 2, rtol=1e-5)
    assert_allclose(curves["|Zdm|"].data, abs(0.1 + data.laplace * 1e-7) * 2, rtol=1e-5)


@pytest.mark.parametrize("ohms", [1e-4, 1.0, 1e4, 1e8])
@pytest.mark.parametrize("ends", [(known.ONE, "0"), (known.TWO, "p2"), (known.THROUGH, "0")], ids=str)
def test_a_two_terminal_part_is_held_at_any_impedance_in_any_connection(ends, ohms):
    def part(factor):
        return network(ends[0], ("p1", ends[1], "R+L", factor * ohms, ohms / 3e9))

    data = sweep(part(1.0))
    goal = default_goal(data)
    assert max(goal.ratios(goal.measure_circuit(part(1.01), data))) < 1
    assert max(goal.ratios(goal.measure_circuit(part(1.15), data))) > 1


@pytest.mark.parametrize(
    ("points", "decibels", "holds"),
    [([60], 20, True), ([60, 61], 20, False), ([119], 4, False), (range(50, 60), 4, False), (range(120), 0.09, True)],
    ids=["a glitch", "two in a row", "the end of the band", "a stretch", "inside"],
)
def test_what_may_be_outside(points, decibels, holds):
    data, curves = curves_of(known.LOW_PASS)
    s = data.s.copy()
    s[list(points)] *= 10 ** (decibels / 20)
    error = curves["S21"].measure(Sweep(data.hertz, s))
    assert (error.ratio <= 1) == holds
    assert error.at_hertz in data.hertz[list(points)] and error.model - error.data == pytest.approx(decibels)


def test_a_weak_resonance_on_one_point_cannot_be_left_out():
    hertz = np.linspace(1e6, 2e7, 381)
    plain = network(known.TWO, ("p1", "p2", "C", 1e-12))
    resonant = network(known.TWO, ("p1", "p2", "C|(R+L+C)", 1e-12, 3e3, 1 / (2e7 * np.pi) ** 2 / 1e-16, 1e-16))
    data = sweep(resonant, hertz)
    errors = default_goal(data).measure_circuit(plain, data)
    assert errors.rms < 0.002 and errors.curves[0].ratio > 3 and errors.curves[0].at_hertz == pytest.approx(1e7)


def test_noise_widens_the_corridor_only_where_it_is():
    data, clean = curves_of(known.LOW_PASS._replace(hertz=np.linspace(2e7, 4e9, 400)))
    s = data.s.copy()
    s[300:, [0, 1], [1, 0]] += 1e-3 * np.random.default_rng(0).normal(size=(100, 2, 2)) @ [1, 1j]
    noisy = {curve.name: curve for curve in default_goal(replace(data, s=s)).curves}
    assert_allclose(noisy["S21"].above[:250], clean["S21"].above[:250], rtol=0.02)
    assert_allclose(noisy["S11"].above, clean["S11"].above, rtol=0.25)
    assert 1e-3 < np.median((noisy["S21"].above - clean["S21"].above)[330:]) < 4e-3


def test_a_resistance_that_rises_beside_a_flat_inductance_is_non_causal():
    hertz = np.geomspace(1e6, 1e9, 120)
    z = 0.2 * (1 + np.sqrt(hertz / 1e5)) + 2j * np.pi * hertz * 47e-9
    data = Sweep(hertz, ((z - 50) / (z + 50))[:, None, None])
    assert non_causal_band(default_goal(data), data)
    causal = Sweep(hertz, scattering(network(known.ONE, ("p1", "0", "R+L+(R|L)", 0.2, 47e-9, 3.0, 9e-9)), hertz))
    assert not non_causal_band(default_goal(causal), causal)


@pytest.mark.parametrize(
    "branch",
    [("(R+L)|C", 0.1, 47e-9, 2e-12), ("(R+L)|C|R", 0.01, 1e-6, 4e-12, 2e4), ("R+(L|(R+C))", 0.3, 40e-9, 300.0, 4e-13)],
)
def test_a_passive_coil_near_its_resonance_is_not_called_non_causal(branch):
    hertz = np.geomspace(1e5, 1e9, 120)
    data = Sweep(hertz, scattering(network(known.ONE, ("p1", "0", *branch)), hertz))
    assert not non_causal_band(default_goal(data), data)


def test_a_loss_that_sets_in_sharply_is_not_called_non_causal():
    hertz = np.linspace(2e7, 1e9, 200)
    root = np.sqrt(1 + (3e8 / (1e-3 + 1j * hertz)) ** 2)  # as of a waveguide, which takes no power below its cutoff
    z = 20 * root + 1 / (2j * np.pi * hertz * 5e-13)
    data = Sweep(hertz, ((z - 50) / (z + 50))[:, None, None])
    assert not non_causal_band(default_goal(data), data)


def test_a_passive_tee_that_is_read_as_a_shunt_is_not_called_non_causal():
    hertz = np.geomspace(1e4, 1e9, 100)
    tee = network(known.TWO, ("p1", "m", "R+L", 3e-3, 7e-10), ("m", "p2", "R+L", 5e-3, 6e-10), ("m", "0", "C", 2e-10))
    data = Sweep(hertz, scattering(tee, hertz))
    assert default_goal(data).part.connection == "shunt"
    assert not non_causal_band(default_goal(data), data)


@pytest.mark.parametrize("level", [1e-5, 3e-3])
@pytest.mark.parametrize("name", [*PARTS, "WATCH_CRYSTAL", "SHUNT_RAIL"])
def test_the_true_circuit_holds_every_curve_of_its_noisy_data(name, level):
    part = getattr(known, name)
    data = sweep(*part, level)
    assert default_goal(data).measure_circuit(part.circuit, data).curves[0].ratio <= 1


@pytest.mark.parametrize("seed", range(20))
def test_the_typical_excess_is_the_weighted_quantile_of_a_full_sort(seed):
    rng, (_, curves) = np.random.default_rng(seed), curves_of(known.CHIP_COIL)
    curve = curves["Re Z"].within(rng.random(len(curves["Re Z"].hertz)) < rng.uniform(0.1, 1))
    curve = replace(curve, strict=curve.strict & False, may_be_outside=rng.choice([0, 0.02, 0.1]))
    excess = curve.judged * rng.uniform(1, 2, len(curve.hertz)).round(rng.choice([1, 9]))
    allowed = [level for level in excess if curve.share[excess > level].sum() <= curve.may_be_outside + 1e-12]
    assert curve.ratio(excess) == min(allowed)
