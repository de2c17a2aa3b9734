"""The page and the plots show the right numbers, and nothing that they were not meant to."""

import gc
import re
import weakref
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from circuits import circuit, random_circuit
from front_end import HERTZ, ROOT, lossy_coil, network, series
from numpy.testing import assert_allclose

import synth
from synth.circuit.analysis import impedance, scattering
from synth.circuit.passivity import passivity
from synth.cli.main import main
from synth.goal.corridors import curves_of
from synth.report.chart import MOST_POINTS, thin
from synth.report.equations import circuit_equations
from synth.report.extraction import root_equation
from synth.report.panels import Comparison, make_gain_chart, make_response_charts
from synth.report.plots import lay_out, make_key, overview, to_svg
from synth.report.typeset import equation
from synth.sweep import Sweep

PASSIVE = passivity(circuit("a", R1=("a 0", 1)))


@pytest.fixture(scope="module")
def coil():
    return synth.fit(network(lossy_coil()), method="branch", tol=1e-4)


def curves(figure, title, kind):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return [line.get_xydata().T for line in axes.lines if line.get_gid() == kind]


def value(markup, names):
    """What a reader would make of the right side of an equation."""

    def read(node):
        if node.tag in ("mi", "msub"):
            return names["".join(node.itertext())]
        if node.tag == "mn":
            return float(node.text)
        if node.tag in ("mfrac", "msup"):
            return read(node[0]) / read(node[1]) if node.tag == "mfrac" else read(node[0]) ** read(node[1])
        if node[0].text in ("(", "\u2212"):
            return read(node[1]) * (1 if node[0].text == "(" else -1)
        a, b = read(node[0]), read(node[2])
        return {"+": a + b, "\u2212": a - b}.get(node[1].text, a * b)

    return read(ElementTree.fromstring(markup)[-1])


def test_a_coil_shows_its_l_and_q_under_a_tolerance(coil):
    figure = coil.plot()
    for kind in "data", "model":
        assert_allclose(curves(figure, "Inductance", kind)[0][1], 3e-9, rtol=1e-5)
        ((hertz, q),) = curves(figure, "Q", kind)
        assert_allclose(q, 2 * np.pi * hertz * 3e-9 / 2, rtol=1e-4)


def test_the_charts_of_a_coil_agree_with_its_figures_at_a_frequency(coil):
    figure = coil.plot()
    for title, name in ("Inductance", "L"), ("Q", "Q"):
        hertz, values = curves(figure, title, "model")[0]
        assert coil.at([hertz[7]])[0][name].model == pytest.approx(values[7], rel=1e-10, abs=0)


def test_a_capacitor_shows_its_c_and_esr():
    figure = synth.fit(network(series(0.4 + 1 / (2j * np.pi * HERTZ * 1e-12))), method="branch", tol=1e-4).plot()
    assert_allclose(curves(figure, "Capacitance", "data")[0][1], 1e-12)
    assert_allclose(curves(figure, "ESR", "data")[0][1], 0.4)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_group_delay_of_a_line():
    s = np.exp(-2j * np.pi * HERTZ * 2e-10)[:, None, None] * [[0, 1], [1, 0]]
    figure = overview(Comparison(circuit("a b", R1=("a b", 1)), HERTZ, Sweep(HERTZ, s)), PASSIVE)
    assert_allclose(curves(figure, "Group delay", "data")[0][1], 2e-10)


def test_only_measured_entries_are_drawn_as_data(coil):
    forward = replace(coil, data=replace(coil.data, measured=np.array([[True, False], [True, False]]))).plot()
    assert [len(curves(forward, "Magnitude", kind)) for kind in ("data", "model")] == [2, 3]


def test_a_stored_result_takes_its_data_again(coil, tmp_path):
    (tmp_path / "coil.json").write_text(coil.to_json())
    stored = synth.read_result(tmp_path / "coil.json")
    assert not curves(stored.plot(), "Magnitude", "data")
    assert_allclose(curves(stored.plot(network(lossy_coil())), "Inductance", "data")[0][1], 3e-9)
    forward = stored.plot(network(lossy_coil() * [1, 0]))
    assert len(curves(forward, "Magnitude", "data")) == 2
    with pytest.raises(synth.InputError, match="1-port"):
        stored.plot(network(lossy_coil()[:, :1, :1]))


def test_the_page_stands_alone_and_text_stays_text(coil):
    name = "<script>$\\x$ {{ 7 }}\udcff.s2p"
    named = replace(coil, input=replace(coil.input, name=name), notes=(name,), warnings=(name,))
    stored = replace(named, alternatives=(), data=None)
    page = stored.to_html()
    assert page == stored.to_html()
    assert "Copyright (c) Anaconda, Inc., and Bokeh Contributors" in page
    page = page.partition("</footer>")[0]
    assert page.encode().count(b"&lt;script&gt;$\\x$ {{ 7 }}") == 4
    assert page.count("<script") == 1
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}


def test_many_ports_and_points_are_thinned_but_keep_the_worst():
    model, hertz = random_circuit(np.random.default_rng(1), ports=12), np.linspace(0, 1e10, 3000)
    s = scattering(model, hertz)
    s[1234, 10, 7] += 0.5
    both = Comparison(model, hertz, Sweep(hertz, s))
    assert len(both.entries) == 6 and (10, 7) in both.entries
    for chart in make_response_charts(both):
        assert all(len(trace.x) < 1.2 * MOST_POINTS for trace in chart.traces)
    assert max(trace.y.max() for trace in chart.traces if trace.label == "S11,8") == pytest.approx(0.5)


@pytest.mark.parametrize("most", [64, MOST_POINTS])
def test_thinning_keeps_the_ends_and_each_narrow_peak_and_dip(most):
    signals = np.random.default_rng(2).normal(size=(2, 100_000))
    signals[0, [7, 40_001]], signals[1, [40_002, 77_777]], signals[1, 40_003] = (9, 9), (9, -9), np.nan
    points = thin(list(signals), most)
    assert len(points) <= most and {0, 7, 40_001, 40_002, 77_777, 99_999} <= set(points)


@pytest.mark.parametrize("hertz", [[1e9], np.linspace(0, 1e9, 12)])
def test_a_lossless_part_with_few_points(hertz):
    model, hertz = circuit("a", L1=("a 0", 1e-9)), np.array(hertz, float)
    assert "Smith chart" in to_svg(overview(Comparison(model, hertz, Sweep(hertz, scattering(model, hertz))), PASSIVE))


def test_the_gain_is_drawn_out_to_a_violation_far_from_the_band():
    model = circuit("a", R1=("a 0", 100), R2=("a b", -60), L1=("b 0", 1.0), R3=("b 0", 1e3))  # active under 100 Hz
    found = passivity(model)
    chart = make_gain_chart(Comparison(model, HERTZ, None), found)
    assert not found.passive and chart.remark == "Not passive"
    found = replace(found, at_hertz=1.0)
    ((_, gain),) = curves(overview(Comparison(model, HERTZ, None), found), "Largest", "model")
    assert gain.max() > 1.1


def test_fixed_margins_hold_every_label():
    model, hertz = random_circuit(np.random.default_rng(1), ports=4), np.geomspace(1e6, 1e10, 20)
    both = Comparison(model, hertz, Sweep(hertz, 0.9 * scattering(model, hertz)))
    plot = lay_out([*make_response_charts(both), make_gain_chart(both, PASSIVE)], make_key(both), (3.8, 3.3))
    boxes = [*(axes.get_tightbbox() for axes in plot.axes), plot.legends[0].get_tightbbox()]
    assert all(plot.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_the_goal_is_found_once_for_all_sizes_and_goes_with_its_result(monkeypatch):
    result, calls = synth.fit(network(lossy_coil()), method="search", tol=1e-4), []
    monkeypatch.setattr("synth.goal.goal.curves_of", lambda *given: calls.append(1) or curves_of(*given))
    for _ in range(3):
        assert result.take(result.circuit.size - 1).cautions
    assert len(calls) == 1
    data = weakref.ref(result.data)
    del result
    gc.collect()
    assert data() is None


def test_the_typeset_impedance_is_the_circuit_s():
    model = circuit("a", R1=("a b", 3), L1=("b 0", 2e-9), C1=("b c", 1e-12), R2=("c 0", 7))
    branch, matrix = circuit_equations(model)
    z = value(branch.equations[0], model.values | {"s": 2j * np.pi * 1e9})
    assert_allclose([z, 1 / value(matrix.equations[0], {"Zb1": z})], impedance(model, [1e9])[0, 0, 0])


@pytest.mark.parametrize(("terms", "root"), [(("-a", "b"), 2 / 3), (("-a + b", "1"), -1), (("a*b", "-a"), 3)])
def test_a_linear_formula_is_solved(terms, root):
    assert value(equation(*root_equation("x", terms)[:2]), {"a": 2, "b": 3}) == pytest.approx(root)


@pytest.mark.parametrize("text", ["__import__('os')", "<b>x</b>", "1if x else 2", "(" * 290 + "x" + ")" * 290, "f(x)"])
def test_what_is_not_arithmetic_stays_text(text):
    assert [(node.tag, node.text) for node in ElementTree.fromstring(equation(text))] == [("mtext", text)]


def test_the_layout_command_writes_a_page_and_a_dialect(tmp_path):
    page, netlist = tmp_path / "part.html", tmp_path / "part.scs"
    command = ["layout", str(ROOT / "examples/layouts/spiral.toml"), "--report", str(page), "-o", str(netlist)]
    command += ["--density", "0.4"]
    assert main([*command, "--dialect", "unknown"]) == 2
    assert not page.exists()
    assert main([*command, "--dialect", "spectre"]) == 0
    assert "Layout and surviving nodes" in page.read_text("utf-8")
    assert "simulator lang" in netlist.read_text()
