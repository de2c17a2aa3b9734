"""The structure method gives back circuits that were drawn, from closed forms that agree with the published tables."""

import math
from dataclasses import replace

import numpy as np
import pytest
from circuits import circuit
from front_end import COIL, ROOT, network
from structured import PARTS, coil, fit_part, measure, mode

import synth
from synth.circuit.analysis import scattering
from synth.circuit.family import shipped_families
from synth.goal.goal import default_goal
from synth.methods.search.backbone import Backbone
from synth.methods.search.net import as_circuit, as_net
from synth.methods.search.shrink import choose_physical
from synth.methods.structure import grow, method
from synth.methods.structure.feeds import estimate_delays
from synth.methods.structure.ladder import start_from_reactances
from synth.methods.structure.reactance import Reactance
from synth.methods.structure.resonators import read_resonators
from synth.optimise.problem import Problem
from synth.sweep import Z0, Sweep

OMEGA = 2 * math.pi * 1e9
# Matthaei, Young and Jones, table 4.05-2(a): Chebyshev prototypes with a ripple of 0.5 dB.
CHEBYSHEV = {3: [1.5963, 1.0967, 1.5963], 5: [1.7058, 1.2296, 2.5408, 1.2296, 1.7058]}


def reactive_values(model):
    return [sorted(abs(e.number) for e in model.of_kind(synth.Kind(kind))) for kind in "LCK"]


def assert_same_values(found, truth, rtol):
    for ours, theirs in zip(reactive_values(found), reactive_values(truth), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=rtol)


def build_low_pass(g, traps=()):
    nodes = ["p1", *(f"a{k}" for k in range(len(g) // 2 - 1)), "p2"]
    elements = {f"C{k}": (f"{node} 0", g[2 * k] / (Z0 * OMEGA)) for k, node in enumerate(nodes)}
    for k in range(len(g) // 2):
        henries = g[2 * k + 1] * Z0 / OMEGA
        elements[f"L{k}"] = (f"{nodes[k]} {nodes[k + 1]}", henries)
        if traps:
            elements[f"Ct{k}"] = (f"{nodes[k]} {nodes[k + 1]}", 1 / (henries * (traps[k] * OMEGA) ** 2))
    return circuit("p1 p2", **elements)


def list_starts(model, hertz, family):
    data = Sweep(hertz, scattering(model, hertz))
    starts = start_from_reactances(Problem(data, default_goal(data)), [shipped_families()[family]])
    return [start.stage.circuit for start in starts if start.stage.circuit.size == model.size and not start.delays]


def find_closest(circuits, truth):
    def distance(own):
        pairs = ((own.values.get(name, 1), value) for name, value in truth.items())
        return max(abs(math.log(ours / theirs)) for ours, theirs in pairs)

    return min(map(distance, circuits))


@pytest.mark.parametrize("order", CHEBYSHEV)
def test_the_continued_fraction_gives_the_published_prototype(order):
    g, hertz = CHEBYSHEV[order], np.linspace(2e7, 3e9, 100)
    truth = {f"Cp{k // 2 + 1}": g[k] / (Z0 * OMEGA) for k in range(0, order, 2)}
    truth |= {f"Ls{k // 2 + 1}": g[k] * Z0 / OMEGA for k in range(1, order, 2)}
    assert find_closest(list_starts(build_low_pass(g), hertz, "low-pass"), truth) < 1e-5


def test_zero_shifting_gives_both_orders_of_two_traps():
    model = build_low_pass(CHEBYSHEV[5], traps=(2.5, 1.8))
    hertz = np.linspace(2e7, 3e9, 299)  # with a point all but at each notch
    hertz[[abs(hertz - notch).argmin() for notch in (1.8e9, 2.5e9)]] = 1.800001e9, 2.500001e9
    starts = list_starts(model, hertz, "low-pass")
    same = [own for own in starts if abs(scattering(own, hertz) - scattering(model, hertz)).max() < 1e-3]
    assert {round(1 / (OMEGA * math.sqrt(own.values["Ls1"] * own.values["Ct1"])), 2) for own in same} == {1.8, 2.5}
    assert find_closest(same, {"Ls1": model.values["L0"], "Ct1": model.values["Ct0"]}) < 1e-3


@pytest.mark.parametrize("seed", range(20))
def test_a_reactance_times_its_inverse_is_one(seed):
    rng = np.random.default_rng(seed)
    count, ends = rng.integers(1, 6), rng.uniform(0.1, 10, 2) * (rng.random(2) < 0.5)
    reactance = Reactance(*ends, rng.uniform(0.1, 10, count), rng.uniform(0.1, 10, count))
    for x in rng.uniform(0.1, 10, 4):
        assert x * reactance.over_s(x) * reactance.invert().over_s(x) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("low-pass", "low-pass"),
        ("band-pass", "tanks-coupled-by-c"),
        ("resonator", "resonator"),
        ("supply", "decoupling"),
        ("transformer", "windings"),
        ("coil", "inductor"),
    ],
)
def test_a_drawn_circuit_comes_back_from_noisy_data(name, family):
    result, data = fit_part(name)
    assert result.met and result.structure.family == family and result.structure.is_exact
    assert_same_values(result.circuit, PARTS[name][0], 0.02)
    assert result.trail[0].origin == "closed form" and synth.audit(result, data).ok
    assert all(result.roles[name] for name in result.trail[1].circuit.values)


def test_the_start_and_the_model_call_each_mode_by_one_name():
    result, _ = fit_part("resonator")
    for name in ("Cm1", "Cm2"):
        assert result.trail[0].circuit.values[name] == pytest.approx(result.circuit.values[name], rel=0.3)
    assert result.circuit.values["Cm1"] == pytest.approx(80e-15, rel=0.01)


def test_an_overdamped_capacitor_among_others_gets_no_path_at_dc():
    rows = [(1e-5, 4e-9, 0.06), (1e-7, 1.5e-9, 0.08), (1e-9, 0.8e-9, 0.2)]
    model = circuit("p1", **{k: v for n, row in enumerate(rows) for k, v in mode(n, "p1", "0", *row).items()})
    hertz = np.geomspace(1e4, 1e9, 200)
    assert_same_values(synth.fit(network(measure(model, hertz), hertz), "structure").circuit, model, 0.05)


def build_three_tanks(level=1.0):
    """The middle resonator has this times the usual impedance, which no measurement can show."""
    ends, inner, total = 0.6e-12, 0.3e-12 / math.sqrt(level), 1 / (OMEGA**2 * 4e-9)
    couplings = {"Ca": ("p1 a", ends), "Cb": ("a b", inner), "Cc": ("b c", inner), "Cd": ("c p2", ends)}
    loaded = ends / (1 + (OMEGA * ends * Z0) ** 2)
    tanks = {"Cra": ("a 0", total - loaded - inner), "Crc": ("c 0", total - loaded - inner)}
    tanks["Crb"] = ("b 0", total / level - 2 * inner)
    for node, scale in (("a", 1), ("b", level), ("c", 1)):
        tanks |= {f"L{node}": (f"{node} 0", 4e-9 * scale), f"R{node}": (f"{node} 0", 200 * OMEGA * 4e-9 * scale)}
    return circuit("p1 p2", **couplings, **tanks)


@pytest.mark.parametrize("level", [1.0, 1.4])
def test_resonators_have_the_figures_of_the_textbook_at_any_inner_level(level):
    model, hertz = build_three_tanks(level), np.linspace(8e8, 1.2e9, 20)
    np.testing.assert_allclose(scattering(model, hertz), scattering(build_three_tanks(), hertz), atol=1e-9)
    found = read_resonators(model, [(f"L{node}", f"Cr{node}") for node in "abc"], in_series=False)
    slope, load = 1 / (OMEGA * 4e-9), Z0 / (Z0**2 + 1 / (OMEGA * 0.6e-12) ** 2)
    assert [own.hertz for own in found] == pytest.approx([1e9] * 3, rel=1e-5)
    assert [own.unloaded_q for own in found] == pytest.approx([200] * 3, rel=0.01)
    assert [own.coupling for own in found[:2]] == pytest.approx([OMEGA * 0.3e-12 / slope] * 2, rel=0.01)
    assert [own.external_q for own in found[::2]] == pytest.approx([slope / load] * 2, rel=0.01)
    assert found[1].external_q is None


def test_series_resonators_count_the_coupling_of_their_coils():
    henries, farads = 400e-9, 1 / (OMEGA**2 * 400e-9)
    elements = {"La": ("p1 a", henries), "Ca": ("a 0", farads), "Lb": ("p2 b", henries), "Cb": ("b 0", farads)}
    model = circuit("p1 p2", **elements, K1=("La Lb", 0.03))
    first, last = read_resonators(model, [("La", "Ca"), ("Lb", "Cb")], in_series=True)
    assert (first.hertz, first.coupling, first.external_q) == pytest.approx((1e9, 0.03, OMEGA * henries / Z0), rel=1e-4)
    assert last.unloaded_q == math.inf and last.coupling is None


def test_an_inner_resonator_gets_the_mean_of_the_outer_coils():
    hertz = np.linspace(7e8, 1.4e9, 200)
    result = synth.fit(network(measure(build_three_tanks(1.4), hertz), hertz), family="tanks-coupled-by-c")
    assert [result.circuit.values[f"Lr{k}"] for k in "123"] == pytest.approx([4e-9] * 3, rel=0.02)
    assert "Lr2" in result.undetermined and result.structure.description.endswith("of order 3")


def test_a_filter_behind_lines_is_found_with_its_feeds():
    hertz, delays = np.linspace(7e8, 1.4e9, 150), np.array([2.4e-10, 2.9e-10])
    s = measure(build_three_tanks(), hertz) * np.exp(-2j * np.pi * hertz[:, None, None] * np.add.outer(delays, delays))
    # The capacitor at each end turns the phase as a little more line would.
    assert next(estimate_delays(Sweep(hertz, s))) == pytest.approx(delays + 0.6e-12 * Z0, rel=0.05)
    result = synth.fit(data := network(s, hertz), "structure", family="tanks-coupled-by-c")
    assert result.met and result.trail[0].expansions[0].delays and synth.audit(result, data).ok
    assert [own.hertz for own in result.structure.resonators] == pytest.approx([1e9] * 3, rel=1e-3)
    assert result.structure.resonators[0].coupling == pytest.approx(OMEGA**2 * 0.3e-12 * 4e-9, rel=0.01)


def test_a_parasitic_that_no_family_lists_leaves_the_backbone_alone():
    elements = {"C1": ("p1 0", 3.7e-12), **coil(1, "p1", "p2", 9e-9, 1.0), "C2": ("p2 0", 4.6e-12)}
    model = circuit("p1 p2", **elements, **mode(3, "p1", "p2", 2e-14, 2e-7, 40.0))
    hertz = np.linspace(2e7, 4e9, 200)
    result = synth.fit(data := network(measure(model, hertz), hertz), "structure", family="low-pass")
    assert result.met and synth.audit(result, data).ok
    assert result.roles["Lpar1"].startswith("parasitic near") and result.circuit.values["Lpar1"] > 1e-7
    assert [result.circuit.values[name] for name in ("Cp1", "Ls1", "Cp2")] == pytest.approx(
        [3.7e-12, 9e-9, 4.6e-12], 0.05
    )


def test_a_parasitic_opens_no_path_for_dc_that_the_data_does_not_show():
    filter_, _ = PARTS["band-pass"]
    backbone = Backbone((), False, ((1, 2),))
    leak = replace(filter_, elements=(*filter_.elements, synth.Element(synth.Kind.L, "Lx", ("p1", "p2"), 1e-5)))
    assert backbone.allows(as_net(filter_, OMEGA)) and not backbone.allows(as_net(leak, OMEGA))


def measure_pi(seed):
    model = circuit("p1 p2", C1=("p1 0", 3e-12), **coil(1, "p1", "p2", 12e-9, 1.0), C2=("p2 0", 2e-12))
    hertz = np.linspace(2e7, 3e9, 60)
    return measure(model, hertz, seed=seed), hertz


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_turn_the_last_arm_into_a_pad(seed):
    result = synth.fit(network(*measure_pi(seed)), "structure", family="low-pass")
    assert set(result.circuit.values) == {"Cp1", "Ls1", "Rs1", "Cp2"}


def test_a_start_outside_the_limits_does_not_stay_there():
    result = synth.fit(network(*measure_pi(0)), "structure", family="low-pass", limits={"C": "2.5p:1n"})
    assert not result.met and min(own.number for own in result.circuit.of_kind(synth.Kind.C)) >= 2.4999e-12


def test_directions_that_differ_are_no_noise():
    s, hertz = measure_pi(0)
    result = synth.fit(network(s * [[1, 0.99], [1.01, 1]], hertz), "structure", family="low-pass")
    assert result.met and not result.structure.is_exact


@pytest.mark.parametrize("ohms", [0.0, 20.0])
def test_a_resistor_is_not_called_an_inductor(ohms):
    assert not synth.fit(network(np.full((60, 1, 1), (ohms - Z0) / (ohms + Z0)))).structure


def test_dc_and_one_more_point_are_enough_for_a_model():
    model, hertz = PARTS["coil"][0], np.array([0, 1e8])
    assert synth.fit(network(scattering(model, hertz), hertz)).met


def test_structure_wins_by_default_and_size_when_it_is_asked_for():
    usual, smallest = synth.fit(COIL), synth.fit(COIL, prefer="size")
    assert usual.structure and usual.met and smallest.met
    assert smallest.circuit.size <= usual.circuit.size <= 1.5 * smallest.circuit.size
    assert not synth.fit(COIL, tol=0.01).structure and synth.fit(COIL, tol=0.01, prefer="structure").structure


def test_a_users_family_is_kept_if_it_meets_the_goal_and_else_gives_way():
    wire = ROOT / "tests" / "data" / "family-format-1.toml"
    model, hertz = PARTS["coil"]
    result = synth.fit(network(measure(model, hertz), hertz), family=wire)
    assert result.met and result.roles["Lw"] == "inductance of the wire"
    assert result.circuit.values["Lw"] == pytest.approx(3e-9, rel=0.01)
    model, hertz = PARTS["resonator"]
    assert (
        synth.fit(network(measure(model, hertz), hertz), family=wire)
        .notes[-1]
        .startswith("The family family-format-1.toml did not")
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": "low-pass", "topology": "pi"}, "not both"),
        ({"family": "low-pass", "method": "rational"}, "not both"),
        ({"family": "low-pass", "polish": False}, "has to be polished"),
        ({"family": "band-stop", "method": "structure"}, "no closed form of the family band-stop"),
        ({"prefer": "beauty"}, "structure"),
    ],
)
def test_options_that_clash_are_refused(options, cause):
    with pytest.raises(synth.InputError, match=cause):
        synth.fit(COIL, **options)


def test_a_family_for_other_ports_is_refused():
    with pytest.raises(synth.InputError, match="does not suit the ports"):
        synth.fit(fit_part("transformer")[1], family="low-pass")


def test_the_search_writes_the_twins_that_engineers_draw():
    shunt = {"C1": ("p1 0", 3e-14), "C2": ("p1 a", 9e-14), "R1": ("a 0", 700.0)}
    skin = {"R2": ("p1 b", 5.0), "R3": ("p1 c", 2.0), "L1": ("c b", 1e-9)}
    dielectric = {"C3": ("b p2", 1e-12), "C4": ("b d", 1e-13), "R4": ("d p2", 50.0)}
    model, hertz = circuit("p1 p2", **shunt, **skin, **dielectric), np.geomspace(1e7, 1e11, 9)
    found = as_circuit(choose_physical(as_net(model, OMEGA)), OMEGA)
    np.testing.assert_allclose(scattering(found, hertz), scattering(model, hertz), atol=1e-9)
    values = sorted(found.values.values())
    # At the low end the oxide is both capacitors, and the winding's resistance is both resistors.
    for wanted in (12e-14, 10 / 7, 1e-12, 1e-13):
        assert pytest.approx(wanted, rel=1e-9, abs=0) in values


def test_couplings_extremes_and_crossings_make_a_net_odd():
    plain = as_net(PARTS["low-pass"][0], OMEGA)
    assert plain.oddity == 0
    assert replace(plain, pairs=((1, 4),), logs=(*plain.logs, 0.1)).oddity == pytest.approx(0.7)
    assert plain.with_logs([plain.logs[0] + 9, *plain.logs[1:]]).oddity == pytest.approx(0.7)
    nodes = ["p1", "p2", "a", "b", "0"]
    complete = {f"R{j}{k}": (f"{a} {b}", 50.0) for j, a in enumerate(nodes) for k, b in enumerate(nodes[:j])}
    assert as_net(circuit("p1 p2", **complete), OMEGA).oddity == 1


@pytest.mark.parametrize("budget", [2, 6])
def test_a_budget_too_small_for_the_goal_still_gives_a_member(budget):
    result = synth.fit(COIL, method="structure", max_elements=budget)
    assert not result.met and result.structure and result.circuit.size == budget
    assert result.circuit.values["Ls"] == pytest.approx(2.15e-9, rel=0.1)


def test_a_noisy_resistor_is_not_called_an_inductor():
    hertz = np.linspace(1e7, 1e9, 100)
    result = synth.fit(network(measure(circuit("p1", R1=("p1 0", 20.0)), hertz, noise=2e-3), hertz))
    assert result.met and not result.structure and result.circuit.size == 1


def test_a_shipped_family_that_has_missed_is_not_raced_again(monkeypatch):
    started, choose = [], method.choose_entrants
    monkeypatch.setattr(method, "choose_entrants", lambda problem, own: started.extend(own) or choose(problem, own))
    model, hertz = PARTS["low-pass"]
    result = synth.fit(network(measure(model, hertz), hertz), family="high-pass")
    names = [family.name for family in started]
    assert result.structure.family == "low-pass" and names.count("high-pass") == 1


def test_a_budget_below_the_structured_model_gets_the_whole_search():
    hertz = np.geomspace(1e6, 3e9, 150)
    s = 2j * np.pi * hertz
    z = 1 / (1 / (0.1 + 3e-5 * np.sqrt(s) + 2e-8 * s) + 1e-13 * s**0.995)
    data = network(((z - Z0) / (z + Z0))[:, None, None], hertz)
    usual, smallest = synth.fit(data), synth.fit(data, prefer="size")
    assert usual.structure and smallest.circuit.size < usual.circuit.size
    assert synth.fit(data, max_elements=smallest.circuit.size).met
    sizes = [own.circuit.size for own in usual.alternatives]
    assert min(sizes) <= 2 and len(sizes) >= usual.circuit.size // 2


def test_a_far_smaller_circuit_still_beats_a_family():
    """The families can only imitate a bridged T."""
    arms = {"R1": ("p1 a", 50.0), "R2": ("a p2", 50.0), "L1": ("p1 p2", 2e-8), "C1": ("a 0", 8e-12)}
    model, hertz = circuit("p1 p2", **arms), np.linspace(2e7, 1e9, 80)
    result = synth.fit(network(measure(model, hertz), hertz))
    assert result.met and result.circuit.size <= 1.5 * model.size


def test_a_member_is_priced_once_however_often_it_is_grown(monkeypatch):
    priced, price = [], grow.price_options

    def record(template, values, options, leaders, objective):
        priced.append((objective, *values.items()))
        return price(template, values, options, leaders, objective)

    monkeypatch.setattr(grow, "price_options", record)
    assert synth.fit(COIL, "structure").met
    assert len(priced) == len(set(priced)) > 3
