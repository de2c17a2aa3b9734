"""Internal ports show how to divide a part that is large against the wavelength, and are open when it is used."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from circuits import circuit
from front_end import network
from parts import close_to, sorted_values

import synth
from synth.circuit.analysis import scattering
from synth.cli.main import main
from synth.optimise.internal import Tapped
from synth.sweep import Sweep, rms

HERTZ = np.linspace(1e8, 6e9, 40)
TAPS = (2, 3, 4)


def line(sections, hertz=HERTZ):
    """Return S of a lossy line of 70 ohm and 200 ps, with a port at each end of each of its equal sections."""
    angle = (0.03 + 2j * np.pi * hertz * 200e-12) / sections
    y = np.zeros((len(hertz), sections + 1, sections + 1), complex)
    for k in range(sections):
        block = np.array([[np.cosh(angle), -np.ones(len(hertz))], [-np.ones(len(hertz)), np.cosh(angle)]])
        y[:, k : k + 2, k : k + 2] += np.moveaxis(block / (70 * np.sinh(angle)), 2, 0)
    return 2 * np.linalg.inv(np.eye(sections + 1) + 50 * y) - np.eye(sections + 1)


WHOLE, OUTER = network(line(4), HERTZ), network(line(1), HERTZ)


@cache
def fit_line():
    return synth.fit(WHOLE, "branch", tol=0.03, internal=TAPS)


def test_open_taps_leave_the_line_itself():
    assert Tapped(Sweep(HERTZ, WHOLE.s), TAPS).outer.s == pytest.approx(OUTER.s, abs=1e-12)


def test_a_tap_that_floats_at_dc_carries_nothing():
    divider, hertz = circuit("a m b", C1=("a m", 1e-12), C2=("m b", 1e-12)), np.array([0, 1e9])
    s = np.array([np.eye(3), scattering(divider, hertz[1:])[0]])
    assert Tapped(Sweep(hertz, s), (2,)).outer.s[0] == pytest.approx(np.eye(2))


def test_a_long_line_is_fitted_through_its_taps_and_not_without_them():
    result = fit_line()
    assert result.met and result.passive and {"i2", "i3", "i4"} <= set(result.circuit.nodes)
    assert result.rms == close_to(rms(result.network().s - OUTER.s), 1e-9)
    assert synth.fit(OUTER, "branch", tol=0.03).rms > 0.1
    assert "p1 is port 1, p2 is port 5" in result.to_spice()


def test_a_lumped_ladder_comes_back_in_closed_form():
    values = {"C1": ("m 0", 1e-12), "L1": ("a m", 2e-9), "L2": ("m b", 3e-9), "R1": ("b 0", 200.0)}
    data = network(scattering(circuit("m a b", **values), HERTZ), HERTZ)
    result = synth.fit(data, "branch", tol=1e-6, internal=1, polish=False)
    assert sorted_values(result.circuit) == close_to([1e-12, 2e-9, 3e-9, 200.0], 1e-6)
    assert result.circuit.of_kind(synth.Kind.R)[0].nodes == ("p2", "0")
    assert set(synth.audit(result, data).origins.values()) == {"closed form"}


def test_a_budget_that_the_pruned_model_keeps_is_enough():
    size = fit_line().circuit.size
    assert synth.fit(WHOLE, "branch", tol=0.03, internal=TAPS, max_elements=size).met


def test_the_audit_opens_the_same_ports():
    result = fit_line()

    def failures(**changes):
        return [finding.place for finding in synth.audit(replace(result, **changes), WHOLE).failures]

    assert not failures()
    assert "errors.rms" in failures(options=replace(result.options, internal=(1, 3, 4)))
    assert "trail[1].circuit.ports" in failures(options=replace(result.options, internal=()))
    assert failures(options=replace(result.options, internal=(9,))) == ["options"]
    start, opened, *others = result.trail
    name, value = next(iter(opened.circuit.values.items()))
    forged = replace(opened, circuit=opened.circuit.with_values({name: 2 * value}))
    assert failures(trail=(start, forged, *others)) == ["trail[1].circuit.elements[0].value"]


def test_check_and_plots_take_the_data_with_or_without_its_taps():
    result = fit_line()
    found = [synth.check(result, WHOLE), synth.check(result, OUTER), synth.check(result.circuit, WHOLE, internal=TAPS)]
    assert [own.rms for own in found] == close_to([result.rms] * 3, 1e-9)
    assert result.plot(WHOLE).axes
    with pytest.raises(synth.InputError, match="2-port of a 5-port"):
        result.plot(network(line(2), HERTZ))
    with pytest.raises(synth.InputError, match="without its internal ports has 3"):
        synth.check(result, WHOLE, internal="2,3")
    with pytest.raises(synth.InputError, match="give the data"):
        synth.check(result, internal=2)


@pytest.mark.parametrize(
    ("internal", "message"),
    [
        ("6", "no port 6"),
        ("1,2,3,4,5", "every port is internal"),
        ("3,3", "given twice"),
        *((wrong, "whole numbers from 1") for wrong in ("0", "2-4", "2,", "", [2.5], True, -1)),
    ],
)
def test_bad_ports_are_refused(internal, message):
    with pytest.raises(synth.InputError, match=message):
        synth.fit(WHOLE, "branch", internal=internal)


def test_entries_that_were_not_measured_are_refused():
    s = line(2)
    s[:, 0, 2] = 0
    with pytest.raises(synth.InputError, match="some were not measured"):
        synth.fit(network(s, HERTZ), "branch", internal=2)


@pytest.mark.usefixtures("without_workers")
def test_the_commands_and_a_batch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    WHOLE.write_touchstone("in/line.s5p")
    OUTER.write_touchstone("in/plain.s2p")

    def run_batch(internal):
        options = ["--method", "branch", "--tol", "0.03", "--internal", internal, "--jobs", "1", "--json", "rows.json"]
        assert main(["fit", "in", "-o", "out", *options]) == 1
        return json.loads(Path("rows.json").read_text())["rows"]

    tapped, plain = run_batch("2,3,4")
    assert (tapped["status"], tapped["ports"], plain["status"]) == ("met", 2, "failed")
    assert "no port 3" in plain["message"]
    assert main(["audit", "out/line.json", "in/line.s5p"]) == 0
    capsys.readouterr()
    assert main(["check", "out/line.cir", "in/line.s5p", "--internal", "2,3,4"]) == 0
    assert f"rms {tapped['rms']:.3g} in S" in capsys.readouterr().out
    assert main(["check", "out/line.cir", "in/line.s5p"]) == 2
    assert run_batch("2,3")[0]["ports"] == 3  # the earlier model is not reused
