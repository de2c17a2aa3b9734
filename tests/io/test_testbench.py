"""The testbench, run by ngspice, gives the curves that the goal judges."""

import ast
import inspect
import subprocess
from dataclasses import replace
from typing import get_args

import known_parts as known
import numpy as np
import pytest
from circuits import from_rows
from front_end import COIL, ROOT
from parts import network

import synth
from synth.circuit.graph import Circuit, Element, Kind
from synth.goal import corridors, readings
from synth.goal.goal import default_goal
from synth.goal.traces import Quantity, find_traces, scattering_traces
from synth.io.handover import list_traces
from synth.io.testbench import FORMULAS, format_testbench, name_column
from synth.sweep import Sweep

Known = known.Known
THREE_WINDINGS = from_rows(
    "p1 p2 p3",
    *((f"R{k}", f"p{k} m{k}", 0.5 * k) for k in (1, 2, 3)),
    *((f"L{k}", f"m{k} 0", 1e-8 * k) for k in (1, 2, 3)),
    *[("K1", "L1 L2", 0.8), ("K2", "L1 L3", 0.7), ("K3", "L2 L3", 0.75)],
)
THREE_RAILS = network(
    ["p1", "p2", "p3"], *((f"p{k}", "m", "R+L", 3e-3 * k, 4e-10) for k in (1, 2, 3)), ("m", "0", "R+C", 1e-3, 2e-8)
)
MISMATCHED = network(
    known.TWO,
    ("p1", "0", "R|C", 1e5, 1e-13),
    ("p2", "0", "R|C", 2e5, 2e-13),
    ("p1", "p2", "C|(R+L+C)", 1e-14, 5, 1e-5, 1e-14),
)
BLOCKING = network(known.TWO, ("p1", "p2", "R+C", 1e-3, 1e-6), ("p1", "0", "C", 1e-10), ("p2", "0", "C", 1e-10))
PARTS = {name: (part, None) for name, part in vars(known).items() if isinstance(part, Known)} | {
    "three windings": (Known(THREE_WINDINGS, np.geomspace(1e6, 1e9, 30)), None),
    "three rails": (Known(THREE_RAILS, np.geomspace(1e4, 1e9, 41)), "supply"),
    "mismatched": (Known(MISMATCHED, np.geomspace(1e7, 1e9, 41)), "network"),
    "blocking": (Known(BLOCKING, np.union1d(np.geomspace(10, 1e7, 20), np.linspace(1e8, 3e9, 60))), None),
}
ILL_CONDITIONED = ("CAPACITOR", "WATCH_CRYSTAL", "PLANE", "three rails", "blocking", "netlist from DC")


def goal_for(name):
    part, kind = PARTS[name]
    return default_goal(Sweep(part.hertz, part.s), kind)


def run(ngspice, deck, folder):
    """Run the deck from another folder than its own, and return the columns of its table."""
    (folder / "run").mkdir()
    (folder / "deck.cir").write_text(deck)
    done = subprocess.run(
        [ngspice, "-b", "../deck.cir"], cwd=folder / "run", capture_output=True, text=True, check=True
    )
    assert "error" not in (done.stdout + done.stderr).lower()
    assert "incomplete set of K" not in done.stdout + done.stderr
    (table,) = (folder / "run").iterdir()
    return dict(zip(table.read_text().split("\n")[0].split(), np.loadtxt(table, skiprows=1, ndmin=2).T, strict=True))


def assert_same_curves(table, goal, circuit, hertz, *, allows_rounding=False):
    """Decibels and degrees agree to 1e-6, and the rest to 1e-6 of their value, wherever they are judged.

    With `allows_rounding`, each node may also leak 1e-15 of the largest admittance, as it does in a nodal solver.
    That shows in the loss of a part that is nearly open, and in the reflection of a millifarad at a gigahertz.
    """
    model, above_dc = Sweep(hertz, synth.scattering(circuit, hertz)), hertz > 0
    siemens = max([1, *(1 / resistor.number for resistor in circuit.of_kind(Kind.R))])
    farads = max([0, *(capacitor.number for capacitor in circuit.of_kind(Kind.C))])
    leak = allows_rounding * 1e-15 * np.maximum(siemens, 2 * np.pi * hertz[above_dc] * farads)
    assert table["hertz"] == pytest.approx(hertz[above_dc], rel=1e-11)
    assert goal.curves
    for curve, trace in zip(goal.curves, list_traces(goal, model.ports), strict=True):
        wanted = curve.shown(curve.reading.value(model))[above_dc]
        error = abs(curve.reading.difference(table[name_column(trace)], wanted))
        allowed = 1e-6 * (np.ones(len(wanted)) if curve.reading.unit in ("dB", "deg") else abs(wanted))
        if trace.quantity in ("resistance", "phase", "decibels"):
            size = replace(trace, quantity="magnitude").reading.value(model)[above_dc]
            relative = leak * (50 / size if curve.reading.entry else size)
            allowed += relative * {"resistance": size, "phase": np.degrees(1), "decibels": 8.7}[trace.quantity]
        assert (error < allowed)[curve.judged[above_dc]].all(), curve.name


@pytest.mark.parametrize("name", PARTS)
def test_ngspice_gives_every_curve_of_each_kind_of_part(name, ngspice, tmp_path):
    (circuit, hertz), goal = PARTS[name][0], goal_for(name)
    ports = len(circuit.ports)
    deck = format_testbench(synth.to_spice(circuit), "model", ports, ports + 1, hertz, list_traces(goal, ports))
    assert_same_curves(run(ngspice, deck, tmp_path), goal, circuit, hertz, allows_rounding=name in ILL_CONDITIONED)


def test_those_parts_reach_every_line_that_makes_a_curve(monkeypatch):
    """So a new curve fails here until a part above has it, and then fails there until it has a trace."""
    tree = ast.parse(inspect.getsource(corridors))
    makers = {"_impedance_curves", "_resistance_curve", "_phase_curve", "corridor", "relative", "in_decibels"}
    calls = {x.lineno for x in ast.walk(tree) if isinstance(x, ast.Call) and getattr(x.func, "id", "") in makers}
    reached, corridor = set(), corridors.corridor

    def spy(*arguments, **keywords):
        frame = inspect.currentframe()
        while frame := frame.f_back:
            reached.update([frame.f_lineno] * (frame.f_code.co_filename == corridors.__file__))
        return corridor(*arguments, **keywords)

    monkeypatch.setattr(corridors, "corridor", spy)
    for name in PARTS:
        goal = goal_for(name)
        find_traces(goal.part, len(PARTS[name][0].circuit.ports), [x.name for x in corridors.other_readings(goal.part)])
    assert len(calls) > 15 and not calls - reached


def test_every_kind_of_reading_has_a_formula():
    functions = inspect.getmembers(readings, inspect.isfunction)
    kinds = {name for name, own in functions if own.__annotations__.get("return") == "Reading" and name[0] != "_"}
    assert kinds | {"decibels"} == set(get_args(Quantity)) == set(FORMULAS)


FITS = {
    "coil": lambda: synth.fit(COIL, "branch"),
    "transformer": lambda: synth.fit(known.TRANSFORMER.data, topology=known.TRANSFORMER.circuit),
    "filter": lambda: synth.fit(known.LOW_PASS.data, topology=known.LOW_PASS.circuit),
    "under a tolerance": lambda: synth.fit(COIL, "branch", tol=0.02),
    "two pins": lambda: synth.fit(known.SHUNT_CAPACITOR.data, "branch", fixture="shunt"),
    "netlist from DC": lambda: synth.fit(ROOT / "examples" / "mlcc.mod", "branch", band="0:3GHz"),
}


@pytest.mark.parametrize("name", FITS)
def test_the_testbench_of_a_fit_gives_the_curves_of_its_report(name, ngspice, tmp_path):
    result = FITS[name]()
    table = run(ngspice, result.to_testbench(), tmp_path)
    goal = result._beside(None).goal
    assert_same_curves(table, goal, result.circuit, result.hertz, allows_rounding=name in ILL_CONDITIONED)
    (tmp_path / "result.json").write_text(result.to_json())
    if result.options.tol is None:
        assert synth.read_result(tmp_path / "result.json").to_testbench() == result.to_testbench()


def test_a_vendors_part_on_node_0_keeps_its_name_and_that_is_never_run(ngspice, tmp_path):
    name = "47n`touch`$x"
    (tmp_path / "part.lib").write_text(f".subckt {name} in out\nR1 in m 2\nL1 m out 47n\nC1 out 0 1p\n.ends\n")
    result = synth.fit(tmp_path / "part.lib", "branch", band="10MHz:1GHz")
    deck = result.to_testbench(pins="in,out")
    assert f".subckt {name} in out\n" in deck and "`" not in deck.split(".control")[1]
    assert_same_curves(run(ngspice, deck, tmp_path), result._beside(None).goal, result.circuit, result.hertz)


@pytest.mark.parametrize("points", [1, 2, 1100])
def test_controlled_sources_on_an_uneven_grid(points, ngspice, tmp_path):
    coil = from_rows("p1 a", ("R1", "p1 m", 3.0), ("L1", "m a", 5e-9), ("C1", "a 0", 1e-12))
    circuit = Circuit(("p1", "p2"), (*coil.elements, Element(Kind.T, "T1", ("a", "0", "p2", "0"), -1.7)))
    hertz = np.sort(np.random.default_rng(points).uniform(1e8, 5e9, points))
    goal = default_goal(Sweep(hertz, synth.scattering(circuit, hertz)))
    deck = format_testbench(synth.to_spice(circuit), "model", 2, 3, hertz, list_traces(goal, 2))
    assert "\nET1 " in deck
    assert_same_curves(run(ngspice, deck, tmp_path), goal, circuit, hertz)


def test_a_pair_without_coupling_is_not_reported_at_each_point(ngspice, tmp_path):
    circuit, hertz = replace(THREE_WINDINGS, elements=THREE_WINDINGS.elements[:-1]), np.geomspace(1e6, 1e9, 5)
    netlist = synth.to_spice(circuit.with_values({"K1": 0.5, "K2": 0.5}))
    assert (
        len(run(ngspice, format_testbench(netlist, "model", 3, 4, hertz, list(scattering_traces(3))), tmp_path)) == 13
    )


def test_a_model_of_many_ports_has_every_column(ngspice, tmp_path):
    ports = [f"p{k}" for k in range(1, 33)]
    star = network(ports, *((port, "m", "R", 1.0 + k) for k, port in enumerate(ports)), ("m", "0", "C", 1e-12))
    hertz = np.array([1e8, 7e8])
    deck = format_testbench(synth.to_spice(star), "model", 32, 33, hertz, list(scattering_traces(32)))
    table = run(ngspice, deck, tmp_path)
    assert len(table) == 1 + 32 * 33
    for i, j in (11, 1), (21, 11), (32, 31):
        assert 10 ** (table[f"s{i}_{j}_db"] / 20) == pytest.approx(abs(synth.scattering(star, hertz)[:, i - 1, j - 1]))


def test_a_lossless_part_with_isolated_ports_still_gives_a_table(ngspice, tmp_path):
    apart = from_rows("p1 p2", ("L1", "p1 0", 1e-9), ("L2", "p2 0", 2e-9))
    table = run(ngspice, synth.reduce(apart, "1GHz").to_testbench(), tmp_path)
    assert table["s21_db"].max() < -300 and abs(table["s11_db"]).max() < 1e-9
