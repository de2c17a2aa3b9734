import numpy as np
import pytest
from circuits import ngspice_scattering
from front_end import ROOT
from parts import close_to
from skrf import Frequency
from skrf.media import MLine

import synth
from synth.cli.main import main
from synth.io.touchstone import load

LAYOUTS = ROOT / "examples" / "layouts"
MICROSTRIP = """unit = "mm"\nground = true\nband = "10MHz:100MHz"
dielectric = [{{ thickness = 0.5, permittivity = 4.4 }}]
metal = [{{ name = "m", height = 0.5 }}]\nport = [{{ at = "s.start" }}, {{ at = "s.end" }}]
path = [{{ name = "s", metal = "m", width = 0.8, points = [[0, 0], [{0}, {0}]] }}]"""
# A strip over a finite ground in the IHP SG13G2 process, as its Open PDK describes it.
LINE = """unit = "um"\nground = true\nband = "0.5GHz:10GHz"\npoints = 20
dielectric = [
    { thickness = 750, permittivity = 11.9, conductivity = 2 },
    { thickness = 3.75, permittivity = 11.9, conductivity = 5 },
    { thickness = 17.73, permittivity = 4.1 },
]
metal = [
    { name = "M1", height = 754.79, thickness = 0.42, conductivity = 2.164e7 },
    { name = "TM2", height = 764.98, thickness = 3, conductivity = 3.03e7 },
]
plate = [{ metal = "M1", corners = [[-465, -45], [465, 45]] }]
path = [{ name = "strip", metal = "TM2", width = 15, points = [[-440, 0], [440, 0]] }]
port = [
    { at = "strip.start", minus = { at = "strip.start", metal = "M1" } },
    { at = "strip.end", minus = { at = "strip.end", metal = "M1" } },
]"""


def series_and_shunt(s, hertz):
    """L and C of a short line."""
    y = np.linalg.solve(np.eye(2) + s, np.eye(2) - s) / 50
    return np.array([(-2 / (y[0, 1] + y[1, 0])).imag, y.sum().imag]) / (2 * np.pi * hertz)


@pytest.mark.parametrize("name", ["spiral", "capacitor", "high_pass", "band_pass"])
def test_the_papers_four_kinds_reduce_to_a_few_nodes(name, ngspice):
    found = synth.extract(LAYOUTS / f"{name}.toml", delta=0.15, density=0.5)
    network = found.network()
    assert found.inner_nodes == 1 if name == "spiral" else found.inner_nodes <= 10
    assert found.errors.peak <= 0.05 and synth.check(found.circuit).ok and network.f[-1] == 5e9
    assert abs(ngspice_scattering(ngspice, found.circuit, network.f[::20]) - network.s[::20]).max() <= 0.05
    assert found.poles[1][0] == close_to(found.poles[0][0], 0.15) and found.errors.curves[0].ratio <= 1


def test_the_measured_coil():
    found = synth.extract(LAYOUTS / "octagonal_2nh.toml", density=0.5)
    hertz, z = found.network().f, found.network().z[:, 0, 0]
    assert np.interp(1e9, hertz, z.imag) / (2e9 * np.pi) == close_to(1.674e-9, 0.03)
    assert (z.imag / z.real).max() == close_to(23.5, 0.2) and hertz[z.imag < 0][0] == close_to(25.2e9, 0.15)
    assert found.passive and found.rms < 0.01 and found.errors.loss < 0.06
    assert found.met and found.errors.curves[0].ratio <= 1 and not found.circuit.negative and found.circuit.size < 16


def test_the_measured_line(tmp_path, shared, ngspice):
    (tmp_path / "line.toml").write_text(LINE)
    found = synth.extract(tmp_path / "line.toml", density=0.7)
    measured = load(shared / "corpus" / "line_ihp_880um_meas.s2p").sweep
    k = abs(measured.hertz - 1e9).argmin()
    hertz = measured.hertz[k]
    assert series_and_shunt(found.solver(hertz), hertz) == close_to(series_and_shunt(measured.s[k], hertz), 0.05)
    assert found.met and not found.circuit.of_kind(synth.Kind.T)
    assert abs(ngspice_scattering(ngspice, found.circuit, [hertz]) - found.solver(hertz)).max() < 0.01


def test_a_slanting_microstrip_agrees_with_the_quasi_static_formulas(tmp_path):
    totals = []
    for side in (10, 20):
        (tmp_path / "strip.toml").write_text(MICROSTRIP.format(side))
        totals.append(series_and_shunt(synth.peec(tmp_path / "strip.toml", density=1)(1e7), 1e7))
    henries, farads = (totals[1] - totals[0]) / (0.01 * np.sqrt(2))
    line = MLine(Frequency(10, 10, 1, "MHz"), w=8e-4, h=5e-4, t=None, ep_r=4.4, tand=0, rho=1e-12, disp="none")
    assert np.sqrt(henries / farads) == close_to(line.z0_characteristic[0].real, 0.02)
    assert henries * farads * 299792458**2 == close_to(line.ep_reff_f[0].real, 0.02)


def test_refining_the_mesh_converges():
    coarse, usual, fine = (synth.peec(LAYOUTS / "spiral.toml", density=x)(4e9) for x in (0.4, 1, 2))
    assert abs(usual - fine).max() < min(abs(coarse - fine).max(), 0.02)


def test_a_tolerance_chooses_how_far_to_go():
    loose, tight = (synth.extract(LAYOUTS / "spiral.toml", tol=tol, density=0.5) for tol in (0.02, 0.001))
    assert loose.met and tight.met and tight.rms <= 0.001 and loose.inner_nodes < tight.inner_nodes


def test_the_command_writes_both_files_or_neither(tmp_path, capsys):
    arguments = [
        "layout",
        str(LAYOUTS / "spiral.toml"),
        "--density",
        "0.5",
        "-o",
        str(tmp_path / "a.cir"),
        "--touchstone",
    ]
    assert main([*arguments, str(tmp_path / "a.s1p")]) == 2 and not list(tmp_path.iterdir())
    assert main([*arguments, str(tmp_path / "a.s2p")]) == 0 and "coil, at (775, 0) um" in capsys.readouterr().out
    assert synth.check(tmp_path / "a.cir", tmp_path / "a.s2p").rms < 0.02
