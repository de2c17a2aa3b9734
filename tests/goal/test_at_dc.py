import math

import known_parts as known
import numpy as np
import pytest
from circuits import from_rows
from front_end import network as as_network
from parts import network, sweep

import synth
from synth.goal.dc import AtDc, pairs_of, read_dc
from synth.goal.goal import default_goal
from synth.report.verdict import describe_path
from synth.sweep import Sweep


def held(dc):
    return {
        tuple(pins): ohms
        for pins, ohms, is_held in zip(pairs_of(dc.ports).tolist(), dc.ohms, dc.is_held, strict=True)
        if is_held
    }


@pytest.mark.parametrize(
    ("name", "islands", "ohms"),
    [
        ("COIL", [0, 0], {(0, 1): 0.12}),
        ("CHIP_COIL", [0, 1, 1], {(1, 2): 2.0}),
        ("CAPACITOR", [0, 1, 2], {}),
        ("RAIL", [0, 0], {(0, 1): 2e-3}),
        ("PLANE", [0, 1, 1], {(1, 2): 0.01}),
        ("CHOKE", [0, 1, 1, 3, 3], {(1, 2): 0.04, (3, 4): 0.04}),
        ("LOW_PASS", [0, 1, 1], {(1, 2): 1.0}),
    ],
)
def test_the_low_end_shows_what_is_joined(name, islands, ohms):
    dc = default_goal(sweep(*getattr(known, name))).dc
    assert dc.islands.tolist() == islands
    assert held(dc) == pytest.approx(ohms, rel=0.03)


def test_a_narrow_sweep_or_one_above_a_resonance_says_nothing_of_dc():
    above = sweep(network(known.ONE, ("p1", "0", "C|(R+L)", 1e-11, 1.0, 1e-6)), np.geomspace(1e8, 1e9, 50))
    for data in above, sweep(*known.CRYSTAL):
        dc = read_dc(data)
        assert not dc.is_apart.any() and not held(dc)


@pytest.mark.parametrize("corner", [2.5e8, 3.4e8, 6e8])
def test_a_resistance_that_its_capacitor_already_lowers_is_extrapolated_upwards(corner):
    part = network(known.ONE, ("p1", "0", "(R|C)+L", 1e4, 1 / (2 * np.pi * corner * 1e4), 1e-7))
    data = sweep(part, np.geomspace(1e8, 1e10, 61))
    assert held(read_dc(data)) == pytest.approx({(0, 1): 1e4}, rel=0.01)


@pytest.mark.parametrize("hertz", [np.linspace(1e7, 1e9, 401), np.geomspace(1e7, 1e10, 21)])
def test_a_drift_at_the_low_end_is_not_carried_on_to_dc(hertz):
    z = 2 * (1 + 0.04 * hertz[0] / hertz) + 2j * np.pi * hertz * 1e-8
    dc = read_dc(Sweep(hertz, ((z - 50) / (z + 50))[:, None, None]))
    assert dc.is_held[0] and abs(dc.ohms[0] - 2) < dc.widths[0]


def test_a_point_at_dc_is_believed():
    data = sweep(network(known.ONE, ("p1", "0", "R+(R|L)", 0.5, 9.0, 1e-3)), np.linspace(0, 1e9, 50))
    assert held(read_dc(data)) == pytest.approx({(0, 1): 0.5}, rel=1e-3)


def test_a_ripple_in_their_capacitance_does_not_join_windings():
    rows = [("p1", "p2", "R+L", 3.0, 2e-9), ("p3", "p4", "R+L", 1.0, 1e-9), ("p1", "p3", "C", 1e-13)]
    shunts = [(pin, "0", "C|(R+C)", 2e-14, 3e5, 2e-16) for pin in ("p1", "p3")]
    data = sweep(network(["p1", "p2", "p3", "p4"], *rows, *shunts), np.linspace(1e9, 2e10, 50))
    assert read_dc(data, is_wound=True).islands.tolist() == [0, 1, 1, 3, 3]


@pytest.mark.parametrize(
    ("extra", "pins", "ohms"),
    [(("p1", "p2", "L", 1e3), (1, 2), 0), (("p1", "0", "R", 1e9), (0, 1), 1e9)],
    ids=["a short", "a leak"],
)
def test_a_path_that_the_band_cannot_see_misses_the_goal(extra, pins, ohms):
    plain = ("p1", "p2", "R+L", 2.0, 3e-9)
    data, model = sweep(network(known.TWO, plain)), network(known.TWO, plain, extra)
    errors = (goal := default_goal(data)).measure_circuit(model, data)
    assert errors.rms < 1e-6 and max(goal.ratios(errors)) > 1
    assert (errors.dc[0].pins, errors.dc[0].model) == (pins, pytest.approx(ohms, rel=1e-3, abs=1e-6))


def test_a_circuit_at_dc():
    assert AtDc.of_circuit(known.PLANE.circuit).ohms.tolist() == pytest.approx([math.inf, math.inf, 0.01], rel=1e-6)


def paths(circuit, hertz, noise=0.0):
    """Return the resistances at DC of the circuit, and of the default model of its sweep."""
    result = synth.fit(as_network(sweep(circuit, hertz, noise).s, hertz))
    assert result.met and result.circuit.size <= circuit.size + 1
    return [np.minimum(AtDc.of_circuit(own).ohms, 1e9) for own in (circuit, result.circuit)]


BLOCK = network(known.TWO, ("p1", "p2", "R+L+C", 0.05, 5e-10, 1e-9))
BIAS_TEE = network(
    ["p1", "p2", "p3"], ("p1", "p2", "R+L+C", 0.05, 3e-10, 1e-10), ("p2", "p3", "C|(R+L)", 1e-13, 0.5, 1e-6)
)


@pytest.mark.parametrize(
    ("circuit", "hertz", "noise"),
    [
        (BLOCK, np.linspace(3e5, 6e9, 201), 0),
        (BLOCK, np.linspace(3e5, 6e9, 201), 1e-3),
        (known.CHIP_COIL.circuit, np.linspace(1e6, 2e10, 201), 0),
        (network(known.TWO, ("p1", "p2", "R+(L|R|C)", 0.05, 1e-5, 2e3, 5e-13)), np.linspace(1e5, 3e9, 201), 0),
        (BIAS_TEE, np.geomspace(1e7, 3e9, 201), 0),
        (BIAS_TEE, np.linspace(0, 3e9, 201), 0),
        (network(known.TWO, ("p1", "p2", "R|C", 500.0, 1e-7)), np.linspace(0, 1e9, 201), 0),
        (network(known.TWO, ("p1", "p2", "R+L+C", 0.01, 5e-10, 1e-5)), np.linspace(0, 6e9, 201), 0),
        (network(known.TWO, ("p1", "p2", "R|C", 4.7e4, 3e-14)), np.geomspace(1e5, 1e9, 201), 1e-3),
    ],
    ids=[
        "a block on a linear sweep",
        "the same with noise",
        "a coil on a linear sweep",
        "a choke that resonates after the first point",
        "a bias tee",
        "a bias tee from DC",
        "a resistor that only DC shows",
        "a block that only DC shows",
        "a resistor near the noise",
    ],
)
def test_the_model_has_the_paths_of_the_part(circuit, hertz, noise):
    true, found = paths(circuit, hertz, noise)
    assert found == pytest.approx(true, rel=0.08)


def test_rounded_digits_on_a_few_points_are_no_path():
    hertz = np.array([1e9, 2e9, 3e9])
    s = sweep(network(known.TWO, ("p1", "p2", "R+L", 2.0, 3e-9)), hertz).s
    for digits in range(4, 9):
        assert held(read_dc(Sweep(hertz, s.round(digits)))).keys() <= {(1, 2)}


@pytest.mark.parametrize("s", [[[0, 1], [1, 0]], [[-1]]], ids=["thru", "short"])
@pytest.mark.parametrize("method", ["rational", "cauer"])
def test_an_ideal_standard_has_a_model(s, method):
    assert synth.fit(as_network(np.tile(np.array(s, complex), (60, 1, 1))), method).rms < 0.01


def test_a_negative_resistance_is_no_short():
    hertz = np.geomspace(1e7, 1e9, 30)
    goal = default_goal(Sweep(hertz, synth.scattering(from_rows("p1", ("L1", "p1 0", 1e-8)), hertz)))
    active = from_rows("p1", ("R1", "p1 a", -8.0), ("L1", "a 0", 1e-8))
    (path,) = goal.dc.measure(AtDc.of_circuit(active))
    assert path.ratio > 1 and describe_path(path).startswith("p1-ref -8 ohm")
