import numpy as np
import pytest
from front_end import HERTZ, lossy_coil, network
from parts import close_to, sorted_values
from parts import network as part

import synth

SYMMETRIC = part(["p1", "p2"], ("p1", "p2", "R+L", 2.0, 3e-9), ("p1", "0", "C", 4e-13), ("p2", "0", "C", 4e-13))
LOPSIDED = part(["p1", "p2"], ("p1", "p2", "R+L", 2.0, 3e-9), ("p2", "0", "C", 9e-13))
NOISE = np.random.default_rng(0).normal(size=(len(HERTZ), 2, 2, 2)).view(complex)[..., 0]


def forward_only(circuit, floor=0.0):
    s = synth.scattering(circuit, HERTZ)
    s[:, :, 1] = floor
    return network(s)


@pytest.mark.parametrize(("truth", "words"), [(SYMMETRIC, "and symmetric"), (LOPSIDED, "S22 is a guess")])
@pytest.mark.parametrize("floor", [0.0, 1e-10])
def test_a_forward_only_measurement_gives_the_part(truth, words, floor):
    data = forward_only(truth, floor)
    result = synth.fit(data, tol=1e-3, effort=0.05)
    assert result.met and words in result.notes[-1] and not result.warnings
    assert sorted_values(result.circuit) == close_to(sorted_values(truth), 0.01)
    assert result.rms == close_to(np.sqrt(np.mean(abs(result.network().s - data.s)[:, :, 0] ** 2)), 1e-6)
    assert synth.audit(result, data).ok
    assert synth.check(result, data).rms == pytest.approx(result.rms, 1e-6, 1e-14)  # a check has a solver of its own


def test_the_rational_method_leaves_an_unmeasured_entry_free():
    assert synth.fit(forward_only(LOPSIDED), "rational", 0.005).met


@pytest.mark.parametrize(
    ("s", "words"),
    [
        (lossy_coil() * 1.05, "not passive: its gain reaches 0.42"),
        (lossy_coil() * [[0.9, 0.9], [0.8, 0.9]], "not reciprocal"),
        (lossy_coil() * 0.9 + 0.01 * NOISE, "noisy"),
        (lossy_coil() * [[1, 0.01], [10, 1]], "active device"),
        (lossy_coil()[:3], "so few points (3)"),
    ],
)
def test_each_fault_is_told_before_the_fit_and_alone(s, words):
    lines = []
    result = synth.fit(network(s, HERTZ[: len(s)]), "rational", 0.01, progress=lines.append)
    (warning,) = result.warnings
    assert words in warning and lines[0] == f"warning: {warning}" and words.split()[0] in str(result)
