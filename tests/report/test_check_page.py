"""The page of a check, and the options of the command that go with it."""

import math
import re
from html import unescape
from pathlib import Path

import pytest
from browser import complaints, open_browser, visit
from front_end import HERTZ, series
from selenium.webdriver.common.by import By

import synth
from synth.cli.main import main
from synth.io.touchstone import format_touchstone
from synth.report import page
from synth.sweep import Sweep

ODD = '<img src=x onerror=alert(1)> "it\'s" <!--<script>\n.cir'
LADDER = "".join(f"R{k} n{k} m{k} 0.02\nL{k} m{k} n{k + 1} 30p\n" for k in range(100))
MODELS = {
    "right.cir": ".subckt right a b ref\nR1 a m 2\nL1 m b 3n\n.ends",
    "lossy.cir": ".subckt lossy a b ref\nR1 a m 2.6\nL1 m b 3n\n.ends",
    "active.cir": ".subckt active a b ref\nR1 a m -20\nL1 m b 3n\n.ends",
    "large.cir": f".subckt large n0 n100 ref\n{LADDER}.ends",
    "island.cir": ".subckt island a ref\nC1 a m 1p\nC2 m ref 1p\n.ends",
    "chain.cir": ".subckt chain a b c ref\nL1 a ref 1n\nL2 b ref 1n\nL3 c ref 1n\nK1 L1 L2 0.5\nK2 L2 L3 0.5\n.ends",
    "vendor.lib": '.include "more parts.inc"\n.subckt wire a b\nR1 a m 1\nL1 m b 1.5n\n.ends\n'
    ".subckt coil a b\nX1 a m wire\nX2 m b wire\n.ends",
    "more parts.inc": ".lib deeper.txt typical\n.inc vendor.lib",
    "deeper.txt": "* mine",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "_draw_stills", lambda *_: {})  # they are slow, and the same as on a fit's page
    for name, text in MODELS.items():
        Path(name).write_text(text + "\n")
    Path("coil.s2p").write_text(format_touchstone(Sweep(HERTZ, series(2 + 2j * math.pi * HERTZ * 3e-9))))


def words(text):
    return " ".join(unescape(re.sub("<[^>]*>", " ", text)).split())


@pytest.mark.parametrize(
    ("line", "status", "badges"),
    [
        ("right.cir coil.s2p --goal", 0, ["Goal met", "Passive", "Safe to simulate"]),
        ("lossy.cir coil.s2p", 0, ["Passive", "Safe to simulate"]),
        ("lossy.cir coil.s2p --goal --tol 0.1", 1, ["Goal missed", "Passive", "Safe to simulate"]),
        ("active.cir coil.s2p", 1, ["Not passive", "Not safe to simulate", "Does not match the data"]),
        ("large.cir coil.s2p --tol 1e-6", 0, ["Goal met", "Passive", "Safe to simulate"]),
        ("vendor.lib coil.s2p --fixture series --goal", 0, ["Goal met", "Passive", "Safe to simulate, as it was read"]),
        ("chain.cir", 0, ["Passive", "Safe to simulate, as it was read"]),
        ("island.cir", 1, ["Passive", "Not safe to simulate"]),
    ],
)
def test_the_page_says_what_the_command_says(line, status, badges, capsys):
    assert main(["check", *line.split(), "--report", "check.html"]) == status
    printed = capsys.readouterr().out.split("\n\n")[-2]
    body = re.search("<h1>.*?<h2>", Path("check.html").read_text("utf-8"), re.DOTALL)[0]
    assert re.findall('<span class="(?:good|bad)">(.*?)</span>', body) == badges
    rows = re.split(r"\n(?=\S)", printed.replace("Verdict", "Verdict:"))
    assert rows[-1].startswith("Verdict") and all(" ".join(row.split()) in words(body) for row in rows)
    assert ("No goal was asked for" in body) == (line.endswith("coil.s2p"))


def test_in_a_browser_the_curves_are_live_and_the_name_is_text(tmp_path):
    Path(ODD).write_text(MODELS["lossy.cir"])
    Path("check.html").write_text(synth.check(ODD, "coil.s2p", goal=True).to_html(), "utf-8")
    with open_browser() as browser:
        visit(browser, tmp_path / "check.html")
        text = browser.find_element(By.TAG_NAME, "body").text
        assert f"lossy in {' '.join(ODD.split())} against coil.s2p" in text
        assert "Goal missed" in text and "Goal met" not in text
        assert re.search(r"Re Z \S+\s+MISSES", text) and re.search(
            r"\bL \(H\)\s+holds", text
        )  # only live charts have text
        assert complaints(browser) == []


@pytest.mark.parametrize(
    "options",
    [
        "--report vendor.lib",
        "--report link.html",
        "--report deeper.txt",
        "--report other.s2p",
        "--report absent/check.html",
        "--report check.html --at 0",
        "--report check.html --band 1THz:2THz",
    ],
)
def test_a_refusal_writes_nothing(options):
    Path("link.html").symlink_to("coil.s2p")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["check", "vendor.lib", "coil.s2p", "--fixture", "series", *options.split()]) == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_figures_at_a_frequency(capsys):
    hertz = float(HERTZ[5])
    inside, outside = synth.check("lossy.cir", "coil.s2p").at([hertz, "1THz"])
    reactance = 2 * math.pi * hertz * 3e-9
    assert (inside["Q"].data, inside["Q"].model) == pytest.approx((reactance / 2, reactance / 2.6))
    assert not outside.in_band and math.isnan(outside["L"].data)
    assert main(["check", "lossy.cir", "--at", "1GHz"]) == 0
    assert re.search(r"At 1 GHz.*\nL +- +3 nH\n", capsys.readouterr().out)


def test_the_verdict_points_to_the_note_on_a_missing_coupling():
    assert str(synth.check("chain.cir")).endswith("as it was read: see the notes")
    Path("chain.cir").write_text(MODELS["chain.cir"].replace(".ends", "K3 L1 L3 0.2\n.ends"))
    assert str(synth.check("chain.cir")).endswith("safe to simulate")
