import numpy as np
import pytest
from circuits import circuit, ngspice_scattering, random_circuit
from numpy.testing import assert_allclose

from synth.circuit.analysis import admittance, impedance, scattering, sensitivity
from synth.circuit.dc import mend_for_dc
from synth.errors import InputError, SingularError

HERTZ = np.array([1e8, 1.3e9, 7e9])
S = 2j * np.pi * HERTZ[:, None, None]


def test_pi_and_tee():
    pi = circuit("a b", C1=("a 0", 1e-12), R1=("a x", 2.0), L1=("x b", 3e-9), R2=("b 0", 400.0))
    y = np.array([[1, -1], [-1, 1]]) / (2 + S * 3e-9) + S * np.diag([1e-12, 0]) + np.diag([0, 1 / 400])
    assert_allclose(admittance(pi, HERTZ), y, rtol=1e-11)
    tee = circuit("a b", L1=("a x", 1e-9), R1=("x b", 5.0), C1=("x 0", 2e-12))
    assert_allclose(impedance(tee, HERTZ), 1 / (S * 2e-12) + S * np.diag([1e-9, 0]) + np.diag([0, 5]), rtol=1e-11)


@pytest.mark.parametrize(("second", "sign"), [("b 0", 1), ("0 b", -1)])
def test_coupling_follows_the_dots(second, sign):
    pair = circuit("a b", L1=("a 0", 4e-9), L2=(second, 9e-9), K1=("L1 L2", 0.5))
    assert_allclose(impedance(pair, HERTZ), S * 1e-9 * np.array([[4, 3 * sign], [3 * sign, 9]]), rtol=1e-11)


@pytest.mark.parametrize(
    ("model", "s", "missing"),
    [
        (circuit("a b", R1=("a b", 100.0)), [[0.5, 0.5], [0.5, 0.5]], [impedance]),
        (circuit("a a", R1=("a 0", 25.0)), [[-0.5, 0.5], [0.5, -0.5]], [admittance]),
        (circuit("a b", T1=("a 0 b 0", 2.0)), [[-0.6, 0.8], [0.8, 0.6]], [admittance, impedance]),
        (circuit("a a"), [[0, 1], [1, 0]], [admittance, impedance]),
        (circuit("a"), [[1]], [impedance]),
        (circuit("0"), [[-1]], [admittance]),
    ],
    ids=["series", "shunt", "transformer", "thru", "open", "short"],
)
@pytest.mark.parametrize("points", [1, 200])
def test_parts_without_y_or_z(model, s, missing, points):
    hertz = np.linspace(0, 1e9, points)
    assert_allclose(scattering(model, hertz), np.array([s] * points), atol=1e-14)
    for matrix in (admittance, impedance):
        if matrix in missing:
            with pytest.raises(SingularError):
                matrix(model, hertz)
        else:
            assert np.isfinite(matrix(model, hertz)).all()


@pytest.mark.parametrize("hertz", [[0], [0, 1e9], np.linspace(0, 1e10, 201)], ids=["alone", "two", "many"])
def test_dc_with_an_island_and_a_loop(hertz):
    island = circuit("a b", C1=("a x", 1e-12), C2=("x b", 1e-12))
    loop = circuit("a b", L1=("a x", 1e-9), L2=("a x", 2e-9), R1=("x b", 100.0))
    assert_allclose(scattering(island, hertz)[0], np.eye(2), atol=1e-9)
    assert_allclose(scattering(loop, hertz)[0], 0.5, atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_against_ngspice(ngspice, seed):
    rng = np.random.default_rng(seed)
    model = random_circuit(rng, 1 + seed % 3, 4, 6, negative=seed // 4, coupled=2, transformers=seed % 2)
    model, _ = mend_for_dc(model, 1e-3)
    s = ngspice_scattering(ngspice, model, HERTZ)
    unit = np.eye(len(model.ports))
    assert_allclose(scattering(model, HERTZ), s, atol=1e-9)
    assert_allclose(impedance(model, HERTZ) @ (unit - s), 50 * (unit + s), atol=1e-4)
    assert_allclose(50 * admittance(model, HERTZ) @ (unit + s), unit - s, atol=1e-6)


@pytest.mark.parametrize("points", [3, 400])
@pytest.mark.parametrize("sections", [3, 70])
def test_a_ladder_dense_and_sparse_against_its_chain_matrix(sections, points):
    hertz, parts = np.linspace(1e7, 5e9, points), {}
    for k in range(sections):
        parts |= {f"R{k}": (f"n{k} m{k}", 0.3), f"L{k}": (f"m{k} n{k + 1}", 1e-9), f"C{k}": (f"n{k + 1} 0", 5e-13)}
    z, y = (0.3 + 2j * np.pi * hertz * 1e-9) / 50, 2j * np.pi * hertz * 5e-13 * 50
    (a, b), (c, d) = np.linalg.matrix_power(np.array([[1 + z * y, y], [z, 1 + 0 * z]]).T, sections).transpose(1, 2, 0)
    s = scattering(circuit(f"n0 n{sections}", **parts), hertz)
    assert_allclose(s[:, 1, 0], 2 / (a + b + c + d), atol=1e-10)
    assert_allclose(s[:, 0, 0], (a + b - c - d) / (a + b + c + d), atol=1e-10)


def test_a_long_sweep_agrees_with_its_points_taken_alone():
    rng, hertz = np.random.default_rng(0), np.geomspace(1e5, 1e11, 150)
    for _ in range(20):
        model = random_circuit(rng, 2, 4, 5, negative=1, coupled=2)
        pieces = [scattering(model, piece) for piece in np.split(hertz, 15)]
        assert_allclose(scattering(model, hertz), np.concatenate(pieces), atol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_sensitivities_against_finite_differences(seed):
    model = random_circuit(np.random.default_rng(seed), 2, 3, 5, negative=seed % 3, coupled=3, transformers=seed % 2)
    for element, slope in zip(model.elements, sensitivity(model, HERTZ), strict=True):
        up, down = (scattering(model.with_values({element.name: element.value * k}), HERTZ) for k in (1.00001, 0.99999))
        assert_allclose(slope * element.value, (up - down) / 2e-5, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("padding", [0, 140], ids=["dense", "sparse"])
def test_a_floating_part_is_singular(padding):
    chain = {f"C{k}": (f"n{k} n{k + 1}", 1e-12) for k in range(padding)}
    with pytest.raises(SingularError):
        scattering(circuit("n0", R1=("x y", 50.0), **chain), HERTZ)


def test_symbols_have_no_response():
    with pytest.raises(InputError, match="symbolic"):
        scattering(circuit("a", R1=("a 0", "R")), HERTZ)
