"""The options that hand a model over: its name and pins, symbol, testbench, response and figures."""

import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import known_parts as known
import numpy as np
import pytest
import skrf
from circuits import from_rows
from front_end import COIL, ROOT

import synth
from synth.cli.main import main
from synth.io.dialects import DIALECTS
from synth.io.touchstone import load

QUICK = ("--method", "branch", "--tol", "0.02")
LINE = ROOT / "examples" / "line.cir"
EVERY_OUTPUT = ("-o", "m.cir", "--symbol", "m.sym", "--testbench", "tb.cir", "--touchstone", "m.s2p")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(COIL, "coil.s2p")


@pytest.fixture(scope="module")
def coil():
    return synth.fit(COIL, "branch", tol=0.02)


def run(*words):
    return main([str(word) for word in words])


def text(name):
    return Path(name).read_text()


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def simulate(ngspice, deck):
    subprocess.run([ngspice, "-b", deck], check=True, capture_output=True)
    (table,) = Path().glob("*.curves")
    columns = np.genfromtxt(table, names=True)
    table.unlink()
    return columns


@pytest.mark.parametrize(
    "command",
    [
        ("fit", "coil.s2p", *QUICK),
        ("reduce", LINE, "--fmax", "2GHz"),
        ("layout", ROOT / "examples" / "layouts" / "spiral.toml", "--density", "0.4"),
    ],
    ids=lambda command: command[0],
)
def test_every_output_has_the_one_name_and_pins(command, ngspice, capsys):
    assert run(*command, *EVERY_OUTPUT, "--name", "Part7", "--pins", "IN,2,Com", "--at", "1GHz") == 0
    assert "\nAt 1 GHz " in capsys.readouterr().out
    assert ".subckt Part7 IN 2 Com\n" in text("m.cir") and text("m.cir") in text("tb.cir")
    assert re.findall(r"^B .*name=(\w+)", text("m.sym"), re.MULTILINE) == ["IN", "2", "Com"]
    assert "Part7" in text("m.sym") and Path("m.cir").resolve().as_posix() in text("m.sym")
    table, written = simulate(ngspice, "tb.cir"), skrf.Network("m.s2p")
    # A layout's Touchstone file holds the full solution, which the circuit only follows.
    assert table["s21_db"] == pytest.approx(written.s_db[:, 1, 0], abs=0.2 if command[0] == "layout" else 1e-6)


@pytest.mark.parametrize(
    ("source", "pins"),
    [
        (("coil.s2p", "--fixture", "series"), "B,A"),
        ((ROOT / "examples" / "mlcc.mod", "--band", "1MHz:1GHz"), "2,1"),
    ],
)
def test_the_page_saves_the_netlist_that_each_size_would_have(source, pins, without_stills):
    named = ("--method", "search", "--tol", "0.01", "--name", "Part7", "--pins", pins, "--dialect", "ltspice")
    assert run("fit", *source, *named, "-o", "m.cir", "--json", "m.json", "--report", "m.html") in (0, 1)
    own, *others = json.loads(re.search(r'type="application/json">(.*?)</script>', text("m.html"))[1])["sizes"]
    assert own["netlist"] == {"file": "Part7.cir", "text": text("m.cir")}
    assert f".subckt Part7 {pins.replace(',', ' ')}\n" in text("m.cir")
    for size in others:
        stored = synth.read_result("m.json").take(size["elements"]).to_spice("Part7", "ltspice", pins)
        assert size["netlist"]["text"].partition(".subckt")[2] == stored.partition(".subckt")[2]
    assert others


def test_check_and_audit_accept_the_renamed_netlist():
    assert run("fit", "coil.s2p", *QUICK, "--name", "L", "--pins", "ref,n1,p1", "-o", "m.cir", "--json", "m.json") == 0
    assert run("check", "m.cir", "coil.s2p", "--tol", "0.02") == 0
    assert run("audit", "m.json", "coil.s2p", "--netlist", "m.cir") == 0


@pytest.mark.parametrize("pins", ["p2,p1,ref", "ref,p1,p2", "M,N1,n2", "1,2,3", "R1,L1,coil", "coil,a1_1,b1_2"])
def test_no_names_change_the_response_in_ngspice(pins, coil, ngspice):
    assert {"m", "n1", "n2"} <= set(coil.circuit.nodes)
    Path("tb.cir").write_text(coil.to_testbench(pins=pins))
    table, s = simulate(ngspice, "tb.cir"), coil.network().s
    for i, j in (0, 0), (1, 0), (1, 1):
        found = 10 ** (table[f"s{i + 1}{j + 1}_db"] / 20) * np.exp(1j * np.radians(table[f"phase_s{i + 1}{j + 1}_deg"]))
        assert found == pytest.approx(s[:, i, j], abs=1e-11)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_pins_take_the_names_of_inner_nodes_in_every_dialect(dialect):
    tee = from_rows("p1 p2", ("R1", "p1 a", 1.0), ("R2", "a p2", 2.0), ("R3", "a b", 3.0), ("R4", "b 0", 4.0))
    lines = synth.to_spice(tee, "tee", dialect=dialect, pins="A,B,n1").replace("(", "").replace(")", "").splitlines()
    assert any(line.endswith("subckt tee A B n1") for line in lines)
    ends = [line.split()[1:3] for line in lines if line[0] == "R"]
    assert ends == [["A", "n2"], ["n2", "B"], ["n2", "n3"], ["n3", "n1"]]


def test_the_testbench_is_for_ngspice_under_any_dialect(ngspice):
    assert run("fit", "coil.s2p", *QUICK, "--dialect", "ltspice", "-o", "m.cir", "--testbench", "tb.cir") == 0
    assert "Rser" in text("m.cir") and len(simulate(ngspice, "tb.cir")) == 100


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--pins", "A,B"), "needs 3 names"),
        (("--pins", "A,B,C", "--internal", "2"), "needs 2 names"),
        (("--pins", "A,a,C"), "named twice"),
        (("--pins", "A,B,0"), "ground"),
        (("--pins", "A,B,GND"), "ground"),
        (("--pins", "A,,C"), "cannot name a pin"),
        (("--pins", ""), "cannot name a pin"),
        (("--pins", "A,B\n.end,C"), "cannot name a pin"),
        (("--pins", "A,01,C"), "cannot name a pin"),
        (("--pins", "A,poly,C"), "keyword"),
        (("--name", "my `coil`"), "such as my_coil"),
        (("--name", ""), "cannot name a subcircuit"),
        (("--name", "ac", "--dialect", "gnucap"), "such as model_ac"),
        (("--touchstone", "m.s3p"), "extension .s2p"),
        (("--touchstone", "m.s2p", "--ports", "1"), "extension .s1p"),
        (("--touchstone", "coil.s2p"), "it is the input"),
        (("--touchstone", "link.s2p"), "it is the input"),
        (("--touchstone", "measured.s2p"), "not the response of a model"),
        (("--symbol", "mine.kicad_sym", "-o", "m.cir"), "a whole library"),
        (("--symbol", "mine.kicad_sym", "-o", "models/"), "a whole library"),
        (("--testbench", "m.cir", "-o", "m.cir"), "same file"),
        (("--testbench", "m.s2p"), "Touchstone"),
        (("--testbench", "tb.cir", "-o", "coil.curves"), "might replace"),
        (("--testbench", "-", "--json", "-"), "standard output"),
        (("--symbol", "m.sym"), "needs -o"),
        (("--symbol", "m.txt", "-o", "m.cir"), "must end in"),
        (("--symbol", "m.sym", "-o", "m.scs", "--dialect", "spectre"), "spectre"),
        (("--symbol", "m.asy", "-o", "a\nb.cir"), "a\\nb.cir"),
        (("-o", "m.asy"), "a symbol"),
        (("--at", "1GHz,0"), "not at 0 Hz"),
        (("--at", "soon"), "soon"),
        (("-o", "models/", "--name", "x"), "not for a batch"),
        (("-o", "models/", "--testbench", "tb.cir"), "not for a batch"),
        (("-o", "models/", "--touchstone", "m.s2p"), "not for a batch"),
        (("-o", "models/", "--at", "1GHz"), "not for a batch"),
    ],
)
def test_a_slip_is_refused_before_the_fit(options, cause, capsys, monkeypatch):
    monkeypatch.setattr(synth, "fit", lambda *_, **__: pytest.fail("the fit was started"))
    Path("link.s2p").symlink_to("coil.s2p")
    shutil.copy(COIL, "measured.s2p")
    Path("mine.kicad_sym").write_text("(kicad_symbol_lib (version 20211014) (generator kicad_symbol_editor)\n)\n")
    before = files()
    assert run("fit", "coil.s2p", *options) == 2
    assert cause in capsys.readouterr().err and files() == before


def test_a_second_run_replaces_its_own_response_and_library(capsys):
    Path("m.s2p").touch()
    for name in "first", "second":
        outputs = ("-o", "m.cir", "--symbol", "m.kicad_sym", "--touchstone", "m.s2p")
        assert run("reduce", LINE, "--fmax", "1GHz", "--name", name, *outputs) == 0
        assert f'(symbol "{name}"' in text("m.kicad_sym")
    assert "Wrote m.cir, m.kicad_sym and m.s2p" in capsys.readouterr().out


@pytest.mark.parametrize("command", [("fit", "--band", "1MHz:1GHz"), ("reduce", "--fmax", "1GHz")])
def test_no_output_replaces_an_included_netlist(command, capsys):
    Path("top.cir").write_text(f'.include "my parts.lib"\n{LINE.read_text()}')
    Path("my parts.lib").write_text(".inc deep.cir\n.include top.cir\n")
    Path("deep.cir").write_text("* mine\n")
    assert run(*command, "top.cir", "--testbench", "deep.cir") == 2
    assert "it is the input" in capsys.readouterr().err and text("deep.cir") == "* mine\n"


def test_a_file_name_stays_text(ngspice):
    name = 'a\n.control\nshell touch x\n`touch y`$z"<b>\n# Hz Y.s2p'
    os.rename("coil.s2p", name)  # noqa: PTH104
    assert run("fit", name, *QUICK, *EVERY_OUTPUT) == 0
    before = files()
    assert len(simulate(ngspice, "tb.cir")) == 100 and files() == before
    assert skrf.Network("m.s2p").s == pytest.approx(skrf.Network(COIL).s, abs=0.05)


@pytest.mark.parametrize("part", [known.COIL, known.LOW_PASS, known.TAPPED_COIL, known.TRANSFORMER])
def test_touchstone_reads_back_exactly(part):
    model = synth.reduce(part.circuit, part.hertz[-1], tol=1e-9)
    path = Path(f"m.s{len(part.circuit.ports)}p")
    path.write_text(model.to_touchstone(part.hertz))
    ours, theirs, s = load(path).sweep, skrf.Network(path), synth.scattering(model.circuit, part.hertz)
    assert (ours.s == s).all() and (theirs.s == s).all() and (ours.hertz == part.hertz).all()


def test_figures_are_those_of_the_formulas_in_the_band_and_outside():
    part = known.Known(from_rows("p1", ("R1", "p1 a", 2.0), ("L1", "a 0", 1e-8)), np.linspace(1e8, 2e9, 20))
    on, between, outside = synth.fit(part.data, "branch").at("1GHz, 1.234GHz, 5GHz")
    for spot in on, between, outside:
        assert (spot["L"].model, spot["Q"].model) == pytest.approx((1e-8, math.pi * spot.hertz * 1e-8), rel=1e-6, abs=0)
    for spot in on, between:
        assert spot.in_band and spot["Q"].data == pytest.approx(math.pi * spot.hertz * 1e-8)
    assert not on.note and "interpolated" in between.note and "outside the band" in outside.note
    assert not outside.in_band and math.isnan(outside["L"].data)


@pytest.mark.parametrize("ohms", [0, 1e-4])
def test_rounding_is_not_read_as_loss(ohms):
    rows = [("R1", "p1 a", ohms), ("L1", "a 0", 1e-8)] if ohms else [("L1", "p1 0", 1e-8)]
    for spot in synth.reduce(from_rows("p1", *rows), "1GHz", tol=1e-12).at(np.geomspace(1e5, 1e9, 9)):
        assert spot["Re Z"].model == pytest.approx(ohms, rel=1e-4, abs=0)
        assert spot["Q"].model == pytest.approx(2e-8 * math.pi * spot.hertz / ohms if ohms else math.inf, rel=1e-4)


def test_the_data_of_a_spot_is_not_the_model(coil):
    data = skrf.Network(COIL)
    z = data.z[9, 0, 0] + data.z[9, 1, 1] - data.z[9, 0, 1] - data.z[9, 1, 0]
    (spot,) = coil.at(data.f[9])
    assert spot["Q"].data == pytest.approx(z.imag / z.real, rel=1e-3) != spot["Q"].model


@pytest.mark.parametrize(
    ("part", "names"),
    [(known.CAPACITOR, "C ESR"), (known.TRANSFORMER, "L1 Q2 k"), (known.LOW_PASS, "S21"), (known.PLANE, "|Z21|")],
)
def test_the_figures_suit_the_part(part, names):
    (spot,) = synth.fit(part.data, topology=part.circuit, tol=1e-6).at(part.hertz[20])
    for name in names.split():
        assert spot[name].model == pytest.approx(spot[name].data, rel=1e-2, abs=0)


@pytest.mark.usefixtures("without_workers")
def test_a_batch_writes_its_symbols_also_when_it_skips_every_file():
    shutil.copy(COIL, "other.s2p")
    batch = ("fit", "coil.s2p", "other.s2p", *QUICK, "-o", "models", "--jobs", "1", "--pins", "A,B,Com")
    assert run(*batch, "--symbol", "first.kicad_sym") == 0
    assert text("models/library.lib").count(" A B Com\n") == 2
    assert run(*batch, "--symbol", "again.kicad_sym") == run(*batch, "--symbol", "models/all.asy") == 0
    assert text("models/summary.csv").lower().count(",true\n") == 2
    assert text("again.kicad_sym") == text("first.kicad_sym")
    assert all(word in text("again.kicad_sym") for word in ('"coil"', '"other"', '"Com"', "models/other.cir"))
    assert "ModelFile coil.cir\n" in text("models/coil.asy") and "PinName Com" in text("models/other.asy")
    Path("models/coil.asy").write_text("mine")
    assert run(*batch, "--symbol", "models/all.asy") == 2 and text("models/coil.asy") == "mine"


@pytest.mark.usefixtures("without_workers")
def test_a_batch_fits_again_for_other_pins_and_fails_a_file_that_has_too_few():
    data, options = ["coil.s2p", ROOT / "examples" / "choke.csv"], {"jobs": 1, "method": "branch", "tol": 0.05}
    synth.fit_library(data, "models", **options)
    coil, choke = synth.fit_library(data, "models", pins=["A", "B", "C"], symbol="models/x.sym", **options)
    assert not coil.reused and ".subckt coil A B C" in text("models/library.lib")
    assert choke.status == "failed" and "needs 2 names" in choke.message
    assert [path.name for path in Path("models").glob("*.sym")] == ["coil.sym"]
