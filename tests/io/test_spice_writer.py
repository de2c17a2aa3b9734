import json
import re
import subprocess
import sys

import numpy as np
import pytest
from circuits import element, from_rows, ngspice_scattering
from numpy.testing import assert_allclose

from synth.circuit.graph import Circuit
from synth.errors import InputError
from synth.io.spice_names import subcircuit_name
from synth.io.spice_reader import parse_netlist
from synth.io.spice_writer import to_spice
from synth.io.touchstone import format_touchstone
from synth.sweep import Sweep
from synth.version import __version__

HERTZ = np.linspace(1e8, 1e9, 4)


def from_z(z):
    unit = 50 * np.eye(len(z))
    return (z - unit) @ np.linalg.inv(z + unit)


def element_lines(text):
    return [line for line in text.splitlines() if line[0] not in "*.+"]


# Each circuit comes with its S matrix in closed form.
KNOWN = {
    "coupled": (
        from_rows("a b", ("L1", "a 0", 4e-9), ("L2", "0 b", 9e-9), ("K1", "L1 L2", 0.5)),
        lambda s: from_z(s * np.array([[4e-9, -3e-9], [-3e-9, 9e-9]])),
    ),
    "transformer": (from_rows("a b", ("T1", "a 0 b 0", 2.0)), lambda s: [[-0.6, 0.8], [0.8, 0.6]]),
    "tied ports": (from_rows("a a 0", ("R1", "a 0", 25.0)), lambda s: [[-0.5, 0.5, 0], [0.5, -0.5, 0], [0, 0, -1]]),
    "awkward names": (
        from_rows(
            "ref",
            ("R1", "ref gnd", 1.0),
            ("r1", "gnd P1", 2.0, "R"),
            ("Loss", "P1 x", 4.0, "R"),
            ("R2", "x X", 8.0),
            ("a\n.end", "X 00", 1e-9, "L"),
            ("C(1)", "00 0", 1e-12),
            ("Rp", "00 0", 1e3),
        ),
        lambda s: from_z(np.array([[15 + s * 1e-9 + 1 / (1e-3 + s * 1e-12)]])),
    ),
}


def expected(case):
    return np.array([KNOWN[case][1](2j * np.pi * hertz) for hertz in HERTZ], dtype=complex)


def test_text():
    coil = from_rows("in out", ("R1", "in mid", 0.1 + 0.2), ("L1", "mid out", np.float64(1e-9)), ("Cp", "out 0", 3e-18))
    assert to_spice(coil, "my coil", ["rms 0.001"]).splitlines() == [
        f"* my_coil: written by lumpsynth {__version__}",
        "* Pins: p1 to p2 are ports 1 to 2 in order, then ref. Each port lies between its pin and ref.",
        "* rms 0.001",
        ".subckt my_coil p1 p2 ref",
        "R1 p1 mid 0.30000000000000004",
        "L1 mid p2 1e-09",
        "Cp p2 ref 3e-18",
        ".ends my_coil",
    ]


@pytest.mark.parametrize("case", KNOWN)
def test_ngspice_gives_the_known_response(ngspice, tmp_path, case):
    model = KNOWN[case][0]
    text = to_spice(model, "dut", ["ends in backslashes \\\\"])
    assert len(element_lines(text)) == model.size
    pins = [f"t{k}" for k in range(len(model.ports))]
    loads = "".join(f"r{pin} {pin} {'drive' if pin == 't0' else 0} 50\n" for pin in pins)
    (tmp_path / "deck.cir").write_text(
        f"test\n{text}x1 {' '.join(pins)} 0 dut\nvs drive 0 dc 1 ac 1\n{loads}.control\nset numdgt=15\nop\n"
        f"tran 10p 1n\nac lin 4 1e8 1e9\nwrdata ac.txt {' '.join(pins)}\nquit\n.endc\n.end\n"
    )
    run = subprocess.run([ngspice, "-b", "deck.cir"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not re.search("warning|error|singular|not positive", run.stdout + run.stderr, re.IGNORECASE)
    table = np.loadtxt(tmp_path / "ac.txt")
    assert_allclose(
        2 * (table[:, 1::3] + 1j * table[:, 2::3]) - np.eye(len(pins))[0], expected(case)[:, :, 0], atol=1e-9
    )


def test_the_reference_scorer_reads_it(shared, tmp_path):
    model, data = tmp_path / "a.cir", tmp_path / "a.s2p"
    model.write_text(to_spice(KNOWN["transformer"][0]))
    data.write_text(format_touchstone(Sweep(HERTZ, expected("transformer"))))
    score = json.loads(subprocess.check_output([sys.executable, shared / "tools" / "score.py", model, data]))
    assert score["rms"] < 1e-14 and score["elements"] == 3


def test_round_trip_of_random_circuits():
    rng = np.random.default_rng(0)
    nodes = ["0", "p1", "p2", "a", "b", "7"]
    for _ in range(100):
        parts = [
            (
                f"{kind}{k}",
                " ".join(rng.choice(nodes, 4 if kind == "T" else 2)),
                rng.normal() * 10 ** rng.uniform(-20, 9),
            )
            for k, kind in enumerate(rng.choice(list("RLCT"), 8))
        ]
        coils = ("La", "a b", 1e-9), ("Lb", "p1 0", 2e-9), ("K1", "La Lb", rng.uniform(-1, 1))
        model = from_rows("p1 p2 p1 0", *parts, *coils)
        text = to_spice(model)
        assert parse_netlist(text) == model
        assert len(element_lines(text)) == model.size


def test_generated_names_avoid_those_in_use():
    model = from_rows("p1", ("T1", "p1 0 T1_sense 0", 2.0), ("R1", "T1_sense 0", 1.0))
    assert parse_netlist(to_spice(model)) == model


def test_no_text_adds_a_line_and_lines_are_short():
    model = Circuit(tuple(map(str, range(1, 61))), (element("R1\nR9 p1 ref 1", "1 2", 1.0),))
    text = to_spice(model, "x\n.end", ["a\nR2 p1 ref 1\rR3 p1 ref 1\u2028\u00b5", "#quit", "long " * 99])
    assert element_lines(text) == ["R1 p1 p2 1.0"]
    assert text.isascii() and "*#" not in text and max(map(len, text.splitlines())) <= 120
    assert len(parse_netlist(text).ports) == 60


def test_flags():
    text = to_spice(from_rows("a b", ("R1", "a 0", 1e-6), ("C1", "a 0", -1e-12), ("T1", "a 0 b 0", 1.0)))
    assert all(flag in text for flag in ("* R1 is under 1e-05 ohm", "* C1 is negative", "passes DC"))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([("K1", "L1 L2", -1.0000001)], "at most 1"),
        ([("K1", "L1 L2", 1.0), ("K2", "L2 L3", 1.0), ("K3", "L1 L3", -1.0)], "or even semidefinite"),
        ([("K1", "L1 L2", 1.0), ("K2", "L2 L3", 0.01)], "or even semidefinite"),
        ([("L4", "a 0", -1.0), ("K1", "L1 L4", 0.5)], "negative inductor L4"),
        ([("K1", "L1 L2", 0.8), ("K2", "L2 L3", 0.8)], "L1, L2, L3 is not positive definite"),
        ([("K1", "L1 L2", 0.1), ("K2", "L2 L1", 0.1)], "second time"),
        ([("R1", "a 0", "Rs")], "symbolic"),
    ],
)
def test_refusals(parts, message):
    with pytest.raises(InputError, match=message):
        to_spice(from_rows("a", *((f"L{k}", "a 0", 1e-9) for k in (1, 2, 3)), *parts))


@pytest.mark.parametrize("axes", [[[1], [1]], [[1], [-1]], [[1], [-1], [1]]])
def test_perfect_couplings_are_written_and_ngspice_agrees(axes, ngspice):
    factors, henries = np.array(axes, float) @ np.array(axes).T, np.array([4e-9, 9e-9, 25e-9])[: len(axes)]
    coils = [(f"L{k}", f"p{k} 0", float(value)) for k, value in enumerate(henries)]
    pairs = [(f"K{i}{j}", f"L{i} L{j}", float(factors[i, j])) for j in range(len(axes)) for i in range(j)]
    model = from_rows(" ".join(f"p{k}" for k in range(len(axes))), *coils, *pairs)
    assert "perfectly coupled" in to_spice(model) and parse_netlist(to_spice(model)).values == model.values
    exact = [from_z(2j * np.pi * f * factors * np.sqrt(np.outer(henries, henries))) for f in HERTZ]
    assert_allclose(ngspice_scattering(ngspice, model, HERTZ), exact, atol=1e-9)


def test_a_perfect_pair_may_be_loosely_coupled_to_a_third_coil():
    couplings = ("K1", "L1 L2", 1.0), ("K2", "L1 L3", 0.6), ("K3", "L2 L3", 0.6)
    text = to_spice(from_rows("a", *((f"L{k}", "a 0", 1e-9) for k in (1, 2, 3)), *couplings))
    assert "K1 L1 L2 1.0" in text and "ngspice may warn" in text


def test_subcircuit_names():
    cases = {"coil": "coil", "VLF-575+": "VLF_575", "0603 47n": "model_0603_47n", "": "model", "GND": "model_GND"}
    for text, name in (cases | {"s\u00e9rie": "serie", "x" * 300: "x" * 48}).items():
        assert subcircuit_name(text) == name
