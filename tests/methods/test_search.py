import re
import subprocess

import numpy as np
import pytest
from circuits import circuit, random_circuit
from front_end import COIL as COIL_FILE
from front_end import network as as_network
from numpy.testing import assert_allclose
from parts import COIL, HERTZ, close_to, network, sorted_values, sweep

import synth
from synth.circuit.dc import mend_for_dc
from synth.goal.goal import Goal, default_goal
from synth.goal.objective import objective
from synth.methods.search.exchange import exchange_elements
from synth.methods.search.grow import grow_net
from synth.methods.search.net import Draft, as_circuit, as_net
from synth.methods.search.refine import refine_nets, solve_net
from synth.methods.search.run import Run
from synth.methods.search.score import Score
from synth.methods.search.shrink import equivalents
from synth.methods.search.sites import bridges, cuts, open_site
from synth.optimise.problem import Problem
from synth.sweep import Sweep, rms

FEW = HERTZ[::10]
TRANSFORMER = circuit(
    "p1 p2",
    R1=("p1 a", 2.0),
    L1=("a 0", 4e-9),
    R2=("p2 b", 5.0),
    L2=("b 0", 9e-9),
    K1=("L1 L2", -0.8),
    C1=("p1 p2", 6e-14),
)


def fit(data, method="search", **options):
    return synth.fit(as_network(data.s, data.hertz), method, **options)


def score_of(data, goal=None):
    goal = goal or Goal(0.01)
    return Score(Problem(data, goal), objective(data, goal, np.arange(len(data))))


def drawn(seed):
    """A random net, and a score on unrelated data."""
    rng = np.random.default_rng(seed)
    ports = 1 + seed % 3
    score = score_of(sweep(random_circuit(rng, ports), FEW))
    return as_net(random_circuit(rng, ports, 3, 6, coupled=2 + seed % 2), score.scale), score


def response(net, score):
    return synth.scattering(as_circuit(net, score.scale), FEW)


def solved(net, score, logs=None):
    return solve_net(net if logs is None else net.with_logs(logs.tolist()), score)


@pytest.mark.parametrize("seed", range(9))
def test_costs_and_slopes_agree_with_the_general_solver(seed):
    net, score = drawn(seed)
    solution, logs = solved(net, score), np.array(net.logs)
    assert solution.residual @ solution.residual + score.floor == close_to(
        (rms(response(net, score) - score.objective.target) / 0.01) ** 2, 1e-8
    )
    steps = 1e-5 * np.eye(len(logs))
    slopes = [(solved(net, score, logs + h).residual - solved(net, score, logs - h).residual) / 2e-5 for h in steps]
    assert_allclose(solution.jacobian, slopes, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_every_site_changes_s_as_it_was_priced(seed):
    net, score = drawn(seed)
    solution, before = solved(net, score), response(net, score)
    for (sites, weights, _), states, sign in (
        (bridges(net, True), solution.potentials, -1),
        (cuts(net, True), solution.currents, 1),
    ):
        for site, wave in zip(sites, np.tensordot(weights, states, 1).mT, strict=True):
            draft = Draft.of(net)
            draft.add(*open_site(draft, site, {}), 0, sign * np.log(3e5))
            change = (response(draft.net(), score) - before) * 3e5
            assert_allclose(change, 2 * sign * wave[:, :, None] * wave[:, None, :], atol=0.03, rtol=0.01)


def test_rewrites_keep_the_response_and_the_size_counts_what_dc_needs():
    rewrites = unhealthy = 0
    for seed in range(60):
        net, score = drawn(seed)
        healthy, changes = mend_for_dc(as_circuit(net, score.scale), 1e-7)
        assert net.size == healthy.size
        unhealthy += bool(changes)
        for twin in equivalents(net):
            assert_allclose(response(twin, score), response(net, score), atol=1e-9)
            rewrites += 1
    assert rewrites > 10 and unhealthy > 10


def test_growing_finds_a_missing_element_and_exchanging_finds_the_twin():
    score = score_of(sweep(network(["p1"], ("p1", "0", "R|(R+L)", 200.0, 5.0, 2e-9)), FEW))

    def best(nets):
        return min(
            refine_nets(nets, score, [9] * 20, 1e-4, np.ones(len(nets)))[0], key=lambda f: f.cost + 1e-6 * f.net.size
        )

    two = best([as_net(network(["p1"], ("p1", "0", "R+L", 5.0, 2e-9)), score.scale)])
    three = best(grow_net(two, score, 9))
    twin = best(exchange_elements(three, score, 4, np.random.default_rng(0)))
    assert two.cost > 1 and three.cost < 1e-8 and twin.cost < 1e-8 and twin.net.size == three.net.size == 3
    assert sorted(twin.net.logs) != close_to(sorted(three.net.logs), 1e-3)


@pytest.mark.parametrize("truth", [COIL, TRANSFORMER])
def test_known_parts_are_recovered(truth):
    result = fit(sweep(truth), tol=1e-6, effort=0.1)
    assert result.met and result.passivity.proof == "positive elements"
    assert np.abs(sorted_values(result.circuit)) == close_to(np.abs(sorted_values(truth)), 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_are_recovered_with_and_without_noise(seed):
    truth, _ = mend_for_dc(random_circuit(np.random.default_rng(seed), 1 + seed % 3, 1, 2), 1e-7)
    exact, noisy = (
        fit(sweep(truth), "auto", tol=1e-6, effort=0.1),
        fit(sweep(truth, noise=1e-3), "auto", tol=1.2e-3, effort=0.1),
    )
    assert exact.met and exact.circuit.size <= truth.size
    assert rms(noisy.network().s - sweep(truth).s) < 1e-3 and noisy.circuit.size <= truth.size + 1


def test_the_noise_is_not_fitted_even_when_asked():
    result = fit(sweep(COIL, noise=0.01), "auto", tol=0.004, effort=0.1)
    assert not result.met and result.circuit.size <= COIL.size + 1 and "noisy" in result.advice[0]


def test_a_symmetric_part_gets_a_symmetric_model():
    through = np.exp(-0.1 * np.sqrt(HERTZ / 2e10) - 2.5j * HERTZ / 2e10)
    noise = 1e-3 * np.random.default_rng(0).normal(size=(len(HERTZ), 2, 2))
    result = fit(Sweep(HERTZ, through[:, None, None] * (1 - np.eye(2)) + noise), "auto", tol=0.01)
    s = result.network().s
    assert result.met and abs(s[:, 0, 0] - s[:, 1, 1]).max() < 1e-8


def test_budgets_take_points_of_one_trade_off():
    whole = synth.fit(COIL_FILE, tol=0.004)
    results = [synth.fit(COIL_FILE, tol=0.004, max_elements=most) for most in (1, 3, 4, 6, 7, 30)]
    assert all(result.circuit.size <= result.options.max_elements for result in results)
    assert (np.diff([result.rms for result in results]) <= 0).all() and results[-1].circuit == whole.circuit
    taken = whole.take(6)
    assert taken.circuit == results[3].circuit and not taken.met and taken.take(99).circuit == whole.circuit
    assert synth.audit(taken, COIL_FILE).ok and synth.audit(whole, COIL_FILE).ok


def test_an_interrupt_or_a_time_limit_keeps_the_best_so_far():
    lines = []

    def interrupt(line):
        lines.append(line)
        if len(lines) == 4:
            raise KeyboardInterrupt

    result = synth.fit(COIL_FILE, "search", 1e-7, progress=interrupt)
    assert result.stopped and result.passive and 0 < result.rms < 0.1 and "stopped early" in result.notes[-1]
    assert len(lines) == 4 and synth.fit(COIL_FILE, tol=1e-7, time_limit=1e-9).stopped


def test_a_capacitor_gets_its_esr_and_resonance():
    hertz = np.geomspace(1e6, 6e9, 300)
    s = 2j * np.pi * hertz
    z = 0.02 + 0.05 * np.sqrt(s / 6e9) + 4e-10 * s + 1 / (s * 1e-10 * (s / 6e9) ** -0.002)
    data = Sweep(hertz, np.moveaxis(np.array([[z, 100 + 0 * z], [100 + 0 * z, z]]) / (z + 100), 2, 0))
    result, part = fit(data, "auto"), default_goal(data).component
    model = 1 / -synth.admittance(result.circuit, hertz)[part.points, 0, 1]
    assert result.met and not result.circuit.negative and result.circuit.size <= 20
    assert np.percentile(abs(model.real / z[part.points].real - 1), 90) <= 0.05
    lowest = abs(z).argmin()
    assert (1 / synth.admittance(result.circuit, hertz[lowest])[0, 0, 0]).real == close_to(z[lowest].real, 0.06)
    resonance = next(figure for figure in result.figures if figure.name == "Self-resonance")
    assert resonance.model == close_to(hertz[abs(z.imag).argmin()], 0.03) and resonance.model == close_to(
        resonance.data, 0.02
    )


def test_a_coil_keeps_its_dc_resistance_and_has_thermal_noise(ngspice, tmp_path):
    hertz = np.linspace(0, 2e10, 201)
    s = 2j * np.pi * hertz
    z = 1 / (1 / (np.sqrt(1.5**2 + s / 2e9) + 2e-9 * s) + 5e-14 * s)
    result = fit(Sweep(hertz, ((z - 50) / (z + 50))[:, None, None]), "auto")
    commands = "op\nprint v(a)\nnoise v(a) i1 dec 2 1e8 1e10\nsetplot noise1\nwrdata noise.txt onoise_spectrum\nquit"
    deck = f"coil\n{result.to_spice('dut')}x1 a 0 dut\ni1 0 a dc 1 ac 1\n.control\n{commands}\n.endc\n.end\n"
    (tmp_path / "deck.cir").write_text(deck)
    printed = subprocess.run([ngspice, "-b", "deck.cir"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert result.met and float(re.search(r"v\(a\) = (\S+)", printed)[1]) == close_to(1.5, 0.05)
    points, volts = np.loadtxt(tmp_path / "noise.txt").T
    assert volts**2 == close_to(4 * 1.380649e-23 * 300.15 * synth.impedance(result.circuit, points)[:, 0, 0].real, 1e-4)


def test_uncertainty_matches_the_scatter_over_noise_and_flags_redundancy():
    truth = network(
        ["p1", "p2"], ("p1", "p2", "R+L", 3.0, 2e-9), ("p1", "0", "R|C", 900.0, 1e-13), ("p2", "0", "R|C", 700.0, 2e-13)
    )
    clean, rng = sweep(truth).s, np.random.default_rng(1)
    noisy = [Sweep(HERTZ, clean + 2e-3 * rng.normal(size=(*clean.shape, 2)).view(complex)[..., 0]) for _ in range(40)]
    results = [fit(data, "auto", topology="pi", tol=0.01) for data in noisy]
    values = np.array([list(result.circuit.values.values()) for result in results])
    assert list(results[0].uncertainty.values()) == close_to(values.std(axis=0) / values.mean(axis=0), 0.4)
    assert not results[0].undetermined
    assert "Lz" in fit(sweep(truth), "auto", topology="modified-t", tol=0.01).undetermined


@pytest.mark.parametrize("s", [[[0, 1], [1, 0]], [[-1.0]], [[1.0]], [[0.0]], [[1.5]], [[0, 0], [3, 0]]])
@pytest.mark.parametrize("hertz", [[1e9], [0.0], [0.0, 1e9], FEW])
@pytest.mark.parametrize("method", ["search", "auto"])
def test_ideal_active_and_tiny_data_ends_passive(s, hertz, method):
    result = fit(Sweep(np.array(hertz), np.array([s] * len(hertz), complex)), method, tol=0.01)
    assert result.passive and result.met == (abs(np.array(s)).max() <= 1)


def test_too_many_ports_go_to_the_other_methods():
    data = Sweep(FEW[:2], np.zeros((2, 33, 33), complex))
    with pytest.raises(synth.InputError, match="up to 32 ports"):
        fit(data, tol=0.01)
    assert fit(data, "auto", tol=0.01).met


def test_a_search_gives_up_on_a_miss_that_a_lower_cost_does_not_mend(monkeypatch):
    measured, finish, ratios = [], Run._finish, Goal.ratios
    monkeypatch.setattr(Goal, "ratios", lambda goal, errors: (*ratios(goal, errors), 2.0))
    monkeypatch.setattr(Run, "_finish", lambda *own: measured.append(finish(*own)) or measured[-1])
    result = synth.fit(COIL_FILE, "search")
    assert not result.met and result.rms < 0.01
    sizes = [model.circuit.size for model in measured]
    assert 8 < max(sizes) - min(sizes) < 14
