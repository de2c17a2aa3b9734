"""A long sweep is fitted on a part of its points, and judged on all of them."""

import known_parts as known
import numpy as np
import pytest
from parts import network

import synth
from synth.goal.goal import default_goal
from synth.io.touchstone import to_network
from synth.methods import thinning
from synth.sweep import Sweep, rms

HERTZ = np.linspace(1e7, 6e9, 10_000)
COIL = network(known.ONE, ("p1", "0", "(R+L)|C", 2.0, 5e-9, 3e-13))


@pytest.fixture
def lengths(monkeypatch):
    """The number of points of each fit that is made."""
    seen, find_models = [], thinning.find_models

    def spy(problem, method):
        seen.append(len(problem.data))
        return find_models(problem, method)

    monkeypatch.setattr(thinning, "find_models", spy)
    return seen


def test_every_reported_model_is_measured_on_all_points(lengths):
    noise = 1e-4 * np.random.default_rng(0).normal(size=(len(HERTZ), 1, 1, 2)) @ [1, 1j]
    data = Sweep(HERTZ, synth.scattering(COIL, HERTZ) + noise)
    result = synth.fit(to_network(data, "coil"))
    assert result.met and result.circuit.size == 3 and result.alternatives
    assert len(lengths) == 1 and lengths[0] < len(HERTZ) / 3
    for model in (result, *result.alternatives):
        errors = default_goal(data).measure_circuit(model.circuit, data)
        assert model.errors.rms == pytest.approx(rms(synth.scattering(model.circuit, HERTZ) - data.s), rel=1e-9)
        assert model.errors.curves[0].ratio == pytest.approx(errors.curves[0].ratio, rel=1e-9)
    assert synth.audit(result, to_network(data, "coil")).ok


def test_an_error_between_the_chosen_points_is_not_called_met(lengths):
    s = synth.scattering(COIL, HERTZ)
    s[5001:5004] *= -1
    result = synth.fit(to_network(Sweep(HERTZ, s), "coil"), "branch", tol=0.005)
    assert not result.met and result.rms > 0.02
    assert lengths[0] < lengths[1] == len(HERTZ)


def test_a_thinned_goal_gives_nearly_the_same_ratios():
    data = Sweep(HERTZ, synth.scattering(COIL, HERTZ))
    goal, s = default_goal(data), synth.scattering(COIL, 1.002 * HERTZ)
    points = np.union1d(np.r_[:40, 40 : len(HERTZ) : 4], goal.anchors)
    thinned = goal.thinned(points).measure(s[points], data[points])
    assert goal.ratios(thinned) == pytest.approx(goal.ratios(goal.measure(s, data)), rel=0.05)
