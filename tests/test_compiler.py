import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from synth.compiler import blocks, kernel, scratch, span, when


@kernel
def sum_of_inverses(terms, weights, scale, out, real, table):
    for points in blocks(terms.shape[1]):
        table[0, 0] = 0
        for k in span(terms.shape[0]):
            with when(weights[k].differs(0)):
                table[0, 0] += terms[k, points].invert() * weights[k]
        out[points] = table[0, 0] * scale[points]
        real[points] = table[0, 0].real


@pytest.mark.parametrize("points", [0, 1, 3, 7, 8, 9, 16, 21])
@pytest.mark.parametrize("magnitude", [1e-300, 1, 1e300])
def test_a_kernel_agrees_with_numpy_and_writes_only_its_own_numbers(points, magnitude):
    rng = np.random.default_rng(points)
    terms, scale = magnitude * rng.normal(size=(3, 2 * points)).view(complex), rng.normal(size=points)
    terms[1] = np.nan  # which its weight of zero must pass over
    weights = np.array([2.0, 9, 0, 9, -0.5])[::2]
    out, real = np.full(points + 40, 7j), np.full(points + 40, 7.0)
    sum_of_inverses(terms, weights, scale, out[20:-20], real[20:-20], scratch(1, 1))
    wanted = 2 / terms[0] - 0.5 / terms[2]
    assert_allclose(out[20:-20], wanted * scale, rtol=1e-13)
    assert_allclose(real[20:-20], wanted.real, rtol=1e-12)
    assert_array_equal([out[:20], out[-20:], 1j * real[:20], 1j * real[-20:]], 7j)


def test_a_plain_if_is_refused():
    @kernel
    def wrong(numbers):
        if numbers[0] > 0:
            pass

    with pytest.raises(TypeError, match="use `when`"):
        wrong(np.ones(1))
