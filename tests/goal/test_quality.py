import known_parts as known
import numpy as np
import pytest
from parts import COIL, sweep

from synth.goal.diagnosis import complete_entries, warnings
from synth.goal.quality import local_noise, median, noise, passive_floor
from synth.sweep import Sweep


@pytest.mark.parametrize("count", [6, 7, 6000, 6001])
def test_the_median_is_numpys(count):
    values = np.random.default_rng(0).normal(size=(count, 2))
    assert (median(values) == np.median(values, axis=0)).all()


@pytest.mark.parametrize("level", [1e-5, 1e-3, 2e-2])
def test_noise_is_estimated(level):
    assert noise(sweep(COIL, np.linspace(1e8, 2e10, 401), level)) == pytest.approx(level, rel=0.25)


def test_noise_is_estimated_for_each_entry_and_point():
    data = sweep(COIL, np.linspace(1e8, 2e10, 1001))
    level = np.geomspace(1e-5, 1e-2, 1001)[:, None, None] * [[1, 0.1], [0.01, 3]]
    scatter = np.random.default_rng(0).normal(size=(1001, 2, 2, 2)) @ [1, 1j] / 2**0.5
    ratio = local_noise(Sweep(data.hertz, data.s + level * scatter)) / level
    assert np.median(ratio, axis=0) == pytest.approx(1, rel=0.2)
    assert ratio.min() > 0.4 and ratio.max() < 2.5


@pytest.mark.parametrize("seconds", [1e-9, 2.3e-9, 4e-9])
def test_a_coarse_sweep_of_a_long_line_is_not_noise(seconds):
    hertz = np.linspace(0, 6e9, 61)
    delay = np.exp(-2j * np.pi * hertz * seconds - 0.05 * np.sqrt(hertz / 1e9))
    data = Sweep(hertz, delay[:, None, None] * [[0, 1], [1, 0]])
    assert noise(data) < 1e-3 and not list(warnings(data, 0.01))


def test_an_entry_that_holds_only_noise_is_unmeasured():
    s = known.CRYSTAL.s
    s[:, 0, 1] = 1e-4 * np.random.default_rng(0).normal(size=(len(s), 2)) @ [1, 1j]
    data, notes = complete_entries(Sweep(known.CRYSTAL.hertz, s))
    assert (data.s[:, 0, 1] == s[:, 1, 0]).all() and "S12 was not measured" in notes[0]


def test_the_passive_floor_of_a_gain_and_of_an_isolator():
    assert passive_floor(np.array([[[1.25 + 0j]]])) == pytest.approx(0.25)
    assert passive_floor(np.array([[[0, 0], [1, 0j]]])) == pytest.approx(np.sqrt(2 * 0.5**2 / 4))
    assert passive_floor(sweep(COIL).s) < 1e-14
