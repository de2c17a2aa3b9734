"""`check` on netlists with controlled sources, against ngspice, scikit-rf and the proof for R, L and C."""

import re
import subprocess

import numpy as np
import pytest
import skrf
from skrf.vectorFitting import VectorFitting

import synth
from synth.circuit.black_box import BlackBox
from synth.circuit.box_safety import Unproved, box_health, box_passivity
from synth.circuit.dc import dc_health
from synth.circuit.deck import Deck
from synth.circuit.passivity import passivity
from synth.cli.main import main
from tests.circuits import random_circuit

pytestmark = pytest.mark.filterwarnings("ignore:::skrf")

HERTZ = np.linspace(1e7, 5e9, 201)
GIGA = 2e9 * np.pi
BROAD = (-0.4 + 2j) * GIGA, 0.4 * GIGA * np.array([[0.1, 0.5], [0.5, 0.2]])
SLOW = -0.7 * GIGA, 0.7 * GIGA * np.array([[-0.2, 0.1], [0.1, -0.1]])
MIXED = """.subckt mixed a b ref
R1 a m 20
L1 m n 3n
Vs n b 0
C1 b ref 1p
L2 x ref 5n
K1 L1 L2 0.4
R2 x ref 30
E1 y ref a b 0.3
C2 y ref 2p
C3 y b 0.2p
F1 a ref E1 0.1
X1 a b ref cell m=3
H1 z ref Vs 12
R3 z a 400
.ends
.subckt cell p q r
G1 q r p r 1m
V1 p s 0
R1 s r 900
H1 t r V1 70
R2 t q 800
.ends
"""


def resonance(hertz, quality, peak):
    """A term of S22 that has this height at this frequency."""
    damping = np.pi * hertz / quality
    return complex(-damping, 2 * np.pi * hertz), damping * np.diag([0, peak])


def vector_fit(*terms, constant=((0.05, 0), (0, 0.05)), z0=50):
    """A model of scikit-rf with these poles and residues. Its network is its own response."""
    ports = len(constant)
    fit = VectorFitting(skrf.Network(f=HERTZ, s=np.zeros((len(HERTZ), ports, ports)), z0=z0, f_unit="Hz"))
    fit.poles = np.array([pole for pole, _ in terms], complex)
    fit.residues = np.array([np.ravel(residue) for _, residue in terms], complex).T
    fit.constant_coeff, fit.proportional_coeff = np.ravel(constant).astype(float), np.zeros(ports**2)
    fit.network.s = response(fit, HERTZ)
    return fit


def response(fit, hertz):
    ports = range(fit.network.nports)
    return np.array([[fit.get_model_response(i, j, np.array(hertz)) for j in ports] for i in ports]).transpose(2, 0, 1)


def isolator(backward):
    return vector_fit((-20 * GIGA, 20 * GIGA * np.array([[0.02, backward], [0.85, 0.02]])))


@pytest.fixture
def save(tmp_path):
    def save(model, **options):
        path = tmp_path / "box.sp"
        if isinstance(model, str):
            path.write_text(model if ".ends" in model else f".subckt box a b ref\n{model}\n.ends\n")
        else:
            model.write_spice_subcircuit_s(str(path), **options)
        return path

    return save


def simulate(ngspice, path, name, pins, hertz):
    """S of a two-port. `pins` has a {} for each port."""
    lines = ["test", f".include {path.name}", "vs drive 0 dc 0 ac 1"]
    for j in range(2):
        lines.append(f"x{j} {pins.format(f't0_{j}', f't1_{j}')} {name}")
        lines += [f"r{i}_{j} t{i}_{j} {'drive' if i == j else 0} 50" for i in range(2)]
    lines += [".control", "set numdgt=15", f"ac lin {len(hertz)} {hertz[0]} {hertz[-1]}"]
    lines += ["wrdata ac.txt t0_0 t0_1 t1_0 t1_1", "quit", ".endc", ".end", ""]
    path.with_name("deck.cir").write_text("\n".join(lines))
    subprocess.run([ngspice, "-b", "deck.cir"], cwd=path.parent, capture_output=True, timeout=60, check=True)
    table = np.loadtxt(path.with_name("ac.txt"))
    return 2 * (table[:, 1::3] + 1j * table[:, 2::3]).reshape(-1, 2, 2) - np.eye(2)


@pytest.mark.parametrize("has_references", [False, True])
def test_a_real_fit_has_the_response_of_scikit_rf_and_of_ngspice(has_references, save, ngspice):
    fit = VectorFitting(vector_fit(BROAD, SLOW).network)
    fit.vector_fit(n_poles_real=1, n_poles_cmplx=1)
    path = save(fit, create_reference_pins=has_references)
    found = synth.check(path, fit.network, goal=True)
    assert fit.is_passive()
    assert (found.ok, found.met, found.dc.healthy, found.circuit.ports) == (True, True, True, ("p1", "p2"))
    assert synth.check(path).circuit == found.circuit
    assert ("p1_ref" in str(found)) == has_references
    own = found.circuit.scattering(HERTZ)
    assert abs(own - response(fit, HERTZ)).max() < 1e-12
    pins = "{} 0 {} 0" if has_references else "{} {}"
    assert abs(own - simulate(ngspice, path, "s_equivalent", pins, HERTZ)).max() < 1e-9


def test_every_kind_of_source_matches_ngspice(save, ngspice):
    own = synth.check(save(MIXED)).circuit.scattering(HERTZ)
    copies = MIXED.replace("X1 a b ref cell m=3", "\n".join(f"X{k} a b ref cell" for k in range(3)))
    assert abs(own - simulate(ngspice, save(copies), "mixed", "{} {} 0", HERTZ)).max() < 1e-9
    assert abs(own[:, 0, 1] - own[:, 1, 0]).max() > 0.05


def test_another_reference_impedance(save):
    fit = vector_fit(BROAD, SLOW, z0=75)
    found = synth.check(save(fit), fit.network)
    assert found.passive
    assert found.rms < 1e-8


@pytest.mark.parametrize(("hertz", "quality"), [(3.3123e9, 1e5), (8e11, 1e3), (2e3, 50)])
@pytest.mark.parametrize("excess", [-1e-5, 1e-5])
def test_slight_gain_in_a_narrow_band_or_out_of_band(hertz, quality, excess, save):
    fit = vector_fit(resonance(hertz, quality, 0.95 + excess), (SLOW[0], SLOW[1] * np.diag([1, 0])))
    found = synth.check(save(fit), fit.network)
    assert np.linalg.norm(fit.network.s, 2, axis=(1, 2)).max() < 0.5  # the data's points show nothing
    peak = abs(response(fit, hertz * (1 + np.linspace(-1, 1, 20001) / quality))[:, 1, 1]).max()
    assert found.passive == (peak < 1)
    assert not isinstance(found.passivity, Unproved)
    if not found.passive:
        assert not fit.is_passive()
        assert found.passivity.at_hertz == pytest.approx(hertz, rel=1 / quality)
        assert found.passivity.largest_gain == pytest.approx(abs(response(fit, [found.passivity.at_hertz])[0, 1, 1]))


def test_random_one_way_models_near_the_limit(save):
    rng, dense = np.random.default_rng(3), np.append(0, np.geomspace(1e5, 1e15, 20001))
    for _ in range(6):
        poles = GIGA * 10 ** rng.uniform(-1, 1, 4) * (1j - rng.uniform(0.05, 0.5, 4))
        terms = [(pole, pole.real * (rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))) for pole in poles]
        fit = vector_fit(*terms, constant=rng.normal(size=(3, 3)))
        gain = np.linalg.norm(response(fit, dense), 2, axis=(1, 2)).max()
        for wanted in (0.9995, 1.00001):
            fit.residues, fit.constant_coeff = fit.residues * wanted / gain, fit.constant_coeff * wanted / gain
            gain = wanted
            assert synth.check(save(fit)).passive == (wanted < 1)


def test_a_gain_that_stays_within_parts_in_1e9_of_the_limit_for_decades(save):
    """It peaks far above every pole, where rounding moves the crossings that should enclose it."""
    values = {
        "C1 n2 n1": 2.06e-12, "L2 ref n1": 3.13e-9, "R3 b n2": 212, "L4 a ref": 1.81e-10, "C5 n1 a": 1.92e-12,
        "R6 ref n1": 327, "C7 n2 b": 1.18e-13, "C8 n1 ref": 2.44e-13, "Rq q a": 100, "Cq q ref": 1e-12,
        "Ra a ref": 200, "Rb b ref": 200, "G1 n1 b ref b": -5.65e-5, "E1 q ref b n1": 1.25e-3, "F1 n2 ref E1": -1.25e-2,
    }  # fmt: skip
    rng, excesses = np.random.default_rng(0), []
    for _ in range(6):
        found = synth.check(save("\n".join(f"{line} {x * rng.uniform(0.97, 1.03)}" for line, x in values.items())))
        gain = np.linalg.norm(found.circuit.scattering(np.geomspace(1e13, 1e17, 80)), 2, axis=(1, 2)).max()
        excesses.append(gain - 1)
        assert not found.passive or gain < 1 + 1.03e-9
    assert np.count_nonzero(np.array(excesses) > 1.03e-9) > 1


def test_gain_only_at_infinity(save):
    assert not synth.check(save(vector_fit((-GIGA, [[-0.5 * GIGA]]), constant=[[1 + 1e-7]]))).passive
    fit = vector_fit(BROAD)
    for slope in (1e-13, 1e-40):
        fit.proportional_coeff[0] = slope
        assert not synth.check(save(fit)).passive


@pytest.mark.parametrize("pole", [(0.1 + 3j) * GIGA, 1e-3, 1e17, (1e-8 + 1j) * GIGA])
@pytest.mark.parametrize("residue", [0, 1e-3])
def test_an_unstable_pole_is_found_even_if_no_port_sees_it(pole, residue, save):
    found = synth.check(save(vector_fit(BROAD, (pole, residue * pole.real * np.eye(2)))))
    assert not found.ok
    assert found.passivity.unstable_poles[0] == pytest.approx(pole, rel=1e-9)


def test_a_lossless_gyrator_is_passive_and_an_amplifier_is_not(save):
    assert synth.check(save("G1 a ref b ref 0.02\nG2 b ref a ref -0.02\nC1 a b 1p\nL1 a m 1n\nL2 m ref 1n")).ok
    found = synth.check(save("E1 b ref a ref 2"))
    assert found.passivity.largest_gain == pytest.approx(np.linalg.norm([[1, 0], [4, -1]], 2))


@pytest.mark.parametrize(
    ("hidden", "obstacle"), [("L1 x ref 1n\nC1 x ref 1p", "undamped"), ("C1 x ref 1e-30\nR2 x ref 1e-9", "be found")]
)
def test_what_is_not_proved_is_not_called_safe(hidden, obstacle, save):
    found = synth.check(save(f"R1 a b 10\nG1 x ref a ref 1m\n{hidden}"))
    assert not found.ok
    assert re.search(f"not proved passive: .*{obstacle}.*NOT proved safe", str(found), re.DOTALL)
    page = found.to_html()
    assert "Not proved safe to simulate" in page
    assert ">Safe to" not in page
    assert "Not passive" not in page


def test_dc_health_counts_the_sources(save):
    assert synth.check(save("R1 a b 1\nC1 x a 1p\nG1 x ref x ref 1m")).ok
    found = synth.check(save("R1 a b 1\nC1 x ref 1p\nG1 x ref a ref 1m\nE1 y ref a ref 1\nL1 y ref 1n"))
    assert (found.ok, found.passive, found.dc.islands, found.dc.loops) == (False, False, (("x",),), ("L1", "E1"))


def test_it_agrees_with_the_proof_for_r_l_and_c():
    rng, decided = np.random.default_rng(1), []
    for k in range(40):
        circuit = random_circuit(rng, negative=k % 2, coupled=k % 3 == 0)
        box = BlackBox(circuit.ports, Deck(circuit.elements, ()))
        assert abs(box.scattering(HERTZ[::50]) - synth.scattering(circuit, HERTZ[::50])).max() < 1e-8
        assert box_health(box).healthy == dc_health(circuit).healthy
        if not isinstance(verdict := box_passivity(box), Unproved):
            assert verdict.passive == passivity(circuit).passive
            decided.append(verdict.passive)
    assert min(decided.count(True), decided.count(False)) > 5


def test_one_way_data_is_judged_in_each_direction(save):
    data = isolator(0.002).network
    right = synth.check(save(isolator(0.002)), data, goal=True)
    assert right.ok
    (spot,) = right.at(HERTZ[40])
    for name, value in (("S21", data.s[40, 1, 0]), ("S12", data.s[40, 0, 1])):
        assert (spot[name].model, spot[name].data) == pytest.approx((20 * np.log10(abs(value)),) * 2)
    leaky = synth.check(save(isolator(0.01)), data, goal=True)
    assert (leaky.met, leaky.rms < 0.01, leaky.errors.curves[0].name) == (False, True, "S12")


def test_the_reverse_path_is_held_to_reciprocal_data(save):
    def pad(backward):
        return vector_fit((-9 * GIGA, 9 * GIGA * np.array([[0.1, backward], [0.005, 0.1]])))

    assert synth.check(save(pad(0.005)), pad(0.005).network, goal=True).met
    found = synth.check(save(pad(0.015)), pad(0.005).network, goal=True)
    assert (found.met, found.rms < 0.01) == (False, True)


def test_a_resonance_between_the_points_of_a_netlist(save, tmp_path):
    (data := tmp_path / "load.cir").write_text(".subckt load a ref\nR1 a ref 75\n.ends\n")
    pole, residue = resonance(1.2345e9, 1e6, 0.5)
    for height, met in ((0, True), (1, False)):
        path = save(vector_fit((pole, height * residue[1:, 1:]), constant=[[0.2]]))
        assert synth.check(path, data, band="1GHz:2GHz", goal=True).met == met


def test_the_command(save, tmp_path, capsys, without_stills):
    fit = vector_fit(BROAD, SLOW)
    fit.network.write_touchstone(str(data := tmp_path / "data.s2p"))
    path, page = str(save(fit)), tmp_path / "page.html"
    assert main(["check", path, str(data), "--goal", "--at", "1GHz", "--report", str(page)]) == 0
    assert re.search(r"black box.*eigenvalue test.*\n\S+ +safe to simulate", capsys.readouterr().out, re.DOTALL)
    assert "It is not drawn" in page.read_text()
    for command in (["fit", str(data), "--topology", path], ["reduce", path, "--fmax", "2GHz"], ["dual", path]):
        assert main(command) == 2
        assert "may hold such sources" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("F1 a b Vx 2", "line 2: F1 senses 'Vx', which is not a voltage source"),
        ("H1 a b", "line 2: H1 needs a source to sense"),
        ("G1 a b POLY(1) a b 0 1", "line 2: G1 is a behavioural source"),
        ("G1 a b a b 1 m=2", "line 2: G1 has 'm=2'"),
        ("G1 a b x ref 1", "no unique solution"),
        ("E1 x ref a ref 1\nE2 x ref b ref 1", "no unique solution"),
        ("\n".join(f"G{k} n{k} ref n{k} ref 1" for k in range(1500)), "the limit is 1,500"),
    ],
    ids=range(7),
)
def test_refusals(body, message, save):
    with pytest.raises(synth.InputError, match=message):
        synth.check(save(body))


@pytest.mark.parametrize("has_references", [False, True])
def test_a_vector_fit_of_a_small_circuit_is_fitted_back_to_it(has_references, save, tmp_path):
    (true := tmp_path / "true.cir").write_text(".subckt t a b ref\nR1 a m 2\nL1 m b 3n\nC1 b ref 1p\n.ends\n")
    fit = VectorFitting(skrf.Network(f=HERTZ, s=synth.scattering(synth.read_netlist(true), HERTZ), f_unit="Hz"))
    fit.vector_fit(n_poles_real=0, n_poles_cmplx=1)
    path = save(fit, create_reference_pins=has_references)
    result = synth.fit(path, band="0:5GHz")
    assert result.met and result.passive and not result.warnings
    assert sorted(result.circuit.values.values()) == pytest.approx([1e-12, 3e-9, 2], rel=1e-3, abs=0)
    assert f".subckt s_equivalent p1 p2{' ref' * has_references}\n" in result.to_spice()
    assert synth.audit(result, path).ok and synth.check(true, path, band="0:5GHz", goal=True).met


def test_a_one_way_box_is_fitted_as_a_miss(save):
    result = synth.fit(save(isolator(0.01)), "rational", band="10MHz:5GHz")
    assert not result.met and result.passive and "reciprocal" in " ".join(result.warnings)


@pytest.mark.parametrize("options", [{}, {"ports": [1, 2]}])
def test_an_ideal_isolator_is_no_wire_that_was_measured_one_way(options, save, tmp_path):
    path = save(".subckt i a b ref\nR1 a ref 50\nR2 b ref 50\nG1 ref b a ref 0.04\n.ends\n")
    (wire := tmp_path / "wire.cir").write_text(".subckt w a b ref\nR1 a b 1m\n.ends\n")
    result = synth.fit(path, "rational", band="1GHz:5GHz", **options)
    assert not result.met and "not reciprocal" in " ".join(result.warnings) and synth.audit(result, path).ok
    assert not synth.check(wire, path, band="1GHz:5GHz", tol=0.01, **options).met
    assert synth.check(path, path, band="1GHz:5GHz", goal=True, **options).met


@pytest.mark.parametrize("leak", ["G1 m n m n -1e-8", "R2 m n -1e8"])
@pytest.mark.parametrize(("farads", "hides_capacitor"), [("1p", False), ("10u", True)])
def test_a_negative_leak_is_no_short_at_dc(leak, farads, hides_capacitor, save):
    path = save(f".subckt c a ref\nL1 a m 1n\nC1 m n {farads}\n{leak}\nR1 n ref 0.1\n.ends\n")
    result = synth.fit(path, band="1GHz:3GHz")
    assert result.met and ("At DC the original has -100 Mohm" in " ".join(result.warnings)) == hides_capacitor
    assert len(result.warnings) == hides_capacitor


def test_each_direction_is_solved_once_for_a_spot(save, monkeypatch):
    fit, asked, solve = isolator(0.01), [], BlackBox.scattering
    found = synth.check(save(fit), fit.network)
    monkeypatch.setattr(BlackBox, "scattering", lambda box, hertz: asked.append(hertz) or solve(box, hertz))
    (spot,) = found.at([1e9])
    assert spot["S21"].model > -2 > -39 > spot["S12"].model and len(asked) == 2


def test_a_sweep_of_many_batches_is_that_of_each_point(save):
    box, hertz = synth.check(save(MIXED)).circuit, np.geomspace(1e3, 1e11, 1500)
    np.testing.assert_allclose(box.scattering(hertz)[::149], [box.scattering(x)[0] for x in hertz[::149]], atol=1e-13)


@pytest.mark.parametrize(("siemens", "is_unstable"), [(-0.01, True), (0.01, False)])
def test_a_fit_says_that_its_original_is_unstable(siemens, is_unstable, save):
    path = save(f"R1 a b 20\nC1 b ref 1p\nC2 m ref 1p\nG1 m ref m ref {siemens}")
    result = synth.fit(path, band="10MHz:5GHz")
    assert result.met and any("unstable" in line for line in result.warnings) == is_unstable
