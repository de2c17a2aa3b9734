"""A vendor's netlist as the input of each command."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import synth
from synth.api.netlist_fit import fit_netlist
from synth.cli.main import main
from synth.io.netlist_sweep import MAX_ADDED, choose_points, sweep_netlist
from synth.io.spice_reader import parse_netlist, read_part

pytestmark = pytest.mark.usefixtures("in_a_copy")

LIBRARY = """* parts
.subckt 0402_coil_1.5u 1 2
X1 1 3 half
X2 3 2 half
.ends
.subckt half a b
R1 a m 0.1 tc1=0.004
L1 m b 0.75u
.ends
.subckt leaky 1 2
C1 1 2 10p Rser=0.5
R1 1 0 1k
.ends
.subckt clamp 1 2
D1 1 2 diode
.ends
"""
COIL = "0402_coil_1.5u"


@pytest.fixture
def run(capsys, in_a_copy):
    Path("parts.lib").write_text(LIBRARY)

    def run(command):
        status = main(command.split())
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


def test_a_capacitor_of_26_elements_shrinks_and_holds_between_the_points():
    result = synth.fit("examples/mlcc.mod", band="5MHz:1GHz")
    assert result.met and result.circuit.size <= 7 and "has 26 elements" in result.notes[0]
    hertz = np.geomspace(5e6, 1e9, 3001)
    original = synth.impedance(synth.read_netlist("examples/mlcc.mod"), hertz)
    assert_allclose(synth.impedance(result.circuit, hertz), original, rtol=0.05)
    assert "synth fit NETLIST --band 5MHz:1GHz" in synth.reduce("examples/mlcc.mod", "1GHz").notes[-1]


@pytest.mark.parametrize("ohms", [1e3, 1e5])
def test_the_sweep_finds_a_narrow_weak_resonance(ohms):
    circuit = parse_netlist(f".subckt x a b\nR1 a b 50\nR2 a m {ohms}\nL2 m n 10\nC2 n b 1e-17\n.ends")
    hertz = choose_points(circuit, 1e3, 1e9)
    dip = 50 - abs(synth.impedance(circuit, hertz)).min()
    assert dip == pytest.approx(50 * 50 / (50 + ohms), rel=0.1) and len(hertz) < 400


def test_a_model_that_fails_between_the_points_is_never_said_to_meet_the_goal(run):
    good = synth.fit("parts.lib", subckt=COIL, band="1MHz:1GHz")
    tank = parse_netlist(".subckt x a b\nR1 a m 0.2\nL1 m n 1.5u\nL2 n b 1e-13\nC2 n b 1e-3\nR2 n b 1k\n.ends")
    bad, asked = replace(good, trail=(replace(good.trail[-1], circuit=tank),)), []
    assert synth.check(tank, "parts.lib", subckt=COIL, band="1MHz:1GHz").rms < 1e-4
    assert not synth.check(tank, "parts.lib", subckt=COIL, band="1MHz:1GHz", tol=1e-4).met
    assert not synth.check(tank, "parts.lib", subckt=COIL, band="1MHz:1GHz", goal=True).met

    def sweep_at(added):
        return sweep_netlist("parts.lib", COIL, (1e6, 1e9), added).sweep

    result = fit_netlist(read_part("parts.lib", COIL), lambda added: asked.append(added) or bad, sweep_at)
    assert not result.met and "between" in result.advice[0] and len(asked) == 3
    for claimed, is_true in ((result, True), (bad, False)):
        assert [x.ok for x in synth.audit(claimed, "parts.lib").findings if x.place == "met"] == [is_true]


def test_a_stored_result_cannot_ask_for_a_sweep_without_end(run):
    good = synth.fit("parts.lib", subckt=COIL, band="1MHz:1GHz")
    reading = replace(good.options.reading, added=tuple(np.linspace(1e6, 1e9, MAX_ADDED + 1)))
    with pytest.raises(synth.InputError, match="the limit is"):
        synth.audit(replace(good, options=replace(good.options, reading=reading)), "parts.lib")


def test_a_capacitor_that_becomes_a_short_at_dc_is_warned_of(run):
    Path("big.lib").write_text(".subckt big 1 2\nC1 1 2 50 Rser=18m Lser=25n Rpar=110k\n.ends")
    (warning,) = synth.fit("big.lib", band="10kHz:100MHz").warnings
    assert "has 110 kohm between the pins 2 and 1, and the model 18" in warning
    assert sweep_netlist("big.lib", None, (0, 1e8)).sweep.s[0, 0, 0] == pytest.approx((110e3 - 50) / (110e3 + 50))
    assert not synth.fit("parts.lib", subckt="leaky", band="1MHz:1GHz").warnings


@pytest.mark.parametrize(("name", "pins"), [(COIL, "p1 ref"), ("leaky", "p1 p2")])
def test_the_model_takes_the_place_of_the_part_and_is_audited(run, name, pins):
    assert run(f"fit parts.lib --subckt {name} --band 1MHz:1GHz -o small.cir --json small.json")[0] == 0
    assert f"\n.subckt {name} {pins}\n" in Path("small.cir").read_text()
    assert run("audit small.json parts.lib --netlist small.cir")[0] == 0
    assert run(f"check small.cir parts.lib --subckt {name} --band 1MHz:1GHz --goal")[0] == 0
    spectre = synth.read_result("small.json").to_spice(dialect="spectre")
    assert re.search(rf"^subckt \w+ \({pins}\)$", spectre, re.MULTILINE)


def test_a_choke_has_a_port_on_every_pin():
    Path("choke.lib").write_text(".subckt c 1 2 3 4\nL1 1 3 1m Rser=1\nL2 2 4 1m Rser=1\nK1 L1 L2 0.99\n.ends")
    assert sweep_netlist("choke.lib", None, (0, 1e6)).sweep.ports == 4


@pytest.mark.usefixtures("without_workers")
def test_a_library_is_a_batch_that_never_takes_its_own_outputs(run):
    status, text = run("fit parts.lib --band 1MHz:1GHz -o vendor --jobs 1")
    assert status == 1 and "3 parts: 2 met the goal, 1 failed" in text and "parts.lib[clamp]: failed" in text
    assert "No smaller circuit" in text
    assert synth.read_netlist("vendor/library.lib", subckt=COIL).size == 2
    Path("parts.lib").rename("vendor/parts.lib")
    rows = synth.fit_library("vendor", "vendor", band="1MHz:1GHz", jobs=1)
    assert [(row.subcircuit, row.reused) for row in rows] == [(COIL, True), ("leaky", True), (None, False)]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit parts.lib --band 1MHz:1GHz -o small.cir", f"--subckt: {COIL}, leaky, clamp"),
        ("fit parts.lib --subckt leaky --band 1MHz:1GHz -o parts.lib", "input"),
        ("fit parts.lib --subckt leaky --band 1MHz:", "give the band"),
        ("fit parts.lib --subckt leaky", "--band"),
        ("fit parts.lib --subckt leaky --band 1MHz:1GHz --sweep 2", "leave out --columns and --sweep"),
        ("derive R+L --subckt leaky", "not a netlist"),
    ],
)
def test_refusals(run, command, message):
    status, text = run(command)
    assert status == 2 and message in text and Path("parts.lib").read_text() == LIBRARY


@pytest.mark.parametrize(
    "command",
    [
        "check parts.lib",
        "reduce parts.lib --fmax 1GHz",
        "derive parts.lib",
        "derive parts.lib --solve --set L1_X1=L",
        "dual parts.lib",
        "fit examples/choke.csv --tol 2 --topology parts.lib",
        "equiv parts.lib parts.lib",
        "realise parts.lib",
        "transform parts.lib 3",
    ],
)
def test_each_command_takes_a_part_and_shows_the_notes(run, command):
    status, text = run(f"{command} --subckt {COIL}")
    assert status == 0 and "nominal temperature" in text
    assert not text.endswith("safe to simulate")


def test_two_parts_of_one_library_are_compared(run):
    assert run(f"equiv parts.lib --subckt {COIL} --subckt half")[0] == 1
    assert synth.equiv("parts.lib", "examples/mlcc.mod", subckt="half").b == "examples/mlcc.mod"
