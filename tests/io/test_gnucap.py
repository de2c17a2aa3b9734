"""The netlists mean the same in gnucap, which shares no code with ngspice."""

import re
import subprocess

import numpy as np
import pytest
from circuits import circuit, ngspice_scattering
from front_end import COIL
from numpy.testing import assert_allclose

import synth
from synth.circuit.analysis import scattering
from synth.io.dialects import find_cautions
from synth.io.spice_names import subcircuit_name
from synth.io.spice_writer import to_spice

HERTZ = np.array([1e6, 1e7, 1e8, 1e9, 3e9, 1e10])
AGREED = 1e-5


def wind(count, **factors):
    """A lossy coil from each port to the reference. K12 couples the first two."""
    parts = {name: (f"L{name[1]} L{name[2]}", factor) for name, factor in factors.items()}
    for k in range(1, count + 1):
        parts |= {f"R{k}": (f"p{k} n{k}", 0.5 * k), f"L{k}": (f"n{k} 0", k * 1e-8)}
    return circuit(" ".join(f"p{k + 1}" for k in range(count)), **parts)


PORTABLE = {
    "two pins": circuit("a", R1=("a 7", 0.3), L1=("7 0", 47e-9), C1=("a 0", 8e-14), R2=("a 0", 8e3)),
    "transformer": wind(2, K12=0.8),
    "negative k": wind(2, K12=-0.8),
    "three coils": wind(3, K12=0.6, K23=0.5, K13=-0.1),
    "a missing pair": wind(3, K12=0.6, K23=0.6),
    "ideal transformers": circuit(
        "a b c", R1=("a m", 2.0), T1=("m 0 b 0", 2.0), T2=("m b c 0", -0.7), C1=("b c", 1e-12)
    ),
    "tied ports": circuit("a a", R1=("a m", 20.0), L1=("m 0", 1e-9)),
    "negative R, L and C": circuit(
        "a b",
        L1=("a m", -1e-9),
        L2=("m b", 3e-9),
        L3=("m n", 3e-9),
        C1=("n 0", 1e-12),
        R1=("a b", -900.0),
        R2=("a b", 90.0),
        C2=("a b", -1e-14),
    ),
}
PERFECT = {
    "k = 1": wind(2, K12=1.0),
    "k = -1": wind(2, K12=-1.0),
    "three coils": wind(3, K12=1.0, K23=-1.0, K13=-1.0),
}


@pytest.fixture
def simulate(gnucap, tmp_path):
    """Give S at the operating point, and then at HERTZ, from one terminated copy of the model for each driven port."""

    def run(model, dialect="spice", name="dut"):
        (tmp_path / "dut.cir").write_text(to_spice(model, name, dialect=dialect))
        ports = range(len(model.ports))
        lines = ["test", ".include dut.cir", "vs drive 0 dc 1 ac 1"]
        for j in ports:
            lines.append(f"x{j} {' '.join(f't{i}_{j}' for i in ports)} 0 {subcircuit_name(name, dialect)}")
            lines += [f"r{i}_{j} t{i}_{j} {'drive' if i == j else 0} 50" for i in ports]
        probes = [f"t{i}_{j}" for i in ports for j in ports]
        lines += [".options numdgt=15", ".print op " + " ".join(f"v({node})" for node in probes), ".op basic"]
        lines += [".print ac " + " ".join(f"vr({node}) vi({node})" for node in probes)]
        lines += [f".ac {point} {point} basic" for point in HERTZ]
        (tmp_path / "deck.cir").write_text("\n".join([*lines, ".end", ""]))
        done = subprocess.run(
            [gnucap, "-b", "deck.cir"], cwd=tmp_path, input="", capture_output=True, text=True, timeout=60
        )
        # The exit status is 0 even for a line that was not understood, so only headings and numbers may follow.
        rows = [row for row in done.stdout.split("\ntest")[1].splitlines() if row.strip() and row[0] != "#"]
        assert not done.stderr and all(re.fullmatch(r"[-+.\dE ]+", row) for row in rows), done.stdout + done.stderr
        bias, sweep = np.loadtxt(rows[:1], ndmin=2), np.loadtxt(rows[1:])
        volts = np.vstack([bias[:, 1:], sweep[:, 1::2] + 1j * sweep[:, 2::2]])
        return 2 * volts.reshape(-1, len(ports), len(ports)) - np.eye(len(ports))

    return run


def assert_agrees(found, ngspice, model):
    """At a microhertz, these circuits are as at DC."""
    assert_allclose(found, ngspice_scattering(ngspice, model, [1e-6, *HERTZ]), rtol=0, atol=AGREED)


@pytest.mark.parametrize("name", PORTABLE)
def test_the_portable_netlist_agrees_with_ngspice(simulate, ngspice, name):
    assert_agrees(simulate(PORTABLE[name]), ngspice, PORTABLE[name])


@pytest.mark.parametrize("method", ["branch", "rational"])
def test_a_fitted_coil_agrees_with_ngspice(simulate, ngspice, method):
    model = synth.fit(COIL, method, tol=0.02).circuit
    assert bool(model.negative) == (method == "rational")
    assert_agrees(simulate(model), ngspice, model)


@pytest.mark.parametrize("name", PERFECT)
def test_perfect_coupling_agrees_in_the_dialect(simulate, ngspice, name):
    assert_agrees(simulate(PERFECT[name], "gnucap"), ngspice, PERFECT[name])
    assert any("gnucap solves" in caution for caution in find_cautions(to_spice(PERFECT[name])))


def test_a_singular_group_with_no_k_of_1_is_loosened_too(simulate):
    """ngspice warns of this one, so the reference is our own analysis."""
    model = wind(3, K12=0.6, K23=0.8)
    assert_allclose(simulate(model, "gnucap")[1:], scattering(model, HERTZ), rtol=0, atol=AGREED)


@pytest.mark.parametrize("name", ["ac", "OP", "print", "options", "L", "r", "v"])
def test_no_name_hides_a_command_or_a_kind_of_element(simulate, name):
    model = PORTABLE["two pins"]
    assert_allclose(simulate(model, "gnucap", name)[1:], scattering(model, HERTZ), rtol=0, atol=AGREED)
    assert any("name" in caution for caution in find_cautions(to_spice(model, name)))
