import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import synth
from synth.compiler import blocks, kernel, scratch, span, when

REFUSE = """
import llvmlite.binding as llvm
def refuse(*_):
    raise OSError(13, "cannot allocate executable memory")
llvm.check_jit_execution = llvm.create_mcjit_compiler = refuse
"""
PI = """
import sys, numpy as np, skrf, synth
from synth import Element, Kind
parts = ("R1", "a m", 2.0), ("L1", "m b", 5e-9), ("C1", "a 0", 1e-13), ("C2", "b 0", 2e-13)
pi = synth.Circuit(("a", "b"), tuple(Element(Kind(x[0]), x, tuple(ends.split()), value) for x, ends, value in parts))
hertz = np.linspace(1e8, 6e9, 40)
result = synth.fit(skrf.Network(f=hertz, s=synth.scattering(pi, hertz), f_unit="Hz"), "search", tol=1e-4)
assert result.met and np.allclose(sorted(result.circuit.values.values()), sorted(pi.values.values()), 1e-2, 0)
"""


def run(program, *arguments):
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True, check=False)
    assert not done.returncode, done.stderr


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


@pytest.mark.parametrize("obstacle", [REFUSE, "import sys; sys.modules['llvmlite'] = None"], ids=["refused", "absent"])
def test_a_fit_needs_no_machine_code(obstacle):
    run(obstacle + PI)


def test_a_check_and_an_audit_compile_nothing(tmp_path):
    paths = data, result, netlist = [tmp_path / name for name in ("load.s1p", "load.json", "load.cir")]
    data.write_text("# GHz S RI R 50\n" + "".join(f"{k} 0.6 0\n" for k in range(1, 9)))
    found = synth.fit(data)
    result.write_text(found.to_json())
    netlist.write_text(found.to_spice())
    program = """
import sys, synth
data, result, netlist = sys.argv[1:]
found = synth.check(netlist, data, goal=True)
assert found.met and found.at(2e9) and synth.audit(result, data).ok
assert "llvmlite" not in sys.modules
"""
    run(program, *paths)
